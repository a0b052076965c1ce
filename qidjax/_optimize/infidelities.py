"""The infidelity 1 - F of a variant's codes, with its slope.

It comes from the channel's outputs, from operators that are written out, or from JAX. Only the last compiles anything.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Inexact

from .._correction.slopes import petz_slope, petz_slope_bytes
from .._kernels.fidelity import best_recovery_for, logical_traces
from .._kernels.slopes import slope_of_rows
from .._runtime.memory import require_memory
from .._runtime.placement import HOST, place
from .objectives import Problem
from .quasi_newton import infidelity_and_gradient
from .run import Run
from .symmetries import Variant, parsed
from .symmetries.spaces import Space
from .written_out import Block, blocks_on

# The most numbers in which operators are written out. That admits 12 qubits under a deletion rate, in about 1 GiB.
_MOST_ENTRIES = 2**24
# Polar iterations for a start's first decoder, and to follow the code after each step. Set by trial.
_FIRST_ROUNDS = 100
_LATER_ROUNDS = 8
# Of the error that a descent allows, a length that is left out may take 1/30, and an unfinished decoder 1/100.
_PARTS_FOR_A_LENGTH = 30
_PARTS_FOR_A_DECODER = 100

Codewords = Inexact[np.ndarray, "K state"]


class Infidelity(ABC):
    """A slope G in the codewords V means that the infidelity changes by Re vdot(G, dV)."""

    # Whether the slope comes from an inner iteration, which stops early.
    is_noisy = False

    def __init__(self, variant: Variant) -> None:
        self.variant = variant

    @abstractmethod
    def of_codewords(self, codewords: Codewords, precision: float) -> tuple[float, Codewords]:
        """The value, good to the share `precision` of itself, and the slope. The codewords are orthonormal."""

    def begin_start(self) -> None:  # noqa: B027
        """Forget whatever was kept about the last code."""

    def __call__(self, vector: np.ndarray, precision: float) -> tuple[float, np.ndarray]:
        """The value and the slope in the variant's own vector, whose codewords V need only be independent.

        They are made orthonormal as S^(-1/2) V, with S = V V^†. Only their span counts, so the part of the slope
        within it is dropped, and with that the derivative of S.
        """
        given = self.variant.amplitudes(vector)
        values, vectors = np.linalg.eigh(given @ given.conj().T)
        inverse_root = (vectors / np.sqrt(values.clip(1e-30))) @ vectors.conj().T
        codewords = inverse_root @ given
        infidelity, slope = self.of_codewords(codewords, precision)
        slope = inverse_root @ (slope - (slope @ codewords.conj().T) @ codewords)
        return infidelity, self.variant.system.pulled(slope).reshape(-1)


def infidelity_for(variant: Variant, recovery: str, run: Run) -> Infidelity:
    """By formula on the host, unless no formula serves or the job is worth an accelerator."""
    space = variant.space
    is_dense = space.ansatz.kind == "dense"
    # Symmetry within runs of positions makes many operators act alike, so few are left to write out.
    shrinks = not is_dense or any(term.name == "blocks" for term in parsed(variant.symmetry))
    stays_on_host = shrinks or place(work=decoding_work(space)) is HOST
    if stays_on_host and recovery == "optimal" and can_write_out(space):
        return WrittenOutOptimal(variant)
    if stays_on_host and recovery == "petz" and shrinks and can_write_out(space):
        return WrittenOutPetz(variant)
    if stays_on_host and recovery == "petz" and is_dense:
        return DensePetz(variant)
    return Compiled(variant, recovery, run)


def can_write_out(space: Space) -> bool:
    entries = [space.ansatz.stack_entries(operators) for operators in space.errors]
    return None not in entries and sum(filter(None, entries)) <= _MOST_ENTRIES


def decoding_work(space: Space) -> int:
    """The multiplications in one factorisation, for each output length, of a dense code's images."""
    work = 0
    for operators in space.errors:
        side = min(operators.count * space.ansatz.dimension, operators.out_size)
        work += side**3 + side**2 * operators.out_size
    return work


class DensePetz(Infidelity):
    """From the channel's outputs, which need no list of operators."""

    def __init__(self, variant: Variant) -> None:
        super().__init__(variant)
        space = variant.space
        require_memory(petz_slope_bytes(space.errors, space.ansatz.dimension), "the fidelity of a dense code")

    def of_codewords(self, codewords: Codewords, precision: float) -> tuple[float, Codewords]:
        fidelity, slope = petz_slope(self.variant.space.errors, codewords)
        return 1 - fidelity, -slope


class Compiled(Infidelity):
    """`fidelity` itself, differentiated by JAX. It serves every code and channel, on any device."""

    def __init__(self, variant: Variant, recovery: str, run: Run) -> None:
        super().__init__(variant)
        self.recovery = recovery
        self.run = run

    def of_codewords(self, codewords: Codewords, precision: float) -> tuple[float, Codewords]:
        ansatz = replace(self.variant.space.ansatz, is_complex=np.iscomplexobj(codewords))
        problem = Problem.of(ansatz, self.run.channel, self.recovery)
        found = self.run.wait_for(infidelity_and_gradient, ansatz.vector([codewords]), problem)
        infidelity, gradient = jax.device_get(found)
        return float(infidelity), np.asarray(ansatz.arrays(gradient)[0])


class _WrittenOut(Infidelity):
    """The sum over the output lengths, and over the blocks of each. A length is written out when it is first needed."""

    def __init__(self, variant: Variant) -> None:
        super().__init__(variant)
        self.dimension = variant.space.ansatz.dimension
        self.lengths = sorted(variant.space.errors, key=lambda operators: -float(operators.probability))
        self.blocks: list[list[Block]] = []

    @abstractmethod
    def of_block(self, key: tuple[int, int], images: np.ndarray, slack: float) -> tuple[float, np.ndarray]:
        """The block's share of F, good to `slack`, and its slope in the images. `key` tells the blocks apart."""

    def of_codewords(self, codewords: Codewords, precision: float) -> tuple[float, Codewords]:
        basis = self.variant.system.basis
        coordinates = basis.T @ codewords.T
        infidelity = 0.0
        slope = np.zeros_like(coordinates)
        # The likely lengths come first, so that the rest can be judged against what those lose.
        for rank, operators in enumerate(self.lengths):
            probability = float(operators.probability)
            if probability <= precision * infidelity / _PARTS_FOR_A_LENGTH:
                # Guessing the logical state has the fidelity 1 / K^2.
                infidelity += probability * (1 - 1 / self.dimension**2)
                continue
            slack = precision * max(infidelity, 1e-6) / probability / _PARTS_FOR_A_DECODER
            fidelity = 0.0
            for number, block in enumerate(self._blocks_of(rank)):
                share, slope_in_images = self.of_block((rank, number), block.images(coordinates), slack)
                fidelity += share
                slope = slope - probability * block.pulled(slope_in_images)
            infidelity += probability * (1 - fidelity)
        return infidelity, (basis @ slope).T

    def _blocks_of(self, rank: int) -> list[Block]:
        while len(self.blocks) <= rank:
            operators = self.lengths[len(self.blocks)]
            self.blocks.append(blocks_on(self.variant.system.basis, self.variant.space.ansatz, operators))
        return self.blocks[rank]


class WrittenOutPetz(_WrittenOut):
    def of_block(self, key: tuple[int, int], images: np.ndarray, slack: float) -> tuple[float, np.ndarray]:
        return slope_of_rows(images, self.dimension)


class WrittenOutOptimal(_WrittenOut):
    """Each evaluation improves the last one's decoder R by a few polar iterations.

    With M for the images and T for the traces Tr_K(R M^†), F = |T|^2 / K^2. At the best R, F is stationary in R. So the
    slope that holds R fixed, 2 T^† R / K^2, is the true one.
    """

    is_noisy = True

    def __init__(self, variant: Variant) -> None:
        super().__init__(variant)
        self.last_traces: dict[tuple[int, int], np.ndarray] = {}

    def begin_start(self) -> None:
        self.last_traces.clear()

    def of_block(self, key: tuple[int, int], images: np.ndarray, slack: float) -> tuple[float, np.ndarray]:
        if key in self.last_traces:
            traces = self.last_traces[key]
            rounds = _LATER_ROUNDS
        else:
            # The Petz recovery, with as many operators as the channel has independent ones.
            by_operator = images.reshape(len(images) // self.dimension, -1)
            traces = np.linalg.svd(by_operator, full_matrices=False)[0].conj().T
            rounds = _FIRST_ROUNDS
        for _ in range(rounds):
            recovery = np.asarray(best_recovery_for(traces, images, self.dimension))
            previous = traces
            traces = np.asarray(logical_traces(recovery, images, self.dimension))
            if np.linalg.norm(traces - previous) < math.sqrt(slack):
                break
        self.last_traces[key] = traces
        slope = (traces.conj().T @ recovery.reshape(len(traces), -1)).reshape(images.shape)
        return np.vdot(traces, traces).real / self.dimension**2, 2 * slope / self.dimension**2
