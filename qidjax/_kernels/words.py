"""Gram tensors of codes given as words, without any l^n vector.

This is sorting and counting on data-dependent shapes, which NumPy does faster than XLA and with no compile time.
`words` is (W, n) symbols, `owners` the codeword of each word, and `amplitudes` is None to count in exact integers.
"""

from itertools import count
from typing import NamedTuple

import numpy as np
from jaxtyping import Inexact, Int, Integer, Shaped

from .residuals import SparseGram

_HASH_CHUNK = 2**16


class _Runs(NamedTuple):
    """Maximal runs of one symbol. Deleting anywhere in a run gives the same word, so each is handled once."""

    word: np.ndarray
    start: np.ndarray
    stop: np.ndarray


def row_keys(words: Integer[np.ndarray, "W n"]) -> np.ndarray:
    """Each word as one comparable value."""
    if not words.shape[1]:
        return np.zeros(len(words), np.uint8)
    return np.ascontiguousarray(words).view((np.void, words.shape[1] * words.itemsize))[:, 0]


def single_deletion_gram(
    words: Integer[np.ndarray, "W n"],
    owners: Int[np.ndarray, " W"],
    amplitudes: Inexact[np.ndarray, " W"] | None,
    levels: int,
    dimension: int,
) -> Shaped[np.ndarray, "A A K K"]:
    """The sizes |Delta_{p,b}(A_i) & Delta_{q,c}(A_j)|, or the overlaps if there are amplitudes."""
    length = words.shape[1]
    begins = np.ones(words.shape, bool)
    np.not_equal(words[:, 1:], words[:, :-1], out=begins[:, 1:])
    flat_start = np.flatnonzero(begins)
    word = np.repeat(np.arange(len(words)), begins.sum(axis=1))
    start = flat_start - word * length
    runs = _Runs(word, start, start + np.diff(flat_start, append=words.size))

    # A pair of runs with one image adds to a rectangle of positions: mark its corners now, and sum them up at the end.
    side = dimension * levels * (length + 1)
    offset = (owners[word] * levels + words.reshape(-1)[flat_start]) * (length + 1)
    low, high = offset + runs.start, offset + runs.stop
    weights = None if amplitudes is None else (amplitudes.conj() * amplitudes).real[word]
    own = np.bincount(low * side + high, weights, side**2).reshape(side, side)
    corners = np.zeros(side**2, np.int64 if amplitudes is None else amplitudes.dtype)
    colliding, group = _equal_images(words, begins, runs, levels)
    low, high, word = low[colliding], high[colliding], word[colliding]
    first = np.arange(len(colliding))
    for distance in count(1):
        first = first[first + distance < len(group)]
        first = first[group[first] == group[first + distance]]
        if not len(first):
            break
        second = first + distance
        value = 1 if amplitudes is None else amplitudes[word[first]].conj() * amplitudes[word[second]]
        for rows, columns, sign in ((low, low, 1), (low, high, -1), (high, low, -1), (high, high, 1)):
            np.add.at(corners, rows[first] * side + columns[second], sign * value)

    half = corners.reshape(side, side) - own
    total = half + half.conj().T + np.diag(own.sum(axis=0) + own.sum(axis=1))
    total = total.reshape((dimension, levels, length + 1) * 2).cumsum(axis=2).cumsum(axis=5)[:, :, :-1, :, :, :-1]
    return total.transpose(1, 2, 4, 5, 0, 3).reshape(levels * length, levels * length, dimension, dimension)


def _equal_images(words: np.ndarray, begins: np.ndarray, runs: _Runs, levels: int) -> tuple[np.ndarray, np.ndarray]:
    """The runs whose image another run shares, sorted into groups, and a label of each one's group."""
    length = words.shape[1]
    if levels ** (length - 1) <= 2**64:
        place_values = np.array([levels**power for power in range(length - 1)], np.uint64)
        return _repeated(_image_keys(words, begins, place_values))
    # A hash only proposes groups. The images themselves confirm them, and a clash is met with another hash.
    for seed in count():
        colliding, group = _repeated(_image_keys(words, begins, _hash_multipliers(length - 1, seed)))
        if _groups_are_real(words, runs, colliding, group):
            return colliding, group
    raise AssertionError("unreachable")


def _hash_multipliers(size: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).integers(2**64, size=size, dtype=np.uint64)


def _image_keys(words: np.ndarray, begins: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
    """sum_k image[k] * multipliers[k] mod 2^64 for the image of every run."""
    keys = []
    rows = max(_HASH_CHUNK // words.shape[1], 1)
    for first in range(0, len(words), rows):
        chunk = words[first : first + rows].astype(np.uint64)
        # Moving the deletion from p to p + 1 changes one symbol of the image.
        steps = np.empty_like(chunk)
        steps[:, 0] = chunk[:, 1:] @ multipliers
        steps[:, 1:] = (chunk[:, :-1] - chunk[:, 1:]) * multipliers
        keys.append(np.compress(begins[first : first + rows].reshape(-1), steps.cumsum(axis=1).reshape(-1)))
    return np.concatenate(keys)


def _repeated(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Sorting values is several times faster than sorting indices, so indices are sorted only for likely repeats.
    ordered = np.sort(keys)
    repeats = ordered[1:][ordered[1:] == ordered[:-1]]
    bits = min(len(repeats).bit_length() + 4, 26)

    def bucket(values: np.ndarray) -> np.ndarray:
        return ((values * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - bits)).view(np.int64)

    marked = np.zeros(2**bits, bool)
    marked[bucket(repeats)] = True
    candidates = np.flatnonzero(marked[bucket(keys)])
    candidates = candidates[np.argsort(keys[candidates])]
    return candidates, keys[candidates]


def _groups_are_real(words: np.ndarray, runs: _Runs, colliding: np.ndarray, group: np.ndarray) -> bool:
    neighbours = np.flatnonzero(group[1:] == group[:-1])
    columns = np.arange(words.shape[1] - 1)

    def images(run: np.ndarray) -> np.ndarray:
        source = words[runs.word[run]]
        return np.where(columns < runs.start[run, None], source[:, :-1], source[:, 1:])

    chunks = np.array_split(neighbours, len(neighbours) * words.shape[1] // 2**22 + 1)
    return all(np.array_equal(images(colliding[chunk]), images(colliding[chunk + 1])) for chunk in chunks)


def gram_of_word_images(
    images: Integer[np.ndarray, "image n"],
    rows: Int[np.ndarray, " image"],
    amplitudes: Inexact[np.ndarray, " image"] | None,
    operators: int,
    dimension: int,
) -> Shaped[np.ndarray, "A A K K"]:
    """The Gram tensor from a list of every image word and its row a * K + i: any edit, by a sparse product."""
    from scipy.sparse import csr_array

    distinct, columns = np.unique(row_keys(images), return_inverse=True)
    values = np.ones(len(rows), np.int64) if amplitudes is None else amplitudes
    matrix = csr_array((values, (rows, columns)), shape=(operators * dimension, len(distinct)))
    return (matrix.conj() @ matrix.T).toarray().reshape(operators, dimension, operators, dimension).swapaxes(1, 2)


class Meetings(NamedTuple):
    """Images sorted so that equal ones stand together: their order, and where each group starts and its size."""

    order: Int[np.ndarray, " image"]
    starts: Int[np.ndarray, " group"]
    sizes: Int[np.ndarray, " group"]

    @classmethod
    def of(cls, images: Integer[np.ndarray, "image n"], levels: int) -> "Meetings":
        # An erasure leaves a symbol that the code has not.
        levels = max(levels, int(images.max(initial=0)) + 1)
        fits = levels ** images.shape[1] < 2**63
        keys = images @ levels ** np.arange(images.shape[1], dtype=np.int64) if fits else row_keys(images)
        order = np.argsort(keys)
        starts = np.flatnonzero(np.concatenate([[True], keys[order[1:]] != keys[order[:-1]]]))
        return cls(order, starts, np.diff(starts, append=len(order)))

    @property
    def pair_count(self) -> int:
        return int((self.sizes**2).sum())

    def pairs(self) -> tuple[Int[np.ndarray, " pair"], Int[np.ndarray, " pair"]]:
        """Every ordered pair of equal images, each image with itself too."""
        partners = np.repeat(self.sizes, self.sizes)
        offsets = np.repeat(partners.cumsum() - partners - np.repeat(self.starts, self.sizes), partners)
        return np.repeat(self.order, partners), self.order[np.arange(len(offsets)) - offsets]


def sparse_word_gram(
    meetings: Meetings,
    operators: Int[np.ndarray, " image"],
    owners: Int[np.ndarray, " image"],
    amplitudes: Inexact[np.ndarray, " image"] | None,
    dimension: int,
) -> SparseGram:
    """The Gram tensor at a cost that follows the images that meet, however many operators and codewords there are."""
    bra, ket = meetings.pairs()
    count = int(operators.max()) + 1
    listed, pairs = _numbered(operators[bra] * count + operators[ket], count**2)
    values = None if amplitudes is None else amplitudes[bra].conj() * amplitudes[ket]
    rows, columns = owners[bra], owners[ket]
    same = rows == columns
    diagonal = _sums(
        pairs[same] * dimension + rows[same], None if values is None else values[same], len(listed) * dimension
    )
    entries, entry = np.unique(
        (pairs[~same] * dimension + rows[~same]) * dimension + columns[~same], return_inverse=True
    )
    rest = _sums(entry, None if values is None else values[~same], len(entries))
    pairs, rows, columns = np.unravel_index(entries, (len(listed), dimension, dimension))
    return SparseGram(listed // count, listed % count, diagonal.reshape(-1, dimension), pairs, rows, columns, rest)


def _numbered(
    keys: Int[np.ndarray, " key"], bound: int
) -> tuple[Int[np.ndarray, " distinct"], Int[np.ndarray, " key"]]:
    """The distinct keys and each key's place among them, by a table where that is smaller than the sorting."""
    if bound > 4 * len(keys):
        return np.unique(keys, return_inverse=True)
    is_present = np.bincount(keys) > 0
    return np.flatnonzero(is_present), (is_present.cumsum() - 1)[keys]


def _sums(index: Int[np.ndarray, " term"], values: Inexact[np.ndarray, " term"] | None, size: int) -> np.ndarray:
    if values is None or np.isrealobj(values):
        return np.bincount(index, values, size)
    return np.bincount(index, values.real, size) + 1j * np.bincount(index, values.imag, size)
