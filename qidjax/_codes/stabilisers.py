"""The code that commuting Pauli operators fix: as words, or as an exact matrix product state."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, cast

import numpy as np

from .._errors import TooLargeError
from .._runtime.memory import require_memory
from .code import MPSCode, code_of
from .mps import Chain

# A site between two bonds of 2^12 takes 256 MiB, and one step of a contraction through it 10^11 operations.
MAX_BOND_QUBITS = 12
_POWERS_OF_I = np.array([1, 1j, -1, -1j])


class Pauli(NamedTuple):
    """i^turns X^flips Z^signs, where bit p of each mask stands for qubit p."""

    turns: int
    flips: int
    signs: int

    @classmethod
    def hermitian(cls, flips: int, signs: int, is_negative: bool = False) -> "Pauli":
        """The product of X, Z and, where both bits are set, Y = iXZ."""
        turns = (flips & signs).bit_count() + 2 * is_negative
        return cls(turns=turns % 4, flips=flips, signs=signs)

    @classmethod
    def spelled(cls, letters: str) -> "Pauli":
        """From a string such as "XZZXI" or "-YY"."""
        backwards = letters.lstrip("+-")[::-1]
        flips = int(backwards.translate(str.maketrans("IXYZ", "0110")), 2)
        signs = int(backwards.translate(str.maketrans("IXYZ", "0011")), 2)
        return cls.hermitian(flips, signs, is_negative=letters.startswith("-"))

    def times(self, other: "Pauli") -> "Pauli":
        # Each Z that moves to the right of an X gives a factor of -1 = i^2.
        swaps = (self.signs & other.flips).bit_count()
        turns = (self.turns + other.turns + 2 * swaps) % 4
        return Pauli(turns, self.flips ^ other.flips, self.signs ^ other.signs)

    def commutes_with(self, other: "Pauli") -> bool:
        clashes = (self.signs & other.flips) ^ (self.flips & other.signs)
        return clashes.bit_count() % 2 == 0


IDENTITY = Pauli(turns=0, flips=0, signs=0)


class StabiliserGroup:
    """A group of commuting Paulis, held as independent generators of which no two have the same leading bit.

    The leading bit of a Pauli is that of its last X or Y. If it has none, it is that of its last Z.
    """

    def __init__(self, length: int) -> None:
        self.length = length
        self._by_lead: dict[int, Pauli] = {}

    def add(self, pauli: Pauli) -> bool:
        """Take in a generator. Returns False if it is minus a member of the group, so that no state would be left."""
        while (lead := (pauli.flips << self.length | pauli.signs).bit_length()) in self._by_lead:
            pauli = pauli.times(self._by_lead[lead])
        if not lead:
            return pauli == IDENTITY
        self._by_lead[lead] = pauli
        return True

    @property
    def generators(self) -> list[Pauli]:
        return list(self._by_lead.values())

    @property
    def dimension(self) -> int:
        """K, the number of codewords."""
        return 1 << (self.length - len(self._by_lead))

    @property
    def terms(self) -> int:
        """The number of words in each codeword."""
        return 1 << sum(1 for pauli in self.generators if pauli.flips)

    def codewords(self) -> list[list[tuple[str, int]]]:
        """Each codeword as its words, with the power of i that is each one's amplitude.

        A codeword is the sum of g|w> over the products g of the generators that flip qubits. There is one for each
        starting word w that the other generators fix.
        """
        products = [IDENTITY]
        for pauli in self.generators:
            if pauli.flips:
                products += [pauli.times(product) for product in products]
        codewords = []
        for word in self._starting_words():
            start = Pauli(turns=0, flips=word, signs=0)
            images = (product.times(start) for product in products)
            codewords.append([(f"{image.flips:0{self.length}b}"[::-1], image.turns) for image in images])
        return codewords

    def _starting_words(self) -> list[int]:
        """One word from each orbit of the flips on which every generator of Zs alone is +1."""
        # Exactly one word of an orbit is 0 at the leading bits of all the generators that flip.
        leads = {pauli.flips.bit_length() - 1 for pauli in self.generators if pauli.flips}
        free_bits = [bit for bit in range(self.length) if bit not in leads]
        free_mask = sum(1 << bit for bit in free_bits)
        checks = StabiliserGroup(self.length)
        for pauli in self.generators:
            if not pauli.flips:
                checks.add(pauli._replace(signs=pauli.signs & free_mask))
        check_ending_at = {check.signs.bit_length() - 1: check for check in checks.generators}
        words = [0]
        for bit in free_bits:
            if check := check_ending_at.get(bit):
                words = [word | _parity_missing(word, check) << bit for word in words]
            else:
                words = [word | value << bit for word in words for value in (0, 1)]
        return words


def _parity_missing(word: int, check: Pauli) -> int:
    """0 if a check ±Z...Z fixes the word, and 1 if it negates it."""
    return ((word & check.signs).bit_count() + check.turns // 2) % 2


def stabiliser_mps(generators: Iterable[Pauli], length: int) -> MPSCode:
    """The code as an MPS with orthonormal codewords and the least bonds.

    The generators must commute, and no product of them may be minus the identity. The entries of a site are 0, ±1 and
    ±i, times one factor. They are real if the code's projector is.

    The members of the group that act only on qubits p, p + 1, ... fix a space V_p of those qubits. V_0 is the code, and
    V_p lies in C^2 ⊗ V_(p+1). The bond left of site p numbers a basis of V_p, and the site writes that basis in terms
    of qubit p and the next bond. No bond could be smaller, since the code's reduced state on those qubits fills V_p.

    A bond of 2^m is m qubits. So site p encodes a small stabiliser code, on qubit p and the qubits of the next bond,
    whose generators are the at most two that start at p. Each of them removes one qubit from the bond.
    """
    waiting = _in_order_of_first_qubit(generators)
    counts = np.bincount([_first_qubit(pauli) for pauli in waiting], minlength=length).tolist()
    is_real = all(pauli.turns % 2 == 0 for pauli in waiting)
    _require_room(counts, is_real)

    sites = []
    # The qubits of the bond, from its lowest bit up. Each keeps the number of the site where it joined.
    bond: list[int] = []
    for position in reversed(range(length)):
        register = [*bond, position]
        steps = []
        for _ in range(counts[position]):
            step = _Encoding.of(waiting.pop())
            waiting = [step.pulled_back(pauli) for pauli in waiting]
            steps.append(step)
        sites.append(_site(register, steps, is_real))
        removed = [step.pivot for step in steps]
        bond = [qubit for qubit in register if qubit not in removed]
    return cast(MPSCode, code_of(Chain(sites[::-1])))


def _lowest_bit(mask: int) -> int:
    return (mask & -mask).bit_length() - 1


def _first_qubit(pauli: Pauli) -> int:
    return _lowest_bit(pauli.flips | pauli.signs)


def _in_order_of_first_qubit(generators: Iterable[Pauli]) -> list[Pauli]:
    """Independent generators of the same group, of which those that start at p or later generate all that do."""
    by_start: dict[tuple[int, bool], Pauli] = {}
    for pauli in generators:
        while pauli.flips or pauli.signs:
            first = _first_qubit(pauli)
            start = (first, bool(pauli.flips >> first & 1))
            if start not in by_start:
                by_start[start] = pauli
                break
            pauli = pauli.times(by_start[start])
    return [by_start[start] for start in sorted(by_start)]


def _require_room(counts: Sequence[int], is_real: bool) -> None:
    """`counts[p]` generators start at qubit p. From right to left, each site adds a qubit and they each remove one."""
    bond_qubits = [0]
    for count in reversed(counts):
        bond_qubits.append(bond_qubits[-1] + 1 - count)
    bond_qubits.reverse()
    if bond_qubits[0] > MAX_BOND_QUBITS:
        raise TooLargeError(f"2^{bond_qubits[0]} codewords are beyond the limit of 2^{MAX_BOND_QUBITS}")
    widest = max(bond_qubits)
    advice = "number the qubits so that each generator acts on near neighbours"
    if widest > MAX_BOND_QUBITS:
        raise TooLargeError(
            f"as an MPS this code needs a bond of 2^{widest} after qubit {bond_qubits.index(widest)}, "
            f"beyond the limit of 2^{MAX_BOND_QUBITS}; {advice}"
        )
    entries = sum(2 ** (left + 1 + right) for left, right in zip(bond_qubits, bond_qubits[1:], strict=False))
    require_memory(entries * (8 if is_real else 16), f"an MPS of this code, with a bond of {2**widest:,}", advice)


class _Encoding(NamedTuple):
    """The isometry V onto the states that one generator g fixes, from the words w that are 0 at its pivot qubit.

    If g flips qubits, the pivot is one of those, and V|w> = (|w> + g|w>) / sqrt(2). Otherwise the pivot is a qubit with
    a Z, and V sets it to whichever value makes g = +1.
    """

    generator: Pauli
    pivot: int

    @classmethod
    def of(cls, generator: Pauli) -> "_Encoding":
        return cls(generator, pivot=_lowest_bit(generator.flips or generator.signs))

    def pulled_back(self, pauli: Pauli) -> Pauli:
        """V^† P V, for a Pauli P that commutes with the generator. It does not act on the pivot."""
        # P g acts on V's states as P does. One of the two lacks the letter that g has at the pivot.
        letters = pauli.flips if self.generator.flips else pauli.signs
        if letters >> self.pivot & 1:
            pauli = pauli.times(self.generator)
        if not (pauli.flips | pauli.signs) >> self.pivot & 1:
            return pauli
        # A Z that is left there meets a 0 in w, and an X only keeps the parity right, as V does anyway.
        others = ~(1 << self.pivot)
        return Pauli(turns=pauli.turns, flips=pauli.flips & others, signs=pauli.signs & others)

    def within(self, register: Sequence[int]) -> "_Encoding":
        """The same, with bit k standing for qubit `register[k]`."""

        def gathered(mask: int) -> int:
            return sum((mask >> qubit & 1) << bit for bit, qubit in enumerate(register))

        generator = self.generator._replace(flips=gathered(self.generator.flips), signs=gathered(self.generator.signs))
        return _Encoding(generator, pivot=register.index(self.pivot))

    def applied(self, terms: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """V without its factor, on a sum of terms (word, power of i)."""
        if not self.generator.flips:
            return [(word | _parity_missing(word, self.generator) << self.pivot, turns) for word, turns in terms]
        images = [self.generator.times(Pauli(turns=turns, flips=word, signs=0)) for word, turns in terms]
        return terms + [(image.flips, image.turns) for image in images]


def _site(register: Sequence[int], steps: Sequence[_Encoding], is_real: bool) -> np.ndarray:
    """The product of the steps' isometries, with shape (left, 2, right). The site's qubit is last in the register."""
    steps = [step.within(register) for step in steps]
    pivots = sum(1 << step.pivot for step in steps)
    inputs = [word for word in range(2 ** len(register)) if not word & pivots]
    phases = _POWERS_OF_I.real if is_real else _POWERS_OF_I
    site = np.zeros((len(inputs), 2 ** len(register)), phases.dtype)
    for row, start in enumerate(inputs):
        terms = [(start, 0)]
        for step in reversed(steps):
            terms = step.applied(terms)
        for word, turns in terms:
            site[row, word] = phases[turns] * len(terms) ** -0.5
    return site.reshape(len(inputs), 2, -1)
