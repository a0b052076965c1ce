"""Recognising a table, and cutting it into cells."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from ...._errors import InputError
from ..decimals import is_decimal

# Two letters that do not start a function or a constant, and a few more words.
PROSE = re.compile(r"(?!(?i:sqrt|nan|inf|exp|cos|sin))[^\W\d_]{2}[\w .'-]{0,80}")
# 0011, |0011> or |0,11>. The group is the word.
WORD = re.compile(r"\|?(\d+(?:,\d+)*)[>⟩]?", re.ASCII)

_NUMBERS = re.compile(r"""(?:sqrt|Sqrt\[[\d/]+\]|nan|NaN|inf|_L|[-+−\d\s.,;"'()|>⟩eEijI*/√])*+""")
_LABEL_IN_FRONT = re.compile(r'^"?\|?[^\W\d][\w ]{0,20}[>⟩]?"?(?=[,;\t])')
_REMARK_AT_END = re.compile(rf'(?<=[\d)ij"])[,;\t]"?{PROSE.pattern}"?\s*+$')
_MATLAB_NAME = re.compile(r"\A(\s*+)[A-Za-z]\w{0,30} =[ \t]*+(?=\n[^=]*+\Z)")
_COMMENT_LINE = re.compile(r"\s*(#|%|```|sep=.$)")
_FORMULA_SYNTAX = re.compile(r"[={}]|(?<!Sqrt)\[|Ket|ket\b[({]")
_SINGLE_KET = re.compile(r"[^,;\t|]*\|[^|]*[>⟩][\s,;.]*")
_ROW_OF_KETS = re.compile(r'[\t,;"]*(?:\|\d+[>⟩][\t,;"]*)+')
# A ket that is followed by another term, or that has a coefficient.
_KET_IN_A_SUM = re.compile(r"[>⟩]\s*+[-+|/)]?\s*+[|(√]|[\d)*] *+\|")
# The spaces in 0.5 + 0.5i, as MATLAB shows it.
_SPACED_SIGN = re.compile(r"(?<=\d) ([-+]) ++(?=[\d.]++(?:e[-+]?\d+)?[ij])")

# The numbers start within this many lines, below a title and a header.
_LINES_TO_FIRST_NUMBER = 6
# A table with a few bad lines is still one, so that the message names the bad cell.
_LEAST_NUMERIC_SHARE = 0.7


class Cell(NamedTuple):
    text: str
    line: int


Row = list[Cell]


def _numbered_lines(text: str) -> dict[int, str]:
    """The lines that are neither blank nor comments, by their numbers."""
    text = _MATLAB_NAME.sub(r"\1", text.replace("\x1a", ""))
    return {
        number: line
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;"\xa0') and not _COMMENT_LINE.match(line)
    }


def is_table(text: str) -> bool:
    """Whether the text is numbers, below at most a title and a header, that are neither kets nor sets of words."""
    body = _body(list(_numbered_lines(text).values()))
    if not body or all(_SINGLE_KET.fullmatch(line.strip()) for line in body):
        return False
    has_words_as_header = len(body) > 1 and _ROW_OF_KETS.fullmatch(body[0].strip()) and "|" not in body[1]
    if has_words_as_header:
        body = body[1:]
    if sum(map(_is_numeric, body)) < _LEAST_NUMERIC_SHARE * len(body):
        return False
    return not any(map(_KET_IN_A_SUM.search, body)) and not _are_sets_of_words(body)


def _body(lines: list[str]) -> list[str]:
    """The lines from the first line of numbers on. There are none if a formula starts there or above."""
    for index, line in enumerate(lines[:_LINES_TO_FIRST_NUMBER]):
        if _FORMULA_SYNTAX.search(line):
            break
        if re.search(r"\d", line) and _is_numeric(line):
            return lines[index:]
    return []


def _are_sets_of_words(lines: list[str]) -> bool:
    cells = re.split(r"""[\s,;"']+""", " ".join(lines).strip(" \t,;.\"'"))
    if not all(cell.isdecimal() for cell in cells):
        return all(len(cell) > 1 and re.fullmatch(r"\|\d+[>⟩]|\(?\d+\)?", cell) for cell in cells)
    lengths = set(map(len, cells))
    # Single digits are amplitudes, unless they could all be different words of one symbol.
    return 1 not in lengths or (lengths == {1} and len(set(cells)) == len(cells))


def _is_numeric(line: str) -> bool:
    """Whether the line holds only numbers, but for a label in front and a remark at the end."""
    return bool(_NUMBERS.fullmatch(_LABEL_IN_FRONT.sub("", _REMARK_AT_END.sub("", line))))


def cells_of(text: str) -> tuple[list[Row], list[str]]:
    """Rows of one length, without titles and empty columns; and remarks on what was passed over."""
    lines = _numbered_lines(text)
    last_line = next(reversed(lines.values()))
    numbers = " ".join(filter(_is_numeric, lines.values()))
    delimiter = _delimiter(last_line.strip(), has_full_stops="." in numbers)
    rows = [_cut(line, number, delimiter) for number, line in lines.items()]
    if delimiter == "," and not re.search(r'[."]', numbers) and _is_numeric(last_line):
        _require_no_decimal_commas(rows[1:])
    titles = _count_titles(rows)
    remarks = [f"line {row[0].line} is taken as a title" for row in rows[:titles]]
    return _as_rectangle(rows[titles:]), remarks


def _delimiter(line: str, has_full_stops: bool) -> str | None:
    """What separates the cells of this line. None stands for spaces."""
    unquoted = re.sub(r'"[^"]*"', "0", line)
    for mark in "\t;":
        if mark in unquoted.rstrip(";"):
            return mark
    # With no full stop anywhere, "0,707 0" is two numbers.
    has_decimal_commas = not has_full_stops and re.search(r"[\d)] +[-+(\d]", line)
    return "," if "," in unquoted and not has_decimal_commas else None


def _cut(line: str, number: int, delimiter: str | None) -> Row:
    line = line.replace("\xa0", " ").replace("−", "-")
    if delimiter is None:
        texts = _SPACED_SIGN.sub(r"\1", line).rstrip("; ").split()
    else:
        try:
            texts = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"line {number}: {error}") from None
    return [Cell(text.strip().strip("'\"").strip(), number) for text in texts]


def _require_no_decimal_commas(rows: list[Row]) -> None:
    """Among whole numbers with commas between them, 0,7071 could be one number."""
    if are_words([row[1] for row in rows if len(row) > 1]):
        return
    for cell in (cell for row in rows for cell in row[1:]):
        if re.fullmatch(r"[1-9]\d{2,}", cell.text):
            raise InputError(
                f"line {cell.line}: a comma before {cell.text} could separate cells or decimals; use semicolons"
            )


def _width(rows: list[Row]) -> int:
    """The number of columns up to the last that has anything in it."""
    return max((place + 1 for row in rows for place, cell in enumerate(row) if cell.text), default=0)


def _count_titles(rows: list[Row]) -> int:
    # In a single column, a line of prose is its header.
    if _width(rows) <= 1:
        return 0
    count = 0
    while count < len(rows) - 1 and _is_title(rows[count], len(rows[-1])):
        count += 1
    return count


def _is_title(row: Row, width: int) -> bool:
    """Prose that is no header. A header has a cell for each column, or for each but the first."""
    filled = [cell.text for cell in row if cell.text]
    if not filled or _is_numeric(" ".join(filled)):
        return False
    is_lone_cell = len(row) == 1 or (len(filled) == 1 and width > 2)
    return is_lone_cell or len(row) not in (width, width - 1)


def _as_rectangle(rows: list[Row]) -> list[Row]:
    width = _width(rows)
    if not width:
        raise InputError("the table has no column of amplitudes")
    first, *others = rows
    is_numbered = is_count(first, least=2) and is_count([row[0] for row in others], least=1)
    # A header may have no cell over the column of row labels.
    if len(first) == width - 1 and (is_numbered or all(map(is_name, first))):
        rows = [[Cell("", first[0].line), *first], *others]
    for row in rows:
        if len(row) < width:
            raise InputError(f"line {row[0].line} has {len(row)} cells, where others have {width}")
    used = [place for place in range(width) if any(row[place].text for row in rows)]
    return [[row[place] for place in used] for row in rows]


def is_name(cell: Cell) -> bool:
    """Whether the cell is a label or a ket, and no number."""
    has_letter_or_ket = re.search(r"[^\W\d]|[>⟩]", cell.text)
    return bool(has_letter_or_ket) and not is_decimal(cell.text) and not re.search("sqrt|nan|inf", cell.text.lower())


def are_words(cells: Sequence[Cell]) -> bool:
    """Whether the cells are words of one length, with two symbols or more, and are not all the same."""
    words = [found[1] for cell in cells if (found := WORD.fullmatch(cell.text))]
    if not words or len(words) < len(cells):
        return False
    # Outside a ket, 0,5 is a decimal.
    if any("," in word for word in words) and not all("|" in cell.text for cell in cells):
        return False
    lengths = {word.count(",") + 1 if "," in word else len(word) for word in words}
    return len(lengths) == 1 and min(lengths) > 1 and (len(set(words)) > 1 or len(words) == 1)


def is_count(cells: Sequence[Cell], least: int = 3) -> bool:
    """Whether the cells count from 0 or 1, as the row numbers of pandas and spreadsheets do."""
    if len(cells) < least or cells[0].text not in ("0", "1"):
        return False
    return all(cell.text == str(number) for number, cell in enumerate(cells, int(cells[0].text)))


def is_padded(cell: Cell) -> bool:
    """Whether the cell has leading zeros, as only a word does."""
    return bool(re.fullmatch(r"0\d+", cell.text))
