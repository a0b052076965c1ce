"""A decoder in terms of the errors alone, so for any representation and any length."""

from typing import Any, NamedTuple

from jaxtyping import Inexact

from .._channels.operators import Operators
from .._codes.representation import Representation
from .._kernels import decoder
from .._kernels.arrays import Array, common, einsum, epsilon, is_traced, multiply, namespace, safe_sqrt, stop_gradient
from .._kernels.fidelity import approximate_decoder
from .._kernels.gram import as_matrix, error_matrix, kl_residual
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
    traced = is_traced(form, operators)
    gram: Any = None
    if not traced and method == "kl":
        verdict, gram = verify_operators(form, operators, tol)
        if not verdict:
            raise NotCorrectableError(verdict)
    elif not traced:
        require_orthonormal(form, tol)
    if gram is None:
        gram = operators.unweighted(gram_tensor(form, operators))
    gram, roots = common(gram, safe_sqrt(operators.weights()))
    xp, support, dimension = namespace(gram), operators.support(), form.dimension
    misses = stop_gradient(xp.abs(kl_residual(gram)).max(axis=(2, 3)))
    violation = xp.where(support[:, None] & support[None], misses, 0).max()

    if method != "kl":
        weighted = as_matrix(gram * (roots[:, None] * roots[None])[..., None, None])
        placement = place(form, weighted, work=16 * len(weighted) ** 3)
        settings = {"dimension": dimension, "optimal": method == "optimal"}
        transfer, coordinates = placement.fetch(approximate_decoder, weighted, **settings)
        shape = (operators.count, dimension) * 2
        return Plan(coordinates.conj().reshape(shape) * roots[:, None], transfer.reshape(shape), len(gram), violation)

    noise = 64 * epsilon(gram)
    # The paper's basis comes from all operators, also those of weight zero. That needs the code to correct them all.
    used = support | (misses.max() <= xp.maximum(violation, noise))
    # Keeping a pivot d costs violation / d in orthogonality and skipping it costs d in probability; this balances them.
    threshold = xp.minimum(xp.sqrt(xp.maximum(violation, epsilon(gram))), 1e-3)
    scales = None if traced else error_scales(form, operators)
    thresholds = xp.where(used, threshold * (1 if scales is None else scales**2), xp.inf)
    coefficients, kept = decoder.gram_schmidt(error_matrix(gram), thresholds)
    rank = kept.sum()
    if not traced:
        rank, violation = int(rank), float(violation)
        coefficients = coefficients[:rank]
    transfer = multiply(einsum("kb,baij->kiaj", coefficients.conj(), gram), roots[:, None])
    return Plan(coefficients, transfer, rank, violation)
