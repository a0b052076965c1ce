"""Making and saving figures, with matplotlib as an optional extra."""

from pathlib import Path
from typing import TYPE_CHECKING

from .._channels.chain import Step
from .._channels.operators import Operators
from .._errors import InputError, import_extra
from .._formats.storage.files import replacing, require_writable
from .terminal import one_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK = "#1f5fa8"
_ENDINGS = ("png", "pdf", "svg")
# The resolution of a .png file. It is a choice.
_DOTS_PER_INCH = 130
_SHORT_VERBS = {
    "delete": "del ",
    "insert": "ins ",
    "insert-eigenvector": "ins φ",
    "delete-counts": "del counts ",
    "erase": "erase ",
}


def new_figure(width: float, height: float) -> "Figure":
    """A figure that pyplot does not track, so that it needs no screen and is freed with its last reference."""
    figure: Figure = import_extra("matplotlib.figure", "plot").Figure(figsize=(width, height), layout="constrained")
    return figure


def literal(text: str) -> str:
    """Text that matplotlib shows as it is."""
    return one_line(text).replace("$", r"\$")


def check_figure_path(path: Path | None) -> None:
    """Raise InputError if no figure could be saved there, so that a command fails before its work."""
    if path is None:
        return
    if path.suffix.lower()[1:] not in _ENDINGS:
        raise InputError(f"--plot needs a file that ends in .{', .'.join(_ENDINGS)}; got {path}")
    import_extra("matplotlib", "plot")
    require_writable(path)


def save_figure(figure: "Figure", path: Path) -> None:
    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix.lower()[1:], dpi=_DOTS_PER_INCH, bbox_inches="tight")


def short_label(operators: Operators, a: int) -> str:
    """Operator a in a few words, for an axis or a node. Positions count from 1."""
    return "; ".join(_step_label(step) for step in operators.steps(a))


def _step_label(step: Step) -> str:
    if not step.symbols:
        return "no loss"
    verb = _SHORT_VERBS.get(step.kind, "A ")
    label = step.action or verb + ",".join(map(str, step.symbols))
    if step.positions:
        label += " at " + ",".join(str(position + 1) for position in step.positions)
    return label
