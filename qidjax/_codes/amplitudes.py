"""Amplitudes, kept exact where they are roots of fractions."""

import cmath
import math
import numbers
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, Self

import numpy as np

from .._errors import InputError, shorten

_SIGNATURE_PRIMES = (1009, 1013, 1019, 1021, 1031, 1033, 1039, 1049, 1051, 1061, 1063, 1069, 1087, 1091)


class Root(float):
    """A float that remembers that it is exactly +-sqrt(|signed_square|)."""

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
    def is_short(self) -> bool:
        """Whether the fraction is within what the file readers take back."""
        return max(abs(self.signed_square.numerator), self.signed_square.denominator).bit_length() < 5000

    def text(self) -> str:
        square = abs(self.signed_square)
        root = rational_sqrt(square)
        return ("-" if self.signed_square < 0 else "") + (f"sqrt({square})" if root is None else str(root))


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
    if isinstance(first, Root) and isinstance(second, Root):
        return Root(first.signed_square * second.signed_square)
    return rounded(first * second)


def are_equal(amplitudes: Sequence[complex], up_to_sign: bool = False) -> bool:
    """Whether they are the same number as written, and not only as doubles."""
    if len(amplitudes) > 1 and any(isinstance(amplitude, Rounded) for amplitude in amplitudes):
        return False
    size = abs if up_to_sign else lambda value: value
    if len(set(map(size, amplitudes))) > 1:
        return False
    squares = {size(amplitude.signed_square) for amplitude in amplitudes if isinstance(amplitude, Root)}
    double = next((Fraction(x.real) for x in amplitudes if squares and not isinstance(x, Root)), None)
    return len(squares | ({size(double * abs(double))} if double is not None else set())) <= 1


def rational_sqrt(square: Fraction) -> Fraction | None:
    top, bottom = math.isqrt(square.numerator), math.isqrt(square.denominator)
    return Fraction(top, bottom) if (top**2, bottom**2) == (square.numerator, square.denominator) else None


def independent_roots(signed_squares: Sequence[Fraction]) -> list[dict[int, int]]:
    """The roots in classes of rational ratio, each as `{index: whole multiple of one root}`.

    Roots of different classes are linearly independent, so a rational combination vanishes only class by class.
    """
    buckets: dict[tuple[int, ...], list[tuple[int, dict[int, Fraction]]]] = defaultdict(list)
    for index, square in enumerate(signed_squares):
        whole = abs(square.numerator) * square.denominator
        if not whole:
            continue
        bucket = buckets[_square_signature(whole)]
        for first, members in bucket:  # noqa: B007
            if (root := math.isqrt(whole * first)) ** 2 == whole * first:
                break
        else:
            root, members = whole, {}
            bucket.append((whole, members))
        members[index] = Fraction(root if square > 0 else -root, square.denominator)
    return [_as_whole_numbers(members) for bucket in buckets.values() for _, members in bucket]


def _square_signature(whole: int) -> tuple[int, ...]:
    """Quadratic characters: equal for numbers whose ratio is a square, and seldom for others."""
    signature = []
    for prime in _SIGNATURE_PRIMES:
        power = 0
        while whole % prime ** (power + 1) == 0:
            power += 1
        signature.append(2 * pow(whole // prime**power % prime, prime // 2, prime) + power % 2)
    return tuple(signature)


def _as_whole_numbers(members: dict[int, Fraction]) -> dict[int, int]:
    common = math.lcm(*{value.denominator for value in members.values()})
    return {index: value.numerator * (common // value.denominator) for index, value in members.items()}


def as_amplitude(value: Any, where: str) -> complex:
    """A finite number; whole numbers and fractions become `Root`s."""
    if isinstance(value, Root | Rounded):
        return value  # type: ignore[return-value]
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Complex):
        raise InputError(f"{where}: an amplitude must be a number, got {shorten(value)}")
    if isinstance(value, numbers.Rational):
        exact = Fraction(int(value.numerator), int(value.denominator))
        return Root(exact * abs(exact))
    number = complex(value)
    if not cmath.isfinite(number):
        raise InputError(f"{where}: the amplitude is {value}; NaN and infinity are not allowed")
    # A long double, say, has more digits than fit.
    return rounded(number) if number != value else number if number.imag else number.real


def is_zero(amplitude: complex) -> bool:
    return not (amplitude.signed_square if isinstance(amplitude, Root) else amplitude)


def normalise(amplitudes: Sequence[complex], where: str) -> list[complex]:
    """Scale to norm one. The result is exact if the amplitudes are, or if they are real and of one size."""
    if all(map(is_zero, amplitudes)):
        raise InputError(f"{where} is empty: it has no term with a non-zero amplitude")
    scaled = _scaled_to_one(amplitudes, where)
    # Scaling can round different numbers to one.
    if not isinstance(scaled[0], Root) and are_equal(scaled, up_to_sign=True) and not are_equal(amplitudes):
        scaled = list(map(rounded, scaled))
    if not isinstance(scaled[0], Root) and len(set(map(abs, scaled))) == 1 and not are_equal(amplitudes, True):
        # A file keeps no mark of rounding, so what is not known to be equal must not look it.
        scaled = [rounded(value * (1 - 2**-52 * (not k))) for k, value in enumerate(scaled)]
    if not all(after or is_zero(before) for before, after in zip(amplitudes, scaled, strict=True)):
        raise InputError(f"{where}: beside the others, an amplitude is too small for double precision")
    return scaled


def _scaled_to_one(amplitudes: Sequence[complex], where: str) -> list[complex]:
    squares = [amplitude.signed_square for amplitude in amplitudes if isinstance(amplitude, Root)]
    # The sum of very many unlike fractions would take long and be of no use.
    if len(squares) == len(amplitudes) and len({square.denominator for square in squares}) <= 1000:
        total = sum(map(abs, squares))
        roots = {square: Root(square / total) for square in set(squares)}
        return [roots[square] for square in squares]
    values = np.array([complex(amplitude) for amplitude in amplitudes])
    values = values if values.imag.any() else values.real
    largest = max(abs(values.real).max(), abs(values.imag).max())
    if not 0 < largest < np.inf:
        raise InputError(f"{where}: an amplitude is outside the range of double precision")
    if np.isrealobj(values) and are_equal(amplitudes, up_to_sign=True):
        signed = {sign: Root(Fraction(sign, len(values))) for sign in (1, -1)}
        return [signed[1 if value > 0 else -1] for value in values]
    # Leaving a unit vector alone lets a stored code read back bit for bit.
    if largest <= 1 and abs(np.linalg.norm(values) - 1) < 4 * np.finfo(float).eps:
        return list(values.tolist())
    values = values.real / largest + (1j * (values.imag / largest) if np.iscomplexobj(values) else 0)
    return list((values / np.linalg.norm(values)).tolist())


def nearest_root(value: complex) -> complex:
    """+-sqrt(p/q) with q <= 2,000, if that is within 1e-6: a double root fixes an amplitude little better."""
    square = Fraction(value.real**2).limit_denominator(2000)
    root = Root(square if value.real > 0 else -square)
    return root if square and abs(value - root) < 1e-6 else value
