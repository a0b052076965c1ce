"""Starts for an exact code within symmetries, in the order that `schedule` gives."""

from contextlib import nullcontext
from itertools import chain

import numpy as np

from .._codes.code import Code
from .._correction.verdict import verify
from .._runtime.chunks import items_at_once
from .._runtime.placement import HOST, place
from .._runtime.threads import one_blas_thread
from . import quadratic, roots
from .descent import STEPS, descend
from .run import NEARLY_EXACT, Point, Run, Stop
from .schedule import Candidate, schedule
from .symmetries import Family, nearest_variant, variants

# The multiplications in one step from which BLAS gains by threads. An estimate.
_WORTH_THREADS = 2**23
# A device makes many starts for the price of compiling once. This many are counted on when that price is judged.
_LIKELY_STARTS = 100


class ExactStarts:
    def __init__(self, run: Run, families: list[Family]) -> None:
        self.run = run
        self.families = families
        self.order = schedule(families, self._tick)
        self.planned: list[Candidate] = []
        # By start: where the devices left it, and its losses on the way.
        self.descended: dict[int, tuple[np.ndarray, list[float]]] = {}
        self.least_losses: dict[Candidate, float] = {}
        first = self._candidate(0).variant
        run.offer(Point(first.place, first.random_vector(run.generator(0))))

    def _tick(self) -> None:
        # A search may stop only once it has a code to return.
        if self.run.best:
            self.run.tick()

    def _candidate(self, start: int) -> Candidate:
        while len(self.planned) <= start:
            self.planned.append(next(self.order))
        return self.planned[start]

    def polish(self, code: Code) -> None:
        variant, vector = nearest_variant(code, chain.from_iterable(map(variants, self.families)))
        self.run.best = Point(variant.place, vector)
        self._solve(Candidate(variant), vector, [])

    def next_starts(self) -> None:
        run = self.run
        candidate = self._candidate(run.done)
        if run.done not in self.descended and _is_worth_a_device(candidate.equations):
            self._descend_on_devices(candidate)
        if run.done in self.descended:
            vector, losses = self.descended.pop(run.done)
        else:
            vector = candidate.variant.random_vector(run.generator(run.done))
            losses = []
        try:
            self._solve(candidate, vector, losses)
        except Stop as stop:
            if str(stop) == "found":
                run.done += 1
            raise
        run.done += 1

    def _descend_on_devices(self, candidate: Candidate) -> None:
        """Begin all of this candidate's coming starts that the devices have room for. The host finishes them."""
        run = self.run
        equations = candidate.equations
        # O X^T for each operator and the optimiser's own vectors, in doubles, with their copies.
        lanes = items_at_once(64 * equations.rows * equations.size * (equations.count + 8), 1)
        coming = range(run.done, min(run.starts, run.done + lanes))
        starts = [start for start in coming if self._candidate(start) is candidate]
        vectors = np.stack([candidate.variant.random_vector(run.generator(start)) for start in starts])
        ends, losses = descend(vectors, quadratic.loss, (equations.dense, equations.is_free), "lbfgs", run)
        for start, end, on_the_way in zip(starts, ends, losses, strict=True):
            if np.isfinite(end).all():
                self.descended[start] = (end, on_the_way.tolist())
            else:
                self.descended[start] = (candidate.variant.random_vector(run.generator(start)), [])

    def _solve(self, candidate: Candidate, vector: np.ndarray, losses: list[float]) -> None:
        run = self.run
        where = candidate.variant.place
        equations = candidate.equations
        is_small = equations.count * equations.rows**2 * equations.size < _WORTH_THREADS
        with one_blas_thread() if is_small else nullcontext():
            vector, loss = roots.solve(equations, vector, run.reporter(where, losses, comparable_below=NEARLY_EXACT))

        # Each symmetry has its own scale of losses, so away from zero the violation decides which code is best. That
        # is only worth computing for a start that beats the others of its candidate.
        if NEARLY_EXACT <= loss < 0.999 * self.least_losses.get(candidate, np.inf):
            self.least_losses[candidate] = loss
            violation = verify(where.orthonormal_code(vector), run.channel).violation
            run.offer(Point(where, vector, NEARLY_EXACT + violation**2))
        run.end_start(Point(where, vector, loss))


def _is_worth_a_device(equations: quadratic.Equations) -> bool:
    step = equations.count * equations.rows * equations.size**2
    return place(work=_LIKELY_STARTS * STEPS * step) is not HOST
