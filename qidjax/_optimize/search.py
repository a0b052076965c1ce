"""Searching for a code from many starts."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._channels.channel import Channel, as_channel, fingerprint
from .._channels.edits import Deletion
from .._codes.code import Code, as_code, form_of
from .._correction.measures import fidelity
from .._correction.verdict import DEFAULT_TOLERANCE, as_tolerance, require_concrete, verify
from .._errors import InputError, TooLargeError, one_of, positive_seconds, shorten, whole_number
from .._runtime.memory import require_memory
from .._runtime.precision import double_precision
from .ansatz import Ansatz, DenseAnsatz, MPSAnsatz, SymmetricAnsatz
from .objectives import Problem
from .result import SearchResult, starts_done, with_checkpoint
from .small import SmallProblem
from .solvers import descend, levenberg_marquardt, quasi_newton

_BATCH = 8
_ADAM_STEPS = 300
# Small problems are mostly solved by their first few starts, in less time than it takes to compile Adam.
_DIRECT_STARTS = 16
_DEFAULT_STARTS = {"kl": 256, "fidelity": 32}
_DEFAULT_BOND = 4
_ANSAETZE: dict[str, Callable[..., Ansatz]] = {"dense": DenseAnsatz, "symmetric": SymmetricAnsatz, "mps": MPSAnsatz}


class SearchProgress(NamedTuple):
    """What `search` tells its callback after each step. `checkpoint()` gives the best code so far, ready to resume."""

    starts: int
    total_starts: int
    best_loss: float
    checkpoint: Callable[[], Code]


class _Stop(Exception):
    """Ends a search from inside a solver; the argument says why."""


def search(
    length: int | None = None,
    dimension: int | None = None,
    levels: int | None = None,
    channel: Channel | None = None,
    *,
    seed: int = 0,
    objective: str = "kl",
    ansatz: str | None = None,
    amplitudes: str = "both",
    bond_dimension: int | None = None,
    starts: int | None = None,
    start: Code | None = None,
    resume: Code | None = None,
    time_limit: float | None = None,
    tol: float = DEFAULT_TOLERANCE,
    callback: Callable[[SearchProgress], None] | None = None,
) -> SearchResult:
    """Look for K = `dimension` codewords on `length` qudits that correct `channel` (one deletion by default).

    `objective="fidelity"` looks for the best approximate code. `ansatz` is "dense", "symmetric" or "mps"; `amplitudes`
    is "real", "complex" or "both". `start` is refined first and supplies the sizes. `resume` takes the code of an
    earlier result and goes on after its starts. Ctrl-C and `time_limit` (in seconds) return the best so far.
    """
    began = time.monotonic()
    channel = Deletion() if channel is None else as_channel(channel)
    objective, seed = one_of(objective, "objective", ("kl", "fidelity")), whole_number(seed, "seed")
    amplitudes = one_of(amplitudes, "amplitudes", ("real", "complex", "both"))
    deadline = math.inf if time_limit is None else began + positive_seconds(time_limit)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, got {shorten(callback)}")
    if start is not None and resume is not None:
        raise InputError("give start or resume, not both")
    given = next((as_code(code) for code in (start, resume) if code is not None), None)
    require_concrete("search", channel, given)
    sizes = _sizes(given, length=length, dimension=dimension, levels=levels)
    kind, ansaetze = _ansaetze(sizes, ansatz, bond_dimension, given, is_start=start is not None)
    if starts is None:
        starts = 0 if start is not None else _DEFAULT_STARTS[objective]
    starts = whole_number(starts, "starts", 1 if given is None else 0)

    settings = {**sizes, "channel": fingerprint(channel), "objective": objective, **kind}
    settings |= {"amplitudes": amplitudes, "seed": seed}
    run = _Run([Problem(one, channel) for one in ansaetze], settings, starts, as_tolerance(tol), callback)
    run.deadline = deadline
    run.done = 0 if resume is None else starts_done(resume, settings)
    stopped = run.until_stopped(given)

    code = run.checkpoint()
    try:
        petz = fidelity(code, channel)
    except TooLargeError:
        petz = None
    verdict = verify(code, channel, tol=tol)
    stopped = "found" if verdict and stopped != "interrupt" else stopped
    return SearchResult(code, verdict, petz, objective, run.done, time.monotonic() - began, stopped, run.history)


def _sizes(given: Code | None, **asked: int | None) -> dict[str, int]:
    sizes = {}
    for name, value in asked.items():
        default = getattr(given, name) if given else {"dimension": 2, "levels": 2}.get(name)
        sizes[name] = whole_number(default if value is None else value, name, 2 if name == "levels" else 1)
        if given and sizes[name] != default:
            raise InputError(f"{name} is {value}, but the given code has {default}")
    if sizes["length"] * math.log2(sizes["levels"]) > 10**5:
        raise TooLargeError(f"{shorten(sizes['length'])} qudits are too many to search over")
    return sizes


def _ansaetze(
    sizes: dict[str, int], name: str | None, bond: int | None, given: Code | None, is_start: bool
) -> tuple[dict[str, Any], list[Ansatz]]:
    """The settings that name the ansatz, and its real and its complex form."""
    if name is None:
        name = form_of(given).kind if given and form_of(given).kind in _ANSAETZE else "dense"
    kind = _ANSAETZE[one_of(name, "ansatz", tuple(_ANSAETZE))]
    extra = {}
    if name == "mps":
        default = given.to_mps().bond_dimension if given and is_start else _DEFAULT_BOND
        extra = {"bond": whole_number(default if bond is None else bond, "bond_dimension", 1)}
    elif bond is not None:
        raise InputError('bond_dimension needs ansatz "mps"')
    forms = [kind(**sizes, is_complex=is_complex, **extra) for is_complex in (False, True)]
    room = forms[0].shapes[0][1] if name == "symmetric" else sizes["levels"] ** sizes["length"]
    if sizes["dimension"] > room:
        raise InputError(f"dimension is {sizes['dimension']}, but there are only {room} {name} states of this length")
    return {"ansatz": name, **extra}, forms


class _Run:
    """The state of a search. Start s depends on the seed and on s alone, so a resumed run makes the same starts."""

    def __init__(
        self,
        problems: list[Problem],
        settings: dict[str, Any],
        starts: int,
        tol: float,
        callback: Callable[[SearchProgress], None] | None,
    ) -> None:
        self.problems, self.settings, self.starts, self.tol, self.callback = problems, settings, starts, tol, callback
        self.objective: str = settings["objective"]
        self.done, self.deadline = 0, math.inf
        self.history: list[list[float]] = []
        first = self._problem_for(0)
        require_memory(_BATCH * first.working_bytes, "this search", 'try ansatz "symmetric" or "mps", or fewer errors')
        self.best = math.inf, first, self._random_vectors(first, range(1))[0]

    def checkpoint(self) -> Code:
        _, problem, vector = self.best
        return with_checkpoint(_orthonormal(problem.ansatz, vector), self.settings, self.done)

    def until_stopped(self, given: Code | None) -> str:
        try:
            with double_precision():
                if given is not None:
                    self._polish(given)
                while self.done < self.starts:
                    self._run_batch()
        except _Stop as stop:
            return str(stop)
        except KeyboardInterrupt:
            return "interrupt"
        return "starts"

    def _problem_for(self, batch: int) -> Problem:
        # Real starts cost an eighth as much and usually do, so they come first.
        choice = {"real": False, "complex": True, "both": batch > 1 and batch % 2 == 0}[self.settings["amplitudes"]]
        return self.problems[choice]

    def _random_vectors(self, problem: Problem, starts: range) -> np.ndarray:
        generators = (np.random.default_rng([self.settings["seed"], start]) for start in starts)
        return np.stack([problem.ansatz.random_vector(generator) for generator in generators])

    def _polish(self, code: Code) -> None:
        arrays = self.problems[0].ansatz.arrays_of(code.orthonormalized())
        has_phases = any(array.imag.any() for array in arrays)
        if has_phases and self.settings["amplitudes"] == "real":
            raise InputError('the given code is complex, so amplitudes cannot be "real"')
        problem = self.problems[has_phases or self.settings["amplitudes"] == "complex"]
        vector = problem.ansatz.vector(arrays)
        self.best = math.inf, problem, vector
        # First within the code's own words, so that polishing does not smear it over all the others.
        if self.objective == "kl" and not vector.all():
            self._refine(problem, vector, [], free=vector != 0)
        self._refine(problem, vector, [])

    def _run_batch(self) -> None:
        first = self.done - self.done % _BATCH
        problem, wanted = self._problem_for(first // _BATCH), slice(self.done - first, self.starts - first)
        vectors = self._random_vectors(problem, range(first, first + _BATCH))
        rate = 0.3 * np.sqrt(np.mean(vectors**2))
        if first < _DIRECT_STARTS and self.objective == "kl" and SmallProblem.of(problem):
            vectors = vectors[wanted]
            losses, order = np.zeros((len(vectors), 0)), np.arange(len(vectors))
        else:
            descended = descend(vectors, rate, problem, self.objective, _ADAM_STEPS)
            vectors, losses = (np.asarray(part)[wanted] for part in descended)
            # The worse half after Adam seldom ends better than the rest.
            order = np.argsort(losses[:, -1])[: _BATCH // 2]
        for index in order:
            try:
                self._refine(problem, vectors[index], losses[index].tolist())
            except _Stop as stop:
                self.done += len(vectors) * (str(stop) == "found")
                raise
        self.done += len(vectors)

    def _refine(
        self, problem: Problem, vector: np.ndarray, losses: list[float], free: np.ndarray | None = None
    ) -> None:
        def report(point: np.ndarray, loss: float) -> None:
            if not self.history or self.history[-1] is not losses:
                self.history.append(losses)
            losses.append(loss)
            if loss < self.best[0]:
                self.best = loss, problem, point
            self._tick()

        if self.objective == "kl":
            vector, loss = levenberg_marquardt(problem, vector, report, free)
        else:
            vector, loss = quasi_newton(problem, vector, report)
            if loss < 1e-6 and len(problem.errors) == 1:
                vector = problem.ansatz.vector(problem.ansatz.arrays_of(_orthonormal(problem.ansatz, vector)))
                vector, loss = levenberg_marquardt(problem, vector, lambda *_: self._tick())
        # A start that only just passes is kept, but the search looks on for one with room to spare.
        bar = min(self.tol, 5e-13) if self.tol <= DEFAULT_TOLERANCE else self.tol
        if loss < max(self.tol, 1e-6) and verify(_orthonormal(problem.ansatz, vector), problem.channel, tol=bar):
            self.best = loss, problem, vector
            raise _Stop("found")

    def _tick(self) -> None:
        if self.callback:
            self.callback(SearchProgress(self.done, self.starts, self.best[0], self.checkpoint))
        if time.monotonic() > self.deadline:
            raise _Stop("time")


def _orthonormal(ansatz: Ansatz, vector: np.ndarray) -> Code:
    try:
        return ansatz.code(vector).orthonormalized()
    except InputError:
        # Far from any solution the codewords can collapse onto fewer dimensions.
        return ansatz.code(vector + 1e-3 * ansatz.random_vector(np.random.default_rng(0))).orthonormalized()
