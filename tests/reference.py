"""Slow NumPy versions, written from the paper with Kronecker products and sharing no code with qidjax."""

from collections import Counter
from functools import reduce
from itertools import combinations, product

import numpy as np


def edit_operators(longer, levels, t):
    """Unweighted deletions from `longer` qudits, symbol first; their transposes insert into `longer - t`."""
    unit = np.eye(levels)
    return np.array(
        [
            reduce(np.kron, [unit[[word[place.index(p)]]] if p in place else unit for p in range(longer)])
            for word in product(range(levels), repeat=t)
            for place in combinations(range(longer), t)
        ]
    )


def deletions(length, levels, t=1):
    return edit_operators(length, levels, t)


def insertions(length, levels, t=1):
    return edit_operators(length + t, levels, t).swapaxes(1, 2)


def then(first, second):
    return np.array([b @ a for a in first for b in second])


def gram(codewords, operators):
    images = np.einsum("ayx,ix->aiy", operators, np.reshape(codewords, (len(codewords), -1)), optimize=True)
    return np.einsum("aiy,bjy->abij", images.conj(), images, optimize=True)


def violation(codewords, operators):
    tensor = gram(codewords, operators)
    mu = np.einsum("abii->ab", tensor) / len(codewords)
    return abs(tensor - mu[:, :, None, None] * np.eye(len(codewords))).max()


def petz_fidelity(codewords, operators):
    """From the transpose channel's own Kraus operators."""
    images = operators @ np.reshape(codewords, (len(codewords), -1)).T
    values, vectors = np.linalg.eigh(sum(image @ image.conj().T for image in images))
    inverse_root = (vectors[:, values > 1e-13] * values[values > 1e-13] ** -0.5) @ vectors[:, values > 1e-13].conj().T
    traces = np.einsum("axi,xy,byi->ab", images.conj(), inverse_root, images, optimize=True)
    return (abs(traces) ** 2).sum() / len(codewords) ** 2


def petz_fidelity_by_svd(codewords, operators):
    """It squares no singular value, so it keeps its digits near an exact code too."""
    dimension = len(codewords)
    basis = np.linalg.qr(np.reshape(codewords, (dimension, -1)).T)[0]
    images = np.hstack(list(operators @ basis))
    _, values, vectors = np.linalg.svd(images, full_matrices=False)
    root = (vectors.conj().T * values) @ vectors
    traces = root.reshape(len(operators), dimension, len(operators), dimension).trace(axis1=1, axis2=3)
    return np.linalg.norm(traces) ** 2 / dimension**2


def deletion_counts(sets, levels):
    length = len(sets[0][0])
    deltas = [
        [{word[:p] + word[p + 1 :] for word in words if word[p] == str(b)} for words in sets]
        for b in range(levels)
        for p in range(length)
    ]
    return np.array([[[[len(x & y) for y in second] for x in first] for second in deltas] for first in deltas])


def dicke_state(counts):
    levels, length = len(counts), sum(counts)
    wanted = +Counter(dict(enumerate(counts)))
    state = np.array([Counter(word) == wanted for word in product(range(levels), repeat=length)], float)
    return (state / np.linalg.norm(state)).reshape((levels,) * length)


def deletion_violation(codewords):
    """Under one deletion, by slicing, for codes too long for Kronecker products. It counts the overlaps too."""
    dimension, length, levels = len(codewords), codewords.ndim - 1, codewords.shape[1]
    images = np.array([codewords.take(b, p + 1).reshape(dimension, -1) for b in range(levels) for p in range(length)])
    rows, flat = images.reshape(-1, images.shape[2]), codewords.reshape(dimension, -1)
    tensor = (rows.conj() @ rows.T).reshape(len(images), dimension, len(images), dimension)
    residual = tensor - tensor[:, :1, :, :1] * np.eye(dimension)[:, None]
    return max(abs(residual).max(), abs(flat.conj() @ flat.T - np.eye(dimension)).max())


def dicke_violation(code, t):
    """For qubits, one at a time: |D^n_w> = sqrt(1 - w/n) |0>|D_w> + sqrt(w/n) |1>|D_{w-1}>. Errors have norm one."""
    images = [np.array([[row.get(w, 0) for w in range(code.length + 1)] for row in code.codewords])]
    for n in range(code.length, code.length - t, -1):
        share = np.arange(n + 1) / n
        images = [(image * np.sqrt(1 - share))[:, :-1] for image in images] + [(images[-1] * np.sqrt(share))[:, 1:]]
    images = np.array([image / np.linalg.norm(image[0]) for image in images])
    tensor = np.einsum("aiw,bjw->abij", images.conj(), images)
    return abs(tensor - tensor[:, :, :1, :1] * np.eye(code.dimension)).max()


def bursts(longer, levels, t):
    """The deletions of t adjacent qudits; their transposes insert."""
    is_adjacent = [place[-1] - place[0] == t - 1 for place in combinations(range(longer), t)]
    return edit_operators(longer, levels, t)[np.tile(is_adjacent, levels**t)]


def on_sites(errors, length, t, keep):
    """One of `errors` on each of t sites and `keep` on the others, symbol first."""
    return np.array(
        [
            reduce(np.kron, [errors[word[place.index(p)]] if p in place else keep for p in range(length)])
            for word in product(range(len(errors)), repeat=t)
            for place in combinations(range(length), t)
        ]
    )


def erasures(length, levels, t=1):
    unit = np.eye(levels + 1, levels)
    flag = np.eye(levels + 1)[levels]
    return on_sites([np.outer(flag, unit[a]) for a in range(levels)], length, t, unit)


def substitutions(length, levels, t=1):
    unit = np.eye(levels)
    return on_sites([np.outer(unit[b], unit[a]) for b in range(levels) for a in range(levels)], length, t, unit)
