"""The Kraus operators of a channel that share one output length."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Self, cast

import numpy as np
from jaxtyping import Bool, Float, Inexact

from .._kernels.arrays import Array, Scalar, einsum, multiply, safe_sqrt
from .._kernels.spectral import eigenbasis, positive_sqrt
from .._pytree import described
from .._runtime.placement import Placement
from .chain import Stage, Step
from .stages import CountDeletions, Deletions, Edit
from .word_edits import WordAction, word_action

# An entry of an image, with its index and the copies that applying a stage makes.
BYTES_OF_AN_IMAGE_ENTRY = 40


@described
class Operators:
    """Products of one operator from each stage. The first stage acts first, and is the most significant index.

    Together they form a channel, which happens with `probability`. They come in three forms:

    - *bare* operators have no weights, and insert standard basis states;
    - *unweighted* ones insert the eigenvectors of sigma, and are what a verdict is about;
    - *weighted* ones are the channel's own Kraus operators.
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
    def out_levels(self) -> int:
        """One more than `levels` after an erasure."""
        return self.stages[-1].out_levels

    @property
    def out_size(self) -> int:
        """The dimension of the output space."""
        return int(self.out_levels**self.out_length)

    @property
    def count(self) -> int:
        return math.prod(stage.count for stage in self.stages)

    @property
    def edits(self) -> tuple[Edit, ...]:
        """The stages if each of them takes words to words, and otherwise nothing."""
        if all(stage.is_edit for stage in self.stages):
            return cast(tuple[Edit, ...], self.stages)
        return ()

    @property
    def indels(self) -> tuple[Edit, ...]:
        """The stages if each of them deletes or inserts at any positions, and otherwise nothing."""
        if all(edit.is_anywhere and (edit.deletes or edit.inserts) for edit in self.edits):
            return self.edits
        return ()

    @property
    def plain_deletions(self) -> int | None:
        """t, if these are t deletions at any positions and nothing else."""
        indels = self.indels
        return indels[0].t if len(indels) == 1 and indels[0].deletes else None

    @property
    def plain_insertions(self) -> int | None:
        """t, if these are t insertions at any positions and nothing else."""
        indels = self.indels
        return indels[0].t if len(indels) == 1 and indels[0].inserts else None

    @property
    def insertions(self) -> list[Edit]:
        return [edit for edit in self._stages_that_edit() if edit.inserts]

    def _stages_that_edit(self) -> list[Edit]:
        return [cast(Edit, stage) for stage in self.stages if stage.is_edit]

    @property
    def inserts_symbols(self) -> bool:
        """Whether the bare operators are the channel's own, but for their weights."""
        return all(edit.keeps_standard_basis for edit in self._stages_that_edit())

    @property
    def spans_symbols(self) -> bool:
        """Whether the bare operators span the channel's own. Exact arithmetic knows no others."""
        return all(edit.keeps_standard_basis or edit.has_every_symbol for edit in self._stages_that_edit())

    @property
    def is_merged(self) -> bool:
        return self.stages[0].is_merged

    def single_word_factors(self) -> Float[np.ndarray, " A"]:
        """What turns a merged operator back into one of those it stands for."""
        if self.is_merged:
            return 1 / cast(CountDeletions, self.stages[0]).root_multiplicities()
        return np.ones(self.count)

    def overlaps_from(self, bare: Inexact[Array, "A A K K"]) -> Inexact[Array, "K K"] | None:
        """<i|j> read off a bare Gram tensor, where the operators are those of one edit.

        The errors at one place sum to the identity: <i|j> = sum_b w_b G[(b, place), (b, place), i, j].
        """
        if len(self.edits) != 1:
            return None
        (edit,) = self.edits
        if edit.inserts:
            return bare[0, 0]
        at_first_place = bare[:: edit.places.count, :: edit.places.count]
        if edit.deletes:
            return at_first_place.trace()
        return multiply(at_first_place, edit.symbol_weights()[:, None, None, None]).trace()

    def gram_source(self) -> Self | None:
        """Deletions whose Gram tensor holds that of these operators, if there are such."""
        source = self.edits[0].gram_source() if len(self.edits) == 1 else None
        return None if source is None else type(self)((source,))

    @property
    def most_errors(self) -> int:
        """The largest t among the stages, if `with_at_most` can lower it, and otherwise 0."""
        if self.is_merged:
            return self.length - self.out_length
        return max((edit.t for edit in self.edits), default=0)

    def with_at_most(self, t: int) -> Self:
        """The same kinds of edit, with at most t errors in each stage."""
        if self.is_merged:
            return self.with_stages(CountDeletions(self.length, self.levels, t))
        stages = []
        length = self.length
        for edit in self.edits:
            readable = length if edit.reads else t
            stages.append(replace(edit.bare(), length=length, t=min(edit.t, t, readable)))
            length = stages[-1].out_length
        return self.with_stages(*stages)

    def with_stages(self, *stages: Stage) -> Self:
        return replace(self, stages=stages)

    def bare(self) -> Self:
        """Without weights and inserted states, so that a traced one of those does not trace the images."""
        return type(self)(tuple(stage.bare() for stage in self.stages))

    def stage_indices(self, index: int) -> list[int]:
        """Which operator of each stage makes up this product."""
        indices: list[int] = []
        for stage in reversed(self.stages):
            index, within_stage = divmod(index, stage.count)
            indices.insert(0, within_stage)
        return indices

    def index_of(self, stage_indices: Sequence[int]) -> int:
        """The inverse of `stage_indices`."""
        index = 0
        for stage, within_stage in zip(self.stages, stage_indices, strict=True):
            index = index * stage.count + within_stage
        return index

    def steps(self, index: int) -> tuple[Step, ...]:
        return tuple(stage.step(at) for stage, at in zip(self.stages, self.stage_indices(int(index)), strict=True))

    def word_action(self) -> WordAction:
        return word_action(self.edits)

    def image_entries(self, states: int) -> int:
        """The most numbers that `images` holds after any stage."""
        largest = 0
        for stage in self.stages:
            states *= stage.count
            largest = max(largest, states * stage.out_levels**stage.out_length)
        return largest

    def require_room_for_images(self, states: int, placement: Placement) -> None:
        placement.require_memory(
            BYTES_OF_AN_IMAGE_ENTRY * self.image_entries(states),
            f"applying every Kraus operator to {self.length} qudits",
            "use fewer errors or fewer qudits",
        )

    def images(
        self, states: Inexact[Array, "state word"], by_definition: bool = False
    ) -> Inexact[Array, "A state out"]:
        """Under the bare operators."""
        images = states[None]
        for stage in self.stages:
            earlier = len(images)
            apply = stage.defined_images if by_definition else stage.images
            images = apply(images.reshape(earlier * len(states), -1))
            # The earlier stages are the more significant index.
            images = images.reshape(stage.count, earlier, len(states), -1).swapaxes(0, 1)
            images = images.reshape(earlier * stage.count, len(states), -1)
        return images

    def weights(self) -> Float[Array, " A"]:
        """The probability factor of each unweighted operator, within these operators."""
        return self._weights(lambda state: eigenbasis(state)[0])

    def support(self) -> Bool[Array, " A"]:
        """Which operators can happen. Found stage by stage, because a product of weights can underflow."""
        support: Array = np.ones(1, bool)
        for stage in self.stages:
            state = stage.symbol_state()
            symbols = np.ones(stage.shape[0], bool) if state is None else eigenbasis(state)[0] > 0
            places = stage.possible_places()
            support = (support[:, None, None] & symbols[None, :, None] & places[None, None]).reshape(-1)
        return support

    def uncertainties(self) -> Float[np.ndarray, " A"] | None:
        """How far each unweighted operator may be from the one that was meant, in norm. None if they are as given.

        The factors have norm one, so the error of a product is at most prod(1 + u) - 1.
        """
        by_stage = [stage.uncertainties() for stage in self.stages]
        if all(errors is None for errors in by_stage):
            return None
        total = np.zeros(1)
        for stage, errors in zip(self.stages, by_stage, strict=True):
            later = np.zeros(stage.count) if errors is None else np.asarray(errors)
            total = (total[:, None] * (1 + later) + later).reshape(-1)
        return total

    def unweighted(self, bare: Array, sides: int = 2) -> Array:
        """Change a bare Gram tensor (or images, with `sides=1`) to the eigenbasis of each inserted state."""
        return self._mix(bare, lambda state: eigenbasis(state)[1], sides)

    def on_bare_operators(self, coefficients: Array, axis: int) -> Array:
        """Coefficients of the unweighted operators along `axis`, as coefficients of the bare ones."""
        mixed = self._mix(coefficients.swapaxes(0, axis), lambda state: eigenbasis(state)[1].T, sides=1)
        return mixed.swapaxes(0, axis)

    def weighted(self, bare: Array, sides: int = 2) -> Array:
        """Change to the channel's own operators."""
        return _scale(self.unweighted(bare, sides), safe_sqrt(self.weights()), sides)

    def smoothly_weighted(self, bare: Array, sides: int = 2) -> Array:
        """Change to an equivalent Kraus set built on sqrt(sigma), which is smooth where an eigenbasis is not."""
        return _scale(self._mix(bare, positive_sqrt, sides), safe_sqrt(self._unmixed_weights()), sides)

    def doubly_weighted(self, bare: Array) -> Array:
        """Apply the weights twice, with no root: <X, doubly_weighted(X)> is the squared norm of weighted(X)."""
        return _scale(self._mix(bare, lambda state: state, sides=2), self._unmixed_weights(), sides=2)

    def _unmixed_weights(self) -> Array:
        """The weights that `_mix` leaves out."""
        return self._weights(lambda state: np.ones(len(state)))

    def _weights(self, weights_of_state: Callable[[Array], Array]) -> Array:
        weights = np.ones(1)
        for stage in self.stages:
            state = stage.symbol_state()
            symbols = stage.symbol_weights() if state is None else weights_of_state(state)
            of_stage = multiply(symbols[:, None], stage.place_weights()[None])
            weights = multiply(weights[:, None, None], of_stage[None]).reshape(-1)
        return weights

    def _mix(self, array: Array, matrix_of: Callable[[Array], Array], sides: int) -> Array:
        """Multiply the symbol index of each stage that has a state by `matrix_of(state)`."""
        earlier = 1
        for stage in self.stages:
            state = stage.symbol_state()
            if state is not None:
                matrix = matrix_of(state)
                # The first axis of a Gram tensor is a bra.
                factors = (matrix.conj(), matrix) if sides == 2 else (matrix,)
                for axis, factor in enumerate(factors):
                    view = array.reshape(self.count**axis * earlier, len(state), -1)
                    array = einsum("xsy,sb->xby", view, factor).reshape(array.shape)
            earlier *= stage.count
        return array


def _scale(array: Array, factors: Array, sides: int) -> Array:
    if sides == 2:
        factors = factors[:, None] * factors[None]
    return multiply(array, factors[..., None, None])


def describe(steps: tuple[Step, ...], origin: int) -> str:
    return ", then ".join(step.describe(origin) for step in steps)
