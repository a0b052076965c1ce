"""What a search returns, and what it stores in order to go on later."""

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

    @property
    def found(self) -> bool:
        """Whether `verify` passes the code."""
        return self.verdict.correctable

    @property
    def violation(self) -> float:
        """That of the verdict."""
        return self.verdict.violation

    def __bool__(self) -> bool:
        return self.found

    def __str__(self) -> str:
        effort = f"{plural(self.starts, 'random start')}, {self.seconds:.1f} s"
        effort += {"time": ", stopped by the time limit", "interrupt": ", interrupted"}.get(self.stopped, "")
        fidelity = (
            "" if self.fidelity is None else f", {self.recovery.replace('petz', 'Petz')} fidelity {self.fidelity:.9f}"
        )
        if self.symmetry or self.code.metadata.get("search", {}).get("ansatz") == "auto":
            effort += f"; ansatz {self.ansatz}" + (
                f", symmetry {self.symmetry}: {self.variant}" if self.symmetry else ""
            )
        if self.found:
            return f"found: violation {self.violation:.3g}{fidelity} ({effort})"
        return (
            f"no exact code found: the best has violation {self.violation:.3g}{fidelity} ({effort}). "
            "A failed search does not settle whether one exists"
        ) + (f", but a bound does: {self.impossible}." if self.impossible else ".")


def with_checkpoint(code: Code, settings: dict[str, Any], starts: int) -> Code:
    return code.named(code.name, {"search": {"format": CHECKPOINT_FORMAT, **settings, "starts": starts}})


def starts_done(code: Code, settings: dict[str, Any]) -> int:
    """How far the search that stored `code` came. It must be this same search."""
    stored = code.metadata.get("search")
    if not isinstance(stored, dict) or not isinstance(stored.get("starts"), int) or stored["starts"] < 0:
        raise InputError("this code holds no search checkpoint, so there is nothing to resume; use it as the start")
    if stored.get("format") != CHECKPOINT_FORMAT:
        raise InputError(f"the checkpoint's format is {shorten(stored.get('format'))}, not {CHECKPOINT_FORMAT!r}")
    # A setting that is left out has its default, as in a checkpoint from before it existed.
    for key, value in ({"symmetry": None, "recovery": None} | settings).items():
        if stored.get(key) != value:
            raise InputError(
                f"the checkpoint is of another search: its {key} is {shorten(stored.get(key))}, not {shorten(value)}"
            )
    return int(stored["starts"])
