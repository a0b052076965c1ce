"""Rewriting LaTeX's matrices as plain rows, with every line keeping its number."""

import re

from ..notation import BREAK, plain, without_comments

_ARRAY = re.compile(
    r"\\begin\{(?:array|tabular|[pb]?NiceArray)\}\s*+\{(?P<columns>(?:[^{}]|\{[^{}]*+\}){1,9999}+)\}"
    r"(?P<rows>(?:[^\\]|\\\\|\\(?!begin|end))*+)"
)
_BAR = re.compile(r"\\(?:vline|vrule|vert|mid)(?![A-Za-z])")


def plain_rows(text: str) -> str:
    """The text without comments and LaTeX. A ruled line between two columns becomes a | in each row."""
    text = without_comments(text)
    if "\\" in text:
        text = _ARRAY.sub(_with_bars, _BAR.sub("|", text))
    # A spreadsheet may quote each cell, and separate the cells and the bar by semicolons.
    text = plain(text).replace("\t", " ").replace('"', " ")
    return text.replace(";", ",") if re.search(r"; *+\| *+;", text) else text


def _with_bars(array: re.Match[str]) -> str:
    ruled = _ruled_columns(array["columns"])
    rows = []
    for row in array["rows"].split("\\\\"):
        cells = row.split("&")
        rows.append(" ".join(f"|{cell}" if place in ruled else cell for place, cell in enumerate(cells)))
    return "\n" * array["columns"].count("\n") + "\\\\".join(rows)


def _ruled_columns(columns: str) -> set[int]:
    """The columns, but for the first, that have a line on their left. *{3}{c} stands for ccc."""
    columns = re.sub(r"\*\{?(\d{1,4})\}?\{([lcr|]{1,4})\}", lambda found: int(found[1]) * found[2], columns)
    ruled = set()
    place = 0
    for letter in re.sub(r"\{[^{}]*+\}", "", columns):
        if letter in "lcrp":
            place += 1
        elif letter in "|:" and place:
            ruled.add(place)
    return ruled


def numbered_rows(text: str, first_line: int = 1) -> list[tuple[int, str]]:
    r"""Each row that is not blank, with its line. A row ends with its line, at a semicolon, or at LaTeX's \\."""
    return [
        (number, row.strip())
        for number, line in enumerate(text.split("\n"), first_line)
        for row in re.split(f"[;{BREAK}]", line)
        if row.strip()
    ]
