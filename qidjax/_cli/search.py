import math
import shlex
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import FrameType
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
from .._optimize.result import SearchProgress, SearchResult
from .._optimize.sparsify import sparsify
from . import options
from .progress import progress_bar

_CHECKPOINT_SECONDS = 20
_SPARSIFY_SECONDS = 60
# What a shell reports for a program that SIGINT or SIGTERM ended.
_INTERRUPTED = 130
_TERMINATED = 143
_NOT_IN_THE_COMMAND = ("out", "resume", "force", "plot", "device", "as_json")
_JSON_FIELDS = (
    *("found", "violation", "fidelity", "objective", "starts", "seconds", "stopped", "unfinished"),
    *("recovery", "ansatz", "symmetry", "variant", "impossible"),
)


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
    """Find a code. Ctrl-C or SIGTERM keeps the best so far.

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
    channel = read_channel(spec)
    resumed = _check_out(out, resume, force, ansatz)
    if length is None and start is None and resumed is None:
        raise InputError("give --length, or a code to --start from")
    if start is not None and starts is None:
        # A resumed search gets its checkpoint in place of --start, and must keep the default that goes with --start.
        starts = 0
    output = _Output(out, context, resumed)

    with progress_bar("searching") as show, _termination_as_interrupt() as terminated, output.saving_on_interrupt():

        def on_progress(progress: SearchProgress) -> None:
            remark = f"{progress.starts} starts, best loss {progress.best_loss:.2e}"
            show(progress.starts, progress.total_starts or None, remark)
            output.note(progress)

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
        output.store(result.code)
        if make_sparse and result.found and result.stopped != "interrupt" and not _is_sparsified(result.code):
            show(0, None, "found; making it sparse")
            sparse = sparsify(result.code, channel, seed=seed, tol=tol, time_limit=_time_left(time_limit, result))
            result = replace(result, code=sparse, verdict=verify(sparse, channel, tol=tol))
            output.store(sparse, is_sparsified=True)

    if plot:
        from .._display import plots

        save_figure(plots.convergence(result), plot)
    _print(result, spec, out, as_json)
    if terminated.is_set():
        raise typer.Exit(_TERMINATED)
    if result.stopped == "interrupt":
        raise typer.Exit(_INTERRUPTED)
    raise typer.Exit(0 if result.found or objective == "fidelity" else 1)


class _Output:
    """The file of --out, if there is one. It holds the best code so far, and the command that finds it."""

    def __init__(self, path: Path | None, context: typer.Context, resumed: Code | None) -> None:
        self.path = path
        self.context = context
        self.resumed = resumed
        self.unstored: SearchProgress | None = None
        self.last_stored = time.monotonic()

    def store(self, code: Code, is_sparsified: bool = False) -> None:
        # A finished search gives its checkpoint back, and then the file stays as it is.
        if self.path and (is_sparsified or code is not self.resumed):
            command = _command_line(self.context, is_sparsified)
            save(code.named(code.name, {**code.metadata, "command": command}), self.path)
        self.unstored = None
        self.last_stored = time.monotonic()

    def note(self, progress: SearchProgress) -> None:
        self.unstored = progress
        if time.monotonic() - self.last_stored > _CHECKPOINT_SECONDS:
            self.store(progress.checkpoint())

    @contextmanager
    def saving_on_interrupt(self) -> Iterator[None]:
        """The search itself catches an interrupt between its steps, but not while it judges its best code."""
        try:
            yield
        except KeyboardInterrupt:
            if self.unstored:
                self.store(self.unstored.checkpoint())
            raise


@contextmanager
def _termination_as_interrupt() -> Iterator[threading.Event]:
    """A scheduler ends a job with SIGTERM, which here acts as Ctrl-C does. The event says whether it came."""
    terminated = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        # Only the main thread may handle signals.
        yield terminated
        return

    def interrupt(number: int, frame: FrameType | None) -> None:
        # A job can get the signal from several senders, and a second one must not cut the saving short.
        if not terminated.is_set():
            terminated.set()
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield terminated
    except KeyboardInterrupt:
        if terminated.is_set():
            raise typer.Exit(_TERMINATED) from None
        raise
    finally:
        signal.signal(signal.SIGTERM, previous)


def _is_sparsified(code: Code) -> bool:
    return "--sparsify" in str(code.metadata.get("command", "")).split()


def _time_left(time_limit: float | None, result: SearchResult) -> float:
    """For --sparsify. It always gets a moment."""
    if time_limit is None:
        return _SPARSIFY_SECONDS
    return min(max(time_limit - result.seconds, 0.1), _SPARSIFY_SECONDS)


def _print(result: SearchResult, spec: str, out: Path | None, as_json: bool) -> None:
    if not as_json:
        say(f"{code_summary(result.code)}; {spec}", str(result))
        say(f"written to {out}" if out else "not stored; --out FILE keeps the code")
        return
    report = {name: getattr(result, name) for name in _JSON_FIELDS}
    if math.isnan(result.violation):
        report["violation"] = None
    options.print_json({**report, "code": options.code_json(result.code), "channel": spec, "out": out and str(out)})


def _check_out(out: Path | None, resume: bool, force: bool, ansatz: str | None) -> Code | None:
    """Refuse now what would lose work later. Returns the checkpoint to resume, if there is one."""
    if out is None:
        if resume:
            raise InputError("--resume needs --out, which holds the checkpoint")
        return None
    require_writable(out)
    file_format = format_of(out)
    if ansatz == "mps" and file_format != "npz":
        raise InputError("a code from --ansatz mps needs a .npz file for --out")
    if ansatz == "symmetric" and file_format not in ("json", "jsonl", "text", "latex"):
        raise InputError("a code from --ansatz symmetric needs a .json file for --out")
    if not out.exists() or not out.stat().st_size:
        return None
    if not resume and not force:
        raise InputError(f"{out} exists; --resume goes on with it and --force replaces it")
    return load(out) if resume else None


def _command_line(context: typer.Context, is_sparsified: bool) -> str:
    """The options that shape the stored code, as a command."""
    values = {**context.params, "make_sparse": is_sparsified}
    words = ["qidjax", "search"]
    for option in context.command.params:
        value = values[str(option.name)]
        if value in (None, option.default) or option.name in _NOT_IN_THE_COMMAND:
            continue
        words.append(option.opts[0])
        if value is not True:
            words.append(str(value))
    return shlex.join(words)
