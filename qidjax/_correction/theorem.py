"""When a verdict on a symmetric code follows from one on deletions."""

from .._channels.operators import Operators
from .._codes.representation import Representation


def sufficient_deletions(form: Representation, operators: Operators) -> Operators | None:
    """For a symmetric code under edits that are not all deletions: the deletions whose correction is enough.

    On such a code, A^† B for any two of the operators is a product D_x^† D_y of deletions. A deletion, an insertion or
    an erasure adds at most one deletion to each side, and a substitution at most two.
    """
    if not form.is_symmetric or not operators.edits or all(edit.deletes for edit in operators.edits):
        return None
    return form.merged(Operators.deletions(form.length, form.levels, min(_reach(operators), form.length)))


def is_unrestricted(operators: Operators) -> bool:
    """Whether every such product occurs, so that those deletions are also necessary.

    That takes every state at every position, and enough qudits for the errors to avoid each other.
    """
    has_room = len(operators.edits) == 1 or _reach(operators) <= operators.length
    return has_room and all(edit.is_unrestricted for edit in operators.edits)


def _reach(operators: Operators) -> int:
    return sum(edit.reach for edit in operators.edits)
