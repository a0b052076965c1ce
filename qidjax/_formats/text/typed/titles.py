"""The lines of prose above a typed code. They are passed over, so they must hold no piece of it."""

import re

from ...._codes.code import Code
from ...._errors import InputError, shorten
from .layout import HEAD
from .stabilisers import generators_on

# A size that prose mentions, as in "with n = 6", or a colon before more prose.
_MENTION = re.compile(r"[a-zKN] *+= *+[1-9][0-9]{0,2}(?![0-9/]|\.\d)|\w+: *+[A-Za-z]{3}")
# These look like settings, and change nothing.
_HARMLESS = re.compile(
    r"(?i)[a-z ]*\b(?:basis|spin) *+:|[a-z ]+ basis *+: *+(?:qu[bd]its|qutrits)"
    r"|[a-z ]*order(?:ing)? *+: *+(?:lexicographic|standard)"
)
_WORDS_OF_FORMULAS = re.compile(r"\\[A-Za-z]+|sqrt|exp|cos|sin|where|with|and")
_WORD_OR_UNDERLINE = re.compile(r"[^\W\d_]{3}|^[-=*_ ]{3,}+$")
# A ket, a set of words, a Dicke state, the start of a definition, a sum, a tensor product, or Mathematica's Ket.
_PIECE_OF_A_FORMULA = re.compile(
    r"\|[^|]*>|\{[\s\"(]*+\d++[\s\",]++\d|D[\^_]|=\s*+$|∑ *+[_^]|⊗|\b[Kk]et *+[\[({][\s\"{]*[^A-Za-z\s]"
)
_SAYS_HOW_TO_READ_KETS = re.compile(r"(?i)\b(?:basis|order(?:ing)?|convention|endian\w*+|modes)\s*+[:=]")


def split_titles(text: str) -> tuple[list[str], str]:
    """The lines of prose above the code, and the text with those lines left blank."""
    lines = text.split("\n")
    count = next((number for number, line in enumerate(lines) if line.strip() and not _is_title(line)), len(lines))
    return lines[:count], "\n" * count + "\n".join(lines[count:])


def _is_title(line: str) -> bool:
    """Prose, with nothing in it that could be a piece of the code. Sizes such as "n = 6" may be mentioned."""
    if _HARMLESS.fullmatch(line.strip()):
        return True
    if not _WORD_OR_UNDERLINE.search(_WORDS_OF_FORMULAS.sub("", line)) or HEAD.match(line.strip()):
        return False
    if _PIECE_OF_A_FORMULA.search(line) or _SAYS_HOW_TO_READ_KETS.search(line) or generators_on(line, 0):
        return False
    return all(_MENTION.match(line, head.start()) for head in HEAD.finditer(line))


def check_titles(titles: list[str], code: Code, has_generators: bool) -> None:
    """The last guard against losing part of a code: a title holds nothing that could be a word or generator of it."""
    for line, title in enumerate(titles, 1):
        for letters in re.findall(r"[\w.]+", title):
            if has_generators and _could_be_generator(letters, code.length):
                raise InputError(
                    f"line {line}: {shorten(letters)} could be a generator; write it in the letters I, X, Y and Z "
                    "on a line of its own, or start a title with #"
                )
        # Digits that are no part of a date, a time, a decimal or a name.
        for digits in re.findall(r"(?<![\w.:/-])[0-9]{2,}+(?![\w/-]|\.\d)", title):
            if len(digits) == code.length and int(max(digits)) < code.levels:
                raise InputError(f"line {line}: {digits} could be a word of the code; start a title with #")


def _could_be_generator(letters: str, length: int) -> bool:
    """In any of the spellings that are not read, too: in lower case, or with . or 1 for the identity."""
    if re.fullmatch(r"(?:[XYZ]_?\d+)+\.?", letters):
        return True
    return bool(re.fullmatch(rf"(?i)i?[IXYZ_.1]{{{length}}}\.?", letters) and re.search("(?i)[XYZ]", letters))


def remarks_on_titles(titles: list[str]) -> list[str]:
    return [f"line {line} is taken as a title" for line, title in enumerate(titles, 1) if re.search(r"\w", title)]
