"""Searching for a code from many starts: the arguments, the loop and the result."""

import logging
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from .._channels.channel import Channel, as_channel, fingerprint, operators_of
from .._channels.edits import Deletion
from .._codes.code import Code, as_code, form_of
from .._correction.gram import require_known_qudits
from .._correction.measures import fidelity
from .._correction.verdict import DEFAULT_TOLERANCE, Verdict, as_tolerance, require_concrete, verify
from .._errors import InputError, TooLargeError, one_of, positive_seconds, shorten, whole_number
from .._proofs.bound import ruled_out
from .._runtime.precision import double_precision
from .advice import DEFAULT_BOND, with_advice
from .ansatz import Ansatz, DenseAnsatz, MPSAnsatz, SymmetricAnsatz
from .plain_starts import plain_starts
from .result import SearchProgress, SearchResult, starts_done
from .run import Run, Starts, Stop

_DEFAULT_STARTS = {"kl": 256, "fidelity": 32}
_KINDS = ("dense", "symmetric", "mps")
# Beyond this many bits, even counting the words takes long.
_MOST_BITS = 10**5
# A code is correctable exactly when its fidelity is 1, and rounding takes far less than this from that.
_CLEARLY_BELOW_ONE = 1 - 1e-9
# Polishing a code again counts for something only if it takes this share off the loss.
_REAL_GAIN = 1e-3


class _Sizes(NamedTuple):
    length: int
    dimension: int
    levels: int


class _Outcome(NamedTuple):
    """The best code, why the search stopped, and where the code was found."""

    code: Code
    stopped: str
    ansatz: str
    symmetry: str | None
    variant: str = ""


def search(
    length: int | None = None,
    dimension: int | None = None,
    levels: int | None = None,
    channel: Channel | None = None,
    *,
    seed: int = 0,
    objective: str = "kl",
    ansatz: str | None = None,
    amplitudes: str = "both",
    bond_dimension: int | None = None,
    starts: int | None = None,
    start: Code | None = None,
    resume: Code | None = None,
    time_limit: float | None = None,
    tol: float = DEFAULT_TOLERANCE,
    callback: Callable[[SearchProgress], None] | None = None,
    symmetry: str | None = None,
    recovery: str = "petz",
) -> SearchResult:
    """Look for a code that corrects `channel`, or for the one with the best fidelity. Ctrl-C returns the best so far.

    Args:
        length: n, the number of qudits.
        dimension: K, 2 by default.
        levels: l, 2 by default.
        channel: one deletion by default.
        seed: the same seed gives the same search on one machine, unless a time limit cuts in.
        objective: "kl" for an exact code, or "fidelity" for the best approximate one.
        ansatz: "auto" to share the time among the promising ansatzes and symmetries; "dense", "symmetric" or "mps".
        amplitudes: "real", "complex" or "both".
        bond_dimension: for "mps"; by default that of `start`, or else 4.
        starts: how many random starts: by default 256, 32 for fidelity, and 0 after `start`.
        start: a code that is refined first, and supplies the sizes.
        resume: the code of an earlier result, to go on after its starts. A finished search returns that code as it is.
        time_limit: in seconds.
        tol: the largest violation that counts as found.
        callback: called with a `SearchProgress` after each step.
        symmetry: "digit-sum", "reversal", "cyclic", "blocks:4,4", "symbol-shift" or "symbol-negation", or several
            joined by "+"; or for symmetric qubit codes "2T", "2O", "2I" or "dihedral:m".
        recovery: "petz" or "optimal", for the fidelity objective.

    Example:
        >>> qj.search(11, 9, ansatz="auto").found
        True
    """
    began = time.monotonic()
    channel = Deletion() if channel is None else as_channel(channel)
    objective = one_of(objective, "objective", ("kl", "fidelity"))
    recovery = one_of(recovery, "recovery", ("petz", "optimal"))
    if recovery == "optimal" and objective == "kl":
        raise InputError('recovery "optimal" needs objective "fidelity"')
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, got {shorten(callback)}")
    deadline = math.inf if time_limit is None else began + positive_seconds(time_limit)

    given = _given_code(start, resume, channel)
    sizes = _sizes(given, length, dimension, levels)
    if ansatz is None:
        ansatz = _implied_ansatz(given, resume is not None) or _default_ansatz(sizes, channel, symmetry, recovery)
    ansatz = one_of(ansatz, "ansatz", (*_KINDS, "auto"))
    ansatzes = _ansatzes(sizes, ansatz, bond_dimension, start)
    if starts is None:
        starts = _DEFAULT_STARTS[objective] if start is None else 0

    settings: dict[str, Any] = {
        **sizes._asdict(),
        "channel": fingerprint(channel),
        "objective": objective,
        "ansatz": ansatz,
    }
    if isinstance(ansatzes[0], MPSAnsatz):
        settings["bond"] = ansatzes[0].bond
    settings["amplitudes"] = one_of(amplitudes, "amplitudes", ("real", "complex", "both"))
    settings["seed"] = whole_number(seed, "seed")
    if symmetry is not None:
        settings["symmetry"] = symmetry
    if recovery != "petz":
        settings["recovery"] = recovery
    run = Run(
        channel=channel,
        settings=settings,
        starts=whole_number(starts, "starts", 1 if given is None else 0),
        tol=as_tolerance(tol),
        callback=callback,
        deadline=deadline,
    )

    impossible = _announced_bound(sizes, channel, ansatz) if objective == "kl" else None
    optimised_recovery = recovery if objective == "fidelity" else None
    if resume is None:
        outcome = _searched(run, ansatzes, optimised_recovery, given)
    else:
        outcome = _resumed(run, ansatzes, optimised_recovery, resume)

    verdict, reached = _judged(outcome.code, channel, recovery, run.tol)
    was_cut_short = outcome.stopped in ("time", "interrupt")
    return SearchResult(
        code=outcome.code,
        verdict=verdict,
        fidelity=reached,
        objective=objective,
        starts=run.done,
        seconds=time.monotonic() - began,
        stopped="found" if verdict and outcome.stopped != "interrupt" else outcome.stopped,
        history=run.history,
        recovery=recovery,
        ansatz=outcome.ansatz,
        symmetry=outcome.symmetry,
        variant=outcome.variant,
        impossible=impossible,
        unfinished=was_cut_short and not (run.done or run.has_finished_a_start),
    )


def _given_code(start: Code | None, resume: Code | None, channel: Channel) -> Code | None:
    if start is not None and resume is not None:
        raise InputError("give start or resume, not both")
    given = resume if start is None else start
    if given is None:
        require_concrete("search", channel)
        return None
    require_concrete("search", channel, as_code(given))
    require_known_qudits(form_of(given), channel)
    return given


def _sizes(given: Code | None, length: int | None, dimension: int | None, levels: int | None) -> _Sizes:
    def size(name: str, asked: int | None, default: int | None, least: int) -> int:
        if given is not None:
            default = getattr(given, name)
        value = whole_number(default if asked is None else asked, name, least)
        if given is not None and value != default:
            raise InputError(f"{name} is {asked}, but the given code has {default}")
        return value

    sizes = _Sizes(
        length=size("length", length, default=None, least=1),
        dimension=size("dimension", dimension, default=2, least=1),
        levels=size("levels", levels, default=2, least=2),
    )
    if sizes.length > _MOST_BITS / math.log2(sizes.levels):
        raise TooLargeError(f"{shorten(sizes.length)} qudits are too many to search over")
    return sizes


def _implied_ansatz(given: Code | None, is_resumed: bool) -> str | None:
    """That of the checkpoint, or else the given code's own representation."""
    if given is None:
        return None
    stored = given.metadata.get("search")
    if is_resumed and isinstance(stored, dict) and stored.get("ansatz") in (*_KINDS, "auto"):
        return str(stored["ansatz"])
    return _kind_of(given)


def _kind_of(code: Code) -> str:
    kind = form_of(code).kind
    return kind if kind in _KINDS else "dense"


def _default_ansatz(sizes: _Sizes, channel: Channel, symmetry: str | None, recovery: str) -> str:
    """Dense, but symmetric for a group of rotations, and for the optimal recovery under deletions alone."""
    if symmetry is not None:
        from .symmetries import is_rotation_group

        return "symmetric" if is_rotation_group(symmetry) else "dense"
    if recovery == "optimal" and sizes.dimension <= SymmetricAnsatz(*sizes, is_complex=False).states:
        groups = operators_of(channel, sizes.length, sizes.levels)
        if all(operators.edits and all(edit.deletes for edit in operators.edits) for operators in groups):
            return "symmetric"
    return "dense"


def _ansatzes(sizes: _Sizes, name: str, bond: int | None, start: Code | None) -> list[Ansatz]:
    """The real form of each ansatz that the name stands for and that has room for the codewords."""
    if bond is not None and name != "mps":
        raise InputError('bond_dimension needs ansatz "mps"')
    dense = DenseAnsatz(*sizes, is_complex=False)
    symmetric = SymmetricAnsatz(*sizes, is_complex=False)
    largest = symmetric if name == "symmetric" else dense
    if sizes.dimension > largest.states:
        states = f"{largest.states} {largest.kind} states"
        raise InputError(f"dimension is {sizes.dimension}, but there are only {states} of this length")
    if name == "mps":
        if bond is None:
            bond = DEFAULT_BOND if start is None else start.to_mps().bond_dimension
        return [MPSAnsatz(*sizes, is_complex=False, bond=whole_number(bond, "bond_dimension", 1))]
    if name == "auto" and sizes.dimension <= symmetric.states:
        return [symmetric, dense]
    return [largest]


def _announced_bound(sizes: _Sizes, channel: Channel, ansatz: str) -> str | None:
    """Why no exact code exists, if a bound shows that. It is logged at once, since the search may take long."""
    impossible = ruled_out(*sizes, channel=channel, symmetric=ansatz == "symmetric")
    if impossible:
        logging.getLogger("qidjax").warning("note: %s, so the search can only come close", impossible)
    return impossible


def _resumed(run: Run, ansatzes: list[Ansatz], recovery: str | None, checkpoint: Code) -> _Outcome:
    """A finished search keeps its code as it is."""
    run.done = starts_done(checkpoint, run.settings)
    name = run.settings["ansatz"]
    kind = _kind_of(checkpoint) if name == "auto" else name
    unchanged = _Outcome(checkpoint, "starts", kind, run.settings.get("symmetry"))
    if 0 < run.starts <= run.done or run.is_good_enough(checkpoint):
        return unchanged
    outcome = _searched(run, ansatzes, recovery, checkpoint)
    # With no random starts, a checkpoint does not say whether its polishing had ended. So it was polished again, and
    # is kept unless that gained something.
    if run.starts == 0 and outcome.stopped == "starts":
        first_loss = run.history[0][0]
        if min(map(min, run.history)) > (1 - _REAL_GAIN) * first_loss:
            return unchanged
    return outcome


def _searched(run: Run, ansatzes: list[Ansatz], recovery: str | None, given: Code | None) -> _Outcome:
    with double_precision():
        try:
            starts = _starts(run, ansatzes, recovery)
            if isinstance(ansatzes[0], MPSAnsatz) and run.deadline < math.inf:
                # Judging an MPS compiles programs too, and that should not come after the time limit.
                _judged(run.checkpoint(), run.channel, recovery or "petz", run.tol)
            stopped = _until_stopped(run, starts, given)
        except TooLargeError as refusal:
            raise with_advice(refusal, ansatzes[0], run.settings, run.channel, recovery) from None
        finally:
            run.close()
    assert run.best is not None
    place = run.best.place
    return _Outcome(run.checkpoint(), stopped, place.ansatz, place.symmetry, place.label)


def _starts(run: Run, ansatzes: list[Ansatz], recovery: str | None) -> Starts:
    if recovery is None and run.settings["ansatz"] != "auto" and "symmetry" not in run.settings:
        return plain_starts(run, ansatzes[0], recovery)
    # SciPy takes longer to import than a small plain search takes.
    from .choice import choose_starts

    return choose_starts(run, ansatzes, recovery)


def _until_stopped(run: Run, starts: Starts, given: Code | None) -> str:
    try:
        if given is not None:
            starts.polish(given)
        while run.done < run.starts:
            starts.next_starts()
    except Stop as stop:
        return str(stop)
    except KeyboardInterrupt:
        return "interrupt"
    return "starts"


def _judged(code: Code, channel: Channel, recovery: str, tol: float) -> tuple[Verdict, float | None]:
    """The verdict and the fidelity. Either may be out of reach, but not both."""
    try:
        reached = fidelity(code, channel, recovery)
    except TooLargeError:
        reached = None
    try:
        return verify(code, channel, tol=tol), reached
    except TooLargeError:
        if reached is None:
            raise
    verdict = Verdict(
        correctable=False,
        violation=math.nan,
        exact=False,
        witness=None,
        tolerance=tol,
        note="The violation is out of reach, so this rests on the fidelity: a correctable code has the fidelity 1.",
        undecided=reached >= _CLEARLY_BELOW_ONE,
    )
    return verdict, reached
