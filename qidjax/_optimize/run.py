"""The state of a search, whichever way it makes its starts."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._channels.channel import Channel
from .._codes.code import Code
from .._correction.verdict import DEFAULT_TOLERANCE, verify
from .._errors import InputError
from .result import Report, SearchProgress, with_checkpoint


class Stop(Exception):
    """Ends a search from inside a solver; the argument says why."""


class Place(NamedTuple):
    """Where a start is made: the names that a result reports, and how a vector there becomes a code."""

    ansatz: str
    symmetry: str | None
    label: str
    code: Callable[[np.ndarray], Code]

    def orthonormal_code(self, vector: np.ndarray) -> Code:
        try:
            return self.code(vector).orthonormalized()
        except InputError:
            # Far from any solution the codewords can collapse onto fewer dimensions.
            return self.code(vector + 1e-3 * np.random.default_rng(0).normal(size=len(vector))).orthonormalized()


class Run:
    """Start s depends on the seed and on s alone, so a resumed run makes the same starts."""

    def __init__(
        self,
        channel: Channel,
        settings: dict[str, Any],
        starts: int,
        tol: float,
        callback: Callable[[SearchProgress], None] | None,
        deadline: float,
    ) -> None:
        self.channel, self.settings, self.starts, self.tol = channel, settings, starts, tol
        self.callback, self.deadline, self.done = callback, deadline, 0
        self.history: list[list[float]] = []
        self.best: tuple[float, Place, np.ndarray] | None = None
        self._longest_compile = 0.0
        self._compiled: set[Any] = set()

    def generator(self, start: int) -> np.random.Generator:
        return np.random.default_rng([self.settings["seed"], start])

    def checkpoint(self) -> Code:
        assert self.best is not None
        _, place, vector = self.best
        return with_checkpoint(place.orthonormal_code(vector), self.settings, self.done)

    def offer(self, place: Place, vector: np.ndarray, loss: float = math.inf, replaces: bool = False) -> None:
        if self.best is None or loss < self.best[0] or replaces:
            self.best = loss, place, vector

    def reporter(self, place: Place, losses: list[float], telling: float = math.inf) -> Report:
        """What a solver calls after each step of one start. Only a loss below `telling` counts for the best."""

        def report(vector: np.ndarray, loss: float) -> None:
            if not self.history or self.history[-1] is not losses:
                self.history.append(losses)
            losses.append(loss)
            if loss < telling or (self.best and self.best[0] == math.inf):
                self.offer(place, vector, loss if loss < telling else math.inf, replaces=loss >= telling)
            self.tick()

        return report

    def stop_if_correct(self, place: Place, vector: np.ndarray, loss: float) -> None:
        # A start that only just passes is kept, but the search looks on for one with room to spare.
        bar = min(self.tol, 5e-13) if self.tol <= DEFAULT_TOLERANCE else self.tol
        if loss < max(self.tol, 1e-6) and verify(place.orthonormal_code(vector), self.channel, tol=bar):
            self.best = loss, place, vector
            raise Stop("found")

    def tick(self) -> None:
        if self.callback and self.best:
            self.callback(SearchProgress(self.done, self.starts, self.best[0], self.checkpoint))
        if time.monotonic() > self.deadline:
            raise Stop("time")

    def before_compiling(self, program: Any) -> Callable[[], None]:
        """Compiling cannot be interrupted, so none is begun that is likely to end late. Call the result after it."""
        began = time.monotonic()
        if program in self._compiled:
            return lambda: None
        if began + self._longest_compile > self.deadline:
            raise Stop("time")

        def compiled() -> None:
            if program not in self._compiled:
                self._compiled.add(program)
                self._longest_compile = max(self._longest_compile, time.monotonic() - began)

        return compiled
