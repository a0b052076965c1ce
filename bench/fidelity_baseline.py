"""The NumPy scripts that `fidelity` replaces, for qubits. They share no code with qidjax.

With rho_ij = N(|i><j|) and S = sum_i rho_ii, the Petz fidelity is sum_ij tr(S^-1/2 rho_ij S^-1/2 rho_ji) / K^2.
"""

import math
import time
from functools import cache
from itertools import combinations

import numpy as np
from scipy.optimize import OptimizeResult, minimize
from scipy.sparse import csr_array


@cache
def deletion_tables(length: int, t: int) -> tuple[np.ndarray, csr_array]:
    """The word that each (operator, output word) comes from, and the sparse matrix that adds a gradient back."""
    words = np.arange(2**length).reshape((2,) * length)
    places = combinations(range(length), t)
    sources = np.concatenate([np.moveaxis(words, place, range(t)).reshape(2**t, -1) for place in places])
    entries = (np.ones(sources.size), (sources.reshape(-1), np.arange(sources.size)))
    return sources, csr_array(entries, (2**length, sources.size))


def support(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The roots of the eigenvalues that are not rounding noise, and their eigenvectors."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-14 * values[-1]
    return np.sqrt(values[kept]), vectors[:, kept]


def by_gram(images: np.ndarray) -> tuple[float, np.ndarray]:
    """K^2 F = |Tr_K sqrt(M)|^2 for images (K, A, d), and its gradient in them."""
    dimension, count, _ = images.shape
    rows = images.reshape(dimension * count, -1)
    roots, vectors = support(rows @ rows.conj().T)
    parts = vectors.reshape(dimension, count, -1)
    traces = ((parts * roots) @ parts.conj().swapaxes(1, 2)).sum(axis=0)
    inner = vectors.conj().T @ (traces @ parts).reshape(vectors.shape) / (roots[:, None] + roots)
    pulled = 4 * (vectors @ inner @ vectors.conj().T) @ rows
    return np.vdot(traces, traces).real, pulled.reshape(images.shape)


def by_outputs(rho: np.ndarray) -> tuple[float, np.ndarray]:
    """K^2 F for outputs (K, K, d, d), and its gradient in them, with divided differences for the root."""
    roots, vectors = support(rho.trace())
    scaled = vectors / np.sqrt(roots)
    turned = scaled.conj().T @ rho @ scaled
    value = np.vdot(turned, turned).real
    squares = (turned @ turned.swapaxes(0, 1)).sum(axis=(0, 1))
    for i in range(len(rho)):
        turned[i, i] -= squares / (roots[:, None] + roots)
    return value, 2 * scaled @ turned @ scaled.conj().T


def split_at(rho: np.ndarray, position: int, sides: int) -> np.ndarray:
    return rho.reshape(-1, 2**position, sides, rho.shape[-1] // sides, sides, rho.shape[-1] // sides // 2**position)


def one_more_deletion(rho: np.ndarray) -> np.ndarray:
    length = rho.shape[-1].bit_length() - 1
    shorter = np.zeros((*rho.shape[:2], 2 ** (length - 1), 2 ** (length - 1)), rho.dtype)
    for position in range(length):
        for symbol in (0, 1):
            split_at(shorter, position, 1)[:, :, 0, :, 0] += split_at(rho, position, 2)[:, :, symbol, :, symbol]
    return shorter / length


def add_undeleted(longer: np.ndarray, shorter: np.ndarray) -> None:
    """The adjoint of `one_more_deletion`."""
    length = longer.shape[-1].bit_length() - 1
    shorter = shorter / length
    for position in range(length):
        for symbol in (0, 1):
            split_at(longer, position, 2)[:, :, symbol, :, symbol] += split_at(shorter, position, 1)[:, :, 0, :, 0]


def value_and_gradient(codewords: np.ndarray, rate: float) -> tuple[float, np.ndarray]:
    """The Petz fidelity F of the span of `codewords` (K, 2^n) under a deletion rate, and G with dF = Re <G, dV>."""
    dimension, length = len(codewords), codewords.shape[1].bit_length() - 1
    roots, vectors = support(codewords @ codewords.conj().T)
    whitening = (vectors / roots) @ vectors.conj().T
    basis = whitening @ codewords
    chances = [math.comb(length, t) * rate**t * (1 - rate) ** (length - t) / dimension**2 for t in range(length + 1)]
    value, gradient = 0.0, np.zeros_like(basis)
    for t in range(length + 1):
        sources, adder = deletion_tables(length, t)
        weight = math.comb(length, t) ** -0.5
        images = (weight * basis).take(sources, axis=1)
        is_last = len(sources) * dimension > 2 ** (length - t)
        if is_last:
            part, pulled = from_here_on(images, chances[t:])
        else:
            part, pulled = by_gram(images)
            part, weight = chances[t] * part, chances[t] * weight
        value += part
        gradient += weight * (adder @ pulled.reshape(dimension, -1).T).T
        if is_last:
            break
    return value, whitening @ (gradient - gradient @ basis.conj().T @ basis)


def from_here_on(images: np.ndarray, chances: list[float]) -> tuple[float, np.ndarray]:
    """All further deletions, each as one more on the outputs; and the same chain backwards."""
    dimension, count, size = images.shape
    flat = images.swapaxes(0, 1).reshape(count, -1)
    rho = (flat.T @ flat.conj()).reshape(dimension, size, dimension, size).swapaxes(1, 2).copy()
    value, slopes = 0.0, []
    for chance in chances:
        if slopes:
            rho = one_more_deletion(rho)
        part, slope = by_outputs(rho)
        value += chance * part
        slopes.append(chance * slope)
    for longer, shorter in zip(slopes[-2::-1], slopes[:0:-1], strict=True):
        add_undeleted(longer, shorter)
    pulled = flat @ (2 * slopes[0].swapaxes(1, 2)).reshape(dimension * size, -1).T
    return value, pulled.reshape(count, dimension, size).swapaxes(0, 1)


def rate_search(length: int, rate: float, seconds: float, seed: int, dimension: int = 2) -> tuple[float, np.ndarray]:
    """L-BFGS on the log infidelity of real codewords, from random starts: the best fidelity, and its codewords."""
    generator = np.random.default_rng(seed)
    deadline = time.perf_counter() + seconds

    def loss(vector: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = value_and_gradient(vector.reshape(dimension, -1), rate)
        return math.log(1 - value), -gradient.reshape(-1) / (1 - value)

    def watch(intermediate_result: OptimizeResult) -> None:
        if time.perf_counter() > deadline:
            raise StopIteration

    results = []
    while time.perf_counter() < deadline:
        start = np.linalg.qr(generator.normal(size=(2**length, dimension)))[0].T.reshape(-1)
        options = {"maxcor": 30, "ftol": 1e-8, "maxiter": 10**6, "maxfun": 10**6}
        results.append(minimize(loss, start, jac=True, method="L-BFGS-B", callback=watch, options=options))
    best = min(results, key=lambda result: result.fun)
    return 1 - math.exp(best.fun), np.linalg.qr(best.x.reshape(dimension, -1).T)[0].T


def spin_fidelity(amplitudes: np.ndarray, deletions: int, kraus: np.ndarray) -> float:
    """The Petz fidelity of Dicke amplitudes (K, n + 1) under deletions and then `kraus` on every qubit.

    Qubits move one at a time from a clean Dicke register to a noisy one, which has a block for each total spin J.
    `blocks[2J]` has the axes (i, j, clean ket, clean bra, noisy ket, noisy bra).
    """
    site = np.einsum("kxa,kyb->xyab", kraus, kraus.conj())
    site = site if site.imag.any() else site.real
    blocks = {0: np.einsum("iw,jv->ijwv", amplitudes, amplitudes.conj())[..., None, None]}
    for _ in range(deletions):
        blocks = {0: taken_off(blocks[0], 0, 0) + taken_off(blocks[0], 1, 1)}
    pairs = [(0, 0), (0, 1), (1, 0), (1, 1)]
    for _ in range(amplitudes.shape[1] - 1 - deletions):
        coupled: dict[int, np.ndarray] = {}
        for twice, block in blocks.items():
            clean = {pair: taken_off(block, *pair) for pair in pairs}
            for x, y in pairs:
                terms = [site[x, y][pair] * clean[pair] for pair in pairs if site[x, y][pair]]
                if terms:
                    couple(coupled, sum(terms[1:], terms[0]), twice, x, y)
        blocks = coupled
    outputs = [block[:, :, 0, 0] for block in blocks.values()]
    return sum(by_outputs(rho)[0] for rho in outputs if rho.any()) / len(amplitudes) ** 2


def taken_off(block: np.ndarray, a: int, b: int) -> np.ndarray:
    """<a| block |b> on one clean qubit: |D(r, w)> = sqrt(1 - w/r) |0>|D(r-1, w)> + sqrt(w/r) |1>|D(r-1, w-1)>."""
    clean = block.shape[2] - 1
    factors = np.sqrt(np.stack([np.arange(clean, 0, -1), np.arange(1, clean + 1)]) / clean)
    return block[:, :, a : a + clean, b : b + clean] * np.outer(factors[a], factors[b])[..., None, None]


def couple(coupled: dict[int, np.ndarray], block: np.ndarray, twice: int, x: int, y: int) -> None:
    """Add block (x) |x><y| to the blocks of spin J + 1/2 and J - 1/2, with Clebsch-Gordan coefficients."""
    shares = np.sqrt(np.stack([np.arange(twice + 1, 0, -1), np.arange(1, twice + 2)]) / (twice + 1))
    for side in (twice + 2, twice):
        if side and side - 1 not in coupled:
            coupled[side - 1] = np.zeros((*block.shape[:4], side, side), block.dtype)
    coupled[twice + 1][..., x : x + twice + 1, y : y + twice + 1] += block * np.outer(shares[x], shares[y])
    if twice:
        lowered = (shares[1, :-1], -shares[0, 1:])
        part = block[..., 1 - x : 1 - x + twice, 1 - y : 1 - y + twice]
        coupled[twice - 1] += part * np.outer(lowered[x], lowered[y])
