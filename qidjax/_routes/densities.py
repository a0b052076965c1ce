"""A channel's chains contracted bra to ket, which gives its outputs rho_ij = N(|i><j|) with no list of operators.

    <i| --[ first stages, on kets ]--+--[W*]--[W*]-- ...
                                     |   |     |             each Kraus leg joins the two layers
    |j> --[ first stages, on kets ]--+--[W ]--[W ]-- ...

A *path* lists a channel's stages, with t uniform deletions written as t single ones. Its first stages act on kets,
while the operators are few. The others act on the outputs, one site at a time. The output lengths of a deletion rate
have paths that extend each other, so each starts from the outputs of the one before.
"""

from collections.abc import Container
from functools import cache
from itertools import groupby
from typing import NamedTuple

from jaxtyping import Inexact

from .._channels.chain import Stage
from .._channels.operators import BYTES_OF_AN_IMAGE_ENTRY, Operators
from .._channels.places import Places
from .._channels.stages import Deletions
from .._kernels.arrays import Array, einsum, multiply, namespace
from .._kernels.outputs import with_error_at

# Stages compare by identity. `_one_deletion` is cached, so that paths which begin alike have equal beginnings.
Path = tuple[Stage, ...]

# What one pass over an entry in memory costs, in the multiplications of a matrix product. Fitted at 8 to 12 qubits.
ENTRY_COST = 24
# A complex number of the outputs, with the copies that a stage or a measure makes.
BYTES_OF_AN_OUTPUT_ENTRY = 96
# The images or outputs of a routine job take no more bytes than these.
LARGEST_ROUTINE_NEED = BYTES_OF_AN_IMAGE_ENTRY * 2**26


class Start(NamedTuple):
    """Where the walk along a path begins, and what it costs from there."""

    # How many of the stages are done by then.
    done: int
    # Those stages as operators on kets, or None if their outputs are known already.
    on_kets: Operators | None
    multiplications: int
    # The most numbers that the outputs hold anywhere on the way.
    entries: int

    def size(self, dimension: int) -> int:
        """The bytes that the walk works in."""
        images = self.on_kets.image_entries(dimension) if self.on_kets else 0
        return BYTES_OF_AN_IMAGE_ENTRY * images + BYTES_OF_AN_OUTPUT_ENTRY * self.entries


@cache
def _one_deletion(length: int, levels: int, has_flag: bool) -> Deletions:
    return Deletions(length, levels, 1, has_flag=has_flag)


def has_place_weights(stage: Stage) -> bool:
    return getattr(stage, "weights", None) is not None


def _deletes_uniformly(stage: Stage) -> bool:
    return stage.is_edit and not stage.writes and all(stage.places.keeps) and not has_place_weights(stage)


def path_of(operators: Operators) -> Path:
    path: list[Stage] = []
    for stage in operators.stages:
        if _deletes_uniformly(stage):
            lengths = range(stage.length, stage.out_length, -1)
            path += [_one_deletion(length, stage.levels, stage.has_flag) for length in lengths]
        elif stage.error_count:
            path.append(stage)
    return tuple(path)


def _joined(path: Path, length: int, levels: int) -> Operators:
    """The inverse of `path_of`. Joined again, t deletions have t! times fewer operators."""
    stages: list[Stage] = []
    for are_deletions, run in groupby(path, _deletes_uniformly):
        first, *others = run
        if are_deletions:
            stages.append(Deletions(first.length, first.levels, 1 + len(others), has_flag=first.has_flag))
        else:
            stages += [first, *others]
    return Operators(tuple(stages)) if stages else Operators.deletions(length, levels, t=0)


def _acts_site_by_site(stage: Stage) -> bool:
    """Whether its errors are independent of each other, each on one qudit, and add no level."""
    is_tied = stage.error_count > 1 and (has_place_weights(stage) or stage.symbol_state() is not None)
    return not is_tied and max(stage.reads, stage.writes) == 1 and stage.in_levels == stage.out_levels


def _choi_entries(stage: Stage, dimension: int) -> int:
    return int(dimension * stage.out_levels ** max(stage.length, stage.out_length)) ** 2


def _walk_cost(stage: Stage, dimension: int) -> int:
    """Each error of the chain passes once over the larger of its two sides."""
    counters = min(stage.error_count, stage.places.kept + 1)
    return ENTRY_COST * stage.places.sites * counters * _choi_entries(stage, dimension)


def cheapest_start(operators: Operators, dimension: int, known: Container[Path] = ()) -> Start:
    """`known` holds the paths whose outputs are at hand."""
    path = path_of(operators)
    starts = []
    walk = entries = 0
    for done in reversed(range(len(path) + 1)):
        if path[:done] in known:
            starts.append(Start(done, None, walk, entries))
            break
        on_kets = _joined(path[:done], operators.length, operators.levels)
        images = on_kets.image_entries(dimension)
        outputs = (dimension * on_kets.out_size) ** 2
        cost = ENTRY_COST * (2 * images + outputs) + on_kets.count * outputs
        starts.append(Start(done, on_kets, walk + cost, max(entries, outputs)))
        if not done or not _acts_site_by_site(path[done - 1]):
            break
        walk += _walk_cost(path[done - 1], dimension)
        entries = max(entries, _choi_entries(path[done - 1], dimension))
    # An earlier start can save a little work at the price of four times the memory.
    routine = [start for start in starts if start.size(dimension) <= LARGEST_ROUTINE_NEED]
    return min(routine or starts, key=lambda start: start.multiplications)


def local_error(stage: Stage) -> Inexact[Array, "written written read read"]:
    """One error with its Kraus leg closed: sum_b w_b E_b[x, r] conj(E_b[y, s]), indexed [x, y, r, s]."""
    errors = stage.local_errors()
    state = stage.symbol_state()
    if state is not None:
        return einsum("bc,bxr,cys->xyrs", state, errors, errors.conj())
    weights = stage.unit_error_weights()
    # A site that was erased earlier has just one operator, which keeps its flag. So that one has the weight 1.
    weights = namespace(weights).pad(weights, (0, stage.base - stage.kinds), constant_values=1)
    return einsum("bxr,bys->xyrs", multiply(errors, weights[:, None, None]), errors.conj())


@cache
def _moves(places: Places) -> list[list[tuple[int, int]]]:
    """For each site, the possible pairs (errors in front of it, errors up to and including it), highest first."""
    moves = []
    counters = [0]
    for site in range(places.sites):
        moves.append([(counter, behind) for counter in counters for behind in places.successors(site, counter)])
        counters = sorted({behind for _, behind in moves[-1]}, reverse=True)
    return moves


def through_stage(
    choi: Inexact[Array, "K d K d"],
    stage: Stage,
    error: Inexact[Array, "written written read read"],
    is_adjoint: bool = False,
) -> Inexact[Array, "K out K out"]:
    """The outputs after one more stage, whose `local_error` is `error`.

    The adjoint is the same chain, with reading and writing exchanged.
    """
    writes = stage.writes
    if is_adjoint:
        error = error.conj().transpose(2, 3, 0, 1)
        writes = stage.reads
    # Equally likely places need one factor in all. It goes on the input or the output, whichever is smaller.
    scale = 1.0 if has_place_weights(stage) else 1 / stage.places.count
    grows = error.shape[0] > error.shape[2]
    by_counter = {0: choi * scale if grows else choi}
    for site, moves in enumerate(_moves(stage.places)):
        weighted = multiply(error, stage.place_weights()[site]) if has_place_weights(stage) else error
        following: dict[int, Array] = {}
        # The highest counter comes first, so no array is added to before it has been read.
        for counter, behind in moves:
            if behind == counter:
                following[counter] = by_counter[counter]
            else:
                in_front = stage.out_levels ** (site + counter * (writes - 1))
                following[behind] = with_error_at(following.get(behind), by_counter[counter], weighted, in_front)
        by_counter = following
    outputs = by_counter[stage.error_count]
    return outputs if grows else outputs * scale
