"""Handing a proof of the format qidjax-proof/1 to the part of the checker for its method."""

import inspect
import re
from collections.abc import Callable
from typing import Any

from .._codes.code import form_of
from .._correction.verdict import verify
from .._errors import InputError, TooLargeError, shorten
from .._formats.specs import read_channel
from .._formats.text.json_codes import code_from_json
from .checker import existence, linear, rank, semidefinite
from .checker.claims import FORMAT, Claim, NotProved, claim_of, require
from .statements import is_proof

_INDELS = re.compile(r"(?:(?:^|\+)(?:deletion|insertion):[0-9]{1,5})+")


def _check_exact(claim: Claim, channel: Any, code: Any) -> None:
    """The one method that rests on the rest of the package: `verify` must say yes in exact arithmetic."""
    if not isinstance(channel, str) or not _INDELS.fullmatch(channel):
        raise InputError(f"the channel must be deletions and insertions, such as deletion:2; got {shorten(channel)}")
    stored = code_from_json(code)
    edits = sum(map(int, re.findall(r"\d+", channel)))
    sizes = stored.length, stored.levels, edits, stored.dimension, form_of(stored).is_symmetric
    require(claim == sizes, "the code or the channel is not of the stated sizes")
    try:
        verdict = verify(stored, read_channel(channel), method="gram")
    except TooLargeError:
        raise
    except InputError as error:
        raise NotProved(str(error)) from None
    require(is_proof(verdict), "exact arithmetic does not find the code correctable")


# The parameters of a checker, after the claim, are the keys of its method.
_CHECKERS: dict[str, Callable[..., None]] = {
    "exact": _check_exact,
    "kantorovich": existence.check_existence,
    "singleton": linear.check_singleton,
    "rank": rank.check_rank,
    "erasure-lp": linear.check_erasure_program,
    "symmetric-lp": linear.check_symmetric_program,
    "deletion-sdp": semidefinite.check_semidefinite_program,
}


def check(proof: Any) -> Claim:
    """The claim, once it is proved. A wrong proof raises NotProved, and a malformed one InputError."""
    if not isinstance(proof, dict) or proof.get("format") != FORMAT:
        found = proof.get("format") if isinstance(proof, dict) else None
        raise InputError(f"it is no proof: its format is {shorten(found)}, and this qidjax reads {FORMAT!r}")
    method = proof.get("method")
    if not isinstance(method, str) or method not in _CHECKERS:
        raise InputError(f"the method must be one of {', '.join(_CHECKERS)}; got {shorten(method)}")
    checker = _CHECKERS[method]
    evidence = list(inspect.signature(checker).parameters)[1:]
    keys = {"format", "method", *Claim._fields, *evidence}
    if missing := keys - set(proof):
        raise InputError(f"the key {min(missing)!r} is missing")
    if others := set(proof) - keys:
        raise InputError(f"the key {min(others)!r} does not belong")
    claim = claim_of(*(proof[name] for name in Claim._fields))
    checker(claim, *(proof[name] for name in evidence))
    return claim
