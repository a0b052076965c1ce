"""Pictures of verdicts, fidelities and searches. Positions count from 1."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._channels.channel import Channel
from .._channels.edits import DeletionRate
from .._channels.operators import Operators
from .._codes.code import Code, DenseCode, as_code, form_of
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
# Below this, 1 - F is rounding.
_LEAST_INFIDELITY = 1e-13
_BAND_OPACITY = 0.2


class Sweep(NamedTuple):
    """The horizontal axis of a plot of fidelities. Rates get a logarithmic one, and whole numbers a linear one."""

    points: np.ndarray
    channel_at: Callable[[Any], Channel]
    label: str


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
        size = operators.count * code.dimension
        if size > _MOST_ROWS:
            raise TooLargeError(f"a Gram matrix of more than {_MOST_ROWS} rows cannot be read as a picture")
        judgement = judge(form, operators, as_tolerance(tol))
        tensor = np.asarray(operators.unweighted(gram_tensor(form, operators)))
        figure.colorbar(axes.imshow(abs(as_matrix(tensor)), cmap="Blues", vmin=0), ax=axes, shrink=0.8, label="|G|")
        rows, columns = np.nonzero(as_matrix(_faulty_entries(judgement, operators, tensor)))
        if len(rows):
            area = min((230 / size) ** 2, 80)
            axes.scatter(columns, rows, s=area, marker="x", color=_FAULT, linewidths=min(40 / size, 1.3))
        _label_errors(axes, operators, code.dimension)
        result = "correctable"
        if not judgement.verdict:
            result = f"not correctable: {len(rows)} violations (red), up to {judgement.verdict.violation:.3g}"
        axes.set_title(f"{literal(code.name or 'code')} under {literal(repr(channel))}\n{result}", fontsize=10)
    return figure


def _label_errors(axes: Any, operators: Operators, dimension: int) -> None:
    shown = range(0, operators.count, operators.count // _MOST_TICKS + 1)
    ticks = [(a + 0.5) * dimension - 0.5 for a in shown]
    labels = [short_label(operators, a) for a in shown]
    axes.set_xticks(ticks, labels, rotation=90, fontsize=8)
    axes.set_yticks(ticks, labels, fontsize=8)
    axes.set_xlabel(f"errors, each with {dimension} logical states")
    if operators.count <= 2 * _MOST_TICKS:
        edges = np.arange(1, operators.count) * dimension - 0.5
        for draw in (axes.hlines, axes.vlines):
            draw(edges, -0.5, operators.count * dimension - 0.5, color="0.85", linewidth=0.5)


def _faulty_entries(judgement: Judgement, operators: Operators, tensor: np.ndarray) -> np.ndarray:
    """For each failing pair of errors: the entries that fail exactly, or else those that miss by more than `tol`."""
    residuals = judgement.evidence.residuals
    faults = judgement.decision.faults
    misses = np.abs(kl_residual(tensor))
    faulty = np.zeros(tensor.shape, bool)
    for pair in np.flatnonzero(faults).tolist():
        a = residuals.first[pair]
        b = residuals.second[pair]
        entries = residuals.entries(pair)
        if entries.failures is not None and operators.inserts_symbols:
            faulty[a, b, entries.rows, entries.columns] = entries.failures
        else:
            share = min(np.nextafter(judgement.verdict.tolerance, 1) / faults[pair], 1)
            faulty[a, b] = misses[a, b] >= share * misses[a, b].max()
    return faulty


def fidelity_curves(codes: Sequence[Code], rates: Sequence[float] | None = None, recovery: str = "petz") -> "Figure":
    """Infidelity against the deletion rate, on logarithmic axes, where a code's slope is its t + 1.

    A dashed curve shows one unencoded qudit. Where only bounds are known, the line is the upper bound on the
    infidelity, and a band reaches down to the lower one.

    Args:
        codes: one curve for each.
        rates: where to compute them.
        recovery: "petz" or "optimal".

    Example:
        >>> qj.plot.fidelity_curves([qj.load("ruskai-9")], [0.01, 0.1]).savefig("rates.png")
    """
    points = DEFAULT_RATES if rates is None else np.asarray(rates, float)
    return curves(codes, Sweep(points, DeletionRate, "deletion rate q"), recovery)


def curves(codes: Sequence[Code], sweep: Sweep, recovery: str, max_deletions: int | None = None) -> "Figure":
    codes = [as_code(code) for code in codes]
    figure = new_figure(6.6, 4.6)
    axes = figure.subplots()
    axes.set(xlabel=literal(sweep.label), ylabel=f"1 - entanglement fidelity ({recovery} recovery)", yscale="log")
    if np.issubdtype(sweep.points.dtype, np.integer):
        axes.locator_params(axis="x", integer=True)
    else:
        axes.set_xscale("log")
    axes.grid(alpha=0.3)

    legend = []
    bands = []
    for number, code in enumerate(codes, 1):
        least, most = _infidelities(code, sweep, recovery, max_deletions)
        (line,) = axes.plot(sweep.points, _above_rounding(most), marker="o", markersize=3)
        legend.append((line, f"{literal(code.name or f'code {number}')} (n = {code.length}, K = {code.dimension})"))
        if (most - least > np.maximum(1e-3 * most, _LEAST_INFIDELITY)).any():
            bands.append((least, most, line.get_color()))
    for dimension in sorted({code.dimension for code in codes} - {1}):
        legend += _draw_unencoded(axes, dimension, sweep)
    legend += _draw_bands(axes, sweep.points, bands)
    axes.legend([handle for handle, _ in legend], [text for _, text in legend], fontsize=9)
    return figure


def _infidelities(
    code: Code, sweep: Sweep, recovery: str, max_deletions: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """A lower and an upper bound at each point."""
    channels = map(sweep.channel_at, sweep.points.tolist())
    bounds = [fidelity_bounds(code, channel, recovery, max_deletions=max_deletions) for channel in channels]
    return np.array([1 - bound.upper for bound in bounds]), np.array([1 - bound.lower for bound in bounds])


def _above_rounding(infidelities: np.ndarray) -> np.ndarray:
    return np.where(infidelities > _LEAST_INFIDELITY, infidelities, np.nan)


def _draw_unencoded(axes: Any, dimension: int, sweep: Sweep) -> list[tuple[Any, str]]:
    """One qudit of K levels. Gives its entry for the legend, or none if the channel cannot act on it.

    It gets the optimal recovery, since the Petz recovery can be worse for it than doing nothing.
    """
    try:
        _, infidelities = _infidelities(DenseCode(np.eye(dimension)), sweep, "optimal")
    except (InputError, TooLargeError):
        return []
    (line,) = axes.plot(sweep.points, _above_rounding(infidelities), linestyle="--", color="0.4")
    qudit = "qubit" if dimension == 2 else f"qudit of {dimension} levels"
    return [(line, f"unencoded {qudit}, optimal recovery")]


def _draw_bands(
    axes: Any, points: np.ndarray, bands: list[tuple[np.ndarray, np.ndarray, Any]]
) -> list[tuple[Any, str]]:
    """Gives their entry for the legend. A lower bound of zero runs off the picture, so the axis is fixed first."""
    if not bands:
        return []
    for least, _, _ in bands:
        axes.update_datalim(np.column_stack([points, _above_rounding(least)]))
    axes.autoscale_view()
    axes.set_ylim(axes.get_ylim())
    for least, most, colour in bands:
        lowest = np.where(least > _LEAST_INFIDELITY, least, np.finfo(float).tiny)
        axes.fill_between(points, lowest, most, alpha=_BAND_OPACITY, color=colour, linewidth=0)
    sample = axes.fill_between([], [], [], alpha=_BAND_OPACITY, color="0.3", linewidth=0)
    return [(sample, "bounds: at each point, the true value is in the band")]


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
        if index == best:
            style = {"color": INK, "zorder": 3, "label": "best start"}
        else:
            style = {"color": "0.75", "linewidth": 0.8}
        axes.semilogy(np.maximum(losses, 1e-34), **style)
    code = result.code
    measure = "KL loss" if result.objective == "kl" else f"1 - fidelity ({result.recovery} recovery)"
    outcome = "found" if result.found else "no exact code found"
    axes.set(
        xlabel="step", ylabel=measure, title=f"n = {code.length}, K = {code.dimension}, l = {code.levels}: {outcome}"
    )
    axes.grid(alpha=0.3)
    if best is not None:
        axes.legend()
    return figure
