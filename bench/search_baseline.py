"""The script that `search` replaces: L-BFGS on real amplitudes of even weight, on one core, from random starts."""

import numpy as np
from scipy.linalg import blas
from scipy.optimize import OptimizeResult, minimize
from scipy.sparse import csr_array
from threadpoolctl import threadpool_limits

from .baselines import blas_violation


def digit_sum_search(length: int, dimension: int, seed: int) -> np.ndarray:
    """Codewords with a violation below 1e-12. Each deleted symbol has a Gram matrix of its own."""
    words = np.arange(2**length)
    is_even = np.bitwise_count(words) % 2 == 0
    number, tables = np.cumsum(is_even) - 1, []
    for symbol in (0, 1):
        sources = np.stack([words.reshape(2**p, 2, -1)[:, symbol].reshape(-1) for p in range(length)])
        tables.append(number[sources[:, is_even[sources[0]]]].T.copy())
    # Adding a gradient back is one sparse product.
    back = [
        csr_array((np.ones(table.size), (table.reshape(-1), np.arange(table.size))), (is_even.sum(), table.size))
        for table in tables
    ]
    identity, states = np.eye(dimension), np.arange(dimension)

    def loss(vector: np.ndarray) -> tuple[float, np.ndarray]:
        amplitudes = vector.reshape(-1, dimension)
        defect = amplitudes.T @ amplitudes - identity
        value, slope = np.vdot(defect, defect), 4 * amplitudes @ defect
        for table, adder in zip(tables, back, strict=True):
            images = amplitudes.take(table, 0).reshape(len(table), -1)
            residual = (images.T @ images).reshape(length, dimension, length, dimension)
            residual[:, states, :, states] -= residual.trace(axis1=1, axis2=3) / dimension
            value += np.vdot(residual, residual)
            pulled = blas.dgemm(4.0, residual.reshape(images.shape[1], -1).T, images.T).T
            slope += adder @ pulled.reshape(-1, dimension)
        return float(value), slope.reshape(-1)

    def watch(intermediate_result: OptimizeResult) -> None:
        losses.append(intermediate_result.fun)
        if losses[-1] < 1e-23 or (len(losses) > 2000 and losses[-1] > 0.9 * losses[-1000]):
            raise StopIteration

    generator, options = (
        np.random.default_rng(seed),
        {"ftol": 0, "gtol": 0, "maxiter": 10**6, "maxfun": 10**6, "maxcor": 5},
    )
    with threadpool_limits(1):
        while True:
            losses: list[float] = []
            start = np.linalg.qr(generator.normal(size=(is_even.sum(), dimension)))[0].reshape(-1)
            found = minimize(loss, start, jac=True, method="L-BFGS-B", callback=watch, options=options).x
            codewords = np.zeros((dimension, 2**length))
            codewords[:, is_even] = np.linalg.qr(found.reshape(-1, dimension))[0].T
            if blas_violation(codewords.reshape(dimension, *[2] * length)) < 1e-12:
                return codewords
