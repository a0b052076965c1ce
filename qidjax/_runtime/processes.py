"""Sharing work among the processes of a `jax.distributed` job. With one process, all of this does nothing."""

import os
import socket
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

import jax
import numpy as np

from .._errors import InputError
from .precision import double_precision

DEFAULT_PATIENCE = 300.0
# How long to wait for the other processes at each step, where qidjax itself has joined the job.
_patience: float | None = None


class ProcessLostError(RuntimeError):
    """Another process of the job has ended, or does not answer."""


def join(
    coordinator: str | None,
    processes: int | None,
    process_id: int | None,
    gpus: list[int] | None = None,
    patience: float = DEFAULT_PATIENCE,
) -> None:
    """Join a job at the given address or, with no arguments, the one that Slurm or Open MPI started."""
    global _patience
    given = [value is not None for value in (coordinator, processes, process_id)]
    if any(given) and not all(given):
        raise InputError("--coordinator, --processes and --process-id go together")
    if processes is not None and process_id is not None and not 0 <= process_id < processes:
        raise InputError(f"--process-id counts from 0 and must be below {processes}")
    if coordinator is not None and not coordinator.rpartition(":")[2].isdigit():
        raise InputError(f"--coordinator must be HOST:PORT, got {coordinator}")
    # JAX would take over SIGTERM, to let a training run save its state. Here every row is on disk already.
    jax.config.update("jax_enable_preemption_service", False)
    # JAX aborts on a missed heartbeat, with no advice, so the wait in `gather` must run out first.
    options: dict[str, Any] = {
        "local_device_ids": gpus,
        "heartbeat_timeout_seconds": int(min(4 * patience + 100, 10**8)),
    }
    if coordinator is None:
        options["coordinator_bind_address"] = _scheduled_bind_address()
    else:
        # Left alone, JAX would listen on every interface and probe for a cluster.
        options |= {"cluster_detection_method": "deactivate", "coordinator_bind_address": coordinator}
    try:
        with _quiet_output():
            jax.distributed.initialize(coordinator, processes, process_id, **options)
            jax.devices()
    except (RuntimeError, ValueError) as error:
        raise InputError(f"cannot join a distributed job: {error}") from None
    _patience = patience


def _scheduled_bind_address() -> str | None:
    """The address at which the scheduler's other processes will call process 0, if that is one of this host's."""
    if "JAX_COORDINATOR_BIND_ADDRESS" in os.environ:
        return None
    address = os.environ.get("JAX_COORDINATOR_ADDRESS")
    with suppress(Exception):
        for cluster in (jax._src.clusters.OmpiCluster, jax._src.clusters.SlurmCluster):
            if address is None and cluster.is_env_present():
                address = cluster.get_coordinator_address(300, os.environ.get("JAX_COORDINATOR_PORT"))
        host, _, port = (address or "").rpartition(":")
        own = socket.gethostbyname(host)
        # Many systems give their own name a loopback address, which no other host could call.
        if host and (not own.startswith("127.") or host in (own, "localhost")):
            with socket.socket() as probe:
                probe.bind((own, 0))
            return f"{own}:{port}"
    return None


def count() -> int:
    """Unlike JAX's own, this starts no backend in a process that is alone."""
    return jax.process_count() if jax.distributed.is_initialized() else 1


def index() -> int:
    return jax.process_index() if jax.distributed.is_initialized() else 0


def own_share(items: int) -> slice:
    """This process's part of so many items."""
    return slice(items * index() // count(), items * (index() + 1) // count())


def gather(message: bytes) -> list[bytes]:
    """Every process's message, in every process."""
    if count() == 1:
        return [message]
    answer: Future[list[bytes]] = Future()

    def exchange() -> None:
        try:
            answer.set_result(_exchanged(message))
        except Exception as error:
            answer.set_exception(error)

    # A collective cannot be interrupted, so it gets a thread that may be left behind.
    with _quiet_output():
        threading.Thread(target=exchange, daemon=True).start()
        try:
            return answer.result(_patience)
        except TimeoutError:
            raise ProcessLostError(f"another process did not answer for {_patience:g} s") from None
        except (jax.errors.JaxRuntimeError, ValueError) as error:
            raise ProcessLostError(f"another process was lost ({str(error).splitlines()[0][:200]})") from None


def _exchanged(message: bytes) -> list[bytes]:
    from jax.experimental.multihost_utils import process_allgather

    with double_precision():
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
        if count() == 1:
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
