"""Starts within symmetries: for an exact code, and for the best one under the best recovery."""

from collections.abc import Iterator
from contextlib import nullcontext
from functools import cache
from itertools import islice

import numpy as np

from .._codes.code import Code
from .._correction.verdict import verify
from .._errors import InputError
from .._runtime.chunks import items_at_once
from .._runtime.placement import HOST, place
from .._runtime.threads import one_blas_thread
from . import optimal, quadratic, roots
from .descent import STEPS, descend
from .run import Place, Run, Stop
from .schedule import Candidate, Family, schedule
from .symmetries import Variant, variants
from .symmetries.spaces import Space

# How well a start's infidelity is found, relative to itself; and the best start's, at the end.
_ROUGH, _FINE = 3e-5, 1e-8
_NEARLY_EXACT = 1e-6
_WORTH_THREADS = 2**23


def place_of(space: Space, variant: Variant) -> Place:
    def code(vector: np.ndarray) -> Code:
        return space.code(variant.system.amplitudes(vector.reshape(variant.system.rows, -1)))

    return Place(space.ansatz.kind, variant.symmetry, variant.label, code)


def _random_vector(variant: Variant, generator: np.random.Generator) -> np.ndarray:
    return np.linalg.qr(generator.normal(size=(variant.system.size, variant.system.rows)))[0].T.reshape(-1)


def _nearest(code: Code, options: Iterator[tuple[Space, Variant]]) -> tuple[Space, Variant, np.ndarray]:
    """The first variant that holds the code, or else the one that loses least of it."""
    found, orthonormal = [], code.orthonormalized()

    @cache
    def amplitudes_in(space: Space) -> np.ndarray | None:
        if space.ansatz.kind == "dense":
            return space.ansatz.arrays_of(orthonormal)[0]
        try:
            symmetric = orthonormal.to_symmetric()
        except InputError:
            return None
        return space.ansatz.arrays_of(symmetric)[0]

    for space, variant in options:
        if (amplitudes := amplitudes_in(space)) is not None:
            vector = variant.system.parameters(amplitudes)
            found.append((np.linalg.norm(variant.system.amplitudes(vector) - amplitudes), space, variant, vector))
            if found[-1][0] < 1e-9:
                break
    if not found or (best := min(found, key=lambda own: own[0]))[0] > 0.5:
        raise InputError("the given code does not have this symmetry, even roughly")
    return best[1], best[2], best[3].reshape(-1)


def _all_variants(families: list[Family]) -> Iterator[tuple[Space, Variant]]:
    return ((family.space, variant) for family in families for variant in variants(*family))


class ExactStarts:
    def __init__(self, run: Run, families: list[Family]) -> None:
        self.run, self.families, self.order = (
            run,
            families,
            schedule(families, lambda: run.tick() if run.best else None),
        )
        self.planned = [next(self.order)]
        self.descended: dict[int, tuple[np.ndarray, list[float]]] = {}
        self.least_losses: dict[Candidate, float] = {}
        first = self.planned[0]
        run.offer(place_of(first.space, first.variant), _random_vector(first.variant, run.generator(0)))

    def _candidate(self, start: int) -> Candidate:
        self.planned += islice(self.order, max(start + 1 - len(self.planned), 0))
        return self.planned[start]

    def polish(self, code: Code) -> None:
        space, variant, vector = _nearest(code, _all_variants(self.families))
        self.run.best = np.inf, place_of(space, variant), vector
        self._solve(Candidate(variant, space), vector, [])

    def next_starts(self) -> None:
        run, candidate = self.run, self._candidate(self.run.done)
        system = candidate.variant.system
        work = STEPS * 100 * candidate.equations.count * system.rows * system.size**2
        if run.done not in self.descended and place(work=work) is not HOST:
            self._descend_on_devices(candidate)
        vector, losses = self.descended.pop(run.done, (_random_vector(candidate.variant, run.generator(run.done)), []))
        try:
            self._solve(candidate, vector, losses)
        except Stop as stop:
            run.done += str(stop) == "found"
            raise
        run.done += 1

    def _descend_on_devices(self, candidate: Candidate) -> None:
        """All of this candidate's starts that the devices have room for. The host only finishes them."""
        run, equations = self.run, candidate.equations
        room = items_at_once(64 * equations.rows * equations.size * (equations.count + 8), 1)
        starts = [s for s in range(run.done, min(run.starts, run.done + room)) if self._candidate(s) is candidate]
        vectors = np.stack([_random_vector(candidate.variant, run.generator(start)) for start in starts])
        ends, losses = descend(vectors, quadratic.loss, (equations.dense, equations.is_free), "lbfgs", run.tick)
        for start, vector, end, own in zip(starts, vectors, ends, losses, strict=True):
            self.descended[start] = (end, own.tolist()) if np.isfinite(end).all() else (vector, [])

    def _solve(self, candidate: Candidate, vector: np.ndarray, losses: list[float]) -> None:
        where, equations = place_of(candidate.space, candidate.variant), candidate.equations
        # Each symmetry has its own scale of losses, so away from zero the violation decides which code is best.
        report = self.run.reporter(where, losses, telling=_NEARLY_EXACT)
        is_small = equations.count * equations.rows**2 * equations.size < _WORTH_THREADS
        with one_blas_thread() if is_small else nullcontext():
            vector, loss = roots.solve(equations, vector, report)
        if _NEARLY_EXACT <= loss < 0.999 * self.least_losses.get(candidate, np.inf):
            self.least_losses[candidate] = loss
            violation = verify(where.orthonormal_code(vector), self.run.channel).violation
            self.run.offer(where, vector, _NEARLY_EXACT + violation**2)
        self.run.stop_if_correct(where, vector, loss)


class OptimalStarts:
    """The variants take turns. The best start is refined once more at the end."""

    def __init__(self, run: Run, families: list[Family]) -> None:
        self.run, self.options = run, list(_all_variants(families))
        if not self.options:
            raise InputError("no code of this dimension has that symmetry: it leaves too few states")
        self.objectives: dict[Variant, optimal.OptimalInfidelity] = {}
        self.origins: dict[Place, tuple[Space, Variant]] = {}
        run.offer(place_of(*self.options[0]), _random_vector(self.options[0][1], run.generator(0)))

    def polish(self, code: Code) -> None:
        space, variant, vector = _nearest(code, iter(self.options))
        self.run.best = np.inf, place_of(space, variant), vector
        self._descend(space, variant, vector, _FINE)

    def next_starts(self) -> None:
        run = self.run
        space, variant = self.options[run.done % len(self.options)]
        self._descend(space, variant, _random_vector(variant, run.generator(run.done)), _ROUGH)
        run.done += 1
        if run.done == run.starts and run.best:
            self._descend(*self.origins[run.best[1]], run.best[2], _FINE)

    def _descend(self, space: Space, variant: Variant, vector: np.ndarray, precision: float) -> None:
        run, where = self.run, place_of(space, variant)
        self.origins[where] = space, variant
        if variant not in self.objectives:
            self.objectives[variant] = optimal.OptimalInfidelity(space, variant.system)
        if precision == _FINE and run.best and run.best[2] is vector:
            # A rough figure may be a little too good.
            run.best = np.inf, where, vector
        with one_blas_thread():
            vector, loss = self.objectives[variant].descend(vector, run.reporter(where, []), precision)
            if loss < 1e-6 and len(space.errors) == 1:
                start = variant.system.parameters(space.ansatz.arrays_of(where.orthonormal_code(vector))[0])
                vector, loss = roots.solve(
                    quadratic.Equations(variant.system), start.reshape(-1), lambda *_: run.tick()
                )
                run.stop_if_correct(where, vector, loss)
