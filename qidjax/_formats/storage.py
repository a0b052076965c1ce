"""Loading and saving a code, in whichever format."""

import io
import os
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._codes.code import Code, as_code
from .._errors import InputError, TooLargeError, one_of, shorten
from .._runtime.memory import format_bytes
from . import array_files, json_codes
from .files import MAX_FILE_BYTES, MAX_TEXT_CHARACTERS, about, decode, opened, read_limited, replacing, tidied

FORMATS = {".json": "json", ".jsonl": "jsonl", ".txt": "text", ".tex": "latex", ".npz": "npz", ".npy": "npy"}
TEXT_FORMATS = ("json", "jsonl", "text", "latex")


def read_file(path: str) -> Code:
    """The content decides the format, and "-" is standard input."""
    with about(path), opened(path) as stream:
        return read_code(stream)


def read_code(stream: BinaryIO) -> Code:
    head = stream.read(len(array_files.NPY_MAGIC))
    if not head.startswith((array_files.NPY_MAGIC, array_files.ZIP_MAGIC)):
        return loads(decode(read_limited(stream, head)))
    if not stream.seekable():
        stream = io.BytesIO(read_limited(stream, head))
    stream.seek(0)
    return array_files.code_from_arrays(array_files.read_arrays(stream, is_code=True))


def loads(text: str) -> Code:
    """A code from a string of JSON, sets, kets or LaTeX."""
    if not isinstance(text, str):
        raise InputError(f"text must be a string, got {shorten(text)}")
    text = tidied(text)
    start = json_codes.find_json(text)
    if start is not None:
        return json_codes.code_from_json(json_codes.parse_json("\n" * text.count("\n", 0, start) + text[start:]))
    # Importing the parser takes longer than verifying a small code.
    from .text.reader import code_from_text

    return code_from_text(text)


def dumps(code: Code, format: str = "json") -> str:
    """The code as "json", "jsonl" (one line), "text" or "latex". `loads` reads each of them back."""
    code, format = as_code(code), one_of(format, "format", TEXT_FORMATS)
    if format in ("text", "latex"):
        from .text.writer import code_text

        text, limit = code_text(code, format == "latex"), MAX_TEXT_CHARACTERS
    elif format == "json":
        text, limit = json_codes.json_text(code), MAX_FILE_BYTES
    else:
        text, limit = json_codes.dump(json_codes.code_to_json(code)) + "\n", MAX_FILE_BYTES
    if len(text) >= limit:
        raise TooLargeError(
            f"as {format} this code is beyond the {format_bytes(limit)} that can be read back; use .npz"
        )
    return text


def format_of(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"cannot tell a format from the name {os.fspath(path)}; end it in {', '.join(FORMATS)}")
    return FORMATS[suffix]


def save(code: Code, path: str | os.PathLike[str], format: str | None = None) -> None:
    """Write the code atomically, in the format that the name's ending stands for unless `format` says otherwise."""
    code = as_code(code)
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"path must be the name of a file, got {shorten(path)}")
    format = format_of(path) if format is None else one_of(format, "format", tuple(FORMATS.values()))
    with replacing(os.fspath(path)) as stream:
        if format == "npz":
            array_files.write_npz(code, stream)
        elif format == "npy":
            np.save(stream, code.to_dense().codewords)
        else:
            stream.write(dumps(code, format).encode())
