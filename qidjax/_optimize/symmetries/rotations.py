"""`2T`, `2O`, `2I` and `dihedral:m`: symmetric qubit codes that carry a representation of a finite subgroup of SU(2).

The Dicke states of n qubits are the spin n/2, on which the group acts by turning every qubit alike. A code that the
group maps to itself meets most conditions by Schur's lemma, and few parameters are left.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Inexact

from ..._errors import InputError
from .spaces import Space, TiedCodewords

# The unit quaternion w + x i + y j + z k.
Quaternion = tuple[float, float, float, float]

_GOLDEN = (1 + math.sqrt(5)) / 2
_THIRD_TURN = (0.5, 0.5, 0.5, 0.5)
_HALF_TURN = (0, 0, 1, 0)
# Each group holds j, so it is closed under complex conjugation, and its invariant subspaces can have real bases.
GENERATORS: dict[str, list[Quaternion]] = {
    "2T": [_THIRD_TURN, _HALF_TURN],
    "2O": [_THIRD_TURN, (0.5**0.5, 0, 0, 0.5**0.5)],
    "2I": [_THIRD_TURN, (_GOLDEN / 2, 0.5 / _GOLDEN, 0.5, 0)],
}
_LARGEST_DIHEDRAL = 60
# A large K is a sum of irreducible parts in very many ways. Only this many are tried.
_MOST_REPRESENTATIONS = 64
# Two elements of a group, or two characters, differ by far more than this or by rounding alone.
_SAME = 1e-6


class _Irreducible(NamedTuple):
    """An irreducible representation, and its copies within the spin, each as orthonormal columns."""

    character: Complex[np.ndarray, " element"]
    copies: list[Inexact[np.ndarray, "state d"]]

    @property
    def dimension(self) -> int:
        return self.copies[0].shape[1]


def systems(space: Space, name: str, numbers: list[int], is_complex: bool) -> Iterator[tuple[str, TiedCodewords]]:
    """A label and a system for the representations of dimension K that the spin holds, those of few parts first."""
    if space.ansatz.kind != "symmetric" or space.ansatz.levels != 2:
        raise InputError(f'the symmetry {name} is for qubits with ansatz "symmetric"')
    group = spin_matrices(group_elements(_generators(name, numbers)), space.ansatz.length)
    parts = _irreducible_parts(group, is_complex)
    sums = _sums_of_dimension(space.ansatz.dimension, parts)
    for chosen in islice(sums, _MOST_REPRESENTATIONS):
        label = f"representation {'+'.join(map(str, chosen))}"
        if is_complex:
            label += ", complex"
        yield label, _codes_that_carry(chosen, parts, space, group, is_complex)


def _generators(name: str, numbers: list[int]) -> list[Quaternion]:
    if name in GENERATORS and not numbers:
        return GENERATORS[name]
    if name == "dihedral" and len(numbers) == 1 and 1 <= numbers[0] <= _LARGEST_DIHEDRAL:
        angle = math.pi / numbers[0]
        return [(math.cos(angle), 0, 0, math.sin(angle)), _HALF_TURN]
    raise InputError(f"write 2T, 2O, 2I, or dihedral:m with m from 1 to {_LARGEST_DIHEDRAL}")


def group_elements(generators: Sequence[Quaternion]) -> Complex[np.ndarray, "element 2 2"]:
    matrices = [np.array([[w + 1j * z, y + 1j * x], [-y + 1j * x, w - 1j * z]]) for w, x, y, z in generators]
    elements = [np.eye(2, dtype=complex)]
    # The list grows under the loop, until every product is in it.
    for element in elements:
        for matrix in matrices:
            product = matrix @ element
            if abs(np.array(elements) - product).max(axis=(1, 2)).min() > _SAME:
                elements.append(product)
    return np.array(elements)


def spin_matrices(elements: Complex[np.ndarray, "element 2 2"], length: int) -> Complex[np.ndarray, "element w w"]:
    """Each unitary on all qubits at once, as a matrix on the Dicke states.

    By Euler's angles, the unitary with first row (a, b) is a turn about z, one about y, and another about z. The angle
    about y is 2 atan(|b| / |a|), and those about z are arg a + arg b and arg a - arg b.
    """
    weights = np.arange(length + 1)
    spin_z = length / 2 - weights
    raising = np.diag(np.sqrt(weights[1:] * weights[:0:-1]), 1)
    spin_y, y_states = np.linalg.eigh((raising - raising.T) / 2j)
    # The eigenvalues are whole multiples of a half.
    spin_y = spin_y.round(6)
    matrices = []
    for a, b in elements[:, 0]:
        about_y = ((y_states * np.exp(2j * math.atan2(abs(b), abs(a)) * spin_y)) @ y_states.conj().T).real
        left = np.exp(1j * (cmath.phase(a) + cmath.phase(b)) * spin_z)
        right = np.exp(1j * (cmath.phase(a) - cmath.phase(b)) * spin_z)
        matrices.append(left[:, None] * about_y * right)
    return np.array(matrices)


def _irreducible_parts(group: Complex[np.ndarray, "element w w"], is_complex: bool) -> list[_Irreducible]:
    """In the order of their characters, which rounding does not change.

    The mean of g H g^† over the group commutes with the group. For a random Hermitian H, each of its eigenspaces is
    one irreducible copy.
    """
    real, imaginary = np.random.default_rng(0).normal(size=(2, *group.shape[1:]))
    hermitian = (real + real.T).astype(complex)
    if is_complex:
        hermitian += 1j * (imaginary - imaginary.T)
    commuting = (group @ hermitian @ group.conj().swapaxes(1, 2)).mean(axis=0)
    values, vectors = np.linalg.eigh(commuting if is_complex else commuting.real)
    eigenspaces = np.split(vectors, np.flatnonzero(np.diff(values) > 1e-9) + 1, axis=1)

    parts: list[_Irreducible] = []
    for columns in eigenspaces:
        character = group.reshape(len(group), -1) @ (columns.conj() @ columns.T).reshape(-1)
        for part in parts:
            if abs(part.character - character).max() < _SAME:
                part.copies.append(columns)
                break
        else:
            parts.append(_Irreducible(character, [columns]))
    return sorted(parts, key=lambda part: part.character.round(6).view(float).tolist())


def _sums_of_dimension(dimension: int, parts: list[_Irreducible]) -> Iterator[tuple[int, ...]]:
    """Choices of parts, by number, whose dimensions add up to this one. A part may come as often as it has copies.

    Short choices come first, and those of one length are in lexicographic order.
    """
    reachable = _reachable_totals(dimension, parts)

    def choices(number: int, count: int, left: int) -> Iterator[tuple[int, ...]]:
        """Of `count` parts from this number on, with `left` dimensions in all."""
        if not count:
            yield ()
            return
        part = parts[number]
        for times in range(min(len(part.copies), count), -1, -1):
            remaining = (count - times, left - times * part.dimension)
            if remaining in reachable[number + 1]:
                for rest in choices(number + 1, *remaining):
                    yield (number,) * times + rest

    for count in range(1, dimension + 1):
        if (count, dimension) in reachable[0]:
            yield from choices(0, count, dimension)


def _reachable_totals(most_dimensions: int, parts: list[_Irreducible]) -> list[set[tuple[int, int]]]:
    """For each number, the pairs (how many parts, their dimensions in all) that the parts from it on can give."""
    reachable = [{(0, 0)}]
    for part in reversed(parts):
        totals = set()
        for count, dimensions in reachable[0]:
            most_times = min(len(part.copies), (most_dimensions - dimensions) // part.dimension)
            totals |= {(count + times, dimensions + times * part.dimension) for times in range(most_times + 1)}
        reachable.insert(0, totals)
    return reachable


def _codes_that_carry(
    chosen: tuple[int, ...], parts: list[_Irreducible], space: Space, group: np.ndarray, is_complex: bool
) -> TiedCodewords:
    """Every code whose codewords, a run of them for each chosen part, turn as that part's first copy does."""
    codes = []
    first_codeword = 0
    gauge = 0.0
    for number in chosen:
        part = parts[number]
        embeddings = _embeddings(part, group, is_complex)
        padded = np.zeros((len(embeddings), space.ansatz.dimension, space.states), embeddings.dtype)
        padded[:, first_codeword : first_codeword + part.dimension] = embeddings
        codes.append(padded)
        first_codeword += part.dimension
        # By Schur's lemma the maps of a part to itself are the reals, the complex numbers or the quaternions. Those of
        # norm one only change the code's basis, and so do those that mix two runs of the same part.
        self_maps = len(embeddings) // len(part.copies)
        other_runs = chosen.count(number) - 1
        gauge += (self_maps - 1) + self_maps * other_runs / 2
    return TiedCodewords(space, np.concatenate(codes), round(gauge))


def _embeddings(part: _Irreducible, group: np.ndarray, is_complex: bool) -> Inexact[np.ndarray, "map d state"]:
    """An orthonormal basis, over the reals, of the maps from the part into the spin that commute with the group.

    With L(g) for the part's own matrices, the sum of g |c><0| L(g)^† over the group is such a map for any state c.
    """
    model = part.copies[0]
    logical = model.conj().T @ group @ model
    states = np.hstack(part.copies)
    maps = np.einsum("gxc,gi->cix", group @ states, logical[:, :, 0].conj(), optimize=True)
    maps = maps.reshape(states.shape[1], -1)
    _, values, vectors = np.linalg.svd(maps if is_complex else maps.real, full_matrices=False)
    basis = vectors[values > 1e-8 * values[0]]
    if is_complex:
        basis = np.concatenate([basis, 1j * basis])
    return basis.reshape(len(basis), part.dimension, -1)
