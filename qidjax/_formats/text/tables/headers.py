"""Telling a table's header, its bookkeeping and its remarks from its words and amplitudes."""

import re

from ...._errors import InputError, shorten
from ...building.flat import smallest_levels
from ...building.names import parts_named
from .cells import PROSE, WORD, Cell, Row, are_words, is_count, is_name, is_padded

_NAMES_ROWS = re.compile(r"index|idx|id|row|no\.?|decimal|unnamed.*", re.IGNORECASE)
_NAMES_OWNERS = re.compile(r"(?:code ?word|logical|label)(?:[ _](?:state|index))?", re.IGNORECASE)
_NAMES_ONLY_WORDS = re.compile(r"words?|kets?|bit ?strings?", re.IGNORECASE)


def columns_of(rows: list[Row]) -> list[list[Cell]]:
    return [list(column) for column in zip(*rows, strict=True)]


def with_commented_header(rows: list[Row], text: str) -> list[Row]:
    """`savetxt` writes its header as a comment. That counts if it names the words, or real and imaginary parts."""
    line = rows[0][0].line - 1
    comment = re.fullmatch(r"\s*[#%](.*)", text.split("\n")[line - 1]) if line else None
    if not comment or any(map(is_name, rows[0][1:])):
        return rows
    for separator in (r"[,;\t]", r"\s+"):
        names = [name.strip() for name in re.split(separator, comment[1].strip())]
        header = [Cell(name, line) for name in names]
        _, imaginary = parts_named(names)
        names_parts = len(imaginary) >= max(len(names) // 3, 1)
        if len(header) == len(rows[0]) and (names_parts or are_words(header)):
            return [header, *rows]
    return rows


def without_bookkeeping(rows: list[Row], remarks: list[str]) -> tuple[list[Row], list[str] | None]:
    """The rows without a column that is headed as an index; and, if the table is a list of terms, their owners.

    Each row of a list of terms has a word, an amplitude and an owner: the codeword that it belongs to.
    """
    columns = columns_of(rows)
    places_of_words = {place for place, column in enumerate(columns) if are_words(column[1:])}
    kept = []
    owners = None
    for place, (name, *cells) in enumerate(columns):
        if _NAMES_ROWS.fullmatch(name.text) and not any(map(is_padded, cells)) and len(columns) > 1:
            remarks.append(f"the column {shorten(name.text)} is passed over")
        elif not owners and _NAMES_OWNERS.fullmatch(name.text) and places_of_words - {place}:
            owners = [cell.text for cell in cells]
        else:
            kept.append(place)
    if not kept:
        raise InputError("the table has no column of amplitudes")
    return [[row[place] for place in kept] for row in rows], owners


def without_column_of_remarks(rows: list[Row], remarks: list[str]) -> list[Row]:
    """The last column holds remarks if it is all prose, under a name with no number in it."""
    first, *others = rows
    texts = [row[-1].text for row in others if row[-1].text]
    if len(first) > 1 and texts and all(map(PROSE.fullmatch, texts)) and not re.search(r"\d", first[-1].text):
        remarks.append("the last column is taken as remarks")
        return [row[:-1] for row in rows]
    return rows


def with_words_first(rows: list[Row]) -> list[Row]:
    """Leading zeros, or else its name, show that a column holds the words, wherever it stands."""
    first, *others = rows
    places = [place for place, column in enumerate(columns_of(others)) if any(map(is_padded, column))]
    if not places:
        places = [place for place, cell in enumerate(first) if _NAMES_ONLY_WORDS.fullmatch(cell.text)]
    if len(places) != 1 or is_count([row[0] for row in others]):
        return rows
    (place,) = places
    return [[row[place], *row[:place], *row[place + 1 :]] for row in rows]


def starts_with_header(rows: list[Row]) -> bool:
    first = rows[0]
    if len(rows) > 1 and are_words(first[1:]) and (len(first) > 2 or not WORD.fullmatch(first[0].text)):
        return True
    if _starts_with_column_numbers(rows):
        return True
    if any(map(is_name, first[1:])):
        _require_no_amplitudes(first)
        return True
    # A name in the corner is a row's label if the other rows have one too.
    return is_name(first[0]) and not all(is_name(row[0]) for row in rows)


def _require_no_amplitudes(header: Row) -> None:
    """A header may number its columns, but with whole numbers only."""
    numbers = [cell.text for cell in header if re.fullmatch(r"[-+]?\d[-+\d.,eE]*+", cell.text)]
    if any(not number.isdecimal() for number in numbers):
        name = next(filter(is_name, header[1:]))
        raise InputError(
            f"line {name.line} could be a header, or amplitudes with {shorten(name.text, 40)} among them; "
            "give a header a name for each column"
        )


def _starts_with_column_numbers(rows: list[Row]) -> bool:
    """pandas numbers the columns from 0, and leaves the corner empty or out."""
    first, *others = rows
    texts = [cell.text for cell in first]
    numbers = [str(number) for number in range(len(texts))]
    if texts == ["", *numbers[:-1]]:
        return True
    if texts != numbers:
        return False
    if len(texts) > 2:
        return True
    # "0" or "0,1" could be amplitudes too, so the other rows must tell.
    if len(others) < 2:
        return False
    if all("." in cell.text or "j" in cell.text for row in others for cell in row):
        return True
    if len(others) % 2 == 0 and _fits_several_qudits(len(others)) and not _fits_several_qudits(len(rows)):
        return True
    if len(texts) == 2 and len(rows) == 9:
        raise InputError(f"line {first[0].line} could be a header over three qubits, or amplitudes of two qutrits")
    return False


def _fits_several_qudits(size: int) -> bool:
    return smallest_levels(size) < size
