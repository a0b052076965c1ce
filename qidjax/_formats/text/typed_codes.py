"""Making a code of typed definitions."""

import re
from fractions import Fraction
from typing import Any

from ..._codes.code import Code, with_remarks
from ..._errors import InputError, shorten
from ..building.arithmetic import Number, exact
from ..building.assembly import Dicke, Term, assemble, require_same_state
from .definitions import States
from .expressions import Scope, evaluate, symbol_name
from .json_codes import FORMAT, check_format, labelled, parse_json
from .labels import Conventions
from .layout import SETTINGS, Statement, check_titles, sides_of, split_statements, split_titles
from .notation import plain, without_comments
from .sets import is_set
from .stabilisers import code_from_typed_generators, generators_on

_HEADER = re.compile(r"^[ \t]*[#%] qidjax: (\{.*\})[ \t]*$", re.MULTILINE)
_BASES = {
    "fock": "fock",
    "occupation": "fock",
    "spin": "spin",
    "computational": "words",
    "standard": "words",
    "words": "words",
    "dicke": "dicke",
}
# A ket |j, m> that no word could be: it has a fraction, a minus sign or a name for m, or is |^j_m>.
_SPIN_KET = re.compile(
    r"\|[^|>,;]*[,;](?:\s*-\s*\d|\s*[mM](?:_\w)?\s*=|[^|>]*(?:/|\\frac|\.5))[^|>,;]*>|\| *\d+/2 *[,;][^|>,;]*>"
    r"|\| *(?:_[^|>]*\^|\^[^|>]*_)[^|>]*>"
)


class _Definitions(dict[str, Number]):
    """Named numbers that remember which of them were looked up."""

    def __init__(self) -> None:
        super().__init__()
        self.used: set[str] = set()

    def __getitem__(self, name: str) -> Number:
        self.used.add(name)
        return super().__getitem__(name)


def code_from_text(text: str, levels: int | None = None) -> Code:
    found = _HEADER.search(text)
    document: dict[str, Any] = parse_json(found[1]) if found else {}
    check_format(document.get("format", FORMAT))
    titles, body = split_titles(plain(without_comments(text)))
    stated = re.search(r"(?m)^ *(?:n|length) *[=:] *([0-9]{1,4}) *$", body)
    power = f"⊗{stated[1]}" if stated else r"\g<0>"
    lines = [
        (line, generators_on(re.sub(r"⊗ *n\b", power, line), number) if len(line) < 10**5 else None)
        for number, line in enumerate(body.split("\n"), 1)
    ]
    generators = [generator for _, own in lines for generator in own or ()]
    statements = split_statements("\n".join("" if own else line for line, own in lines))

    settings = {key: document.get(key) for key in ("levels", "length")}
    for statement in (own for own in statements if own.head in SETTINGS):
        _take_setting(statement, settings)
    if levels is not None and settings["levels"] not in (None, levels):
        raise InputError(f"levels is given as {levels}, but the text says {shorten(settings['levels'])}")
    settings["levels"] = settings["levels"] or levels
    scope, numbers = _scope(body, settings)
    states = [
        own
        for own in statements
        if own.head not in SETTINGS and (is_set(own) or re.search(r"[|D]", own.head + own.body))
    ]
    for statement in (own for own in statements if own.head not in SETTINGS and own not in states):
        _define(statement, scope)
    remarks = [
        f"line {number} is taken as a title" for number, title in enumerate(titles, 1) if re.search(r"\w", title)
    ]
    if generators and states and generators[-1].line < states[0].line:
        remarks, generators = [*remarks, "the generators above the codewords are passed over"], []
    if generators and (states or settings["levels"] not in (None, 2)):
        raise InputError(
            f"line {generators[0].line}: stabiliser generators give a qubit code by themselves, with no codewords"
        )
    if not generators and not states:
        raise InputError("no codeword found; write lines such as |0> = |0000> + |1111>, or A_0 = {0000, 1111}")
    if generators:
        code = code_from_typed_generators(generators, settings["length"])
        dimension = code.dimension
    else:
        codewords = [[_in_basis(side, settings) for side in sides] for sides in States(states, scope).codewords()]
        dimension = len(codewords)
    for head, _, line, _ in statements:
        if head not in SETTINGS and symbol_name(head) in numbers.keys() - numbers.used:
            raise InputError(
                f"line {line}: {head} is a number that is never used; if it is a set of words, put it in braces"
            )
    if settings.get("K") not in (None, dimension):
        raise InputError(f"the dimension is given as {settings['K']}, but {dimension} codewords follow")
    if not generators:
        code = _assembled(codewords, settings["levels"], settings["length"])
    check_titles(titles, code, bool(generators))
    return with_remarks(labelled(code, document), remarks)


def _take_setting(statement: Statement, settings: dict[str, Any]) -> None:
    head, text, line = statement.head, statement.body.strip(), statement.line
    value: Any
    if SETTINGS[head] == "basis":
        value, wanted = _BASES.get(text.lower()), f"one of {', '.join(_BASES)}"
    elif SETTINGS[head] == "spin":
        number = evaluate(text, line, Scope())
        value, wanted = number.rational if isinstance(number, Number) else None, "a fraction"
    else:
        value, wanted = int(text) if re.fullmatch(r"[0-9]{1,9}", text) else None, "one whole number"
    if value is None or settings.get(SETTINGS[head]) not in (None, value):
        raise InputError(f"line {line}: {head} must be {wanted}, got {shorten(text)}")
    settings[SETTINGS[head]] = value


def _scope(body: str, settings: dict[str, Any]) -> tuple[Scope, _Definitions]:
    is_spin = "spin" in settings or _SPIN_KET.search(body)
    basis = settings.setdefault("basis", "spin" if is_spin else "words")
    is_many = isinstance(settings["levels"], int) and settings["levels"] > 10
    has_commas = is_many or bool(re.search(r"\|[\d\s,]*(?:\d\d\s*,|,\s*\d\d)", body))
    numbers = _Definitions()
    for name, key in (("n", "length"), ("l", "levels"), ("K", "K")):
        if isinstance(size := settings.get(key), int):
            numbers[name] = exact(size**2)
    spin: Fraction | None = settings.get("spin")
    levels = settings["levels"] if isinstance(settings["levels"], int) else None
    return Scope(numbers, Conventions(basis, levels, spin, has_commas or basis == "fock" and "∑" in body)), numbers


def _define(statement: Statement, scope: Scope) -> None:
    head, body, line, _ = statement
    if len(symbol_name(head).partition("_")[0].rstrip("0123456789L")) > 1:
        raise InputError(f"line {line}: {shorten(head)} is no setting that is known; those are {', '.join(SETTINGS)}")
    first, *others = (evaluate(side, line, scope) for side in sides_of(body))
    if not isinstance(first, Number) or symbol_name(head) in scope.numbers:
        raise InputError(
            f"line {line}: {head} " + ("is defined twice" if isinstance(first, Number) else "must be a number")
        )
    for other in others:
        if (
            not isinstance(other, Number)
            or abs(other.value - first.value) > 1e-12 * abs(first.value) + first.error + other.error
        ):
            raise InputError(f"line {line}: the sides of this equation differ")
    scope.numbers[symbol_name(head)] = first


def _in_basis(terms: list[Term], settings: dict[str, Any]) -> list[Term]:
    """Photon numbers in l modes are the symbol counts of a Dicke state. A Dicke basis names states by weight."""
    if settings["basis"] not in ("fock", "dicke"):
        return terms
    found = []
    for term in terms:
        if isinstance(word := term.basis, str):
            pieces = word.split(",") if "," in word or settings["basis"] == "dicke" else list(word)
            if (settings["basis"] == "fock" and len(pieces) < 2) or max(map(len, pieces)) > 9:
                raise InputError(f"{term.where}: a Fock ket needs the photon numbers of two modes or more, as in |4,0>")
            term = term._replace(basis=Dicke(tuple(map(int, pieces))))
        found.append(term)
    return found


def _assembled(codewords: list[list[list[Term]]], levels: int | None, length: int | None) -> Code:
    """Of the sides of an equation, the first that has no rounded decimals is used."""
    chosen = [min(sides, key=lambda terms: any(term.number.error for term in terms)) for sides in codewords]
    written = (term.basis for sides in codewords if len(sides) > 1 for side in sides for term in side)
    length = length or next(
        (len(word) for word in written if isinstance(word, str) and "," not in word and not levels), None
    )
    code = assemble(chosen, levels, length)
    for sides, first in zip(codewords, chosen, strict=True):
        for side in (side for side in sides if side is not first):
            require_same_state(first, side, code.levels, code.length)
    return code
