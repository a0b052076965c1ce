"""Which way a search with a symmetry, with `ansatz="auto"` or with the optimal recovery makes its starts."""

from contextlib import suppress

import numpy as np

from .._errors import InputError
from .._runtime.memory import require_memory
from .._runtime.placement import HOST, place
from . import optimal
from .ansatz import Ansatz, Restricted
from .objectives import Problem
from .plain_starts import PlainStarts, plain_starts
from .run import Run
from .schedule import Family, promising_symmetries
from .symmetric_starts import ExactStarts, OptimalStarts
from .symmetries import is_rotation_group, variants
from .symmetries.spaces import Space

_FORMS = {"real": (False,), "complex": (True,), "both": (False, True)}


def structured_starts(run: Run, forms: list[Ansatz], recovery: str | None) -> PlainStarts | ExactStarts | OptimalStarts:
    symmetry, allowed = run.settings.get("symmetry"), _FORMS[run.settings["amplitudes"]]
    spaces = _spaces(run, forms, recovery)
    if symmetry is not None:
        if spaces[0].ansatz.kind == "mps":
            raise InputError('a search with a symmetry needs ansatz "dense", "symmetric" or "auto"')
        spaces = spaces[:1] if is_rotation_group(symmetry) else spaces[-1:]
    if recovery is None:
        return _exact_starts(run, spaces, symmetry, allowed)
    space = spaces[0]
    if recovery == "optimal" and optimal.fits(space) and place() is HOST:
        # The best approximate codes are mostly complex.
        kinds = (True, True, False, True) if len(allowed) > 1 else allowed
        return OptimalStarts(run, [Family(space, symmetry, is_complex) for is_complex in kinds])
    if symmetry is None:
        return plain_starts(run, space.ansatz, recovery)
    problems = [Problem(_restricted(space, symmetry, is_complex), run.channel, recovery) for is_complex in allowed]
    return PlainStarts(run, [problems[0], problems[-1]], symmetry)


def _spaces(run: Run, forms: list[Ansatz], recovery: str | None) -> list[Space]:
    """Under "auto", those that fit and that suit the channel."""
    if len(forms) == 1:
        return [Space(forms[0], Problem.of(forms[0], run.channel, recovery).errors)]
    spaces = []
    for form in forms:
        with suppress(InputError):
            errors = Problem.of(form, run.channel, recovery).errors
            if form.kind == "dense" or all(operators.is_merged for operators in errors):
                spaces.append(Space(form, errors))
    return spaces or _spaces(run, forms[-1:], recovery)


def _exact_starts(
    run: Run, spaces: list[Space], symmetry: str | None, allowed: tuple[bool, ...]
) -> PlainStarts | ExactStarts:
    if symmetry is not None:
        return ExactStarts(run, [Family(spaces[0], symmetry, is_complex) for is_complex in allowed])
    families = [
        Family(space, name, is_complex)
        for space in spaces
        for name, is_complex in dict.fromkeys(
            (name, is_complex if len(allowed) > 1 else allowed[0]) for name, is_complex in promising_symmetries(space)
        )
    ]
    try:
        return ExactStarts(run, families)
    except InputError:
        # The channel has operators that no symmetry here takes, such as complex ones.
        return plain_starts(run, spaces[-1].ansatz, None)


def _restricted(space: Space, symmetry: str, is_complex: bool) -> Restricted:
    """The variant of the symmetry that has the most parameters."""
    systems = [variant.system for variant in variants(space, symmetry, is_complex)]
    if not systems:
        raise InputError("no code of this dimension has that symmetry: it leaves too few states")
    system, whole = max(systems, key=lambda own: own.size), space.ansatz
    size = system.rows * system.size
    require_memory(32 * size * (size + whole.size), "a fidelity search with this symmetry", "use a shorter code")
    codes = np.array([system.amplitudes(unit.reshape(system.rows, -1)) for unit in np.eye(size)])
    return Restricted(whole.length, whole.dimension, whole.levels, False, whole, codes)
