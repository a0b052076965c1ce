"""Deletions and insertions of adjacent qudits: the same chains, with no qudit kept between the errors."""

from typing import Any

from .._errors import whole_number
from .._pytree import described
from .edits import EditChannel, inserted_state, require_qudits, require_state_fits
from .operators import Operators
from .stages import Deletions, Insertions


@described
class AdjacentDeletions(Deletions):
    def may_keep(self, counter: int) -> bool:
        return counter in (0, self.t)


@described
class AdjacentInsertions(Insertions):
    def may_keep(self, counter: int) -> bool:
        return counter in (0, self.t)


class BurstDeletion(EditChannel):
    r"""t adjacent qudits are lost. Each of the n - t + 1 places is equally likely.

    The Kraus operators are $D_{p,b_1} D_{p+1,b_2} \cdots D_{p+t-1,b_t} / \sqrt{n - t + 1}$.

    Args:
        t: how many are lost.

    Example:
        >>> qj.BurstDeletion(2).kraus_operators(length=4, levels=2).shape
        (12, 4, 16)
    """

    _static = ("t",)

    def __init__(self, t: int) -> None:
        self.t = whole_number(t, "t")

    def _by_length(self, length: int, levels: int) -> list[Operators]:
        require_qudits("delete", self.t, length)
        return [Operators((AdjacentDeletions(length, levels, self.t),))]

    def __repr__(self) -> str:
        return f"BurstDeletion(t={self.t})"


class BurstInsertion(EditChannel):
    r"""t adjacent qudits appear, not entangled with the code. Each of the n + 1 places is equally likely.

    Args:
        t: how many appear.
        sigma: their state, as for `Insertion`; differentiable.

    Example:
        >>> bool(qj.verify(qj.load("ruskai-9"), qj.BurstInsertion(2)))
        True
    """

    _leaves = ("sigma",)
    _static = ("t",)

    def __init__(self, t: int, sigma: Any = None) -> None:
        self.t = whole_number(t, "t")
        self.sigma = inserted_state(sigma, self.t)

    def _by_length(self, length: int, levels: int) -> list[Operators]:
        require_state_fits(self.sigma, self.t, levels)
        return [Operators((AdjacentInsertions(length, levels, self.t, sigma=self.sigma),))]

    def __repr__(self) -> str:
        sigma = "" if self.sigma is None else ", sigma=..."
        return f"BurstInsertion(t={self.t}{sigma})"
