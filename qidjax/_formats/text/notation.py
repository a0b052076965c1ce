"""Rewriting Unicode and LaTeX as one plain notation, with every line keeping its number."""

import re
import unicodedata
from itertools import pairwise

# Stands for LaTeX's \\, which breaks a line of the formula but not of the file.
BREAK = "\v"
# Stand before what has a bar, or a tilde or hat. A label may have either; on a number a bar conjugates.
BAR = "¬"
ACCENT = "˜"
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
_SPACING = "quad qquad nonumber notag displaystyle textstyle rm bf medskip limits nolimits"
_TABLE_RULES = "hline hdashline toprule midrule bottomrule centering"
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
    | dict.fromkeys([*_SPACING.split(), *_TABLE_RULES.split()], " ")
)
# An argument in braces, with two more levels of braces in it at most. The group is what it holds.
_GROUP = r"\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+)\}"
# What only arranges a formula on the page.
_LAYOUT = re.compile(
    rf"(?:\\begin\{{(?:array|tabular|alignat\*?|alignedat)\}}|\\caption|\\renewcommand\{{\\arraystretch\}}){_GROUP}"
    r"|\\begin\{table\*?\}\[[!a-zH]*+\]"
    r"|\\(?:begin|end|label|tag\*?|[hv]space\*?|[hv]?phantom|cline|usepackage|documentclass)"
    r"(?:\[[^\[\]\n]*+\])?\{[^{}\n]*+\}"
    r"|\\(?:left|right|[bB]igg?[lrm]?)(?![A-Za-z])\.?|\\[,;:! \[\]()]|```\w*"
)
_FONTS = r"math(?:bb|rm|bf|it|cal|sf|tt)|text(?:rm|bf|it|tt|sf)?|bm|boldsymbol|operatorname|mbox|intertext"
_BOLD_LABEL = re.compile(r"\*\*(\$?[^*\n=]{1,30}?[>⟩}\d]\$?)\*\*(?= *+[=:])")
_BULLET_BEFORE_LABEL = re.compile(
    r"(?m)^[ \t]*+(?:[-*+•]|\d{1,2}[.)])[ \t]++"
    r"(?=[$`]*+(?:\|[^|>⟩\n]{1,12}|\\ket\{[^\n=]{1,12}|[A-Z]_?\{?\d)(?:[>⟩}]|\\rangle)?\S{0,8} *+&?=)"
)


def split_outside(text: str, separator: str, enclosed: str) -> list[str]:
    """The text, split at each separator that lies outside the matches of the pattern `enclosed`."""
    cuts = [found.start() for found in re.finditer(f"{enclosed}|{separator}", text) if found[0] == separator]
    return [text[start + 1 : end] for start, end in pairwise([-1, *cuts, len(text)])]


def blanked(found: re.Match[str]) -> str:
    """A space in place of the match, and its line ends."""
    return " " + "\n" * found[0].count("\n")


def without_markdown(text: str) -> str:
    """Without quotation marks at the start of lines, and without bullets and bold type around labels."""
    text = re.sub(r"(?m)^(?:[ \t]*+>)++", "", text)
    return _BULLET_BEFORE_LABEL.sub(_without_bullet, _BOLD_LABEL.sub(r"\1", text))


def _without_bullet(found: re.Match[str]) -> str:
    """A sign that goes on with the formula above it is no bullet: that formula then has its own = and no bullet."""
    mark = found[0].strip()
    before = found.string[max(found.start() - 5000, 0) : found.start()]
    line_above = before.rstrip().rpartition("\n")[2].lstrip()
    is_sign = mark in "+-" and "=" in line_above and not line_above.startswith(mark)
    return found[0] if is_sign else ""


def without_comments(text: str) -> str:
    r"""Two slashes between definitions are a slip for LaTeX's \\, not a comment, so they stay and are refused."""
    return re.sub(r"(?m)^[ \t]*+//.*|(?:#|//(?!.{0,60}[>⟩}\d] {0,3}[:&]?=)|(?<!\\)%).*", "", text)


def without_mathematica_comments(text: str) -> str:
    return re.sub(r"(?s)\(\*.*?(?:\*\)|\Z)", blanked, text)


def plain(text: str) -> str:
    """The text in plain notation, as in |0_L> = √2 |0011> + \\frac {1}{2} |1100>."""
    return _plain_latex(_from_mathematica(_plain_unicode(text)))


def _from_mathematica(text: str) -> str:
    if not re.search(r"(?:Ket|Sqrt) *+\[", text):
        return text
    text = without_mathematica_comments(text)
    text = re.sub(r"Ket *+\[([^\[\]]*+)\]", lambda found: "|" + re.sub('[{}"]', "", found[1]) + ">", text)
    text = re.sub(r"(?:Out|In)\[\d+\] *+:?=", "", text.replace("\\[Pi]", " Pi "))
    if listed := re.fullmatch(r"(\s*+)\{([^{}=]*+)\}[\s;]*+", text):
        text = listed[1] + labelled_codewords(listed[2])
    return re.sub(r"\b(?:Pi|E)\b|\*\^", lambda found: {"Pi": "π", "E": "e", "*^": "e"}[found[0]], text)


def labelled_codewords(listed: str) -> str:
    """Definitions, from sums of kets with commas between them. Each needs a label, since it may take several lines."""
    entries = split_outside(listed, ",", enclosed=r"\|[^|>]*+>|\[[^\[\]]*+\]")
    return BREAK.join(f"|{index}_L> = {entry}" for index, entry in enumerate(entries))


def _plain_unicode(text: str) -> str:
    if not text.isascii():
        for mark, scripts in (("^", _SUPERSCRIPTS), ("_", _SUBSCRIPTS)):
            letters = "".join(scripts)
            text = re.sub(rf"[{letters}](?:,?[{letters}])*", mark + r"{\g<0>}", text)
            text = text.translate(str.maketrans(scripts))
        text = re.sub("[¼-¾⅐-⅞]", _fraction, text)
        # Combining bars first, since normalising would turn a macron into a space and an accent.
        text = re.sub("(.)[\u0304\u0305\u00af]", BAR + r"\1", text)
        text = re.sub("(.)[\u0302\u0303]", ACCENT + r"\1", unicodedata.normalize("NFKC", text))
        text = re.sub(r"⊗\^\{(\d+)\}", r"^{⊗\1}", text)
    return text.translate(_CHARACTERS)


def _fraction(found: re.Match[str]) -> str:
    """After a digit, as in 3½, a fraction could be added or multiplied. A question mark then gets it refused."""
    fraction = f"({unicodedata.normalize('NFKC', found[0])})"
    follows_digit = found.string[max(found.start() - 1, 0) : found.start()].isdigit()
    return "?" + fraction if follows_digit else fraction


def _plain_latex(text: str) -> str:
    text = _without_layout(text)
    text = _with_plain_braces(text)
    text = _with_plain_commands(text)
    text = _with_plain_sums(text)
    text = _with_braced_arguments(text)
    return re.sub(r":=|=>|->", _arrow, text)


def _without_layout(text: str) -> str:
    text = re.sub(r"\\\\\*?(?:\[[-\d.]+\s?(?:pt|mm|cm|em|ex)\])?", BREAK, text)
    return _LAYOUT.sub(blanked, text)


def _with_plain_braces(text: str) -> str:
    """Printed braces become plain ones, with a mark where they are in a ket. Empty groups go."""
    start_of_ket = r"(\||\\(?:[lr]?vert|[kK]et\*? *+\{))"
    printed_brace = r"(?:\\\{|\\lbrace|\{(?=[\d ,]{2,}+\} *+>))"
    text = re.sub(rf"{start_of_ket} *+{printed_brace}", r"\1{" + BRACED, text)
    return re.sub(r"(?<!\\)\{ *+\}", "", text).replace("\\{", "{").replace("\\}", "}")


def _with_plain_commands(text: str) -> str:
    # Each pass takes off one level of fonts within fonts.
    for _ in range(3):
        text = re.sub(rf"\\(?:{_FONTS})(?![A-Za-z]) *+(?:{_GROUP})?", lambda found: f" {found[1] or ''}", text)
    text = re.sub(rf"\\[kK]et\*? *+(?:{_GROUP}|(\d))", lambda found: f"|{found[1] or found[2] or ''}>", text)
    text = re.sub(r"\\([A-Za-z]+)", lambda found: _COMMANDS.get(found[1], found[0]), text)
    # A Greek letter may be spelled out without a backslash, also after the imaginary unit, as in "ipi".
    spelled_letter = rf"(?<![A-Za-z\\])(i?)({'|'.join(_LETTERS)})(?![A-Za-z])"
    return re.sub(spelled_letter, lambda found: found[1] + _LETTERS[found[2]], text)


def _with_plain_sums(text: str) -> str:
    """Every range as ∑_{j∈0}^{2}: the lower limit first, and with no =, which would look like a definition."""
    text = re.sub(r"(∑)\s*+(\^\s*+(?:\{[^{}]*+\}|\w))\s*+(_\s*+\{[^{}]*+\})", r"\1\3\2", text)
    text = re.sub(r"(∑\s*+_\s*+\{[^{}=]{0,40})=", r"\1∈", text)
    return re.sub(r"(∑\s*+_\s*+\{[^{}]*+\}\s*+\^) *+(\w)", r"\1{\2}", text)


def _with_braced_arguments(text: str) -> str:
    r"""TeX takes one digit as a whole argument: \frac12 is a half."""
    text = re.sub(r"\\sqrt *+(\d)", r"\\sqrt{\1}", text)
    text = re.sub(r"(\\(?:frac|binom)) *+(\d)", r"\1{\2}", text)
    return re.sub(rf"(\\(?:frac|binom) *+{_GROUP}) *+(\d)", r"\1{\3}", text)


def _arrow(found: re.Match[str]) -> str:
    """An arrow after a label defines it, but `->` also ends the ket |+->."""
    before = found.string[max(found.start() - 200, 0) : found.start()]
    inside_ket = before.rfind("|") > before.rfind(">")
    return found[0] if found[0] == "->" and inside_ket else "="
