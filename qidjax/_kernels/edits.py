"""Deleting and inserting qudits in dense states.

D_{p,phi} applies <phi| to qudit p, and I_{p,phi} puts |phi> in so that it becomes qudit p. The *number* of a word is
the word read in base l, first qudit most significant: its index in a flat state vector.
"""

from typing import Any

import numpy as np
from jaxtyping import Inexact, Int

from .arrays import Array, einsum, namespace, take

# The largest index table that is built in NumPy for a JAX program. The size is a choice.
_MOST_CONSTANT_ENTRIES = 2**18


def delete(state: Inexact[Array, "*word"], phi: Inexact[Array, " l"], position: int) -> Inexact[Array, "*shorter"]:
    """D_{p,phi}|state>, with one axis for each qudit: out[x, y] = sum_s conj(phi[s]) state[x, s, y].

    The view with three axes keeps the compile time independent of the number of qudits.
    """
    view = state.reshape(len(phi) ** position, len(phi), -1)
    return einsum("xsy,s->xy", view, phi.conj()).reshape(state.shape[1:])


def insert(state: Inexact[Array, "*word"], phi: Inexact[Array, " l"], position: int) -> Inexact[Array, " l *word"]:
    """I_{p,phi}|state>, with one axis for each qudit: out[x, s, y] = phi[s] state[x, y]."""
    return einsum("xy,s->xsy", state.reshape(len(phi) ** position, -1), phi).reshape(len(phi), *state.shape)


def errors_at(
    states: Inexact[Array, "K word"], errors: Inexact[Array, "B written read"], positions: list[int], levels: int
) -> Inexact[Array, "symbol K out"]:
    """The images of the states under every choice of one local error E_b at each of `positions`.

    One error is out[x, t, y] = sum_s E_b[t, s] in[x, s, y], where x is the qudits in front of it. The errors act in the
    order of `positions`, and a position counts the qudits in front of its error at that moment. The first choice is the
    most significant digit of the symbol.
    """
    images = states[None]
    for position in positions:
        view = images.reshape(len(images), len(states) * levels**position, errors.shape[2], -1)
        images = einsum("bts,axsy->abxty", errors, view).reshape(len(images) * len(errors), len(states), -1)
    return images


def with_one_more_level(states: Inexact[Array, "K word"], length: int, levels: int) -> Inexact[Array, "K larger"]:
    """The same states on qudits of l + 1 levels, with amplitude zero on every word that has the new symbol."""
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
    """The numbers of `words`, which have `length` digits, once t symbols are put in.

    Symbol k goes behind the first `gaps[..., k]` of the original digits, and the gaps must not decrease. To put s in
    front of the last m digits of w, with v = l^m, is w -> (w // v * l + s) * v + w % v.
    """
    xp = namespace(words)
    count = gaps.shape[-1]
    # Broadcast now, so that the result has its full shape for t = 0 too.
    words = words + xp.zeros(gaps.shape[:-1], words.dtype)
    for step in reversed(range(count)):
        # Behind this symbol stand the rest of the original digits, and the symbols that are already in.
        digits_behind = (length - gaps[..., step]) + (count - 1 - step)
        place_value = xp.asarray(levels**digits_behind, words.dtype)
        symbol = xp.asarray(symbols[..., step], words.dtype)
        words = (words // place_value * levels + symbol) * place_value + words % place_value
    return words


def _table_namespace(states: Array, entries: int) -> Any:
    """The array module that builds an index table for `states`.

    A small table compiles fastest as a NumPy constant. A large one is better computed in the program.
    """
    return np if entries <= _MOST_CONSTANT_ENTRIES else namespace(states)


def deletion_table(
    places: Int[np.ndarray, "A t"], symbols: Int[np.ndarray, "A t"], length: int, levels: int, xp: Any = np
) -> Int[Array, "A out"]:
    """The number of the input word that each operator takes to each output word: (D_a x)[w] = x[table[a, w]].

    That input is w with the deleted symbols put back. Deletion k has `places[a, k] - k` kept digits in front of it.
    """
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
    """I_a|state> for the operators whose output has `symbols[a]` at `places[a]`.

    An output word that has those symbols there gets the amplitude of the word without them. Any other gets zero.
    """
    count = places.shape[1]
    xp = _table_namespace(states, len(places) * levels ** (length + count))
    source = xp.arange(levels ** (length + count))[None]
    matches = xp.ones(source.shape, bool)
    # Digits are taken out from the left, which leaves the place values of the later ones as they are.
    for step in range(count):
        place_value = xp.asarray(levels ** (length + count - 1 - places[:, step, None]), source.dtype)
        digit = source // place_value % levels
        matches = matches & (digit == xp.asarray(symbols[:, step, None], source.dtype))
        source = source // (place_value * levels) * place_value + source % place_value
    return namespace(states).where(matches, take(states, source, 1), 0).swapaxes(0, 1)
