"""Finding word-set codes as the paper does: each set A_i is a union of orbits under a symmetry.

A set's *signature* is, for every two deletions a and b, the number of words that are its images under both, divided by
its size. The ratio condition says that all A_i have one signature. The distance condition says that no two of them
share an image. So unions are grouped by signature, and only compatible unions of one group are ever combined.

A signature is kept as a hash, sum_ab count_ab x_a y_b / size modulo a prime, with random x and y. A set of orbits, or
of unions, is kept as a bit mask.
"""

import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import islice, product
from operator import or_
from typing import NamedTuple

import numpy as np

from .._channels.edits import Deletion
from .._codes.code import WordCode
from .._correction.verdict import verify
from .._errors import InputError, TooLargeError, one_of, plural, whole_number
from .._printing import PrintsAsText

Word = tuple[int, ...]
# Takes words (word, position) and the levels.
Move = Callable[[np.ndarray, int], np.ndarray]
SYMMETRIES: dict[str, Move] = {
    "shift": lambda words, levels: (words + 1) % levels,
    "reversal": lambda words, levels: words[:, ::-1],
    "cyclic": lambda words, levels: np.roll(words, -1, axis=1),
}
_MOST_WORDS = 2**16
_LONGEST_WORD = 1000
_PRIME = 2**61 - 1


@dataclass(frozen=True)
class Enumeration(PrintsAsText):
    """The `codes` found among `unions` unions of `orbits` orbits. If `exhaustive`, the class holds no others.

    Example:
        >>> found = qj.enumerate_codes(6, 3, 3, repeat=2)
        >>> len(found.codes), found.exhaustive
        (10, True)
    """

    codes: list[WordCode]
    exhaustive: bool
    orbits: int
    unions: int
    max_orbits: int | None

    def __str__(self) -> str:
        extent = "this class is exhausted" if self.exhaustive else "stopped at a limit, so there may be more"
        tried = f"{plural(self.unions, 'union')} of {plural(self.orbits, 'orbit')}"
        size = "any number" if self.max_orbits is None else f"at most {self.max_orbits}"
        return f"{plural(len(self.codes), 'code')} from {tried}, {size} in a set; {extent}"


class _Union(NamedTuple):
    # The orbits in it, and those that share an image with one of them.
    members: int
    blocked: int
    word_count: int
    # The hash of its signature, before the division by its size.
    counts_hash: int

    @property
    def signature(self) -> int:
        return self.counts_hash * pow(self.word_count, -1, _PRIME) % _PRIME


def enumerate_codes(
    length: int,
    dimension: int,
    levels: int,
    symmetries: Iterable[str] = ("shift",),
    *,
    repeat: int = 1,
    max_orbits: int | None = 2,
    max_codes: int = 1000,
    max_unions: int = 2_000_000,
) -> Enumeration:
    """All single-deletion codes whose sets are unions of orbits. Reorderings of the sets are listed once.

    Args:
        length: n, the number of qudits.
        dimension: K, the number of sets.
        levels: l, the number of symbols.
        symmetries: among "shift" (add 1 to every symbol), "reversal" and "cyclic".
        repeat: use only words whose symbols come in runs of this length; the symmetries then move whole runs.
        max_orbits: the most orbits in one set, or None for any number.
        max_codes: stop after this many codes.
        max_unions: stop after this many unions.

    Example:
        >>> len(qj.enumerate_codes(5, 3, 3, max_orbits=1).codes)
        2
    """
    length = whole_number(length, "length", 1)
    dimension = whole_number(dimension, "dimension", 2)
    levels = whole_number(levels, "levels", 2)
    repeat = whole_number(repeat, "repeat", 1)
    max_codes = whole_number(max_codes, "max_codes", 1)
    max_unions = whole_number(max_unions, "max_unions", 1)
    moves = _moves(symmetries)
    if length % repeat:
        raise InputError(f"the length {length} is no multiple of repeat = {repeat}")
    if length > _LONGEST_WORD:
        raise TooLargeError(f"enumeration is limited to the length {_LONGEST_WORD:,}")
    if levels ** (length // repeat) > _MOST_WORDS:
        raise TooLargeError(f"enumeration is limited to {_MOST_WORDS:,} words; use a larger repeat, or search")
    orbits = _orbits(length // repeat, levels, moves, repeat)
    most_orbits = len(orbits) if max_orbits is None else whole_number(max_orbits, "max_orbits", 1)

    unions = _unions(orbits, levels, dimension, most_orbits)
    by_signature = defaultdict(list)
    for union in islice(unions, max_unions):
        by_signature[union.signature].append(union)
    # One more than is asked for shows whether there are more.
    codes = list(islice(_codes(by_signature.values(), orbits, dimension, levels), max_codes + 1))
    return Enumeration(
        codes=codes[:max_codes],
        exhaustive=len(codes) <= max_codes and next(unions, None) is None,
        orbits=len(orbits),
        unions=sum(map(len, by_signature.values())),
        max_orbits=max_orbits,
    )


def _moves(symmetries: Iterable[str]) -> list[Move]:
    is_one_name = isinstance(symmetries, str) or not isinstance(symmetries, Iterable)
    names = [symmetries] if is_one_name else symmetries
    return [SYMMETRIES[one_of(name, "a symmetry", tuple(SYMMETRIES))] for name in names]


def _orbits(length: int, levels: int, moves: list[Move], repeat: int) -> list[list[Word]]:
    """The orbits of all words of `length` runs, in the order of their first words, with each symbol repeated."""
    # This imports SciPy, which would slow the start of every command.
    from .._kernels.orbits import orbits_up_to_sign

    count = levels**length
    place_values = levels ** np.arange(length)[::-1]
    words = np.arange(count)[:, None] // place_values % levels
    # The routine takes signed terms, so each word gets a negative. No move changes a sign, so every orbit is kept.
    images = [move(words, levels) @ place_values for move in moves]
    signed_moves = [np.concatenate([image, image + count]) for image in images]
    labels = orbits_up_to_sign(signed_moves, negatives=np.roll(np.arange(2 * count), count))[:count]
    orbits = defaultdict(list)
    for label, word in zip(labels.tolist(), words.repeat(repeat, axis=1).tolist(), strict=True):
        orbits[label].append(tuple(word))
    return list(orbits.values())


def _bits(mask: int) -> Iterator[int]:
    """The positions of the bits that are set, lowest first."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def _above(position: int) -> int:
    """The mask of all bits above this one."""
    return -(2 << position)


def _pair_hashes(orbits: list[list[Word]], levels: int) -> list[dict[int, int]]:
    """Entry [k][m] hashes the counts of the images that orbit k shares with orbit m. It is there if they share any."""
    generator = random.Random(0)
    length = len(orbits[0][0])
    # x and y, for the deletion of each symbol at each position.
    factors = {
        deletion: (generator.randrange(_PRIME), generator.randrange(_PRIME))
        for deletion in product(range(length), range(levels))
    }
    sources_of_image = defaultdict(list)
    for index, orbit in enumerate(orbits):
        for word, position in product(orbit, range(length)):
            image = word[:position] + word[position + 1 :]
            sources_of_image[image].append((index, *factors[position, word[position]]))
    hashes: list[dict[int, int]] = [defaultdict(int) for _ in orbits]
    for sources in sources_of_image.values():
        for (first, x, _), (second, _, y) in product(sources, repeat=2):
            hashes[first][second] = (hashes[first][second] + x * y) % _PRIME
    return hashes


def _unions(orbits: list[list[Word]], levels: int, dimension: int, most_orbits: int) -> Iterator[_Union]:
    """The unions that leave room for the other K - 1 sets, those of fewer orbits first."""
    hashes = _pair_hashes(orbits, levels)
    conflicts = [reduce(or_, (1 << partner for partner in partners)) for partners in hashes]
    everything = (1 << len(orbits)) - 1

    def has_room(free: int, needed: int) -> bool:
        """Whether so many of the free orbits share no image with each other."""
        waiting = [(free, needed)]
        while waiting:
            free, needed = waiting.pop()
            if not needed:
                return True
            if free.bit_count() >= needed:
                # The lowest free orbit is left out or taken. Taking it is tried first.
                k = next(_bits(free))
                later = free & _above(k)
                waiting += [(later, needed), (later & ~conflicts[k], needed - 1)]
        return False

    def with_one_more(union: _Union) -> Iterator[_Union]:
        members = list(_bits(union.members))
        for k in range(union.members.bit_length(), len(orbits)):
            blocked = union.blocked | conflicts[k]
            if blocked == union.blocked or has_room(everything & ~blocked, dimension - 1):
                # The counts of a union are a sum over pairs of its orbits, and so is their hash.
                added = hashes[k][k] + sum(hashes[k][m] + hashes[m][k] for m in members if m in hashes[k])
                yield _Union(
                    members=union.members | 1 << k,
                    blocked=blocked,
                    word_count=union.word_count + len(orbits[k]),
                    counts_hash=(union.counts_hash + added) % _PRIME,
                )

    smaller = [_Union(members=0, blocked=0, word_count=0, counts_hash=0)]
    for _ in range(min(most_orbits, len(orbits))):
        larger = []
        for union in smaller:
            for grown in with_one_more(union):
                larger.append(grown)
                yield grown
        smaller = larger


def _codes(groups: Iterable[list[_Union]], orbits: list[list[Word]], dimension: int, levels: int) -> Iterator[WordCode]:
    for group in groups:
        for chosen in _compatible(group, dimension):
            code = WordCode([[word for k in _bits(union.members) for word in orbits[k]] for union in chosen], levels)
            # Two signatures may share a hash. That can only add candidates, and the exact verdict removes them.
            if verify(code, Deletion()):
                yield code


def _compatible(group: list[_Union], size: int) -> Iterator[list[_Union]]:
    """Every choice of `size` unions of which no two share an image."""
    if len(group) < size:
        return
    # For each orbit, the unions of the group that hold it. A union's rivals are the holders of its blocked orbits.
    holders: dict[int, int] = defaultdict(int)
    for index, union in enumerate(group):
        for k in _bits(union.members):
            holders[k] |= 1 << index
    present = sum(1 << k for k in holders)

    def extend(chosen: list[_Union], options: int) -> Iterator[list[_Union]]:
        if len(chosen) == size:
            yield chosen
            return
        for index in _bits(options):
            rivals = reduce(or_, (holders[k] for k in _bits(group[index].blocked & present)))
            yield from extend([*chosen, group[index]], options & ~rivals & _above(index))

    yield from extend([], (1 << len(group)) - 1)
