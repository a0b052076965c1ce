"""The product of a channel's chains, as one graph of moves from input positions to output positions."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .chain import Stage

# What a stage does in a move, besides an error: it keeps the qudit, or there is no qudit for it to see.
KEEP = "keep"
IDLE = "idle"


class Error(NamedTuple):
    """The error of a stage that takes its counter from `counter` to one more, at `site`."""

    counter: int
    site: int


class Node(NamedTuple):
    # How many qudits have been written.
    position: int
    counters: tuple[int, ...] = ()
    # For each stage: whether it has just inserted, after which no deletion of an earlier stage may come at this
    # position. The other order gives the same operator, which would then count twice.
    has_inserted: tuple[bool, ...] = ()


class Move(NamedTuple):
    source: Node
    target: Node
    # The input position that it reads, if any.
    reads: int | None
    actions: tuple[Error | str, ...]

    @property
    def writes(self) -> bool:
        return self.target.position > self.source.position


def moves_of(stages: Sequence[Stage]) -> list[Move]:
    """Each path from the first node to the last is one choice of places. An error may read and write one qudit at most.

    One more move, which reads nothing and writes a blank, leads from the last node to one position further.
    """
    length = stages[0].length
    moves = [Move(Node(p), Node(p + 1), reads=p, actions=()) for p in range(length)]
    start = Node(0)
    end = Node(length)
    for stage in stages:
        moves = _followed_by(moves, start, stage)
        start = _extended(start, stage, counter=0)
        end = _extended(end, stage, counter=stage.error_count)
        moves = _leading_to(end, moves)
    beyond = end._replace(position=end.position + 1)
    return [*moves, Move(end, beyond, reads=None, actions=(IDLE,) * len(stages))]


def _extended(node: Node, stage: Stage, counter: int, has_inserted: bool = False) -> Node:
    position = node.position + counter * (stage.writes - stage.reads)
    return Node(position, (*node.counters, counter), (*node.has_inserted, has_inserted))


def _followed_by(earlier: list[Move], start: Node, stage: Stage) -> list[Move]:
    """The moves that can be reached from the start."""
    leaving = defaultdict(list)
    for move in earlier:
        leaving[move.source].append(move)
    moves = []
    first = (start, 0, False)
    seen = {first}
    waiting = [first]
    while waiting:
        state = waiting.pop()
        source = _extended(state[0], stage, *state[1:])
        for following, reads, actions in _continuations(*state, leaving[state[0]], stage):
            moves.append(Move(source, _extended(following[0], stage, *following[1:]), reads, actions))
            if following not in seen:
                seen.add(following)
                waiting.append(following)
    return moves


def _continuations(
    node: Node, counter: int, has_inserted: bool, leaving: list[Move], stage: Stage
) -> Iterator[tuple[tuple[Node, int, bool], int | None, tuple[Error | str, ...]]]:
    """The next state, the input position that is read, and the actions, for each way on from one state."""
    # An insertion is a site of the chain that no qudit of the input stands for.
    site = node.position + counter * (1 - stage.reads)
    successors = list(stage.places.successors(site, counter))
    error = Error(counter, site)
    may_err = counter + 1 in successors
    if may_err and not stage.reads:
        could_delete = not all(move.writes for move in leaving)
        yield (node, counter + 1, could_delete), None, (*[IDLE] * len(node.counters), error)
    for move in leaving:
        if not move.writes:
            if not has_inserted:
                yield (move.target, counter, False), move.reads, (*move.actions, IDLE)
            continue
        if counter in successors:
            yield (move.target, counter, False), move.reads, (*move.actions, KEEP)
        if may_err and stage.reads:
            yield (move.target, counter + 1, False), move.reads, (*move.actions, error)


def _leading_to(end: Node, moves: list[Move]) -> list[Move]:
    """Those from which the end can be reached. A move raises the position or a counter, so one pass back finds them."""
    useful = []
    reaches_end = {end}
    for move in sorted(moves, key=lambda move: order_of(move.source), reverse=True):
        if move.target in reaches_end:
            reaches_end.add(move.source)
            useful.append(move)
    return useful[::-1]


def order_of(node: Node) -> tuple[int, int, Node]:
    """A key that every move raises."""
    return node.position, sum(node.counters), node
