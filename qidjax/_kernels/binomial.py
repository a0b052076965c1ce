"""The binomial distribution, differentiable over the whole of [0, 1]."""

import math

from .arrays import Scalar, namespace

# At q = 0 and q = 1, derivatives are right up to this order.
_ORDERS = 3


def binomial(q: Scalar, length: int, t: int) -> Scalar:
    """C(n, t) q^t (1 - q)^(n - t), through logarithms so that no factor overflows."""
    xp = namespace(q)
    if t > length:
        return xp.zeros_like(q)
    inside = (q > 0) & (q < 1)
    safe = xp.where(inside, q, 0.5)
    value = xp.exp(math.log(math.comb(length, t)) + t * xp.log(safe) + (length - t) * xp.log1p(-safe))
    at_an_end = xp.where(q <= 0, _near_zero(q, length, t), _near_zero(1 - q, length, length - t))
    return xp.where(inside, value, at_an_end)


def _near_zero(q: Scalar, length: int, t: int) -> Scalar:
    """The Taylor polynomial at q = 0: the sum over k >= t of (-1)^(k - t) C(n, t) C(n - t, k - t) q^k."""
    orders = range(t, _ORDERS + 1)
    return sum((-1.0) ** (k - t) * math.comb(length, t) * math.comb(length - t, k - t) * q**k for k in orders) + 0 * q
