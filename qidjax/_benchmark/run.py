"""Timing every case on every device."""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import jax
import numpy as np

from .._errors import TooLargeError
from .._formats.results.bench import FORMAT, Report
from . import machine
from .cases import Case, series
from .timing import race, timed

# A series ends once a call takes this long, since the next would take several times longer.
_LONGEST_CALL = {True: 2.0, False: 5.0}
_SECONDS_OF_ROUNDS = {True: 0.3, False: 2.0}


def run_benchmark(
    targets: dict[str, list[jax.Device]], quick: bool, on_row: Callable[[Report, int, int], None]
) -> Report:
    """`on_row` gets the report so far, the cases that are done, and how many there are."""
    report: Report = {
        "format": FORMAT,
        "quick": quick,
        **machine.software(),
        "devices": {},
        "results": [],
        "skipped": [],
    }
    for name, devices in targets.items():
        peak = machine.product_peak(devices[0], quick)
        report["devices"][name] = {"name": machine.device_name(devices), "peak_gflops": peak}
    done, total = 0, len(targets) * sum(map(len, series(quick)))
    for cases in series(quick):
        ended: dict[str, str] = {}
        for case in cases:
            first_answer = None
            for name, devices in targets.items():
                row = {**asdict(case), "size": case.size, "device": name}
                try:
                    if name in ended:
                        raise TooLargeError(ended[name])
                    row |= _measured(case, devices, report["devices"][name]["peak_gflops"], quick)
                except (TooLargeError, MemoryError) as error:
                    ended[name] = str(error) or "out of memory"
                    report["skipped"].append(row | {"reason": ended[name]})
                else:
                    first_answer = row["answer"] if first_answer is None else first_answer
                    report["results"].append(row | {"agrees": math.isclose(row["answer"], first_answer, rel_tol=1e-8)})
                    if row["seconds"] > _LONGEST_CALL[quick]:
                        ended[name] = f"a smaller case took {row['seconds']:.1f} s"
                on_row(report, done := done + 1, total)
    return report


def _measured(case: Case, devices: list[jax.Device], peak: float, quick: bool) -> dict[str, Any]:
    codes, prepare = case.codes(), case.runner(devices[0])

    def whole_job(codes: np.ndarray) -> tuple[Callable[[], float], float]:
        job = prepare(codes)
        return job, job()

    with jax.default_device(devices[0].platform):
        first_seconds, (job, answer) = timed(lambda: whole_job(codes))
        seconds = timed(job)[0]
        if rounds := min(int(_SECONDS_OF_ROUNDS[quick] / seconds), 20):
            seconds = min(seconds, race(rounds - 1, job=job)["job"].seconds)
        peak_bytes = machine.peak_memory(job, devices[0])
    used = len(devices) if case.job == "batch" and devices[0].platform != "cpu" else 1
    share = case.operations(devices[0]) / seconds / 1e9 / (peak * used)
    return {
        "seconds": seconds,
        "first_seconds": first_seconds,
        "peak_bytes": peak_bytes,
        "share_of_peak": share,
        "answer": answer,
    }
