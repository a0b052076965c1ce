"""Codes by name: published ones, members of families, and those that the search found."""

import difflib
import os
import re
from pathlib import Path

from .._codes.code import Code, remarks_on, with_remarks
from .._errors import InputError, shorten, whole_number
from .._formats.code_files import read_file, with_levels
from .._formats.text.json_codes import code_from_json, parse_json
from . import run_moments
from .family_names import build_member, is_member
from .packed import unpack
from .published import ALIASES, PUBLISHED

# Codes that correct deletions, and then those that only have a good fidelity.
_FOLDERS = [Path(__file__).parent / "found", Path(__file__).parent / "approximate"]


def load(source: str | os.PathLike[str], levels: int | None = None) -> Code:
    """A code from the catalog or from a file, whose content decides the format. Each codeword is normalised.

    Args:
        source: a catalog name, a path, or "-" for standard input.
        levels: those of one qudit, for a file that does not say, such as flat state vectors.

    Example:
        >>> qj.load("gnu:3,3")
        SymmetricCode(..., length=9, levels=2, dimension=2)
    """
    if levels is not None:
        levels = whole_number(levels, "levels", 2)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"source must be a catalog name or a path, got {shorten(source)}")
    if isinstance(source, str) and source != "-":
        if knows(source):
            if os.path.isfile(source):
                raise InputError(f"{source} is both a catalog name and a file here; write ./{source} for the file")
            return with_levels(by_name(source), levels)
        if not os.path.exists(source):
            close = difflib.get_close_matches(source, names(), 1)
            advice = f"did you mean {close[0]}?" if close else "qidjax codes lists the catalog"
            raise InputError(f"{shorten(source, 200)} is neither a file nor a catalog name; {advice}")
    return read_file(os.fspath(source), levels)


def names() -> list[str]:
    """The fixed codes that `load` knows by name. Families take parameters, as in "gnu:15,15".

    Example:
        >>> qj.catalog.names()[0]
        'shibayama-6'
    """
    return [*PUBLISHED, *_files()]


def _files() -> dict[str, Path]:
    files: dict[str, Path] = {}
    for folder in _FOLDERS:
        paths = [*folder.glob("*.json"), *folder.glob("*.npz")]
        files |= {path.stem: path for path in sorted(paths, key=_with_padded_numbers)}
    return files


def file_of(name: str) -> Path | None:
    """Where a code is stored, or None if it is written in the source or worked out."""
    family, _, parameters = name.partition(":")
    if family == "run-moments":
        return run_moments.path_of(int(parameters))
    return _files().get(name)


def _with_padded_numbers(path: Path) -> str:
    """A key that sorts found-9 before found-10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(4), path.stem)


def knows(name: str) -> bool:
    return name in ALIASES or is_member(name) or name in names()


def by_name(name: str) -> Code:
    """The code of a name that the catalog `knows`."""
    if entry := PUBLISHED.get(ALIASES.get(name, name)):
        return entry.build().named(name, {"source": entry.source, "deletions_corrected": entry.deletions})
    if is_member(name):
        return _member(name)
    path = _files()[name]
    if path.suffix == ".npz":
        return unpack(path)
    return code_from_json(parse_json(path.read_text(encoding="utf-8")))


def _member(name: str) -> Code:
    """A family's member. It keeps what the readers remarked on the files among its parameters."""
    remarks: list[str] = []

    def load_parameter(source: str) -> Code:
        code = load(source)
        remarks.extend(remarks_on(code))
        return code if knows(source) else code.named(source)

    member = build_member(name, load_parameter)
    return with_remarks(member, remarks)
