from itertools import combinations, product

import numpy as np
import pytest
from scipy.linalg import null_space

import qidjax as qj
from qidjax._proofs.checker.rank import most_solutions, rank_bound
from qidjax._proofs.table import table


def deletions(length, levels):
    """D_(p, a) as matrices, by position and then by symbol."""
    unit = np.eye(levels**length).reshape(*[levels] * length, -1)
    return np.array([unit.take(a, p).reshape(-1, levels**length) for p in range(length) for a in range(levels)])


def solutions(operators, complement):
    """The dimension of the common kernel of all the relations that are orthogonal to `complement`."""
    relations = np.tensordot(null_space(complement).T, operators, 1).reshape(-1, operators.shape[2])
    return operators.shape[2] - np.linalg.matrix_rank(relations.T @ relations, tol=1e-9, hermitian=True)


def test_known_values():
    assert [qj.bound(n).dimension for n in range(6, 15)] == [6, 10, 18, 32, 54, 102, 170, 341, 585]
    assert [rank_bound(n, 3, 1) for n in range(3, 9)] == [3, 7, 15, 40, 112, 243]
    assert rank_bound(6, 2, 6) == 1


@pytest.mark.parametrize(("length", "levels"), [(3, 2), (4, 2), (5, 2), (3, 3), (2, 4)])
def test_the_lemma_for_every_set_of_free_operators(length, levels):
    """Each other deletion equals the next free one of its symbol, or is zero if there is none."""
    operators = deletions(length, levels)

    def complement(free):
        rows = np.zeros((len(free), length, levels))
        for row, (position, symbol) in zip(rows, free, strict=True):
            before = max((p for p, a in free if a == symbol and p < position), default=-1)
            row[before + 1 : position + 1, symbol] = 1
        return rows.reshape(len(free), -1)

    for rank in range(1, len(operators)):
        choices = combinations(np.ndindex(length, levels), rank)
        most = max(solutions(operators, complement(free)) for free in choices)
        assert most <= most_solutions(length, levels, rank)
        # For qubits and even ranks the count is sharp.
        assert levels > 2 or rank % 2 or most == most_solutions(length, levels, rank)


@pytest.mark.parametrize(("length", "levels"), [(6, 2), (4, 3)])
def test_the_lemma_for_mixed_relations(length, levels, rng):
    """Random relations have no solutions, so these make blocks symmetric or alternating, and then mix the symbols."""
    operators = deletions(length, levels)
    found = []
    for _ in range(60):
        blocks = np.sort(rng.integers(rng.integers(1, length), size=length))
        signs = rng.choice([1, 1, 1, -1], size=length)
        rows = [
            np.kron((blocks == block) * signs, row) for block in set(blocks) for row in rng.normal(size=(levels,) * 2)
        ]
        complement = rng.permutation(rows)[: max(len(rows) - rng.integers(3), 1)]
        found.append(solutions(operators, complement))
        assert found[-1] <= most_solutions(length, levels, np.linalg.matrix_rank(complement))
    assert max(found) > length + 1


def test_bisection_finds_the_largest_over_all_ranks_and_splits():
    def most(length, levels, rank):
        sizes = [sum((levels - 1) ** k for k in range(size + 1)) for size in range(length + 1)]
        best = [(levels - 1) ** size for size in range(length + 1)]
        for _ in range(rank // levels):
            best = [max(best[total - size] * sizes[size] for size in range(total + 1)) for total in range(length + 1)]
        return best[length]

    for length, levels in product(range(2, 13), (2, 3, 5)):
        ranks = range(2, levels * length + 1)
        each = [min(levels ** (length - 1) // rank, most(length - 1, levels, rank) // 2) for rank in ranks]
        assert rank_bound(length, levels, 1) == max(1, *each)


@pytest.mark.parametrize("name", ["found-6-3-2", "found-7-4-2", "found-8-5-2", "found-5-4-3", "shibayama-6"])
def test_real_codes_obey_both_steps(name):
    code = qj.load(name)
    states = code.to_dense().codewords
    images = np.array([states.take(a, p + 1).reshape(-1) for p in range(code.length) for a in range(code.levels)])
    rank = np.linalg.matrix_rank(images, tol=1e-5)
    assert rank * code.dimension <= code.levels ** (code.length - 1)
    assert 2 * code.dimension <= most_solutions(code.length - 1, code.levels, rank)


def test_no_code_of_a_long_table_is_above_its_bound():
    assert all(row.dimension <= row.bound for row in table(4, 1, 60))
