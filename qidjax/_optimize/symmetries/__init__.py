"""Symmetries by name. Each leaves choices open, such as a sign or a representation, and gives a system for each."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from jaxtyping import Inexact

from ..._codes.code import Code
from ..._errors import InputError, shorten
from ..quadratic import System
from ..run import Place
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
TOO_FEW_STATES = "no code of this dimension has that symmetry: it leaves too few states"

# A name, and perhaps a colon and numbers, as in "blocks:4,4".
_TERM = re.compile(r" *([\w-]+)(?::([0-9]{1,5}(?:, ?[0-9]{1,5})*))? *")
# Distances between orthonormal codewords and their projection on a symmetry.
_HAS_THE_SYMMETRY = 1e-9
_HAS_IT_ROUGHLY = 0.5


class Term(NamedTuple):
    """One of the symmetries that are joined by "+"."""

    name: str
    numbers: list[int]


class Family(NamedTuple):
    """A symmetry, or none, with its choices still open."""

    space: Space
    symmetry: str | None
    is_complex: bool


class Variant(NamedTuple):
    """A family with its choices made. `label` names them. A vector here is the system's X, flattened."""

    space: Space
    symmetry: str | None
    label: str
    system: System

    @property
    def place(self) -> Place:
        return Place(ansatz=self.space.ansatz.kind, symmetry=self.symmetry, label=self.label, code=self.code)

    def amplitudes(self, vector: np.ndarray) -> Inexact[np.ndarray, "K state"]:
        return self.system.amplitudes(vector.reshape(self.system.rows, -1))

    def code(self, vector: np.ndarray) -> Code:
        return self.space.ansatz.build([self.amplitudes(vector)])

    def nearest_vector(self, amplitudes: Inexact[np.ndarray, "K state"]) -> np.ndarray:
        return self.system.parameters(amplitudes).reshape(-1)

    def random_vector(self, generator: np.random.Generator) -> np.ndarray:
        """With orthonormal rows."""
        gaussian = generator.normal(size=(self.system.size, self.system.rows))
        return np.linalg.qr(gaussian)[0].T.reshape(-1)


def parsed(symmetry: str | None) -> list[Term]:
    if symmetry is None:
        return []
    terms = []
    for text in str(symmetry).split("+"):
        match = _TERM.fullmatch(text)
        if not isinstance(symmetry, str) or not match or match[1] not in (*RULES, *GROUPS):
            known = ", ".join((*RULES, *GROUPS)).replace("blocks", "blocks:a,b").replace("dihedral", "dihedral:m")
            raise InputError(f"cannot read the symmetry {shorten(symmetry)}; join any of these with +: {known}")
        numbers = match[2].split(",") if match[2] else []
        terms.append(Term(match[1], [int(number) for number in numbers]))
    if len(terms) > 1 and any(term.name in GROUPS for term in terms):
        raise InputError(f"{', '.join(GROUPS)} each fix how the whole code turns, so they join with no other symmetry")
    return terms


def is_rotation_group(symmetry: str | None) -> bool:
    return any(term.name in GROUPS for term in parsed(symmetry))


def variants(family: Family) -> Iterator[Variant]:
    """Those that have room for the codewords."""
    space, symmetry, is_complex = family
    terms = parsed(symmetry)
    if is_rotation_group(symmetry):
        for label, system in rotations.systems(space, terms[0].name, terms[0].numbers, is_complex):
            yield Variant(space, symmetry, label, system)
        return
    for rules in product(*(RULES[term.name](space, term.numbers) for term in terms)):
        real = SharedSubspace(space, invariant_basis(space.states, rules))
        if real.size < real.rows:
            continue
        labels = [rule.label for rule in rules]
        if is_complex:
            yield Variant(space, symmetry, ", ".join([*labels, "complex"]), WithPhases(real))
        else:
            yield Variant(space, symmetry, ", ".join(labels), real)


def nearest_variant(code: Code, options: Iterable[Variant]) -> tuple[Variant, np.ndarray]:
    """The first variant that holds the code, or else the one that loses least of it; and the code's vector there."""
    orthonormal = code.orthonormalized()

    @cache
    def amplitudes_in(space: Space) -> np.ndarray | None:
        try:
            return space.ansatz.arrays_of(orthonormal)[0]
        except InputError:
            if space.ansatz.kind == "dense":
                raise
            # The code is not symmetric.
            return None

    nearest = None
    least_distance = _HAS_IT_ROUGHLY
    for variant in options:
        amplitudes = amplitudes_in(variant.space)
        if amplitudes is None:
            continue
        vector = variant.nearest_vector(amplitudes)
        distance = float(np.linalg.norm(variant.amplitudes(vector) - amplitudes))
        if distance < least_distance:
            nearest = (variant, vector)
            least_distance = distance
        if distance < _HAS_THE_SYMMETRY:
            break
    if nearest is None:
        raise InputError("the given code does not have this symmetry, even roughly")
    return nearest
