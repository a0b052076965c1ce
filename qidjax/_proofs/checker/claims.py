"""What a proof claims, and the two ways in which it can fail: it is malformed, or it is wrong."""

from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError, TooLargeError, plural, shorten, whole_number

FORMAT = "qidjax-proof/1"
# A proof as it is stored: the format, the method, the claim and the method's evidence.
Proof = dict[str, Any]


class NotProved(Exception):
    """The argument does not go through. That does not show the claim to be false."""


class Claim(NamedTuple):
    """A code of these sizes exists or, for a bound, none has a larger `dimension`."""

    length: int
    levels: int
    deletions: int
    dimension: int
    symmetric: bool

    def document(self, method: str, **evidence: Any) -> Proof:
        return {"format": FORMAT, "method": method, **self._asdict(), **evidence}


def require(condition: Any, failure: str) -> None:
    if not condition:
        raise NotProved(failure)


def integers(values: Any, name: str, low: int, high: int) -> np.ndarray:
    """A list of whole numbers from `low` up to, but not including, `high`."""
    if not isinstance(values, list) or not set(map(type, values)) <= {int}:
        raise InputError(f"{name} must be a list of whole numbers, got {shorten(values)}")
    if values:
        require(low <= min(values) and max(values) < high, f"{name} is out of range")
    return np.array(values, np.int64)


def listed(values: Any, name: str, count: int | None = None) -> list[Any]:
    """A list that is not empty, and that has `count` entries if that is given."""
    if not isinstance(values, list) or not values:
        raise InputError(f"{name} must be a list that is not empty, got {shorten(values)}")
    require(count in (None, len(values)), f"{name} has {len(values)} entries, where the sizes call for {count}")
    return values


def claim_of(length: Any, levels: Any, deletions: Any, dimension: Any, symmetric: Any) -> Claim:
    length = whole_number(length, "length", 1)
    levels = whole_number(levels, "levels", 2)
    deletions = whole_number(deletions, "the number of deletions")
    if deletions > length:
        raise InputError(f"cannot delete {plural(deletions, 'qudit')} from {length}")
    if not isinstance(symmetric, bool):
        raise InputError(f"symmetric must be true or false, got {shorten(symmetric)}")
    if length > 10**7 or levels > 2**16:
        raise TooLargeError("a proof is limited to the length 10,000,000 and 65,536 levels")
    dimension = whole_number(dimension, "dimension", 1)
    return Claim(length=length, levels=levels, deletions=deletions, dimension=dimension, symmetric=symmetric)
