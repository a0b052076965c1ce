"""A code as plain text or LaTeX, in a form that the reader takes back."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from ..._codes.amplitudes import Root, RootSum
from ..._codes.code import Code
from ..._codes.radicals import rational_sqrt
from ..._errors import TooLargeError
from ..building.assembly import MAX_TERMS
from .json_codes import dump, header, is_plain_set, listed_codewords

_TERMS_PER_LINE = 4


def code_text(code: Code, latex: bool) -> str:
    definitions = [_definition(index, row, code, latex) for index, row in enumerate(listed_codewords(code))]
    # JSON escapes line ends, so no name can break out of this comment.
    comment = f"qidjax: {dump(header(code))}\n"
    if latex:
        return "% " + comment + "\\begin{align*}\n" + " \\\\\n".join(definitions) + "\n\\end{align*}\n"
    return "# " + comment + "\n".join(definitions) + "\n"


def _definition(index: int, codeword: Mapping[Any, complex], code: Code, latex: bool) -> str:
    if not latex and is_plain_set(codeword):
        words = (f"({word})" if "," in word else word for word in codeword)
        return f"A_{index} = {{{', '.join(words)}}}"
    if len(codeword) > MAX_TERMS:
        raise TooLargeError(f"a typed codeword may have {MAX_TERMS:,} kets at most; use JSON or .npz")
    terms = [(amplitude_text(value, latex), _ket(key, code, latex)) for key, value in codeword.items()]
    if latex:
        return f"|{index}_L\\rangle &= " + signed_sum(terms, line_break=" \\\\\n  &\\quad ")
    return f"|{index}> = " + signed_sum(terms, line_break="\n    ")


def signed_sum(terms: list[tuple[str, str]], line_break: str = " ", per_line: int = _TERMS_PER_LINE) -> str:
    """Join (coefficient, thing) pairs with the right signs, leaving out coefficients of 1."""
    text = ""
    for index, (coefficient, thing) in enumerate(terms):
        is_negative = coefficient.startswith("-")
        if index:
            text += " " if index % per_line else line_break
            text += "- " if is_negative else "+ "
        elif is_negative:
            text += "-"
        size = coefficient.removeprefix("-")
        text += thing if size == "1" else f"{size} {thing}"
    return text


def fraction_text(value: Fraction, latex: bool) -> str:
    if not latex or value.denominator == 1:
        return str(value)
    return f"{'-' if value < 0 else ''}\\frac{{{abs(value.numerator)}}}{{{value.denominator}}}"


def amplitude_text(value: complex, latex: bool) -> str:
    if isinstance(value, Root) and value.is_short:
        return _latex_root(value.signed_square) if latex else value.text()
    if isinstance(value, RootSum) and value.is_short:
        terms = " + ".join(amplitude_text(Root(square), latex) for square in value.roots)
        return f"({terms.replace('+ -', '- ')})"
    if not value.imag:
        return _decimal(value.real, latex)
    sign = "-" if value.imag < 0 else "+"
    return f"({_decimal(value.real, latex)} {sign} {_decimal(abs(value.imag), latex)} i)"


def _latex_root(signed_square: Fraction) -> str:
    sign = "-" if signed_square < 0 else ""
    if (root := rational_sqrt(abs(signed_square))) is not None:
        return sign + fraction_text(root, latex=True)
    return f"{sign}\\sqrt{{{fraction_text(abs(signed_square), latex=True)}}}"


def _decimal(value: float, latex: bool) -> str:
    digits, _, exponent = repr(float(value)).partition("e")
    if not exponent:
        return digits
    # The reader works out 10^k by itself, so that must stay well within the range of a double.
    if latex and abs(int(exponent)) < 290:
        return f"{digits} \\times 10^{{{int(exponent)}}}"
    return f"{digits}e{exponent}"


def _ket(key: Any, code: Code, latex: bool) -> str:
    """The ket of a word, or of a Dicke state that is given by its weight or its symbol counts."""
    label = key
    if not isinstance(key, str):
        counts = key if isinstance(key, int) else ",".join(map(str, key))
        label = f"D^{{{code.length}}}_{{{counts}}}" if latex or code.levels > 2 else f"D^{code.length}_{counts}"
    return f"|{label}\\rangle" if latex else f"|{label}>"
