"""Timing every case on every device."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

import jax

from .._errors import TooLargeError
from .._formats.results.bench import FORMAT, Report
from .._runtime.placement import Device
from . import machine
from .cases import Case, series
from .jobs import JOBS
from .timing import race, timed

Row = dict[str, Any]


class _Effort(NamedTuple):
    # A series ends once a call takes this long, since the next would take several times longer.
    longest_call: float
    # Warm calls are repeated for about this long.
    seconds_of_rounds: float


class _Target(NamedTuple):
    devices: list[jax.Device]
    peak_gflops: float


_QUICK = _Effort(longest_call=2.0, seconds_of_rounds=0.2)
_FULL = _Effort(longest_call=5.0, seconds_of_rounds=2.0)
_MOST_ROUNDS = 20


def run_benchmark(
    devices: dict[str, list[jax.Device]], quick: bool, on_row: Callable[[Report, int, int], None]
) -> Report:
    """`on_row` gets the report so far, the cases that are done, and how many there are."""
    targets = {name: _Target(group, machine.product_peak(group[0], quick)) for name, group in devices.items()}
    described = {
        name: {"name": machine.device_name(target.devices), "peak_gflops": target.peak_gflops}
        for name, target in targets.items()
    }
    report: Report = {"format": FORMAT, "quick": quick, **machine.software(), "devices": described}
    report |= {"results": [], "skipped": []}
    total = len(targets) * sum(map(len, series(quick)))
    rows = (row for cases in series(quick) for row in _rows(cases, targets, _QUICK if quick else _FULL))
    for done, row in enumerate(rows, 1):
        report["skipped" if "reason" in row else "results"].append(row)
        on_row(report, done, total)
    return report


def _rows(cases: list[Case], targets: dict[str, _Target], effort: _Effort) -> Iterator[Row]:
    """One for each case and device. A row with a `reason` was not measured."""
    why_ended: dict[str, str] = {}
    for case in cases:
        answers = []
        for name, target in targets.items():
            row = {**asdict(case), "size": case.size, "device": name}
            if name not in why_ended:
                try:
                    row |= _measured(case, target, effort)
                except (TooLargeError, MemoryError) as error:
                    why_ended[name] = str(error) or "out of memory"
            if name in why_ended:
                yield row | {"reason": why_ended[name]}
                continue
            answers.append(row["answer"])
            yield row | {"agrees": math.isclose(row["answer"], answers[0], rel_tol=1e-8)}
            if row["seconds"] > effort.longest_call:
                why_ended[name] = f"a smaller case took {row['seconds']:.1f} s"


def _measured(case: Case, target: _Target, effort: _Effort) -> Row:
    job = JOBS[case.job]
    device = target.devices[0]
    inputs = job.inputs(case.sizes)

    def from_the_host() -> tuple[Callable[[], float], float]:
        call = job.prepared(case.sizes, inputs, Device(device))
        return call, call()

    # Panels share some sizes, and a first call must not find its program compiled by an earlier row.
    jax.clear_caches()
    with jax.default_device(device.platform):
        first_seconds, (call, answer) = timed(from_the_host)
        seconds, _ = timed(call)
        rounds = min(int(effort.seconds_of_rounds / seconds), _MOST_ROUNDS)
        if rounds:
            seconds = min(seconds, race(rounds - 1, call=call)["call"].seconds)
        peak_bytes = machine.peak_memory(call, device)
    # Only a batch is spread over several accelerators.
    used = len(target.devices) if case.job == "batch" and device.platform != "cpu" else 1
    gflops = job.operations(case.sizes, inputs, Device(device)) / seconds / 1e9
    return {
        "seconds": seconds,
        "first_seconds": first_seconds,
        "peak_bytes": peak_bytes,
        "share_of_peak": gflops / (target.peak_gflops * used),
        "answer": answer,
    }
