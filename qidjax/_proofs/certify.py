"""Proving that an exact code lies close to a numerical one."""

from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np

from .._channels.channel import Channel, as_channel, operators_of
from .._channels.edits import Deletion
from .._channels.stages import Insertions
from .._codes.amplitudes import Root, nearest_root
from .._codes.code import Code, as_code, form_of
from .._codes.symmetric import SymmetricCode
from .._codes.words import WordCode
from .._correction.verdict import Verdict, require_concrete, verify
from .._errors import InputError, TooLargeError
from .._formats.text.json_codes import code_to_json
from .._printing import PrintsAsText
from .checker.claims import Claim, NotProved

_LARGEST_MISS = 1e-3
_UNCOVERED = "it says nothing either way about this channel"


@dataclass(frozen=True)
class Certificate(PrintsAsText):
    """Whether it is `proved` that an exact code lies within `radius` of the given one, and the `reason`.

    The radius is the root of the summed squares of all changes in amplitude. It is infinite if nothing is proved.

    Example:
        >>> certificate = qj.certify(qj.load("shibayama-6"))
        >>> certificate.proved, certificate.radius
        (True, 0.0)
    """

    proved: bool
    radius: float
    reason: str
    _proof: dict[str, Any] | None = field(default=None, repr=False, compare=False)

    def __bool__(self) -> bool:
        return self.proved

    def __str__(self) -> str:
        return f"{'proved' if self.proved else 'not proved'}: {self.reason}"


def certify(code: Code, channel: Channel | None = None) -> Certificate:
    r"""Prove that a code which corrects `channel` exactly lies within a small radius of `code`.

    An exact verdict is its own proof. Otherwise the Knill-Laflamme equations $f(x) = 0$ are set up in the code's own
    support and symmetry, and the Newton-Kantorovich test $2 L \|f(x)\| < \sigma_{\min}^2$ is made with every rounding
    error bounded. That covers deletions, one insertion, and any insertions and deletions on a symmetric code.

    Args:
        code: in any representation, with a violation below 1e-3.
        channel: one deletion by default.

    Example:
        >>> certificate = qj.certify(qj.load("found-13-2-2-t3"), qj.Deletion(3))
        >>> certificate.proved, certificate.radius < 1e-9
        (True, True)
    """
    code, channel = as_code(code), Deletion() if channel is None else as_channel(channel)
    require_concrete("certify", channel, code)
    form, verdict = form_of(code), _verdict(code, channel)
    groups = operators_of(channel, code.length, code.levels)
    steps = [("insertion" if isinstance(own, Insertions) else "deletion", own.t) for own in groups[0].edits]
    steps = steps if len(groups) == 1 else []
    spec, t = "+".join(f"{kind}:{count}" for kind, count in steps), sum(count for _, count in steps)
    claim = Claim(code.length, code.levels, t, code.dimension, form.is_symmetric)
    if verdict.correctable and verdict.exact:
        return Certificate(True, 0.0, "exact arithmetic finds the code correctable", _exact_proof(claim, spec, code))
    if verdict.violation > _LARGEST_MISS:
        return _failure(
            f"the code misses the conditions by {verdict.violation:.3g}", "another code of its size may exist"
        )
    only_deletes = all(kind == "deletion" for kind, _ in steps)
    if not steps or t > code.length or not (only_deletes or t == 1 or form.is_symmetric):
        return _failure("the method covers deletions, one insertion, and any edits of a symmetric code", _UNCOVERED)
    try:
        states, codewords = _amplitudes(code)
        return _by_roots(claim, states, codewords) or _by_newton(claim, states, codewords, verdict.violation)
    except TooLargeError as error:
        return _failure(str(error))


def _verdict(code: Code, channel: Channel) -> Verdict:
    try:
        return verify(code, channel)
    except TooLargeError:
        raise
    except InputError:
        # Rounded amplitudes are orthonormal only roughly.
        return verify(code, channel, tol=_LARGEST_MISS)


def _failure(cause: str, possible: str = "an exact code may lie close by") -> Certificate:
    return Certificate(False, np.inf, f"{cause}. This is no disproof: {possible}.")


def _exact_proof(claim: Claim, spec: str, code: Code) -> dict[str, Any] | None:
    return claim.document("exact", channel=spec, code=code_to_json(code.named(None, {}))) if spec else None


def _amplitudes(code: Code) -> tuple[np.ndarray, np.ndarray]:
    """The states in use, as words or as symbol counts, and the codewords on them."""
    if form_of(code).is_symmetric:
        symmetric = code.to_symmetric()
        return np.array(symmetric.counts), np.asarray(symmetric.amplitudes, complex)
    symbols, owners, amplitudes = form_of(code).terms()
    states, columns = np.unique(symbols, axis=0, return_inverse=True)
    codewords = np.zeros((code.dimension, len(states)), complex)
    codewords[owners, columns.reshape(-1)] = amplitudes
    return states.astype(int), codewords


def _distance(codewords: np.ndarray, centre: np.ndarray, radius: float) -> float:
    """To some basis of the exact code, which has one within `radius` of `centre`. Rounded up to two digits."""
    turn, count = codewords @ centre.conj().T, len(codewords)
    defect = np.linalg.norm(turn @ turn.conj().T - np.eye(count))
    total = np.linalg.norm(codewords - turn @ centre) + defect + (1 + defect) * radius + (count + 10) * count * 2.0**-50
    return float(f"{1.06 * total:.2g}")


def _by_roots(claim: Claim, states: np.ndarray, codewords: np.ndarray) -> Certificate | None:
    """The amplitudes may be roots of small fractions, up to a phase for each codeword."""
    rows, centre = [], np.zeros(codewords.shape)
    for own, exact in zip(codewords, centre, strict=True):
        terms, largest = np.flatnonzero(abs(own) > 1e-6), own[abs(own).argmax()]
        nearest = map(nearest_root, (own[terms[:5000]] * abs(largest) / largest).tolist())
        roots = list(takewhile(lambda root: isinstance(root, Root), nearest))
        if len(roots) < len(terms):
            return None
        rows.append(dict(zip(map(tuple, states[terms].tolist()), roots, strict=True)))
        exact[terms] = np.real(roots) / np.linalg.norm(roots)
    code = SymmetricCode(rows, claim.length, claim.levels) if claim.symmetric else WordCode(rows, claim.levels)
    try:
        verdict = verify(code, Deletion(claim.deletions))
    except InputError:
        return None
    if not (verdict.correctable and verdict.exact):
        return None
    radius = _distance(codewords, centre, centre.size * 2.0**-50)
    reason = f"an exact code lies within {radius:.2g}: one with roots of fractions as amplitudes, checked exactly"
    return Certificate(True, radius, reason, _exact_proof(claim, f"deletion:{claim.deletions}", code))


def _by_newton(claim: Claim, states: np.ndarray, given: np.ndarray, violation: float) -> Certificate:
    from .kantorovich import prove, spaces, with_all_states

    states, given = with_all_states(claim, states, given)
    left, sizes, right = np.linalg.svd(given, full_matrices=False)
    causes, tol = [], max(1e-7, 30 * violation, 30 * abs(sizes - 1).max())
    for sectors in spaces(claim, states, left @ right, min(tol, 1e-3)):
        try:
            proof, centre = prove(claim, states, sectors)
        except (NotProved, TooLargeError) as error:
            causes.append(str(error))
            continue
        radius, unknowns = _distance(given, centre, proof["radius"]), sum(own.vectors.size for own in sectors)
        reason = f"an exact code lies within {radius:.2g}, by the Newton-Kantorovich test in {unknowns:,} unknowns"
        return Certificate(True, radius, reason, proof)
    return _failure(f"within the code's own support and symmetry, {causes[0]}; less symmetry does not help")
