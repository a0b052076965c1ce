"""Splitting plain notation into titles and definitions."""

import re
from typing import NamedTuple

from ..._codes.code import Code
from ..._errors import InputError, shorten
from .notation import BREAK
from .stabilisers import generators_on

SETTINGS = {
    "levels": "levels",
    "l": "levels",
    "length": "length",
    "n": "length",
    "dimension": "K",
    "K": "K",
    "basis": "basis",
    "spin": "spin",
}
_LOGICAL = r"(?:_? {0,3}\{? {0,3}(?:L|logical) {0,3}\}?)"
LETTER = r"[A-Za-zα-ωΑ-Ω]"
_INDEX = r"_? {0,3}(?:[0-9]{1,6}|\{ {0,3}[0-9]{1,6} {0,3}\})"
_KET = rf"\|[^|>\n]{{1,40}}>{_LOGICAL}?"
_INPUT = rf"{LETTER}(?:_\{{?\d+\}}?)? *[*·]? *{_KET}"
_HEAD = re.compile(
    rf"(?P<head>(?P<map>\(? *{_INPUT}(?: *\+ *{_INPUT}){{1,63}} *\)?)(?:[ ⊗]*\|0+>(?:\^\{{⊗\d+\}})?)*|{_KET}"
    rf"|(?<![\w\\])(?:(?i:{'|'.join(name for name in SETTINGS if len(name) > 1)})"
    rf"|[0-9]{{1,6}}{_LOGICAL}|{LETTER}(?:{_INDEX})?{_LOGICAL}?"
    rf"|[A-Za-z]\w{{1,20}}(?= *=)))\s*+[=:]"
)
_MENTION = re.compile(r"[a-zKN] *= *[1-9][0-9]{0,2}(?![0-9/]|\.\d)|\w+: *[A-Za-z]{3}")
# These look like settings, and change nothing.
_HARMLESS = re.compile(
    r"(?i)[a-z ]*\b(?:basis|spin) *:|[a-z ]+ basis *: *(?:qu[bd]its|qutrits)"
    r"|[a-z ]*order(?:ing)? *: *(?:lexicographic|standard)"
)
_FILLER = re.compile(r"(?:[\s,;.]|\b(?:dna|erehw|htiw)\b)*+")
_SCALE = re.compile(r"(?:[0-9√/*·.{}() ]|\\?[sS]qrt|\\frac|[\[\]])*[0-9)}\]][ *·]*")
EQUATION_NUMBER = re.compile(r"(?<=[>)}\]\d])[,.;]?[ \t]+\([0-9]{1,3}(?:\.[0-9]{1,3})?[a-z]?\)[ \t]*(?=\n|\Z)")


class Statement(NamedTuple):
    """`scale` is the number in front of the label, if there is one."""

    head: str
    body: str
    line: int
    scale: str = ""


def sides_of(body: str) -> list[str]:
    """The formulas of a chain of equalities."""
    pieces = [body] if "=" not in body else re.split(r"=(?![^|>\n]*>)", body)
    if len(pieces) > 1:
        # Line ends stay, so that each side knows its line.
        pieces = [(kept := _trimmed(piece)) + "\n" * piece.count("\n", len(kept)) for piece in pieces]
    return [EQUATION_NUMBER.sub("", piece) for piece in pieces]


def split_titles(text: str) -> tuple[list[str], str]:
    """The lines of prose above the code, and the text with those lines left blank."""
    lines = text.split("\n")
    count = next((number for number, line in enumerate(lines) if line.strip() and not _is_title(line)), len(lines))
    return lines[:count], "\n" * count + "\n".join(lines[count:])


def _is_title(line: str) -> bool:
    """Prose, with nothing in it that could be a piece of the code. Sizes such as "n = 6" may be mentioned."""
    words = re.sub(r"\\[A-Za-z]+|sqrt|exp|cos|sin|where|with|and", "", line)
    if _HARMLESS.fullmatch(line.strip()):
        return True
    if not re.search(r"[^\W\d_]{3}|^[-=*_ ]{3,}$", words) or _HEAD.match(line.strip()):
        return False
    if re.search(r"\|[^|]*>|\{[\s\"(]*\d+[\s\",]+\d|D[\^_]|=\s*$|∑ *[_^]|⊗|\b[Kk]et *[\[({][\s\"{]*[^A-Za-z\s]", line):
        return False
    # Generators, and words that say how kets are to be read.
    if generators_on(line, 0) or re.search(r"(?i)\b(?:basis|order(?:ing)?|convention|endian\w*|modes)\s*[:=]", line):
        return False
    return all(_MENTION.match(line, head.start()) for head in _HEAD.finditer(line))


def check_titles(titles: list[str], code: Code, has_generators: bool) -> None:
    """The last guard against losing part of a code: a title holds nothing that could be a word or generator of it."""
    for line, title in enumerate(titles, 1):
        for letters in re.findall(r"[\w.]+", title) if has_generators else ():
            is_string = re.fullmatch(rf"(?i)i?[IXYZ_.1]{{{code.length}}}\.?", letters) and re.search(
                "(?i)[XYZ]", letters
            )
            if is_string or re.fullmatch(r"(?:[XYZ]_?\d+)+\.?", letters):
                raise InputError(
                    f"line {line}: {shorten(letters)} could be a generator; write it in the letters I, X, Y and Z "
                    "on a line of its own, or start a title with #"
                )
        for digits in re.findall(r"(?<![\w.:/-])[0-9]{2,}(?![\w/-]|\.\d)", title):
            if len(digits) == code.length and int(max(digits)) < code.levels:
                raise InputError(f"line {line}: {digits} could be a word of the code; start a title with #")


class _Head(NamedTuple):
    name: str
    scale: str
    start: int
    end: int


def _ends_a_formula(piece: str) -> bool:
    """Whether the last term is whole, and so is not the coefficient of the ket that follows."""
    depth, start = 0, len(piece)
    while start and (depth or piece[start - 1] not in "+-"):
        start -= 1
        depth += (piece[start] in ")}]>") - (piece[start] in "({[|")
    return bool(re.search(r"[>)}\d.] +$", piece) and re.search(r"[>D]|^[^{}]*\}|^ *\{[\d ]+\} *$", piece[start:]))


def _heads(text: str) -> list[_Head]:
    """What stands before = is a label, unless it is the end of a formula that goes on in a chain of equalities."""
    heads: list[_Head] = []
    for found in _HEAD.finditer(text):
        start, name, scale = found.start(), (found["map"] or found["head"]).strip(), ""
        before = text[max(heads[-1].end if heads else 0, start - 200) : start]
        piece = re.split(rf"[\n{BREAK};,]|\b(?:and|where|with)\b", before)[-1]
        if "|" in name:
            earlier = before[: len(before) - len(piece)].rstrip()
            if _SCALE.fullmatch(piece.strip()) and (
                not heads or piece != before and not earlier.endswith(tuple("+-("))
            ):
                start, scale = start - len(piece), piece.strip(" *·")
            is_second_name = not before.strip() and re.search(r"[^\W\d_D]|[¬˜]", name) and not found["map"]
            goes_on = piece.strip() and not scale and not _ends_a_formula(piece) or not before.strip()
            is_split = "\n" in found[0] or BREAK in found[0]
            if (
                heads
                and not is_second_name
                and (goes_on or found["map"] or is_split and piece == before or name.lstrip("| ").startswith("D"))
            ):
                continue
        elif heads and (
            re.search(r"\|[^|>\n]*$", before)
            or re.search(r"[-+*/^_√·(]\s*$", piece)
            or not before.strip()
            and found[0][0].isdigit()
        ):
            continue
        heads.append(
            _Head(name.lower() if name.lower() in SETTINGS and len(name) > 1 else name, scale, start, found.end())
        )
    return heads


def split_statements(text: str) -> list[Statement]:
    heads = _heads(text)
    lead = text[: heads[0].start] if heads else text
    # Words that introduce the first definition ("Let", "where") are passed over, but not a setting.
    is_prose = re.fullmatch(r"[A-Za-z\s,:.]*", lead) and not re.search(r"(?i)\b(order|convention|endian|modes)", lead)
    statements = [] if heads and is_prose else _unlabelled(lead, 1)
    line, position = 1, 0
    for index, (name, scale, _, end) in enumerate(heads):
        line, position = line + text.count("\n", position, end), end
        body = _trimmed(text[position : heads[index + 1].start if index + 1 < len(heads) else None])
        following = heads[index + 1].name if index + 1 < len(heads) else ""
        if not body.strip() and "|" in name and following and re.findall(r"\d+", name) == re.findall(r"\d+", following):
            # |0_L> = |c_0> = ... names one codeword twice.
            continue
        if name in SETTINGS and "\n" in body.strip():
            value, _, rest = body.partition("\n")
            statements += [Statement(name, _trimmed(value), line), *_unlabelled(rest, line + 1)]
        else:
            statements.append(Statement(name, body, line, scale))
    return statements


def _unlabelled(text: str, first_line: int) -> list[Statement]:
    """Without labels, a codeword is a set in braces or else a line."""
    statements, line, position = [], first_line, 0
    for piece in re.finditer(rf"\{{[^{{}}|]*\}}[ ,;.]*(?=[\n{BREAK}{{]|\Z)|\S[^\n{BREAK}]*", text):
        line, position = line + text.count("\n", position, piece.start()), piece.start()
        if re.search(r"\d *,$", piece[0].rstrip()) or re.match(r"[-+]|\|\d> +[^\s+⊗-]|\|\d>[(\[]", piece[0]):
            raise InputError(
                f"line {line}: it is not clear where this codeword starts and ends; label each, as in |0> = ..."
            )
        if _trimmed(piece[0]):
            statements.append(Statement("", _trimmed(piece[0]), line))
    return statements


def _trimmed(body: str) -> str:
    """Without the punctuation, and the "and" or "where", that lead to the next definition."""
    filler = _FILLER.match(body[::-1])
    tail = body[len(body) - filler.end() :] if filler else ""
    # An ellipsis stands for terms that are not there, so it stays and is refused.
    return body if ".." in tail else body[: len(body) - len(tail)]
