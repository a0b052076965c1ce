"""The exported text is loaded by Qiskit and simulated there, against codewords and Kraus matrices from elsewhere."""

import functools
import itertools
import math
import subprocess
import sys

import jax
import numpy as np
import pytest

import qidjax as qj
from qidjax._circuits import api, check, controlled, frames, generic, images, qasm, simulation
from qidjax._circuits.gates import HADAMARD, Cnot, OneQubit, as_bits, count_cnots
from qidjax._circuits.target import encoding_target
from qidjax._codes.code import form_of
from qidjax.circuits import decoder, encoder
from tests import reference
from tests.helpers import cli, disguised, gaussian, random_codewords, random_unitary

qiskit = pytest.importorskip("qiskit")
slow = pytest.mark.slow


def bits(states):
    return (states - 1).bit_length()


def loaded(circuit):
    program = qiskit.qasm2.loads(circuit.qasm, strict=True)
    counts = program.count_ops()
    assert set(counts) <= {"u3", "cx"}
    assert (program.num_qubits, counts.get("cx", 0)) == (circuit.qubits, circuit.cnots)
    return program


def evolved(program, inputs):
    """Each row of `inputs` is a state of the first qubits, most significant first. All rows go through in one run."""
    from qiskit.quantum_info import Statevector

    state = np.zeros((2 ** bits(len(inputs)), inputs.shape[1], 2**program.num_qubits // inputs.shape[1]), complex)
    state[: len(inputs), :, 0] = inputs
    last_first = list(reversed(range(program.num_qubits)))
    return Statevector(state.reshape(-1)).evolve(program, last_first).data.reshape(len(state), -1)[: len(inputs)]


def on_qubits(vectors, levels):
    """Rows of l^n amplitudes, with each qudit on ceil(log2 l) qubits."""
    length = round(np.log(vectors.shape[1]) / np.log(levels))
    tensors = vectors.reshape(len(vectors), *[levels] * length)
    return np.pad(tensors, [(0, 0)] + [(0, 2 ** bits(levels) - levels)] * length).reshape(len(vectors), -1)


def codewords_of(code):
    return code.to_dense().codewords.reshape(code.dimension, -1)


def encoder_infidelity(circuit, code):
    made = evolved(loaded(circuit), np.eye(2 ** bits(code.dimension))[: code.dimension])
    return abs(1 - abs(np.vdot(on_qubits(codewords_of(code), code.levels), made) / code.dimension) ** 2)


def decoder_infidelity(circuit, code, kraus, levels=None):
    """Of entanglement, for a random combination of the errors. By linearity that fails if any one of them does."""
    error = np.tensordot(gaussian(np.random.default_rng(0), len(kraus)), kraus, 1)
    received = on_qubits(codewords_of(code) @ error.T, levels or code.levels)
    decoded = evolved(loaded(circuit), received / np.linalg.norm(received))
    rest = np.trace(decoded.reshape(code.dimension, 2 ** bits(code.dimension), -1))
    return abs(1 - np.linalg.norm(rest) ** 2 / code.dimension)


def random_chain(rng, length, bond, levels=2, dimension=2):
    bonds = [dimension, *[bond] * (length - 1), 1]
    return qj.MPSCode(
        [gaussian(rng, left, levels, right) for left, right in itertools.pairwise(bonds)]
    ).orthonormalized()


@pytest.mark.parametrize(
    ("name", "method", "most_cnots"),
    [
        ("hagiwara-nakayama-4", "dicke", 20),
        ("aab-q-2-1-2-minus", "dicke", 80),
        ("found-7-2-2-t2", "dicke", 174),
        ("ruskai-9", "dicke", 135),
        ("found-7-3-2", "dicke", 130),
        ("shibayama-6", "words", 60),
        ("nakayama-hagiwara-8", "words", 8),
        ("five-qubit", "staircase", 56),
        pytest.param("found-5-4-3", "staircase", 1600, marks=slow),
        pytest.param("found-8-5-2", "staircase", 1100, marks=slow),
    ],
)
def test_encoders_make_the_codewords(name, method, most_cnots):
    code = qj.load(name)
    circuit = encoder(code)
    assert circuit.method == method and circuit.cnots <= most_cnots
    assert circuit.qubits == code.length * bits(code.levels)
    assert encoder_infidelity(circuit, code) < 1e-11


@pytest.mark.parametrize(("length", "dimension", "levels"), [(1, 2, 2), (2, 1, 2), (2, 4, 2), (2, 5, 3), (1, 3, 5)])
def test_encoders_of_generic_codes(rng, length, dimension, levels):
    code = qj.DenseCode(random_codewords(rng, length, dimension, levels))
    assert encoder_infidelity(encoder(code), code) < 1e-11


@pytest.mark.parametrize("dimension", [1, 2, 3, 5, 8])
def test_complex_vectors_on_few_words(rng, dimension):
    """Phases, shared words, and words that stand where a label belongs."""
    for count in (dimension, dimension + 3):
        codewords = np.zeros((dimension, 2**6), complex)
        support = rng.choice(np.r_[0:64:8, 5, 22, 63], count, replace=False)
        codewords[:, support] = random_unitary(rng, count)[:dimension]
        code = qj.DenseCode(codewords.reshape(dimension, *[2] * 6))
        assert encoder_infidelity(encoder(code), code) < 1e-11


def test_phases_alone(rng):
    code = qj.DenseCode(np.diag(np.exp(1j * rng.normal(size=8))).reshape(8, 2, 2, 2))
    assert encoder_infidelity(encoder(code), code) < 1e-11


@pytest.mark.parametrize("form", ["to_dense", "to_words", pytest.param("to_mps", marks=slow)])
def test_symmetry_is_found_in_every_representation(form):
    code = qj.load("ruskai-9")
    assert encoder(getattr(code, form)()).cnots == encoder(code).cnots


def test_a_nearly_symmetric_code_is_not_taken_for_symmetric():
    codewords = qj.load("aab-q-2-1-2-minus").to_dense().codewords.copy()
    codewords[0, 1, 0, 0, 0, 0, 0, 0] = 1e-4
    code = qj.DenseCode(codewords).orthonormalized()
    assert encoder_infidelity(encoder(code), code) < 1e-11


def test_a_staircase_grows_with_the_length(rng):
    short = random_chain(rng, 8, bond=2)
    circuit = encoder(short)
    assert circuit.cnots <= 3 * 8 and encoder_infidelity(circuit, short) < 1e-11


@slow
def test_a_long_staircase(rng):
    circuit = encoder(random_chain(rng, 70, bond=2))
    assert (circuit.method, circuit.qubits) == ("staircase", 70) and circuit.cnots <= 3 * 70


@slow
def test_symmetric_circuits_grow_with_the_square_of_the_length():
    code = qj.load("found-19-2-2-t4")
    assert encoder(code).cnots <= 865
    assert decoder(code, qj.Deletion(4)).cnots <= 800
    assert decoder(qj.load("gnu:6,6"), qj.Deletion(5)).cnots <= 3 * 31**2


@slow
def test_long_circuits_against_an_independent_simulator():
    """Qiskit would need 2^25 amplitudes. Here a dictionary holds the words that lead on to one chosen word."""
    code = qj.load("gnu:5,5")
    program = loaded(encoder(code))
    gates = [(step.operation.to_matrix(), [program.find_bit(q).index for q in step.qubits]) for step in program.data]
    last_use = {qubit: index for index, (_, qubits) in enumerate(gates) for qubit in qubits}

    def amplitude(logical, word):
        state = {logical: 1}
        for index, (matrix, qubits) in enumerate(gates):
            if len(qubits) == 2:
                state = {x ^ (x >> qubits[0] & 1) << qubits[1]: value for x, value in state.items()}
            else:
                before, state = state, {}
                for (x, value), bit in itertools.product(before.items(), (0, 1)):
                    y = x & ~(1 << qubits[0]) | bit << qubits[0]
                    state[y] = state.get(y, 0) + matrix[bit, x >> qubits[0] & 1] * value
            done = sum(1 << qubit for qubit in qubits if last_use[qubit] == index)
            state = {x: value for x, value in state.items() if abs(value) > 1e-14 and not (x ^ word) & done}
        return state.get(word, 0)

    ratios = []
    for logical, ones in [(0, range(3, 23, 2)), (1, [0, 7, 8, 13, 24]), (1, range(9, 24))]:
        expected = code.codewords[logical][len(ones)] / math.comb(25, len(ones)) ** 0.5
        ratios.append(amplitude(logical, sum(1 << qubit for qubit in ones)) / expected)
    assert abs(ratios[0]) == pytest.approx(1, abs=1e-6) and ratios == pytest.approx([ratios[0]] * 3, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "channel", "kraus"),
    [
        ("hagiwara-nakayama-4", qj.Deletion(), lambda: reference.deletions(4, 2)),
        ("hagiwara-nakayama-4", qj.Insertion(), lambda: reference.insertions(4, 2)),
        ("hagiwara-nakayama-4", qj.Deletion(0), lambda: np.eye(16)[None]),
        ("aab-q-2-1-2-minus", qj.Deletion(2), lambda: reference.deletions(7, 2, 2)),
        ("found-7-3-2", qj.Deletion(), lambda: reference.deletions(7, 2)),
        ("three-qutrit-pi", qj.Deletion(), lambda: reference.deletions(3, 3)),
        ("nakayama-hagiwara-8", qj.Deletion(), lambda: reference.deletions(8, 2)),
        pytest.param("shibayama-6", qj.Deletion(), lambda: reference.deletions(6, 3), marks=slow),
        ("leung-4", qj.Deletion(weights=[0, 1, 0, 0]), lambda: reference.deletions(4, 2)[1::4]),
        pytest.param("found-7-4-2", qj.Deletion(), lambda: reference.deletions(7, 2), marks=slow),
        pytest.param("three-qutrit-pi", qj.Insertion(), lambda: reference.insertions(3, 3), marks=slow),
        pytest.param(
            "aab-q-2-1-2-minus",
            qj.Deletion().then(qj.Insertion()),
            lambda: reference.then(reference.deletions(7, 2), reference.insertions(6, 2)),
            marks=slow,
        ),
    ],
)
def test_decoders_undo_every_error(name, channel, kraus):
    code = qj.load(name)
    assert decoder_infidelity(decoder(code, channel), code, kraus()) < 1e-11


def test_decoders_of_complex_codes_and_inserted_states(rng):
    code = qj.DenseCode(disguised(rng, "hagiwara-nakayama-4"))
    assert decoder_infidelity(decoder(code, qj.Deletion()), code, reference.deletions(4, 2)) < 1e-11
    ket = np.array([0.6, 0.8j])
    kraus = np.tensordot(ket, reference.insertions(4, 2).reshape(2, 5, 32, 16), 1)
    assert decoder_infidelity(decoder(code, qj.Insertion(sigma=ket)), code, kraus) < 1e-11


@slow
def test_decoders_for_erasures_and_substitutions():
    def on_one_site(errors, kept, length):
        products = [[error if q == p else kept for q in range(length)] for p in range(length) for error in errors]
        return np.array([functools.reduce(np.kron, product) for product in products])

    code = qj.load("leung-4")
    erasures = on_one_site([np.outer([0, 0, 1], bra) for bra in np.eye(2)], np.eye(3, 2), 4)
    assert decoder_infidelity(decoder(code, qj.Erasure(1)), code, erasures, levels=3) < 1e-11
    code = qj.load("five-qubit")
    substitutions = on_one_site(np.eye(4).reshape(4, 2, 2), np.eye(2), 5)
    assert decoder_infidelity(decoder(code, qj.Substitution(1)), code, substitutions) < 1e-11


def test_a_decoder_for_kraus_matrices():
    code = qj.WordCode([["000"], ["111"]])
    flips = np.array([np.eye(8)[np.arange(8) ^ mask] for mask in (0, 1, 2, 4)])
    assert decoder_infidelity(decoder(code, qj.Kraus(flips / 2)), code, flips) < 1e-11


def test_a_decoder_takes_an_ancilla_where_its_labels_need_one(rng):
    """Five errors and three logical states fit in four qubits, but their labels take three bits and two."""
    unitary = random_unitary(rng, 16)
    kraus = np.array([np.roll(np.eye(16), 3 * shift, axis=0) for shift in range(5)])
    kraus = unitary @ kraus @ unitary.conj().T
    code = qj.DenseCode(unitary.T[:3].reshape(3, 2, 2, 2, 2))
    circuit = decoder(code, qj.Kraus(kraus / 5**0.5))
    assert circuit.qubits == 5 and decoder_infidelity(circuit, code, kraus) < 1e-11


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        ("ruskai-9", qj.Deletion(2)),
        ("leung-4", qj.Deletion(2).then(qj.Insertion(2))),
        ("leung-4", qj.Erasure(1).then(qj.Substitution(1))),
        ("leung-4", qj.Erasure(2).then(qj.Insertion())),
        ("five-qubit", qj.BurstDeletion(2).then(qj.AmplitudeDamping(0.1))),
        ("three-qutrit-pi", qj.Insertion(sigma=[0.6, 0.8j, 0]).then(qj.Deletion())),
    ],
)
def test_images_as_chains_equal_the_dense_ones(monkeypatch, name, channel):
    form = form_of(qj.load(name))
    (operators,) = api.errors_on(form, channel)
    vectors = []
    for entries in (2**30, 0):
        monkeypatch.setattr(images, "_DENSE_ENTRIES", entries)
        frame = images.images_of(form, operators)
        vectors.append(qj.MPSCode(frame.sites_of(frame.coordinates)).to_dense().codewords)
    np.testing.assert_allclose(*vectors, atol=1e-12)


@pytest.mark.parametrize("count", range(7))
def test_controlled_gates(rng, count):
    controls = {qubit: bool(rng.integers(2)) for qubit in range(count)}
    axis = random_unitary(rng, 2)
    reflection = axis @ np.diag([1, -1]) @ axis.conj().T
    lacking = (as_bits(np.arange(2**count), count) != list(controls.values())).sum(axis=1)
    for block, acts, matrix in [
        (controlled.half_turn(controls, count, reflection), lacking == 0, -1j * reflection),
        (controlled.parity_reflection(controls, count, reflection), lacking % 2 == 0, reflection),
        (controlled.phase_shift(controls, 0.7), lacking == 0, np.exp(0.7j) * np.eye(2)),
    ]:
        gates = block.build()
        program = qiskit.qasm2.loads(qasm.program([], count + 1, qasm.statements_of(gates)))
        state = gaussian(rng, 2**count, 2)
        expected = np.where(acts[:, None], state @ matrix.T, state)
        assert count_cnots(gates) == block.cnots
        assert abs(np.vdot(expected, evolved(program, state.reshape(1, -1)))) == pytest.approx(np.vdot(state, state))


@pytest.mark.parametrize("states", [1, 40])
def test_the_simulator_agrees_with_qiskit(rng, states):
    """With 40 states it starts by following single words, and changes over on the way."""
    gates = []
    for _ in range(30):
        gates += [OneQubit(int(rng.integers(7)), random_unitary(rng, 2)), Cnot(*rng.permutation(7)[:2].tolist())]
    statements = qasm.statements_of(gates)
    inputs = np.zeros((states, 128), complex)
    inputs[:, :20] = gaussian(rng, states, 20)
    start = simulation.States(as_bits(np.arange(20), 7), inputs.T[:20])
    result = generic._as_columns(simulation.run(qasm.gates_of(statements), start))
    expected = evolved(qiskit.qasm2.loads(qasm.program([], 7, statements)), inputs)
    np.testing.assert_allclose(result.T, expected, atol=1e-12)


@pytest.mark.parametrize("angle", [1e-7, 0.3])
@pytest.mark.parametrize("name", ["ruskai-9", "three-qutrit-pi"])
def test_the_check_measures_the_true_distance(name, angle):
    code = qj.load(name)
    circuit = encoder(code)
    statements = [line for line in circuit.qasm.splitlines() if line.startswith(("u3", "cx"))]
    statements.insert(len(statements) // 2, f"u3({angle:.9f},0,0) q[{circuit.qubits - 1}];")
    made = evolved(qiskit.qasm2.loads(qasm.program([], circuit.qubits, statements)), np.eye(2))
    wanted = on_qubits(codewords_of(code), code.levels)
    expected = np.linalg.norm(made - wanted * np.exp(1j * np.angle(np.vdot(wanted, made))))
    target = encoding_target(images.codewords_of(form_of(code)))
    assert check.distance(qasm.gates_of(statements), target) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("build", [encoder, lambda code: decoder(code, qj.Deletion())])
def test_wrong_text_is_never_returned(monkeypatch, build):
    monkeypatch.setattr(qasm, "_decimal", lambda angle: f"{angle:.3f}")
    with pytest.raises(RuntimeError, match="failed its check"):
        build(qj.load("hagiwara-nakayama-4"))


@pytest.mark.parametrize("fault", ["wrong gates", "exception"])
def test_a_fault_in_qiskits_synthesis_is_worked_around(rng, monkeypatch, fault):
    synthesise = generic._gates_of
    transpile = qiskit.transpile
    calls = itertools.count()

    def wrong_gates(circuit):
        return synthesise(circuit) + ([OneQubit(0, HADAMARD)] if next(calls) == 0 else [])

    def failing(*arguments, **options):
        if next(calls) == 0:
            raise qiskit.QiskitError("no decomposition")
        return transpile(*arguments, **options)

    if fault == "exception":
        monkeypatch.setattr(qiskit, "transpile", failing)
    else:
        monkeypatch.setattr(generic, "_gates_of", wrong_gates)
    code = qj.DenseCode(random_codewords(rng, 3, 2, 2))
    assert encoder_infidelity(encoder(code), code) < 1e-11
    assert next(calls) == 2


@pytest.mark.parametrize(("inputs", "qubits"), [(0, 3), (1, 4), (2, 4), (3, 4), (2, 2)])
def test_the_count_of_cnots_bounds_qiskits(rng, inputs, qubits):
    columns = random_unitary(rng, 2**qubits)[:, : 2**inputs]
    block = generic.generic_isometry(columns, as_bits(np.arange(2**inputs), inputs), 1e-6)
    assert 0.9 * block.cnots <= count_cnots(block.build()) <= block.cnots


def test_only_generic_isometries_need_qiskit(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit", None)
    assert encoder(qj.load("ruskai-9")).method == "dicke"
    with pytest.raises(qj.InputError, match=r"\[qiskit\] extra"):
        encoder(qj.load("five-qubit"))


@slow
def test_importing_does_not_load_qiskit():
    program = "import sys, qidjax.circuits, qidjax._cli; sys.exit('qiskit' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], timeout=120).returncode == 0


def test_a_large_circuit_is_refused_before_any_gate_is_built(rng, monkeypatch):
    monkeypatch.setattr(generic, "_synthesised", None)
    monkeypatch.setattr(controlled, "_diagonaliser", None)
    monkeypatch.setattr(api, "MOST_CNOTS", 400)
    with pytest.raises(qj.TooLargeError, match="about 5.. CNOTs, above the limit of 400"):
        encoder(qj.DenseCode(random_codewords(rng, 8, 2, 2)))


@pytest.mark.parametrize(
    ("limit", "message"), [("_MOST_BOND", "a bond of 16"), ("_MOST_WORK", "too long to factorise")]
)
def test_states_that_are_too_entangled_are_refused(rng, monkeypatch, limit, message):
    monkeypatch.setattr(frames, limit, 8)
    with pytest.raises(qj.TooLargeError, match=message):
        encoder(qj.DenseCode(random_codewords(rng, 8, 2, 2)))


@slow
def test_the_largest_codes_are_refused():
    with pytest.raises(qj.TooLargeError, match="above the limit of 150,000"):
        encoder(qj.load("found-13-29-2"))


def test_refusals():
    code = qj.load("hagiwara-nakayama-4")
    with pytest.raises(qj.NotCorrectableError) as caught:
        decoder(qj.load("leung-4"), qj.Deletion())
    assert caught.value.verdict.witness.condition == "ratio"
    with pytest.raises(qj.InputError, match="output length varies"):
        decoder(code, qj.DeletionRate(0.1))
    with pytest.raises(qj.InputError, match="leaves no qudit"):
        decoder(qj.WordCode([["01"]]), qj.Deletion(2))
    with pytest.raises(qj.InputError, match="not orthonormal"):
        encoder(qj.DenseCode(np.ones((2, 2, 2))))
    with pytest.raises(qj.InputError, match="must be a channel"):
        decoder(code, "deletion")
    with pytest.raises(qj.InputError, match="concrete"):
        jax.jit(encoder)(code.to_dense())


def test_a_rounded_code_gets_a_circuit_only_if_that_is_accurate(rng):
    exact = disguised(rng, "hagiwara-nakayama-4")
    code = qj.DenseCode(exact.round(7))
    circuit = decoder(code, qj.Deletion(), tol=1e-5)
    assert 1e-16 < circuit.infidelity < 1e-9
    assert decoder_infidelity(circuit, code, reference.deletions(4, 2)) < 1e-9
    with pytest.raises(qj.InputError, match="only nearly exact"):
        decoder(qj.DenseCode(exact.round(3)), qj.Deletion(), tol=1e-2)


@pytest.mark.parametrize("name", ["a\nx q[0];", "a\rx q[0];", "a\u2028\x0b\x85x q[0]; */ \\", "é\0\ud800"])
def test_a_name_stays_a_comment(name):
    code = qj.load("hagiwara-nakayama-4")
    plain = encoder(code)
    circuit = encoder(code.named(name))
    assert circuit.qasm.isascii() and len(circuit.qasm.splitlines()) == len(plain.qasm.splitlines())
    assert loaded(circuit) == loaded(plain)


def test_the_command_writes_what_the_library_makes(tmp_path):
    code = qj.load("ruskai-9")
    path = tmp_path / "circuit.qasm"
    run = cli("circuit", "ruskai-9", "--out", path)
    assert run.status == 0 and "135 CNOTs" in run.out and path.read_text() == encoder(code).qasm
    assert cli("circuit", "ruskai-9").out == encoder(code).qasm

    run = cli("circuit", "ruskai-9", "--decoder", "--channel", "deletion:2", "--out", path, "--json")
    assert path.read_text() == decoder(code, qj.Deletion(2)).qasm
    assert [run.json[key] for key in ("circuit", "channel", "qubits", "out")] == ["decoder", "deletion:2", 7, str(path)]
    assert cli("circuit", "ruskai-9", "--decoder", "--json").json["qasm"] == decoder(code, qj.Deletion()).qasm


def test_the_command_loses_nothing_when_it_refuses(tmp_path):
    kept = tmp_path / "code.json"
    qj.save(qj.load("leung-4"), kept)
    before = kept.read_bytes()
    run = cli("circuit", kept, "--out", kept)
    assert run.status == 2 and "is no circuit" in run.err and kept.read_bytes() == before

    run = cli("circuit", "leung-4", "--decoder", "--out", tmp_path / "new.qasm", "--json")
    assert run.status == 1 and run.json["correctable"] is False and not (tmp_path / "new.qasm").exists()
    run = cli("circuit", "leung-4", "--channel", "deletion")
    assert run.status == 2 and "--decoder" in run.err and run.out == ""
