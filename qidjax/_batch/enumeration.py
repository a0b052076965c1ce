"""Finding word-set codes as the paper does: each A_i is a union of orbits under a symmetry.

The ratio condition says that all A_i have one signature, and the distance condition that no two share a deletion. So
unions are grouped by signature, and only compatible unions of one group are ever combined.
"""

import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import islice, product
from operator import or_
from typing import NamedTuple

from .._channels.edits import Deletion
from .._codes.words import WordCode
from .._correction.verdict import verify
from .._errors import InputError, TooLargeError, one_of, plural, whole_number
from .._printing import PrintsAsText

Word = tuple[int, ...]
SYMMETRIES: dict[str, Callable[[Word, int], Word]] = {
    "shift": lambda word, levels: tuple((symbol + 1) % levels for symbol in word),
    "reversal": lambda word, levels: word[::-1],
    "cyclic": lambda word, levels: word[1:] + word[:1],
}
_MOST_WORDS = 2**16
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
    """Sets of orbits are bit masks. `blocked` holds those that share a deletion with a member."""

    members: int
    blocked: int
    words: int
    counts: int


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
    length, dimension = whole_number(length, "length", 1), whole_number(dimension, "dimension", 2)
    levels, repeat = whole_number(levels, "levels", 2), whole_number(repeat, "repeat", 1)
    max_codes, max_unions = whole_number(max_codes, "max_codes", 1), whole_number(max_unions, "max_unions", 1)
    names = symmetries if isinstance(symmetries, Iterable) and not isinstance(symmetries, str) else [symmetries]
    moves = [SYMMETRIES[one_of(name, "a symmetry", tuple(SYMMETRIES))] for name in names]
    if length % repeat:
        raise InputError(f"the length {length} is no multiple of repeat = {repeat}")
    if length > 1000 or levels ** (length // repeat) > _MOST_WORDS:
        raise TooLargeError(f"enumeration is limited to {_MOST_WORDS:,} words; use a larger repeat, or search")
    orbits = _orbits(length // repeat, levels, moves, repeat)
    largest = len(orbits) if max_orbits is None else whole_number(max_orbits, "max_orbits", 1)

    unions, groups, count = _unions(orbits, levels, dimension, largest), defaultdict(list), 0
    for union in islice(unions, max_unions):
        groups[union.counts * pow(union.words, -1, _PRIME) % _PRIME].append(union)
        count += 1
    cliques = (clique for group in groups.values() for clique in _compatible(group, dimension))
    candidates = (
        WordCode([[word for k in _bits(union.members) for word in orbits[k]] for union in clique], levels)
        for clique in cliques
    )
    # Signatures are compared by hash, which can only add candidates; the exact verdict decides.
    codes = list(islice((code for code in candidates if verify(code, Deletion())), max_codes + 1))
    return Enumeration(
        codes[:max_codes], len(codes) <= max_codes and next(unions, None) is None, len(orbits), count, max_orbits
    )


def _orbits(length: int, levels: int, moves: list[Callable[[Word, int], Word]], repeat: int) -> list[list[Word]]:
    orbits, seen = [], set()
    for first in product(range(levels), repeat=length):
        if first not in seen:
            orbit = [first]
            seen.add(first)
            for word in orbit:
                fresh = {move(word, levels) for move in moves} - seen
                seen |= fresh
                orbit.extend(fresh)
            orbits.append([tuple(symbol for symbol in word for _ in range(repeat)) for word in sorted(orbit)])
    return orbits


def _bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def _unions(orbits: list[list[Word]], levels: int, dimension: int, largest: int) -> Iterator[_Union]:
    """Unions that leave room for the other codewords, the smaller first. `counts` hashes their intersection counts."""
    generator, length = random.Random(0), len(orbits[0][0])
    factors = {
        edit: (generator.randrange(_PRIME), generator.randrange(_PRIME))
        for edit in product(range(length), range(levels))
    }
    sources = defaultdict(list)
    for k, orbit in enumerate(orbits):
        for word, p in product(orbit, range(length)):
            sources[word[:p] + word[p + 1 :]].append((k, *factors[p, word[p]]))
    # The counts of a union are a sum over pairs of its orbits, and so is their hash.
    pairs: list[dict[int, int]] = [defaultdict(int) for _ in orbits]
    for (k, left, _), (m, _, right) in (pair for group in sources.values() for pair in product(group, repeat=2)):
        pairs[k][m] = (pairs[k][m] + left * right) % _PRIME
    conflicts = [reduce(or_, (1 << m for m in own)) for own in pairs]

    def has_room(free: int, needed: int) -> bool:
        return not needed or any(has_room(free & ~conflicts[k] & -(2 << k), needed - 1) for k in _bits(free))

    everything, layer = (1 << len(orbits)) - 1, [_Union(0, 0, 0, 0)]
    for _ in range(largest):
        smaller, layer = layer, []
        for union in smaller:
            members = list(_bits(union.members))
            for k in range(union.members.bit_length(), len(orbits)):
                blocked = union.blocked | conflicts[k]
                if blocked == union.blocked or has_room(everything & ~blocked, dimension - 1):
                    counts = pairs[k][k] + sum(pairs[k][m] + pairs[m][k] for m in members if m in pairs[k])
                    layer.append(
                        _Union(
                            union.members | 1 << k,
                            blocked,
                            union.words + len(orbits[k]),
                            (union.counts + counts) % _PRIME,
                        )
                    )
                    yield layer[-1]


def _compatible(group: list[_Union], size: int) -> Iterator[list[_Union]]:
    """Every choice of `size` unions of which no two share a deletion."""
    if len(group) < size:
        return
    # For each orbit, which unions of the group hold it, so that one union's rivals are a few ORs away.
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
            yield from extend([*chosen, group[index]], options & ~rivals & -(2 << index))

    yield from extend([], (1 << len(group)) - 1)
