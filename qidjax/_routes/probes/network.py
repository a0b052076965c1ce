"""A code under two copies of a channel's chain, whose Kraus legs take vectors.

Give error k of a stage the vector u[k], with an entry for each site and local error. Then

    A(u) = sum over places p_1 < ... < p_t and errors b_1 ... b_t of  u[1, p_1, b_1] ... u[t, p_t, b_t] A_(p, b)
    F[i, j] = <i| A(u)^† A(v) |j>

F is linear in each vector, and its coefficients are the entries of the Gram tensor.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import jax
import numpy as np
from jaxtyping import Inexact

from ..._channels.chain import PossibleErrors, Stage
from ..._channels.operators import Operators
from ..._codes.representation import Representation
from ..._kernels.arrays import Array
from ..._kernels.fields import Field
from ..._runtime.placement import HOST, Kernel, Placement
from ..._runtime.threads import cores, in_threads

# A yes takes about this many probes, of two images each.
TYPICAL_PROBES = 6
# Setting up a network takes a few milliseconds, in which BLAS makes about this many multiplications.
SETUP_MULTIPLICATIONS = 10**8
# Probes run side by side while together they hold no more than this.
_BYTES_AT_ONCE = 2**30
_MOST_AT_ONCE_ON_A_DEVICE = 8
# With arrays of fewer entries than this a probe is mostly Python, which threads cannot share.
_ENTRIES_WORTH_A_THREAD = 2**14
# Up to this length a symmetric code could as well be dense, and is probed like one.
_LONGEST_SYMMETRIC = 24
_LARGEST_SITE_TENSOR = 2**24

# For each stage, an array (error, site, local error).
Vectors = Sequence[np.ndarray]
# One Kraus operator: for each stage, the site and the local error of each of its errors.
Path = Sequence[Sequence[tuple[int, int]]]


class Probe(NamedTuple):
    field: Field
    bra: Vectors
    ket: Vectors


class Pair(NamedTuple):
    """Two single operators."""

    bra: Path
    ket: Path
    # The same as the network that found them applies them.
    steps: Any


class WholeCode(NamedTuple):
    """A code scaled to Gaussian integers."""

    amplitudes: Array
    # log2 of the largest squared norm of a codeword, which was one before the scaling.
    norm_bits: float


def hides_its_faults(form: Representation, operators: Operators) -> bool:
    """A long symmetric code can fail by less than any tolerance, which only its own route detects."""
    return form.is_symmetric and bool(operators.edits) and form.length > _LONGEST_SYMMETRIC


def can_be_probed(form: Representation, operators: Operators) -> bool:
    return not (operators.is_merged or hides_its_faults(form, operators) or why_no_probes(operators))


def why_no_probes(operators: Operators) -> str | None:
    for stage in operators.stages:
        if stage.base * stage.out_levels**2 > _LARGEST_SITE_TENSOR:
            return f"qudits of {stage.levels:,} levels are too large for probes"
        if stage.uncertainties() is not None:
            return "probes cannot allow for the rounding in Kraus operators that came from a Choi matrix"
        if stage.possible_errors() is None:
            return "probes need errors that are independent of each other, and a joint sigma or a weight of 0 ties them"
    return None


def index_of(path: Path, operators: Operators) -> int:
    indices = []
    for stage, errors in zip(operators.stages, path, strict=True):
        indices.append(stage.index_of([site for site, _ in errors], [symbol for _, symbol in errors]))
    return operators.index_of(indices)


def log_completions(stage: Stage, site: int, counter: int) -> float:
    """The logarithm of how many operators go on from in front of that site."""
    return math.log(stage.places.completions(site, counter)) + (stage.error_count - counter) * math.log(stage.base)


def best_option(values: np.ndarray, log_counts: np.ndarray) -> int:
    """Each value is a random sum over its completions. Divide it by the root of their number, and take the largest."""
    with np.errstate(divide="ignore"):
        return int(np.argmax(np.log(abs(values)) - log_counts / 2))


def over_probes(amplitudes: Array, inputs: Any, of_one: Kernel, count: int, **settings: Any) -> Array:
    return jax.vmap(lambda entry: of_one(amplitudes, *entry, **settings), axis_size=count)(inputs)


class Network(ABC):
    """The amplitudes stay where `placement` has them. Only matrices of a few qudits, and results, cross over."""

    def __init__(self, amplitudes: Array, dimension: int, operators: Operators, placement: Placement) -> None:
        self.amplitudes = amplitudes
        self.dimension = dimension
        self.placement = placement
        self._take(operators)

    def _take(self, operators: Operators) -> None:
        self.operators = operators
        self.possible: list[PossibleErrors] = []
        for stage in operators.stages:
            possible = stage.possible_errors()
            assert possible is not None
            self.possible.append(possible)
        self._plan()

    def without_errors(self) -> Self:
        """The network whose F is <i|j>."""
        network = copy.copy(self)
        network._take(Operators.deletions(self.operators.length, self.operators.levels, t=0))
        return network

    def with_amplitudes(self, amplitudes: Array) -> Self:
        network = copy.copy(self)
        network.amplitudes = amplitudes
        return network

    def vectors(self, draw: Callable[[tuple[int, ...]], np.ndarray]) -> Vectors:
        """With entries from `draw(shape)`, and zero for the errors that cannot occur."""
        return [
            draw((stage.error_count, *possible.allowed.shape)) * possible.allowed
            for stage, possible in zip(self.operators.stages, self.possible, strict=True)
        ]

    @property
    def at_once(self) -> int:
        """How many probes to hand to `overlaps` together."""
        fitting = max(_BYTES_AT_ONCE // self._bytes_of_a_probe, 1)
        if self.placement is not HOST:
            return min(fitting, _MOST_AT_ONCE_ON_A_DEVICE)
        return min(fitting, cores()) if self._entries_of_a_step >= _ENTRIES_WORTH_A_THREAD else 1

    def overlaps(self, probes: Sequence[Probe]) -> Inexact[np.ndarray, "probe K K"]:
        """F for each probe: on the host in threads, and on a device as one jitted vmap."""
        inputs = [self._inputs(probe) for probe in probes]
        kernel, settings = self._kernel()
        if self.placement is HOST:
            results = in_threads(lambda entry: kernel(self.amplitudes, *entry, **settings), inputs, len(inputs))
            return np.stack(list(results))
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *inputs)
        settings |= {"of_one": kernel, "count": len(probes)}
        return np.asarray(self.placement.fetch(over_probes, self.amplitudes, stacked, **settings))

    def _inputs(self, probe: Probe) -> tuple[Field, Any, Any]:
        return probe.field, self._side(probe.bra, probe.field, is_bra=True), self._side(probe.ket, probe.field)

    @abstractmethod
    def _plan(self) -> None:
        """Work out what all probes of these operators share."""

    @abstractmethod
    def _side(self, vectors: Vectors, field: Field, is_bra: bool = False) -> Any:
        """The chain with its Kraus legs contracted, as the kernels take it."""

    @abstractmethod
    def _kernel(self) -> tuple[Kernel, dict[str, Any]]:
        """The kernel for one probe, and its static arguments."""

    @property
    @abstractmethod
    def _bytes_of_a_probe(self) -> int: ...

    @property
    @abstractmethod
    def _entries_of_a_step(self) -> int:
        """The size of the arrays that one product of the kernel takes."""

    @abstractmethod
    def narrowed(self, probe: Probe, weights: Inexact[np.ndarray, "K K"]) -> Pair:
        """Two operators that contribute much to sum(weights * F).

        The sum is linear in each vector. So the errors can be fixed one after another, each time to the choice whose
        completions are largest, and what remains is not zero.
        """

    @abstractmethod
    def overlaps_of(self, pair: Pair) -> Inexact[np.ndarray, "K K"]:
        """<i| A^† B |j>, from the two operators alone and in floating point."""

    @abstractmethod
    def in_whole_numbers(self) -> WholeCode | None:
        """The amplitudes as small Gaussian integers, if they are exact multiples of the smallest among them."""
