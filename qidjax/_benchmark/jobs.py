"""The jobs that are timed. Each works on random complex codes with two logical states, under deletions."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from .._batch.api import verify_batch
from .._channels.edits import Deletion
from .._channels.operators import Operators
from .._codes.code import Code, DenseCode, MPSCode, form_of
from .._codes.states import UNBLOCKED_ENTRIES
from .._correction.gram import gram
from .._correction.measures import kl_loss
from .._correction.verdict import verify
from .._kernels.blocks import Layout
from .._kernels.gram import kl_residual
from .._routes.probes.network import TYPICAL_PROBES
from .._routes.route import Product
from .._routes.table import best_offer
from .._runtime.blocks import host_layout, xla_layout
from .._runtime.memory import require_memory
from .._runtime.placement import Device
from .inputs import random_codes, random_mps

_DIMENSION = 2
# Real operations for each complex multiplication, with its addition.
_COMPLEX = 8


class Sizes(NamedTuple):
    length: int
    levels: int
    t: int
    batch: int
    bond: int

    @property
    def operators(self) -> Operators:
        return Operators.deletions(self.length, self.levels, self.t)


class Job(ABC):
    @abstractmethod
    def inputs(self, sizes: Sizes) -> Any:
        """On the host. Making them is not timed."""

    @abstractmethod
    def prepared(self, sizes: Sizes, inputs: Any, placement: Device) -> Callable[[], float]:
        """Put the inputs on the device, and give the job on them. Its answer is one number."""

    @abstractmethod
    def operations(self, sizes: Sizes, inputs: Any, placement: Device) -> float:
        """The floating-point operations in the job's matrix products, with coinciding rows counted once."""


def _held(array: np.ndarray, placement: Device) -> jax.Array:
    placement.require_memory(2 * array.nbytes, "this case", "it is left out")
    with placement.entered():
        return jax.device_put(array, placement.device)


def _products(sizes: Sizes, rows: int, for_each_entry: int) -> float:
    """For that many images with each other."""
    return float(for_each_entry * rows**2 * sizes.operators.out_size * sizes.batch)


def _layout(sizes: Sizes) -> Layout:
    return Layout(sizes.length, sizes.levels, _DIMENSION, sizes.t, 0)


def _is_blocked(sizes: Sizes) -> bool:
    return sizes.operators.image_entries(_DIMENSION) > UNBLOCKED_ENTRIES


def _blocked_operations(sizes: Sizes, placement: Device) -> float:
    """Two real products make a complex one. BLAS takes only a triangle of one of them."""
    if placement.is_accelerator:
        return _products(sizes, xla_layout(_layout(sizes), placement).distinct_rows, 4)
    return _products(sizes, host_layout(_layout(sizes)).distinct_rows, 3)


def _estimated_operations(product: Product, code: Code, sizes: Sizes) -> float:
    """From the table of routes. A no from probes takes about three of the probes that its cost counts."""
    offer = best_offer(product, form_of(code), sizes.operators)
    assert offer is not None
    share = 3 / TYPICAL_PROBES if product is Product.PROBE else 1
    return _COMPLEX * share * offer.cost.multiplications


class _DenseJob(Job):
    def inputs(self, sizes: Sizes) -> np.ndarray:
        # The codes, a copy in the code or on the device, and room for a gradient.
        size = 4 * 16 * sizes.batch * _DIMENSION * sizes.levels**sizes.length
        require_memory(size, "this case", "it is left out")
        return random_codes(sizes.batch, sizes.length, _DIMENSION, sizes.levels)

    def _code(self, inputs: np.ndarray, placement: Device) -> DenseCode:
        return DenseCode(_held(inputs[0], placement) if placement.is_accelerator else inputs[0])


class _Verify(_DenseJob):
    def prepared(self, sizes: Sizes, inputs: np.ndarray, placement: Device) -> Callable[[], float]:
        code = self._code(inputs, placement)
        return lambda: verify(code, Deletion(sizes.t), method="gram").violation

    def operations(self, sizes: Sizes, inputs: np.ndarray, placement: Device) -> float:
        if _is_blocked(sizes):
            return _blocked_operations(sizes, placement)
        return _products(sizes, _layout(sizes).side, _COMPLEX)


class _Definition(_DenseJob):
    """The same violation with no tuned route: an einsum for each operator, and a vmap over the pairs."""

    def prepared(self, sizes: Sizes, inputs: np.ndarray, placement: Device) -> Callable[[], float]:
        code = self._code(inputs, placement)
        places = sizes.operators.stages[0].places.count
        return lambda: places * float(np.abs(kl_residual(gram(code, Deletion(sizes.t), method="definition"))).max())

    def operations(self, sizes: Sizes, inputs: np.ndarray, placement: Device) -> float:
        return _products(sizes, _layout(sizes).side, _COMPLEX)


class _Probe(_DenseJob):
    def prepared(self, sizes: Sizes, inputs: np.ndarray, placement: Device) -> Callable[[], float]:
        code = self._code(inputs, placement)
        return lambda: verify(code, Deletion(sizes.t), method="probe").violation

    def operations(self, sizes: Sizes, inputs: np.ndarray, placement: Device) -> float:
        return _estimated_operations(Product.PROBE, DenseCode(inputs[0]), sizes)


class _Batch(_DenseJob):
    def prepared(self, sizes: Sizes, inputs: np.ndarray, placement: Device) -> Callable[[], float]:
        return lambda: float(verify_batch(inputs, Deletion(sizes.t)).violation.mean())

    def operations(self, sizes: Sizes, inputs: np.ndarray, placement: Device) -> float:
        if _is_blocked(sizes):
            return _blocked_operations(sizes, placement)
        return _products(sizes, _layout(sizes).side, 4)


class _Gradient(_DenseJob):
    def prepared(self, sizes: Sizes, inputs: np.ndarray, placement: Device) -> Callable[[], float]:
        def gradient_norm(codewords: jax.Array) -> jax.Array:
            gradient = jax.grad(lambda traced: kl_loss(DenseCode(traced), Deletion(sizes.t)))(codewords)
            return jax.numpy.linalg.norm(gradient.reshape(-1))

        codewords = _held(inputs[0], placement)
        return lambda: float(placement.run(gradient_norm, codewords))

    def operations(self, sizes: Sizes, inputs: np.ndarray, placement: Device) -> float:
        """The way back takes two complex products, or three real ones where the Gram tensor is blocked."""
        if _is_blocked(sizes):
            return _products(sizes, xla_layout(_layout(sizes), placement).distinct_rows, 4 + 6)
        return _products(sizes, _layout(sizes).side, 3 * _COMPLEX)


class _OnMPS(Job):
    def __init__(self, product: Product) -> None:
        self._product = product

    def inputs(self, sizes: Sizes) -> MPSCode:
        return random_mps(sizes.length, sizes.bond, sizes.levels)

    def prepared(self, sizes: Sizes, inputs: MPSCode, placement: Device) -> Callable[[], float]:
        code = MPSCode([_held(site, placement) for site in inputs.sites]) if placement.is_accelerator else inputs
        return lambda: verify(code, Deletion(sizes.t), method=self._product.value).violation

    def operations(self, sizes: Sizes, inputs: MPSCode, placement: Device) -> float:
        return _estimated_operations(self._product, inputs, sizes)


JOBS: dict[str, Job] = {
    "verify": _Verify(),
    "definition": _Definition(),
    "probe": _Probe(),
    "mps": _OnMPS(Product.GRAM),
    "mps-probe": _OnMPS(Product.PROBE),
    "batch": _Batch(),
    "gradient": _Gradient(),
}
