"""`qidjax info` against sums over explicit Pauli matrices, explicit permutations and explicit Kraus operators."""

import dataclasses
import functools
import itertools
import math

import numpy as np
import pytest

import qidjax as qj
from qidjax._codes.code import form_of
from qidjax._report import actions, capacities, enumerators, erased, symmetries
from qidjax._report.budget import Budget
from tests import reference
from tests.helpers import cli, gaussian, random_codewords, random_unitary
from tests.surface import surface_generators, surface_mps

slow = pytest.mark.slow
BUDGET = Budget(1)


@pytest.fixture
def info(tmp_path):
    def run(code, *options):
        if not isinstance(code, str):
            path = tmp_path / ("code.npz" if isinstance(code, qj.DenseCode | qj.MPSCode) else "code.json")
            qj.save(code, path)
            code = path
        result = cli("info", code, *options)
        assert result.status == 0, result.err
        return result.json if "--json" in options else result.out

    return run


def pauli_sums(code):
    vectors = code.to_dense().codewords.reshape(code.dimension, -1)
    shift = np.roll(np.eye(code.levels), 1, axis=0)
    clock = np.diag(np.exp(2j * np.pi * np.arange(code.levels) / code.levels))
    powers = itertools.product(range(code.levels), repeat=2)
    paulis = [np.linalg.matrix_power(shift, x) @ np.linalg.matrix_power(clock, z) for x, z in powers]
    sums = np.zeros((2, code.length + 1))
    for error in itertools.product(range(len(paulis)), repeat=code.length):
        logical = vectors.conj() @ functools.reduce(np.kron, [paulis[k] for k in error]) @ vectors.T
        sums[0, np.count_nonzero(error)] += abs(logical.trace()) ** 2 / code.dimension**2
        sums[1, np.count_nonzero(error)] += np.linalg.norm(logical) ** 2 / code.dimension
    return sums


def random_symmetric(rng, length, dimension, levels):
    counts = [c for c in itertools.product(range(length + 1), repeat=levels) if sum(c) == length][1:]
    rows = random_unitary(rng, len(counts))[:dimension]
    return qj.SymmetricCode([dict(zip(counts, row, strict=True)) for row in rows], length=length, levels=levels)


def repetition(length):
    copy = np.einsum("as,sb->asb", np.eye(2), np.eye(2))
    return qj.MPSCode([copy] * (length - 1) + [np.eye(2)[:, :, None]])


@pytest.mark.parametrize(
    ("length", "dimension", "levels"), [(3, 3, 2), pytest.param(3, 2, 3, marks=slow), (2, 2, 3), (1, 2, 4), (2, 1, 2)]
)
def test_enumerators_equal_the_pauli_sums(rng, monkeypatch, length, dimension, levels):
    code = qj.DenseCode(random_codewords(rng, length, dimension, levels))
    expected = pauli_sums(code)
    np.testing.assert_allclose(enumerators.dense.enumerators(form_of(code))[0], expected, atol=1e-11)
    sites = code.to_mps().sites
    np.testing.assert_allclose(enumerators.mps.enumerators(sites, BUDGET)[0], expected, atol=1e-11)
    monkeypatch.setattr(enumerators.mps, "_SMALL_BOND", 0)
    monkeypatch.setattr(enumerators.mps, "_SPARSE_ENTRIES", 100)
    np.testing.assert_allclose(enumerators.mps.enumerators(sites, BUDGET)[0], expected, atol=1e-11)

    code = random_symmetric(rng, length, dimension, levels)
    np.testing.assert_allclose(enumerators.enumerators(form_of(code), BUDGET), pauli_sums(code), atol=1e-11)


@slow
def test_long_enumerators_keep_their_small_entries():
    """The repetition code's stabilisers are the even products of Z. B adds the odd ones, and all strings of X and Y."""
    length = 100
    first = [math.comb(length, weight) * (weight % 2 == 0) for weight in range(length + 1)]
    second = [math.comb(length, weight) + 2**length * (weight == length) for weight in range(length + 1)]
    for code in (repetition(length), qj.SymmetricCode([{0: 1}, {length: 1}], length=length)):
        found = enumerators.enumerators(form_of(code), BUDGET)
        np.testing.assert_allclose(found, np.array([first, second], float), rtol=1e-12, atol=0)


def test_a_symmetric_code_has_the_same_enumerators_as_a_chain():
    code = qj.load("gnu:4,4")
    exact = enumerators.enumerators(form_of(code), BUDGET)
    np.testing.assert_allclose(enumerators.enumerators(form_of(code.to_mps()), BUDGET), exact, rtol=1e-10, atol=0)


def test_a_zero_of_an_enumerator_does_not_depend_on_how_the_sites_are_rounded(rng):
    code = qj.load("gnu:4,3")
    exact = np.array(enumerators.enumerators(form_of(code), BUDGET))
    assert (exact == 0).any()
    for _ in range(25):
        sites = [site * rng.uniform(0.5, 2) for site in code.to_mps().sites]
        values, errors = enumerators.mps.enumerators(sites, BUDGET)
        np.testing.assert_array_equal(abs(values) <= errors, exact == 0)


@slow
def test_the_enumerator_of_a_surface_code_counts_its_stabilisers():
    weights = np.zeros(26)
    groups = []
    for letter in "XZ":
        words = np.zeros(1, np.int32)
        for generator in surface_generators(5):
            if letter in generator:
                words = np.concatenate([words, words ^ int(generator.replace("I", "0").replace(letter, "1"), 2)])
        groups.append(words)
    for word in groups[0]:
        weights += np.bincount(np.bitwise_count(word | groups[1]), minlength=26)
    found = enumerators.enumerators(form_of(surface_mps(5)), BUDGET)
    assert weights.tolist() == found.A and found.B[:6] == [*found.A[:5], 160]


@pytest.mark.parametrize(("length", "levels"), [(4, 2), (3, 3), (2, 4)])
def test_logical_matrices_equal_the_explicit_ones(rng, length, levels):
    order = rng.permutation(levels) if levels == 2 else np.roll(np.arange(levels), 1)
    generic = random_codewords(rng, length, 2, levels)
    generic = qj.DenseCode(generic * (rng.random(generic.shape[1:]) < 0.8)).orthonormalized()
    for code in (generic, generic.to_words(), generic.to_mps(), random_symmetric(rng, length, 2, levels)):
        kets = code.to_dense().codewords
        found = actions.actions_on(form_of(code), BUDGET)
        sums = np.indices(kets.shape[1:]).sum(axis=0)
        for matrix, images in [
            (found.of_reversal(), np.array([ket.T for ket in kets])),
            (found.of_cyclic_shift(), np.moveaxis(kets, 1, -1)),
            (found.of_first_swap(), kets.swapaxes(1, 2)),
            (found.of_renaming(order), kets[np.ix_([0, 1], *[order] * length)]),
            (found.of_conjugation(), kets.conj()),
            (sum(0.7**total * part for total, part in found.by_digit_sum().items()), kets * 0.7**sums),
        ]:
            np.testing.assert_allclose(matrix, kets.reshape(2, -1).conj() @ images.reshape(2, -1).T, atol=1e-12)


@pytest.mark.parametrize("name", ["hagiwara-nakayama-4", "shibayama-6", "ruskai-9", "five-qubit", "found-7-3-2"])
@pytest.mark.parametrize("mixed", [False, True])
def test_phase_gates_are_all_that_keep_the_code(rng, name, mixed):
    kets = qj.load(name).to_dense().codewords
    if mixed:
        kets = np.tensordot(random_unitary(rng, len(kets)), kets, 1)
    gates = symmetries.phase_gates(actions.actions_on(form_of(qj.DenseCode(kets)), BUDGET), 1e-10)
    sums = np.indices(kets.shape[1:]).sum(axis=0).reshape(-1)
    flat = kets.reshape(len(kets), -1)
    for order in range(1, 15):
        logical = flat.conj() @ (flat * np.exp(2j * np.pi * sums / order)).T
        assert np.allclose(logical @ logical.conj().T, np.eye(len(flat))) == (gates.order % order == 0)
        if order == gates.order:
            claimed = np.diag(np.exp(2j * np.pi * np.array(gates.exponents) / order))
            np.testing.assert_allclose(np.poly(logical), np.poly(claimed), atol=1e-9)
            assert np.allclose(logical, claimed) == gates.is_diagonal


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("hagiwara-nakayama-4", "P(pi/2) on every qudit is the logical Z"),
        ("three-qutrit-pi", "P(2 pi/3) on every qudit is the logical identity: every digit sum is 0 mod 3"),
        ("shibayama-6", "P(pi/3) on every qudit is the logical diag(1, 1, exp(i 2 pi/3))"),
        (qj.SymmetricCode([{0: 1, 8: 1}, {7: 1}], length=8), "P(pi/4) on every qudit is the logical T^†"),
        (qj.WordCode([["000"], ["111"]]), "P(x) on every qudit, for any x, is the logical diag(1, exp(i 3 x))"),
        (qj.WordCode([["00", "01"], ["11"]]), "none"),
    ],
)
def test_phase_gates_in_words(info, code, text):
    assert f"phase gates     {text}\n" in info(code)


@pytest.mark.parametrize("form", ["to_words", "to_dense", pytest.param("to_mps", marks=slow)])
def test_the_five_qubit_code(info, form):
    report = info(getattr(qj.load("five-qubit"), form)(), "--json")
    counts = [report[key] for key in ("rate", "distance", "deletions", "insertions", "longest_burst")]
    assert counts == [0.2, 3, 0, 0, 0]
    assert report["enumerators"] == {"A": [1, 0, 0, 0, 15, 0], "B": [1, 0, 0, 30, 15, 18]}
    found = {symmetry["name"]: symmetry["fixes_codewords"] for symmetry in report["symmetries"]}
    assert found == {"cyclic": True, "reversal": True, "symbol-shift": False, "conjugation": True}
    assert report["phase_gates"] == {"order": 2, "exponents": [0, 1], "is_diagonal": True}
    assert report["left_out"] == report["at_least"] == {}


@pytest.mark.parametrize(
    "name",
    [pytest.param("shibayama-6", marks=slow), "leung-4", "aab-q-2-1-2-minus", "three-qutrit-erasure", "found-7-4-2"],
)
def test_counts_and_ranks_equal_those_of_explicit_operators(info, name):
    code = qj.load(name)
    report = info(name, "--json")
    kets = code.to_dense().codewords
    for key, operators in (("deletions", reference.deletions), ("insertions", reference.insertions)):
        # Explicit insertions into more than 2^8 amplitudes take too long.
        for t in range(1, report[key] + 2):
            if key == "deletions" or code.levels ** (code.length + t) <= 2**8:
                corrects = reference.violation(kets, operators(code.length, code.levels, t)) < 1e-9
                assert corrects == (t <= report[key])
    first, second = report["enumerators"].values()
    assert report["distance"] == np.argmax(np.array(second) - first > 1e-6)

    gram = reference.gram(kets, reference.deletions(code.length, code.levels))
    side = len(gram) * code.dimension
    rank = np.linalg.matrix_rank(gram.swapaxes(1, 2).reshape(side, side), 1e-9)
    errors = np.linalg.matrix_rank(np.einsum("abii->ab", gram), 1e-9)
    assert report["gram_rank"] == {"rank": rank, "side": side, "errors": errors}


@pytest.mark.parametrize(("name", "count"), [("five-qubit", 3), ("leung-4", 2), ("found-7-4-2", 2)])
def test_erasures_set_by_set_agree_with_verify(name, count):
    code = qj.load(name).to_dense()
    worst = max(erased.violations(code.codewords, count))
    assert worst == pytest.approx(qj.verify(code, qj.Erasure(count), method="gram").violation) and worst > 0.01


def test_the_least_suffix_whose_loss_is_fatal(rng):
    """Complex, and with bonds in a gauge that is not orthonormal."""
    for name in ("five-qubit", "shibayama-6", "found-7-2-2-t2"):
        code = qj.load(name)
        # The last set of each size is the suffix.
        misses = [list(erased.violations(code.to_dense().codewords, count))[-1] for count in (1, 2, 3)]
        expected = 1 + np.flatnonzero(np.array(misses) > 1e-10)[0]
        sites = code.to_mps().sites
        for position in range(1, len(sites)):
            gauge = 2 * np.eye(len(sites[position])) + random_unitary(rng, len(sites[position]))
            sites[position - 1] = sites[position - 1] @ gauge
            sites[position] = np.tensordot(np.linalg.inv(gauge), sites[position], 1)
        assert erased.least_fatal_suffix(sites, 1e-10) == expected


def test_a_burst_may_be_corrected_where_a_shorter_one_is_not(info):
    kets = qj.load("hagiwara-nakayama-4").to_dense().codewords
    interleaved = qj.DenseCode(np.einsum("iabcd,jefgh->ijaebfcgdh", kets, kets).reshape(4, *[2] * 8))
    report = info(interleaved, "--json")
    assert (report["deletions"], report["longest_burst"], report["bursts"]) == (0, 2, [2])
    assert "2 (tolerance 1e-10), but not 1" in info(interleaved)


@slow
def test_bounding_the_bursts_loses_none(info, monkeypatch):
    bursts = [t for t in range(1, 11) if qj.verify(qj.load("markers:five-qubit,2"), qj.BurstDeletion(t))]
    monkeypatch.setattr(capacities, "_FEW_BURSTS", 0)
    assert info("markers:five-qubit,2", "--json")["bursts"] == bursts
    assert info(repetition(30), "--json")["longest_burst"] == 0


@pytest.mark.parametrize(("name", "distance"), [("gnu:7,7", 7), pytest.param("gnu:15,15", 15, marks=slow)])
def test_long_symmetric_codes_are_reported_whole(info, name, distance):
    report = info(name, "--json")
    assert report["left_out"] == {} and set(report["grounds"].values()) == {"exact"}
    assert report["distance"] == distance and report["deletions"] == report["longest_burst"] == distance - 1
    first, second = report["enumerators"].values()
    assert first[:distance] == second[:distance] and first[distance] < second[distance]
    assert math.fsum(first) == pytest.approx(2 ** (distance**2 - 1), rel=1e-12)
    assert len(info(name).splitlines()) <= 24


@slow
def test_a_surface_code_as_a_chain(info):
    report = info(surface_mps(5), "--json")
    assert (report["distance"], report["deletions"], report["left_out"]) == (5, 0, {})


@slow
def test_a_long_generic_chain_says_what_is_left_out(rng, info):
    bonds = [2, *[24] * 29, 1]
    sites = [gaussian(rng, left, 2, right, real=True) for left, right in itertools.pairwise(bonds)]
    for position in range(29, 0, -1):
        rows = np.linalg.qr(sites[position].reshape(len(sites[position]), -1).T)[0].T
        sites[position] = rows.reshape(len(rows), 2, -1)
        sites[position - 1] = sites[position - 1][..., : len(rows)]
    sites[0] = np.linalg.qr(sites[0].reshape(2, -1).T)[0].T.reshape(sites[0].shape)
    report = info(qj.MPSCode(sites), "--json", "--effort", "0.02")
    assert report["enumerators"] is None and "bond 24" in report["left_out"]["enumerators"]
    assert report["symmetries"] == [{"name": "conjugation", "fixes_codewords": True}]


def test_an_undecided_verdict_is_neither_yes_nor_no(info, monkeypatch):
    verify = capacities.verify_form

    def undecided_from_two(form, channel, *arguments, **options):
        verdict = verify(form, channel, *arguments, **options)
        return verdict if channel.t < 2 else dataclasses.replace(verdict, correctable=False, undecided=True)

    monkeypatch.setattr(capacities, "verify_form", undecided_from_two)
    report = info("ruskai-9", "--json")
    assert report["deletions"] is None and report["distance"] is None
    assert report["at_least"] == {"distance": 2, "deletions": 1, "insertions": 1, "longest_burst": 1}
    assert "deletion:2 is undecided" in report["left_out"]["deletions"]
    assert "deletions       at least 1 (exact); the verdict on deletion:2 is undecided" in info("ruskai-9")


def test_the_effort_that_is_asked_for_is_enough(info):
    report = info("found-10-8-2", "--json", "--effort", "1e-9")
    facts = ["distance", "deletions", "insertions", "longest_burst", "gram_rank", "symmetries", "phase_gates"]
    assert [report[key] for key in facts] == [None] * 7 and set(report["left_out"]) >= set(facts)
    assert report["left_out"]["gram_rank"].endswith("needs --effort 1")
    assert info("found-10-8-2", "--json", "--effort", "1")["left_out"] == {}


def test_failing_two_erasures_settles_two_deletions(info):
    report = info("found-10-8-2", "--json", "--effort", "0.001")
    assert (report["distance"], report["deletions"], report["longest_burst"]) == (2, 1, None)


def test_one_logical_state_has_no_distance(info):
    report = info(qj.WordCode([["00", "11"]]), "--json")
    assert (report["rate"], report["distance"], report["deletions"]) == (0, None, 2)
    assert report["enumerators"] == {"A": [1, 0, 3], "B": [1, 0, 3]} and "distance" in report["left_out"]


def test_latex_escapes_the_name(info):
    code = qj.load("hagiwara-nakayama-4").named("a_b & 5%\n\\end{tabular}")
    lines = info(code, "--latex").splitlines()
    assert lines[1].startswith(r"code & a\_b \& 5\%") and "\n".join(lines).count(r"\end{tabular}") == 1
    assert r"phase gates & $P(\pi/2)$ on every qudit is the logical $Z$ \\" in lines
    assert info(code, "--latex", "--json")["latex"].splitlines() == lines


def test_bad_input(tmp_path):
    (tmp_path / "code.txt").write_text("|0> = |00> + |11>\n|1> = |00>")
    for arguments, message in [
        ([tmp_path / "code.txt"], "not orthonormal"),
        (["leung-4", "--effort", "0"], "--effort must be a positive number"),
        (["leung-4", "--effort", "nan"], "--effort must be a positive number"),
    ]:
        run = cli("info", *arguments)
        assert (run.status, run.out) == (2, "") and message in run.err
