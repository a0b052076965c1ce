"""The binomial distribution, differentiable over the whole of [0, 1]."""

import math

from .arrays import Scalar, namespace


def binomial(q: Scalar, length: int, t: int) -> Scalar:
    """C(n, t) q^t (1 - q)^(n - t), through logarithms so that no factor overflows."""
    xp = namespace(q)
    if t > length:
        return xp.zeros_like(q)
    inside = (q > 0) & (q < 1)
    safe = xp.where(inside, q, 0.5)
    value = xp.exp(math.log(math.comb(length, t)) + t * xp.log(safe) + (length - t) * xp.log1p(-safe))
    # At the two ends the tangent gives the right value and the right slope.
    at_zero = int(t == 0) + length * q * ((t == 1) - (t == 0))
    at_one = int(t == length) + length * (1 - q) * ((t == length - 1) - (t == length))
    return xp.where(inside, value, xp.where(q <= 0, at_zero, at_one))
