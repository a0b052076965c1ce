"""What to tell a user whose search does not fit. Each piece of advice names a search that was checked to fit."""

import warnings
from dataclasses import replace

import jax
import numpy as np

from .._channels.channel import Channel
from .._errors import InputError, TooLargeError
from .ansatz import Ansatz, DenseAnsatz, MPSAnsatz, SymmetricAnsatz
from .descent import lanes_that_fit
from .objectives import Problem

DEFAULT_BOND = 4
# Tracing an MPS takes a moment for each site, and advice should come quickly.
_LONGEST_CHECKED_MPS = 200


def with_advice(
    refusal: TooLargeError, ansatz: Ansatz, settings: dict, channel: Channel, recovery: str | None
) -> TooLargeError:
    """The refusal's cause, with what would fit. Its own advice is dropped, since that is about a given code."""
    cause = str(refusal).partition("; ")[0]
    ansatz = replace(ansatz, is_complex=settings["amplitudes"] != "real")
    has_symmetry = "symmetry" in settings
    sizes = (ansatz.length, ansatz.dimension, ansatz.levels, ansatz.is_complex)

    advice = []
    for other in (DenseAnsatz(*sizes), SymmetricAnsatz(*sizes), MPSAnsatz(*sizes, bond=DEFAULT_BOND)):
        was_refused = other.kind == settings["ansatz"] and not has_symmetry
        if not was_refused and _fits(other, channel, recovery):
            advice.append(f'ansatz "{other.kind}"')
    if not advice and (length := _a_length_that_fits(ansatz, channel, recovery)):
        advice.append(f'length {length} with ansatz "{ansatz.kind}"')
    if not advice:
        return TooLargeError(cause)
    proviso = "with no symmetry, " if has_symmetry else ""
    return TooLargeError(f"{cause}; {proviso}{' or '.join(advice)} fits")


def _fits(ansatz: Ansatz, channel: Channel, recovery: str | None) -> bool:
    """Whether a plain search does. Tracing its loss meets every check of memory on the way, and computes nothing."""
    if isinstance(ansatz, MPSAnsatz) and ansatz.length > _LONGEST_CHECKED_MPS:
        return False
    if isinstance(ansatz, DenseAnsatz | SymmetricAnsatz) and ansatz.states < ansatz.dimension:
        return False
    problem = Problem(ansatz, channel, recovery)
    try:
        lanes_that_fit(problem.working_bytes, 1)
        # A fidelity warns if it has to leave lengths out, and that is no fit.
        with warnings.catch_warnings(action="error", category=UserWarning):
            jax.eval_shape(problem.loss, jax.ShapeDtypeStruct((ansatz.size,), np.float64))
    except (InputError, UserWarning):
        return False
    return True


def _a_length_that_fits(ansatz: Ansatz, channel: Channel, recovery: str | None) -> int | None:
    """The longest, by bisection on the estimate of memory; or a little less, if that one does not pass in full."""
    fitting = 0
    too_long = ansatz.length
    while too_long - fitting > 1:
        middle = (fitting + too_long) // 2
        if _is_too_large(replace(ansatz, length=middle), channel, recovery):
            too_long = middle
        else:
            fitting = middle
    while fitting and not _fits(replace(ansatz, length=fitting), channel, recovery):
        fitting = fitting * 3 // 4
    return fitting or None


def _is_too_large(ansatz: Ansatz, channel: Channel, recovery: str | None) -> bool:
    try:
        lanes_that_fit(Problem(ansatz, channel, recovery).working_bytes, 1)
    except TooLargeError:
        return True
    except InputError:
        # The code is too short for the channel.
        return False
    return False
