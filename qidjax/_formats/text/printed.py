"""What `print` shows of Qiskit's Statevector, of QuTiP's Qobj, and of an array or a list of amplitudes."""

import math
import re

from ..._codes.code import Code, with_remarks
from ..._errors import InputError, shorten
from ..building.arithmetic import conjugate
from ..building.assembly import Term
from ..building.flat import code_from_vectors, holds_columns, inferred_shape
from .decimals import printed_number

_STATEVECTOR = re.compile(r"Statevector\(\s*(?P<data>\[[^\[\]]*\])\s*(?:,\s*dims=\((?P<dims>[\d, ]*)\))?\s*\)")
_QOBJ = re.compile(
    r"Quantum object: dims ?= ?\[\[(?P<rows>[\d, ]*)\], ?\[(?P<columns>[\d, ]*)\]\][^\n]*\s*Qobj data =\s*"
    r"(?P<data>\[(?:\s*\[[^\[\]]*\])+\s*\])"
)
_ARRAY = re.compile(
    r"(?:(?:np\.)?array\()?(?P<data>\[(?:[\s,]*\[[^\[\]]*\])+[\s,]*\]|\[[^\[\]]*\])(?:, *dtype=\w+)?\)?"
)
_COMMENT = re.compile(r"[#%][^\n]*")
_ENTRY = re.compile(r"\(?[-+]?[^\s,;()\[\]]+(?: *[-+] *[\d.]+(?:e[-+]?\d+)? *[ji])?\)?|[;\]]")


def is_printed(text: str) -> bool:
    """Whole numbers in brackets may be words, so an array needs a decimal, its name, or spaces for commas."""
    text = _COMMENT.sub("", text)
    is_array = re.fullmatch(r"(?:(?<!\w)[A-Za-z]\w{0,30} *=|[-+\d\s.,;eji()\[\]]|(?:np\.)?array|(?<==)\w+)*+", text)
    has_no_words = re.search(r"\d\.|array|\[ *-?\d +-?\d[ \];]", text)
    return bool(re.search(r"Statevector\(|Quantum object:", text) or (is_array and "[" in text and has_no_words))


def code_from_printed(text: str, levels: int | None) -> Code:
    text = _COMMENT.sub("", text)
    pattern = _STATEVECTOR if "Statevector(" in text else _QOBJ if "Quantum object:" in text else _ARRAY
    vectors: list[list[Term]] = []
    shapes, remarks, position = set(), [], 0
    for found in (*pattern.finditer(text), None):
        start = found.start() if found else len(text)
        remarks += _passed_over(text, position, start)
        if found:
            rows, position = _rows(found["data"], text.count("\n", 0, found.start("data")) + 1), found.end()
            if re.search(r"type ?= ?'?bra", found[0]):
                rows = [[term._replace(number=conjugate(term.number)) for term in row] for row in rows]
            is_turned = holds_columns(len(rows), len(rows[0]))
            vectors += [list(column) for column in zip(*rows, strict=True)] if is_turned else rows
            named = found.groupdict()
            dims = named.get("dims") or named.get("rows" if is_turned else "columns") or ""
            shapes.add((len(vectors[-1]), tuple(map(int, re.findall(r"\d{1,9}", dims)))))
    if len(shapes) != 1:
        raise InputError(f"the printed states must have one size, got {shorten(sorted(size for size, _ in shapes))}")
    size, shape = shapes.pop()
    if shape and (math.prod(shape) != size or len(set(shape)) > 1):
        raise InputError(f"dims {shorten(shape)} must be qudits of one size that make up the {size} amplitudes")
    if levels is not None or len(shape) < 2:
        shape, guesses = inferred_shape(size, levels)
        remarks += guesses
    terms = [[term._replace(basis=k) for k, term in enumerate(vector)] for vector in vectors]
    # Qiskit's qubit 0 is the least significant, and position 0 here, as in `interop`.
    return with_remarks(code_from_vectors(terms, shape, first_is_least=pattern is _STATEVECTOR), remarks)


def _passed_over(text: str, start: int, stop: int) -> list[str]:
    """Between the objects there may be a prompt or a name, but nothing that could be amplitudes."""
    remarks = []
    for number, line in enumerate(text[start:stop].split("\n"), text.count("\n", 0, start) + 1):
        if re.search(r"\d\.\d|\d[ji]\b|Statevector\(|Quantum object|Qobj data|\[\s*-?\d+[\s,]|\|.*>.*[-+]", line):
            raise InputError(f"line {number}: cannot read {shorten(line.strip(), 40)}; is the object cut short?")
        remarks += [f"line {number}: {shorten(line.strip(), 40)} is passed over"] * bool(re.search(r"\w", line))
    return remarks


def _rows(data: str, line: int) -> list[list[Term]]:
    rows: list[list[Term]] = [[]]
    position = 0
    for entry in _ENTRY.finditer(data):
        line, position = line + data.count("\n", position, entry.start()), entry.start()
        if ".." in entry[0]:
            raise InputError(f"line {line}: the printout leaves amplitudes out; save the array with numpy.save instead")
        if entry[0] in ";]":
            rows.append([])
        else:
            rows[-1].append(Term(None, printed_number(entry[0], f"line {line}"), f"line {line}"))
    rows = [row for row in rows if row]
    if len(set(map(len, rows))) != 1:
        raise InputError(f"line {line}: the rows of the array must have one length, and it must not be empty")
    return rows
