"""Starts for the best fidelity, one at a time, in dense or symmetric codes with any symmetry.

Under "auto" most starts are made within a symmetry, where a step is cheap. The best approximate codes mostly have no
symmetry, but lie close to codes that have one. So now and then the best such code is *released*: it is nudged, and
descends among all dense codes. That takes about half the steps of a random start there.
"""

from contextlib import nullcontext, suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._codes.code import Code
from .._errors import InputError
from .._runtime.threads import one_blas_thread
from . import roots
from .infidelities import Infidelity, can_write_out, decoding_work, infidelity_for
from .objectives import Problem
from .quadratic import Equations
from .quasi_newton import FINE, ROUGH, minimise_infidelity
from .run import NEARLY_EXACT, Point, Run
from .solvers import levenberg_marquardt
from .symmetries import TOO_FEW_STATES, Family, Variant, nearest_variant, variants
from .symmetries.spaces import Space

# Whether each start in turn is complex, where both forms are allowed. A real start of a dense code costs a third as
# much under the Petz recovery. Under the optimal one the best codes are mostly complex.
_FORMS_IN_TURN = {"petz": (False, False, True), "optimal": (True, True, False, True)}
# "auto" tries dense codes up to this `decoding_work`. Under a deletion rate that is 12 qubits, or 10 with the optimal
# recovery, which factorises many times in a step.
_MOST_AUTOMATIC_WORK = {"petz": 2 * 10**9, "optimal": 10**8}
_MOST_AUTOMATIC_WORDS = 2**14
# A code with a symmetry is a stationary point among all codes, so it must be moved off. This is the norm of the move.
_NUDGE = 0.05
_WORK_WORTH_THREADS = 10**8


class Turn(NamedTuple):
    """Where a start is made. If it `releases`, it begins at the best code with a symmetry that is not yet released."""

    variant: Variant
    releases: bool = False


class _End(NamedTuple):
    infidelity: float
    variant: Variant
    vector: np.ndarray


def turns_within(space: Space, symmetry: str | None, amplitudes: str, recovery: str) -> list[Turn]:
    """Every variant of the symmetry, in each form that is allowed."""
    forms = _FORMS_IN_TURN[recovery] if amplitudes == "both" else (amplitudes == "complex",)
    of_form = {is_complex: list(variants(Family(space, symmetry, is_complex))) for is_complex in set(forms)}
    return [Turn(variant) for is_complex in forms for variant in of_form[is_complex]]


def automatic_turns(spaces: list[Space], amplitudes: str, recovery: str) -> list[Turn]:
    """The cheap families come first, so that a short search has a good code early. The order was set by trial."""
    symmetric = next((space for space in spaces if space.ansatz.kind == "symmetric"), None)
    dense = next((space for space in spaces if space.ansatz.kind == "dense"), None)
    if dense and symmetric and dense.states > _MOST_AUTOMATIC_WORDS:
        dense = None
    whole = dense if dense and decoding_work(dense) <= _MOST_AUTOMATIC_WORK[recovery] else None
    in_runs = dense if dense and can_write_out(dense) else None
    if symmetric and whole and not can_write_out(symmetric):
        # It would have to be compiled, and the dense codes include it.
        symmetric = None
    if not (symmetric or whole):
        whole = dense

    turns: list[Turn] = []
    first_variants: dict[Family, list[Variant]] = {}

    def add(space: Space | None, symmetry: str | None, is_complex: bool, releases: bool = False) -> None:
        if space is None:
            return
        family = Family(space, symmetry, is_complex if amplitudes == "both" else amplitudes == "complex")
        if family not in first_variants:
            first_variants[family] = list(islice(variants(family), 1))
        turns.extend(Turn(variant, releases) for variant in first_variants[family])

    length = spaces[0].ansatz.length
    add(symmetric, None, is_complex=True)
    add(symmetric, None, is_complex=False)
    add(symmetric, None, is_complex=True)
    add(in_runs, _runs(length, 2), is_complex=True)
    add(in_runs, _runs(length, 2), is_complex=True)
    add(whole, None, is_complex=True, releases=True)
    add(in_runs, _runs(length, 2), is_complex=False)
    add(in_runs, _runs(length, 2), is_complex=True)
    add(in_runs, _runs(length, 3), is_complex=True)
    add(whole, None, is_complex=True, releases=True)
    add(whole, None, is_complex=False)
    add(symmetric, "digit-sum", is_complex=False)
    add(whole, "digit-sum", is_complex=False)
    add(in_runs, _runs(length, 2), is_complex=True)
    add(whole, "digit-sum+cyclic+reversal", is_complex=True)
    add(whole, None, is_complex=True)
    return turns


def _runs(length: int, count: int) -> str:
    """The symmetry within `count` runs of nearly equal length."""
    sizes = [len(run) for run in np.array_split(np.arange(length), min(count, length))]
    return f"blocks:{','.join(map(str, sizes))}"


class FidelityStarts:
    """The starts take the turns in a circle. After the last one, the best code is refined to its last digits."""

    def __init__(self, run: Run, turns: list[Turn], recovery: str) -> None:
        if not turns:
            raise InputError(TOO_FEW_STATES)
        self.run = run
        self.turns = turns
        self.infidelities: dict[Variant, Infidelity] = {}
        for turn in turns:
            if turn.variant not in self.infidelities:
                self.infidelities[turn.variant] = infidelity_for(turn.variant, recovery, run)
        self.best_end: _End | None = None
        self.unreleased: list[_End] = []
        first = turns[0].variant
        run.offer(Point(first.place, first.random_vector(run.generator(0))))

    def polish(self, code: Code) -> None:
        # The last turn is in the widest space.
        self.run.require_allowed_amplitudes(self.turns[-1].variant.space.ansatz.arrays_of(code))
        self._refine(*nearest_variant(code, self.infidelities))

    def next_starts(self) -> None:
        run = self.run
        variant, releases = self.turns[run.done % len(self.turns)]
        vector = variant.random_vector(run.generator(run.done))
        if releases and self.unreleased:
            self.unreleased.sort(key=lambda end: end.infidelity)
            vector = _vector_in(variant, self.unreleased.pop(0)) + _NUDGE * vector
        end = self._descend(variant, vector, ROUGH)
        if variant.symmetry or variant.space.ansatz.kind == "symmetric":
            self.unreleased.append(end)
        # Refine before the last start is counted. A checkpoint that counts every start is then already refined.
        if run.done + 1 == run.starts and self.best_end:
            self._refine(self.best_end.variant, self.best_end.vector)
        run.done += 1

    def _refine(self, variant: Variant, vector: np.ndarray) -> None:
        # Its loss is found anew, since a rough one may be a little too good.
        self.run.best = Point(variant.place, vector)
        self._descend(variant, vector, FINE)

    def _descend(self, variant: Variant, vector: np.ndarray, precision: float) -> _End:
        run = self.run
        infidelity = self.infidelities[variant]
        infidelity.begin_start()

        def value_and_slope(point: np.ndarray) -> tuple[float, np.ndarray]:
            run.stop_if_late()
            return infidelity(point, precision)

        is_all_dense = variant.symmetry is None and variant.space.ansatz.kind == "dense"
        wants_threads = is_all_dense and decoding_work(variant.space) > _WORK_WORTH_THREADS
        with nullcontext() if wants_threads else one_blas_thread():
            report = run.reporter(variant.place, [])
            vector, loss = minimise_infidelity(value_and_slope, vector, report, precision, infidelity.is_noisy)
            run.has_finished_a_start = True
            if loss < NEARLY_EXACT and len(variant.space.errors) == 1:
                # Weak noise also gives a small loss, and its equations may be too many.
                with suppress(InputError):
                    run.end_start(self._solved_exactly(variant, vector))
        end = _End(loss, variant, vector)
        if self.best_end is None or loss < self.best_end.infidelity:
            self.best_end = end
        return end

    def _solved_exactly(self, variant: Variant, vector: np.ndarray) -> Point:
        """The nearby solution of the Knill-Laflamme equations, or the end of an attempt at it."""
        run = self.run
        ansatz = variant.space.ansatz
        (codewords,) = ansatz.arrays_of(variant.place.orthonormal_code(vector))
        try:
            equations = Equations(variant.system)
        except InputError:
            if variant.symmetry:
                raise
            # Complex operators have no such equations, and take the plain solver.
            plain = replace(ansatz, is_complex=np.iscomplexobj(codewords))
            problem = Problem.of(plain, run.channel)
            end, loss = levenberg_marquardt(
                problem, plain.vector([codewords]), lambda *_: run.tick(), call=run.wait_for
            )
            return Point(variant.place._replace(code=plain.code), end, loss)
        end, loss = roots.solve(equations, variant.nearest_vector(codewords), lambda *_: run.tick())
        return Point(variant.place, end, loss)


def _vector_in(variant: Variant, end: _End) -> np.ndarray:
    (codewords,) = variant.space.ansatz.arrays_of(end.variant.place.orthonormal_code(end.vector))
    return variant.nearest_vector(codewords)
