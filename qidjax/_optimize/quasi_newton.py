"""Descending an infidelity with SciPy's BFGS or L-BFGS.

What is minimised is the logarithm, so that a step's gain is relative, and a fidelity of 0.999999 is as easy to improve
as one of 0.9.
"""

import math
from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from scipy.optimize import OptimizeResult, minimize

from .._kernels.arrays import Array
from .objectives import Problem
from .result import Report

# How well an infidelity is found, relative to itself: at the end of every start, and for the best start.
ROUGH = 3e-5
FINE = 1e-8

# Below this a code is as good as exact, and the Knill-Laflamme equations give the remaining digits.
_NEGLIGIBLE = 1e-9
_LEAST_INFIDELITY = 1e-15
# BFGS keeps a whole inverse Hessian, which pays up to about this size.
_MOST_BFGS_UNKNOWNS = 400
_LBFGS_MEMORY = 40
# The steps over which a gain is judged, and the most steps. BFGS crosses long plateaus, but each step is cheap.
_WINDOW = {"BFGS": 20, "L-BFGS-B": 5}
_MOST_STEPS = {"BFGS": 4000, "L-BFGS-B": 400}


def minimise_infidelity(
    infidelity_and_slope: Callable[[np.ndarray], tuple[float, np.ndarray]],
    vector: np.ndarray,
    report: Report,
    precision: float,
    is_noisy: bool = False,
) -> tuple[np.ndarray, float]:
    """The end point and its infidelity. It stops once a few steps gain less than the share `precision`.

    A slope `is_noisy` if it comes from an inner iteration. BFGS is then used where it is affordable.
    """
    options = {"gtol": precision / 10}
    if is_noisy and len(vector) <= _MOST_BFGS_UNKNOWNS:
        method = "BFGS"
    else:
        method = "L-BFGS-B"
        options |= {"maxcor": _LBFGS_MEMORY, "ftol": 0}
    options["maxiter"] = _MOST_STEPS[method]
    window = _WINDOW[method]
    logarithms: list[float] = []

    def logarithm_and_slope(point: np.ndarray) -> tuple[float, np.ndarray]:
        infidelity, slope = infidelity_and_slope(point)
        infidelity = max(infidelity, _LEAST_INFIDELITY)
        return math.log(infidelity), slope / infidelity

    def after_step(intermediate_result: OptimizeResult) -> None:
        logarithms.append(float(intermediate_result.fun))
        infidelity = math.exp(logarithms[-1])
        report(intermediate_result.x.copy(), infidelity)
        has_stalled = len(logarithms) > window and logarithms[-window] - logarithms[-1] < precision
        if has_stalled or infidelity < _NEGLIGIBLE:
            raise StopIteration

    result = minimize(logarithm_and_slope, vector, method=method, jac=True, callback=after_step, options=options)
    report(result.x, math.exp(result.fun))
    return result.x, math.exp(result.fun)


@partial(jax.jit, static_argnames="problem")
def infidelity_and_gradient(vector: Array, problem: Problem) -> tuple[Array, Array]:
    return jax.value_and_grad(problem.loss)(vector)
