"""Finding the support and the symmetries of a given code, as sectors in which to prove it."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._kernels.dicke import find_rows
from .._kernels.orbits import orbits_up_to_sign
from .checker.claims import Claim
from .checker.equations import Pattern
from .checker.system import Sector

_PHASES = np.array([1, 1j, -1, -1j])
# Beyond this length there are too many swaps of two positions to try.
_LONGEST_FOR_SWAPS = 16


class Map(NamedTuple):
    """Takes state w to i^turns[w] times state targets[w], after conjugating if it says so."""

    targets: np.ndarray
    turns: np.ndarray
    conjugates: bool = False

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        if self.conjugates:
            vectors = vectors.conj()
        moved = np.zeros(vectors.shape, complex)
        moved[:, self.targets] = vectors * _PHASES[self.turns % 4]
        return moved

    def on_terms(self, states: np.ndarray, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What becomes of the terms i^turns |state>."""
        if self.conjugates:
            turns = -turns
        return self.targets[states], (self.turns[states] + turns) % 4

    def turned(self, turns: int) -> "Map":
        """The map times i^turns."""
        return self._replace(turns=self.turns + turns)


class Part(NamedTuple):
    """Codewords that each map in `fixed` leaves as they are. `partner` makes a second codeword of each."""

    codewords: np.ndarray
    fixed: tuple[Map, ...] = ()
    partner: Map | None = None

    @property
    def is_real(self) -> bool:
        """Whether only real combinations of the codewords stay fixed."""
        return any(move.conjugates for move in self.fixed)


def candidate_maps(claim: Claim, states: np.ndarray) -> list[Map]:
    """Permutations of the positions and of the symbols; then a few of them with conjugation.

    A map may also multiply each state by i^k to the power of its digit sum. Without conjugation, that is tried only on
    symmetric codes. With it, only the identity and the first two permutations are tried, to keep the list short. A map
    that is missing makes a proof larger, and never wrong.
    """
    identity = np.arange(len(states))
    permutations = []
    for image in _permuted_states(claim, states):
        targets = find_rows(states, image)
        if ((targets >= 0) & (targets < len(states))).all():
            permutations.append(targets)
    if claim.symmetric:
        digit_sums = states @ np.arange(claim.levels)
        unitary_turns = range(4)
    else:
        digit_sums = states.sum(axis=1)
        unitary_turns = range(1)
    moving = [targets for targets in permutations if (targets != identity).any()]
    unitary = [Map(targets, k * digit_sums) for targets in moving for k in unitary_turns]
    conjugating = [
        Map(targets, k * digit_sums, conjugates=True) for targets in (identity, *permutations[:2]) for k in range(4)
    ]
    return unitary + conjugating


def _permuted_states(claim: Claim, states: np.ndarray) -> list[np.ndarray]:
    """The states after a rotation, the reversal and each swap of positions; and after shifting and negating symbols."""
    symbols = np.arange(claim.levels)
    relabellings = [np.roll(symbols, 1), -symbols % claim.levels]
    if claim.symmetric:
        return [states[:, relabelling] for relabelling in relabellings]
    images = [np.roll(states, 1, axis=1), states[:, ::-1]]
    if claim.length <= _LONGEST_FOR_SWAPS:
        for first, second in combinations(range(claim.length), 2):
            swapped = states.copy()
            swapped[:, [first, second]] = states[:, [second, first]]
            images.append(swapped)
    return images + [relabelling[states] for relabelling in relabellings]


def on_disjoint_supports(codewords: np.ndarray, tol: float) -> list[Part]:
    """The finest split of the code into subspaces that share no state."""
    parts: list[Part] = []
    rng = np.random.default_rng(0)
    rest = codewords
    while len(rest):
        support = _connected_support(rest, tol, rng)
        # If the code splits, each vector of this basis has all of its norm on the support, or none.
        shares, turn = np.linalg.eigh((rest * support).conj() @ rest.T)
        if not (np.minimum(shares, 1 - shares) < tol).all() or shares[-1] < 0.5:
            return [*parts, Part(rest)]
        parts.append(Part(turn[:, shares > 0.5].T @ rest))
        rest = turn[:, shares < 0.5].T @ rest
    return parts


def _connected_support(codewords: np.ndarray, tol: float, rng: np.random.Generator) -> np.ndarray:
    """The states that the code's projector links, step by step, to the heaviest one."""
    count = codewords.shape[1]
    support = np.arange(count) == abs(codewords).sum(axis=0).argmax()
    for _ in range(count):
        # A random vector on the support keeps links from cancelling.
        projected = (codewords.conj() @ (support * rng.normal(size=count))) @ codewords
        reached = abs(projected) > tol
        if not reached[~support].any():
            break
        support |= reached
    return np.asarray(support)


def _spans(rows: np.ndarray, vectors: np.ndarray, tol: float) -> bool:
    """Whether the vectors lie in the span of these orthonormal rows."""
    return bool(abs(vectors - vectors @ rows.conj().T @ rows).max() < tol)


def imposed(parts: list[Part], maps: list[Map], codewords: np.ndarray, tol: float) -> list[Part]:
    """The parts, split and paired by each of the maps that leaves the code as it is."""
    for move in maps:
        # One codeword is enough to turn down most maps.
        if _spans(codewords, move(codewords[:1]), tol) and _spans(codewords, move(codewords), tol):
            parts = _under_one_map(parts, move, tol)
    return parts


def _under_one_map(parts: list[Part], move: Map, tol: float) -> list[Part]:
    """A part that the map keeps is split. A part that it takes to another one stands for both."""
    waiting = list(parts)
    done = []
    while waiting:
        part = waiting.pop(0)
        image = move(part.codewords)
        if _spans(part.codewords, image, tol):
            done += _split(part, move, tol)
            continue
        for index, other in enumerate(waiting):
            can_pair = not (part.partner or other.partner) and len(other.codewords) == len(image)
            if can_pair and _spans(other.codewords, image, tol):
                part = part._replace(partner=move)
                del waiting[index]
                break
        done.append(part)
    return done


def _split(part: Part, move: Map, tol: float) -> list[Part]:
    """The eigenspaces of a map that keeps the part. The part stays whole if they do not make it up."""
    rows = part.codewords
    becomes_real = move.conjugates and not part.is_real
    if becomes_real and not part.partner and abs(move(move(rows)) + rows).max() < tol:
        return [Part(_one_of_each_pair(rows, move), part.fixed, partner=move)]
    if becomes_real:
        # Over the reals a conjugation has one eigenspace that spans the whole part.
        spanning = np.vstack([rows, 1j * rows])
        multiples = [move]
    else:
        spanning = rows
        multiples = [move.turned(turns) for turns in range(4)]

    pieces = []
    for multiple in multiples:
        fixed = _fixed_vectors(spanning, multiple, part.is_real or becomes_real, tol)
        if len(fixed):
            pieces.append(Part(fixed, (*part.fixed, multiple), part.partner))
    misses = [abs(each(piece.codewords) - piece.codewords).max() for piece in pieces for each in piece.fixed]
    is_complete = sum(len(piece.codewords) for piece in pieces) == len(rows)
    return pieces if is_complete and max(misses) < tol else [part]


def _one_of_each_pair(rows: np.ndarray, move: Map) -> np.ndarray:
    """A conjugation whose square is -1 fixes nothing, but pairs each vector with an orthogonal one."""
    leaders = []
    for _ in range(len(rows) // 2):
        longest = rows[np.linalg.norm(rows, axis=1).argmax()][None]
        leader = longest / np.linalg.norm(longest)
        pair = np.vstack([leader, move(leader)])
        rows = rows - rows @ pair.conj().T @ pair
        leaders.append(leader)
    return np.vstack(leaders)


def _fixed_vectors(rows: np.ndarray, move: Map, is_real: bool, tol: float) -> np.ndarray:
    """An orthonormal basis of the combinations that the map fixes.

    The mean of its first four powers keeps the length of those, and shortens every other vector.
    """
    images = [rows]
    for _ in range(3):
        images.append(move(images[-1]))
    projected = np.mean(images, axis=0)
    overlaps = projected.conj() @ projected.T
    shares, turn = np.linalg.eigh(overlaps.real if is_real else overlaps)
    return np.asarray(turn[:, shares > 1 - max(tol, 1e-6)].T @ projected)


def sector_of(part: Part, least_amplitude: float) -> Sector:
    """An unknown for each orbit of the terms i^k |state> on which the code is not below `least_amplitude`.

    The vectors are amplitudes of normalised states.
    """
    # Term 4 s + k is i^k |s>.
    states, turns = divmod(np.arange(4 * part.codewords.shape[1]), 4)
    moves = [4 * targets + phases for targets, phases in (move.on_terms(states, turns) for move in part.fixed)]
    orbits = orbits_up_to_sign(moves, negatives=4 * states + (turns + 2) % 4)
    terms = np.flatnonzero(orbits >= 0)
    _, unknowns = np.unique(orbits[terms], return_inverse=True)
    sizes = _mean_by_unknown(unknowns, abs(part.codewords).max(axis=0)[states[terms]])
    terms = terms[sizes[unknowns] >= least_amplitude]
    _, unknowns = np.unique(orbits[terms], return_inverse=True)

    pattern = Pattern(states=states[terms], unknowns=unknowns, turns=turns[terms])
    patterns = [pattern]
    if part.partner:
        targets, phases = part.partner.on_terms(pattern.states, pattern.turns)
        patterns.append(Pattern(states=targets, unknowns=unknowns, turns=phases))
    values = (part.codewords[:, pattern.states] * _PHASES[pattern.turns].conj()).real
    return Sector(patterns, np.array([_mean_by_unknown(unknowns, row) for row in values]))


def _mean_by_unknown(unknowns: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.bincount(unknowns, values) / np.bincount(unknowns)


def codewords_of(sectors: list[Sector], count: int) -> np.ndarray:
    """Each codeword's coefficients of the `count` states."""
    rows = []
    for patterns, vectors in sectors:
        for states, unknowns, turns in patterns:
            rows.append(vectors @ sparse.csr_array((_PHASES[turns], (unknowns, states)), (vectors.shape[1], count)))
    return np.vstack(rows)
