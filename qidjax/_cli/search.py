import shlex
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from .._catalog import load
from .._codes.code import Code
from .._correction.verdict import DEFAULT_TOLERANCE, verify
from .._display.figures import check_figure_path, save_figure
from .._display.terminal import code_summary, say
from .._errors import InputError
from .._formats.code_files import format_of, save
from .._formats.specs import read_channel
from .._formats.storage.files import require_writable
from .._formats.storage.locks import locked
from .._optimize import search as searching
from .._optimize.result import SearchProgress
from .._optimize.sparsify import sparsify
from . import options
from .progress import progress_bar

_CHECKPOINT_SECONDS, _SPARSIFY_SECONDS = 20, 60


def search(
    context: typer.Context,
    length: Annotated[int | None, typer.Option(metavar="N", help="How many qudits.")] = None,
    dimension: Annotated[int | None, typer.Option(metavar="K", help="How many logical states. Default: 2.")] = None,
    levels: Annotated[int | None, typer.Option(metavar="L", help="Levels of a qudit. Default: 2.")] = None,
    spec: options.ChannelOption = "deletion",
    ansatz: Annotated[
        str | None, typer.Option(help="auto, to try the promising ones; dense (the default), symmetric or mps.")
    ] = None,
    symmetry: Annotated[
        str | None,
        typer.Option(
            help="digit-sum, reversal, cyclic, blocks:4,4, symbol-shift, symbol-negation, or several joined by +; "
            "for symmetric qubit codes 2T, 2O, 2I or dihedral:m."
        ),
    ] = None,
    recovery: Annotated[str, typer.Option(help="For --objective fidelity: petz or optimal.")] = "petz",
    objective: Annotated[str, typer.Option(help="kl for an exact code, fidelity for the best approximate one.")] = "kl",
    amplitudes: Annotated[str, typer.Option(help="real, complex or both.")] = "both",
    bond_dimension: Annotated[int | None, typer.Option(help="For --ansatz mps. Default: 4.")] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same search.")] = 0,
    starts: Annotated[
        int | None, typer.Option(help="Random starts. Default: 256; 32 for fidelity; 0 with --start.")
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="CODE", help="Begin from this code, to polish it.")] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="Then keep the best so far.")] = None,
    make_sparse: Annotated[bool, typer.Option("--sparsify", help="Give a found code few, exact amplitudes.")] = False,
    out: Annotated[Path | None, typer.Option(help="Where the best code goes; it is also the checkpoint.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the search that --out holds.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing --out.")] = False,
    tol: options.ToleranceOption = DEFAULT_TOLERANCE,
    plot: options.PlotOption = None,
    device: options.DeviceOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Find a code. Ctrl-C keeps the best so far.

    \b
    qidjax search --length 11 --dimension 9 --ansatz auto --out code.npz
    qidjax search --length 4 --dimension 3 --levels 3 --sparsify --out code.json
    qidjax search --length 49 --channel deletion:7 --symmetry 2O --out code.json
    qidjax search --length 9 --channel deletion-rate:0.1 --objective fidelity --recovery optimal
    qidjax search --start rounded.txt --channel deletion:2 --out polished.json
    """
    options.use_device(context, device)
    check_figure_path(plot)
    if out:
        context.with_resource(locked(out))
    channel, resumed = read_channel(spec), _check_out(out, resume, force, ansatz)
    if length is None and start is None and resumed is None:
        raise InputError("give --length, or a code to --start from")
    command = _command_line(context)

    def store(code: Code) -> None:
        if out:
            save(code.named(code.name, {**code.metadata, "command": command}), out)

    with progress_bar("searching") as show:
        last_stored = time.monotonic()

        def on_progress(progress: SearchProgress) -> None:
            nonlocal last_stored
            show(
                progress.starts,
                progress.total_starts or None,
                f"{progress.starts} starts, best loss {progress.best_loss:.2e}",
            )
            if time.monotonic() - last_stored > _CHECKPOINT_SECONDS:
                store(progress.checkpoint())
                last_stored = time.monotonic()

        result = searching.search(
            length,
            dimension,
            levels,
            channel,
            seed=seed,
            objective=objective,
            ansatz=ansatz,
            amplitudes=amplitudes,
            bond_dimension=bond_dimension,
            starts=starts,
            start=None if start is None or resumed else options.read(start, levels),
            resume=resumed,
            time_limit=time_limit,
            tol=tol,
            callback=on_progress,
            symmetry=symmetry,
            recovery=recovery,
        )
        store(result.code)
        if make_sparse and result.found and result.stopped != "interrupt":
            show(0, None, "found; making it sparse")
            left = _SPARSIFY_SECONDS if time_limit is None else max(time_limit - result.seconds, 0.1)
            sparse = sparsify(result.code, channel, seed=seed, tol=tol, time_limit=min(left, _SPARSIFY_SECONDS))
            result = replace(result, code=sparse, verdict=verify(sparse, channel, tol=tol))
            store(sparse)
    if plot:
        from .._display import plots

        save_figure(plots.convergence(result), plot)
    if as_json:
        fields: tuple[str, ...] = ("found", "violation", "fidelity", "objective", "starts", "seconds", "stopped")
        fields += ("recovery", "ansatz", "symmetry", "variant", "impossible")
        report = {name: getattr(result, name) for name in fields}
        options.print_json({**report, "code": options.code_json(result.code), "channel": spec, "out": out and str(out)})
    else:
        say(f"{code_summary(result.code)}; {spec}", str(result))
        say(f"written to {out}" if out else "not stored; --out FILE keeps the code")
    raise typer.Exit(130 if result.stopped == "interrupt" else 0 if result.found or objective == "fidelity" else 1)


def _check_out(out: Path | None, resume: bool, force: bool, ansatz: str | None) -> Code | None:
    """Refuse now what would lose work later. Returns the checkpoint to resume, if there is one."""
    if out is None:
        if resume:
            raise InputError("--resume needs --out, which holds the checkpoint")
        return None
    require_writable(out)
    holds = {"mps": ("npz",), "symmetric": ("json", "jsonl", "text", "latex")}.get(ansatz or "")
    if format_of(out) not in (holds or [format_of(out)]):
        raise InputError(
            f"a code from --ansatz {ansatz} needs a {'.npz' if ansatz == 'mps' else '.json'} file for --out"
        )
    if not out.exists() or not out.stat().st_size:
        return None
    if not resume and not force:
        raise InputError(f"{out} exists; --resume goes on with it and --force replaces it")
    return load(out) if resume else None


def _command_line(context: typer.Context) -> str:
    """The options that shape the result, as a command."""
    words = ["qidjax", "search"]
    for option in context.command.params:
        value = context.params[str(option.name)]
        if value not in (None, option.default) and option.name not in (
            "out",
            "resume",
            "force",
            "plot",
            "device",
            "as_json",
        ):
            words += [option.opts[0]] if value is True else [option.opts[0], str(value)]
    return shlex.join(words)
