"""Words under edits: their images, and Gram tensors by counting where those meet."""

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Inexact, Int, Integer, Shaped

from .._channels.operators import Operators
from .._channels.stages import Edit
from .._channels.word_edits import WordImages, images_of_one_word, word_images
from .._kernels.residuals import SparseGram
from .._kernels.words import Meetings, gram_of_word_images, row_keys, single_deletion_gram, sparse_word_gram
from .._runtime.memory import require_memory

# A Gram tensor of up to this many entries is faster to fill than to avoid.
_SMALL_GRAM = 2**16
# Sorting an image, and listing a pair of equal images, cost roughly as much as filling this many entries.
_ENTRIES_PER_IMAGE = 16
_ENTRIES_PER_MEETING = 4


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
        return len(self.symbols) * math.prod(map(images_of_one_word, edits))

    def bytes_for_images(self, operators: Operators) -> int:
        """The most that `gram` holds besides its result."""
        if (operators.gram_source() or operators).plain_deletions == 1:
            return 96 * self.symbols.size
        return self._bytes_to_list(operators.edits)

    def _bytes_to_list(self, edits: tuple[Edit, ...]) -> int:
        """Four copies of each image and its indices, and a table of the positions that each place keeps."""
        sizes = []
        images = len(self.symbols)
        for edit in edits:
            each = images_of_one_word(edit)
            sizes.append(each * (images * (4 * edit.out_length + 80) + 16 * edit.length))
            images *= each
        return max(sizes)

    def images(self, edits: tuple[Edit, ...]) -> WordImages:
        require_memory(self._bytes_to_list(edits), "listing every image of every word")
        words = len(self.symbols)
        found = WordImages(self.symbols, sources=np.arange(words), operators=np.zeros(words, np.int64))
        for edit in edits:
            step = word_images(edit, found.words)
            operators = found.operators[step.sources] * edit.count + step.operators
            found = WordImages(step.words, sources=found.sources[step.sources], operators=operators)
        return found

    def gram(
        self, operators: Operators, amplitudes: Inexact[np.ndarray, " W"] | None = None
    ) -> Shaped[np.ndarray, "A A K K"]:
        dimension = len(self.sizes)
        source = operators.gram_source()
        if source is not None:
            return np.asarray(operators.edits[0].gram_from(self.gram(source, amplitudes)))
        if operators.plain_deletions == 1:
            require_memory(self.bytes_for_images(operators), "comparing the deletions of these words")
            return single_deletion_gram(self.symbols, self.owners, amplitudes, self.levels, dimension)
        images = self.images(operators.edits)
        values = None if amplitudes is None else amplitudes[images.sources]
        rows = images.operators * dimension + self.owners[images.sources]
        return gram_of_word_images(images.words, rows, values, operators.count, dimension)

    def sparse_gram(
        self, operators: Operators, amplitudes: Inexact[np.ndarray, " W"] | None = None
    ) -> SparseGram | None:
        """None where the full tensor costs less."""
        entries = (operators.count * len(self.sizes)) ** 2
        # An entry's index must fit 64 bits.
        if not max(_SMALL_GRAM, _ENTRIES_PER_IMAGE * self.image_count(operators.edits)) < entries < 2**63:
            return None
        images, source, operator = self.images(operators.edits)
        meetings = Meetings.of(images, self.levels)
        if _ENTRIES_PER_MEETING * meetings.pair_count > entries:
            return None
        # Some fifteen indices and values for each pair, and the diagonal of each pair of operators.
        size = 120 * meetings.pair_count + 32 * min(meetings.pair_count, operators.count**2) * len(self.sizes)
        require_memory(size, "pairing the equal images of these words")
        values = None if amplitudes is None else amplitudes[source]
        return sparse_word_gram(meetings, operator, self.owners[source], values, len(self.sizes))

    def uneven(self, diagonal: Int[np.ndarray, "*pairs K"]) -> Bool[np.ndarray, "*pairs K"]:
        """Where the ratio condition fails, against A_0."""
        return np.asarray(diagonal * self.sizes[0] != diagonal[..., :1] * self.sizes)

    def failures(self, counts: Int[np.ndarray, "A A K K"]) -> Bool[np.ndarray, "A A K K"]:
        """Where the distance condition (i != j) or the ratio condition (i = j) fails."""
        failures = np.asarray(counts != 0)
        states = np.arange(len(self.sizes))
        failures[..., states, states] = self.uneven(counts[..., states, states])
        return failures
