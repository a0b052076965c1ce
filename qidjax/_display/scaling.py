"""The picture of a benchmark: time against each size, for every device."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from .._formats.results.bench import Report
from .figures import literal, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The results of one series, by size.
Curve = dict[float, dict[str, Any]]

_COLUMNS = 4
# The definition is drawn in the panel of the tuned route that does its job.
_DRAWN_WITH = {"definition": "verify"}
_SHORT_NAMES = {"length": "n", "levels": "l", "t": "t", "batch": "batch", "bond": "bond"}
_LOGARITHMIC = ("batch", "bond")


class _Machine(NamedTuple):
    report: int
    device: str


class _Line(NamedTuple):
    machine: _Machine
    job: str


def scaling(reports: list[Report], axis_labels: Mapping[str, str]) -> "Figure":
    """One panel for each job and axis."""
    panels: dict[tuple[str, str], dict[_Line, Curve]] = defaultdict(lambda: defaultdict(dict))
    for number, report in enumerate(reports):
        for row in report["results"]:
            panel = panels[_DRAWN_WITH.get(row["job"], row["job"]), row["axis"]]
            panel[_Line(_Machine(number, row["device"]), row["job"])][row["size"]] = row
    machines = dict.fromkeys(line.machine for curves in panels.values() for line in curves)
    colours = {machine: f"C{number}" for number, machine in enumerate(machines)}

    rows = max(math.ceil(len(panels) / _COLUMNS), 1)
    figure = new_figure(3.1 * _COLUMNS, 2.7 * rows + 0.6)
    for number, ((job, axis), curves) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, _COLUMNS, number)
        _draw_curves(axes, curves, colours)
        _mark_crossovers(axes, {line.machine: curve for line, curve in curves.items() if line.job == job}, colours)
        _set_scales(axes, axis)
        axes.set_title(f"{literal(job)}\n{_held_fixed(curves, axis)}", fontsize=10)
        axes.set(xlabel=literal(axis_labels.get(axis, axis)), ylabel="seconds")
    _add_legend(figure, reports, colours)
    return figure


def _draw_curves(axes: "Axes", curves: dict[_Line, Curve], colours: dict[_Machine, str]) -> None:
    for line, curve in curves.items():
        sizes = sorted(curve)
        warm = [curve[size]["seconds"] for size in sizes]
        colour = colours[line.machine]
        if line.job in _DRAWN_WITH:
            axes.semilogy(sizes, warm, "s--", color=colour, markersize=3.5, markerfacecolor="white")
        else:
            axes.semilogy(sizes, warm, "o-", color=colour, markersize=3.5)
            axes.semilogy(sizes, [curve[size]["first_seconds"] for size in sizes], ":", color=colour)


def _mark_crossovers(axes: "Axes", curves: dict[_Machine, Curve], colours: dict[_Machine, str]) -> None:
    host = next((curve for machine, curve in curves.items() if machine.device == "cpu"), {})
    for machine, curve in curves.items():
        size = crossover(host, curve)
        if machine.device != "cpu" and size is not None:
            axes.axvline(size, color=colours[machine], linewidth=0.8)
            label = f"GPU ahead from {size:g}"
            axes.text(
                size, 0.97, label, fontsize=8, transform=axes.get_xaxis_transform(), rotation=90, ha="right", va="top"
            )


def _set_scales(axes: "Axes", axis: str) -> None:
    if axis in _LOGARITHMIC:
        axes.set_xscale("log", base=2)
    else:
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.yaxis.set_minor_formatter("")
    low, high = axes.get_ylim()
    axes.set_ylim(10 ** math.floor(math.log10(low)), 10 ** math.ceil(math.log10(high)))
    axes.grid(alpha=0.3)


def _held_fixed(curves: dict[_Line, Curve], axis: str) -> str:
    """The other sizes. Files that differ in one show each of their values."""
    rows = [row for curve in curves.values() for row in curve.values()]
    parts = []
    for key, name in _SHORT_NAMES.items():
        values = sorted({row[key] for row in rows if isinstance(row.get(key), int)})
        # One code is no batch, and a dense one has no bond.
        has_meaning = key not in _LOGARITHMIC or max(values, default=0) > 1
        if key != axis and values and has_meaning:
            parts.append(f"{name} = {' or '.join(map(str, values))}")
    return ", ".join(parts)


def _add_legend(figure: "Figure", reports: list[Report], colours: dict[_Machine, str]) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], color=colour, marker="o") for colour in colours.values()]
    names = [literal(f"{device.upper()}: {reports[number]['devices'][device]['name']}") for number, device in colours]
    title = "K = 2. Solid: warm call. Dotted: first call. Dashed: the definition by einsum and vmap, warm."
    figure.legend(handles, names, loc="outside lower center", ncols=min(len(names), 3) or 1, title=title)


def crossover(host: Curve, accelerator: Curve) -> float | None:
    """The least size from which the accelerator's warm call is the faster at every size that both have."""
    ahead_from = None
    for size in sorted(host.keys() & accelerator.keys(), reverse=True):
        if accelerator[size]["seconds"] >= host[size]["seconds"]:
            break
        ahead_from = size
    return ahead_from
