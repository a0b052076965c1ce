"""The one place where bytes become text, and where files are replaced."""

import codecs
import os
import stat
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, BinaryIO

from ..._errors import InputError, TooLargeError
from ..._runtime.memory import format_bytes

MAX_FILE_BYTES = 256 * 2**20
MAX_TEXT_CHARACTERS = 16 * 2**20
_SAMPLE_BYTES = 256
# The mark of UTF-32 starts with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark: text that is mostly ASCII has a zero in every other byte.
    sample = head[:_SAMPLE_BYTES]
    even = sample[0::2].count(0)
    odd = sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def decode(data: bytes) -> str:
    encoding = detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        name = encoding.removesuffix("-sig").upper()
        raise InputError(f"line {line} is not valid {name}; save the file as UTF-8") from None
    return tidied(text)


def tidied(text: str) -> str:
    """The text with plain line ends and no byte-order marks."""
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def opened(source: str | Path) -> Iterator[BinaryIO]:
    """A file, or standard input for "-". Failures to read become InputErrors."""
    try:
        if str(source) == "-":
            yield sys.stdin.buffer
        else:
            with open(source, "rb") as stream:
                yield stream
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from None


def read_limited(stream: IO[bytes], head: bytes = b"") -> bytes:
    data = head + stream.read(MAX_FILE_BYTES + 1 - len(head))
    if len(data) > MAX_FILE_BYTES:
        raise TooLargeError(
            f"it is larger than the limit of {format_bytes(MAX_FILE_BYTES)}; large codes belong in .npz files"
        )
    return data


@contextmanager
def about(place: object) -> Iterator[None]:
    """Put the name of a file, or a line, in front of any complaint about it."""
    try:
        yield
    except InputError as error:
        name = "standard input" if place == "-" else place
        raise type(error)(f"{name}: {error}") from None


@contextmanager
def replacing(path: str | Path) -> Iterator[BinaryIO]:
    """Write a file whole or not at all."""
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".qidjax-{uuid.uuid4().hex}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file")
        with open(scratch, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            scratch.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        if os.path.lexists(scratch):
            scratch.unlink()


def require_writable(path: str | Path) -> None:
    """Fail now, rather than after a long computation."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise InputError(f"cannot write {path}: its folder does not exist or is not writable")
