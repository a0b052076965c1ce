"""Sharing host work among the cores."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, Self, TypeVar

import jax

from .devices import chosen_device

Item = TypeVar("Item")
Result = TypeVar("Result")

# OpenBLAS multiplies small matrices without packing them on these processors, up to this many rows at full speed.
_UNPACKED_KERNELS = ("SkylakeX", "Cooperlake", "SapphireRapids")
_STRIP_ROWS = 12
# Makes reading a BLAS thread count and changing it one step.
_limit_lock = threading.Lock()


def cores() -> int:
    """How many cores to use: those of this process, or fewer where OMP_NUM_THREADS says so."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return min(available, int(asked))
    return available


def in_threads(function: Callable[[Item], Result], items: Iterable[Item], workers: int) -> Iterator[Result]:
    """`map`, in order, with one BLAS thread for each worker."""
    device = chosen_device()

    def in_worker(item: Item) -> Result:
        # JAX's default device is local to a thread, and so is the limit of MKL and of a BLAS on OpenMP.
        with jax.default_device(device), one_blas_thread():
            return function(item)

    # A limit that holds for the whole process is set here, so that it lasts until the last worker is done.
    with one_blas_thread():
        if workers == 1:
            yield from map(function, items)
            return
        pool = ThreadPoolExecutor(workers)
        try:
            yield from pool.map(in_worker, items)
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread. On small matrices more gain nothing, and on a busy machine they wait for each other.

    A thread restores the limits that it has lowered itself, and no others. That suits both kinds of library:

    - The limit of MKL, or of a BLAS on OpenMP, is local to a thread. Each thread finds its own, and lowers it.
    - OpenBLAS on pthreads has one limit for the process. From threadpoolctl 3.8 on, only the thread that set it can
      change it again. A thread that comes later finds it lowered already, and leaves it alone.
    """
    limits = ExitStack()
    try:
        with _limit_lock:
            _lower_limits(limits)
        yield
    finally:
        with _limit_lock:
            limits.close()


def _lower_limits(limits: ExitStack) -> None:
    """Set to one thread each library that has more. Closing `limits` undoes that."""
    blas = _blas()
    for library in blas.lib_controllers:
        if library.num_threads in (1, None):
            continue
        with ExitStack() as attempt:
            attempt.enter_context(blas.select(filepath=library.filepath).limit(limits=1))
            # Nothing has changed if another thread of the user's holds a limit. Then there is nothing to undo later.
            if library.num_threads == 1:
                limits.enter_context(attempt.pop_all())


def blas_strip_rows() -> int | None:
    """The height of the strips in which BLAS multiplies small matrices fastest, or None to hand it whole ones."""
    if any(library.get("architecture") in _UNPACKED_KERNELS for library in blas_libraries()):
        return _STRIP_ROWS
    return None


def blas_libraries() -> list[dict[str, Any]]:
    return list(_blas().info())


def _blas() -> Any:
    # SciPy brings a BLAS of its own, which is seen only once it is loaded.
    return _blas_controller("scipy.linalg" in sys.modules)


@cache
def _blas_controller(with_scipy: bool) -> Any:
    """The BLAS libraries that are loaded. `with_scipy` is only the key of the cache."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class Conveyor:
    """Runs tasks in order on a second thread, while the caller gets up to `ahead` more ready; with 0, at once.

    A task's exception is raised by a later call or at the end, and no task after it runs. An exception in the caller
    first lets the tasks that were handed over finish, unless it is an interrupt.
    """

    def __init__(self, ahead: int) -> None:
        self._ahead = ahead
        self._pool = ThreadPoolExecutor(1)
        self._has_failed = False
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
        if self._has_failed:
            return
        try:
            with jax.default_device(device):
                task()
        except BaseException:
            self._has_failed = True
            raise

    def __exit__(self, kind: type[BaseException] | None, *_: Any) -> None:
        try:
            while self._waiting and kind is not KeyboardInterrupt:
                self._waiting.popleft().result()
        finally:
            self._pool.shutdown(cancel_futures=True)
