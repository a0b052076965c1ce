"""Making a code of typed definitions."""

import math
import re
from typing import Any

from ..._codes.code import Code
from ..._errors import InputError, TooLargeError, shorten
from ..._runtime.memory import format_bytes
from ..arithmetic import ONE, Number
from ..assembly import Term, assemble
from ..files import MAX_TEXT_CHARACTERS
from ..json_codes import FORMAT, check_format, labelled, parse_json
from .expressions import evaluate, require_small, symbol_name
from .kets import Ket
from .layout import LETTER, SETTINGS, Statement, check_titles, split_statements, split_titles
from .notation import ACCENT, BAR, plain, without_comments

_HEADER = re.compile(r"^[ \t]*[#%] qidjax: (\{.*\})[ \t]*$", re.MULTILINE)
_EQUATION_NUMBER = re.compile(r"(?<=[>)}\]\d])[,.;]?[ \t]+\([0-9]{1,3}(?:\.[0-9]{1,3})?[a-z]?\)[ \t]*(?=\n|\Z)")
_WORD = re.compile(r'"([0-9, ]+)"|\(([0-9, ]+)\)|\|([0-9, ]+)>|([0-9]+)|[\s,;]+')


class _Definitions(dict[str, Number]):
    """Named numbers that remember which of them were looked up."""

    def __init__(self) -> None:
        super().__init__()
        self.used: set[str] = set()

    def __getitem__(self, name: str) -> Number:
        self.used.add(name)
        return super().__getitem__(name)


def code_from_text(text: str) -> Code:
    if len(text) > MAX_TEXT_CHARACTERS:
        raise TooLargeError(f"a typed code may be {format_bytes(MAX_TEXT_CHARACTERS)} at most; use JSON or .npz")
    found = _HEADER.search(text)
    document: dict[str, Any] = parse_json(found[1]) if found else {}
    check_format(document.get("format", FORMAT))
    titles, body = split_titles(plain(without_comments(text)))
    statements = split_statements(body)

    definitions = _Definitions()
    codewords, sizes = [], {key: document.get(key) for key in ("levels", "length", "K")} | {"K": None}
    for statement in statements:
        head, body, line = statement
        if head in SETTINGS:
            if not re.fullmatch(r"[0-9]{1,9}", body.strip()) or sizes[SETTINGS[head]] not in (None, int(body)):
                raise InputError(f"line {line}: {head} must be one whole number, got {shorten(body.strip())}")
            sizes[SETTINGS[head]] = int(body)
        elif _is_set(statement) or re.search(r"[|D]", head + body):
            codewords.append(statement)
        else:
            value = evaluate(body, line, definitions)
            if symbol_name(head) in definitions or not isinstance(value, Number):
                raise InputError(f"line {line}: {head} is defined twice")
            definitions[symbol_name(head)] = value
    if not codewords:
        raise InputError("no codeword found; write lines such as |0> = |0000> + |1111>, or A_0 = {0000, 1111}")
    ordered = _in_order(codewords)
    require_small([(_formula(own), own.line) for own in ordered if not _is_set(own)])
    terms = [_terms(statement, definitions) for statement in ordered]
    for head, _, line in statements:
        if symbol_name(head) in definitions.keys() - definitions.used:
            raise InputError(
                f"line {line}: {head} is a number that is never used; if it is a set of words, put it in braces"
            )
    if sizes["K"] not in (None, len(codewords)):
        raise InputError(f"the dimension is given as {sizes['K']}, but {len(codewords)} codewords follow")
    code = assemble(terms, sizes["levels"], sizes["length"])
    check_titles(titles, code)
    return labelled(code, document)


def _is_set(statement: Statement) -> bool:
    body = statement.body.strip()
    if re.fullmatch(r"[{\[][\s0-9,;\"()]*[}\]]", body) or re.fullmatch(r"\{[\s0-9,|>]*,\s*\|[\s0-9,|>]*\}", body):
        return True
    names_a_set = re.match(r"[ABCSWX]|$", statement.head) and not re.search(r"[|D]", body)
    return bool(names_a_set and (body.startswith(("{", "[")) or re.fullmatch(r"[\s0-9,;\"]+", body)))


def _formula(statement: Statement) -> str:
    return _EQUATION_NUMBER.sub("", statement.body)


def _terms(statement: Statement, definitions: dict[str, Number]) -> list[Term]:
    if _is_set(statement):
        return _set_terms(statement)
    if not statement.body.strip():
        raise InputError(f"line {statement.line}: the codeword is empty")
    value = evaluate(_formula(statement), statement.line, definitions)
    if not isinstance(value, Ket):
        raise InputError(f"line {statement.line}: a codeword must be a sum of kets or a set of words in braces")
    # Papers write √3/10 for both readings. Where the one taken here gives a unit vector, it is the one meant.
    loose_root = re.search(r"(?<!/)(?:√|sqrt) *[0-9]+ */ *[0-9]+", statement.body)
    if loose_root and abs(math.hypot(*(abs(number.value) for number, _ in value.terms.values())) - 1) > 1e-3:
        line = statement.line + statement.body.count("\n", 0, loose_root.start())
        raise InputError(f"line {line}: {shorten(loose_root[0])} could be the root of the whole fraction; add brackets")
    return [Term(basis, number, f"line {line}") for basis, (number, line) in value.terms.items()]


def _set_terms(statement: Statement) -> list[Term]:
    body, line, terms = statement.body, statement.line, []
    if opening := re.match(r"\s*[{\[]", body):
        closing = re.search(r"[}\]]", body)
        end = closing.end() if closing else len(body)
        if not closing or (body[end:].strip() and not _EQUATION_NUMBER.fullmatch(body, end)):
            rest = body[end:].lstrip()
            cause = f"cannot read {shorten(rest, 40)} after the set" if closing else "the set is not closed"
            raise InputError(f"line {line + body[: len(body) - len(rest)].count(chr(10))}: {cause}")
        line, body = line + opening[0].count("\n"), body[opening.end() : closing.start()]
    unquoted = re.sub(r'"[^"]*"|\([^()]*\)|\|[^|>]*>', "w", body)
    if "," in unquoted and (spaced := re.search(r"[0-9] +[0-9]", unquoted)):
        line += unquoted.count("\n", 0, spaced.start())
        raise InputError(f"line {line}: the words are separated by commas, so a space between digits is ambiguous")
    position = 0
    while position < len(body):
        piece = _WORD.match(body, position)
        if not piece:
            raise InputError(f"line {line}: cannot read {shorten(body[position:].split(chr(10))[0], 40)} as a word")
        if piece.lastindex:
            terms.append(Term(piece[piece.lastindex].replace(" ", ""), ONE, f"line {line}"))
        line, position = line + piece[0].count("\n"), piece.end()
    if not terms:
        raise InputError(f"line {statement.line}: the codeword is empty")
    return terms


def _in_order(codewords: list[Statement]) -> list[Statement]:
    """Sorted by label. Labels count from 0, or from 1 after a letter, and may be binary: |00>, |01>, |10>, |11>."""
    if not any(statement.head for statement in codewords):
        return codewords
    labels = []
    for head, body, line in codewords:
        found = re.fullmatch(rf"({LETTER}?)([0-9]{{1,6}})", re.sub(rf"logical|[|>{{}}_\sL{BAR}{ACCENT}]", "", head))
        if not found:
            cause = (
                f"the label {shorten(head)} is not numbered" if head else f"{shorten(body.strip(), 40)} has no label"
            )
            raise InputError(f"line {line}: {cause}; write |0>, |1>, ... or A_0, A_1, ..., and start a remark with #")
        labels.append(found.groups())
    digits = [number for _, number in labels]
    binary = len(set(map(len, digits))) == 1 and len(digits[0]) > 1 and not set("".join(digits)) - {"0", "1"}
    numbers = [int(number, 2 if binary else 10) for number in digits]
    first = 1 if min(numbers) == 1 and all(letter for letter, _ in labels) else 0
    ordered = sorted(zip(numbers, codewords, strict=True), key=lambda pair: pair[0])
    for expected, (number, statement) in enumerate(ordered, first):
        if number != expected:
            cause = f"codeword {number} is defined twice" if number < expected else f"codeword {expected} is missing"
            raise InputError(f"line {statement.line}: {cause}")
    return [statement for _, statement in ordered]
