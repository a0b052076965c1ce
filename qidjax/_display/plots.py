"""Pictures of verdicts, fidelities and searches. Positions count from 1."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._channels.channel import Channel
from .._channels.edits import DeletionRate
from .._channels.operators import Operators
from .._codes.code import Code, as_code, form_of
from .._correction.gram import errors_on
from .._correction.measures import fidelity_bounds
from .._correction.verdict import DEFAULT_TOLERANCE, Judgement, as_tolerance, judge
from .._errors import InputError, TooLargeError
from .._kernels.gram import as_matrix, kl_residual
from .._routes.jobs import gram_tensor
from .figures import INK, literal, new_figure, short_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._optimize.result import SearchResult

DEFAULT_RATES = np.geomspace(0.005, 0.5, 16)
_MOST_ROWS = 1200
_MOST_TICKS = 24
_FAULT = "#d62728"


def gram(code: Code, *channels: Channel, tol: float = DEFAULT_TOLERANCE) -> "Figure":
    """|G| as an AK by AK matrix for each channel, with the entries that break the KL condition marked.

    Args:
        code: in any representation.
        channels: one panel for each.
        tol: the largest violation that is not marked.

    Example:
        >>> qj.plot.gram(qj.load("leung-4"), qj.Deletion()).savefig("gram.png")
    """
    form = form_of(code)
    if not channels:
        raise InputError("give at least one channel to plot")
    figure = new_figure(6.2 * len(channels), 6.0)
    for axes, channel in zip(figure.subplots(1, len(channels), squeeze=False)[0], channels, strict=True):
        operators, *others = errors_on(form, channel)
        if others:
            raise InputError("the output length varies; plot one number of deletions at a time")
        if operators.count * code.dimension > _MOST_ROWS:
            raise TooLargeError(f"a Gram matrix of more than {_MOST_ROWS} rows cannot be read as a picture")
        judgement = judge(form, operators, as_tolerance(tol))
        verdict, tensor = judgement.verdict, operators.unweighted(gram_tensor(form, operators))
        size = operators.count * code.dimension
        figure.colorbar(axes.imshow(abs(as_matrix(tensor)), cmap="Blues", vmin=0), ax=axes, shrink=0.8, label="|G|")
        rows, columns = np.nonzero(as_matrix(_faulty_entries(judgement, operators, np.asarray(tensor))))
        if len(rows):
            axes.scatter(
                columns, rows, s=min((230 / size) ** 2, 80), marker="x", color=_FAULT, linewidths=min(40 / size, 1.3)
            )
        shown = range(0, operators.count, operators.count // _MOST_TICKS + 1)
        ticks, labels = [(a + 0.5) * code.dimension - 0.5 for a in shown], [short_label(operators, a) for a in shown]
        axes.set_xticks(ticks, labels, rotation=90, fontsize=8)
        axes.set_yticks(ticks, labels, fontsize=8)
        if operators.count <= 2 * _MOST_TICKS:
            edges = np.arange(1, operators.count) * code.dimension - 0.5
            for draw in (axes.hlines, axes.vlines):
                draw(edges, -0.5, size - 0.5, color="0.85", linewidth=0.5)
        result = (
            "correctable"
            if verdict
            else f"not correctable: {len(rows)} violations (red), up to {verdict.violation:.3g}"
        )
        axes.set_title(f"{literal(code.name or 'code')} under {literal(repr(channel))}\n{result}", fontsize=10)
        axes.set_xlabel(f"errors, each with {code.dimension} logical states")
    return figure


def _faulty_entries(judgement: Judgement, operators: Operators, tensor: np.ndarray) -> np.ndarray:
    residuals, faults = judgement.evidence.residuals, judgement.decision.faults
    misses, faulty = np.abs(kl_residual(tensor)), np.zeros(tensor.shape, bool)
    for pair in np.flatnonzero(faults).tolist():
        a, b, entries = residuals.first[pair], residuals.second[pair], residuals.entries(pair)
        if entries.failures is not None and operators.inserts_symbols:
            faulty[a, b, entries.rows, entries.columns] = entries.failures
        else:
            share = min(np.nextafter(judgement.verdict.tolerance, 1) / faults[pair], 1)
            faulty[a, b] = misses[a, b] >= share * misses[a, b].max()
    return faulty


def fidelity_curves(codes: Sequence[Code], rates: Sequence[float] | None = None, recovery: str = "petz") -> "Figure":
    """Infidelity against the deletion rate, on logarithmic axes, where a code's slope is its t + 1.

    Args:
        codes: one curve for each.
        rates: where to compute them.
        recovery: "petz" or "optimal".

    Example:
        >>> qj.plot.fidelity_curves([qj.load("ruskai-9")], [0.01, 0.1]).savefig("rates.png")
    """
    points = DEFAULT_RATES if rates is None else np.asarray(rates, float)
    return curves(codes, points, DeletionRate, "deletion rate q", recovery)


def curves(
    codes: Sequence[Code], points: np.ndarray, channel: Callable[[float], Channel], label: str, recovery: str
) -> "Figure":
    figure = new_figure(6.6, 4.6)
    axes = figure.subplots()
    lines, names = [], []
    for index, code in enumerate(map(as_code, codes)):
        bounds = [fidelity_bounds(code, channel(float(point)), recovery) for point in points]
        worst, best = (np.array([1 - getattr(bound, side) for bound in bounds]) for side in ("lower", "upper"))
        # Below this, 1 - F is rounding.
        worst = np.where(worst > 1e-13, worst, np.nan)
        lines += axes.loglog(points, worst, marker="o", markersize=3)
        axes.fill_between(points, np.maximum(best, worst / 1e3), worst, alpha=0.2, color=lines[-1].get_color())
        names.append(f"{literal(code.name or f'code {index + 1}')} (n = {code.length}, K = {code.dimension})")
    axes.set(xlabel=label, ylabel=f"1 - entanglement fidelity ({recovery} recovery)")
    axes.grid(alpha=0.3)
    axes.legend(lines, names, fontsize=9)
    return figure


def fidelity_bars(names: Sequence[str], fidelities: Sequence[float], title: str) -> "Figure":
    figure = new_figure(6.6, 1.4 + 0.4 * len(names))
    axes = figure.subplots()
    axes.bar_label(axes.barh(range(len(names)), fidelities, color=INK), fmt="%.6f", padding=3)
    axes.set_yticks(range(len(names)), [literal(name) for name in names])
    axes.set(xlim=(0, 1.2), xticks=np.linspace(0, 1, 6), xlabel="entanglement fidelity", title=literal(title))
    axes.invert_yaxis()
    return figure


def convergence(result: "SearchResult") -> "Figure":
    """The loss of each start against its steps.

    Args:
        result: from `search`.

    Example:
        >>> qj.plot.convergence(qj.search(4)).savefig("loss.png")
    """
    figure = new_figure(6.6, 4.4)
    axes = figure.subplots()
    best = min(range(len(result.history)), key=lambda index: result.history[index][-1], default=None)
    for index, losses in enumerate(result.history):
        style = (
            {"color": INK, "zorder": 3, "label": "best start"} if index == best else {"color": "0.75", "linewidth": 0.8}
        )
        axes.semilogy(np.maximum(losses, 1e-34), **style)
    code, measure = result.code, "KL loss" if result.objective == "kl" else f"1 - fidelity ({result.recovery} recovery)"
    outcome = "found" if result.found else "no exact code found"
    axes.set(
        xlabel="step", ylabel=measure, title=f"n = {code.length}, K = {code.dimension}, l = {code.levels}: {outcome}"
    )
    axes.grid(alpha=0.3)
    if best is not None:
        axes.legend()
    return figure
