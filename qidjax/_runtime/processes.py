"""Sharing work among the processes of a `jax.distributed` job. With one process, all of this does nothing."""

import ipaddress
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
# JAX takes the seconds as a 32-bit integer.
_LONGEST_HEARTBEAT = 10**8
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
    _check_joining(coordinator, processes, process_id)
    # JAX would take over SIGTERM, to let a training run save its state. Here every row is on disk already.
    jax.config.update("jax_enable_preemption_service", False)
    # JAX aborts on a missed heartbeat, with no advice, so the wait in `gather` must run out well before that.
    heartbeat = int(min(4 * patience + 100, _LONGEST_HEARTBEAT))
    options: dict[str, Any] = {"local_device_ids": gpus, "heartbeat_timeout_seconds": heartbeat}
    # Left alone, JAX would listen on every interface.
    address = coordinator or _scheduled_bind_address()
    options["coordinator_bind_address"] = address
    if coordinator is not None:
        options["cluster_detection_method"] = "deactivate"
    try:
        with _quiet_output():
            jax.distributed.initialize(coordinator, processes, process_id, **options)
            if address and (host := _loopback_host(address)):
                _bind_collectives(host)
            jax.devices()
    except (RuntimeError, ValueError) as error:
        raise InputError(f"cannot join a distributed job: {error}") from None
    _patience = patience


def _check_joining(coordinator: str | None, processes: int | None, process_id: int | None) -> None:
    given = [value is not None for value in (coordinator, processes, process_id)]
    if any(given) and not all(given):
        raise InputError("--coordinator, --processes and --process-id go together")
    if processes is not None and process_id is not None and not 0 <= process_id < processes:
        raise InputError(f"--process-id counts from 0 and must be below {processes}")
    if coordinator is not None and not coordinator.rpartition(":")[2].isdigit():
        raise InputError(f"--coordinator must be HOST:PORT, got {coordinator}")


def _loopback_host(address: str) -> str | None:
    """The host of HOST:PORT, if it is one that only this machine can call."""
    host = address.rpartition(":")[0].strip("[]")
    try:
        return host if host == "localhost" or ipaddress.ip_address(host).is_loopback else None
    except ValueError:
        return None


def _bind_collectives(host: str) -> None:
    """Have Gloo, which connects the CPUs of the processes, listen on `host`.

    It would otherwise listen on the address of the machine's name. JAX has no setting for this, so its CPU backend is
    registered anew.
    """
    from jax._src import distributed, xla_bridge
    from jax._src.lib import _jax

    client = distributed.global_state.client
    if client is None or jax.config.values["jax_cpu_collectives_implementation"] != "gloo":
        return

    def cpu_backend() -> Any:
        return xla_bridge.make_cpu_client(_jax.make_gloo_tcp_collectives(client, hostname=host))

    xla_bridge.register_backend_factory("cpu", cpu_backend, fail_quietly=False)


def _scheduled_bind_address() -> str | None:
    """The address at which the scheduler's other processes will call process 0, if that is one of this host's."""
    if "JAX_COORDINATOR_BIND_ADDRESS" in os.environ:
        return None
    # Whatever goes wrong here, JAX's own choice of address still works.
    with suppress(Exception):
        host, _, port = _scheduled_coordinator().rpartition(":")
        if not host:
            return None
        resolved = socket.gethostbyname(host)
        # Many systems give their own name a loopback address, which no other host could call.
        if resolved.startswith("127.") and host not in (resolved, "localhost"):
            return None
        # This fails unless the address is one of this host's.
        with socket.socket() as probe:
            probe.bind((resolved, 0))
        return f"{resolved}:{port}"
    return None


def _scheduled_coordinator() -> str:
    """HOST:PORT of process 0 as JAX will work it out, or nothing outside a scheduler's job."""
    if (address := os.environ.get("JAX_COORDINATOR_ADDRESS")) is not None:
        return address
    for cluster in (jax._src.clusters.OmpiCluster, jax._src.clusters.SlurmCluster):
        if cluster.is_env_present():
            return str(cluster.get_coordinator_address(int(DEFAULT_PATIENCE), os.environ.get("JAX_COORDINATOR_PORT")))
    return ""


def count() -> int:
    """The number of processes. Unlike `jax.process_count`, this starts no backend in a process that is alone."""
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
    for message in gather(complaint):
        if message:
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
