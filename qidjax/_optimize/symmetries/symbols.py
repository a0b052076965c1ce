"""`symbol-shift` and `symbol-negation`: codewords that a renaming of the symbols leaves alone, up to a sign."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .spaces import Rule, Space, signed_rules


def shift(space: Space, numbers: list[int]) -> Iterator[Rule]:
    """s -> s + 1 mod l on every qudit, as in the paper's sets."""
    levels = space.ansatz.levels
    image = partial(space.ansatz.renamed, np.roll(np.arange(levels), 1))
    return signed_rules("symbol-shift", image, numbers, (1,) if levels % 2 else (1, -1))


def negation(space: Space, numbers: list[int]) -> Iterator[Rule]:
    """s -> -s mod l, which does nothing to a qubit."""
    levels = space.ansatz.levels
    image = partial(space.ansatz.renamed, -np.arange(levels) % levels)
    return signed_rules("symbol-negation", image, numbers, (1, -1) if levels > 2 else (1,))
