"""Whether a code corrects a channel."""

import numbers
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._channels.channel import Channel, as_channel
from .._channels.edits import Deletion, Insertion
from .._channels.operators import Operators
from .._codes.code import Code, as_code, form_of
from .._codes.representation import DEFAULT_TOLERANCE, Representation
from .._errors import InputError, TooLargeError, one_of, plural, shorten
from .._kernels.arrays import is_traced
from .._printing import PrintsAsText
from .._routes.evidence import Evidence
from .._routes.jobs import evidence_for
from .advice import note_on
from .decision import Decision, decide
from .gram import errors_on
from .overlaps import is_orthogonal
from .theorem import is_unrestricted, sufficient_deletions
from .witness import Witness, find_witness


@dataclass(frozen=True)
class Verdict(PrintsAsText):
    """The answer of `verify`; true in an `if` when the code is correctable.

    `violation` is the largest entry of |G - mu (x) I| over the unweighted operators that can occur. `exact` says that
    no floating point decided, so `tolerance` played no part. `theorem` is set when the answer was inferred from
    another channel's Gram tensor, and `note` when there is advice.

    Example:
        >>> verdict = qj.verify(qj.load("leung-4"), qj.Deletion())
        >>> verdict.correctable, round(verdict.violation, 9), verdict.exact
        (False, 0.25, True)
    """

    correctable: bool
    violation: float
    exact: bool
    witness: Witness | None
    tolerance: float
    theorem: str | None = None
    note: str | None = None

    def __bool__(self) -> bool:
        return self.correctable

    def describe(self, origin: int = 0) -> str:
        """The verdict in words, with positions counted from `origin`."""
        how = "exact" if self.exact else f"tolerance {self.tolerance:g}"
        head = f"{'correctable' if self.correctable else 'not correctable'} (violation {self.violation:.3g}, {how})"
        witness = self.witness.describe(origin) if self.witness else None
        return "\n".join(filter(None, [head, self.theorem, witness, self.note]))

    def __str__(self) -> str:
        return self.describe()


class NotCorrectableError(ValueError):
    """An exact decoder was asked for where none exists. `verdict` has the witness.

    Example:
        >>> try:
        ...     qj.recovery(qj.load("leung-4"), qj.Deletion())
        ... except qj.NotCorrectableError as error:
        ...     print(error.verdict.witness.condition)
        ratio
    """

    def __init__(self, verdict: Verdict) -> None:
        super().__init__(verdict)
        self.verdict = verdict

    def __str__(self) -> str:
        return f"the code is {self.verdict}\nThe petz and optimal recoveries decode it approximately."


def verify(code: Code, channel: Channel, *, tol: float = DEFAULT_TOLERANCE) -> Verdict:
    r"""Decide the Knill-Laflamme condition $\langle i|A_a^\dagger A_b|j\rangle = \mu_{ab} \delta_{ij}$.

    Args:
        code: codewords that are not orthonormal raise InputError, except for sets that share a word, which get a no.
        channel: only which of its operators can occur matters, not how likely they are.
        tol: the largest violation that passes, where the verdict is not exact.

    Example:
        >>> print(qj.verify(qj.load("shibayama-6"), qj.Deletion()))
        correctable (violation 0, exact)
    """
    form, tol = form_of(code), as_tolerance(tol)
    require_concrete("verify", form, as_channel(channel))
    return verify_form(form, channel, tol)


def verify_form(form: Representation, channel: Channel, tol: float, explains: bool = True) -> Verdict:
    groups, verdicts = errors_on(form, channel), []
    # One logical state survives anything, so then only its norm is in question.
    for operators in groups if form.dimension > 1 else groups[:1]:
        verdicts.append(verify_operators(form, operators, tol, explains)[0])
        if not verdicts[-1]:
            return verdicts[-1]
    return replace(max(verdicts, key=lambda verdict: verdict.violation), exact=all(v.exact for v in verdicts))


def max_correctable(code: Code, kind: str = "deletion", *, tol: float = DEFAULT_TOLERANCE) -> int:
    """The largest t, up to n, for which the code corrects t deletions, or t insertions.

    Args:
        code: with orthonormal codewords.
        kind: "deletion" or "insertion".
        tol: the largest violation that passes, where the verdict is not exact.

    Example:
        >>> qj.max_correctable(qj.load("ruskai-9"))
        2
    """
    code = as_code(code)
    channel = {"deletion": Deletion, "insertion": Insertion}[one_of(kind, "kind", ("deletion", "insertion"))]
    for t in range(1, code.length + 1):
        try:
            if not verify(code, channel(t), tol=tol):
                return t - 1
        except TooLargeError as error:
            raise TooLargeError(f"the code corrects {plural(t - 1, kind)}; for {t}, {error}") from None
        if code.dimension == 1:
            break
    return code.length


def verify_operators(
    form: Representation, operators: Operators, tol: float, explains: bool = True
) -> tuple[Verdict, np.ndarray | None]:
    """The verdict for one output length, and the unweighted Gram tensor if that was computed on the way."""
    if (deletions := sufficient_deletions(form, operators)) is not None:
        verdict, edits = judge(form, deletions, tol, explains).verdict, deletions.length - deletions.out_length
        if verdict or is_unrestricted(operators):
            condition = "exactly when" if is_unrestricted(operators) else "if"
            theorem = (
                f"By theorem, not from this channel's Gram tensor: a symmetric code corrects these errors "
                f"{condition} it corrects {plural(edits, 'deletion')}, which is what was checked."
            )
            return replace(verdict, theorem=theorem), None
    verdict, evidence, _ = judge(form, operators, tol, explains)
    return verdict, evidence.gram


class Judgement(NamedTuple):
    verdict: Verdict
    evidence: Evidence
    decision: Decision


def judge(form: Representation, operators: Operators, tol: float, explains: bool = True) -> Judgement:
    """Compute, decide and explain."""
    evidence = evidence_for(form, operators)
    decision = decide(evidence, operators, tol, is_orthogonal(form, evidence.overlaps, tol))
    witness = note = None
    if explains:
        witness = None if decision.correctable else find_witness(form, operators, evidence.residuals, decision.faults)
        note = note_on(form, operators, evidence, decision, tol)
    verdict = Verdict(decision.correctable, decision.violation, decision.exact, witness, tol, note=note)
    return Judgement(verdict, evidence, decision)


def as_tolerance(tol: Any) -> float:
    if isinstance(tol, bool) or not isinstance(tol, numbers.Real) or tol < 0 or not tol < 1:
        raise InputError(f"tol must be a number from 0 up to, but not including, 1; got {shorten(tol)}")
    return float(tol)


def require_concrete(function: str, *arguments: Any) -> None:
    if is_traced(arguments):
        raise InputError(f"{function} needs concrete values; under jit, grad or vmap use gram, kl_loss or fidelity")
