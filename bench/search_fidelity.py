"""Searches for the best Petz fidelity, each in a new process: their quality, memory and lateness."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

from threadpoolctl import threadpool_limits

from .fidelity_baseline import rate_search
from .timing import Row, run_process

RATE = 0.1
# For each length, the seconds that the search gets. The script gets three times as long.
TIME_LIMITS = {6: 3, 8: 7, 10: 20}
_SEARCH = (sys.executable, "-m", "qidjax", "search", "--objective", "fidelity", "--json")
_UNDER_A_RATE = ("--channel", f"deletion-rate:{RATE}")


def _searched(*options: Any) -> tuple[dict[str, Any], float]:
    """The command's report, and the seconds until its process ended."""
    began = time.perf_counter()
    output = subprocess.run([*_SEARCH, *map(str, options)], check=True, stdout=subprocess.PIPE).stdout
    return json.loads(output), time.perf_counter() - began


def quality_row(length: int) -> Row:
    limit = TIME_LIMITS[length]
    report, _ = _searched("--length", length, *_UNDER_A_RATE, "--ansatz", "auto", "--time-limit", limit)
    with threadpool_limits(1):
        theirs, _ = rate_search(length, RATE, 3 * limit, seed=0)
    return Row(
        f"fidelity at {length} qubits in {limit} s, less the script's in {3 * limit} s",
        report["fidelity"] - theirs,
        unit="",
        at_least=-5e-5,
        seconds={"qidjax": report["seconds"]},
        note=f"{report['fidelity']:.6f} and {theirs:.6f}",
    )


def memory_row(length: int, at_most: float | None) -> Row:
    """Complex amplitudes take the most, and the peak comes in the first steps."""
    options = ["--length", str(length), *_UNDER_A_RATE, "--amplitudes", "complex", "--time-limit", "5"]
    _, peak = run_process([*_SEARCH, *options])
    return Row(f"peak memory of a dense fidelity search at {length} qubits", peak / 2**30, " GiB", at_most=at_most)


def lateness_row(ansatz: str, *channel: str) -> Row:
    report, until_exit = _searched("--length", 40, *channel, "--ansatz", ansatz, "--time-limit", 5)
    note = f"{report['starts']} starts; the process ended after {until_exit:.1f} s"
    return Row(f"lateness of a 5 s search at 40 qubits, {ansatz}", report["seconds"] - 5, " s", at_most=5, note=note)


def rows(quick: bool) -> Iterator[Row]:
    yield quality_row(6)
    yield lateness_row("symmetric", *_UNDER_A_RATE)
    if quick:
        return
    yield quality_row(8)
    yield quality_row(10)
    yield memory_row(10, at_most=2)
    yield memory_row(12, at_most=None)
    yield lateness_row("mps")
