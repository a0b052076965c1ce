"""Where the errors of a chain can happen: the paths of its counter."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from jaxtyping import Int


@dataclass(frozen=True)
class Places:
    """A chain has one site for each kept qudit and one for each error. A *place* lists the sites of its errors.

    Walk along the sites with a counter s of the errors so far. A site either keeps its qudit, and s stays, or has an
    error, and s goes up by one. Places are numbered in lexicographic order.

    The errors cut the kept qudits into *gaps*, one for each s that allows keeping. A place chooses their borders.
    """

    kept: int
    # Entry s: whether a qudit may be kept after s errors.
    keeps: tuple[bool, ...]

    @property
    def errors(self) -> int:
        return len(self.keeps) - 1

    @property
    def sites(self) -> int:
        return self.kept + self.errors

    @cached_property
    def count(self) -> int:
        return self.completions(site=0, counter=0)

    def completions(self, site: int, counter: int) -> int:
        """How many ways lead to the end from in front of `site`.

        The r qudits that are still to be kept fall into the g gaps that may hold any: C(r + g - 1, r) ways.
        """
        still_kept = self.kept - (site - counter)
        if still_kept < 0 or counter > self.errors:
            return 0
        gaps = sum(self.keeps[counter:])
        if not gaps:
            return int(still_kept == 0)
        return math.comb(still_kept + gaps - 1, still_kept)

    def successors(self, site: int, counter: int) -> Iterator[int]:
        """The values that the counter can have behind `site`, with the end still in reach."""
        if self.completions(site + 1, counter + 1):
            yield counter + 1
        if self.keeps[counter] and self.completions(site + 1, counter):
            yield counter

    @cached_property
    def table(self) -> Int[np.ndarray, "place error"]:
        """Every place."""
        borders = sum(self.keeps) - 1
        inner = np.array(list(combinations_with_replacement(range(self.kept + 1), borders)), np.int64)
        # Column g is the number of qudits that the first g gaps keep.
        kept_so_far = np.empty((self.count, borders + 2), np.int64)
        kept_so_far[:, 0] = 0
        kept_so_far[:, 1:-1] = inner.reshape(self.count, borders)
        kept_so_far[:, -1] = self.kept
        gaps_in_front = np.cumsum(self.keeps[:-1], dtype=np.int64)
        return kept_so_far[:, gaps_in_front] + np.arange(self.errors)

    def number_of(self, place: Sequence[int]) -> int:
        """Its row in `table`, however large that would be."""
        number = 0
        site = 0
        for counter, error_site in enumerate(place):
            number += sum(self.completions(passed + 1, counter + 1) for passed in range(site, error_site))
            site = error_site + 1
        return number

    def place(self, number: int) -> tuple[int, ...]:
        """That row of `table`, however large it would be."""
        place: list[int] = []
        for site in range(self.sites):
            with_error_here = self.completions(site + 1, len(place) + 1)
            if number < with_error_here:
                place.append(site)
            else:
                number -= with_error_here
        return tuple(place)
