"""The paper's ratio and distance conditions on sets of words."""

from dataclasses import dataclass, field

import numpy as np

from .._channels.channel import Channel
from .._codes.code import Code, as_code, form_of
from .._errors import InputError
from .._routes.route import require_room_for_gram
from .gram import all_errors_on


@dataclass(frozen=True)
class SetConditions:
    """`ratio` is the paper's (C1) and `distance` its (C2); true in an `if` when both hold.

    `counts[a, b, i, j]` is |Delta_a(A_i) & Delta_b(A_j)|.

    Example:
        >>> conditions = qj.set_conditions(qj.load("leung-4"), qj.Deletion())
        >>> conditions.ratio, conditions.counts.shape
        (False, (8, 8, 2, 2))
    """

    ratio: bool
    distance: bool
    counts: np.ndarray = field(repr=False)

    def __bool__(self) -> bool:
        return self.ratio and self.distance


def set_conditions(code: Code, channel: Channel) -> SetConditions:
    r"""The conditions of Shibayama's Theorems 5.1 and 5.2 on the sets $A_i$, decided in integers.

    The ratio condition asks that $|\Delta_a(A_i) \cap \Delta_b(A_i)| / |A_i|$ is the same for all $i$, and the distance
    condition that $\Delta_a(A_i) \cap \Delta_b(A_j)$ is empty for $i \ne j$.

    Args:
        code: sets of words.
        channel: deletions, or insertions of standard basis states.

    Example:
        >>> bool(qj.set_conditions(qj.load("shibayama-6"), qj.Insertion()))
        True
    """
    form = form_of(as_code(code).to_words())
    if form.sets is None:
        raise InputError("the set conditions need equal amplitudes within each codeword; verify takes any code")
    operators, *others = all_errors_on(form, channel)
    if others or not operators.edits or not operators.inserts_symbols:
        raise InputError(
            "the set conditions are for a fixed number of deletions, erasures, substitutions, or insertions with a "
            "diagonal sigma"
        )
    require_room_for_gram(form, operators)
    counts = form.sets.gram(operators)
    support = operators.support()
    # For each (i, j): whether any two errors that can occur break the condition.
    failures = form.sets.failures(counts)[np.ix_(support, support)].any(axis=(0, 1))
    off_diagonal = ~np.eye(len(failures), dtype=bool)
    return SetConditions(ratio=not failures.diagonal().any(), distance=not failures[off_diagonal].any(), counts=counts)
