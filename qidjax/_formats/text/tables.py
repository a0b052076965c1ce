"""Tables of amplitudes: which cells are words, which are codewords, and which are neither."""

import re
from operator import add

import numpy as np

from ..._codes.code import Code, with_remarks
from ..._errors import InputError, shorten
from ..building.arithmetic import Number, exact
from ..building.assembly import Term, assemble
from ..building.flat import code_from_vectors, holds_columns, inferred_shape, smallest_levels
from ..building.names import named_codewords, parts_named
from .cells import PROSE, WORD, Cell, are_words, cells_of, is_count, is_name, is_padded
from .decimals import from_parts, printed_number

_NAMES_WORDS = re.compile(r"word|basis|state|ket|string|bits", re.IGNORECASE)
_NAMES_ROWS = re.compile(r"index|idx|id|row|no\.?|decimal|unnamed.*", re.IGNORECASE)
_NAMES_OWNERS = re.compile(r"(?:code ?word|logical|label)(?:[ _](?:state|index))?", re.IGNORECASE)


def code_from_table(text: str, levels: int | None) -> Code:
    rows, remarks = cells_of(text)
    rows, owners = _without_bookkeeping(_with_commented_header(rows, text), remarks)
    last = [row[-1].text for row in rows[1:] if row[-1].text]
    if len(rows[0]) > 1 and last and all(map(PROSE.fullmatch, last)) and not re.search(r"\d", rows[0][-1].text):
        rows, remarks = [row[:-1] for row in rows], [*remarks, "the last column is taken as remarks"]
    # Leading zeros show that a column holds words, wherever it stands.
    zeros = [k for k, column in enumerate(zip(*rows[1:], strict=True)) if any(is_padded(cell) for cell in column)]
    zeros = zeros or [k for k, cell in enumerate(rows[0]) if re.fullmatch("(?i)words?|kets?|bit ?strings?", cell.text)]
    if len(zeros) == 1 and zeros[0] and not is_count([row[0] for row in rows[1:]]):
        rows = [[row[zeros[0]], *row[: zeros[0]], *row[zeros[0] + 1 :]] for row in rows]
    header = rows.pop(0) if owners or _is_header(rows) else None
    if not rows:
        raise InputError("the table has a header and no amplitudes")
    columns = [list(column) for column in zip(*rows, strict=True)]
    if header and are_words(header[1:]) and not are_words(columns[0]):
        has_labels = not WORD.fullmatch(header[0].text)
        return with_remarks(_on_words(header[has_labels:], [row[has_labels:] for row in rows], None, levels), remarks)
    names = [cell.text for cell in header] if header else None
    words = None
    while len(columns) > 1 and words is None:
        name = names[0] if names else ""
        if are_words(columns[0]) or (
            _NAMES_WORDS.search(name) and not re.search(r"\d", name) and not is_count(columns[0])
        ):
            words = columns[0]
        elif not is_count(columns[0], 1 if names and not name else 3) and not all(map(is_name, columns[0])):
            break
        columns, names = columns[1:], names and names[1:]
    if words:
        return with_remarks(_on_words(words, columns, names, levels, owners), remarks)
    vectors = [[_amplitude(cell) for cell in column] for column in columns]
    # Where the codewords are rows, the names are those of places.
    is_by_name = names and (len(rows) > len(columns) or parts_named(names)[1])
    vectors = named_codewords(vectors, names, _complex_column) if names and is_by_name else vectors
    lines = [[cell.line for cell in columns[0]]] * len(vectors)
    if not holds_columns(len(vectors[0]), len(vectors)):
        vectors, lines = [list(row) for row in zip(*vectors, strict=True)], [[line] * len(vectors) for line in lines[0]]
    _require_amplitudes(vectors, lines[0][0])
    shape, guesses = inferred_shape(len(vectors[0]), levels)
    terms = [
        [Term(k, number, f"line {own[k]}") for k, number in enumerate(row)]
        for row, own in zip(vectors, lines, strict=True)
    ]
    return with_remarks(code_from_vectors(terms, shape), remarks + guesses)


def _with_commented_header(rows: list[list[Cell]], text: str) -> list[list[Cell]]:
    """`savetxt` writes its header as a comment. That counts if it has a word or a part for every column."""
    line = rows[0][0].line - 1
    comment = re.fullmatch(r"\s*[#%](.*)", text.split("\n")[line - 1]) if line else None
    for separator in (r"[,;\t]", r"\s+") if comment and not any(map(is_name, rows[0][1:])) else ():
        header = [Cell(name.strip(), line) for name in re.split(separator, comment[1].strip())]  # type: ignore[index]
        is_telling = are_words(header) or len(parts_named([cell.text for cell in header])[1]) >= max(
            len(header) // 3, 1
        )
        if len(header) == len(rows[0]) and is_telling:
            return [header, *rows]
    return rows


def _without_bookkeeping(rows: list[list[Cell]], remarks: list[str]) -> tuple[list[list[Cell]], list[str] | None]:
    """Without a column that is headed as an index. In a list of terms, another says whose term each row is."""
    columns, kept, owners = list(zip(*rows, strict=True)), [], None
    for k, (name, *cells) in enumerate(columns):
        others = (column[1:] for column in columns[:k] + columns[k + 1 :])
        if _NAMES_ROWS.fullmatch(name.text) and not any(map(is_padded, cells)) and len(columns) > 1:
            remarks.append(f"the column {shorten(name.text)} is passed over")
        elif not owners and _NAMES_OWNERS.fullmatch(name.text) and any(map(are_words, others)):
            owners = [cell.text for cell in cells]
        else:
            kept.append(k)
    if not kept:
        raise InputError("the table has no column of amplitudes")
    return [[row[k] for k in kept] for row in rows], owners


def _require_amplitudes(vectors: list[list[Number]], line: int) -> None:
    """Row numbers, weights and digits give themselves away: they are whole, and not orthogonal to the codewords."""
    values = np.array([[number.value for number in vector] for vector in vectors], complex)
    with np.errstate(all="ignore"):
        units = values / np.linalg.norm(values, axis=1, keepdims=True)
    for k in np.flatnonzero((values == abs(values).round()).all(axis=1)).tolist():
        if (abs(np.delete(units @ units[k], k)) > 0.01).any():
            raise InputError(
                f"line {line}: vector {k + 1} of the table holds whole numbers and overlaps another, so it could be an "
                "index, a weight or digits of words; keep only the amplitudes, and the words in one column headed word"
            )


def _is_header(rows: list[list[Cell]]) -> bool:
    first = rows[0]
    if len(rows) > 1 and are_words(first[1:]) and (len(first) > 2 or not WORD.fullmatch(first[0].text)):
        return True
    # pandas numbers the columns, and leaves the corner empty or out.
    is_numbered = [cell.text for cell in first] in (
        [*map(str, range(len(first)))],
        ["", *map(str, range(len(first) - 1))],
    )
    if is_numbered and (
        len(first) > 2
        or len(rows) > 2
        and all("." in cell.text or "j" in cell.text for row in rows[1:] for cell in row)
        or not first[0].text
        or len(rows) % 2
        and len(rows) > 2
        and _fits_only_with_header(len(rows) - 1, len(rows))
    ):
        return True
    if is_numbered and len(first) == 2 and len(rows) == 9:
        raise InputError(f"line {first[0].line} could be a header over three qubits, or amplitudes of two qutrits")
    names_rows = all(is_name(row[0]) for row in rows)
    return any(map(is_name, first[1:])) or (is_name(first[0]) and not names_rows)


def _fits_only_with_header(with_header: int, without: int) -> bool:
    return smallest_levels(with_header) < with_header and smallest_levels(without) == without


def _on_words(
    words: list[Cell],
    vectors: list[list[Cell]],
    names: list[str] | None,
    levels: int | None,
    owners: list[str] | None = None,
) -> Code:
    spelled = [WORD.fullmatch(cell.text) for cell in words]
    longest = max(len(word[1]) for word in spelled if word) if any(spelled) else 0
    for cell, word in zip(words, spelled, strict=True):
        if not word or ("," not in word[1] and len(word[1]) < longest):
            cause = "has lost its leading zeros, or is a row number; store words as text" if word else "is not a word"
            raise InputError(f"line {cell.line}: {shorten(cell.text)} {cause}")
    # Beside its word, an empty cell is a term that the codeword lacks.
    amplitudes = [[_amplitude(cell) if cell.text else exact(0) for cell in own] for own in vectors]
    amplitudes = named_codewords(amplitudes, names, _complex_column) if names else amplitudes
    if not amplitudes or (owners and len(amplitudes) > 1):
        raise InputError(f"line {words[0].line}: beside a word, a term has one amplitude")
    _require_amplitudes(amplitudes, words[0].line)
    terms = [
        [
            Term(word[1], number, f"line {cell.line}")
            for cell, word, number in zip(words, spelled, own, strict=True)
            if word
        ]
        for own in amplitudes
    ]
    if owners:
        by_owner: dict[str, list[Term]] = {}
        for owner, term in zip(owners, terms[0], strict=True):
            by_owner.setdefault(owner, []).append(term)
        if "" in by_owner:
            raise InputError(f"{by_owner[''][0].where}: the term does not say which codeword it belongs to")
        terms = named_codewords(list(by_owner.values()), list(by_owner), add)
    return assemble(terms, levels, None)


def _complex_column(real: list[Number], imaginary: list[Number]) -> list[Number]:
    return list(map(from_parts, real, imaginary))


def _amplitude(cell: Cell) -> Number:
    if is_padded(cell):
        raise InputError(
            f"line {cell.line}: {shorten(cell.text)} looks like a word among amplitudes; words need one column"
        )
    return printed_number(cell.text, f"line {cell.line}")
