"""The Newton-Kantorovich test, with every rounding error bounded.

Let f be quadratic, |f(x)| <= e, the least singular value of its Jacobian at x at least s, and L a Lipschitz constant
of the Jacobian. If 2 L e < s^2, then f has a zero within 2 e / s of x.
"""

from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy import sparse

from ..._errors import InputError, TooLargeError
from ..._runtime.memory import require_memory
from ..._runtime.threads import one_blas_thread
from .claims import Claim, NotProved, integers, listed, require
from .equations import Pattern
from .system import Sector, families, in_doubles, overlap_forms, places

# Twice the unit roundoff: a result of m operations in a row is off by less than m ROUNDING times its absolute version.
ROUNDING = 2.0**-52
# Covers the rounding in the bounds themselves, which are sums of fewer than 10^12 positive terms; and underflow.
SPARE, UNDERFLOW = 1.001, 1e-100
MAX_SYMMETRIC_BITS = 300


class Linearised(NamedTuple):
    residuals: np.ndarray
    jacobian: sparse.csr_array


class System:
    """Unknowns are scaled by powers of two, and each family is mixed by a square matrix so as to be near orthonormal.

    If the Jacobian then has full rank, that matrix is invertible, and the zeros are the same.
    """

    def __init__(self, claim: Claim, states: np.ndarray, sectors: list[Sector]) -> None:
        self.places, self.stretch = places(sectors), 0.0
        self.scales = np.ones(sum(own.size for own in self.places))
        for sector, at in zip(sectors, self.places, strict=True):
            width, squares = at.shape[1], 0.0
            overlaps = [overlap_forms(claim, states, sector, k) for k in range(len(sector.patterns))]
            norms = in_doubles(overlaps[0], *np.ones((2, width)))[:1].reshape((width, width)).diagonal()
            require((norms > 0).all(), "an unknown has no state")
            self.scales[at] = scales = np.ldexp(1.0, -(np.frexp(norms)[1] // 2))
            for forms in overlaps:
                squares += in_doubles(forms, scales, scales, True)[:1].reshape((width, width)).sum(axis=1).max()
            # By Gershgorin, the codewords move by at most this many times as much as the unknowns.
            self.stretch = max(self.stretch, SPARE * squares**0.5)
        self.centre = np.concatenate([sector.vectors.reshape(-1) for sector in sectors]) / self.scales
        require(abs(self.centre).max() < 4, "the codewords are far from having norm 1")
        self.families, self.depth, self.count = [], 0, 0
        for family in families(claim, states, sectors):
            _, left, right = family.terms[0][0]
            forms, sizes = (
                in_doubles(family.forms, self.scales[left], self.scales[right], own) for own in (False, True)
            )
            self.families.append((family, forms, sizes, _mixing(forms)))
            self.depth = max(self.depth, len(family.forms) + len(left) + len(right) + forms.shape[0] + 10)
            self.count += forms.shape[0] * len(family.terms)
        require(self.count <= len(self.centre), f"{self.count:,} equations remain for {len(self.centre):,} unknowns")
        require_memory(20 * self.count**2, f"a proof with {self.count:,} equations", "give the code a symmetry")

    def linearised(self, x: np.ndarray, absolute: bool = False) -> Linearised:
        """With `absolute`, the same sums with every term positive, which bound the rounding."""
        residuals, blocks, x = [], [], abs(x) if absolute else x
        for family, signed, sizes, mixing in self.families:
            forms, mixing = (sizes, abs(mixing)) if absolute else (signed, mixing)
            (_, left, right), count, entries = family.terms[0][0], len(mixing), forms.tocoo()
            row, column = divmod(entries.col, len(right))
            by_row = sparse.csr_array(
                (entries.data, (entries.row * len(left) + row, column)), (count * len(left), len(right))
            )
            by_column = sparse.csr_array(
                (entries.data, (entries.row * len(right) + column, row)), (count * len(right), len(left))
            )
            for terms in family.terms:
                values, slopes, at = np.full(count, family.constant * (1.0 if absolute else -1.0)), [], []
                for sign, left, right in terms:
                    sign = 1 if absolute else sign
                    slopes += [
                        sign * (by_row @ x[right]).reshape(count, -1),
                        sign * (by_column @ x[left]).reshape(count, -1),
                    ]
                    values += slopes[-2] @ x[left]
                    at += [left, right]
                residuals.append(mixing @ values)
                block, columns = mixing @ np.hstack(slopes), np.tile(np.concatenate(at), count)
                blocks.append(
                    sparse.csr_array(
                        (block.reshape(-1), columns, np.arange(count + 1) * block.shape[1]), (count, len(x))
                    )
                )
                blocks[-1].sum_duplicates()
        return Linearised(np.concatenate(residuals), sparse.vstack(blocks, format="csr"))

    def lipschitz(self) -> float:
        """The Hessian of an equation is at most twice the Frobenius norm of its form, for each of its terms."""
        total = 0.0
        for family, forms, sizes, mixing in self.families:
            exact = ((mixing @ (forms @ forms.T)) * mixing).sum()
            absolute = ((abs(mixing) @ (sizes @ sizes.T)) * abs(mixing)).sum()
            depth = np.diff(sizes.indptr).max() + len(mixing) ** 2 + 2 * self.depth
            total += len(family.terms) * (2 * len(family.terms[0])) ** 2 * (exact + depth * ROUNDING * absolute)
        return float(SPARE * total**0.5)

    def squared(self, jacobian: sparse.csr_array) -> np.ndarray:
        """J J^T, a vector's columns at a time, since few equations involve any one vector."""
        product, by_column = np.zeros((self.count,) * 2), jacobian.tocsc()
        for vector in (vector for at in self.places for vector in at):
            part = by_column[:, vector[0] : vector[-1] + 1].tocsr()
            rows = np.flatnonzero(np.diff(part.indptr))
            dense = part[rows].toarray()
            product[np.ix_(rows, rows)] += dense @ dense.T
        return product

    def radius(self, x: np.ndarray, least: float) -> float:
        """How far from those of x the codewords of an exact code lie, given a claimed least singular value."""
        (residuals, jacobian), sizes = self.linearised(x), self.linearised(x, absolute=True)
        rounding, norm = self.depth * ROUNDING, np.linalg.norm
        miss = SPARE * (norm(residuals) + rounding * norm(sizes.residuals)) + UNDERFLOW
        shifted, shift = self.squared(jacobian), 2 * least**2
        shifted[np.diag_indices(self.count)] -= shift
        try:
            factor = cholesky(shifted)
        except np.linalg.LinAlgError:
            raise NotProved("the Jacobian has a smaller singular value than is stated") from None
        # The product, the shift and the factorisation each move an eigenvalue by at most their share of this.
        moved = ROUNDING * ((len(x) + 2) * (norm(jacobian.data) ** 2 + shift) + (self.count + 2) * norm(factor) ** 2)
        needed = (least + rounding * norm(sizes.jacobian.data)) ** 2 + moved + UNDERFLOW
        require(SPARE * needed < shift, "the Jacobian is too close to singular for double precision")
        require(SPARE * 2 * self.lipschitz() * miss < least**2, "the residual is too large for so flat a Jacobian")
        return float(SPARE * self.stretch * 2 * miss / least)


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """The upper factor, in place. An entry that is not finite makes the bounds that follow fail."""
    # With several threads, OpenBLAS can crash on about 15,000 rows.
    with one_blas_thread() if len(matrix) > 8000 else nullcontext():
        return np.asarray(scipy.linalg.cholesky(matrix.T, overwrite_a=True, check_finite=False))


def _mixing(forms: sparse.csr_array) -> np.ndarray:
    gram = (forms @ forms.T).toarray()
    sizes = np.sqrt(gram.diagonal()) + 1e-30
    values, vectors = np.linalg.eigh(gram / sizes / sizes[:, None])
    return np.asarray((vectors / np.sqrt(np.maximum(values, 1e-15))).T / sizes)


def check_existence(claim: Claim, states: Any, sectors: Any, least_singular_value: Any, radius: Any) -> None:
    if claim.symmetric and claim.length * claim.levels.bit_length() > 2 * MAX_SYMMETRIC_BITS:
        raise TooLargeError("the code is too long for its Dicke states to be counted in double precision")
    width, limit = (claim.levels, claim.length + 1) if claim.symmetric else (claim.length, claim.levels)
    table = np.array([integers(listed(own, "a state", width), "a state", 0, limit) for own in listed(states, "states")])
    require(not claim.symmetric or (table.sum(axis=1) == claim.length).all(), "a state's counts are not of this length")
    require(claim.symmetric or claim.levels == max(table.max() + 1, 2), "the words have fewer levels than is stated")
    parts = [_sector(own, len(table)) for own in listed(sectors, "sectors")]
    codewords = sum(len(own.patterns) * len(own.vectors) for own in parts)
    require(codewords == claim.dimension, f"there are {codewords} codewords, not {claim.dimension}")
    if not isinstance(least_singular_value, float) or not isinstance(radius, float):
        raise InputError("least_singular_value and radius must be decimal numbers")
    require(0 < least_singular_value < 4, "least_singular_value is out of range")
    system = System(claim, table, parts)
    require(system.radius(system.centre, least_singular_value) <= radius < 1, "the stated radius does not follow")


def _sector(sector: Any, states: int) -> Sector:
    if not isinstance(sector, dict) or set(sector) != {"patterns", "vectors"}:
        raise InputError('a sector must hold "patterns" and "vectors"')
    width = len(listed(listed(sector["vectors"], "vectors")[0], "a vector"))
    if any(not isinstance(x, float) for own in sector["vectors"] for x in listed(own, "a vector", width)):
        raise InputError("a vector must hold decimal numbers")
    patterns = []
    for pattern in listed(sector["patterns"], "patterns"):
        terms = len(listed(listed(pattern, "a pattern", 3)[0], "a pattern's states"))
        limits = zip(pattern, Pattern._fields, (states, width, 4), strict=True)
        patterns.append(Pattern(*(integers(listed(own, name, terms), name, 0, high) for own, name, high in limits)))
        require(np.bincount(patterns[-1].states).max() <= 2, "a state has more than a real and an imaginary term")
    return Sector(patterns, np.array(sector["vectors"]))
