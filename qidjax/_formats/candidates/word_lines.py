"""Lines of JSON that hold sets of words, read in bulk and straight into arrays.

A line is taken only if the full reader is certain to read the same code from it. Any other is left to that reader.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import cycle
from operator import attrgetter
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np
from jaxtyping import Int

from ..._errors import InputError
from ..._kernels.batched_words import PADDING
from ..text.json_codes import FORMAT, check_keys

_Scalar = None | bool | int | float | str
_OWN_TYPES = {"codewords": msgspec.Raw, "levels": int, "length": int, "name": str, "format": Literal[FORMAT]}
_MOST_KEY_SETS = 8
_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)


class WordStack(NamedTuple):
    rows: Int[np.ndarray, " B"]
    words: Int[np.ndarray, "B K M n"]
    levels: int


class WordLines(NamedTuple):
    stacks: list[WordStack]
    # The names that lines gave themselves.
    names: dict[int, str]


class _Alike(NamedTuple):
    """Lines with the same keys, and a document for each or one for all. `arrays` are positions and their words."""

    rows: Int[np.ndarray, " line"]
    documents: list[Any]
    keys: tuple[str, ...]
    arrays: Iterable[tuple[np.ndarray, np.ndarray]]


def read_word_lines(lines: list[bytes]) -> WordLines:
    parts: dict[tuple[int, ...], list[WordStack]] = defaultdict(list)
    names: dict[int, str] = {}
    for rows, documents, keys, arrays in _like_the_first(lines) or _by_keys(lines):
        stated = [key for key in ("levels", "length") if key in keys]
        sizes = {key: np.broadcast_to(_sizes(documents, key), rows.shape) for key in stated}
        if "name" in keys:
            names.update(zip(rows.tolist(), cycle(map(attrgetter("name"), documents)), strict=False))
        for own, words in arrays:
            levels = (
                sizes["levels"][own] if "levels" in sizes else words.reshape(len(words), -1).max(axis=1).clip(1) + 1
            )
            # Above ten levels a word is written with commas.
            is_plain = (levels >= 2) & (levels <= 10)
            if "length" in sizes:
                is_plain &= sizes["length"][own] == words.shape[3]
            for value in np.unique(levels[is_plain]).tolist():
                chosen = is_plain & (levels == value)
                stack = WordStack(rows[own[chosen]], words if chosen.all() else words[chosen], value)
                parts[value, words.shape[1], words.shape[3]].append(stack)
    return WordLines([_joined(own) for own in parts.values()], names)


def _like_the_first(lines: list[bytes]) -> list[_Alike]:
    """All lines at once, if they differ only in the symbols of their words. Then only the first needs parsing."""
    if len(set(map(len, lines))) != 1:
        return []
    first = next(_by_keys(lines[:1]), None)
    if first is None or not first.documents:
        return []
    sets = bytes(first.documents[0].codewords)
    places, start = _layout(sets.translate(_AS_ZEROS)), lines[0].find(sets)
    if places is None or lines[0].rfind(sets) != start:
        return []
    grid = np.frombuffer(b"".join(lines), np.uint8).reshape(len(lines), -1)
    lowest, slack, symbols = grid[0].copy(), np.zeros_like(grid[0]), start + places[places >= 0]
    lowest[symbols], slack[symbols] = ord("0"), 9
    # A byte below the lowest wraps round to a large one.
    excess = grid - lowest
    if (excess > slack).any():
        return []
    rows, words = np.arange(len(lines)), excess.view(np.int8).take(start + places, 1)
    return [first._replace(rows=rows, arrays=[(rows, _padded(words, places))])]


def _by_keys(lines: list[bytes]) -> Iterator[_Alike]:
    """The lines that have the same keys as the first, then those like the first of the rest, and so on."""
    rows = np.arange(len(lines))
    for _ in range(_MOST_KEY_SETS):
        # A line with a key of the wrong type, or no JSON at all, is no model for the others.
        model = next(((k, keys) for k, line in enumerate(lines) if (keys := _keys_of(line))), None)
        if model is None:
            return
        rows, lines, keys = rows[model[0] :], lines[model[0] :], model[1]
        decode = _decoder(keys).decode
        try:
            documents, is_read = list(map(decode, lines)), np.ones(len(lines), bool)
        except (msgspec.MsgspecError, RecursionError):
            documents = [_attempted(decode, line) for line in lines]
            is_read = np.array([document is not None for document in documents])
        is_taken = is_read & _has_no_repeats(lines, is_read, len(keys))
        taken = documents if is_taken.all() else [documents[k] for k in np.flatnonzero(is_taken)]
        yield _Alike(rows[is_taken], taken, keys, _word_arrays(list(map(attrgetter("codewords"), taken))))
        rows, lines = rows[~is_read], [lines[k] for k in np.flatnonzero(~is_read)]


def _keys_of(line: bytes) -> tuple[str, ...] | None:
    with suppress(msgspec.MsgspecError, RecursionError, InputError):
        keys = tuple(msgspec.json.decode(line, type=dict[str, msgspec.Raw]))
        check_keys(keys)
        if "codewords" in keys and (decoder := _decoder_or_none(keys)):
            return keys if _layout(bytes(decoder.decode(line).codewords).translate(_AS_ZEROS)) is not None else None
    return None


def _decoder_or_none(keys: tuple[str, ...]) -> Any:
    # msgspec takes no key that would need an escape.
    return _decoder(keys) if all(re.fullmatch(r'[^"\\\x00-\x1f]*', key) for key in keys) else None


@lru_cache(maxsize=64)
def _decoder(keys: tuple[str, ...]) -> Any:
    """Exactly these keys, with nothing nested in those that are not the format's own."""
    names = {(key if key in _OWN_TYPES else f"other_{k}"): key for k, key in enumerate(keys)}
    fields: list[Any] = [(name, _OWN_TYPES.get(key, _Scalar | list[_Scalar])) for name, key in names.items()]
    return msgspec.json.Decoder(msgspec.defstruct("Line", fields, rename=names, forbid_unknown_fields=True, gc=False))


def _attempted(decode: Any, line: bytes) -> Any:
    try:
        return decode(line)
    except (msgspec.MsgspecError, RecursionError):
        return None


def _has_no_repeats(lines: list[bytes], is_read: np.ndarray, keys: int) -> np.ndarray:
    """msgspec lets a key be repeated, and a replaced byte stand in a string. Each key has one colon outside strings."""
    text = b"\n".join(lines)
    all_colons = np.count_nonzero(np.frombuffer(text, np.uint8) == ord(":"))
    if is_read.all() and all_colons == keys * len(lines) and text.isascii():
        return is_read
    is_plain = np.array([b"\xef\xbf\xbd" not in line for line in lines]) & is_read
    colons = np.array([line.count(b":") for line in lines])
    for k in np.flatnonzero(is_plain & (colons != keys)).tolist():
        without_escapes = lines[k].replace(b"\\\\", b"").replace(b'\\"', b"")
        colons[k] = b"".join(without_escapes.split(b'"')[::2]).count(b":")
    return np.asarray(is_plain & (colons == keys))


def _sizes(documents: list[Any], key: str) -> np.ndarray:
    values = list(map(attrgetter(key), documents))
    try:
        return np.array(values, np.int64)
    except OverflowError:
        return np.array([value if 0 < value < 2**31 else 0 for value in values])


def _word_arrays(texts: list[Any]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """With every digit turned to 0, the texts fall into a few patterns, each with its digits in known places."""
    if not texts:
        return
    text = b"\n".join(texts) + b"\n"
    symbols, patterns = np.frombuffer(text, np.int8) - ord("0"), text.translate(_AS_ZEROS)
    first = patterns[: patterns.index(b"\n") + 1]
    if patterns == first * len(texts):
        if (places := _layout(first[:-1])) is not None:
            yield np.arange(len(texts)), _padded(symbols.reshape(len(texts), -1).take(places, 1), places)
        return
    groups = defaultdict(list)
    for row, pattern in enumerate(patterns.split(b"\n")[:-1]):
        groups[pattern].append(row)
    starts = np.concatenate([[0], np.flatnonzero(symbols == ord("\n") - ord("0")) + 1])
    for pattern, rows in groups.items():
        if (places := _layout(pattern)) is not None:
            yield np.array(rows), _padded(symbols[starts[rows][:, None, None, None] + places], places)


def _padded(words: np.ndarray, places: np.ndarray) -> np.ndarray:
    return words if places.min() >= 0 else np.where(places < 0, np.int8(PADDING), words)


def _layout(pattern: bytes) -> Int[np.ndarray, "K M n"] | None:
    """Where each symbol stands, or -1 in a smaller set; None unless these are sets of words of one length."""
    return _short_layout(pattern) if len(pattern) < 2**13 and re.fullmatch(rb'[\[\]", \t0]*', pattern) else None


@lru_cache(maxsize=1024)
def _short_layout(pattern: bytes) -> np.ndarray | None:
    try:
        sets = json.loads(pattern)
    except (ValueError, RecursionError):
        return None
    if not (isinstance(sets, list) and sets and all(isinstance(own, list) and own for own in sets)):
        return None
    word = sets[0][0]
    if not (isinstance(word, str | list) and word and word in ("0" * len(word), [0] * len(word))):
        return None
    if any(other != word for own in sets for other in own):
        return None
    sizes = np.array([len(own) for own in sets])
    places = np.full((len(sets), sizes.max(), len(word)), -1)
    digits = np.flatnonzero(np.frombuffer(pattern, np.uint8) == ord("0"))
    places[np.arange(sizes.max()) < sizes[:, None]] = digits.reshape(-1, len(word))
    return places


def _joined(stacks: list[WordStack]) -> WordStack:
    if len(stacks) == 1:
        return stacks[0]
    size = max(stack.words.shape[2] for stack in stacks)
    padding = [((0, 0), (0, 0), (0, size - stack.words.shape[2]), (0, 0)) for stack in stacks]
    words = [np.pad(stack.words, own, constant_values=PADDING) for stack, own in zip(stacks, padding, strict=True)]
    return WordStack(np.concatenate([stack.rows for stack in stacks]), np.concatenate(words), stacks[0].levels)
