"""Finding the support and the symmetries of a given code, as sectors in which to prove it."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._kernels.dicke import find_rows
from .checker.claims import Claim
from .checker.equations import Pattern
from .checker.system import Sector

_PHASES = np.array([1, 1j, -1, -1j])


class Map(NamedTuple):
    """Takes state w to i^turns[w] times state targets[w], after conjugating if it says so."""

    targets: np.ndarray
    turns: np.ndarray
    conjugates: bool = False

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        moved = np.zeros(vectors.shape, complex)
        moved[:, self.targets] = (vectors.conj() if self.conjugates else vectors) * _PHASES[self.turns % 4]
        return moved

    def on_terms(self, states: np.ndarray, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.targets[states], (self.turns[states] + (-turns if self.conjugates else turns)) % 4

    def turned(self, turns: int) -> "Map":
        return self._replace(turns=self.turns + turns)


class Part(NamedTuple):
    """Codewords that each map in `fixed` leaves as they are. `partner` makes a second codeword of each."""

    codewords: np.ndarray
    fixed: tuple[Map, ...] = ()
    partner: Map | None = None


def candidate_maps(claim: Claim, states: np.ndarray) -> list[Map]:
    """Permutations of the positions and of the symbols, then the same with conjugation and phases."""
    n, symbols = claim.length, np.arange(claim.levels)
    relabellings = [np.roll(symbols, 1), -symbols % claim.levels]
    if claim.symmetric:
        images, weights = [states[:, own] for own in relabellings], states @ symbols
    else:
        images, weights = [np.roll(states, 1, axis=1), states[:, ::-1]], states.sum(axis=1)
        for p, q in combinations(range(n), 2) if n <= 16 else ():
            images.append(states[:, [{p: q, q: p}.get(k, k) for k in range(n)]])
        images += [own[states] for own in relabellings]
    moves = [own for image in images if ((own := find_rows(states, image)) >= 0).all() and (own < len(states)).all()]
    unitary = [Map(own, k * weights) for own in moves for k in (range(4) if claim.symmetric else [0])]
    others = [Map(own, k * weights, True) for own in (np.arange(len(states)), *moves[:2]) for k in range(4)]
    return [own for own in unitary if (own.targets != np.arange(len(states))).any()] + others


def on_disjoint_supports(codewords: np.ndarray, tol: float) -> list[Part]:
    """The finest split of the code into subspaces that share no state."""
    parts: list[Part] = []
    rng, rest = np.random.default_rng(0), codewords
    while len(rest):
        support = np.arange(rest.shape[1]) == abs(rest).sum(axis=0).argmax()
        for _ in range(rest.shape[1]):
            reached = abs((rest.conj() @ (support * rng.normal(size=len(support)))) @ rest)
            if not (reached[~support] > tol).any():
                break
            support |= reached > tol
        shares, turn = np.linalg.eigh((rest * support).conj() @ rest.T)
        if not (np.minimum(shares, 1 - shares) < tol).all() or shares[-1] < 0.5:
            return [*parts, Part(rest)]
        parts.append(Part(turn[:, shares > 0.5].T @ rest))
        rest = turn[:, shares < 0.5].T @ rest
    return parts


def _spans(rows: np.ndarray, vectors: np.ndarray, tol: float) -> bool:
    return bool(abs(vectors - vectors @ rows.conj().T @ rows).max() < tol)


def imposed(parts: list[Part], maps: list[Map], codewords: np.ndarray, tol: float) -> list[Part]:
    """The parts, split and paired by each of the maps that leaves the code as it is."""
    for move in (
        own for own in maps if _spans(codewords, own(codewords[:1]), tol) and _spans(codewords, own(codewords), tol)
    ):
        waiting, parts = list(parts), []
        while waiting:
            part = waiting.pop(0)
            image = move(part.codewords)
            if _spans(part.codewords, image, tol):
                parts += _split(part, move, tol)
                continue
            for k, other in enumerate(waiting):
                is_free = not (part.partner or other.partner) and len(other.codewords) == len(image)
                if is_free and _spans(other.codewords, image, tol):
                    part = part._replace(partner=move)
                    del waiting[k]
                    break
            parts.append(part)
    return parts


def _split(part: Part, move: Map, tol: float) -> Iterator[Part]:
    rows, is_real = part.codewords, any(own.conjugates for own in part.fixed)
    if move.conjugates and not is_real and abs(move(move(rows)) + rows).max() < tol and not part.partner:
        # Time reversal on an odd length pairs each state with an orthogonal one.
        leaders = []
        for _ in range(len(rows) // 2):
            leaders.append(rows[np.linalg.norm(rows, axis=1).argmax()][None])
            leaders[-1] = leaders[-1] / np.linalg.norm(leaders[-1])
            pair = np.vstack([leaders[-1], move(leaders[-1])])
            rows = rows - rows @ pair.conj().T @ pair
        yield Part(np.vstack(leaders), part.fixed, move)
        return
    becomes_real = move.conjugates and not is_real
    pieces = []
    for turned in map(move.turned, range(1 if becomes_real else 4)):
        images = [np.vstack([rows, 1j * rows]) if becomes_real else rows]
        for _ in range(3):
            images.append(turned(images[-1]))
        fixed = np.mean(images, axis=0)
        overlaps = fixed.conj() @ fixed.T
        shares, turn = np.linalg.eigh(overlaps.real if is_real or becomes_real else overlaps)
        if len(found := turn[:, shares > 1 - max(tol, 1e-6)].T @ fixed):
            pieces.append(Part(found, (*part.fixed, turned), part.partner))
    holds = all(abs(own(piece.codewords) - piece.codewords).max() < tol for piece in pieces for own in piece.fixed)
    yield from pieces if holds and sum(len(piece.codewords) for piece in pieces) == len(rows) else [part]


def sector_of(part: Part, least_amplitude: float) -> Sector:
    """An unknown for each orbit of the terms i^k |state>. The vectors are still amplitudes of normalised states."""
    count = part.codewords.shape[1]
    states, turns = divmod(np.arange(4 * count), 4)
    links = sparse.eye_array(4 * count, format="csr")
    for move in part.fixed:
        targets, phases = move.on_terms(states, turns)
        links += sparse.csr_array((np.ones(4 * count), (np.arange(4 * count), 4 * targets + phases)), links.shape)
    _, orbits = connected_components(links)
    sizes = np.bincount(orbits, abs(part.codewords).max(axis=0)[states]) / np.bincount(orbits)
    # Of an orbit and its negative one is kept. An orbit that is its own negative adds up to zero.
    kept = (orbits < orbits[4 * states + (turns + 2) % 4]) & (sizes[orbits] >= least_amplitude)
    states, turns, unknowns = states[kept], turns[kept], np.unique(orbits[kept], return_inverse=True)[1]
    values = (part.codewords[:, states] * _PHASES[turns].conj()).real
    patterns = [Pattern(states, unknowns, turns)]
    if part.partner:
        targets, phases = part.partner.on_terms(states, turns)
        patterns.append(Pattern(targets, unknowns, phases))
    return Sector(patterns, np.array([np.bincount(unknowns, own) for own in values]) / np.bincount(unknowns))


def codewords_of(sectors: list[Sector], count: int) -> np.ndarray:
    """Coefficients of the `count` states."""
    rows = []
    for patterns, vectors in sectors:
        for states, unknowns, turns in patterns:
            rows.append(vectors @ sparse.csr_array((_PHASES[turns], (unknowns, states)), (vectors.shape[1], count)))
    return np.vstack(rows)
