"""Consecutive candidates from one source, not yet parsed, so that processes can share the parsing too."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._codes.code import Code, code_of
from ..._codes.words import padded_sets
from ..._errors import InputError
from ..arrays import array_files
from ..building.flat import as_a_guess
from ..text.json_codes import code_from_json, parse_json

# It gives the code, and tells its second argument the name early, in case the rest is malformed.
Reader = Callable[[bytes, Callable[[str], None]], Code]


class Block(ABC):
    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def part(self, rows: slice) -> Self: ...

    @abstractmethod
    def places(self) -> list[str]:
        """Where each candidate stands, as a JSON string. That is also the name of one that has none."""

    @abstractmethod
    def contents(self) -> Sequence[bytes]:
        """What identifies each candidate when a run is resumed."""

    @abstractmethod
    def code(self, row: int, tell_name: Callable[[str], None] = lambda name: None) -> Code: ...


@dataclass(frozen=True)
class Documents(Block):
    """Whole files, or the entries of a JSON array."""

    names: list[str]
    texts: list[bytes]
    read: Reader

    def __len__(self) -> int:
        return len(self.texts)

    def part(self, rows: slice) -> Self:
        return replace(self, names=self.names[rows], texts=self.texts[rows])

    def places(self) -> list[str]:
        return list(map(json.dumps, self.names))

    def contents(self) -> list[bytes]:
        return self.texts

    def code(self, row: int, tell_name: Callable[[str], None] = lambda name: None) -> Code:
        return self.read(self.texts[row], tell_name)


@dataclass(frozen=True)
class Lines(Block):
    """Lines of JSON from one file, which holds about `expected` of them."""

    source: str
    numbers: Sequence[int]
    texts: list[bytes]
    expected: int

    def __len__(self) -> int:
        return len(self.texts)

    def part(self, rows: slice) -> Self:
        return replace(self, numbers=self.numbers[rows], texts=self.texts[rows])

    def places(self) -> list[str]:
        head = json.dumps(self.source).removesuffix('"')
        return [f'{head}:{number}"' for number in self.numbers]

    def contents(self) -> list[bytes]:
        return self.texts

    def code(self, row: int, tell_name: Callable[[str], None] = lambda name: None) -> Code:
        return read_line(self.texts[row], tell_name)


def read_line(content: bytes, tell_name: Callable[[str], None]) -> Code:
    line = content.decode()
    if "\ufffd" in line:
        raise InputError("the line has bytes that are not valid text; save the file as UTF-8")
    document = parse_json(line)
    if isinstance(document, dict) and isinstance(document.get("name"), str):
        tell_name(document["name"])
    return code_from_json(document)


@dataclass(frozen=True)
class Stack(Block):
    """Dense codes, which are normalised as in any file; or word sets, if `levels` is given. There are `expected`."""

    names: list[str]
    array: np.ndarray
    levels: int | None
    expected: int = 0
    # Whether a code of one qudit is that only for want of being told the levels.
    is_guess: bool = False

    def __len__(self) -> int:
        return len(self.array)

    def part(self, rows: slice) -> Self:
        return replace(self, names=self.names[rows], array=self.array[rows])

    def places(self) -> list[str]:
        return list(map(json.dumps, self.names))

    def contents(self) -> list[bytes]:
        head = f"{self.array.dtype.str}{self.array.shape[1:]}{self.levels}".encode()
        return [head + entry.tobytes() for entry in self.array]

    def code(self, row: int, tell_name: Callable[[str], None] = lambda name: None) -> Code:
        entry = self.array[row]
        if self.levels is not None:
            return code_of(padded_sets(entry, self.levels))
        code = array_files.normalised_dense(entry)
        return as_a_guess(code, array_files.LEVELS_FLAG) if self.is_guess else code
