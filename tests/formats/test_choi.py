"""Channels that arrive as a superoperator or a Choi matrix: weak noise, and the output of a solver."""

import pickle
import re
from functools import reduce

import jax
import numpy as np
import pytest
import qutip
from qiskit import quantum_info

import qidjax as qj
from qidjax import interop
from qidjax._formats.ecosystem import choi
from tests.helpers import gaussian, random_kraus, random_unitary

X = np.array([[0, 1], [1, 0]])
Z = np.diag([1, -1])
REPETITION = qj.WordCode([["000"], ["111"]])


def on_first(matrix, length):
    return np.kron(matrix, np.eye(2 ** (length - 1)))


def weak(error, chance):
    return [(1 - chance) ** 0.5 * np.eye(len(error)), chance**0.5 * error]


def through_qiskit(operators):
    return interop.channel_from_qiskit(quantum_info.Choi(quantum_info.Kraus(list(operators))))


def through_qutip(operators):
    return interop.channel_from_qutip(qutip.to_choi(qutip.kraus_to_super([qutip.Qobj(one) for one in operators])))


def superoperator(operators):
    return sum(np.kron(one.conj(), one) for one in operators)


def rotated(rng):
    """The repetition code and a flip of its first qubit, in a basis in which no entry is zero."""
    basis = random_unitary(rng, 8)
    code = qj.DenseCode(basis[:, [0, 7]].T.reshape(2, 2, 2, 2))
    return code, *(basis @ on_first(error, 3) @ basis.conj().T for error in (X, Z))


@pytest.mark.parametrize("through", [through_qiskit, through_qutip])
@pytest.mark.parametrize("error", [X, Z, X @ Z, (X + Z) / 2**0.5], ids=["X", "Z", "Y", "H"])
def test_the_five_qubit_code_corrects_a_weak_error_on_one_qubit(through, error):
    assert qj.verify(qj.load("five-qubit"), through(weak(on_first(error, 5), 1e-9)))


@pytest.mark.parametrize("through", [through_qiskit, through_qutip])
def test_a_weak_error_that_is_not_corrected_gets_a_plain_no(through):
    verdict = qj.verify(REPETITION, through(weak(on_first(Z, 3), 1e-9)))
    assert not verdict and not verdict.undecided


@pytest.mark.parametrize("chance", [1e-14, 1e-20, 1e-100])
def test_noise_with_entries_of_its_own_is_never_dropped(chance):
    assert not qj.verify(REPETITION, through_qiskit(weak(reduce(np.kron, [X] * 3), chance)))
    assert qj.verify(REPETITION, through_qiskit(weak(on_first(X, 3), chance)))


@pytest.mark.parametrize("exponent", range(1, 14))
def test_weak_noise_in_any_basis_gets_no_wrong_verdict(rng, exponent):
    code, corrected, not_corrected = rotated(rng)
    good, bad = (
        qj.verify(code, choi.channel_from_superoperator(superoperator(weak(error, 10.0**-exponent))))
        for error in (corrected, not_corrected)
    )
    assert good or (good.undecided and exponent > 4)
    assert not bad and (not bad.undecided or exponent > 10)


@pytest.mark.parametrize("decompose", [choi._by_elimination, choi._by_eigenvectors])
def test_each_operator_is_within_its_bound_of_the_true_span(rng, monkeypatch, decompose):
    monkeypatch.setattr(choi, "_by_elimination", decompose)
    for weights in ([1e-3, 1e-9], [1e-6, 1e-6, 1e-11], [0.3] * 3):
        weights = np.array([1 - sum(weights), *weights])
        unitaries = np.array([random_unitary(rng, 4) for _ in weights])
        channel = choi.channel_from_superoperator(superoperator(unitaries * weights[:, None, None] ** 0.5))
        span = np.linalg.qr(unitaries.reshape(len(weights), -1).T)[0]
        found = channel.operators.reshape(len(weights), -1).T
        distances = np.linalg.norm(found - span @ (span.conj().T @ found), axis=0)
        assert (distances <= channel._errors).all() and (channel._errors < 1e4 * distances.clip(1e-16)).all()


def test_an_undecided_verdict_stays_so_everywhere(rng):
    code, corrected, _ = rotated(rng)
    channel = choi.channel_from_superoperator(superoperator(weak(corrected, 1e-10)))
    verdict = qj.verify(code, channel)
    assert verdict.undecided and not verdict and "cannot be decided" in str(verdict)
    copies = [pickle.loads(pickle.dumps(channel)), jax.tree.map(np.copy, channel), channel.then(qj.Insertion(0))]
    assert all(qj.verify(code, copy).undecided for copy in copies)
    failing = np.linalg.qr(gaussian(rng, 8, 2))[0].T.reshape(2, 2, 2, 2)
    stack = np.array([code.codewords, failing] * 2)
    for batch in (qj.verify_batch(stack, channel), qj.verify_batch(list(stack), channel, screen=True)):
        assert batch.undecided.tolist() == [True, False] * 2 and not batch.correctable.any()
        assert str(batch) == "4 candidates: 0 correctable, 2 not, 2 undecided, 0 malformed"


@pytest.mark.parametrize(
    ("count", "rows", "columns"),
    [(1, 4, 4), (5, 4, 8), (32, 8, 4), (100, 16, 8), pytest.param(300, 32, 16, marks=pytest.mark.slow)],
)
def test_an_ordinary_channel_keeps_its_rank_and_its_action(rng, count, rows, columns):
    operators = random_kraus(rng, count, rows, columns)
    found = choi.channel_from_superoperator(superoperator(operators)).operators
    assert len(found) == count
    np.testing.assert_allclose(superoperator(found), superoperator(operators), atol=1e-14)


def propagated(noise):
    """Noise on the first qubit, under a drive that only rotates the logical qubit of the repetition code."""
    drive = qutip.tensor([qutip.sigmax()] * 3) + qutip.tensor(qutip.sigmaz(), qutip.sigmaz(), qutip.qeye(2))
    return qutip.propagator(drive, 5.0, [0.1 * qutip.tensor(noise, qutip.qeye(2), qutip.qeye(2))])


@pytest.mark.parametrize(("noise", "is_corrected"), [(qutip.sigmax(), True), (qutip.sigmaz(), False)], ids=["X", "Z"])
def test_a_solvers_map_becomes_the_nearest_channel_and_the_distance_is_said(noise, is_corrected):
    given = propagated(noise)
    values = np.linalg.eigvalsh(qutip.to_choi(given).full())
    assert values[0] < -1e-8
    with pytest.warns(UserWarning, match="nearest") as said:
        channel = interop.channel_from_qutip(given)
    distance = np.linalg.norm(superoperator(channel.operators) - given.full())
    assert float(re.search(r"moves by (\S+)", str(said[0].message))[1]) == pytest.approx(distance, rel=0.06)
    assert said[0].filename == __file__
    # No channel is nearer than the nearest positive matrix.
    assert distance < 2 * np.linalg.norm(values.clip(max=0))
    verdict = qj.verify(REPETITION, channel)
    assert (verdict.correctable or verdict.undecided) == is_corrected


def test_a_solvers_error_is_no_plain_no(rng):
    noise = gaussian(rng, 64, 64) * 1e-7
    with pytest.warns(UserWarning, match="nearest"):
        channel = choi.channel_from_superoperator(superoperator(weak(on_first(X, 3), 0.1)) + noise)
    assert qj.verify(REPETITION, channel).undecided


def test_a_solvers_unitary_is_taken_too():
    given = qutip.propagator(qutip.tensor([qutip.sigmax()] * 3), 20.0, options={"normalize_output": False})
    with pytest.warns(UserWarning, match="nearest"):
        (unitary,) = interop.channel_from_qutip(given).operators
    np.testing.assert_allclose(unitary @ unitary.conj().T, np.eye(8), atol=1e-14)
    np.testing.assert_allclose(unitary, given.full(), atol=1e-4)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.eye(4)[[0, 2, 1, 3]], "eigenvalue -1"),
        (np.diag([1, 1j, 1j, 1]), "not Hermitian"),
        (0.9 * np.eye(4), "not complete"),
        (np.zeros((4, 4)), "not complete"),
        (np.full((4, 4), np.nan), "finite"),
    ],
    ids=["transpose", "not Hermitian", "loses trace", "zero", "NaN"],
)
def test_a_map_that_is_far_from_a_channel_is_refused(matrix, cause):
    with pytest.raises(qj.InputError, match=cause):
        interop.channel_from_qiskit(quantum_info.SuperOp(matrix))
