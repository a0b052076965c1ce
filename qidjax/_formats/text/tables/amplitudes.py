"""The code in a table of amplitudes, with or without their words."""

import re
from collections.abc import Sequence
from operator import add

import numpy as np

from ...._codes.code import Code, with_remarks
from ...._errors import InputError, shorten
from ...building.arithmetic import exact
from ...building.assembly import Term, assemble
from ...building.flat import code_on_inferred_qudits, vectors_of
from ...building.names import joined_parts, named_codewords, parts_named
from ..decimals import printed_number
from . import headers
from .cells import WORD, Cell, Row, are_words, cells_of, is_count, is_name, is_padded

Column = list[Cell]

_NAMES_WORDS = re.compile(r"word|basis|state|ket|string|bits", re.IGNORECASE)
# An unsigned real number in brackets. The group is the number.
_IN_ACCOUNTING_BRACKETS = re.compile(r"\( *+([\d.,]++(?:[eE][-+]?\d+|/\d+)?) *+\)")
# Codewords that were rounded to two digits overlap by less than this.
_LEAST_TELLING_OVERLAP = 0.01


def code_from_table(text: str, levels: int | None) -> Code:
    rows, remarks = cells_of(text)
    rows = headers.with_commented_header(rows, text)
    # `owners` has each row's entry in a column that names its codeword. The steps add to `remarks` what they drop.
    rows, owners = headers.without_bookkeeping(rows, remarks)
    rows = headers.without_column_of_remarks(rows, remarks)
    rows = headers.with_words_first(rows)
    header = rows.pop(0) if owners or headers.starts_with_header(rows) else []
    if not rows:
        raise InputError("the table has a header and no amplitudes")

    if are_words(header[1:]) and not are_words([row[0] for row in rows]):
        codewords = _rows_under_words(header, rows)
    else:
        words, columns, names = _split_off_words(headers.columns_of(rows), [cell.text for cell in header])
        if not words:
            vectors = _flat_vectors(columns, names)
            return code_on_inferred_qudits(vectors, len(vectors[0]), levels, remarks)
        codewords = _on_words(words, columns, names, owners)
    return with_remarks(assemble(codewords, levels, None), remarks)


def _rows_under_words(header: Row, rows: list[Row]) -> list[list[Term]]:
    """Each row is a codeword. It starts with a label, unless the first column has a word over it too."""
    start = 0 if WORD.fullmatch(header[0].text) else 1
    return _on_words(header[start:], [row[start:] for row in rows], names=[], owners=None)


def _split_off_words(columns: list[Column], names: list[str]) -> tuple[Column, list[Column], list[str]]:
    """The words, if there are any, and the columns of amplitudes with their names. Row labels in front are dropped."""
    for place, column in enumerate(columns[:-1]):
        name = names[place] if names else ""
        is_named_as_words = _NAMES_WORDS.search(name) and not re.search(r"\d", name) and not is_count(column)
        if is_named_as_words or are_words(column):
            return column, columns[place + 1 :], names[place + 1 :]
        # Under the empty corner of a header, even one number is a row number.
        holds_row_numbers = is_count(column, least=1 if names and not name else 3)
        if not holds_row_numbers and not all(map(is_name, column)):
            return [], columns[place:], names[place:]
    return [], columns[-1:], names[-1:]


def _flat_vectors(columns: list[Column], names: list[str]) -> list[list[Term]]:
    """The codewords of a table without words, which are its rows or its columns."""
    terms = [[_term(cell) for cell in column] for column in columns]
    _, imaginary = parts_named(names)
    # Where the codewords are rows, the names are those of places, and give no order.
    if names and (imaginary or len(columns[0]) > len(columns)):
        terms = named_codewords(terms, names, joined_parts)
    vectors = vectors_of(list(zip(*terms, strict=True)))
    _require_amplitudes(vectors, columns[0][0].line)
    return vectors


def _on_words(
    words: Sequence[Cell], vectors: list[list[Cell]], names: list[str], owners: list[str] | None
) -> list[list[Term]]:
    """The codewords of vectors that have a cell for each word."""
    spellings = _spellings(words)
    codewords = [
        [_term_beside(word, spelling, cell) for word, spelling, cell in zip(words, spellings, vector, strict=True)]
        for vector in vectors
    ]
    if names:
        codewords = named_codewords(codewords, names, joined_parts)
    if not codewords or (owners and len(codewords) > 1):
        raise InputError(f"line {words[0].line}: beside a word, a term has one amplitude")
    _require_amplitudes(codewords, words[0].line)
    return _by_owner(codewords[0], owners) if owners else codewords


def _spellings(words: Sequence[Cell]) -> list[str]:
    """The words without the brackets of their kets."""
    matches = [WORD.fullmatch(cell.text) for cell in words]
    longest = max((len(match[1]) for match in matches if match), default=0)
    spellings = []
    for cell, match in zip(words, matches, strict=True):
        if not match:
            raise InputError(f"line {cell.line}: {shorten(cell.text)} is not a word")
        if "," not in match[1] and len(match[1]) < longest:
            raise InputError(
                f"line {cell.line}: {shorten(cell.text)} has lost its leading zeros, or is a row number; "
                "store words as text"
            )
        spellings.append(match[1])
    return spellings


def _by_owner(terms: list[Term], owners: list[str]) -> list[list[Term]]:
    codewords: dict[str, list[Term]] = {}
    for owner, term in zip(owners, terms, strict=True):
        if not owner:
            raise InputError(f"{term.where}: the term does not say which codeword it belongs to")
        codewords.setdefault(owner, []).append(term)
    return named_codewords(list(codewords.values()), list(codewords), add)


def _require_amplitudes(vectors: list[list[Term]], line: int) -> None:
    """Row numbers, weights and digits give themselves away: they are whole, and not orthogonal to the codewords."""
    values = np.array([[term.number.value for term in vector] for vector in vectors], complex)
    with np.errstate(all="ignore"):
        units = values / np.linalg.norm(values, axis=1, keepdims=True)
    are_whole = (values == abs(values).round()).all(axis=1)
    for index in np.flatnonzero(are_whole).tolist():
        overlaps = np.delete(units @ units[index], index)
        if (abs(overlaps) > _LEAST_TELLING_OVERLAP).any():
            raise InputError(
                f"line {line}: vector {index + 1} of the table holds whole numbers and overlaps another, so it could "
                "be an index, a weight or digits of words; keep only the amplitudes, and the words in one column "
                "headed word"
            )


def _term_beside(word: Cell, spelling: str, cell: Cell) -> Term:
    # Beside its word, an empty cell is a term that the codeword lacks.
    number = _term(cell).number if cell.text else exact(0)
    return Term(spelling, number, f"line {word.line}")


def _term(cell: Cell) -> Term:
    """The cell's amplitude, with no basis state yet."""
    where = f"line {cell.line}"
    if is_padded(cell):
        raise InputError(f"{where}: {shorten(cell.text)} looks like a word among amplitudes; words need one column")
    if re.fullmatch(r"[01](?: +[01])+", cell.text):
        raise InputError(
            f"{where}: {shorten(cell.text, 40)} looks like half a row of a check matrix; put a | between the halves"
        )
    if re.fullmatch(r"[\d.,]+-", cell.text):
        raise InputError(f"{where}: if {shorten(cell.text, 40)} is a negative number, write its minus sign in front")
    number = printed_number(cell.text, where)
    if number.value and (bracketed := _IN_ACCOUNTING_BRACKETS.fullmatch(cell.text)):
        raise InputError(
            f"{where}: {cell.text} could be {bracketed[1]}, or the negative number -{bracketed[1]} as spreadsheets "
            "show it; write it with a minus sign or without the brackets"
        )
    return Term(None, number, where)
