"""Enumerators of a matrix product state, by transfer matrices.

<i|E|j> is itself a matrix product over the sites, in which a site's error E_p has the matrix

    M(E_p) = sum_st E_p[s, t] conj(site[:, s]) (x) site[:, t].

Let v(E) be that product from the right up to a cut. For each weight, the sweep holds the sum of v(E) v(E)^† over the
errors of that weight. At the left end its entries are sums of <i|E|j> conj(<k|E|m>).
"""

from typing import Any

import numpy as np

from ..._runtime.memory import require_memory
from ..budget import Budget
from ..chains import Sites

# One multiplication in a product of sparse matrices takes about as long as this many in a dense one. Fitted on
# surface codes, as is the cost of calling SciPy at all.
_SPARSE_COST = 30
_CALL_COST = 10**6
# Up to this bond, dense matrices are quicker whatever their zeros.
_SMALL_BOND = 6
# A site counts as sparse with at most this many entries for each symbol and each value of its larger bond.
_SPARSE_ENTRIES = 2
# The rounding error is taken as this multiple of the difference between two sweeps.
_MARGIN = 10
# Two sweeps can agree by chance, which makes that error too small. So an entry that is within this many such errors of
# zero gets more sweeps. Both numbers are choices.
_DOUBTFUL = 1000
_MOST_REPEATS = 4


def enumerators(sites: Sites, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    """A and B as two rows, and their rounding errors.

    A small entry may or may not come of large terms that cancel. So the sweep is repeated with other rounding errors.
    """
    values = _swept(sites, budget)
    random = np.random.default_rng(0)
    epsilon = np.finfo(float).eps
    # Sweeps never agree better than their last digits.
    errors = _MARGIN * len(sites) * epsilon * np.maximum(values, 1)
    for _ in range(_MOST_REPEATS):
        shaken = [site * (1 + epsilon * random.integers(-2, 3, site.shape)) for site in sites]
        errors = np.maximum(errors, _MARGIN * abs(_swept(shaken, budget) - values))
        may_be_zero = (errors < abs(values)) & (abs(values) < _DOUBTFUL * errors)
        if not may_be_zero.any():
            break
    return values, errors


def _swept(sites: Sites, budget: Budget) -> np.ndarray:
    from scipy import sparse

    bond = max(len(site) for site in sites)
    is_sparse = bond > _SMALL_BOND and all(map(_is_sparse, sites))
    if not is_sparse:
        budget.require(2 * _dense_cost(sites), f"contracting four copies of an MPS of bond {bond}")
        require_memory(48 * len(sites) * bond**4, f"four copies of a bond of {bond}")

    sums: list[Any] = [sparse.csr_array([[1.0]]) if is_sparse else np.ones((1, 1))]
    work = 0
    for done, site in enumerate(reversed(sites)):
        identity, *errors = _transfer_matrices(site, is_sparse)
        if is_sparse:
            entries = sum(matrix.nnz for matrix in sums)
            step = (len(errors) + 1) * (_SPARSE_COST * site.shape[1] * entries + _CALL_COST * len(sums))
            work += step
            # The remaining sites are taken to cost half of this one each.
            foreseen = work + step * (len(sites) - done - 1) // 2
            budget.require(2 * foreseen, f"contracting four copies of an MPS of bond {bond}", is_least=True)
            require_memory(64 * site.shape[1] * entries, f"four copies of a bond of {bond}")
        kept = [_sandwiched([identity], matrix) for matrix in sums]
        raised = [_sandwiched(errors, matrix) for matrix in sums]
        # The new sum of weight w is kept[w] + raised[w - 1].
        sums = [kept[0], *(same + lower for same, lower in zip(kept[1:], raised, strict=False)), raised[-1]]
        # Only the ratios matter, and the sites may have any scale.
        scale = abs(sums[0]).max()
        sums = [matrix / scale for matrix in sums]

    diagonal = np.eye(len(sites[0])).reshape(-1)
    enumerator_a = [diagonal @ (matrix @ diagonal) for matrix in sums]
    enumerator_b = [matrix.trace() for matrix in sums]
    values = np.array([enumerator_a, enumerator_b]).real
    return values / values[:, :1]


def _is_sparse(site: np.ndarray) -> bool:
    left, levels, right = site.shape
    return np.count_nonzero(site) <= _SPARSE_ENTRIES * levels * max(left, right)


def _dense_cost(sites: Sites) -> int:
    cost = 0
    for weights, site in enumerate(reversed(sites), 1):
        left, levels, right = site.shape
        cost += weights * levels**2 * (left * right) ** 2 * (left**2 + right**2)
    return cost * (4 if any(map(np.iscomplexobj, sites)) else 1)


def _transfer_matrices(site: np.ndarray, is_sparse: bool) -> list[Any]:
    """M(E) for a basis of the site's operators with tr(E^† F) = l or 0. The identity comes first.

    Any such basis gives the same sums. This one is real and sparse: each |s><t| for s != t, and diagonal matrices.
    """
    from scipy import linalg, sparse

    levels = site.shape[1]

    def pair(bra: int, ket: int) -> Any:
        if is_sparse:
            return sparse.kron(sparse.csr_array(site[:, bra].conj()), sparse.csr_array(site[:, ket]), format="csr")
        return np.kron(site[:, bra].conj(), site[:, ket])

    same = [pair(symbol, symbol) for symbol in range(levels)]
    diagonals = levels**0.5 * linalg.helmert(levels, full=True)
    matrices = [sum(entry * matrix for entry, matrix in zip(row, same, strict=True)) for row in diagonals]
    return matrices + [levels**0.5 * pair(bra, ket) for bra in range(levels) for ket in range(levels) if bra != ket]


def _sandwiched(transfers: list[Any], matrix: Any) -> Any:
    return sum(transfer @ matrix @ transfer.conj().T for transfer in transfers)
