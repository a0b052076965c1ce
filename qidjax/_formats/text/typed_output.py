"""A code as plain text or LaTeX, in a form that the reader takes back."""

from fractions import Fraction
from typing import Any

from ..._codes.amplitudes import Root, rational_sqrt
from ..._codes.code import Code
from ..._errors import TooLargeError
from ..building.assembly import MAX_TERMS
from .json_codes import dump, header, is_plain_set, listed_codewords

_TERMS_PER_LINE = 4


def code_text(code: Code, latex: bool) -> str:
    lines = []
    for index, row in enumerate(listed_codewords(code)):
        if not latex and is_plain_set(row):
            words = (f"({word})" if "," in word else word for word in row)
            lines.append(f"A_{index} = {{{', '.join(words)}}}")
            continue
        if len(row) > MAX_TERMS:
            raise TooLargeError(f"a typed codeword may have {MAX_TERMS:,} kets at most; use JSON or .npz")
        terms = [(amplitude_text(value, latex), _ket(key, code, latex)) for key, value in row.items()]
        head = f"|{index}_L\\rangle &= " if latex else f"|{index}> = "
        lines.append(head + signed_sum(terms, " \\\\\n  &\\quad " if latex else "\n    "))
    # JSON escapes line ends, so no name can break out of this comment.
    comment = f"{'%' if latex else '#'} qidjax: {dump(header(code))}\n"
    if latex:
        return comment + "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}\n"
    return comment + "\n".join(lines) + "\n"


def signed_sum(terms: list[tuple[str, str]], line_break: str = " ", per_line: int = _TERMS_PER_LINE) -> str:
    """Join (coefficient, thing) pairs with the right signs, leaving out coefficients of 1."""
    text = ""
    for index, (coefficient, thing) in enumerate(terms):
        sign, size = ("-", coefficient[1:]) if coefficient.startswith("-") else ("+", coefficient)
        lead = sign.strip("+") if not index else f"{line_break if index % per_line == 0 else ' '}{sign} "
        text += lead + (thing if size == "1" else f"{size} {thing}")
    return text


def fraction_text(value: Fraction, latex: bool) -> str:
    if not latex or value.denominator == 1:
        return str(value)
    return f"{'-' if value < 0 else ''}\\frac{{{abs(value.numerator)}}}{{{value.denominator}}}"


def amplitude_text(value: complex, latex: bool) -> str:
    if isinstance(value, Root) and value.is_short:
        if not latex:
            return value.text()
        square = abs(value.signed_square)
        root = rational_sqrt(square)
        size = f"\\sqrt{{{fraction_text(square, True)}}}" if root is None else fraction_text(root, True)
        return ("-" if value.signed_square < 0 else "") + size
    if value.imag:
        imaginary = _decimal(value.imag, latex)
        return f"({_decimal(value.real, latex)} {'-' if value.imag < 0 else '+'} {imaginary.lstrip('-')} i)"
    return _decimal(value.real, latex)


def _decimal(value: float, latex: bool) -> str:
    digits, _, exponent = repr(float(value)).partition("e")
    if not exponent:
        return digits
    return f"{digits} \\times 10^{{{int(exponent)}}}" if latex and abs(int(exponent)) < 290 else f"{digits}e{exponent}"


def _ket(key: Any, code: Code, latex: bool) -> str:
    if not isinstance(key, str):
        counts = key if isinstance(key, int) else ",".join(map(str, key))
        key = f"D^{{{code.length}}}_{{{counts}}}" if latex or code.levels > 2 else f"D^{code.length}_{counts}"
    return f"|{key}\\rangle" if latex else f"|{key}>"
