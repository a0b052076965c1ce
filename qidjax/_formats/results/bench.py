"""The results file of `qidjax bench`, format qidjax-bench/1."""

import json
import math
from itertools import count
from pathlib import Path
from typing import Any

from ..._errors import InputError, shorten
from ..storage.files import about, decode, opened, read_limited, replacing
from ..text.json_codes import parse_json

FORMAT = "qidjax-bench/1"
Report = dict[str, Any]


def read_report(path: Path) -> Report:
    with about(path), opened(path) as stream:
        report = parse_json(decode(read_limited(stream)))
        found = report.get("format") if isinstance(report, dict) else None
        if found != FORMAT:
            raise InputError(f"its format is {shorten(found)}, and results of qidjax bench have {FORMAT!r}")
        devices = report.get("devices")
        rows = report.get("results")
        if not isinstance(devices, dict) or not isinstance(rows, list):
            raise InputError('it needs "devices" and "results"')
        for index, row in enumerate(rows):
            if not _is_row(row, devices):
                raise InputError(f"result {index} needs a job, an axis, a listed device, a size and two positive times")
    return dict(report)


def _is_row(row: Any, devices: dict[str, Any]) -> bool:
    if not isinstance(row, dict) or not all(isinstance(row.get(key), str) for key in ("job", "axis", "device")):
        return False
    if not all(_is_positive(row.get(key)) for key in ("size", "seconds", "first_seconds")):
        return False
    device = devices.get(row["device"])
    return isinstance(device, dict) and isinstance(device.get("name"), str)


def _is_positive(value: Any) -> bool:
    return type(value) in (int, float) and 0 < value < math.inf


def write_report(report: Report, path: Path) -> None:
    with replacing(path) as stream:
        stream.write(json.dumps(report, indent=1).encode() + b"\n")


def set_aside(path: Path) -> Path | None:
    """Give an earlier run's file the first free name results.1.json, results.2.json, and so on."""
    if not path.exists():
        return None
    names = (path.with_suffix(f".{number}{path.suffix}") for number in count(1))
    return path.rename(next(name for name in names if not name.exists()))
