"""The table of codes: for each length, the best dimension known and the bound."""

from collections.abc import Iterator
from typing import NamedTuple

from .. import _catalog
from .._channels.edits import Deletion
from .._correction.verdict import verify
from .._errors import whole_number
from . import shipped
from .bound import bound

_STATUSES = ("numerical", "published", "proved")


class Known(NamedTuple):
    length: int
    dimension: int
    status: str
    code: str


class Row(NamedTuple):
    """`status` is that of the code. Every bound is proved. A cell is `closed` if a proved code meets its bound."""

    length: int
    dimension: int
    status: str
    code: str
    bound: int
    method: str
    closed: bool


def table(levels: int, t: int, max_length: int | None = None) -> list[Row]:
    levels, t = whole_number(levels, "levels", 2), whole_number(t, "deletions", 1)
    known = list(_in_the_catalog(levels, t))
    if max_length is None:
        own = [entry.length for entry, is_of_these_sizes in known if is_of_these_sizes]
        max_length = max([*own, 2 * t + 6])
    codes = [entry for entry, _ in known] + list(_in_the_literature(levels, t, max_length))
    rows = []
    for length in range(2 * t + 1, whole_number(max_length, "max-length", 2 * t + 1) + 1):
        # A code stays one when a qudit in a fixed state is appended, or when levels are added.
        best = max(
            (own for own in codes if own.length <= length),
            key=lambda own: (own.dimension, _STATUSES.index(own.status), own.length, not own.code.startswith("found")),
            default=Known(length, 1, "proved", "any one state"),
        )
        limit = bound(length, levels, t)
        closed = best.status == "proved" and best.dimension == limit.dimension
        rows.append(Row(length, *best[1:], limit.dimension, limit.method, closed))
    return rows


def _in_the_catalog(levels: int, t: int) -> Iterator[tuple[Known, bool]]:
    for name in _catalog.names():
        code = _catalog.by_name(name)
        corrected = code.metadata["deletions_corrected"]
        if code.levels <= levels and corrected >= t:
            is_proved = shipped.existence_path(name).exists() or (own := verify(code, Deletion(t))).exact and bool(own)
            entry = Known(code.length, code.dimension, "proved" if is_proved else "numerical", name)
            yield entry, (code.levels, corrected) == (levels, t)


def _in_the_literature(levels: int, t: int, max_length: int) -> Iterator[Known]:
    """Taken on their authors' word."""
    yield Known(2 * t * ((t + 1) // 2) + t + 1, 2, "published", f"aab:{t},{(t + 1) // 2},{t}")
    for dimension in range(2, max_length // (t + 1) ** 2 + 2):
        yield Known((dimension - 1) * (t + 1) ** 2, dimension, "published", f"ouyang-polynomial:{dimension},{t}")
    if t == 1:
        yield Known(4, levels, "published", "Kubischta and Teixeira, arXiv:2605.22439")
    # A code for t erasures corrects t deletions once each qudit carries its position mod t + 1.
    tagged, inner = "Matsumoto and Hagiwara, arXiv:2102.04230", levels // (t + 1)
    for length in range(3, max_length + 1) if t == 1 else ():
        # The [[n, n - 2, 2]] code needs an even length, or else an odd number of levels.
        if (own := inner - (length % 2 and not inner % 2)) > 1:
            yield Known(length, own ** (length - 2), "published", tagged)
    if t == 2 and inner > 1:
        yield Known(5, inner, "published", tagged)
