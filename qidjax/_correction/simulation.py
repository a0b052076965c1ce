"""Encode, apply the error, measure, correct and discard."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._channels.channel import Channel, as_channel
from .._channels.checks import density_matrix
from .._channels.operators import Operators
from .._codes.code import Code, form_of
from .._errors import InputError, one_of, whole_number
from .._kernels.arrays import abs_squared, einsum
from .._kernels.spectral import positive_sqrt
from .._printing import PrintsAsText
from .decoder_plan import METHODS, plan_recovery
from .gram import errors_on
from .verdict import DEFAULT_TOLERANCE, as_tolerance, require_concrete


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
    # For each output length: its operators, and the probability of each (outcome, error).
    _flows: tuple[tuple[Operators, np.ndarray], ...] = field(repr=False)

    def __str__(self) -> str:
        likely = np.flatnonzero(self.probabilities > 1e-15)
        lines = [f"fidelity {self.fidelity:.12f}; {len(likely)} of {len(self.probabilities)} outcomes occur"]
        lines += [f"  p({k}) = {self.probabilities[k]:.12g}" for k in likely[:24]]
        return "\n".join(lines + ["  ..."] * (len(likely) > 24))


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
    form, method, tol = form_of(code), one_of(recovery, "recovery", METHODS), as_tolerance(tol)
    shots, seed = whole_number(shots, "shots"), whole_number(seed, "seed")
    if shots >= 2**63:
        raise InputError("shots must be below 2^63")
    rho = density_matrix(np.full(code.dimension, code.dimension**-0.5) if state is None else state, "state")
    require_concrete("simulate", code, as_channel(channel), rho)
    if len(rho) != code.dimension:
        raise InputError(f"state has dimension {len(rho)}, but the code has {code.dimension} logical states")

    root, flows, decoded = positive_sqrt(rho), [], np.zeros(rho.shape, complex)
    for operators in errors_on(form, channel):
        amplitudes = plan_recovery(form, operators, method, tol).transfer @ root * np.sqrt(operators.probability)
        flows.append((operators, np.asarray(abs_squared(amplitudes).sum(axis=(1, 3)))))
        decoded += einsum("kiam,kjam->ij", amplitudes, amplitudes.conj())
    probabilities = np.concatenate([joint.sum(axis=1) for _, joint in flows])
    empty = max(1 - float(probabilities.sum()), 0.0)
    counts = None
    if shots:
        chances = np.append(probabilities, empty)
        counts = np.random.default_rng(seed).multinomial(shots, chances / chances.sum())[:-1]
    fidelity = float(positive_sqrt(root @ decoded @ root).trace().real ** 2)
    return Simulation(probabilities, empty, decoded, fidelity, counts, tuple(flows))
