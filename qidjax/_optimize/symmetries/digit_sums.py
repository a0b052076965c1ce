"""`digit-sum` and `digit-sum:m`: only states whose symbols have one sum mod l, or mod m."""

from collections.abc import Iterator

import numpy as np

from ..._errors import InputError
from .spaces import Rule, Space


def rules(space: Space, numbers: list[int]) -> Iterator[Rule]:
    """One rule for each sum. The images under different deleted symbols are then orthogonal."""
    divisor = modulus(space, numbers)
    sums = space.ansatz.symbol_counts @ np.arange(space.ansatz.levels) % divisor
    for residue in range(divisor):
        yield Rule(f"digit sum {residue} mod {divisor}", allowed=sums == residue)


def modulus(space: Space, numbers: list[int]) -> int:
    if len(numbers) > 1 or any(not 2 <= number <= 1000 for number in numbers):
        raise InputError("write digit-sum, or digit-sum:m with a modulus from 2 to 1,000")
    return numbers[0] if numbers else space.ansatz.levels
