"""Sharing work among the processes of a `jax.distributed` job. With one process, all of this does nothing."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import jax
import numpy as np

from .._errors import InputError
from .precision import double_precision


def join(coordinator: str | None, processes: int | None, process_id: int | None) -> None:
    """Join a job at the given address or, with no arguments, the one that Slurm or Open MPI started."""
    given = [value is not None for value in (coordinator, processes, process_id)]
    if any(given) and not all(given):
        raise InputError("--coordinator, --processes and --process-id go together")
    if processes is not None and process_id is not None and not 0 <= process_id < processes:
        raise InputError(f"--process-id counts from 0 and must be below {processes}")
    if coordinator is not None and not coordinator.rpartition(":")[2].isdigit():
        raise InputError(f"--coordinator must be HOST:PORT, got {coordinator}")
    try:
        with _quiet_output():
            if coordinator is None:
                jax.distributed.initialize()
            else:
                # Left alone, JAX would listen on every interface and probe for a cluster.
                jax.distributed.initialize(
                    coordinator,
                    processes,
                    process_id,
                    cluster_detection_method="deactivate",
                    coordinator_bind_address=coordinator,
                )
            jax.devices()
    except (RuntimeError, ValueError) as error:
        raise InputError(f"cannot join a distributed job: {error}") from None


def own_share(count: int) -> slice:
    """This process's part of `count` items."""
    index, processes = jax.process_index(), jax.process_count()
    return slice(count * index // processes, count * (index + 1) // processes)


def gather(message: bytes) -> list[bytes]:
    """Every process's message, in every process."""
    if jax.process_count() == 1:
        return [message]
    from jax.experimental.multihost_utils import process_allgather

    with _quiet_output(), double_precision():
        sizes = process_allgather(np.array(len(message)))
        # Powers of two keep the number of compiled shapes small.
        padded = message.ljust(2 ** int(sizes.max()).bit_length())
        rows = process_allgather(np.frombuffer(padded, np.uint8))
    return [row[:size].tobytes() for row, size in zip(rows, sizes, strict=True)]


@contextmanager
def failing_together() -> Iterator[None]:
    """Bad input in one process ends all of them, rather than leaving the others waiting."""
    complaint = b""
    try:
        yield
    except InputError as error:
        if jax.process_count() == 1:
            raise
        complaint = str(error).encode(errors="replace")
    for message in filter(None, gather(complaint)):
        raise InputError(message.decode())


@contextmanager
def _quiet_output() -> Iterator[None]:
    """Gloo reports its connections on standard output, which belongs to the results."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
