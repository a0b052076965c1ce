"""`reversal`, `cyclic` and `blocks:a,b,...`: codewords that a permutation of the qudits leaves alone, up to a sign."""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np
from jaxtyping import Int

from ..._errors import InputError
from .spaces import Rule, Space, require_no_numbers, signed_rules


def reversal(space: Space, numbers: list[int]) -> Iterator[Rule]:
    require_no_numbers("reversal", numbers)
    backwards = list(reversed(range(space.ansatz.length)))
    return signed_rules("reversal", _permuted_words(space, backwards), order=2)


def cyclic(space: Space, numbers: list[int]) -> Iterator[Rule]:
    """A shift of all qudits by one place. The overlap of two deletions then depends only on their distance."""
    require_no_numbers("cyclic", numbers)
    length = space.ansatz.length
    return signed_rules("cyclic", _permuted_words(space, [*range(1, length), 0]), order=length)


def blocks(space: Space, numbers: list[int]) -> Iterator[Rule]:
    """Symmetric within each run of that many qudits, so that all deletions in one run act alike."""
    length = space.ansatz.length
    if not numbers or 0 in numbers or sum(numbers) != length:
        raise InputError(f"blocks needs positive sizes that sum to the length {length}, as in blocks:4,4")
    # Swaps of neighbours within a block generate all of its permutations.
    block_starts = set(accumulate(numbers))
    swaps = []
    for position in range(1, length):
        if position not in block_starts:
            swapped = [*range(position - 1), position, position - 1, *range(position + 1, length)]
            swaps.append((_permuted_words(space, swapped), 1))
    yield Rule(f"blocks {','.join(map(str, numbers))}", permutations=tuple(swaps))


def _permuted_words(space: Space, positions: list[int]) -> Int[np.ndarray, " state"]:
    """The permutation of the words that comes from putting the qudits in this order."""
    if space.ansatz.kind != "dense":
        raise InputError(
            'a symmetric code has every symmetry of the positions already; use ansatz "dense" for this one'
        )
    words = np.arange(space.states).reshape((space.ansatz.levels,) * len(positions))
    return words.transpose(positions).reshape(-1)
