import jax
import numpy as np
import pytest

import qidjax as qj
from tests.helpers import CORRECTING, disguised, gaussian, random_density, random_ket


def channels_for(rng, length, levels):
    return [
        qj.Deletion(weights=rng.dirichlet(np.ones(length))),
        qj.Insertion(sigma=random_density(rng, levels), weights=rng.dirichlet(np.ones(length + 1))),
        qj.Insertion(sigma=random_ket(rng, levels)),
    ]


@pytest.mark.parametrize("name", [*CORRECTING, "hagiwara-nakayama:3"])
def test_decoding_returns_the_input_state(rng, name):
    code = qj.DenseCode(disguised(rng, name))
    states = np.array([random_ket(rng, code.dimension) for _ in range(2)])
    encoded = states @ code.codewords.reshape(code.dimension, -1)
    for channel in channels_for(rng, code.length, code.levels):
        decoder, run = qj.recovery(code, channel), qj.simulate(code, channel, states[0])
        damaged = np.einsum("ayx,sx->say", channel.kraus_operators(code.length, code.levels), encoded)
        np.testing.assert_allclose(
            decoder.decode(damaged).sum(axis=1), np.einsum("si,sj->sij", states, states.conj()), atol=1e-11
        )
        np.testing.assert_allclose(
            (abs(decoder.amplitudes(damaged[0])) ** 2).sum(axis=(0, 2)), run.probabilities, atol=1e-11
        )
        np.testing.assert_allclose(run.decoded, np.outer(states[0], states[0].conj()), atol=1e-11)
        assert run.fidelity == pytest.approx(1, abs=1e-11) and run.empty_probability < 1e-11


def test_measurement_unitaries_and_recovery_operators(rng):
    decoder = qj.recovery(qj.DenseCode(disguised(rng, "hagiwara-nakayama-4")), qj.Insertion())
    outcomes = range(decoder.rank)
    projectors = [decoder.measurement_matrix(k) for k in [*outcomes, None]]
    np.testing.assert_allclose(sum(m.conj().T @ m for m in projectors), np.eye(32), atol=1e-12)
    operators = decoder.operators()
    np.testing.assert_allclose(np.einsum("ryx,ryz->xz", operators.conj(), operators), np.eye(32), atol=1e-12)
    for k in outcomes:
        unitary = decoder.unitary_matrix(k)
        np.testing.assert_allclose(unitary.conj().T @ unitary, np.eye(32), atol=1e-13)
        np.testing.assert_allclose(decoder.correct(decoder.basis[k], k), np.eye(2, 32), atol=1e-12)
        np.testing.assert_allclose(unitary @ projectors[k], operators[k], atol=1e-12)


def test_a_decoder_passes_through_jit_and_vmap(rng, x64):
    decoder = qj.recovery(qj.load("shibayama-6"), qj.Deletion())
    states = gaussian(rng, 4, 3, 3, 3, 3, 3)
    both = jax.jit(jax.vmap(lambda given, state, k: given.correct(given.measure(state, k), k), (None, 0, 0)))
    found = both(decoder, states, np.arange(4))
    np.testing.assert_allclose(found[:, :3], decoder.amplitudes(states)[np.arange(4), np.arange(4)], atol=1e-12)


def test_a_code_that_corrects_only_the_positions_with_weight(rng):
    code, channel, state = qj.load("three-qutrit-erasure"), qj.Deletion(weights=[0, 1, 0]), random_ket(rng, 3)
    run = qj.simulate(code, channel, state)
    np.testing.assert_allclose(run.probabilities, [1 / 3] * 3)
    assert run.fidelity == pytest.approx(1)


def test_a_code_that_is_not_correctable_is_refused_with_its_witness():
    for run in (qj.simulate, qj.recovery):
        with pytest.raises(qj.NotCorrectableError, match="ratio condition") as refusal:
            run(qj.load("leung-4"), qj.Deletion())
        assert refusal.value.verdict.witness.states == (0, 1)


def test_shots_are_seeded_and_follow_the_probabilities():
    runs = [qj.simulate(qj.load("shibayama-6"), qj.Insertion(), shots=10**6, seed=seed) for seed in (1, 1, 2)]
    assert (runs[0].counts == runs[1].counts).all() and (runs[0].counts != runs[2].counts).any()
    assert runs[0].counts.sum() == 10**6
    np.testing.assert_allclose(runs[0].counts / 10**6, runs[0].probabilities, atol=1.5e-3)


@pytest.mark.parametrize("method", ["petz", "optimal"])
@pytest.mark.parametrize("channel", [qj.Deletion(), qj.AmplitudeDamping(0.1), qj.DeletionRate(0.2)], ids=repr)
def test_approximate_decoders_average_to_the_fidelity(rng, method, channel):
    code = qj.DenseCode(disguised(rng, "leung-4"))
    # The six poles of the Bloch sphere average a quadratic form as all states do.
    poles = [[1, 0], [0, 1], *(np.array([1, phase]) / 2**0.5 for phase in (1, -1, 1j, -1j))]
    runs = [qj.simulate(code, channel, state, recovery=method) for state in poles]
    assert np.mean([run.fidelity for run in runs]) == pytest.approx(
        (2 * qj.fidelity(code, channel, method) + 1) / 3, abs=1e-8
    )
    if not isinstance(channel, qj.DeletionRate):
        damaged = channel.kraus_operators(4, 2) @ (poles[4] @ code.codewords.reshape(2, -1))
        decoder = qj.recovery(code, channel, method)
        np.testing.assert_allclose(decoder.decode(damaged).sum(axis=0), runs[4].decoded, atol=1e-9)
        operators = decoder.operators()
        np.testing.assert_allclose(
            np.einsum("ryx,ryz->xz", operators.conj(), operators), np.eye(len(operators[0])), atol=1e-7
        )


def test_symmetric_decoders_small_and_large(rng):
    code, state = qj.load("ruskai-9"), random_ket(rng, 2)
    damaged = qj.Deletion(2).kraus_operators(9, 2) @ (state @ code.to_dense().codewords.reshape(2, -1))
    np.testing.assert_allclose(
        qj.recovery(code, qj.Deletion(2)).decode(damaged).sum(axis=0), np.outer(state, state.conj()), atol=1e-12
    )
    large = qj.load("gnu:15,15")
    for channel in (qj.Deletion(14), qj.Insertion()):
        assert qj.simulate(large, channel, state).fidelity == pytest.approx(1, abs=1e-10)
    with pytest.raises(qj.InputError, match="too many for dense vectors"):
        qj.recovery(large, qj.Deletion(14)).decode(np.ones(4))


def test_a_mixed_logical_state(rng):
    rho = random_density(rng, 3)
    run = qj.simulate(qj.load("shibayama-6"), qj.Deletion(), rho)
    np.testing.assert_allclose(run.decoded, rho, atol=1e-13)
    assert run.fidelity == pytest.approx(1)
