"""Making a proof of existence: choose the space, polish the code in it, and measure the Jacobian."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import scipy.linalg

from .._errors import TooLargeError
from .._kernels.dicke import find_rows, symbol_counts
from .checker.claims import Claim, NotProved, require
from .checker.equations import word_count
from .checker.existence import System, cholesky
from .checker.system import Sector
from .symmetry import Part, candidate_maps, codewords_of, imposed, on_disjoint_supports, sector_of

_MOST_STATES_ADDED = 512
_MOST_EQUATIONS = 24_000
_SINGULAR = "the equations are singular at this code"


def with_all_states(claim: Claim, states: np.ndarray, codewords: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A code on few states may need the others in order to move, if they are few too."""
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
    """From the most symmetry and the least support to the least and the most, without repeats."""
    maps, apart, whole = candidate_maps(claim, states), on_disjoint_supports(codewords, tol), [Part(codewords)]
    conjugating, seen = [own for own in maps if own.conjugates], set()
    each = [Part(own[None]) for own in codewords]
    choices = [
        (apart, maps),
        (apart, conjugating),
        (whole, maps),
        (whole, conjugating),
        (each, conjugating[:1]),
        (apart, []),
        (whole, []),
    ]
    for least_amplitude, (parts, chosen) in product((tol, 0.0), choices):
        sectors = [sector_of(own, least_amplitude) for own in imposed(parts, chosen, codewords, tol)]
        if (shape := tuple(sorted((len(own.patterns), *own.vectors.shape) for own in sectors))) not in seen:
            seen.add(shape)
            yield sectors


def prove(claim: Claim, states: np.ndarray, sectors: list[Sector]) -> tuple[dict[str, Any], np.ndarray]:
    """The proof, and the codewords at its centre as amplitudes of normalised states."""
    roots = np.array([word_count(own) ** 0.5 if claim.symmetric else 1 for own in states.tolist()], float)
    if sum(own.vectors.size for own in sectors) > 2 * _MOST_EQUATIONS:
        raise TooLargeError("the code has too many unknowns")
    for (pattern, *_), vectors in sectors:
        vectors[:, pattern.unknowns] = vectors[:, pattern.unknowns] / roots[pattern.states]
    system = System(claim, states, sectors)
    if system.count > _MOST_EQUATIONS:
        raise TooLargeError(f"{system.count:,} equations are too many")
    x, least = _polished(system)
    radius = system.radius(x, least)
    sectors = [own._replace(vectors=(x * system.scales)[at]) for own, at in zip(sectors, system.places, strict=True)]
    used = np.unique(np.concatenate([pattern.states for own in sectors for pattern in own.patterns]))
    written = [
        {
            "patterns": [
                [used.searchsorted(own.states).tolist(), own.unknowns.tolist(), own.turns.tolist()] for own in patterns
            ],
            "vectors": vectors.tolist(),
        }
        for patterns, vectors in sectors
    ]
    claim = claim if claim.symmetric else claim._replace(levels=max(int(states[used].max()) + 1, 2))
    # Another machine rounds differently, and must still accept the radius.
    evidence = {"radius": float(f"{2 * radius:.2g}"), "least_singular_value": least, "states": states[used].tolist()}
    return claim.document("kantorovich", **evidence, sectors=written), codewords_of(sectors, len(states)) * roots


def _polished(system: System) -> tuple[np.ndarray, float]:
    """Newton's method. A large system keeps its first factorisation while that still gains digits."""
    x, miss, factor = system.centre, np.inf, None
    for _ in range(30):
        residuals, jacobian = system.linearised(x)
        before, miss = miss, float(np.linalg.norm(residuals))
        if factor is not None and (miss < 1e-15 or miss > before / 2):
            break
        if factor is None or before > 1e-8:
            try:
                factor = cholesky(system.squared(jacobian)), False
            except np.linalg.LinAlgError:
                raise NotProved(_SINGULAR) from None
        x = x - scipy.linalg.cho_solve(factor, residuals, check_finite=False) @ jacobian
        require(np.linalg.norm(x - system.centre) < 0.05, "Newton's method finds no exact code close to this one")
    # Inverse iteration tends to the least singular value from above.
    vector = np.random.default_rng(0).normal(size=system.count)
    for _ in range(12):
        vector = scipy.linalg.cho_solve(factor, vector / np.linalg.norm(vector), check_finite=False)
    least = float(f"{0.5 * np.linalg.norm(vector) ** -0.5:.2g}")
    require(least > 1e-7, _SINGULAR)
    return x, least
