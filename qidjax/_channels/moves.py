"""The product of a channel's chains, as one graph of moves from input positions to output positions.

A node is (qudits written, errors so far). For one deletion from two qudits, the two paths are the two places:

    (0, 0) --keep qudit 0--> (1, 0)
      |                        |
    delete qudit 0           delete qudit 1
      v                        v
    (0, 1) --keep qudit 1--> (1, 1)

A further stage reads what the moves write, so each node gets one counter for each stage.
"""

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
    # For each stage: whether it has just inserted, so that the earlier stages must write before they delete again.
    # Inserting and then deleting at one position is the same as deleting and then inserting, and must count once.
    must_write: tuple[bool, ...] = ()


class Move(NamedTuple):
    source: Node
    target: Node
    # The input position that it reads, if any.
    reads: int | None
    actions: tuple[Error | str, ...]

    @property
    def writes(self) -> bool:
        return self.target.position > self.source.position


class _State(NamedTuple):
    """A node of the earlier stages' graph, and how far one more stage has come there."""

    node: Node
    counter: int = 0
    must_write: bool = False

    def as_node(self, stage: Stage) -> Node:
        return Node(
            position=self.node.position + self.counter * (stage.writes - stage.reads),
            counters=(*self.node.counters, self.counter),
            must_write=(*self.node.must_write, self.must_write),
        )


class _Continuation(NamedTuple):
    state: _State
    reads: int | None
    actions: tuple[Error | str, ...]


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
        start = _State(start).as_node(stage)
        end = _State(end, counter=stage.error_count).as_node(stage)
        moves = _leading_to(end, moves)
    beyond = end._replace(position=end.position + 1)
    return [*moves, Move(end, beyond, reads=None, actions=(IDLE,) * len(stages))]


def _followed_by(earlier: list[Move], start: Node, stage: Stage) -> list[Move]:
    """The moves of the earlier stages and this one together, as far as they can be reached from the start."""
    leaving = defaultdict(list)
    for move in earlier:
        leaving[move.source].append(move)
    moves = []
    seen = {_State(start)}
    waiting = [_State(start)]
    while waiting:
        state = waiting.pop()
        for following, reads, actions in _continuations(state, leaving[state.node], stage):
            moves.append(Move(state.as_node(stage), following.as_node(stage), reads=reads, actions=actions))
            if following not in seen:
                seen.add(following)
                waiting.append(following)
    return moves


def _continuations(state: _State, leaving: list[Move], stage: Stage) -> Iterator[_Continuation]:
    """Each way on from one state. `leaving` has the earlier stages' moves from its node."""
    node, counter, must_write = state
    # An insertion is a site of the chain that no qudit of the input stands for.
    site = node.position + counter * (1 - stage.reads)
    successors = list(stage.places.successors(site, counter))
    error = Error(counter, site)
    may_err = counter + 1 in successors
    if may_err and not stage.reads:
        could_delete = not all(move.writes for move in leaving)
        earlier_actions = (IDLE,) * len(node.counters)
        yield _Continuation(_State(node, counter + 1, must_write=could_delete), None, (*earlier_actions, error))
    for move in leaving:
        if not move.writes:
            if not must_write:
                yield _Continuation(_State(move.target, counter), move.reads, (*move.actions, IDLE))
            continue
        if counter in successors:
            yield _Continuation(_State(move.target, counter), move.reads, (*move.actions, KEEP))
        if may_err and stage.reads:
            yield _Continuation(_State(move.target, counter + 1), move.reads, (*move.actions, error))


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
