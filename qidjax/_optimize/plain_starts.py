"""Starts in an ansatz with no further structure: Adam on many at once, and then a refinement of the better half."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._codes.code import Code
from .._errors import InputError
from .._runtime.chunks import items_at_once
from .._runtime.memory import require_memory
from .ansatz import Ansatz
from .descent import descend
from .objectives import Problem
from .run import Place, Run, Stop
from .small import SmallProblem
from .solvers import levenberg_marquardt, quasi_newton

_GROUP = 8
# Small problems are mostly solved by their first few starts, in less time than it takes to compile Adam.
_DIRECT_STARTS = 16


def plain_starts(run: Run, ansatz: Ansatz, recovery: str | None) -> "PlainStarts":
    forms = (replace(ansatz, is_complex=is_complex) for is_complex in (False, True))
    return PlainStarts(run, [Problem.of(form, run.channel, recovery) for form in forms])


class PlainStarts:
    """`problems` are the real and the complex form. Starts come in groups of eight of one form."""

    def __init__(self, run: Run, problems: list[Problem], symmetry: str | None = None) -> None:
        self.run, self.problems, self.symmetry = run, problems, symmetry
        self.is_exact = run.settings["objective"] == "kl"
        self.descended: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        first = self._problem_for(0)
        require_memory(_GROUP * first.working_bytes, "this search", 'try ansatz "auto" or "symmetric", or fewer errors')
        run.offer(self._place(first), first.ansatz.random_vector(run.generator(0)))

    def _place(self, problem: Problem) -> Place:
        return Place(problem.ansatz.kind, self.symmetry, "", problem.ansatz.code)

    def _problem_for(self, group: int) -> Problem:
        # Real starts cost an eighth as much and usually do, so they come first.
        choice = {"real": False, "complex": True, "both": group > 1 and group % 2 == 0}[self.run.settings["amplitudes"]]
        return self.problems[choice]

    def _vectors(self, problem: Problem, group: int) -> np.ndarray:
        starts = range(group * _GROUP, (group + 1) * _GROUP)
        return np.stack([problem.ansatz.random_vector(self.run.generator(start)) for start in starts])

    def polish(self, code: Code) -> None:
        arrays = self.problems[0].ansatz.arrays_of(code.orthonormalized())
        has_phases, amplitudes = any(array.imag.any() for array in arrays), self.run.settings["amplitudes"]
        if has_phases and amplitudes == "real":
            raise InputError('the given code is complex, so amplitudes cannot be "real"')
        problem = self.problems[has_phases or amplitudes == "complex"]
        vector = problem.ansatz.vector(arrays)
        self.run.best = np.inf, self._place(problem), vector
        # First within the code's own words, so that polishing does not smear it over all the others.
        if self.is_exact and not vector.all():
            self._refine(problem, vector, [], free=vector != 0)
        self._refine(problem, vector, [])

    def next_starts(self) -> None:
        run, group = self.run, self.run.done // _GROUP
        problem, wanted = self._problem_for(group), slice(run.done % _GROUP, run.starts - group * _GROUP)
        if group * _GROUP < _DIRECT_STARTS and self.is_exact and SmallProblem.of(problem):
            vectors = self._vectors(problem, group)[wanted]
            losses, order = np.zeros((len(vectors), 0)), np.arange(len(vectors))
        else:
            vectors, losses = (part[wanted] for part in self._after_adam(problem, group))
            # The worse half after Adam seldom ends better than the rest.
            order = np.argsort(losses[:, -1])[: _GROUP // 2]
        for index in order:
            try:
                self._refine(problem, vectors[index], losses[index].tolist())
            except Stop as stop:
                run.done += len(vectors) * (str(stop) == "found")
                raise
        run.done += len(vectors)

    def _after_adam(self, problem: Problem, group: int) -> tuple[np.ndarray, np.ndarray]:
        """An accelerator takes the later groups of the same form along, as far as it has room."""
        if group not in self.descended:
            room = items_at_once(problem.working_bytes, _GROUP) // _GROUP
            later = range(group, min(-(-self.run.starts // _GROUP), group + 2 * room))
            groups = [own for own in later if self._problem_for(own) is problem][:room]
            vectors = np.concatenate([self._vectors(problem, own) for own in groups])
            tick = self._ticking((problem, len(groups)))
            ends, losses = descend(vectors, problem.loss, (), "adam", tick)
            parts = zip(np.split(ends, len(groups)), np.split(losses, len(groups)), strict=True)
            self.descended.update(zip(groups, parts, strict=True))
        return self.descended.pop(group)

    def _ticking(self, program: object) -> Callable[[], None]:
        compiled = self.run.before_compiling(program)

        def tick() -> None:
            compiled()
            self.run.tick()

        return tick

    def _refine(
        self, problem: Problem, vector: np.ndarray, losses: list[float], free: np.ndarray | None = None
    ) -> None:
        run, place = self.run, self._place(problem)
        report = run.reporter(place, losses)
        if self.is_exact and SmallProblem.of(problem):
            vector, loss = levenberg_marquardt(problem, vector, report, free)
            return run.stop_if_correct(place, vector, loss)
        compiled = run.before_compiling(problem)

        def reported(point: np.ndarray, loss: float) -> None:
            compiled()
            report(point, loss)

        if self.is_exact:
            vector, loss = levenberg_marquardt(problem, vector, reported, free)
        else:
            vector, loss = quasi_newton(problem, vector, reported, run.tick)
            if loss < 1e-6 and len(problem.errors) == 1:
                vector = problem.ansatz.vector(problem.ansatz.arrays_of(place.orthonormal_code(vector)))
                vector, loss = levenberg_marquardt(problem, vector, lambda *_: run.tick())
        run.stop_if_correct(place, vector, loss)
