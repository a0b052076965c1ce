"""Rewriting what Python, NumPy, JAX, SymPy, Mathematica and Julia print, and LaTeX's matrices, as plain lists."""

import re

from ..notation import without_mathematica_comments

# The name of an array's or a scalar's type, before the bracket that holds its value.
_TYPE_NAME = re.compile(
    r"(?<![\w.])(?:(?:np|numpy|jnp|torch|sympy|sp)\.)?"
    r"(?:array|Array|tensor|matrix|Matrix|(?:Imm|M)utableDenseMatrix|(?:float|complex|u?int)\d+)(?=\()"
    r"|(?<![\w.])(?:(?:Vector|Matrix|Complex|Rational)\{[\w{}]{1,40}\}|(?:ComplexF|Float|Int)\d+|Any|Real)(?=\[)"
)
_OPTIONS = re.compile(r",\s*+(?:dtype=[\w.']++|weak_type=True|shape=\([\d, ]*+\)|device='[\w:]++')")
_COMMENT = re.compile(r"(?m)[#%].*|^[ \t]*+(?://|```).*")
# What was typed at a prompt, and the label of what came back.
_PROMPT = re.compile(r"(?m)^[ \t]*+(?:(?:julia>|In ?\[\d+\]:)[^\[{\n]*+$|Out ?\[\d+\](?://\w+)? ?[:=])")
_LATEX_MATRIX = re.compile(
    r"\\begin\{(?:[pb]?matrix|array\}\{[lcr ]++)\}(?P<rows>(?:[^\\]|\\\\|\\(?!begin|end))*+)\\end\{\w++\}"
)


def with_plain_characters(text: str) -> str:
    return text.translate(str.maketrans({"−": "-", "\xa0": " ", "\t": " ", "\x1a": " ", "…": "...", "⋮": "..."}))


def without_comments(text: str) -> str:
    return _COMMENT.sub("", text)


def names_an_array(text: str) -> bool:
    """Whether the text says that its lists are arrays, and so are no sets of words."""
    text = without_comments(text)
    return bool(_TYPE_NAME.search(text) or _LATEX_MATRIX.search(text))


def plain_lists(text: str) -> str:
    """The text without comments, prompts and names of types, and with numbers as typed text has them."""
    text = _PROMPT.sub("", without_comments(with_plain_characters(text)))
    return _from_mathematica(_from_julia(_from_python(_from_latex(text))))


def _from_latex(text: str) -> str:
    if not _LATEX_MATRIX.search(text):
        return text
    text = re.sub(r"\\(?:left|right)[\[\]]|\\(?:left|right)|(?<!\\)\\[\[\],]|\$", " ", text)
    return _LATEX_MATRIX.sub(_latex_rows, text)


def _latex_rows(matrix: re.Match[str]) -> str:
    """Braces become round brackets, since here they group a formula and are no list."""
    rows = matrix["rows"].translate(str.maketrans("{}&", "(),")).split("\\\\")
    return "array([" + "".join(f"[{row}]" if row.strip() else row for row in rows) + "])"


def _from_python(text: str) -> str:
    text = _OPTIONS.sub(lambda found: "\n" * found[0].count("\n"), _TYPE_NAME.sub("", text))
    text = re.sub(r"np\.str_\(('[^'\n]*+')\)", r"\1", text)
    return re.sub(r"(?:Fraction|Rational)\((-?\d++), *+(\d++)\)", r"(\1/\2)", text)


def _from_julia(text: str) -> str:
    """0.5im, the single-precision 0.5f0, and the fraction 1//2."""
    text = re.sub(r"""(?<![A-Za-z_])im\b(?! *+[=:'"])""", "i", text)
    text = re.sub(r"(?<=\d)f(?=-?\d)", "e", text)
    return re.sub(r"(?<=\d) ?// ?(?=\d)", "/", text)


def _from_mathematica(text: str) -> str:
    """Its lists are in braces, so its square brackets are those of functions."""
    if "{" not in text or re.search("""['"]""", text):
        return text
    text = without_mathematica_comments(text)
    if re.search(r"(?:Sqrt|Exp|Cos|Sin|\\)\[", text):
        text = text.replace("\\[Pi]", "Pi").replace("[", "(").replace("]", ")")
    # A backslash continues a line, a backtick gives the precision, and *^ is the exponent of ten.
    text = re.sub(r"\\\n|(?<=[\d.])`[\d.]*+", "", text).replace("*^", "e")
    text = re.sub(r"\bE(?=\^)", "e", re.sub(r"\bPi\b", "π", text))
    # A space is a product, also in 1/2 (1 + I), which typed text refuses as ambiguous.
    return re.sub(r"(?<=[\d.)Iπ]) (?=[(Iπ]|e\^|Sqrt|Exp|Cos|Sin)", "*", text)
