"""The results file of `qidjax batch`: one JSON object to a line, only ever appended to.

Each row names its format. Version 2 adds "undecided", and only a row with that key is written in it. So a program that
knows only version 1 reads every other row, and cannot take an undecided one for a no.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import msgspec
import numpy as np

from ..._errors import InputError, shorten
from ..storage.files import MAX_FILE_BYTES

FORMAT = "qidjax-batch/1"
UNDECIDED_FORMAT = "qidjax-batch/2"
_DIGEST_BYTES = 8


class Verdicts(Protocol):
    """What the rows are written from, as in `BatchVerdict`."""

    @property
    def correctable(self) -> np.ndarray: ...
    @property
    def violation(self) -> np.ndarray: ...
    @property
    def lower_bound(self) -> np.ndarray: ...
    @property
    def undecided(self) -> np.ndarray: ...
    @property
    def errors(self) -> dict[int, str]: ...


def digest(data: bytes, size: int = _DIGEST_BYTES) -> str:
    return hashlib.blake2b(data, digest_size=size).hexdigest()


def digests(contents: Sequence[bytes]) -> list[str]:
    """The `digest` of each candidate. Copying a hash is faster than setting one up."""
    new_hash = hashlib.blake2b(digest_size=_DIGEST_BYTES).copy
    found = []
    for content in contents:
        hashed = new_hash()
        hashed.update(content)
        found.append(hashed.hexdigest())
    return found


def rows_text(first: int, names: list[str], verdicts: Verdicts, run: str, digests: list[str]) -> bytes:
    """A row for each candidate, counted from `first`. `names` are JSON, and `run` stands for channel and tolerance."""
    count = len(names)
    columns = [
        ['{"index": '] * count,
        map(repr, range(first, first + count)),
        [', "name": '] * count,
        names,
        _outcomes(verdicts, run),
        digests,
        ['"}\n'] * count,
    ]
    # One join over interleaved columns is faster than formatting each row.
    pieces = [""] * (len(columns) * count)
    for position, column in enumerate(columns):
        pieces[position :: len(columns)] = column
    return "".join(pieces).encode()


def _outcomes(verdicts: Verdicts, run: str) -> list[str]:
    """For each row, the text between its name and the digest of its candidate."""

    def text(fields: str, version: str = FORMAT) -> str:
        return f', {fields}, "format": "{version}", "digest": "{run}-'

    # Word sets have few distinct violations, and writing out a double takes longer than the rest of a row. So each
    # kind of outcome is written once.
    values = np.unique(verdicts.violation)
    kinds = np.searchsorted(values, verdicts.violation)
    for flags in (verdicts.correctable, verdicts.lower_bound, verdicts.undecided):
        kinds = 2 * kinds + flags
    example_of = np.full(8 * len(values), -1)
    example_of[kinds] = np.arange(len(kinds))
    texts = np.empty(len(example_of), object)
    for row in example_of[example_of >= 0].tolist():
        texts[kinds[row]] = text(_fields(verdicts, row), UNDECIDED_FORMAT if verdicts.undecided[row] else FORMAT)
    outcomes = texts[kinds]
    for row, message in verdicts.errors.items():
        outcomes[row] = text(f'"error": {json.dumps(message)}')
    return list(outcomes.tolist())


def _fields(verdicts: Verdicts, row: int) -> str:
    answer = "true" if verdicts.correctable[row] else "false"
    fields = f'"correctable": {answer}, "violation": {float(verdicts.violation[row])!r}'
    if verdicts.lower_bound[row]:
        fields += ', "lower_bound": true'
    if verdicts.undecided[row]:
        fields += ', "undecided": true'
    return fields


class ResultsFile:
    """Earlier rows are read and checked first. Nothing changes on disk before `append`."""

    def __init__(self, stream: BinaryIO, path: Path, run: str) -> None:
        # Whether there may be stored rows that have not been read yet.
        self.is_reading = True
        self._stream = stream
        self._path = path
        self._run = run
        self._rows = 0
        self._valid_bytes = 0

    def stored_rows(
        self, contents: Sequence[bytes], other_content: Callable[[int], bytes | None]
    ) -> list[dict[str, Any]]:
        """The stored rows of these candidates, as far as there are any.

        A row must have the digest of its candidate's content, or else of its `other_content`, if it has one.
        """
        rows: list[dict[str, Any]] = []
        while len(rows) < len(contents) and (row := self._next_row()):
            stored = row["digest"].partition("-")[2]
            if stored != digest(contents[len(rows)]):
                other = other_content(len(rows))
                if other is None or stored != digest(other):
                    raise self._other_input(row)
            rows.append(row)
        return rows

    def require_no_more_rows(self) -> None:
        if self.is_reading and (row := self._next_row()):
            raise self._other_input(row)

    def _next_row(self) -> dict[str, Any] | None:
        """The next stored row, which must be one of this run. None after the last whole line."""
        line = self._stream.readline(MAX_FILE_BYTES)
        if not line.endswith(b"\n"):
            self._require_torn_row(line)
            self.is_reading = False
            return None
        row = _parsed(line)
        if not isinstance(row, dict) or row.get("index") != self._rows or not ("error" in row or "correctable" in row):
            raise self._refusal(f"line {self._rows + 1} is not the result for candidate {self._rows}")
        if row.get("format") not in (FORMAT, UNDECIDED_FORMAT):
            raise self._refusal(f"its format is {shorten(row.get('format'))}, not {FORMAT!r} or {UNDECIDED_FORMAT!r}")
        if not isinstance(row.get("digest"), str) or row["digest"].partition("-")[0] != self._run:
            raise self._refusal("it holds results for another channel or tolerance")
        self._rows += 1
        self._valid_bytes += len(line)
        return row

    def _require_torn_row(self, line: bytes) -> None:
        """A crash leaves the start of a row, perhaps followed by zeros. Anything else is not ours to cut off."""
        start = f'{{"index": {self._rows}, '.encode()
        torn = line.rstrip(b"\0")
        if not (torn.startswith(start) or start.startswith(torn)):
            raise self._refusal("its last line is no result row")

    def _other_input(self, row: dict[str, Any]) -> InputError:
        return self._refusal(f"it holds results for other input: candidate {row['index']} differs")

    def append(self, rows: bytes) -> None:
        """Write the rows after the last whole line, and wait until they are on disk."""
        try:
            descriptor = self._stream.fileno()
            os.ftruncate(descriptor, self._valid_bytes)
            os.lseek(descriptor, self._valid_bytes, os.SEEK_SET)
            remaining = memoryview(rows)
            while remaining:
                remaining = remaining[os.write(descriptor, remaining) :]
            os.fsync(descriptor)
        except OSError as error:
            raise InputError(
                f"cannot write {self._path}: {error.strerror}; once that is mended, --resume goes on"
            ) from None
        self._valid_bytes += len(rows)

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"cannot resume {self._path}: {cause}")


def _parsed(line: bytes) -> Any:
    try:
        return msgspec.json.decode(line)
    except (ValueError, msgspec.DecodeError, RecursionError):
        # Only Python's own reader takes a name from a file name that is not valid text.
        with suppress(ValueError, RecursionError):
            return json.loads(line)
    return None


@contextmanager
def open_results(path: Path, run: str, resume: bool) -> Iterator[ResultsFile]:
    flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)
    if not resume:
        flags |= os.O_EXCL
    try:
        descriptor = os.open(path, flags, 0o666)
    except FileExistsError:
        raise InputError(f"{path} exists and is never overwritten; --resume goes on with it") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    with open(descriptor, "rb") as stream:
        if not path.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file")
        yield ResultsFile(stream, path, run)
