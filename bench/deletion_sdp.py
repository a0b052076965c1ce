"""Solves the semidefinite program behind the shipped upper bounds; `python -m bench.proofs` calls it.

It minimises the Knill-Laflamme miss over X = P (x) P, averaged over U^(x)n, reversal and conjugation. A positive
minimum rules the size out, and the dual solution, in whole numbers, is the proof.
"""

from functools import reduce
from typing import Any, NamedTuple

import cvxopt
import numpy as np
from scipy import sparse

from qidjax._proofs.checker.claims import Claim
from qidjax._proofs.checker.semidefinite import ENTRY_LIMIT, error_products

# For X and the four inequalities: whether the second factor is transposed, and whether the factors may be swapped.
KINDS = [(False, True), (False, False), (True, True), (True, True), (True, False)]


class Blocks(NamedTuple):
    """An invariant matrix is positive if it is so on `rows`, one weight space, where `bases` split it further."""

    weights: np.ndarray
    rows: np.ndarray
    bases: list[np.ndarray]


def reversal(length: int, levels: int) -> np.ndarray:
    return np.arange(levels**length).reshape([levels] * length).T.reshape(-1)


def blocks_of(length: int, levels: int, is_turned: bool, can_swap: bool, annuls_identity: bool) -> Blocks:
    size = levels**length
    own = ((2 * length + 1) ** np.indices([levels] * length)).sum(axis=0).reshape(-1)
    weights = (own[:, None] + (-own if is_turned else own)).reshape(-1)
    values, counts = np.unique(weights, return_counts=True)
    rows = np.flatnonzero(weights == values[counts.argmax()])
    label = np.zeros((size**2,) * 2)
    for a, b in np.ndindex(levels, levels):
        step = np.outer(np.eye(levels)[a], np.eye(levels)[b])
        moves = sum(np.kron(np.kron(np.eye(levels**p), step), np.eye(size // levels ** (p + 1))) for p in range(length))
        both = np.kron(moves, np.eye(size)) + np.kron(np.eye(size), -moves.T if is_turned else moves)
        label += both @ both.T
    pairs, back = np.arange(size**2).reshape(size, size), reversal(length, levels)
    label += (
        np.eye(size**2)[pairs[back][:, back].reshape(-1)] / 7 + can_swap * np.eye(size**2)[pairs.T.reshape(-1)] / 23
    )
    # A direction that every feasible point annuls would leave the program with no interior.
    label -= annuls_identity * np.outer(np.eye(size), np.eye(size))
    marks, vectors = np.linalg.eigh(label[np.ix_(rows, rows)])
    bases = np.split(vectors, np.flatnonzero(np.diff(marks) > 1e-6) + 1, axis=1)
    return Blocks(weights, rows, bases[annuls_identity:])


def invariant_operators(length: int, levels: int, count: int, rng: np.random.Generator) -> sparse.csr_array:
    """Random permutations of the 2n qudits, each summed over the symmetries, as rows of l^4n entries."""
    size, back = levels**length, reversal(length, levels)
    words = np.arange(size**2).reshape([levels] * 2 * length)
    images = np.array([words.transpose(rng.permutation(2 * length)).reshape(-1) for _ in range(count)])
    a, b, c, d = np.broadcast_arrays(*divmod(words.reshape(-1), size), *divmod(images, size))
    places = [(a, b, c, d), (c, d, a, b), (b, a, d, c), (d, c, b, a)]
    places += [tuple(back[index] for index in place) for place in places]
    columns = np.concatenate([np.ravel_multi_index(place, (size,) * 4) for place in places], axis=1)
    starts = np.arange(count + 1) * columns.shape[1]
    return sparse.csr_array((np.ones(columns.size), columns.reshape(-1), starts), (count, size**4))


def twirled(matrix: np.ndarray, blocks: Blocks, length: int, levels: int, rng: np.random.Generator) -> np.ndarray:
    """The average over U^(x)n: diagonal phases and real rotations generate every U."""
    keeps_weight, size = blocks.weights[:, None] == blocks.weights, levels**length
    for _ in range(2000):
        turn = reduce(np.kron, [np.linalg.qr(rng.normal(size=(levels, levels)))[0]] * length)
        turned = matrix
        for _ in range(4):
            turned = turned.reshape(size, -1).T @ turn
        matrix, before = (matrix + 3 * turned.reshape(matrix.shape) * keeps_weight) / 4, matrix
        if abs(matrix - before).max() < 1e-14 * abs(matrix).max():
            break
    return matrix


def solve(length: int, levels: int, t: int, k: int) -> tuple[float, dict[str, Any]]:
    """The least miss for dimension k, and a proof of K < k that holds if that is positive."""
    size, rng = levels**length, np.random.default_rng(0)
    every = [blocks_of(length, levels, *kind, index > 2) for index, kind in enumerate(KINDS)]
    count = 50 + 3 * sum(basis.shape[1] ** 2 for basis in every[0].bases) // 4
    operators = invariant_operators(length, levels, min(count, 3400), rng).tocsc()

    def entries(*place: np.ndarray) -> sparse.csr_array:
        return operators[:, np.ravel_multi_index(place, (size,) * 4).reshape(-1)].tocsr()

    first, last = np.indices((size, size))
    p = sum(entries(first, middle, last, middle) for middle in np.arange(size)).toarray() / k
    p_squared = sum(entries(first, middle, middle, last) for middle in np.arange(size)).toarray()
    omega = error_products(length, levels, t).reshape((size,) * 4)
    miss = operators @ (k * omega.transpose(0, 3, 2, 1) - omega.transpose(0, 3, 1, 2)).reshape(-1)

    features = []
    for index, blocks in enumerate(every):
        (a, b), (c, d) = divmod(blocks.rows[:, None], size), divmod(blocks.rows, size)
        x, turned, overlap = entries(a, b, c, d), entries(a, d, c, b), entries(a, d, b, c)
        matrices = [x, -k * x, overlap, k * turned - overlap, -k * turned][index]
        if index in (1, 4):
            matrices = matrices + k * sparse.csr_array(p)[:, (a * size + c).reshape(-1)] * (b == d).reshape(-1)
        whole, parts = np.hstack(blocks.bases), []
        edges = np.cumsum([0] + [basis.shape[1] for basis in blocks.bases])
        for start in range(0, len(p), 100):
            chunk = (
                whole.T @ matrices.tocsr()[start : start + 100].toarray().reshape(-1, len(whole), len(whole)) @ whole
            )
            parts.append(
                [chunk[:, u:v, u:v].reshape(len(chunk), -1).copy() for u, v in zip(edges, edges[1:], strict=False)]
            )
        features.append([np.vstack(own) for own in zip(*parts, strict=True)])

    own = np.hstack(features[0])
    squares, vectors = np.linalg.eigh(own @ own.T)
    whitening = (vectors / np.sqrt(abs(squares)))[:, squares > 1e-12 * squares[-1]]
    left, values, right = np.linalg.svd(k * (p_squared - p).T @ whitening, full_matrices=False)
    rank = int((values > 1e-7 * values[0]).sum())
    trace = k * p[:, :: size + 1].sum(axis=1) @ whitening
    solution = cvxopt.solvers.sdp(
        cvxopt.matrix(miss @ whitening),
        Gs=[cvxopt.matrix(-block.T @ whitening) for blocks in features for block in blocks],
        hs=[cvxopt.matrix(0.0, (basis.shape[1],) * 2) for blocks in every for basis in blocks.bases],
        A=cvxopt.matrix(np.vstack([trace, right[:rank]])),
        b=cvxopt.matrix(np.r_[k**2, np.zeros(rank)]),
        kktsolver="chol",
        options={"abstol": 1e-7, "reltol": 0.2, "feastol": 1e-9, "maxiters": 40},
    )
    least, found = solution["dual objective"], iter(solution["zs"])
    if least < 1e-7:
        return least, {}
    duals = []
    for blocks in every:
        matrix = np.zeros((size**2,) * 2)
        matrix[np.ix_(blocks.rows, blocks.rows)] = sum(own @ np.array(next(found)) @ own.T for own in blocks.bases)
        # Part of the margin makes each dual definite.
        duals.append(twirled(matrix, blocks, length, levels, rng) + least / k**2 / (8 * size + 8 * k) * np.eye(size**2))
    multiplier = -(left[:, :rank] @ (np.array(solution["y"])[1:, 0] / values[:rank])).reshape(size, size)
    scale = min(4e2 * k**2 * size**1.5 / least, ENTRY_LIMIT / 2 / max(abs(own).max() for own in (*duals, multiplier)))

    def whole_numbers(matrix: np.ndarray) -> list[int]:
        return list(np.rint(int(scale) * (matrix + matrix.T) / 2).astype(int)[np.tril_indices(len(matrix))].tolist())

    return least, Claim(length, levels, t, k - 1, False).document(
        "deletion-sdp",
        error_weight=int(scale),
        duals=[whole_numbers(matrix) for matrix in duals[1:]],
        multiplier=whole_numbers(multiplier),
    )
