"""The settings of a typed text, such as `levels = 3` and `basis = fock`, and what they make of its kets."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ...._errors import InputError, shorten
from ...building.arithmetic import Number, whole
from ...building.assembly import Dicke, Term
from ..expressions import Scope, evaluate
from ..labels import Conventions, shows_spin
from .layout import SETTINGS, Statement

_BASES = {
    "fock": "fock",
    "occupation": "fock",
    "spin": "spin",
    "computational": "words",
    "standard": "words",
    "words": "words",
    "dicke": "dicke",
}
_KET_WITH_A_LONG_SYMBOL = re.compile(r"\|[\d\s,]*(?:\d\d\s*+,|,\s*+\d\d)")


@dataclass
class Settings:
    # These two may come from the JSON in a `qidjax:` comment, and are checked when the code is built.
    levels: Any
    length: Any
    dimension: int | None = None
    basis: str | None = None
    spin: Fraction | None = None

    def take(self, statement: Statement) -> None:
        """A setting may be repeated, but not changed."""
        setting = SETTINGS[statement.head]
        value, wanted = _value(setting, statement.body.strip(), statement.line)
        if value is None or getattr(self, setting) not in (None, value):
            raise InputError(
                f"line {statement.line}: {statement.head} must be {wanted}, got {shorten(statement.body.strip())}"
            )
        setattr(self, setting, value)

    def take_levels(self, given: int | None) -> None:
        if given is not None and self.levels not in (None, given):
            raise InputError(f"levels is given as {given}, but the text says {shorten(self.levels)}")
        self.levels = self.levels or given

    def numbers(self) -> dict[str, Number]:
        """The sizes, under the names that they have in formulas."""
        sizes = {"n": self.length, "l": self.levels, "K": self.dimension}
        return {name: whole(size) for name, size in sizes.items() if isinstance(size, int)}

    def conventions(self, text: str) -> Conventions:
        """How kets are read. One ket that shows a spin, or a symbol above 9, decides that for all of them."""
        basis = self.basis
        if basis is None:
            is_spin = self.spin is not None or any(map(shows_spin, re.findall(r"\|([^|>]*+)>", text)))
            basis = "spin" if is_spin else "words"
        levels = self.levels if isinstance(self.levels, int) else None
        # A sum may make photon numbers above 9.
        has_commas = (levels or 0) > 10 or _KET_WITH_A_LONG_SYMBOL.search(text) or (basis == "fock" and "∑" in text)
        return Conventions(basis=basis, levels=levels, spin=self.spin, has_commas=bool(has_commas))


def _value(setting: str, text: str, line: int) -> tuple[Any, str]:
    """The setting's value, or None if the text is none; and what it has to be."""
    if setting == "basis":
        return _BASES.get(text.lower()), f"one of {', '.join(_BASES)}"
    if setting == "spin":
        number = evaluate(text, line, Scope())
        return (number.rational if isinstance(number, Number) else None), "a fraction"
    return (int(text) if re.fullmatch(r"[0-9]{1,9}", text) else None), "one whole number"


def in_basis(term: Term, basis: str) -> Term:
    """Photon numbers in l modes are the symbol counts of a Dicke state. A Dicke basis names states by weight."""
    word = term.basis
    if basis not in ("fock", "dicke") or not isinstance(word, str):
        return term
    counts = word.split(",") if "," in word or basis == "dicke" else list(word)
    if (basis == "fock" and len(counts) < 2) or max(map(len, counts)) > 9:
        raise InputError(f"{term.where}: a Fock ket needs the photon numbers of two modes or more, as in |4,0>")
    return term._replace(basis=Dicke(tuple(map(int, counts))))
