"""How a member of a family is written: `family:` and then its codes and its whole numbers, joined by commas.

A code among the parameters may be a member itself, as in `product:gnu:2,2,markers:five-qubit,1`.
"""

import inspect
import re
from collections.abc import Callable
from typing import NamedTuple

from .._codes import constructions, erasure_codes, families
from .._codes.code import Code
from .._errors import InputError
from .run_moments import run_moments

_WHOLE_NUMBER = re.compile(r"\s*[-+]?[0-9]{1,18}\s*")
_MOST_NESTED = 100


class Family(NamedTuple):
    build: Callable[..., Code]
    usage: str
    description: str
    # How many of the first parameters are codes. The others are whole numbers.
    codes: int = 0


FAMILIES = {
    "gnu": Family(families.gnu, "G,M[,SHIFT[,LENGTH]]", "GM + SHIFT qubits or more, for min(G, M) - 1 deletions"),
    "aab": Family(
        families.aydin_alekseyev_barg,
        "G,M,DELTA[,EPSILON]",
        "2GM + DELTA + 1 qubits; aab:t,ceil(t/2),t corrects t deletions",
    ),
    "hagiwara-nakayama": Family(families.hagiwara_nakayama, "K", "K states in 4(K - 1) qubits, for one deletion"),
    "ouyang-polynomial": Family(
        families.ouyang_polynomial, "K,T", "K states in (K - 1)(T + 1)^2 qubits, for T deletions"
    ),
    "matsumoto-hagiwara": Family(
        constructions.matsumoto_hagiwara, "CODE,T", "tags turn a code for T erasures into one for T deletions", codes=1
    ),
    "markers": Family(
        constructions.markers, "CODE,T", "markers turn a code for T erasures into qubits for T deletions", codes=1
    ),
    "product": Family(constructions.product, "A,B", "the tensor product, for as many deletions as both", codes=2),
    "run-moments": Family(run_moments, "N", "sets of words with equal runs in N qubits, for one deletion"),
    "one-erasure": Family(erasure_codes.one_erasure, "N,L", "up to L^(N - 2) states in N qudits, for one erasure"),
    "five-qudit": Family(erasure_codes.five_qudit, "L", "L states in five qudits of L levels, for two erasures"),
    "one-state": Family(families.one_state, "N", "one state of N qubits, which survives anything"),
}


def is_member(name: str) -> bool:
    """Whether the name starts as a member's does. Its parameters may still be wrong."""
    return name.partition(":")[0] in FAMILIES


def build_member(name: str, load: Callable[[str], Code]) -> Code:
    """The code of this name. `load` gives the codes among its parameters."""
    if name.count(":") > _MOST_NESTED:
        raise InputError(f"a name may hold {_MOST_NESTED} families at most")
    key, _, parameters = name.partition(":")
    family = FAMILIES[key]
    codes, numbers = _split(parameters.split(","), family.codes)
    if not (all(codes) and all(map(_WHOLE_NUMBER.fullmatch, numbers)) and _takes(family, len(codes) + len(numbers))):
        kinds = "whole numbers and catalog names or files" if family.codes else "whole numbers"
        raise InputError(f"write this family as {key}:{family.usage}, with {kinds}")
    return family.build(*map(load, codes), *map(int, numbers))


def _takes(family: Family, count: int) -> bool:
    try:
        inspect.signature(family.build).bind(*range(count))
    except TypeError:
        return False
    return True


def _split(pieces: list[str], codes: int) -> tuple[list[str], list[str]]:
    """The names of the codes, and the numbers."""
    if codes == 0:
        return [], pieces
    if codes == 1:
        return [",".join(pieces[:-1])], pieces[-1:]
    end = _end_of_first_code(pieces)
    return [",".join(pieces[:end]), ",".join(pieces[end:])], []


def _end_of_first_code(pieces: list[str]) -> int:
    """Where the second code starts. A piece that is no number starts a code, and each product in it owes one more."""
    owed = 1
    for index, piece in enumerate(pieces):
        if _WHOLE_NUMBER.fullmatch(piece):
            continue
        if not owed:
            return index
        owed += piece.split(":")[:-1].count("product") - 1
    return len(pieces)
