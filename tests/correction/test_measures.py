from functools import partial

import cvxpy
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import qidjax as qj
from qidjax._routes import table
from qidjax._routes.encoded import IMAGES, OUTPUTS
from tests import reference
from tests.helpers import gaussian, random_codewords, random_density

OPTIMAL = partial(qj.fidelity, recovery="optimal")
MEASURES = pytest.mark.parametrize("measure", [qj.kl_loss, qj.fidelity, OPTIMAL], ids=["kl", "petz", "optimal"])


@pytest.mark.parametrize(
    ("name", "channel", "petz", "optimal"),
    [
        ("five-qubit", qj.Deletion(), 0.864662787812, 0.881890610557),
        ("three-qutrit-erasure", qj.Deletion(), 0.604938271605, 0.703703703704),
        ("leung-4", qj.AmplitudeDamping(0.1), 0.982376122111, 0.987516700336),
        ("leung-4", qj.Local([[[1, 0], [0, 0.99**0.5]], [[0, 0.1], [0, 0]]]), 0.999824723050, 0.999875001288),
        ("five-qubit", qj.AmplitudeDamping(0.1), 0.982706200408, 0.988171569876),
        ("hagiwara-nakayama-4", qj.DeletionRate(0.1), 0.972925, 0.972925),
        ("shibayama-6", qj.Insertion(), 1, 1),
    ],
)
def test_known_values(name, channel, petz, optimal):
    code = qj.load(name)
    bounds = qj.fidelity_bounds(code, channel, "optimal")
    assert (qj.fidelity(code, channel), OPTIMAL(code, channel)) == pytest.approx((petz, optimal), abs=1e-12)
    assert (bounds.lower, bounds.upper) == pytest.approx((optimal, optimal), abs=1e-10)


@pytest.mark.parametrize("channel", [qj.Deletion(), qj.AmplitudeDamping(0.3)], ids=repr)
def test_the_optimal_recovery_against_a_semidefinite_solver(rng, channel, monkeypatch):
    codewords = random_codewords(rng, 3, 2, 2)
    images = channel.kraus_operators(3, 2) @ codewords.reshape(2, -1).T
    size, vectors = images.shape[1], images.reshape(len(images), -1)
    choi = cvxpy.Variable((2 * size, 2 * size), hermitian=True)
    constraints = [choi >> 0, cvxpy.partial_trace(choi, (size, 2), 1) == np.eye(size)]
    best = cvxpy.Problem(
        cvxpy.Maximize(cvxpy.real(cvxpy.trace(choi @ (vectors.T @ vectors.conj()))) / 4), constraints
    ).solve("SCS", eps=1e-9)
    bounds = qj.fidelity_bounds(qj.DenseCode(codewords), channel, "optimal")
    assert (bounds.lower, bounds.upper) == pytest.approx((best, best), abs=1e-7)

    monkeypatch.setattr("qidjax._kernels.fidelity._MOST_ITERATIONS", 0)
    # A compiled program would keep the old limit.
    monkeypatch.delenv("QIDJAX_ROUTE", raising=False)
    early = qj.fidelity_bounds(qj.DenseCode(codewords), channel, "optimal")
    assert early.lower < best - 1e-6 and best < early.upper


def check_gradient(function, point, direction, step=1e-5):
    value, gradient = jax.jit(jax.value_and_grad(function))(point)
    slope = (function(point + step * direction) - function(point - step * direction)) / (2 * step)
    assert value == pytest.approx(function(point), abs=1e-10)
    assert (gradient * direction).sum().real == pytest.approx(slope, abs=2e-7, rel=1e-5)
    return gradient


@MEASURES
def test_gradients_in_the_codewords(rng, x64, measure):
    def value(codewords):
        return measure(qj.DenseCode(codewords), qj.Deletion())

    direction = gaussian(rng, 2, 2, 2, 2, 2) / 5
    assert abs(check_gradient(value, random_codewords(rng, 4, 2, 2), direction)).max() > 1e-3
    # A degenerate spectrum, then a rank-deficient one.
    exact, deficient = (
        qj.load(name).to_dense().codewords.astype(complex) for name in ("hagiwara-nakayama-4", "leung-4")
    )
    gradient = jax.jit(jax.grad(value))
    assert abs(gradient(exact)).max() < 1e-9
    assert np.isfinite(gradient(deficient)).all()
    slope = (value(deficient + 1e-5 * direction) - value(deficient - 1e-5 * direction)) / 2e-5
    assert (gradient(deficient) * direction).sum().real == pytest.approx(slope, abs=1e-5)


@MEASURES
@pytest.mark.slow
def test_gradients_in_sigma_and_the_weights(rng, x64, measure):
    code, towards = qj.DenseCode(random_codewords(rng, 2, 2, 2)), random_density(rng, 2)

    def value(x):
        # At x = 0 sigma is maximally mixed, where it has no eigenbasis to differentiate.
        weights = np.array([0.5, 0.3, 0.2]) + x[1] * np.array([1, -2, 1])
        return measure(code, qj.Insertion(sigma=(1 - x[0]) * np.eye(2) / 2 + x[0] * towards, weights=weights))

    assert abs(check_gradient(value, np.zeros(2), np.array([1, 0.3]))).min() > 1e-5


@pytest.mark.slow
def test_the_loss_has_its_true_slope_at_a_weight_of_zero(x64):
    def value(x):
        return qj.kl_loss(qj.load("five-qubit"), qj.Deletion(weights=jnp.stack([1 - x, 0, 0, 0, x])))

    assert jax.grad(value)(0.0) == pytest.approx(value(1e-7) / 1e-7, rel=1e-5)


@pytest.mark.parametrize("make", [qj.DeletionRate, pytest.param(qj.AmplitudeDamping, marks=pytest.mark.slow)])
def test_gradients_in_a_rate(x64, make):
    check_gradient(lambda q: qj.fidelity(qj.load("leung-4"), make(q)), np.array(0.1), 1)


def test_the_slope_at_rate_zero(x64):
    code = qj.load("five-qubit")
    assert jax.grad(lambda q: qj.fidelity(code, qj.DeletionRate(q)))(0.0) == pytest.approx(-5 * (1 - 0.864662787812))


@pytest.mark.slow
def test_gradients_of_symmetric_codes_and_matrix_product_states(rng, x64):
    def symmetric(x):
        return qj.fidelity(qj.SymmetricCode([{0: x[0], 30: x[1], 31: 1j}, {1: x[2], 60: 1}], 60), qj.Deletion(3))

    def chain(x):
        return qj.fidelity(qj.MPSCode([*x[:-1], x[-1, :, :, :1]]), qj.Insertion())

    assert abs(check_gradient(symmetric, rng.normal(size=3), rng.normal(size=3))).max() > 1e-4
    assert abs(check_gradient(chain, gaussian(rng, 4, 2, 2, 2), gaussian(rng, 4, 2, 2, 2))).max() > 1e-4


def test_the_gram_tensor_under_a_trace_equals_the_concrete_one(rng, x64):
    code = qj.DenseCode(random_codewords(rng, 3, 2, 2))

    def sizes(sigma):
        return (abs(qj.gram(code, qj.Insertion(sigma=sigma))) ** 4).sum()

    check_gradient(sizes, random_density(rng, 2), random_density(rng, 2) - np.eye(2) / 2)


@MEASURES
def test_the_callers_precision_is_kept_under_strict_promotion(rng, x64, measure):
    stack = np.array([random_codewords(rng, 3, 2, 2) for _ in range(2)])
    channel = qj.Insertion(sigma=random_density(rng, 2))
    with jax.numpy_dtype_promotion("strict"):
        found = jax.jit(jax.vmap(lambda x: measure(qj.DenseCode(x), channel)))(stack.astype(np.complex64))
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, [measure(qj.DenseCode(x), channel) for x in stack], atol=2e-4)


def test_a_concrete_code_inside_a_single_precision_trace(rng):
    code, weights = qj.DenseCode(random_codewords(rng, 14, 2, 2)), np.full(14, 1 / 14)
    found = jax.jit(lambda w: qj.kl_loss(code, qj.Deletion(weights=w)))(weights)
    assert found.dtype == np.float32 and found == pytest.approx(qj.kl_loss(code, qj.Deletion()), rel=1e-4)


def test_vmap_issues_no_batched_lapack_call():
    """Two of those at once deadlock jaxlib's thread pool on a two-core machine."""
    batched = jax.jit(jax.vmap(lambda x: OPTIMAL(qj.DenseCode(x), qj.Deletion())))
    calls = [
        line for line in batched.lower(np.ones((7, 2, 2, 2), np.float32)).as_text().splitlines() if "@lapack" in line
    ]
    assert calls and not any("tensor<7x" in line for line in calls)


def test_truncation_reports_a_true_bound():
    code, channel = qj.load("ruskai-9"), qj.DeletionRate(0.2)
    whole, cut = qj.fidelity(code, channel), qj.fidelity_bounds(code, channel, max_deletions=2)
    assert cut.lower < whole < cut.upper
    assert cut.neglected == pytest.approx(1 - 0.8**9 - 9 * 0.2 * 0.8**8 - 36 * 0.04 * 0.8**7)
    assert qj.fidelity(qj.load("gnu:2,2,0,7").to_dense(), channel) == pytest.approx(
        qj.fidelity(qj.load("gnu:2,2,0,7"), channel), abs=1e-9
    )


def test_a_fidelity_that_had_to_be_truncated_says_so():
    code = qj.WordCode([[word + "0" * 56 for word in row] for row in qj.load("hagiwara-nakayama-4").codewords])
    with pytest.warns(UserWarning, match="low by up to 0.00") as caught:
        assert qj.fidelity(code, qj.DeletionRate(0.001)) == pytest.approx(0.999**60 + 0.06 * 0.999**59)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("t", [1, 2, 3, 4])
def test_the_small_side_gives_what_the_gram_tensor_gives(rng, monkeypatch, t):
    code, channel = qj.DenseCode(random_codewords(rng, 4, 2, 2)), qj.Deletion(t)
    found = qj.fidelity(code, channel), qj.fidelity_bounds(code, channel, "optimal")
    assert found[0] == pytest.approx(reference.petz_fidelity(code.codewords, channel.kraus_operators(4, 2)), abs=1e-12)
    monkeypatch.setattr(table, "ROUTES", [route for route in table.ROUTES if route not in (IMAGES, OUTPUTS)])
    assert (
        found[1].lower - 1e-8 < qj.fidelity(code, channel, "optimal") < found[1].upper + 1e-12 < found[1].lower + 1e-7
    )


def test_twelve_dense_qubits_under_a_deletion_rate_get_a_number():
    code, channel = qj.load("gnu:3,4"), qj.DeletionRate(0.1)
    found = qj.fidelity_bounds(code.to_dense(), channel)
    assert found.neglected == 0 and found.lower == pytest.approx(qj.fidelity(code, channel), abs=1e-10)


def test_unlikely_lengths_need_few_iterations(rng):
    code = qj.SymmetricCode([dict(enumerate(row)) for row in random_codewords(rng, 1, 2, 9)], 8)
    channel = qj.DeletionRate(0.003)
    in_full = qj.fidelity_bounds(code, channel, "optimal").lower
    assert qj.fidelity(code, channel, "optimal") == pytest.approx(in_full, abs=1e-13, rel=0)


@pytest.mark.parametrize("gamma", [1e-5, 1e-6])
def test_weak_noise_keeps_its_digits(gamma):
    """Leung's code loses 7/4 gamma^2 under the Petz recovery."""
    infidelity = 1 - qj.fidelity(qj.load("leung-4"), qj.AmplitudeDamping(gamma))
    assert infidelity == pytest.approx(1.75 * gamma**2, rel=2e-3, abs=0)
