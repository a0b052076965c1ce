"""Building a code from the generators of its stabiliser, however they were written."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._codes.code import Code, with_remarks
from ..._codes.stabilisers import MAX_BOND_QUBITS, Pauli, StabiliserGroup, stabiliser_mps
from ..._errors import InputError, TooLargeError
from .arithmetic import POWERS_OF_I
from .assembly import MAX_SYMBOLS, MAX_TERMS, MAX_TERMS_IN_ALL, Term, assemble

_MAX_GENERATORS = 2000


class Generator(NamedTuple):
    pauli: Pauli
    # Its place in the file, such as "line 3".
    where: str
    # A logical operator has to commute with the stabiliser, but is no part of it.
    is_logical: bool = False


def code_from_generators(generators: Sequence[Generator], length: int) -> Code:
    """The code as words if they are few enough, and as an exact MPS otherwise."""
    require_readable_size(len(generators), length)
    _require_commuting(generators)
    group = _group_of(generators, length)
    where = generators[0].where
    if _fits_as_words(group):
        codewords = [[Term(word, POWERS_OF_I[turns], where) for word, turns in terms] for terms in group.codewords()]
        code = assemble(codewords, 2, length)
    else:
        try:
            code = stabiliser_mps(group.generators, length)
        except TooLargeError as error:
            raise TooLargeError(f"{where}: {error}") from None
    if any(generator.is_logical for generator in generators):
        return with_remarks(code, ["logical operators are checked, but do not choose the basis"])
    return code


def require_readable_size(count: int, length: int) -> None:
    if count > _MAX_GENERATORS:
        raise TooLargeError(f"there are more than {_MAX_GENERATORS:,} generators")
    if length > _MAX_GENERATORS + MAX_BOND_QUBITS:
        raise TooLargeError(f"on {length:,} qubits, these generators leave codewords beyond the limit in number")


def _require_commuting(generators: Sequence[Generator]) -> None:
    stabilisers = [generator for generator in generators if not generator.is_logical]
    for generator in generators:
        for other in stabilisers:
            if not generator.pauli.commutes_with(other.pauli):
                raise InputError(f"{generator.where}: it does not commute with the generator on {other.where}")


def _group_of(generators: Sequence[Generator], length: int) -> StabiliserGroup:
    group = StabiliserGroup(length)
    for generator in generators:
        if not generator.is_logical and not group.add(generator.pauli):
            raise InputError(f"{generator.where}: with the others it gives minus the identity, so no state is left")
    return group


def _fits_as_words(group: StabiliserGroup) -> bool:
    words = group.terms * group.dimension
    return (
        group.terms <= MAX_TERMS
        and group.dimension <= 2**MAX_BOND_QUBITS
        and words <= MAX_TERMS_IN_ALL // 4
        and words * group.length <= MAX_SYMBOLS
    )
