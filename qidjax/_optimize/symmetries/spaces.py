"""What every symmetry is built on: the states that a code is written in, and the ways to restrict them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Inexact, Int
from scipy import sparse

from ..._channels.operators import Operators
from ..._errors import InputError
from ..._kernels.orbits import orbits_up_to_sign
from ..._runtime.memory import require_memory
from ..ansatz import LinearAnsatz
from ..quadratic import Counts, System, independent_rows

_FIRST_PROBES = 8


@dataclass(frozen=True, eq=False)
class Space:
    """The words, or the Dicke states, of an ansatz; and the errors of each output length as sparse matrices on them."""

    ansatz: LinearAnsatz
    errors: list[Operators]

    @property
    def states(self) -> int:
        return self.ansatz.states

    @cached_property
    def stacks(self) -> list[Any]:
        """For each output length, the matrices of the errors that can occur, one above the other."""
        stacks = []
        for operators in self.errors:
            stack = self.ansatz.spanning_stack(operators)
            if stack.imag.count_nonzero():
                raise InputError("a search for an exact code with a symmetry needs real operators; omit the symmetry")
            stacks.append(stack.real)
        return stacks

    def error_count(self, length_index: int) -> int:
        return int(self.errors[length_index].support().sum())

    def error(self, length_index: int, index: int) -> Any:
        """One matrix of a stack."""
        stack = self.stacks[length_index]
        height = stack.shape[0] // self.error_count(length_index)
        return stack[index * height : (index + 1) * height]

    def grams(self, probes: Inexact[np.ndarray, "state probe"]) -> list[Inexact[np.ndarray, "A probe A probe"]]:
        """For each output length, <x|A_a^† A_b|y> for the columns x and y of `probes`."""
        probe_count = probes.shape[1]
        grams = []
        for length_index, stack in enumerate(self.stacks):
            errors = self.error_count(length_index)
            entries = stack.shape[0] * probe_count + (errors * probe_count) ** 2
            require_memory(48 * entries, "finding the independent equations")
            images = (stack @ probes).reshape(errors, -1, probe_count)
            columns = images.swapaxes(0, 1).reshape(-1, errors * probe_count)
            grams.append((columns.conj().T @ columns).reshape(errors, probe_count, errors, probe_count))
        return grams


class Rule(NamedTuple):
    """Codewords have only the `allowed` states, and each permutation takes them to themselves times its sign."""

    label: str
    allowed: Bool[np.ndarray, " state"] | None = None
    permutations: tuple[tuple[Int[np.ndarray, " state"], int], ...] = ()


def require_no_numbers(name: str, numbers: list[int]) -> None:
    if numbers:
        raise InputError(f"{name} takes no numbers")


def signed_rules(name: str, permutation: Int[np.ndarray, " state"], order: int) -> Iterator[Rule]:
    """A rule for each sign that the permutation can give a codeword. Done `order` times, it is the identity."""
    yield Rule(f"{name} +", permutations=((permutation, 1),))
    if order % 2 == 0:
        yield Rule(f"{name} -", permutations=((permutation, -1),))


def invariant_basis(states: int, rules: tuple[Rule, ...]) -> Any:
    """A sparse matrix with an orthonormal column for each orbit of states that obeys all the rules."""
    # Term s is state s, and term s + states is its negative.
    negatives = np.roll(np.arange(2 * states), states)
    moves = []
    for rule in rules:
        for permutation, sign in rule.permutations:
            move = np.concatenate([permutation, permutation + states])
            moves.append(move if sign > 0 else negatives[move])
    # For each state, the number of the orbit that holds it with this sign, or -1 if none does.
    with_plus, with_minus = orbits_up_to_sign(moves, negatives).reshape(2, states)
    orbits = np.maximum(with_plus, with_minus)

    is_used = orbits >= 0
    for rule in rules:
        if rule.allowed is not None:
            is_used &= ~np.isin(orbits, orbits[~rule.allowed])
    used = np.flatnonzero(is_used)
    _, columns, sizes = np.unique(orbits[used], return_inverse=True, return_counts=True)
    values = np.where(with_plus[used] >= 0, 1, -1) / np.sqrt(sizes[columns])
    return sparse.csr_array((values, (used, columns)), shape=(states, len(sizes)))


class _Pair(NamedTuple):
    """The product A_first^T A_second of two errors of one output length."""

    length_index: int
    first: int
    second: int


class _Independent(NamedTuple):
    """Two lists of pairs that give all conditions.

    The symmetric parts of the first, together with the identity, are a basis for the symmetric parts of all pairs. The
    antisymmetric parts of the second are a basis for the antisymmetric ones.
    """

    symmetric: list[_Pair]
    antisymmetric: list[_Pair]


class SharedSubspace(System):
    """Every codeword is any real vector in the span of `basis`."""

    is_tied = False

    def __init__(self, space: Space, basis: Any) -> None:
        self.space = space
        self.basis = basis
        self.rows = space.ansatz.dimension
        self.size = basis.shape[1]

    @cached_property
    def independent(self) -> _Independent:
        """Found on a few random probe states.

        Operators that are independent on the subspace are so on a random part of it too, if that part has room for
        them. The antisymmetric matrices on p probes have C(p, 2) dimensions, so a rank near that calls for more probes.
        """
        probes = min(_FIRST_PROBES, self.size)
        while True:
            found = self._independent_on(probes)
            has_room = max(map(len, found)) < math.comb(probes, 2) - 2
            if has_room or probes == self.size:
                return found
            probes = min(2 * probes, self.size)

    def _independent_on(self, probes: int) -> _Independent:
        directions = np.linalg.qr(np.random.default_rng(0).normal(size=(self.size, probes)))[0]
        pairs = []
        blocks = []
        for length_index, gram in enumerate(self.space.grams(self.basis @ directions)):
            first, second = np.triu_indices(len(gram))
            pairs += [_Pair(length_index, a, b) for a, b in zip(first.tolist(), second.tolist(), strict=True)]
            blocks.append(gram[first, :, second])
        products = np.concatenate(blocks)
        scale = abs(products).max()
        products -= products.trace(axis1=1, axis2=2)[:, None, None] * np.eye(probes) / probes

        def basis_among(parts: Float[np.ndarray, "pair probe probe"]) -> list[_Pair]:
            return [pairs[row] for row in independent_rows(parts[:, *np.triu_indices(probes)], scale)]

        transposed = products.swapaxes(1, 2)
        return _Independent(basis_among(products + transposed), basis_among(products - transposed))

    @property
    def counts(self) -> Counts:
        """The codes are the K-dimensional subspaces of R^m. A symmetric block has a free multiple of the identity."""
        above_diagonal = math.comb(self.rows, 2)
        of_symmetric = len(self.independent.symmetric) * (above_diagonal + self.rows - 1)
        of_antisymmetric = len(self.independent.antisymmetric) * above_diagonal
        return Counts(unknowns=self.rows * (self.size - self.rows), equations=of_symmetric + of_antisymmetric)

    def operators(self) -> tuple[Any, np.ndarray]:
        identity = sparse.eye_array(self.size)
        matrices = []
        for product in map(self._product, self.independent.symmetric):
            matrices.append(product + product.T - 2 * product.trace() / self.size * identity)
        for product in map(self._product, self.independent.antisymmetric):
            matrices.append(product - product.T)
        if not matrices:
            return np.zeros((0, self.size)), np.zeros((0, 0))
        return sparse.vstack(matrices, format="csr"), _whitening(matrices)

    def _product(self, pair: _Pair) -> Any:
        first = self.space.error(pair.length_index, pair.first) @ self.basis
        second = self.space.error(pair.length_index, pair.second) @ self.basis
        return first.T @ second

    def amplitudes(self, parameters: np.ndarray) -> np.ndarray:
        return np.asarray((self.basis @ parameters.T).T)

    def pulled(self, slope: np.ndarray) -> np.ndarray:
        return np.asarray((self.basis.T @ slope.real.T).T)


def _whitening(matrices: list[Any]) -> Float[np.ndarray, "R R"]:
    """The combinations of the matrices that are orthogonal, and each have the norm of the identity.

    It is the inverse Cholesky factor of their overlaps. Symmetric and antisymmetric matrices are orthogonal already, so
    that never mixes the two kinds.
    """
    entries = sparse.vstack([matrix.reshape(1, -1) for matrix in matrices], format="coo")
    # Only the columns in use are kept, since a product of sparse matrices takes memory for every column.
    used_columns = np.unique(entries.col, return_inverse=True)[1]
    flat = sparse.csr_array((entries.data, (entries.row, used_columns)))
    overlaps = (flat @ flat.T).toarray() / matrices[0].shape[0]
    return np.linalg.inv(np.linalg.cholesky(overlaps + 1e-14 * np.diag(overlaps.diagonal())))


class WithPhases(System):
    """A shared subspace with complex amplitudes. A row holds a codeword's real parts, and then its imaginary parts."""

    is_tied = False

    def __init__(self, real: SharedSubspace) -> None:
        self.real = real
        self.basis = real.basis
        self.rows = real.rows
        self.size = 2 * real.size

    @property
    def counts(self) -> Counts:
        """Every block is Hermitian, or i times that, and has a free multiple of the identity."""
        operators = sum(map(len, self.real.independent))
        return Counts(unknowns=2 * self.real.counts.unknowns, equations=operators * (self.rows**2 - 1))

    def operators(self) -> tuple[Any, np.ndarray]:
        """Re <x|O|y> comes from [[O, 0], [0, O]], and Im <x|O|y> from [[0, O], [-O, 0]]. Im <x|y> must vanish too."""
        from scipy.linalg import block_diag

        stack, whitening = self.real.operators()
        side = self.real.size
        matrices = [sparse.csr_array(stack[top : top + side]) for top in range(0, stack.shape[0], side)]
        quarter_turn = np.array([[0, 1], [-1, 0]])
        real_parts = [sparse.kron(np.eye(2), matrix) for matrix in matrices]
        imaginary_parts = [sparse.kron(quarter_turn, matrix) for matrix in (*matrices, sparse.eye_array(side))]
        return sparse.vstack(real_parts + imaginary_parts, format="csr"), block_diag(whitening, whitening, 1)

    def amplitudes(self, parameters: np.ndarray) -> np.ndarray:
        real, imaginary = np.split(parameters, 2, axis=1)
        return self.real.amplitudes(real) + 1j * self.real.amplitudes(imaginary)

    def pulled(self, slope: np.ndarray) -> np.ndarray:
        return np.hstack([self.real.pulled(slope.real), self.real.pulled(slope.imag)])


class TiedCodewords(System):
    """The whole code is a real combination x of the orthonormal `codes`, so every condition is a form x^T Q x = 0."""

    is_tied = True
    rows = 1

    def __init__(self, space: Space, codes: Inexact[np.ndarray, "size K state"], gauge: int) -> None:
        """`gauge` is how many directions only change the basis of the code."""
        self.space = space
        self.codes = codes
        self.size = len(codes)
        self.gauge = gauge
        self.basis = sparse.eye_array(space.states, format="csr")

    @cached_property
    def forms(self) -> Float[np.ndarray, "R size size"]:
        """A basis of the matrices Q, orthogonal in their upper triangles, and each about as large as the identity."""
        size, dimension, _ = self.codes.shape
        blocks = self._blocks().reshape(-1, size, dimension, size, dimension)
        # The axes are the pair of errors, i, j, and the two of the form.
        conditions = blocks.transpose(0, 2, 4, 1, 3)
        conditions = conditions - np.einsum("riixy,jk->rjkxy", conditions, np.eye(dimension) / dimension)
        rows, columns = np.triu_indices(size)
        triangles = (conditions + conditions.swapaxes(3, 4))[..., rows, columns].reshape(-1, len(rows))
        if np.iscomplexobj(triangles):
            triangles = np.concatenate([triangles.real, triangles.imag])

        # The group makes most conditions vanish, up to rounding.
        remaining = triangles[abs(triangles).max(axis=1) > 1e-13]
        _, values, vectors = np.linalg.svd(remaining, full_matrices=False)
        rank = np.count_nonzero(values > 1e-10)
        forms = np.zeros((rank, size, size))
        forms[:, rows, columns] = vectors[:rank]
        forms[:, columns, rows] = vectors[:rank]
        return forms * math.sqrt(size) / 2

    def _blocks(self) -> Inexact[np.ndarray, "pair codeword codeword"]:
        """The identity and each product of two errors, between all codewords of all the codes.

        The errors on a long code differ in norm by many orders, so each is scaled to the same norm.
        """
        codewords = self.codes.reshape(-1, self.space.states).T
        blocks = [(codewords.conj().T @ codewords)[None]]
        for gram in self.space.grams(codewords):
            first, second = np.triu_indices(len(gram))
            norms = np.sqrt(abs(np.einsum("axax->a", gram)) + 1e-300)
            blocks.append(gram[first, :, second] * (self.size / norms[first] / norms[second])[:, None, None])
        return np.concatenate(blocks)

    @property
    def counts(self) -> Counts:
        return Counts(unknowns=self.size - 1 - self.gauge, equations=len(self.forms))

    def operators(self) -> tuple[np.ndarray, np.ndarray]:
        return self.forms.reshape(-1, self.size), np.eye(len(self.forms))

    def amplitudes(self, parameters: np.ndarray) -> np.ndarray:
        return np.tensordot(parameters[0], self.codes, 1) * math.sqrt(self.codes.shape[1])

    def pulled(self, slope: np.ndarray) -> np.ndarray:
        return np.tensordot(self.codes.conj(), slope, 2).real[None] * math.sqrt(self.codes.shape[1])
