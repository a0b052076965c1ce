"""The Petz fidelity of traced dense codewords, with its gradient from the host where the program runs on the CPU."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from .._channels.operators import Operators
from .._codes.dense import Dense
from .._codes.representation import Representation
from .._kernels.arrays import Array, common, is_traced, multiply
from .._routes.route import Cost, Need
from .._routes.table import GRAM_MATRIX
from .._runtime.host_gradient import with_host_gradient
from .._runtime.placement import TRACED
from .._runtime.widening import FEW_NUMBERS
from .lengths import Length, measure_each
from .slopes import petz_slope_bytes, slope_of_mixture


def host_can_differentiate(form: Representation, lengths: Sequence[Length]) -> bool:
    """Whether the host knows this gradient, and is likely to be faster with it than XLA."""
    if not isinstance(form, Dense) or not is_traced(form) or TRACED.is_accelerator:
        return False
    if form.codewords.size <= FEW_NUMBERS or not jax.typeof(form.codewords).sharding.mesh.empty:
        return False
    # The Gram tensors of few errors have kernels of their own, which store no images.
    if all(length.offer is None or length.offer.route is GRAM_MATRIX for length in lengths):
        return False
    groups = [length.operators for length in lengths if length.offer]
    if is_traced([operators.stages for operators in groups]):
        return False
    need = Need(petz_slope_bytes([Operators(operators.stages) for operators in groups], form.dimension), "the gradient")
    return Cost(0, (need,)).obstacle() is None


def petz_with_host_gradient(form: Representation, lengths: Sequence[Length]) -> Any:
    """The mixture of the Petz fidelities of these lengths. Their probabilities may be traced too."""
    # The functions below outlive this trace, so the probabilities come to them as arguments.
    certain = [Length(Operators(length.operators.stages), length.offer) for length in lengths]
    groups = [length.operators for length in certain]

    def in_jax(arguments: tuple[Array, list[Any]]) -> Any:
        codewords, chances = arguments
        values = measure_each(Dense(codewords), certain, "petz")
        return sum(common(*map(multiply, values, chances)))

    def on_host(arguments: tuple[np.ndarray, list[Any]]) -> tuple[float, Any]:
        codewords, chances = arguments
        flat = codewords.reshape(len(codewords), -1)
        slope = slope_of_mixture(groups, flat, np.array(chances), manages_threads=True)
        return float(slope.values @ chances), (slope.gradient, list(slope.values))

    return with_host_gradient(in_jax, on_host, (form.tensor(), [length.operators.probability for length in lengths]))
