"""The table of codes as LaTeX and as a picture."""

import math
from typing import TYPE_CHECKING

from .._errors import plural
from .._proofs.table import Row
from .figures import INK, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADERS = ["n", "best K", "status", "code", "bound", "proved by", "cell"]
# The shape and the fill of each status.
_MARKERS = {"proved": ("o", INK), "derived": ("s", INK), "numerical": ("o", "white"), "published": ("s", "#9db8d9")}
_MOST_LABELS = 30


def cells(row: Row) -> list[str]:
    values = row.length, row.dimension, row.status, row.code, row.bound, row.method
    return [*map(str, values), "closed" if row.closed else "open"]


def title(levels: int, t: int) -> str:
    return f"Codes on qudits of {levels} levels that correct {plural(t, 'deletion')}"


def as_latex(rows: list[Row]) -> str:
    head = " & ".join(["$n$", "best $K$", *HEADERS[2:]])
    body = [" & ".join(cells(row)) + r" \\" for row in rows]
    return "\n".join([r"\begin{tabular}{rrllrll}", head + r" \\ \hline", *body, r"\end{tabular}"])


def as_figure(rows: list[Row], levels: int, t: int) -> "Figure":
    """It plots log2 K, since a long table's K is beyond the range of a double."""
    figure = new_figure(7, 4.2)
    axes = figure.subplots()
    lengths = [row.length for row in rows]
    upper = [math.log2(row.bound) for row in rows]
    axes.fill_between(*_points(rows), upper, color="0.93", label="open")
    axes.plot(lengths, upper, "v-", color="#b5443c", markersize=5, linewidth=1, label="upper bound, proved")
    for status, (marker, fill) in _MARKERS.items():
        if chosen := [row for row in rows if row.status == status]:
            axes.plot(*_points(chosen), marker, color=INK, markerfacecolor=fill, label=f"best code, {status}")
    if closed := [row for row in rows if row.closed]:
        axes.plot(*_points(closed), "o", color="black", markerfacecolor="none", markersize=12, label="closed")
    if len(rows) <= _MOST_LABELS:
        for row in rows:
            point = row.length, math.log2(row.dimension)
            axes.annotate(str(row.dimension), point, (3, -15), textcoords="offset points", ha="center", fontsize=7)

    axes.set_ylim(bottom=-0.1 * max(*upper, 5))
    axes.locator_params(integer=True)
    axes.yaxis.set_major_formatter("$2^{{{x:.0f}}}$")
    axes.set(xlabel="length n", ylabel="dimension K", title=title(levels, t))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    return figure


def _points(rows: list[Row]) -> tuple[list[int], list[float]]:
    return [row.length for row in rows], [math.log2(row.dimension) for row in rows]
