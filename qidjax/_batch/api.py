"""Verifying and decoding many codes. Under `jax.distributed`, all processes pass one batch and get all of it."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import jax
import numpy as np

from .._channels.channel import Channel, as_channel, operators_of
from .._codes.code import DenseCode, form_of
from .._codes.dense import is_dense_shape
from .._codes.spelling import MAX_LEVELS
from .._correction.decoder_plan import Plan
from .._correction.recovery import Recovery, recovery
from .._correction.verdict import DEFAULT_TOLERANCE, NotCorrectableError, as_tolerance, require_concrete, verify
from .._errors import InputError, shorten, warn_user, whole_number
from .._formats.building.flat import smallest_levels
from .._kernels.arrays import Array, is_traced
from .._runtime import processes
from .._runtime.chunks import DEFAULT_MEMORY_BUDGET, row_of, with_automatic_axes
from .._runtime.inputs import as_array
from .._runtime.placement import place, to_host
from .._runtime.precision import double_precision
from .dense import dense_verdicts
from .job import Job
from .mixed import as_candidate, mixed_verdicts
from .verdicts import BatchVerdict
from .words import word_verdicts

# The most codes of an iterable that are held at once.
_WINDOW = 4096
# For each entry of a code's images and Gram matrix: what its decoder keeps, and what building it takes meanwhile.
_DECODER_BYTES = 20
_BUILDING_BYTES = 96


def verify_batch(
    codes: Any,
    channel: Channel,
    *,
    tol: float = DEFAULT_TOLERANCE,
    memory_budget: int = DEFAULT_MEMORY_BUDGET,
    screen: bool = False,
) -> BatchVerdict:
    """`verify` for many codes.

    Args:
        codes: an array of shape (B, K, l, ..., l), or any iterable of codes and arrays. A stack may be large, so it is
            read where it lies and must not change during the call. An iterable may hand out one buffer many times.
        channel: any channel.
        tol: the largest violation that passes, where the verdict is not exact.
        memory_budget: the most bytes that a chunk takes on each device.
        screen: reject dense codes on a cheap lower bound where it can. The verdicts are the same, and `lower_bound`
            marks the violations that are bounds.

    Example:
        >>> print(qj.verify_batch([qj.load("ruskai-9"), qj.load("leung-4")], qj.Deletion()))
        2 candidates: 1 correctable, 1 not, 0 malformed
    """
    job = _job(channel, tol, memory_budget, screen)
    if isinstance(codes, np.ndarray | jax.Array) and codes.dtype != object:
        require_concrete("verify_batch", codes)
        if codes.dtype.kind not in "biufc":
            raise InputError(f"codes must be an array of numbers, got dtype {codes.dtype}")
        _check_stack_shape(codes.shape)
        may_be_flat = codes.ndim == 3 and smallest_levels(codes.shape[2]) < codes.shape[2]
        if may_be_flat and job.channel._edits_qudits:
            message = f"each code is taken as a single qudit of {codes.shape[2]} levels"
            warn_user(f"{message}; for several qudits, reshape the stack to (B, K, l, ..., l)")
        return _shared_out(codes, partial(dense_verdicts, job=job))
    if isinstance(codes, str) or not isinstance(codes, Iterable):
        raise InputError(f"codes must be an array or an iterable of codes, got {shorten(codes)}")
    decide = partial(mixed_verdicts, read=as_candidate, job=job)
    return BatchVerdict._joined(_shared_out(window, decide) for window in _windows(iter(codes), job.budget))


def verify_word_batch(
    words: Any,
    channel: Channel,
    levels: int | None = None,
    *,
    tol: float = DEFAULT_TOLERANCE,
    memory_budget: int = DEFAULT_MEMORY_BUDGET,
) -> BatchVerdict:
    """Exact verdicts for many word sets.

    Args:
        words: integer symbols of shape (B, K, M, n); int8 is fastest. A set with fewer than M words fills the rest with
            words of -1. The array is read where it lies, and must not change during the call.
        channel: any channel. Deletions, insertions, bursts, erasures and substitutions are decided exactly, and fast.
        levels: l; by default the largest symbol plus one.
        tol: for a channel under which the verdict is not exact.
        memory_budget: the most bytes that a chunk takes on each device.

    Example:
        >>> words = np.array([[[[0, 0], [1, 1]], [[0, 1], [-1, -1]]]], np.int8)
        >>> qj.verify_word_batch(words, qj.Deletion()).correctable
        array([False])
    """
    job = _job(channel, tol, memory_budget)
    # Searching nested lists for tracers would take longer than the verdicts.
    if not isinstance(words, list):
        require_concrete("verify_word_batch", words)
    try:
        stack = words if isinstance(words, jax.Array) else np.asarray(words)
    except ValueError:
        raise InputError("words must be rectangular; fill smaller sets with words of -1") from None
    if stack.ndim != 4 or stack.dtype.kind not in "iu" or 0 in stack.shape[1:]:
        raise InputError(f"words must be integers of shape (B, K, M, n), got {stack.dtype} of shape {stack.shape}")
    if levels is None:
        levels = int(place(stack).fetch(_largest_symbol, stack)) + 1
    if whole_number(levels, "levels", 2) > MAX_LEVELS:
        raise InputError(f"levels must be at most {MAX_LEVELS}, got {levels}")
    return _shared_out(stack, partial(word_verdicts, levels=int(levels), job=job))


def _largest_symbol(words: Array) -> Array:
    return words.max(initial=1)


def recovery_batch(
    codes: Any, channel: Channel, *, tol: float = DEFAULT_TOLERANCE, memory_budget: int = DEFAULT_MEMORY_BUDGET
) -> Recovery:
    """The exact decoders of many codes, as one Recovery with a batch axis.

    Each has a slot for every Kraus operator and uses the first `rank`. `decode` takes states of shape (B, ...).

    Args:
        codes: an array of shape (B, K, l, ..., l), or codes of one shape.
        channel: with one output length.
        tol: the largest violation that passes.
        memory_budget: about how many bytes the work takes, beside the decoders themselves.

    Example:
        >>> qj.recovery_batch([qj.load("hagiwara-nakayama-4")] * 3, qj.Deletion()).rank
        array([2, 2, 2])
    """
    channel = as_channel(channel)
    budget = whole_number(memory_budget, "memory_budget", 1)
    if not isinstance(codes, np.ndarray | jax.Array) and isinstance(codes, Iterable):
        codes = [form_of(as_candidate(code)).tensor() for code in codes]
    stack = as_array(codes, "codes")
    _check_stack_shape(stack.shape)
    operators = operators_of(channel, stack.ndim - 2, stack.shape[2])[0]
    side = operators.count * stack.shape[1]
    entries = operators.image_entries(stack.shape[1]) + side**2
    placement = place(stack, channel, work=len(stack) * entries * side).compiled()
    chunk = min(max(budget // (_BUILDING_BYTES * entries), 1), max(len(stack), 1))
    if not is_traced(stack, channel):
        size = (_DECODER_BYTES * len(stack) + _BUILDING_BYTES * chunk) * entries
        placement.require_memory(size, f"{len(stack):,} decoders", "take fewer codes at a time")
        _require_correctable(stack, _job(channel, tol, budget))
        stack = with_automatic_axes(stack)
    basis, *plan = placement.run(stacked_recovery, stack, channel, chunk=chunk)
    return Recovery(Plan(*to_host(plan)), basis, "kl", operators.out_levels, operators.out_length)


def stacked_recovery(stack: Array, channel: Channel, chunk: int) -> list[Array]:
    """The leaves of the decoders, each with a batch axis: the basis, and then the fields of the plan."""
    decoders = jax.lax.map(lambda codewords: recovery(DenseCode(codewords), channel), stack, batch_size=chunk)
    return list(jax.tree.leaves(decoders))


def _require_correctable(stack: Array, job: Job) -> None:
    """Raise what `recovery` would for the first code that is malformed or does not pass."""
    failing = np.flatnonzero(~dense_verdicts(stack, job).correctable)
    if not len(failing):
        return
    row = int(failing[0])
    try:
        raise NotCorrectableError(verify(DenseCode(row_of(stack, row)), job.channel, tol=job.tol))
    except (InputError, NotCorrectableError) as error:
        error.add_note(f"This is code {row} of the batch.")
        raise


def _job(channel: Channel, tol: float, budget: int, screen: bool = False) -> Job:
    require_concrete("a batch", channel)
    if not isinstance(screen, bool | np.bool_):
        raise InputError(f"screen must be True or False, got {shorten(screen)}")
    return Job(
        channel=as_channel(channel),
        tol=as_tolerance(tol),
        budget=whole_number(budget, "memory_budget", 1),
        screen=bool(screen),
    )


def _check_stack_shape(shape: tuple[int, ...]) -> None:
    if not is_dense_shape(shape[1:]):
        raise InputError(f"a stack of codes must have shape (B, K, l, ..., l), got {shape}")


def _windows(items: Iterator[Any], budget: int) -> Iterator[list[Any]]:
    """The items in lists that take about half the budget at most. The other half is for their stack."""
    while True:
        window = []
        held = 0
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
    """`decide(items)`, with each process deciding its share of them."""
    if processes.count() == 1:
        return decide(items)
    if len(set(processes.gather(str(len(items)).encode()))) > 1:
        raise InputError("under jax.distributed every process must pass the same batch")
    with processes.failing_together():
        with double_precision():
            share = items[processes.own_share(len(items))]
        verdicts = decide(share)
    return verdicts._gathered()
