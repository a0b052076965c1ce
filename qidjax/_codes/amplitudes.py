"""Amplitudes, kept exact where they are roots of fractions or sums of such roots.

A root x is held as its signed square x |x|, so that a product of roots is a product of fractions.
"""

import cmath
import numbers
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import combinations
from typing import Any, Self, TypeGuard

import numpy as np

from .._errors import InputError, shorten
from .radicals import merged_roots, parse_roots, sum_as_double
from .radicals import rational_sqrt as rational_sqrt

# The file readers take back a fraction of this many bits, and a sum of this many roots.
_MOST_BITS = 5000
MOST_ROOTS = 16
# The sum of more unlike fractions than this would take long and be of no use.
_MOST_DENOMINATORS = 1000


class Exact(float):
    """A float that remembers its exact value."""

    @property
    def roots(self) -> tuple[Fraction, ...]:
        """The signed squares of the roots that it is the sum of. Equal numbers have equal roots, and zero has none."""
        raise NotImplementedError

    @property
    def is_short(self) -> bool:
        """Whether the file readers take its `text` back."""
        sizes = (max(abs(square.numerator), square.denominator).bit_length() for square in self.roots)
        return len(self.roots) <= MOST_ROOTS and all(size < _MOST_BITS for size in sizes)

    def text(self) -> str:
        return " + ".join(map(_root_text, self.roots)).replace("+ -", "- ") or "0"


class Root(Exact):
    """+-sqrt(|signed_square|)."""

    signed_square: Fraction

    def __new__(cls, signed_square: Fraction | int) -> Self:
        signed_square = Fraction(signed_square)
        # Decimal has the range for squares that a float has not.
        size = float((Decimal(abs(signed_square.numerator)) / signed_square.denominator).sqrt())
        root = super().__new__(cls, -size if signed_square < 0 else size)
        root.signed_square = signed_square
        return root

    def __reduce__(self) -> tuple[type, tuple[Fraction]]:
        return Root, (self.signed_square,)

    @property
    def roots(self) -> tuple[Fraction, ...]:
        return (self.signed_square,) if self.signed_square else ()


class RootSum(Exact):
    """A sum of roots that is not itself a root. `sum_of_roots` makes it."""

    _roots: tuple[Fraction, ...]

    def __new__(cls, roots: tuple[Fraction, ...]) -> Self:
        total = super().__new__(cls, sum_as_double(roots))
        total._roots = roots
        return total

    def __reduce__(self) -> tuple[type, tuple[tuple[Fraction, ...]]]:
        return RootSum, (self._roots,)

    @property
    def roots(self) -> tuple[Fraction, ...]:
        return self._roots


def _root_text(signed_square: Fraction) -> str:
    sign = "-" if signed_square < 0 else ""
    root = rational_sqrt(abs(signed_square))
    return f"{sign}sqrt({abs(signed_square)})" if root is None else f"{sign}{root}"


def sum_of_roots(signed_squares: Iterable[Fraction]) -> Exact:
    roots = merged_roots(list(signed_squares))
    return RootSum(roots) if len(roots) > 1 else Root(roots[0] if roots else 0)


def are_exact(amplitudes: Sequence[complex]) -> TypeGuard[Sequence[Exact]]:
    return all(isinstance(amplitude, Exact) for amplitude in amplitudes)


class Rounded:
    """Marks a double that is not the number that was written, and so is equal to no other for certain."""


class _RoundedReal(Rounded, float):
    pass


class _RoundedComplex(Rounded, complex):
    pass


def rounded(value: complex) -> complex:
    return _RoundedComplex(value) if value.imag else _RoundedReal(value.real)


def product_of(first: complex, second: complex) -> complex:
    """The product of two amplitudes, exact if both are."""
    if isinstance(first, Exact) and isinstance(second, Exact):
        return sum_of_roots(one * other for one in first.roots for other in second.roots)
    return rounded(first * second)


def are_equal(amplitudes: Sequence[complex], up_to_sign: bool = False) -> bool:
    """Whether they are the same number as written, and not only as doubles."""
    if len(amplitudes) > 1 and any(isinstance(amplitude, Rounded) for amplitude in amplitudes):
        return False
    if len(set(map(abs, amplitudes) if up_to_sign else amplitudes)) > 1:
        return False
    values = {amplitude.roots for amplitude in amplitudes if isinstance(amplitude, Exact)}
    if not values:
        return True
    # The plain doubles are all of one size, so one stands for them all.
    if doubles := [amplitude for amplitude in amplitudes if not isinstance(amplitude, Exact)]:
        double = Fraction(doubles[0].real)
        values.add((double * abs(double),) if double else ())
    if up_to_sign:
        values = {max(roots, tuple(-square for square in roots)) for roots in values}
    return len(values) == 1


def as_amplitude(value: Any, where: str) -> complex:
    """A finite number. Whole numbers, fractions and texts such as "sqrt(3/10)" become `Exact`."""
    if isinstance(value, Exact | Rounded):
        return value  # type: ignore[return-value]
    if isinstance(value, str) and (roots := parse_roots(value)) is not None:
        return sum_of_roots(roots)
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Complex):
        raise InputError(
            f'{where}: an amplitude must be a number, or a text of whole numbers and roots such as "-sqrt(3/10)" '
            f'or "1/2 + sqrt(5)/4"; got {shorten(value)}'
        )
    if isinstance(value, numbers.Rational):
        fraction = Fraction(int(value.numerator), int(value.denominator))
        return Root(fraction * abs(fraction))
    number = complex(value)
    if not cmath.isfinite(number):
        raise InputError(f"{where}: the amplitude is {value}; NaN and infinity are not allowed")
    if number != value:
        # A long double, say, has more digits than fit.
        return rounded(number)
    return number if number.imag else number.real


def is_zero(amplitude: complex) -> bool:
    """An exact number can be too small for a double without being zero."""
    return not (amplitude.roots if isinstance(amplitude, Exact) else amplitude)


def normalise(amplitudes: Sequence[complex], where: str) -> list[complex]:
    """Scale to norm one.

    The result is exact if the amplitudes are and their squared norm is a fraction, or if they are real and of one size.
    """
    if all(map(is_zero, amplitudes)):
        raise InputError(f"{where} is empty: it has no term with a non-zero amplitude")
    scaled = _scaled_exactly(amplitudes) or _scaled_by_doubles(amplitudes, where)
    if not all(after or is_zero(before) for before, after in zip(amplitudes, scaled, strict=True)):
        raise InputError(f"{where}: beside the others, an amplitude is too small for double precision")
    return scaled


def _scaled_exactly(amplitudes: Sequence[complex]) -> list[complex] | None:
    if not are_exact(amplitudes):
        return None
    counts = Counter(amplitude.roots for amplitude in amplitudes)
    if len({square.denominator for roots in counts for square in roots}) > _MOST_DENOMINATORS:
        return None
    # (sum_k x_k)^2 = sum_k x_k^2 + sum_(j < k) 2 x_j x_k. The first part is a fraction, and the second must cancel.
    total = sum(count * abs(square) for roots, count in counts.items() for square in roots)
    mixed = [4 * count**2 * x * y for roots, count in counts.items() for x, y in combinations(roots, 2)]
    if merged_roots(mixed):
        return None
    scaled = cache(lambda roots: sum_of_roots(square / total for square in roots))
    return [scaled(amplitude.roots) for amplitude in amplitudes]


def _scaled_by_doubles(amplitudes: Sequence[complex], where: str) -> list[complex]:
    values = np.array([complex(amplitude) for amplitude in amplitudes])
    if not values.imag.any():
        values = values.real
    largest = max(abs(values.real).max(), abs(values.imag).max())
    if not 0 < largest < np.inf:
        raise InputError(f"{where}: an amplitude is outside the range of double precision")
    if np.isrealobj(values) and are_equal(amplitudes, up_to_sign=True):
        signed = {sign: Root(Fraction(sign, len(values))) for sign in (1, -1)}
        return [signed[1 if value > 0 else -1] for value in values]
    # Leaving a unit vector alone lets a stored code read back bit for bit.
    is_unit = largest <= 1 and abs(np.linalg.norm(values) - 1) < 4 * np.finfo(float).eps
    if not is_unit:
        # NumPy's complex division overflows for a tiny divisor, so the real and imaginary parts are divided apart.
        values = (np.ascontiguousarray(values).view(float) / largest).view(values.dtype)
        values = values / np.linalg.norm(values)
    return _kept_apart(values.tolist(), amplitudes)


def _kept_apart(scaled: list[complex], amplitudes: Sequence[complex]) -> list[complex]:
    """Scaling can round different numbers to one double, which an exact verdict would then take for equal."""
    if len(set(map(abs, scaled))) > 1 or are_equal(amplitudes):
        return scaled
    if not are_equal(amplitudes, up_to_sign=True):
        # A file keeps no mark of rounding, so what is not known to be equal must not look it.
        scaled[0] *= 1 - 2**-52
    return list(map(rounded, scaled))


def nearest_root(value: complex) -> complex:
    """+-sqrt(p/q) with q <= 2,000, if that is within 1e-6: a double root fixes an amplitude little better."""
    square = Fraction(value.real**2).limit_denominator(2000)
    root = Root(square if value.real > 0 else -square)
    return root if square and abs(value - root) < 1e-6 else value
