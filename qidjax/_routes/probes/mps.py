"""Probes on a matrix product state: linear in the length, and quadratic in the number of errors."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Inexact

from ..._channels.moves import Error, Node
from ..._channels.operators import Operators
from ..._codes.representation import Representation
from ..._kernels import mps, mps_probes
from ..._kernels.arrays import Array, namespace
from ..._kernels.fields import Field, Floats, whole_multiples
from ..._kernels.mps_probes import Moves, Side
from ..._runtime.placement import Kernel, Placement, place, to_host
from ..mps import with_smaller_bonds
from ..route import Cost, Need, Product, Route
from .graph import PADDING, Graph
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


class _Choice(NamedTuple):
    """One move with its local errors fixed. A side that waits for the other has no move."""

    move: int | None
    target: Node
    # (stage, site, local error)
    errors: list[tuple[int, int, int]]
    # On the symbols of the site, for each symbol that is written.
    coefficients: Inexact[np.ndarray, "written m"]


class MPSNetwork(Network):
    """Its amplitudes are those of `mps_probes.compact`."""

    def __init__(self, sites: Sequence[Array], operators: Operators, placement: Placement) -> None:
        in_use = placement.fetch(mps_probes.symbols_in_use, list(sites))
        # A tagged code uses few of its levels at each site.
        self._symbols = np.argsort(~in_use, axis=1, kind="stable")[:, : max(in_use.sum(axis=1).max(), 1)]
        self._is_used: Bool[np.ndarray, "n m"] = np.take_along_axis(in_use, self._symbols, axis=1)
        amplitudes = placement.run(mps_probes.compact, list(sites), self._symbols)
        super().__init__(amplitudes, len(sites[0]), operators, placement)

    def _plan(self) -> None:
        self._graph = Graph(self.operators, self.possible, self._symbols, self._is_used)

    def _side(self, vectors: Vectors, field: Field, is_bra: bool = False) -> Side:
        graph = self._graph
        coefficients = graph.coefficients(vectors, field)
        writing = graph.bra_moves if is_bra else graph.ket_moves
        return Side(
            writing=graph.as_arrays(writing, coefficients[writing, graph.written]),
            silent=graph.as_arrays(graph.silent, coefficients[graph.silent, graph.blank]),
        )

    def _kernel(self) -> tuple[Kernel, dict[str, Any]]:
        settings = {"nodes": self._graph.width, "dimension": self.dimension}
        return mps_probes.overlaps, settings

    @property
    def _bytes_of_a_probe(self) -> int:
        matrices = 4 * self._graph.width**2 + (4 + self._symbols.shape[1]) * self._graph.written.shape[1]
        return int(16 * matrices * self.amplitudes.shape[2] ** 2)

    @property
    def _entries_of_a_step(self) -> int:
        return int(self.amplitudes.shape[2] ** 2)

    def in_whole_numbers(self) -> WholeCode | None:
        whole, small = self.placement.run(_whole_sites, self.amplitudes, dimension=self.dimension)
        first_units, other_units, is_whole = to_host(small)
        if not is_whole:
            return None
        return WholeCode(whole, norm_bits=-2 * float(np.log2(first_units.min()) + np.log2(other_units).sum()))

    def narrowed(self, probe: Probe, weights: np.ndarray) -> Pair:
        """From the left, one move at a time, against the probe's environments on the right."""
        graph = self._graph
        field, bra, ket = self._inputs(probe)
        right = self.placement.run(mps_probes.environments, self.amplitudes, field, bra, ket, nodes=graph.width)
        sides = self.placement.run(_sides, self.amplitudes, field)
        left: Array = np.pad(weights, (0, self.amplitudes.shape[2] - self.dimension))
        steps = []
        nodes = [graph.start, graph.start]
        while nodes != [graph.end, graph.end]:
            options = self._options(*nodes)
            positions = np.array([bra_choice.target.position for bra_choice, _ in options])
            arguments = left, *sides, right, field, *self._as_moves(options), positions
            lefts, values = self.placement.run(mps_probes.tried_moves, *arguments)
            log_counts = np.array([sum(self._log_completions(choice.target) for choice in pair) for pair in options])
            best = best_option(to_host(values), log_counts)
            left = self.placement.run(_entry, lefts, np.array(best))
            nodes = [choice.target for choice in options[best]]
            steps.append(options[best])
        bra_choices, ket_choices = zip(*steps, strict=True)
        return Pair(bra=self._path(bra_choices), ket=self._path(ket_choices), steps=self._as_moves(steps))

    def overlaps_of(self, pair: Pair) -> np.ndarray:
        """The same kernel, with one node at each step and no silent moves."""
        sides = []
        for moves in pair.steps:
            writing = moves._replace(source=np.zeros_like(moves.site), target=np.zeros_like(moves.site))
            sides.append(Side(writing, silent=Moves(*(array[:, :0] for array in writing))))
        settings = {"nodes": 1, "dimension": self.dimension}
        return np.asarray(self.placement.fetch(mps_probes.overlaps, self.amplitudes, Floats(), *sides, **settings))

    def _path(self, choices: Sequence[_Choice]) -> Path:
        errors: list[list[tuple[int, int]]] = [[] for _ in self.operators.stages]
        for choice in choices:
            for stage, site, symbol in choice.errors:
                errors[stage].append((site, symbol))
        return errors

    def _options(self, bra: Node, ket: Node) -> list[tuple[_Choice, _Choice]]:
        """Both sides write, or one of them deletes while the other waits."""
        bra_writing, bra_silent = self._choices(bra)
        ket_writing, ket_silent = self._choices(ket)
        return [
            *product(bra_silent, [self._waiting(ket)]),
            *product([self._waiting(bra)], ket_silent),
            *product(bra_writing, ket_writing),
        ]

    def _waiting(self, node: Node) -> _Choice:
        coefficients = np.zeros((self._graph.blank + 1, self._symbols.shape[1]))
        coefficients[self._graph.blank, 0] = 1
        return _Choice(move=None, target=node, errors=[], coefficients=coefficients)

    def _choices(self, node: Node) -> tuple[list[_Choice], list[_Choice]]:
        """The writing ones and the silent ones."""
        graph = self._graph
        writing: list[_Choice] = []
        silent: list[_Choice] = []
        for index in graph.leaving[node] if node != graph.end else ():
            move = graph.moves[index]
            sites = {stage: action.site for stage, action in enumerate(move.actions) if isinstance(action, Error)}
            allowed = [np.flatnonzero(self.possible[stage].allowed[site]).tolist() for stage, site in sites.items()]
            found = []
            for symbols in product(*allowed):
                chosen = dict(zip(sites, symbols, strict=True))
                errors = [(stage, sites[stage], symbol) for stage, symbol in chosen.items()]
                found.append(_Choice(index, move.target, errors, graph.coefficients_of_one(index, chosen)))
            # One that is zero stays if there is no other, so that the walk always ends.
            useful = [choice for choice in found if choice.coefficients.any()] or found[:1]
            if move.writes:
                writing += useful
            else:
                silent += useful
        return writing, silent

    def _as_moves(self, pairs: list[tuple[_Choice, _Choice]]) -> tuple[Moves, Moves]:
        """The bra's and the ket's, as arrays (pair, k): k counts the symbols that both sides write, with padding."""
        bra, ket = (np.stack([pair[side].coefficients for pair in pairs]) for side in (0, 1))
        is_shared = bra.any(axis=2) & ket.any(axis=2)
        written = np.argsort(~is_shared, axis=1, kind="stable")[:, : max(is_shared.sum(axis=1).max(), 1)]

        def of_side(choices: list[_Choice], coefficients: np.ndarray) -> Moves:
            numbers = np.array([[PADDING if choice.move is None else choice.move] for choice in choices])
            targets = np.array([[self._graph.number[choice.target]] for choice in choices])
            on_written = np.take_along_axis(coefficients, written[..., None], axis=1)
            moves = self._graph.as_arrays(np.broadcast_to(numbers, written.shape), on_written)
            return moves._replace(target=np.broadcast_to(targets, written.shape))

        return of_side([pair[0] for pair in pairs], bra), of_side([pair[1] for pair in pairs], ket)

    def _log_completions(self, node: Node) -> float:
        """Each stage is counted by itself, which is near enough to rank the options."""
        total = 0.0
        position = node.position
        for stage, counter in reversed(list(zip(self.operators.stages, node.counters, strict=True))):
            total += log_completions(stage, position + counter * (1 - stage.writes), counter)
            position -= counter * (stage.writes - stage.reads)
        return total


def _sides(sites: Array, field: Field) -> tuple[Array, Array]:
    return field.sides(sites)


def _entry(array: Array, index: Array) -> Array:
    return array[index]


def _whole_sites(sites: Inexact[Array, "n m bond bond"], dimension: int) -> tuple[Array, tuple[Array, Array, Any]]:
    """Each site has a unit of its own, and in the first site so has each codeword."""
    by_codeword = sites[0].swapaxes(0, 1)
    first, first_units, first_is_whole = whole_multiples(by_codeword.reshape(len(by_codeword), -1))
    others, other_units, others_are_whole = whole_multiples(sites[1:].reshape(len(sites) - 1, -1))
    parts = [first.reshape(by_codeword.shape).swapaxes(0, 1)[None], others.reshape(sites[1:].shape)]
    is_whole = first_is_whole.all() & others_are_whole.all()
    return namespace(sites).concatenate(parts), (first_units[:dimension], other_units, is_whole)


def _serves(form: Representation, operators: Operators) -> bool:
    is_local = all(stage.reads <= 1 and stage.writes <= 1 for stage in operators.stages)
    return is_local and form.bond_bound is not None and can_be_probed(form, operators)


def _nodes(operators: Operators) -> int:
    """About the most at one position. An insertion after a deletion doubles them."""
    nodes = math.prod(stage.error_count + 1 for stage in operators.stages if stage.places.kept)
    return nodes * 2 ** len([stage for stage in operators.stages[1:] if not stage.reads])


def _multiplications(form: Representation, operators: Operators) -> int:
    steps = max(operators.length, operators.out_length) * _nodes(operators) ** 2
    return TYPICAL_PROBES * steps * 2 * mps.transfer_cost(form.bond_bound or 1, 2) + SETUP_MULTIPLICATIONS


def _cost(form: Representation, operators: Operators) -> Cost:
    bond = form.bond_bound or 1
    multiplications = _multiplications(form, operators)
    # A witness takes the environments of every position. The sites are held three times over.
    matrices = (operators.out_length + 16 * form.levels) * _nodes(operators) ** 2 + 3 * form.length * form.levels
    purpose = f"a probe of {form.length} sites of bond dimension {bond}"
    need = Need(16 * matrices * bond**2, purpose, place(form, work=multiplications))
    return Cost(multiplications, (need,), is_time_limited=True)


def _network(form: Representation, operators: Operators) -> MPSNetwork:
    return MPSNetwork(form.sites_in_place(), operators, place(form, work=_multiplications(form, operators)))


MPS_PROBES = Route(
    name="MPS probes", gives=Product.PROBE, serves=_serves, cost=_cost, run=_network, alternatives=with_smaller_bonds
)
