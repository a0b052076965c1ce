"""What every candidate of a batch is asked."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import numpy as np

from .._channels.channel import Channel
from .._codes.representation import Representation
from .._correction.verdict import Verdict, verify_form


@dataclass(frozen=True)
class ChannelKey:
    """Equal channels share a compiled kernel, even when they are separate objects."""

    structure: Any
    values: tuple[tuple[Any, ...], ...]
    channel: Channel = field(compare=False)


@dataclass(frozen=True)
class Job:
    channel: Channel
    tol: float
    budget: int
    screen: bool = False

    @cached_property
    def key(self) -> ChannelKey:
        leaves, structure = jax.tree.flatten(self.channel)
        values = tuple((leaf.shape, leaf.dtype, leaf.tobytes()) for leaf in map(np.asarray, leaves))
        return ChannelKey(structure, values, self.channel)

    def verdict(self, form: Representation) -> Verdict:
        """`verify`, without the search for a witness."""
        return verify_form(form, self.channel, self.tol, explains=False)
