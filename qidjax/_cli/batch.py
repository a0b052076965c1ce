import os
import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import jax
import typer

from .._batch.devices import DEFAULT_MEMORY_BUDGET
from .._batch.verdicts import summary
from .._correction.verdict import DEFAULT_TOLERANCE, as_tolerance
from .._display.terminal import say
from .._errors import InputError, whole_number
from .._formats.specs import read_channel
from .._runtime import processes
from . import options
from .progress import progress_bar


def batch(
    context: typer.Context,
    out: Annotated[Path, typer.Option(help="The results: one JSON object for each candidate, in input order.")],
    sources: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="JSON Lines, .npy/.npz stacks, code files, folders, or -.")
    ],
    spec: options.ChannelOption = "deletion",
    resume: Annotated[bool, typer.Option("--resume", help="Go on from where --out ends.")] = False,
    survivors: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Write each correctable code here.")] = None,
    levels: Annotated[
        int | None, typer.Option(help="Levels of the word sets in an integer (B, K, M, n) array.")
    ] = None,
    tol: options.ToleranceOption = DEFAULT_TOLERANCE,
    memory_mib: Annotated[int, typer.Option(help="The budget for a chunk on each device.")] = DEFAULT_MEMORY_BUDGET
    >> 20,
    distributed: Annotated[
        bool, typer.Option("--distributed", help="Join the job that Slurm or Open MPI started.")
    ] = False,
    coordinator: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Process 0's address, to join by hand.")
    ] = None,
    process_count: Annotated[int | None, typer.Option("--processes", help="With --coordinator: how many.")] = None,
    process_id: Annotated[int | None, typer.Option(help="With --coordinator: this one's number, from 0.")] = None,
    device: options.DeviceOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Verify a stream of candidates. A malformed one gets an error in its own row and stops nothing.

    \b
    qidjax batch candidates.jsonl --out results.jsonl --survivors good/
    generate | qidjax batch - --channel deletion:2 --out results.jsonl --resume
    """
    from .._formats.batch_run import BatchRun
    from .._formats.candidates import read_blocks

    budget = whole_number(memory_mib, "--memory-mib", 1) << 20
    run = BatchRun(read_channel(spec), as_tolerance(tol), budget, out, survivors, resume)
    if levels is not None:
        whole_number(levels, "--levels", 2)
    for source in sources:
        if source != "-" and not os.path.exists(source):
            raise InputError(f"{source} does not exist")
        if source != "-" and out.exists() and out.samefile(source):
            raise InputError(f"{source} cannot be both the input and --out")
    if distributed or (coordinator, process_count, process_id) != (None, None, None):
        if "-" in sources:
            raise InputError("every process must read the same input, so standard input cannot be used")
        processes.join(coordinator, process_count, process_id)

    options.use_device(context, device)
    began, writes = time.monotonic(), jax.process_index() == 0
    blocks = read_blocks(sources, levels, ignored=filter(None, (out, survivors)))
    with progress_bar("verifying", writes) as show:
        tally = run.run(
            blocks,
            lambda so_far: show(so_far.candidates, None, summary(so_far.candidates, so_far.correctable, so_far.errors)),
        )
    if not writes:
        return
    seconds = time.monotonic() - began
    if as_json:
        options.print_json({**asdict(tally), "seconds": seconds, "channel": spec, "out": str(out)})
    else:
        earlier = f" ({tally.resumed:,} from the earlier run)" if tally.resumed else ""
        say(f"{summary(tally.candidates, tally.correctable, tally.errors)}{earlier}; {seconds:.1f} s; results in {out}")
