"""The table of codes as LaTeX and as a picture."""

from typing import TYPE_CHECKING

from .._errors import plural
from .._proofs.table import Row
from .figures import INK, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADERS = ["n", "best K", "status", "code", "bound", "proved by", "cell"]
_MARKERS = {"proved": ("o", INK), "numerical": ("o", "white"), "published": ("s", "#9db8d9")}


def cells(row: Row) -> list[str]:
    return [*map(str, row[:6]), "closed" if row.closed else "open"]


def title(levels: int, t: int) -> str:
    return f"Codes on qudits of {levels} levels that correct {plural(t, 'deletion')}"


def as_latex(rows: list[Row]) -> str:
    head = " & ".join(["$n$", "best $K$", *HEADERS[2:]])
    body = [" & ".join(cells(row)) + r" \\" for row in rows]
    return "\n".join([r"\begin{tabular}{rrllrll}", head + r" \\ \hline", *body, r"\end{tabular}"])


def as_figure(rows: list[Row], levels: int, t: int) -> "Figure":
    figure = new_figure(7, 4.2)
    axes, lengths = figure.subplots(), [row.length for row in rows]
    lower, upper = [float(row.dimension) for row in rows], [float(min(row.bound, 2**1000)) for row in rows]
    axes.fill_between(lengths, lower, upper, color="0.93", label="open")
    axes.plot(lengths, upper, "v-", color="#b5443c", markersize=5, linewidth=1, label="upper bound, proved")
    for status, (marker, colour) in _MARKERS.items():
        if own := [(row.length, row.dimension) for row in rows if row.status == status]:
            axes.plot(*zip(*own, strict=True), marker, color=INK, markerfacecolor=colour, label=f"best code, {status}")
    if closed := [(row.length, row.dimension) for row in rows if row.closed]:
        axes.plot(*zip(*closed, strict=True), "o", color="black", markerfacecolor="none", markersize=12, label="closed")
    for row in rows if len(rows) <= 20 else ():
        axes.annotate(
            str(row.dimension), (row.length, row.dimension), (0, -17), textcoords="offset points", ha="center"
        )
    axes.set_yscale("log", base=2)
    axes.set_ylim(bottom=0.45)
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.set(xlabel="length n", ylabel="dimension K", title=title(levels, t))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    return figure
