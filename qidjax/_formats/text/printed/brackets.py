"""Nested lists in square brackets or braces, and the arrays of amplitudes that they hold. Nothing is evaluated."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ...._errors import InputError, shorten
from ...building.assembly import Term
from ..decimals import printed_number

_MAX_NESTING = 50
_CLOSING = {"[": "]", "{": "}"}
# The sign of an imaginary part, with the spaces that programs put round it.
_IMAGINARY_SIGN = re.compile(r"(?<=[\d.]) *+([-+]) *+(?=[\d.]++(?:e[-+]?\d+)? *+[ji])")
_FORMULA = re.compile(r"[*/^√πI]|[A-Za-z]{3}")
_CHECK_MATRIX_NAME = re.compile(r" *+(?:H|(?i:(?:parity|check|stabili[sz]er)\w{0,20}+)) *+[=:][\w.( ]{0,40}+")


class Piece(NamedTuple):
    """Text with no square bracket or brace in it, and the line where it starts."""

    text: str
    line: int

    @property
    def where(self) -> str:
        blank = len(self.text) - len(self.text.lstrip())
        line = self.line + self.text.count("\n", 0, blank)
        return f"line {line}"


@dataclass
class Group:
    """What a pair of brackets holds: a piece of text before each inner group, and one after the last."""

    closing: str
    line: int
    pieces: list[Piece] = field(default_factory=list)
    inner: list["Group"] = field(default_factory=list)


class Array(NamedTuple):
    shape: tuple[int, ...]
    # In reading order, and with no basis states yet.
    terms: list[Term]

    def rows(self, width: int) -> list[list[Term]]:
        return [self.terms[start : start + width] for start in range(0, len(self.terms), width)]


def parse(text: str, line: int = 1) -> Group:
    """The whole text, as a group without brackets of its own."""
    unclosed = [Group(closing="", line=line)]
    for part in re.split(r"([\[\]{}])", text):
        group = unclosed[-1]
        if part in _CLOSING:
            group.inner.append(Group(closing=_CLOSING[part], line=line))
            unclosed.append(group.inner[-1])
            if len(unclosed) > _MAX_NESTING + 1:
                raise InputError(f"line {line}: brackets are nested more than {_MAX_NESTING} deep")
        elif part in _CLOSING.values():
            if unclosed.pop().closing != part:
                raise InputError(f"line {line}: this {part} closes no bracket; is the printout cut short?")
        else:
            group.pieces.append(Piece(part, line))
            line += part.count("\n")
    if len(unclosed) > 1:
        raise InputError(f"line {unclosed[-1].line}: a bracket is not closed; is the printout cut short?")
    return unclosed[0]


def require_whole(piece: Piece) -> None:
    if (start := piece.text.find("..")) >= 0:
        line = piece.line + piece.text.count("\n", 0, start)
        raise InputError(f"line {line}: the printout leaves amplitudes out; save the array to a file instead")


def array_of(group: Group) -> Array:
    for piece in group.pieces:
        require_whole(piece)
    if group.inner:
        for piece in group.pieces:
            if re.search(r"[^\s,;()]", piece.text):
                raise InputError(f"{piece.where}: cannot read {shorten(piece.text.strip(), 40)} between the rows")
        return _stacked([array_of(inner) for inner in group.inner], group.line)
    # MATLAB and Julia end each row of a matrix with a semicolon.
    rows = [_terms(row) for row in split(group.pieces[0], ";")]
    arrays = [Array((len(terms),), terms) for terms in rows if terms]
    return arrays[0] if len(arrays) == 1 else _stacked(arrays, group.line)


def _stacked(arrays: list[Array], line: int) -> Array:
    if len({array.shape for array in arrays}) != 1:
        raise InputError(f"line {line}: the rows of the array must have one length, and it must not be empty")
    return Array((len(arrays), *arrays[0].shape), [term for array in arrays for term in array.terms])


def split(piece: Piece, separator: str) -> Iterator[Piece]:
    """The parts between the separators that stand outside round brackets and quotes."""
    depth = 0
    start = 0
    line = piece.line
    for mark in re.finditer(rf"""'[^'\n]*+'|"[^"\n]*+"|[(){separator}]""", piece.text):
        if mark[0] in "()":
            depth += 1 if mark[0] == "(" else -1
        elif mark[0] == separator and not depth:
            yield Piece(piece.text[start : mark.start()], line)
            line += piece.text.count("\n", start, mark.start())
            start = mark.end()
    yield Piece(piece.text[start:], line)


def _terms(row: Piece) -> list[Term]:
    """The entries of a row, which commas or spaces separate. Where commas do, a formula may have spaces in it."""
    parts = list(split(row, ","))
    terms = []
    for part in parts:
        if _FORMULA.search(part.text) and (len(parts) > 1 or "\\" in part.text):
            terms.append(term_of(part))
            continue
        for line, text in enumerate(part.text.split("\n"), part.line):
            terms += [term_of(Piece(entry, line)) for entry in _closed_up(text).split()]
    return terms


def _closed_up(text: str) -> str:
    """Without the spaces within entries: in brackets, on both sides of an operator, and before an imaginary unit."""
    text = _IMAGINARY_SIGN.sub(r"\1", text)
    text = re.sub(r"(?<! ) ++([-+*/^]) ++", r"\1", text)
    text = re.sub(r"\([^()]*+\)", lambda found: found[0].replace(" ", ""), text)
    return re.sub(r"(?<=\d) (?=[ij]\b)", "", text)


def term_of(entry: Piece) -> Term:
    text = " ".join(entry.text.split())
    if re.fullmatch(r"0\d+\.?", text):
        raise InputError(f"{entry.where}: {shorten(text)} looks like a word among amplitudes")
    if re.fullmatch(r"\([\d ]*+,[\d, ]*+\)", text):
        raise InputError(f"{entry.where}: {shorten(text)} could be a word, a complex number or a decimal")
    return Term(None, printed_number(text, entry.where), entry.where)


def passed_over(piece: Piece) -> list[str]:
    """Remarks on the text between printed objects. It may be a prompt or a name, but nothing like amplitudes."""
    remarks = []
    for number, line in enumerate(piece.text.split("\n"), piece.line):
        has_numbers = re.search(r"\d\.\d|\d[ji]\b|\[\s*-?\d+[\s,]", line)
        has_object = re.search(r"Statevector\(|Quantum object|Qobj data", line)
        has_sum_of_kets = re.match(r"[^|]*+\|[^>]*+>[^-+]*+[-+]", line)
        if has_numbers or has_object or has_sum_of_kets:
            raise InputError(f"line {number}: cannot read {shorten(line.strip(), 40)}; is the object cut short?")
        if _CHECK_MATRIX_NAME.fullmatch(line):
            raise InputError(
                f"line {number}: {shorten(line.strip(), 40)} could name a check matrix or codewords; "
                "put a | between the halves of a check matrix, or give codewords another name"
            )
        if re.search(r"\w", line):
            remarks.append(f"line {number}: {shorten(line.strip().rstrip('( '), 40)} is passed over")
    return remarks
