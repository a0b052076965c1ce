import numpy as np
import pytest
import qutip
from qiskit import QuantumCircuit, quantum_info

import qidjax as qj
from qidjax import interop
from tests.helpers import random_codewords, random_density


@pytest.mark.parametrize("levels", [2, 3])
def test_partial_traces_agree_on_asymmetric_states(rng, levels):
    code = qj.DenseCode(random_codewords(rng, 3, 2, levels))
    ket, vector = interop.code_to_qutip(code)[0], interop.code_to_qiskit(code)[0]
    for p in range(3):
        ours = qj.Deletion(weights=np.eye(3)[p]).apply_ket(code.codewords[0])
        np.testing.assert_allclose(ket.ptrace([q for q in range(3) if q != p]).full(), ours, atol=1e-14)
        np.testing.assert_allclose(quantum_info.partial_trace(vector, [p]).reverse_qargs().data, ours, atol=1e-14)
    np.testing.assert_array_equal(interop.code_from_qutip(interop.code_to_qutip(code)).codewords, code.codewords)
    np.testing.assert_array_equal(interop.code_from_qiskit(interop.code_to_qiskit(code)).codewords, code.codewords)


@pytest.mark.parametrize("kind", ["deletion", "insertion"])
def test_their_channel_application_equals_ours(rng, kind):
    channel = (
        qj.Deletion(weights=[0.7, 0.2, 0.1])
        if kind == "deletion"
        else qj.Insertion(1, random_density(rng, 2), [0.6, 0.3, 0.1, 0])
    )
    code = qj.DenseCode(random_codewords(rng, 3, 1, 2))
    ours, rho = channel.apply_ket(code.codewords[0]), interop.code_to_qutip(code)[0].proj()
    kraus, superoperator = interop.channel_to_qutip(channel, 3, 2), interop.channel_to_qutip_super(channel, 3, 2)
    np.testing.assert_allclose(sum(a * rho * a.dag() for a in kraus).full(), ours, atol=1e-14)
    np.testing.assert_allclose(
        qutip.vector_to_operator(superoperator * qutip.operator_to_vector(rho)).full(), ours, atol=1e-14
    )
    theirs = interop.channel_to_qiskit(channel, 3, 2)
    evolved = quantum_info.DensityMatrix(interop.code_to_qiskit(code)[0]).evolve(theirs)
    np.testing.assert_allclose(evolved.reverse_qargs().data, ours, atol=1e-14)
    returned = [
        *map(interop.channel_from_qutip, (kraus, superoperator)),
        *map(interop.channel_from_qiskit, (theirs, quantum_info.Choi(theirs))),
    ]
    for back in returned:
        np.testing.assert_allclose(back.apply_ket(code.codewords[0]), ours, atol=1e-13)


def test_position_0_is_qiskits_qubit_0():
    circuit = QuantumCircuit(3)
    circuit.x(0)
    assert list(interop.code_from_qiskit([quantum_info.Statevector(circuit)]).to_words().codewords[0]) == ["100"]
    assert abs(interop.channel_from_qiskit(circuit).operators[0, 0b100, 0]) == pytest.approx(1)


def test_a_verdict_survives_the_trip_through_a_superoperator():
    channel = interop.channel_from_qutip(interop.channel_to_qutip_super(qj.Deletion(), 4, 2))
    assert qj.verify(qj.load("hagiwara-nakayama-4"), channel) and not qj.verify(qj.load("leung-4"), channel)


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        (lambda: qj.DenseCode([quantum_info.Statevector.from_label("01")]), "qidjax.interop"),
        (lambda: interop.code_from_qutip([qutip.qeye(2)]), "must be a ket"),
        (lambda: interop.code_from_qutip([qutip.basis(2), qutip.basis(3)]), "same subsystem dimensions"),
        (lambda: interop.channel_to_qiskit(qj.DeletionRate(0.1), 2, 2), "length varies"),
        (lambda: interop.channel_from_qiskit("deletion"), "expected a Qiskit channel"),
    ],
)
def test_bad_input_names_its_cause(run, cause):
    with pytest.raises(qj.InputError, match=cause):
        run()


def test_flat_kets_need_their_levels():
    code = qj.load("shibayama-6").to_dense()
    kets = [qutip.Qobj(state.reshape(-1, 1)) for state in code.codewords]
    vectors = [quantum_info.Statevector(state.T.reshape(-1)) for state in code.codewords]
    for read, states in ((qj.interop.code_from_qutip, kets), (qj.interop.code_from_qiskit, vectors)):
        guess = read(states)
        assert (guess.length, guess.levels) == (1, 729) and qj.fidelity(
            guess, qj.Kraus([np.eye(729)])
        ) == pytest.approx(1)
        for job in (qj.verify, qj.fidelity, qj.gram, qj.recovery, qj.set_conditions):
            with pytest.raises(qj.InputError, match="levels=3, or with levels=729"):
                job(guess.orthonormalized(), qj.Insertion())
        assert "levels=3" in qj.verify_batch([guess] * 5, qj.Deletion(), screen=True).errors[4]
        np.testing.assert_array_equal(read(states, levels=3).codewords, code.codewords)
        assert read(states, levels=9).length == 3
        with pytest.raises(qj.InputError, match="no power of 2"):
            read(states, levels=2)


def test_an_erasure_has_one_more_level_in_its_output(rng):
    code = qj.DenseCode(random_codewords(rng, 2, 1, 2))
    ours = qj.Erasure(1).apply_ket(code.codewords[0])
    rho = interop.code_to_qutip(code)[0].proj()
    output = sum(a * rho * a.dag() for a in interop.channel_to_qutip(qj.Erasure(1), 2, 2))
    assert output.dims == [[3, 3], [3, 3]]
    np.testing.assert_allclose(output.full(), ours, atol=1e-14)
    theirs = interop.channel_to_qiskit(qj.Erasure(1), 2, 2)
    evolved = quantum_info.DensityMatrix(interop.code_to_qiskit(code)[0]).evolve(theirs)
    np.testing.assert_allclose(evolved.reverse_qargs().data, ours, atol=1e-14)


def test_nothing_shares_an_array_with_the_other_library():
    code = qj.DenseCode(np.eye(2, dtype=complex))
    vectors = interop.code_to_qiskit(code)
    back = interop.code_from_qiskit(vectors)
    theirs = quantum_info.Kraus([np.eye(2, dtype=complex)])
    channel = interop.channel_from_qiskit(theirs)
    vectors[0].data[:] = theirs.data[0][:] = 0
    for held in (code.codewords, back.codewords, channel.operators[0]):
        np.testing.assert_array_equal(held, np.eye(2))
