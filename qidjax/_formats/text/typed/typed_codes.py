"""Making a code of typed text: definitions of its codewords, or the generators of its stabiliser."""

import re
from typing import Any

from ...._codes.code import Code, with_remarks
from ...._errors import InputError, shorten, whole_number
from ...building.arithmetic import Number
from ...building.assembly import Term, assemble, require_same_state
from ..expressions import Scope, evaluate, symbol_name
from ..json_codes import FORMAT, check_format, labelled, parse_json
from ..notation import labelled_codewords, plain, without_comments
from .definitions import States
from .layout import SETTINGS, Statement, sides_of, split_statements
from .sets import is_set
from .settings import Settings, in_basis
from .stabilisers import (
    TypedGenerator,
    code_from_typed_generators,
    generators_on,
    require_no_empty_cells,
    without_stim_syntax,
)
from .titles import check_titles, remarks_on_titles, split_titles

_HEADER = re.compile(r"(?m)^[ \t]*+[#%] qidjax: (\{.*\})[ \t]*+$")
_STATED_LENGTH = re.compile(r"(?m)^ *+(?:n|length) *+[=:] *+([0-9]{1,4}) *+$")
# Sums of kets in one pair of square brackets, as Python prints a list of SymPy's expressions.
_LIST_OF_STATES = re.compile(r"(\s*+)\[([^\[\]=]*+)\]\s*+")


class _Numbers(dict[str, Number]):
    """Named numbers that remember which of them were looked up."""

    def __init__(self, numbers: dict[str, Number]) -> None:
        super().__init__(numbers)
        self.used: set[str] = set()

    def __getitem__(self, name: str) -> Number:
        self.used.add(name)
        return super().__getitem__(name)


def code_from_text(text: str, levels: int | None = None) -> Code:
    document = _header(text)
    text = without_comments(text)
    titles, body = split_titles(without_stim_syntax(plain(text)))
    generators, statements = _generators_and_statements(_with_list_labelled(body))
    settings = _settings(document, statements, levels)
    states, number_definitions = _states_and_numbers(statements)
    numbers = _Numbers(settings.numbers())
    scope = Scope(numbers, settings.conventions(body))
    for definition in number_definitions:
        _define(definition, scope)

    remarks = remarks_on_titles(titles)
    if generators and states and generators[-1].line < states[0].line:
        remarks.append("the generators above the codewords are passed over")
        generators = []
    if generators:
        require_no_empty_cells(text)
        code = _code_from_generators(generators, states, settings)
    else:
        code = _code_from_states(states, scope, settings)

    _require_used(number_definitions, numbers)
    if settings.dimension not in (None, code.dimension):
        raise InputError(f"the dimension is given as {settings.dimension}, but {code.dimension} codewords follow")
    check_titles(titles, code, has_generators=bool(generators))
    return with_remarks(labelled(code, document), remarks)


def _header(text: str) -> dict[str, Any]:
    """The name, sizes and metadata in the comment that qidjax writes above a code."""
    found = _HEADER.search(text)
    document = parse_json(found[1]) if found else {}
    check_format(document.get("format", FORMAT))
    return document


def _with_list_labelled(body: str) -> str:
    listed = _LIST_OF_STATES.fullmatch(body)
    if listed and "|" in listed[2] and re.search(r"[-+]", listed[2]):
        return listed[1] + labelled_codewords(listed[2])
    return body


def _generators_and_statements(body: str) -> tuple[list[TypedGenerator], list[Statement]]:
    """Generators have lines to themselves. The other lines make up the statements."""
    length = _STATED_LENGTH.search(body)
    generators = []
    other_lines = []
    for number, line in enumerate(body.split("\n"), 1):
        with_length = re.sub(r"⊗ *+n\b", f"⊗{length[1]}", line) if length else line
        found = generators_on(with_length, number)
        generators += found or []
        other_lines.append("" if found else line)
    if generators:
        other_lines = ["" if _only_frames_generators(line) else line for line in other_lines]
    return generators, split_statements("\n".join(other_lines))


def _only_frames_generators(line: str) -> bool:
    """Whether the line is a bracket of their list, perhaps with its name, or a table's header of qubit numbers."""
    cells = line.split()
    numbers = [str(number) for number in range(len(cells) + 1)]
    is_header = len(cells) > 1 and cells in (numbers[:-1], numbers[1:])
    return is_header or bool(re.fullmatch(r"(?:\w++ *+= *+)?\[|\]", line.strip()))


def _settings(document: dict[str, Any], statements: list[Statement], levels: int | None) -> Settings:
    settings = Settings(levels=document.get("levels"), length=document.get("length"))
    for statement in statements:
        if statement.head in SETTINGS:
            settings.take(statement)
    settings.take_levels(levels)
    return settings


def _states_and_numbers(statements: list[Statement]) -> tuple[list[Statement], list[Statement]]:
    """The definitions of states, which have a ket, a Dicke state or a set; and those of numbers."""
    states = []
    number_definitions = []
    for statement in statements:
        if statement.head in SETTINGS:
            continue
        if is_set(statement) or re.search(r"[|D]", statement.head + statement.body):
            states.append(statement)
        else:
            number_definitions.append(statement)
    return states, number_definitions


def _define(statement: Statement, scope: Scope) -> None:
    head, body, line, _ = statement
    name = symbol_name(head)
    # The name of a number is one letter with an index. A longer name is taken for a setting.
    letters = name.partition("_")[0].rstrip("0123456789L")
    if len(letters) > 1:
        raise InputError(f"line {line}: {shorten(head)} is no setting that is known; those are {', '.join(SETTINGS)}")
    first, *others = (evaluate(side, line, scope) for side in sides_of(body))
    if not isinstance(first, Number):
        raise InputError(f"line {line}: {head} must be a number")
    if name in scope.numbers:
        raise InputError(f"line {line}: {head} is defined twice")
    if not all(isinstance(other, Number) and _agree(first, other) for other in others):
        raise InputError(f"line {line}: the sides of this equation differ")
    scope.numbers[name] = first


def _agree(first: Number, second: Number) -> bool:
    """Whether they are equal but for the rounding of typed decimals, and that of doubles."""
    return abs(second.value - first.value) <= first.error + second.error + 1e-12 * abs(first.value)


def _require_used(number_definitions: list[Statement], numbers: _Numbers) -> None:
    """A number that nothing uses is probably a codeword, such as c_1 = 1111."""
    for head, _, line, _ in number_definitions:
        if symbol_name(head) not in numbers.used:
            raise InputError(
                f"line {line}: {head} is a number that is never used; if it is a set of words, put it in braces"
            )


def _code_from_generators(generators: list[TypedGenerator], states: list[Statement], settings: Settings) -> Code:
    if states or settings.levels not in (None, 2):
        raise InputError(
            f"line {generators[0].line}: stabiliser generators give a qubit code by themselves, with no codewords"
        )
    length = None if settings.length is None else whole_number(settings.length, "length", 1)
    return code_from_typed_generators(generators, length)


def _code_from_states(states: list[Statement], scope: Scope, settings: Settings) -> Code:
    """Of the sides of an equation, the first that has no rounded decimals is used, and the others must agree."""
    if not states:
        raise InputError("no codeword found; write lines such as |0> = |0000> + |1111>, or A_0 = {0000, 1111}")
    codewords = [
        [[in_basis(term, scope.conventions.basis) for term in side] for side in sides]
        for sides in States(states, scope).codewords()
    ]
    chosen = [min(sides, key=_has_rounded_decimals) for sides in codewords]
    length = settings.length or None
    if not length and not settings.levels:
        length = _length_in_equations(codewords)
    code = assemble(chosen, settings.levels, length)
    for sides, used in zip(codewords, chosen, strict=True):
        for side in sides:
            if side is not used:
                require_same_state(used, side, code.levels, code.length)
    return code


def _has_rounded_decimals(terms: list[Term]) -> bool:
    return any(term.number.error for term in terms)


def _length_in_equations(codewords: list[list[list[Term]]]) -> int | None:
    """In |D_2> = |0011> + ..., the side that is not used is the one that shows the length."""
    equations = (sides for sides in codewords if len(sides) > 1)
    for term in (term for sides in equations for side in sides for term in side):
        if isinstance(term.basis, str) and "," not in term.basis:
            return len(term.basis)
    return None
