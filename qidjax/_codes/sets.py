"""Words under edits: their images, and Gram tensors by counting where those meet."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Inexact, Int, Integer, Shaped

from .._channels.operators import Operators
from .._channels.stages import Deletions, Edit, Insertions
from .._kernels.gram import insertion_from_deletion
from .._kernels.residuals import SparseGram
from .._kernels.words import Meetings, gram_of_word_images, row_keys, single_deletion_gram, sparse_word_gram
from .._runtime.memory import require_memory

# A Gram tensor of up to this many entries is faster to fill than to avoid.
_SMALL_GRAM = 2**16


class WordImages(NamedTuple):
    """Every image of every word: the image, the word that it came from, and the operator."""

    words: Integer[np.ndarray, "image out"]
    sources: Int[np.ndarray, " image"]
    operators: Int[np.ndarray, " image"]


@dataclass(frozen=True, eq=False)
class WordSets:
    """One set of words for each logical state. Without `amplitudes`, a Gram tensor is |Delta_a(A_i) & Delta_b(A_j)|."""

    symbols: Integer[np.ndarray, "W n"]
    owners: Int[np.ndarray, " W"]
    sizes: Int[np.ndarray, " K"]
    levels: int

    @property
    def share_a_word(self) -> bool:
        return len(set(row_keys(self.symbols).tolist())) < len(self.symbols)

    def image_count(self, edits: tuple[Edit, ...]) -> int:
        count = len(self.symbols)
        for edit in edits:
            count *= edit.shape[1] if isinstance(edit, Deletions) else edit.count
        return count

    def images(self, edits: tuple[Edit, ...]) -> WordImages:
        images, source, operator = self.symbols, np.arange(len(self.symbols)), np.zeros(len(self.symbols), np.int64)
        for edit in edits:
            each = edit.shape[1] if isinstance(edit, Deletions) else edit.count
            size = each * (len(images) * (4 * edit.out_length + 80) + 16 * edit.length)
            require_memory(size, "listing every image of every word", "use fewer errors")
            images, origin, last = edit.word_images(images)
            source, operator = source[origin], operator[origin] * edit.count + last
        return WordImages(images, source, operator)

    def gram(
        self, operators: Operators, amplitudes: Inexact[np.ndarray, " W"] | None = None
    ) -> Shaped[np.ndarray, "A A K K"]:
        dimension = len(self.sizes)
        if operators.is_single(Deletions) or operators.is_single(Insertions):
            require_memory(96 * self.symbols.size, "comparing the deletions of these words", "split the code")
            deletion = single_deletion_gram(self.symbols, self.owners, amplitudes, self.levels, dimension)
            inserts = operators.is_single(Insertions)
            return np.asarray(insertion_from_deletion(deletion, self.levels)) if inserts else deletion
        images, source, operator = self.images(operators.edits)
        values = None if amplitudes is None else amplitudes[source]
        return gram_of_word_images(
            images, operator * dimension + self.owners[source], values, operators.count, dimension
        )

    def sparse_gram(
        self, operators: Operators, amplitudes: Inexact[np.ndarray, " W"] | None = None
    ) -> SparseGram | None:
        """None where the full tensor costs less."""
        entries = (operators.count * len(self.sizes)) ** 2
        if not max(_SMALL_GRAM, 16 * self.image_count(operators.edits)) < entries < 2**63:
            return None
        images, source, operator = self.images(operators.edits)
        meetings = Meetings.of(images, self.levels)
        if 4 * meetings.pair_count > entries:
            return None
        size = 120 * meetings.pair_count + 32 * min(meetings.pair_count, operators.count**2) * len(self.sizes)
        require_memory(size, "pairing the equal images of these words", "use fewer errors")
        values = None if amplitudes is None else amplitudes[source]
        return sparse_word_gram(meetings, operator, self.owners[source], values, len(self.sizes))

    def uneven(self, diagonal: Int[np.ndarray, "*pairs K"]) -> Bool[np.ndarray, "*pairs K"]:
        """Where the ratio condition fails, against A_0."""
        return np.asarray(diagonal * self.sizes[0] != diagonal[..., :1] * self.sizes)

    def failures(self, counts: Int[np.ndarray, "A A K K"]) -> Bool[np.ndarray, "A A K K"]:
        """Where the distance condition (i != j) or the ratio condition (i = j) fails."""
        failures, states = np.asarray(counts != 0), np.arange(len(self.sizes))
        failures[..., states, states] = self.uneven(counts[..., states, states])
        return failures
