"""The spaces of codes in which a proof of existence is tried."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from .._kernels.dicke import find_rows, symbol_counts
from .checker.claims import Claim
from .checker.equations import word_count
from .checker.system import Sector
from .relations import within_null_relations
from .symmetry import Part, candidate_maps, imposed, on_disjoint_supports, sector_of

_MOST_STATES_ADDED = 512


def with_all_states(claim: Claim, states: np.ndarray, codewords: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A code on few states may need the others in order to move. They are added if they are few too."""
    if claim.symmetric and word_count([claim.length, claim.levels - 1]) <= _MOST_STATES_ADDED:
        every = symbol_counts(claim.length, claim.levels)
    elif not claim.symmetric and claim.levels**claim.length <= _MOST_STATES_ADDED:
        every = np.array(list(product(range(claim.levels), repeat=claim.length)))
    else:
        return states, codewords
    padded = np.zeros((len(codewords), len(every)), complex)
    padded[:, find_rows(every, states)] = codewords
    return every, padded


def spaces(claim: Claim, states: np.ndarray, codewords: np.ndarray, tol: float) -> Iterator[list[Sector]]:
    """Spaces that hold the code to within `tol`, each as sectors whose vectors are the code.

    Those that support and symmetry give come first. Then each is cut down by the code's null relations.
    """
    tried = []
    for sectors in _by_support_and_symmetry(claim, states, codewords, tol):
        tried.append(sectors)
        yield sectors
    yield from within_null_relations(claim, states, codewords, tried, tol)


def _by_support_and_symmetry(
    claim: Claim, states: np.ndarray, codewords: np.ndarray, tol: float
) -> Iterator[list[Sector]]:
    """From the most symmetry and the least support to the least and the most, without repeats."""
    maps = candidate_maps(claim, states)
    conjugating = [move for move in maps if move.conjugates]
    by_support = on_disjoint_supports(codewords, tol)
    whole = [Part(codewords)]
    one_by_one = [Part(codeword[None]) for codeword in codewords]
    choices = [
        (by_support, maps),
        (by_support, conjugating),
        (whole, maps),
        (whole, conjugating),
        (one_by_one, conjugating[:1]),
        (by_support, []),
        (whole, []),
    ]
    seen = set()
    for least_amplitude, (parts, chosen) in product((tol, 0.0), choices):
        sectors = [sector_of(part, least_amplitude) for part in imposed(parts, chosen, codewords, tol)]
        shape = tuple(sorted((len(sector.patterns), *sector.vectors.shape) for sector in sectors))
        if shape not in seen:
            seen.add(shape)
            yield sectors
