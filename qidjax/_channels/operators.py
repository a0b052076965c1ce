"""The Kraus operators of a channel that share one output length."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np
from jaxtyping import Inexact

from .._kernels.arrays import Array, Scalar, einsum, multiply, safe_sqrt
from .._kernels.spectral import eigenbasis, positive_sqrt
from .._pytree import described
from .._runtime.placement import Placement
from .stages import CountDeletions, Deletions, Edit, Insertions, Stage, Step


@described
class Operators:
    """Products of one operator from each stage; the first stage acts first and is the most significant index.

    Together they form a channel, which happens with `probability`.
    """

    stages: tuple[Stage, ...]
    probability: Scalar = 1.0

    @classmethod
    def deletions(cls, length: int, levels: int, t: int = 1) -> Self:
        return cls((Deletions(length, levels, t),))

    @property
    def length(self) -> int:
        return self.stages[0].length

    @property
    def levels(self) -> int:
        return self.stages[0].levels

    @property
    def out_length(self) -> int:
        return self.stages[-1].out_length

    @property
    def count(self) -> int:
        return math.prod(stage.count for stage in self.stages)

    @property
    def edits(self) -> tuple[Edit, ...]:
        """The stages if all of them delete or insert, and otherwise nothing."""
        edits = tuple(stage for stage in self.stages if isinstance(stage, Edit))
        return edits if len(edits) == len(self.stages) else ()

    @property
    def insertions(self) -> list[Insertions]:
        return [stage for stage in self.stages if isinstance(stage, Insertions)]

    def is_single(self, kind: type[Edit]) -> bool:
        return self.count_of(kind) == 1

    def count_of(self, kind: type[Edit]) -> int | None:
        """t, if these are the t deletions, or the t insertions, of one stage."""
        stage, *others = self.stages
        return stage.t if isinstance(stage, kind) and not others else None

    @property
    def spans_symbols(self) -> bool:
        """Whether the bare operators span the channel's own. Exact arithmetic knows no others."""
        return all(stage.inserts_symbols or stage.has_full_rank for stage in self.insertions)

    @property
    def inserts_symbols(self) -> bool:
        """Whether the bare operators are the channel's own, but for their weights."""
        return all(stage.inserts_symbols for stage in self.insertions)

    @property
    def is_merged(self) -> bool:
        return isinstance(self.stages[0], CountDeletions)

    def single_word_factors(self) -> np.ndarray:
        """What turns a merged operator back into one of those it stands for."""
        first = self.stages[0]
        return 1 / first.root_multiplicities() if isinstance(first, CountDeletions) else np.ones(self.count)

    def overlaps_from(self, bare: Array) -> Array | None:
        """<i|j> read off a bare Gram tensor, where the operators are one deletion or one insertion step."""
        stage, *others = self.stages
        if others or not isinstance(stage, Edit):
            return None
        places = stage.shape[1]
        return bare[0, 0] if isinstance(stage, Insertions) else bare[::places, ::places].trace()

    def with_stages(self, *stages: Stage) -> Self:
        return replace(self, stages=stages)

    def bare(self) -> Self:
        """Without weights and inserted states, so that a traced one of those does not trace the images."""
        return type(self)(tuple(stage.bare() for stage in self.stages))

    def steps(self, index: int) -> tuple[Step, ...]:
        indices = np.unravel_index(index, [stage.count for stage in self.stages])
        return tuple(stage.step(int(at)) for stage, at in zip(self.stages, indices, strict=True))

    def word_action(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What each product of edits does to a word: `needs`, `slots`, and whether it does anything at all.

        `needs[a, p]` is the symbol that a deletes from position p, or -1. `slots[a, s]` is the symbol that a leaves
        inserted at output position s, or -1 - p where input position p arrives.
        """
        needs, slots = np.full((1, self.length), -1, np.int32), -1 - np.arange(self.length, dtype=np.int32)[None]
        possible = np.ones(1, bool)
        for stage in self.edits:
            (places, symbols), operator = stage.tables(), np.arange(stage.count)[:, None]
            rest = stage.untouched()[operator[:, 0] % stage.shape[1]]
            needs, possible = np.repeat(needs, stage.count, axis=0), np.repeat(possible, stage.count)
            if isinstance(stage, Insertions):
                result = np.empty((len(slots), stage.count, stage.out_length), np.int32)
                result[:, operator, places], result[:, operator, rest] = symbols, slots[:, None]
            else:
                hit, result = slots[:, places], slots[:, rest]
                possible &= ((hit < 0) | (hit == symbols)).all(axis=2).reshape(-1)
                earlier, own, step = np.nonzero(hit < 0)
                needs[earlier * stage.count + own, -1 - hit[hit < 0]] = symbols[own, step]
            slots = result.reshape(len(needs), stage.out_length)
        return needs, slots, possible

    def image_entries(self, states: int) -> int:
        """The most numbers that `images` holds after any stage."""
        largest = 0
        for stage in self.stages:
            states *= stage.count
            largest = max(largest, states * self.levels**stage.out_length)
        return largest

    def require_room_for_images(self, states: int, placement: Placement) -> None:
        placement.require_memory(
            40 * self.image_entries(states),
            f"applying every Kraus operator to {self.length} qudits",
            "use fewer errors, or a WordCode, SymmetricCode or MPSCode under deletions and insertions",
        )

    def images(
        self, states: Inexact[Array, "state word"], by_definition: bool = False
    ) -> Inexact[Array, "A state out"]:
        """Under the bare operators."""
        images = states[None]
        for stage in self.stages:
            earlier = len(images)
            images = (stage.defined_images if by_definition else stage.images)(
                images.reshape(earlier * len(states), -1)
            )
            images = images.reshape(stage.count, earlier, len(states), -1).swapaxes(0, 1)
            images = images.reshape(earlier * stage.count, len(states), -1)
        return images

    def weights(self) -> Array:
        """The probability factor of each unweighted operator, within these operators."""
        return self._product(lambda stage, state: eigenbasis(state)[0])

    def support(self) -> Array:
        """Which operators can happen. Found stage by stage, because a product of weights can underflow."""
        support: Array = np.ones(1, bool)
        for stage in self.stages:
            state = stage.symbol_state()
            symbols = np.ones(stage.shape[0], bool) if state is None else eigenbasis(state)[0] > 0
            places = stage.place_weights() > 0 if isinstance(stage, Edit) else np.ones(stage.shape[1], bool)
            support = (support[:, None, None] & symbols[None, :, None] & places[None, None]).reshape(-1)
        return support

    def unweighted(self, bare: Array, sides: int = 2) -> Array:
        """Change a bare Gram tensor (or images, with `sides=1`) to the eigenbasis of each inserted state."""
        return self._mix(bare, lambda state: eigenbasis(state)[1], sides)

    def on_bare_operators(self, coefficients: Array, axis: int) -> Array:
        """Coefficients of the unweighted operators along `axis`, as coefficients of the bare ones."""
        return self._mix(coefficients.swapaxes(0, axis), lambda state: eigenbasis(state)[1].T, 1).swapaxes(0, axis)

    def weighted(self, bare: Array, sides: int = 2) -> Array:
        """Change to the channel's own operators."""
        return _scale(self.unweighted(bare, sides), safe_sqrt(self.weights()), sides)

    def smoothly_weighted(self, bare: Array, sides: int = 2) -> Array:
        """Change to an equivalent Kraus set built on sqrt(sigma), which is smooth where an eigenbasis is not."""
        return _scale(self._mix(bare, positive_sqrt, sides), safe_sqrt(self._unmixed_weights()), sides)

    def doubly_weighted(self, bare: Array) -> Array:
        """Apply the weights twice, with no root: <X, doubly_weighted(X)> is the squared norm of weighted(X)."""
        return _scale(self._mix(bare, lambda state: state, 2), self._unmixed_weights(), 2)

    def _unmixed_weights(self) -> Array:
        """The weights that `_mix` leaves out."""
        return self._product(lambda stage, state: np.ones(len(state)) / (1 if _mixes(stage) else len(state)))

    def _product(self, symbol_weights: Callable[[Stage, Array], Array]) -> Array:
        weights = np.ones(1)
        for stage in self.stages:
            state = stage.symbol_state()
            symbols = np.ones(stage.shape[0]) if state is None else symbol_weights(stage, state)
            own = multiply(symbols[:, None], stage.place_weights()[None])
            weights = multiply(weights[:, None, None], own[None]).reshape(-1)
        return weights

    def _mix(self, array: Array, matrix_of: Callable[[Array], Array], sides: int) -> Array:
        earlier = 1
        for stage in self.stages:
            if _mixes(stage) and (state := stage.symbol_state()) is not None:
                matrix, symbols = matrix_of(state), stage.shape[0]
                # The first axis of a Gram tensor is a bra.
                for axis, factor in enumerate((matrix.conj(), matrix)[-sides:]):
                    view = array.reshape(self.count**axis * earlier, symbols, -1)
                    array = einsum("xsy,sb->xby", view, factor).reshape(array.shape)
            earlier *= stage.count
        return array


def _mixes(stage: Stage) -> bool:
    return isinstance(stage, Insertions) and stage.sigma is not None


def _scale(array: Array, factors: Array, sides: int) -> Array:
    factors = factors if sides == 1 else factors[:, None] * factors[None]
    return multiply(array, factors[..., None, None])


def describe(steps: tuple[Step, ...], origin: int) -> str:
    return ", then ".join(step.describe(origin) for step in steps)
