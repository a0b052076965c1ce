import numpy as np
import pytest

import qidjax as qj
from qidjax._kernels import words as kernel
from tests import reference
from tests.helpers import gaussian, random_sets, relabelled_sets


def long_sets(rng, length):
    """Near neighbours of one word, so that many deletions coincide."""
    base = "".join(map(str, rng.integers(3, size=length + 1)))
    pool = sorted({base[:p] + base[p + 1 :] for p in range(length + 1)})
    return [list(rng.choice(pool, 6, replace=False)) for _ in range(2)]


@pytest.mark.parametrize(
    ("length", "dimension", "levels", "most"), [(1, 2, 3, 2), (4, 2, 2, 9), (5, 3, 3, 30), (7, 1, 2, 60)]
)
def test_counts_equal_python_sets(rng, length, dimension, levels, most):
    for _ in range(5):
        sets = random_sets(rng, length, dimension, levels, most)
        counts = qj.set_conditions(qj.WordCode(sets, levels), qj.Deletion()).counts
        assert counts.dtype.kind == "i"
        np.testing.assert_array_equal(counts, reference.deletion_counts(sets, levels))


def test_hashed_long_words_equal_python_sets(rng):
    sets = long_sets(rng, 50)
    np.testing.assert_array_equal(
        qj.set_conditions(qj.WordCode(sets, 3), qj.Deletion()).counts, reference.deletion_counts(sets, 3)
    )


def test_a_hash_clash_changes_nothing(rng, monkeypatch):
    honest, seeds = kernel._hash_multipliers, []

    def clashing(size, seed):
        seeds.append(seed)
        return honest(size, seed) if seed else np.ones(size, np.uint64)

    monkeypatch.setattr(kernel, "_hash_multipliers", clashing)
    sets = long_sets(rng, 45)
    np.testing.assert_array_equal(
        qj.set_conditions(qj.WordCode(sets, 3), qj.Deletion()).counts, reference.deletion_counts(sets, 3)
    )
    assert seeds == [0, 1]


@pytest.mark.parametrize("channel", [qj.Deletion(), qj.Insertion()])
def test_words_of_hundreds_of_symbols(rng, channel):
    prefix = "".join(map(str, rng.integers(3, size=200)))
    sets = [[prefix + word for word in words] for words in relabelled_sets(rng, "shibayama-6")]
    verdict = qj.verify(qj.WordCode(sets), channel)
    assert verdict.correctable and verdict.exact
    sets[0].pop()
    assert qj.verify(qj.WordCode(sets), channel).witness.condition == "ratio"


def test_amplitudes_take_the_sparse_route(rng):
    sets = random_sets(rng, 5, 3, 3, 40)
    code = qj.WordCode([dict(zip(words, gaussian(rng, len(words)), strict=True)) for words in sets], 3)
    expected = reference.gram(code.to_dense().codewords, reference.deletions(5, 3)) / 5
    np.testing.assert_allclose(qj.gram(code, qj.Deletion()), expected, atol=1e-14)
