"""Solves the semidefinite program behind the shipped upper bounds; `python -m bench.proofs` calls it.

It minimises the Knill-Laflamme miss over X = P (x) P, averaged over U^(x)n, reversal and conjugation. A positive
minimum rules the size out, and the dual solution, in whole numbers, is the proof.

An averaged X is a combination of permutations of the 2n qudits. The unknowns are the coefficients of random ones.
"""

from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import cvxopt
import numpy as np
from scipy import sparse

from qidjax._proofs.checker.claims import Claim
from qidjax._proofs.checker.semidefinite import ENTRY_LIMIT, error_products

MOST_PERMUTATIONS = 3400
# A smaller miss cannot be told from zero by the solver.
LEAST_MISS = 1e-7


class Kind(NamedTuple):
    """The symmetries of one of the positive matrices."""

    second_is_transposed: bool
    factors_can_swap: bool
    annuls_identity: bool


# X, P (x) (I - P), A, K T - A and P (x) (I - P)^T, as docs/proofs.md defines them.
KINDS = [
    Kind(second_is_transposed=False, factors_can_swap=True, annuls_identity=False),
    Kind(second_is_transposed=False, factors_can_swap=False, annuls_identity=False),
    Kind(second_is_transposed=True, factors_can_swap=True, annuls_identity=False),
    Kind(second_is_transposed=True, factors_can_swap=True, annuls_identity=True),
    Kind(second_is_transposed=True, factors_can_swap=False, annuls_identity=True),
]


class Blocks(NamedTuple):
    """An invariant matrix is positive if it is so on `rows`, one weight space, where `bases` split it further."""

    weights: np.ndarray
    rows: np.ndarray
    bases: list[np.ndarray]


def reversal(length: int, levels: int) -> np.ndarray:
    return np.arange(levels**length).reshape([levels] * length).T.reshape(-1)


def blocks_of(length: int, levels: int, kind: Kind) -> Blocks:
    # A word's symbol counts are the digits of its weight. The base leaves room for those of two words.
    of_word = ((2 * length + 1) ** np.indices([levels] * length)).sum(axis=0).reshape(-1)
    sign = -1 if kind.second_is_transposed else 1
    weights = (of_word[:, None] + sign * of_word).reshape(-1)
    values, counts = np.unique(weights, return_counts=True)
    rows = np.flatnonzero(weights == values[counts.argmax()])
    marks, vectors = np.linalg.eigh(labelling(length, levels, kind)[np.ix_(rows, rows)])
    bases = np.split(vectors, np.flatnonzero(np.diff(marks) > 1e-6) + 1, axis=1)
    # A direction that every feasible point annuls would leave the program with no interior.
    return Blocks(weights=weights, rows=rows, bases=bases[1:] if kind.annuls_identity else bases)


def labelling(length: int, levels: int, kind: Kind) -> np.ndarray:
    """A matrix that commutes with every invariant one, and whose eigenspaces are the blocks.

    It is the Casimir operator of U(l), plus small unlike multiples of the reversal and the swap.
    """
    size = levels**length
    label = np.zeros((size**2, size**2))
    for a, b in np.ndindex(levels, levels):
        step = np.outer(np.eye(levels)[a], np.eye(levels)[b])
        first = sum(np.kron(np.kron(np.eye(levels**p), step), np.eye(size // levels ** (p + 1))) for p in range(length))
        second = -first.T if kind.second_is_transposed else first
        both = np.kron(first, np.eye(size)) + np.kron(np.eye(size), second)
        label += both @ both.T
    pairs = np.arange(size**2).reshape(size, size)
    back = reversal(length, levels)
    label += np.eye(size**2)[pairs[back][:, back].reshape(-1)] / 7
    if kind.factors_can_swap:
        label += np.eye(size**2)[pairs.T.reshape(-1)] / 23
    if kind.annuls_identity:
        # This makes the identity the first eigenspace.
        label -= np.outer(np.eye(size), np.eye(size))
    return label


class Permutations:
    """Random permutations of the 2n qudits, each summed over the symmetries, as rows of l^4n entries."""

    def __init__(self, length: int, levels: int, count: int, rng: np.random.Generator) -> None:
        self.size = size = levels**length
        words = np.arange(size**2).reshape([levels] * 2 * length)
        images = np.array([words.transpose(rng.permutation(2 * length)).reshape(-1) for _ in range(count)])
        a, b, c, d = np.broadcast_arrays(*divmod(words.reshape(-1), size), *divmod(images, size))
        # Transposing, swapping the factors, and then reversing the words.
        places = [(a, b, c, d), (c, d, a, b), (b, a, d, c), (d, c, b, a)]
        back = reversal(length, levels)
        places += [tuple(back[index] for index in place) for place in places]
        columns = np.concatenate([np.ravel_multi_index(place, (size,) * 4) for place in places], axis=1)
        starts = np.arange(count + 1) * columns.shape[1]
        self.rows = sparse.csr_array((np.ones(columns.size), columns.reshape(-1), starts), (count, size**4)).tocsc()

    def entries(self, *place: np.ndarray) -> sparse.csr_array:
        """X[place] for each permutation."""
        return self.rows[:, np.ravel_multi_index(place, (self.size,) * 4).reshape(-1)].tocsr()


def positive_matrix(index: int, rows: np.ndarray, basis: Permutations, p: np.ndarray, k: int) -> sparse.csr_array:
    """The matrix of KINDS[index] on these rows, for each permutation. The two with I - P are multiplied by k."""
    a, b = divmod(rows[:, None], basis.size)
    c, d = divmod(rows, basis.size)
    x = basis.entries(a, b, c, d)
    turned = basis.entries(a, d, c, b)
    overlap = basis.entries(a, d, b, c)
    p_and_identity = sparse.csr_array(p)[:, (a * basis.size + c).reshape(-1)] * (b == d).reshape(-1)
    matrices = [x, k * (p_and_identity - x), overlap, k * turned - overlap, k * (p_and_identity - turned)]
    return matrices[index].tocsr()


def in_blocks(matrices: sparse.csr_array, blocks: Blocks) -> list[np.ndarray]:
    """For each block, one flattened matrix for each permutation."""
    whole = np.hstack(blocks.bases)
    edges = np.cumsum([0] + [basis.shape[1] for basis in blocks.bases])
    chunks = []
    for start in range(0, matrices.shape[0], 100):
        turned = whole.T @ matrices[start : start + 100].toarray().reshape(-1, len(whole), len(whole)) @ whole
        chunks.append([turned[:, u:v, u:v].reshape(len(turned), -1).copy() for u, v in pairwise(edges)])
    return [np.vstack(block) for block in zip(*chunks, strict=True)]


def twirled(matrix: np.ndarray, blocks: Blocks, length: int, levels: int, rng: np.random.Generator) -> np.ndarray:
    """The average over U^(x)n: diagonal phases and real rotations generate every U."""
    keeps_weight = blocks.weights[:, None] == blocks.weights
    for _ in range(2000):
        rotation = reduce(np.kron, [np.linalg.qr(rng.normal(size=(levels, levels)))[0]] * length)
        turned = matrix
        for _ in range(4):
            turned = turned.reshape(levels**length, -1).T @ rotation
        before = matrix
        matrix = (matrix + 3 * turned.reshape(matrix.shape) * keeps_weight) / 4
        if abs(matrix - before).max() < 1e-14 * abs(matrix).max():
            break
    return matrix


class Dual(NamedTuple):
    least_miss: float
    # One matrix for each block of each kind, in order; and the multiplier of P^2 = P.
    matrices: list[np.ndarray]
    multiplier: np.ndarray


def dual_solution(every: list[Blocks], basis: Permutations, errors: np.ndarray, k: int) -> Dual:
    size = basis.size
    first, last = np.indices((size, size))
    p = sum(basis.entries(first, middle, last, middle) for middle in np.arange(size)).toarray() / k
    p_squared = sum(basis.entries(first, middle, middle, last) for middle in np.arange(size)).toarray()
    omega = errors.reshape((size,) * 4)
    miss = basis.rows @ (k * omega.transpose(0, 3, 2, 1) - omega.transpose(0, 3, 1, 2)).reshape(-1)
    positive = [in_blocks(positive_matrix(i, blocks.rows, basis, p, k), blocks) for i, blocks in enumerate(every)]

    # The permutations are dependent, so the solver gets an orthonormal basis of their span.
    x = np.hstack(positive[0])
    squares, vectors = np.linalg.eigh(x @ x.T)
    whitening = (vectors / np.sqrt(abs(squares)))[:, squares > 1e-12 * squares[-1]]
    # It also needs independent equations for P^2 = P.
    left, values, right = np.linalg.svd(k * (p_squared - p).T @ whitening, full_matrices=False)
    rank = int((values > 1e-7 * values[0]).sum())
    trace = k * p[:, :: size + 1].sum(axis=1) @ whitening
    solution = cvxopt.solvers.sdp(
        cvxopt.matrix(miss @ whitening),
        Gs=[cvxopt.matrix(-block.T @ whitening) for blocks in positive for block in blocks],
        hs=[cvxopt.matrix(0.0, (block.shape[1],) * 2) for blocks in every for block in blocks.bases],
        A=cvxopt.matrix(np.vstack([trace, right[:rank]])),
        b=cvxopt.matrix(np.r_[k**2, np.zeros(rank)]),
        kktsolver="chol",
        options={"abstol": 1e-7, "reltol": 0.2, "feastol": 1e-9, "maxiters": 40},
    )
    return Dual(
        least_miss=solution["dual objective"],
        matrices=list(map(np.array, solution["zs"])),
        multiplier=-(left[:, :rank] @ (np.array(solution["y"])[1:, 0] / values[:rank])).reshape(size, size),
    )


def solve(length: int, levels: int, t: int, k: int) -> tuple[float, dict[str, Any]]:
    """The least miss for dimension k, and a proof of K < k if that is positive."""
    size = levels**length
    rng = np.random.default_rng(0)
    every = [blocks_of(length, levels, kind) for kind in KINDS]
    # Half as many again as the blocks of X have free entries, so that they span.
    count = 50 + 3 * sum(block.shape[1] ** 2 for block in every[0].bases) // 4
    basis = Permutations(length, levels, min(count, MOST_PERMUTATIONS), rng)
    least, matrices, multiplier = dual_solution(every, basis, error_products(length, levels, t), k)
    if least < LEAST_MISS:
        return least, {}

    duals = []
    in_order = iter(matrices)
    for blocks in every:
        matrix = np.zeros((size**2, size**2))
        matrix[np.ix_(blocks.rows, blocks.rows)] = sum(block @ next(in_order) @ block.T for block in blocks.bases)
        # Part of the margin makes each dual definite.
        spare = least / k**2 / (8 * size + 8 * k)
        duals.append(twirled(matrix, blocks, length, levels, rng) + spare * np.eye(size**2))
    # Large enough that rounding to whole numbers stays within the margin, and small enough for the checker.
    largest = max(abs(matrix).max() for matrix in (*duals, multiplier))
    scale = int(min(400 * k**2 * size**1.5 / least, ENTRY_LIMIT / 2 / largest))

    def whole_numbers(matrix: np.ndarray) -> list[int]:
        return list(np.rint(scale * (matrix + matrix.T) / 2).astype(int)[np.tril_indices(len(matrix))].tolist())

    claim = Claim(length=length, levels=levels, deletions=t, dimension=k - 1, symmetric=False)
    return least, claim.document(
        "deletion-sdp",
        error_weight=scale,
        duals=[whole_numbers(matrix) for matrix in duals[1:]],
        multiplier=whole_numbers(multiplier),
    )
