"""From a stream of candidates to a results file and a folder of survivors. Only process 0 writes."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from .._channels.channel import fingerprint
from .._errors import InputError
from .._formats.candidates.blocks import Block
from .._formats.results.batch import digest, digests, rows_text
from .._runtime import processes
from .._runtime.threads import Conveyor
from .blocks import Decided, prepared
from .job import Job
from .verdicts import Tally
from .writer import Writer

# How many blocks may be parsed and wait for their verdicts.
_BLOCKS_AHEAD = 5
_RUN_DIGEST_BYTES = 4


def run_batch(
    blocks: Iterable[Block],
    job: Job,
    out: Path,
    folder: Path | None,
    resume: bool,
    on_progress: Callable[[Tally], None],
) -> Tally:
    """Give every candidate its row in `out`, and every correctable one its file in `folder`.

    This thread reads and parses, while a second one decides and writes. Several processes go in step instead.
    """
    run_digest = digest(f"{fingerprint(job.channel)} {job.tol!r}".encode(), _RUN_DIGEST_BYTES)
    with ExitStack() as stack:
        writer = None
        with processes.failing_together():
            if processes.index() == 0:
                writer = Writer.opened(stack, out, folder, run_digest, resume, on_progress)
        run = _Run(job, run_digest, writer)
        with Conveyor(_BLOCKS_AHEAD if processes.count() == 1 else 0) as later:
            first = 0
            for block in blocks:
                run.require_same_input(block)
                stored = run.stored_count(block)
                if stored < len(block):
                    later(run.task_for(block.part(slice(stored, None)), first + stored))
                first += len(block)
        run.finish()
    return writer.tally if writer else Tally()


@dataclass(frozen=True)
class _Run:
    """The steps of a run. Every process takes each of them, and only process 0 has a writer."""

    job: Job
    # Stands for the channel and the tolerance.
    run_digest: str
    writer: Writer | None

    def require_same_input(self, block: Block | None) -> None:
        """None stands for the end of the input."""
        if processes.count() == 1:
            return
        content = b"" if block is None else b"\n".join(block.contents())
        if len(set(processes.gather((self.run_digest + digest(content)).encode()))) > 1:
            raise InputError("the processes do not all have the same input, channel and tolerance")

    def stored_count(self, block: Block) -> int:
        """How many of the block's first candidates an earlier run has done."""
        with processes.failing_together():
            count = self.writer.take_stored(block) if self.writer else 0
        return int(processes.gather(str(count).encode())[0])

    def task_for(self, block: Block, first: int) -> Callable[[], None]:
        """Parse this process's share of the block, which starts at candidate `first`. The task does the rest."""
        rows = processes.own_share(len(block))
        share = block.part(rows)
        decide = prepared(share, self.job)
        return partial(self._decide_and_store, block, decide, first + rows.start, digests(share.contents()))

    def _decide_and_store(
        self, block: Block, decide: Callable[[], Decided], first: int, candidate_digests: list[str]
    ) -> None:
        verdicts, names = decide()
        text = rows_text(first, names, verdicts, self.run_digest, candidate_digests)
        all_rows = b"".join(processes.gather(text))
        all_verdicts = verdicts._gathered()
        with processes.failing_together():
            if self.writer:
                self.writer.store(block, all_verdicts, all_rows)

    def finish(self) -> None:
        self.require_same_input(None)
        with processes.failing_together():
            if self.writer:
                self.writer.finish()
