"""Finds the stored run-moment codes: python -m bench.run_moments LENGTH...

A *profile* says how many runs of each start and length a codeword has. The search has two steps.

1. Choose the profile. A linear program bounds how many codewords the words can supply, and hill climbing raises that.
2. Pack. Take disjoint sets of words with exactly that profile, one after another, by depth-first search.

A stored code is replaced only by a larger one.
"""

import sys
from typing import NamedTuple

import numba
import numpy as np
from scipy.special import expit

from qidjax._catalog.run_moments import bits_of, class_words, path_of

LONGEST_RUN = 4
# Up to this length small codewords with runs of up to 3 do best, after hill climbing. Beyond it, larger ones with runs
# of up to 4 do better as they are. A size counts no complements. All this was found by trial at n = 18 and n = 22.
LONGEST_CLIMBED = 19
SMALL_SIZES = range(8, 12)
LARGE_SIZES = range(20, 24)
MOVES_PER_POSITION = 150
# At first a move that loses this share of the supply passes with chance 1 / e.
TEMPERATURE = 0.015
# The larger, the closer the smooth program is to the linear one, and the slower it is solved.
SHARPNESS = 8.0
# The depth-first search starts once so few words fit, and gives up after looking at this many.
FEW_WORDS = 300
EFFORT = 50_000
# Packing ends after so many failures in a row.
PATIENCE = 1000


class Supply(NamedTuple):
    """About how many words can go into codewords of one profile, and the multiplier of each run."""

    words: float
    multipliers: np.ndarray


def runs_of(words: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Which words have no run that is too long; and for those, whether they have each (start, length), flattened."""
    bits = bits_of(words, length)
    ends = np.ones(bits.shape, bool)
    ends[:, :-1] = bits[:, 1:] != bits[:, :-1]
    has_run = np.zeros((len(words), length, LONGEST_RUN + 1), bool)
    start = np.zeros(len(words), int)
    for position in range(length):
        ending = np.flatnonzero(ends[:, position])
        has_run[ending, start[ending], np.minimum(position - start[ending], LONGEST_RUN)] = True
        start[ending] = position + 1
    kept = np.flatnonzero(~has_run[:, :, LONGEST_RUN].any(axis=1))
    return kept, has_run[kept, :, :LONGEST_RUN].reshape(len(kept), -1)


def first_profile(length: int, size: int, longest: int) -> np.ndarray:
    """The runs of `size` words, which at each start share the lengths about as all words do."""
    endings = np.zeros(length + LONGEST_RUN)
    endings[length] = 1
    for start in reversed(range(length)):
        endings[start] = endings[start + 1 : start + 1 + longest].sum()
    profile = np.zeros((length, LONGEST_RUN), int)
    starting = np.zeros(length + LONGEST_RUN, int)
    starting[0] = size
    for start in range(length):
        wanted = starting[start] * endings[start + 1 : start + 1 + longest] / endings[start]
        for _ in range(starting[start]):
            profile[start, np.argmax(wanted - profile[start, :longest])] += 1
        starting[start + 1 : start + 1 + LONGEST_RUN] += profile[start]
    return profile


def fitting(has_run: np.ndarray, profile: np.ndarray) -> np.ndarray:
    """The words all of whose runs occur in the profile."""
    return np.flatnonzero(~has_run[:, profile.reshape(-1) == 0].any(axis=1))


def deviations(has_run: np.ndarray, profile: np.ndarray) -> np.ndarray:
    """Each word's runs, less the mean that the profile asks for."""
    return has_run - (profile.reshape(-1) / profile[0].sum()).astype(np.float32)


def supply_of(has_run: np.ndarray, profile: np.ndarray, start: np.ndarray | float = 0, floor: float = 0) -> Supply:
    """The size of the largest set of words whose mean is the profile's. It stops early once that is below `floor`.

    By duality this is the least sum_w max(0, 1 + y . deviation_w) over y. Newton's method takes a smooth version.
    """
    rows = deviations(has_run[fitting(has_run, profile)], profile)

    def at(multipliers: np.ndarray) -> Supply:
        return Supply(np.logaddexp(0, SHARPNESS * (1 + rows @ multipliers)).sum() / SHARPNESS, multipliers)

    supply = at(np.where(profile.reshape(-1) > 0, start, 0).astype(np.float32))
    while supply.words > floor:
        used = expit(SHARPNESS * (1 + rows @ supply.multipliers))
        slope = used @ rows
        curvature = SHARPNESS * used * (1 - used)
        bent = rows[curvature > 0.05] * np.sqrt(curvature[curvature > 0.05, None])
        # The damping keeps the step below length 1 where nothing is bent.
        damping = (1 + np.linalg.norm(slope)) * np.eye(len(slope), dtype=np.float32)
        step = np.linalg.solve(bent.T @ bent + damping, -slope)
        trials = (at(supply.multipliers + step / 3**k) for k in range(8))
        better = next((trial for trial in trials if trial.words < supply.words), None)
        if better is None or -slope @ step < 2e-4 * supply.words:
            break
        supply = better
    return supply


def moved(profile: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A profile in which one word cuts a short stretch into runs in another way."""
    while True:
        span = rng.integers(2, 8)
        first = rng.integers(len(profile) - span + 1)
        cuts = [np.r_[0, np.flatnonzero(rng.random(span - 1) < 0.5) + 1, span] for _ in range(2)]
        if max(np.diff(each).max() for each in cuts) > LONGEST_RUN:
            continue
        result = profile.copy()
        for sign, each in zip((-1, 1), cuts, strict=True):
            result[first + each[:-1], np.diff(each) - 1] += sign
        if result.min() >= 0 and (result != profile).any():
            return result


def has_right_parity(profile: np.ndarray, word_runs: np.ndarray) -> bool:
    """Whether words of one class can have this profile. `word_runs` are the runs of any one of them.

    A run that starts after s positions changes sum_p p w_p by +-((s + 1) + ... + n). So the profile fixes the parity
    of that sum over a codeword, and so does the class if its modulus is even.
    """
    length = len(profile)
    if length % 4 != 3:
        return True
    changes = np.arange(length, 0, -1).cumsum()[::-1]
    surplus = profile - profile[0].sum() * word_runs.reshape(profile.shape)
    return bool(changes @ surplus.sum(axis=1) % 2 == 0)


def climbed(has_run: np.ndarray, profile: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The profile of the largest supply that annealing reaches from this one."""
    supply = supply_of(has_run, profile)
    best = profile
    most = 0.0
    for temperature in np.linspace(TEMPERATURE, 0, MOVES_PER_POSITION * len(profile)):
        trial = moved(profile, rng)
        floor = float(supply.words * (1 + temperature * np.log(rng.random())))
        found = supply_of(has_run, trial, supply.multipliers, floor)
        if found.words > floor:
            profile = trial
            supply = found
        if supply.words > most and has_right_parity(profile, has_run[0]):
            best = profile
            most = supply.words
    return best


class Pool(NamedTuple):
    """Each word's runs: as numbers, padded with -1, and as two 64-bit masks."""

    runs: np.ndarray
    masks: np.ndarray


def pool_of(has_run: np.ndarray) -> Pool:
    order = np.argsort(~has_run, axis=1, kind="stable")[:, : has_run.sum(axis=1).max()]
    runs = np.where(np.take_along_axis(has_run, order, axis=1), order, -1).astype(np.int8)
    padded = np.pad(has_run, [(0, 0), (0, 128 - has_run.shape[1])])
    return Pool(runs, np.packbits(padded, axis=1, bitorder="little").view(np.int64))


@numba.njit
def add_runs(pool: Pool, word: int, counts: np.ndarray, step: int) -> None:
    for run in pool.runs[word]:
        if run < 0:
            break
        counts[run] += step


@numba.njit
def still_fitting(pool: Pool, words: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """Those of the words that have only runs which are still needed."""
    full = np.zeros(2, np.int64)
    for run in range(len(needed)):
        if needed[run] == 0:
            full[run // 64] |= 1 << (run % 64)
    kept = np.empty_like(words)
    count = 0
    for word in words:
        kept[count] = word
        count += (pool.masks[word, 0] & full[0]) | (pool.masks[word, 1] & full[1]) == 0
    return kept[:count]


@numba.njit
def complete(pool: Pool, words: np.ndarray, needed: np.ndarray, chosen: np.ndarray, effort: np.ndarray) -> bool:
    """Fill `chosen` with words whose runs are just those `needed`. It branches on the run that is scarcest."""
    if len(chosen) == 0:
        return True
    effort[0] -= 16 + len(words)
    offered = np.zeros(len(needed), np.int64)
    for word in words:
        add_runs(pool, word, offered, 1)
    scarcest = -1
    for run in range(len(needed)):
        if needed[run] and (scarcest < 0 or offered[run] * needed[scarcest] < offered[scarcest] * needed[run]):
            scarcest = run
    count = len(words)
    for index in range(len(words) - 1, -1, -1):
        if offered[scarcest] < needed[scarcest] or effort[0] < 0:
            break
        word = words[index]
        if pool.masks[word, scarcest // 64] >> (scarcest % 64) & 1:
            # Whether or not it leads to a codeword, the word is not offered again.
            count -= 1
            words[index] = words[count]
            offered[scarcest] -= 1
            chosen[0] = word
            add_runs(pool, word, needed, -1)
            if complete(pool, still_fitting(pool, words[:count], needed), needed, chosen[1:], effort):
                return True
            add_runs(pool, word, needed, 1)
    return False


@numba.njit
def pack(pool: Pool, words: np.ndarray, profile: np.ndarray, owners: np.ndarray, rng: np.random.Generator) -> None:
    """Enter into `owners` as many more codewords as turn up among the `words`."""
    size = profile[0].sum()
    dimension = owners.max()
    chosen = np.empty(size, np.int32)
    failures = 0
    while failures < PATIENCE and len(words) >= size:
        needed = profile.reshape(-1).copy()
        left = words
        count = 0
        # The first words are drawn at random. One that does not fit is the sign to thin out the others.
        while count < size and len(left) > (FEW_WORDS if count else 0):
            word = left[rng.integers(0, len(left))]
            if word in chosen[:count]:
                left = left[left != word]
            elif len(still_fitting(pool, np.array([word]), needed)):
                chosen[count] = word
                count += 1
                add_runs(pool, word, needed, -1)
            elif rng.random() * len(left) < 10 * FEW_WORDS or rng.random() < 0.01:
                left = still_fitting(pool, left, needed)
        left = still_fitting(pool, left, needed)
        for word in chosen[:count]:
            left = left[left != word]
        failures += 1
        if complete(pool, left, needed, chosen[count:], np.array([EFFORT])):
            dimension += 1
            owners[chosen] = dimension
            words = words[owners[words] == 0]
            failures = 0


def packed(has_run: np.ndarray, profile: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each word's codeword, counted from 1, or 0."""
    words = fitting(has_run, profile)
    supply = supply_of(has_run, profile)
    margins = 1 + deviations(has_run[words], profile) @ supply.multipliers
    pool = pool_of(has_run[words])
    found = np.zeros(len(words), np.int32)
    # The words that the linear program takes have the right mean, and keep it as codewords leave. They go first.
    for least_margin in (0, -np.inf):
        pack(pool, np.flatnonzero((margins > least_margin) & (found == 0)).astype(np.int32), profile, found, rng)
    owners = np.zeros(len(has_run), np.int32)
    owners[words] = found
    return owners


def profiles(length: int, has_run: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """Those that are worth packing."""
    if length <= LONGEST_CLIMBED:
        return [climbed(has_run, first_profile(length, size, 3), rng) for size in SMALL_SIZES]
    large = [first_profile(length, size, 4) for size in LARGE_SIZES]
    possible = [profile for profile in large if has_right_parity(profile, has_run[0])]
    return [max(possible, key=lambda profile: supply_of(has_run, profile).words / profile[0].sum())]


def search(length: int) -> None:
    words = class_words(length)
    kept, has_run = runs_of(words, length)
    rng = np.random.default_rng(length)
    for profile in profiles(length, has_run, rng):
        owners = np.zeros(len(words), np.uint16)
        owners[kept] = packed(has_run, profile, rng)
        print(f"n = {length}, {2 * profile[0].sum()} words in a codeword: K = {owners.max()}", flush=True)
        if owners.max() > stored_dimension(length):
            np.savez_compressed(path_of(length), owners=owners)


def stored_dimension(length: int) -> int:
    if not path_of(length).exists():
        return 0
    with np.load(path_of(length)) as stored:
        return int(stored["owners"].max())


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        search(int(argument))
