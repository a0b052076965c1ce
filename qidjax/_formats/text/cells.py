"""Recognising a table, and cutting it into cells."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from ..._errors import InputError
from .decimals import is_decimal

_NUMERIC_LINE = re.compile(r"""(?:[-+−\d\s.,;"'()|>⟩eEijI*/√]|sqrt|Sqrt\[[\d/]+\]|nan|NaN|inf|_L)*""")
PROSE = re.compile(r"(?!(?i:sqrt|nan|inf|exp|cos|sin))[^\W\d_]{2}[\w .'-]{0,80}")
WORD = re.compile(r"\|?(\d+(?:,\d+)*)[>⟩]?", re.ASCII)


class Cell(NamedTuple):
    text: str
    line: int


def _numbered_lines(text: str) -> list[tuple[int, str]]:
    # MATLAB shows a matrix under its name.
    text = re.sub(r"\A(\s*)[A-Za-z]\w{0,30} =[ \t]*(?=\n[^=]*\Z)", r"\1", text.replace("\x1a", ""))
    lines = enumerate(text.split("\n"), 1)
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
    if not body or re.search(r"[={}]|(?<!Sqrt)\[|Ket|ket\b[({]", "".join(lines[: len(lines) - len(body) + 1])):
        return False
    if all(re.fullmatch(r"[^,;\t|]*\|[^|]*[>⟩][\s,;.]*", line.strip()) for line in body):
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
    line = re.sub(rf'(?<=[\d)ij"])[,;\t]"?{PROSE.pattern}"?\s*$', "", line)
    return bool(_NUMERIC_LINE.fullmatch(re.sub(r'^"?\|?[^\W\d][\w ]{0,20}[>⟩]?"?(?=[,;\t])', "", line)))


def cells_of(text: str) -> tuple[list[list[Cell]], list[str]]:
    """The rows, and remarks on what was passed over."""
    lines = _numbered_lines(text)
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
            if re.fullmatch(r"[1-9]\d{2,}", cell.text) and not are_words([row[1] for row in rows[1:] if len(row) > 1]):
                raise InputError(
                    f"line {cell.line}: a comma before {cell.text} could separate cells or decimals; use semicolons"
                )
    width = max(max(k for k, cell in enumerate(row) if cell.text) + 1 for row in rows if any(cell.text for cell in row))
    remarks = []
    while len(rows) > 1 and width > 1 and _is_title(rows[0], len(rows[-1])):
        remarks.append(f"line {rows.pop(0)[0].line} is taken as a title")
    width = max(max((k + 1 for k, cell in enumerate(row) if cell.text), default=0) for row in rows)
    is_numbered = len(rows) > 1 and is_count(rows[0], 2) and is_count([row[0] for row in rows[1:]], 1)
    if len(rows[0]) == width - 1 and (is_numbered or all(map(is_name, rows[0]))):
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


def is_name(cell: Cell) -> bool:
    return (
        bool(re.search(r"[^\W\d]|[>⟩]", cell.text))
        and not is_decimal(cell.text)
        and not re.search("sqrt|nan|inf", cell.text.lower())
    )


def are_words(cells: Sequence[Cell]) -> bool:
    found = [WORD.fullmatch(cell.text) for cell in cells]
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


def is_count(cells: list[Cell], least: int = 3) -> bool:
    """Row numbers, as pandas and spreadsheets add them."""
    return len(cells) >= least and any(
        [cell.text for cell in cells] == [*map(str, range(k, len(cells) + k))] for k in (0, 1)
    )


def is_padded(cell: Cell) -> bool:
    return bool(re.fullmatch(r"0\d+", cell.text))
