"""Stabiliser codes from matrices of bits.

A row x|z of a check matrix is the generator with X where only x has a 1, Z where only z has, Y where both have, and the
sign +. A CSS code has two matrices instead: one for its generators of Xs, and one for those of Zs.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._codes.code import Code, with_remarks
from ..._codes.stabilisers import Pauli
from ..._errors import InputError, TooLargeError, shorten
from .generators import Generator, code_from_generators, require_readable_size

# H_X, hx, G_{Z}, "X checks" or "z_stabilizers". One of the two groups is the letter.
CSS_NAME = r"(?i:[hgs][_^]?\{? ?([xz]) ?\}?|([xz])[ _-]?(?:type )?(?:checks?|stabili[sz]ers?|generators))"


class Row(NamedTuple):
    bits: np.ndarray
    where: str

    @property
    def mask(self) -> int:
        """The bits as one number, with the first as its lowest."""
        if not np.isin(self.bits, (0, 1)).all():
            raise InputError(f"{self.where}: a check matrix is read for qubits only, so each entry must be 0 or 1")
        return int.from_bytes(np.packbits(self.bits == 1, bitorder="little").tobytes(), "little")


def css_letter(name: str) -> str | None:
    """The letter, "X" or "Z", if this is the name of one of a CSS code's matrices."""
    found = re.fullmatch(CSS_NAME, name)
    return (found[1] or found[2]).upper() if found else None


def code_from_halves(x_rows: Sequence[Row], z_rows: Sequence[Row]) -> Code:
    """The code of a check matrix [X|Z]."""
    length = _common_length([*x_rows, *z_rows])
    require_readable_size(len(x_rows), length)
    generators = [Generator(Pauli.hermitian(x.mask, z.mask), x.where) for x, z in zip(x_rows, z_rows, strict=True)]
    return code_from_generators(generators, length)


def code_from_css(matrices: Sequence[tuple[str, Sequence[Row]]]) -> Code:
    """The code of two matrices, each with its letter."""
    if sorted(letter for letter, _ in matrices) != ["X", "Z"]:
        raise InputError("a CSS code needs one check matrix H_X and one H_Z; a row of zeros stands for no check")
    x_rows = dict(matrices)["X"]
    z_rows = dict(matrices)["Z"]
    length = _common_length([*x_rows, *z_rows])
    require_readable_size(len(x_rows) + len(z_rows), length)
    generators = [Generator(Pauli.hermitian(flips=row.mask, signs=0), row.where) for row in x_rows]
    generators += [Generator(Pauli.hermitian(flips=0, signs=row.mask), row.where) for row in z_rows]
    try:
        return code_from_generators(generators, length)
    except TooLargeError:
        raise
    except InputError as error:
        raise InputError(f"{error}; if these are the halves of one matrix, write its rows as text, as x|z") from None


def css_code_among(arrays: Mapping[str, np.ndarray]) -> Code | None:
    """The code of arrays named like hx and hz, or None if there is no such name."""
    matrices = []
    remarks = []
    for name, array in arrays.items():
        letter = css_letter(name)
        # A single number with such a name is a parameter.
        if letter is None or array.size == 1:
            remarks.append(f"the variable {shorten(name)} is passed over")
            continue
        if array.ndim not in (1, 2) or array.dtype.kind not in "biuf":
            raise InputError(f"{shorten(name)} must be a matrix of bits, got {array.dtype} of shape {array.shape}")
        rows = np.atleast_2d(array)
        require_readable_size(*rows.shape)
        matrices.append((letter, [Row(bits, f"row {number} of {name}") for number, bits in enumerate(rows, 1)]))
    return with_remarks(code_from_css(matrices), remarks) if matrices else None


def _common_length(rows: Sequence[Row]) -> int:
    if not rows or not len(rows[0].bits):
        raise InputError("the check matrix is empty")
    length = len(rows[0].bits)
    for row in rows:
        if len(row.bits) != length:
            raise InputError(f"{row.where}: there are {len(row.bits)} bits here, and {length} on {rows[0].where}")
    return length


def require_no_check_matrix(entries: Iterable[tuple[object, complex]]) -> None:
    """Refuse vectors of bits that overlap, given the place and value of all their entries. Codewords are orthogonal."""
    places_of_ones = []
    for place, value in entries:
        if value not in (0, 1):
            return
        if value:
            places_of_ones.append(place)
    if len(set(places_of_ones)) < len(places_of_ones):
        raise InputError(
            "rows of bits that overlap are no codewords, so this looks like a check matrix of a stabiliser code; "
            "write it as text with a | between the X and the Z half of each row, or as two matrices named H_X and H_Z"
        )
