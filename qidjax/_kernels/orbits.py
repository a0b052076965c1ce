"""Orbits of signed terms under a group, which give a basis of the vectors that the group leaves alone."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Int
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def orbits_up_to_sign(
    moves: Sequence[Int[np.ndarray, " term"]], negatives: Int[np.ndarray, " term"]
) -> Int[np.ndarray, " term"]:
    """A label of each term's orbit, or -1 for an orbit that gives no new vector.

    A term is a state with a sign or a phase. Each move permutes the terms, and `negatives` names each one's negative.
    The sum of an orbit is invariant. Of an orbit and its negative, the one with the first term is kept. An orbit that
    is its own negative sums to zero.
    """
    terms = np.arange(len(negatives))
    sources = np.tile(terms, len(moves) + 1)
    targets = np.concatenate([terms, *moves])
    links = sparse.coo_array((np.ones(len(sources), bool), (sources, targets)), shape=(len(terms), len(terms)))
    _, labels = connected_components(links, directed=False)
    return np.where(labels < labels[negatives], labels, -1)
