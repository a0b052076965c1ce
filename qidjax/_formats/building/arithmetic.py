"""Numbers that stay exact while they are sums of roots of fractions, and that carry the rounding of typed decimals."""

import cmath
import hashlib
import math
import operator
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from ..._codes.amplitudes import MOST_ROOTS, Exact, Root, sum_of_roots
from ..._codes.radicals import rational_sqrt
from ..._errors import InputError

MAX_EXPONENT = 10_000
MAX_DIGITS = 3000
_MAX_BITS = 12_000
# A root of such a fraction is well within the range of a double.
_MOST_BITS_IN_A_SUM = 1000
_TOO_MANY_BITS = f"a number has grown beyond the limit of {_MAX_BITS:,} bits"
_OUT_OF_RANGE = "a number is outside the range of double precision"


class Written(NamedTuple):
    """A number as it was written: a root of a fraction times a formula, which is known by a digest.

    Two numbers are certainly equal if these are. Their doubles can be equal without that.
    """

    # The square of the root, with the root's sign.
    square: Fraction
    formula: str = ""

    @property
    def without_sign(self) -> "Written":
        return self._replace(square=abs(self.square))

    @classmethod
    def of(cls, *parts: Any) -> "Written":
        """The formula made of these parts, such as an operation's name and its arguments."""
        text = repr([part._spelled() if isinstance(part, cls) else part for part in parts])
        return cls(Fraction(1), hashlib.blake2b(text.encode(), digest_size=16).hexdigest())

    def _spelled(self) -> str:
        # Python refuses to print a very long whole number in decimal.
        return f"{self.square.numerator:x}/{self.square.denominator:x}:{self.formula}"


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
        """x |x|, if the number x is exactly the root of a fraction."""
        return self.value.signed_square if isinstance(self.value, Root) else None

    @property
    def roots(self) -> tuple[Fraction, ...] | None:
        """The signed squares of the roots that the number is exactly the sum of, if it is."""
        return self.value.roots if isinstance(self.value, Exact) else None

    @property
    def rational(self) -> Fraction | None:
        """The number itself, if it is exactly a fraction."""
        if self.square is None or (root := rational_sqrt(abs(self.square))) is None:
            return None
        return -root if self.square < 0 else root


def _bits(fraction: Fraction) -> int:
    return max(fraction.numerator.bit_length(), fraction.denominator.bit_length())


def exact(signed_square: Fraction | int) -> Number:
    """The number x with x |x| = signed_square."""
    square = Fraction(signed_square)
    if _bits(square) > _MAX_BITS:
        raise InputError(_TOO_MANY_BITS)
    return Number(Root(square))


def whole(number: int) -> Number:
    return exact(number * abs(number))


def _exact_sum(signed_squares: list[Fraction]) -> Number | None:
    """The sum of these roots, or None if it is too long to keep exact or beyond the range of a double."""
    if len(signed_squares) > MOST_ROOTS or any(_bits(square) > _MOST_BITS_IN_A_SUM for square in signed_squares):
        return None
    total = sum_of_roots(signed_squares)
    if isinstance(total, Root):
        return Number(total)
    if not total:
        return None
    # As the first root times a formula, so that multiples of one sum are known to be so.
    first, *others = total.roots
    formula = Written.of("1 +", *(Written(square / first) for square in others)).formula
    return Number(total, written=Written(first, formula))


ONE = exact(1)
MINUS_ONE = exact(-1)


def typed_error(literal: str) -> float:
    """How far a decimal may be from the number meant: half a unit in its last digit, if it looks rounded.

    A single digit is taken at its word. So are short sixteenths, such as 0.25, and 15 digits or more.
    """
    parts = re.fullmatch(r"[-+]?(\d*)\.(\d+)(?:[eE]([-+]?\d+))?", literal)
    if not parts:
        return 0.0
    whole, decimals, exponent = parts.groups()
    significant_digits = len((whole + decimals).lstrip("0"))
    is_sixteenth = (float(literal) * 16).is_integer() and len(decimals) < 4
    if is_sixteenth or not 2 <= significant_digits < 15:
        return 0.0
    return 0.5 * 10.0 ** min(int(exponent or 0) - len(decimals), 300)


def literal(text: str) -> Number:
    """A whole number, which is exact, or a decimal."""
    if len(text) > MAX_DIGITS:
        raise InputError(f"a number has more than {MAX_DIGITS:,} digits")
    if text.isdigit():
        return exact(int(text) ** 2)
    value = float(text)
    has_underflowed = not value and text.lower().partition("e")[0].strip("-0.")
    if has_underflowed or not math.isfinite(value):
        raise InputError(f"{text[:40]} is outside the range of double precision")
    decimal = Fraction(text) if value else Fraction(0)
    return Number(value, error=typed_error(text), written=Written(decimal * abs(decimal)))


def approximate(name: str, function: Callable[..., complex], *arguments: Number) -> Number:
    """Apply in floating point, and see how far each argument's rounding moves the result."""
    values = [complex(argument.value) for argument in arguments]
    try:
        value = function(*values)
        error = 0.0
        for place, argument in enumerate(arguments):
            if argument.error:
                moved = values.copy()
                moved[place] += argument.error
                error += abs(function(*moved) - value)
        size = abs(value)
    except ZeroDivisionError:
        raise InputError("division by zero") from None
    except (OverflowError, ValueError):
        value = error = size = math.inf
    if not math.isfinite(size + error):
        raise InputError(_OUT_OF_RANGE)
    written = Written.of(name, *(argument.as_written for argument in arguments))
    return Number(value if value.imag else value.real, error=error, written=written)


def times(first: Number, second: Number) -> Number:
    if first is ONE or second is ONE:
        return second if first is ONE else first
    if first.square is not None and second.square is not None:
        return exact(first.square * second.square)
    if first.roots is not None and second.roots is not None:
        products = [one * other for one in first.roots for other in second.roots]
        if exact_product := _exact_sum(products):
            return exact_product
    formulas = sorted(number.as_written.formula for number in (first, second) if number.as_written.formula)
    formula = Written.of("*", *formulas).formula if len(formulas) > 1 else "".join(formulas)
    product = _not_vanished(approximate("*", operator.mul, first, second), first, second)
    return _known_as(product, Written(first.as_written.square * second.as_written.square, formula))


def _known_as(number: Number, written: Written) -> Number:
    """With the roots of fractions kept out of its formula, so that 2 (a / 2) is known to be a."""
    return number._replace(written=written) if _bits(written.square) <= _MAX_BITS else number


def over(first: Number, second: Number) -> Number:
    if first.square is not None and second.square:
        return exact(first.square / second.square)
    if first.roots and second.square:
        quotients = [square / second.square for square in first.roots]
        if exact_quotient := _exact_sum(quotients):
            return exact_quotient
    quotient = _not_vanished(approximate("/", operator.truediv, first, second), first)
    top = first.as_written
    bottom = second.as_written
    if not bottom.square:
        return quotient
    formula = Written.of("/", top.formula, bottom.formula).formula if bottom.formula else top.formula
    return _known_as(quotient, Written(top.square / bottom.square, formula))


def _not_vanished(result: Number, *factors: Number) -> Number:
    """The result, unless it has underflowed to zero although none of its factors is zero."""
    if not result.value and all(factor.value or factor.square for factor in factors):
        raise InputError(_OUT_OF_RANGE)
    return result


def plus(first: Number, second: Number) -> Number:
    if first.square == 0:
        return second
    # Two roots add up to a root if their ratio r is a fraction: a + b = a (1 + r).
    if first.square is not None and second.square is not None and (ratio := over(second, first).rational) is not None:
        return times(first, exact((1 + ratio) * abs(1 + ratio)))
    if first.roots is not None and second.roots is not None:
        terms = [*first.roots, *second.roots]
        if exact_total := _exact_sum(terms):
            return exact_total
    total = approximate("+", operator.add, first, second)
    if first.as_written == second.as_written._replace(square=-second.as_written.square):
        return total._replace(written=Written(Fraction(0)))
    return total


def from_parts(real: Number, imaginary: Number) -> Number:
    return plus(real, times(CONSTANTS["i"], imaginary)) if imaginary.value else real


def sqrt(number: Number) -> Number:
    if number.rational is not None and number.rational >= 0:
        return exact(number.rational)
    return approximate("sqrt", cmath.sqrt, number)


def power(base: Number, exponent: Number) -> Number:
    if not abs(exponent.value) <= MAX_EXPONENT:
        raise InputError(f"an exponent is above the limit of {MAX_EXPONENT:,}")
    order = exponent.rational
    if order is not None and order.denominator == 2:
        base = sqrt(base)
        order *= 2
    if order is None or order.denominator != 1:
        return _not_vanished(approximate("^", lambda x, y: _snapped(x**y), base, exponent), base)
    if base.square:
        if abs(order) * (_bits(base.square) - 1) > _MAX_BITS:
            raise InputError(_TOO_MANY_BITS)
        sign = -1 if base.square < 0 and order % 2 else 1
        return exact(sign * abs(base.square) ** int(order))
    return _not_vanished(approximate(f"^{order}", lambda x: _snapped(x ** int(order)), base), base)


def conjugate(number: Number) -> Number:
    return approximate("conjugate", complex.conjugate, number) if number.value.imag else number


def binomial(top: Number, bottom: Number) -> Number:
    return exact(math.comb(_binomial_argument(top), _binomial_argument(bottom)) ** 2)


def _binomial_argument(number: Number) -> int:
    size = number.rational
    if size is None or size.denominator != 1 or not 0 <= size <= MAX_EXPONENT:
        raise InputError(f"a binomial coefficient needs whole numbers from 0 to {MAX_EXPONENT:,}")
    return int(size)


def _snapped(value: complex) -> complex:
    """e^{i pi} is -1, not -1 + 1e-16 i."""
    return complex(*(0.0 if abs(part) < 1e-15 * abs(value) else part for part in (value.real, value.imag)))


FUNCTIONS: dict[str, Callable[[Number], Number]] = {
    "sqrt": sqrt,
    "exp": lambda number: _not_vanished(approximate("exp", lambda x: _snapped(cmath.exp(x)), number)),
    "cos": lambda number: approximate("cos", cmath.cos, number),
    "sin": lambda number: approximate("sin", cmath.sin, number),
}
CONSTANTS = {
    **dict.fromkeys("ijI", Number(1j, written=Written.of("i"))),
    "e": Number(math.e, written=Written.of("e")),
    "π": Number(math.pi, written=Written.of("π")),
}
POWERS_OF_I = (ONE, CONSTANTS["i"], MINUS_ONE, times(MINUS_ONE, CONSTANTS["i"]))
