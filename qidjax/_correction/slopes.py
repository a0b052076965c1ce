"""The Petz fidelity of a dense code and its gradient, on the host, with nothing to compile.

The way forward is that of the fidelity's routes: the images where the operators are few, and else the outputs. The
gradient takes the same way backwards.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import lru_cache, partial, reduce
from operator import iadd
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from .._channels.operators import BYTES_OF_AN_IMAGE_ENTRY, Operators
from .._kernels.arrays import adjoint
from .._kernels.outputs import column_overlaps
from .._kernels.slopes import product, slope_of_outputs, slope_of_rows
from .._kernels.spectral import inverse_sqrt
from .._routes.densities import Path, cheapest_start, path_of
from .._routes.encoded import EIGH_COST, measuring_cost
from .._runtime.threads import cores, in_threads, one_blas_thread
from .host_maps import KetMap, StageMap

# The outputs, their gradient, and the copies that one stage or one gradient makes of them, as complex numbers.
_BYTES_OF_AN_OUTPUT_ENTRY = 128
# From a job of this many bytes (9 qubits under a rate), lengths and large products are shared among threads.
_WORTH_THREADS = 2**24
# From this many (13 qubits), one length outweighs the others, and BLAS shares each product instead.
_WORTH_BLAS_THREADS = 2**30


_ByPath = dict[Path, np.ndarray]


class _Workers(NamedTuple):
    threads: int
    map: Callable[..., Iterable[Any]]

    def shares(self, rows: Inexact[np.ndarray, "AK d"], operators: int) -> list[np.ndarray]:
        """The rows with one line for each operator, split among the workers."""
        return np.array_split(rows.reshape(operators, -1), min(self.threads, operators))


class Slope(NamedTuple):
    # The fidelity for each output length.
    values: Float[np.ndarray, " length"]
    # G with dF = Re <G, d codewords>, where F is the mixture of `values`.
    gradient: Inexact[np.ndarray, "K word"]


class _Plan(NamedTuple):
    # For each output length: the operators whose images it takes, the path of its outputs, or a constant fidelity.
    ways: list[Operators | Path | float]
    # For every path on the way, shorter ones first: its operators on kets, or None if it extends another by a stage.
    paths: dict[Path, Operators | None]
    # The bytes that it works in.
    size: int


def _rows_cost(operators: Operators, dimension: int) -> int:
    rows = operators.count * dimension
    side = min(rows, operators.out_size)
    return side * (EIGH_COST * side**2 + 2 * rows * operators.out_size + rows * (3 * side + 2 * operators.count))


def _map_bytes(operators: Operators, dimension: int) -> int:
    states = 2 * dimension if operators.edits else operators.levels**operators.length
    return BYTES_OF_AN_IMAGE_ENTRY * operators.image_entries(states)


@lru_cache(maxsize=8)
def _plan(groups: tuple[Operators, ...], dimension: int) -> _Plan:
    ways: list[Operators | Path | float] = []
    paths: dict[Path, Operators | None] = {}
    size = 0
    for index, operators in enumerate(groups):
        if operators.count == 1 or operators.out_size == 1:
            # One operator is an isometry, and with no output the decoder guesses.
            ways.append(1.0 if operators.count == 1 else 1 / dimension**2)
            continue
        start = cheapest_start(operators, dimension, paths)
        path = path_of(operators)
        # Moving a byte of the images counts as one multiplication.
        by_rows = _rows_cost(operators, dimension) + _map_bytes(operators, dimension)
        by_outputs = 2 * start.multiplications + measuring_cost(dimension, operators.out_size)
        # These outputs may give the next length a cheaper start.
        for following in groups[index + 1 : index + 2]:
            by_rows += 2 * cheapest_start(following, dimension, paths).multiplications
            by_outputs += 2 * cheapest_start(following, dimension, {*paths, path}).multiplications
        if by_rows <= by_outputs:
            ways.append(operators)
            size += 2 * _map_bytes(operators, dimension)
            continue
        ways.append(path)
        size += _BYTES_OF_AN_OUTPUT_ENTRY * start.entries
        if start.on_kets is not None:
            paths[path[: start.done]] = start.on_kets
            size += _map_bytes(start.on_kets, dimension)
        paths.update({path[: done + 1]: None for done in range(start.done, len(path))})
    return _Plan(ways, paths, size)


_ket_map = lru_cache(maxsize=16)(KetMap)
_stage_map = lru_cache(maxsize=64)(StageMap)


def petz_slope_bytes(groups: Sequence[Operators], dimension: int) -> int:
    """Roughly the memory that `petz_slope` works in."""
    return _plan(tuple(groups), dimension).size


def petz_slope(
    groups: Sequence[Operators], codewords: Inexact[np.ndarray, "K word"]
) -> tuple[float, Inexact[np.ndarray, "K word"]]:
    """The Petz fidelity F of the span of the codewords, and G with dF = Re <G, d codewords>."""
    chances = np.array([operators.probability for operators in groups], float)
    slope = slope_of_mixture(groups, codewords, chances)
    return float(chances @ slope.values), slope.gradient


def slope_of_mixture(
    groups: Sequence[Operators],
    codewords: Inexact[np.ndarray, "K word"],
    chances: Float[np.ndarray, " length"],
    manages_threads: bool = False,
) -> Slope:
    """The same with `chances` for the probabilities of the output lengths.

    With `manages_threads` it chooses its threads. Otherwise it runs on the caller's, with the caller's BLAS limit.
    """
    whitening = inverse_sqrt(codewords @ adjoint(codewords))
    basis = np.asarray(whitening @ codewords)
    plan = _plan(tuple(groups), len(basis))
    with ExitStack() as stack:
        workers = _Workers(threads=1, map=map)
        if manages_threads and plan.size < _WORTH_BLAS_THREADS:
            stack.enter_context(one_blas_thread())
            if plan.size > _WORTH_THREADS:
                workers = _Workers(threads=cores(), map=partial(in_threads, workers=cores()))
        values, gradient = _slope_at_basis(plan, basis, chances, workers)
    if not np.iscomplexobj(codewords):
        gradient = gradient.real
    # Only the span counts, so a change within it does nothing.
    return Slope(values, whitening @ (gradient - gradient @ adjoint(basis) @ basis))


def _slope_at_basis(plan: _Plan, basis: np.ndarray, chances: np.ndarray, workers: _Workers) -> Slope:
    """At orthonormal codewords, up to a change within their span."""
    dimension = len(basis)
    rows, outputs = _forwards(plan, basis, workers)

    def measure(index: int) -> tuple[float, Any]:
        """The length's fidelity, and its share of the gradient in the codewords or in its outputs."""
        way = plan.ways[index]
        if isinstance(way, float):
            return way, 0
        if not isinstance(way, Operators):
            return slope_of_outputs(outputs.pop(way), chances[index])
        ket_map = _ket_map(way, dimension)
        value, in_rows = slope_of_rows(ket_map.rows(basis), dimension)
        return value, chances[index] * ket_map.pulled(in_rows)

    values, gradients = zip(*workers.map(measure, range(len(chances))), strict=True)
    in_basis = np.zeros_like(basis)
    in_outputs = {}
    for way, gradient in zip(plan.ways, gradients, strict=True):
        if isinstance(way, tuple):
            in_outputs[way] = gradient
        else:
            in_basis = in_basis + gradient
    return Slope(np.array(values), in_basis + _backwards(plan, dimension, rows, in_outputs, workers))


def _forwards(plan: _Plan, basis: np.ndarray, workers: _Workers) -> tuple[_ByPath, _ByPath]:
    """The rows of each path that starts from kets, and the outputs of every path."""
    rows = {}
    outputs: _ByPath = {}
    for path, on_kets in plan.paths.items():
        if on_kets is None:
            earlier = outputs[path[:-1]]
            outputs[path] = _stage_map(path[-1], len(basis), earlier.dtype).forwards(earlier)
        else:
            rows[path] = _ket_map(on_kets, len(basis)).rows(basis)
            choi = reduce(iadd, workers.map(column_overlaps, workers.shares(rows[path], on_kets.count)))
            outputs[path] = choi.reshape((len(basis), on_kets.out_size) * 2)
    return rows, outputs


def _backwards(plan: _Plan, dimension: int, rows: _ByPath, in_outputs: _ByPath, workers: _Workers) -> Any:
    """Gradients in the outputs, which are used up, as one in the codewords."""
    in_basis: Any = 0
    for path, on_kets in reversed(plan.paths.items()):
        gradient = in_outputs.pop(path)
        if on_kets is None:
            earlier = _stage_map(path[-1], dimension, gradient.dtype).backwards(gradient)
            earlier += in_outputs.get(path[:-1], 0)
            in_outputs[path[:-1]] = earlier
        else:
            # C = X^† X for the flattened rows X, and the gradient in C is Hermitian.
            times_gradient = partial(product, right=gradient.reshape(dimension * on_kets.out_size, -1))
            in_rows = np.concatenate(list(workers.map(times_gradient, workers.shares(rows[path], on_kets.count))))
            in_basis = in_basis + 2 * _ket_map(on_kets, dimension).pulled(in_rows.reshape(rows[path].shape))
    return in_basis
