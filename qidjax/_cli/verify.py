from typing import Annotated

import typer

from .._correction import verdict as verdicts
from .._correction.largest import max_correctable
from .._display.figures import check_figure_path, save_figure
from .._display.terminal import code_summary, say
from .._errors import InputError, plural
from .._formats.specs import read_channel
from . import options


def verify(
    context: typer.Context,
    source: options.CodeArgument,
    specs: options.ChannelsOption = None,
    tol: options.ToleranceOption = verdicts.DEFAULT_TOLERANCE,
    max_t: Annotated[
        bool, typer.Option("--max-t", help="Also find the most deletions that the code corrects.")
    ] = False,
    method: Annotated[
        str,
        typer.Option(
            metavar="gram|probe",
            help="Check every pair of errors, or random combinations. Default: probes only where the pairs do not fit.",
            show_default=False,
        ),
    ] = "auto",
    seed: Annotated[int, typer.Option(metavar="S", help="For the probes.")] = 0,
    sigma: options.SigmaOption = None,
    position: options.PositionOption = None,
    weights: options.WeightsOption = None,
    plot: options.PlotOption = None,
    levels: options.LevelsOption = None,
    device: options.DeviceOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Say whether a code corrects a channel, and why not if it does not.

    \b
    qidjax verify shibayama-6
    qidjax verify mycode.txt --channel deletion:2 --max-t
    qidjax verify long.npz --channel deletion:5 --method probe
    qidjax verify five-qubit --channel deletion --plot gram.png
    """
    options.use_device(context, device)
    check_figure_path(plot)
    code = options.read(source, levels)
    specs = specs or options.DEFAULT_CHANNELS
    if sigma is not None and not any("insertion" in spec for spec in specs):
        raise InputError("--sigma needs a channel with an insertion")
    channels = [
        read_channel(spec, code.length, code.levels, sigma=sigma, position=position, weights=weights) for spec in specs
    ]
    results = [verdicts.verify(code, channel, tol=tol, method=method, seed=seed) for channel in channels]
    largest = max_correctable(code, tol=tol, method=method, seed=seed) if max_t else None
    if plot:
        from .._display import plots

        save_figure(plots.gram(code, *channels, tol=tol), plot)
    if as_json:
        rows = [{"channel": spec, **options.verdict_json(result)} for spec, result in zip(specs, results, strict=True)]
        summary = {"correctable": all(results), "violation": max(result.violation for result in results)}
        options.print_json({"code": options.code_json(code), **summary, "results": rows, "max_t": largest})
    else:
        say(code_summary(code))
        for spec, result in zip(specs, results, strict=True):
            options.say_verdict(spec, result)
        if largest is not None:
            say(f"largest t: it corrects {plural(largest, 'deletion')}")
    raise typer.Exit(0 if all(results) else 1)
