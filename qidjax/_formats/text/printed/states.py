"""What `print` shows of Qiskit's Statevector and of QuTiP's Qobj."""

import math
import re
from typing import NamedTuple

from ...._codes.code import Code, with_remarks
from ...._errors import InputError, shorten
from ...building.arithmetic import conjugate
from ...building.assembly import Term
from ...building.flat import code_from_vectors, inferred_shape, vectors_of
from . import brackets
from .brackets import Piece
from .dialects import without_comments

_STATEVECTOR = re.compile(r"Statevector\(\s*+(?P<data>\[[^\[\]]*+\])\s*+(?:,\s*+dims=\((?P<dims>[\d, ]*)\))?\s*+\)")
_QOBJ = re.compile(
    r"Quantum object: dims ?= ?\[\[(?P<rows>[\d, ]*)\], ?\[(?P<columns>[\d, ]*)\]\][^\n]{0,200}\s*Qobj data =\s*+"
    r"(?P<data>\[(?:\s*+\[[^\[\]]*+\])++\s*+\])"
)


class _Printout(NamedTuple):
    vectors: list[list[Term]]
    # The levels of each qudit, if they are shown.
    dims: tuple[int, ...]


def are_states(text: str) -> bool:
    """The metadata of a JSON code may name these classes too."""
    return '"codewords"' not in text and bool(re.search(r"Statevector\(|Quantum object:", without_comments(text)))


def code_from_states(text: str, levels: int | None) -> Code:
    text = without_comments(text)
    is_qiskit = "Statevector(" in text
    printouts, remarks = _printouts(text, _STATEVECTOR if is_qiskit else _QOBJ)
    size, shape = _common_shape(printouts)
    if levels is not None or len(shape) < 2:
        shape, guesses = inferred_shape(size, levels)
        remarks += guesses
    vectors = [vector for printout in printouts for vector in printout.vectors]
    # Qiskit's qubit 0 is the least significant, and position 0 here, as in `interop`.
    return with_remarks(code_from_vectors(vectors, shape, first_is_least=is_qiskit), remarks)


def _printouts(text: str, pattern: re.Pattern[str]) -> tuple[list[_Printout], list[str]]:
    """Every printed object, and remarks on the text around them."""
    printouts = []
    remarks = []
    position = 0
    line = 1
    for found in pattern.finditer(text):
        remarks += brackets.passed_over(Piece(text[position : found.start()], line))
        printouts.append(_printout(found, line + text.count("\n", position, found.start("data"))))
        line += text.count("\n", position, found.end())
        position = found.end()
    return printouts, remarks + brackets.passed_over(Piece(text[position:], line))


def _printout(found: re.Match[str], line: int) -> _Printout:
    array = brackets.array_of(brackets.parse(found["data"], line).inner[0])
    if re.search(r"type ?= ?'?bra", found[0]):
        array = array._replace(terms=[term._replace(number=conjugate(term.number)) for term in array.terms])
    rows = array.rows(array.shape[-1])
    holds_kets = len(rows) > len(rows[0])
    named = found.groupdict()
    dims = named.get("dims") or named.get("rows" if holds_kets else "columns") or ""
    return _Printout(vectors_of(rows), dims=tuple(map(int, re.findall(r"\d{1,9}", dims))))


def _common_shape(printouts: list[_Printout]) -> tuple[int, tuple[int, ...]]:
    """The number of amplitudes in each state, and the dims that all of them show."""
    shapes = {(len(printout.vectors[0]), printout.dims) for printout in printouts}
    if len(shapes) != 1:
        raise InputError(f"the printed states must have one size, got {shorten(sorted(size for size, _ in shapes))}")
    size, dims = shapes.pop()
    if dims and (len(dims) > size or len(set(dims)) > 1 or math.prod(dims) != size):
        raise InputError(f"dims {shorten(dims)} must be qudits of one size that make up the {size} amplitudes")
    return size, dims
