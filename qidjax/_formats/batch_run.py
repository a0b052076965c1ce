"""From a stream of candidates to a results file and a folder of survivors. Only process 0 writes."""

import json
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax

from .._batch.blocks import Block
from .._channels.channel import Channel, fingerprint
from .._codes.code import form_of
from .._errors import InputError
from .._runtime import processes
from .results import ResultsFile, digest, open_results, row_text
from .storage import save

_LARGEST_JSON_SURVIVOR = 2**12


@dataclass
class Tally:
    candidates: int = 0
    correctable: int = 0
    errors: int = 0
    resumed: int = 0


@dataclass(frozen=True)
class BatchRun:
    channel: Channel
    tol: float
    budget: int
    out: Path
    survivors: Path | None
    resume: bool

    def run(self, blocks: Iterable[Block], on_progress: Callable[[Tally], None]) -> Tally:
        tally, results = Tally(), None
        run = digest(f"{fingerprint(self.channel)} {self.tol!r}".encode(), 4)
        with ExitStack() as stack:
            with processes.failing_together():
                if jax.process_index() == 0:
                    if self.survivors:
                        prepare_folder(self.survivors, may_hold_files=self.resume)
                    results = stack.enter_context(open_results(self.out, run, self.resume))
            for block in blocks:
                self._require_same(run, block)
                with processes.failing_together():
                    stored = self._take_stored(block, results, tally) if results else 0
                stored = int(processes.gather(str(stored).encode())[0])
                rest = block.part(slice(stored, None))
                if len(rest):
                    first = int(processes.gather(str(tally.candidates).encode())[0])
                    rows = b"".join(processes.gather(self._rows(rest, first, run)))
                    with processes.failing_together():
                        if results:
                            self._store(rest, rows, results, tally)
                on_progress(tally)
            self._require_same(run, None)
            with processes.failing_together():
                if results:
                    results.finish()
        return tally

    @staticmethod
    def _require_same(run: str, block: Block | None) -> None:
        if jax.process_count() > 1:
            content = b"" if block is None else b"\n".join(map(block.content, range(len(block))))
            if len(set(processes.gather((run + digest(content, 8)).encode()))) > 1:
                raise InputError("the processes do not all have the same input, channel and tolerance")

    def _take_stored(self, block: Block, results: ResultsFile, tally: Tally) -> int:
        """How many of the block's first candidates an earlier run has done."""
        for row in range(len(block)):
            stored = results.next_row(block.content(row))
            if stored is None:
                return row
            tally.resumed += 1
            self._count(block, row, stored, tally)
        return len(block)

    def _rows(self, block: Block, first: int, run: str) -> bytes:
        share = processes.own_share(len(block))
        own = block.part(share)
        verdicts, names = own.decide(self.channel, self.tol, self.budget)
        outcomes = zip(verdicts.correctable.tolist(), verdicts.violation.tolist(), strict=True)
        return "".join(
            row_text(first + share.start + row, names[row], verdicts.errors.get(row, outcome), run, own.content(row))
            for row, outcome in enumerate(outcomes)
        ).encode()

    def _store(self, block: Block, rows: bytes, results: ResultsFile, tally: Tally) -> None:
        # Survivors go first, so that a stored row always has its file.
        for row, stored in enumerate(json.loads(b"[" + rows[:-1].replace(b"\n", b",") + b"]")):
            self._count(block, row, stored, tally)
        results.append(rows)

    def _count(self, block: Block, row: int, stored: dict[str, Any], tally: Tally) -> None:
        tally.candidates += 1
        tally.errors += "error" in stored
        if not stored.get("correctable"):
            return
        tally.correctable += 1
        if self.survivors:
            code = block.code(row).named(stored.get("name"))
            form = form_of(code)
            is_small = form.is_expanded and form.dimension * form.levels**form.length <= _LARGEST_JSON_SURVIVOR
            is_large = not is_small and form.listed() is None
            path = self.survivors / f"{stored['index']:08d}.{'npz' if is_large else 'json'}"
            if not path.exists():
                save(code, path)


def prepare_folder(folder: Path, may_hold_files: bool) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not may_hold_files and any(path.stem.isdigit() for path in folder.iterdir()):
            raise InputError(f"{folder} holds survivors of another run; choose an empty folder")
    except OSError as error:
        raise InputError(f"cannot use the folder {folder}: {error.strerror}") from None
