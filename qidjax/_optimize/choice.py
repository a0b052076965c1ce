"""Which way a search makes its starts.

| search | starts |
|---|---|
| for an exact code, with a symmetry or "auto", under real operators | `ExactStarts` |
| for a fidelity, on the host, or with "auto" and no symmetry | `FidelityStarts` |
| in an MPS, and any other | `PlainStarts` |
"""

from contextlib import suppress

import numpy as np

from .._errors import InputError
from .._runtime.memory import require_memory
from .._runtime.placement import HOST, place
from .ansatz import Ansatz, LinearAnsatz, Restricted
from .candidates import promising_families
from .exact_starts import ExactStarts
from .fidelity_starts import FidelityStarts, automatic_turns, turns_within
from .infidelities import decoding_work
from .objectives import Problem
from .plain_starts import PlainStarts, plain_starts
from .run import Run, Starts
from .symmetries import TOO_FEW_STATES, Family, is_rotation_group, variants
from .symmetries.spaces import Space

# Whether a form is complex, for each that `amplitudes` allows.
_FORMS = {"real": (False,), "complex": (True,), "both": (False, True)}
# About how many evaluations a whole search takes, for judging whether it is worth compiling for an accelerator.
_EVALUATIONS = 1000


def choose_starts(run: Run, ansatzes: list[Ansatz], recovery: str | None) -> Starts:
    """`ansatzes` has one entry, or under "auto" the symmetric and the dense one. An exact search has no `recovery`."""
    symmetry = run.settings.get("symmetry")
    linear = [ansatz for ansatz in ansatzes if isinstance(ansatz, LinearAnsatz)]
    if not linear:
        if symmetry is not None:
            raise InputError('a search with a symmetry needs ansatz "dense", "symmetric" or "auto"')
        return plain_starts(run, ansatzes[0], recovery)

    if symmetry is None and run.settings["ansatz"] == "auto":
        spaces = _spaces_that_fit(run, linear, recovery)
        if recovery is None:
            return _automatic_exact_starts(run, spaces)
        return FidelityStarts(run, automatic_turns(spaces, run.settings["amplitudes"], recovery), recovery)

    space = _space_for(symmetry, _spaces_that_fit(run, linear, recovery))
    if recovery is not None:
        return _fidelity_starts(run, space, symmetry, recovery)
    forms = _FORMS[run.settings["amplitudes"]]
    return ExactStarts(run, [Family(space, symmetry, is_complex) for is_complex in forms])


def _spaces_that_fit(run: Run, ansatzes: list[LinearAnsatz], recovery: str | None) -> list[Space]:
    """If none does, the first refusal is raised."""
    spaces = []
    refusals = []
    for ansatz in ansatzes:
        try:
            spaces.append(Space(ansatz, Problem.of(ansatz, run.channel, recovery).errors))
        except InputError as error:
            refusals.append(error)
    if not spaces:
        raise refusals[0]
    return spaces


def _space_for(symmetry: str | None, spaces: list[Space]) -> Space:
    """Under "auto", a group of rotations takes the symmetric codes, and any other symmetry the widest space."""
    return spaces[0] if is_rotation_group(symmetry) else spaces[-1]


def _automatic_exact_starts(run: Run, spaces: list[Space]) -> Starts:
    families = []
    for space in spaces:
        if space.ansatz.kind == "dense" or all(operators.is_merged for operators in space.errors):
            families += promising_families(space, run.settings["amplitudes"])
    # The channel may have operators that no symmetry takes, such as complex ones.
    with suppress(InputError):
        return ExactStarts(run, families)
    return plain_starts(run, spaces[-1].ansatz, None)


def _fidelity_starts(run: Run, space: Space, symmetry: str | None, recovery: str) -> Starts:
    amplitudes = run.settings["amplitudes"]
    work = _EVALUATIONS * decoding_work(space) if space.ansatz.kind == "dense" else 0
    if place(work=work) is HOST:
        return FidelityStarts(run, turns_within(space, symmetry, amplitudes, recovery), recovery)
    if symmetry is None:
        return plain_starts(run, space.ansatz, recovery)
    problems = []
    for is_complex in _FORMS[amplitudes]:
        problems.append(Problem(_restricted(Family(space, symmetry, is_complex)), run.channel, recovery))
    return PlainStarts(run, real=problems[0], with_phases=problems[-1], symmetry=symmetry)


def _restricted(family: Family) -> Restricted:
    """The family's variant that has the most parameters, as an ansatz that JAX can trace."""
    variant = max(variants(family), key=lambda variant: variant.system.size, default=None)
    if variant is None:
        raise InputError(TOO_FEW_STATES)
    whole = family.space.ansatz
    size = variant.system.rows * variant.system.size
    require_memory(32 * size * (size + whole.size), "a fidelity search with this symmetry")
    codes = np.array([variant.amplitudes(unit) for unit in np.eye(size)])
    return Restricted(whole.length, whole.dimension, whole.levels, is_complex=False, whole=whole, codes=codes)
