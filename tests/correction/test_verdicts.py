import subprocess
import sys

import jax
import numpy as np
import pytest

import qidjax as qj
from tests import reference
from tests.helpers import CORRECTING, disguised, random_codewords, random_sets, relabelled_sets


def test_set_conditions_agree_with_the_gram_verdict(rng):
    passing = [relabelled_sets(rng, name) for name in CORRECTING for _ in range(3)]
    others = [random_sets(rng, *shape) for shape in [(4, 2, 2), (6, 2, 2), (4, 3, 3), (5, 2, 3)] for _ in range(10)]
    seen = set()
    for sets in passing + others:
        code = qj.WordCode(sets)
        dense, shape = code.to_dense().codewords, (code.length, code.levels)
        # The reference inserts for real, so Theorem 4.4 is not assumed on both sides.
        misses = [
            reference.violation(dense, operators(*shape)) for operators in (reference.deletions, reference.insertions)
        ]
        assert (misses[0] < 1e-12) == (misses[1] < 1e-12)
        for channel, miss in zip((qj.Deletion(), qj.Insertion()), misses, strict=True):
            verdict, conditions = qj.verify(code, channel), qj.set_conditions(code, channel)
            assert verdict.exact and verdict.correctable == bool(conditions) == (miss < 1e-12)
            assert verdict.violation == pytest.approx(miss, abs=1e-13)
            seen.add((conditions.ratio, conditions.distance))
    assert seen >= {(True, True), (False, True), (False, False)}


@pytest.mark.parametrize("name", CORRECTING)
def test_rotated_codes_pass_and_perturbed_ones_fail(rng, name):
    codewords = disguised(rng, name)
    perturbed = qj.DenseCode(codewords + 1e-7 * rng.normal(size=codewords.shape)).orthonormalized()
    for channel in (qj.Deletion(), qj.Insertion()):
        verdict = qj.verify(qj.DenseCode(codewords), channel)
        assert verdict.correctable and not verdict.exact and verdict.violation < 1e-13
        assert not qj.verify(perturbed, channel)
        assert qj.verify(perturbed, channel, tol=1e-4)


def test_a_witness_can_be_checked(rng):
    codes = [qj.DenseCode(random_codewords(rng, 4, 3, 2)) for _ in range(8)] + [
        qj.WordCode(random_sets(rng, 4, 3, 2), 2) for _ in range(8)
    ]
    conditions = set()
    for code in codes:
        for channel, operators in (
            (qj.Deletion(), reference.deletions(4, 2)),
            (qj.Insertion(), reference.insertions(4, 2)),
        ):
            witness = qj.verify(code, channel).witness
            (i, j), block = witness.states, reference.gram(code.to_dense().codewords, operators)[witness.errors]
            expected = (block[i, j], 0) if witness.condition == "distance" else (block[i, i], block[j, j])
            assert i != j and witness.values == pytest.approx(expected) and abs(expected[0] - expected[1]) > 1e-3
            conditions.add(witness.condition)
    assert conditions == {"distance", "ratio"}


def test_a_witness_names_the_word_and_counts_from_its_origin():
    witness = qj.verify(qj.WordCode([["010"], ["101"]]), qj.Deletion()).witness
    assert "delete 0 at position 0 and B = delete 1 at position 2" in str(witness) and "'10'" in str(witness)
    assert "delete 0 at position 1 and B = delete 1 at position 3" in witness.describe(origin=1)


def test_only_the_support_of_the_weights_matters():
    code = qj.load("five-qubit")
    faint = qj.verify(code, qj.Deletion(weights=[1 - 4e-200, *[1e-200] * 4]))
    assert not faint and faint.violation == qj.verify(code, qj.Deletion()).violation
    assert qj.verify(code, qj.Deletion(weights=[0, 0, 1, 0, 0]))
    assert not qj.verify(code, qj.AmplitudeDamping(1e-30))
    assert qj.verify(code, qj.AmplitudeDamping(0)) and qj.verify(code, qj.DeletionRate(0))
    assert not qj.verify(qj.load("gnu:3,3"), qj.DeletionRate(1e-300))


def test_a_general_kraus_set():
    flips = [np.eye(8)] + [np.eye(8)[np.arange(8) ^ bit] for bit in (1, 2, 4)]
    code = qj.WordCode([["000"], ["111"]])
    assert qj.verify(code, qj.Kraus(np.array(flips) / 2))
    assert not qj.verify(code, qj.Kraus(np.array([np.eye(8), np.diag([1] * 4 + [-1] * 4)]) / 2**0.5))


@pytest.mark.parametrize(
    "channel", [qj.Deletion(), qj.Insertion(), qj.Insertion(sigma=[0.6, 0.8]), qj.AmplitudeDamping(0)]
)
def test_codewords_that_are_not_orthonormal_never_pass(channel):
    codewords = qj.load("hagiwara-nakayama-4").to_dense().codewords
    with pytest.raises(qj.InputError, match="codeword 0 is not normalised"):
        qj.verify(qj.DenseCode(codewords * 1e-8), channel)
    with pytest.raises(qj.InputError, match="codewords 0 and 1 are not orthogonal"):
        qj.verify(qj.DenseCode([codewords[0], 0.6 * codewords[0] + 0.8 * codewords[1]]), channel, tol=0.9)
    assert not qj.verify(qj.WordCode([["0000", "1111"], ["0000", "0011"]]), channel, tol=0.9)


def test_one_logical_state_is_always_correctable():
    assert qj.verify(qj.WordCode([["0" * 60]]), qj.DeletionRate(0.5))
    assert qj.max_correctable(qj.WordCode([["0110"]])) == 4


def test_single_precision_is_blamed_for_its_near_miss(rng):
    with pytest.raises(qj.InputError, match="size of the rounding"):
        qj.verify(qj.DenseCode(disguised(rng, "shibayama-6").astype(np.complex64)), qj.Deletion())


@pytest.mark.parametrize("size", [15, 40])
def test_tiny_entries_do_not_pass_a_failing_symmetric_code(size):
    exact = qj.catalog.gnu(size, size)
    rounded = qj.SymmetricCode([{w: float(a) for w, a in row.items()} for row in exact.codewords], exact.length)
    for code in (exact, rounded):
        assert qj.verify(code, qj.Deletion(size - 1))
        assert not qj.verify(code, qj.Deletion(size))
        assert qj.verify(code, qj.Deletion(size)).exact == (code is exact)
    assert size == 15 or qj.verify(rounded, qj.Deletion(size)).violation < 1e-10


def test_exact_amplitudes_catch_what_no_tolerance_can():
    # Only a 40th finite difference is non-zero here, about e^-40 of the entries.
    code = qj.catalog.gnu(45, 40)
    assert qj.verify(code, qj.Deletion(39)) and not qj.verify(code, qj.Deletion(40))


def test_stray_rounding_is_no_error_of_a_symmetric_code():
    rows = [{(4, 0, 0): 1, (0, 4, 0): 1, (0, 0, 4): 1e-16}, {(2, 2, 0): 1}]
    assert qj.verify(qj.SymmetricCode(rows, 4, 3), qj.Deletion())


def test_the_theorem_for_symmetric_insertions_against_real_insertions():
    code = qj.load("aab-q-2-1-2-minus")
    for channel in (
        qj.Insertion(2),
        qj.Insertion(3),
        qj.Insertion().then(qj.Deletion()),
        qj.Deletion(2).then(qj.Insertion()),
    ):
        verdict, computed = qj.verify(code, channel), qj.verify(code.to_dense(), channel)
        assert "theorem" in verdict.theorem and computed.theorem is None
        assert verdict.correctable == computed.correctable
    assert qj.max_correctable(qj.load("gnu:15,15"), "insertion") == 14


def test_the_theorem_is_not_used_where_it_does_not_hold():
    verdict = qj.verify(qj.WordCode([["11"], ["22"]]).to_symmetric(), qj.Insertion(sigma=[1, 0, 0]))
    assert verdict.correctable and verdict.theorem is None


def test_a_job_too_big_is_refused_with_its_estimate(monkeypatch):
    monkeypatch.setenv("QIDJAX_MEMORY_GIB", "0.001")
    with pytest.raises(qj.TooLargeError, match="needs about .* MiB .* fewer errors fit: 1 error"):
        qj.verify(qj.load("shibayama-6").to_dense(), qj.Deletion(2), method="gram")


def test_verify_refuses_tracers_and_bad_tolerances():
    with pytest.raises(qj.InputError, match="concrete"):
        jax.jit(lambda x: qj.verify(qj.DenseCode(x), qj.Deletion()))(np.eye(2))
    for tol in (float("nan"), 10**400, -1):
        with pytest.raises(qj.InputError, match="tol"):
            qj.verify(qj.load("leung-4"), qj.Deletion(), tol=tol)


def test_importing_and_calling_change_no_jax_setting():
    script = (
        "import jax; before = dict(jax.config.values); import qidjax as qj, sys;"
        "qj.gram(qj.load('leung-4'), qj.Deletion(), method='definition');"
        "assert all(jax.config.values[key] == value for key, value in before.items());"
        "assert not {'matplotlib', 'optax', 'lark', 'qutip', 'qiskit'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], timeout=120).returncode == 0
