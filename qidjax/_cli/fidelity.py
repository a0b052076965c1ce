import re
from typing import Annotated

import typer

from .._codes.code import form_of
from .._correction.measures import fidelity_bounds
from .._correction.overlaps import require_orthonormal
from .._correction.verdict import DEFAULT_TOLERANCE
from .._display.figures import check_figure_path, save_figure
from .._display.terminal import print_table, say
from .._formats.specs import read_channel
from .._formats.storage.files import about
from . import options


def fidelity(
    context: typer.Context,
    sources: Annotated[list[str], typer.Argument(metavar="CODE...", help="Catalog names or files.")],
    spec: options.ChannelOption = "deletion",
    recovery: Annotated[str, typer.Option(help="petz, or optimal with its certified upper bound.")] = "petz",
    max_deletions: Annotated[int | None, typer.Option(help="Under a deletion rate, stop at this many.")] = None,
    tol: Annotated[float, typer.Option(help="How far the codewords may be from orthonormal.")] = DEFAULT_TOLERANCE,
    plot: options.PlotOption = None,
    levels: options.LevelsOption = None,
    device: options.DeviceOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Compare the entanglement fidelity of codes. For a rate or damping, --plot draws it against that parameter.

    \b
    qidjax fidelity leung-4 five-qubit --channel damping:0.1 --recovery optimal
    qidjax fidelity hagiwara-nakayama-4 gnu:3,3 --channel deletion-rate:0.1 --plot rates.png
    """
    options.use_device(context, device)
    check_figure_path(plot)
    channel, codes, results = read_channel(spec), [], []
    for source in sources:
        code = options.read(source, levels)
        with about(source):
            require_orthonormal(form_of(code), tol)
            results.append(fidelity_bounds(code, channel, recovery, max_deletions=max_deletions))
        codes.append(code.named(code.name or source))
    if plot:
        from .._display import plots

        if swept := re.fullmatch(r"(deletion-rate|damping):[^+]*", spec):
            points = plots.DEFAULT_RATES
            figure = plots.curves(
                codes, points, lambda x: read_channel(f"{swept[1]}:{x}"), swept[1].replace("-", " "), recovery
            )
        else:
            names = [str(code.name) for code in codes]
            figure = plots.fidelity_bars(names, [result.lower for result in results], f"{spec}, {recovery} recovery")
        save_figure(figure, plot)
    if as_json:
        rows = [
            {"code": options.code_json(code), "fidelity": r.lower, "upper_bound": r.upper, "neglected": r.neglected}
            for code, r in zip(codes, results, strict=True)
        ]
        options.print_json({"channel": spec, "recovery": recovery, "results": rows})
        return
    truncated = any(result.neglected > 1e-13 for result in results)
    bounded = truncated or recovery == "optimal"
    say(f"entanglement fidelity under {spec}, {recovery} recovery", "")
    print_table(
        ["code", "n", "l", "K", "fidelity"] + ["upper bound"] * bounded,
        (
            [str(cell) for cell in (code.name, code.length, code.levels, code.dimension)]
            + [f"{result.lower:.12f}"]
            + [f"{result.upper:.12f}"] * bounded
            for code, result in zip(codes, results, strict=True)
        ),
    )
    if truncated:
        say("", "Some numbers of deletions were left out: they count as 0 in the fidelity and as 1 in the upper bound.")
