"""Encode, apply the error, measure, correct and discard."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from .._channels.channel import Channel, as_channel
from .._channels.checks import density_matrix
from .._channels.operators import Operators
from .._codes.code import Code, form_of
from .._codes.representation import Representation
from .._errors import InputError, one_of, whole_number
from .._kernels.arrays import Array, abs_squared, einsum
from .._kernels.encoded import Encoded, decoded_amplitudes
from .._kernels.spectral import positive_sqrt
from .._printing import PrintsAsText
from .._routes.encoded import Encoding
from .._routes.jobs import fitting_offer
from .._routes.route import Product, Route
from .._routes.table import best_offer
from .decoder_plan import METHODS, plan_recovery
from .gram import errors_on
from .lengths import placement_of
from .overlaps import require_orthonormal
from .verdict import DEFAULT_TOLERANCE, as_tolerance, require_concrete

# Up to this many vectors A_a|i>, each error is followed to each outcome. Their amplitudes take 256 MiB.
_MOST_LISTED_IMAGES = 4096
_MOST_PRINTED_OUTCOMES = 24
# An outcome below this is rounding.
LEAST_SHOWN_PROBABILITY = 1e-15


@dataclass(frozen=True)
class Simulation(PrintsAsText):
    """`probabilities[k]` of each outcome, the `decoded` K by K density matrix, and its `fidelity` with the input.

    `empty_probability` is that of the empty outcome, and `counts[k]` how many shots gave outcome k, if any were taken.

    Example:
        >>> qj.simulate(qj.load("shibayama-6"), qj.Deletion(), [0.6, 0.8, 0]).decoded.diagonal().real.round(9)
        array([0.36, 0.64, 0.  ])
    """

    probabilities: np.ndarray
    empty_probability: float
    decoded: np.ndarray
    fidelity: float
    counts: np.ndarray | None
    # For each output length: its operators, and the probability of each (outcome, error). Many errors count as one.
    _flows: tuple[tuple[Operators, np.ndarray], ...] = field(default=(), init=False, repr=False)

    def __str__(self) -> str:
        likely = np.flatnonzero(self.probabilities > LEAST_SHOWN_PROBABILITY)
        lines = [f"fidelity {self.fidelity:.12f}; {len(likely)} of {len(self.probabilities)} outcomes occur"]
        lines += [f"  p({k}) = {self.probabilities[k]:.12g}" for k in likely[:_MOST_PRINTED_OUTCOMES]]
        if len(likely) > _MOST_PRINTED_OUTCOMES:
            lines.append("  ...")
        return "\n".join(lines)


def simulate(
    code: Code,
    channel: Channel,
    state: Any = None,
    *,
    shots: int = 0,
    seed: int = 0,
    recovery: str = "kl",
    tol: float = DEFAULT_TOLERANCE,
) -> Simulation:
    """Run one logical state through the encoding, the channel and the decoder.

    Args:
        code: with orthonormal codewords.
        channel: any channel.
        state: a ket of shape (K,) or a density matrix of shape (K, K); the uniform superposition by default.
        shots: how many outcomes to sample.
        seed: for the shots.
        recovery: "kl", which raises NotCorrectableError for a code that is not correctable; "petz" or "optimal".
        tol: the largest violation that passes, where the verdict is not exact.

    Example:
        >>> run = qj.simulate(qj.load("shibayama-6"), qj.Deletion(), [0.6, 0.8j, 0], shots=1000)
        >>> round(run.fidelity, 12), int(run.counts.sum())
        (1.0, 1000)
    """
    form = form_of(code)
    method = one_of(recovery, "recovery", METHODS)
    tol = as_tolerance(tol)
    shots = whole_number(shots, "shots")
    seed = whole_number(seed, "seed")
    if shots >= 2**63:
        raise InputError("shots must be below 2^63")
    rho = density_matrix(np.full(code.dimension, code.dimension**-0.5) if state is None else state, "state")
    require_concrete("simulate", code, as_channel(channel), rho)
    if len(rho) != code.dimension:
        raise InputError(f"state has dimension {len(rho)}, but the code has {code.dimension} logical states")

    root = positive_sqrt(rho)
    groups = errors_on(form, channel)
    if method == "kl":
        shares = [_decoded_exactly(form, operators, root, tol) for operators in groups]
    else:
        require_orthonormal(form, tol)
        shares = _decoded_approximately(form, groups, root, is_optimal=method == "optimal")

    flows = []
    decoded = np.zeros(rho.shape, complex)
    for operators, share in zip(groups, shares, strict=True):
        flows.append((operators, np.asarray(operators.probability * share.joint)))
        decoded += operators.probability * share.decoded
    probabilities = np.concatenate([joint.sum(axis=1) for _, joint in flows])
    empty = max(1 - float(probabilities.sum()), 0.0)
    simulation = Simulation(
        probabilities=probabilities,
        empty_probability=empty,
        decoded=decoded,
        fidelity=min(float(positive_sqrt(root @ decoded @ root).trace().real ** 2), 1.0),
        counts=_sampled(probabilities, empty, shots, seed) if shots else None,
    )
    object.__setattr__(simulation, "_flows", tuple(flows))
    return simulation


class _Share(NamedTuple):
    """What one output length gives, if it occurs."""

    joint: Float[Array, "outcome error"]
    decoded: Inexact[Array, "K K"]


def _share_of(amplitudes: Inexact[Array, "outcome K error column"]) -> _Share:
    """From <i|R_k A_a sqrt(rho)."""
    return _Share(
        joint=abs_squared(amplitudes).sum(axis=(1, 3)), decoded=einsum("kiam,kjam->ij", amplitudes, amplitudes.conj())
    )


def _decoded_exactly(form: Representation, operators: Operators, root: Array, tol: float) -> _Share:
    return _share_of(plan_recovery(form, operators, "kl", tol).transfer @ root)


def _decoded_approximately(
    form: Representation, groups: list[Operators], root: Array, is_optimal: bool
) -> list[_Share]:
    # Every length gets its route first, so that a refusal comes before the work.
    routes = [_route_for(form, operators) for operators in groups]
    encoding = Encoding(form, in_eigenbasis=True)
    shares = []
    for operators, route in zip(groups, routes, strict=True):
        settings = {"is_optimal": is_optimal, "by_error": route.keeps_operators and _has_few_errors(form, operators)}
        parts = route.run(form, operators, encoding)
        of_parts = [placement_of(form, part).fetch(_share_of_part, part, root, **settings) for part in parts]
        joints, decoded = zip(*of_parts, strict=True)
        shares.append(_Share(joint=np.concatenate(joints), decoded=np.sum(decoded, axis=0)))
    return shares


def _share_of_part(part: Encoded, root: Array, is_optimal: bool, by_error: bool) -> _Share:
    return _share_of(decoded_amplitudes(part, root, is_optimal, by_error))


def _has_few_errors(form: Representation, operators: Operators) -> bool:
    return operators.count * form.dimension <= _MOST_LISTED_IMAGES


def _route_for(form: Representation, operators: Operators) -> Route:
    """While the errors are few, a route with one outcome for each of them."""
    if _has_few_errors(form, operators):
        offer = best_offer(Product.ENCODED, form, operators, accepts=lambda route, cost: route.keeps_operators)
        if offer is not None and offer.obstacle is None:
            return offer.route
    return fitting_offer(Product.ENCODED, form, operators).route


def _sampled(probabilities: np.ndarray, empty: float, shots: int, seed: int) -> np.ndarray:
    chances = np.append(probabilities, empty)
    return np.random.default_rng(seed).multinomial(shots, chances / chances.sum())[:-1]
