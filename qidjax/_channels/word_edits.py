"""What edits do to words. A local error reads one symbol or none, and writes one symbol or none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int, Integer

from .stages import Edit

_NO_ERROR = -1


class WordImages(NamedTuple):
    """Every image of every word: the image, the word that it came from, and the operator."""

    words: Integer[np.ndarray, "image out"]
    sources: Int[np.ndarray, " image"]
    operators: Int[np.ndarray, " image"]


class WordAction(NamedTuple):
    """What each product of edits does to a word."""

    # The symbol that the operator takes away from each input position, or -1 where it takes none.
    needs: Int[np.ndarray, "A n"]
    # The symbol that it leaves written at each output position, or -1 - p where input position p arrives.
    slots: Int[np.ndarray, "A out"]
    # False for a product that is zero, because one edit reads another symbol than an earlier one wrote.
    possible: Bool[np.ndarray, " A"]


class _Positions(NamedTuple):
    """For each place, the positions of a word that its errors read or write, and the positions that it keeps."""

    touched: Int[np.ndarray, "place touched"]
    kept: Int[np.ndarray, "place kept"]


def _positions(places: Int[np.ndarray, "place t"], length: int, qudits_of_an_error: int) -> _Positions:
    """In the input or the output. If an error takes up a qudit there, its site is a position; if not, all are kept."""
    if not qudits_of_an_error:
        return _Positions(places[:, :0], np.broadcast_to(np.arange(length), (len(places), length)))
    is_kept = np.ones((len(places), length), bool)
    np.put_along_axis(is_kept, places, False, axis=1)
    return _Positions(places, np.nonzero(is_kept)[1].reshape(len(places), length - places.shape[1]))


def _errors_that_read(edit: Edit) -> Int[np.ndarray, "symbol choice"]:
    """The local errors that act on each symbol, padded with _NO_ERROR."""
    read, _ = edit.edited_symbols()
    counts = np.bincount(read)
    table = np.full((len(counts), counts.max()), _NO_ERROR)
    table[np.arange(counts.max()) < counts[:, None]] = np.argsort(read, kind="stable")
    return table


def images_of_one_word(edit: Edit) -> int:
    """The most images that a word has."""
    return edit.places.count * int(_errors_that_read(edit).shape[1]) ** edit.t


def _spliced(words: np.ndarray, places: np.ndarray, written: np.ndarray, edit: Edit) -> np.ndarray:
    """(word, place, choice, out): the kept symbols of each word, around the `written` (word, place, choice, t)."""
    kept = words[:, _positions(places, edit.length, edit.reads).kept][:, :, None]
    if not edit.writes:
        return kept
    dtype = np.result_type(words.dtype, np.min_scalar_type(edit.out_levels - 1))
    symbols = [np.broadcast_to(kept, (*written.shape[:3], kept.shape[3])), written]
    in_two_parts = np.concatenate(symbols, axis=3, dtype=dtype, casting="unsafe")
    output = _positions(places, edit.out_length, edit.writes)
    order = np.argsort(np.hstack([output.kept, output.touched]), axis=1)
    return np.take_along_axis(in_two_parts, order[None, :, None], axis=3)


def word_images(edit: Edit, words: Integer[np.ndarray, "W n"]) -> WordImages:
    """Every image that is not zero."""
    places = edit.places.table
    readers = _errors_that_read(edit)
    read = words[:, places] if edit.reads else np.zeros((len(words), *places.shape), np.uint8)
    choices = np.indices((readers.shape[1],) * edit.t).reshape(edit.t, readers.shape[1] ** edit.t).T
    # (word, place, choice, t)
    errors = readers[read[:, :, None], choices]
    images = _spliced(words, places, edit.edited_symbols()[1][errors], edit)
    symbols = errors @ edit.base ** np.arange(edit.t)[::-1]
    operators = symbols * len(places) + np.arange(len(places))[:, None]
    found = WordImages(
        words=images.reshape(operators.size, edit.out_length),
        sources=np.repeat(np.arange(len(words)), len(places) * len(choices)),
        operators=operators.reshape(-1),
    )
    if (readers != _NO_ERROR).all():
        return found
    exists = (errors != _NO_ERROR).all(axis=3).reshape(-1)
    return WordImages(*(column[exists] for column in found))


def edited_words(edit: Edit, index: int, words: Integer[np.ndarray, "W n"]) -> Integer[np.ndarray, "image out"]:
    """The images under one operator."""
    place, errors = (np.array(part, np.int64) for part in edit.operator(index))
    read, written = edit.edited_symbols()
    if edit.reads:
        words = words[(words[:, place] == read[errors]).all(axis=1)]
    return _spliced(words, place[None], np.broadcast_to(written[errors], (len(words), 1, 1, edit.t)), edit)[:, 0, 0]


def word_action(edits: Sequence[Edit]) -> WordAction:
    length = edits[0].length
    action = WordAction(
        needs=np.full((1, length), -1, np.int32),
        slots=-1 - np.arange(length, dtype=np.int32)[None],
        possible=np.ones(1, bool),
    )
    for edit in edits:
        action = _followed_by(action, edit)
    return action


def _followed_by(earlier: WordAction, edit: Edit) -> WordAction:
    places, errors = edit.tables()
    read, written = (symbols[errors] for symbols in edit.edited_symbols())
    before = _positions(places, edit.length, edit.reads)
    after = _positions(places, edit.out_length, edit.writes)
    operator = np.arange(edit.count)[:, None]

    slots = np.empty((len(earlier.slots), edit.count, edit.out_length), np.int32)
    slots[:, operator, after.kept] = earlier.slots[:, before.kept]
    if edit.writes:
        slots[:, operator, after.touched] = written

    needs = np.repeat(earlier.needs, edit.count, axis=0)
    possible = np.repeat(earlier.possible, edit.count)
    if edit.reads:
        met = earlier.slots[:, before.touched]
        is_input = met < 0
        possible &= (is_input | (met == read)).all(axis=2).reshape(-1)
        first, second, error = np.nonzero(is_input)
        needs[first * edit.count + second, -1 - met[is_input]] = read[second, error]
    return WordAction(needs=needs, slots=slots.reshape(len(needs), edit.out_length), possible=possible)
