"""Numbers that stay exact while they are roots of fractions, and that carry the rounding of typed decimals."""

import cmath
import hashlib
import math
import operator
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from ..._codes.amplitudes import Root, rational_sqrt
from ..._errors import InputError

MAX_EXPONENT = 10_000
MAX_DIGITS = 3000
_MAX_BITS = 12_000


class Written(NamedTuple):
    """A number as it was written: a root of a fraction times a formula, which is known by a digest.

    Two numbers are certainly equal if these are. Their doubles can be equal without that.
    """

    square: Fraction
    formula: str = ""

    @property
    def without_sign(self) -> "Written":
        return self._replace(square=abs(self.square))

    @classmethod
    def of(cls, *parts: Any) -> "Written":
        # Python refuses to print a very long whole number in decimal.
        text = [
            f"{x.square.numerator:x}/{x.square.denominator:x}:{x.formula}" if isinstance(x, cls) else x for x in parts
        ]
        return cls(Fraction(1), hashlib.blake2b(repr(text).encode(), digest_size=16).hexdigest())


class Number(NamedTuple):
    value: complex
    # Half a unit in the last typed digit, carried through the arithmetic.
    error: float = 0.0
    # None for a `Root`, which speaks for itself.
    written: Written | None = None

    @property
    def as_written(self) -> Written:
        return self.written or Written(self.square or Fraction(0))

    @property
    def square(self) -> Fraction | None:
        return self.value.signed_square if isinstance(self.value, Root) else None

    @property
    def rational(self) -> Fraction | None:
        root = None if self.square is None else rational_sqrt(abs(self.square))
        return None if root is None else -root if self.square < 0 else root  # type: ignore[operator]


def exact(signed_square: Fraction | int) -> Number:
    square = Fraction(signed_square)
    if max(square.numerator.bit_length(), square.denominator.bit_length()) > _MAX_BITS:
        raise InputError(f"a number has grown beyond the limit of {_MAX_BITS:,} bits")
    return Number(Root(square))


ONE, MINUS_ONE = exact(1), exact(-1)


def typed_error(literal: str) -> float:
    """How far a decimal may be from the number meant. 0.5 or 0.25 is taken at its word, and so are 15 digits."""
    parts = re.fullmatch(r"[-+]?(\d*)\.?(\d*)(?:[eE]([-+]?\d+))?", literal)
    if not parts or not parts[2]:
        return 0.0
    digits = len((parts[1] + parts[2]).lstrip("0"))
    if not 2 <= digits < 15 or (float(literal) * 16).is_integer() and len(parts[2]) < 4:
        return 0.0
    return 0.5 * 10.0 ** min(int(parts[3] or 0) - len(parts[2]), 300)


def literal(text: str) -> Number:
    if len(text) > MAX_DIGITS:
        raise InputError(f"a number has more than {MAX_DIGITS:,} digits")
    if text.isdigit():
        return exact(int(text) ** 2)
    value = float(text)
    if not math.isfinite(value) or (not value and text.lower().partition("e")[0].strip("-0.")):
        raise InputError(f"{text[:40]} is outside the range of double precision")
    decimal = Fraction(text) if value else Fraction(0)
    return Number(value, typed_error(text), Written(decimal * abs(decimal)))


def approximate(name: str, function: Callable[..., complex], *arguments: Number) -> Number:
    """Apply in floating point, and see how far each argument's rounding moves the result."""
    values = [complex(argument.value) for argument in arguments]
    try:
        value = function(*values)
        error = sum(
            abs(function(*values[:k], values[k] + argument.error, *values[k + 1 :]) - value)
            for k, argument in enumerate(arguments)
            if argument.error
        )
        size = abs(value)
    except ZeroDivisionError:
        raise InputError("division by zero") from None
    except (OverflowError, ValueError):
        value = error = size = math.inf
    if not math.isfinite(size + error):
        raise InputError("a number is outside the range of double precision")
    written = Written.of(name, *(argument.as_written for argument in arguments))
    return Number(value if value.imag else value.real, error, written)


def times(first: Number, second: Number) -> Number:
    if first is ONE or second is ONE:
        return second if first is ONE else first
    if first.square is not None and second.square is not None:
        return exact(first.square * second.square)
    one, other = first.as_written, second.as_written
    formulas = sorted(filter(None, (one.formula, other.formula)))
    formula = Written.of("*", *formulas).formula if len(formulas) > 1 else "".join(formulas)
    product = _not_vanished(approximate("*", operator.mul, first, second), first, second)
    return _known_as(product, one.square * other.square, formula)


def _known_as(number: Number, square: Fraction, formula: str) -> Number:
    is_short = max(square.numerator.bit_length(), square.denominator.bit_length()) <= _MAX_BITS
    return number._replace(written=Written(square, formula)) if is_short else number


def over(first: Number, second: Number) -> Number:
    if first.square is not None and second.square:
        return exact(first.square / second.square)
    quotient, top, bottom = (
        _not_vanished(approximate("/", operator.truediv, first, second), first),
        first.as_written,
        second.as_written,
    )
    formula = Written.of("/", top.formula, bottom.formula).formula if bottom.formula else top.formula
    return _known_as(quotient, top.square / bottom.square, formula) if bottom.square else quotient


def _not_vanished(result: Number, *factors: Number) -> Number:
    if not result.value and all(factor.value or factor.square for factor in factors):
        raise InputError("a number is outside the range of double precision")
    return result


def plus(first: Number, second: Number) -> Number:
    if first.square == 0:
        return second
    ratio = over(second, first).rational if first.square is not None and second.square is not None else None
    if ratio is None:
        total, one, other = approximate("+", operator.add, first, second), first.as_written, second.as_written
        is_opposite = one.formula == other.formula and one.square == -other.square
        return total._replace(written=Written(Fraction(0))) if is_opposite else total
    return times(first, exact((1 + ratio) * abs(1 + ratio)))


def sqrt(number: Number) -> Number:
    if number.rational is not None and number.rational >= 0:
        return exact(number.rational)
    return approximate("sqrt", cmath.sqrt, number)


def power(base: Number, exponent: Number) -> Number:
    if not abs(exponent.value) <= MAX_EXPONENT:
        raise InputError(f"an exponent is above the limit of {MAX_EXPONENT:,}")
    order = exponent.rational
    if order is not None and order.denominator == 2:
        base, order = sqrt(base), 2 * order
    if order is None or order.denominator != 1:
        return _not_vanished(approximate("^", lambda x, y: _snapped(x**y), base, exponent), base)
    if base.square:
        if abs(order) * (max(abs(base.square.numerator), base.square.denominator).bit_length() - 1) > _MAX_BITS:
            raise InputError(f"a number has grown beyond the limit of {_MAX_BITS:,} bits")
        return exact(abs(base.square) ** int(order) * (-1 if base.square < 0 and order % 2 else 1))
    return _not_vanished(approximate(f"^{order}", lambda x: _snapped(x ** int(order)), base), base)


def conjugate(number: Number) -> Number:
    return approximate("conjugate", complex.conjugate, number) if number.value.imag else number


def binomial(top: Number, bottom: Number) -> Number:
    sizes = [number.rational for number in (top, bottom)]
    if not all(size is not None and size.denominator == 1 and 0 <= size <= MAX_EXPONENT for size in sizes):
        raise InputError(f"a binomial coefficient needs whole numbers from 0 to {MAX_EXPONENT:,}")
    return exact(math.comb(*(int(size or 0) for size in sizes)) ** 2)


def _snapped(value: complex) -> complex:
    """e^{i pi} is -1, not -1 + 1e-16 i."""
    return complex(*(0.0 if abs(part) < 1e-15 * abs(value) else part for part in (value.real, value.imag)))


FUNCTIONS: dict[str, Callable[[Number], Number]] = {
    "sqrt": sqrt,
    "exp": lambda number: _not_vanished(approximate("exp", lambda x: _snapped(cmath.exp(x)), number)),
    "cos": lambda number: approximate("cos", cmath.cos, number),
    "sin": lambda number: approximate("sin", cmath.sin, number),
}
CONSTANTS = dict.fromkeys("ijI", Number(1j, 0.0, Written.of("i"))) | {
    name: Number(value, 0.0, Written.of(name)) for name, value in (("e", math.e), ("π", math.pi))
}
