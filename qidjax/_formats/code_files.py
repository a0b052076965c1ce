"""Loading and saving a code, in whichever format."""

import io
import os
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._codes.code import Code, as_code
from .._errors import InputError, TooLargeError, one_of, shorten, whole_number
from .._runtime.memory import format_bytes
from . import readers
from .arrays import array_files
from .building.flat import with_levels
from .storage.files import MAX_FILE_BYTES, MAX_TEXT_CHARACTERS, about, opened, read_limited, replacing, tidied
from .text import json_codes
from .text.typed_output import code_text

FORMATS = {".json": "json", ".jsonl": "jsonl", ".txt": "text", ".tex": "latex", ".npz": "npz", ".npy": "npy"}
TEXT_FORMATS = ("json", "jsonl", "text", "latex")


def read_file(path: str, levels: int | None = None) -> Code:
    """The content decides the format, and "-" is standard input."""
    with about(path), opened(path) as stream:
        return read_code(stream, levels)


def read_code(stream: BinaryIO, levels: int | None = None) -> Code:
    # Standard input may be a pipe, or a file of which a part has been read.
    if not stream.seekable() or stream.tell():
        stream = io.BytesIO(read_limited(stream))
    return with_levels(readers.read_stream(stream, levels), levels)


def loads(text: str, levels: int | None = None) -> Code:
    """A code from a string: JSON, sets, kets, LaTeX, generators, check matrices, or tabled or printed amplitudes.

    Args:
        text: in any notation that `load` reads.
        levels: those of one qudit, where the text does not say. By default the least that fits.

    Example:
        >>> qj.loads("XXXX, ZZZZ")
        WordCode(length=4, levels=2, dimension=4)
    """
    if not isinstance(text, str):
        raise InputError(f"text must be a string, got {shorten(text)}")
    levels = None if levels is None else whole_number(levels, "levels", 2)
    return with_levels(readers.read_text(tidied(text), levels), levels)


def dumps(code: Code, format: str = "json") -> str:
    """The code as "json", "jsonl" (one line), "text" or "latex". `loads` reads each of them back.

    Args:
        code: a dense code or an MPS is written as words.
        format: one of those four.

    Example:
        >>> print(qj.dumps(qj.WordCode([["00"], ["11"]]), "text"))
        # qidjax: {...}
        A_0 = {00}
        A_1 = {11}
    """
    code = as_code(code)
    format = one_of(format, "format", TEXT_FORMATS)
    limit = MAX_FILE_BYTES
    if format == "json":
        text = json_codes.json_text(code)
    elif format == "jsonl":
        text = json_codes.dump(json_codes.code_to_json(code)) + "\n"
    else:
        text = code_text(code, latex=format == "latex")
        limit = MAX_TEXT_CHARACTERS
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
    """Write the code, whole or not at all.

    Args:
        code: in any representation.
        path: ending in .json, .jsonl, .txt, .tex, .npz or .npy.
        format: "json", "jsonl", "text", "latex", "npz" or "npy", in place of the one that the ending stands for.

    Example:
        >>> qj.save(qj.load("ruskai-9"), "code.tex")
        >>> qj.load("code.tex").length
        9
    """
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
