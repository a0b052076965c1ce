"""Keeping the results file and the folder of survivors in step, so that a run can be resumed after any crash."""

import json
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from .._codes.code import Code
from .._formats.candidates.blocks import Block
from .._formats.results.batch import ResultsFile, open_results
from .._formats.storage.locks import locked
from .survivors import Survivors, make_folder
from .verdicts import BatchVerdict, Tally

# No block is longer, so a crash leaves no survivor further than this ahead of the last row.
_LONGEST_BLOCK = 2**20


class _Unwritten(NamedTuple):
    survivors: dict[int, Code]
    rows: bytes


class Writer:
    def __init__(self, results: ResultsFile, survivors: Survivors | None, on_progress: Callable[[Tally], None]) -> None:
        self.tally = Tally()
        self._results = results
        self._survivors = survivors
        self._on_progress = on_progress
        self._waiting: deque[_Unwritten] = deque()

    @classmethod
    def opened(
        cls,
        stack: ExitStack,
        out: Path,
        folder: Path | None,
        run_digest: str,
        resume: bool,
        on_progress: Callable[[Tally], None],
    ) -> Self:
        """The file and the folder stay locked until `stack` is closed."""
        stack.enter_context(locked(out))
        survivors = None
        if folder:
            make_folder(folder)
            stack.enter_context(locked(folder))
            survivors = Survivors(folder, may_hold_files=resume and out.exists())
        return cls(stack.enter_context(open_results(out, run_digest, resume)), survivors, on_progress)

    def take_stored(self, block: Block) -> int:
        """Count the rows that an earlier run has stored for the block's first candidates, and give their number."""
        if not self._results.is_reading:
            return 0
        rows = self._results.stored_rows(block.contents(), block.content_without_levels)
        if rows:
            names = {index: row.get("name") for index, row in enumerate(rows) if row.get("correctable")}
            tally = Tally(
                candidates=len(rows),
                correctable=len(names),
                undecided=sum("undecided" in row for row in rows),
                errors=sum("error" in row for row in rows),
                resumed=len(rows),
            )
            self._add(block, tally, names, b"")
        return len(rows)

    def store(self, block: Block, verdicts: BatchVerdict, rows: bytes) -> None:
        names = {}
        if self._survivors:
            self._survivors.require_none_beyond(self.tally.resumed + _LONGEST_BLOCK)
            # Another process may have read the name, and it arrives only in the row.
            lines = rows.splitlines()
            names = {index: json.loads(lines[index])["name"] for index in np.flatnonzero(verdicts.correctable).tolist()}
        self._add(block, verdicts._tally(), names, rows)

    def finish(self) -> None:
        self._results.require_no_more_rows()
        if self._survivors:
            self._survivors.require_none_beyond(self.tally.candidates)
        # This cuts off a torn last line.
        self._results.append(b"")

    def _add(self, block: Block, tally: Tally, passing_names: dict[int, str | None], rows: bytes) -> None:
        first = self.tally.candidates
        codes = {}
        if self._survivors:
            codes = {first + index: block.code(index).named(name) for index, name in passing_names.items()}
            codes = self._survivors.account_for(codes, first + tally.candidates)
        self.tally.add(tally)
        self._waiting.append(_Unwritten(codes, rows))
        # Nothing is written while the folder has files that this run has not yet accounted for.
        if not (self._survivors and self._survivors.unexplained):
            self._write_waiting()
        self._on_progress(self.tally)

    def _write_waiting(self) -> None:
        while self._waiting:
            codes, rows = self._waiting.popleft()
            # Survivors go first, so that a stored row always has its file.
            if self._survivors:
                self._survivors.store(codes)
            if rows:
                self._results.append(rows)
