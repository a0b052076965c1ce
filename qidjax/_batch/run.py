"""From a stream of candidates to a results file and a folder of survivors. Only process 0 writes."""

import json
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from .._channels.channel import fingerprint
from .._codes.code import Code
from .._errors import InputError
from .._formats.candidates.blocks import Block
from .._formats.results import batch as result_rows
from .._formats.results.batch import ResultsFile, digest, open_results
from .._formats.storage.locks import locked
from .._runtime import processes
from .._runtime.threads import Conveyor
from .blocks import Decided, prepared
from .job import Job
from .survivors import Survivors
from .verdicts import BatchVerdict

# No block is longer, so a crash leaves no survivor further than this ahead of the last row.
_LONGEST_BLOCK = 2**20
_BLOCKS_AHEAD = 5


@dataclass
class Tally:
    candidates: int = 0
    correctable: int = 0
    errors: int = 0
    resumed: int = 0


def run_batch(
    blocks: Iterable[Block],
    job: Job,
    out: Path,
    folder: Path | None,
    resume: bool,
    on_progress: Callable[[Tally], None],
) -> Tally:
    """This thread reads and parses, while a second one decides and writes. Many processes go in step instead."""
    run, writer, first = digest(f"{fingerprint(job.channel)} {job.tol!r}".encode(), 4), None, 0
    with ExitStack() as stack:
        with processes.failing_together():
            if processes.index() == 0:
                writer = _Writer.opened(stack, out, folder, run, resume)

        def finish(block: Block, first: int, decide: Callable[[], Decided], digests: list[str]) -> None:
            share, (verdicts, names) = processes.own_share(len(block)), decide()
            columns = verdicts.correctable, verdicts.violation, verdicts.lower_bound, verdicts.errors
            own = result_rows.rows_text(first + share.start, names, *columns, run, digests)
            rows, whole = b"".join(processes.gather(own)), verdicts._gathered()
            with processes.failing_together():
                if writer:
                    writer.store(block, whole, rows)
                    on_progress(writer.tally)

        with Conveyor(_BLOCKS_AHEAD if processes.count() == 1 else 0) as later:
            for block in blocks:
                _require_same(run, block)
                with processes.failing_together():
                    stored = writer.take_stored(block) if writer else 0
                stored = int(processes.gather(str(stored).encode())[0])
                rest = block.part(slice(stored, None))
                if len(rest):
                    own = rest.part(processes.own_share(len(rest)))
                    later(
                        partial(finish, rest, first + stored, prepared(own, job), result_rows.digests(own.contents()))
                    )
                elif writer:
                    on_progress(writer.tally)
                first += len(block)
        _require_same(run, None)
        with processes.failing_together():
            if writer:
                writer.finish()
    return writer.tally if writer else Tally()


def _require_same(run: str, block: Block | None) -> None:
    if processes.count() > 1:
        content = b"" if block is None else b"\n".join(block.contents())
        if len(set(processes.gather((run + digest(content, 8)).encode()))) > 1:
            raise InputError("the processes do not all have the same input, channel and tolerance")


class _Writer:
    def __init__(self, results: ResultsFile, survivors: Survivors | None) -> None:
        self.results, self.survivors, self.tally = results, survivors, Tally()
        # Nothing is written while the folder has files that this run has not yet accounted for.
        self.waiting: list[tuple[dict[int, Code], bytes]] = []

    @classmethod
    def opened(cls, stack: ExitStack, out: Path, folder: Path | None, run: str, resume: bool) -> "_Writer":
        stack.enter_context(locked(out))
        survivors = None
        if folder:
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"cannot use the folder {folder}: {error.strerror}") from None
            stack.enter_context(locked(folder))
            survivors = Survivors(folder, may_hold_files=resume and out.exists())
        return cls(stack.enter_context(open_results(out, run, resume)), survivors)

    def take_stored(self, block: Block) -> int:
        """How many of the block's first candidates an earlier run has done."""
        rows = self.results.stored_rows(block.contents()) if self.results.is_reading else []
        if rows:
            self.tally.resumed += len(rows)
            passing = {k: row.get("name") for k, row in enumerate(rows) if row.get("correctable")}
            self._add(block, len(rows), len(passing), sum("error" in row for row in rows), passing, b"")
        return len(rows)

    def store(self, block: Block, verdicts: BatchVerdict, rows: bytes) -> None:
        passing = {}
        if self.survivors:
            self.survivors.require_none_beyond(self.tally.resumed + _LONGEST_BLOCK)
            lines = rows.splitlines()
            passing = {k: json.loads(lines[k])["name"] for k in verdicts.correctable.nonzero()[0].tolist()}
        self._add(block, len(block), int(verdicts.correctable.sum()), len(verdicts.errors), passing, rows)

    def finish(self) -> None:
        self.results.require_no_more_rows()
        if self.survivors:
            self.survivors.require_none_beyond(self.tally.candidates)
        self.results.append(b"")

    def _add(
        self, block: Block, count: int, passed: int, errors: int, names: dict[int, str | None], rows: bytes
    ) -> None:
        first, codes = self.tally.candidates, {}
        if self.survivors:
            codes = {first + k: block.code(k).named(name) for k, name in names.items()}
            codes = self.survivors.account_for(codes, first + count)
        self.tally.candidates += count
        self.tally.correctable += passed
        self.tally.errors += errors
        self.waiting.append((codes, rows))
        while self.waiting and not (self.survivors and self.survivors.unexplained):
            codes, rows = self.waiting.pop(0)
            # Survivors go first, so that a stored row always has its file.
            if self.survivors:
                self.survivors.store(codes)
            if rows:
                self.results.append(rows)
