"""The chance that probes miss a fault. docs/probes.md has the proofs."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._kernels.fields import LEAST_PRIME, MOST_PRIME, Residues

ERROR_PROBABILITY = 1e-9
# How many primes between LEAST_PRIME and MOST_PRIME are 1 mod 4, and so have a root of -1. A test counts them.
PRIME_COUNT = 133_975
# The exponents alpha. Those near 2 are best when there is much room below the tolerance, and small ones when little.
_EXPONENTS = np.array([0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 1.75])
# The violation of orthonormal codewords under operators of norm one.
_LARGEST_VIOLATION = 2.0


def random_field(rng: np.random.Generator) -> Residues:
    """Modulo one of the PRIME_COUNT primes, each equally likely."""
    divisors = np.arange(3, math.isqrt(MOST_PRIME) + 1, 2)
    prime = 0
    while not (prime and (prime % divisors).all()):
        prime = 4 * int(rng.integers(LEAST_PRIME // 4, MOST_PRIME // 4)) + 1
    # g^((q - 1) / 2) is -1 for half of all g, and then g^((q - 1) / 4) is a root of it.
    roots = (pow(base, (prime - 1) // 4, prime) for base in range(2, prime))
    root = next(root for root in roots if root * root % prime == prime - 1)
    return Residues(np.array(float(prime)), np.array(float(min(root, prime - root))))


def modular_miss_chance(degree: int, norm_bits: float, is_complex: bool) -> float:
    """Bounds the chance that one modular probe vanishes although some residual does not.

    A residual is a whole number of size at most 2 N^2, where N bounds the squared norms of the scaled codewords. The
    prime may divide it, or its squared modulus if it is complex. Otherwise a polynomial of this degree is not zero,
    and vanishes at a random point with a chance of at most degree / q (Schwartz and Zippel).
    """
    # One more bit is for the factor 2, and one for codewords that were normalised only to a tolerance.
    bits = (2 * norm_bits + 2) * (2 if is_complex else 1)
    prime_factors = math.floor(bits / math.log2(LEAST_PRIME))
    return prime_factors / PRIME_COUNT + degree / LEAST_PRIME


@dataclass
class GaussianProbes:
    """What the residuals of probes with complex Gaussian vectors show.

    F is linear in each vector, and a complex Gaussian g has E |g|^-alpha = Gamma(1 - alpha / 2). So if the violation is
    v, a probe's largest residual r has E (v / r)^alpha <= Gamma(1 - alpha / 2)^degree. Hence

        M(v) = mean over alpha of the product over probes of (v / r)^alpha / Gamma(1 - alpha / 2)^degree

    is a supermartingale that starts at 1. By Ville's inequality it ever reaches 1 / p with a chance of at most p.
    """

    # How many random vectors a probe has.
    degree: int
    log_residuals: list[float] = field(default_factory=list)

    def add(self, residual: float) -> None:
        """`residual` includes the allowance for rounding."""
        self.log_residuals.append(math.log(residual) if math.isfinite(residual) else math.inf)

    def level(self, probes: int | None = None) -> float:
        """The violation is at most this, but for a chance of ERROR_PROBABILITY.

        At this v one term of M(v) alone reaches 1 / ERROR_PROBABILITY. With `probes`, it is the level that so many
        would reach if they were like those so far.
        """
        probes = probes or len(self.log_residuals)
        log_gammas = np.array([math.lgamma(1 - alpha / 2) for alpha in _EXPONENTS])
        needed = math.log(len(_EXPONENTS) / ERROR_PROBABILITY)
        log_level = np.mean(self.log_residuals) + ((needed / probes + self.degree * log_gammas) / _EXPONENTS).min()
        return math.exp(min(log_level, math.log(_LARGEST_VIOLATION)))
