"""What every symmetry is built on: the states that a code is written in, and the two ways to restrict them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Inexact, Int
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._channels.operators import Operators
from ..._codes.code import Code
from ..._errors import InputError
from ..._runtime.memory import require_memory
from ..ansatz import Ansatz
from ..quadratic import System, independent_rows


@dataclass(frozen=True, eq=False)
class Space:
    """The words, or the Dicke states, of an ansatz; and the errors as sparse matrices on them."""

    ansatz: Ansatz
    errors: list[Operators]

    @cached_property
    def maps(self) -> list[list[Any]]:
        """For each output length, the matrices of its errors."""
        return [self.ansatz.sparse_maps(operators) for operators in self.errors]

    @cached_property
    def stacked_maps(self) -> list[Any]:
        return [sparse.vstack(maps, format="csr") for maps in self.maps]

    @property
    def states(self) -> int:
        return self.ansatz.shapes[0][1]

    def grams(self, states: Inexact[np.ndarray, "state probe"]) -> list[Inexact[np.ndarray, "A probe A probe"]]:
        found = []
        for maps, stack in zip(self.maps, self.stacked_maps, strict=True):
            require_memory(
                48 * states.shape[1] * (stack.shape[0] + len(maps) ** 2 * states.shape[1]),
                "this search",
                "use fewer errors",
            )
            images = (
                (stack @ states).reshape(len(maps), -1, states.shape[1]).swapaxes(0, 1).reshape(maps[0].shape[0], -1)
            )
            found.append((images.conj().T @ images).reshape((len(maps), states.shape[1]) * 2))
        return found

    def code(self, amplitudes: Inexact[np.ndarray, "K state"]) -> Code:
        return self.ansatz.build([amplitudes])


class Rule(NamedTuple):
    """Codewords have only the `allowed` states, and each permutation takes them to themselves times its sign."""

    label: str
    allowed: Bool[np.ndarray, " state"] | None = None
    permutations: tuple[tuple[Int[np.ndarray, " state"], int], ...] = ()


def signed_rules(
    name: str, image_of_states: Callable[[], np.ndarray], numbers: list[int], signs: tuple[int, ...]
) -> Iterator[Rule]:
    """One rule for each sign with which a permutation of the states may leave a codeword alone."""
    if numbers:
        raise InputError(f"{name} takes no numbers")
    image = image_of_states()
    return (Rule(f"{name} {'+-'[sign < 0]}", permutations=((image, sign),)) for sign in signs)


def invariant_basis(states: int, rules: tuple[Rule, ...]) -> Any:
    """Orthonormal columns, one for each orbit on which the signs agree."""
    every = np.arange(2 * states)
    # Node s + states stands for minus state s.
    targets = [
        np.roll(np.concatenate([image, image + states]), states * (sign < 0))
        for rule in rules
        for image, sign in rule.permutations
    ]
    edges = np.tile(every, len(targets)), np.concatenate([np.zeros(0, int), *targets])
    graph = sparse.coo_array((np.ones(len(edges[0]), bool), edges), shape=(2 * states,) * 2)
    plus, minus = connected_components(graph, directed=False)[1].reshape(2, states)
    orbits, is_allowed = np.minimum(plus, minus), plus != minus
    for rule in rules:
        if rule.allowed is not None:
            is_allowed &= ~np.isin(orbits, orbits[~rule.allowed])
    used = np.flatnonzero(is_allowed)
    _, columns, sizes = np.unique(orbits[used], return_inverse=True, return_counts=True)
    values = np.where(plus[used] < minus[used], 1, -1) / np.sqrt(sizes[columns])
    return sparse.csr_array((values, (used, columns)), shape=(states, len(sizes)))


class SharedSubspace(System):
    """Every codeword is any real vector in the span of `basis`."""

    is_tied = False

    def __init__(self, space: Space, basis: Any) -> None:
        self.space, self.basis = space, basis
        self.rows, self.size = space.ansatz.dimension, basis.shape[1]

    @cached_property
    def independent(self) -> list[list[tuple[int, int, int]]]:
        """The (output length, a, b) whose A_a^T A_b span the symmetric parts but the identity; and the others.

        Operators that are independent on the subspace are so on a random part of it too, if that has room for them.
        """
        probes = 8
        while True:
            probes = min(probes, self.size)
            turn = np.linalg.qr(np.random.default_rng(0).normal(size=(self.size, probes)))[0]
            names, blocks = [], []
            for group, gram in enumerate(self.space.grams(self.basis @ turn)):
                first, second = np.triu_indices(len(gram))
                names += [(group, a, b) for a, b in zip(first.tolist(), second.tolist(), strict=True)]
                blocks.append(gram[first, :, second])
            whole = np.concatenate(blocks)
            scale, upper = abs(whole).max(), np.triu_indices(probes)
            whole -= whole.trace(axis1=1, axis2=2)[:, None, None] * np.eye(probes) / probes
            chosen = [independent_rows((whole + sign * whole.swapaxes(1, 2))[:, *upper], scale) for sign in (1, -1)]
            if probes == self.size or max(map(len, chosen)) < math.comb(probes, 2) - 2:
                return [[names[k] for k in own] for own in chosen]
            probes *= 2

    @property
    def surplus(self) -> tuple[int, int]:
        pairs, (symmetric, antisymmetric) = math.comb(self.rows, 2), map(len, self.independent)
        return self.rows * (self.size - self.rows), symmetric * (pairs + self.rows - 1) + antisymmetric * pairs

    def operators(self) -> tuple[Any, np.ndarray]:
        identity, matrices = sparse.eye_array(self.size), []
        for sign, names in zip((1, -1), self.independent, strict=True):
            for group, a, b in names:
                product = (self.space.maps[group][a] @ self.basis).T @ (self.space.maps[group][b] @ self.basis)
                matrices.append(product + sign * product.T - (1 + sign) * product.trace() / self.size * identity)
        if not matrices:
            return np.zeros((0, self.size)), np.zeros((0, 0))
        entries = sparse.vstack([matrix.reshape(1, -1) for matrix in matrices], format="coo")
        flat = sparse.csr_array((entries.data, (entries.row, np.unique(entries.col, return_inverse=True)[1])))
        # A triangular factor never mixes the two kinds, which are orthogonal. Each gets the norm of the identity.
        overlaps = (flat @ flat.T).toarray() / self.size
        whitening = np.linalg.inv(np.linalg.cholesky(overlaps + 1e-14 * np.diag(overlaps.diagonal())))
        return sparse.vstack(matrices, format="csr"), whitening

    def amplitudes(self, parameters: np.ndarray) -> np.ndarray:
        return np.asarray((self.basis @ parameters.T).T)

    def pulled(self, slope: np.ndarray) -> np.ndarray:
        return np.asarray((self.basis.T @ slope.real.T).T)


class WithPhases(System):
    """The same with complex amplitudes: a row holds its real parts and then its imaginary parts."""

    is_tied = False

    def __init__(self, real: SharedSubspace) -> None:
        self.real, self.rows, self.size = real, real.rows, 2 * real.size

    @property
    def surplus(self) -> tuple[int, int]:
        return 2 * self.real.surplus[0], sum(map(len, self.real.independent)) * (self.rows**2 - 1)

    def operators(self) -> tuple[Any, np.ndarray]:
        """For the real part of each overlap and for its imaginary part, that of <i|j> too."""
        from scipy.linalg import block_diag

        stack, whitening = self.real.operators()
        matrices = [
            sparse.csr_array(stack[start : start + self.real.size])
            for start in range(0, stack.shape[0], self.real.size)
        ]
        turned = [
            sparse.kron(np.array([[0, 1], [-1, 0]]), own) for own in (*matrices, sparse.eye_array(self.real.size))
        ]
        doubled = [sparse.kron(np.eye(2), own) for own in matrices]
        return sparse.vstack(doubled + turned, format="csr"), block_diag(whitening, whitening, 1)

    def amplitudes(self, parameters: np.ndarray) -> np.ndarray:
        real, imaginary = map(self.real.amplitudes, np.split(parameters, 2, axis=1))
        return real + 1j * imaginary

    def pulled(self, slope: np.ndarray) -> np.ndarray:
        return np.hstack([self.real.pulled(slope.real), self.real.pulled(slope.imag)])


class TiedCodewords(System):
    """The whole code is a real combination of the orthonormal `codes`, which suits a small space."""

    is_tied, rows = True, 1

    def __init__(self, space: Space, codes: Inexact[np.ndarray, "size K state"], gauge: int) -> None:
        """`gauge` is how many directions only change the basis of the code."""
        self.space, self.codes, self.size, self.gauge = space, codes, len(codes), gauge

    @cached_property
    def forms(self) -> np.ndarray:
        """An orthonormal basis of the quadratic forms that must vanish."""
        size, dimension, _ = self.codes.shape
        states, upper = self.codes.reshape(size * dimension, -1).T, np.triu_indices(size)
        blocks = [(states.conj().T @ states)[None]]
        for gram in self.space.grams(states):
            first, second = np.triu_indices(len(gram))
            sizes = np.sqrt(abs(np.einsum("axax->a", gram)) + 1e-300)
            blocks.append(gram[first, :, second] * (size / sizes[first] / sizes[second])[:, None, None])
        whole = np.concatenate(blocks).reshape(-1, size, dimension, size, dimension).transpose(0, 2, 4, 1, 3)
        whole = whole - np.einsum("riixy,jk->rjkxy", whole, np.eye(dimension) / dimension)
        whole = (whole + whole.swapaxes(3, 4))[..., *upper].reshape(-1, len(upper[0]))
        whole = np.concatenate([whole.real, whole.imag]) if np.iscomplexobj(whole) else whole
        _, values, vectors = np.linalg.svd(whole[abs(whole).max(axis=1) > 1e-13], full_matrices=False)
        forms = np.zeros((np.count_nonzero(values > 1e-10), size, size))
        forms[:, *upper] = forms[:, upper[1], upper[0]] = vectors[: len(forms)]
        return forms * math.sqrt(size) / 2

    @property
    def surplus(self) -> tuple[int, int]:
        return self.size - 1 - self.gauge, len(self.forms)

    def operators(self) -> tuple[np.ndarray, np.ndarray]:
        return self.forms.reshape(-1, self.size), np.eye(len(self.forms))

    def amplitudes(self, parameters: np.ndarray) -> np.ndarray:
        return np.tensordot(parameters[0], self.codes, 1) * math.sqrt(self.codes.shape[1])

    def pulled(self, slope: np.ndarray) -> np.ndarray:
        return np.tensordot(self.codes.conj(), slope, 2).real[None] * math.sqrt(self.codes.shape[1])
