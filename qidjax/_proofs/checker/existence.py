"""The Newton-Kantorovich test, with every rounding error bounded.

Let f be quadratic, |f(x)| <= e, the least singular value of its Jacobian at x at least s, and L a Lipschitz constant
of the Jacobian. If 2 L e < s^2, then f has a zero within 2 e / s of x.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy import sparse

from ..._errors import InputError, TooLargeError
from ..._runtime.memory import require_memory
from .cholesky import Cholesky
from .claims import Claim, NotProved, integers, listed, require
from .equations import Pattern
from .system import Family, Sector, families, in_doubles, norm_form, places

# Twice the unit roundoff: a result of m operations in a row is off by less than m ROUNDING times its absolute version.
ROUNDING = 2.0**-52
# Covers the rounding in the bounds themselves, which are sums of fewer than 10^12 positive terms.
SPARE = 1.001
UNDERFLOW = 1e-100
MAX_SYMMETRIC_BITS = 300
# An entry of the Jacobian is a double and an index, and up to three copies are held at once.
_BYTES_PER_SLOPE = 48


class Linearised(NamedTuple):
    residuals: np.ndarray
    jacobian: sparse.csr_array


class Scaled(NamedTuple):
    """A family in doubles. The equations that are solved are `mixing` times those of its forms."""

    family: Family
    forms: sparse.csr_array
    # The same sums with every coefficient positive, which bound the rounding.
    absolute_forms: sparse.csr_array
    mixing: np.ndarray


class System:
    """The equations f, scaled so that the test can pass.

    Each unknown is divided by a power of two, which is exact. Each family is mixed by a square matrix, so that its
    forms are near orthonormal. If the Jacobian then has full rank, that matrix is invertible, and no zero changes.
    """

    def __init__(self, claim: Claim, states: np.ndarray, sectors: list[Sector]) -> None:
        self.places = places(sectors)
        self.scales = np.ones(sum(at.size for at in self.places))
        # The codewords move by at most this many times as much as the scaled unknowns.
        self.stretch = 0.0
        for sector, at in zip(sectors, self.places, strict=True):
            self.scales[at], stretch = _scales_and_stretch(claim, states, sector)
            self.stretch = max(self.stretch, stretch)
        self.centre = np.concatenate([sector.vectors.reshape(-1) for sector in sectors]) / self.scales
        require(abs(self.centre).max() < 4, "the codewords are far from having norm 1")

        self.families = [self._scaled(family) for family in families(claim, states, sectors)]
        self.count = sum(len(scaled.mixing) * len(scaled.family.sums) for scaled in self.families)
        require(self.count <= len(self.centre), f"{self.count:,} equations remain for {len(self.centre):,} unknowns")
        # The most operations in a row behind any residual or slope.
        self.depth = max(map(_depth, self.families))
        size = _BYTES_PER_SLOPE * sum(map(_slope_count, self.families))
        require_memory(size, f"a proof with {self.count:,} equations")

    def _scaled(self, family: Family) -> Scaled:
        term = family.sums[0][0]
        left = self.scales[term.left]
        right = self.scales[term.right]
        forms = in_doubles(family.forms, left, right)
        absolute_forms = in_doubles(family.forms, left, right, absolute=True)
        return Scaled(family=family, forms=forms, absolute_forms=absolute_forms, mixing=_mixing(forms))

    def linearised(self, x: np.ndarray, absolute: bool = False) -> Linearised:
        """f(x) and its Jacobian. With `absolute`, the same sums with every term positive, which bound the rounding."""
        pieces: list[Linearised] = []
        for scaled in self.families:
            if absolute:
                pieces += _linearised(_all_positive(scaled), abs(x))
            else:
                pieces += _linearised(scaled, x)
        residuals, jacobians = zip(*pieces, strict=True)
        return Linearised(np.concatenate(residuals), sparse.vstack(jacobians, format="csr"))

    def lipschitz(self) -> float:
        """L with ||J(x + d) - J(x)|| <= L ||d||, in the Frobenius norm.

        That change is linear in d. A row of it is a sum of pieces F d[right] and F^T d[left], and each piece is at most
        ||F|| times its part of d. Where m pieces overlap, the square of their sum is at most m times the sum of their
        squares. So the squared norm is at most sum_u weights[u] d[u]^2.
        """
        weights = np.zeros(len(self.centre))
        for family, forms, absolute_forms, mixing in self.families:
            computed = ((mixing @ (forms @ forms.T)) * mixing).sum()
            absolute = ((abs(mixing) @ (absolute_forms @ absolute_forms.T)) * abs(mixing)).sum()
            depth = np.diff(absolute_forms.indptr).max() + len(mixing) ** 2 + 2 * self.depth
            # The sum of ||F||^2 over the mixed forms.
            squares = computed + depth * ROUNDING * absolute
            for terms in family.sums:
                sides = [side for term in terms for side in (term.left, term.right)]
                unknowns, pieces = np.unique(np.concatenate(sides), return_counts=True)
                weights[unknowns] += pieces.max() * pieces * squares
        return float(SPARE * weights.max() ** 0.5)

    def factorised(self, jacobian: sparse.csr_array, shift: float = 0.0) -> Cholesky:
        """The factor of J J^T - shift I."""
        vectors = [slice(vector[0], vector[-1] + 1) for at in self.places for vector in at]
        return Cholesky(jacobian, vectors, shift)

    def radius(self, x: np.ndarray, least: float) -> float:
        """How far from those of x the codewords of an exact code lie, given a claimed least singular value s."""
        residual_error, jacobian_error = self._rounding_errors(x)
        residuals, jacobian = self.linearised(x)
        miss = SPARE * (norm(residuals) + residual_error) + UNDERFLOW
        require(SPARE * 2 * self.lipschitz() * miss < least**2, "the residual is too large for so flat a Jacobian")
        self.require_singular_values(jacobian, jacobian_error, least)
        return float(SPARE * self.stretch * 2 * miss / least)

    def require_singular_values(self, jacobian: sparse.csr_array, error: float, least: float) -> None:
        """Show that no matrix within `error` of this one has a singular value below s = `least`.

        If J J^T - 2 s^2 I has a Cholesky factor, every eigenvalue of J J^T is above 2 s^2, less what rounding moved.
        """
        shift = 2 * least**2
        try:
            factor = self.factorised(jacobian, shift)
        except np.linalg.LinAlgError:
            raise NotProved("the Jacobian has a smaller singular value than is stated") from None
        moved_by_product = ROUNDING * (len(self.centre) + 2) * (norm(jacobian.data) ** 2 + shift)
        moved_by_factor = ROUNDING * (self.count + 2) * factor.squared_norm()
        needed = (least + error) ** 2 + moved_by_product + moved_by_factor + UNDERFLOW
        require(SPARE * needed < shift, "the Jacobian is too close to singular for double precision")

    def _rounding_errors(self, x: np.ndarray) -> tuple[float, float]:
        """How far the computed residuals and the computed Jacobian can be from the true ones, in norm."""
        residuals, jacobian = self.linearised(x, absolute=True)
        return float(self.depth * ROUNDING * norm(residuals)), float(self.depth * ROUNDING * norm(jacobian.data))


def _scales_and_stretch(claim: Claim, states: np.ndarray, sector: Sector) -> tuple[np.ndarray, float]:
    """Powers of two that bring each unknown's state near norm 1, and the norm of the map to the sector's codewords."""
    width = sector.vectors.shape[1]
    norm_forms = [norm_form(claim, states, sector, pattern) for pattern in sector.patterns]
    squared_norms = in_doubles(norm_forms[0], np.ones(width), np.ones(width)).reshape((width, width)).diagonal()
    require((squared_norms > 0).all(), "an unknown has no state")
    scales = np.ldexp(1.0, -(np.frexp(squared_norms)[1] // 2))
    # By Gershgorin, no eigenvalue of a form is above its largest sum of absolute values in a row.
    absolute = [in_doubles(form, scales, scales, absolute=True).reshape((width, width)) for form in norm_forms]
    return scales, SPARE * sum(matrix.sum(axis=1).max() for matrix in absolute) ** 0.5


def _mixing(forms: sparse.csr_array) -> np.ndarray:
    """A matrix that makes the forms about orthonormal. The proof needs nothing of it but that it is square."""
    gram = (forms @ forms.T).toarray()
    sizes = np.sqrt(gram.diagonal()) + 1e-30
    values, vectors = np.linalg.eigh(gram / sizes / sizes[:, None])
    return np.asarray((vectors / np.sqrt(np.maximum(values, 1e-15))).T / sizes)


def _depth(scaled: Scaled) -> int:
    """The sums over sizes, over both vectors and over the mixing, and a few single operations."""
    term = scaled.family.sums[0][0]
    return len(scaled.family.forms) + len(term.left) + len(term.right) + len(scaled.mixing) + 10


def _slope_count(scaled: Scaled) -> int:
    return len(scaled.mixing) * sum(len(term.left) + len(term.right) for terms in scaled.family.sums for term in terms)


def _all_positive(scaled: Scaled) -> Scaled:
    family = scaled.family
    sums = [[term._replace(sign=1) for term in terms] for terms in family.sums]
    # The constant is subtracted, so its negative is added.
    positive = family._replace(sums=sums, constant=-family.constant)
    return scaled._replace(family=positive, forms=scaled.absolute_forms, mixing=abs(scaled.mixing))


def _linearised(scaled: Scaled, x: np.ndarray) -> list[Linearised]:
    """One piece for each sum of a family. The slope of u^T F v is F v along u, and F^T u along v."""
    count = len(scaled.mixing)
    first = scaled.family.sums[0][0]
    height = len(first.left)
    width = len(first.right)
    entries = scaled.forms.tocoo()
    row, column = divmod(entries.col, width)
    # All the forms one above another, and so all their transposes.
    forms = sparse.csr_array((entries.data, (entries.row * height + row, column)), (count * height, width))
    transposes = sparse.csr_array((entries.data, (entries.row * width + column, row)), (count * width, height))

    pieces = []
    for terms in scaled.family.sums:
        values = np.full(count, -float(scaled.family.constant))
        slopes = []
        unknowns = []
        for sign, left, right in terms:
            along_left = sign * (forms @ x[right]).reshape(count, height)
            along_right = sign * (transposes @ x[left]).reshape(count, width)
            values += along_left @ x[left]
            slopes += [along_left, along_right]
            unknowns += [left, right]
        jacobian = _spread(scaled.mixing @ np.hstack(slopes), np.concatenate(unknowns), len(x))
        pieces.append(Linearised(scaled.mixing @ values, jacobian))
    return pieces


def _spread(block: np.ndarray, columns: np.ndarray, width: int) -> sparse.csr_array:
    """A sparse matrix with the block's columns at these places. Those that share a place add up."""
    starts = np.arange(len(block) + 1, dtype=np.int32) * block.shape[1]
    matrix = sparse.csr_array(
        (block.reshape(-1), np.tile(columns.astype(np.int32), len(block)), starts), (len(block), width)
    )
    matrix.sum_duplicates()
    return matrix


def check_existence(claim: Claim, states: Any, sectors: Any, least_singular_value: Any, radius: Any) -> None:
    table, parts = read_space(claim, states, sectors)
    if not isinstance(least_singular_value, float) or not isinstance(radius, float):
        raise InputError("least_singular_value and radius must be decimal numbers")
    require(0 < least_singular_value < 4, "least_singular_value is out of range")
    system = System(claim, table, parts)
    require(system.radius(system.centre, least_singular_value) <= radius < 1, "the stated radius does not follow")


def read_space(claim: Claim, states: Any, sectors: Any) -> tuple[np.ndarray, list[Sector]]:
    """A proof's states and sectors as arrays. A state may be listed more than once."""
    table = _read_states(claim, states)
    parts = [_read_sector(sector, len(table)) for sector in listed(sectors, "sectors")]
    codewords = sum(len(part.patterns) * len(part.vectors) for part in parts)
    require(codewords == claim.dimension, f"there are {codewords} codewords, not {claim.dimension}")
    return table, parts


def _read_states(claim: Claim, states: Any) -> np.ndarray:
    def rows_of(width: int, limit: int) -> np.ndarray:
        rows = [listed(state, "a state", width) for state in listed(states, "states")]
        return np.array([integers(row, "a state", 0, limit) for row in rows])

    if not claim.symmetric:
        words = rows_of(claim.length, claim.levels)
        require(claim.levels == max(words.max() + 1, 2), "the words have fewer levels than is stated")
        return words
    if claim.length * claim.levels.bit_length() > 2 * MAX_SYMMETRIC_BITS:
        raise TooLargeError("the code is too long for its Dicke states to be counted in double precision")
    counts = rows_of(claim.levels, claim.length + 1)
    require((counts.sum(axis=1) == claim.length).all(), "a state's counts are not of this length")
    return counts


def _read_sector(sector: Any, states: int) -> Sector:
    if not isinstance(sector, dict) or set(sector) != {"patterns", "vectors"}:
        raise InputError('a sector must hold "patterns" and "vectors"')
    vectors = listed(sector["vectors"], "vectors")
    width = len(listed(vectors[0], "a vector"))
    if not all(isinstance(entry, float) for vector in vectors for entry in listed(vector, "a vector", width)):
        raise InputError("a vector must hold decimal numbers")
    patterns = [_read_pattern(pattern, states, width) for pattern in listed(sector["patterns"], "patterns")]
    return Sector(patterns, np.array(vectors))


def _read_pattern(lists: Any, state_count: int, width: int) -> Pattern:
    states, unknowns, turns = listed(lists, "a pattern", 3)
    terms = len(listed(states, "a pattern's states"))
    pattern = Pattern(
        states=integers(states, "states", 0, state_count),
        unknowns=integers(listed(unknowns, "unknowns", terms), "unknowns", 0, width),
        turns=integers(listed(turns, "turns", terms), "turns", 0, 4),
    )
    # A rule of the format. A state that needs more terms is listed several times.
    require(np.bincount(pattern.states).max() <= 2, "a state has more than a real and an imaginary term")
    return pattern
