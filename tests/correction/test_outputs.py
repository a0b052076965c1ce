"""Fidelities, decoders and entropies from a channel's outputs, against explicit Kraus operators."""

import sys
from functools import partial

import jax
import numpy as np
import pytest

import qidjax as qj
from bench import fidelity_baseline
from qidjax._channels.channel import operators_of
from qidjax._codes.code import form_of
from qidjax._correction import simulation
from qidjax._correction.host_maps import StageMap
from qidjax._correction.lengths import planned_lengths
from qidjax._correction.slopes import petz_slope
from qidjax._routes import table
from qidjax._routes.encoded import IMAGES, OUTPUTS
from qidjax._routes.spin import SPIN_BLOCKS
from tests import reference
from tests.helpers import gaussian, keep_only_route, random_codewords, random_density, random_ket, random_kraus

_RNG = np.random.default_rng(19)
SIGMA = random_density(_RNG, 2)
GENERAL_NOISE = qj.Local(random_kraus(_RNG, 2, 2, 2))
PAULIS = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def depolarising(p):
    return PAULIS * np.sqrt([1 - 3 * p / 4, p / 4, p / 4, p / 4])[:, None, None]


def only(monkeypatch, route):
    """Take the other routes to an encoded channel out of the table. No noise in these tests is weak."""
    monkeypatch.setattr("qidjax._routes.encoded._may_be_weak", lambda stage: False)
    keep_only_route(monkeypatch, route)


def symmetric_code(rng, length, dimension=2):
    return qj.SymmetricCode([dict(enumerate(row)) for row in random_codewords(rng, 1, dimension, length + 1)], length)


def entropy(matrix):
    values = np.linalg.eigvalsh(matrix)
    return -sum(value * np.log2(value) for value in values if value > 1e-15)


def explicit_information(codewords, operators):
    images = operators @ np.reshape(codewords, (len(codewords), -1)).T / len(codewords) ** 0.5
    joint = images.reshape(len(images), -1)
    return entropy(np.einsum("axi,ayi->xy", images, images.conj())) - entropy(joint.T @ joint.conj())


EXPLICIT = {
    qj.BurstDeletion(2): reference.bursts(3, 2, 2) / 2**0.5,
    qj.BurstInsertion(2): reference.bursts(5, 2, 2).swapaxes(1, 2) / 4,
    qj.Erasure(2): reference.erasures(3, 2, 2) / 3**0.5,
    qj.Substitution(1): reference.substitutions(3, 2, 1) / 6**0.5,
    qj.Depolarizing(0.2): reference.on_sites(depolarising(0.2), 3, 3, None),
}


@pytest.mark.parametrize("channel", EXPLICIT, ids=repr)
@pytest.mark.parametrize("conversion", ["to_symmetric", "to_dense", "to_words", "to_mps"])
def test_every_measure_on_every_representation(rng, channel, conversion):
    symmetric = symmetric_code(rng, 3)
    code = getattr(symmetric, conversion)()
    codewords = symmetric.to_dense().codewords.reshape(2, -1)
    operators = EXPLICIT[channel]
    assert qj.fidelity(code, channel) == pytest.approx(reference.petz_fidelity(codewords, operators), abs=1e-12)
    assert qj.coherent_information(code, channel) == pytest.approx(
        explicit_information(codewords, operators), abs=1e-12
    )
    gram = reference.gram(codewords, operators)
    residual = gram - gram.trace(axis1=2, axis2=3)[..., None, None] * np.eye(2) / 2
    assert qj.kl_loss(code, channel) == pytest.approx(np.linalg.norm(residual) ** 2, abs=1e-12)

    state = random_ket(rng, 2)
    for method in ("petz", "optimal"):
        decoder = qj.recovery(code, channel, method)
        traces = np.einsum("kix,axy,iy->ka", decoder.basis.conj(), operators, codewords, optimize=True)
        assert np.linalg.norm(traces) ** 2 / 4 == pytest.approx(qj.fidelity(code, channel, method), abs=1e-9)
        decoded = decoder.decode(operators @ (state @ codewords)).sum(axis=0)
        np.testing.assert_allclose(qj.simulate(code, channel, state, recovery=method).decoded, decoded, atol=1e-7)


CHAINS = [
    qj.DeletionRate(0.3).then(GENERAL_NOISE),
    qj.AmplitudeDamping(0.2).then(qj.DeletionRate(0.3)),
    GENERAL_NOISE.then(qj.Insertion(sigma=SIGMA, weights=[0.1, 0.2, 0.7, 0])),
    GENERAL_NOISE.then(qj.Insertion(2)),
    GENERAL_NOISE.then(qj.BurstDeletion(2)),
    GENERAL_NOISE.then(qj.Deletion(2, weights=[0.5, 0.2, 0.3])),
    qj.Erasure(1).then(GENERAL_NOISE).then(qj.Substitution(1)),
    qj.Insertion(sigma=SIGMA).then(qj.Deletion(2)),
    qj.Deletion().then(qj.Kraus(random_kraus(_RNG, 9, 2, 4))),
]


@pytest.mark.parametrize("channel", CHAINS, ids=repr)
def test_outputs_and_their_gradient_on_the_host(rng, monkeypatch, channel):
    operators = channel.kraus_operators(3, 2)

    def explicit(codewords):
        return reference.petz_fidelity(np.linalg.qr(codewords.T)[0].T, operators)

    only(monkeypatch, OUTPUTS)
    for real in (True, False):
        codewords, direction = gaussian(rng, 2, 2, 8, real=real)
        value, gradient = petz_slope(operators_of(channel, 3, 2), codewords)
        slope = (explicit(codewords + 1e-5 * direction) - explicit(codewords - 1e-5 * direction)) / 2e-5
        assert qj.fidelity(qj.DenseCode(codewords.reshape(2, 2, 2, 2)), channel) == pytest.approx(value, abs=1e-12)
        assert value == pytest.approx(explicit(codewords), abs=1e-12)
        assert np.vdot(gradient, direction).real == pytest.approx(slope, abs=1e-8)
        assert np.isrealobj(gradient) == real


@pytest.mark.parametrize(("length", "dimension"), [(7, 2), (6, 3), (5, 1)])
def test_the_gradient_under_a_rate_against_the_script(rng, monkeypatch, length, dimension):
    monkeypatch.setattr("qidjax._kernels.slopes._WORTH_THREE_PRODUCTS", 8)
    codewords = gaussian(rng, dimension, 2**length)
    found = petz_slope(operators_of(qj.DeletionRate(0.1), length, 2), codewords)
    for ours, theirs in zip(found, fidelity_baseline.value_and_gradient(codewords, 0.1), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-13)


def under_a_rate(codewords, rate):
    return qj.fidelity(qj.DenseCode(codewords), qj.DeletionRate(rate))


def test_a_jitted_gradient_comes_from_the_host_on_the_cpu_alone(rng, x64, monkeypatch):
    monkeypatch.delenv("QIDJAX_ROUTE", raising=False)
    stack = gaussian(rng, 3, 2, *[2] * 6)
    rates = np.array([0, 0.1, 1])
    both = jax.jit(jax.vmap(jax.value_and_grad(under_a_rate, (0, 1))))
    assert "callback" in both.lower(stack, rates).as_text()
    for codewords, rate, value, (gradient, slope) in zip(stack, rates, *_by_rows(both(stack, rates)), strict=True):
        expected = fidelity_baseline.value_and_gradient(codewords.reshape(2, -1), rate)
        assert value == pytest.approx(expected[0], abs=1e-13)
        np.testing.assert_allclose(gradient.conj().reshape(2, -1), expected[1], atol=1e-13)
        step = 1e-7 if rate < 1 else -1e-7
        assert slope == pytest.approx((under_a_rate(codewords, rate + step) - expected[0]) / step, abs=1e-5)
    with monkeypatch.context() as patch:
        patch.setattr("qidjax._correction.slopes._WORTH_THREADS", 0)
        in_threads = jax.device_get(both(stack, rates)[1][0])
    np.testing.assert_allclose(in_threads, both(stack, rates)[1][0], atol=1e-15)
    assert np.isnan(both(stack * np.nan, rates)[0]).all()
    np.testing.assert_allclose(jax.grad(under_a_rate)(stack[1], 0.1), both(stack, rates)[1][0][1], atol=1e-14)


@pytest.mark.slow
def test_a_jax_without_the_callback_gets_the_traced_form(rng, x64, monkeypatch):
    monkeypatch.delenv("QIDJAX_ROUTE", raising=False)
    monkeypatch.setitem(sys.modules, "jax.experimental.buffer_callback", None)
    codewords = gaussian(rng, 2, *[2] * 6, real=True)

    def measure(codewords):
        return qj.fidelity(qj.DenseCode(codewords), qj.Deletion(3))

    assert "callback" not in jax.jit(measure).lower(codewords).as_text(debug_info=False)
    assert float(jax.jit(measure)(codewords)) == pytest.approx(measure(codewords), abs=1e-13)


def _by_rows(results):
    values, gradients = jax.device_get(results)
    return values, list(zip(*gradients, strict=True))


@pytest.mark.slow
def test_higher_derivatives_and_other_platforms_use_the_traced_form(rng, x64, monkeypatch):
    monkeypatch.delenv("QIDJAX_ROUTE", raising=False)
    exact = qj.load("aab-q-2-1-2-minus").to_dense().codewords
    assert abs(jax.grad(lambda x: qj.fidelity(qj.DenseCode(x), qj.Deletion(2)))(exact)).max() < 1e-9
    point, direction = gaussian(rng, 2, 2, *[2] * 6, real=True)

    def along(step):
        return qj.fidelity(qj.DenseCode(point + step * direction), qj.Deletion(3))

    near = [along(k * 1e-2) for k in range(-2, 3)]
    assert jax.jit(jax.hessian(along))(0.0) == pytest.approx(np.dot([-1, 16, -30, 16, -1], near) / 12e-4, rel=1e-5)
    assert "callback" in jax.jit(jax.grad(along)).lower(0.0).as_text()
    assert "callback" not in jax.export.export(jax.jit(jax.grad(along)), platforms=["cuda"])(0.0).mlir_module()


@pytest.mark.parametrize("name", ["shibayama-6", "ruskai-9", "nakayama-hagiwara-8", "three-qutrit-pi"])
def test_no_measure_exceeds_its_bound(name):
    code = qj.load(name)
    for channel in (qj.Deletion(), qj.Insertion(), qj.DeletionRate(1e-12)):
        bounds = qj.fidelity_bounds(code, channel, "optimal")
        values = [qj.fidelity(code, channel), bounds.lower, bounds.upper, qj.simulate(code, qj.Deletion()).fidelity]
        assert min(values) > 1 - 1e-12 and max(values) <= 1
        assert 0 <= np.log2(code.dimension) - qj.coherent_information(code, channel) < 1e-12


@pytest.mark.parametrize(
    "measure", [qj.kl_loss, qj.fidelity, partial(qj.fidelity, recovery="optimal"), qj.coherent_information]
)
@pytest.mark.slow
def test_the_measures_trace_under_strict_settings(measure):
    def dense(codewords, rate):
        channel = qj.Insertion(sigma=SIGMA).then(qj.Deletion(2)).then(qj.AmplitudeDamping(rate))
        return measure(qj.DenseCode(codewords), channel)

    def few_errors(codewords, rate):
        return measure(qj.DenseCode(codewords), qj.DeletionRate(rate))

    def symmetric(codewords, rate):
        code = qj.SymmetricCode([dict(enumerate(row)) for row in codewords.reshape(2, -1)], 3)
        return measure(code, qj.Deletion().then(qj.Depolarizing(0.1)).then(qj.Substitution(1))) + measure(
            code, qj.Deletion()
        )

    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        for function in (dense, few_errors, symmetric):
            shapes = jax.eval_shape(jax.grad(function, (0, 1)), np.ones((2, 2, 2), np.complex64), np.float32(0.1))
            assert [shape.dtype for shape in shapes] == [np.complex64, np.float32]


@pytest.mark.parametrize("method", ["petz", "optimal"])
def test_simulations_agree_on_every_route(rng, monkeypatch, method):
    code = symmetric_code(rng, 4)
    channel = qj.DeletionRate(0.2).then(qj.AmplitudeDamping(0.2))
    run = partial(qj.simulate, code, channel, random_density(rng, 2), recovery=method)
    runs = []
    for route in (table.GRAM_MATRIX, IMAGES, OUTPUTS, SPIN_BLOCKS):
        with monkeypatch.context() as patch:
            only(patch, route)
            runs.append(run())
    monkeypatch.setattr(simulation, "_MOST_LISTED_IMAGES", 0)
    only(monkeypatch, IMAGES)
    runs.append(run())
    for other in runs[1:]:
        np.testing.assert_allclose(other.decoded, runs[0].decoded, atol=1e-7)
        assert other.empty_probability < 1e-9
    # These have one outcome for each Kraus operator.
    for other in (runs[1], runs[4]):
        np.testing.assert_allclose(other.probabilities, runs[0].probabilities, atol=1e-7)


def test_a_refusal_comes_before_any_length_is_computed(rng, monkeypatch):
    monkeypatch.setenv("QIDJAX_MEMORY_GIB", "0.05")
    code = qj.DenseCode(random_codewords(rng, 12, 2, 2, real=True))
    monkeypatch.setattr("qidjax._kernels.spectral.factorise", lambda name, matrix: _small_only(name, matrix))
    for job in (partial(qj.simulate, recovery="petz"), partial(qj.fidelity, max_deletions=12), qj.coherent_information):
        with pytest.raises(qj.TooLargeError, match="fewer errors fit: 2 errors"):
            job(code, qj.DeletionRate(0.1))


def _small_only(name, matrix):
    assert len(matrix) <= 2, "a length was computed"
    return getattr(np.linalg, name)(matrix)


def test_fourteen_dense_qubits_under_a_rate_leave_out_no_length():
    code = qj.DenseCode(np.eye(2, 2**14).reshape(2, *[2] * 14))
    routes = [length.offer.route for length in planned_lengths(form_of(code), qj.DeletionRate(0.1))]
    assert routes[:3] == [table.GRAM_MATRIX] * 3 and routes[4:] == [OUTPUTS] * 11


@pytest.mark.slow
def test_ten_dense_qubits_are_simulated():
    symmetric = qj.load("gnu:3,3,0,10")
    for channel in (qj.DeletionRate(0.1), qj.Deletion().then(qj.AmplitudeDamping(0.1))):
        runs = [qj.simulate(code, channel, [0.6, 0.8], recovery="petz") for code in (symmetric, symmetric.to_dense())]
        np.testing.assert_allclose(runs[0].decoded, runs[1].decoded, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "channel", "expected"),
    [
        ("aab-q-2-1-2-minus", qj.Deletion().then(qj.Depolarizing(0.04 / 3)), 0.9747365478),
        ("ruskai-9", qj.AmplitudeDamping(0.01), 0.9999496938),
        ("ruskai-9", qj.Deletion().then(qj.Depolarizing(0.04 / 3)), 0.9804821070),
        ("gnu:5,5", qj.Depolarizing(0.04 / 3), 0.9996332058),
        ("gnu:5,5", qj.Depolarizing(0.04 / 3).then(qj.Deletion(2)), 0.9969162018),
        ("gnu:7,7", qj.Deletion().then(qj.Local(depolarising(0.04 / 3))), 0.9997749188),
        ("gnu:7,7", qj.Erasure(6), 1),
        ("gnu:7,7", qj.Deletion(2).then(qj.Substitution(2)), 1),
        ("gnu:7,7", qj.Insertion(6), 1),
    ],
)
def test_long_symmetric_codes(name, channel, expected):
    assert qj.fidelity(qj.load(name), channel) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    "channel",
    [
        GENERAL_NOISE,
        qj.AmplitudeDamping(0),
        qj.AmplitudeDamping(1),
        qj.AmplitudeDamping(0.3).then(qj.BurstDeletion(2)).then(GENERAL_NOISE),
        qj.DeletionRate(0.3).then(qj.Depolarizing(0.2)),
        qj.Erasure(1).then(qj.AmplitudeDamping(0.3)),
        qj.Deletion().then(qj.Substitution(2)).then(qj.AmplitudeDamping(0.3)),
        qj.Deletion(2).then(GENERAL_NOISE).then(qj.Insertion(2, sigma=SIGMA)).then(qj.AmplitudeDamping(0.3)),
    ],
    ids=repr,
)
def test_spin_blocks_against_the_dense_code(rng, monkeypatch, channel):
    code = symmetric_code(rng, 4, dimension=3)

    def measures(code):
        return qj.fidelity(code, channel), qj.coherent_information(code, channel)

    expected = measures(code.to_dense())
    only(monkeypatch, SPIN_BLOCKS)
    assert measures(code) == pytest.approx(expected, abs=1e-11)


def test_strong_general_noise_keeps_its_digits_in_spin_blocks(rng):
    amplitudes = random_codewords(rng, 1, 2, 19)
    code = qj.SymmetricCode([dict(enumerate(row)) for row in amplitudes], 18)
    expected = fidelity_baseline.spin_fidelity(amplitudes, 1, GENERAL_NOISE.operators)
    assert qj.fidelity(code, qj.Deletion().then(GENERAL_NOISE)) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("measure", [qj.fidelity, partial(qj.fidelity, recovery="optimal"), qj.coherent_information])
@pytest.mark.slow
def test_gradients_in_spin_blocks(rng, x64, monkeypatch, measure):
    only(monkeypatch, SPIN_BLOCKS)
    point, direction = gaussian(rng, 2, 2, 7)

    def along(step):
        code = qj.SymmetricCode([dict(enumerate(row)) for row in point + step * direction], 6)
        angle = 0.3 + step
        cos, sin = (1 - angle**2) / (1 + angle**2), 2 * angle / (1 + angle**2)
        flips = qj.Local(cos * np.array([np.eye(2), 0 * np.eye(2)]) + sin * np.array([0 * np.eye(2), 1 - np.eye(2)]))
        noise = qj.AmplitudeDamping(0.1 + step) if measure is qj.fidelity else flips
        return measure(code, qj.Deletion().then(noise))

    expected = along(0.0), (along(1e-5) - along(-1e-5)) / 2e-5
    assert jax.jit(jax.value_and_grad(along))(0.0) == pytest.approx(expected, abs=1e-6)


def test_the_refusal_for_qudits_names_what_serves(monkeypatch):
    monkeypatch.setenv("QIDJAX_MEMORY_GIB", "0.01")

    def code(length):
        return qj.SymmetricCode([{(length, 0, 0): 1}, {(0, length, 0): 1}], length, levels=3)

    with pytest.raises(qj.TooLargeError, match="qubits only; with 3 levels, the noise fits on 4 qudits, and deletions"):
        qj.fidelity(code(20), qj.Depolarizing(0.1))
    assert 0.5 < qj.fidelity(code(4), qj.Depolarizing(0.1)) < 1
    assert qj.fidelity(code(20), qj.Deletion()) == pytest.approx(0.5)


def test_known_coherent_information():
    found = [qj.coherent_information(qj.load(name), qj.Deletion()) for name in ("five-qubit", "leung-4")]
    assert found == pytest.approx([0.7219186315, 0.6887218755], abs=1e-10)
    # One qubit that is lost with chance q has the capacity of the erasure channel.
    assert qj.coherent_information(qj.WordCode([["0"], ["1"]]), qj.DeletionRate(0.2)) == pytest.approx(1 - 2 * 0.2)


@pytest.mark.slow
def test_the_curvature_of_the_coherent_information_where_eigenvalues_coincide_and_vanish(x64):
    def along(step):
        weights = 0.2 + step * np.array([1, -1, 0, 0.5, -0.5])
        return qj.coherent_information(qj.load("five-qubit"), qj.Deletion(weights=weights))

    near = [along(k * 1e-3) for k in range(-2, 3)]
    expected = np.dot([-1, 16, -30, 16, -1], near) / 12e-6
    assert jax.jit(jax.hessian(along))(0.0) == pytest.approx(expected, rel=1e-6) and abs(expected) > 0.1


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "channel",
    [qj.Deletion(), qj.Deletion(weights=[0.5, 0.3, 0.2]), qj.Erasure(1), qj.Insertion(sigma=SIGMA), GENERAL_NOISE],
    ids=["deletion", "weighted deletion", "erasure", "insertion", "noise"],
)
def test_a_stage_on_the_host_and_its_adjoint_against_explicit_operators(rng, channel, dtype):
    (operators,) = operators_of(channel, 3, 2)
    (stage,) = operators.stages
    stage_map = StageMap(stage, 2, np.dtype(dtype))
    kraus = channel.kraus_operators(3, 2)
    before = gaussian(rng, *stage_map.in_shape, real=dtype is float)
    after = gaussian(rng, *stage_map.out_shape, real=dtype is float)
    forwards = np.einsum("axr,irjs,ays->ixjy", kraus, before, kraus.conj(), optimize=True)
    backwards = np.einsum("axr,ixjy,ays->irjs", kraus.conj(), after, kraus, optimize=True)
    np.testing.assert_allclose(stage_map.forwards(before), forwards, atol=1e-13)
    np.testing.assert_allclose(stage_map.backwards(after), backwards, atol=1e-13)
