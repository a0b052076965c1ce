"""Cutting JSON Lines into blocks."""

import re
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np

from ..._errors import InputError
from ..storage.files import MAX_FILE_BYTES
from ..text.json_codes import COMMENT_MARKS, is_remark
from .blocks import Lines

# The characters in a block. A pipe may be slow, and its rows should not wait long.
_FILE_CHARACTERS = 3 * 2**19
_PIPE_CHARACTERS = 2**18


def looks_like_lines(start: str, is_cut: bool) -> bool:
    """Whether a line at the start of a text is a whole code, or the last one is the start of a very long code."""
    lines = start.split("\n")
    if any(_opens_a_code(line) and line.rstrip().endswith("}") for line in lines):
        return True
    return is_cut and _opens_a_code(lines[-1])


def _opens_a_code(line: str) -> bool:
    return bool(re.match(r'\s*\{.*"codewords"', line))


def read_lines(source: str, stream: IO[str], size: int, levels: int | None) -> Iterator[Lines]:
    """Blocks of the lines that may hold a code. `size` is that of the file, or 0 for a pipe."""
    next_number = 1
    in_title = True
    while text := _whole_lines(stream, _FILE_CHARACTERS if size else _PIPE_CHARACTERS):
        data = text.encode()
        lines = data.split(b"\n")[:-1]
        numbers: Sequence[int] = range(next_number, next_number + len(lines))
        next_number += len(lines)
        is_too_long = len(lines[-1]) >= MAX_FILE_BYTES
        if is_too_long:
            numbers = numbers[:-1]
            lines = lines[:-1]
        if not _are_tidy(data) or "\ufeff" in text:
            numbers, lines = _without_remarks(numbers, lines, in_title)
        if lines:
            in_title = False
            yield Lines(source, numbers, lines, levels=levels, expected=size * len(lines) // len(text))
        if is_too_long:
            raise InputError(f"line {next_number - 1} is longer than the limit of {MAX_FILE_BYTES:,} bytes")


def _whole_lines(stream: IO[str], characters: int) -> str:
    """So many characters, and the rest of their last line with its end. Nothing at the end of the stream."""
    text = stream.read(characters)
    if not text or text.endswith("\n"):
        return text
    text += stream.readline(MAX_FILE_BYTES)
    return text if text.endswith("\n") else text + "\n"


def _are_tidy(data: bytes) -> bool:
    """Whether every line starts with { and ends with }, as when a program wrote them. Such lines need no trimming."""
    characters = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(characters == ord("\n"))
    starts = (ends + 1) % len(characters)
    return bool((characters[ends - 1] == ord("}")).all() and (characters[starts] == ord("{")).all())


def _without_remarks(numbers: Sequence[int], lines: list[bytes], in_title: bool) -> tuple[list[int], list[bytes]]:
    """The lines, trimmed, without blank ones and comments, and without titles in front of the first code."""
    kept = {}
    for number, written in zip(numbers, lines, strict=True):
        # DOS ends a file with \x1a.
        line = written.decode().replace("\ufeff", "").strip(" \t\x1a").strip()
        if not line or line.startswith(COMMENT_MARKS) or (in_title and is_remark(line)):
            continue
        kept[number] = line.encode()
        in_title = False
    return list(kept), list(kept.values())
