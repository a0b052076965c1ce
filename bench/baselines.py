"""What a careful researcher would write without qidjax. Whatever depends on the shape alone is prepared untimed."""

from collections.abc import Callable
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np
from scipy.linalg import blas


def largest_residual(upper: np.ndarray, dimension: int) -> float:
    """From the upper triangle of the matrix with rows (operator, logical state)."""
    gram = (np.triu(upper) + np.triu(upper, 1).conj().T).reshape((len(upper) // dimension, dimension) * 2)
    mu = np.einsum("aibi->ab", gram) / dimension
    return float(abs(gram - mu[:, None, :, None] * np.eye(dimension)[:, None]).max())


def blas_violation(codewords: np.ndarray, t: int = 1) -> float:
    """Stack the images with one copy, and call zherk or dsyrk on them with none."""
    dimension, levels, length = len(codewords), codewords.shape[1], codewords.ndim - 1
    places = list(combinations(range(length), t))
    images = np.empty((len(places), levels**t, dimension, levels ** (length - t)), codewords.dtype)
    for own, place in zip(images, places, strict=True):
        between = [levels ** int(gap - 1) for gap in np.diff([-1, *place, length])]
        view = codewords.reshape(dimension, *[size for gap in between for size in (gap, levels)][:-1])
        own.reshape(*[levels] * t, dimension, *between)[...] = np.moveaxis(view, range(2, 2 * t + 1, 2), range(t))
    columns = images.reshape(-1, images.shape[-1]).T
    upper = blas.zherk(1.0, columns, trans=2) if np.iscomplexobj(columns) else blas.dsyrk(1.0, columns, trans=1)
    return largest_residual(upper, dimension)


def numpy_loop(shape: tuple[int, ...]) -> Callable[[np.ndarray], np.ndarray]:
    """For each code: stack the images with one prepared gather, one matrix product, the residual."""
    dimension, levels, length = shape[0], shape[1], len(shape) - 1
    entries = np.arange(np.prod(shape)).reshape(shape)
    table = np.stack([entries.take(b, p + 1).reshape(dimension, -1) for b in range(levels) for p in range(length)], 1)
    table, count = table.reshape(-1, table.shape[-1]), levels * length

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
    """Sparse Kraus operators, each image computed once, and one triangle of overlaps."""
    import qutip

    identity = qutip.qeye(levels, dtype="csr")
    operators = [
        qutip.tensor([qutip.basis(levels, b, dtype="csr").dag() if q == p else identity for q in range(length)])
        for b in range(levels)
        for p in range(length)
    ]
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
    """One network for each pair p <= q, with the symbols and logical states left open and a sweep as its order."""
    import quimb.tensor as qtn

    length, (dimension, levels, _) = len(sites), sites[0].shape

    def chain(arrays: list[np.ndarray], side: str, deleted: int) -> list[Any]:
        physical = [f"{side}-symbol" if s == deleted else f"out{s - (s > deleted)}" for s in range(length)]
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
        gram[:, p, :, q] = block = result.transpose("bra-symbol", "ket-symbol", "bra0", "ket0").data
        gram[:, q, :, p] = block.transpose(1, 0, 3, 2).conj()
    return gram.reshape(levels * length, levels * length, dimension, dimension)
