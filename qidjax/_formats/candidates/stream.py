"""Streaming candidates from JSON Lines, array stacks, code files and folders, in bounded memory.

Only what holds many codes is recognised here. Whatever is one code goes to the table of readers, as for `load`.
"""

import io
import os
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, NoReturn

import numpy as np

from ..._codes.code import Code
from ..._errors import InputError
from ..._runtime.memory import require_memory
from ..arrays import array_files
from ..building.check_matrices import css_letter
from ..code_files import read_code
from ..storage.files import about, decode, detect_encoding, opened, read_limited
from ..text.json_codes import dump, parse_json
from .blocks import Block, Document, Documents, TellName, levels_mark, read_line
from .json_lines import looks_like_lines, read_lines
from .stacks import read_array

_BLOCK_ROWS = 4096
_BLOCK_BYTES = 2**24
# This much of a file tells what it holds.
_HEAD_BYTES = 2**16
# The content of a file that could not be read is this, and then the reason.
_UNREADABLE = b"\0unreadable: "
_JSON_ARRAY_OF_CODES = re.compile(r'\s*\[\s*\{.*"codewords"', re.DOTALL)

Pieces = Iterator[Block | Document]


def read_blocks(sources: Iterable[str], levels: int | None, ignored: Iterable[Path]) -> Iterator[Block]:
    """The candidates of all sources, in order. Folders go by name, without hidden or `ignored` paths."""
    skipped = {path.resolve() for path in ignored}
    waiting: list[Document] = []
    waiting_bytes = 0
    for source in sources:
        for piece in _source_pieces(source, levels, skipped):
            if isinstance(piece, Document):
                waiting.append(piece)
                waiting_bytes += len(piece.content)
            is_full = len(waiting) == _BLOCK_ROWS or waiting_bytes > _BLOCK_BYTES
            if waiting and (is_full or isinstance(piece, Block)):
                yield Documents(waiting, levels)
                waiting = []
                waiting_bytes = 0
            if isinstance(piece, Block):
                yield piece
    if waiting:
        yield Documents(waiting, levels)


def _source_pieces(source: str, levels: int | None, skipped: set[Path]) -> Pieces:
    if os.path.isdir(source):
        for path in _children(source, skipped):
            yield from _source_pieces(str(path), levels, skipped)
        return
    place = "stdin" if source == "-" else source
    has_started = False
    try:
        with about(source), opened(source) as stream:
            for piece in _file_pieces(place, stream, levels):
                has_started = True
                yield piece
    except InputError as error:
        # A file that breaks off halfway stops the run, because the rest of its candidates have no rows.
        if has_started:
            raise
        reason = str(error).encode(errors="replace")
        yield Document(place, _UNREADABLE + reason, partial(_refuse, reason.decode()))


def _children(folder: str, skipped: set[Path]) -> Iterator[Path]:
    for name in sorted(os.listdir(folder)):
        path = Path(folder, name)
        # A link to a folder could lead round in a circle.
        is_linked_folder = path.is_symlink() and path.is_dir()
        if not name.startswith(".") and not is_linked_folder and path.resolve() not in skipped:
            yield path


def _refuse(reason: str, levels: int | None, tell_name: TellName) -> NoReturn:
    raise InputError(reason)


class _Rejoined(io.RawIOBase):
    """A pipe with the bytes that were already taken from it put back in front."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self.head = io.BytesIO(head)
        self.rest = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.head.read(len(buffer)) or self.rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def _file_pieces(place: str, source: IO[bytes], levels: int | None) -> Pieces:
    head = source.read(_HEAD_BYTES)
    stream = io.BufferedReader(_Rejoined(head, source), _HEAD_BYTES)
    encoding = detect_encoding(head)
    start = head.decode(encoding, errors="replace")
    if head.startswith(array_files.NPY_MAGIC):
        yield from read_array(place, stream, levels)
    elif head.startswith(array_files.ZIP_MAGIC):
        yield from _archive_pieces(place, source if source.seekable() else io.BytesIO(read_limited(stream)), levels)
    elif _JSON_ARRAY_OF_CODES.match(start):
        for row, entry in enumerate(parse_json(decode(read_limited(stream)))):
            text = dump(entry).encode()
            yield Document(f"{place}[{row}]", levels_mark(levels) + text, partial(read_line, text))
    elif place.lower().endswith((".jsonl", ".ndjson")) or looks_like_lines(start, is_cut=len(head) == _HEAD_BYTES):
        yield from read_lines(place, io.TextIOWrapper(stream, encoding, errors="replace"), _size_of(source), levels)
    else:
        yield _whole_file(place, read_limited(stream), levels)


def _size_of(source: IO[bytes]) -> int:
    with suppress(OSError):
        return os.fstat(source.fileno()).st_size
    return 0


def _whole_file(place: str, data: bytes, levels: int | None) -> Document:
    return Document(place, levels_mark(levels) + data, partial(_read_file, data))


def _read_file(data: bytes, levels: int | None, tell_name: TellName) -> Code:
    code = read_code(io.BytesIO(data), levels)
    if code.name is not None:
        tell_name(code.name)
    return code


def _archive_pieces(place: str, stream: IO[bytes], levels: int | None) -> Pieces:
    with array_files.damage_reported(), zipfile.ZipFile(stream) as archive:
        members = array_files.members(archive)
        if _is_one_code(archive):
            # The file, its content for the digest, and its arrays.
            require_memory(4 * stream.seek(0, os.SEEK_END), "this code", "check it with qidjax verify")
            stream.seek(0)
            yield _whole_file(place, stream.read(), levels)
            return
        if "levels" in members:
            with archive.open(members.pop("levels")) as part:
                levels = _stated_levels(array_files.read_array(part), levels)
        if "codewords" in members:
            # As for one code, numbers, vectors and matrices beside the codewords are passed over.
            members = {key: info for key, info in members.items() if key == "codewords" or _axes(archive, info) > 2}
        for key, member in members.items():
            with archive.open(member) as part:
                yield from read_array(place if len(members) == 1 else f"{place}:{key}", part, levels)


def _is_one_code(archive: zipfile.ZipFile) -> bool:
    """Whether the members of an archive make up one code together, rather than each holding codes of its own."""
    members = array_files.members(archive)
    is_npz = all(member.filename.endswith(".npy") for member in members.values())
    if not is_npz or "header" in members or "site_0" in members:
        return True
    if "codewords" in members:
        return False
    are_check_matrices = any(map(css_letter, members))
    are_vectors = all(_axes(archive, member) < 2 for member in members.values())
    return are_check_matrices or are_vectors


def _stated_levels(entry: np.ndarray, given: int | None) -> int | None:
    if entry.size != 1:
        raise InputError(f'its "levels" must be one number, but has the shape {entry.shape}')
    return array_files.stated_levels({"levels": entry}, given)


def _axes(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    with archive.open(member) as part:
        return len(array_files.read_header(part).shape)
