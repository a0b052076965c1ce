"""The picture of a simulation. Positions and outcomes count from 1."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._correction.simulation import Simulation
from .figures import INK, new_figure, short_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_NODES = 24
_BAND_HEIGHT = 0.5


def decoding(simulation: Simulation) -> "Figure":
    """The flow of probability from each error, through the outcomes, to the decoded state.

    Args:
        simulation: from `simulate`.

    Example:
        >>> qj.plot.decoding(qj.simulate(qj.load("hagiwara-nakayama-4"), qj.Deletion())).savefig("flow.png")
    """
    errors: list[tuple[str, float]] = []
    links, first = [], 0
    for operators, joint in simulation._flows:
        for a in np.flatnonzero(joint.sum(axis=0) > 1e-12).tolist():
            links += [(len(errors), first + k, joint[k, a]) for k in np.flatnonzero(joint[:, a] > 1e-12).tolist()]
            errors.append((short_label(operators, a), joint[:, a].sum()))
        first += len(joint)
    outcomes = [(f"k = {k + 1}", p) for k, p in enumerate(simulation.probabilities)]
    (left, to_left), (middle, to_middle) = _likeliest(errors), _likeliest(outcomes)
    figure = new_figure(9, 1.8 + 0.36 * max(len(left), len(middle), 5))
    axes = figure.subplots()
    axes.set(xlim=(-0.62, 2.62), ylim=(1.03, -0.1))
    axes.axis("off")
    result = [(f"decoded state\nfidelity {simulation.fidelity:.6f}", float(simulation.probabilities.sum()))]
    tops = [_draw_column(axes, x, nodes, title) for x, nodes, title in
            ((0, left, "error"), (1, middle, "measurement outcome"), (2, result, "after correction"))]  # fmt: skip
    leaving, merged = list(tops[1]), np.zeros((len(left), len(middle)))
    for a, k, weight in links:
        merged[to_left[a], to_middle[k]] += weight
    for a, k in np.argwhere(merged).tolist():
        _draw_band(axes, 0, (tops[0], a), (tops[1], k), merged[a, k], f"C{a % 10}")
    for k, (_, weight) in enumerate(middle):
        _draw_band(axes, 1, (leaving, k), (tops[2], 0), weight, "0.55")
    return figure


def _likeliest(nodes: list[tuple[str, float]]) -> tuple[list[tuple[str, float]], np.ndarray]:
    """The nodes that occur, the unlikeliest joined into one if there are too many; and where each node went."""
    weights = np.array([weight for _, weight in nodes])
    kept = sorted(k for k in np.argsort(-weights, kind="stable")[:_MOST_NODES] if weights[k] > 1e-12)
    rest = weights.sum() - weights[kept].sum()
    places = np.full(len(nodes), len(kept) if rest > 1e-12 else len(kept) - 1)
    places[kept] = np.arange(len(kept))
    return [nodes[k] for k in kept] + [("others", rest)] * int(rest > 1e-12), places


def _draw_column(axes: Any, x: int, nodes: list[tuple[str, float]], title: str) -> list[float]:
    gap, tops = (1 - _BAND_HEIGHT) / len(nodes), []
    top = gap / 2
    for label, weight in nodes:
        height = _BAND_HEIGHT * weight
        axes.fill_between([x - 0.02, x + 0.02], top, top + height, color=INK, linewidth=0.4, zorder=3)
        text = label if x == 2 else f"{label}:  {weight:.4f}"
        backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        side = {"x": x - 0.04, "ha": "right"} if x == 0 else {"x": x + 0.04, "ha": "left"}
        axes.text(y=top + height / 2, s=text, va="center", fontsize=9, bbox=backing, **side)
        tops.append(top)
        top += height + gap
    axes.text(x, -0.05, title, ha="center", fontweight="bold")
    return tops


def _draw_band(
    axes: Any, x: int, start: tuple[list[float], int], end: tuple[list[float], int], weight: float, colour: str
) -> None:
    """A band from the next free height of one node to that of another."""
    along, height = np.linspace(0, 1, 40), _BAND_HEIGHT * weight
    (left, a), (right, b) = start, end
    top = left[a] + (right[b] - left[a]) * (3 - 2 * along) * along**2
    axes.fill_between(x + along, top, top + height, color=colour, alpha=0.4, linewidth=0)
    left[a] += height
    right[b] += height
