"""Loading and saving a code, in whichever format."""

import io
import os
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._codes.code import Code, as_code
from .._errors import InputError, TooLargeError, one_of, shorten, whole_number
from .._runtime.memory import format_bytes
from .arrays import array_files, matlab
from .storage.files import MAX_FILE_BYTES, MAX_TEXT_CHARACTERS, about, decode, opened, read_limited, replacing, tidied
from .text import cells, json_codes, printed, tables
from .text.notation import without_markdown

FORMATS = {".json": "json", ".jsonl": "jsonl", ".txt": "text", ".tex": "latex", ".npz": "npz", ".npy": "npy"}
TEXT_FORMATS = ("json", "jsonl", "text", "latex")


def read_file(path: str, levels: int | None = None) -> Code:
    """The content decides the format, and "-" is standard input."""
    with about(path), opened(path) as stream:
        return read_code(stream, levels)


def read_code(stream: BinaryIO, levels: int | None = None) -> Code:
    head = stream.read(len(array_files.NPY_MAGIC))
    if not head.startswith((array_files.NPY_MAGIC, array_files.ZIP_MAGIC, matlab.MAGIC)):
        return loads(decode(read_limited(stream, head)), levels)
    if not stream.seekable():
        stream = io.BytesIO(read_limited(stream, head))
    stream.seek(0)
    if head == matlab.MAGIC and not _is_binary(stream):
        return loads(decode(read_limited(stream)), levels)
    if head == matlab.MAGIC:
        return matlab.code_from_mat(stream, levels)
    return with_levels(array_files.code_from_arrays(array_files.read_arrays(stream, is_code=True), levels), levels)


def _is_binary(stream: BinaryIO) -> bool:
    head = stream.read(128)
    stream.seek(0)
    return head[126:] in (b"IM", b"MI") or b"MAT-file" in head


def holds_flat_vectors(data: bytes) -> bool:
    """Whether `levels` decides what code a file is."""
    try:
        text = decode(data)
    except InputError:
        return data.startswith(matlab.MAGIC)
    return data.startswith(matlab.MAGIC) or printed.is_printed(text) or cells.is_table(text)


def with_levels(code: Code, levels: int | None) -> Code:
    if levels not in (None, code.levels):
        raise InputError(f"levels is given as {levels}, but this code says that it has {code.levels}")
    return code


def loads(text: str, levels: int | None = None) -> Code:
    """A code from a string: JSON, sets, kets, LaTeX, stabiliser generators, a table of amplitudes or a printed state.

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
    text = tidied(text)
    is_short = len(text) <= MAX_TEXT_CHARACTERS
    text = without_markdown(text) if is_short else text
    if is_short and printed.is_printed(text) and '"codewords"' not in text:
        return printed.code_from_printed(text, levels)
    if (start := json_codes.find_json(text)) is not None:
        return json_codes.code_from_json(
            json_codes.parse_json("\n" * text.count("\n", 0, start) + text[start:]), levels
        )
    if not is_short:
        raise TooLargeError(f"a typed code may be {format_bytes(MAX_TEXT_CHARACTERS)} at most; use JSON or .npz")
    if cells.is_table(text):
        return tables.code_from_table(text, levels)
    # Importing the parser takes longer than verifying a small code.
    from .text.typed_codes import code_from_text

    return code_from_text(text, levels)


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
    code, format = as_code(code), one_of(format, "format", TEXT_FORMATS)
    if format in ("text", "latex"):
        from .text.typed_output import code_text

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
