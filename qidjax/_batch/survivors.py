"""The folder that holds each correctable candidate of one run, and nothing from any other."""

from pathlib import Path

import numpy as np

from .._codes.code import Code, form_of
from .._errors import InputError
from .._formats.code_files import read_file, save
from .._formats.text.json_codes import listed_codewords

_LARGEST_JSON_SURVIVOR = 2**12


class Survivors:
    """A file that was there before counts as this run's only once its candidate has passed and is the same code."""

    def __init__(self, folder: Path, may_hold_files: bool) -> None:
        self.folder = folder
        self.unexplained: dict[int, Path] = {}
        try:
            for path in folder.iterdir():
                if path.stem.isdecimal():
                    if int(path.stem) in self.unexplained or not may_hold_files:
                        raise self.refusal(path)
                    self.unexplained[int(path.stem)] = path
        except OSError as error:
            raise InputError(f"cannot use the folder {folder}: {error.strerror}") from None
        self._order = sorted(self.unexplained, reverse=True)

    def account_for(self, codes: dict[int, Code], stop: int) -> dict[int, Code]:
        """Check the earlier files below index `stop` against the survivors `codes`; give those with no file."""
        codes = dict(codes)
        while self._order and self._order[-1] < stop:
            index = self._order.pop()
            path = self.unexplained.pop(index)
            if index not in codes or not _holds(path, codes.pop(index)):
                raise self.refusal(path)
        return codes

    def require_none_beyond(self, stop: int) -> None:
        if self._order and self._order[0] >= stop:
            raise self.refusal(self.unexplained[self._order[0]])

    def store(self, codes: dict[int, Code]) -> None:
        for index, code in codes.items():
            form = form_of(code)
            is_small = form.is_expanded and form.dimension * form.levels**form.length <= _LARGEST_JSON_SURVIVOR
            save(code, self.folder / f"{index:08d}.{'json' if is_small or form.listed() else 'npz'}")

    def refusal(self, path: Path) -> InputError:
        return InputError(f"{self.folder} holds survivors of another run, such as {path.name}; choose an empty folder")


def _holds(path: Path, code: Code) -> bool:
    try:
        stored = read_file(str(path))
    except InputError:
        return False
    if (stored.dimension, stored.length, stored.levels) != (code.dimension, code.length, code.levels):
        return False
    if path.suffix == ".npz":
        pairs = [(form_of(stored).arrays(), form_of(code).arrays())]
    else:
        pairs = list(zip(listed_codewords(stored), listed_codewords(code), strict=True))  # type: ignore[arg-type]
    return all(
        first.keys() == second.keys()
        and all(
            np.shape(first[key]) == np.shape(second[key]) and np.all(abs(first[key] - second[key]) < 1e-13)
            for key in first
        )
        for first, second in pairs
    )
