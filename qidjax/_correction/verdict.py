"""Whether a code corrects a channel."""

import numbers
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._channels.channel import Channel, as_channel
from .._channels.operators import Operators
from .._codes.code import Code, form_of
from .._codes.representation import DEFAULT_TOLERANCE, Representation
from .._errors import InputError, one_of, plural, shorten, whole_number
from .._kernels.arrays import is_traced
from .._printing import PrintsAsText
from .._routes.advice import refusal
from .._routes.evidence import Evidence
from .._routes.jobs import NoRouteFits, evidence_for
from .._routes.probes.network import hides_its_faults, why_no_probes
from .._routes.route import Product
from .._routes.table import fits
from .._runtime.outwards import rounded_down, rounded_up
from .advice import ONE_STATE, note_on, note_on_probes
from .decision import Decision, decide
from .gram import all_errors_on
from .overlaps import is_orthogonal
from .probing import probed
from .theorem import is_unrestricted, sufficient_deletions
from .witness import Witness, find_witness

METHODS = ("auto", "gram", "probe")


@dataclass(frozen=True)
class Verdict(PrintsAsText):
    """The answer of `verify`. It is true in an `if` when the code is correctable.

    Attributes:
        correctable: False for a no, and also where the verdict is `undecided`.
        violation: the largest entry of |G - mu (x) I| over the unweighted operators that can occur. From probes it is
            a bound: a lower one with a witness, and otherwise an upper one.
        exact: whether no floating point decided, so that `tolerance` played no part.
        witness: for a no, two errors at which the condition fails.
        tolerance: the largest violation that passes.
        theorem: set when the answer was inferred from another channel's.
        note: set when there is advice.
        method: "gram" or "probe".
        error_probability: bounds the chance that a yes from probes is wrong. It is 0 for every other verdict.
        lower_bound: whether `violation` is only that of the witness.
        undecided: whether the arithmetic could not tell yes from no.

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
    method: str = "gram"
    error_probability: float = 0.0
    lower_bound: bool = False
    undecided: bool = False

    def __bool__(self) -> bool:
        return self.correctable

    def describe(self, origin: int = 0) -> str:
        """The verdict in words, with positions counted from `origin`."""
        witness = self.witness.describe(origin) if self.witness else None
        head = f"{self._answer()} ({self._violation()}, {self._grounds()})"
        return "\n".join(filter(None, [head, self.theorem, witness, self.note]))

    def _answer(self) -> str:
        if self.undecided:
            return "undecided"
        return "correctable" if self.correctable else "not correctable"

    def _violation(self) -> str:
        if self.lower_bound:
            return f"violation at least {rounded_down(self.violation, 3):g}"
        if self.method == "probe" and self.violation:
            return f"violation at most {rounded_up(self.violation, 3):g}"
        return f"violation {self.violation:.3g}"

    def _grounds(self) -> str:
        if not self.error_probability:
            return "exact" if self.exact else f"tolerance {self.tolerance:g}"
        arithmetic = "modulo primes" if self.exact else f"tolerance {self.tolerance:g}"
        return f"{arithmetic}; by probes, wrong with a chance of at most {rounded_up(self.error_probability):g}"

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


def verify(
    code: Code, channel: Channel, *, tol: float = DEFAULT_TOLERANCE, method: str = "auto", seed: int = 0
) -> Verdict:
    r"""Decide the Knill-Laflamme condition $\langle i|A_a^\dagger A_b|j\rangle = \mu_{ab} \delta_{ij}$.

    Args:
        code: codewords that are not orthonormal raise InputError, except for sets that share a word, which get a no.
        channel: only which of its operators can occur matters, not how likely they are.
        tol: the largest violation that passes, where the verdict is not exact.
        method: "gram" checks every pair of operators. "probe" checks random combinations of them, at a cost that does
            not follow their number. "auto" takes probes only where the Gram tensor does not fit.
        seed: for the probes. The same seed gives the same answer.

    Example:
        >>> print(qj.verify(qj.load("shibayama-6"), qj.Deletion()))
        correctable (violation 0, exact)
        >>> qj.verify(qj.load("ruskai-9").to_dense(), qj.Deletion(2), method="probe").error_probability
        1e-09
    """
    form = form_of(code)
    tol = as_tolerance(tol)
    require_concrete("verify", form, as_channel(channel))
    return verify_form(form, channel, tol, method=one_of(method, "method", METHODS), seed=whole_number(seed, "seed"))


def verify_form(
    form: Representation, channel: Channel, tol: float, explains: bool = True, method: str = "auto", seed: int = 0
) -> Verdict:
    """The verdict for the first output length that fails, or else for all of them together."""
    groups = all_errors_on(form, channel)
    if form.dimension == 1:
        # One logical state survives anything, so only its norm is in question.
        groups = groups[:1]
    verdicts = []
    for operators in groups:
        verdicts.append(_by_method(form, operators, tol, explains, method, seed))
        if not verdicts[-1]:
            return verdicts[-1]
    return _combined(verdicts)


def _combined(passes: list[Verdict]) -> Verdict:
    """A wrong yes needs a wrong one for the length that fails, so the chances do not add up."""
    least_certain = max(passes, key=lambda verdict: verdict.error_probability)
    return replace(
        max(passes, key=lambda verdict: verdict.violation),
        exact=all(verdict.exact for verdict in passes),
        method=least_certain.method,
        error_probability=least_certain.error_probability,
    )


def _by_method(
    form: Representation, operators: Operators, tol: float, explains: bool, method: str, seed: int
) -> Verdict:
    if method == "probe" and not hides_its_faults(form, operators):
        if reason := why_no_probes(operators):
            raise InputError(f'{reason}; use method="gram" (--method gram)')
        return _by_probes(form, operators, tol, seed)
    try:
        return verify_operators(form, form.merged(operators), tol, explains)[0]
    except NoRouteFits as error:
        if method != "auto" or hides_its_faults(form, operators):
            raise
        if not fits(Product.PROBE, form, operators):
            raise refusal(error.obstacle, [Product.GRAM, Product.PROBE], form, operators) from None
    return _by_probes(form, operators, tol, seed)


def _by_probes(form: Representation, operators: Operators, tol: float, seed: int) -> Verdict:
    finding = probed(form, operators, tol, seed)
    no = Verdict(
        correctable=False, violation=finding.violation, exact=False, witness=None, tolerance=tol, method="probe"
    )
    if finding.witness is not None:
        return replace(no, witness=finding.witness, lower_bound=True, note=note_on_probes(form, finding, tol))
    if finding.violation > tol:
        note = note_on_probes(form, finding, tol)
        if fits(Product.GRAM, form, operators):
            note = f'{note} The Gram tensor fits, so method="gram" (--method gram) decides.'
        return replace(no, undecided=True, note=note)
    note = ONE_STATE if form.dimension == 1 else None
    return replace(
        no, correctable=True, exact=finding.is_modular, error_probability=finding.error_probability, note=note
    )


def verify_operators(
    form: Representation, operators: Operators, tol: float, explains: bool = True
) -> tuple[Verdict, np.ndarray | None]:
    """The verdict for one output length without probes, and the unweighted Gram tensor if that was computed."""
    deletions = sufficient_deletions(form, operators)
    if deletions is not None:
        verdict = judge(form, deletions, tol, explains).verdict
        is_necessary = is_unrestricted(operators)
        if verdict or is_necessary:
            condition = "exactly when" if is_necessary else "if"
            count = plural(deletions.length - deletions.out_length, "deletion")
            theorem = (
                f"By theorem, not from this channel's Gram tensor: a symmetric code corrects these errors "
                f"{condition} it corrects {count}, which is what was checked."
            )
            return replace(verdict, theorem=theorem), None
    judgement = judge(form, operators, tol, explains)
    return judgement.verdict, judgement.evidence.gram


class Judgement(NamedTuple):
    verdict: Verdict
    evidence: Evidence
    decision: Decision


def judge(form: Representation, operators: Operators, tol: float, explains: bool = True) -> Judgement:
    """Compute, decide and explain."""
    evidence = evidence_for(form, operators)
    decision = decide(evidence, operators, tol, is_orthogonal(form, evidence.overlaps, tol))
    verdict = Verdict(
        correctable=decision.correctable,
        violation=decision.violation,
        exact=decision.exact,
        witness=None,
        tolerance=tol,
        undecided=decision.is_undecided,
    )
    if explains and not verdict:
        verdict = replace(verdict, witness=find_witness(form, operators, evidence.residuals, decision.faults))
    if explains:
        verdict = replace(verdict, note=note_on(form, operators, evidence, decision, tol))
    return Judgement(verdict, evidence, decision)


def as_tolerance(tol: Any) -> float:
    if isinstance(tol, bool) or not isinstance(tol, numbers.Real) or tol < 0 or not tol < 1:
        raise InputError(f"tol must be a number from 0 up to, but not including, 1; got {shorten(tol)}")
    return float(tol)


def require_concrete(function: str, *arguments: Any) -> None:
    if is_traced(arguments):
        raise InputError(f"{function} needs concrete values; under jit, grad or vmap use gram, kl_loss or fidelity")
