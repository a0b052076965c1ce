"""What every channel can do, and one channel after another."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import numpy as np
from jaxtyping import Inexact

from .._errors import InputError, shorten, whole_number
from .._kernels.arrays import Array, Scalar, common, einsum, multiply, namespace, safe_sqrt
from .._pytree import Pytree
from .._runtime.inputs import as_array, as_numbers
from .._runtime.memory import require_memory
from .._runtime.placement import HOST, Placement, is_on_device, place
from .boundary import with_one_sided_derivatives
from .operators import Operators


class Channel(Pytree, ABC):
    r"""An error that acts on any number of qudits. Its Kraus operators are fixed once it meets a code or a state.

    It takes $\rho$ to $\sum_a A_a \rho A_a^\dagger$. This base is for type checks, not for subclassing.

    Example:
        >>> qj.Deletion().then(qj.Insertion()).kraus_operators(length=2, levels=2).shape
        (16, 4, 4)
    """

    @property
    def _edits_qudits(self) -> bool:
        """Whether it picks qudits to edit, and so means nothing until the qudits are known."""
        return False

    @abstractmethod
    def _by_length(self, length: int, levels: int) -> list[Operators]:
        """The Kraus operators on `length` qudits, grouped by output length, longest first."""

    def _margins(self) -> list[Scalar]:
        """How far each parameter that stands under a root is from the end of its range."""
        return []

    def _moved_inwards(self, step: Scalar) -> "Channel":
        """With those parameters moved by that share of the way to the middle of their range."""
        return self

    def then(self, second: "Channel") -> "Channel":
        """This channel, and `second` on its output."""
        return Composition(self, as_channel(second))

    def kraus_operators(self, length: int, levels: int) -> Array:
        """The weighted operators as matrices, (A, l^n', l^n). Outputs of different lengths form a direct sum."""
        length = whole_number(length, "length", 1)
        levels = whole_number(levels, "levels", 2)
        require_memory(8 * levels ** (2 * length), "writing out Kraus matrices", "use gram or verify, which need none")
        groups = self._with_room(length, levels, levels**length, HOST)
        return _weighted_images(groups, np.eye(levels**length)).swapaxes(1, 2)

    def apply_ket(self, state: Any, levels: int | None = None) -> Array:
        """The output density matrix for a ket: a tensor of shape (l, ..., l), or a vector together with `levels`."""
        return with_one_sided_derivatives(partial(Channel._apply_ket, levels=levels), self, as_array(state, "state"))

    def _apply_ket(self, ket: Array, levels: int | None) -> Array:
        if levels is None:
            if not ket.ndim or len(set(ket.shape)) != 1:
                raise InputError(f"state must have shape (l, ..., l), got {ket.shape}")
            levels = ket.shape[0]
        placement = place(ket, as_channel(self), work=ket.size**2)
        groups = self._with_room(qudit_count(ket.size, levels, "state"), levels, 1, placement)
        size = 32 * sum(operators.out_size for operators in groups) ** 2
        placement.require_memory(size, "the output density matrix", "use simulate, which needs none")
        return placement.fetch(_output_of_ket, groups, ket)

    def apply_density(self, state: Any, levels: int) -> Array:
        """sum_a A_a rho A_a^† for an l^n by l^n matrix."""
        return with_one_sided_derivatives(
            partial(Channel._apply_density, levels=levels), self, as_array(state, "state")
        )

    def _apply_density(self, rho: Array, levels: int) -> Array:
        if rho.ndim != 2 or rho.shape[0] != rho.shape[1]:
            raise InputError(f"state must be a square matrix, got shape {rho.shape}")
        placement = place(rho, as_channel(self), work=len(rho) ** 3)
        groups = self._with_room(qudit_count(len(rho), levels, "state"), levels, 2 * len(rho), placement)
        return placement.fetch(_output_of_density, groups, rho)

    def _with_room(self, length: int, levels: int, states: int, placement: Placement) -> list[Operators]:
        groups = operators_of(self, length, levels)
        for operators in groups:
            operators.require_room_for_images(states, placement)
        return groups


def _weighted_images(groups: list[Operators], states: Inexact[Array, "state word"]) -> Inexact[Array, "A state out"]:
    parts = []
    for operators in groups:
        images = operators.weighted(operators.images(states), sides=1)
        parts.append(multiply(images, safe_sqrt(operators.probability)))
    return direct_sum(parts, (0, 2))


def _output_of_ket(groups: list[Operators], ket: Array) -> Inexact[Array, "out out"]:
    images = _weighted_images(groups, ket.reshape(1, -1))[:, 0]
    return einsum("ax,ay->xy", images, images.conj())


def _output_of_density(groups: list[Operators], rho: Inexact[Array, "word word"]) -> Inexact[Array, "out out"]:
    columns = _weighted_images(groups, namespace(rho).eye(len(rho), dtype=rho.dtype))
    return einsum("axy,axz->yz", _weighted_images(groups, rho.T), columns.conj())


class Composition(Channel):
    _leaves = ("first", "second")

    def __init__(self, first: Channel, second: Channel) -> None:
        self.first = first
        self.second = second

    def _by_length(self, length: int, levels: int) -> list[Operators]:
        groups = [
            _in_a_row(earlier, later)
            for earlier in self.first._by_length(length, levels)
            for later in self.second._by_length(earlier.out_length, levels)
        ]
        if len({operators.out_length for operators in groups}) < len(groups):
            raise InputError(
                "a channel may hold one DeletionRate only; rates q and r in a row are the rate 1 - (1 - q)(1 - r)"
            )
        return groups

    @property
    def _edits_qudits(self) -> bool:
        return self.first._edits_qudits or self.second._edits_qudits

    def _margins(self) -> list[Scalar]:
        return self.first._margins() + self.second._margins()

    def _moved_inwards(self, step: Scalar) -> Channel:
        return Composition(self.first._moved_inwards(step), self.second._moved_inwards(step))

    def __repr__(self) -> str:
        return f"{self.first!r}.then({self.second!r})"


def _in_a_row(earlier: Operators, later: Operators) -> Operators:
    stages = later.stages
    if earlier.out_levels > earlier.levels:
        stages = tuple(stage.after_erasure() for stage in stages)
    return Operators(earlier.stages + stages, multiply(earlier.probability, later.probability))


@dataclass(frozen=True)
class ChannelKey:
    """Equal channels share a compiled program, even when they are separate objects."""

    structure: Any
    values: tuple[tuple[Any, ...], ...]
    channel: Channel = field(compare=False)

    @classmethod
    def of(cls, channel: Channel) -> "ChannelKey":
        leaves, structure = jax.tree.flatten(channel)
        values = tuple((leaf.shape, leaf.dtype, leaf.tobytes()) for leaf in map(np.asarray, leaves))
        return cls(structure=structure, values=values, channel=channel)


def as_channel(value: Any) -> Channel:
    if not isinstance(value, Channel):
        raise InputError(f"channel must be a channel such as qidjax.Deletion(), got {shorten(value)}")
    # A jitted function or an optimiser leaves JAX arrays in a channel. They are small, and the host checks them.
    if not any(map(is_on_device, jax.tree.leaves(value))):
        return value
    return jax.tree.map(lambda leaf: as_numbers(leaf, "an array") if is_on_device(leaf) else leaf, value)


def operators_of(channel: Channel, length: int, levels: int) -> list[Operators]:
    """The Kraus operators on `length` qudits, grouped by output length, longest first."""
    return as_channel(channel)._by_length(length, levels)


def qudit_count(size: int, levels: int, name: str) -> int:
    """n with levels^n = size."""
    levels = whole_number(levels, "levels", 2)
    length = 0
    while levels**length < size:
        length += 1
    if levels**length != size:
        raise InputError(f"{name} has dimension {size}, which is no power of {levels} levels")
    return length


def direct_sum(parts: list[Array], axes: tuple[int, int]) -> Array:
    """Place the parts along the diagonal of two axes."""
    if len(parts) == 1:
        return parts[0]
    xp = namespace(*parts)
    rows, columns = axes
    width = sum(part.shape[columns] for part in parts)
    used = 0
    padded = []
    for part in common(*parts):
        padding = [(0, 0)] * part.ndim
        padding[columns] = (used, width - used - part.shape[columns])
        padded.append(xp.pad(part, padding))
        used += part.shape[columns]
    return xp.concatenate(padded, axis=rows)


def fingerprint(channel: Channel) -> str:
    """Text that tells channels apart, for files that must only be resumed under the same one."""
    arrays = [leaf for leaf in jax.tree.leaves(channel) if np.ndim(leaf)]
    # Rounded, so that another machine's linear algebra gives the same text.
    digest = hashlib.sha256(b"".join((leaf.astype("<c16").round(10) + 0).tobytes() for leaf in arrays))
    if not arrays:
        return repr(channel)
    return f"{channel!r} #{digest.hexdigest()[:12]}"
