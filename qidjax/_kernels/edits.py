"""Deleting and inserting qudits in dense states."""

from typing import Any

import numpy as np
from jaxtyping import Inexact, Int

from .arrays import Array, einsum, namespace, take


def delete(state: Inexact[Array, "*word"], phi: Inexact[Array, " l"], position: int) -> Inexact[Array, "*shorter"]:
    """D_{p,phi} on a tensor. The three-axis view keeps compile time independent of its rank."""
    view = state.reshape(len(phi) ** position, len(phi), -1)
    return einsum("xsy,s->xy", view, phi.conj()).reshape(state.shape[1:])


def insert(state: Inexact[Array, "*word"], phi: Inexact[Array, " l"], position: int) -> Inexact[Array, " l *word"]:
    """I_{p,phi} on a tensor."""
    return einsum("xy,s->xsy", state.reshape(len(phi) ** position, -1), phi).reshape(len(phi), *state.shape)


def errors_at(
    states: Inexact[Array, "K word"], errors: Inexact[Array, "B written read"], positions: list[int], levels: int
) -> Inexact[Array, "symbol K out"]:
    """The definition: every choice of one local error at each position, the first choice most significant.

    The errors are applied from left to right. A position counts the qudits in front of its error at that moment.
    """
    images = states[None]
    for position in positions:
        view = images.reshape(len(images), len(states) * levels**position, errors.shape[2], -1)
        images = einsum("bts,axsy->abxty", errors, view).reshape(len(images) * len(errors), len(states), -1)
    return images


def with_one_more_level(states: Inexact[Array, "K word"], length: int, levels: int) -> Inexact[Array, "K larger"]:
    """The same states on qudits of l + 1 levels."""
    xp = namespace(states)
    for position in range(length):
        view = states.reshape(len(states), (levels + 1) ** position, levels, -1)
        states = xp.pad(view, ((0, 0), (0, 0), (0, 1), (0, 0)))
    return states.reshape(len(states), -1)


def with_symbols(
    words: Int[Array, "..."],
    gaps: Int[np.ndarray, "... t"],
    symbols: Int[np.ndarray, "... t"],
    length: int,
    levels: int,
) -> Any:
    """The numbers of words of `length` digits once each symbol is put in behind `gaps` of those digits."""
    xp, count = namespace(words), gaps.shape[-1]
    words = words + xp.zeros(gaps.shape[:-1], words.dtype)
    for step in reversed(range(count)):
        place_value = xp.asarray(levels ** (length - gaps[..., step] + count - 1 - step), words.dtype)
        symbol = xp.asarray(symbols[..., step], words.dtype)
        words = (words // place_value * levels + symbol) * place_value + words % place_value
    return words


def _table_namespace(states: Array, entries: int) -> Any:
    """A small index table compiles fastest as a constant; a large one is better computed in the program."""
    return np if entries <= 2**18 else namespace(states)


def deletion_table(
    places: Int[np.ndarray, "A t"], symbols: Int[np.ndarray, "A t"], length: int, levels: int, xp: Any = np
) -> Int[Array, "A out"]:
    """The input word that each operator takes to each output word."""
    count = places.shape[1]
    gaps = places - np.arange(count)
    return with_symbols(xp.arange(levels ** (length - count)), gaps[:, None], symbols[:, None], length - count, levels)


def deletion_images(
    states: Inexact[Array, "K word"],
    places: Int[np.ndarray, "A t"],
    symbols: Int[np.ndarray, "A t"],
    length: int,
    levels: int,
) -> Inexact[Array, "A K out"]:
    """D_a|state> for the operators that remove `symbols[a]` at `places[a]`."""
    xp = _table_namespace(states, len(places) * levels ** (length - places.shape[1]))
    return take(states, deletion_table(places, symbols, length, levels, xp), 1).swapaxes(0, 1)


def insertion_images(
    states: Inexact[Array, "K word"],
    places: Int[np.ndarray, "A t"],
    symbols: Int[np.ndarray, "A t"],
    length: int,
    levels: int,
) -> Inexact[Array, "A K out"]:
    """I_a|state> for the operators whose output has `symbols[a]` at `places[a]`."""
    count = places.shape[1]
    xp = _table_namespace(states, len(places) * levels ** (length + count))
    source = xp.arange(levels ** (length + count))[None]
    matches = xp.ones(source.shape, bool)
    for step in range(count):
        place_value = xp.asarray(levels ** (length + count - 1 - places[:, step, None]), source.dtype)
        matches = matches & (source // place_value % levels == xp.asarray(symbols[:, step, None], source.dtype))
        source = source // (place_value * levels) * place_value + source % place_value
    return namespace(states).where(matches, take(states, source, 1), 0).swapaxes(0, 1)
