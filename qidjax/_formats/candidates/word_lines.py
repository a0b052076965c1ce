"""Lines of JSON that hold sets of words, read in bulk and straight into arrays.

A line is taken only if the full reader is certain to read the same code from it. Any other is left to that reader.

msgspec parses a line but for its "codewords", which stay text. With every digit turned to 0, that text is a *pattern*,
and a file has few patterns. Each is parsed once, for its *places*: where each symbol of each word stands in the text.
The words of all lines with one pattern are then a single gather.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import cycle
from operator import attrgetter
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np
from jaxtyping import Bool, Int

from ..._errors import InputError
from ..._kernels.batched_words import PADDING
from ..text.json_codes import FORMAT, check_keys

_Scalar = None | bool | int | float | str
_FORMAT_TYPES = {"codewords": msgspec.Raw, "levels": int, "length": int, "name": str, "format": Literal[FORMAT]}
_DECODING_ERRORS = (msgspec.MsgspecError, RecursionError)
# Each set of keys costs a pass over the lines that are left.
_MOST_KEY_SETS = 8
# Patterns are cached, so they must be short.
_LONGEST_PATTERN = 2**13
# With more levels, a word is written with commas.
_MOST_LEVELS = 10
_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
# What stands for bytes that were not valid text.
_REPLACEMENT_CHARACTER = "\ufffd".encode()


class WordRows(NamedTuple):
    """The words of some lines, and the rows of those lines in their block."""

    rows: Int[np.ndarray, " B"]
    words: Int[np.ndarray, "B K M n"]
    levels: int


class WordLines(NamedTuple):
    stacks: list[WordRows]
    # The names that lines gave themselves.
    names: dict[int, str]


class _SamePattern(NamedTuple):
    """Lines with one pattern, counted within their `_SameKeys`."""

    members: Int[np.ndarray, " B"]
    words: Int[np.ndarray, "B K M n"]


class _SameKeys(NamedTuple):
    """Lines with the same keys. There is a parsed document for each of them, or one for all."""

    rows: Int[np.ndarray, " line"]
    documents: list[Any]
    keys: tuple[str, ...]
    patterns: Iterable[_SamePattern]


def read_word_lines(lines: list[bytes], given_levels: int | None = None) -> WordLines:
    """One stack for each number of levels, of sets and of qudits that the lines have."""
    parts: dict[tuple[int, ...], list[WordRows]] = defaultdict(list)
    names: dict[int, str] = {}
    for group in _like_the_first(lines) or _by_keys(lines):
        if "name" in group.keys:
            names.update(zip(group.rows.tolist(), cycle(map(attrgetter("name"), group.documents)), strict=False))
        for part in _by_levels(group, given_levels):
            _, dimension, _, length = part.words.shape
            parts[part.levels, dimension, length].append(part)
    return WordLines([_joined(alike) for alike in parts.values()], names)


def _by_levels(group: _SameKeys, given_levels: int | None) -> Iterator[WordRows]:
    """The lines whose stated levels and length are in order."""
    stated_levels = _stated(group, "levels")
    stated_lengths = _stated(group, "length")
    for members, words in group.patterns:
        if stated_levels is not None:
            levels = stated_levels[members]
        elif given_levels is not None:
            levels = np.full(len(members), given_levels)
        else:
            levels = words.reshape(len(words), -1).max(axis=1).clip(1) + 1
        is_plain = (levels >= 2) & (levels <= _MOST_LEVELS)
        if given_levels is not None:
            is_plain &= levels == given_levels
        if stated_lengths is not None:
            is_plain &= stated_lengths[members] == words.shape[3]
        for value in np.unique(levels[is_plain]).tolist():
            chosen = is_plain & (levels == value)
            yield WordRows(group.rows[members[chosen]], words if chosen.all() else words[chosen], value)


def _stated(group: _SameKeys, key: str) -> Int[np.ndarray, " line"] | None:
    """Each line's number under `key`, if they have that key. An absurd one may come out as 0."""
    if key not in group.keys:
        return None
    values = list(map(attrgetter(key), group.documents))
    try:
        numbers = np.array(values, np.int64)
    except OverflowError:
        numbers = np.array([value if 0 < value < 2**31 else 0 for value in values])
    return np.broadcast_to(numbers, group.rows.shape)


def _like_the_first(lines: list[bytes]) -> list[_SameKeys]:
    """All lines at once, if they differ only in the symbols of their words. Then only the first needs parsing."""
    if len(set(map(len, lines))) != 1:
        return []
    first = next(_by_keys(lines[:1]), None)
    if first is None or not first.documents:
        return []
    sets = bytes(first.documents[0].codewords)
    places = _places(sets.translate(_AS_ZEROS))
    start = lines[0].find(sets)
    # The same text could also stand in a name.
    if places is None or lines[0].rfind(sets) != start:
        return []
    grid = np.frombuffer(b"".join(lines), np.uint8).reshape(len(lines), -1)
    # Each byte must be that of the first line, or any digit where that has a symbol.
    symbols = start + places[places >= 0]
    lowest = grid[0].copy()
    lowest[symbols] = ord("0")
    slack = np.zeros_like(lowest)
    slack[symbols] = 9
    # A byte below the lowest wraps round to a large one.
    excess = grid - lowest
    if (excess > slack).any():
        return []
    rows = np.arange(len(lines))
    words = excess.view(np.int8).take(start + places, 1)
    return [first._replace(rows=rows, patterns=[_SamePattern(rows, _padded(words, places))])]


def _by_keys(lines: list[bytes]) -> Iterator[_SameKeys]:
    """The lines that have the same keys as the first, then those like the first of the rest, and so on."""
    rows = np.arange(len(lines))
    for _ in range(_MOST_KEY_SETS):
        model = _first_model(lines)
        if model is None:
            return
        start, keys = model
        rows = rows[start:]
        lines = lines[start:]
        documents, is_read = _decoded(lines, keys)
        is_taken = _are_plain(lines, is_read, len(keys))
        if not is_taken.all():
            documents = [documents[index] for index in np.flatnonzero(is_taken)]
        patterns = _by_pattern(list(map(attrgetter("codewords"), documents)))
        yield _SameKeys(rows=rows[is_taken], documents=documents, keys=keys, patterns=patterns)
        rows = rows[~is_read]
        lines = [lines[index] for index in np.flatnonzero(~is_read)]


def _first_model(lines: list[bytes]) -> tuple[int, tuple[str, ...]] | None:
    """The index and the keys of the first line that holds plain sets of words."""
    for index, line in enumerate(lines):
        try:
            keys = tuple(msgspec.json.decode(line, type=dict[str, msgspec.Raw]))
            check_keys(keys)
            # msgspec takes no key that would need an escape.
            if "codewords" not in keys or re.search(r'["\\\x00-\x1f]', "".join(keys)):
                continue
            sets = bytes(_decoder(keys).decode(line).codewords)
        except (*_DECODING_ERRORS, InputError):
            continue
        if _places(sets.translate(_AS_ZEROS)) is not None:
            return index, keys
    return None


@lru_cache(maxsize=64)
def _decoder(keys: tuple[str, ...]) -> Any:
    """For exactly these keys, with nothing nested under those that are not the format's."""
    key_of_field = {(key if key in _FORMAT_TYPES else f"other_{index}"): key for index, key in enumerate(keys)}
    fields: list[Any] = [(field, _FORMAT_TYPES.get(field, _Scalar | list[_Scalar])) for field in key_of_field]
    line_type = msgspec.defstruct("Line", fields, rename=key_of_field, forbid_unknown_fields=True, gc=False)
    return msgspec.json.Decoder(line_type)


def _decoded(lines: list[bytes], keys: tuple[str, ...]) -> tuple[list[Any], Bool[np.ndarray, " line"]]:
    """Each line's document, or None if it does not have these keys; and which lines have one."""
    decode = _decoder(keys).decode
    try:
        return list(map(decode, lines)), np.ones(len(lines), bool)
    except _DECODING_ERRORS:
        documents = [_attempted(decode, line) for line in lines]
        return documents, np.array([document is not None for document in documents])


def _attempted(decode: Any, line: bytes) -> Any:
    try:
        return decode(line)
    except _DECODING_ERRORS:
        return None


def _are_plain(lines: list[bytes], is_read: Bool[np.ndarray, " line"], key_count: int) -> Bool[np.ndarray, " line"]:
    """Which of the lines that were read repeat no key and hold no replaced byte. msgspec lets both pass.

    Outside strings there is one colon for each key, so counting colons finds a repeated key.
    """
    text = b"\n".join(lines)
    all_colons = np.count_nonzero(np.frombuffer(text, np.uint8) == ord(":"))
    if is_read.all() and all_colons == key_count * len(lines) and text.isascii():
        return is_read
    is_plain = np.array([_REPLACEMENT_CHARACTER not in line for line in lines]) & is_read
    colons = np.array([line.count(b":") for line in lines])
    for index in np.flatnonzero(is_plain & (colons != key_count)).tolist():
        without_escapes = lines[index].replace(b"\\\\", b"").replace(b'\\"', b"")
        outside_strings = b"".join(without_escapes.split(b'"')[::2])
        colons[index] = outside_strings.count(b":")
    return np.asarray(is_plain & (colons == key_count))


def _by_pattern(texts: list[Any]) -> Iterator[_SamePattern]:
    """The words in these texts of "codewords", for each pattern that is one of sets of words."""
    if not texts:
        return
    text = b"\n".join(texts) + b"\n"
    symbols = np.frombuffer(text, np.int8) - ord("0")
    patterns = text.translate(_AS_ZEROS)
    first = patterns[: patterns.index(b"\n") + 1]
    if patterns == first * len(texts):
        if (places := _places(first[:-1])) is not None:
            words = symbols.reshape(len(texts), -1).take(places, 1)
            yield _SamePattern(np.arange(len(texts)), _padded(words, places))
        return
    members_of = defaultdict(list)
    for member, pattern in enumerate(patterns.split(b"\n")[:-1]):
        members_of[pattern].append(member)
    line_ends = np.flatnonzero(symbols == ord("\n") - ord("0"))
    starts = np.concatenate([[0], line_ends + 1])
    for pattern, members in members_of.items():
        if (places := _places(pattern)) is not None:
            words = symbols[starts[members][:, None, None, None] + places]
            yield _SamePattern(np.array(members), _padded(words, places))


def _padded(words: np.ndarray, places: np.ndarray) -> np.ndarray:
    """With words of padding where a smaller set has none."""
    return words if places.min() >= 0 else np.where(places < 0, np.int8(PADDING), words)


def _places(pattern: bytes) -> Int[np.ndarray, "K M n"] | None:
    """Where each symbol stands, or -1 in a smaller set; None unless these are sets of words of one length."""
    if len(pattern) < _LONGEST_PATTERN and re.fullmatch(rb'[\[\]", \t0]*', pattern):
        return _parsed_places(pattern)
    return None


@lru_cache(maxsize=1024)
def _parsed_places(pattern: bytes) -> np.ndarray | None:
    try:
        sets = json.loads(pattern)
    except (ValueError, RecursionError):
        return None
    if not _are_sets_of_zero_words(sets):
        return None
    length = len(sets[0][0])
    sizes = np.array([len(words) for words in sets])
    places = np.full((len(sets), sizes.max(), length), -1)
    digits = np.flatnonzero(np.frombuffer(pattern, np.uint8) == ord("0"))
    places[np.arange(sizes.max()) < sizes[:, None]] = digits.reshape(-1, length)
    return places


def _are_sets_of_zero_words(sets: Any) -> bool:
    """Whether these are lists of one and the same word, such as "000" or [0, 0, 0], with nothing empty."""
    if not isinstance(sets, list) or not sets or not all(isinstance(words, list) and words for words in sets):
        return False
    first = sets[0][0]
    if not isinstance(first, str | list) or not first or first not in ("0" * len(first), [0] * len(first)):
        return False
    return all(word == first for words in sets for word in words)


def _joined(parts: list[WordRows]) -> WordRows:
    """As one stack, with every set padded to the largest size."""
    if len(parts) == 1:
        return parts[0]
    size = max(part.words.shape[2] for part in parts)
    padded = []
    for part in parts:
        missing = size - part.words.shape[2]
        padded.append(np.pad(part.words, ((0, 0), (0, 0), (0, missing), (0, 0)), constant_values=PADDING))
    return WordRows(np.concatenate([part.rows for part in parts]), np.concatenate(padded), parts[0].levels)
