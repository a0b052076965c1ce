"""The schedule, the solvers of quadratic equations and `sparsify`, each alone."""

from collections import Counter
from itertools import combinations_with_replacement, islice

import numpy as np
import pytest

import qidjax as qj
from qidjax._kernels.newton import best_step_length, damped_change, gauss_newton
from qidjax._optimize import roots, sparsify
from qidjax._optimize.ansatz import DenseAnsatz, SymmetricAnsatz
from qidjax._optimize.bases import real_phases, site_rotation
from qidjax._optimize.objectives import Problem
from qidjax._optimize.quadratic import Counts, Equations
from qidjax._optimize.schedule import expected_starts, schedule
from qidjax._optimize.symmetries import Family, rotations, variants
from qidjax._optimize.symmetries.spaces import Space
from tests import reference


def family(length, dimension, symmetry):
    ansatz = DenseAnsatz(length, dimension, 2, False)
    return Family(Space(ansatz, Problem(ansatz, qj.Deletion()).errors), symmetry, is_complex=False)


def first_starts(families, count):
    return [candidate.variant for candidate in islice(schedule(families, lambda: None), count)]


def test_fewer_unknowns_never_mean_better_odds():
    odds = [expected_starts(Counts(unknowns, 100), start=10**6) for unknowns in range(300, -1, -1)]
    assert odds == sorted(odds) and odds[0] == pytest.approx(1, abs=1e-3) and odds[-1] > 10**4


def test_a_hopeless_count_gets_a_few_starts_and_then_ever_fewer():
    hopeless = Counts(unknowns=10, equations=1000)
    assert expected_starts(hopeless, 1) <= 100 and expected_starts(hopeless, 50) == 50 * expected_starts(hopeless, 1)


def test_variants_with_no_unknowns_do_not_use_up_the_starts():
    """Eighteen variants of the rotation groups each hold just one code here, and none of those corrects the channel."""
    assert qj.search(5, channel=qj.Substitution(1), ansatz="auto", starts=100).found


def test_the_schedule_goes_on_when_only_variants_with_no_unknowns_are_left():
    result = qj.search(3, ansatz="symmetric", symmetry="2T", starts=20)
    assert (result.found, result.starts) == (False, 20)


def test_the_schedule_favours_a_variant_with_enough_unknowns_and_starves_none():
    starts = first_starts([family(8, 2, "digit-sum+cyclic+reversal")], 3000)
    shares = Counter(variant.system.counts for variant in starts)
    enough = sum(share for counts, share in shares.items() if counts.unknowns >= counts.equations)
    assert 0.9 * len(starts) < enough < len(starts)
    assert len({variant.label for variant in starts}) == len(list(variants(family(8, 2, "digit-sum+cyclic+reversal"))))


def test_the_schedule_is_the_same_each_time_and_builds_a_large_family_late():
    small = family(6, 2, "cyclic")
    large = family(16, 2, None)
    labels = [variant.label for variant in first_starts([large, small], 20)]
    assert labels == [variant.label for variant in first_starts([small], 20)]
    assert "stacks" in vars(small.space) and "stacks" not in vars(large.space)


def test_the_schedule_passes_over_a_refused_family_and_raises_only_if_none_is_left():
    refused = family(4, 2, "blocks:1,1")
    assert first_starts([refused, family(4, 2, "reversal")], 1)[0].symmetry == "reversal"
    with pytest.raises(qj.InputError, match="sum to the length"):
        first_starts([refused], 1)
    with pytest.raises(qj.InputError, match="too few states"):
        first_starts([family(4, 7, "cyclic")], 1)


@pytest.mark.parametrize(("length", "dimension", "unknowns"), [(6, 2, 64), (8, 2, 256), (9, 3, 768)])
def test_each_solver_reaches_an_exact_code(rng, length, dimension, unknowns):
    """The sizes take Newton's method, L-BFGS that Newton's method may finish, and L-BFGS alone."""
    variant = next(variants(family(length, dimension, "digit-sum")))
    start = variant.random_vector(rng)
    losses = []
    vector, loss = roots.solve(Equations(variant.system), start, lambda _, loss: losses.append(loss))
    assert len(start) == unknowns and loss == losses[-1] < 1e-25 < 1e-3 < losses[0]
    assert reference.deletion_violation(variant.code(vector).codewords) < 1e-12


@pytest.mark.parametrize("most_newton_unknowns", [0, 160])
def test_a_solver_gives_up_where_there_is_no_code(rng, monkeypatch, most_newton_unknowns):
    monkeypatch.setattr(roots, "_MOST_NEWTON_UNKNOWNS", most_newton_unknowns)
    variant = next(variants(family(3, 2, None)))
    equations = Equations(variant.system)
    reports = []
    vector, loss = roots.solve(equations, variant.random_vector(rng), lambda *report: reports.append(report))
    assert loss == pytest.approx((equations.residuals(vector.reshape(2, -1)) ** 2).sum())
    assert loss > 0.01 and len(reports) < 10


def test_lbfgs_returns_the_loss_of_its_last_point_when_its_steps_run_out(rng):
    variant = next(variants(family(6, 2, "digit-sum")))
    equations = Equations(variant.system)
    reported = []
    vector, loss = roots._lbfgs(equations, variant.random_vector(rng), lambda _, loss: reported.append(loss), steps=7)
    assert loss == pytest.approx((equations.residuals(vector.reshape(2, -1)) ** 2).sum())
    assert loss < reported[-1] / 2


def test_the_expansion_of_the_residuals_along_a_line(rng):
    equations = Equations(next(variants(family(5, 2, None))).system)
    x, direction = rng.normal(size=(2, 2, 32))
    residuals = equations.residuals(x)
    linear = equations.linear_part(x, equations.applied(direction))
    expected = residuals + 0.3 * linear + 0.09 * equations.quadratic_part(direction)
    np.testing.assert_allclose(equations.residuals(x + 0.3 * direction), expected, atol=1e-10)
    gradient = equations.gradient(residuals, equations.applied(x))
    assert 4 * np.vdot(gradient, direction) == pytest.approx(2 * np.vdot(residuals, linear))


def test_the_best_step_length_against_a_grid(rng):
    grid = np.linspace(-5, 5, 20001)[:, None]
    for a, b, c in rng.normal(size=(20, 3, 4)):
        length = best_step_length(a, b, c)
        least = ((a + grid * b + grid**2 * c) ** 2).sum(axis=1).min()
        assert ((a + length * b + length**2 * c) ** 2).sum() <= least + 1e-3


def test_a_damped_step_is_a_regularised_least_squares_solution(rng):
    jacobian = rng.normal(size=(3, 5))
    residuals = rng.normal(size=3)
    stacked = np.vstack([jacobian, 0.5 * np.eye(5)])
    expected = np.linalg.lstsq(stacked, np.append(-residuals, np.zeros(5)))[0]
    np.testing.assert_allclose(damped_change(jacobian, residuals, 0.25), expected)


def test_gauss_newton_goes_to_the_nearest_point_of_a_circle():
    iterates = gauss_newton(np.array([3.0, 4.0]), lambda x: np.array([x @ x - 1]), lambda x: 2 * x[None], np.sqrt)
    *_, last = islice(iterates, 9)
    np.testing.assert_allclose(last.point, [0.6, 0.8], atol=1e-9)


def test_a_site_rotation_is_the_same_on_dicke_states_and_on_words(rng):
    symmetric = SymmetricAnsatz(3, 2, 3, True)
    dense = DenseAnsatz(3, 2, 3, True)
    (codewords,) = symmetric.arrays(symmetric.random_vector(rng))
    exponent = rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3))
    exponent -= exponent.conj().T
    on_words = site_rotation(dense)(dense.arrays_of(symmetric.build([codewords]))[0], exponent)
    on_dicke_states = symmetric.build([site_rotation(symmetric)(codewords, exponent)])
    np.testing.assert_allclose(dense.arrays_of(on_dicke_states)[0], on_words, atol=1e-12)


def test_phases_are_undone_only_where_they_can_be(rng):
    ansatz = SymmetricAnsatz(4, 2, 2, True)
    real = rng.normal(size=(2, 5))
    disguised = real * np.exp(1j * (0.7 * np.arange(5) + np.array([[0.2], [1.1]])))
    np.testing.assert_allclose(abs(next(real_phases(disguised, real != 0, ansatz, rng))), abs(real), atol=1e-6)
    disguised[0, 2] *= 1j
    assert not list(real_phases(disguised, real != 0, ansatz, rng))


def test_sparsify_keeps_the_basis_that_a_channel_singles_out(rng):
    flips = qj.Kraus([np.eye(8) * 0.9**0.5, np.kron([[0, 1], [1, 0]], np.eye(4)) * 0.1**0.5])
    mixing = np.linalg.qr(rng.normal(size=(2, 2)))[0]
    mixed = np.tensordot(mixing, qj.WordCode([["000"], ["111"]]).to_dense().codewords, 1)
    sparse = qj.sparsify(qj.DenseCode(mixed).named("mixed", {"note": 1}), flips)
    assert [len(codeword) for codeword in sparse.codewords] == [1, 1] and qj.verify(sparse, flips)
    assert (sparse.name, sparse.metadata) == ("mixed", {"note": 1})


def test_pruning_does_not_repeat_a_batch_of_negligible_terms_that_failed(monkeypatch):
    """Of three tiny terms, the code needs the largest."""
    codewords = np.array([[1, 1e-13, 2e-13, 3e-13] + [0] * 12])
    attempts = []

    def solved(codewords, keep, problem):
        attempt = (codewords.tolist(), keep.tolist())
        assert attempt not in attempts
        attempts.append(attempt)
        return codewords * keep if keep[0, 0] and keep[0, 3] else None

    monkeypatch.setattr(sparsify, "_solved", solved)
    assert sparsify._pruned(codewords, problem=None, deadline=np.inf).nonzero()[1].tolist() == [0, 3]


def test_sparsify_with_no_time_still_returns_a_correctable_code():
    assert qj.verify(qj.sparsify(qj.search(4).code, time_limit=1e-9), qj.Deletion())


def irreducible(dimension, copies):
    return rotations._Irreducible(character=None, copies=[np.zeros((1, dimension))] * copies)


def test_the_representations_of_a_dimension_are_all_those_that_the_copies_allow():
    parts = [irreducible(*sizes) for sizes in [(2, 1), (1, 3), (3, 2), (1, 1), (2, 2)]]
    for dimension in range(1, 9):
        expected = [
            chosen
            for count in range(1, dimension + 1)
            for chosen in combinations_with_replacement(range(len(parts)), count)
            if sum(parts[k].dimension for k in chosen) == dimension
            and all(chosen.count(k) <= len(parts[k].copies) for k in chosen)
        ]
        assert list(rotations._sums_of_dimension(dimension, parts)) == expected
    # Over 300,000 shorter choices come before this one.
    assert next(rotations._sums_of_dimension(12, [irreducible(2, 1)] * 30)) == (0, 1, 2, 3, 4, 5)


def test_sparsify_without_a_time_limit():
    code = qj.load("hagiwara-nakayama-4").to_dense().to_symmetric()
    assert qj.dumps(qj.sparsify(code, time_limit=np.inf)) == qj.dumps(qj.sparsify(code))
