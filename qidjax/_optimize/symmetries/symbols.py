"""`symbol-shift` and `symbol-negation`: codewords that a renaming of the symbols leaves alone, up to a sign."""

from collections.abc import Iterator

import numpy as np

from .spaces import Rule, Space, require_no_numbers, signed_rules


def shift(space: Space, numbers: list[int]) -> Iterator[Rule]:
    """s -> s + 1 mod l on every qudit."""
    require_no_numbers("symbol-shift", numbers)
    levels = space.ansatz.levels
    return signed_rules("symbol-shift", space.ansatz.renamed(np.roll(np.arange(levels), 1)), order=levels)


def negation(space: Space, numbers: list[int]) -> Iterator[Rule]:
    """s -> -s mod l, which does nothing to a qubit."""
    require_no_numbers("symbol-negation", numbers)
    levels = space.ansatz.levels
    order = 2 if levels > 2 else 1
    return signed_rules("symbol-negation", space.ansatz.renamed(-np.arange(levels) % levels), order=order)
