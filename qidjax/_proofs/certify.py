"""Proving that an exact code lies close to a numerical one."""

from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np

from .._channels.channel import Channel, as_channel, operators_of
from .._channels.edits import Deletion
from .._channels.stages import Edit
from .._codes.amplitudes import Root, nearest_root
from .._codes.code import Code, SymmetricCode, WordCode, as_code, form_of
from .._correction.verdict import Verdict, require_concrete, verify
from .._errors import InputError, TooLargeError
from .._formats.text.json_codes import code_to_json
from .._printing import PrintsAsText
from .._runtime.memory import require_memory
from .._runtime.outwards import rounded_up
from .checker.claims import Claim, NotProved, Proof
from .statements import is_proof

_LARGEST_MISS = 1e-3
# An amplitude below this is taken for zero when roots of fractions are looked for, and so many are looked at.
_NEGLIGIBLE = 1e-6
_MOST_ROOTS = 5000
# Symmetries and zeros are recognised to this many times the code's own error, within these limits.
_SLACK = 30
_FINEST = 1e-7
_COARSEST = 1e-3
# Eight times the unit roundoff, for each operation in a row.
_ROUNDING = 2.0**-50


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
    _proof: dict[str, Any] | None = field(default=None, init=False, repr=False, compare=False)

    def __bool__(self) -> bool:
        return self.proved

    def __str__(self) -> str:
        return f"{'proved' if self.proved else 'not proved'}: {self.reason}"


def certify(code: Code, channel: Channel | None = None) -> Certificate:
    r"""Prove that a code which corrects `channel` exactly lies within a small radius of `code`.

    An exact verdict is its own proof. Otherwise the Knill-Laflamme equations $f(x) = 0$ are set up in the code's own
    support and symmetry, and the Newton-Kantorovich test $2 L \|f(x)\| < \sigma_{\min}^2$ is made with every rounding
    error bounded. That covers deletions and one insertion. On a symmetric code it also covers any fixed number of
    insertions, bursts, erasures and substitutions.

    Args:
        code: in any representation, with a violation below 1e-3.
        channel: one deletion by default.

    Example:
        >>> certificate = qj.certify(qj.load("found-13-2-2-t3"), qj.Deletion(3))
        >>> certificate.proved, certificate.radius < 1e-9
        (True, True)
    """
    code = as_code(code)
    channel = Deletion() if channel is None else as_channel(channel)
    require_concrete("certify", channel, code)
    verdict = _verdict(code, channel)
    operators, *other_lengths = operators_of(channel, code.length, code.levels)
    edits = () if other_lengths else operators.edits
    indels = () if other_lengths else operators.indels
    claim = Claim(
        length=code.length,
        levels=code.levels,
        deletions=sum(edit.t for edit in indels),
        dimension=code.dimension,
        symmetric=form_of(code).is_symmetric,
    )
    if is_proof(verdict):
        return _success(0.0, "exact arithmetic finds the code correctable", _exact_proof(claim, _spec(indels), code))
    if verdict.violation > _LARGEST_MISS:
        cause = f"the code misses the conditions by {verdict.violation:.3g}"
        return _failure(cause, possible="another code of its size may exist")
    t = _implying_deletions(claim, edits, indels)
    if t is None:
        cause = "the method covers deletions and one insertion, and other fixed edits only on a symmetric code"
        return _failure(cause, possible="it says nothing either way about this channel")
    claim = claim._replace(deletions=t)
    try:
        states, codewords = states_and_amplitudes(code)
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


def _implying_deletions(claim: Claim, edits: tuple[Edit, ...], indels: tuple[Edit, ...]) -> int | None:
    """A number of deletions whose correction implies that of the channel, if one is known."""
    if claim.symmetric and edits:
        # See `sufficient_deletions`.
        reach = sum(edit.reach for edit in edits)
        return reach if reach <= claim.length else None
    if indels and (claim.deletions == 1 or all(edit.deletes for edit in indels)):
        return claim.deletions
    return None


def _success(radius: float, reason: str, proof: Proof | None) -> Certificate:
    certificate = Certificate(proved=True, radius=radius, reason=reason)
    object.__setattr__(certificate, "_proof", proof)
    return certificate


def _failure(cause: str, possible: str = "an exact code may lie close by") -> Certificate:
    return Certificate(proved=False, radius=np.inf, reason=f"{cause}. This is no disproof: {possible}.")


def _spec(indels: tuple[Edit, ...]) -> str:
    """The channel as a proof spells it. That claims every position and state, so edits that lack some have no name."""
    if not all(edit.is_unrestricted for edit in indels):
        return ""
    return "+".join(f"{'deletion' if edit.deletes else 'insertion'}:{edit.t}" for edit in indels)


def _exact_proof(claim: Claim, spec: str, code: Code) -> Proof | None:
    """None for a channel that the format cannot hold."""
    if not spec:
        return None
    return claim.document("exact", channel=spec, code=code_to_json(code.named(None, {})))


def states_and_amplitudes(code: Code) -> tuple[np.ndarray, np.ndarray]:
    """The states in use, as words or as symbol counts, and the codewords' amplitudes on them."""
    if form_of(code).is_symmetric:
        symmetric = code.to_symmetric()
        return np.array(symmetric.counts), np.asarray(symmetric.amplitudes, complex)
    try:
        symbols, owners, amplitudes = form_of(code).terms()
    except TooLargeError:
        # The representation's own advice is for verdicts, which do not need the words.
        raise TooLargeError(
            f"a proof lists every word of the code, and {code.levels}^{code.length} are too many to go through; "
            "a code that is symmetric, or has few words, can be written down as a SymmetricCode or a WordCode instead"
        ) from None
    states, columns = np.unique(symbols, axis=0, return_inverse=True)
    require_memory(64 * code.dimension * len(states), f"a proof for {code.dimension:,} codewords")
    codewords = np.zeros((code.dimension, len(states)), complex)
    codewords[owners, columns.reshape(-1)] = amplitudes
    return states.astype(int), codewords


def distance(codewords: np.ndarray, centre: np.ndarray, radius: float) -> float:
    """An upper bound on the distance from `codewords` to some basis of an exact code.

    That code is known to have a basis within `radius` of `centre`, but `codewords` may be near another of its bases.

    Let T hold the overlaps of the codewords with the centre. T is within ||T T^† - I|| of a unitary matrix, and that
    turns the exact basis into the one that is meant.
    """
    count = len(codewords)
    turn = codewords @ centre.conj().T
    defect = np.linalg.norm(turn @ turn.conj().T - np.eye(count))
    # The products with T sum K terms each, and a few more operations follow. A norm takes K rows of them.
    rounding = (count + 10) * count * _ROUNDING
    total = np.linalg.norm(codewords - turn @ centre) + defect + (1 + defect) * radius + rounding
    return rounded_up(1.001 * total)


def _by_roots(claim: Claim, states: np.ndarray, codewords: np.ndarray) -> Certificate | None:
    """A proof in exact arithmetic, if the amplitudes are roots of small fractions up to a phase for each codeword."""
    rows = []
    centre = np.zeros(codewords.shape)
    for index, codeword in enumerate(codewords):
        terms = np.flatnonzero(abs(codeword) > _NEGLIGIBLE)
        largest = codeword[abs(codeword).argmax()]
        without_phase = codeword[terms[:_MOST_ROOTS]] * abs(largest) / largest
        roots = list(takewhile(lambda root: isinstance(root, Root), map(nearest_root, without_phase.tolist())))
        if len(roots) < len(terms):
            return None
        rows.append(dict(zip(map(tuple, states[terms].tolist()), roots, strict=True)))
        centre[index, terms] = np.real(roots) / np.linalg.norm(roots)
    code = SymmetricCode(rows, claim.length, claim.levels) if claim.symmetric else WordCode(rows, claim.levels)
    try:
        if not is_proof(verify(code, Deletion(claim.deletions))):
            return None
    except InputError:
        return None
    radius = distance(codewords, centre, centre.size * _ROUNDING)
    reason = f"an exact code lies within {radius:g}: one with roots of fractions as amplitudes, checked exactly"
    return _success(radius, reason, _exact_proof(claim, f"deletion:{claim.deletions}", code))


def _by_newton(claim: Claim, states: np.ndarray, given: np.ndarray, violation: float) -> Certificate:
    # FLINT and SciPy are slow to import.
    from .kantorovich import prove
    from .spaces import spaces, with_all_states

    states, given = with_all_states(claim, states, given)
    left, singular_values, right = np.linalg.svd(given, full_matrices=False)
    orthonormal = left @ right
    error = max(violation, abs(singular_values - 1).max())
    tol = float(np.clip(_SLACK * error, _FINEST, _COARSEST))
    causes = []
    for sectors in spaces(claim, states, orthonormal, tol):
        try:
            proof, centre = prove(claim, states, sectors)
        except (NotProved, TooLargeError) as cause:
            causes.append(str(cause))
            continue
        radius = distance(given, centre, proof["radius"])
        unknowns = sum(sector.vectors.size for sector in sectors)
        reason = f"an exact code lies within {radius:g}, by the Newton-Kantorovich test in {unknowns:,} unknowns"
        return _success(radius, reason, proof)
    return _failure(f"within the code's own support and symmetry, {causes[0]}; no other space that was tried helps")
