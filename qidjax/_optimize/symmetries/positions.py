"""`reversal`, `cyclic` and `blocks:a,b,...`: codewords that a permutation of the qudits leaves alone, up to a sign."""

from collections.abc import Iterator
from functools import partial
from itertools import accumulate

import numpy as np

from ..._errors import InputError
from .spaces import Rule, Space, signed_rules


def reversal(space: Space, numbers: list[int]) -> Iterator[Rule]:
    return signed_rules(
        "reversal", partial(_moved, space, list(reversed(range(space.ansatz.length)))), numbers, (1, -1)
    )


def cyclic(space: Space, numbers: list[int]) -> Iterator[Rule]:
    """The overlap of two deletions then depends only on their distance."""
    length = space.ansatz.length
    return signed_rules(
        "cyclic", partial(_moved, space, [*range(1, length), 0]), numbers, (1,) if length % 2 else (1, -1)
    )


def blocks(space: Space, numbers: list[int]) -> Iterator[Rule]:
    """Symmetric within each run of that many qudits, so that all deletions in one run act alike."""
    length = space.ansatz.length
    if not numbers or 0 in numbers or sum(numbers) != length:
        raise InputError(f"blocks needs positive sizes that sum to the length {length}, as in blocks:4,4")
    inside = sorted(set(range(1, length)) - set(accumulate(numbers)))
    swaps = ([*range(p - 1), p, p - 1, *range(p + 1, length)] for p in inside)
    yield Rule(f"blocks {','.join(map(str, numbers))}", permutations=tuple((_moved(space, own), 1) for own in swaps))


def _moved(space: Space, order: list[int]) -> np.ndarray:
    if space.ansatz.kind != "dense":
        raise InputError(
            'a symmetric code has every symmetry of the positions already; use ansatz "dense" for this one'
        )
    return np.arange(space.states).reshape((space.ansatz.levels,) * len(order)).transpose(order).reshape(-1)
