"""The grammar of amplitudes and sums of kets, for Lark."""

import re
from functools import cache, lru_cache
from itertools import accumulate

from lark import Lark, Tree, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from ..._errors import InputError, shorten

MAX_NESTING = 50

_GRAMMAR = r"""
?sum: signs? product (signs (product | permutations))*
permutations: PERMUTATIONS
signs: SIGN+
?product: power ((TIMES | OVER | TENSOR) signed | power)* (TIMES? summation)? | summation
summation: _SUM NAME ("," NAME)* "∈" range product
?range: sum "}" _POWER exponent -> span
    | "{" sum ("," sum)* "}" "}" -> listing
    | "{" sum ("," sum)* "," _DOTS "," sum "}" "}" -> progression
    | _RESIDUES atom "}" -> residues
?signed: power | signs power -> sum
?power: atom | atom _POWER exponent -> raised
    | atom _POWER (_TENSOR_OPEN sum ("}" | ")") | TENSOR atom) -> tensor_power
    | atom _CONJUGATE -> conjugate
?exponent: atom | signs atom -> sum
?atom: NUMBER -> number
    | NAME -> name
    | KET SITES? -> ket
    | DICKE -> ket
    | "(" sum ")" SITES? -> group | "[" sum "]" -> group | "{" sum "}" -> group
    | FUNCTION atom -> call
    | "¬" atom -> conjugate
    | "{" sum "\\over" sum "}" -> fraction
    | "{" sum "\\choose" sum "}" -> binomial
    | _ROOT_OF_ORDER sum "]" atom -> root
    | "\\frac" atom atom -> fraction
    | "\\binom" atom atom -> binomial
    | _BINOMIAL sum "," sum ("]" | ")") -> binomial

SIGN: "+" | "-"
TIMES: "*" | "·"
OVER: "/"
TENSOR: "⊗"
_SUM.4: /∑\s*_\s*\{/
_DOTS.4: "..."
_RESIDUES.4: /[ZF]\s*_/
_BINOMIAL.4: /Binomial\s*\[|binom(?:ial)?\s*\(/
_CONJUGATE.3: /\^\s*(?:\*|\{\s*\*\s*\})/
_POWER.2: "^" | "**"
_TENSOR_OPEN.3: /[{(]\s*⊗/
_ROOT_OF_ORDER.4: /\\sqrt\s*\[/
PERMUTATIONS.5: /\(\s*(?:(?:all|its|distinct|cyclic)\s+){0,4}perm(?:utation)?s?\b\.?\s*\)/
    | /(?:(?:all|its|distinct|cyclic)\s+){0,4}perm(?:utation)?s?\b\.?/
FUNCTION.3: /\\?[sS]qrt|√|[eE]xp|[cC]os|[sS]in/
DICKE.3: /D(?:\s*[\^_]\s*(?:\{[^{}]*\}|\([^()]*\)|[0-9]+|[a-z])){1,2}/
KET.3: /\|[^|>]*>/
SITES.3: /_\s*(?:\{[^{}]*\}|[0-9]+|[A-Za-z])/
NUMBER.2: /(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?/
NAME: /[A-Za-zα-ωΑ-Ω](?:_(?:[0-9]+|[a-z]|\{\s*(?:[0-9]+|[a-z])\s*\}))?/
%ignore /\s+/
"""


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="sum", parser="lalr", propagate_positions=True)


@lru_cache(maxsize=64)
def parsed(text: str, first_line: int) -> Tree:
    depths = accumulate(1 if bracket in "([{" else -1 for bracket in re.findall(r"[][(){}]", text))
    if max(depths, default=0) > MAX_NESTING:
        raise InputError(f"line {first_line}: brackets are nested more than {MAX_NESTING} deep")
    try:
        return _parser().parse(text)
    except UnexpectedInput as error:
        raise InputError(_complaint(error, text, first_line)) from None


def _complaint(error: UnexpectedInput, text: str, first_line: int) -> str:
    is_within_text = isinstance(error, UnexpectedCharacters) or (
        isinstance(error, UnexpectedToken) and error.token.type != "$END"
    )
    if not is_within_text:
        last_line = first_line + text.rstrip().count("\n")
        return f"line {last_line}: the expression ends too early; is a bracket or a term missing?"
    start = error.pos_in_stream or 0
    rest = text[start:].partition("\n")[0].strip()
    return f"line {first_line + error.line - 1}: cannot read {shorten(rest, 40)}{_advice(text[:start], rest)}"


def _advice(before: str, rest: str) -> str:
    if rest.startswith("∑") or re.search(r"∑\s*+_\s*+\{[^}]*+\}?\s*+$", before):
        return "; a sum needs its range, as in \\sum_{j=0}^{2} or \\sum_{j \\in \\{0, 2\\}}"
    if rest.startswith(("±", "∓")):
        return "; it needs a ± in the label too, as in |±_L> = ..."
    return ""
