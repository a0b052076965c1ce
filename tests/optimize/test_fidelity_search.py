import threading

import numpy as np
import pytest

import qidjax as qj
from qidjax._optimize import infidelities, quasi_newton
from qidjax._optimize.ansatz import DenseAnsatz, SymmetricAnsatz
from qidjax._optimize.objectives import Problem
from qidjax._optimize.run import Run
from qidjax._optimize.symmetries import Family, variants
from qidjax._optimize.symmetries.spaces import Space
from qidjax._optimize.written_out import blocks_on
from tests import reference

RATE = qj.DeletionRate(0.1)


def variant_of(kind, length, channel, symmetry, is_complex=True):
    ansatz = kind(length, 2, 2, False)
    return next(variants(Family(Space(ansatz, Problem(ansatz, channel, "petz").errors), symmetry, is_complex)))


@pytest.mark.parametrize(
    ("kind", "length", "channel", "symmetry", "recovery", "way"),
    [
        (SymmetricAnsatz, 7, RATE, None, "optimal", "WrittenOutOptimal"),
        (DenseAnsatz, 3, RATE, None, "optimal", "WrittenOutOptimal"),
        (DenseAnsatz, 4, qj.Deletion(), "digit-sum+blocks:1,3", "optimal", "WrittenOutOptimal"),
        (SymmetricAnsatz, 13, RATE, "2T", "petz", "WrittenOutPetz"),
        (DenseAnsatz, 5, RATE, "digit-sum+blocks:2,3", "petz", "WrittenOutPetz"),
        (DenseAnsatz, 3, qj.Deletion(weights=[0.5, 0.2, 0.3]), "blocks:2,1", "petz", "WrittenOutPetz"),
        (DenseAnsatz, 4, qj.Erasure(2), "blocks:2,2", "petz", "WrittenOutPetz"),
        (DenseAnsatz, 4, qj.BurstDeletion(2), "blocks:1,3", "petz", "WrittenOutPetz"),
        (DenseAnsatz, 3, qj.Substitution(1), "blocks:1,2", "petz", "WrittenOutPetz"),
        (DenseAnsatz, 3, qj.Insertion(sigma=[0.6, 0.8j]), "blocks:1,2", "petz", "WrittenOutPetz"),
        (DenseAnsatz, 3, RATE.then(qj.Depolarizing(0.1)), "blocks:1,2", "petz", "WrittenOutPetz"),
        (DenseAnsatz, 5, RATE, "cyclic", "petz", "DensePetz"),
        pytest.param(SymmetricAnsatz, 3, qj.Insertion(), None, "petz", "Compiled", marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_each_infidelity_and_its_slope(rng, kind, length, channel, symmetry, recovery, way):
    variant = variant_of(kind, length, channel, symmetry)
    run = Run(channel=channel, settings={}, starts=1, tol=0, callback=None, deadline=np.inf)
    infidelity = infidelities.infidelity_for(variant, recovery, run)
    vector, direction = rng.normal(size=(2, variant.system.rows * variant.system.size))
    for _ in range(30 if recovery == "optimal" else 1):
        value, slope = infidelity(vector, 1e-20)

    def expected(point):
        return 1 - qj.fidelity(variant.code(point), channel, recovery)

    assert type(infidelity).__name__ == way
    assert value == pytest.approx(expected(vector), rel=1e-9)
    difference = (expected(vector + 1e-5 * direction) - expected(vector - 1e-5 * direction)) / 2e-5
    assert slope @ direction == pytest.approx(difference, abs=2e-8)


def test_a_symmetry_shrinks_the_operators():
    def shapes(symmetry):
        variant = variant_of(DenseAnsatz, 8, qj.Deletion(), symmetry, is_complex=False)
        blocks = blocks_on(variant.system.basis, variant.space.ansatz, variant.space.errors[0])
        return [(block.operators, block.matrix.shape[0] // block.operators) for block in blocks]

    assert shapes(None) == [(16, 128)]
    assert shapes("digit-sum") == [(8, 64), (8, 64)]
    # A symbol from either run; the outputs are told apart by the fourth symbol and by the weights on its two sides.
    assert shapes("blocks:4,4") == [(4, 4 * 2 * 4)]


@pytest.mark.parametrize(("length", "published"), [(4, 0.9732734), pytest.param(9, 0.9928893, marks=pytest.mark.slow)])
def test_the_published_best_symmetric_fidelities(length, published):
    result = qj.search(length, channel=RATE, objective="fidelity", recovery="optimal", starts=6)
    assert result.fidelity == pytest.approx(published, abs=1e-7) and "optimal fidelity" in str(result)
    assert result.fidelity == pytest.approx(qj.fidelity_bounds(result.code, RATE, "optimal").upper, abs=1e-9)


def test_auto_releases_a_code_from_its_symmetry_and_compiles_nothing():
    compiled = quasi_newton.infidelity_and_gradient._cache_size()
    within = qj.search(6, channel=RATE, objective="fidelity", ansatz="auto", starts=5)
    released = qj.search(6, channel=RATE, objective="fidelity", ansatz="auto", starts=6)
    assert (within.symmetry, released.symmetry, released.ansatz) == ("blocks:3,3", None, "dense")
    assert within.fidelity < 0.97985 and released.fidelity > 0.98019
    assert released.fidelity == pytest.approx(
        reference.petz_fidelity(released.code.codewords, RATE.kraus_operators(6, 2))
    )
    assert quasi_newton.infidelity_and_gradient._cache_size() == compiled


def test_a_fidelity_search_ends_at_an_exact_code():
    found = qj.search(4, objective="fidelity", symmetry="digit-sum+reversal", amplitudes="real", starts=8)
    assert found.found and found.symmetry == "digit-sum+reversal"
    assert qj.search(4, objective="fidelity", recovery="optimal", starts=8).found


def test_a_result_says_if_no_start_finished():
    cut_short = qj.search(6, channel=RATE, objective="fidelity", time_limit=1e-9)
    assert cut_short.unfinished and "No start finished" in str(cut_short)

    def stop_in_the_second_start(progress):
        if progress.starts:
            raise KeyboardInterrupt

    later = qj.search(3, objective="fidelity", callback=stop_in_the_second_start)
    assert later.stopped == "interrupt" and not later.unfinished and "No start" not in str(later)


def test_a_time_limit_does_not_wait_for_a_compilation(monkeypatch):
    released = threading.Event()
    returned = []

    def never_compiles(*arguments):
        returned.append(released.wait(60))

    monkeypatch.setattr(quasi_newton, "infidelity_and_gradient", never_compiles)
    monkeypatch.setattr("qidjax._optimize.search._judged", lambda *_: (qj.verify(qj.load("leung-4"), qj.Deletion()), 0))
    result = qj.search(3, objective="fidelity", ansatz="mps", time_limit=0.3)
    assert (result.stopped, result.unfinished, returned) == ("time", True, [])
    released.set()


@pytest.mark.slow
def test_a_second_search_compiles_nothing():
    qj.search(3, objective="fidelity", ansatz="mps", starts=1)
    compiled = quasi_newton.infidelity_and_gradient._cache_size()
    result = qj.search(3, channel=qj.Deletion(), objective="fidelity", ansatz="mps", starts=4, seed=1)
    assert quasi_newton.infidelity_and_gradient._cache_size() == compiled and result.fidelity > 0.8


def test_ten_dense_qubits_need_little_memory(monkeypatch):
    monkeypatch.setenv("QIDJAX_MEMORY_GIB", "1")
    result = qj.search(10, channel=RATE, objective="fidelity", time_limit=1e-9)
    assert result.code.length == 10 and result.fidelity > 0.5
    # What a lane takes on an accelerator.
    assert Problem(DenseAnsatz(10, 2, 2, True), RATE, "petz").working_bytes < 2**30
