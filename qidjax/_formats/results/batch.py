"""The results file of `qidjax batch`, format qidjax-batch/1: one JSON object to a line, only ever appended to."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
import numpy as np

from ..._errors import InputError, shorten
from ..storage.files import MAX_FILE_BYTES

FORMAT = "qidjax-batch/1"


def digest(data: bytes, size: int) -> str:
    return hashlib.blake2b(data, digest_size=size).hexdigest()


def digests(contents: Sequence[bytes]) -> list[str]:
    """That of each candidate. Copying a hash is faster than setting one up."""
    blank, found = hashlib.blake2b(digest_size=8).copy, []
    for content in contents:
        hashed = blank()
        hashed.update(content)
        found.append(hashed.hexdigest())
    return found


def rows_text(
    first: int,
    names: list[str],
    correctable: np.ndarray,
    violations: np.ndarray,
    are_bounds: np.ndarray,
    errors: dict[int, str],
    run: str,
    digests: list[str],
) -> bytes:
    """A row for each candidate from number `first`. `names` are JSON; `run` stands for channel and tolerance."""
    # Word sets have few distinct violations, and writing out a double takes longer than the rest of a row.
    values = np.unique(violations)
    kinds = 4 * np.searchsorted(values, violations) + 2 * correctable + are_bounds
    texts = np.empty(4 * len(values), object)
    for kind in np.flatnonzero(np.bincount(kinds)).tolist():
        texts[kind] = _outcome(bool(kind & 2), float(values[kind // 4]), bool(kind & 1))
    fields = texts[kinds].tolist()
    for row, message in errors.items():
        fields[row] = f'"error": {json.dumps(message)}'
    pieces = [""] * (8 * len(names))
    pieces[::2] = ['"}\n{"index": ', ', "name": ', ", ", f', "format": "{FORMAT}", "digest": "{run}-'] * len(names)
    pieces[1::8], pieces[3::8] = map(repr, range(first, first + len(names))), names
    pieces[5::8], pieces[7::8] = fields, digests
    return "".join(['{"index": ', *pieces[1:], '"}\n']).encode() if names else b""


def _outcome(correctable: bool, violation: float, is_bound: bool) -> str:
    text = f'"correctable": {"true" if correctable else "false"}, "violation": {violation!r}'
    return text + ', "lower_bound": true' * is_bound


class ResultsFile:
    """Earlier rows are read and checked first. Nothing changes on disk before `append`."""

    def __init__(self, stream: BinaryIO, path: Path, run: str) -> None:
        self._stream, self._path, self._run = stream, path, run
        self._rows, self._valid_bytes, self.is_reading = 0, 0, True

    def stored_rows(self, contents: Iterable[bytes | None]) -> list[dict[str, Any]]:
        """The stored rows of these candidates, as far as there are any."""
        return list(takewhile(bool, map(self._next_row, contents)))

    def require_no_more_rows(self) -> None:
        if self.is_reading:
            self._next_row(None)

    def _next_row(self, content: bytes | None) -> dict[str, Any]:
        line = self._stream.readline(MAX_FILE_BYTES)
        if not line.endswith(b"\n"):
            # A crash leaves the start of a row, perhaps followed by zeros. Anything else is not ours to cut off.
            start, torn = f'{{"index": {self._rows}, '.encode(), line.rstrip(b"\0")
            if not (torn.startswith(start) or start.startswith(torn)):
                raise self._refusal("its last line is no result row")
            self.is_reading = False
            return {}
        row = _parsed(line)
        if not isinstance(row, dict) or row.get("index") != self._rows or not ("error" in row or "correctable" in row):
            raise self._refusal(f"line {self._rows + 1} is not the result for candidate {self._rows}")
        if row.get("format") != FORMAT:
            raise self._refusal(f"its format is {shorten(row.get('format'))}, not {FORMAT!r}")
        run, _, candidate = str(row.get("digest")).partition("-")
        if run != self._run:
            raise self._refusal("it holds results for another channel or tolerance")
        if content is None or candidate != digest(content, 8):
            raise self._refusal(f"it holds results for other input: candidate {self._rows} differs")
        self._rows, self._valid_bytes = self._rows + 1, self._valid_bytes + len(line)
        return row

    def append(self, rows: bytes) -> None:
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
    try:
        descriptor = os.open(
            path, os.O_RDWR | os.O_CREAT | (0 if resume else os.O_EXCL) | getattr(os, "O_BINARY", 0), 0o666
        )
    except FileExistsError:
        raise InputError(f"{path} exists and is never overwritten; --resume goes on with it") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    with open(descriptor, "rb") as stream:
        if not path.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file")
        yield ResultsFile(stream, path, run)
