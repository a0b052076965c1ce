"""What to tell a user whose code misses narrowly, or whose verdict could mislead."""

import math

from .._channels.operators import Operators
from .._codes.representation import DEFAULT_TOLERANCE, Representation
from .._routes.evidence import Evidence
from .._routes.jobs import evidence_for
from .decision import Decision, decide
from .polish import polished

_LOOSEST_ADVICE = 1e-2
_DOUBLE_ROUNDING = 1e-14


def note_on(
    form: Representation, operators: Operators, evidence: Evidence, decision: Decision, tol: float
) -> str | None:
    if decision.correctable:
        return "There is only one logical state, and that passes under any channel." if form.dimension == 1 else None
    if form.length == 1 and form.levels > 3 and operators.edits:
        return f"This code is a single qudit. If its {form.levels} amplitudes are those of several, reshape it."
    if decision.exact:
        return None
    if 0 < decision.violation <= 4 * form.rounding:
        return _about_rounding(form, operators, evidence, decision)
    if decision.is_undecided or (evidence.moments and decision.miss < _DOUBLE_ROUNDING):
        return (
            f"Double precision cannot decide: the miss of {decision.miss:.3g} is no larger than the rounding in "
            "finding it. Give the amplitudes as roots of fractions for an exact verdict."
        )
    if decision.violation <= tol < decision.miss:
        return (
            "The entries are tiny, or differ beyond their printed digits, but that is so for any long code. Relative "
            f"to the size of these errors and of their combinations, the miss is {decision.miss:.3g}."
        )
    return None


def _about_rounding(form: Representation, operators: Operators, evidence: Evidence, decision: Decision) -> str:
    """An error e in each codeword moves an entry by at most 4 e. A smaller miss may be rounding, or may be real."""
    rounding = f"the rounding in the amplitudes (about {form.rounding:.0e})"
    looser, tried = looser_than(decision.miss), polished(form, operators)
    while looser <= _LOOSEST_ADVICE and not decide(evidence, operators, looser, True).correctable:
        looser *= 10
    polish = "polish the code with qidjax search --start FILE"
    advice = (
        f"Loosen the tolerance (--tol {looser:g}), or {polish}."
        if looser <= _LOOSEST_ADVICE
        else f"To use it, {polish}."
    )
    if tried is None:
        if decide(evidence, operators, min(looser_than(4 * form.rounding), _LOOSEST_ADVICE), True).correctable:
            return f"This miss is the size of {rounding}, which may or may not be its cause. {advice}"
    elif tried.form and decide(evidence_for(tried.form, operators), operators, DEFAULT_TOLERANCE, True).correctable:
        return f"This miss is the size of {rounding}: moved by {tried.distance:.0e}, the code passes. {advice}"
    return f"The entries are small, but no code that passes was found within {rounding}."


def looser_than(miss: float) -> float:
    return 10.0 ** math.ceil(math.log10(2 * miss))
