"""Matrix Market files: amplitudes, or a check matrix as QDistRnd writes it.

SciPy's reader is not used, since it ignores the rest of a line that it can read in part, and so takes 0,707 for 0.
"""

import re
from typing import NamedTuple

import numpy as np

from ...._codes.code import Code
from ...._errors import InputError, shorten
from ...building.arithmetic import ONE, from_parts
from ...building.assembly import Term
from ...building.check_matrices import Row, code_from_halves, require_no_check_matrix
from ...building.flat import code_on_inferred_qudits, require_not_square
from ...building.generators import require_readable_size
from ..decimals import is_decimal, printed_number
from ..printed.dialects import with_plain_characters

_BANNER = re.compile(r"(?im)^ *+%%? ?MatrixMarket\b(.*)")
# QDistRnd's mark of a matrix over a finite field.
_FIELD = re.compile(r"(?im)^ *+%++ *+Field:? *+(GF\S*+)")
# How many numbers make up a value of each type.
_NUMBERS_PER_VALUE = {"pattern": 0, "integer": 1, "real": 1, "double": 1, "complex": 2}


class _Line(NamedTuple):
    where: str
    numbers: list[str]


class _Matrix(NamedTuple):
    rows: int
    columns: int
    is_complex: bool
    # By row and column, counted from 0.
    entries: dict[tuple[int, int], Term]


def has_banner(text: str) -> bool:
    return bool(_BANNER.search(with_plain_characters(text)))


def code_from_matrix_market(text: str, levels: int | None) -> Code:
    text = with_plain_characters(text)
    matrix = _read_matrix(text)
    field = _FIELD.search(text)
    if field is None:
        return _code_from_amplitudes(matrix, levels)
    if field[1].upper() not in ("GF(2)", "GF(2^1)"):
        raise InputError(f"a check matrix is read for qubits only, but this one is over {shorten(field[1])}")
    if not matrix.is_complex:
        raise InputError(
            "this check matrix could be half of a CSS code, or have its X and Z columns in turn or in two blocks; "
            "write it with the type complex, as X + iZ, or save the two matrices hx and hz in one .npz file"
        )
    return _code_from_check_matrix(matrix)


def _read_matrix(text: str) -> _Matrix:
    above, banner, below, *others = _BANNER.split(text)
    if others:
        raise InputError("it holds several matrices; for a CSS code, save the two as hx and hz in one .npz file")
    layout, value_type = _layout_and_type(banner)
    lines = []
    for number, line in enumerate(below.split("\n"), above.count("\n") + 1):
        numbers = line.split()
        if numbers and not numbers[0].startswith(("%", "#", "```")):
            lines.append(_Line(f"line {number}", numbers))
    if not lines:
        raise InputError("the line with the size of the matrix is missing")
    is_sparse = layout == "coordinate"
    rows, columns, *stated = _whole_numbers(lines[0], 3 if is_sparse else 2, rest=0)
    count = stated[0] if is_sparse else rows * columns
    if count != len(lines) - 1:
        raise InputError(f"{lines[0].where}: the matrix should have {count:,} entries, but {len(lines) - 1:,} follow")

    parts = _NUMBERS_PER_VALUE[value_type]
    entries = {}
    for index, line in enumerate(lines[1:]):
        if is_sparse:
            row, column = (place - 1 for place in _whole_numbers(line, 2, rest=parts))
        else:
            _whole_numbers(line, 0, rest=parts)
            # A full matrix is listed column by column.
            column, row = divmod(index, rows)
        if not (0 <= row < rows and 0 <= column < columns) or (row, column) in entries:
            raise InputError(f"{line.where}: this entry is repeated, or lies outside the {rows} by {columns} matrix")
        entries[row, column] = _value(line, parts)
    return _Matrix(rows=rows, columns=columns, is_complex=value_type == "complex", entries=entries)


def _layout_and_type(banner: str) -> tuple[str, str]:
    match banner.lower().split():
        case ["matrix", "coordinate" | "array" as layout, value_type, "general"] if value_type in _NUMBERS_PER_VALUE:
            return layout, value_type
    raise InputError(f"only a general matrix is read, as coordinates or as an array; this is {shorten(banner.strip())}")


def _whole_numbers(line: _Line, count: int, rest: int) -> list[int]:
    """The first `count` numbers of a line that has `rest` more."""
    first = line.numbers[:count]
    if len(line.numbers) != count + rest or not all(re.fullmatch("[0-9]{1,18}", number) for number in first):
        raise InputError(f"{line.where}: cannot read {shorten(' '.join(line.numbers), 40)} as {count + rest} numbers")
    return [int(number) for number in first]


def _value(line: _Line, parts: int) -> Term:
    texts = line.numbers[len(line.numbers) - parts :]
    if not all(map(is_decimal, texts)):
        raise InputError(f"{line.where}: cannot read {shorten(' '.join(texts), 40)} as a number")
    numbers = [printed_number(text, line.where) for text in texts] or [ONE]
    return Term(None, from_parts(*numbers) if parts == 2 else numbers[0], line.where)


def _code_from_check_matrix(matrix: _Matrix) -> Code:
    """The real part is X, and the imaginary part is Z."""
    require_readable_size(matrix.rows, matrix.columns)
    values = np.zeros((matrix.rows, matrix.columns), complex)
    for place, term in matrix.entries.items():
        values[place] = term.number.value
    # In GF(2), an entry of -1 is 1.
    x_rows = [Row(row.real % 2, f"row {number}") for number, row in enumerate(values, 1)]
    z_rows = [Row(row.imag % 2, f"row {number}") for number, row in enumerate(values, 1)]
    return code_from_halves(x_rows, z_rows)


def _code_from_amplitudes(matrix: _Matrix, levels: int | None) -> Code:
    count, size = sorted((matrix.rows, matrix.columns))
    if count > len(matrix.entries):
        raise InputError(f"{len(matrix.entries):,} entries leave some of the {count:,} codewords empty")
    vectors: list[list[Term]] = [[] for _ in range(count)]
    for (row, column), term in matrix.entries.items():
        if matrix.rows > matrix.columns:
            vectors[column].append(term._replace(basis=row))
        else:
            vectors[row].append(term._replace(basis=column))
    terms = [term for vector in vectors for term in vector if term.number.value]
    if matrix.is_complex:
        _require_no_unmarked_check_matrix(terms)
    require_no_check_matrix((term.basis, term.number.value) for term in terms)
    require_not_square(matrix.rows, matrix.columns)
    return code_on_inferred_qudits(vectors, size, levels)


def _require_no_unmarked_check_matrix(terms: list[Term]) -> None:
    """Vectors of 1, i and 1 + i that overlap are the X, Z and Y of generators more likely than codewords."""
    are_letters = all(term.number.value in (1, 1j, 1 + 1j) for term in terms)
    if are_letters and len({term.basis for term in terms}) < len(terms):
        raise InputError(
            "it could hold amplitudes, or the check matrix X + iZ of a stabiliser code; "
            'for a check matrix, add the line "% Field: GF(2)" below the first'
        )
