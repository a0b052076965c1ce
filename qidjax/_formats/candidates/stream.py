"""Streaming candidates from JSON Lines, array stacks, code files and folders, in bounded memory."""

import io
import itertools
import os
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._codes.code import Code
from ..._errors import InputError, whole_number
from ..._runtime.memory import require_memory
from ..arrays import array_files
from ..code_files import holds_flat_vectors, read_code
from ..storage.files import MAX_FILE_BYTES, about, decode, detect_encoding, opened, read_limited
from ..text.json_codes import COMMENT_MARKS, dump, is_remark, parse_json
from .blocks import Block, Documents, Lines, Reader, read_line
from .stacks import read_stack

_BLOCK_ROWS = 4096
_BLOCK_BYTES = 2**24
# A pipe may be slow, and its rows should not wait long.
_FILE_CHARACTERS, _PIPE_CHARACTERS = 2**20 * 3 // 2, 2**18
_HEAD_BYTES = 2**16
# A file's content starts with this when it could not be read; the reason follows.
_UNREADABLE = b"\0unreadable: "
_WITH_LEVELS = b"\0levels: "

Item = tuple[str, bytes, Reader]


def read_blocks(sources: Iterable[str], levels: int | None, ignored: Iterable[Path]) -> Iterator[Block]:
    """`levels` makes integer arrays word stacks. Folders go by name, without hidden or `ignored` paths."""
    skipped = {path.resolve() for path in ignored}
    pieces = (piece for source in sources for piece in _pieces(source, levels, skipped))
    for read, group in itertools.groupby(pieces, lambda piece: None if isinstance(piece, Block) else piece[2]):
        run: Any = group
        if read is None:
            yield from run
            continue
        while True:
            places, contents, held = [], [], 0
            for place, content, _ in itertools.islice(run, _BLOCK_ROWS):
                places.append(place)
                contents.append(content)
                if (held := held + len(content)) > _BLOCK_BYTES:
                    break
            if not places:
                break
            yield Documents(places, contents, read)


def _pieces(source: str, levels: int | None, skipped: set[Path]) -> Iterator[Block | Item]:
    if os.path.isdir(source):
        for path in (Path(source, name) for name in sorted(os.listdir(source)) if not name.startswith(".")):
            if path.resolve() not in skipped and not (path.is_symlink() and path.is_dir()):
                yield from _pieces(str(path), levels, skipped)
        return
    name, started = "stdin" if source == "-" else source, False
    try:
        with about(source), opened(source) as stream:
            for piece in _file_pieces(name, stream, levels):
                started = True
                yield piece
    except InputError as error:
        # A file that breaks off halfway stops the run, because the rest of its candidates have no rows.
        if started:
            raise
        yield name, _UNREADABLE + str(error).encode(errors="replace"), _read_file


class _Rejoined(io.RawIOBase):
    """A pipe with the bytes that were already taken from it put back in front."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self.head, self.rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.head.read(len(buffer)) or self.rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def _file_pieces(name: str, source: IO[bytes], levels: int | None) -> Iterator[Block | Item]:
    head = source.read(_HEAD_BYTES)
    stream = io.BufferedReader(_Rejoined(head, source), _HEAD_BYTES)
    if head.startswith(array_files.NPY_MAGIC):
        yield from read_stack(name, stream, levels)
    elif head.startswith(array_files.ZIP_MAGIC):
        yield from _archive_pieces(name, source if source.seekable() else io.BytesIO(read_limited(stream)), levels)
    elif re.match(r'\s*\[\s*\{.*"codewords"', start := head.decode(detect_encoding(head), errors="replace"), re.DOTALL):
        for row, document in enumerate(parse_json(decode(read_limited(stream)))):
            yield f"{name}[{row}]", dump(document).encode(), read_line
    elif name.lower().endswith((".jsonl", ".ndjson")) or _looks_like_lines(start, is_cut=len(head) == _HEAD_BYTES):
        yield from _lines(name, io.TextIOWrapper(stream, detect_encoding(head), errors="replace"), _size_of(source))
    else:
        data = read_limited(stream)
        # The levels are then part of the candidate, so that a run is not resumed with others.
        yield (
            name,
            (_WITH_LEVELS + b"%d\n" % levels + data) if levels and holds_flat_vectors(data) else data,
            _read_file,
        )


def _looks_like_lines(start: str, is_cut: bool) -> bool:
    """Whether some line is a whole code, or the start of a very long one."""
    lines = start.split("\n")
    opens = [bool(re.match(r'\s*\{.*"codewords"', line)) for line in lines]
    closed = any(starts and line.rstrip().endswith("}") for starts, line in zip(opens, lines, strict=True))
    return closed or (is_cut and opens[-1])


def _size_of(source: IO[bytes]) -> int:
    with suppress(OSError):
        return os.fstat(source.fileno()).st_size
    return 0


def _lines(name: str, stream: IO[str], size: int) -> Iterator[Lines]:
    first, in_title = 1, True
    while text := stream.read(_FILE_CHARACTERS if size else _PIPE_CHARACTERS):
        if not text.endswith("\n"):
            text += stream.readline(MAX_FILE_BYTES)
        data = text.encode() if text.endswith("\n") else text.encode() + b"\n"
        lines = data.split(b"\n")[:-1]
        numbers: Sequence[int] = range(first, first + len(lines))
        first += len(lines)
        is_too_long = len(lines[-1]) >= MAX_FILE_BYTES
        if is_too_long:
            numbers, lines = numbers[:-1], lines[:-1]
        if not _are_tidy(np.frombuffer(data, np.uint8)) or "\ufeff" in text:
            kept = {}
            for number, written in zip(numbers, lines, strict=True):
                line = written.decode().replace("\ufeff", "").strip(" \t\x1a").strip()
                if line and not line.startswith(COMMENT_MARKS) and not (in_title and is_remark(line)):
                    kept[number], in_title = line.encode(), False
            numbers, lines = list(kept), list(kept.values())
        if lines:
            in_title = False
            yield Lines(name, numbers, lines, size * len(lines) // len(text))
        if is_too_long:
            raise InputError(f"line {first - 1} is longer than the limit of {MAX_FILE_BYTES:,} bytes")


def _are_tidy(data: np.ndarray) -> bool:
    """Lines that a program wrote have nothing to trim and nothing between them."""
    ends = np.flatnonzero(data == ord("\n"))
    return bool((data[ends - 1] == ord("}")).all() and (data[(ends + 1) % len(data)] == ord("{")).all())


def _read_file(content: bytes, tell_name: Callable[[str], None]) -> Code:
    if content.startswith(_UNREADABLE):
        raise InputError(content.removeprefix(_UNREADABLE).decode(errors="replace"))
    levels, _, data = content.removeprefix(_WITH_LEVELS).partition(b"\n")
    code = (
        read_code(io.BytesIO(data), int(levels)) if content.startswith(_WITH_LEVELS) else read_code(io.BytesIO(content))
    )
    if code.name is not None:
        tell_name(code.name)
    return code


def _archive_pieces(name: str, stream: IO[bytes], levels: int | None) -> Iterator[Block | Item]:
    with array_files.damage_reported(), zipfile.ZipFile(stream) as archive:
        members = array_files.members(archive)
        if "header" in members or "site_0" in members:
            require_memory(3 * stream.seek(0, os.SEEK_END), "this code", "check it with qidjax verify")
            stream.seek(0)
            yield name, stream.read(), _read_file
            return
        if "levels" in members:
            with archive.open(members.pop("levels")) as part:
                levels = whole_number(array_files.read_array(part)[()], "levels", 2)
        for key, member in members.items():
            with archive.open(member) as part:
                yield from read_stack(name if len(members) == 1 else f"{name}:{key}", part, levels)
