"""Codewords that are typed as sets of words."""

import re

from ...._errors import InputError, shorten
from ...building.arithmetic import ONE
from ...building.assembly import Term
from .layout import EQUATION_NUMBER, Statement

# A word in quotes, in brackets, in a ket or bare; or else what separates two words.
_PIECE = re.compile(r'"([0-9, ]+)"|\(([0-9, ]+)\)|\|([0-9, ]+)>|([0-9]+)|[\s,;]+')


def is_set(statement: Statement) -> bool:
    body = statement.body.strip()
    lists_words = re.fullmatch(r"[{\[][\s0-9,;\"()]*+[}\]]", body)
    lists_kets = re.fullmatch(r"\{[\s0-9,|>]*+\}", body) and re.search(r",\s*+\|", body)
    if lists_words or lists_kets:
        return True
    # Under a name that sets usually have, or none, a damaged set is still one, and the braces may be left out.
    names_a_set = re.match(r"[ABCSWX]|$", statement.head) and not re.search(r"[|D]", body)
    return bool(names_a_set and (body.startswith(("{", "[")) or re.fullmatch(r"[\s0-9,;\"]+", body)))


def set_terms(statement: Statement) -> list[Term]:
    body, line = _within_braces(statement.body, statement.line)
    _require_one_separator(body, line)
    terms = []
    position = 0
    while position < len(body):
        piece = _PIECE.match(body, position)
        if not piece:
            rest = body[position:].partition("\n")[0]
            raise InputError(f"line {line}: cannot read {shorten(rest, 40)} as a word")
        if piece.lastindex:
            terms.append(Term(piece[piece.lastindex].replace(" ", ""), ONE, f"line {line}"))
        line += piece[0].count("\n")
        position = piece.end()
    if not terms:
        raise InputError(f"line {statement.line}: the codeword is empty")
    return terms


def _within_braces(body: str, line: int) -> tuple[str, int]:
    """What the braces hold, if there are any, and the line where that starts."""
    opening = re.match(r"\s*[{\[]", body)
    if not opening:
        return body, line
    closing = re.search(r"[}\]]", body)
    if not closing:
        last_line = line + body.count("\n")
        raise InputError(f"line {last_line}: the set is not closed")
    rest = body[closing.end() :].lstrip()
    if rest and not EQUATION_NUMBER.fullmatch(body, closing.end()):
        line += body.count("\n", 0, len(body) - len(rest))
        raise InputError(f"line {line}: cannot read {shorten(rest, 40)} after the set")
    return body[opening.end() : closing.start()], line + opening[0].count("\n")


def _require_one_separator(body: str, line: int) -> None:
    """In {000 111, 001 110} a space could separate two words, or two halves of one."""
    unquoted = re.sub(r'"[^"]*+"|\([^()]*+\)|\|[^|>]*+>', "w", body)
    if "," in unquoted and (spaced := re.search(r"[0-9] +[0-9]", unquoted)):
        line += unquoted.count("\n", 0, spaced.start())
        raise InputError(f"line {line}: the words are separated by commas, so a space between digits is ambiguous")
