"""Arithmetic on sums of roots of fractions. A root x is given by its signed square x |x|.

Sort roots into classes, so that two are in one class when their ratio is a fraction. Roots of different classes are
linearly independent over the rationals. So a sum of roots is zero only if it is zero in each class.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from decimal import Context, Decimal, localcontext
from fractions import Fraction

# Each prime tells about half of all pairs of classes apart. Large ones seldom divide a number.
_SIGNATURE_PRIMES = (1009, 1013, 1019, 1021, 1031, 1033, 1039, 1049, 1051, 1061, 1063, 1069, 1087, 1091)
# The digits of a double, with a few to spare.
_DIGITS = 22
_LONGEST_TEXT = 3000
_FACTOR = re.compile(r"([-+*/]?)(?:([0-9]+)|sqrt\(([0-9]+)(?:/([0-9]+))?\))")


def rational_sqrt(square: Fraction) -> Fraction | None:
    root = Fraction(math.isqrt(square.numerator), math.isqrt(square.denominator))
    return root if root * root == square else None


def independent_roots(signed_squares: Sequence[Fraction]) -> list[dict[int, int]]:
    """Each class as `{index of a root: whole number}`. Within a class, the roots are in the ratio of those numbers."""
    return [_as_whole_numbers(multiples) for _, multiples in _classes(signed_squares)]


def sum_is_zero(signed_squares: Sequence[Fraction]) -> bool:
    return not any(sum(multiples.values()) for _, multiples in _classes(signed_squares))


def merged_roots(signed_squares: Sequence[Fraction]) -> tuple[Fraction, ...]:
    """The same sum with one root for each class, the largest first. Equal sums give equal results."""
    if len(signed_squares) < 2:
        return tuple(filter(None, signed_squares))
    merged = []
    for radicand, multiples in _classes(signed_squares):
        if total := sum(multiples.values(), Fraction(0)):
            merged.append(total * abs(total) / radicand)
    return tuple(sorted(merged, key=abs, reverse=True))


def _classes(signed_squares: Sequence[Fraction]) -> list[tuple[int, dict[int, Fraction]]]:
    """Each class as a whole number w, and each of its roots as a multiple of 1 / sqrt(w).

    sqrt(p / q) = sqrt(p q) / q, and that is a rational multiple of 1 / sqrt(w) when p q w is a square.
    """
    by_signature: dict[tuple[int, ...], dict[int, dict[int, Fraction]]] = defaultdict(dict)
    for index, square in enumerate(signed_squares):
        whole = abs(square.numerator) * square.denominator
        if not whole:
            continue
        classes = by_signature[_square_signature(whole)]
        radicand = next((other for other in classes if math.isqrt(whole * other) ** 2 == whole * other), whole)
        multiple = Fraction(math.isqrt(whole * radicand), square.denominator)
        classes.setdefault(radicand, {})[index] = multiple if square > 0 else -multiple
    return [item for classes in by_signature.values() for item in classes.items()]


def _square_signature(whole: int) -> tuple[int, ...]:
    """Quadratic characters: equal for numbers whose ratio is a square, and seldom for others."""
    signature = []
    for prime in _SIGNATURE_PRIMES:
        power = 0
        while whole % prime ** (power + 1) == 0:
            power += 1
        character = pow(whole // prime**power % prime, prime // 2, prime)
        signature.append(2 * character + power % 2)
    return tuple(signature)


def _as_whole_numbers(multiples: dict[int, Fraction]) -> dict[int, int]:
    common = math.lcm(*{value.denominator for value in multiples.values()})
    return {index: value.numerator * (common // value.denominator) for index, value in multiples.items()}


def sum_as_double(signed_squares: Sequence[Fraction]) -> float:
    """A sum that is not zero. The roots may nearly cancel, so the precision grows until enough digits are left."""
    digits = 2 * _DIGITS
    while True:
        with localcontext(Context(prec=digits)):
            roots = [
                (Decimal(abs(square.numerator)) / square.denominator).sqrt().copy_sign(square.numerator)
                for square in signed_squares
            ]
            total = sum(roots, Decimal(0))
            if abs(total) > max(map(abs, roots)).scaleb(_DIGITS - digits):
                return float(total)
        digits *= 2


def parse_roots(text: str) -> list[Fraction] | None:
    """The terms of a text such as "1/2 - 3*sqrt(5/7)/4", or None if it is of another form.

    A term is whole numbers and roots of fractions, joined by * and /.
    """
    if len(text) > _LONGEST_TEXT or re.search(r"\w\s+\w", text):
        return None
    text = "".join(text.split())
    terms: list[Fraction] = []
    position = 0
    while position < len(text):
        factor = _FACTOR.match(text, position)
        if factor is None:
            return None
        operation, whole, top, bottom = factor.groups()
        if operation not in (("+", "-", "*", "/") if terms else ("", "+", "-")):
            return None
        try:
            square = Fraction(int(whole) ** 2) if whole else Fraction(int(top), int(bottom or 1))
            if operation == "*":
                terms[-1] *= square
            elif operation == "/":
                terms[-1] /= square
            else:
                terms.append(-square if operation == "-" else square)
        except ZeroDivisionError:
            return None
        position = factor.end()
    return terms or None
