"""Codewords that are typed as sets of words."""

import re

from ..._errors import InputError, shorten
from ..building.arithmetic import ONE
from ..building.assembly import Term
from .layout import EQUATION_NUMBER, Statement

_WORD = re.compile(r'"([0-9, ]+)"|\(([0-9, ]+)\)|\|([0-9, ]+)>|([0-9]+)|[\s,;]+')


def is_set(statement: Statement) -> bool:
    body = statement.body.strip()
    if re.fullmatch(r"[{\[][\s0-9,;\"()]*[}\]]", body) or re.fullmatch(r"\{[\s0-9,|>]*,\s*\|[\s0-9,|>]*\}", body):
        return True
    names_a_set = re.match(r"[ABCSWX]|$", statement.head) and not re.search(r"[|D]", body)
    return bool(names_a_set and (body.startswith(("{", "[")) or re.fullmatch(r"[\s0-9,;\"]+", body)))


def set_terms(statement: Statement) -> list[Term]:
    body, line, terms = statement.body, statement.line, []
    if opening := re.match(r"\s*[{\[]", body):
        closing = re.search(r"[}\]]", body)
        end = closing.end() if closing else len(body)
        if not closing or (body[end:].strip() and not EQUATION_NUMBER.fullmatch(body, end)):
            rest = body[end:].lstrip()
            cause = f"cannot read {shorten(rest, 40)} after the set" if closing else "the set is not closed"
            raise InputError(f"line {line + body[: len(body) - len(rest)].count(chr(10))}: {cause}")
        line, body = line + opening[0].count("\n"), body[opening.end() : closing.start()]
    unquoted = re.sub(r'"[^"]*"|\([^()]*\)|\|[^|>]*>', "w", body)
    if "," in unquoted and (spaced := re.search(r"[0-9] +[0-9]", unquoted)):
        line += unquoted.count("\n", 0, spaced.start())
        raise InputError(f"line {line}: the words are separated by commas, so a space between digits is ambiguous")
    position = 0
    while position < len(body):
        piece = _WORD.match(body, position)
        if not piece:
            raise InputError(f"line {line}: cannot read {shorten(body[position:].split(chr(10))[0], 40)} as a word")
        if piece.lastindex:
            terms.append(Term(piece[piece.lastindex].replace(" ", ""), ONE, f"line {line}"))
        line, position = line + piece[0].count("\n"), piece.end()
    if not terms:
        raise InputError(f"line {statement.line}: the codeword is empty")
    return terms
