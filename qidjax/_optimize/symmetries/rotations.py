"""`2T`, `2O`, `2I` and `dihedral:m`: symmetric qubit codes that carry a representation of a finite subgroup of SU(2).

The Dicke states are the spin n/2. Most conditions then hold by Schur's lemma, and few parameters are left.
"""

import cmath
import math
from collections.abc import Iterator
from itertools import combinations_with_replacement, islice
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Inexact

from ..._errors import InputError
from .spaces import Space, TiedCodewords

_GOLDEN = (1 + math.sqrt(5)) / 2
_THIRD_TURN, _HALF_TURN = (0.5, 0.5, 0.5, 0.5), (0, 0, 1, 0)
# Unit quaternions. Each group holds j, so it is closed under complex conjugation and has real representations.
GENERATORS = {
    "2T": [_THIRD_TURN, _HALF_TURN],
    "2O": [_THIRD_TURN, (0.5**0.5, 0, 0, 0.5**0.5)],
    "2I": [_THIRD_TURN, (_GOLDEN / 2, 0.5 / _GOLDEN, 0.5, 0)],
}
_MOST_REPRESENTATIONS = 64


class _Part(NamedTuple):
    """An irreducible part of the spin: the copies of it, each as orthonormal columns."""

    character: Complex[np.ndarray, " element"]
    copies: list[Inexact[np.ndarray, "state d"]]


def systems(space: Space, name: str, numbers: list[int], is_complex: bool) -> Iterator[tuple[str, TiedCodewords]]:
    if space.ansatz.kind != "symmetric" or space.ansatz.levels != 2:
        raise InputError(f'the symmetry {name} is for qubits with ansatz "symmetric"')
    if len(numbers) != (name == "dihedral") or any(not 1 <= number <= 60 for number in numbers):
        raise InputError("write 2T, 2O, 2I, or dihedral:m with m from 1 to 60")
    generators = GENERATORS.get(name) or [
        (math.cos(math.pi / numbers[0]), 0, 0, math.sin(math.pi / numbers[0])),
        _HALF_TURN,
    ]
    group = spin_matrices(_elements(generators), space.ansatz.length)
    parts = _parts(group, is_complex)
    dimension = space.ansatz.dimension
    sums = (own for count in range(1, dimension + 1) for own in combinations_with_replacement(range(len(parts)), count))
    fitting = (own for own in islice(sums, 10**5) if sum(parts[k].copies[0].shape[1] for k in own) == dimension)
    for chosen in islice(fitting, _MOST_REPRESENTATIONS):
        if all(chosen.count(k) <= len(parts[k].copies) for k in chosen):
            label = f"representation {'+'.join(map(str, chosen))}" + ", complex" * is_complex
            yield label, _intertwiners(space, group, [parts[k] for k in chosen], chosen, is_complex)


def _elements(generators: list) -> Complex[np.ndarray, "element 2 2"]:
    matrices = [np.array([[w + 1j * z, y + 1j * x], [-y + 1j * x, w - 1j * z]]) for w, x, y, z in generators]
    found = [np.eye(2, dtype=complex)]
    for element in found:
        for product in (matrix @ element for matrix in matrices):
            if abs(np.array(found) - product).max(axis=(1, 2)).min() > 1e-6:
                found.append(product)
    return np.array(found)


def spin_matrices(elements: Complex[np.ndarray, "element 2 2"], length: int) -> Complex[np.ndarray, "element w w"]:
    """The same unitary on every qubit, on the Dicke states, by Euler's angles."""
    weights = np.arange(length + 1)
    ladder, spin_z = np.diag(np.sqrt(weights[1:] * weights[:0:-1]), 1), length / 2 - weights
    values, vectors = np.linalg.eigh((ladder - ladder.T) / 2j)
    found = []
    for a, b in elements[:, 0]:
        turn = ((vectors * np.exp(2j * math.atan2(abs(b), abs(a)) * values.round(6))) @ vectors.conj().T).real
        before, after = (np.exp(1j * (cmath.phase(a) + sign * cmath.phase(b)) * spin_z) for sign in (1, -1))
        found.append(before[:, None] * turn * after)
    return np.array(found)


def _parts(group: Complex[np.ndarray, "element w w"], is_complex: bool) -> list[_Part]:
    """The eigenspaces of a random operator that commutes with the group are irreducible."""
    real, imaginary = np.random.default_rng(0).normal(size=(2, *group.shape[1:]))
    averaged = (
        group @ (real + real.T + 1j * is_complex * (imaginary - imaginary.T)) @ group.conj().swapaxes(1, 2)
    ).mean(axis=0)
    values, vectors = np.linalg.eigh(averaged if is_complex else averaged.real)
    parts: list[_Part] = []
    for columns in np.split(vectors, np.flatnonzero(np.diff(values) > 1e-9) + 1, axis=1):
        character = group.reshape(len(group), -1) @ (columns.conj() @ columns.T).reshape(-1)
        same = next((part for part in parts if abs(part.character - character).max() < 1e-6), None)
        if same:
            same.copies.append(columns)
        else:
            parts.append(_Part(character, [columns]))
    return sorted(parts, key=lambda part: (part.character.round(6) + 0).view(float).tolist())


def _intertwiners(
    space: Space, group: np.ndarray, parts: list[_Part], chosen: tuple[int, ...], is_complex: bool
) -> TiedCodewords:
    """Every code whose consecutive codewords turn as the first copies of `parts` do."""
    codes, first, gauge = [], 0, 0.0
    for k, part in zip(chosen, parts, strict=True):
        model = part.copies[0]
        logical = model.conj().T @ group @ model
        # Averaging over the group projects on the maps that commute with it.
        width, units = model.shape[1], np.hstack(part.copies)
        maps = np.einsum("gxc,gi->cix", group @ units, logical[:, :, 0].conj(), optimize=True).reshape(
            units.shape[1], -1
        )
        _, values, vectors = np.linalg.svd(maps if is_complex else maps.real, full_matrices=False)
        own = vectors[values > 1e-8 * values[0]]
        own = np.concatenate([own, 1j * own]) if is_complex else own
        padded = np.zeros((len(own), space.ansatz.dimension, space.states), own.dtype)
        padded[:, first : first + width] = own.reshape(len(own), width, -1)
        commuting = len(own) // len(part.copies)
        codes.append(padded)
        first, gauge = first + width, gauge + (commuting - 1) + commuting * (chosen.count(k) - 1) / 2
    return TiedCodewords(space, np.concatenate(codes), round(gauge))
