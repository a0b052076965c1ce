"""What to tell a user whose search does not fit. Each piece of advice names a search that was checked to fit."""

import warnings
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from .._channels.channel import Channel
from .._errors import InputError, TooLargeError
from .ansatz import Ansatz, DenseAnsatz, LinearAnsatz, MPSAnsatz, SymmetricAnsatz
from .descent import lanes_that_fit
from .objectives import Problem

DEFAULT_BOND = 4
# Advice should come quickly, and checking a search takes a moment for each site of an MPS, or for each basis state.
_MOST_CHECKED_STATES = 2**16
_LONGEST_CHECKED_MPS = 200


def with_advice(
    refusal: TooLargeError, ansatz: Ansatz, settings: dict[str, Any], channel: Channel, recovery: str | None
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
    if _is_too_large(ansatz, channel, recovery):
        return False
    if isinstance(ansatz, LinearAnsatz) and ansatz.states < ansatz.dimension:
        return False
    problem = Problem(ansatz, channel, recovery)
    try:
        # A fidelity warns if it has to leave lengths out, and that is no fit.
        with warnings.catch_warnings(action="error", category=UserWarning):
            jax.eval_shape(problem.loss, jax.ShapeDtypeStruct((ansatz.size,), np.float64))
    except (InputError, UserWarning):
        return False
    return True


def _a_length_that_fits(ansatz: Ansatz, channel: Channel, recovery: str | None) -> int | None:
    """The longest that is not too large, by bisection; or a shorter one, if that does not pass the whole check."""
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
    """By the estimate of one start's memory, or too large to check."""
    if isinstance(ansatz, MPSAnsatz) and ansatz.length > _LONGEST_CHECKED_MPS:
        return True
    if isinstance(ansatz, LinearAnsatz) and ansatz.states > _MOST_CHECKED_STATES:
        return True
    try:
        lanes_that_fit(Problem(ansatz, channel, recovery).working_bytes, 1)
    except TooLargeError:
        return True
    except InputError:
        # The code is too short for the channel.
        return False
    return False
