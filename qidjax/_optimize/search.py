"""Searching for a code from many starts."""

import logging
import math
import time
from collections.abc import Callable
from typing import Protocol

from .._channels.channel import Channel, as_channel, fingerprint
from .._channels.edits import Deletion
from .._codes.code import Code, as_code, form_of
from .._correction.gram import require_known_qudits
from .._correction.measures import fidelity
from .._correction.verdict import DEFAULT_TOLERANCE, as_tolerance, require_concrete, verify
from .._errors import InputError, TooLargeError, one_of, positive_seconds, shorten, whole_number
from .._proofs.bound import ruled_out
from .._runtime.precision import double_precision
from .ansatz import Ansatz, DenseAnsatz, MPSAnsatz, SymmetricAnsatz
from .plain_starts import plain_starts
from .result import SearchProgress, SearchResult, starts_done
from .run import Run, Stop

_DEFAULT_STARTS = {"kl": 256, "fidelity": 32}
_DEFAULT_BOND = 4
_ANSAETZE: dict[str, Callable[..., Ansatz]] = {"dense": DenseAnsatz, "symmetric": SymmetricAnsatz, "mps": MPSAnsatz}


class Starts(Protocol):
    def polish(self, code: Code) -> None: ...

    def next_starts(self) -> None: ...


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
        bond_dimension: for "mps"; 4 by default.
        starts: how many random starts: by default 256, 32 for fidelity, and 0 after `start`.
        start: a code that is refined first, and supplies the sizes.
        resume: the code of an earlier result, to go on after its starts.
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
    objective, seed = one_of(objective, "objective", ("kl", "fidelity")), whole_number(seed, "seed")
    amplitudes = one_of(amplitudes, "amplitudes", ("real", "complex", "both"))
    if one_of(recovery, "recovery", ("petz", "optimal")) == "optimal" and objective == "kl":
        raise InputError('recovery "optimal" needs objective "fidelity"')
    deadline = math.inf if time_limit is None else began + positive_seconds(time_limit)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, got {shorten(callback)}")
    if start is not None and resume is not None:
        raise InputError("give start or resume, not both")
    given = next((as_code(code) for code in (start, resume) if code is not None), None)
    require_concrete("search", channel, given)
    if given is not None:
        require_known_qudits(form_of(given), channel)
    sizes = _sizes(given, length=length, dimension=dimension, levels=levels)
    name = _ansatz_name(ansatz, symmetry, recovery, given, resume)
    forms = _ansaetze(sizes, name, bond_dimension, given if start is not None else None)
    if starts is None:
        starts = 0 if start is not None else _DEFAULT_STARTS[objective]
    starts = whole_number(starts, "starts", 1 if given is None else 0)

    settings = {**sizes, "channel": fingerprint(channel), "objective": objective, "ansatz": name}
    settings |= {"bond": forms[0].bond} if isinstance(forms[0], MPSAnsatz) else {}
    settings |= {"amplitudes": amplitudes, "seed": seed} | ({} if symmetry is None else {"symmetry": symmetry})
    settings |= {} if recovery == "petz" else {"recovery": recovery}
    is_symmetric = all(isinstance(form, SymmetricAnsatz) for form in forms)
    impossible = ruled_out(**sizes, channel=channel, symmetric=is_symmetric) if objective == "kl" else None
    if impossible:
        logging.getLogger("qidjax").warning("note: %s, so the search can only come close", impossible)
    run = Run(channel, settings, starts, as_tolerance(tol), callback, deadline)
    run.done = 0 if resume is None else starts_done(resume, settings)
    with double_precision():
        stopped = _until_stopped(run, _starts(run, forms, None if objective == "kl" else recovery), given)

    assert run.best is not None
    code, where = run.checkpoint(), run.best[1]
    verdict = verify(code, channel, tol=tol)
    try:
        reached = fidelity(code, channel, recovery)
    except TooLargeError:
        reached = None
    stopped = "found" if verdict and stopped != "interrupt" else stopped
    seconds = time.monotonic() - began
    return SearchResult(
        code,
        verdict,
        reached,
        objective,
        run.done,
        seconds,
        stopped,
        run.history,
        recovery,
        *where[:3],
        impossible=impossible,
    )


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


def _starts(run: Run, forms: list[Ansatz], recovery: str | None) -> Starts:
    if (
        len(forms) == 1
        and "symmetry" not in run.settings
        and run.settings["ansatz"] != "auto"
        and recovery != "optimal"
    ):
        return plain_starts(run, forms[0], recovery)
    # SciPy takes longer to import than a small plain search takes.
    from .choice import structured_starts

    return structured_starts(run, forms, recovery)


def _ansatz_name(name: str | None, symmetry: str | None, recovery: str, given: Code | None, resume: Code | None) -> str:
    stored = resume.metadata.get("search") if resume else None
    if name is not None:
        return one_of(name, "ansatz", (*_ANSAETZE, "auto"))
    if isinstance(stored, dict) and stored.get("ansatz") in (*_ANSAETZE, "auto"):
        return str(stored["ansatz"])
    if given:
        return form_of(given).kind if form_of(given).kind in _ANSAETZE else "dense"
    if symmetry is None:
        return "auto" if recovery == "optimal" else "dense"
    from .symmetries import is_rotation_group

    return "symmetric" if is_rotation_group(symmetry) else "dense"


def _sizes(given: Code | None, **asked: int | None) -> dict[str, int]:
    sizes = {}
    for name, value in asked.items():
        default = getattr(given, name) if given else {"dimension": 2, "levels": 2}.get(name)
        sizes[name] = whole_number(default if value is None else value, name, 2 if name == "levels" else 1)
        if given and sizes[name] != default:
            raise InputError(f"{name} is {value}, but the given code has {default}")
    if sizes["length"] * math.log2(sizes["levels"]) > 10**5:
        raise TooLargeError(f"{shorten(sizes['length'])} qudits are too many to search over")
    return sizes


def _ansaetze(sizes: dict[str, int], name: str, bond: int | None, start: Code | None) -> list[Ansatz]:
    """The real form of each ansatz that the name stands for and that has room for the codewords."""
    extra = {}
    if name == "mps":
        default = start.to_mps().bond_dimension if start else _DEFAULT_BOND
        extra = {"bond": whole_number(default if bond is None else bond, "bond_dimension", 1)}
    elif bond is not None:
        raise InputError('bond_dimension needs ansatz "mps"')
    forms = []
    for kind in ("symmetric", "dense") if name == "auto" else (name,):
        form = _ANSAETZE[kind](**sizes, is_complex=False, **extra)
        room = form.shapes[0][1] if kind == "symmetric" else sizes["levels"] ** sizes["length"]
        forms += [form] * (sizes["dimension"] <= room)
    if not forms:
        raise InputError(f"dimension is {sizes['dimension']}, but there are only {room} {kind} states of this length")
    return forms
