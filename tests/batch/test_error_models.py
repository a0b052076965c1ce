"""Batches under bursts, erasures, substitutions and depolarising noise, against `verify` and explicit operators."""

import json
from functools import reduce
from itertools import product

import numpy as np
import pytest

import qidjax as qj
from qidjax._batch import words as word_batches
from qidjax._batch.job import Job
from tests import reference
from tests.helpers import cli, disguised, random_codewords, random_ket, random_sets


def paulis(length):
    x, z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    return np.array([reduce(np.kron, word) for word in product([np.eye(2), z, x, x @ z], repeat=length)])


def case(spec, channel, name, operators, passes):
    """`name` is a code of the size that `operators` act on, and `passes` its verdict."""
    return pytest.param(spec, channel, name, operators, passes, id=f"{spec} on {name}")


CASES = [
    case("burst-deletion:2", qj.BurstDeletion(2), "aab-q-2-1-2-minus", lambda: reference.bursts(7, 2, 2), True),
    case("burst-deletion:2", qj.BurstDeletion(2), "leung-4", lambda: reference.bursts(4, 2, 2), False),
    case("burst-insertion:2", qj.BurstInsertion(2), "leung-4", lambda: reference.bursts(6, 2, 2).swapaxes(1, 2), False),
    case("erasure:1", qj.Erasure(1), "three-qutrit-erasure", lambda: reference.erasures(3, 3), True),
    case("erasure:1", qj.Erasure(1), "leung-4", lambda: reference.erasures(4, 2), True),
    case("erasure:2", qj.Erasure(2), "five-qubit", lambda: reference.erasures(5, 2, 2), True),
    case("erasure:2", qj.Erasure(2), "leung-4", lambda: reference.erasures(4, 2, 2), False),
    case("substitution:1", qj.Substitution(1), "five-qubit", lambda: reference.substitutions(5, 2), True),
    case("substitution:1", qj.Substitution(1), "leung-4", lambda: reference.substitutions(4, 2), False),
    case("depolarizing:0.1", qj.Depolarizing(0.1), "leung-4", lambda: paulis(4), False),
]
every_case = pytest.mark.parametrize(("spec", "channel", "name", "operators", "passes"), CASES)


def dense_stack(rng, name):
    code = qj.load(name)
    others = [random_codewords(rng, code.length, code.dimension, code.levels) for _ in range(3)]
    return np.array([disguised(rng, name), *others])


def assert_as_singly(batch, codes, channel, operators):
    singly = [qj.verify(code, channel) for code in codes]
    explicit = [reference.violation(code.to_dense().codewords, operators) for code in codes]
    assert not batch.errors and not batch.undecided.any() and not batch.lower_bound.any()
    assert batch.correctable.tolist() == [verdict.correctable for verdict in singly] == [x < 1e-10 for x in explicit]
    np.testing.assert_allclose(batch.violation, explicit, atol=1e-13)
    np.testing.assert_allclose(batch.violation, [verdict.violation for verdict in singly], atol=1e-13)


@every_case
def test_dense_batches_the_screen_and_the_command(rng, tmp_path, spec, channel, name, operators, passes):
    stack = dense_stack(rng, name)
    full = qj.verify_batch(stack, channel)
    assert full.correctable.tolist() == [passes, False, False, False]
    assert_as_singly(full, list(map(qj.DenseCode, stack)), channel, operators())

    screened = qj.verify_batch(stack, channel, screen=True)
    assert screened.correctable.tolist() == full.correctable.tolist()
    assert screened.lower_bound[1:].all() == (not isinstance(channel, qj.Depolarizing))
    assert (screened.violation <= full.violation + 1e-14).all()

    np.save(tmp_path / "in.npy", stack)
    assert cli("batch", tmp_path / "in.npy", "--out", tmp_path / "out", "--channel", spec).status == 0
    rows = [json.loads(line) for line in (tmp_path / "out").read_text().splitlines()]
    assert [row["correctable"] for row in rows] == full.correctable.tolist()
    np.testing.assert_allclose([row["violation"] for row in rows], full.violation, atol=1e-13)


def word_stack(candidates):
    size = max(len(words) for sets in candidates for words in sets)
    stack = np.full((len(candidates), len(candidates[0]), size, len(candidates[0][0][0])), -1, np.int8)
    for row, sets in enumerate(candidates):
        for state, words in enumerate(sets):
            stack[row, state, : len(words)] = [list(map(int, word)) for word in words]
    return stack


def word_candidates(rng, code, count):
    """The code itself, and random sets that share no word."""
    candidates = [[list(words) for words in code.codewords]]
    while len(candidates) < count:
        sets = random_sets(rng, code.length, code.dimension, code.levels)
        if len(set().union(*sets)) == sum(map(len, sets)):
            candidates.append(sets)
    return candidates


@pytest.mark.parametrize(
    ("spec", "channel", "name", "operators", "passes"),
    [one for one in CASES if one.values[2] in ("leung-4", "three-qutrit-erasure")],
)
def test_word_batches_and_lines_of_words(rng, tmp_path, spec, channel, name, operators, passes):
    code = qj.load(name)
    is_edit = not isinstance(channel, qj.Depolarizing)
    candidates = word_candidates(rng, code, 20 if is_edit else 4)
    stack = word_stack(candidates)
    batch = qj.verify_word_batch(stack, channel, code.levels)
    assert batch.correctable[0] == passes
    assert_as_singly(batch, [qj.WordCode(sets, code.levels) for sets in candidates], channel, operators())
    kernel = word_batches.word_kernel(Job(channel, 0, 1).key, stack.shape[1:], code.levels)
    assert (kernel is not None and kernel.candidates_seen > 0) == is_edit

    (tmp_path / "in.jsonl").write_text("".join(json.dumps({"codewords": sets}) + "\n" for sets in candidates))
    cli("batch", tmp_path / "in.jsonl", "--out", tmp_path / "out", "--channel", spec, "--levels", code.levels)
    rows = [json.loads(line) for line in (tmp_path / "out").read_text().splitlines()]
    np.testing.assert_allclose([row["violation"] for row in rows], batch.violation, atol=1e-13)


@pytest.mark.parametrize("later", [qj.Deletion(), qj.Insertion(), qj.Erasure(1), qj.Substitution(1)], ids=repr)
def test_edits_that_meet_the_flag_of_an_erasure(rng, later):
    channel = qj.Erasure(1).then(later)
    candidates = word_candidates(rng, qj.load("leung-4"), 8)
    codes = [qj.WordCode(sets, 2) for sets in candidates]
    expected = [qj.verify(code, channel).violation for code in codes]
    dense = np.array([code.to_dense().codewords for code in codes])
    for batch in (qj.verify_word_batch(word_stack(candidates), channel, 2), qj.verify_batch(dense, channel)):
        np.testing.assert_allclose(batch.violation, expected, atol=1e-13)


def test_a_word_with_the_symbol_of_the_flag_is_malformed():
    words = word_stack([[["0000", "1111"], ["0011", "1100"]]] * 4)
    words[2, 0, 0, 0] = 2
    batch = qj.verify_word_batch(words, qj.Erasure(1), 2)
    assert batch.correctable.tolist() == [True, True, False, True] and list(batch.errors) == [2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "name", "operators"),
    [
        (qj.BurstDeletion(2), "aab-q-2-1-2-minus", lambda: reference.bursts(7, 2, 2)),
        (qj.BurstInsertion(2), "aab-q-2-1-2-minus", lambda: reference.bursts(9, 2, 2).swapaxes(1, 2)),
        (qj.Erasure(2), "five-qubit", lambda: reference.erasures(5, 2, 2)),
        (qj.Substitution(1), "five-qubit", lambda: reference.substitutions(5, 2)),
        (qj.Depolarizing(0), "leung-4", lambda: np.eye(16)[None]),
    ],
    ids=lambda value: repr(value) if isinstance(value, qj.Channel) else "",
)
def test_a_batch_of_decoders_undoes_every_operator(rng, channel, name, operators):
    stack = np.array([disguised(rng, name) for _ in range(2)])
    states = np.array([random_ket(rng, 2) for _ in stack])
    damaged = np.einsum("ayx,bi,bix->bay", operators(), states, stack.reshape(2, 2, -1), optimize=True)
    expected = np.einsum("ba,bi,bj->baij", np.linalg.norm(damaged, axis=2) ** 2, states, states.conj())
    np.testing.assert_allclose(qj.recovery_batch(stack, channel).decode(damaged), expected, atol=1e-11)


def test_a_batch_of_decoders_refuses_noise_on_every_qubit():
    with pytest.raises(qj.NotCorrectableError, match="code 0 of the batch"):
        qj.recovery_batch([qj.load("leung-4")], qj.Depolarizing(0.1))


def test_a_probes_lower_bound_is_passed_on(rng):
    code, channel = qj.DenseCode(random_codewords(rng, 12, 2, 2)), qj.Depolarizing(0.1)
    verdict = qj.verify(code, channel)
    assert verdict.method == "probe" and verdict.lower_bound
    for codes in ([code], code.codewords[None]):
        batch = qj.verify_batch(codes, channel)
        assert batch.lower_bound.tolist() == [True] and batch.violation.tolist() == [verdict.violation]
