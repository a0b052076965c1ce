"""Check matrices as text: rows x|z, or the two named matrices of a CSS code."""

import re

import numpy as np

from ...._codes.code import Code, with_remarks
from ...._errors import InputError, shorten
from ...building.check_matrices import CSS_NAME, Row, code_from_css, code_from_halves, css_letter
from ..notation import without_comments
from ..printed.dialects import plain_lists
from .latex import numbered_rows, plain_rows

_NUMBERS = r"\d[\d., ]*+"
# A name, such as "H =" or "g_1 |", and opening brackets or a ruled line may stand in front.
_BARRED_ROW = re.compile(
    r"(?:[A-Za-z][\w{}]{0,20}+ *+[=:|]?)?[\[(|⎡⎢⎣⎛⎜⎝ ]*+"
    rf"(?P<x>{_NUMBERS})\|\|?[, ]*+(?P<z>{_NUMBERS})(?P<rest>\| *+[-+\d][\d ]*+)?[\])|⎤⎥⎦⎞⎟⎠,. ]*+"
)
_LOGICAL_NAME = re.compile(r"(?i)[xz]_?\{? ?(?:l|bar)|l_?\{? ?[xz]|log")
# A name before = or a colon, or on a line of its own.
_CSS_HEADING = re.compile(
    rf"(?m)(?:^ *+(?={CSS_NAME} *+$)|(?<![\w\\])(?={CSS_NAME} *+[=:]))(?P<name>{CSS_NAME}) *+[=:]?"
)
# Opening brackets and a bit. In single braces, or with a comma after several digits, it would be a word of a set.
_MATRIX_START = re.compile(r"[\s\[(⎡⎛]*+(?:\{\s*+\{\s*+)?(?![01]{2,}+,)[01]++(?!\d|\.0*+[1-9])")
_KET_OR_JSON = re.compile(r'[>⟩]|\\rangle|\\ket|Ket|"codewords"')
# What may be a damaged row or a generator, and so is never passed over as prose.
_PART_OF_A_CODE = re.compile(r"\d *+\||\| *+[-+]?\d|(?:\b[01]\b[\s,]*+){3}|\b[01]{3,}\b|\b[IXYZ_]{3,}\b")
_CODE_PARAMETERS = re.compile(r"\[\[ *+(\d{1,9}) *+, *+(\d{1,9}) *+(?:, *+\d++ *+)?\]\]")


def has_barred_rows(text: str) -> bool:
    """Whether some row is two runs of digits, equally long, with a bar between them."""
    if not re.search(r"\||\\v|\\mid|│|\\begin", text) or _KET_OR_JSON.search(without_comments(text)):
        return False
    rows = (_BARRED_ROW.fullmatch(row) for _, row in numbered_rows(plain_rows(text)))
    return any(row and _count_digits(row["x"]) == _count_digits(row["z"]) for row in rows)


def _count_digits(text: str) -> int:
    return sum(map(str.isdecimal, text))


def code_from_barred_rows(text: str, levels: int | None) -> Code:
    x_rows = []
    z_rows = []
    lines_of_rows = []
    prose = []
    for line, row in numbered_rows(plain_rows(text)):
        if not (halves := _BARRED_ROW.fullmatch(row)):
            prose.append((line, row))
            continue
        if _LOGICAL_NAME.match(row):
            raise InputError(f"line {line}: a logical operator is no row of the check matrix; start its line with #")
        if halves["rest"]:
            raise InputError(f"line {line}: a check matrix has two halves; for signs, write generators such as -XZZXI")
        lines_of_rows.append(line)
        x_rows.append(_row(halves["x"], line))
        z_rows.append(_row(halves["z"], line))
    _require_unbroken(lines_of_rows, prose)
    remarks = _passed_over(prose)
    return with_remarks(_as_announced(code_from_halves(x_rows, z_rows), prose), remarks)


def has_css_names(text: str) -> bool:
    """Whether digits follow a name such as H_X. Stabiliser generators may have such names too, but are letters."""
    if not re.search("[XZxz]", text) or _KET_OR_JSON.search(without_comments(text)):
        return False
    text = _plain_matrices(text)
    return any(_MATRIX_START.match(text, heading.end()) for heading in _CSS_HEADING.finditer(text))


def _plain_matrices(text: str) -> str:
    return plain_rows(plain_lists(text))


def code_from_css_text(text: str, levels: int | None) -> Code:
    text = _plain_matrices(text)
    headings = list(_CSS_HEADING.finditer(text))
    if len(headings) > 2:
        raise InputError("a CSS code has two check matrices, H_X and H_Z, but more are named")
    prose = numbered_rows(text[: headings[0].start()])
    matrices: list[tuple[str, list[Row]]] = []
    end = len(text)
    for heading in reversed(headings):
        body = text[heading.end() : end]
        rows, below = _matrix(body, first_line=text.count("\n", 0, heading.end()) + 1)
        if matrices and "\n" not in body and not body.strip():
            # H_X = H_Z = ... gives both at once.
            rows = matrices[0][1]
        if not rows:
            raise InputError(
                f"{heading['name'].strip()} has no rows; write zeros for no check, or Hx = Hz = for equal matrices"
            )
        matrices.append((str(css_letter(heading["name"])), rows))
        prose += below
        end = heading.start()
    remarks = _passed_over(sorted(prose))
    return with_remarks(_as_announced(code_from_css(matrices), prose), remarks)


def _matrix(body: str, first_line: int) -> tuple[list[Row], list[tuple[int, str]]]:
    """The rows of one matrix, and the numbered lines of prose around them."""
    if re.match(r"[\s(]*+[\[{]\s*+[\[{]", body):
        # Each row has brackets of its own, and NumPy breaks a long one over several lines.
        body = re.sub(r"[\[{][^\[\]{}]*+[\]}]", _on_one_line, body)
    rows = []
    lines_of_rows = []
    prose = []
    for line, text in numbered_rows(body, first_line):
        numbers = re.sub(r"[\[\](){}⎡⎢⎣⎛⎜⎝⎤⎥⎦⎞⎟⎠,]", " ", text).strip(" .")
        if re.fullmatch(r"\d[-+e\d. ]*+", numbers):
            rows.append(_row(numbers, line))
            lines_of_rows.append(line)
        elif numbers:
            prose.append((line, text))
    _require_unbroken(lines_of_rows, prose)
    return rows, prose


def _require_unbroken(lines_of_rows: list[int], prose: list[tuple[int, str]]) -> None:
    """Words between two rows may start another matrix, such as that of the logical operators."""
    for line, text in prose:
        if lines_of_rows and lines_of_rows[0] <= line < lines_of_rows[-1] and re.search(r"[^\W\d_]", text):
            raise InputError(
                f"line {line}: the rows below {shorten(text, 40)} could be generators, or another matrix; "
                "keep only the check matrix, with no words between its rows"
            )


def _on_one_line(row: re.Match[str]) -> str:
    return row[0].replace("\n", " ") + ";" + "\n" * row[0].count("\n")


def _row(text: str, line: int) -> Row:
    """Bits may stand apart or run together, as in 10010. Programs may write them as 1.0 or 1.000e+00."""
    text = re.sub(r"(?<=\d)\.0*+(?:e[-+]0++)?(?![\de])", " ", text)
    if not re.fullmatch(r"[01, ]*+", text.rstrip(". ")):
        raise InputError(f"line {line}: a check matrix is read for qubits only, so each entry must be 0 or 1")
    runs = re.findall("[01]+", text)
    if len(runs) > 1 and max(map(len, runs)) > 1:
        raise InputError(
            f"line {line}: these bits could be one row or several; separate all the bits of a row, or none"
        )
    return Row(np.array([digit == "1" for digit in text if digit in "01"]), f"line {line}")


def _passed_over(prose: list[tuple[int, str]]) -> list[str]:
    remarks = []
    for line, text in prose:
        if _PART_OF_A_CODE.search(_CODE_PARAMETERS.sub("", text)) or not re.search(r"[^\d\s,.\[\]]|^\D*$", text):
            raise InputError(
                f"line {line}: cannot read {shorten(text, 40)} as a row of the check matrix; start a remark with #"
            )
        if re.search(r"[^\W\d_]{2}", text):
            remarks.append(f"line {line}: {shorten(text, 40)} is passed over")
    return remarks


def _as_announced(code: Code, prose: list[tuple[int, str]]) -> Code:
    """The code, unless the prose shows that it was meant otherwise: on qudits, or with rows that are now missing."""
    announced = set()
    for line, text in prose:
        # Tables give qubit codes as codes over GF(4) = GF(2^2).
        if re.search(r"GF\((?!(?:2|4|2\^\{?2\}?)\))", text):
            raise InputError(f"line {line}: a check matrix is read for qubits only, and this names another field")
        announced |= {(int(length), int(logical)) for length, logical in _CODE_PARAMETERS.findall(text)}
    found = (code.length, code.dimension.bit_length() - 1)
    if announced and found not in announced:
        raise InputError(
            f"the text speaks of a [[{min(announced)[0]},{min(announced)[1]}]] code, but the matrix gives a "
            f"[[{found[0]},{found[1]}]] code; is a row missing, or is one a logical operator?"
        )
    return code
