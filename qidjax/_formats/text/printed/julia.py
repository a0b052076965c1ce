"""Arrays as Julia's prompt displays them: a line with the size and the type, and then a line for each row."""

import re

from ...._codes.code import Code
from ...._errors import InputError
from . import dialects
from .brackets import Piece, require_whole
from .lists import code_from_lists

# "16×2 Matrix{ComplexF64}:" or "16-element Vector{Float64}:". The group is the number of rows.
_HEADING = re.compile(
    r"(?m)^[ \t]*+(\d{1,9})(?:[×x]\d{1,9}|-element) [\w.]{0,40}(?:Matrix|Vector|Array|adjoint|transpose).*:"
)


def is_display(text: str) -> bool:
    return bool(_HEADING.search(dialects.with_plain_characters(text)))


def code_from_display(text: str, levels: int | None) -> Code:
    """Each display is put in brackets, and read as a printed list."""
    above, *displays = _HEADING.split(dialects.with_plain_characters(text))
    line = above.count("\n") + 1
    listed = [above]
    for count, body in zip(displays[::2], displays[1::2], strict=True):
        # A sparse matrix shows a dot for each zero.
        rows = dialects.plain_lists(body.replace("⋅", "0"))
        require_whole(Piece(rows, line))
        listed.append(_in_brackets(rows.split("\n"), int(count), line))
        line += body.count("\n")
    return code_from_lists("".join(listed), levels)


def _in_brackets(lines: list[str], count: int, first_line: int) -> str:
    filled = sum(1 for line in lines if line.strip())
    if filled != count:
        raise InputError(f"line {first_line}: the array should have {count} rows, but {filled} lines follow")
    # The rows of a vector of vectors have brackets already.
    rows = [line if "[" in line or not line.strip() else f"[{line}]" for line in lines]
    return "array([" + "\n".join(rows) + "])"
