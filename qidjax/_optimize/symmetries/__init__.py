"""Symmetries by name. Each leaves choices open, such as a sign or a representation, and gives a system for each."""

import re
from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

from ..._errors import InputError, shorten
from ..quadratic import System
from . import digit_sums, positions, rotations, symbols
from .spaces import Rule, SharedSubspace, Space, WithPhases, invariant_basis

RULES: dict[str, Callable[[Space, list[int]], Iterator[Rule]]] = {
    "digit-sum": digit_sums.rules,
    "reversal": positions.reversal,
    "cyclic": positions.cyclic,
    "blocks": positions.blocks,
    "symbol-shift": symbols.shift,
    "symbol-negation": symbols.negation,
}
GROUPS = (*rotations.GENERATORS, "dihedral")


class Variant(NamedTuple):
    symmetry: str | None
    # The choices that were made within it.
    label: str
    system: System


def parsed(symmetry: str) -> list[tuple[str, list[int]]]:
    parts = [
        re.fullmatch(r" *([\w-]+)(?::([0-9]{1,5}(?:, ?[0-9]{1,5})*))? *", part) for part in str(symmetry).split("+")
    ]
    if not isinstance(symmetry, str) or not all(part and part[1] in (*RULES, *GROUPS) for part in parts):
        known = ", ".join((*RULES, *GROUPS)).replace("blocks", "blocks:a,b").replace("dihedral", "dihedral:m")
        raise InputError(f"cannot read the symmetry {shorten(symmetry)}; join any of these with +: {known}")
    found = [(part[1], [int(number) for number in part[2].split(",")] if part[2] else []) for part in parts if part]
    if len(found) > 1 and any(name in GROUPS for name, _ in found):
        raise InputError(f"{', '.join(GROUPS)} each fix how the whole code turns, so they join with no other symmetry")
    return found


def is_rotation_group(symmetry: str | None) -> bool:
    return symmetry is not None and parsed(symmetry)[0][0] in GROUPS


def variants(space: Space, symmetry: str | None, is_complex: bool) -> Iterator[Variant]:
    """Those with room for the codewords."""
    parts = [] if symmetry is None else parsed(symmetry)
    if is_rotation_group(symmetry):
        yield from (Variant(symmetry, *own) for own in rotations.systems(space, *parts[0], is_complex))
        return
    for rules in product(*(RULES[name](space, numbers) for name, numbers in parts)):
        shared = SharedSubspace(space, invariant_basis(space.states, rules))
        if shared.size >= shared.rows:
            label = ", ".join([rule.label for rule in rules] + ["complex"] * is_complex)
            yield Variant(symmetry, label, WithPhases(shared) if is_complex else shared)
