import copy
import inspect
import math
from fractions import Fraction
from functools import reduce
from itertools import combinations

import numpy as np
import pytest

import qidjax as qj
from qidjax._kernels.dicke import symbol_counts
from qidjax._proofs.bound import ruled_out
from qidjax._proofs.check import check
from qidjax._proofs.checker import linear, semidefinite
from qidjax._proofs.checker.claims import NotProved
from qidjax._proofs.farkas import refutation
from qidjax._proofs.statements import statement
from qidjax._proofs.table import table
from qidjax._runtime.outwards import rounded_down, rounded_up
from tests import reference


def doubles(matrix):
    return np.array([[int(x.p) / int(x.q) for x in row] for row in matrix.tolist()])


@pytest.mark.parametrize(("t", "length"), list(enumerate([4, 7, 13, 18, 26, 32, 43, 51, 64], 1)))
def test_the_least_length_that_the_symmetric_program_allows(t, length):
    assert qj.bound(length - 1, t=t, symmetric=True).dimension == 1 < qj.bound(length, t=t, symmetric=True).dimension


def hypergeometric(n, levels, b, a):
    total = term = Fraction(1)
    for k in range(min(a, b)):
        top = (k - b) * (b + levels - 1 + k) * (k - a) * (a + levels - 1 + k)
        term *= Fraction(top, (levels - 1 + k) * (k - n) * (n + levels + k) * (k + 1))
        total += term
    ranks = math.comb(b + levels - 1, levels - 1) ** 2 - math.comb(b + levels - 2, levels - 1) ** 2
    return total * ranks / math.comb(n + levels - 1, levels - 1)


def test_the_transform_is_the_published_one_and_its_own_inverse():
    for n, levels in [(12, 2), (7, 3), (6, 5)]:
        transform = linear.symmetric_program(n, levels).transform
        assert all(str(transform[b, a]) == str(hypergeometric(n, levels, b, a)) for b, a in np.ndindex(n + 1, n + 1))
        assert (doubles(transform * transform) == np.eye(n + 1)).all()


def test_62_qubits_are_too_few_for_nine_deletions_by_plain_fractions():
    """Double precision alone does not see this."""
    y = qj.bound(62, t=9, symmetric=True)._proof["multipliers"]
    totals = [sum(y[b] * (2 * hypergeometric(62, 2, b, a) - (a == b)) for b in range(63) if y[b]) for a in range(63)]
    assert min(y[10:]) >= 0 > max(totals)


def test_known_values():
    assert [qj.bound(n, symmetric=True).dimension for n in range(3, 14)] == [n // 2 for n in range(3, 14)]
    assert [qj.bound(n, 3, symmetric=True).dimension for n in range(3, 8)] == [2, 3, 5, 7, 9]
    # Rains, quant-ph/9704043: K <= 2^(n-2) (1 - 1/(n-1)) for odd n and distance 2.
    for n in (7, 9, 15):
        most = 2 ** (n - 2) * (n - 2) // (n - 1)
        assert refutation(linear.erasure_program(n, 2), most + 1, 1)
        assert not refutation(linear.erasure_program(n, 2), most, 1)
    assert (qj.bound(10**5, 3, 7).dimension, qj.bound(8, t=4).dimension) == (3 ** (10**5 - 14), 1)
    found = [qj.bound(*sizes) for sizes in [(3,), (4,), (5,), (3, 3)]]
    assert [each.dimension for each in found] == [1, 2, 2, 2] and {each.method for each in found[1:]} == {
        "deletion-sdp"
    }


def test_no_bound_is_below_a_catalog_code():
    for code in map(qj.load, qj.catalog.names()):
        if t := code.metadata.get("deletions_corrected"):
            assert qj.bound(code.length, code.levels, t, isinstance(code, qj.SymmetricCode)).dimension >= code.dimension


def assert_feasible(program, enumerator, code):
    rows = doubles(program.rows(code.dimension)) @ enumerator / enumerator[0]
    assert rows.min() > -1e-8 and abs(rows[: code.metadata["deletions_corrected"] + 1]).max() < 1e-8


@pytest.mark.parametrize("name", ["found-7-3-2", "found-7-2-2-t2", "found-13-2-2-t3", "found-4-3-3", "found-5-4-3"])
def test_real_codes_satisfy_the_symmetric_program(name):
    code = qj.load(name)
    counts = [tuple(each) for each in symbol_counts(code.length, code.levels).tolist()]
    states, unit = np.zeros((code.dimension, len(counts)), complex), np.eye(len(counts))
    states[:, [counts.index(each) for each in code.counts]] = code.amplitudes
    # The operators of each rank are an eigenspace of the Casimir operator.
    casimir = 0
    for a, b in np.ndindex(code.levels, code.levels):
        step = np.zeros_like(unit)
        for k, each in enumerate(counts):
            if each[b]:
                moved = tuple(np.add(each, np.eye(code.levels, dtype=int)[a] - np.eye(code.levels, dtype=int)[b]))
                step[counts.index(moved), k] = np.sqrt(each[b] * moved[a])
        commutator = np.kron(step, unit) - np.kron(unit, step.T)
        casimir = casimir + commutator @ commutator.T
    values, vectors = np.linalg.eigh(casimir)
    ranks, projector = np.unique(values.round(5), return_inverse=True)[1], states.T @ states.conj()
    enumerator = np.bincount(ranks, abs(projector.reshape(-1) @ vectors) ** 2)
    operators, program = vectors.T.reshape(-1, *unit.shape), linear.symmetric_program(code.length, code.levels)
    second = np.bincount(ranks, (abs(states.conj() @ operators @ states.T) ** 2).sum(axis=(1, 2)))
    np.testing.assert_allclose(doubles(program.transform) @ enumerator, second, atol=1e-10)
    assert_feasible(program, enumerator, code)


@pytest.mark.parametrize("name", ["found-8-4-2", "found-7-2-2-t2", "shibayama-6", "found-5-4-3"])
def test_real_codes_satisfy_the_erasure_program(name):
    code = qj.load(name)
    states, n, levels = code.to_dense().codewords, code.length, code.levels

    def purity(kept):
        flat = np.moveaxis(states, [p + 1 for p in kept], range(len(kept))).reshape(levels ** len(kept), -1)
        return np.linalg.norm(flat @ flat.conj().T) ** 2

    within = [levels**size * sum(map(purity, combinations(range(n), size))) for size in range(n + 1)]
    enumerator = np.linalg.solve(
        [[math.comb(n - j, size - j) if j <= size else 0 for j in range(n + 1)] for size in range(n + 1)], within
    )
    assert_feasible(linear.erasure_program(n, levels), enumerator, code)


@pytest.mark.parametrize("name", ["hagiwara-nakayama-4", "three-qutrit-pi"])
def test_real_codes_satisfy_the_semidefinite_program(name, rng):
    code = qj.load(name)
    k, size = code.dimension, code.levels**code.length
    turn = np.linalg.qr(rng.normal(size=(code.levels,) * 2) + 1j * rng.normal(size=(code.levels,) * 2))[0]
    states = code.to_dense().codewords.reshape(k, -1) @ reduce(np.kron, [turn] * code.length)
    p, rest = states.T @ states.conj(), np.eye(size) - states.T @ states.conj()
    a = np.outer(p, p.conj())
    inequalities = [k * np.kron(p, rest), a, k * np.kron(p, p.T) - a, k * np.kron(p, rest.T)]
    assert min(np.linalg.eigvalsh(each)[0] for each in inequalities) > -1e-12
    duals = [each + each.T for each in rng.integers(-9, 9, (4, size**2, size**2))]
    errors, multiplier = semidefinite.error_products(code.length, code.levels, 1), rng.integers(-9, 9, (size, size))
    total = semidefinite.combination(k, 1000 * errors, duals, multiplier + multiplier.T)
    assert np.vdot(total, np.kron(p, p)) == pytest.approx(4 * sum(map(np.vdot, duals, inequalities)), abs=1e-6)
    deletions = reference.deletions(code.length, code.levels)
    products = np.array([(one.conj().T @ other).reshape(-1) for one in deletions for other in deletions])
    np.testing.assert_allclose(errors, products.T @ products)


def test_positive_definiteness_is_decided_exactly():
    semidefinite.require_positive(np.array([[2**40, 2**40 - 1], [2**40 - 1, 2**40]]), "")
    for corner in (2**40, 2**40 - 1):
        with pytest.raises(NotProved):
            semidefinite.require_positive(np.array([[2**40, 2**40], [2**40, corner]]), "")


@pytest.mark.parametrize("sizes", [(4, 2, 1), (9, 2, 2), (12, 2, 3, True), (6, 3, 1, True), (5000, 2, 3), (20, 3, 1)])
def test_changing_any_part_of_a_proof_makes_it_fail(sizes):
    proof = qj.bound(*sizes)._proof
    check(proof)
    edits = [{"dimension": proof["dimension"] - 1}, {"deletions": proof["deletions"] - 1}, {"remark": ""}]
    edits += [{key: proof[key] + 1} for key in ("length", "levels")]
    edits += [
        {"method": each}
        for each in ("singleton", "rank", "erasure-lp", "symmetric-lp", "exact")
        if each != proof["method"]
    ]
    edits += [{"symmetric": False}] * proof["symmetric"] + [{"error_weight": 0}, {"format": "qidjax-proof/2"}]
    for key in proof.keys() & {"multipliers", "multiplier"}:
        for place in (0, 1, len(proof[key]) - 1):
            edits.append(
                {
                    key: [
                        *proof[key][:place],
                        -abs(proof[key][place]) - 2**40 * max(map(abs, proof[key])),
                        *proof[key][place + 1 :],
                    ]
                }
            )
        edits.append({key: [0] * len(proof[key])})
    for index in range(len(proof.get("duals", ()))):
        for place, value in ((0, -1), (1, 2**41), (0, 2**41 if index == 1 else 2**60)):
            edits.append({"duals": copy.deepcopy(proof["duals"])})
            edits[-1]["duals"][index][place] = value
    for edit in edits:
        with pytest.raises((NotProved, qj.InputError)):
            check(proof | edit)
            pytest.fail(f"{str(edit)[:200]} passes")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((0,), "length"), ((4, 1), "levels"), ((4, 2, 5), "cannot delete"), ((4, 2, 1, "yes"), "symmetric")],
)
def test_bad_sizes(arguments, cause):
    with pytest.raises(qj.InputError, match=cause):
        qj.bound(*arguments)


@pytest.mark.parametrize(("length", "inner", "t"), [(8, 2, 1), (3, 3, 1), (5, 3, 1), (5, 2, 2)])
def test_the_table_has_tagged_erasure_codes(length, inner, t):
    erasure_code = qj.load("five-qubit")
    if t == 1:
        # Words with a weighted sum of 0, each with its shifts. The weights are units that add up to 0.
        weights = [1, 1, -2] * (length % 2) + [1, -1] * (length // 2 - length % 2)
        words = [each for each in np.ndindex(*[inner] * length) if not each[0] and not np.dot(each, weights) % inner]
        erasure_code = qj.WordCode([[tuple((np.array(each) + s) % inner) for s in range(inner)] for each in words])
    code = qj.catalog.matsumoto_hagiwara(erasure_code, t)
    assert qj.verify(code, qj.Deletion(t)) and table(code.levels, t, length)[-1].dimension == code.dimension


def test_other_channels_are_not_taken_for_deletions():
    assert ruled_out(6, 7, 2, qj.Deletion(), False)
    for channel in (qj.Erasure(1), qj.BurstDeletion(2), qj.BurstInsertion(2), qj.Substitution(1)):
        assert ruled_out(6, 7, 2, channel, False) is None


def test_printed_bounds_round_outwards():
    proof = {"method": "kantorovich", "symmetric": False, "length": 4, "levels": 2, "deletions": 1, "dimension": 2}
    assert "within 1.5e-10 " in statement(proof | {"radius": 1.449e-10})
    assert "within 1.4e-10 " in statement(proof | {"radius": 1.4e-10})
    assert (rounded_up(9.91), rounded_down(0.99999, 4), rounded_up(-1.49)) == (10, 0.9999, -1.4)


def test_the_proof_is_no_argument():
    assert all("_proof" not in inspect.signature(result).parameters for result in (qj.Bound, qj.Certificate))
