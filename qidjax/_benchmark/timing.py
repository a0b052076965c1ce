"""Timing jobs side by side."""

import gc
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

# They pin OpenBLAS to an older kernel, which can slow NumPy by 40%.
_BLAS_OVERRIDES = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
# BLAS threads spin for a moment after a call, and would slow whoever runs next.
_SETTLE_SECONDS = 0.15


class Timing(NamedTuple):
    seconds: float
    first_call: float
    answer: Any


def timed(run: Callable[[], Any]) -> tuple[float, Any]:
    """With the garbage collector off, as in timeit."""
    gc.disable()
    try:
        began = time.perf_counter()
        answer = run()
        return time.perf_counter() - began, answer
    finally:
        gc.enable()


def race(rounds: int, once: tuple[str, ...] = (), **rivals: Callable[[], Any]) -> dict[str, Timing]:
    """A first call each, then `rounds` rounds in turn, of which the fastest counts.

    The slow rivals named in `once` compile nothing, and run a single time.
    """
    times: dict[str, list[float]] = {name: [] for name in rivals}
    answers = {}
    for number in range(rounds + 1):
        for name, run in rivals.items():
            if name not in once or number == 1:
                if len(rivals) > 1:
                    time.sleep(_SETTLE_SECONDS)
                seconds, answers[name] = timed(run)
                times[name].append(seconds)
    timings = {}
    for name, (first_call, *warm_calls) in times.items():
        timings[name] = Timing(seconds=min(warm_calls, default=first_call), first_call=first_call, answer=answers[name])
    return timings


def rerun_without_blas_overrides(arguments: Sequence[str]) -> int | None:
    """BLAS reads them as it loads, so only a new process is free of them. Its exit status, or None if none is set."""
    if not any(name in os.environ for name in _BLAS_OVERRIDES):
        return None
    environment = {name: value for name, value in os.environ.items() if name not in _BLAS_OVERRIDES}
    return subprocess.run([sys.executable, *arguments], env=environment).returncode
