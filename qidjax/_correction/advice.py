"""What to tell a user whose code misses narrowly, or whose verdict could mislead."""

import math

from .._channels.operators import Operators
from .._codes.representation import DEFAULT_TOLERANCE, Representation
from .._routes.evidence import Evidence
from .._routes.jobs import evidence_for
from .._runtime.outwards import rounded_up
from .decision import Decision, decide
from .polish import polished
from .witness import Finding

_LOOSEST_ADVICE = 1e-2
# An error e in each codeword moves an entry of G by at most 2 e, and so its residual by at most 4 e.
_MOVE_OF_AN_ENTRY = 4
ONE_STATE = "There is only one logical state, and that passes under any channel."


def note_on(
    form: Representation, operators: Operators, evidence: Evidence, decision: Decision, tol: float
) -> str | None:
    if decision.correctable:
        return ONE_STATE if form.dimension == 1 else None
    if form.length == 1 and form.levels > 3 and operators.edits:
        return f"This code is a single qudit. If its {form.levels} amplitudes are those of several, reshape it."
    if decision.exact:
        return None
    if decision.channel_margin:
        return (
            "This cannot be decided: the channel's Kraus operators were worked out from a matrix, whose error could "
            f"cause a miss of up to {rounded_up(decision.channel_margin):g} here. Give the Kraus operators themselves."
        )
    if 0 < decision.violation <= _MOVE_OF_AN_ENTRY * form.rounding:
        return _about_rounding(form, operators, evidence, decision)
    if decision.is_undecided:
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


def note_on_probes(form: Representation, finding: Finding, tol: float) -> str | None:
    """For a verdict that is no yes."""
    if finding.witness is not None:
        if finding.violation > _MOVE_OF_AN_ENTRY * form.rounding:
            return None
        return f"This miss is the size of {_rounding_of(form)}, which may or may not be its cause."
    cause = f"Probes cannot decide at a tolerance of {tol:g}: they found no fault, but rounding could hide one"
    if finding.violation > _LOOSEST_ADVICE:
        return (
            f"{cause}. They decide exactly where each codeword, or each site of an MPS, is a multiple of whole numbers."
        )
    looser = looser_than(finding.violation)
    return f"{cause}. The level that they reached is {rounded_up(finding.violation):g}, so --tol {looser:g} passes."


def _rounding_of(form: Representation) -> str:
    return f"the rounding in the amplitudes (about {form.rounding:.0e})"


def _about_rounding(form: Representation, operators: Operators, evidence: Evidence, decision: Decision) -> str:
    """A miss that rounding could cause may also be real. Polishing the code tells which."""
    rounding = _rounding_of(form)
    advice = _way_to_pass(operators, evidence, decision)
    tried = polished(form, operators)
    if tried is None:
        allowing_for_it = min(looser_than(_MOVE_OF_AN_ENTRY * form.rounding), _LOOSEST_ADVICE)
        if _passes(evidence, operators, allowing_for_it):
            return f"This miss is the size of {rounding}, which may or may not be its cause. {advice}"
    elif tried.form and _passes(evidence_for(tried.form, operators), operators, DEFAULT_TOLERANCE):
        return f"This miss is the size of {rounding}: moved by {tried.distance:.0e}, the code passes. {advice}"
    return f"The entries are small, but no code that passes was found within {rounding}."


def _way_to_pass(operators: Operators, evidence: Evidence, decision: Decision) -> str:
    polish = "polish the code with qidjax search --start FILE"
    looser = looser_than(decision.miss)
    while looser <= _LOOSEST_ADVICE:
        if _passes(evidence, operators, looser):
            return f"Loosen the tolerance (--tol {looser:g}), or {polish}."
        looser *= 10
    return f"To use it, {polish}."


def _passes(evidence: Evidence, operators: Operators, tol: float) -> bool:
    return decide(evidence, operators, tol, is_orthogonal=True).correctable


def looser_than(miss: float) -> float:
    """The least power of ten that is at least twice the miss."""
    return 10.0 ** math.ceil(math.log10(2 * miss))
