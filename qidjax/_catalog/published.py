"""Codes with exact amplitudes: those from the literature, and the exact form of one that the search found."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._codes import families
from .._codes.amplitudes import Root
from .._codes.code import Code, SymmetricCode, WordCode


class Entry(NamedTuple):
    build: Callable[[], Code]
    # How many deletions the code corrects. Codes for erasures or damping have 0.
    deletions: int
    source: str


def _sets(*rows: str) -> Callable[[], Code]:
    """A builder of the code whose codewords are the plain sums of these words."""
    return lambda: WordCode([row.split() for row in rows])


def _five_qubit() -> Code:
    plus = "00000 00101 01001 01010 10010 10100"
    minus = "00011 00110 01100 01111 10001 10111 11000 11011 11101 11110"
    zero = dict.fromkeys(plus.split(), 1) | dict.fromkeys(minus.split(), -1)
    one = {word.translate(str.maketrans("01", "10")): sign for word, sign in zero.items()}
    return WordCode([zero, one])


def _rains() -> Code:
    """The ((5, 6, 2)) code: the graph state of a ring, with Z on no qubit or on a rotation of the pattern 11010."""
    patterns = [np.zeros(5, int), *(np.roll([1, 1, 0, 1, 0], step) for step in range(5))]
    return WordCode(
        {word: (-1) ** int(np.dot(word, np.roll(word, 1) + pattern)) for word in np.ndindex(2, 2, 2, 2, 2)}
        for pattern in patterns
    )


def _five_in_eight() -> Code:
    """sqrt(3/7) times the icosahedral quintet of spin 4, plus sqrt(4/7) times spin 2, in two symmetric halves.

    A word's amplitude depends on the weights of its halves, in either order.
    """
    a = "sqrt(5)/70 + 2*sqrt(3)/21"
    b = "sqrt(5)/70 - sqrt(3)/14"
    c = "-sqrt(5)/35 + sqrt(3)/7"
    d = "-sqrt(5)/35 - sqrt(3)/42"
    by_weights = [
        {(0, 1): "sqrt(5)/10", (2, 4): a, (3, 3): b},
        {(0, 0): "-sqrt(5)/5", (1, 4): c, (2, 3): d},
        {(0, 4): "sqrt(30)/70 + 2*sqrt(2)/7", (1, 3): "sqrt(30)/70 + sqrt(2)/28", (2, 2): "sqrt(30)/70 - sqrt(2)/21"},
        {(4, 4): "sqrt(5)/5", (0, 3): c, (1, 2): d},
        {(3, 4): "-sqrt(5)/10", (0, 2): a, (1, 1): b},
    ]
    weights = {word: tuple(sorted([sum(word[:4]), sum(word[4:])])) for word in np.ndindex((2,) * 8)}
    return WordCode({word: row[pair] for word, pair in weights.items() if pair in row} for row in by_weights)


_ZOO = ", by way of the Error Correction Zoo"
PUBLISHED = {
    "shibayama-6": Entry(
        _sets("001122 112200 220011", "002211 110022 221100", "001100 112211 220022"),
        1,
        "Shibayama, arXiv:2501.07027, section 6",
    ),
    "hagiwara-nakayama-4": Entry(
        _sets("0000 1111", "0011 0101 0110 1001 1010 1100"), 1, "Hagiwara and Nakayama, arXiv:2001.08405" + _ZOO
    ),
    "nakayama-hagiwara-8": Entry(
        _sets("00001001 01101111", "00001111 01101001"),
        1,
        "Nakayama and Hagiwara, arXiv:2004.00814; words not checked against the paper",
    ),
    "ruskai-9": Entry(
        lambda: SymmetricCode([{0: 1, 6: Root(3)}, {3: Root(3), 9: 1}], 9), 2, "Ruskai, quant-ph/9906114" + _ZOO
    ),
    "gnu-4-4-1": Entry(lambda: families.gnu(4, 4), 3, "Ouyang, arXiv:1302.3247" + _ZOO),
    "aab-q-2-1-2-minus": Entry(
        lambda: families.aydin_alekseyev_barg(2, 1, 2, -1),
        2,
        "Aydin, Alekseyev and Barg, arXiv:2310.05358; equivalent to Pollatsek and Ruskai, quant-ph/0304153" + _ZOO,
    ),
    "three-qutrit-pi": Entry(
        lambda: SymmetricCode([{(3, 0, 0): 1, (0, 3, 0): 1, (0, 0, 3): 1}, {(1, 1, 1): 1}], 3, 3),
        1,
        "Kubischta and Teixeira, arXiv:2403.08999; Aydin, Albert and Barg, arXiv:2509.20545" + _ZOO,
    ),
    "five-qubit": Entry(_five_qubit, 0, "Laflamme et al., quant-ph/9602019; Bennett et al., quant-ph/9604024" + _ZOO),
    "three-qutrit-erasure": Entry(
        _sets("000 111 222", "012 120 201", "021 102 210"), 0, "Cleve, Gottesman and Lo, quant-ph/9901025" + _ZOO
    ),
    "leung-4": Entry(_sets("0000 1111", "0011 1100"), 0, "Leung et al., quant-ph/9704002" + _ZOO),
    "rains-5-6-2": Entry(_rains, 0, "Rains et al., quant-ph/9703002; words not checked against the paper"),
    "exact-8-5-2": Entry(_five_in_eight, 1, "the exact form of found-8-5-2; no novelty is claimed"),
}
ALIASES = {"shibayama-6-qutrit": "shibayama-6"}
