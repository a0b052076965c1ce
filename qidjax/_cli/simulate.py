from typing import Annotated

import numpy as np
import typer

from .._correction import simulation
from .._correction.verdict import DEFAULT_TOLERANCE, NotCorrectableError
from .._correction.witness import format_number
from .._display.figures import check_figure_path, save_figure
from .._display.terminal import code_summary, print_table, say
from .._errors import InputError
from .._formats.specs import read_channel, read_logical_state
from . import options


def simulate(
    context: typer.Context,
    source: options.CodeArgument,
    spec: options.ChannelOption = "deletion",
    state: Annotated[
        str | None, typer.Option(help="The logical state: amplitudes '1,i,0' or a ket '|0>+i|1>'. Default: all equal.")
    ] = None,
    sigma: options.SigmaOption = None,
    position: options.PositionOption = None,
    weights: options.WeightsOption = None,
    shots: Annotated[int, typer.Option(help="Also sample this many outcomes.")] = 0,
    seed: Annotated[int, typer.Option(help="The seed of the shots.")] = 0,
    recovery: Annotated[str, typer.Option(help="kl, the exact decoder; or petz or optimal, for any code.")] = "kl",
    tol: options.ToleranceOption = DEFAULT_TOLERANCE,
    plot: options.PlotOption = None,
    levels: options.LevelsOption = None,
    device: options.DeviceOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Encode a state, apply the error, measure, correct and discard.

    Positions and outcomes count from 1.

    \b
    qidjax simulate shibayama-6 --channel insertion --sigma 1/2,1/3,1/6 --position 4
    qidjax simulate five-qubit --channel deletion --recovery optimal --shots 1000
    """
    options.use_device(context, device)
    check_figure_path(plot)
    code = options.read(source, levels)
    if sigma is not None and "insertion" not in spec:
        raise InputError("--sigma needs a channel with an insertion")
    channel = read_channel(spec, code.length, code.levels, sigma=sigma, position=position, weights=weights)
    logical = None if state is None else read_logical_state(state, code.dimension)
    head = {"code": options.code_json(code), "channel": spec, "recovery": recovery}
    try:
        run = simulation.simulate(code, channel, logical, shots=shots, seed=seed, recovery=recovery, tol=tol)
    except NotCorrectableError as error:
        if as_json:
            options.print_json(head | options.verdict_json(error.verdict))
        else:
            say(code_summary(code))
            options.say_verdict(spec, error.verdict)
            say("There is no exact decoder; --recovery petz or --recovery optimal runs an approximate one.")
        raise typer.Exit(1) from None
    if plot:
        from .._display import flow

        save_figure(flow.decoding(run), plot)
    if as_json:
        options.print_json(head | _run_json(run))
    else:
        say(code_summary(code))
        _print_run(spec, run)


def _run_json(run: simulation.Simulation) -> dict[str, object]:
    return {
        "probabilities": run.probabilities.tolist(),
        "empty_probability": run.empty_probability,
        "fidelity": run.fidelity,
        "decoded": np.stack([run.decoded.real, run.decoded.imag], axis=-1).tolist(),
        "counts": None if run.counts is None else run.counts.tolist(),
    }


def _print_run(spec: str, run: simulation.Simulation) -> None:
    occurring = np.flatnonzero(run.probabilities > simulation.LEAST_SHOWN_PROBABILITY)
    say(f"{spec}: {len(occurring)} of {len(run.probabilities)} outcomes occur (counted from 1)", "")
    header = ["outcome k", "p(k)"]
    rows = [[str(k + 1), f"{run.probabilities[k]:.12f}"] for k in occurring]
    if run.counts is not None:
        header.append("shots")
        for row, count in zip(rows, run.counts[occurring], strict=True):
            row.append(str(count))
    print_table(header, rows)
    say("", "decoded density matrix")
    for entries in run.decoded.round(6):
        say("".join(f"{format_number(entry, 6):>22}" for entry in entries))
    say("", f"fidelity {run.fidelity:.12f}")
