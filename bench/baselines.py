"""What a careful researcher would write without qidjax. Whatever depends on the shape alone is prepared untimed."""

from collections.abc import Callable
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np
from scipy.linalg import blas


def largest_residual(upper: np.ndarray, dimension: int) -> float:
    """max |G[a, b, i, j] - mu[a, b] delta_ij|, from the upper triangle of G as a matrix with row a * K + i."""
    gram = (np.triu(upper) + np.triu(upper, 1).conj().T).reshape((len(upper) // dimension, dimension) * 2)
    mu = np.einsum("aibi->ab", gram) / dimension
    return float(abs(gram - mu[:, None, :, None] * np.eye(dimension)[:, None]).max())


def blas_violation(codewords: np.ndarray, t: int = 1) -> float:
    """The violation under t deletions. It stacks the images with one copy, and calls zherk or dsyrk with none."""
    dimension, levels = codewords.shape[:2]
    length = codewords.ndim - 1
    places = list(combinations(range(length), t))
    images = np.empty((len(places), levels**t, dimension, levels ** (length - t)), codewords.dtype)
    for images_at_place, place in zip(images, places, strict=True):
        # The axes of the view are K, kept, deleted, kept, ..., deleted, kept. The deleted ones move to the front.
        kept_sizes = [levels ** int(gap - 1) for gap in np.diff([-1, *place, length])]
        view = codewords.reshape(dimension, *[size for kept in kept_sizes for size in (kept, levels)][:-1])
        deleted_first = np.moveaxis(view, range(2, 2 * t + 1, 2), range(t))
        images_at_place.reshape(deleted_first.shape)[...] = deleted_first
    columns = images.reshape(-1, images.shape[-1]).T
    upper = blas.zherk(1.0, columns, trans=2) if np.iscomplexobj(columns) else blas.dsyrk(1.0, columns, trans=1)
    return largest_residual(upper, dimension)


def numpy_loop(shape: tuple[int, ...]) -> Callable[[np.ndarray], np.ndarray]:
    """A function from a stack of codes of this shape to their violations under one deletion.

    Each code takes one prepared gather for its images, and one matrix product.
    """
    dimension, levels = shape[:2]
    length = len(shape) - 1
    count = levels * length
    # Row i * count + a of the table lists the entries of a code that make up A_a|i>.
    entries = np.arange(np.prod(shape)).reshape(shape)
    by_operator = [entries.take(b, p + 1).reshape(dimension, -1) for b in range(levels) for p in range(length)]
    table = np.stack(by_operator, axis=1).reshape(dimension * count, -1)

    def violations(stack: np.ndarray) -> np.ndarray:
        found = np.empty(len(stack))
        for row, codewords in enumerate(stack):
            images = codewords.take(table)
            gram = (images.conj() @ images.T).reshape(dimension, count, dimension, count)
            mu = gram.trace(axis1=0, axis2=2) / dimension
            for i in range(dimension):
                gram[i, :, i] -= mu
            found[row] = abs(gram).max()
        return found

    return violations


def qutip_checker(length: int, levels: int) -> Callable[[np.ndarray], float]:
    """A function from codewords to their violation under one deletion, in QuTiP.

    The Kraus operators are sparse, each image is computed once, and only one triangle of overlaps is.
    """
    import qutip

    identity = qutip.qeye(levels, dtype="csr")
    operators = [
        qutip.tensor([qutip.basis(levels, b, dtype="csr").dag() if q == p else identity for q in range(length)])
        for b in range(levels)
        for p in range(length)
    ]
    # Without their tensor structure, they apply to flat kets.
    operators = [qutip.Qobj(operator.data) for operator in operators]

    def violation(codewords: np.ndarray) -> float:
        kets = [qutip.Qobj(codeword.reshape(-1, 1)) for codeword in codewords]
        images = [operator @ ket for operator in operators for ket in kets]
        upper = np.zeros((len(images),) * 2, complex)
        for row, column in combinations_with_replacement(range(len(images)), 2):
            upper[row, column] = images[row].overlap(images[column])
        return largest_residual(upper, len(codewords))

    return violation


def quimb_deletion_gram(sites: list[np.ndarray]) -> np.ndarray:
    """The Gram tensor of a matrix product state under one deletion, in quimb.

    Each pair of positions p <= q is one network, with the deleted symbols and the logical states left open.
    """
    import quimb.tensor as qtn

    length = len(sites)
    dimension, levels, _ = sites[0].shape

    def chain(arrays: list[np.ndarray], side: str, deleted: int) -> list[Any]:
        # The bra and the ket share the names of the qudits that remain, which joins them.
        physical = [f"out{s}" for s in range(length - 1)]
        physical.insert(deleted, f"{side}-symbol")
        bonds = [f"{side}{s}" for s in range(length)]
        last = qtn.Tensor(arrays[-1][..., 0], (bonds[-1], physical[-1]))
        return [*(qtn.Tensor(arrays[s], (bonds[s], physical[s], bonds[s + 1])) for s in range(length - 1)), last]

    bras = [chain([site.conj() for site in sites], "bra", p) for p in range(length)]
    kets = [chain(sites, "ket", q) for q in range(length)]
    gram = np.zeros((levels, length, levels, length, dimension, dimension), complex)
    for p, q in combinations_with_replacement(range(length), 2):
        # Contracting pairwise from the right is the best order, and skips a path search for each network.
        result, *rest = (tensor for s in reversed(range(length)) for tensor in (bras[p][s], kets[q][s]))
        for tensor in rest:
            result = result @ tensor
        block = result.transpose("bra-symbol", "ket-symbol", "bra0", "ket0").data
        gram[:, p, :, q] = block
        gram[:, q, :, p] = block.transpose(1, 0, 3, 2).conj()
    return gram.reshape(levels * length, levels * length, dimension, dimension)
