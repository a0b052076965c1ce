"""Proof files: JSON, compressed if the name ends in .xz."""

import lzma
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._formats.storage.files import MAX_FILE_BYTES, decode, opened, read_limited, replacing
from .._formats.text.json_codes import dump, parse_json
from .checker.claims import Proof

_XZ_MAGIC = b"\xfd7zXZ"


@contextmanager
def long_integers() -> Iterator[None]:
    """A bound can have more than the 4,300 digits that Python converts by default."""
    before = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(400_000)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(before)


def read_proof(path: str | Path) -> Any:
    with opened(path) as stream:
        data = read_limited(stream)
    if data.startswith(_XZ_MAGIC):
        try:
            data = lzma.LZMADecompressor().decompress(data, MAX_FILE_BYTES)
        except lzma.LZMAError as error:
            raise InputError(f"it is damaged: {error}") from None
    with long_integers():
        return parse_json(decode(data))


def write_proof(proof: Proof, path: Path) -> None:
    """One key to a line."""
    with long_integers():
        lines = ",\n".join(f" {dump(key)}: {dump(value)}" for key, value in proof.items())
    data = f"{{\n{lines}\n}}\n".encode()
    if path.suffix == ".xz":
        data = lzma.compress(data)
    with replacing(path) as stream:
        stream.write(data)
