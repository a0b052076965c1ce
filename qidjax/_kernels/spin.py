"""Local noise on permutation-invariant states of qubits, in blocks of total spin.

Such a state of n qubits is one block for each k = 0 .. n // 2, of total spin n / 2 - k and side m + 1, where
m = n - 2k. Each block occurs d_k = C(n, k) - C(n, k - 1) times, and is held here times d_k. One of its copies is
spanned by k singlets next to the Dicke states of the other m qubits. So, for the noise N on each qubit,

    block k = d_k T_m(Q^k(rho)).

Q takes two qubits off a symmetric state, applies N to both and projects them on the singlet. T_m applies N to m qubits
and projects them on the symmetric subspace. Both are completely positive, so no block is a small difference of large
terms. A stack holds the blocks of rho_ij = N(|i><j|) as [k, i, v, j, v'], padded with zeros.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import product
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Inexact

from .arrays import Array, common, einsum, is_traced, multiply, namespace

_SINGLET = np.array([[0, 1], [-1, 0]]) / 2**0.5
_DICKE_PAIRS = np.array([[[1, 0], [0, 0]], np.abs(_SINGLET), [[0, 0], [0, 1]]])


@lru_cache(maxsize=256)
def _split(length: int, t: int) -> Float[np.ndarray, "taken left weight"]:
    """|D(n, w)> = sum_a sqrt(C(t, a) C(n - t, w - a) / C(n, w)) |D(t, a)> |D(n - t, w - a)>, indexed [a, w - a, w]."""
    split = np.zeros((t + 1, length - t + 1, length + 1))
    for taken, left in product(range(t + 1), range(length - t + 1)):
        share = math.comb(t, taken) * math.comb(length - t, left) / math.comb(length, taken + left)
        split[taken, left, taken + left] = math.sqrt(share)
    return split


def _padded(array: Array, shape: tuple[int, ...]) -> Array:
    return namespace(array).pad(array, [(0, wanted - given) for wanted, given in zip(shape, array.shape, strict=True)])


def _scan(
    step: Callable[[Any, Any], tuple[Any, Array]], state: Array, first: Array, inputs: tuple[Array, ...]
) -> Array:
    """`first` and then what each step gives, as one stack. Under a trace, the step compiles once."""
    if not len(inputs[0]):
        return first[None]
    if is_traced(state, first):
        results = jax.lax.scan(jax.checkpoint(step), state, inputs)[1]
        return namespace(results).concatenate([first[None], results])
    stack = [first]
    for entry in zip(*inputs, strict=True):
        state, result = step(state, entry)
        stack.append(result)
    return np.stack(stack)


def after_deletions(amplitudes: Inexact[Array, "K weight"], t: int) -> Inexact[Array, "K left K left"]:
    """The outputs of t deletions, which are still on the symmetric subspace."""
    images = einsum("auw,iw->aiu", _split(amplitudes.shape[1] - 1, t), amplitudes)
    return einsum("aiu,ajv->iujv", images, images.conj())


def noisy_blocks(
    choi: Inexact[Array, "K S K S"], kraus: Inexact[Array, "A 2 2"], is_phase_covariant: bool
) -> Inexact[Array, "block K S K S"]:
    """The stack after `kraus` has acted on every qubit of outputs that lie on the symmetric subspace."""
    size = choi.shape[1]
    choi, kraus = common(choi, kraus)
    # From the most singlets to none, so that T_m grows.
    remainders = _without_singlets(choi, kraus)[::-1]
    site = einsum("kxa,kyb->xyab", kraus, kraus.conj())
    if isinstance(site, np.ndarray) and not site.imag.any():
        site = site.real
    projection: Array = np.ones((1,) * (3 if is_phase_covariant else 4))
    if is_traced(choi, kraus):
        projection = common(_padded(projection, (size,) * projection.ndim), site)[0]
    fewest = (size - 1) % 2
    if fewest:
        projection = _with_one_more_qubit(projection, site, 1.0)

    def two_more_qubits(projection: Array, entry: tuple[Array, Any]) -> tuple[Array, Array]:
        remainder, count = entry
        projection = _with_one_more_qubit(_with_one_more_qubit(projection, site, count - 1), site, count)
        return projection, _projected(projection, remainder)

    counts = np.arange(fewest + 2, size, 2, dtype=choi.real.dtype)
    return _scan(two_more_qubits, projection, _projected(projection, remainders[0]), (remainders[1:], counts))[::-1]


def _without_singlets(choi: Inexact[Array, "K S K S"], kraus: Inexact[Array, "A 2 2"]) -> Array:
    """d_k Q^k(rho) for every k."""
    size = choi.shape[1]
    length = size - 1
    # <singlet| A_k (x) A_l |D(2, a)>. Squaring these, rather than subtracting products of N, keeps Q positive.
    amplitudes = einsum("kyr,lys,ars->kla", einsum("xy,kxr->kyr", _SINGLET, kraus), kraus, _DICKE_PAIRS)
    to_singlet = einsum("kla,klb->ab", amplitudes, amplitudes.conj())
    copies = [math.comb(length + 1, k) * (length - 2 * k + 1) // (length + 1) for k in range(length // 2 + 1)]
    splits = np.zeros((length // 2, 3, size, size), choi.real.dtype)
    for k in range(length // 2):
        # d_k can overflow and Q^k underflow, so each step takes its own share of d_k.
        splits[k] = _padded(_split(length - 2 * k, 2), (3, size, size)) * math.sqrt(copies[k + 1] / copies[k])

    def one_more_singlet(choi: Array, entry: tuple[Array]) -> tuple[Array, Array]:
        (split,) = entry
        choi = einsum(
            "aiujv,azv->iujz", einsum("auw,iwjv->aiujv", split, choi), einsum("ab,bzv->azv", to_singlet, split)
        )
        return choi, choi

    return _scan(one_more_singlet, choi, choi, (splits,))


def _with_one_more_qubit(projection: Array, site: Inexact[Array, "2 2 2 2"], count: Any) -> Array:
    """T_m for m = `count`, from T_(m - 1). Its entry [w, w', v, v'] takes |D_w><D_w'| to |D_v><D_v'|.

    All four Dicke states give up one qubit, by |D(m, w)> = sqrt(1 - w/m) |0>|D(m-1, w)> + sqrt(w/m) |1>|D(m-1, w-1)>,
    and `site` joins those four qubits. Phase-covariant noise keeps v' - v = w' - w, so its T has no axis for v'.
    A NumPy T grows by one along each axis. A traced one has its final size from the start.
    """
    xp = namespace(projection)
    growth = int(xp is np)
    size = len(projection) + growth
    weights = list(xp.indices((size,) * projection.ndim, projection.real.dtype, sparse=True))
    is_phase_covariant = projection.ndim == 3
    if is_phase_covariant:
        weights.append(weights[2] + weights[1] - weights[0])
    ones = [xp.clip(weight / count, 0, 1) for weight in weights]
    ket, bra, out_ket, out_bra = [(xp.sqrt(1 - share), xp.sqrt(share)) for share in ones]
    padded = xp.pad(projection, (1, growth))
    shifted = [slice(1, size + 1), slice(size)]

    total = 0
    for x, y in product(range(2), repeat=2):
        mixed = 0
        for a, b in product(range(2), repeat=2):
            if not is_phase_covariant or a - b == x - y:
                window = tuple(shifted[symbol] for symbol in (a, b, x, y)[: projection.ndim])
                mixed += multiply(site[x, y, a, b, ...], ket[a] * bra[b]) * padded[window]
        total += multiply(mixed, out_ket[x] * out_bra[y])
    return xp.asarray(total)


def _projected(projection: Array, choi: Inexact[Array, "K S K S"]) -> Inexact[Array, "K S K S"]:
    """T_m applied to outputs on m qubits."""
    size = len(projection)
    used = choi[:, :size, :, :size]
    if projection.ndim == 4:
        return _padded(einsum("iwjz,wzvy->ivjy", used, projection), choi.shape)
    # T acts on each diagonal alone. They are numbered mod `size`, since T is zero wherever one would wrap around.
    ket = np.arange(size)[:, None]
    diagonal = np.arange(size)[None]
    bra = (ket + diagonal) % size
    by_diagonal = used[:, ket, :, bra].reshape(size, size, -1).swapaxes(0, 1)
    images = einsum("dvw,dwk->vdk", projection[ket, bra].transpose(1, 2, 0), by_diagonal)
    block = images[ket, (diagonal - ket) % size].reshape(size, size, len(choi), len(choi))
    return _padded(block.transpose(2, 0, 3, 1), choi.shape)


def with_qubit_added(
    blocks: Inexact[Array, "block K S K S"], state: Inexact[Array, "2 2"]
) -> Inexact[Array, "more K S+1 K S+1"]:
    """The stack after a qubit in `state` has appeared at a uniformly chosen position.

    Clebsch-Gordan coefficients couple it to each block, which raises or lowers the spin by 1/2. The mean over positions
    drops the terms between different spins.
    """
    count, _, size = blocks.shape[:3]
    raising = np.zeros((count, 2, size + 1, size))
    lowering = np.zeros((count, 2, size + 1, size))
    for k in range(count):
        side = size - 2 * k
        raising[k, :, : side + 1, :side] = _split(side, 1).swapaxes(1, 2)
        lower = np.arange(side - 1)
        lowering[k, 0, lower, lower + 1] = np.sqrt((lower + 1) / side)
        lowering[k, 1, lower, lower] = -np.sqrt((side - 1 - lower) / side)

    def coupled(coefficients: np.ndarray, singlets: int) -> Array:
        kets = einsum("kxuv,kivjw->kxiujw", coefficients, blocks)
        images = einsum("kxiujw,kxzw->kiujz", kets, einsum("xy,kyzw->kxzw", state, coefficients))
        return namespace(images).pad(images, [(singlets, 1 - singlets)] + [(0, 0)] * 4)

    return (coupled(raising, 0) + coupled(lowering, 1))[: size // 2 + 1]
