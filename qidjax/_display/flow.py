"""The picture of a simulation. Positions and outcomes count from 1."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._correction.simulation import Simulation
from .._errors import plural
from .figures import INK, new_figure, short_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NODES = 24
# The share of a column's height that probability one takes. The rest is the gaps between its nodes.
_BAND_HEIGHT = 0.5
_LEAST_PROBABILITY = 1e-12
_ERRORS, _OUTCOMES, _RESULT = range(3)


class _Node(NamedTuple):
    label: str
    probability: float


def decoding(simulation: Simulation) -> "Figure":
    """The flow of probability from each error, through the outcomes, to the decoded state.

    Args:
        simulation: from `simulate`.

    Example:
        >>> qj.plot.decoding(qj.simulate(qj.load("hagiwara-nakayama-4"), qj.Deletion())).savefig("flow.png")
    """
    errors, outcomes, links = _flows(simulation)
    figure = new_figure(9, 1.8 + 0.36 * max(len(errors), len(outcomes), 5))
    axes = figure.subplots()
    axes.set(xlim=(-0.62, 2.62), ylim=(1.03, -0.1))
    axes.axis("off")
    result = _Node(f"decoded state\nfidelity {simulation.fidelity:.6f}", float(simulation.probabilities.sum()))
    # For each node, the height at which its next band is attached.
    leaving_errors = _draw_column(axes, _ERRORS, errors, "error")
    entering_outcomes = _draw_column(axes, _OUTCOMES, outcomes, "measurement outcome")
    leaving_outcomes = list(entering_outcomes)
    (entering_result,) = _draw_column(axes, _RESULT, [result], "after correction")
    for a, k in np.argwhere(links).tolist():
        height = _draw_band(axes, _ERRORS, leaving_errors[a], entering_outcomes[k], links[a, k], f"C{a % 10}")
        leaving_errors[a] += height
        entering_outcomes[k] += height
    for outcome, top in zip(outcomes, leaving_outcomes, strict=True):
        entering_result += _draw_band(axes, _OUTCOMES, top, entering_result, outcome.probability, "0.55")
    return figure


def _flows(simulation: Simulation) -> tuple[list[_Node], list[_Node], np.ndarray]:
    """The errors and the outcomes to draw, and the probability of each pair of them."""
    errors: list[_Node] = []
    links = []
    first_outcome = 0
    for operators, joint in simulation._flows:
        is_listed = joint.shape[1] == operators.count
        for a in np.flatnonzero(joint.sum(axis=0) > _LEAST_PROBABILITY).tolist():
            for k in np.flatnonzero(joint[:, a] > _LEAST_PROBABILITY).tolist():
                links.append((len(errors), first_outcome + k, joint[k, a]))
            label = short_label(operators, a) if is_listed else f"any, leaving {plural(operators.out_length, 'qudit')}"
            errors.append(_Node(label, joint[:, a].sum()))
        first_outcome += len(joint)
    outcomes = [_Node(f"k = {k + 1}", probability) for k, probability in enumerate(simulation.probabilities)]

    drawn_errors, row_of = _likeliest(errors)
    drawn_outcomes, column_of = _likeliest(outcomes)
    drawn_links = np.zeros((len(drawn_errors), len(drawn_outcomes)))
    for a, k, probability in links:
        drawn_links[row_of[a], column_of[k]] += probability
    return drawn_errors, drawn_outcomes, drawn_links


def _likeliest(nodes: list[_Node]) -> tuple[list[_Node], np.ndarray]:
    """The nodes that occur, the unlikeliest joined into one if there are too many; and where each node went."""
    probabilities = np.array([node.probability for node in nodes])
    likeliest = np.argsort(-probabilities, kind="stable")[:_MOST_NODES]
    kept = sorted(index for index in likeliest if probabilities[index] > _LEAST_PROBABILITY)
    drawn = [nodes[index] for index in kept]
    rest = probabilities.sum() - probabilities[kept].sum()
    if rest > _LEAST_PROBABILITY:
        drawn.append(_Node("others", rest))
    places = np.full(len(nodes), len(drawn) - 1)
    places[kept] = np.arange(len(kept))
    return drawn, places


def _draw_column(axes: Any, column: int, nodes: list[_Node], title: str) -> list[float]:
    """Gives the top of each node."""
    gap = (1 - _BAND_HEIGHT) / len(nodes)
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    side = {"x": column - 0.04, "ha": "right"} if column == _ERRORS else {"x": column + 0.04, "ha": "left"}
    tops = []
    top = gap / 2
    for label, probability in nodes:
        height = _BAND_HEIGHT * probability
        axes.fill_between([column - 0.02, column + 0.02], top, top + height, color=INK, linewidth=0.4, zorder=3)
        text = label if column == _RESULT else f"{label}:  {probability:.4f}"
        axes.text(y=top + height / 2, s=text, va="center", fontsize=9, bbox=backing, **side)
        tops.append(top)
        top += height + gap
    axes.text(column, -0.05, title, ha="center", fontweight="bold")
    return tops


def _draw_band(axes: Any, column: int, left_top: float, right_top: float, probability: float, colour: str) -> float:
    """A band from `column` to the next, along a cubic that is level at both ends. Gives its height."""
    along = np.linspace(0, 1, 40)
    height = _BAND_HEIGHT * probability
    top = left_top + (right_top - left_top) * (3 - 2 * along) * along**2
    axes.fill_between(column + along, top, top + height, color=colour, alpha=0.4, linewidth=0)
    return height
