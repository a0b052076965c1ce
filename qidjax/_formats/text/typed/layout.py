"""Splitting plain notation into statements: definitions of states and of numbers, and settings."""

import re
from typing import NamedTuple

from ...._errors import InputError
from ..notation import ACCENT, BAR, BREAK, split_outside

# Each name of a setting, and the setting that it is.
SETTINGS = {
    "levels": "levels",
    "l": "levels",
    "length": "length",
    "n": "length",
    "dimension": "dimension",
    "K": "dimension",
    "basis": "basis",
    "spin": "spin",
}
LETTER = r"[A-Za-zα-ωΑ-Ω]"
_LOGICAL = r"(?:_? {0,3}\{? {0,3}(?:L|logical) {0,3}\}?)"
_INDEX = r"_? {0,3}(?:[0-9]{1,6}|\{ {0,3}[0-9]{1,6} {0,3}\})"
_KET = rf"\|[^|>\n]{{1,40}}>{_LOGICAL}?"
_INPUT = rf"{LETTER}(?:_\{{?\d++\}}?)? *+[*·]? *+{_KET}"
# The left side of a map, as in (α|0> + β|1>)|000> ↦ ...
_MAP = rf"(?P<map>(?:\( *+)?{_INPUT}(?: *+\+ *+{_INPUT}){{1,63}} *+\)?)(?:[ ⊗]*+\|0++>(?:\^\{{⊗\d++\}})?)*+"
_LONG_SETTING = rf"(?i:{'|'.join(name for name in SETTINGS if len(name) > 1)})"
_SYMBOL = rf"[0-9]{{1,6}}{_LOGICAL}|{LETTER}(?:{_INDEX})?{_LOGICAL}?"
# A setting, a symbol such as 0_L, A_0 or ω, or any word that stands before =.
_NAME = rf"(?<![\w\\])(?:{_LONG_SETTING}|{_SYMBOL}|[A-Za-z]\w{{1,20}}+(?= *+=))"
# What may start a statement.
HEAD = re.compile(rf"(?P<head>{_MAP}|{_KET}|{_NAME})\s*+[=:]")
EQUATION_NUMBER = re.compile(r"(?<=[>)}\]\d])[,.;]?[ \t]++\([0-9]{1,3}(?:\.[0-9]{1,3})?[a-z]?\)[ \t]*+(?=\n|\Z)")

# Punctuation, "and", "where" and "with". It is matched on reversed text, so that it is found at the end in one pass.
_REVERSED_FILLER = re.compile(r"(?:[\s,;.]|\b(?:dna|erehw|htiw)\b)*+")
_END_OF_CLAUSE = re.compile(rf"[\n{BREAK};,]|\b(?:and|where|with)\b")
_SCALE = re.compile(r"(?:[0-9√/*·.{}() ]|\\?[sS]qrt|\\frac|[\[\]])*[0-9)}\]][ *·]*")
_UNLABELLED = re.compile(rf"\{{[^{{}}|]*+\}}[ ,;.]*+(?=[\n{BREAK}{{]|\Z)|\S[^\n{BREAK}]*")
# How far back the text before a label is looked at.
_CONTEXT = 200


class Statement(NamedTuple):
    # The label or name, which is empty if there is none.
    head: str
    body: str
    line: int
    # The number in front of the label, if there is one.
    scale: str = ""


class _Head(NamedTuple):
    name: str
    scale: str
    start: int
    end: int


def sides_of(body: str) -> list[str]:
    """The formulas of a chain of equalities, without equation numbers."""
    sides = split_outside(body, "=", enclosed=r"\|[^|>\n]*+>") if "=" in body else [body]
    if len(sides) > 1:
        # Line ends stay, so that each side knows its line.
        sides = [(kept := _trimmed(side)) + "\n" * side.count("\n", len(kept)) for side in sides]
    return [EQUATION_NUMBER.sub("", side) for side in sides]


def split_statements(text: str) -> list[Statement]:
    heads = _heads(text)
    if not heads:
        return _unlabelled(text, 1)
    lead = text[: heads[0].start]
    statements = [] if _only_introduces(lead) else _unlabelled(lead, 1)
    line = 1
    position = 0
    for head, following in zip(heads, [*heads[1:], None], strict=True):
        line += text.count("\n", position, head.end)
        position = head.end
        body = _trimmed(text[head.end : following.start if following else None])
        if following and not body.strip() and _is_other_name(head.name, following.name):
            continue
        if head.name in SETTINGS and "\n" in body.strip():
            # A setting ends with its line.
            value, _, rest = body.partition("\n")
            statements += [Statement(head.name, _trimmed(value), line), *_unlabelled(rest, line + 1)]
        else:
            statements.append(Statement(head.name, body, line, scale=head.scale))
    return statements


def _only_introduces(lead: str) -> bool:
    """Words before the first definition, such as "Let", are passed over, unless they could say how to read it."""
    is_prose = re.fullmatch(r"[A-Za-z\s,:.]*", lead)
    return bool(is_prose) and not re.search(r"(?i)\b(order|convention|endian|modes)", lead)


def _is_other_name(label: str, following: str) -> bool:
    """|0_L> = |c_0> = ... names one codeword twice."""
    return "|" in label and re.findall(r"\d+", label) == re.findall(r"\d+", following)


def _heads(text: str) -> list[_Head]:
    """What stands before = is a label, unless it is the end of a formula that goes on in a chain of equalities."""
    heads: list[_Head] = []
    for found in HEAD.finditer(text):
        name = (found["map"] or found["head"]).strip()
        previous_end = heads[-1].end if heads else 0
        before = text[max(previous_end, found.start() - _CONTEXT) : found.start()]
        clause = _END_OF_CLAUSE.split(before)[-1]
        has_scale = "|" in name and _is_scale(clause, before, is_first=not heads)
        if "|" in name:
            is_in_formula = _ket_is_in_formula(found, clause, before, has_scale)
        else:
            is_in_formula = _name_is_in_formula(name, clause, before)
        if heads and is_in_formula:
            continue
        if len(name) > 1 and name.lower() in SETTINGS:
            name = name.lower()
        if has_scale:
            heads.append(_Head(name, scale=clause.strip(" *·"), start=found.start() - len(clause), end=found.end()))
        else:
            heads.append(_Head(name, scale="", start=found.start(), end=found.end()))
    return heads


def _is_scale(clause: str, before: str, is_first: bool) -> bool:
    """Whether the clause before a ket is a number that starts a statement, as in √2 |0_L> = ..."""
    if not _SCALE.fullmatch(clause.strip()):
        return False
    earlier = before.removesuffix(clause).rstrip()
    return is_first or (clause != before and not earlier.endswith(("+", "-", "(")))


def _ket_is_in_formula(found: re.Match[str], clause: str, before: str, has_scale: bool) -> bool:
    """Whether a ket before = belongs to the formula of the statement above, and so is no label."""
    label = found["head"]
    if found["map"]:
        return True
    if not before.strip():
        # Straight after an =, a ket with a letter or an accent is a second label, as in |0> = |c_0> = ...
        return not re.search(rf"[^\W\d_D]|[{BAR}{ACCENT}]", label)
    if label.lstrip("| ").startswith("D"):
        return True
    # The = is on the next line, and the ket is on the line of the label above.
    if clause == before and ("\n" in found[0] or BREAK in found[0]):
        return True
    return bool(clause.strip()) and not has_scale and not _ends_a_formula(clause)


def _name_is_in_formula(name: str, clause: str, before: str) -> bool:
    """Whether a name before = stands within a ket, after an operator, or straight after another =."""
    is_within_ket = re.search(r"\|[^|>\n]*$", before)
    follows_operator = re.search(r"[-+*/^_√·(]\s*$", clause)
    return bool(is_within_ket or follows_operator) or (name[0].isdigit() and not before.strip())


def _ends_a_formula(clause: str) -> bool:
    """Whether the last term is whole, and so is not the coefficient of the ket that follows."""
    if not re.search(r"[>)}\d.] +$", clause):
        return False
    # A whole term has a ket or a Dicke state, or is a set or the end of one.
    return bool(re.search(r"[>D]|^[^{}]*\}|^ *\{[\d ]+\} *$", _last_term(clause)))


def _last_term(clause: str) -> str:
    """What follows the last sign outside brackets and kets."""
    depth = 0
    for position in reversed(range(len(clause))):
        if clause[position] in "+-" and not depth:
            return clause[position + 1 :]
        if clause[position] in ")}]>":
            depth += 1
        elif clause[position] in "({[|":
            depth -= 1
    return clause


def _unlabelled(text: str, line: int) -> list[Statement]:
    """Without labels, a codeword is a set in braces or else a line."""
    statements = []
    position = 0
    for found in _UNLABELLED.finditer(text):
        line += text.count("\n", position, found.start())
        position = found.start()
        goes_on = re.search(r"\d *+,$", found[0].rstrip()) or found[0].startswith(("+", "-"))
        has_label_without_sign = re.match(r"\|\d> +[^\s+⊗-]|\|\d>[(\[]", found[0])
        if goes_on or has_label_without_sign:
            raise InputError(
                f"line {line}: it is not clear where this codeword starts and ends; label each, as in |0> = ..."
            )
        if body := _trimmed(found[0]):
            statements.append(Statement("", body, line))
    return statements


def _trimmed(body: str) -> str:
    """Without the punctuation, and the "and" or "where", that lead to the next definition."""
    filler = _REVERSED_FILLER.match(body[::-1])
    # An ellipsis stands for terms that are not there, so it stays and is refused.
    if not filler or ".." in filler[0]:
        return body
    return body[: len(body) - filler.end()]
