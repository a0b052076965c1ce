"""What to tell a user whose code misses narrowly."""

import math

from .._codes.representation import Representation
from .decision import Decision


def note_on(form: Representation, decision: Decision, tol: float) -> str | None:
    if decision.correctable:
        return "There is only one logical state, and that passes under any channel." if form.dimension == 1 else None
    if decision.exact:
        return None
    note = rounding_note(form, decision.violation, decision.miss)
    if note is None and decision.violation <= tol < decision.miss:
        note = f"The entries are tiny, but relative to the size of these two errors the miss is {decision.miss:.3g}."
    return note


def rounding_note(form: Representation, violation: float, miss: float) -> str | None:
    # An error e in each codeword moves an entry of the residual by at most 4 e.
    if not 0 < violation <= 4 * form.rounding:
        return None
    looser = 10.0 ** math.ceil(math.log10(2 * miss))
    return (
        f"This miss is the size of the rounding in the amplitudes (about {form.rounding:.0e}). Loosen the tolerance "
        f"(--tol {looser:g}), or polish the code with qidjax search --start FILE."
    )
