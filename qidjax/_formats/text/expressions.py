"""The value of a formula: a number, a sum of kets or an operator. Nothing is ever evaluated as code."""

import math
import re
from collections import ChainMap
from collections.abc import Callable, Iterator, MutableMapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import product
from typing import Any

from lark import Token, Tree

from ..._errors import InputError, TooLargeError, shorten
from ..building import arithmetic
from ..building.arithmetic import CONSTANTS, FUNCTIONS, MINUS_ONE, ONE, Number
from ..building.assembly import MAX_TERMS, MAX_TERMS_IN_ALL
from . import kets, labels, paulis
from .ambiguity import Factor, other_reading
from .grammar import MAX_NESTING, parsed
from .kets import Ket
from .labels import Conventions
from .notation import plain
from .paulis import Operator

Value = Number | Ket | Operator

# The terms of all of a text's sums, each of which is evaluated on its own.
_MOST_SUMMANDS = 2**15


@dataclass
class Scope:
    """What the formulas of one text share. `named_ket` gives the state that another definition has that label for."""

    numbers: MutableMapping[str, Number] = field(default_factory=dict)
    conventions: Conventions = Conventions()
    named_ket: Callable[[str, bool], Ket | None] = lambda label, even_digits: None
    adds_repeats: bool = False
    has_sited_operators: bool = False
    summands: int = 0
    terms: int = 0

    def spend(self, terms: int, summands: int = 0) -> None:
        """Count work before it is done."""
        self.terms, self.summands = self.terms + terms, self.summands + summands
        if self.terms > 2 * MAX_TERMS_IN_ALL or self.summands > _MOST_SUMMANDS:
            raise TooLargeError(
                f"this expands beyond the limit of {_MOST_SUMMANDS:,} summands or {MAX_TERMS_IN_ALL:,} terms in all"
            )


def symbol_name(text: str) -> str:
    return re.sub(r"[{}\s]", "", text)


def evaluate(text: str, first_line: int, scope: Scope) -> Value:
    """The value of text in plain notation. Errors name the line, counted from `first_line`."""
    expected_terms(text, first_line, scope)
    return _Evaluator(text, first_line, scope).value(parsed(text, first_line), 0)


def expected_terms(text: str, line: int, scope: Scope) -> int:
    """What a formula expands to, as far as that shows before anything is expanded. Too many raise TooLargeError."""
    # Parsing is slow, so plain kets are counted without it.
    terms = len(re.findall(r">\s*[-+)]", text))
    if terms > MAX_TERMS and len(set(re.findall(r"\|[^|>]*>", text))) > MAX_TERMS:
        terms = MAX_TERMS_IN_ALL
    elif re.search(r"⊗|[>)}]\s*[(|{]|\|[^|>]*[-+]", text):
        terms = _Evaluator(text, line, scope).term_count(parsed(text, line), 0)
    if terms > 4 * MAX_TERMS:
        raise TooLargeError(f"line {line}: this expands beyond the limit of {MAX_TERMS:,} terms")
    return terms


@lru_cache(maxsize=4096)
def _scalar(text: str) -> Value:
    return evaluate(plain(text), 1, Scope())


def read_scalar(text: str, where: str) -> Number:
    try:
        value = _scalar(text)
    except InputError as error:
        raise InputError(f"{where}: in {shorten(text)}, {str(error).partition(': ')[2]}") from None
    if not isinstance(value, Number):
        raise InputError(f"{where}: {shorten(text)} must be a number, not a ket or an operator")
    return value


class _Evaluator:
    """A method for each rule of the grammar. All but `_summation` get the values of the rule's parts."""

    def __init__(self, text: str, first_line: int, scope: Scope, indices: dict[str, Number] | None = None) -> None:
        self.text, self.first_line, self.scope, self.indices = text, first_line, scope, indices or {}
        self.largest_index: int | None = None
        self.repeats = 1
        # The indices that run over words.
        self.words: dict[str, str] = {}

    @property
    def names(self) -> MutableMapping[str, Number]:
        return ChainMap(self.indices, self.scope.numbers, CONSTANTS)

    def line(self, node: Tree) -> int:
        return self.first_line + node.meta.line - 1

    def value(self, node: Tree, depth: int) -> Any:
        try:
            if depth > 4 * MAX_NESTING:
                raise InputError(f"the expression is nested more than {MAX_NESTING} deep")
            if node.data == "summation":
                return self._summation(node, depth)
            parts = []
            for child in node.children:
                is_operand = isinstance(child, Tree) and child.data != "signs"
                parts.append(self.value(child, depth + 1) if is_operand else child)
            return getattr(self, f"_{node.data}")(node, *parts)
        except InputError as error:
            raise error if str(error).startswith("line ") else type(error)(f"line {self.line(node)}: {error}") from None

    def term_count(self, node: Any, depth: int) -> int:
        """An estimate from the tree alone. What depends on an index or on another definition counts as one term."""
        if isinstance(node, Token) or depth > 4 * MAX_NESTING:
            return 0
        if node.data == "ket":
            label = node.children[0]
            return int(2 ** min(len(re.findall("[-+]", label)), 64)) if re.fullmatch(r"\|[-+01 ]*>", label) else 1
        counts = [count for child in node.children if (count := self.term_count(child, depth + 1))]
        if node.data == "tensor_power" and counts and node.children[-1].data == "number":
            return int(
                min(counts[0] ** min(float(node.children[-1].children[0]), 64) if counts[0] < 2**10 else 2**64, 2**64)
            )
        return min(sum(counts) if node.data == "sum" else math.prod(counts), 2**64) if counts else 0

    def _number(self, node: Tree, digits: Token) -> Value:
        return arithmetic.literal(digits)

    def _name(self, node: Tree, token: Token) -> Value:
        name = symbol_name(token)
        letter, _, script = name.partition("_")
        if script.isalpha() and script in self.names and name not in self.names:
            name = f"{letter}_{(script := str(self._rational(self.names[script])))}"
        if name in self.names:
            return self.names[name]
        if letter in "IXYZ" and (not script or script.isdecimal() and len(script) < 6):
            self.scope.has_sited_operators |= bool(script)
            return paulis.at_site(letter, int(script)) if script else paulis.string(letter)
        word = re.match(r"\w+", self.text[node.meta.start_pos :])
        if word and len(word[0]) > 2 and word[0].isalpha():
            raise InputError(f"cannot read the word {shorten(word[0])}; every term must be written out")
        raise InputError(f"{name} is not defined; define it on a line of its own, like ω = exp(2πi/3) or n = 7")

    def _ket(self, node: Tree, token: Token, sites: Token | None = None) -> Value:
        label = token.strip("|>")
        if sites and re.fullmatch(r"_[{ ]*(L|logical)[} ]*", sites):
            label, sites = f"{label}_L", None
        if self.words and re.fullmatch(r"[^\W_]*", label.replace(" ", "")):
            label = "".join(self.words.get(letter, letter) for letter in label)
        ket = self.scope.named_ket(label, False)
        if ket is None:
            if re.search(r"_[{ ]*L", label):
                raise InputError(f"{shorten(f'|{label}>')} is not defined")
            ket = labels.read_ket(label, self.line(node), self.scope.conventions, self._formula, self.largest_index)
        self.scope.spend(len(ket.terms))
        return kets.on_sites(ket, sites) if sites else ket._replace(label=label)

    def _formula(self, text: str) -> Fraction:
        """A number within a ket. There a letter is an index or a definition, and never the imaginary unit."""
        if re.fullmatch(r"[({]*[0-9]{1,9}[)}]*", text):
            return Fraction(int(text.strip("({})")))
        for name in re.findall(r"[^\W\d_]", re.sub(r"\\[a-z]+|_\w", "", text)):
            if name in CONSTANTS and name not in self.indices and name not in self.scope.numbers:
                raise InputError(f"{name} is not defined; define it on a line of its own, or sum over it")
        try:
            return self._rational(_Evaluator(text, 1, self.scope, self.indices).value(parsed(text, 1), 0))
        except InputError as error:
            raise InputError(re.sub(r"^line \d+: ", "", str(error))) from None

    @staticmethod
    def _rational(value: Value) -> Fraction:
        number = _number(value)
        if number.rational is not None:
            return number.rational
        if number.value.imag or not (2 * number.value.real).is_integer():
            raise InputError(f"{number.value:g} stands where a whole number is needed")
        return Fraction(number.value.real)

    def _whole(self, value: Value) -> int:
        if (found := self._rational(value)).denominator != 1 or abs(found) > 10**9:
            raise InputError(f"{shorten(str(found))} stands where a whole number below 10^9 is needed")
        return int(found)

    def _span(self, node: Tree, first: Value, last: Value) -> range:
        return range(self._whole(first), self._whole(last) + 1)

    def _listing(self, node: Tree, *values: Value) -> list[int]:
        return list(dict.fromkeys(map(self._whole, values)))

    def _progression(self, node: Tree, *values: Value) -> range:
        *start, last = map(self._whole, values)
        found = range(start[0], last + 1, max(start[1] - start[0], 1) if len(start) > 1 else 1)
        if list(found[: len(start)]) != start or last not in found:
            raise InputError("the numbers around the dots do not go up in equal steps")
        return found

    def _residues(self, node: Tree, size: Value) -> range:
        return range(self._whole(size))

    def _summation(self, node: Tree, depth: int) -> Value:
        *tokens, limits, body = node.children
        names, words = [symbol_name(str(token)) for token in tokens], _listed_words(limits)
        values: Any = words or self.value(limits, depth + 1)
        count = len(values) ** min(len(names), 64)
        # Sums within sums multiply, which shows at the first term.
        self.scope.spend(0, count if self.repeats * count <= _MOST_SUMMANDS else self.repeats * count)
        if not len(values):
            raise InputError("the range of the sum is empty")
        if "i" in names and re.search(r"π\s*i|i\s*π", self.text):
            raise InputError("i could be the index of the sum or the imaginary unit; name the index otherwise")
        outer = self.indices, self.words, self.largest_index, self.repeats
        self.repeats *= count
        self.largest_index = self.largest_index if words else max(max(values), self.largest_index or 0)

        def terms() -> Iterator[Value]:
            for chosen in product(values, repeat=len(names)):
                given: dict[str, Any] = dict(zip(names, chosen, strict=True))
                if words:
                    self.words = outer[1] | given
                else:
                    self.indices = outer[0] | {name: arithmetic.exact(k * abs(k)) for name, k in given.items()}
                term = self.value(body, depth + 1)
                yield term._replace(expanded=True) if isinstance(term, Ket) else term

        found = self._total(list(terms()), lambda index: node)
        self.indices, self.words, self.largest_index, self.repeats = outer
        return found

    def _group(self, node: Tree, inner: Value, sites: Token | None = None) -> Value:
        if sites and not isinstance(inner, Ket):
            raise InputError(f"only kets can have the sites {shorten(str(sites))}")
        return kets.on_sites(inner, sites) if sites and isinstance(inner, Ket) else inner

    def _call(self, node: Tree, function: Token, argument: Value) -> Value:
        return FUNCTIONS.get(function.lower(), FUNCTIONS["sqrt"])(_number(argument))

    def _conjugate(self, node: Tree, argument: Value) -> Value:
        if isinstance(argument, Operator):
            raise InputError("a logical operator with a bar is not defined here; write it out, as in X^{⊗n}")
        return arithmetic.conjugate(_number(argument))

    def _root(self, node: Tree, order: Value, argument: Value) -> Value:
        return arithmetic.power(_number(argument), arithmetic.over(ONE, _number(order)))

    def _fraction(self, node: Tree, top: Value, bottom: Value) -> Value:
        return (
            self._multiply(top, arithmetic.over(ONE, _number(bottom)))
            if not isinstance(top, Number)
            else arithmetic.over(top, _number(bottom))
        )

    def _binomial(self, node: Tree, top: Value, bottom: Value) -> Value:
        return arithmetic.binomial(_number(top), _number(bottom))

    def _raised(self, node: Tree, base: Value, exponent: Value) -> Value:
        if isinstance(base, Ket):
            raise InputError("a power of a ket is written ^{⊗3}")
        return arithmetic.power(_number(base), _number(exponent))

    def _tensor_power(self, node: Tree, base: Value, *parts: Any) -> Value:
        base, count = _as_operator(node.children[0], base), self._rational(parts[-1])
        is_repeatable = isinstance(base, Ket) or isinstance(base, Operator) and base.letters
        if not is_repeatable or count.denominator != 1 or not 0 < count <= arithmetic.MAX_EXPONENT:
            raise InputError(f"a tensor power needs a ket and a whole number from 1 to {arithmetic.MAX_EXPONENT:,}")
        if isinstance(base, Operator):
            return paulis.string(base.letters * int(count))
        assert isinstance(base, Ket)
        self.scope.spend(min(len(base.terms) ** min(int(count), 64), MAX_TERMS))
        return kets.tensor_power(base, int(count))

    def _sum(self, node: Tree, *parts: Any) -> Value:
        terms, sign = [], ONE
        has_operators = any(isinstance(part, Operator) for part in parts)
        for child, part in zip(node.children, parts, strict=True):
            if isinstance(part, Tree):
                written = "".join(map(str, part.children))
                if written not in ("+", "-", "+-", "++"):
                    raise InputError(f"line {self.line(part)}: the signs {shorten(written)} in a row are ambiguous")
                sign = MINUS_ONE if "-" in written else ONE
            else:
                part = paulis.of_number(ONE) if has_operators and _is_letter_i(child) else part
                terms.append(part if sign is ONE else self._multiply(sign, part))
        return self._total(terms, [child for child in node.children if child.data != "signs"].__getitem__)

    def _total(self, terms: list[Value], node_of: Callable[[int], Tree]) -> Value:
        sums = [
            term._replace(expanded=term.expanded or self.scope.adds_repeats) for term in terms if isinstance(term, Ket)
        ]
        if len(sums) == len(terms):
            return kets.total(sums)
        if sums:
            line = self.line(node_of(next(k for k, term in enumerate(terms) if not isinstance(term, Ket))))
            raise InputError(f"line {line}: a number is added to a ket; is its ket, or a bracket, missing?")
        if all(isinstance(term, Number) for term in terms):
            return reduce(arithmetic.plus, map(_number, terms))
        return self._counted(
            paulis.total([own if isinstance(own, Operator) else paulis.of_number(_number(own)) for own in terms]),
            len(terms),
        )

    def _counted(self, operator: Operator, copies: int) -> Operator:
        def apply(ket: Ket) -> Ket:
            self.scope.spend(8 * copies * len(ket.terms), copies)
            return operator.apply(ket)

        return Operator(apply, operator.reach)

    def _product(self, node: Tree, *parts: Any) -> Value:
        factors: list[Factor] = []
        operator = ""
        has_operators = any(isinstance(part, Operator) for part in parts)
        for child, part in zip(node.children, parts, strict=True):
            if isinstance(child, Token):
                operator = str(child)
                continue
            part = _as_operator(child, part) if has_operators else part
            last = factors[-1] if factors else None
            if last and _continues_string(last, Factor(operator, child, part)):
                factors[-1] = last._replace(value=paulis.string(last.value.letters + part.letters))  # type: ignore[union-attr]
            else:
                factors.append(Factor(operator, child, part))
            operator = ""
        if doubt := other_reading(
            [factor for factor in factors if not isinstance(factor.value, Operator)], self.text, has_operators
        ):
            raise InputError(f"line {self.line(doubt[0])}: {doubt[1]}")
        if self.scope.conventions.basis == "fock":
            modes = [own.value.label or "" for own in factors if isinstance(own.value, Ket)]
            if len(modes) > 1 and any(re.fullmatch(r"\d\d+", own) for own in modes):
                raise InputError("a ket of several digits could be one mode or several; write one ket with commas")
        size = math.prod(len(own.value.terms) for own in factors if isinstance(own.value, Ket))
        kets.check_size(size, 1)
        self.scope.spend(size)
        # An operator acts on everything to its right.
        cut = max((k + 1 for k, factor in enumerate(factors) if isinstance(factor.value, Operator)), default=0)
        if any(isinstance(factor.value, Ket) for factor in factors[:cut]) or len(factors) > 200 and cut > 200:
            raise InputError("put the operator, of at most 200 factors, and the kets that it acts on in brackets")
        sides = [self._in_turn(side) for side in (factors[:cut], factors[cut:]) if side]
        return reduce(self._multiply, sides)

    def _in_turn(self, factors: list[Factor]) -> Value:
        result = factors[0].value if factors[0].operator != "/" else arithmetic.over(ONE, _number(factors[0].value))
        for factor in factors[1:]:
            result = (
                self._fraction(factor.node, result, factor.value)
                if factor.operator == "/"
                else self._multiply(result, factor.value)
            )
        return result

    def _multiply(self, first: Value, second: Value) -> Value:
        if isinstance(first, Operator) and isinstance(second, Ket):
            # |0> is one qubit, unless the operator needs more and a codeword has that label.
            named = second.label and first.reach > len(second.label) and self.scope.named_ket(second.label, True)
            return self._counted(first, 1).apply(named or second)
        if isinstance(first, Operator) or isinstance(second, Operator):
            return paulis.composed(
                *(own if isinstance(own, Operator) else paulis.of_number(_number(own)) for own in (first, second))
            )
        if isinstance(first, Ket):
            return kets.tensor(first, second) if isinstance(second, Ket) else kets.scaled(first, second)
        return kets.scaled(second, first) if isinstance(second, Ket) else arithmetic.times(first, second)


def _listed_words(limits: Any) -> list[str]:
    """The entries of a range such as {000, 011}, whose leading zeros show that they are words."""
    entries = [
        str(own.children[0]) if limits.data == "listing" and own.data == "number" else "" for own in limits.children
    ]
    if not any(re.fullmatch(r"0[0-9]+", entry) for entry in entries):
        return []
    if not all(entry.isdecimal() and len(entry) == len(entries[0]) for entry in entries):
        raise InputError("the words in the range of a sum must have one length")
    return list(dict.fromkeys(entries))


def _is_letter_i(node: Any) -> bool:
    return bool(node.data == "name" and node.children[0] == "I")


def _as_operator(node: Any, value: Value) -> Value:
    """Beside other operators, I is the identity and not Mathematica's imaginary unit."""
    return paulis.string("I") if _is_letter_i(node) and value is CONSTANTS["I"] else value


def _continues_string(before: Factor, factor: Factor) -> bool:
    are_strings = all(isinstance(own.value, Operator) and own.value.letters for own in (before, factor))
    return are_strings and (
        factor.operator == "⊗" or not factor.operator and before.node.data == factor.node.data == "name"
    )


def _number(value: Value) -> Number:
    if not isinstance(value, Number):
        raise InputError(f"{'a ket' if isinstance(value, Ket) else 'an operator'} stands where a number is needed")
    return value
