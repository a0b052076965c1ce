"""Qudits that are lost at known positions."""

import numpy as np

from .._errors import whole_number
from .._kernels.arrays import Array, namespace
from .._pytree import described
from .chain import Step
from .edits import EditChannel, require_qudits
from .operators import Operators
from .stages import Deletions, Edit


@described
class Erasures(Edit):
    """The local errors are |flag><a|. The flag is level l."""

    @property
    def reads(self) -> int:
        return 1

    @property
    def writes(self) -> int:
        return 1

    @property
    def kinds(self) -> int:
        return self.levels

    @property
    def raises_flags(self) -> bool:
        return True

    @property
    def reach(self) -> int:
        """Two erasures overlap only where their flags coincide."""
        return self.t

    def transitions(self) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(self.levels), np.full(self.levels, self.levels)

    def gram_source(self) -> Deletions:
        return Deletions(self.length, self.levels, self.t)

    def gram_from(self, source: Array) -> Array:
        """At one place erasures overlap as deletions do, and at different places not at all."""
        place = np.arange(self.count) % self.places.count
        is_same_place = place[:, None] == place[None]
        return namespace(source).where(is_same_place[..., None, None], source, 0)

    def step_at(self, place: tuple[int, ...], symbols: tuple[int, ...]) -> Step:
        return Step("erase", symbols, place)


class Erasure(EditChannel):
    r"""t uniformly chosen qudits are lost, and the receiver knows which.

    The output has n qudits of l + 1 levels. An erased qudit is in the new level $|l\rangle$, the flag, so the local
    errors are $|l\rangle\langle a|$. A channel that follows may delete a flag, and otherwise leaves it as it is.

    Args:
        t: how many are lost.

    Example:
        >>> qj.max_correctable(qj.load("five-qubit"), "erasure")
        2
    """

    _static = ("t",)

    def __init__(self, t: int) -> None:
        self.t = whole_number(t, "t")

    def _by_length(self, length: int, levels: int) -> list[Operators]:
        require_qudits("erase", self.t, length)
        return [Operators((Erasures(length, levels, self.t),))]

    def __repr__(self) -> str:
        return f"Erasure(t={self.t})"
