"""The matrices <i|U|j> of simple operations U on all qudits, for any representation."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from jaxtyping import Inexact, Int

from .._codes.mps import Chain
from .._codes.representation import Representation
from .._codes.symmetric import Symmetric
from .._kernels.words import row_keys
from .._runtime.memory import require_memory
from .._runtime.placement import host_doubles
from .budget import Budget
from .chains import Sites

Logical = Inexact[np.ndarray, "K K"]

# Sorting and looking up one symbol of a word take about as long as this many multiplications.
_SYMBOL_COST = 1000


class Actions(ABC):
    @abstractmethod
    def of_reversal(self) -> Logical: ...

    @abstractmethod
    def of_cyclic_shift(self) -> Logical:
        """The first qudit goes to the end."""

    @abstractmethod
    def of_first_swap(self) -> Logical:
        """The first two qudits change places."""

    @abstractmethod
    def of_renaming(self, order: Int[np.ndarray, " l"]) -> Logical:
        """On every qudit, the symbol `order[s]` becomes s."""

    @abstractmethod
    def of_conjugation(self) -> Logical:
        """The overlaps of the codewords with their complex conjugates."""

    @abstractmethod
    def by_digit_sum(self) -> dict[int, Logical]:
        """For each sum of a word's symbols, the matrix of the projector on the words with that sum."""


def actions_on(form: Representation, budget: Budget) -> Actions:
    if isinstance(form, Chain):
        largest_sum = form.length * (form.levels - 1)
        cost = form.length * form.levels * form.bond**3 * (largest_sum + 4 * form.levels * form.dimension**2)
        budget.require(cost, f"contracting an MPS of bond {form.bond}")
        require_memory(64 * form.bond**2 * (largest_sum + form.levels**2 * form.dimension**2), "contracting this MPS")
        return _OnChain(form.chain())
    if isinstance(form, Symmetric):
        return _OnDickeStates(np.array(form.counts), np.asarray(form.amplitudes))
    return _OnWords(*_distinct_words(form, budget))


def _distinct_words(form: Representation, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    """The words that occur, and each codeword's amplitudes on them."""

    def require_room_for(count: int) -> None:
        budget.require(count * (_SYMBOL_COST * form.length + 10 * form.dimension**2), f"rearranging {count:,} words")
        require_memory(count * (32 * form.length + 64 * form.dimension), f"a table of {count:,} words")

    if not form.words:
        flat = host_doubles(form.tensor()).reshape(form.dimension, -1)
        used = np.flatnonzero(flat.any(axis=0))
        require_room_for(len(used))
        return np.stack(np.unravel_index(used, (form.levels,) * form.length), axis=1).astype(np.int32), flat[:, used]
    symbols, owners, amplitudes = form.terms()
    _, first, column = np.unique(row_keys(symbols), return_index=True, return_inverse=True)
    require_room_for(len(first))
    table = np.zeros((form.dimension, len(first)), complex)
    table[owners, column] = amplitudes
    return symbols[first].astype(np.int32), table


class _OnBasisStates(Actions):
    """Codewords as amplitudes on orthonormal states, each named by a row of numbers."""

    def __init__(self, rows: Int[np.ndarray, "state entry"], amplitudes: Inexact[np.ndarray, "K state"]) -> None:
        self.rows = rows
        self.amplitudes = amplitudes

    def _of_map(self, images: Int[np.ndarray, "state entry"]) -> Logical:
        """For the operation that takes each state to the one with that row of `images`."""
        before, after = (row_keys(rows.astype(np.int32)) for rows in (self.rows, images))
        _, bra, ket = np.intersect1d(before, after, assume_unique=True, return_indices=True)
        return self.amplitudes[:, bra].conj() @ self.amplitudes[:, ket].T

    def _by_sum(self, sums: Int[np.ndarray, " state"]) -> dict[int, Logical]:
        parts = {total: self.amplitudes[:, sums == total] for total in np.unique(sums).tolist()}
        return {total: part.conj() @ part.T for total, part in parts.items()}

    def of_conjugation(self) -> Logical:
        return (self.amplitudes @ self.amplitudes.T).conj()


class _OnWords(_OnBasisStates):
    def of_reversal(self) -> Logical:
        return self._of_map(self.rows[:, ::-1])

    def of_cyclic_shift(self) -> Logical:
        return self._of_map(np.roll(self.rows, -1, axis=1))

    def of_first_swap(self) -> Logical:
        return self._of_map(np.hstack([self.rows[:, 1::-1], self.rows[:, 2:]]))

    def of_renaming(self, order: np.ndarray) -> Logical:
        return self._of_map(np.argsort(order)[self.rows])

    def by_digit_sum(self) -> dict[int, Logical]:
        return self._by_sum(self.rows.sum(axis=1))


class _OnDickeStates(_OnBasisStates):
    """The rows are symbol counts, which no permutation of the qudits changes."""

    def of_reversal(self) -> Logical:
        return self._of_map(self.rows)

    of_cyclic_shift = of_first_swap = of_reversal

    def of_renaming(self, order: np.ndarray) -> Logical:
        return self._of_map(self.rows[:, order])

    def by_digit_sum(self) -> dict[int, Logical]:
        return self._by_sum(self.rows @ np.arange(self.rows.shape[1]))


class _OnChain(Actions):
    def __init__(self, sites: Sites) -> None:
        self.sites = sites

    def of_reversal(self) -> Logical:
        # Transposing swaps the bonds of a site. The logical leg is then at the right end, and the left one has size 1.
        return _overlaps(self.sites, [site.T for site in reversed(self.sites)])[:, 0]

    def of_cyclic_shift(self) -> Logical:
        first, *others = self.sites
        # The last site only passes its symbol on, to meet the first site there.
        passed_on = np.eye(first.shape[1])[None]
        return np.einsum("ibs,jsb->ij", _overlaps(self.sites, [*others, passed_on]), first)

    def of_first_swap(self) -> Logical:
        first, second, *others = self.sites
        pair = np.tensordot(first, second, 1)
        straight, swapped = (both.reshape(len(first), -1, second.shape[2]) for both in (pair, pair.swapaxes(1, 2)))
        return _overlaps([straight, *others], [swapped, *others])[..., 0]

    def of_renaming(self, order: np.ndarray) -> Logical:
        return self._of_sitewise(lambda site: site[:, order])

    def of_conjugation(self) -> Logical:
        return self._of_sitewise(np.conj)

    def _of_sitewise(self, change: Callable[[np.ndarray], np.ndarray]) -> Logical:
        return _overlaps(self.sites, [change(site) for site in self.sites])[..., 0]

    def by_digit_sum(self) -> dict[int, Logical]:
        # From the right: for each sum so far, the overlaps of the bond's states.
        overlaps = np.ones((1, 1, 1))
        for site in reversed(self.sites):
            left, levels, _ = site.shape
            longer = np.zeros((len(overlaps) + levels - 1, left, left), np.result_type(site, overlaps))
            for symbol in range(levels):
                longer[symbol : symbol + len(overlaps)] += site[:, symbol].conj() @ overlaps @ site[:, symbol].T
            overlaps = longer
        return dict(enumerate(overlaps))


def _overlaps(bras: Sites, kets: Sites) -> Inexact[np.ndarray, "bra_left ket_left ket_right"]:
    """Of two matrix product states. The kets may have a leg at either end."""
    # The axes are: the kets' right leg, the bras' bond, the kets' bond.
    overlaps = np.eye(kets[-1].shape[2])[:, None]
    for bra, ket in zip(reversed(bras), reversed(kets), strict=True):
        overlaps = np.sum([bra[:, s].conj() @ overlaps @ ket[:, s].T for s in range(bra.shape[1])], axis=0)
    return np.moveaxis(overlaps, 0, 2)
