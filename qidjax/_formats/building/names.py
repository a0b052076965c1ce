"""What the names of columns and of variables say about the vectors under them."""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

from ..._errors import InputError

Vector = TypeVar("Vector")

_PART = re.compile(r"(?<![a-z])(?:(re)(?:al)?|(im)(?:ag(?:inary)?)?)(?![a-z])")
_LAST_LETTER = re.compile(r"(?<=[\d_ .])(?:(r)|(i))$")
_NUMBERS = {word: str(k) for k, word in enumerate(["zero", "one", "two", "three", "four", "five", "six", "seven"])}


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()


def parts_named(names: Sequence[str]) -> tuple[list[int], list[int]]:
    """Which names are those of real parts and which of imaginary parts; none, if no imaginary part is named."""
    for pattern in (_PART, _LAST_LETTER):
        found = [pattern.search(_spaced(name)) for name in names]
        real, imaginary = ([k for k, part in enumerate(found) if part and part[group]] for group in (1, 2))
        if imaginary and (real or pattern is _PART):
            return real, imaginary
    return [], []


def _by_number(chosen: Sequence[int], names: Sequence[str]) -> list[int]:
    """As they stand, unless each name holds a number of its own."""
    numbers = {}
    for k in chosen:
        pieces = (_NUMBERS.get(piece, piece) for piece in re.findall(r"[a-z]+|[0-9]{1,9}", _spaced(names[k])))
        numbers[k] = tuple(int(piece) for piece in pieces if piece.isdecimal())
    are_numbered = all(numbers.values()) and len(set(numbers.values())) == len(chosen)
    return sorted(chosen, key=numbers.__getitem__) if are_numbered else list(chosen)


def named_codewords(
    vectors: Sequence[Vector], names: Sequence[str], joined: Callable[[Vector, Vector], Vector]
) -> list[Vector]:
    """In the order of their names' numbers, with each real part `joined` to its imaginary part."""
    real, imaginary = parts_named(names)
    if not imaginary:
        return [vectors[k] for k in _by_number(range(len(names)), names)]
    if len(real) != len(imaginary) or 2 * len(real) != len(vectors):
        raise InputError("imaginary parts are named, but the vectors are not pairs of a real and an imaginary part")
    pairs = zip(_by_number(real, names), _by_number(imaginary, names), strict=True)
    return [joined(vectors[first], vectors[second]) for first, second in pairs]
