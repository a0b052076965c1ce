import copy
from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from scipy.stats import unitary_group

import qidjax as qj
from qidjax._proofs import shipped
from qidjax._proofs.certify import states_and_amplitudes
from qidjax._proofs.check import check
from qidjax._proofs.checker.cholesky import Cholesky
from qidjax._proofs.checker.claims import Claim, NotProved
from qidjax._proofs.checker.existence import System, read_space
from qidjax._proofs.files import read_proof
from qidjax._proofs.kantorovich import on_plain_sums, state_norms
from qidjax._proofs.spaces import spaces, with_all_states
from qidjax._proofs.symmetry import codewords_of
from tests import reference


def dense(claim, states, coefficients):
    """A state of a symmetric code is the plain sum of its words."""
    codewords = np.zeros((len(coefficients), *[claim.levels] * claim.length), complex)
    for state, column in zip(states.tolist(), coefficients.T, strict=True):
        if claim.symmetric:
            codewords += np.multiply.outer(column, reference.dicke_state(state).reshape(codewords.shape[1:]) != 0)
        else:
            codewords[:, *state] = column
    return codewords


def all_conditions(codewords, t):
    count, flat = len(codewords), codewords.reshape(len(codewords), -1)
    images = [codewords]
    for _ in range(t):
        images = [each.take(b, p) for each in images for p in range(1, each.ndim) for b in range(each.shape[1])]
    images = np.unique(np.reshape(images, (len(images), count, -1)), axis=0, return_index=True)[1], images
    images = np.reshape(images[1], (len(images[1]), count, -1))[np.sort(images[0])]
    gram = np.einsum("aiw,bjw->abij", images.conj(), images, optimize=True)
    misses = np.r_[(gram - gram[:, :, :1, :1] * np.eye(count)).ravel(), (flat.conj() @ flat.T - np.eye(count)).ravel()]
    return np.r_[misses.real, misses.imag]


def systems(code, t, most):
    claim = Claim(code.length, code.levels, t, code.dimension, isinstance(code, qj.SymmetricCode))
    states, codewords = with_all_states(claim, *states_and_amplitudes(code))
    for sectors in spaces(claim, states, codewords, 1e-7):
        sectors = [on_plain_sums(sector, state_norms(claim, states)) for sector in sectors]
        if sum(each.vectors.size for each in sectors) <= most:
            try:
                yield claim, states, sectors, System(claim, states, sectors)
            except NotProved:
                continue


CASES = {
    "paired by a flip": lambda: (qj.load("found-7-2-2-t2"), 2),
    "symmetric qutrits": lambda: (qj.load("found-5-4-3"), 1),
    "several supports": lambda: (qj.load("found-7-3-2"), 1),
    "complex words": lambda: (qj.search(6, 2, symmetry="digit-sum+reversal", amplitudes="complex").code, 1),
    "signs and shifts": lambda: (qj.search(7, 2, symmetry="digit-sum+cyclic").code, 1),
}


@pytest.mark.parametrize("case", CASES)
def test_every_condition_is_a_combination_of_the_equations_that_are_kept(case, rng):
    """At random points, which are no codes, so that a condition left out cannot vanish by luck."""
    tried = 0
    for claim, states, sectors, system in systems(*CASES[case](), most=90):
        kept, every = [], []
        for x in rng.normal(size=(system.count + 4, len(system.centre))) / 4:
            moved = [
                each._replace(vectors=(x * system.scales)[at]) for each, at in zip(sectors, system.places, strict=True)
            ]
            kept.append(system.linearised(x).residuals)
            every.append(all_conditions(dense(claim, states, codewords_of(moved, len(states))), claim.deletions))
        assert abs(np.array(kept) @ np.linalg.lstsq(kept, every)[0] - every).max() < 1e-8
        if (tried := tried + 1) == 2:
            break
    assert tried


@pytest.mark.parametrize("case", CASES)
def test_the_jacobian_and_the_constants(case, rng):
    claim, states, sectors, system = next(systems(*CASES[case](), most=500))
    x, step = rng.normal(size=(2, len(system.centre)))
    here, above, below = (system.linearised(x + k * step) for k in (0, 1, -1))
    np.testing.assert_allclose(here.jacobian @ step, (above.residuals - below.residuals) / 2, atol=1e-9)
    # The change of the Jacobian is linear in the step, so the least constant is the norm of a matrix.
    changes = [system.linearised(unit).jacobian.toarray().reshape(-1) for unit in np.eye(len(x))]
    assert np.linalg.norm(changes, 2) <= system.lipschitz()
    moved = [each._replace(vectors=(step * system.scales)[at]) for each, at in zip(sectors, system.places, strict=True)]
    assert np.linalg.norm(dense(claim, states, codewords_of(moved, len(states)))) <= system.stretch * np.linalg.norm(
        step
    )
    least = np.linalg.svd(here.jacobian.toarray(), compute_uv=False)[-1]
    system.require_singular_values(here.jacobian, 0, 0.7 * least)
    for error, claimed in [(0, 1.01 * least), (0.5 * least, 0.7 * least)]:
        with pytest.raises(NotProved, match="singular"):
            system.require_singular_values(here.jacobian, error, claimed)


def test_a_code_from_another_program_in_any_basis_and_rounded(rng):
    states = qj.load("found-10-8-2").codewords
    mixed = np.tensordot(unitary_group.rvs(8, random_state=rng), states, 1)
    assert qj.certify(qj.DenseCode(mixed)).radius < 1e-7 and qj.certify(qj.DenseCode(mixed), qj.Insertion()).proved
    rounded = qj.certify(qj.DenseCode(states.round(6)))
    defect = np.linalg.norm(np.linalg.svd(states.round(6).reshape(8, -1), compute_uv=False) - 1)
    assert rounded.proved and defect < rounded.radius < 1e-3


def test_exact_verdicts_and_exact_amplitudes():
    result = qj.certify(qj.load("shibayama-6"), qj.Insertion())
    assert (result.proved, result.radius) == (True, 0) and check(result._proof).dimension == 3
    copied = qj.certify(qj.load("shibayama-6").to_dense())
    assert 0 < copied.radius < 1e-12 and copied._proof["method"] == "exact"


@pytest.mark.parametrize(
    ("code", "channel", "cause"),
    [
        ("leung-4", qj.Deletion(), "misses the conditions by 0.25"),
        ("found-7-3-3-t2", qj.Deletion(2), "equations remain"),
        ("found-8-4-2", qj.AmplitudeDamping(0), "covers deletions"),
    ],
)
def test_what_is_not_proved_is_no_disproof(code, channel, cause):
    result = qj.certify(qj.load(code), channel)
    assert not result and result.radius == np.inf and cause in result.reason and "no disproof" in result.reason


@pytest.mark.parametrize(
    "sizes", [(3, 2, 2, 1), (4, 3, 2, 1), (3, 3, 3, 1), (6, 2, 2, 2), (12, 2, 2, 3), (17, 2, 2, 4)]
)
def test_the_best_attempt_at_an_impossible_size_is_never_certified(sizes, monkeypatch):
    *sizes, t = sizes
    result = qj.search(*sizes, qj.Deletion(t), ansatz="symmetric" if t > 1 else "auto", starts=8, amplitudes="real")
    assert result.impossible and not qj.certify(result.code, qj.Deletion(t))
    # Nor by the test itself, once the shortcut for a plain miss is out of the way.
    monkeypatch.setattr("qidjax._proofs.certify._LARGEST_MISS", 10)
    assert not qj.certify(result.code, qj.Deletion(t))


def test_small_raw_misses_of_long_symmetric_codes_prove_nothing():
    code = qj.catalog.gnu(9, 9)
    floats = qj.SymmetricCode([{w: complex(x) for w, x in row.items()} for row in code.codewords], code.length)
    assert not qj.certify(floats, qj.Deletion(9))


def changes(proof):
    """The proof with one number changed, for each place where it holds a number or a list of them."""

    def paths(value, path):
        if isinstance(value, dict | list):
            keys = value if isinstance(value, dict) else {0, len(value) // 2, len(value) - 1}
            for key in keys:
                yield from paths(value[key], (*path, key))
        elif not isinstance(value, str):
            yield path

    for *path, key in paths(proof, ()):
        changed = holder = copy.deepcopy(proof)
        for step in path:
            holder = holder[step]
        old = holder[key]
        special = {"radius": old / 3, "least_singular_value": 3 * old, "symmetric": not old}
        holder[key] = special.get(key, old + 1e-3 if isinstance(old, float) else old ^ 1 if path else old + 1)
        yield (*path, key), changed


@pytest.mark.parametrize("name", ["found-19-2-2-t4", "found-8-4-2"])
def test_changing_any_part_of_a_proof_makes_it_fail(name):
    proof = read_proof(shipped.existence_path(name))
    check(proof)
    for place, changed in changes(proof):
        with pytest.raises((NotProved, qj.InputError)):
            check(changed)
            pytest.fail(f"{place} can be changed")


def test_changing_an_exact_proof_makes_it_fail():
    proof = qj.certify(qj.load("ruskai-9"), qj.Deletion(2))._proof
    floats = {
        **proof["code"],
        "codewords": [{"dicke": {"0": 0.5, "6": 0.75**0.5}}, {"dicke": {"3": 0.75**0.5, "9": 0.5}}],
    }
    others = [{"channel": "deletion:3", "deletions": 3}, {"code": floats}, {"channel": "kraus:file"}]
    for changed in [each for _, each in changes({**proof, "code": "?"})] + [proof | each for each in others]:
        with pytest.raises((NotProved, qj.InputError)):
            check(changed | {"code": proof["code"]} if changed["code"] == "?" else changed)


def test_a_double_root_is_proved_in_the_kernel_of_its_null_relations(monkeypatch):
    code = qj.load("found-7-4-2")
    proof = qj.certify(code)._proof
    claim = check(proof)
    states, sectors = read_space(claim, proof["states"], proof["sectors"])
    centre = np.zeros((4, *[2] * 7), complex)
    np.add.at(centre, (slice(None), *states.T), codewords_of(sectors, len(states)))
    assert reference.deletion_violation(centre) < 1e-14
    assert abs(sum((-1) ** p * centre.take(0, p) for p in range(1, 7))).max() < 1e-15
    monkeypatch.setattr("qidjax._proofs.spaces.within_null_relations", lambda *_: [])
    assert not qj.certify(code)


def test_the_tiled_factor_is_that_of_the_whole_matrix(rng, monkeypatch):
    monkeypatch.setattr("qidjax._proofs.checker.cholesky._FEW_EQUATIONS", 0)
    monkeypatch.setattr("qidjax._proofs.checker.cholesky._LARGEST_GROUP", 5)
    vectors = [slice(20 * k, 20 * k + 20) for k in range(11)]
    involved = [*combinations(range(11), 2)] * 2 + [(3,), (0, 5, 10)]
    jacobian = np.array([rng.normal(size=220) * np.isin(np.arange(220) // 20, chosen) for chosen in involved])
    square = jacobian @ jacobian.T
    least = np.linalg.eigvalsh(square)[0]
    factor = Cholesky(sparse.csr_array(jacobian), vectors, 0.99 * least)
    shifted = square - 0.99 * least * np.eye(len(square))
    right_side = rng.normal(size=len(square))
    np.testing.assert_allclose(shifted @ factor.solve(right_side), right_side, atol=1e-9)
    assert factor.squared_norm() == pytest.approx(np.trace(shifted))
    assert len(factor.tiles) < 0.4 * len(factor.groups) ** 2
    with pytest.raises(np.linalg.LinAlgError):
        Cholesky(sparse.csr_array(jacobian), vectors, 1.01 * least)


def test_the_advice_for_a_long_mps_works():
    symmetric = qj.load("found-37-2-2-t6")
    refusal = qj.certify(symmetric.to_mps())
    assert not refusal and "as a SymmetricCode" in refusal.reason and "mps" not in refusal.reason.lower()
    assert qj.certify(qj.SymmetricCode(symmetric.codewords, 37))


def test_other_channels_are_not_taken_for_deletions():
    symmetric = qj.load("found-13-2-2-t3")
    for channel, t in [(qj.Erasure(1), 1), (qj.BurstDeletion(3), 3), (qj.Substitution(1), 2)]:
        assert check(qj.certify(symmetric, channel)._proof).deletions == t
    assert "nothing either way" in qj.certify(qj.load("found-8-5-2"), qj.Erasure(1)).reason
    exact = qj.certify(qj.load("five-qubit"), qj.Erasure(2))
    assert exact.proved and exact._proof is None


@pytest.mark.parametrize("channel", [qj.Deletion(weights=[1, 0, 0]), qj.Insertion(weights=[1, 0, 0, 0])], ids=repr)
def test_a_proof_claims_no_error_that_the_channel_lacks(channel):
    code = qj.WordCode([["000"], ["001"]])
    certificate = qj.certify(code, channel)
    assert certificate.proved and not qj.verify(code, qj.Deletion())
    assert certificate._proof is None
