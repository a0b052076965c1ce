"""The picture of a benchmark: time against each size, for every device."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from .._formats.results.bench import Report
from .figures import literal, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Curve = dict[float, dict[str, Any]]


def scaling(reports: list[Report], axis_labels: Mapping[str, str]) -> "Figure":
    panels: dict[tuple[str, str], dict[tuple[int, str], Curve]] = defaultdict(lambda: defaultdict(dict))
    for number, report in enumerate(reports):
        for row in report["results"]:
            panels[row["job"], row["axis"]][number, row["device"]][row["size"]] = row
    machines = list(dict.fromkeys(key for curves in panels.values() for key in curves))
    jobs = list(dict.fromkeys(job for job, _ in panels))
    columns = list(dict.fromkeys([*axis_labels, *(axis for _, axis in panels)]))
    figure = new_figure(3.1 * len(columns), 2.7 * len(jobs) + 0.6)
    grid, lines = figure.add_gridspec(max(len(jobs), 1), len(columns)), {}
    for (job, axis), curves in panels.items():
        axes = figure.add_subplot(grid[jobs.index(job), columns.index(axis)])
        for machine, curve in curves.items():
            sizes, colour = sorted(curve), f"C{machines.index(machine)}"
            (lines[machine],) = axes.semilogy(sizes, [curve[s]["seconds"] for s in sizes], "o-", color=colour, ms=3.5)
            axes.semilogy(sizes, [curve[s]["first_seconds"] for s in sizes], ":", color=colour)
        host = next((curve for (_, device), curve in curves.items() if device == "cpu"), {})
        for machine, curve in curves.items():
            if machine[1] != "cpu" and (size := crossover(host, curve)) is not None:
                axes.axvline(size, color=lines[machine].get_color(), linewidth=0.8)
                place: dict[str, Any] = {
                    "transform": axes.get_xaxis_transform(),
                    "rotation": 90,
                    "ha": "right",
                    "va": "top",
                }
                axes.text(size, 0.97, f"GPU ahead from {size:g}", fontsize=8, **place)
        if axis == "batch":
            axes.set_xscale("log")
        else:
            axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        axes.set(title=literal(job), xlabel=literal(axis_labels.get(axis, axis)), ylabel="seconds")
        axes.yaxis.set_minor_formatter("")
        low, high = axes.get_ylim()
        axes.set_ylim(10 ** math.floor(math.log10(low)), 10 ** math.ceil(math.log10(high)))
        axes.grid(alpha=0.3)
    names = [literal(f"{device.upper()}: {reports[number]['devices'][device]['name']}") for number, device in lines]
    title = "solid: warm call; dotted: first call"
    figure.legend(list(lines.values()), names, loc="outside lower center", ncols=min(len(names), 3) or 1, title=title)
    return figure


def crossover(host: Curve, accelerator: Curve) -> float | None:
    """The least size from which the accelerator's warm call is the faster at every size that both have."""
    ahead_from = None
    for size in sorted(host.keys() & accelerator.keys(), reverse=True):
        if accelerator[size]["seconds"] >= host[size]["seconds"]:
            break
        ahead_from = size
    return ahead_from
