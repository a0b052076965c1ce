"""Rewriting Unicode and LaTeX as one plain notation, with every line keeping its number."""

import re
import unicodedata

# Stands for LaTeX's \\, which breaks a line of the formula but not of the file.
BREAK = "\v"
# Stand before what has a bar, or a tilde or hat. A label may have either; on a number a bar conjugates.
BAR, ACCENT = "¬", "˜"
# Stands in a ket whose word was in braces of the kind that is printed.
BRACED = "⦃"

_SUPERSCRIPTS = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁱⁿ", "0123456789+-()in", strict=True))
_SUBSCRIPTS = dict(zip("₀₁₂₃₄₅₆₇₈₉₍₎ₗʟ", "0123456789()LL", strict=True))
_CHARACTERS = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣", "-")
    | dict.fromkeys("×⋅•", "·")
    | dict.fromkeys("⟩〉〉›❭", ">")
    | dict.fromkeys("∣│❘", "|")
    | dict.fromkeys("⁄∕÷", "/")
    | dict.fromkeys("∝≔≡→↦⟶⟼", "=")
    | dict.fromkeys("“”„‘’'", '"')
    | dict.fromkeys("\u200b\u200c\u200d\u2060\u2061\u2062\u00ad", "")
    | dict.fromkeys("`&$~\f\v\x1a", " ")
    | dict.fromkeys("\x85\u2028\u2029", BREAK)
    | {"⨂": "⊗", "∗": "*", "Σ": "∑", "…": "...", "⋯": "..."}
)
_GREEK = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_LETTERS = dict(zip(_GREEK.split(), "αβγδεζηθκλμνξπρστφχψω", strict=True))
_COMMANDS = (
    _LETTERS
    | dict.fromkeys(["rangle", "rang"], ">")
    | dict.fromkeys(["bar", "overline"], BAR)
    | dict.fromkeys(["tilde", "widetilde", "hat", "widehat"], ACCENT)
    | dict.fromkeys(["vert", "lvert", "mid"], "|")
    | dict.fromkeys(["cdot", "times"], "·")
    | dict.fromkeys(
        ["propto", "coloneqq", "coloneq", "equiv", "mapsto", "to", "rightarrow", "longrightarrow", "triangleq"], "="
    )
    | dict.fromkeys(["frac", "tfrac", "dfrac", "cfrac", "nicefrac", "sfrac"], "\\frac ")
    | dict.fromkeys(["binom", "tbinom", "dbinom"], "\\binom ")
    | {
        "otimes": "⊗",
        "oplus": "⊕",
        "sum": "∑",
        "in": "∈",
        "pm": "±",
        "mp": "∓",
        "uparrow": "↑",
        "downarrow": "↓",
        "ell": "l",
        "ast": "*",
        "imath": "i",
        "ii": "i",
        "varphi": "φ",
        "Psi": "Ψ",
        "Phi": "Φ",
        "lbrace": "{",
        "rbrace": "}",
    }
    | dict.fromkeys(["dots", "ldots", "cdots"], "...")
    | dict.fromkeys(["mod", "bmod", "pmod"], "mod")
    | {name: f" {name} " for name in ("exp", "cos", "sin")}
    | dict.fromkeys(
        [
            "quad",
            "qquad",
            "nonumber",
            "notag",
            "displaystyle",
            "textstyle",
            "rm",
            "bf",
            "medskip",
            "limits",
            "nolimits",
        ],
        " ",
    )
)
_GROUP = r"\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+)\}"
_LAYOUT = re.compile(
    r"\\begin\{(?:array|alignat\*?|alignedat)\}\{[^{}\n]*\}"
    r"|\\(?:begin|end|label|tag\*?|[hv]space\*?|[hv]?phantom|usepackage|documentclass)(?:\[[^\]\n]*\])?\{[^{}\n]*\}"
    r"|\\(?:left|right|[bB]igg?[lrm]?)(?![A-Za-z])\.?|\\[,;:! \[\]()]|```\w*"
)
_FONTS = r"math(?:bb|rm|bf|it|cal|sf|tt)|text(?:rm|bf|it|tt|sf)?|bm|boldsymbol|operatorname|mbox|intertext"


def without_markdown(text: str) -> str:
    """Quotation marks at the start of lines, and bullets and bold type around labels."""
    text = re.sub(r"(?m)^(?:[ \t]*>)+", "", text)
    text = re.sub(r"\*\*(\$?[^*\n=]{1,30}?[>⟩}\d]\$?)\*\*(?= *[=:])", r"\1", text)
    return re.sub(
        r"(?m)^[ \t]*(?:[-*+•]|\d{1,2}[.)])[ \t]+"
        r"(?=[$`]*(?:\|[^|>⟩\n]{1,12}|\\ket\{[^\n=]{1,12}|[A-Z]_?\{?\d)(?:[>⟩}]|\\rangle)?\S{0,8} *&?=.*)",
        _bullet,
        text,
    )


def _bullet(found: re.Match[str]) -> str:
    """A sign that goes on with the formula above it is no bullet: that formula then has its own = and no bullet."""
    above = found.string[max(found.start() - 5000, 0) : found.start()].rstrip().rpartition("\n")[2].lstrip()
    return found[0] if found[0].strip() in "+-" and "=" in above and not above.startswith(found[0].strip()) else ""


def without_comments(text: str) -> str:
    r"""Two slashes between definitions are a slip for LaTeX's \\, not a comment, so they stay and are refused."""
    return re.sub(r"(?m)^[ \t]*//.*|(?:#|//(?!.{0,60}[>⟩}\d] {0,3}[:&]?=)|(?<!\\)%).*", "", text)


def plain(text: str) -> str:
    return _plain_latex(_from_mathematica(_plain_unicode(text)))


def _from_mathematica(text: str) -> str:
    if not re.search(r"(?:Ket|Sqrt) *\[", text):
        return text
    text = re.sub(r"(?s)\(\*.*?(?:\*\)|\Z)", lambda found: " " + "\n" * found[0].count("\n"), text)
    text = re.sub(r"Ket *\[([^\[\]]*)\]", lambda found: "|" + re.sub('[{}"]', "", found[1]) + ">", text)
    text = re.sub(r"(?:Out|In)\[\d+\] *:?=", "", text.replace("\\[Pi]", " Pi "))
    if listed := re.fullmatch(r"(\s*)\{([^{}=]*)\}[\s;]*", text):
        # A list of codewords: each gets a label, since one may take several lines.
        entries = re.split(r",(?![^|>]*>|[^\[\]]*\])", listed[2])
        text = listed[1] + BREAK.join(f"|{k}_L> = {entry}" for k, entry in enumerate(entries))
    return re.sub(r"\b(?:Pi|E)\b|\*\^", lambda found: {"Pi": "π", "E": "e", "*^": "e"}[found[0]], text)


def _plain_unicode(text: str) -> str:
    if not text.isascii():
        for mark, table in (("^", _SUPERSCRIPTS), ("_", _SUBSCRIPTS)):
            letters = "".join(table)
            text = re.sub(rf"[{letters}](?:,?[{letters}])*", mark + r"{\g<0>}", text).translate(str.maketrans(table))
        # After a digit, as in 3½, a fraction could be added or multiplied; left as it is, it is refused.
        text = re.sub("[¼-¾⅐-⅞]", _fraction, text)
        text = re.sub("(.)[\u0304\u0305\u00af]", BAR + r"\1", text)
        text = re.sub("(.)[\u0302\u0303]", ACCENT + r"\1", unicodedata.normalize("NFKC", text))
        text = re.sub(r"⊗\^\{(\d+)\}", r"^{⊗\1}", text)
    return text.translate(_CHARACTERS)


def _fraction(found: re.Match[str]) -> str:
    after_digit = found.string[max(found.start() - 1, 0) : found.start()].isdigit()
    return ("?" if after_digit else "") + f"({unicodedata.normalize('NFKC', found[0])})"


def _plain_latex(text: str) -> str:
    text = re.sub(r"\\\\\*?(?:\[[-\d.]+\s?(?:pt|mm|cm|em|ex)\])?", BREAK, text)
    text = _LAYOUT.sub(" ", text)
    text = re.sub(r"(\||\\(?:[lr]?vert|[kK]et\*? *\{)) *(?:\\\{|\\lbrace|\{(?=[\d ,]{2,}\} *>))", r"\1{" + BRACED, text)
    text = re.sub(r"(?<!\\)\{ *\}", "", text).replace("\\{", "{").replace("\\}", "}")
    for _ in range(3):
        text = re.sub(rf"\\(?:{_FONTS})(?![A-Za-z]) *(?:{_GROUP})?", lambda found: f" {found[1] or ''}", text)
    text = re.sub(rf"\\[kK]et\*? *(?:{_GROUP}|(\d))", lambda found: f"|{found[1] or found[2] or ''}>", text)
    text = re.sub(r"\\([A-Za-z]+)", lambda found: _COMMANDS.get(found[1], found[0]), text)
    text = re.sub(
        rf"(?<![A-Za-z\\])(i?)({'|'.join(_LETTERS)})(?![A-Za-z])", lambda found: found[1] + _LETTERS[found[2]], text
    )
    # Within a sum's range, = defines nothing.
    text = re.sub(r"(∑)\s*(\^\s*(?:\{[^{}]*\}|\w))\s*(_\s*\{[^{}]*\})", r"\1\3\2", text)
    text = re.sub(r"(∑\s*_\s*\{[^{}=]{0,40})=", r"\1∈", text)
    # TeX takes one digit as a whole argument: \frac12 is a half.
    text = re.sub(r"(∑\s*_\s*\{[^{}]*\}\s*\^) *(\w)", r"\1{\2}", text)
    text = re.sub(r"\\sqrt *(\d)", r"\\sqrt{\1}", text)
    text = re.sub(r"(\\(?:frac|binom)) *(\d)", r"\1{\2}", text)
    text = re.sub(rf"(\\(?:frac|binom) *{_GROUP}) *(\d)", r"\1{\3}", text)
    return re.sub(r":=|=>|->", _arrow, text)


def _arrow(found: re.Match[str]) -> str:
    """An arrow after a label defines it, but `->` also ends the ket |+->."""
    before = found.string[max(found.start() - 200, 0) : found.start()]
    inside_ket = before.rfind("|") > before.rfind(">")
    return found[0] if found[0] == "->" and inside_ket else "="
