"""When a verdict on insertions follows from one on deletions."""

from .._channels.operators import Operators
from .._channels.stages import Insertions
from .._codes.representation import Representation


def sufficient_deletions(form: Representation, operators: Operators) -> Operators | None:
    """For a symmetric code under insertions: the deletions whose correction is enough.

    There A^† B, for any two sequences of t edits, is a product D_x^† D_y with at most t deletions on each side.
    """
    if not form.is_symmetric or not (operators.edits and operators.insertions):
        return None
    edits = min(sum(stage.t for stage in operators.edits), form.length)
    return form.merged(Operators.deletions(form.length, form.levels, edits))


def is_unrestricted(operators: Operators) -> bool:
    """Whether every such product occurs, so that those deletions are also necessary.

    That takes every state at every position, and enough qudits for two errors to avoid each other.
    """
    has_room = len(operators.edits) == 1 or sum(stage.t for stage in operators.edits) <= operators.length
    return has_room and all(
        (stage.weights is None or stage.weights.all()) and (not isinstance(stage, Insertions) or stage.has_full_rank)
        for stage in operators.edits
    )
