"""The screen changes no verdict and no error, and what it reports is a true lower bound."""

import json

import numpy as np
import pytest

import qidjax as qj
from qidjax._kernels import screen
from tests import reference
from tests.helpers import cli, disguised, gaussian, random_codewords


def near_misses(rng, name):
    exact = qj.load(name).to_dense().codewords
    codes = [disguised(rng, name), exact, random_codewords(rng, exact.ndim - 1, len(exact), exact.shape[1])]
    for size in (1e-3, 1e-8, 3e-10, 1e-12):
        one_entry = exact.astype(complex)
        one_entry.flat[rng.integers(exact.size)] += size
        for changed in (one_entry, exact + size * gaussian(rng, *exact.shape)):
            codes.append(qj.DenseCode(changed).orthonormalized().codewords)
    return np.array([*codes, codes[2] * (1 + 1e-9), codes[2] * np.nan, codes[2][[0] * len(exact)]])


@pytest.mark.parametrize(
    ("name", "channel", "is_screened"),
    [
        ("hagiwara-nakayama-4", qj.Deletion(), True),
        ("shibayama-6", qj.Insertion(sigma=np.diag([0.5, 0.25, 0.25])), True),
        ("aab-q-2-1-2-minus", qj.Deletion(2), True),
        ("aab-q-2-1-2-minus", qj.Insertion(2), True),
        ("five-qubit", qj.Deletion(weights=[0, 1, 0, 0, 0]), False),
        ("hagiwara-nakayama-4", qj.Insertion(sigma=[1, 0]), False),
    ],
    ids=str,
)
def test_the_screen_agrees_with_the_full_check(rng, name, channel, is_screened):
    stack = near_misses(rng, name)
    full, screened = qj.verify_batch(stack, channel), qj.verify_batch(stack, channel, screen=True)
    assert screened.correctable.tolist() == full.correctable.tolist() and full.correctable[:2].any()
    assert screened.errors == full.errors and len(full.errors) == 3
    bound = screened.lower_bound
    assert bound[2] == is_screened and not full.lower_bound.any()
    assert (screened.violation[bound] > 1e-10).all() and (screened.violation[bound] <= full.violation[bound]).all()
    np.testing.assert_allclose(screened.violation[~bound], full.violation[~bound], atol=1e-14)


@pytest.mark.parametrize("name", ["five-qubit", "three-qutrit-erasure"])
def test_a_code_that_passes_at_each_single_position_falls_to_the_combined_bound(rng, name):
    codewords = disguised(rng, name)
    states, (length, levels) = codewords.reshape(1, len(codewords), -1), (codewords.ndim - 1, codewords.shape[1])
    assert screen.first_position_bound(states, levels)[0] < 1e-14
    violation = reference.violation(codewords, reference.deletions(length, levels))
    assert 1e-4 < screen.combined_bound(states, length, levels)[0] <= violation
    assert qj.verify_batch([codewords], qj.Deletion(), screen=True).lower_bound.all()


@pytest.mark.parametrize(("length", "levels"), [(1, 2), (9, 2), (5, 3), (2, 17)])
def test_the_combined_bound_is_that_of_a_sum_of_all_deletions(rng, length, levels):
    operators = reference.deletions(length, levels)
    total = sum(
        np.kron(np.kron(np.eye(levels**start), matrix), np.eye(levels ** (length - start) // matrix.shape[1]))
        for start, matrix in screen._combined_deletion(length, levels)
    )
    flat = operators.reshape(len(operators), -1).T
    phases = np.linalg.lstsq(flat, total.reshape(-1))[0]
    np.testing.assert_allclose(flat @ phases, total.reshape(-1), atol=1e-12)
    np.testing.assert_allclose(abs(phases), 1)
    codewords = random_codewords(rng, length, 2, levels)
    expected = reference.violation(codewords, total[None]) / len(operators) ** 2
    assert screen.combined_bound(codewords.reshape(1, 2, -1), length, levels)[0] == pytest.approx(expected)


def test_a_row_says_when_it_holds_a_bound(rng, tmp_path):
    np.save(tmp_path / "in.npy", [disguised(rng, name) for name in ("leung-4", "hagiwara-nakayama-4", "leung-4")])
    out = tmp_path / "out.jsonl"
    assert cli("batch", tmp_path / "in.npy", "--out", out, "--screen").status == 0
    rows = [json.loads(line) for line in out.read_text().splitlines()]
    assert [(row["correctable"], row.get("lower_bound")) for row in rows] == [
        (False, True),
        (True, None),
        (False, True),
    ]
    assert cli("batch", tmp_path / "in.npy", "--out", out, "--resume", "--json").json["resumed"] == 3
