"""What the names of columns and of variables say about the vectors under them."""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

from ..._errors import InputError
from .arithmetic import from_parts
from .assembly import Term

Vector = TypeVar("Vector")

# In both patterns, group 1 is a real part and group 2 an imaginary part: "re 0" and "zeroImag", or "c0_r" and "c0_i".
_PART = re.compile(r"(?<![a-z])(?:(re)(?:al)?|(im)(?:ag(?:inary)?)?)(?![a-z])")
_LAST_LETTER = re.compile(r"(?<=[\d_ .])(?:(r)|(i))$")
_NUMBER_WORDS = ("zero", "one", "two", "three", "four", "five", "six", "seven")


def _spaced(name: str) -> str:
    """In lower case, with a space at each hump of camelCase."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()


def parts_named(names: Sequence[str]) -> tuple[list[int], list[int]]:
    """The places of the names of real parts, and of imaginary parts. Both are empty if no imaginary part is named."""
    for pattern in (_PART, _LAST_LETTER):
        parts = [pattern.search(_spaced(name)) for name in names]
        real = [place for place, part in enumerate(parts) if part and part[1]]
        imaginary = [place for place, part in enumerate(parts) if part and part[2]]
        # A last letter i could be an index, unless there is an r too.
        if imaginary and (real or pattern is _PART):
            return real, imaginary
    return [], []


def _numbers_in(name: str) -> list[int]:
    numbers = []
    for piece in re.findall(r"[a-z]+|[0-9]{1,9}", _spaced(name)):
        if piece.isdecimal():
            numbers.append(int(piece))
        elif piece in _NUMBER_WORDS:
            numbers.append(_NUMBER_WORDS.index(piece))
    return numbers


def _by_number(places: Sequence[int], names: Sequence[str]) -> list[int]:
    """The places in the order of the numbers in their names, if each has a different one; otherwise as they stand."""
    numbers = {place: tuple(_numbers_in(names[place])) for place in places}
    if all(numbers.values()) and len(set(numbers.values())) == len(places):
        return sorted(places, key=numbers.__getitem__)
    return list(places)


def named_codewords(
    vectors: Sequence[Vector], names: Sequence[str], joined: Callable[[Vector, Vector], Vector]
) -> list[Vector]:
    """The vectors in the order of their names' numbers, with each real part `joined` to its imaginary part."""
    real, imaginary = parts_named(names)
    if not imaginary:
        return [vectors[place] for place in _by_number(range(len(names)), names)]
    if len(real) != len(imaginary) or 2 * len(real) != len(vectors):
        raise InputError("imaginary parts are named, but the vectors are not pairs of a real and an imaginary part")
    pairs = zip(_by_number(real, names), _by_number(imaginary, names), strict=True)
    return [joined(vectors[first], vectors[second]) for first, second in pairs]


def joined_parts(real: list[Term], imaginary: list[Term]) -> list[Term]:
    """The complex vector with these parts."""
    pairs = zip(real, imaginary, strict=True)
    return [term._replace(number=from_parts(term.number, other.number)) for term, other in pairs]
