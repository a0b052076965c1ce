"""Second derivatives, and one-sided ones, against finite differences of the concrete functions."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import qidjax as qj
from tests.helpers import gaussian, random_codewords, random_density, random_ket

OPTIMAL = partial(qj.fidelity, recovery="optimal")
MEASURES = pytest.mark.parametrize("measure", [qj.kl_loss, qj.fidelity, OPTIMAL], ids=["loss", "petz", "optimal"])


def check_second_order(value, point, direction, step=1e-3, modes=("forward over reverse",)):
    near = [value(point + k * step * direction) for k in range(-2, 3)]
    slope, curvature = (
        np.dot([1, -8, 0, 8, -1], near) / (12 * step),
        np.dot([-1, 16, -30, 16, -1], near) / (12 * step**2),
    )

    def along(s):
        return value(point + s * direction)

    for mode in modes:
        outer, inner = ({"forward": jax.jacfwd, "reverse": jax.grad}[word] for word in mode.split(" over "))
        found = jax.jit(lambda s, outer=outer, inner=inner: (inner(along)(s), outer(inner(along))(s)))(0.0)
        assert found == pytest.approx((slope, curvature), rel=1e-5, abs=2e-7), mode
    assert abs(curvature) > 1e-5


@pytest.mark.slow
def test_the_curvature_in_gamma(x64):
    def value(gamma):
        return qj.fidelity(qj.load("leung-4"), qj.AmplitudeDamping(gamma))

    assert jax.jit(jax.hessian(value))(0.1) == pytest.approx(-3.4660, abs=5e-5)


@MEASURES
@pytest.mark.slow
def test_second_derivatives_in_the_codewords(rng, x64, measure):
    modes = ("forward over reverse", "reverse over reverse", "forward over forward")[
        : 3 if measure is qj.fidelity else 1
    ]
    point, direction = random_codewords(rng, 3, 2, 2), gaussian(rng, 2, 2, 2, 2) / 4
    check_second_order(lambda x: measure(qj.DenseCode(x), qj.Deletion()), point, direction, modes=modes)


@MEASURES
@pytest.mark.slow
def test_second_derivatives_where_eigenvalues_coincide_and_vanish(rng, x64, measure):
    # Every eigenvalue comes twice at this exact code, and the five-qubit code has some that stay zero.
    exact = qj.load("hagiwara-nakayama-4").to_symmetric()

    def value(x):
        return measure(qj.SymmetricCode([dict(enumerate(row)) for row in x], 4), qj.Deletion())

    point = np.array([[row.get(w, 0) for w in range(5)] for row in exact.codewords], float)
    check_second_order(value, point, rng.normal(size=(2, 5)) / 3)
    five = qj.load("five-qubit")
    check_second_order(
        lambda w: measure(five, qj.Deletion(weights=w)), np.full(5, 0.2), np.array([1, -1, 0, 0.5, -0.5]) / 4
    )


@pytest.mark.slow
def test_second_derivatives_of_large_dense_codes_and_chains(rng, x64):
    point, direction = random_codewords(rng, 14, 2, 2, real=True), rng.normal(size=(2,) * 15) / 100
    check_second_order(lambda x: qj.fidelity(qj.DenseCode(x), qj.Deletion()), point, direction, step=1e-2)

    def chain(x):
        return qj.fidelity(qj.MPSCode([*x[:-1], x[-1, :, :, :1]]), qj.Deletion())

    check_second_order(chain, rng.normal(size=(3, 2, 2, 2)), rng.normal(size=(3, 2, 2, 2)) / 4)


def test_a_hessian_matrix_is_symmetric_and_finite_at_an_exact_code(x64):
    codewords = qj.load("hagiwara-nakayama-4").to_dense().codewords
    hessian = jax.jit(jax.hessian(lambda x: qj.kl_loss(qj.DenseCode(x), qj.Deletion())))(codewords).reshape(32, 32)
    np.testing.assert_allclose(hessian, hessian.T, atol=1e-13)
    assert np.linalg.eigvalsh(hessian)[0] > -1e-13 and hessian.trace() > 0.1


def one_sided_slope(value):
    """From a fit to f(0) + a h + b h^1.5 + c h^2 + d h^2.5."""
    steps = 2e-6 * np.array([1, 3, 9, 27])
    return np.linalg.solve(np.vander(np.sqrt(steps), increasing=True), [(value(h) - value(0.0)) / h for h in steps])[0]


@pytest.mark.slow
def test_the_slope_at_no_damping(x64):
    leung, bare = qj.load("leung-4"), qj.WordCode([["0"], ["1"]])
    slope = jax.grad(lambda gamma, code: qj.fidelity(code, qj.AmplitudeDamping(gamma)))
    assert jax.jit(slope)(0.0, leung) == pytest.approx(0, abs=1e-6)
    found = jax.jit(jax.vmap(slope, (0, None)))(np.array([0, 1e-30, 0.5]), bare)
    expected = one_sided_slope(lambda gamma: qj.fidelity(bare, qj.AmplitudeDamping(gamma)))
    middle = np.diff([qj.fidelity(bare, qj.AmplitudeDamping(0.5 + h)) for h in (-1e-6, 1e-6)])[0] / 2e-6
    np.testing.assert_allclose(found, [expected, expected, middle], atol=1e-6)
    assert expected < -0.5


@pytest.mark.parametrize(
    ("measure", "parameter"),
    [
        pytest.param(qj.kl_loss, "gamma", marks=pytest.mark.slow),
        (qj.fidelity, "sigma"),
        (qj.fidelity, "weight"),
        (OPTIMAL, "weight"),
        pytest.param("output", "gamma", marks=pytest.mark.slow),
    ],
)
def test_one_sided_slopes(rng, x64, measure, parameter):
    code, pure, towards = (
        qj.DenseCode(random_codewords(rng, 2, 2, 2)),
        random_density(rng, 2, 1),
        random_density(rng, 2),
    )
    make = {
        "gamma": qj.AmplitudeDamping,
        "sigma": lambda h: qj.Insertion(sigma=(1 - h) * pure + h * towards),
        "weight": lambda h: qj.Insertion(sigma=pure, weights=np.array([0.5, 0.5, 0]) + h * np.array([-1, 0, 1])),
    }[parameter]

    def value(h):
        return make(h).apply_ket(code.codewords[0])[0, 0].real if measure == "output" else measure(code, make(h))

    expected = one_sided_slope(value)
    assert jax.jit(jax.grad(value))(0.0) == pytest.approx(expected, abs=2e-5) and abs(expected) > 1e-3


@pytest.mark.slow
def test_along_the_boundary_nothing_is_lost(rng, x64):
    code, ket = qj.DenseCode(random_codewords(rng, 2, 2, 2)), random_ket(rng, 2)

    def value(x):
        return qj.fidelity(code, qj.Insertion(sigma=x / (x.conj() @ x).real ** 0.5))

    check_second_order(value, ket, gaussian(rng, 2) / 2)


@pytest.mark.slow
def test_an_infinite_slope_is_infinite(x64):
    bare = qj.WordCode([["0"], ["1"]])
    assert jax.jacfwd(lambda gamma: qj.AmplitudeDamping(gamma).apply_ket([0.6, 0.8])[0, 1])(1.0) == -np.inf
    assert jax.jit(jax.grad(lambda gamma: qj.fidelity(bare, qj.AmplitudeDamping(gamma), "optimal")))(1.0) == -np.inf


def test_the_curvature_at_the_ends_of_a_deletion_rate(x64):
    code = qj.load("gnu:2,2")
    each = [qj.fidelity(code, qj.Deletion(t)) for t in range(5)]
    found = jax.jit(jax.vmap(jax.hessian(lambda q: qj.fidelity(code, qj.DeletionRate(q)))))(jnp.array([0.0, 1.0]))
    np.testing.assert_allclose(found, [12 * np.diff(each[:3], 2)[0], 12 * np.diff(each[2:], 2)[0]], atol=1e-12)


@pytest.mark.slow
def test_slopes_in_single_precision_keep_the_small_eigenvalues():
    def value(gamma):
        return qj.fidelity(qj.load("leung-4"), qj.AmplitudeDamping(gamma))

    gammas, step = np.array([1e-4, 1e-3, 0.1, 1]), 1e-6
    expected = [(value(gamma) - value(gamma - step)) / step for gamma in gammas]
    found = jax.vmap(jax.jit(jax.grad(value)))(gammas.astype(np.float32))
    assert found.dtype == np.float32 and found.tolist() == pytest.approx(expected, rel=1e-3, abs=4e-6)
    assert jax.jit(jax.hessian(value))(0.1) == pytest.approx(-3.4660, abs=5e-5)


@pytest.mark.slow
def test_a_fidelity_that_calls_numpy_can_still_be_exported(x64):
    codewords = qj.load("aab-q-2-1-2-minus").to_dense().codewords
    measure = jax.jit(lambda traced: qj.fidelity(qj.DenseCode(traced), qj.DeletionRate(0.1)))
    assert "callback" in measure.lower(codewords).as_text()
    assert jax.export.export(measure)(codewords).call(codewords) == pytest.approx(float(measure(codewords)), abs=1e-12)
