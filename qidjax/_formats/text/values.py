"""The three kinds of value that a formula can have, and taking one where a certain kind is needed."""

from fractions import Fraction

from ..._errors import InputError, shorten
from ..building.arithmetic import Number
from . import paulis
from .kets import Ket
from .paulis import Operator

Value = Number | Ket | Operator


def as_number(value: Value) -> Number:
    if not isinstance(value, Number):
        raise InputError(f"{'a ket' if isinstance(value, Ket) else 'an operator'} stands where a number is needed")
    return value


def as_operator(value: Value) -> Operator:
    return value if isinstance(value, Operator) else paulis.of_number(as_number(value))


def as_rational(value: Value) -> Fraction:
    """An exact fraction, or a decimal that is a whole or a half, as the spin 3.5 is."""
    number = as_number(value)
    if number.rational is not None:
        return number.rational
    if number.value.imag or not (2 * number.value.real).is_integer():
        raise InputError(f"{number.value:g} stands where a whole number is needed")
    return Fraction(number.value.real)


def as_whole(value: Value) -> int:
    fraction = as_rational(value)
    if fraction.denominator != 1 or abs(fraction) > 10**9:
        raise InputError(f"{shorten(str(fraction))} stands where a whole number below 10^9 is needed")
    return int(fraction)
