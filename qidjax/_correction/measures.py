"""Differentiable measures of a code: the Knill-Laflamme loss, the entanglement fidelity and the coherent information.

All belong to the space that the codewords span, so the codewords need only be independent.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from .._channels.boundary import with_one_sided_derivatives
from .._channels.channel import Channel, as_channel
from .._channels.operators import Operators
from .._codes.code import Code, form_of
from .._codes.representation import Representation, orthonormalizer
from .._codes.states import place_images
from .._errors import one_of, warn_user
from .._kernels.arrays import Array, abs_squared, common, is_traced, multiply, namespace, stop_gradient
from .._kernels.fidelity import shortened
from .._kernels.gram import gram_of_images, kl_residual
from .._routes.encoded import weighted_bras
from .._routes.jobs import gram_tensor
from .._routes.table import orthonormal_gram
from .._runtime.placement import place
from .._runtime.widening import in_double_precision
from .gram import errors_on
from .lengths import measure_each, planned_lengths
from .traced_petz import host_can_differentiate, petz_with_host_gradient
from .verdict import require_concrete

RECOVERIES = ("petz", "optimal")
# Lengths that are left out get a warning once their probability is above rounding.
_WORTH_A_WARNING = 1e-14


@dataclass(frozen=True)
class FidelityBounds:
    """`lower <= F <= upper`. `neglected` is the probability of the output lengths that were left out.

    Example:
        >>> round(qj.fidelity_bounds(qj.load("ruskai-9"), qj.DeletionRate(0.1), max_deletions=2).neglected, 4)
        0.053
    """

    lower: float
    upper: float
    neglected: float


def kl_loss(code: Code, channel: Channel) -> Any:
    r"""The loss $\|G - \mu \otimes I\|^2$ of the weighted Gram tensor: zero exactly when the code is correctable.

    Here $\mu_{ab}$ is the mean of $G_{abii}$ over $i$. It works under `jit`, `grad` and `vmap`.

    Args:
        code: its codewords need not be orthonormal, since their span is what is measured.
        channel: any channel.

    Example:
        >>> round(qj.kl_loss(qj.load("leung-4"), qj.Deletion()), 6)
        0.125
    """
    return with_one_sided_derivatives(_kl_loss, as_channel(channel), form_of(code))


def _kl_loss(channel: Channel, form: Representation) -> Any:
    groups = errors_on(form, channel)
    losses = [_loss_of_one_length(form, operators) for operators in groups]
    return _mixture(losses, [operators.probability**2 for operators in groups])


def _loss_of_one_length(form: Representation, operators: Operators) -> Any:
    # The loss is the same for every Kraus set of a channel, and K d operators are always enough. Shortening the set
    # takes an eigendecomposition, so it is done only for several times as many.
    if operators.is_merged or operators.count <= 4 * form.dimension * operators.out_size:
        residual = kl_residual(orthonormal_gram(form, operators, gram_tensor(form, operators)))
        return multiply(residual.conj(), operators.doubly_weighted(residual)).real.sum()
    codewords = form.tensor()
    placement = place(operators) if is_traced(operators) else place_images(codewords, operators)
    operators.require_room_for_images(form.dimension, placement)
    return placement.fetch(_loss_of_images, codewords, orthonormalizer(form.overlaps()), operators)


def _loss_of_images(codewords: Array, orthonormalizing: Array, operators: Operators) -> Any:
    rows = shortened(weighted_bras(codewords, orthonormalizing, operators), len(codewords))
    return abs_squared(kl_residual(gram_of_images(rows.reshape(-1, len(codewords), rows.shape[1])))).sum()


def fidelity(code: Code, channel: Channel, recovery: str = "petz", *, max_deletions: int | None = None) -> Any:
    r"""The entanglement fidelity $F = K^{-2} \sum_{k,a} |\mathrm{tr}(R_k A_a V)|^2$; $V$ encodes and $R$ recovers.

    It works under `jit`, `grad` and `vmap`. Under a deletion rate, lengths that are too large to compute count as zero,
    and a warning gives the bound.

    Args:
        code: its codewords need not be orthonormal, since their span is what is measured.
        channel: any channel.
        recovery: "petz" for the transpose channel, or "optimal" for the best recovery.
        max_deletions: under a deletion rate, count more deletions than this as zero, with no warning.

    Example:
        >>> round(qj.fidelity(qj.load("five-qubit"), qj.Deletion(), "optimal"), 6)
        0.881891
    """
    form = form_of(code)
    method = one_of(recovery, "recovery", RECOVERIES)
    return _differentiable(partial(_fidelity, method=method, max_deletions=max_deletions), channel, form)


def _differentiable(measure: Callable[[Channel, Representation], Any], channel: Channel, form: Representation) -> Any:
    # Weak noise gives eigenvalues that single precision loses, and their roots and logarithms count.
    return in_double_precision(lambda job: with_one_sided_derivatives(measure, *job), (as_channel(channel), form))


def _fidelity(channel: Channel, form: Representation, method: str, max_deletions: int | None) -> Any:
    lengths = planned_lengths(form, channel, max_deletions)
    if method == "petz" and host_can_differentiate(form, lengths):
        total = petz_with_host_gradient(form, [length for length in lengths if length.offer])
        neglected = [length.operators.probability for length in lengths if not length.offer]
    else:
        values = measure_each(form, lengths, method)
        chances = [length.operators.probability for length in lengths]
        total = _mixture(values, chances)
        neglected = [chance for chance, value in zip(chances, values, strict=True) if value is None]
    if max_deletions is None:
        _warn_of(neglected)
    return _at_most(total, 1.0)


def _warn_of(neglected: list[Any]) -> None:
    if is_traced(neglected):
        amount = "their probability"
    elif sum(neglected) > _WORTH_A_WARNING:
        amount = f"{sum(neglected):.3g}"
    else:
        return
    warn_user(
        f"some numbers of deletions are too large to compute, so the fidelity is low by up to {amount}; "
        "see fidelity_bounds, or ask for them with max_deletions"
    )


def _at_most(value: Any, bound: float) -> Any:
    """Without the rounding that can lift a measure above its bound. Its derivatives stay as they are."""
    if not is_traced(value):
        return min(value, bound)
    return value - stop_gradient(namespace(value).maximum(value - bound, 0))


def fidelity_bounds(
    code: Code, channel: Channel, recovery: str = "petz", *, max_deletions: int | None = None
) -> FidelityBounds:
    """`fidelity` and an upper bound, which covers lengths left out and, for `"optimal"`, every possible recovery.

    The arguments are those of `fidelity`.

    Example:
        >>> bounds = qj.fidelity_bounds(qj.load("five-qubit"), qj.Deletion(), "optimal")
        >>> round(bounds.lower, 6), round(bounds.upper, 6)
        (0.881891, 0.881891)
    """
    form = form_of(code)
    method = one_of(recovery, "recovery", RECOVERIES)
    require_concrete("fidelity_bounds", code, channel)
    lengths = planned_lengths(form, channel, max_deletions)
    results = measure_each(form, lengths, "bounds" if method == "optimal" else method)
    lower = gap = neglected = 0.0
    for length, result in zip(lengths, results, strict=True):
        chance = float(length.operators.probability)
        if result is None:
            neglected += chance
            continue
        reached, most = result if method == "optimal" else (result, result)
        lower += chance * float(reached)
        gap += chance * max(float(most - reached), 0.0)
    return FidelityBounds(lower=min(lower, 1.0), upper=min(lower + gap + neglected, 1.0), neglected=neglected)


def coherent_information(code: Code, channel: Channel) -> Any:
    r"""The coherent information $I = S(B) - S(RB)$ in bits, for the maximally mixed logical state.

    $B$ is the channel's output, $R$ purifies the logical state, and $S$ is the von Neumann entropy. $I$ is at most
    $\log_2 K$, and reaches that exactly when the code is correctable. It works under `jit`, `grad` and `vmap`.

    Args:
        code: its codewords need not be orthonormal, since their span is what is measured.
        channel: any channel. Under a deletion rate, every likely output length must be within reach.

    Example:
        >>> round(qj.coherent_information(qj.load("five-qubit"), qj.Deletion()), 6)
        0.721919
    """
    return _differentiable(_coherent_information, channel, form_of(code))


def _coherent_information(channel: Channel, form: Representation) -> Any:
    lengths = planned_lengths(form, channel, may_omit=False)
    values = measure_each(form, lengths, "coherent information")
    total = _mixture(values, [length.operators.probability for length in lengths])
    return _at_most(total, math.log2(form.dimension))


def _mixture(values: Sequence[Any], weights: Sequence[Any]) -> Any:
    """The weighted sum of the values that are not None: a float, unless it is traced."""
    terms = [multiply(value, weight) for value, weight in zip(values, weights, strict=True) if value is not None]
    total = sum(common(*terms), 0.0)
    return total if is_traced(total) else float(total)
