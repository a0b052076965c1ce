"""Codes by name: published ones, members of families, and those that the search found."""

import difflib
import inspect
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._codes import families
from .._codes.code import Code
from .._errors import InputError, shorten, whole_number
from .._formats.code_files import read_file, with_levels
from .._formats.text.json_codes import code_from_json, parse_json
from .packed import unpack
from .published import ALIASES, PUBLISHED

_FOUND = Path(__file__).parent / "found"
FAMILIES: dict[str, tuple[Callable[..., Code], str]] = {
    "gnu": (families.gnu, "G,M[,SHIFT[,LENGTH]]"),
    "aab": (families.aydin_alekseyev_barg, "G,M,DELTA[,EPSILON]"),
    "hagiwara-nakayama": (families.hagiwara_nakayama, "K"),
    "ouyang-polynomial": (families.ouyang_polynomial, "K,T"),
    "matsumoto-hagiwara": (families.matsumoto_hagiwara, "CODE,T"),
}


def load(source: str | os.PathLike[str], levels: int | None = None) -> Code:
    """A code from the catalog or from a file, whose content decides the format. Each codeword is normalised.

    Args:
        source: a catalog name, a path, or "-" for standard input.
        levels: those of one qudit, for a file that does not say, such as flat state vectors.

    Example:
        >>> qj.load("gnu:3,3")
        SymmetricCode(..., length=9, levels=2, dimension=2)
    """
    levels = None if levels is None else whole_number(levels, "levels", 2)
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
    found = sorted((path.stem for path in _FOUND.glob("found-*")), key=lambda name: re.sub(r"\d+", _padded, name))
    return [*PUBLISHED, *found]


def _padded(number: re.Match[str]) -> str:
    return number[0].zfill(4)


def knows(name: str) -> bool:
    return name in ALIASES or name.partition(":")[0] in FAMILIES or name in names()


def by_name(name: str) -> Code:
    if entry := PUBLISHED.get(ALIASES.get(name, name)):
        return entry.build().named(name, {"source": entry.source, "deletions_corrected": entry.deletions})
    family, _, parameters = name.partition(":")
    if family not in FAMILIES:
        if (packed := _FOUND / f"{name}.npz").exists():
            return unpack(packed)
        return code_from_json(parse_json((_FOUND / f"{name}.json").read_text(encoding="utf-8")))
    build, usage = FAMILIES[family]
    base, _, last = parameters.rpartition(",")
    try:
        arguments: list[Any]
        if usage.startswith("CODE") and knows(base):
            arguments = [by_name(base), int(last)]
        else:
            arguments = [int(parameter) for parameter in parameters.split(",")]
        inspect.signature(build).bind(*arguments)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"write this family as {family}:{usage}, with whole numbers and catalog names") from None
    return build(*arguments)
