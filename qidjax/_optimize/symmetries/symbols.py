"""`symbol-shift` and `symbol-negation`: codewords that a renaming of the symbols leaves alone, up to a sign."""

from collections.abc import Iterator

import numpy as np

from ..._errors import InputError
from .spaces import Rule, Space


def shift(space: Space, numbers: list[int]) -> Iterator[Rule]:
    """s -> s + 1 mod l on every qudit, as in the paper's sets."""
    levels = space.ansatz.levels
    return _signed("symbol-shift", space, np.roll(np.arange(levels), 1), numbers, (1,) if levels % 2 else (1, -1))


def negation(space: Space, numbers: list[int]) -> Iterator[Rule]:
    """s -> -s mod l, which does nothing to a qubit."""
    levels = space.ansatz.levels
    return _signed("symbol-negation", space, -np.arange(levels) % levels, numbers, (1, -1) if levels > 2 else (1,))


def _signed(
    name: str, space: Space, renaming: np.ndarray, numbers: list[int], signs: tuple[int, ...]
) -> Iterator[Rule]:
    if numbers:
        raise InputError(f"{name} takes no numbers")
    image = space.ansatz.renamed(renaming)
    return (Rule(f"{name} {'+-'[sign < 0]}", permutations=((image, sign),)) for sign in signs)
