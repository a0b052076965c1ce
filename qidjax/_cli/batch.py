import os
import re
import sys
import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .._batch.job import Job
from .._batch.verdicts import Tally
from .._correction.verdict import DEFAULT_TOLERANCE, as_tolerance
from .._display.terminal import complain, say
from .._errors import InputError, shorten, whole_number
from .._formats.specs import read_channel
from .._runtime import processes
from .._runtime.chunks import DEFAULT_MEMORY_BUDGET
from . import options
from .progress import progress_bar

# EX_TEMPFAIL of sysexits.h.
_TRY_AGAIN = 75
_MIB = 2**20
_DEFAULT_MIB = DEFAULT_MEMORY_BUDGET // _MIB


def batch(
    context: typer.Context,
    out: Annotated[Path, typer.Option(help="The results: one JSON object for each candidate, in input order.")],
    sources: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="JSON Lines, .npy/.npz stacks, code files, folders, or -.")
    ],
    spec: options.ChannelOption = "deletion",
    resume: Annotated[bool, typer.Option("--resume", help="Go on from where --out ends.")] = False,
    screen: Annotated[
        bool,
        typer.Option("--screen", help="Reject dense codes on a cheap lower bound first; the verdicts are the same."),
    ] = False,
    survivors: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Write each correctable code here.")] = None,
    levels: Annotated[
        int | None,
        typer.Option(help="Levels of one qudit, where a file does not say. An integer array of words needs them."),
    ] = None,
    tol: options.ToleranceOption = DEFAULT_TOLERANCE,
    memory_mib: Annotated[int, typer.Option(help="The budget for a chunk on each device.")] = _DEFAULT_MIB,
    distributed: Annotated[
        bool, typer.Option("--distributed", help="Join the job that Slurm or Open MPI started.")
    ] = False,
    coordinator: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Process 0's address, to join by hand.")
    ] = None,
    process_count: Annotated[int | None, typer.Option("--processes", help="With --coordinator: how many.")] = None,
    process_id: Annotated[int | None, typer.Option(help="With --coordinator: this one's number, from 0.")] = None,
    gpus: Annotated[
        str | None, typer.Option(metavar="0,1", help="The local GPUs of this process, where several share a host.")
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to wait for the other processes before giving them up.")
    ] = processes.DEFAULT_PATIENCE,
    device: options.DeviceOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Verify a stream of candidates. A malformed one gets an error in its own row and stops nothing.

    \b
    qidjax batch candidates.jsonl --out results.jsonl --survivors good/
    generate | qidjax batch - --channel deletion:2 --out results.jsonl --resume
    """
    from .._batch.run import run_batch
    from .._batch.survivors import require_resumable
    from .._formats.candidates.stream import read_blocks

    budget = whole_number(memory_mib, "--memory-mib", 1) * _MIB
    job = Job(channel=read_channel(spec), tol=as_tolerance(tol), budget=budget, screen=screen)
    if levels is not None:
        whole_number(levels, "--levels", 2)
    _check_sources(sources, out)
    if survivors:
        require_resumable(survivors, sources, out)
    if distributed or (coordinator, process_count, process_id) != (None, None, None):
        _check_distributed(sources, timeout)
        processes.join(coordinator, process_count, process_id, _gpu_numbers(gpus), timeout)
    elif gpus is not None:
        raise InputError("--gpus is for a distributed job; one process takes the GPUs in CUDA_VISIBLE_DEVICES")

    options.use_device(context, device)
    began = time.monotonic()
    writes = processes.index() == 0
    blocks = read_blocks(sources, levels, ignored=filter(None, (out, survivors)))
    try:
        with progress_bar("verifying", writes) as show:

            def on_progress(so_far: Tally) -> None:
                show(so_far.candidates, None, str(so_far))

            tally = run_batch(blocks, job, out, survivors, resume, on_progress)
    except processes.ProcessLostError as error:
        complain(f"error: {error}. The rows in {out} are kept: start all processes again with --resume.")
        sys.stderr.flush()
        # At a normal exit JAX would wait for the lost process once more.
        os._exit(_TRY_AGAIN)
    if not writes:
        return
    seconds = time.monotonic() - began
    if as_json:
        options.print_json({**asdict(tally), "seconds": seconds, "channel": spec, "out": str(out)})
    else:
        earlier = f" ({tally.resumed:,} from the earlier run)" if tally.resumed else ""
        say(f"{tally}{earlier}; {seconds:.1f} s; results in {out}")


def _check_sources(sources: list[str], out: Path) -> None:
    for source in sources:
        if source == "-":
            continue
        if not os.path.exists(source):
            raise InputError(f"{source} does not exist")
        if out.exists() and out.samefile(source):
            raise InputError(f"{source} cannot be both the input and --out")


def _check_distributed(sources: list[str], timeout: float) -> None:
    if "-" in sources:
        raise InputError("every process must read the same input, so standard input cannot be used")
    if not 0 < timeout < 10**7:
        raise InputError(f"--timeout must be a positive number of seconds below 10^7, got {timeout}")


def _gpu_numbers(gpus: str | None) -> list[int] | None:
    if gpus is None:
        return None
    if not re.fullmatch(r"[0-9]{1,4}(,[0-9]{1,4})*", gpus):
        raise InputError(f"--gpus must be numbers separated by commas, got {shorten(gpus)}")
    return [int(number) for number in gpus.split(",")]
