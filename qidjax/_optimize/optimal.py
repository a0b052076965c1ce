"""The best code under the best recovery, on the host.

Each step refreshes the last decoder by a few polar iterations, and holds it fixed for the gradient, which at the best
decoder is the true one. BFGS then descends the logarithm of the infidelity.
"""

import math
from typing import Any

import numpy as np
from jaxtyping import Inexact

from .quadratic import System
from .result import Report
from .symmetries.spaces import Space

MOST_ENTRIES = 2**22
_LEAST_INFIDELITY = 1e-15


def fits(space: Space) -> bool:
    """Whether the errors are few and small enough to be written out."""
    if space.ansatz.kind == "symmetric":
        return (
            all(operators.is_merged for operators in space.errors)
            and sum(o.count for o in space.errors) * space.states**2 <= MOST_ENTRIES
        )
    return space.ansatz.kind == "dense" and sum(own.image_entries(space.states) for own in space.errors) <= MOST_ENTRIES


class OptimalInfidelity:
    """For each output length, `maps[a, x]` is the image of state x under the weighted operator a."""

    def __init__(self, space: Space, system: System) -> None:
        self.system, self.dimension = system, space.ansatz.dimension
        self.terms = [(float(own.probability), space.ansatz.weighted_maps(own)) for own in space.errors]
        self.traces: dict[int, np.ndarray] = {}

    def descend(self, vector: np.ndarray, report: Report, precision: float) -> tuple[np.ndarray, float]:
        """Stop where the infidelity is good to about `precision`, relative to itself."""
        from scipy.optimize import OptimizeResult, minimize

        losses: list[float] = []

        def after_step(intermediate_result: OptimizeResult) -> None:
            losses.append(float(intermediate_result.fun))
            report(intermediate_result.x.copy(), math.exp(losses[-1]))
            if len(losses) > 20 and losses[-20] - losses[-1] < precision or math.exp(losses[-1]) < 1e-9:
                raise StopIteration

        self.traces.clear()
        method, limited = ("BFGS", {}) if len(vector) <= 400 else ("L-BFGS-B", {"maxcor": 40, "ftol": 0})
        options = {"gtol": precision / 10, "maxiter": 4000, **limited}
        result = minimize(self.logarithm, vector, (precision,), method, jac=True, callback=after_step, options=options)
        report(result.x, math.exp(result.fun))
        return result.x, math.exp(result.fun)

    def logarithm(self, vector: np.ndarray, precision: float) -> tuple[float, np.ndarray]:
        given = self.system.amplitudes(vector.reshape(self.system.rows, -1))
        values, vectors = np.linalg.eigh(given @ given.conj().T)
        orthonormalizing = (vectors / np.sqrt(values.clip(1e-30))) @ vectors.conj().T
        codewords, dimension = orthonormalizing @ given, self.dimension
        infidelity: float = 0.0
        slope: Any = 0
        # The likely lengths come first, so that the rest can be judged against what they lose.
        for index, (probability, maps) in sorted(enumerate(self.terms), key=lambda term: -term[1][0]):
            if probability < precision * infidelity / 30:
                infidelity += probability * (1 - 1 / dimension**2)
                continue
            slack = precision * max(infidelity, 1e-6) / probability / 100 if probability else math.inf
            traces, recovery = self._decoder(index, (codewords @ maps).reshape(len(maps), -1), slack)
            infidelity += probability * (1 - np.vdot(traces, traces).real / dimension**2)
            pulled = (traces.conj().T @ recovery).reshape(len(maps), dimension, -1) @ maps.conj().swapaxes(1, 2)
            slope = slope - 2 * probability / dimension**2 * pulled.sum(axis=0)
        # Only the span counts.
        slope = orthonormalizing @ (slope - (slope @ codewords.conj().T) @ codewords)
        infidelity = max(infidelity, _LEAST_INFIDELITY)
        return math.log(infidelity), self.system.pulled(slope).reshape(-1) / infidelity

    def _decoder(
        self, index: int, images: Inexact[np.ndarray, "A Kout"], slack: float
    ) -> tuple[np.ndarray, np.ndarray]:
        traces = self.traces.get(index)
        if traces is None:
            # No more than K l^n' operators are independent, in the channel or in its recovery.
            traces, rounds = np.linalg.svd(images, full_matrices=False)[0].conj().T, 100
        else:
            rounds = 8
        for _ in range(rounds):
            left, _, right = np.linalg.svd(
                (traces @ images).reshape(len(traces) * self.dimension, -1), full_matrices=False
            )
            recovery = (left @ right).reshape(len(traces), -1)
            traces, change = (better := recovery @ images.conj().T), better - traces
            if np.vdot(change, change).real < slack:
                break
        self.traces[index] = traces
        return traces, recovery
