"""Every comparison with another library, on the CPU: python -m bench [--quick] [--only PART] [--out FOLDER]."""

import argparse
import json
import sys
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from qidjax._benchmark import machine
from qidjax._benchmark.timing import rerun_without_blas_overrides
from qidjax._runtime.devices import platform_devices, using_device

from . import batch, fidelity, large, probes, proofs, search, verify
from .timing import Row

PARTS = {
    "verify": verify.rows,
    "batch": batch.rows,
    "search": search.rows,
    "fidelity": fidelity.rows,
    "large": large.rows,
    "probes": probes.rows,
    "proofs": proofs.rows,
}


def table_line(row: Row, judged: bool) -> str:
    bound = (
        f"≥ {row.at_least:g}" if row.at_least is not None else f"≤ {row.at_most:g}" if row.at_most is not None else ""
    )
    figure = f"{row.figure:.6f}" if not row.unit and row.figure > 1e-3 else f"{row.figure:.3g}"
    result = {True: "met", False: "**not met**", None: ""}[row.met if judged else None]
    details = [", ".join(f"{name} {value:.3g} s" for name, value in row.seconds.items()), row.note]
    cells = [row.case, figure + row.unit, bound and bound + row.unit, result, "; ".join(filter(None, details))]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="smaller cases, to which the targets do not apply")
    parser.add_argument("--only", action="append", choices=list(PARTS), help="run this part; may be repeated")
    parser.add_argument("--out", type=Path, default=Path("bench-results"), help="where comparisons.json goes")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    chosen = options.only or list(PARTS)
    versions = {name: version(name) for name in ("scipy", "qutip", "quimb")}
    report = {
        "device": machine.device_name(platform_devices("cpu")),
        **machine.software(),
        **versions,
        "quick": options.quick,
    }
    print(", ".join(f"{key} {value}" for key, value in report.items()))
    print("\n| case | measured | target | result | details |\n|---|---|---|---|---|")
    report["rows"] = []
    for row in (row for part in chosen for row in PARTS[part](options.quick)):
        print(table_line(row, not options.quick), flush=True)
        report["rows"].append(asdict(row) | {"met": None if options.quick else row.met})
    (options.out / "comparisons.json").write_text(json.dumps(report, indent=1) + "\n")


if __name__ == "__main__":
    status = rerun_without_blas_overrides(["-m", "bench", *sys.argv[1:]])
    with using_device("cpu"):
        sys.exit(main() if status is None else status)
