"""A matrix product state of words with amplitudes, in which prefixes with the same continuations share a bond value."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Inexact, Int, Integer

from .words import row_keys

_QUARTER_TURNS = np.array([1, 1j, -1, -1j])


class Layer(NamedTuple):
    """The entries of one site that are not zero."""

    left: Int[np.ndarray, " entry"]
    symbol: Int[np.ndarray, " entry"]
    right: Int[np.ndarray, " entry"]
    values: Inexact[np.ndarray, " entry"]


def layers(
    words: Integer[np.ndarray, "W n"], owners: Int[np.ndarray, " W"], amplitudes: Inexact[np.ndarray, " W"]
) -> list[Layer]:
    """The sites, found from the right in the tree of prefixes.

    Two prefixes merge if their continuations are equal up to a factor 1, i, -1 or -i. Those factors cause no rounding,
    and they give a stabiliser code its least bond. The first site carries each codeword's smallest modulus, so
    that the other sites hold whole numbers wherever they can.
    """
    order = np.lexsort((*words.T[::-1], owners))
    keys = np.column_stack([owners, words])[order]
    units = np.full(owners.max() + 1, np.inf)
    np.minimum.at(units, owners, abs(amplitudes))
    values = (amplitudes / units[owners])[order].astype(complex)
    # The first column in which each word differs from the one before it.
    parting = np.concatenate([[0], (keys[1:] != keys[:-1]).argmax(axis=1)])

    found = []
    # Each prefix of the current length has its first word in `rows`, and its bond value in `classes`.
    rows = np.arange(len(keys))
    classes = np.zeros(len(keys), np.int64)
    for position in range(words.shape[1] - 1, 0, -1):
        begins_parent = parting[rows] <= position
        layer, classes, values = _merged(begins_parent, keys[rows, position + 1], classes, values)
        found.append(layer)
        rows = rows[begins_parent]
    found.append(Layer(keys[rows, 0], keys[rows, 1], classes, values * units[keys[rows, 0]]))
    return found[::-1]


def _merged(
    begins_parent: np.ndarray, symbols: np.ndarray, classes: np.ndarray, values: np.ndarray
) -> tuple[Layer, np.ndarray, np.ndarray]:
    """From the children in order: the site; and for each parent its bond value, and the factor that it passes up."""
    parent = begins_parent.cumsum() - 1
    first_child = np.flatnonzero(begins_parent)
    # Which child of its parent each one is.
    rank = np.arange(len(parent)) - first_child[parent]
    turns = np.floor(np.angle(values[first_child]) / (np.pi / 2) + 0.5).astype(int)
    factors = _QUARTER_TURNS[turns % 4]
    # Adding zero turns -0.0 into 0.0, so that equal numbers have equal bytes.
    values = values * factors.conj()[parent] + 0.0

    signatures = np.full((len(first_child), rank.max() + 1, 4), -1.0)
    signatures[parent, rank] = np.column_stack([symbols, classes, values.real, values.imag])
    flat = signatures.reshape(len(signatures), -1).view(np.int64)
    _, representatives, parent_classes = np.unique(row_keys(flat), return_index=True, return_inverse=True)
    is_kept = representatives[parent_classes[parent]] == parent
    layer = Layer(parent_classes[parent][is_kept], symbols[is_kept], classes[is_kept], values[is_kept])
    return layer, parent_classes, factors
