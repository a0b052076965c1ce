"""Making a proof of existence in a given space: polish the code there, and measure the Jacobian."""

import numpy as np

from .._errors import TooLargeError
from .._runtime.outwards import rounded_down, rounded_up
from .checker.cholesky import Cholesky
from .checker.claims import Claim, NotProved, Proof, require
from .checker.equations import Pattern, word_count
from .checker.existence import System
from .checker.system import Sector
from .symmetry import codewords_of

# Factorising so many equations takes minutes and about 4 GiB.
_MOST_EQUATIONS = 36_000
_MOST_UNKNOWNS = 48_000
_MOST_NEWTON_STEPS = 30
_FARTHEST_MOVE = 0.05
# A residual below the first is rounding. After a step from below the second, the Jacobian has hardly changed.
_SOLVED = 1e-15
_SETTLED = 1e-8
_INVERSE_ITERATIONS = 12
# Below this, the square of a singular value is lost in the rounding of J J^T.
_LEAST_SINGULAR_VALUE = 1e-7
_SINGULAR = "the equations are singular at this code"


def prove(claim: Claim, states: np.ndarray, sectors: list[Sector]) -> tuple[Proof, np.ndarray]:
    """The proof, and the codewords at its centre. Those and the given vectors are on normalised states."""
    if sum(sector.vectors.size for sector in sectors) > _MOST_UNKNOWNS:
        raise TooLargeError("the code has too many unknowns")
    norms = state_norms(claim, states)
    system = System(claim, states, [on_plain_sums(sector, norms) for sector in sectors])
    if system.count > _MOST_EQUATIONS:
        raise TooLargeError(f"{system.count:,} equations are too many")
    x, least = _polished(system)
    # Another machine rounds differently, and must still accept the radius.
    radius = rounded_up(2 * system.radius(x, least))
    solved = [
        sector._replace(vectors=(x * system.scales)[at]) for sector, at in zip(sectors, system.places, strict=True)
    ]
    return _document(claim, states, solved, radius, least), codewords_of(solved, len(states)) * norms


def state_norms(claim: Claim, states: np.ndarray) -> np.ndarray:
    """The checker's states are plain sums of words, and these are their norms."""
    if not claim.symmetric:
        return np.ones(len(states))
    return np.array([word_count(counts) ** 0.5 for counts in states.tolist()])


def on_plain_sums(sector: Sector, norms: np.ndarray) -> Sector:
    """The same codewords for states of these norms. All the states of one unknown have the same norm."""
    pattern = sector.patterns[0]
    vectors = sector.vectors.copy()
    vectors[:, pattern.unknowns] = vectors[:, pattern.unknowns] / norms[pattern.states]
    return sector._replace(vectors=vectors)


def _polished(system: System) -> tuple[np.ndarray, float]:
    """A zero near the system's centre, and a safe lower estimate of the Jacobian's least singular value there.

    This is Newton's method with the shortest step, -J^T (J J^T)^-1 f. Unlike the search's solver it needs no damping,
    and it keeps one factorisation for as long as it can, because that may take minutes.
    """
    x = system.centre
    miss = np.inf
    factor = None
    for _ in range(_MOST_NEWTON_STEPS):
        before = miss
        residuals, jacobian = system.linearised(x)
        miss = float(np.linalg.norm(residuals))
        if factor is not None and (miss < _SOLVED or miss > before / 2):
            break
        if factor is None or before > _SETTLED:
            # The old factor goes first, so that only one is held.
            factor = None
            try:
                factor = system.factorised(jacobian)
            except np.linalg.LinAlgError:
                raise NotProved(_SINGULAR) from None
        x = x - factor.solve(residuals) @ jacobian
        moved = np.linalg.norm(x - system.centre)
        require(moved < _FARTHEST_MOVE, "Newton's method finds no exact code close to this one")
    assert factor is not None
    return x, _least_singular_value(factor, system.count)


def _least_singular_value(factor: Cholesky, count: int) -> float:
    """Half of what inverse iteration gives, since that tends to the value from above."""
    vector = np.random.default_rng(0).normal(size=count)
    for _ in range(_INVERSE_ITERATIONS):
        vector = factor.solve(vector / np.linalg.norm(vector))
    least = 0.5 * float(np.linalg.norm(vector)) ** -0.5
    require(least > _LEAST_SINGULAR_VALUE, _SINGULAR)
    return rounded_down(least)


def _document(claim: Claim, states: np.ndarray, sectors: list[Sector], radius: float, least: float) -> Proof:
    """The proof as it is stored. It lists only the states in use."""

    def keys(pattern: Pattern) -> np.ndarray:
        # The format gives a listed state two terms of a pattern at most, so a state with more is listed again.
        return np.asarray(_occurrences(pattern.states) // 2 * len(states) + pattern.states)

    used = np.unique(np.concatenate([keys(pattern) for sector in sectors for pattern in sector.patterns]))
    written = []
    for patterns, vectors in sectors:
        lists = [
            [used.searchsorted(keys(pattern)).tolist(), pattern.unknowns.tolist(), pattern.turns.tolist()]
            for pattern in patterns
        ]
        written.append({"patterns": lists, "vectors": vectors.tolist()})
    listed = states[used % len(states)]
    if not claim.symmetric:
        claim = claim._replace(levels=max(int(listed.max()) + 1, 2))
    return claim.document(
        "kantorovich", radius=radius, least_singular_value=least, states=listed.tolist(), sectors=written
    )


def _occurrences(values: np.ndarray) -> np.ndarray:
    """For each entry, how many equal ones stand before it."""
    order = np.argsort(values, kind="stable")
    counts = np.empty(len(values), int)
    counts[order] = np.arange(len(values)) - values[order].searchsorted(values[order])
    return counts
