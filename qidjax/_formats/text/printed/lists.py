"""Printed lists, arrays and dictionaries: of amplitudes, of words, or of words with their amplitudes."""

import math
import re
from collections.abc import Sequence

from ...._codes.code import Code, with_remarks
from ...._codes.dense import is_dense_shape
from ...._errors import InputError, shorten
from ...building.arithmetic import ONE
from ...building.assembly import Term, assemble
from ...building.check_matrices import require_no_check_matrix
from ...building.flat import code_from_vectors, code_on_inferred_qudits, vectors_of, with_places
from ...building.names import joined_parts, named_codewords, parts_named
from ..json_codes import is_remark
from . import brackets, dialects
from .brackets import Array, Group, Piece

_NAME = r"(?<!\w)[A-Za-z]\w{0,30}+"
_WORD = r"""(?:'\|?[\d, ]++[>⟩]?'|"\|?[\d, ]++[>⟩]?"|\([\d, ]++\))"""
# A variable that is assigned or printed, or a key of a dictionary.
_LABEL = rf"""{_NAME} *+=|(?m:^) *+{_NAME} *+(?m:$)|(?<==)\w+|print\(\w++\)|['"]\w{{1,30}}+['"] *+:"""
_FORMULA = r"\\?[Ss]qrt|\\frac|\\?(?:[Ee]xp|[Cc]os|[Ss]in|pi)|(?i:nan|inf)|[-+*/^\d.eEijIπ√]"
# No group here may capture: within a possessive repeat, that can crash Python's re.
_ONLY_LISTS = re.compile(rf"(?:{_LABEL}|[-\s(])*+[\[{{](?:{_LABEL}|{_WORD}|{_FORMULA}|[\s,;:()\[\]{{}}])*+")
_INNERMOST = re.compile(r"[\[{]([^\[\]{}]*+)")
_NO_WORD = re.compile(r"\d\.|[-/√I]|[Ss]qrt|frac|\d[ij]")
_PADDED_WORD = re.compile(r"[{,]\s*+0\d++\s*+[,}]")
_SPACED_DIGITS = re.compile(r"\[ *+-?\d ++-?\d[ \];]")
# A flat list, or a list of flat lists. In JSON, lists that lie one level deeper are words.
_STARTS_WITH_DIGITS = re.compile(rf"\s*+(?:\[|(?:{_NAME} *+=\s*+)?[\[{{]\s*+[\[{{])\s*+\d\s*+,")
_WORD_AS_KEY = re.compile(rf"\{{\s*+{_WORD}\s*+:")
_PYTHON_WORD_LISTS = re.compile(r"""\[\s*+(?:\[\s*+'|\{\s*+['"])[\d,]++['"]\s*+[,\]}]""")
_CODE_PARAMETERS = re.compile(r"\[\[[\d, ]{3,20}\]\]")


def are_lists(text: str) -> bool:
    """Whether the text is nothing but lists of numbers, which are not sets of words as JSON or typed text has them."""
    if not re.search(r"[\[{]", text) or re.search(r"""["'](?i:codewords|dicke)["']""", text):
        return False
    _, body = _split_titles(dialects.plain_lists(text))
    if not _ONLY_LISTS.fullmatch(body):
        return False
    return _has_quoted_words(body) or _shows_amplitudes(body) or dialects.names_an_array(text)


def _has_quoted_words(body: str) -> bool:
    return bool(_WORD_AS_KEY.search(body) or _PYTHON_WORD_LISTS.search(body))


def _shows_amplitudes(body: str) -> bool:
    """Whole numbers in brackets may be words, unless spaces stand for the commas or one number stands twice."""
    if _PADDED_WORD.search(body):
        return False
    lists = _INNERMOST.findall(body)
    if any(map(_NO_WORD.search, lists)) or _SPACED_DIGITS.search(body):
        return True
    if not _STARTS_WITH_DIGITS.match(body):
        return False
    entries = [re.findall(r"\d+", text) for text in lists]
    return any(len(set(numbers)) < len(numbers) for numbers in entries)


def _split_titles(text: str) -> tuple[list[str], str]:
    """Remarks on the lines of prose above the first list, and the text with those lines left blank."""
    lines = text.split("\n")
    remarks = []
    for index, line in enumerate(lines):
        prose = _CODE_PARAMETERS.sub("", line)
        if line.strip() and (not prose.strip() or not is_remark(prose) or re.search(r"\[|=\s*+\(?$", prose.rstrip())):
            break
        if line.strip():
            remarks.append(f"line {index + 1} is taken as a title")
        lines[index] = ""
    return remarks, "\n".join(lines)


def code_from_lists(text: str, levels: int | None) -> Code:
    remarks, body = _split_titles(dialects.plain_lists(text))
    whole = brackets.parse(body)
    for piece in whole.pieces:
        remarks += brackets.passed_over(piece)
        if re.search(r"[+*^]", piece.text) or (piece is not whole.pieces[0] and re.match(r"[ )]*+-", piece.text)):
            raise InputError(f"{piece.where}: arithmetic on whole lists is not read; print the result")
    codewords = _named_groups(whole)
    if _has_quoted_words(body):
        return with_remarks(assemble([_terms_on_words(group) for _, group in codewords], levels, None), remarks)
    return _code_from_arrays(_arrays(codewords), levels, remarks)


def _named_groups(whole: Group) -> list[tuple[str, Group]]:
    """The outermost lists, each with the text before it. A list or dictionary that only holds codewords is opened."""
    outer = whole.inner[0]
    if len(whole.inner) > 1 or not outer.inner:
        return [(piece.text, group) for piece, group in zip(whole.pieces, whole.inner, strict=False)]
    holds_words = re.search("['\":]", outer.inner[0].pieces[0].text)
    is_dictionary = ":" in outer.pieces[0].text
    if not holds_words and not is_dictionary:
        return [("", outer)]
    for piece in outer.pieces:
        if not re.fullmatch(r"""[\s,()]*+(?:['"]?\w++['"]? *+:[\s(]*+)?""", piece.text):
            raise InputError(f"{piece.where}: cannot read {shorten(piece.text.strip(), 40)} between the codewords")
    return [(piece.text, group) for piece, group in zip(outer.pieces, outer.inner, strict=False)]


def _terms_on_words(group: Group) -> list[Term]:
    """The terms of {'0000': 0.7, ...}, or of ['0000', ...], where every amplitude is 1."""
    if group.inner:
        raise InputError(f"line {group.line}: a codeword must be a list of words, or {{word: amplitude}}")
    terms = []
    for entry in brackets.split(group.pieces[0], ","):
        if not entry.text.strip():
            continue
        key, colon, value = entry.text.partition(":")
        if not re.fullmatch(_WORD, key.strip()):
            raise InputError(f"{entry.where}: cannot read {shorten(key.strip(), 40)} as a word in quotes")
        spelling = re.sub(r"[^\d,]", "", key).rstrip(",")
        number = brackets.term_of(Piece(value, entry.line)).number if colon else ONE
        terms.append(Term(spelling, number, entry.where))
    return terms


def _arrays(groups: Sequence[tuple[str, Group]]) -> list[Array]:
    """The arrays as they stand, unless their names make them real and imaginary parts."""
    names = [name for name, _ in groups]
    arrays = [brackets.array_of(group) for _, group in groups]
    _, imaginary = parts_named(names)
    return named_codewords(arrays, names, _joined_parts) if imaginary else arrays


def _joined_parts(real: Array, imaginary: Array) -> Array:
    if real.shape != imaginary.shape:
        raise InputError("a real and an imaginary part must be real numbers of one shape")
    return real._replace(terms=joined_parts(real.terms, imaginary.terms))


def _code_from_arrays(arrays: list[Array], levels: int | None, remarks: list[str]) -> Code:
    shape = arrays[0].shape
    if len(shape) > 2 and is_dense_shape(shape):
        return with_remarks(_code_from_tensors(arrays), remarks)
    vectors = [vector for array in arrays for vector in vectors_of(_matrix(array))]
    sizes = sorted(set(map(len, vectors)))
    if len(sizes) > 1:
        raise InputError(f"the printed states must have one size, got {shorten(sizes)}")
    if len(arrays) > 1:
        require_no_check_matrix((term.basis, term.number.value) for vector in vectors for term in vector)
    return code_on_inferred_qudits(vectors, sizes[0], levels, remarks)


def _code_from_tensors(arrays: list[Array]) -> Code:
    """One array of shape (K, l, ..., l) is the code. Of several, each is a codeword of shape (l, ..., l)."""
    shape = arrays[0].shape
    qudits = shape[1:] if len(arrays) == 1 else shape
    if len(set(qudits)) > 1 or any(array.shape != shape for array in arrays):
        raise InputError("print one array of shape (K, l, ..., l), or one of shape (l, ..., l) for each codeword")
    rows = [row for array in arrays for row in array.rows(math.prod(qudits))]
    return code_from_vectors([with_places(row) for row in rows], qudits)


def _matrix(array: Array) -> list[list[Term]]:
    """The rows of a vector or a matrix. Axes of length 1 are dropped, as in kets of shape (K, l^n, 1)."""
    sizes = [size for size in array.shape if size > 1]
    if len(sizes) > 2:
        raise InputError(f"codewords must be vectors or have shape (K, l, ..., l), got {array.shape}")
    return array.rows(sizes[-1] if sizes else 1)
