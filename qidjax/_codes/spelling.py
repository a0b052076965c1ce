"""Words as text: digits, or numbers separated by commas above ten levels."""

import numbers
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._errors import InputError, plural, shorten, whole_number

MAX_LEVELS = 2**16
# With leading zeros, a piece between commas is more likely a whole word than one symbol.
_SYMBOL = re.compile(r"0|[1-9][0-9]{0,4}")


def spell(symbols: Any, levels: int) -> str:
    return ("," if levels > 10 else "").join(map(str, np.asarray(symbols).tolist()))


def symbol_type(levels: int) -> type:
    return np.uint8 if levels <= 256 else np.uint16


def read_words(words: Sequence[Any], levels: int | None, where: Callable[[int], str]) -> tuple[np.ndarray, int]:
    """The words as a (W, n) array, and the levels, inferred if None. `where` names the place of a word for errors."""
    if levels is not None and whole_number(levels, "levels", 2) > MAX_LEVELS:
        raise InputError(f"levels must be at most {MAX_LEVELS}, got {shorten(levels)}")
    symbols = _read_digits(words) if levels is None or levels <= 10 else None
    if symbols is None:
        symbols = _read_one_by_one(words, levels, where)
    largest = int(symbols.max())
    levels = max(largest + 1, 2) if levels is None else int(levels)
    if largest >= levels:
        index = int(symbols.max(axis=1).argmax())
        raise InputError(
            f"{where(index)}: the symbol {largest} in {shorten(words[index])} is out of range for {levels} levels"
        )
    return symbols.astype(symbol_type(levels), copy=False), levels


def _read_digits(words: Sequence[Any]) -> np.ndarray | None:
    """All words in one pass, if they are strings of digits of one length."""
    try:
        text = "".join(words)
    except TypeError:
        return None
    if not text or not text.isascii() or len(set(map(len, words))) != 1:
        return None
    symbols = np.frombuffer(text.encode(), np.uint8) - ord("0")
    return symbols.reshape(len(words), -1) if symbols.max() < 10 else None


def _read_one_by_one(words: Sequence[Any], levels: int | None, where: Callable[[int], str]) -> np.ndarray:
    rows = [_read_word(word, levels, where(index)) for index, word in enumerate(words)]
    usual_length = Counter(map(len, rows)).most_common(1)[0][0]
    for index, row in enumerate(rows):
        if len(row) != usual_length:
            raise InputError(
                f"{where(index)}: {shorten(words[index])} is a word of {plural(len(row), 'symbol')} "
                f"among words of {usual_length}"
            )
    return np.array(rows)


def _read_word(word: Any, levels: int | None, where: str) -> list[int]:
    if isinstance(word, numbers.Number):
        raise InputError(
            f"{where}: the word {shorten(word)} is stored as a number, which drops leading zeros; quote it"
        )
    if isinstance(word, str):
        return _read_text(word, levels, where)
    if isinstance(word, Sequence | np.ndarray) and len(word):
        whole = all(isinstance(symbol, numbers.Integral) and not isinstance(symbol, bool) for symbol in word)
        if whole and 0 <= min(word) <= max(word) < MAX_LEVELS:
            return list(map(int, word))
    raise InputError(f"{where}: {shorten(word)} is not a word; give a string of digits or a list of symbols from 0 up")


def _read_text(word: str, levels: int | None, where: str) -> list[int]:
    if "," in word or (levels is not None and levels > 10):
        pieces = [piece.strip() for piece in word.split(",")]
        advice = "numbers separated by commas"
    else:
        pieces = list(word.strip())
        advice = "digits"
    if not pieces or not all(_SYMBOL.fullmatch(piece) and int(piece) < MAX_LEVELS for piece in pieces):
        raise InputError(f"{where}: {shorten(word)} is not a word; write its symbols as {advice}")
    return list(map(int, pieces))
