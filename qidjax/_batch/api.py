"""Verifying and decoding many codes. Under `jax.distributed`, all processes pass one batch and get all of it."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import jax
import numpy as np

from .._channels.channel import Channel, as_channel
from .._codes.dense import DenseCode, is_dense_shape
from .._codes.spelling import MAX_LEVELS
from .._correction.recovery import Recovery, recovery
from .._correction.verdict import DEFAULT_TOLERANCE, NotCorrectableError, as_tolerance, require_concrete, verify
from .._errors import InputError, shorten, whole_number
from .._kernels.arrays import is_traced
from .._runtime import processes
from .._runtime.inputs import as_numbers
from .._runtime.memory import require_memory
from .._runtime.placement import place
from .arrays import dense_verdicts, word_verdicts
from .devices import DEFAULT_MEMORY_BUDGET
from .mixed import as_candidate, mixed_verdicts
from .verdicts import BatchVerdict

_WINDOW = 4096


def verify_batch(
    codes: Any, channel: Channel, *, tol: float = DEFAULT_TOLERANCE, memory_budget: int = DEFAULT_MEMORY_BUDGET
) -> BatchVerdict:
    """`verify` for an array of shape (B, K, l, ..., l), or for any iterable of codes and arrays.

    The work is done in chunks of at most `memory_budget` bytes on each device.
    """
    channel, tol, budget = _settings(channel, tol, memory_budget)
    if isinstance(codes, np.ndarray | jax.Array) and codes.dtype != object:
        require_concrete("verify_batch", codes)
        stack = np.asarray(codes)
        if stack.dtype.kind not in "biufc":
            raise InputError(f"codes must be an array of numbers, got dtype {stack.dtype}")
        _check_stack_shape(stack.shape)
        return _shared_out(stack, partial(dense_verdicts, channel=channel, tol=tol, budget=budget))
    if isinstance(codes, str) or not isinstance(codes, Iterable):
        raise InputError(f"codes must be an array or an iterable of codes, got {shorten(codes)}")
    decide = partial(mixed_verdicts, read=as_candidate, channel=channel, tol=tol, budget=budget)
    return BatchVerdict._joined(_shared_out(window, decide) for window in _windows(iter(codes), budget))


def verify_word_batch(
    words: Any,
    channel: Channel,
    levels: int | None = None,
    *,
    tol: float = DEFAULT_TOLERANCE,
    memory_budget: int = DEFAULT_MEMORY_BUDGET,
) -> BatchVerdict:
    """Exact verdicts for word sets given as integer symbols of shape (B, K, M, n); int8 is fastest.

    A set with fewer than M words fills the rest with words of -1. `levels` defaults to the largest symbol plus one.
    """
    channel, tol, budget = _settings(channel, tol, memory_budget)
    require_concrete("verify_word_batch", [] if isinstance(words, list) else words)
    try:
        stack = np.asarray(words)
    except ValueError:
        raise InputError("words must be rectangular; fill smaller sets with words of -1") from None
    if stack.ndim != 4 or stack.dtype.kind not in "iu" or 0 in stack.shape[1:]:
        raise InputError(f"words must be integers of shape (B, K, M, n), got {stack.dtype} of shape {stack.shape}")
    levels = whole_number(int(stack.max(initial=1)) + 1 if levels is None else levels, "levels", 2)
    if levels > MAX_LEVELS:
        raise InputError(f"levels must be at most {MAX_LEVELS}, got {levels}")
    return _shared_out(stack, partial(word_verdicts, channel=channel, levels=levels, tol=tol, budget=budget))


def recovery_batch(codes: Any, channel: Channel, *, tol: float = DEFAULT_TOLERANCE) -> Recovery:
    """The exact decoders of a (B, K, l, ..., l) array, or of codes of one shape, as one Recovery with a batch axis.

    Each has a slot for every Kraus operator and uses the first `rank`. `decode` takes states of shape (B, ...).
    """
    channel = as_channel(channel)
    if not isinstance(codes, np.ndarray | jax.Array) and isinstance(codes, Iterable):
        codes = [as_candidate(code).to_dense().codewords for code in codes]
    stack = as_numbers(codes, "codes")
    _check_stack_shape(stack.shape)
    if not is_traced(stack, channel):
        operators = channel._by_length(stack.ndim - 2, stack.shape[2])[0]
        size = 64 * len(stack) * (operators.image_entries(stack.shape[1]) + (operators.count * stack.shape[1]) ** 2)
        require_memory(size, f"{len(stack):,} decoders", "take fewer codes at a time")
        for row in np.flatnonzero(
            ~dense_verdicts(stack, channel, as_tolerance(tol), DEFAULT_MEMORY_BUDGET).correctable
        ):
            try:
                raise NotCorrectableError(verify(DenseCode(stack[row]), channel, tol=tol))
            except ValueError as error:
                error.add_note(f"This is code {row} of the batch.")
                raise
    decoders: Recovery = place(stack, channel).compiled().fetch(stacked_recovery, stack, channel)
    return decoders


def stacked_recovery(stack: jax.Array, channel: Channel) -> Recovery:
    return jax.vmap(lambda codewords: recovery(DenseCode(codewords), channel))(stack)


def _settings(channel: Channel, tol: float, budget: int) -> tuple[Channel, float, int]:
    require_concrete("a batch", channel)
    return as_channel(channel), as_tolerance(tol), whole_number(budget, "memory_budget", 1)


def _check_stack_shape(shape: tuple[int, ...]) -> None:
    if not is_dense_shape(shape[1:]):
        raise InputError(f"a stack of codes must have shape (B, K, l, ..., l), got {shape}")


def _windows(items: Iterator[Any], budget: int) -> Iterator[list[Any]]:
    while True:
        window, held = [], 0
        for item in itertools.islice(items, _WINDOW):
            # A generator may hand out one buffer again and again.
            window.append(item.copy() if isinstance(item, np.ndarray) else item)
            held += sum(getattr(leaf, "nbytes", 0) for leaf in jax.tree.leaves(item))
            if held > budget // 2:
                break
        if not window:
            return
        yield window


def _shared_out(items: Any, decide: Callable[[Any], BatchVerdict]) -> BatchVerdict:
    if jax.process_count() == 1:
        return decide(items)
    if len(set(processes.gather(str(len(items)).encode()))) > 1:
        raise InputError("under jax.distributed every process must pass the same batch")
    with processes.failing_together():
        own = decide(items[processes.own_share(len(items))])
    return BatchVerdict._joined(map(BatchVerdict._from_bytes, processes.gather(own._to_bytes())))
