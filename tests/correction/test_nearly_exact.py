"""Measures of codes that miss an exact one by 1e-8 to 1e-5, as the codes from a search do.

Their outputs have eigenvalues just above rounding, whose inverse roots are huge.
"""

import jax
import numpy as np
import pytest

import qidjax as qj
from qidjax._channels.channel import operators_of
from qidjax._correction.slopes import petz_slope
from qidjax._routes import table
from qidjax._routes.encoded import IMAGES, OUTPUTS
from tests import reference
from tests.helpers import gaussian, keep_only_route

DISTANCES = np.logspace(-8, -5, 13)
# The optimal recovery takes a second for each of these codes.
DISTANCES_FOR = {"petz": DISTANCES, "optimal": [3e-8]}
DELETIONS = reference.bursts(4, 2, 1) / 2
every_route = pytest.mark.parametrize("route", [table.GRAM_MATRIX, IMAGES, OUTPUTS], ids=lambda route: route.name)


def nearly_exact(rng, distance):
    exact = qj.load("hagiwara-nakayama-4").to_dense().codewords
    return qj.DenseCode(exact + distance * gaussian(rng, *exact.shape)).orthonormalized()


@every_route
def test_the_fidelity_keeps_its_digits(rng, monkeypatch, route):
    keep_only_route(monkeypatch, route)
    for distance in DISTANCES:
        code = nearly_exact(rng, distance)
        expected = reference.petz_fidelity_by_svd(code.codewords, DELETIONS)
        assert qj.fidelity(code, qj.Deletion()) == pytest.approx(expected, abs=1e-13)
        assert qj.coherent_information(code, qj.Deletion()) >= 1 - 1e5 * distance**2
    for distance in DISTANCES_FOR["optimal"]:
        code = nearly_exact(rng, distance)
        assert qj.fidelity(code, qj.Deletion(), "optimal") >= qj.fidelity(code, qj.Deletion()) - 1e-13


@every_route
def test_the_gradient_vanishes_with_the_distance(rng, monkeypatch, route):
    """An exact code is a maximum, and the infidelity grows as the square of the distance."""
    keep_only_route(monkeypatch, route)
    with jax.enable_x64(True):
        slope = jax.jit(jax.value_and_grad(lambda codewords: qj.fidelity(qj.DenseCode(codewords), qj.Deletion())))
        for distance in DISTANCES:
            codewords = nearly_exact(rng, distance).codewords
            value, gradient = slope(codewords)
            assert float(value) == pytest.approx(reference.petz_fidelity_by_svd(codewords, DELETIONS), abs=1e-13)
            assert abs(np.asarray(gradient)).max() < 20 * distance


def test_the_gradient_by_formula_vanishes_with_the_distance(rng):
    groups = operators_of(qj.Deletion(), 4, 2)
    for distance in DISTANCES:
        codewords = nearly_exact(rng, distance).codewords.reshape(2, -1)
        value, gradient = petz_slope(groups, codewords)
        assert value == pytest.approx(reference.petz_fidelity_by_svd(codewords, DELETIONS), abs=1e-13)
        assert abs(gradient).max() < 20 * distance


@pytest.mark.parametrize("method", ["petz", "optimal"])
def test_a_simulation_keeps_its_digits(rng, method):
    for distance in DISTANCES_FOR[method]:
        simulation = qj.simulate(nearly_exact(rng, distance), qj.Deletion(), [0.6, 0.8], recovery=method)
        assert simulation.fidelity >= 1 - 100 * distance**2 - 1e-13


@pytest.mark.parametrize("method", ["petz", "optimal"])
def test_a_decoder_reaches_the_fidelity_to_eight_digits(rng, method):
    """Its vectors are sums of the codewords' images, with coefficients of up to 1e8. The manual states this limit."""
    for distance in DISTANCES_FOR[method]:
        code = nearly_exact(rng, distance)
        decoder = qj.recovery(code, qj.Deletion(), method)
        traces = np.einsum("kix,axy,iy->ka", decoder.basis.conj(), DELETIONS, code.codewords.reshape(2, -1))
        assert np.linalg.norm(traces) ** 2 / 4 == pytest.approx(qj.fidelity(code, qj.Deletion(), method), abs=1e-8)
