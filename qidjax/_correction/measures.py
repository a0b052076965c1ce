"""Differentiable measures of a code: the Knill-Laflamme loss and the entanglement fidelity.

Both belong to the space that the codewords span, so the codewords need only be independent.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

from .._channels.boundary import with_one_sided_derivatives
from .._channels.channel import Channel, as_channel
from .._channels.operators import Operators
from .._codes.code import Code, form_of
from .._codes.representation import Representation, orthonormalizer
from .._codes.states import flat_states, place_images
from .._errors import TooLargeError, one_of, whole_number
from .._kernels.arrays import Array, abs_squared, common, einsum, is_traced, multiply
from .._kernels.fidelity import (
    nearly_optimal_fidelity,
    optimal_bounds,
    optimal_fidelity,
    petz_fidelity_of_matrix,
    petz_fidelity_of_rows,
    shortened,
)
from .._kernels.gram import as_matrix, change_logical_basis, gram_of_images, kl_residual
from .._kernels.spectral import positive_sqrt
from .._routes.jobs import gram_tensor
from .._runtime.placement import Kernel, place
from .._runtime.widening import in_double_precision
from .gram import errors_on
from .verdict import require_concrete

# Under a deletion rate, an output length is left out if its matrix or its images would be larger than these.
_LARGEST_MATRIX = 3000
_LARGEST_IMAGES = 2**26
# ... or if it is too unlikely to change a double.
_NEGLIGIBLE = 1e-18
# Below this probability, the last digits of a length's fidelity do not show in the sum.
_UNLIKELY = 1e-8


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
    terms = []
    for operators in errors_on(form, channel):
        if operators.count > 4 * form.dimension * operators.out_size and not operators.is_merged:
            loss = _on_images(loss_of_images, form, operators)
        else:
            residual = kl_residual(_orthonormal_gram(form, operators))
            loss = multiply(residual.conj(), operators.doubly_weighted(residual)).real.sum()
        terms.append(multiply(loss, operators.probability**2))
    return _total(terms)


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
    form, method = form_of(code), one_of(recovery, "recovery", ("petz", "optimal"))
    measure = partial(_fidelity, method=method, max_deletions=max_deletions)
    # Weak noise gives the Gram tensor eigenvalues that single precision loses, and their roots count.
    return in_double_precision(lambda job: with_one_sided_derivatives(measure, *job), (as_channel(channel), form))


def _fidelity(channel: Channel, form: Representation, method: str, max_deletions: int | None) -> Any:
    terms: list[Any] = []
    neglected: list[Any] = []
    for operators, value in _by_length(form, channel, method, max_deletions):
        if value is None:
            neglected.append(operators.probability)
        else:
            terms.append(multiply(value, operators.probability))
    if neglected and max_deletions is None and (is_traced(neglected) or sum(neglected) > 1e-14):
        amount = "their probability" if is_traced(neglected) else f"{sum(neglected):.3g}"
        message = f"some numbers of deletions are too large to compute, so the fidelity is low by up to {amount}"
        warnings.warn(f"{message}; see fidelity_bounds", stacklevel=4)
    return _total(terms)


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
    form, method = form_of(code), one_of(recovery, "recovery", ("petz", "optimal"))
    require_concrete("fidelity_bounds", code, channel)
    lower = gap = neglected = 0.0
    for operators, value in _by_length(form, channel, "bounds" if method == "optimal" else method, max_deletions):
        if value is None:
            neglected += float(operators.probability)
            continue
        reached, most = value if method == "optimal" else (value, value)
        lower += float(operators.probability * reached)
        gap += float(operators.probability * max(most - reached, 0))
    return FidelityBounds(lower, lower + gap + neglected, neglected)


def _by_length(
    form: Representation, channel: Channel, method: str, max_deletions: int | None
) -> Iterator[tuple[Operators, Any]]:
    """The result for each output length, or None where that length is left out."""
    groups = errors_on(form, channel)
    most = len(groups) if max_deletions is None else whole_number(max_deletions, "max_deletions")
    for deletions, operators in enumerate(groups):
        optional = deletions > 0
        unlikely = len(groups) > 1 and not is_traced(operators.probability) and operators.probability < _NEGLIGIBLE
        if deletions > most or unlikely or (optional and max_deletions is None and _too_costly(form, operators)):
            yield operators, None
            continue
        try:
            if _has_small_output(form, operators):
                value = _on_images(fidelity_of_images, form, operators, method=method)
            else:
                matrix = as_matrix(operators.smoothly_weighted(_orthonormal_gram(form, operators)))
                placement = place(form, matrix, work=16 * len(matrix) ** 3)
                is_rough = not is_traced(matrix, operators.probability) and operators.probability < _UNLIKELY
                own = "nearly optimal" if method == "optimal" and is_rough else method
                value = placement.fetch(fidelity_of_matrix, matrix, dimension=form.dimension, method=own)
        except TooLargeError:
            if not optional or max_deletions is not None:
                raise
            value = None
        yield operators, value


def _has_small_output(form: Representation, operators: Operators) -> bool:
    """Whether the side of the output's matrices, K l^n', is below that of the Gram matrix, K A."""
    return not operators.is_merged and operators.count > operators.out_size


def _too_costly(form: Representation, operators: Operators) -> bool:
    if not _has_small_output(form, operators):
        return operators.count * form.dimension > _LARGEST_MATRIX
    side = min(operators.count, form.dimension * operators.out_size)
    return side > _LARGEST_MATRIX or operators.image_entries(form.dimension) > _LARGEST_IMAGES


def fidelity_of_matrix(matrix: Array, dimension: int, method: str) -> Any:
    if method == "petz":
        return petz_fidelity_of_matrix(matrix, dimension)
    measures: dict[str, Any] = {"optimal": optimal_fidelity, "nearly optimal": nearly_optimal_fidelity}
    return measures.get(method, optimal_bounds)(positive_sqrt(matrix), dimension)


def fidelity_of_images(codewords: Array, operators: Operators, orthonormalizing: Array, method: str) -> Any:
    rows, dimension = _rows(codewords, operators, orthonormalizing), len(codewords)
    if method == "petz":
        return petz_fidelity_of_rows(rows, dimension)
    return (optimal_fidelity if method == "optimal" else optimal_bounds)(shortened(rows, dimension), dimension)


def loss_of_images(codewords: Array, operators: Operators, orthonormalizing: Array) -> Any:
    rows = shortened(_rows(codewords, operators, orthonormalizing), len(codewords))
    return abs_squared(kl_residual(gram_of_images(rows.reshape(-1, len(codewords), rows.shape[1])))).sum()


def _rows(codewords: Array, operators: Operators, orthonormalizing: Array) -> Array:
    images = operators.images(einsum("ij,ix->jx", orthonormalizing, flat_states(codewords)))
    return operators.smoothly_weighted(images, sides=1).reshape(operators.count * len(codewords), -1).conj()


def _on_images(kernel: Kernel, form: Representation, operators: Operators, **static: Any) -> Any:
    codewords = form.tensor()
    placement = place(operators) if is_traced(operators) else place_images(codewords, operators)
    operators.require_room_for_images(form.dimension, placement)
    return placement.fetch(kernel, codewords, operators, orthonormalizer(form.overlaps()), **static)


def _orthonormal_gram(form: Representation, operators: Operators) -> Array:
    bare = gram_tensor(form, operators)
    # Completeness gives the overlaps from one place of a deletion, without another pass over the codewords.
    overlaps = operators.overlaps_from(bare)
    return change_logical_basis(bare, orthonormalizer(form.overlaps() if overlaps is None else overlaps))


def _total(terms: list[Array]) -> Any:
    total = reduce(lambda first, second: first + second, common(*terms), 0.0)
    return total if is_traced(total) else float(total)
