"""What a search returns, and what it stores in order to go on later."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._codes.code import Code
from .._correction.verdict import Verdict
from .._errors import InputError, plural, shorten
from .._printing import PrintsAsText

CHECKPOINT_FORMAT = "qidjax-search/1"
# What a solver calls after a step, with its point and its loss.
Report = Callable[[np.ndarray, float], None]


class SearchProgress(NamedTuple):
    """What `search` tells its callback after each step. `checkpoint()` gives the best code so far, ready to resume.

    Example:
        >>> seen = []
        >>> result = qj.search(4, callback=seen.append)
        >>> seen[-1].checkpoint().length
        4
    """

    starts: int
    total_starts: int
    best_loss: float
    checkpoint: Callable[[], Code]


@dataclass(frozen=True)
class SearchResult(PrintsAsText):
    """The best `code`, with `verify`'s own `verdict` on it and its `fidelity` after `recovery` (None if too large).

    `stopped` is "found", "starts", "time" or "interrupt". `history` holds the losses of each refined start.
    `ansatz` and `symmetry` say where the code was found, and `variant` which signs or representation that took.
    `impossible` is the bound that rules out an exact code of these sizes, if there is one.
    `unfinished` says that the search was stopped before any start had run to its end.

    Example:
        >>> result = qj.search(10, 5, ansatz="auto")
        >>> result.found, result.stopped
        (True, 'found')
    """

    code: Code
    verdict: Verdict
    fidelity: float | None
    objective: str
    starts: int
    seconds: float
    stopped: str
    history: list[list[float]] = field(repr=False)
    recovery: str = "petz"
    ansatz: str = "dense"
    symmetry: str | None = None
    variant: str = ""
    impossible: str | None = None
    unfinished: bool = False

    @property
    def found(self) -> bool:
        """Whether `verify` passes the code."""
        return self.verdict.correctable

    @property
    def violation(self) -> float:
        """That of the verdict. It is NaN where only the fidelity was within reach."""
        return self.verdict.violation

    def __bool__(self) -> bool:
        return self.found

    def __str__(self) -> str:
        if self.found:
            return f"found: {self._figures()} ({self._effort()})"
        text = f"no exact code found: the best has {self._figures()} ({self._effort()}). "
        if self.unfinished:
            text += "No start finished, so this code may be little better than a random one. "
        text += "A failed search does not settle whether one exists"
        if self.impossible:
            text += f", but a bound does: {self.impossible}"
        return text + "."

    def _figures(self) -> str:
        figures = []
        if not math.isnan(self.violation):
            figures.append(f"violation {self.violation:.3g}")
        if self.fidelity is not None:
            figures.append(f"{self.recovery.replace('petz', 'Petz')} fidelity {self.fidelity:.9f}")
        return ", ".join(figures)

    def _effort(self) -> str:
        effort = f"{plural(self.starts, 'random start')}, {self.seconds:.1f} s"
        if self.stopped == "time":
            effort += ", stopped by the time limit"
        elif self.stopped == "interrupt":
            effort += ", interrupted"
        was_automatic = self.code.metadata.get("search", {}).get("ansatz") == "auto"
        if self.symmetry or was_automatic:
            effort += f"; ansatz {self.ansatz}"
        if self.symmetry:
            effort += f", symmetry {self.symmetry}"
        if self.symmetry and self.variant:
            effort += f": {self.variant}"
        return effort


def with_checkpoint(code: Code, settings: dict[str, Any], starts: int) -> Code:
    return code.named(code.name, {"search": {"format": CHECKPOINT_FORMAT, **settings, "starts": starts}})


def starts_done(code: Code, settings: dict[str, Any]) -> int:
    """How far the search that stored `code` came. It must be this same search."""
    stored = code.metadata.get("search")
    if not isinstance(stored, dict) or not isinstance(stored.get("starts"), int) or stored["starts"] < 0:
        raise InputError("this code holds no search checkpoint, so there is nothing to resume; use it as the start")
    if stored.get("format") != CHECKPOINT_FORMAT:
        raise InputError(f"the checkpoint's format is {shorten(stored.get('format'))}, not {CHECKPOINT_FORMAT!r}")
    # These two are stored only where they differ from their defaults, so their absence is compared too.
    for key, value in ({"symmetry": None, "recovery": None} | settings).items():
        if stored.get(key) != value:
            raise InputError(
                f"the checkpoint is of another search: its {key} is {shorten(stored.get(key))}, not {shorten(value)}"
            )
    return int(stored["starts"])
