"""Stabiliser codes as exact matrix product states, against dense projectors."""

from functools import reduce

import numpy as np
import pytest

import qidjax as qj
from qidjax._codes.stabilisers import Pauli, stabiliser_mps
from tests.surface import surface_generators, surface_mps

MATRICES = {"I": np.eye(2), "X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}


def random_code(rng):
    """Signed generators, some of them dependent, and the projector that they give."""
    length = rng.integers(2, 7)
    letters = list(rng.choice(["IXYZ", "IIIXYZ", "IXZ"]))
    generators = []
    matrices = []
    projector = np.eye(2**length)
    for _ in range(rng.integers(3, 40)):
        string = "".join(rng.choice(letters, length))
        sign = rng.choice([1, -1])
        matrix = sign * reduce(np.kron, [MATRICES[letter] for letter in string])
        narrower = (projector + matrix @ projector) / 2
        if narrower.any() and all(np.array_equal(matrix @ other, other @ matrix) for other in matrices):
            generators.append(string if sign == 1 else "-" + string)
            matrices.append(matrix)
            projector = narrower
    return generators, length, projector


def amplitudes(sites):
    return reduce(lambda left, site: np.tensordot(left, site, 1), sites).reshape(len(sites[0]), -1)


def assert_gaussian_units(code):
    for site in code.sites:
        assert set((site / np.abs(site).max()).ravel().tolist()) <= {0, 1, -1, 1j, -1j}


def test_random_codes_have_the_right_projector_and_the_least_bonds():
    rng = np.random.default_rng(0)
    for _ in range(150):
        generators, length, projector = random_code(rng)
        code = stabiliser_mps(map(Pauli.spelled, generators), length)
        rows = amplitudes(code.sites)
        assert np.allclose(rows.T @ rows.conj(), projector, atol=1e-14)
        assert np.allclose(rows.conj() @ rows.T, np.eye(len(rows)), atol=1e-14)
        assert_gaussian_units(code)
        for position, site in enumerate(code.sites):
            assert len(site) == np.linalg.matrix_rank(rows.reshape(len(rows) * 2**position, -1))
            assert np.iscomplexobj(site) == bool(np.imag(projector).any())
        words = qj.loads("\n".join(generators)).to_dense().codewords.reshape(len(rows), -1)
        assert np.allclose(words.T @ words.conj(), projector, atol=1e-14)


@pytest.mark.parametrize(("distance", "bond"), [(5, 16), (7, 32), (9, 64)])
def test_surface_codes_have_small_bonds(distance, bond):
    code = surface_mps(distance)
    assert (code.length, code.dimension, code.bond_dimension) == (distance**2, 2, bond)


def test_a_code_too_long_for_words_loads_as_an_mps_that_its_generators_fix():
    generators = surface_generators(7)
    generators[5] = "-" + generators[5]
    code = qj.loads("\n".join(generators))
    assert isinstance(code, qj.MPSCode)
    assert_gaussian_units(code)
    for generator in generators:
        environment = np.ones((1, 1))
        for site, letter in zip(code.sites[::-1], generator.lstrip("-")[::-1], strict=True):
            environment = np.tensordot(site, MATRICES[letter] @ site @ environment.T, ([1, 2], [1, 2]))
        assert np.allclose(environment, np.eye(2) * (-1 if generator.startswith("-") else 1))


def test_a_short_code_stays_words():
    assert isinstance(qj.loads("\n".join(surface_generators(3))), qj.WordCode)


def test_a_bond_that_would_not_fit_is_refused():
    # Bell pairs between the two halves all cross the middle.
    pairs = [f"{letter}_{k} {letter}_{k + 40}" for k in range(1, 41) for letter in "XZ"]
    with pytest.raises(qj.TooLargeError, match=r"bond of 2\^40 after qubit 40.*near neighbours"):
        qj.loads("\n".join(pairs))
