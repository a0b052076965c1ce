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

# Gives the value of a formula that stands in a ket.
Formula = Callable[[str], Fraction]

_SCRIPT = r"\{(?:[^{}]|\{[^{}]*+\})*+\}|\([^()]*+\)"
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
    """The state that a label stands for. Within a sum, `largest_index` is the largest value that an index takes."""
    compact = re.sub(r"\s", "", label)
    _require_no_marks(compact)
    if compact.lstrip("{").startswith("D"):
        return Ket({_dicke(re.sub(r"^\{D\}", "D", compact), formula): (ONE, line)})
    if conventions.basis == "spin":
        return Ket({_spin(compact, conventions, formula): (ONE, line)})

    compact = _RUN.sub(lambda run: run[1] * _count(formula(run[2] or run[3])), compact)
    bare = re.sub(r"[{}]", "", compact).translate(str.maketrans("↑↓", "01"))
    if re.fullmatch(r"[0-9]+(,[0-9]+)*", bare):
        needs_commas = conventions.has_commas or not re.fullmatch(r"[0-9](,[0-9])*", bare)
        return Ket({bare if needs_commas else bare.replace(",", ""): (ONE, line)})
    # Within a sum, |1-0> could be a difference.
    has_digits_and_signs = re.fullmatch(r"[01+-]+|[01+-](,[01+-])+", bare)
    if re.fullmatch("[-+]+", bare) or (has_digits_and_signs and largest_index is None):
        return _in_x_basis(bare.replace(",", ""), line)

    _require_formulas(bare, label)
    pieces = compact.split(",") if re.search(r"[-+,⊕(*·]|mod", compact) else list(bare)
    symbols = [_symbol(piece, conventions, formula, largest_index) for piece in pieces]
    if max(symbols) > 9 and not conventions.has_commas:
        raise InputError(f"{shorten(f'|{label}>')} has the symbol {max(symbols)}; above 10 levels, write levels = ...")
    separator = "," if conventions.has_commas else ""
    return Ket({separator.join(map(str, symbols)): (ONE, line)})


def _require_no_marks(label: str) -> None:
    if BRACED in label:
        raise InputError(
            "a ket in braces could be that word or the sum of its permutations; write the word alone, or a Dicke state"
        )
    if BAR in label or ACCENT in label:
        raise InputError("a ket with a bar or another accent could mean several things; write its words out")


def _require_formulas(bare: str, label: str) -> None:
    """What is no word of digits must have a formula for each symbol, as |j,j+1> and |xxyy> do."""
    if not re.search(r"[^\W\d]", bare) or "^" in bare or "_" in bare:
        advice = "; for a spin, write spin = j above it" if re.search(r"^-|/", bare) else ""
        raise InputError(
            f"{shorten(f'|{label}>')} is neither a word of digits nor a Dicke state such as |D^7_2>{advice}"
        )
    if re.fullmatch(r"[2-9][^\W\d]", bare):
        raise InputError(
            f"|{bare}> could be two symbols or a product; write |{bare[0]},{bare[1]}> or |{bare[0]}*{bare[1]}>"
        )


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
    """A product of |0>, |1> and |±> = (|0> ± |1>) / √2."""
    kets.check_size(2 ** min(symbols.count("+") + symbols.count("-"), 64), len(symbols))
    root_half = arithmetic.exact(Fraction(1, 2))
    signed = {
        "+": Ket({"0": (root_half, line), "1": (root_half, line)}),
        "-": Ket({"0": (root_half, line), "1": (arithmetic.exact(Fraction(-1, 2)), line)}),
    }
    factors = (signed.get(piece) or Ket({piece: (ONE, line)}) for piece in re.findall("[-+]|[01]+", symbols))
    return reduce(kets.tensor, factors)


def _symbol(piece: str, conventions: Conventions, formula: Formula, largest_index: int | None) -> int:
    """One symbol of a word, such as j, j+1 or j+1 mod 3. A computed symbol is taken modulo the levels."""
    parts = re.fullmatch(r"(.+?)(?:\(mod(.+)\)|mod(.+))?", piece)
    if not parts:
        raise InputError("a symbol is missing between the commas of a ket")
    value = formula(parts[1].replace("⊕", "+"))
    written_modulus = parts[2] or parts[3]
    if conventions.basis == "fock" and not written_modulus:
        return _whole(value, "a photon number")
    modulus = _whole(formula(written_modulus), "a modulus") if written_modulus else conventions.levels
    is_computed = len(parts[1]) > 1
    if modulus and is_computed:
        return _whole(value % modulus, "a symbol")
    leaves_range = is_computed and largest_index is not None and not 0 <= value <= largest_index
    if "⊕" in piece or leaves_range:
        raise InputError(f"{shorten(piece)} could be meant modulo the number of levels, or not; write levels = ...")
    return _whole(value, "a symbol")


def shows_spin(label: str) -> bool:
    """Whether a label is that of a spin and could be no word: |7/2, 3/2>, |2, -1>, |2, m=1> or |^j_m>."""
    label = label.lstrip(" ")
    if label.startswith(("^", "_")) and "^" in label and "_" in label:
        return True
    *before, m = re.split("[,;]", label)
    if before and re.search(r"/|\\frac|\.5", m):
        return True
    if len(before) != 1:
        return False
    return bool(re.match(r"\s*+(?:-\s*+\d|[mM](?:_\w)?\s*+=)", m) or re.fullmatch(r"\d++/2 *+", before[0]))


def _spin(label: str, conventions: Conventions, formula: Formula) -> Dicke:
    """|j, m> is the Dicke state of 2j qubits with j - m ones."""
    script = rf"({_SCRIPT}|\w)"
    if stacked := re.fullmatch(rf"\^{script}_{script}", label):
        label = f"{stacked[1]},{stacked[2]}"
    elif stacked := re.fullmatch(rf"_{script}\^{script}", label):
        label = f"{stacked[2]},{stacked[1]}"
    # Each number may have its name in front, as in j=7/2.
    numbers = [formula(re.sub(r"^[A-Za-z](?:_\w)?=", "", piece)) for piece in re.split("[,;]", label)]
    if len(numbers) == 1 and conventions.spin is not None:
        numbers.insert(0, conventions.spin)
    if len(numbers) != 2:
        raise InputError(f"write a spin ket as |j, m>, or give spin = j for |m>; got {shorten(f'|{label}>')}")
    j, m = numbers
    is_spin = j > 0 and (2 * j).denominator == 1 and conventions.spin in (None, j)
    if not is_spin or abs(m) > j or (j - m).denominator != 1:
        raise InputError(f"the spin {conventions.spin or j} has no state {shorten(f'|{label}>')}")
    return Dicke((_whole(j - m, "j - m"),), _whole(2 * j, "2j"))


def _dicke(label: str, formula: Formula) -> Dicke:
    """D^n_w, D_w^n, D(n,w), D_w, or D_{c0,c1,c2} with a count for each symbol."""
    script = rf"({_SCRIPT}|[0-9]+(?:,[0-9]+)*|[^\W\d_])"
    if found := re.fullmatch(rf"D(?:\^{script})?_{script}", label) or re.fullmatch(r"D\(([^,]+),([^,]+)\)", label):
        length, counts = found.groups()
    elif found := re.fullmatch(rf"D_{script}\^{script}", label):
        counts, length = found.groups()
    else:
        raise InputError(f"cannot read the Dicke state {shorten(label)}; write D^n_w, or D_{{c0,c1,c2}} for qudits")
    if length is None and counts.count(",") == 1:
        raise InputError(f"{shorten(label)} could give a length and a weight, or two symbol counts; write D^n_w")

    def whole(text: str) -> int:
        return _whole(formula(text), "a Dicke state's count")

    pieces = counts.strip("{}()").split(",") if "," in counts else [counts]
    return Dicke(tuple(map(whole, pieces)), whole(length) if length else None)
