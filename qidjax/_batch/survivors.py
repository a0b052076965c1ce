"""The folder that holds each correctable candidate of one run, and nothing from any other."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._codes.code import Code, form_of
from .._errors import InputError
from .._formats.code_files import read_file, save
from .._formats.text.json_codes import listed_codewords

# A dense code with more amplitudes is stored as .npz.
_LARGEST_JSON_SURVIVOR = 2**12
# Reading a code back normalises it again, which moves its amplitudes by less than this.
_ROUNDING = 1e-13


def require_resumable(folder: Path, sources: Iterable[str], out: Path) -> None:
    """Refuse a folder with which a second run would mistake what the first has written."""
    target = folder.resolve()
    if any(source != "-" and Path(source).resolve() == target for source in sources):
        raise InputError(
            f"{folder} cannot be both the input and --survivors: --resume would take the survivors for candidates"
        )
    if out.parent.resolve() == target and _is_survivor(out):
        raise InputError(f"--resume would take {out} for a survivor; give --out a name that is no number")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unusable(folder, error) from None


def _unusable(folder: Path, error: OSError) -> InputError:
    return InputError(f"cannot use the folder {folder}: {error.strerror}")


def _is_survivor(path: Path) -> bool:
    """A survivor is named after the index of its candidate."""
    return path.stem.isdecimal()


class Survivors:
    """A file that was there before counts as this run's only once its candidate has passed and is the same code."""

    def __init__(self, folder: Path, may_hold_files: bool) -> None:
        self.folder = folder
        # The earlier files that have not been checked yet, by index.
        self.unexplained: dict[int, Path] = {}
        try:
            paths = list(filter(_is_survivor, folder.iterdir()))
        except OSError as error:
            raise _unusable(folder, error) from None
        for path in paths:
            if int(path.stem) in self.unexplained or not may_hold_files:
                raise self._refusal(path)
            self.unexplained[int(path.stem)] = path
        self._descending = sorted(self.unexplained, reverse=True)

    def account_for(self, codes: dict[int, Code], stop: int) -> dict[int, Code]:
        """The survivors among `codes` that have no file yet. Every earlier file below `stop` must hold one of them."""
        codes = dict(codes)
        while self._descending and self._descending[-1] < stop:
            index = self._descending.pop()
            path = self.unexplained.pop(index)
            if index not in codes or not _holds(path, codes.pop(index)):
                raise self._refusal(path)
        return codes

    def require_none_beyond(self, stop: int) -> None:
        if self._descending and self._descending[0] >= stop:
            raise self._refusal(self.unexplained[self._descending[0]])

    def store(self, codes: dict[int, Code]) -> None:
        for index, code in codes.items():
            form = form_of(code)
            is_small = form.is_expanded and form.dimension * form.levels**form.length <= _LARGEST_JSON_SURVIVOR
            ending = "json" if is_small or form.listed() else "npz"
            save(code, self.folder / f"{index:08d}.{ending}")

    def _refusal(self, path: Path) -> InputError:
        return InputError(f"{self.folder} holds survivors of another run, such as {path.name}; choose an empty folder")


def _holds(path: Path, code: Code) -> bool:
    """Whether the file is this code, codeword for codeword."""
    try:
        stored = read_file(str(path))
    except InputError:
        return False
    if (stored.dimension, stored.length, stored.levels) != (code.dimension, code.length, code.levels):
        return False
    if path.suffix == ".npz":
        return _agree(form_of(stored).arrays(), form_of(code).arrays())
    return all(map(_agree, listed_codewords(stored), listed_codewords(code)))


def _agree(first: Mapping[Any, Any], second: Mapping[Any, Any]) -> bool:
    """For named numbers or arrays."""
    if first.keys() != second.keys():
        return False
    return all(
        np.shape(first[key]) == np.shape(second[key]) and np.all(abs(first[key] - second[key]) < _ROUNDING)
        for key in first
    )
