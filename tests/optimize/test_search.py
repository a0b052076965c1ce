import jax
import numpy as np
import pytest

import qidjax as qj
from qidjax._optimize.ansatz import DenseAnsatz, SymmetricAnsatz
from qidjax._optimize.objectives import Problem
from qidjax._optimize.small import SmallProblem
from tests import reference
from tests.helpers import SAMPLES, cli, disguised


def assert_exact(code):
    codewords = code.to_dense().codewords
    flat = codewords.reshape(len(codewords), -1)
    assert reference.violation(codewords, reference.deletions(code.length, code.levels)) < 1e-12
    assert abs(flat.conj() @ flat.T - np.eye(len(flat))).max() < 1e-12


@pytest.mark.parametrize("seed", [0, 2026])
@pytest.mark.parametrize("sizes", [(4, 2, 2), (3, 2, 3), (4, 3, 3), (6, 3, 2)])
def test_the_known_cases_are_found(sizes, seed):
    result = qj.search(*sizes, seed=seed)
    assert result.found and result.stopped == "found" and result.fidelity == pytest.approx(1)
    assert_exact(result.code)


@pytest.mark.parametrize(("length", "t"), [(7, 2), (13, 3), (19, 4)])
def test_symmetric_codes_for_many_deletions(length, t):
    result = qj.search(length, channel=qj.Deletion(t), ansatz="symmetric")
    assert result.found and isinstance(result.code, qj.SymmetricCode) and qj.max_correctable(result.code) == t


def test_complex_amplitudes_without_a_jacobian(monkeypatch):
    monkeypatch.setattr("qidjax._optimize.solvers._LARGEST_JACOBIAN_BYTES", 0)
    result = qj.search(4, amplitudes="complex")
    assert abs(result.code.codewords.imag).max() > 0.01
    assert_exact(result.code)


@pytest.mark.slow
def test_a_matrix_product_state():
    result = qj.search(4, ansatz="mps", amplitudes="real")
    assert isinstance(result.code, qj.MPSCode)
    assert_exact(result.code)


@pytest.mark.parametrize("ansatz", [DenseAnsatz(3, 3, 2, False), SymmetricAnsatz(4, 2, 3, False)])
def test_the_jacobian_formula_equals_autodiff(rng, x64, ansatz):
    problem, vector = Problem(ansatz, qj.Deletion(2)), rng.normal(size=ansatz.size)
    small = SmallProblem.of(problem)
    np.testing.assert_allclose(small.residuals(vector), jax.jit(problem.residuals)(vector), atol=1e-12)
    np.testing.assert_allclose(small.jacobian(vector), jax.jit(jax.jacfwd(problem.residuals))(vector), atol=1e-12)


def test_not_found_reports_verifys_violation_and_claims_nothing():
    result = qj.search(3, starts=24, amplitudes="real")
    assert not result.found and result.violation == qj.verify(result.code, qj.Deletion()).violation > 0.1
    assert result.starts == 24 and "does not settle" in str(result)


@pytest.mark.slow
def test_the_best_approximate_codes():
    assert qj.search(3, objective="fidelity").fidelity >= 0.82000
    result = qj.search(4, channel=qj.DeletionRate(0.1), objective="fidelity", starts=8)
    assert not result.found and result.fidelity >= 0.97312
    assert result.fidelity == pytest.approx(
        reference.petz_fidelity(result.code.codewords, qj.DeletionRate(0.1).kraus_operators(4, 2))
    )


def test_a_seed_fixes_the_result():
    first, again, other = (qj.search(4, seed=seed).code.codewords for seed in (3, 3, 4))
    assert (first == again).all() and not np.allclose(first, other)


def test_polishing_keeps_the_codes_own_terms(tmp_path):
    run = cli(
        "search",
        "--start",
        SAMPLES / "typed/rounded.txt",
        "--channel",
        "deletion:2",
        "--out",
        tmp_path / "polished.json",
    )
    assert run.status == 0
    assert qj.load(tmp_path / "polished.json").codewords[0] == pytest.approx({0: 0.3**0.5, 5: 0.7**0.5}, abs=1e-12)


def test_an_interrupt_keeps_the_best_and_the_search_resumes(tmp_path):
    def interrupt(progress):
        if progress.starts >= 8:
            raise KeyboardInterrupt

    stopped = qj.search(3, starts=16, callback=interrupt)
    assert (stopped.stopped, stopped.starts) == ("interrupt", 8) and stopped.violation < 0.5
    qj.save(stopped.code, tmp_path / "best.json")
    resumed = qj.search(3, starts=16, resume=qj.load(tmp_path / "best.json"))
    assert resumed.starts == 16 and resumed.history[-8:] == qj.search(3, starts=16).history[-8:]
    with pytest.raises(qj.InputError, match="its channel is"):
        qj.search(3, channel=qj.Insertion(), resume=stopped.code)


def test_a_time_limit_still_returns_a_code():
    result = qj.search(5, 3, time_limit=1e-9)
    assert result.stopped == "time" and not result.found and result.code.dimension == 3


def test_sparsify_recognises_roots_of_fractions(rng):
    sparse = qj.sparsify(qj.DenseCode(disguised(rng, "hagiwara-nakayama-4")))
    assert sorted(sorted({value.text().lstrip("-") for value in row.values()}) for row in sparse.codewords) == [
        ["sqrt(1/2)"],
        ["sqrt(1/6)"],
    ]
    assert_exact(sparse)
    symmetric = qj.sparsify(qj.search(7, channel=qj.Deletion(2), ansatz="symmetric").code, qj.Deletion(2))
    assert qj.verify(symmetric, qj.Deletion(2)).exact and sum(map(len, symmetric.codewords)) == 4
    with pytest.raises(qj.NotCorrectableError):
        qj.sparsify(qj.load("leung-4"))


def test_the_command_stores_how_it_found_the_code(tmp_path):
    out = tmp_path / "code.json"
    run = cli(
        "search", "--length", 3, "--levels", 3, "--seed", 1, "--out", out, "--json", "--plot", tmp_path / "loss.png"
    )
    assert run.status == 0 and run.json["found"] and (tmp_path / "loss.png").stat().st_size
    assert qj.load(out).metadata["command"] == "qidjax search --length 3 --levels 3 --seed 1"
    stored = out.read_bytes()
    assert cli("search", "--length", 3, "--out", out).status == 2 and out.read_bytes() == stored
    assert cli("search", "--length", 3, "--starts", 8, "--out", out, "--force").status == 1
    assert cli("search", "--length", 3, "--starts", 16, "--out", out, "--resume", "--json").json["starts"] == 16


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "length"),
        ({"length": 3, "callback": 5}, "callback"),
        ({"length": 2, "dimension": 5}, "only 4 dense states"),
        ({"length": 40}, "needs about"),
        ({"length": 4, "ansatz": "sparse"}, "ansatz must be"),
        ({"length": 4, "time_limit": -1}, "time_limit"),
        ({"length": 5, "start": qj.load("leung-4")}, "given code has 4"),
        ({"start": qj.DenseCode([[1, 0], [0, 1j]]), "amplitudes": "real", "channel": qj.Insertion()}, "is complex"),
        ({"start": qj.DenseCode([[1, 0], [0, 1j]]), "amplitudes": "real", "objective": "fidelity"}, "is complex"),
        ({"resume": qj.load("leung-4")}, "no search checkpoint"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(qj.InputError, match=cause):
        qj.search(**arguments)
