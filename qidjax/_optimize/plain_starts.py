"""Starts in an ansatz with no further structure: Adam on many at once, and then a refinement of the better half."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice

import jax
import numpy as np
from jaxtyping import Bool, Float

from .._codes.code import Code
from .._errors import TooLargeError
from .._runtime.devices import default_devices, is_accelerator
from .ansatz import Ansatz
from .descent import descend, lanes_that_fit
from .objectives import Problem
from .result import Report
from .run import NEARLY_EXACT, Place, Point, Run, Stop
from .small import SmallProblem
from .solvers import levenberg_marquardt

# Starts come in groups of this many, which are all real or all complex.
_GROUP = 8
# Small problems are mostly solved by their first few starts, in less time than it takes to compile Adam.
_DIRECT_GROUPS = 2

# Where some starts stand, and their losses on the way there.
_Progress = tuple[Float[np.ndarray, "start size"], Float[np.ndarray, "start step"]]


def plain_starts(run: Run, ansatz: Ansatz, recovery: str | None) -> "PlainStarts":
    real = Problem.of(replace(ansatz, is_complex=False), run.channel, recovery)
    with_phases = Problem.of(replace(ansatz, is_complex=True), run.channel, recovery)
    return PlainStarts(run, real, with_phases)


class PlainStarts:
    def __init__(self, run: Run, real: Problem, with_phases: Problem, symmetry: str | None = None) -> None:
        self.run = run
        self.real = real
        self.with_phases = with_phases
        self.symmetry = symmetry
        self.is_exact = real.recovery is None
        # By group, for those that went through Adam together with an earlier one.
        self.descended: dict[int, _Progress] = {}
        first = self._problem_for(0)
        # Refuse now if not even one start fits.
        lanes_that_fit(first.working_bytes, 1)
        run.offer(Point(self._place(first), first.ansatz.random_vector(run.generator(0))))

    def _place(self, problem: Problem) -> Place:
        return Place(ansatz=problem.ansatz.kind, symmetry=self.symmetry, label="", code=problem.ansatz.code)

    def _problem_for(self, group: int) -> Problem:
        amplitudes = self.run.settings["amplitudes"]
        is_complex = amplitudes == "complex"
        if amplitudes == "both":
            # Real starts cost an eighth as much and usually do, so two groups of them come first. Then they alternate.
            is_complex = group >= 2 and group % 2 == 0
        return self.with_phases if is_complex else self.real

    def _random_vectors(self, group: int) -> Float[np.ndarray, "start size"]:
        ansatz = self._problem_for(group).ansatz
        starts = range(group * _GROUP, (group + 1) * _GROUP)
        return np.stack([ansatz.random_vector(self.run.generator(start)) for start in starts])

    def polish(self, code: Code) -> None:
        arrays = self.real.ansatz.arrays_of(code.orthonormalized())
        self.run.require_allowed_amplitudes(arrays)
        is_complex = any(array.imag.any() for array in arrays) or self.run.settings["amplitudes"] == "complex"
        problem = self.with_phases if is_complex else self.real
        vector = problem.ansatz.vector(arrays)
        self.run.best = Point(self._place(problem), vector)
        # First within the code's own words, so that polishing does not smear it over all the others.
        if self.is_exact and not vector.all():
            self._refine(problem, vector, [], free=vector != 0)
        self._refine(problem, vector, [])

    def next_starts(self) -> None:
        """The rest of the current group."""
        run = self.run
        group = run.done // _GROUP
        problem = self._problem_for(group)
        remaining = slice(run.done % _GROUP, run.starts - group * _GROUP)
        if self._skips_adam(group):
            vectors = self._random_vectors(group)[remaining]
            losses = np.zeros((len(vectors), 0))
            chosen = np.arange(len(vectors))
        else:
            vectors, losses = (array[remaining] for array in self._after_adam(group))
            # The worse half after Adam seldom ends better than the rest.
            chosen = np.argsort(losses[:, -1])[: _GROUP // 2]
        try:
            for index in chosen:
                self._refine(problem, vectors[index], losses[index].tolist())
        except Stop as stop:
            if str(stop) == "found":
                run.done += len(vectors)
            raise
        run.done += len(vectors)

    def _skips_adam(self, group: int) -> bool:
        if self.is_exact:
            return group < _DIRECT_GROUPS and SmallProblem.of(self._problem_for(group)) is not None
        # L-BFGS ends a start in fewer steps than Adam takes, so Adam pays only where its lanes run side by side.
        return not is_accelerator(default_devices()[0])

    def _after_adam(self, group: int) -> _Progress:
        """Where there are more lanes than a group has starts, later groups of the same form are taken along."""
        if group not in self.descended:
            problem = self._problem_for(group)
            lanes = lanes_that_fit(problem.working_bytes, _GROUP)
            coming = range(group, -(-self.run.starts // _GROUP))
            alike = (later for later in coming if self._problem_for(later) is problem)
            groups = list(islice(alike, max(lanes // _GROUP, 1)))
            vectors = np.concatenate([self._random_vectors(later) for later in groups])
            if problem.recovery == "optimal":
                # Its inner iteration would run at each of Adam's steps. The Petz infidelity is within a factor of two.
                problem = Problem.of(problem.ansatz, self.run.channel, "petz")
            parts = []
            for first in range(0, len(vectors), lanes):
                parts.append(descend(vectors[first : first + lanes], problem.loss, (), "adam", self.run))
            ends, losses = (np.split(np.concatenate(arrays), len(groups)) for arrays in zip(*parts, strict=True))
            for index, later in enumerate(groups):
                self.descended[later] = (ends[index], losses[index])
        return self.descended.pop(group)

    def _refine(
        self, problem: Problem, vector: np.ndarray, losses: list[float], free: Bool[np.ndarray, " size"] | None = None
    ) -> None:
        run = self.run
        place = self._place(problem)
        report = run.reporter(place, losses)
        if self.is_exact:
            vector, loss = levenberg_marquardt(problem, vector, report, free, call=run.wait_for)
        else:
            vector, loss = self._best_fidelity(problem, vector, report)
        run.end_start(Point(place, vector, loss))

    def _best_fidelity(self, problem: Problem, vector: np.ndarray, report: Report) -> tuple[np.ndarray, float]:
        # SciPy takes longer to import than a small search for an exact code takes.
        from .quasi_newton import FINE, infidelity_and_gradient, minimise_infidelity

        run = self.run

        def value_and_slope(point: np.ndarray) -> tuple[float, np.ndarray]:
            infidelity, slope = jax.device_get(run.wait_for(infidelity_and_gradient, point, problem))
            return float(infidelity), slope

        vector, loss = minimise_infidelity(value_and_slope, vector, report, FINE)
        if loss < NEARLY_EXACT and len(problem.errors) == 1:
            ansatz = problem.ansatz
            orthonormal = ansatz.vector(ansatz.arrays_of(self._place(problem).orthonormal_code(vector)))
            # Weak noise also gives a small loss, and its equations may be too many.
            with suppress(TooLargeError):
                exact = Problem.of(ansatz, run.channel)
                return levenberg_marquardt(exact, orthonormal, lambda *_: run.tick(), call=run.wait_for)
        return vector, loss
