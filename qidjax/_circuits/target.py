"""What a circuit must do: take given basis words of the first qubits to given orthonormal vectors.

An encoder takes |i> to codeword i. A decoder is the inverse of the circuit that takes |i>|k> to the vector u_k^i of
the Knill-Laflamme theorem. So both are built, and checked, in the same way.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Inexact

from .frames import Frame, Sites
from .gates import as_bits, qubits_for

# An error with a smaller share of the likeliest one's squared norm does not happen. It is `verify`'s default tolerance.
_ABSENT_ERROR = 1e-10
# An error with less than this amplitude left needs no outcome. Its square is a hundredth of the infidelity allowed.
_COVERED = 3e-6


class Target(NamedTuple):
    labels: Bool[np.ndarray, "R bit"]
    # The vectors, as a matrix product state whose first left bond counts them.
    sites: Sites
    # The distance from these vectors to the exact job. It is rounding, unless the code itself is only nearly one.
    miss: float

    @property
    def levels(self) -> int:
        return int(self.sites[0].shape[1])

    @property
    def qubits_a_qudit(self) -> int:
        return qubits_for(self.levels)

    @property
    def qubits(self) -> int:
        """Those of the qudits, and more if the labels are longer."""
        return max(len(self.sites) * self.qubits_a_qudit, self.labels.shape[1])

    def sites_on_qubits(self) -> Iterator[tuple[list[int], np.ndarray]]:
        """Each site with its qubits and with all their levels, and then a site in the state 0 for each ancilla."""
        width = self.qubits_a_qudit
        for position, site in enumerate(self.sites):
            yield list(range(position * width, (position + 1) * width)), on_qubits(site)
        for ancilla in range(len(self.sites) * width, self.qubits):
            yield [ancilla], np.eye(2)[:1, :, None]


def on_qubits(site: np.ndarray) -> np.ndarray:
    """The site with zeros for the levels that its qubits have and its qudit lacks."""
    levels = site.shape[1]
    return np.pad(site, ((0, 0), (0, 2 ** qubits_for(levels) - levels), (0, 0)))


def encoding_target(codewords: Frame) -> Target:
    vectors = _nearest_orthonormal(codewords.coordinates)
    miss = float(np.linalg.norm(vectors - codewords.coordinates))
    return Target(labels=_counting(len(vectors)), sites=codewords.sites_of(vectors), miss=miss)


def decoding_target(images: Frame, dimension: int) -> Target:
    """From the images A_a|i> of `dimension` codewords, in the order (a, i). The label of u_k^i is i and then k."""
    errors = images.coordinates.reshape(-1, dimension, images.coordinates.shape[1])
    squared_norms = np.linalg.norm(errors, axis=(1, 2)) ** 2 / dimension
    happens = squared_norms > _ABSENT_ERROR * squared_norms.max()
    errors = errors[happens] / np.sqrt(squared_norms[happens])[:, None, None]
    basis = _outcome_vectors(errors)

    # A correctable error is A_a|i> = sum_k g[a, k] u_k^i, with the same g for every i.
    syndromes = np.tensordot(errors, basis.conj(), ((1, 2), (1, 2))) / dimension
    miss = float(np.linalg.norm(errors - np.tensordot(syndromes, basis, 1), axis=(1, 2)).max())

    logical = np.tile(_counting(dimension), (len(basis), 1))
    outcome = np.repeat(_counting(len(basis)), dimension, axis=0)
    vectors = basis.reshape(-1, basis.shape[2])
    return Target(labels=np.hstack([logical, outcome]), sites=images.sites_of(vectors), miss=miss)


def _outcome_vectors(errors: Inexact[np.ndarray, "A K x"]) -> Inexact[np.ndarray, "outcome K x"]:
    """u_k^i, by Gram-Schmidt on the images themselves.

    `recovery` works from the Gram tensor, which squares the condition number, and so gives up on a part of an error
    that a circuit must still cover.
    """
    _, dimension, size = errors.shape
    basis = np.zeros((0, size), errors.dtype)
    rests = errors
    while len(basis) + dimension <= size:
        norms = np.linalg.norm(rests, axis=(1, 2))
        if norms.max() < _COVERED:
            break
        # The first large one, and not the largest, so that rounding does not choose among equals.
        rest = rests[np.argmax(norms > 0.6 * norms.max())]
        # A second projection removes what rounding left of the earlier vectors.
        vectors = _nearest_orthonormal(rest - rest @ basis.conj().T @ basis)
        basis = np.vstack([basis, vectors])
        rests = rests - rests @ vectors.conj().T @ vectors
    return basis.reshape(-1, dimension, size)


def _nearest_orthonormal(rows: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(rows, full_matrices=False)
    return left @ right


def _counting(count: int) -> np.ndarray:
    """0 to count - 1 in binary."""
    return as_bits(np.arange(count), qubits_for(count))
