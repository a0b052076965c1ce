"""Gram tensors of codes given as words, without any l^n vector.

This is sorting and counting on data-dependent shapes, which NumPy does faster than XLA and with no compile time.
`words` is (W, n) symbols, `owners` the codeword of each word, and `amplitudes` is None to count in exact integers.
An *image* is what an operator makes of one word. Only equal images overlap, so the work is to find those.
"""

from itertools import count
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Inexact, Int, Integer, Shaped

from .residuals import SparseGram

# How many symbols are hashed at a time, and how many are compared at a time. Both are choices that bound the memory.
_HASH_CHUNK = 2**16
_COMPARISON_CHUNK = 2**22
# The filter of `_repeated` has 2^4 buckets or more for each repeat, and 2^26 at most. Both are choices.
_SPARE_BUCKET_BITS = 4
_MOST_BUCKET_BITS = 26
# 2^64 over the golden ratio. The top bits of a product with it spread keys evenly (Fibonacci hashing).
_GOLDEN_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
# Keys are numbered by a table if that has at most this many entries for each key. It is a choice.
_TABLE_ENTRIES_FOR_A_KEY = 4


class _Runs(NamedTuple):
    """Maximal runs of one symbol. Deleting anywhere in a run gives the same word, so each is handled once."""

    # Whether a run begins at each position of each word.
    begins: Bool[np.ndarray, "W n"]
    # A run has `symbol` at the positions start <= p < stop of its word.
    word: Int[np.ndarray, " run"]
    symbol: Integer[np.ndarray, " run"]
    start: Int[np.ndarray, " run"]
    stop: Int[np.ndarray, " run"]


def row_keys(words: Integer[np.ndarray, "W n"]) -> np.ndarray:
    """Each word as one value that can be sorted and compared: its bytes."""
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
    """The Gram tensor of one deletion. Without amplitudes it is |Delta_{p,b}(A_i) & Delta_{q,c}(A_j)|.

    Take two runs that have the same image, in words with the amplitudes x and y. They add conj(x) y at every p of the
    first run and every q of the second, which is a rectangle. Only its four corners are marked:

                      q = start'    q = stop'
        p = start         +             -
        p = stop          -             +

    A running sum over p and then over q turns those marks into the filled rectangle. It is linear, so one such sum at
    the end fills all rectangles, and a pair of runs costs the same however long they are.
    """
    length = words.shape[1]
    runs = _runs_of(words)

    # A row or column of the marks is (codeword, symbol, position). A run can stop at position n.
    axes = (dimension, levels, length + 1)
    side = dimension * levels * (length + 1)
    offset = (owners[runs.word] * levels + runs.symbol) * (length + 1)
    low = offset + runs.start
    high = offset + runs.stop

    # A run with itself adds |x|^2 to a square. Its mark at (low, high) is enough to find the other three below.
    weights = None if amplitudes is None else (amplitudes.conj() * amplitudes).real[runs.word]
    squares = np.bincount(low * side + high, weights, side**2).reshape(side, side)

    colliding, group = _equal_images(words, runs, levels)
    values = None if amplitudes is None else amplitudes[runs.word[colliding]]
    rectangles = _corners_of_pairs(low[colliding], high[colliding], values, group, side)

    # The adjoint adds each pair in its other order, and each square's mark at (high, low).
    half = rectangles - squares
    marks = half + half.conj().T + np.diag(squares.sum(axis=0) + squares.sum(axis=1))
    filled = marks.reshape(*axes, *axes).cumsum(axis=2).cumsum(axis=5)[:, :, :-1, :, :, :-1]
    # From (i, b, p, j, c, q) to (b, p, c, q, i, j).
    return filled.transpose(1, 2, 4, 5, 0, 3).reshape(levels * length, levels * length, dimension, dimension)


def _runs_of(words: Integer[np.ndarray, "W n"]) -> _Runs:
    """The runs of every word, word by word and from left to right."""
    begins = np.ones(words.shape, bool)
    np.not_equal(words[:, 1:], words[:, :-1], out=begins[:, 1:])
    flat_start = np.flatnonzero(begins)
    word = np.repeat(np.arange(len(words)), begins.sum(axis=1))
    start = flat_start - word * words.shape[1]
    stop = start + np.diff(flat_start, append=words.size)
    return _Runs(begins=begins, word=word, symbol=words.reshape(-1)[flat_start], start=start, stop=stop)


def _corners_of_pairs(
    low: Int[np.ndarray, " run"],
    high: Int[np.ndarray, " run"],
    amplitudes: Inexact[np.ndarray, " run"] | None,
    group: Integer[np.ndarray, " run"],
    side: int,
) -> Shaped[np.ndarray, "side side"]:
    """The corner marks of every two different runs in one group, in one of their two orders.

    The runs of a group stand together. So all pairs are found by comparing each run with the next, then with the next
    but one, and so on. A run drops out at the first distance that leaves its group.
    """
    corners = np.zeros(side**2, np.int64 if amplitudes is None else amplitudes.dtype)
    first = np.arange(len(group))
    for distance in count(1):
        first = first[first + distance < len(group)]
        first = first[group[first] == group[first + distance]]
        if not len(first):
            break
        second = first + distance
        value = 1 if amplitudes is None else amplitudes[first].conj() * amplitudes[second]
        for rows, columns, sign in ((low, low, 1), (low, high, -1), (high, low, -1), (high, high, 1)):
            np.add.at(corners, rows[first] * side + columns[second], sign * value)
    return corners.reshape(side, side)


def _equal_images(words: np.ndarray, runs: _Runs, levels: int) -> tuple[np.ndarray, np.ndarray]:
    """Every run that shares its image and a few that do not, sorted into groups of one image; and their labels."""
    length = words.shape[1]
    if levels ** (length - 1) <= 2**64:
        # The key is the image itself, as a number in base l.
        place_values = np.array([levels**power for power in range(length - 1)], np.uint64)
        return _repeated(_image_keys(words, runs.begins, place_values))
    # A hash only proposes groups. The images themselves confirm them, and a clash is met with another hash.
    for seed in count():
        colliding, group = _repeated(_image_keys(words, runs.begins, _hash_multipliers(length - 1, seed)))
        if _groups_are_real(words, runs, colliding, group):
            return colliding, group
    raise AssertionError("unreachable")


def _hash_multipliers(size: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).integers(2**64, size=size, dtype=np.uint64)


def _image_keys(words: np.ndarray, begins: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
    """sum_k image[k] * multipliers[k] mod 2^64 for the image of every run, without forming the images.

    Moving the deletion from p to p + 1 changes only image[p], from word[p + 1] to word[p]. So the keys of one word are
    a running sum, which starts with the key for p = 0.
    """
    keys = []
    rows = max(_HASH_CHUNK // words.shape[1], 1)
    for first in range(0, len(words), rows):
        chunk = words[first : first + rows].astype(np.uint64)
        steps = np.empty_like(chunk)
        steps[:, 0] = chunk[:, 1:] @ multipliers
        steps[:, 1:] = (chunk[:, :-1] - chunk[:, 1:]) * multipliers
        keys.append(np.compress(begins[first : first + rows].reshape(-1), steps.cumsum(axis=1).reshape(-1)))
    return np.concatenate(keys)


def _repeated(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices of all keys that occur more than once and of a few that do not, sorted by key; and those keys.

    Sorting values is several times faster than sorting indices. So the values are sorted to find the repeats, and
    indices are sorted only for the keys that fall into the bucket of a repeat.
    """
    ordered = np.sort(keys)
    repeats = ordered[1:][ordered[1:] == ordered[:-1]]
    bits = min(len(repeats).bit_length() + _SPARE_BUCKET_BITS, _MOST_BUCKET_BITS)

    def bucket(values: np.ndarray) -> np.ndarray:
        return ((values * _GOLDEN_MULTIPLIER) >> np.uint64(64 - bits)).view(np.int64)

    marked = np.zeros(2**bits, bool)
    marked[bucket(repeats)] = True
    candidates = np.flatnonzero(marked[bucket(keys)])
    candidates = candidates[np.argsort(keys[candidates])]
    return candidates, keys[candidates]


def _groups_are_real(words: np.ndarray, runs: _Runs, colliding: np.ndarray, group: np.ndarray) -> bool:
    """Whether each run has the same image as the next one in its group, symbol for symbol."""
    neighbours = np.flatnonzero(group[1:] == group[:-1])
    columns = np.arange(words.shape[1] - 1)

    def images(run: np.ndarray) -> np.ndarray:
        source = words[runs.word[run]]
        return np.where(columns < runs.start[run, None], source[:, :-1], source[:, 1:])

    chunks = np.array_split(neighbours, len(neighbours) * words.shape[1] // _COMPARISON_CHUNK + 1)
    return all(np.array_equal(images(colliding[chunk]), images(colliding[chunk + 1])) for chunk in chunks)


def gram_of_word_images(
    images: Integer[np.ndarray, "image n"],
    rows: Int[np.ndarray, " image"],
    amplitudes: Inexact[np.ndarray, " image"] | None,
    operators: int,
    dimension: int,
) -> Shaped[np.ndarray, "A A K K"]:
    """The Gram tensor of any edits, from a list of every image and its row a * K + i.

    It is conj(R) R^T for the sparse matrix R that has those rows, and one column for each distinct image.
    """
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
        length = images.shape[1]
        fits_an_integer = levels**length < 2**63
        keys = images @ levels ** np.arange(length, dtype=np.int64) if fits_an_integer else row_keys(images)
        order = np.argsort(keys)
        starts = np.flatnonzero(np.concatenate([[True], keys[order[1:]] != keys[order[:-1]]]))
        return cls(order=order, starts=starts, sizes=np.diff(starts, append=len(order)))

    @property
    def pair_count(self) -> int:
        """How many pairs `pairs` would list."""
        return int((self.sizes**2).sum())

    def pairs(self) -> tuple[Int[np.ndarray, " pair"], Int[np.ndarray, " pair"]]:
        """Every ordered pair of equal images, each image with itself too."""
        # Each image gets a stretch of the result, one entry for each partner, which counts through its group.
        partners = np.repeat(self.sizes, self.sizes)
        stretch_starts = partners.cumsum() - partners
        group_starts = np.repeat(self.starts, self.sizes)
        offsets = np.repeat(stretch_starts - group_starts, partners)
        return np.repeat(self.order, partners), self.order[np.arange(len(offsets)) - offsets]


def sparse_word_gram(
    meetings: Meetings,
    operators: Int[np.ndarray, " image"],
    owners: Int[np.ndarray, " image"],
    amplitudes: Inexact[np.ndarray, " image"] | None,
    dimension: int,
) -> SparseGram:
    """The Gram tensor as a list of entries, at a cost that follows the images that meet and not the tensor's size.

    Each ordered pair of equal images, with the amplitudes x and y, adds conj(x) y to G[a, b, i, j]. Here a and b are
    their `operators`, and i and j their `owners`.
    """
    bra, ket = meetings.pairs()
    operator_count = int(operators.max()) + 1
    listed, pairs = _numbered(operators[bra] * operator_count + operators[ket], operator_count**2)
    values = None if amplitudes is None else amplitudes[bra].conj() * amplitudes[ket]
    rows = owners[bra]
    columns = owners[ket]

    def sums(index: np.ndarray, chosen: np.ndarray, size: int) -> np.ndarray:
        return _sums(index, None if values is None else values[chosen], size)

    on_diagonal = rows == columns
    diagonal = sums(pairs[on_diagonal] * dimension + rows[on_diagonal], on_diagonal, len(listed) * dimension)

    off_diagonal = ~on_diagonal
    flat = (pairs[off_diagonal] * dimension + rows[off_diagonal]) * dimension + columns[off_diagonal]
    entries, entry_of_term = np.unique(flat, return_inverse=True)
    pairs, rows, columns = np.unravel_index(entries, (len(listed), dimension, dimension))
    return SparseGram(
        first=listed // operator_count,
        second=listed % operator_count,
        diagonal=diagonal.reshape(-1, dimension),
        pairs=pairs,
        rows=rows,
        columns=columns,
        values=sums(entry_of_term, off_diagonal, len(entries)),
    )


def _numbered(
    keys: Int[np.ndarray, " key"], bound: int
) -> tuple[Int[np.ndarray, " distinct"], Int[np.ndarray, " key"]]:
    """The distinct keys in order, and each key's place among them. All keys are below `bound`."""
    if bound > _TABLE_ENTRIES_FOR_A_KEY * len(keys):
        return np.unique(keys, return_inverse=True)
    is_present = np.bincount(keys) > 0
    return np.flatnonzero(is_present), (is_present.cumsum() - 1)[keys]


def _sums(index: Int[np.ndarray, " term"], values: Inexact[np.ndarray, " term"] | None, size: int) -> np.ndarray:
    """Entry k is the sum of the values whose index is k, or without values how many there are."""
    if values is None or np.isrealobj(values):
        return np.bincount(index, values, size)
    return np.bincount(index, values.real, size) + 1j * np.bincount(index, values.imag, size)
