"""The rows that the comparisons report. The timing itself is that of `qidjax bench`."""

import compileall
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import qidjax
from qidjax._benchmark.timing import Timing

# Rivals agree if they differ by rounding alone. Both tolerances are choices.
_RELATIVE_TOLERANCE = 1e-9
_ABSOLUTE_TOLERANCE = 1e-12
# A child's peak memory starts at its parent's size, so this small go-between starts the command and prints its peak.
_LAUNCHER = """
import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(usage.ru_maxrss)
sys.exit(bool(status))
"""
# ru_maxrss is in bytes on macOS, and in KiB on Linux.
_BYTES_OF_A_PEAK_UNIT = 1 if sys.platform == "darwin" else 1024


@dataclass
class Row:
    """`figure` must be at least `at_least`, or at most `at_most`; with neither it is only reported."""

    case: str
    figure: float
    unit: str = "x"
    at_least: float | None = None
    at_most: float | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    note: str = ""

    @property
    def met(self) -> bool | None:
        if self.at_least is not None:
            return bool(self.figure >= self.at_least)
        return None if self.at_most is None else bool(self.figure <= self.at_most)


def speedup(case: str, timings: dict[str, Timing], rival: str, at_least: float | None = None, note: str = "") -> Row:
    """The row for the rival's time over that of qidjax. Their answers must agree."""
    ours = timings["qidjax"]
    theirs = timings[rival]
    require_agreement(case, ours.answer, theirs.answer)
    seconds = {"qidjax": ours.seconds, "rival": theirs.seconds, "first call": ours.first_call}
    return Row(case, theirs.seconds / ours.seconds, at_least=at_least, seconds=seconds, note=note)


def require_agreement(case: str, ours: Any, theirs: Any) -> None:
    if not np.allclose(ours, theirs, rtol=_RELATIVE_TOLERANCE, atol=_ABSOLUTE_TOLERANCE):
        raise RuntimeError(f"{case}: the rivals disagree, {ours} against {theirs}")


def run_process(command: list[str]) -> tuple[float, int]:
    """Seconds and peak bytes of a command that must succeed, with the package compiled to bytecode as pip leaves it."""
    compileall.compile_dir(Path(qidjax.__file__).parent, quiet=1)
    began = time.perf_counter()
    launcher = subprocess.run([sys.executable, "-S", "-c", _LAUNCHER, *command], check=True, stdout=subprocess.PIPE)
    return time.perf_counter() - began, int(launcher.stdout) * _BYTES_OF_A_PEAK_UNIT
