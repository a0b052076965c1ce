"""Families of symmetric deletion codes, with exact amplitudes."""

import math
from fractions import Fraction

from .._errors import InputError, TooLargeError, shorten, whole_number
from .amplitudes import Root
from .code import SymmetricCode

_MAX_LENGTH = 100_000
_MAX_TERMS = 1000


def _symmetric(
    rows: list[dict[int, Root]], length: int, name: str, source: str, deletions: int | None
) -> SymmetricCode:
    metadata: dict[str, str | int] = {"source": source}
    if deletions is not None:
        metadata["deletions_corrected"] = deletions
    return SymmetricCode(rows, length).named(name, metadata)


def _check_size(length: int, terms: int) -> None:
    if length > _MAX_LENGTH or terms > _MAX_TERMS:
        raise TooLargeError(
            f"a family's member may have {_MAX_LENGTH:,} qubits and {_MAX_TERMS:,} Dicke states at most"
        )


def one_state(length: int) -> SymmetricCode:
    """The word of n zeros alone. With K = 1 there is nothing to lose, so it corrects every channel."""
    length = whole_number(length, "length", 1)
    _check_size(length, 1)
    return _symmetric([{0: Root(1)}], length, f"one-state:{length}", source="trivial", deletions=length)


def gnu(g: int, m: int, shift: int = 0, length: int | None = None) -> SymmetricCode:
    r"""Ouyang's gnu code on n >= gm + shift qubits. It corrects min(g, m) - 1 deletions.

    Codeword $i$ is proportional to the sum of $\sqrt{\binom{m}{j}} \, |D_{gj + s}\rangle$ over $j \equiv i \pmod 2$.

    Args:
        g: the gap between weights.
        m: the number of gaps.
        shift: s, the least weight.
        length: n; by default the least that fits.

    Example:
        >>> qj.max_correctable(qj.catalog.gnu(15, 15))
        14
    """
    g = whole_number(g, "g", 1)
    m = whole_number(m, "m", 1)
    shift = whole_number(shift, "shift")
    length = g * m + shift if length is None else whole_number(length, "length", g * m + shift)
    _check_size(length, m + 1)
    rows = [{g * j + shift: Root(math.comb(m, j)) for j in range(parity, m + 1, 2)} for parity in (0, 1)]
    name = f"gnu:{g},{m}"
    if length != g * m:
        name += f",{shift},{length}"
    source = "Ouyang, arXiv:1302.3247 and arXiv:2102.02494"
    return _symmetric(rows, length, name, source, deletions=min(g, m) - 1)


def aydin_alekseyev_barg(g: int, m: int, delta: int, epsilon: int = -1) -> SymmetricCode:
    """Q(g, m, delta, epsilon) on 2gm + delta + 1 qubits. Q(t, ceil(t/2), t, -1) corrects t deletions.

    Args:
        g: the gap between the weights of a codeword.
        m: one less than the number of terms in a codeword.
        delta: what is added to the length.
        epsilon: a sign, 1 or -1.

    Example:
        >>> qj.max_correctable(qj.catalog.aydin_alekseyev_barg(2, 1, 2))
        2
    """
    g = whole_number(g, "g", 1)
    m = whole_number(m, "m")
    delta = whole_number(delta, "delta")
    if epsilon not in (1, -1):
        raise InputError(f"epsilon must be 1 or -1, got {shorten(epsilon)}")
    length = 2 * g * m + delta + 1
    _check_size(length, 4 * m)
    rows: list[dict[int, Root]] = [{}, {}]
    for j in range(m + 1):
        # The factor (m + 1)! of the generalised binomial is common to all terms.
        square = Fraction(math.comb(m, j)) / math.prod(Fraction(length, g) - j - k for k in range(m + 1))
        rows[j % 2][g * j] = Root(square)
        rows[1 - j % 2][length - g * j] = Root(square if j % 2 else int(epsilon) * square)
    deletions = g if (m, delta, epsilon) == (math.ceil(g / 2), g, -1) else None
    source = "Aydin, Alekseyev and Barg, arXiv:2310.05358"
    return _symmetric(rows, length, f"aab:{g},{m},{delta},{epsilon}", source, deletions)


def hagiwara_nakayama(dimension: int) -> SymmetricCode:
    """K logical states in 4(K - 1) qubits. It corrects one deletion.

    Args:
        dimension: K.

    Example:
        >>> qj.catalog.hagiwara_nakayama(3).length
        8
    """
    length = 4 * (whole_number(dimension, "dimension", 2) - 1)
    _check_size(length, 2 * dimension)
    rows = [dict.fromkeys((2 * i, length - 2 * i), Root(1)) for i in range(dimension)]
    source = "Hagiwara and Nakayama, arXiv:2001.08405"
    return _symmetric(rows, length, f"hagiwara-nakayama:{dimension}", source, deletions=1)


def ouyang_polynomial(dimension: int, t: int) -> SymmetricCode:
    """K logical states in (K - 1)(t + 1)^2 qubits, from (1 + x + ... + x^(K-1))^(t+1). It corrects t deletions.

    Args:
        dimension: K.
        t: how many deletions.

    Example:
        >>> qj.catalog.ouyang_polynomial(3, 2).length
        18
    """
    dimension = whole_number(dimension, "dimension", 2)
    t = whole_number(t, "t", 1)
    length = (dimension - 1) * (t + 1) ** 2
    _check_size(length, (dimension - 1) * (t + 1))
    coefficients = [1]
    for _ in range(t + 1):
        # Multiplying by 1 + x + ... + x^(K-1) sums each K coefficients in a row.
        degrees = range(len(coefficients) + dimension - 1)
        coefficients = [sum(coefficients[max(z - dimension + 1, 0) : z + 1]) for z in degrees]
    # Codeword k takes the degrees z = k mod K, and puts the root of each coefficient on the weight (t + 1) z.
    rows = [
        {(t + 1) * z: Root(coefficients[z]) for z in range(k, len(coefficients), dimension)} for k in range(dimension)
    ]
    return _symmetric(rows, length, f"ouyang-polynomial:{dimension},{t}", "Ouyang, arXiv:1604.07925", deletions=t)
