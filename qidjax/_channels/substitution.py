"""Any error on a few qudits, at unknown positions."""

import numpy as np

from .._errors import whole_number
from .._pytree import described
from .chain import Step
from .edits import EditChannel, require_qudits
from .operators import Operators
from .stages import Edit


@described
class Substitutions(Edit):
    """Local error b * l + a is |b><a|."""

    @property
    def reads(self) -> int:
        return 1

    @property
    def writes(self) -> int:
        return 1

    @property
    def kinds(self) -> int:
        return self.levels**2

    def transitions(self) -> tuple[np.ndarray, np.ndarray]:
        written, read = np.divmod(np.arange(self.kinds), self.levels)
        return read, written

    def unit_error_weights(self) -> np.ndarray:
        return np.full(self.kinds, 1 / self.levels)

    def step_at(self, place: tuple[int, ...], symbols: tuple[int, ...]) -> Step:
        read, written = (",".join(map(str, column[list(symbols)])) for column in self.edited_symbols())
        return Step("replace", symbols, place, action=f"replace {read} by {written}")


class Substitution(EditChannel):
    r"""t uniformly chosen qudits become maximally mixed, and the receiver does not know which.

    The local errors are $|b\rangle\langle a| / \sqrt{l}$. They span every operator on a qudit, so a code corrects this
    channel exactly when it corrects any error on t qudits.

    Args:
        t: how many qudits are hit.

    Example:
        >>> qj.max_correctable(qj.load("five-qubit"), "substitution")
        1
    """

    _static = ("t",)

    def __init__(self, t: int) -> None:
        self.t = whole_number(t, "t")

    def _by_length(self, length: int, levels: int) -> list[Operators]:
        require_qudits("substitute", self.t, length)
        return [Operators((Substitutions(length, levels, self.t),))]

    def __repr__(self) -> str:
        return f"Substitution(t={self.t})"
