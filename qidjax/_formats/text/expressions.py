"""Amplitudes and sums of kets, parsed with Lark. Nothing is ever evaluated as code."""

import math
import re
from collections import ChainMap
from functools import cache, lru_cache, reduce
from itertools import accumulate
from typing import Any

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from ..._errors import InputError, TooLargeError, shorten
from .. import arithmetic
from ..arithmetic import CONSTANTS, FUNCTIONS, MINUS_ONE, ONE, Number
from ..assembly import MAX_TERMS, MAX_TERMS_IN_ALL
from . import kets
from .ambiguity import Factor, other_reading
from .kets import Ket
from .notation import plain

MAX_NESTING = 50

_GRAMMAR = r"""
?sum: signs? product (signs product)*
signs: SIGN+
?product: power ((TIMES | OVER | TENSOR) signed | power)*
?signed: power | signs power -> sum
?power: atom | atom _POWER exponent -> raised
    | atom _POWER (_TENSOR_OPEN NUMBER ("}" | ")") | TENSOR NUMBER) -> tensor_power
    | atom _CONJUGATE -> conjugate
    | atom _POWER TENSOR "{" NUMBER "}" -> tensor_power
?exponent: atom | signs atom -> sum
?atom: NUMBER -> number
    | NAME -> name
    | KET -> ket
    | DICKE -> ket
    | "(" sum ")" -> group | "[" sum "]" -> group | "{" sum "}" -> group
    | FUNCTION atom -> call
    | "¬" atom -> conjugate
    | "{" sum "\\over" sum "}" -> fraction
    | "{" sum "\\choose" sum "}" -> binomial
    | _ROOT_OF_ORDER sum "]" atom -> root
    | "\\frac" atom atom -> fraction
    | "\\binom" atom atom -> binomial

SIGN: "+" | "-"
TIMES: "*" | "·"
OVER: "/"
TENSOR: "⊗"
_CONJUGATE.3: /\^\s*(?:\*|\{\s*\*\s*\})/
_POWER.2: "^" | "**"
_TENSOR_OPEN.3: /[{(]\s*⊗/
_ROOT_OF_ORDER.4: /\\sqrt\s*\[/
FUNCTION.3: /\\?[sS]qrt|√|exp|cos|sin/
DICKE.3: /D(?:\s*[\^_]\s*(?:\{[0-9,() ]*\}|\([0-9, ]*\)|[0-9]+)){1,2}/
KET.3: /\|[^|>]*>/
NUMBER.2: /(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?/
NAME: /[A-Za-zα-ωΑ-Ω](?:_(?:[0-9]+|\{[0-9]+\}))?/
%ignore /\s+/
"""

Value = Number | Ket


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="sum", parser="lalr", propagate_positions=True)


def symbol_name(text: str) -> str:
    return re.sub(r"[{}\s]", "", text)


def evaluate(text: str, first_line: int, definitions: dict[str, Number]) -> Value:
    """The value of text in plain notation. Errors name the line, counted from `first_line`."""
    require_small([(text, first_line)])
    return _Evaluator(text, first_line, definitions).value(_parsed(text, first_line), 0)


def require_small(formulas: list[tuple[str, int]]) -> None:
    """Count what these formulas, each with its line, expand to, before anything is expanded."""
    in_all = 0
    for text, line in formulas:
        # Parsing is slow, so plain kets are counted without it.
        terms = len(re.findall(r">\s*[-+)]", text))
        if terms <= 2 * MAX_TERMS and re.search(r"⊗|[>)}]\s*[(|{]|\|[^|>]*[-+]", text):
            terms = _term_count(_parsed(text, line), 0) if text.strip() else 0
        elif terms > MAX_TERMS and len(set(re.findall(r"\|[^|>]*>", text))) > MAX_TERMS:
            terms = MAX_TERMS_IN_ALL + 1
        if terms > 4 * MAX_TERMS or (in_all := in_all + terms) > MAX_TERMS_IN_ALL:
            raise TooLargeError(
                f"line {line}: this expands beyond the limit of {MAX_TERMS:,} terms in a codeword, "
                f"or {MAX_TERMS_IN_ALL:,} in all"
            )


def _term_count(node: Any, depth: int) -> int:
    if isinstance(node, Token) or depth > 4 * MAX_NESTING:
        return 0
    if node.data == "ket":
        return int(2 ** min(len(re.findall("[-+]", node.children[0])), 64))
    counts = [count for child in node.children if (count := _term_count(child, depth + 1))]
    if node.data == "tensor_power" and counts and node.children[-1].isdigit():
        return int(min(counts[0] ** min(int(node.children[-1][:6]), 64), 2**64))
    return min(sum(counts) if node.data == "sum" else math.prod(counts), 2**64) if counts else 0


@lru_cache(maxsize=16)
def _parsed(text: str, first_line: int) -> Tree:
    depths = accumulate(1 if bracket in "([{" else -1 for bracket in re.findall(r"[][(){}]", text))
    if max(depths, default=0) > MAX_NESTING:
        raise InputError(f"line {first_line}: brackets are nested more than {MAX_NESTING} deep")
    try:
        return _parser().parse(text)
    except UnexpectedInput as error:
        raise InputError(_complaint(error, text, first_line)) from None


@lru_cache(maxsize=4096)
def _scalar(text: str) -> Value:
    return evaluate(plain(text), 1, {})


def read_scalar(text: str, where: str) -> Number:
    try:
        value = _scalar(text)
    except InputError as error:
        raise InputError(f"{where}: in {shorten(text)}, {str(error).partition(': ')[2]}") from None
    if isinstance(value, Ket):
        raise InputError(f"{where}: {shorten(text)} must be a number, not a ket")
    return value


def _complaint(error: UnexpectedInput, text: str, first_line: int) -> str:
    if isinstance(error, UnexpectedCharacters) or (isinstance(error, UnexpectedToken) and error.token.type != "$END"):
        rest = text[error.pos_in_stream :].split("\n")[0].strip()
        return f"line {first_line + error.line - 1}: cannot read {shorten(rest, 40)}"
    last_line = first_line + text.rstrip().count("\n")
    return f"line {last_line}: the expression ends too early; is a bracket or a term missing?"


class _Evaluator:
    def __init__(self, text: str, first_line: int, definitions: dict[str, Number]) -> None:
        self.text, self.first_line, self.names = text, first_line, ChainMap(definitions, CONSTANTS)

    def line(self, node: Tree) -> int:
        return self.first_line + node.meta.line - 1

    def value(self, node: Tree, depth: int) -> Value:
        try:
            if depth > 4 * MAX_NESTING:
                raise InputError(f"the expression is nested more than {MAX_NESTING} deep")
            parts = []
            for child in node.children:
                is_operand = isinstance(child, Tree) and child.data != "signs"
                parts.append(self.value(child, depth + 1) if is_operand else child)
            result: Value = getattr(self, f"_{node.data}")(node, *parts)
            return result
        except InputError as error:
            raise error if str(error).startswith("line ") else InputError(f"line {self.line(node)}: {error}") from None

    def _number(self, node: Tree, digits: Token) -> Value:
        return arithmetic.literal(digits)

    def _name(self, node: Tree, name: Token) -> Value:
        if symbol_name(name) not in self.names:
            word = re.match(r"\w+", self.text[node.meta.start_pos :])
            if word and len(word[0]) > 2 and word[0].isalpha():
                raise InputError(f"cannot read the word {shorten(word[0])}; every term must be written out")
            raise InputError(f"{name} is not defined; define it on a line of its own, like ω = exp(2πi/3)")
        return self.names[symbol_name(name)]

    def _ket(self, node: Tree, ket: Token) -> Value:
        return kets.read_ket(ket.strip("|>"), self.line(node))

    def _group(self, node: Tree, inner: Value) -> Value:
        return inner

    def _call(self, node: Tree, function: Token, argument: Value) -> Value:
        return FUNCTIONS[function if function in FUNCTIONS else "sqrt"](_number(argument))

    def _conjugate(self, node: Tree, argument: Value) -> Value:
        return arithmetic.conjugate(_number(argument))

    def _root(self, node: Tree, order: Value, argument: Value) -> Value:
        return arithmetic.power(_number(argument), arithmetic.over(ONE, _number(order)))

    def _fraction(self, node: Tree, top: Value, bottom: Value) -> Value:
        return _divide(top, bottom)

    def _binomial(self, node: Tree, top: Value, bottom: Value) -> Value:
        return arithmetic.binomial(_number(top), _number(bottom))

    def _raised(self, node: Tree, base: Value, exponent: Value) -> Value:
        return arithmetic.power(_number(base), _number(exponent))

    def _tensor_power(self, node: Tree, base: Value, *tokens: Token) -> Value:
        count = tokens[-1]
        if (
            not isinstance(base, Ket)
            or not count.isdigit()
            or len(count) > 5
            or not 0 < int(count) <= arithmetic.MAX_EXPONENT
        ):
            raise InputError(f"a tensor power needs a ket and a whole number from 1 to {arithmetic.MAX_EXPONENT:,}")
        return kets.tensor_power(base, int(count))

    def _sum(self, node: Tree, *parts: Any) -> Value:
        terms, sign = [], ONE
        for part in parts:
            if isinstance(part, Tree):
                written = "".join(map(str, part.children))
                if written not in ("+", "-", "+-", "++"):
                    raise InputError(f"line {self.line(part)}: the signs {shorten(written)} in a row are ambiguous")
                sign = MINUS_ONE if "-" in written else ONE
            else:
                terms.append(_multiply(sign, part))
        numbers = [term for term in terms if isinstance(term, Number)]
        if not numbers:
            return kets.total([term for term in terms if isinstance(term, Ket)])
        if len(numbers) < len(terms):
            operands = [child for child in node.children if child.data != "signs"]
            line = self.line(operands[terms.index(numbers[0])])
            raise InputError(f"line {line}: a number is added to a ket; is its ket, or a bracket, missing?")
        return reduce(arithmetic.plus, numbers)

    def _product(self, node: Tree, *parts: Any) -> Value:
        factors, operator = [], ""
        for child, part in zip(node.children, parts, strict=True):
            if isinstance(child, Token):
                operator = str(child)
            else:
                factors.append(Factor(operator, child, part))
                operator = ""
        if doubt := other_reading(factors, self.text):
            raise InputError(f"line {self.line(doubt[0])}: {doubt[1]}")
        kets.check_size(math.prod(len(own.value.terms) for own in factors if isinstance(own.value, Ket)), 1)
        result = factors[0].value
        for factor in factors[1:]:
            result = (_divide if factor.operator == "/" else _multiply)(result, factor.value)
        return result


def _number(value: Value) -> Number:
    if isinstance(value, Ket):
        raise InputError("a ket stands where a number is needed")
    return value


def _multiply(first: Value, second: Value) -> Value:
    if isinstance(first, Ket):
        return kets.tensor(first, second) if isinstance(second, Ket) else kets.scaled(first, second)
    return kets.scaled(second, first) if isinstance(second, Ket) else arithmetic.times(first, second)


def _divide(top: Value, bottom: Value) -> Value:
    if isinstance(top, Ket):
        return kets.scaled(top, arithmetic.over(ONE, _number(bottom)))
    return arithmetic.over(top, _number(bottom))
