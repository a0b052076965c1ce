"""Run-moment codes: long qubit codes for one deletion, whose codewords are plain sums of words.

All words come from one Varshamov-Tenengolts class, so no two of them share a deletion. One condition is then left:
for each window of positions and each symbol, the share of words that fill the window with that symbol must be the same
in every codeword. It holds if all codewords have the same runs, counted by start, length and symbol.

Each codeword holds a word together with its complement, so only the starts and lengths of the runs have to match.
Sorting the words into such sets takes up to minutes. `python -m bench.run_moments` does it, and its results are stored.
"""

from pathlib import Path

import numpy as np

from .._codes.code import Code, code_of, form_of
from .._codes.words import Words
from .._errors import InputError, whole_number

FOLDER = Path(__file__).parent / "run_moments_sets"


def run_moments(length: int) -> Code:
    """A long qubit code for one deletion, as sets of words that all have the same runs.

    Args:
        length: n, from 13 to 24.

    Example:
        >>> print(qj.verify(qj.catalog.run_moments(16), qj.Deletion()))
        correctable (violation 0, exact)
    """
    length = whole_number(length, "length")
    if not path_of(length).exists():
        lengths = stored_lengths()
        raise InputError(
            f"run-moment codes come in lengths from {lengths[0]} to {lengths[-1]}, not {length}; "
            "qidjax table --max-length N names the best code of any length"
        )
    with np.load(path_of(length)) as stored:
        owners = stored["owners"]
    # The unused words have the owner 0, and so come first.
    unused, *sizes = np.bincount(owners).tolist()
    words = bits_of(class_words(length)[np.argsort(owners, kind="stable")[unused:]], length)
    with_complements = np.stack([words, 1 - words], axis=1).reshape(-1, length)
    form = Words(with_complements, [2 * size for size in sizes], 2)
    metadata = {"source": "sets of words with equal runs; no novelty is claimed", "deletions_corrected": 1}
    return code_of(form).named(f"run-moments:{length}", metadata)


def has_equal_runs_in_one_class(code: Code) -> bool:
    """Whether a qubit code meets the premises above, and so corrects one deletion. Far faster than a verdict."""
    sets = form_of(code).sets
    if sets is None or code.levels > 2 or sets.share_a_word or len(set(sets.sizes)) > 1:
        return False
    sums = sets.symbols @ np.arange(1, code.length + 1)
    if len(set(sums % _modulus(code.length))) > 1:
        return False
    # Each position gets the symbol and the age of its run. Sorted over a codeword's words, they spell its runs.
    marks = sets.symbols.astype(int)
    for position in range(1, code.length):
        continues = sets.symbols[:, position] == sets.symbols[:, position - 1]
        marks[continues, position] = marks[continues, position - 1] + 2
    runs = np.sort(marks.reshape(code.dimension, -1, code.length), axis=1)
    return bool((runs == runs[0]).all())


def path_of(length: int) -> Path:
    """The file whose array `owners` gives each of the `class_words` its codeword, counted from 1."""
    return FOLDER / f"{length}.npz"


def stored_lengths() -> list[int]:
    return sorted(int(path.stem) for path in FOLDER.glob("*.npz"))


def class_words(length: int) -> np.ndarray:
    """The words that start with 0 and have sum_p p w_p = a mod M, as binary numbers in rising order.

    Their complements are in the same class, because a is chosen with 2a = n (n + 1) / 2 mod M.
    """
    modulus = _modulus(length)
    total = length * (length + 1) // 2
    residue = next(a for a in range(modulus) if (2 * a - total) % modulus == 0)
    sums = np.zeros(1, np.uint8)
    for position in range(length, 1, -1):
        sums = np.concatenate([sums, (sums + position) % modulus])
    return np.flatnonzero(sums == residue)


def _modulus(length: int) -> int:
    """Any M > n keeps the deletions apart. For n = 1 mod 4, no class mod n + 1 holds its complements."""
    return length + 2 if length % 4 == 1 else length + 1


def bits_of(numbers: np.ndarray, length: int) -> np.ndarray:
    """One row of bits for each number, the highest first."""
    as_bytes = numbers.astype(">u4").view(np.uint8).reshape(-1, 4)
    return np.unpackbits(as_bytes, axis=1)[:, 32 - length :]
