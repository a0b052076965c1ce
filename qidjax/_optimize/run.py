"""The state of a search, whichever way it makes its starts."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import numpy as np

from .._channels.channel import Channel
from .._codes.code import Code
from .._correction.verdict import DEFAULT_TOLERANCE, verify
from .._errors import InputError, TooLargeError
from .._runtime.devices import chosen_device
from .._runtime.precision import double_precision
from .result import Report, SearchProgress, with_checkpoint

Result = TypeVar("Result")

# A start that ends with a smaller loss may be an exact code, and is worth a verdict.
NEARLY_EXACT = 1e-6
# A code that only just passes the default tolerance is kept, but the search looks on for one with this violation.
_ROOM_TO_SPARE = 5e-13
_SECONDS_BETWEEN_LOOKS = 0.1


class Stop(Exception):
    """Ends a search from inside a solver. The argument is "found" or "time"."""


class Starts(Protocol):
    """A way to make starts. It offers the run a first code as soon as it is built."""

    def polish(self, code: Code) -> None:
        """Take this code as the best so far, and refine it."""

    def next_starts(self) -> None:
        """Make one start or more, and count them in `Run.done`."""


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
            nudge = 1e-3 * np.random.default_rng(0).normal(size=len(vector))
            return self.code(vector + nudge).orthonormalized()


class Point(NamedTuple):
    """A code, and its loss. An infinite loss stands for one that is not known, or not comparable with others."""

    place: Place
    vector: np.ndarray
    loss: float = math.inf


@dataclass(eq=False)
class Run:
    """`settings` are what a checkpoint stores. `starts` is how many to make in all. `deadline` is monotonic time."""

    channel: Channel
    settings: dict[str, Any]
    starts: int
    tol: float
    callback: Callable[[SearchProgress], None] | None
    deadline: float
    # The starts that a resumed search need not make again.
    done: int = 0
    has_finished_a_start: bool = False
    best: Point | None = None
    history: list[list[float]] = field(default_factory=list)
    _worker: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(1))

    def generator(self, start: int) -> np.random.Generator:
        """It depends on the seed and on the start's number alone, so that a resumed run makes the same starts."""
        return np.random.default_rng([self.settings["seed"], start])

    def require_allowed_amplitudes(self, arrays: list[np.ndarray]) -> None:
        if self.settings["amplitudes"] == "real" and any(array.imag.any() for array in arrays):
            raise InputError('the given code is complex, so amplitudes cannot be "real"')

    def checkpoint(self) -> Code:
        assert self.best is not None
        return with_checkpoint(self.best.place.orthonormal_code(self.best.vector), self.settings, self.done)

    def offer(self, point: Point) -> None:
        """Keep the point if it is the best so far. While no loss is known, the latest point is the best."""
        if self.best is None or point.loss < self.best.loss or self.best.loss == math.inf:
            self.best = point

    def reporter(self, place: Place, losses: list[float], comparable_below: float = math.inf) -> Report:
        """What a solver calls after each step of one start. The steps' losses join `losses`, and that the history."""

        def report(vector: np.ndarray, loss: float) -> None:
            if not self.history or self.history[-1] is not losses:
                self.history.append(losses)
            losses.append(loss)
            self.offer(Point(place, vector, loss if loss < comparable_below else math.inf))
            self.tick()

        return report

    def end_start(self, end: Point) -> None:
        """Stop the search if this start has found an exact code."""
        self.has_finished_a_start = True
        if end.loss < max(self.tol, NEARLY_EXACT) and self.is_good_enough(end.place.orthonormal_code(end.vector)):
            self.best = end
            raise Stop("found")

    def is_good_enough(self, code: Code) -> bool:
        bar = min(self.tol, _ROOM_TO_SPARE) if self.tol <= DEFAULT_TOLERANCE else self.tol
        try:
            return bool(verify(code, self.channel, tol=bar))
        except TooLargeError:
            # A fidelity can be within reach where a verdict is not.
            return False

    def tick(self) -> None:
        """Tell the callback, and stop if the time is up."""
        if self.callback and self.best:
            self.callback(SearchProgress(self.done, self.starts, self.best.loss, self.checkpoint))
        self.stop_if_late()

    def stop_if_late(self) -> None:
        if time.monotonic() > self.deadline:
            raise Stop("time")

    def wait_for(self, program: Callable[..., Result], *arguments: Any) -> Result:
        """The result of a jitted program, unless the time limit or an interrupt comes first.

        Nothing can stop XLA while it compiles. So the call runs in a second thread, which is left to finish alone.
        """
        device = chosen_device()

        def call() -> Result:
            # JAX keeps both settings for each thread.
            with double_precision(), jax.default_device(device):
                return jax.block_until_ready(program(*arguments))

        self.stop_if_late()
        future = self._worker.submit(call)
        while not wait([future], _SECONDS_BETWEEN_LOOKS).done:
            self.stop_if_late()
        return future.result()

    def close(self) -> None:
        self._worker.shutdown(wait=False)
