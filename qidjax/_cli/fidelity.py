from collections.abc import Sequence
from decimal import ROUND_CEILING, Decimal
from typing import Annotated

import typer

from .._codes.code import Code, form_of
from .._correction.measures import FidelityBounds, fidelity_bounds
from .._correction.overlaps import require_orthonormal
from .._correction.verdict import DEFAULT_TOLERANCE
from .._display import plots
from .._display.figures import check_figure_path, save_figure
from .._display.terminal import print_table, say
from .._errors import InputError
from .._formats.specs import read_channel
from .._formats.storage.files import about
from . import options
from .sweeps import read_sweep

# A tenth of the last digit that the table shows.
_VISIBLE = 1e-13


def fidelity(
    context: typer.Context,
    sources: Annotated[list[str], typer.Argument(metavar="CODE...", help="Catalog names or files.")],
    spec: options.ChannelOption = "deletion",
    recovery: Annotated[str, typer.Option(help="petz, or optimal with its certified upper bound.")] = "petz",
    max_deletions: Annotated[int | None, typer.Option(help="Under a deletion rate, stop at this many.")] = None,
    tol: Annotated[float, typer.Option(help="How far the codewords may be from orthonormal.")] = DEFAULT_TOLERANCE,
    plot: options.PlotOption = None,
    sweep: Annotated[
        int | None, typer.Option(metavar="STEP", help="The step of --channel whose parameter --plot varies, from 1.")
    ] = None,
    levels: options.LevelsOption = None,
    device: options.DeviceOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Compare the entanglement fidelity of codes.

    --plot draws it against the channel's first rate, beside an unencoded qudit, or as bars if there is no rate.
    --sweep picks another step. A count such as deletion:3 then runs from 0 to 3.

    \b
    qidjax fidelity leung-4 five-qubit --channel damping:0.1 --recovery optimal
    qidjax fidelity hagiwara-nakayama-4 gnu:3,3 --channel deletion-rate:0.1 --plot rates.png
    qidjax fidelity gnu:3,3 gnu:5,5 --channel deletion-rate:0.1+depolarizing:0.01 --sweep 2 --plot noise.png
    """
    options.use_device(context, device)
    check_figure_path(plot)
    if sweep is not None and plot is None:
        raise InputError("--sweep chooses the axis of a picture, so it needs --plot")
    channel = read_channel(spec)
    axis = read_sweep(spec, sweep)
    codes = []
    results = []
    for source in sources:
        code = options.read(source, levels)
        with about(source):
            require_orthonormal(form_of(code), tol)
            results.append(fidelity_bounds(code, channel, recovery, max_deletions=max_deletions))
        codes.append(code.named(code.name or source))

    if plot and axis:
        save_figure(plots.curves(codes, axis, recovery, max_deletions), plot)
    elif plot:
        names = [str(code.name) for code in codes]
        fidelities = [result.lower for result in results]
        save_figure(plots.fidelity_bars(names, fidelities, f"{spec}, {recovery} recovery"), plot)
    if as_json:
        options.print_json({"channel": spec, "recovery": recovery, "results": list(map(_json_row, codes, results))})
    else:
        say(f"entanglement fidelity under {spec}, {recovery} recovery", "")
        _print_results(codes, results, recovery)


def _json_row(code: Code, result: FidelityBounds) -> dict[str, object]:
    return {
        "code": options.code_json(code),
        "fidelity": result.lower,
        "upper_bound": result.upper,
        "neglected": result.neglected,
    }


def _print_results(codes: Sequence[Code], results: Sequence[FidelityBounds], recovery: str) -> None:
    is_truncated = any(result.neglected > _VISIBLE for result in results)
    header = ["code", "n", "l", "K", "fidelity"]
    rows = [
        [str(code.name), str(code.length), str(code.levels), str(code.dimension), f"{result.lower:.12f}"]
        for code, result in zip(codes, results, strict=True)
    ]
    if is_truncated or recovery == "optimal":
        header.append("upper bound")
        for row, result in zip(rows, results, strict=True):
            row.append(f"{Decimal(repr(result.upper)).quantize(Decimal('1e-12'), ROUND_CEILING):f}")
    print_table(header, rows)
    if is_truncated:
        say("", "Some numbers of deletions were left out: they count as 0 in the fidelity and as 1 in the upper bound.")
