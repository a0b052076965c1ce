"""An upper bound from the rank r of the deletions' Gram matrix. docs/proofs.md has the whole argument.

If r is large, the images of the code do not fit into the space of n - 1 qudits. If r is small, the code obeys many
linear relations between deletions, and few vectors do.
"""

from bisect import bisect_left

from ..._errors import TooLargeError
from .claims import Claim, require

MAX_LENGTH = 1000


def most_solutions(length: int, levels: int, rank: int) -> int:
    """N(m, r): at most this many independent vectors obey a space of relations whose codimension is r.

    It counts words of floor(r / l) blocks, in each of which one given symbol stands only in a run at the end.
    """
    blocks = rank // levels
    if not blocks:
        return int((levels - 1) ** length)

    def words_of_a_block(size: int) -> int:
        return sum((levels - 1) ** others for others in range(size + 1))

    # That count is log-concave in the size, so the product is largest for blocks that are as equal as possible.
    size, longer = divmod(length, blocks)
    return int(words_of_a_block(size + 1) ** longer * words_of_a_block(size) ** (blocks - longer))


def rank_bound(length: int, levels: int, t: int) -> int:
    """The largest min(l^(m - 1) / r, N(m - 1, r) / 2) over 2 <= r <= l m, where m = n - t + 1; and at least 1."""
    # Measuring t - 1 qudits leaves a code for one deletion. Its images are one qudit shorter still.
    rest = length - t
    ranks = range(2, levels * (rest + 1) + 1)

    def by_room(rank: int) -> int:
        return int(levels**rest) // rank

    def by_relations(rank: int) -> int:
        return most_solutions(rest, levels, rank) // 2

    # The first falls with the rank and the second rises, so their minimum is largest beside their crossing.
    crossing = bisect_left(ranks, True, key=lambda rank: by_relations(rank) >= by_room(rank))
    beside = ranks[max(crossing - 1, 0) : crossing + 1]
    return max(1, *(min(by_room(rank), by_relations(rank)) for rank in beside))


def check_rank(claim: Claim) -> None:
    if claim.length > MAX_LENGTH:
        raise TooLargeError(f"the rank bound is checked up to the length {MAX_LENGTH:,}")
    require(claim.deletions >= 1, "the rank bound needs at least one deletion")
    bound = rank_bound(claim.length, claim.levels, claim.deletions)
    require(claim.dimension == bound, "the dimension is not the rank bound of these sizes")
