"""The table of codes: for each length, the best dimension known and the bound. It builds no code."""

from collections.abc import Iterator
from typing import NamedTuple

from .._codes.erasure_codes import one_erasure_dimension
from .._errors import whole_number
from . import ledger
from .bound import bound

# From the weakest to the strongest. docs/codes.md says what each means.
_STATUSES = ("numerical", "published", "derived", "proved")
_CERTAIN = ("derived", "proved")


class Known(NamedTuple):
    length: int
    dimension: int
    status: str
    code: str


class Row(NamedTuple):
    """`status` is that of the code. Every bound is proved. A cell is `closed` if a certain code meets its bound."""

    length: int
    dimension: int
    status: str
    code: str
    bound: int
    method: str
    closed: bool


def table(levels: int, t: int, max_length: int | None = None) -> list[Row]:
    levels = whole_number(levels, "levels", 2)
    t = whole_number(t, "deletions", 1)
    shortest = 2 * t + 1
    # A code stays one when levels are added, and it corrects fewer deletions too.
    entries = [entry for entry in ledger.entries() if entry.levels <= levels and entry.deletions >= t]
    if max_length is None:
        lengths = [entry.length for entry in entries if (entry.levels, entry.deletions) == (levels, t)]
        max_length = max([*lengths, shortest + 5])
    max_length = whole_number(max_length, "max-length", shortest)

    codes = [
        *(Known(entry.length, entry.dimension, entry.status, entry.name) for entry in entries),
        *_symmetric_families(t, max_length),
        *_from_erasure_codes(levels, t, max_length),
    ]
    best = _best_of_each_length(codes, max_length)
    return [_row(length, best[length], levels, t) for length in range(shortest, max_length + 1)]


def _row(length: int, best: Known, levels: int, t: int) -> Row:
    limit = bound(length, levels, t)
    return Row(
        length=length,
        dimension=best.dimension,
        status=best.status,
        code=best.code,
        bound=limit.dimension,
        method=limit.method,
        closed=best.status in _CERTAIN and best.dimension == limit.dimension,
    )


def _best_of_each_length(codes: list[Known], max_length: int) -> dict[int, Known]:
    """The closure of these codes under products and under appending a qudit in a fixed state."""
    best: dict[int, Known] = {}
    for length in range(1, max_length + 1):
        candidates = [Known(length, 1, "proved", f"one-state:{length}")]
        candidates += [code for code in codes if code.length == length]
        if length > 1:
            candidates.append(best[length - 1])
        factors = [(best[length - second], best[second]) for second in range(1, length // 2 + 1)]
        candidates += [_product(first, second) for first, second in factors if second.dimension > 1]
        best[length] = max(candidates, key=_merit)
    return best


def _merit(code: Known) -> tuple[int, int, int, bool]:
    """The largest wins. Ties go to the surest, then to the longest, then to one from the literature."""
    return code.dimension, _STATUSES.index(code.status), code.length, not code.code.startswith("found")


def _product(first: Known, second: Known) -> Known:
    return Known(
        length=first.length + second.length,
        dimension=first.dimension * second.dimension,
        status=min(first.status, second.status, "derived", key=_STATUSES.index),
        code=f"product:{first.code},{second.code}",
    )


def _symmetric_families(t: int, max_length: int) -> Iterator[Known]:
    half = (t + 1) // 2
    yield Known(2 * t * half + t + 1, 2, "published", f"aab:{t},{half},{t}")
    for dimension in range(2, max_length // (t + 1) ** 2 + 2):
        yield Known((dimension - 1) * (t + 1) ** 2, dimension, "published", f"ouyang-polynomial:{dimension},{t}")


def _from_erasure_codes(levels: int, t: int, max_length: int) -> Iterator[Known]:
    """Codes for t erasures, with tags or with markers."""
    inner = levels // (t + 1)
    if t == 2 and inner > 1:
        yield Known(5, inner, "published", f"matsumoto-hagiwara:five-qudit:{inner},2")
    if t > 1:
        return
    for length in range(3, max_length + 1):
        # The family lacks some even numbers of levels, but has every odd one.
        for used in range(max(inner - 1, 2), inner + 1):
            if dimension := one_erasure_dimension(length, used):
                yield Known(length, dimension, "derived", f"matsumoto-hagiwara:one-erasure:{length},{used},1")
    for width in range(2, 17):
        for blocks in range(3, (max_length + 2) // (width + 2) + 1):
            name = f"markers:one-erasure:{blocks},{2**width},1"
            yield Known(blocks * (width + 2) - 2, 2 ** (width * (blocks - 2)), "published", name)
