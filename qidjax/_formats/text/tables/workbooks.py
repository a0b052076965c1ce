"""Excel workbooks, read through openpyxl. A sheet becomes the text of a table, in which line r is row r."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import IO, Any, BinaryIO
from xml.parsers import expat

from ...._errors import InputError, TooLargeError, import_extra, shorten
from ...._runtime.memory import format_bytes
from ...building.check_matrices import css_letter
from ...storage.files import MAX_TEXT_CHARACTERS, about
from .cells import is_table

# XML takes about four times the room of the same table as text, which may be 16 MiB.
_MAX_UNPACKED_BYTES = 64 * 2**20
# Empty cells before a filled one count too, since they are made when it is read.
_MAX_CELLS = 2**21
_MAX_NESTING = 100


def is_workbook(stream: BinaryIO) -> bool:
    try:
        if stream.read(2) != b"PK":
            return False
        with zipfile.ZipFile(stream) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False
    finally:
        stream.seek(0)


def text_of(stream: BinaryIO) -> tuple[str, list[str]]:
    """The sheet that holds the code, or the two of a CSS code under their names; and remarks on the other sheets."""
    sheets = {name: text for name, text in _sheets(stream).items() if text.strip()}
    if chosen := [name for name in sheets if css_letter(name)]:
        text = "\n".join(f"{name} =\n{sheets[name]}" for name in chosen)
    else:
        chosen = list(sheets) if len(sheets) == 1 else [name for name in sheets if is_table(sheets[name])]
        if len(chosen) != 1:
            raise InputError(f"one sheet must hold the code, but the filled sheets are {shorten(list(sheets))}")
        text = sheets[chosen[0]]
    return text, [f"the sheet {shorten(name)} is passed over" for name in sheets if name not in chosen]


def _sheets(stream: BinaryIO) -> dict[str, str]:
    openpyxl = import_extra("openpyxl", "files")

    def opened(data_only: bool) -> Any:
        return closing(openpyxl.load_workbook(stream, read_only=True, data_only=data_only, keep_links=False))

    try:
        _require_plain_and_small(stream)
        # openpyxl warns of styles and other features that it drops. It shows either formulas or their results.
        with warnings.catch_warnings(action="ignore"), opened(True) as results, opened(False) as formulas:
            return dict(_texts(results, formulas))
    except InputError:
        raise
    except Exception as error:
        # openpyxl raises whatever the damage happens to cause.
        raise InputError(f"it is damaged or is no workbook: {shorten(str(error))}") from None


def _require_plain_and_small(stream: BinaryIO) -> None:
    with zipfile.ZipFile(stream) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > _MAX_UNPACKED_BYTES:
            raise TooLargeError(
                f"it unpacks to {format_bytes(unpacked)}, above the limit of {format_bytes(_MAX_UNPACKED_BYTES)} "
                "for workbooks; large codes belong in .npz files"
            )
        for member in archive.infolist():
            with archive.open(member) as part:
                _require_plain_xml(part)


def _require_plain_xml(part: IO[bytes]) -> None:
    """Refuse deep nesting, and a document type, whose entities could expand without end."""
    depth = 0

    def enter(*_: Any) -> None:
        nonlocal depth
        depth += 1
        if depth > _MAX_NESTING:
            raise InputError(f"its XML is nested more than {_MAX_NESTING} deep")

    def leave(*_: Any) -> None:
        nonlocal depth
        depth -= 1

    def refuse(*_: Any) -> None:
        raise InputError("its XML declares a document type, which no spreadsheet program writes; save it again")

    parser = expat.ParserCreate()
    parser.StartElementHandler = enter
    parser.EndElementHandler = leave
    parser.StartDoctypeDeclHandler = refuse
    # A picture is no XML. If a part that matters is damaged, openpyxl says so.
    with suppress(expat.ExpatError):
        parser.Parse(part.read(), True)


def _texts(results: Any, formulas: Any) -> Iterator[tuple[str, str]]:
    size = _Size()
    for sheet, sheet_of_formulas in zip(results.worksheets, formulas.worksheets, strict=True):
        # The size that a sheet states may be wrong, and would cut it short or pad it.
        sheet.reset_dimensions()
        sheet_of_formulas.reset_dimensions()
        rows = []
        with about(f"sheet {shorten(sheet.title)}"):
            for row, row_of_formulas in zip(sheet.rows, sheet_of_formulas.rows, strict=True):
                # One long text may be shared by many cells.
                size.add(cells=len(row) + 1, characters=sum(len(str(cell.value or "")) for cell in row))
                _require_no_date_among_numbers(row)
                rows.append([_shown(cell, formula) for cell, formula in zip(row, row_of_formulas, strict=True)])
            width = max(map(len, rows), default=0)
            size.add(cells=sum(width - len(row) for row in rows if any(row)), characters=0)
        lines = ["\t".join(row + [""] * (width - len(row))) if any(row) else "" for row in rows]
        yield sheet.title, "\n".join(lines)


@dataclass
class _Size:
    """What has been read of a workbook."""

    cells: int = 0
    characters: int = 0

    def add(self, cells: int, characters: int) -> None:
        self.cells += cells
        self.characters += characters
        if self.cells > _MAX_CELLS or self.characters > MAX_TEXT_CHARACTERS:
            raise TooLargeError(
                f"it is beyond the limit of {_MAX_CELLS:,} cells or {format_bytes(MAX_TEXT_CHARACTERS)} of text; "
                "large codes belong in .npz files"
            )


def _require_no_date_among_numbers(row: Any) -> None:
    """Spreadsheet programs turn a fraction such as 1/2 into a date."""
    dates = [cell for cell in row if cell.data_type == "d"]
    if dates and any(cell.data_type == "n" and cell.value is not None for cell in row):
        raise InputError(f"the cell {dates[0].coordinate} holds a date; write a fraction as =1/2")


def _shown(cell: Any, formula: Any) -> str:
    """The cell as text. A formula is never worked out: the result that the spreadsheet program stored is read."""
    if cell.value is None:
        # A stored result of type "str" is the empty text.
        if formula.data_type == "f" and cell.data_type != "str":
            raise InputError(
                f"the formula in {formula.coordinate} has no stored result; open and save it in a spreadsheet program"
            )
        return ""
    if cell.data_type == "e":
        raise InputError(f"the cell {cell.coordinate} holds the error {shorten(cell.value)}")
    if cell.data_type == "d":
        # Its digits alone could pass for a formula.
        return f"the date {cell.value}"
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format):
        # A word that is stored as a number, and shown with its leading zeros.
        return str(cell.value).zfill(len(cell.number_format))
    return " ".join(str(cell.value).split())
