"""Sharing host work among the cores."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, Self, TypeVar

import jax

from .devices import chosen_device

Item = TypeVar("Item")
Result = TypeVar("Result")

# OpenBLAS multiplies small matrices without packing them on these processors, up to this many rows at full speed.
_UNPACKED_KERNELS = ("SkylakeX", "Cooperlake", "SapphireRapids")
_STRIP_ROWS = 12
_limit_lock, _limit_users, _limit = threading.Lock(), 0, None


def cores() -> int:
    """How many cores to use: those of this process, or fewer where OMP_NUM_THREADS says so."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(own, int(asked)) if asked.isdecimal() and int(asked) else own


def in_threads(function: Callable[[Item], Result], items: Iterable[Item], workers: int) -> Iterator[Result]:
    """`map`, in order, with one BLAS thread for each worker."""
    with one_blas_thread():
        if workers == 1:
            yield from map(function, items)
            return
        pool = ThreadPoolExecutor(workers)
        try:
            yield from pool.map(partial(_on_device, chosen_device(), function), items)
        finally:
            pool.shutdown(cancel_futures=True)


def _on_device(device: Any, function: Callable[..., Result], *arguments: Any) -> Result:
    """JAX keeps the default device for each thread."""
    with jax.default_device(device):
        return function(*arguments)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """On small matrices more threads gain nothing, and on a busy machine they wait for each other 30 times as long.

    The setting belongs to the process, so the first caller in sets it and the last one out restores it.
    """
    global _limit, _limit_users
    with _limit_lock:
        if not _limit_users:
            _limit = _blas().limit(limits=1)
        _limit_users += 1
    try:
        yield
    finally:
        with _limit_lock:
            _limit_users -= 1
            if not _limit_users and _limit is not None:
                _limit.restore_original_limits()


def blas_strip_rows() -> int | None:
    """The height of the strips in which BLAS multiplies small matrices fastest, or None to hand it whole ones."""
    return _STRIP_ROWS if any(entry.get("architecture") in _UNPACKED_KERNELS for entry in blas_libraries()) else None


def blas_libraries() -> list[dict[str, Any]]:
    return list(_blas().info())


def _blas() -> Any:
    # SciPy brings a BLAS of its own, which is seen only once it is loaded.
    return _blas_controller("scipy.linalg" in sys.modules)


@cache
def _blas_controller(with_scipy: bool) -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class Conveyor:
    """Runs tasks in order on a second thread, while the caller gets up to `ahead` more ready; with 0, at once.

    A task's exception is raised by a later call or at the end, and no task after it runs. An exception in the caller
    first lets the tasks that were handed over finish, unless it is an interrupt.
    """

    def __init__(self, ahead: int) -> None:
        self._ahead, self._pool, self._has_failed = ahead, ThreadPoolExecutor(1), False
        self._waiting: deque[Future[None]] = deque()

    def __enter__(self) -> Self:
        return self

    def __call__(self, task: Callable[[], None]) -> None:
        if not self._ahead:
            return task()
        while self._waiting and (len(self._waiting) >= self._ahead or self._waiting[0].done()):
            self._waiting.popleft().result()
        self._waiting.append(self._pool.submit(self._run, task, chosen_device()))

    def _run(self, task: Callable[[], None], device: Any) -> None:
        if not self._has_failed:
            self._has_failed = True
            _on_device(device, task)
            self._has_failed = False

    def __exit__(self, kind: type[BaseException] | None, *_: Any) -> None:
        try:
            while self._waiting and kind is not KeyboardInterrupt:
                self._waiting.popleft().result()
        finally:
            self._pool.shutdown(cancel_futures=True)
