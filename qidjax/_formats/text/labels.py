"""What stands between | and >: a word, a Dicke state, a spin or photon numbers, perhaps with formulas in it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

from ..._errors import InputError, shorten
from ..building import arithmetic
from ..building.arithmetic import ONE
from ..building.assembly import Dicke
from . import kets
from .kets import Ket
from .notation import ACCENT, BAR, BRACED

Formula = Callable[[str], Fraction]

_SCRIPT = r"\{(?:[^{}]|\{[^{}]*\})*\}|\([^()]*\)"
# 0^4, 0^{n-1} or 0^{⊗4}. In 0^41 the exponent could end at either digit, so that is left to be refused.
_RUN = re.compile(r"([0-9A-Za-z])\^(?:\{⊗?([^{}]+)\}|⊗?([1-9](?![0-9])|[a-z]))")


@dataclass(frozen=True)
class Conventions:
    """What holds for every ket of a text. `has_commas` is for symbols above 9, which only commas can tell apart."""

    basis: str = "words"
    levels: int | None = None
    spin: Fraction | None = None
    has_commas: bool = False


def read_ket(label: str, line: int, conventions: Conventions, formula: Formula, largest_index: int | None) -> Ket:
    compact = re.sub(r"\s", "", label)
    if BRACED in compact:
        raise InputError(
            "a ket in braces could be that word or the sum of its permutations; write the word alone, or a Dicke state"
        )
    if BAR in compact or ACCENT in compact:
        raise InputError("a ket with a bar or another accent could mean several things; write its words out")
    if compact.lstrip("{").startswith("D"):
        return Ket({_dicke(re.sub(r"^\{D\}", "D", compact), formula): (ONE, line)})
    if conventions.basis == "spin":
        return Ket({_spin(compact, conventions, formula): (ONE, line)})
    compact = _RUN.sub(lambda run: run[1] * _count(formula(run[2] or run[3])), compact)
    plain = re.sub(r"[{}]", "", compact).translate(str.maketrans("↑↓", "01"))
    if re.fullmatch(r"[0-9]+(,[0-9]+)*", plain):
        is_short = not conventions.has_commas and re.fullmatch(r"[0-9](,[0-9])*", plain)
        return Ket({plain.replace(",", "") if is_short else plain: (ONE, line)})
    if re.fullmatch(r"[01+-]+|[01+-](,[01+-])+", plain) and largest_index is None or re.fullmatch("[-+]+", plain):
        return _in_x_basis(plain.replace(",", ""), line)
    if not re.search(r"[^\W\d]", plain) or "^" in plain or "_" in plain:
        advice = "; for a spin, write spin = j above it" * bool(re.search(r"^-|/", plain))
        raise InputError(
            f"{shorten(f'|{label}>')} is neither a word of digits nor a Dicke state such as |D^7_2>{advice}"
        )
    if re.fullmatch(r"[2-9][^\W\d]", plain):
        raise InputError(
            f"|{plain}> could be two symbols or a product; write |{plain[0]},{plain[1]}> or |{plain[0]}*{plain[1]}>"
        )
    pieces = compact.split(",") if re.search(r"[-+,⊕(*·]|mod", compact) else list(plain)
    symbols = [_symbol(piece, conventions, formula, largest_index) for piece in pieces]
    if max(symbols) > 9 and not conventions.has_commas:
        raise InputError(f"{shorten(f'|{label}>')} has the symbol {max(symbols)}; above 10 levels, write levels = ...")
    return Ket({("," * conventions.has_commas).join(map(str, symbols)): (ONE, line)})


def _count(value: Fraction) -> int:
    if value.denominator != 1 or not 0 <= value <= arithmetic.MAX_EXPONENT:
        raise InputError(
            f"a symbol may be repeated from 0 to {arithmetic.MAX_EXPONENT:,} times, not {shorten(str(value))}"
        )
    return int(value)


def _whole(value: Fraction, what: str) -> int:
    if value.denominator != 1 or not 0 <= value < 10**9:
        raise InputError(f"{what} must be a whole number from 0 up, got {shorten(str(value))}")
    return int(value)


def _in_x_basis(symbols: str, line: int) -> Ket:
    half = {sign: arithmetic.exact(Fraction(value, 2)) for sign, value in (("+", 1), ("-", -1))}
    kets.check_size(2 ** min(len(symbols) - symbols.count("0") - symbols.count("1"), 64), len(symbols))
    sites = (Ket({"0": (half["+"], line), "1": (half[s], line)} if s in half else {s: (ONE, line)}) for s in symbols)
    return reduce(kets.tensor, sites)


def _symbol(piece: str, conventions: Conventions, formula: Formula, largest_index: int | None) -> int:
    found = re.fullmatch(r"(.+?)(?:\(mod(.+)\)|mod(.+))?", piece)
    if not found:
        raise InputError("a symbol is missing between the commas of a ket")
    value, written = formula(found[1].replace("⊕", "+")), found[2] or found[3]
    modulus = _whole(formula(written), "a modulus") if written else conventions.levels
    if conventions.basis == "fock" and not written:
        return _whole(value, "a photon number")
    is_computed = bool(re.search(r"[-+⊕]|..", found[1]))
    if modulus and is_computed:
        return _whole(value % modulus, "a symbol")
    if "⊕" in piece or (is_computed and largest_index is not None and not 0 <= value <= largest_index):
        raise InputError(f"{shorten(piece)} could be meant modulo the number of levels, or not; write levels = ...")
    return _whole(value, "a symbol")


def _spin(label: str, conventions: Conventions, formula: Formula) -> Dicke:
    """|j, m> is the Dicke state of 2j qubits with j - m ones."""
    script = rf"({_SCRIPT}|\w)"
    if stacked := re.fullmatch(rf"\^{script}_{script}", label):
        label = f"{stacked[1]},{stacked[2]}"
    elif stacked := re.fullmatch(rf"_{script}\^{script}", label):
        label = f"{stacked[2]},{stacked[1]}"
    *spin, m = (formula(re.sub(r"^[A-Za-z](?:_\w)?=", "", piece)) for piece in re.split("[,;]", label))
    j = spin[0] if len(spin) == 1 else None if spin else conventions.spin
    if j is None:
        raise InputError(f"write a spin ket as |j, m>, or give spin = j for |m>; got {shorten(f'|{label}>')}")
    if (
        (2 * j).denominator != 1
        or (j - m).denominator != 1
        or not abs(m) <= j
        or not j
        or conventions.spin not in (None, j)
    ):
        raise InputError(f"the spin {conventions.spin or j} has no state {shorten(f'|{label}>')}")
    return Dicke((_whole(j - m, "j - m"),), _whole(2 * j, "2j"))


def _dicke(label: str, formula: Formula) -> Dicke:
    script = rf"({_SCRIPT}|[0-9]+(?:,[0-9]+)*|[^\W\d_])"
    if found := re.fullmatch(rf"D(?:\^{script})?_{script}", label) or re.fullmatch(r"D\(([^,]+),([^,]+)\)", label):
        length, counts = found.groups()
    elif found := re.fullmatch(rf"D_{script}\^{script}", label):
        counts, length = found.groups()
    else:
        raise InputError(f"cannot read the Dicke state {shorten(label)}; write D^n_w, or D_{{c0,c1,c2}} for qudits")
    if length is None and counts.count(",") == 1:
        raise InputError(f"{shorten(label)} could give a length and a weight, or two symbol counts; write D^n_w")
    pieces = counts.strip("{}()").split(",") if "," in counts else [counts]
    numbers = [_whole(formula(piece), "a Dicke state's count") for piece in (*pieces, *filter(None, [length]))]
    return Dicke(tuple(numbers[: len(pieces)]), numbers[-1] if length else None)
