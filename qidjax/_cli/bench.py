import importlib.util
from pathlib import Path
from typing import Annotated, Any

import typer

from .._display.figures import save_figure
from .._display.terminal import complain, print_table, say
from .._errors import InputError
from .._formats.storage.locks import locked
from .._runtime.devices import available_platforms, platform_devices
from .._runtime.memory import format_bytes
from . import options
from .progress import progress_bar


def bench(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="For results.json and scaling.png.")] = Path(
        "bench-results"
    ),
    quick: Annotated[bool, typer.Option("--quick", help="A few small sizes, in about a minute.")] = False,
    devices: Annotated[
        list[str] | None,
        typer.Option("--device", metavar="cpu|gpu", help="May be repeated. Default: all that there are."),
    ] = None,
    compare: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Also draw this results.json. May be repeated.")
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Time verdicts, probes, batches and gradients against their sizes. The exit status is 1 if two devices disagree.

    \b
    qidjax bench --quick
    qidjax bench --device cpu --device gpu --compare laptop/results.json --out cluster
    """
    from .._benchmark.cases import AXES
    from .._benchmark.run import run_benchmark
    from .._benchmark.timing import rerun_without_blas_overrides
    from .._formats.results.bench import Report, read_report, set_aside, write_report

    arguments = [f"--out={out}"]
    arguments += [f"--device={name}" for name in devices or ()]
    arguments += [f"--compare={path}" for path in compare or ()]
    if quick:
        arguments.append("--quick")
    if as_json:
        arguments.append("--json")
    status = rerun_without_blas_overrides(["-m", "qidjax", "bench", *arguments])
    if status is not None:
        raise typer.Exit(status)
    targets = {name: platform_devices(name) for name in devices or available_platforms()}
    others = [read_report(path) for path in compare or ()]
    results = out / "results.json"
    picture = out / "scaling.png"
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot use the folder {out}: {error.strerror}") from None

    with locked(results), progress_bar("timing") as show:
        if earlier := set_aside(results):
            complain(f"the earlier results are now {earlier}")

        def on_row(so_far: Report, done: int, total: int) -> None:
            write_report(so_far, results)
            show(done, total, f"{done} of {total} cases")

        report = run_benchmark(targets, quick, on_row)
    can_draw = importlib.util.find_spec("matplotlib") is not None
    if can_draw:
        from .._display.scaling import scaling

        save_figure(scaling([report, *others], AXES), picture)
    if as_json:
        options.print_json(report | {"out": str(results), "plot": str(picture) if can_draw else None})
    else:
        _print_report(report)
        say("", f"results in {results}; " + (f"picture in {picture}" if can_draw else "a picture needs matplotlib"))
    if disagreeing := [row for row in report["results"] if not row["agrees"]]:
        complain(f"the devices disagree in {len(disagreeing)} cases, so those times mean nothing; please report it")
        raise typer.Exit(1)


def _print_report(report: dict[str, Any]) -> None:
    for name, device in report["devices"].items():
        say(f"{name}: {device['name']}; matrix products reach {device['peak_gflops']:.0f} GFLOP/s")
    say()
    sizes = ["job", "n", "l", "t", "batch", "bond", "device"]
    print_table([*sizes, "first call", "warm call", "peak memory", "of peak speed"], map(_cells, report["results"]))
    if report["skipped"]:
        say("", f"{len(report['skipped'])} cases were too large or too slow; the results file has each reason")


def _cells(row: dict[str, Any]) -> list[str]:
    sizes = [str(row[key] or "") for key in ("job", "length", "levels", "t", "batch", "bond", "device")]
    times = [f"{row[key]:.3g} s" for key in ("first_seconds", "seconds")]
    return [*sizes, *times, format_bytes(row["peak_bytes"]), f"{row['share_of_peak']:.0%}"]
