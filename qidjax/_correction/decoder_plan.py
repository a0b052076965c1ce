"""A decoder in terms of the errors alone, so for any representation and any length."""

from typing import Any, NamedTuple

from jaxtyping import Inexact

from .._channels.operators import Operators
from .._codes.representation import Representation
from .._kernels import decoder
from .._kernels.arrays import Array, common, einsum, epsilon, is_traced, multiply, namespace, safe_sqrt, stop_gradient
from .._kernels.fidelity import approximate_decoder
from .._kernels.gram import as_matrix, error_matrix, kl_residual
from .._routes.encoded import EIGH_COST
from .._routes.jobs import gram_tensor
from .._routes.symmetric import error_scales
from .._runtime.placement import place
from .overlaps import require_orthonormal
from .verdict import NotCorrectableError, verify_operators

METHODS = ("kl", "petz", "optimal")


class Plan(NamedTuple):
    # (outcome, A) for the KL decoder, where u_k^i = sum_a c[k, a] A_a|i>; else (outcome, K, A, K).
    coefficients: Array
    # <u_k^i|A_a|j> with the weights: (outcome, K, A, K).
    transfer: Inexact[Array, "outcome K A K"]
    rank: Any
    violation: Any


def plan_recovery(form: Representation, operators: Operators, method: str, tol: float) -> Plan:
    """Outside a trace, "kl" raises NotCorrectableError for a code that has no exact decoder."""
    gram, roots = common(_checked_gram(form, operators, method, tol), safe_sqrt(operators.weights()))
    xp = namespace(gram)
    support = operators.support()
    misses = stop_gradient(xp.abs(kl_residual(gram)).max(axis=(2, 3)))
    violation = xp.where(support[:, None] & support[None], misses, 0).max()
    if method != "kl":
        coefficients, transfer = _approximate_decoder(form, operators, gram, roots, is_optimal=method == "optimal")
        return Plan(coefficients=coefficients, transfer=transfer, rank=len(gram), violation=violation)

    thresholds = _least_pivots(form, operators, misses, violation)
    coefficients, is_new = decoder.gram_schmidt(error_matrix(gram), thresholds)
    rank = is_new.sum()
    if not is_traced(form, operators):
        rank = int(rank)
        violation = float(violation)
        coefficients = coefficients[:rank]
    transfer = multiply(einsum("kb,baij->kiaj", coefficients.conj(), gram), roots[None, None, :, None])
    return Plan(coefficients=coefficients, transfer=transfer, rank=rank, violation=violation)


def _checked_gram(form: Representation, operators: Operators, method: str, tol: float) -> Array:
    """The unweighted Gram tensor, once a concrete code has passed what the method asks of it."""
    if is_traced(form, operators):
        return operators.unweighted(gram_tensor(form, operators))
    gram = None
    if method == "kl":
        verdict, gram = verify_operators(form, operators, tol)
        if not verdict:
            raise NotCorrectableError(verdict)
    else:
        require_orthonormal(form, tol)
    return operators.unweighted(gram_tensor(form, operators)) if gram is None else gram


def _approximate_decoder(
    form: Representation, operators: Operators, gram: Array, roots: Array, is_optimal: bool
) -> tuple[Array, Array]:
    """The coefficients and the transfer amplitudes. `roots` are those of the operators' weights."""
    weighted = as_matrix(gram * (roots[:, None] * roots[None])[..., None, None])
    placement = place(form, weighted, work=EIGH_COST * len(weighted) ** 3)
    settings = {"dimension": form.dimension, "optimal": is_optimal, "out_size": min(operators.out_size, len(weighted))}
    transfer, coordinates = placement.fetch(approximate_decoder, weighted, **settings)
    shape = (operators.count, form.dimension) * 2
    return coordinates.conj().reshape(shape) * roots[None, None, :, None], transfer.reshape(shape)


def _least_pivots(form: Representation, operators: Operators, misses: Array, violation: Any) -> Array:
    """For each error, how much of its image must be new for it to get an outcome of its own."""
    xp = namespace(misses)
    # The paper's basis comes from all operators, also those of weight zero. That needs the code to correct them all.
    is_used = operators.support() | (misses.max() <= xp.maximum(violation, 64 * epsilon(misses)))
    # Keeping a pivot d costs violation / d in orthogonality and skipping it costs d in probability; this balances them.
    threshold = xp.minimum(xp.sqrt(xp.maximum(violation, epsilon(misses))), 1e-3)
    scales = None if is_traced(form, operators) else error_scales(form, operators)
    if scales is not None:
        threshold = threshold * scales**2
    return xp.where(is_used, threshold, xp.inf)
