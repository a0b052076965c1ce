"""Blocks of consecutive candidates. They are not yet parsed, so that processes can share the parsing too.

A candidate's *content* is the bytes that identify it when a run is resumed. Stored results hold a digest of it, so the
content of a given input must never change.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._codes.code import Code, code_of, form_of
from ..._codes.words import padded_sets
from ..._errors import InputError
from ..arrays import array_files
from ..building.flat import as_a_guess
from ..code_files import loads
from ..text.json_codes import code_from_json, parse_json

# Takes a candidate's name as soon as it is known, in case the rest is malformed.
TellName = Callable[[str], None]


def _ignore_name(name: str) -> None:
    pass


def levels_mark(levels: int | None) -> bytes:
    """What stands in front of the content of a text that is read with these levels."""
    return b"" if levels is None else b"\0levels: %d\n" % levels


class Block(ABC):
    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def part(self, rows: slice) -> Self: ...

    @abstractmethod
    def places(self) -> list[str]:
        """Where each candidate stands, as a JSON string. That is also the name of one that has none."""

    @abstractmethod
    def contents(self) -> Sequence[bytes]: ...

    @abstractmethod
    def code(self, row: int, tell_name: TellName = _ignore_name) -> Code: ...

    def content_without_levels(self, row: int) -> bytes | None:
        """The candidate's content in a run without --levels, if it is the same code there."""
        return None


class _ReadWithLevels(Block):
    """Candidates that are read one by one, and are told the user's `levels`."""

    levels: int | None

    @abstractmethod
    def _read(self, row: int, levels: int | None, tell_name: TellName) -> Code: ...

    def code(self, row: int, tell_name: TellName = _ignore_name) -> Code:
        return self._read(row, self.levels, tell_name)

    def content_without_levels(self, row: int) -> bytes | None:
        if self._qudits(row, self.levels) != self._qudits(row, None):
            return None
        return self.part(slice(row, row + 1)).contents()[0].removeprefix(levels_mark(self.levels))

    def _qudits(self, row: int, levels: int | None) -> tuple[int, bool] | None:
        """The levels that the candidate has when read so, and whether they are in doubt. None if it is malformed."""
        try:
            code = self._read(row, levels, _ignore_name)
        except InputError:
            return None
        return code.levels, bool(form_of(code).doubt_about_levels)


class Document(NamedTuple):
    """One candidate: a whole file, an array of an archive, or an entry of a JSON array."""

    place: str
    content: bytes
    # Takes the user's levels.
    read: Callable[[int | None, TellName], Code]


@dataclass(frozen=True)
class Documents(_ReadWithLevels):
    documents: list[Document]
    levels: int | None

    def __len__(self) -> int:
        return len(self.documents)

    def part(self, rows: slice) -> Self:
        return replace(self, documents=self.documents[rows])

    def places(self) -> list[str]:
        return [json.dumps(document.place) for document in self.documents]

    def contents(self) -> list[bytes]:
        return [document.content for document in self.documents]

    def _read(self, row: int, levels: int | None, tell_name: TellName) -> Code:
        return self.documents[row].read(levels, tell_name)


@dataclass(frozen=True)
class Lines(_ReadWithLevels):
    """Lines of JSON from one file, which holds about `expected` of them."""

    source: str
    numbers: Sequence[int]
    texts: list[bytes]
    levels: int | None
    expected: int

    def __len__(self) -> int:
        return len(self.texts)

    def part(self, rows: slice) -> Self:
        return replace(self, numbers=self.numbers[rows], texts=self.texts[rows])

    def places(self) -> list[str]:
        head = json.dumps(self.source).removesuffix('"')
        return [f'{head}:{number}"' for number in self.numbers]

    def contents(self) -> list[bytes]:
        mark = levels_mark(self.levels)
        return [mark + text for text in self.texts] if mark else self.texts

    def _read(self, row: int, levels: int | None, tell_name: TellName) -> Code:
        return read_line(self.texts[row], levels, tell_name)


def read_line(text: bytes, levels: int | None, tell_name: TellName = _ignore_name) -> Code:
    """The code in one line of JSON."""
    line = text.decode()
    if "\ufffd" in line:
        raise InputError("the line has bytes that are not valid text; save the file as UTF-8")
    document = parse_json(line)
    if isinstance(document, list):
        # Bare lists may be sets of words or vectors of amplitudes. The table of readers tells which.
        return loads(line, levels)
    if isinstance(document, dict) and isinstance(document.get("name"), str):
        tell_name(document["name"])
    return code_from_json(document, levels)


@dataclass(frozen=True)
class Stack(Block):
    """Rows of one array, which has `expected` in all."""

    names: list[str]
    array: np.ndarray
    expected: int

    def __len__(self) -> int:
        return len(self.array)

    def part(self, rows: slice) -> Self:
        return replace(self, names=self.names[rows], array=self.array[rows])

    def places(self) -> list[str]:
        return list(map(json.dumps, self.names))


@dataclass(frozen=True)
class DenseStack(Stack):
    """Dense codes, whose codewords are normalised as in any file."""

    # Whether each code is a single qudit only for want of being told the levels.
    is_guess: bool

    def contents(self) -> list[bytes]:
        return array_contents(self.array, None)

    def code(self, row: int, tell_name: TellName = _ignore_name) -> Code:
        code = array_files.normalised_dense(self.array[row])
        return as_a_guess(code, array_files.LEVELS_FLAG) if self.is_guess else code


@dataclass(frozen=True)
class WordStack(Stack):
    """Sets of words, of shape (B, K, M, n)."""

    levels: int

    def contents(self) -> list[bytes]:
        return array_contents(self.array, self.levels)

    def code(self, row: int, tell_name: TellName = _ignore_name) -> Code:
        return code_of(padded_sets(self.array[row], self.levels))


def array_contents(stack: np.ndarray, word_levels: int | None) -> list[bytes]:
    """The content of each entry: its type, its shape, the levels if it holds words, and its numbers."""
    head = f"{stack.dtype.str}{stack.shape[1:]}{word_levels}".encode()
    return [head + entry.tobytes() for entry in stack]
