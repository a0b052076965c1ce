"""Tables of amplitudes: CSV, TSV and `savetxt` output, with or without a header and a column of words."""

import csv
import re
from functools import lru_cache
from typing import NamedTuple

from .._codes.code import Code, with_remarks
from .._errors import InputError, shorten
from .arithmetic import CONSTANTS, MINUS_ONE, ONE, Number, exact, literal, plus, times
from .assembly import Term, assemble
from .flat import code_from_vectors, holds_columns, inferred_shape, smallest_levels

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_COMPLEX = re.compile(rf"(?:([-+]?)({_DECIMAL}))??(?:((?:^|[-+])-?)({_DECIMAL})?\*?[ijI])?", re.ASCII)
_NUMERIC_LINE = re.compile(r"""(?:[-+−\d\s.,;"'()|>⟩eEijI*/√]|sqrt|nan|NaN|inf|_L)*""")
_PROSE = re.compile(r"(?!(?i:sqrt|nan|inf|exp|cos|sin))[^\W\d_]{2}[\w .'-]{0,80}")
_WORD = re.compile(r"\|?(\d+(?:,\d+)*)[>⟩]?", re.ASCII)
_NAMES_WORDS = re.compile(r"word|basis|state|ket|string|bits", re.IGNORECASE)
_NAMES_PART = re.compile(r"(?<![a-z])(?:(re)(?:al)?|(im)(?:ag(?:inary)?)?)(?![a-z])", re.IGNORECASE)


class Cell(NamedTuple):
    text: str
    line: int


def _numbered_lines(text: str) -> list[tuple[int, str]]:
    lines = enumerate(text.replace("\x1a", "").split("\n"), 1)
    return [
        (number, line)
        for number, line in lines
        if line.strip(' \t,;"\xa0') and not re.match(r"\s*(#|%|```|sep=.$)", line)
    ]


def is_table(text: str) -> bool:
    """Numbers below at most a title and a header. Digits of one length throughout are sets of words."""
    lines = [line for _, line in _numbered_lines(text)]
    body = lines[
        next((k for k, line in enumerate(lines[:6]) if re.search(r"\d", line) and _is_numeric(line)), len(lines)) :
    ]
    if not body or re.search(r"[={}\[\]]|Ket|ket\b[({]", "".join(lines[: len(lines) - len(body) + 1])):
        return False
    if len(body) > 1 and re.fullmatch(r'[\t,;"]*(?:\|\d+[>⟩][\t,;"]*)+', body[0].strip()) and "|" not in body[1]:
        # The words head the columns.
        body = body[1:]
    if sum(map(_is_numeric, body)) < 0.7 * len(body) or any(
        re.search(r"[>⟩]\s*[-+|/)]?\s*[|(√]|[\d)] *\|", line) for line in body
    ):
        return False
    cells = re.split(r"""[\s,;"']+""", " ".join(body).strip(" \t,;.\"'"))
    if all(cell.isdecimal() for cell in cells):
        lengths = set(map(len, cells))
        has_single_digits = 1 in lengths
        return has_single_digits and (len(lengths) > 1 or len(set(cells)) < len(cells))
    return not all(re.fullmatch(r"\|\d+[>⟩]|\(?\d+\)?", cell) and len(cell) > 1 for cell in cells)


def _is_numeric(line: str) -> bool:
    """But for a label in front and a remark at the end."""
    line = re.sub(rf'(?<=[\d)ij"])[,;\t]"?{_PROSE.pattern}"?\s*$', "", line)
    return bool(_NUMERIC_LINE.fullmatch(re.sub(r'^"?\|?[^\W\d][\w ]{0,20}[>⟩]?"?(?=[,;\t])', "", line)))


def code_from_table(text: str, levels: int | None) -> Code:
    rows, remarks = _cells(_numbered_lines(text))
    last = [row[-1].text for row in rows[1:] if row[-1].text]
    if len(rows[0]) > 1 and last and all(map(_PROSE.fullmatch, last)) and not re.search(r"\d", rows[0][-1].text):
        rows, remarks = [row[:-1] for row in rows], [*remarks, "the last column is taken as remarks"]
    # Leading zeros show that a column holds words, wherever it stands.
    zeros = [k for k, column in enumerate(zip(*rows[1:], strict=True)) if any(_is_padded(cell) for cell in column)]
    if len(zeros) == 1 and zeros[0] and not _is_count([row[0] for row in rows[1:]]):
        rows = [[row[zeros[0]], *row[: zeros[0]], *row[zeros[0] + 1 :]] for row in rows]
    header = rows.pop(0) if _is_header(rows) else None
    if not rows:
        raise InputError("the table has a header and no amplitudes")
    columns = [list(column) for column in zip(*rows, strict=True)]
    if header and _are_words(header[1:]) and not _are_words(columns[0]):
        has_labels = not _WORD.fullmatch(header[0].text)
        return with_remarks(_on_words(header[has_labels:], [row[has_labels:] for row in rows], None, levels), remarks)
    names = [cell.text for cell in header] if header else None
    words = None
    while len(columns) > 1 and words is None:
        name = names[0] if names else ""
        if _are_words(columns[0]) or (
            _NAMES_WORDS.search(name) and not re.search(r"\d", name) and not _is_count(columns[0])
        ):
            words = columns[0]
        elif not _is_count(columns[0]) and not all(map(_is_name, columns[0])):
            break
        columns, names = columns[1:], names and names[1:]
    if words:
        return with_remarks(_on_words(words, columns, names, levels), remarks)
    vectors = _joined_parts([[_amplitude(cell) for cell in column] for column in columns], names)
    lines = [[cell.line for cell in columns[0]]] * len(vectors)
    if not holds_columns(len(vectors[0]), len(vectors)):
        vectors, lines = [list(row) for row in zip(*vectors, strict=True)], [[line] * len(vectors) for line in lines[0]]
    shape, guesses = inferred_shape(len(vectors[0]), levels)
    terms = [
        [Term(k, number, f"line {own[k]}") for k, number in enumerate(row)]
        for row, own in zip(vectors, lines, strict=True)
    ]
    return with_remarks(code_from_vectors(terms, shape), remarks + guesses)


def _cells(lines: list[tuple[int, str]]) -> tuple[list[list[Cell]], list[str]]:
    last = lines[-1][1].strip()
    numbers = " ".join(line for _, line in lines if _is_numeric(line))
    unquoted = re.sub(r'"[^"]*"', "0", last)
    delimiter = next((mark for mark in "\t;" if mark in unquoted.rstrip(";")), None)
    if delimiter is None and "," in unquoted:
        # With no full stop anywhere, "0,707 0" is two numbers.
        delimiter = None if "." not in numbers and re.search(r"[\d)] +[-+(\d]", last) else ","
    rows = []
    for number, line in lines:
        line = line.replace("\xa0", " ").replace("−", "-")
        try:
            spaced = re.sub(r"(?<=\d) ([-+]) +(?=[\d.]+(?:e[-+]?\d+)?[ij])", r"\1", line).rstrip("; ")
            texts = (
                next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if delimiter else spaced.split()
            )
        except csv.Error as error:
            raise InputError(f"line {number}: {error}") from None
        rows.append([Cell(text.strip().strip("'\"").strip(), number) for text in texts])
    if delimiter == "," and not re.search(r'[."]', numbers):
        for cell in (cell for row in rows for cell in row[1:] if _is_numeric(lines[-1][1]) and row is not rows[0]):
            if re.fullmatch(r"[1-9]\d{2,}", cell.text) and not _are_words([row[1] for row in rows[1:] if len(row) > 1]):
                raise InputError(
                    f"line {cell.line}: a comma before {cell.text} could separate cells or decimals; use semicolons"
                )
    width = max(max(k for k, cell in enumerate(row) if cell.text) + 1 for row in rows if any(cell.text for cell in row))
    remarks = []
    while len(rows) > 1 and width > 1 and _is_title(rows[0], len(rows[-1])):
        remarks.append(f"line {rows.pop(0)[0].line} is taken as a title")
    width = max(max((k + 1 for k, cell in enumerate(row) if cell.text), default=0) for row in rows)
    if len(rows[0]) == width - 1 and all(map(_is_name, rows[0])):
        rows[0].insert(0, Cell("", rows[0][0].line))
    for row in rows:
        if len(row) < width:
            raise InputError(f"line {row[0].line} has {len(row)} cells, where others have {width}")
    used = [k for k in range(width) if any(row[k].text for row in rows)]
    return [[row[k] for k in used] for row in rows], remarks


def _is_title(row: list[Cell], width: int) -> bool:
    filled = [cell for cell in row if cell.text]
    return (
        bool(filled)
        and not _is_numeric(" ".join(cell.text for cell in filled))
        and (len(filled) == 1 < width - 1 or len(row) not in (width, width - 1) or len(row) == 1)
    )


def _is_name(cell: Cell) -> bool:
    return (
        bool(re.search(r"[^\W\d]|[>⟩]", cell.text))
        and not _COMPLEX.fullmatch(_plain(cell.text))
        and not re.search("sqrt|nan|inf", cell.text.lower())
    )


def _is_header(rows: list[list[Cell]]) -> bool:
    first = rows[0]
    if len(rows) > 1 and _are_words(first[1:]) and (len(first) > 2 or not _WORD.fullmatch(first[0].text)):
        return True
    # pandas numbers the columns, and leaves the corner empty or out.
    is_numbered = [cell.text for cell in first] in (
        [*map(str, range(len(first)))],
        ["", *map(str, range(len(first) - 1))],
    )
    if is_numbered and (
        len(first) > 2
        or not first[0].text
        or len(rows) % 2
        and len(rows) > 2
        and _fits_only_with_header(len(rows) - 1, len(rows))
    ):
        return True
    names_rows = all(_is_name(row[0]) for row in rows)
    return any(map(_is_name, first[1:])) or (_is_name(first[0]) and not names_rows)


def _fits_only_with_header(with_header: int, without: int) -> bool:
    return smallest_levels(with_header) < with_header and smallest_levels(without) == without


def _are_words(cells: list[Cell]) -> bool:
    found = [_WORD.fullmatch(cell.text) for cell in cells]
    words = [word[1] for word in found if word]
    lengths = {word.count(",") + 1 if "," in word else len(word) for word in words}
    is_marked = all("|" in cell.text for cell in cells) or not any("," in word for word in words)
    return (
        is_marked
        and len(words) == len(cells) > 0
        and len(lengths) == 1
        and min(lengths) > 1
        and (len(set(words)) > 1 or len(words) == 1)
    )


def _is_count(cells: list[Cell]) -> bool:
    """Row numbers, as pandas and spreadsheets add them."""
    return len(cells) > 2 and any(
        [cell.text for cell in cells] == [*map(str, range(k, len(cells) + k))] for k in (0, 1)
    )


def _on_words(words: list[Cell], vectors: list[list[Cell]], names: list[str] | None, levels: int | None) -> Code:
    spelled = [_WORD.fullmatch(cell.text) for cell in words]
    longest = max(len(word[1]) for word in spelled if word) if any(spelled) else 0
    for cell, word in zip(words, spelled, strict=True):
        if not word or ("," not in word[1] and len(word[1]) < longest):
            cause = "has lost its leading zeros, or is a row number; store words as text" if word else "is not a word"
            raise InputError(f"line {cell.line}: {shorten(cell.text)} {cause}")
    # Beside its word, an empty cell is a term that the codeword lacks.
    amplitudes = _joined_parts(
        [[_amplitude(cell) if cell.text else exact(0) for cell in own] for own in vectors], names
    )
    terms = [
        [
            Term(word[1], number, f"line {cell.line}")
            for cell, word, number in zip(words, spelled, own, strict=True)
            if word
        ]
        for own in amplitudes
    ]
    return assemble(terms, levels, None)


def _joined_parts(columns: list[list[Number]], names: list[str] | None) -> list[list[Number]]:
    """Columns that are headed as real and imaginary parts, in pairs."""
    parts = [_NAMES_PART.search(name) for name in names or ()]
    if not any(part and part[2] for part in parts):
        return columns
    real, imaginary = ([own for own, part in zip(columns, parts, strict=True) if part and part[k]] for k in (1, 2))
    if len(real) != len(imaginary) or 2 * len(real) != len(columns):
        raise InputError(
            "the header names imaginary parts, but the columns are not pairs of a real and an imaginary part"
        )
    return [list(map(_complex, *pair)) for pair in zip(real, imaginary, strict=True)]


def _complex(real: Number, imaginary: Number) -> Number:
    return plus(real, times(CONSTANTS["i"], imaginary)) if imaginary.value else real


def _plain(text: str) -> str:
    text = text.replace(" ", "")
    text = text[1:-1] if text.startswith("(") and text.endswith(")") else text
    return text if "." in text else text.replace(",", ".")


def _is_padded(cell: Cell) -> bool:
    return bool(re.fullmatch(r"0\d+", cell.text))


def _amplitude(cell: Cell) -> Number:
    if _is_padded(cell):
        raise InputError(
            f"line {cell.line}: {shorten(cell.text)} looks like a word among amplitudes; words need one column"
        )
    return printed_number(cell.text, f"line {cell.line}")


def printed_number(text: str, where: str) -> Number:
    """A real or complex decimal, with a full stop or a comma; or else a formula."""
    try:
        found = _decimal(text)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if found is None and not text:
        raise InputError(f"{where}: a cell is empty; write 0 for an amplitude that is zero")
    if found is None:
        from .text.expressions import read_scalar

        return read_scalar(text, where)
    return found


@lru_cache(maxsize=4096)
def _decimal(text: str) -> Number | None:
    parts = _COMPLEX.fullmatch(_plain(text))
    if not parts or not parts[0]:
        return None
    real = times(MINUS_ONE if parts[1] == "-" else ONE, literal(parts[2] or "0"))
    if parts[3] is None:
        return real
    return _complex(real, times(MINUS_ONE if parts[3].count("-") == 1 else ONE, literal(parts[4] or "1")))
