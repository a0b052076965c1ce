"""Bounds cut to a few digits, in the direction that keeps them true."""

from decimal import ROUND_CEILING, Context


def rounded_up(bound: float, digits: int = 2) -> float:
    """The least number of that many significant digits that is not below `bound`. Print it with `:g`."""
    return float(Context(prec=digits, rounding=ROUND_CEILING).create_decimal(repr(float(bound))))


def rounded_down(bound: float, digits: int = 2) -> float:
    """The same for a lower bound."""
    return -rounded_up(-bound, digits)
