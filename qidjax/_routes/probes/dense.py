"""Probes on all l^n amplitudes. One image costs a few passes over the code, whatever the number of operators."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Inexact, Int

from ..._channels.chain import PossibleErrors, Stage
from ..._channels.operators import Operators
from ..._codes.representation import Representation
from ..._codes.states import flat_states
from ..._kernels import dense_probes
from ..._kernels.arrays import Array
from ..._kernels.dense_probes import Blocks, Link, Matrices
from ..._kernels.fields import Field, whole_multiples
from ..._runtime.placement import HOST, Kernel, Placement, place, to_host
from ..route import Cost, Need, Product, Route, expansion_needs
from .network import (
    SETUP_MULTIPLICATIONS,
    TYPICAL_PROBES,
    Network,
    Pair,
    Path,
    Probe,
    Vectors,
    WholeCode,
    best_option,
    can_be_probed,
    log_completions,
)

# A block's qudits have at most this dimension. At 18 qubits, 8 and 32 were both slower.
_BLOCK_DIMENSION = 16
# A code whose first amplitudes are not whole multiples is left to floating point, with no pass over the rest.
_SAMPLE = 256


class _Paths(NamedTuple):
    """A block's tensor between two values of the counter, with its Kraus leg open: one operator for each path."""

    operators: Inexact[np.ndarray, "path written read"]
    sites: Int[np.ndarray, "path error"]
    symbols: Int[np.ndarray, "path error"]


class _Branch(NamedTuple):
    link: Link
    paths: _Paths
    # The logarithm of how many operators of the stage go on from behind the block.
    log_completions: float

    @property
    def has_errors(self) -> bool:
        return bool(self.paths.sites.size)

    @property
    def is_identity(self) -> bool:
        _, written, read = self.paths.operators.shape
        return not self.has_errors and written == read


class _Block(NamedTuple):
    stage: int
    # In order of their source, and then of their number of errors.
    branches: list[_Branch]


class _Choice(NamedTuple):
    """One path through one block."""

    stage: int
    branch: _Branch
    path: int


def _as_blocks(choices: Sequence[_Choice]) -> tuple[Matrices, Blocks]:
    """One operator, as the kernels take a chain."""
    acting = [choice for choice in choices if not choice.branch.is_identity]
    matrices = [[choice.branch.paths.operators[choice.path]] for choice in acting]
    return matrices, tuple((Link(0, 0, choice.branch.link.passed),) for choice in acting)


def _block_width(stage: Stage) -> int:
    return max(int(math.log(_BLOCK_DIMENSION + 0.5, stage.out_levels)), 1)


def _blocks_of(index: int, stage: Stage, possible: PossibleErrors) -> list[_Block]:
    """The stage's chain, cut into blocks. The last is a full one, so that few products have a short last axis."""
    sites = stage.places.sites
    borders = sorted({0, *range(sites, 0, -_block_width(stage))})
    blocks = []
    counters = {0}
    for first, stop in zip(borders, borders[1:], strict=False):
        branches = []
        for source in sorted(counters):
            # In front of the block stand the sites so far, less the errors that wrote nothing.
            passed = stage.out_levels ** (first + source * (stage.writes - 1))
            for target, paths in sorted(_paths_through(stage, possible, range(first, stop), source).items()):
                # The end of this stage is the start of the next.
                link = Link(source, target if stop < sites else 0, passed)
                branches.append(_Branch(link, paths, log_completions(stage, stop, target)))
        counters = {branch.link.target for branch in branches}
        blocks.append(_Block(index, branches))
    return blocks


def _paths_through(stage: Stage, possible: PossibleErrors, sites: range, source: int) -> dict[int, _Paths]:
    """For each value that the counter can reach: the Kronecker products of the sites' tensors."""
    keep = np.eye(stage.out_levels, stage.in_levels)[None]
    no_errors = np.zeros((1, 0), int)
    reached = {source: _Paths(np.ones((1, 1, 1)), no_errors, no_errors)}
    for site in sites:
        symbols = np.arange(stage.base)[:, None]
        error = _Paths(possible.errors, np.full_like(symbols, site), symbols)
        parts = defaultdict(list)
        for counter, paths in reached.items():
            for following in stage.places.successors(site, counter):
                last = error if following > counter else _Paths(keep, no_errors, no_errors)
                parts[following].append(_joined(paths, last))
        reached = {counter: _Paths(*map(np.concatenate, zip(*part, strict=True))) for counter, part in parts.items()}
    return reached


def _joined(first: _Paths, second: _Paths) -> _Paths:
    operators = first.operators[:, None, :, None, :, None] * second.operators[None, :, None, :, None, :]
    shape = [a * b for a, b in zip(first.operators.shape, second.operators.shape, strict=True)]
    earlier, later = np.divmod(np.arange(shape[0]), len(second.operators))
    return _Paths(
        operators=operators.reshape(shape),
        sites=np.hstack([first.sites[earlier], second.sites[later]]),
        symbols=np.hstack([first.symbols[earlier], second.symbols[later]]),
    )


def _matrix(branch: _Branch, vectors: np.ndarray, field: Field) -> np.ndarray | None:
    """The branch with its Kraus leg contracted."""
    if branch.is_identity:
        return None
    operators, sites, symbols = branch.paths
    weights: Array = np.ones(len(operators))
    for k in range(sites.shape[1]):
        weights = field.reduced(weights * vectors[branch.link.source + k, sites[:, k], symbols[:, k]])
    return np.asarray(field.matmul(weights[None], operators.reshape(len(operators), -1))).reshape(operators.shape[1:])


class DenseNetwork(Network):
    def _plan(self) -> None:
        self._blocks: list[_Block] = []
        for index, (stage, possible) in enumerate(zip(self.operators.stages, self.possible, strict=True)):
            self._blocks += _blocks_of(index, stage, possible)
        self._links = tuple(tuple(branch.link for branch in block.branches) for block in self._blocks)

    def _side(self, vectors: Vectors, field: Field, is_bra: bool = False) -> list[list[np.ndarray | None]]:
        return [[_matrix(branch, vectors[block.stage], field) for branch in block.branches] for block in self._blocks]

    def _kernel(self) -> tuple[Kernel, dict[str, Any]]:
        return dense_probes.overlaps, {"blocks": self._links}

    @property
    def _bytes_of_a_probe(self) -> int:
        return _bytes_of_a_walk(self.dimension, self.operators, self.placement)

    @property
    def _entries_of_a_step(self) -> int:
        return int(self.amplitudes.size)

    def in_whole_numbers(self) -> WholeCode | None:
        if not self.placement.fetch(_sample_is_whole, self.amplitudes):
            return None
        whole, units, is_whole = self.placement.run(whole_multiples, self.amplitudes)
        if not to_host(is_whole).all():
            return None
        return WholeCode(whole, norm_bits=-2 * math.log2(to_host(units).min()))

    def narrowed(self, probe: Probe, weights: np.ndarray) -> Pair:
        """First the ket's operator, against the bra's random image, and then the bra's against that operator."""
        field, bra_matrices, ket_matrices = self._inputs(probe)
        bra_states, ket_states = self.placement.run(_sides, self.amplitudes, field)
        covectors = self.placement.run(
            dense_probes.covectors_of, bra_states, bra_matrices, weights, field, blocks=self._links
        )
        ket, ket_images = self._best_operator(ket_states, covectors, ket_matrices, field)
        covectors = self.placement.run(dense_probes.covectors_of, ket_images, [], weights.T.conj(), field, blocks=())
        bra, _ = self._best_operator(bra_states, covectors, bra_matrices, field)
        return Pair(bra=self._path(bra), ket=self._path(ket), steps=(_as_blocks(bra), _as_blocks(ket)))

    def overlaps_of(self, pair: Pair) -> np.ndarray:
        (bra, bra_blocks), (ket, ket_blocks) = pair.steps
        settings = {"bra_blocks": bra_blocks, "ket_blocks": ket_blocks}
        return np.asarray(self.placement.fetch(dense_probes.overlaps_of_pair, self.amplitudes, bra, ket, **settings))

    def _path(self, choices: list[_Choice]) -> Path:
        errors: list[list[tuple[int, int]]] = [[] for _ in self.operators.stages]
        for stage, branch, path in choices:
            errors[stage] += zip(branch.paths.sites[path].tolist(), branch.paths.symbols[path].tolist(), strict=True)
        return errors

    def _best_operator(
        self, states: Array, covectors: Array, matrices: Any, field: Field
    ) -> tuple[list[_Choice], Array]:
        """An operator A with a large sum(covectors * A states), as a choice for each block; and its images.

        The sum is linear in each block's matrix, so a path's share of it is sum(slope * the path's operator).
        """
        chosen: list[_Choice] = []
        while len(chosen) < len(self._blocks):
            counter = chosen[-1].branch.link.target if chosen else 0
            ahead = self._blocks_up_to_an_error(len(chosen), counter)
            stage = self._blocks[len(chosen)].stage
            if ahead[-1][-1].has_errors:
                slopes = self._slopes_ahead(states, covectors, matrices, field, len(chosen), ahead)
                kept, last = self._best_error(stage, ahead, slopes, field)
                step = [*(_Choice(stage, branches[0], 0) for branches in ahead[:kept]), last]
            else:
                step = [_Choice(stage, branches[0], 0) for branches in ahead]
            of_step, blocks = _as_blocks(step)
            states = self.placement.run(dense_probes.image, states, of_step, field, blocks=blocks)
            chosen += step
        return chosen, states

    def _blocks_up_to_an_error(self, start: int, counter: int) -> list[list[_Branch]]:
        """The branches that leave this counter, block by block, for as long as the stage may keep every qudit."""
        ahead = []
        for block in self._blocks[start:]:
            if block.stage != self._blocks[start].stage:
                break
            ahead.append([branch for branch in block.branches if branch.link.source == counter])
            if ahead[-1][0].has_errors:
                break
        return ahead

    def _slopes_ahead(
        self, states: Array, covectors: Array, matrices: Any, field: Field, start: int, ahead: list[list[_Branch]]
    ) -> list[list[np.ndarray]]:
        """For each branch of `ahead` that has errors, the derivative of the sum in its matrix."""
        counter = ahead[0][0].link.source
        blocks = []
        their_matrices = []
        for block, of_block in zip(self._blocks[start:], matrices[start:], strict=True):
            # Within this stage the counter cannot fall.
            least = counter if block.stage == self._blocks[start].stage else 0
            reachable = [k for k, branch in enumerate(block.branches) if branch.link.source >= least]
            blocks.append(tuple(block.branches[k].link for k in reachable))
            their_matrices.append([of_block[k] for k in reachable])
        choices = tuple(tuple(k for k, branch in enumerate(branches) if branch.has_errors) for branches in ahead)
        kernel = dense_probes.slopes_of_next_error
        return list(
            self.placement.fetch(
                kernel, states, covectors, their_matrices, field, blocks=tuple(blocks), choices=choices
            )
        )

    def _best_error(
        self, stage: int, ahead: list[list[_Branch]], slopes: list[list[np.ndarray]], field: Field
    ) -> tuple[int, _Choice]:
        """How many blocks to keep whole, and the path through the next one."""
        options = []
        values = []
        for kept, (branches, of_block) in enumerate(zip(ahead, slopes, strict=True)):
            erring = [branch for branch in branches if branch.has_errors]
            for branch, slope in zip(erring, of_block, strict=True):
                operators, sites, symbols = branch.paths
                allowed = np.flatnonzero(self.possible[stage].allowed[sites, symbols].all(axis=1))
                values.append(field.matmul(operators.reshape(len(operators), -1)[allowed], slope.reshape(-1, 1))[:, 0])
                options += [(kept, _Choice(stage, branch, path)) for path in allowed.tolist()]
        log_counts = np.array([choice.branch.log_completions for _, choice in options])
        return options[best_option(np.concatenate(values), log_counts)]


def _sample_is_whole(states: Array) -> Any:
    return whole_multiples(states[:, :_SAMPLE])[2].all()


def _sides(states: Array, field: Field) -> tuple[Array, Array]:
    return field.sides(states)


def _entries_of_a_walk(dimension: int, stage: Stage) -> int:
    """One partial state for each value of the counter."""
    lengths = (stage.length + counter * (stage.writes - stage.reads) for counter in range(stage.error_count + 1))
    sizes = [stage.out_levels**length for length in lengths]
    # With no qudit to keep, the counter has one value at a time.
    return int(dimension * (sum(sizes) if stage.places.kept else max(sizes)))


def _bytes_of_a_walk(dimension: int, operators: Operators, placement: Placement) -> int:
    """The partial states in front of a block and behind it, complex, and an image of the other side."""
    entries = max(_entries_of_a_walk(dimension, stage) for stage in operators.stages)
    size = 16 * (2 * entries + dimension * operators.out_size)
    # XLA transposes the factors of each product, and holds those copies too.
    return size if placement is HOST else 2 * size


def _multiplications(form: Representation, operators: Operators) -> int:
    one_image = 0
    for stage in operators.stages:
        blocks = math.ceil(stage.places.sites / _block_width(stage))
        one_image += blocks * _entries_of_a_walk(form.dimension, stage) * max(_BLOCK_DIMENSION, stage.out_levels)
    one_probe = 2 * one_image + form.dimension**2 * operators.out_size
    return TYPICAL_PROBES * one_probe + SETUP_MULTIPLICATIONS


def _placement(form: Representation, operators: Operators) -> Placement:
    return place(form, work=_multiplications(form, operators))


def _cost(form: Representation, operators: Operators) -> Cost:
    placement = _placement(form, operators)
    # Looking for a witness, or for whole numbers, holds half as much again.
    size = _bytes_of_a_walk(form.dimension, operators, placement) * 3 // 2
    walk = Need(size, f"a probe of {form.length} dense qudits", placement)
    return Cost(_multiplications(form, operators), (*expansion_needs(form), walk))


def _network(form: Representation, operators: Operators) -> DenseNetwork:
    placement = _placement(form, operators)
    return DenseNetwork(placement.run(flat_states, form.tensor()), form.dimension, operators, placement)


DENSE_PROBES = Route(name="dense probes", gives=Product.PROBE, serves=can_be_probed, cost=_cost, run=_network)
