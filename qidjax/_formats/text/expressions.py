"""The value of a formula: a number, a sum of kets or an operator. Nothing is ever evaluated as code."""

import math
import re
from collections import ChainMap
from collections.abc import Callable, MutableMapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, lru_cache, reduce
from itertools import product
from typing import Any, NamedTuple

from lark import Token, Tree

from ..._errors import InputError, TooLargeError, shorten
from ..building import arithmetic
from ..building.arithmetic import CONSTANTS, FUNCTIONS, MINUS_ONE, ONE, Number
from ..building.assembly import MAX_TERMS, MAX_TERMS_IN_ALL
from ..storage.files import about
from . import kets, labels, paulis, permutations
from .ambiguity import Factor, other_reading
from .grammar import MAX_NESTING, parsed
from .kets import Ket
from .labels import Conventions
from .notation import plain
from .paulis import Operator
from .values import Value, as_number, as_operator, as_rational, as_whole

# The terms of all of a text's sums, each of which is evaluated on its own.
_MOST_SUMMANDS = 2**15
# One level of brackets makes up to four levels of the tree: a sum, a product, a power and the group.
_MAX_DEPTH = 4 * MAX_NESTING
# Operators are composed as functions, each of which calls the next.
_MOST_OPERATOR_FACTORS = 200
# Applying a Pauli string to a term takes about as long as making this many terms of a tensor product.
_COST_OF_AN_OPERATOR = 8
# Counts of terms stop growing here, far above every limit.
_COUNTLESS = 2**64
_KET = re.compile(r"\|[^|>]*+>")
_KET_BEFORE_A_SIGN = re.compile(r">\s*+[-+)]")
# Factors side by side, or a ket with a sign in its label.
_PRODUCT = re.compile(r"⊗|[>)}]\s*+[(|{]|\|[^|>+-]*+[-+]")


@dataclass
class Scope:
    """What the formulas of one text share."""

    numbers: MutableMapping[str, Number] = field(default_factory=dict)
    conventions: Conventions = Conventions()
    # The state that another definition has this label for. A label of digits is a word, unless the flag is set.
    named_ket: Callable[[str, bool], Ket | None] = lambda label, even_digits: None
    # Whether a word may stand twice in a sum.
    adds_repeats: bool = False
    # Whether an operator such as X_1 has been met.
    has_sited_operators: bool = False
    # The work that has been done.
    summands: int = 0
    terms: int = 0

    def spend(self, terms: int, summands: int = 0) -> None:
        """Count work before it is done."""
        self.terms += terms
        self.summands += summands
        if self.terms > 2 * MAX_TERMS_IN_ALL or self.summands > _MOST_SUMMANDS:
            raise TooLargeError(
                f"this expands beyond the limit of {_MOST_SUMMANDS:,} summands or {MAX_TERMS_IN_ALL:,} terms in all"
            )


def symbol_name(text: str) -> str:
    return re.sub(r"[{}\s]", "", text)


def evaluate(text: str, first_line: int, scope: Scope) -> Value:
    """The value of text in plain notation. Errors name the line, counted from `first_line`."""
    # This refuses a formula that is too large, before anything is expanded.
    expected_terms(text, first_line)
    return _Evaluator(text, first_line, scope).value(parsed(text, first_line), 0)


def expected_terms(text: str, line: int) -> int:
    """What a formula expands to, as far as that shows before anything is expanded. Too many raise TooLargeError."""
    # Parsing is slow, so plain kets are counted without it.
    terms = len(_KET_BEFORE_A_SIGN.findall(text))
    has_products = _PRODUCT.search(text)
    if terms > MAX_TERMS and len(set(_KET.findall(text))) > MAX_TERMS:
        terms = _COUNTLESS
    elif has_products:
        terms = _term_count(parsed(text, line), depth=0)
    # Terms of products may coincide, so only a count that is well over the limit is certain to stay so.
    if terms > 4 * MAX_TERMS:
        raise TooLargeError(f"line {line}: this expands beyond the limit of {MAX_TERMS:,} terms")
    return terms


def _term_count(node: Any, depth: int) -> int:
    """An estimate from the tree alone. What depends on an index or on another definition counts as one term."""
    if isinstance(node, Token) or depth > _MAX_DEPTH:
        return 0
    if node.data == "ket":
        label = node.children[0]
        if not re.fullmatch(r"\|[-+01 ]*>", label):
            return 1
        return min(2 ** (label.count("+") + label.count("-")), _COUNTLESS)
    counts = [count for child in node.children if (count := _term_count(child, depth + 1))]
    if not counts:
        return 0
    last = node.children[-1]
    if node.data == "tensor_power" and last.data == "number":
        exponent = int(min(float(last.children[0]), 64))
        return min(counts[0] ** exponent, _COUNTLESS)
    return min(sum(counts) if node.data == "sum" else math.prod(counts), _COUNTLESS)


@lru_cache(maxsize=4096)
def _scalar(text: str) -> Value:
    return evaluate(plain(text), 1, Scope())


def read_scalar(text: str, where: str) -> Number:
    """The number that a formula such as "sqrt(3/10)" stands for."""
    try:
        value = _scalar(text)
    except InputError as error:
        raise InputError(f"{where}: in {shorten(text)}, {str(error).partition(': ')[2]}") from None
    if not isinstance(value, Number):
        raise InputError(f"{where}: {shorten(text)} must be a number, not a ket or an operator")
    return value


class _Sums(NamedTuple):
    """What the sums round a formula give it."""

    # The present value of each index that runs over numbers, and of each that runs over words.
    numbers: dict[str, Number]
    words: dict[str, str]
    largest_index: int | None = None
    # How often the formula is evaluated.
    repeats: int = 1


class _Evaluator:
    """A method for each rule of the grammar. All but `_summation` get the values of the rule's parts."""

    def __init__(self, text: str, first_line: int, scope: Scope, indices: dict[str, Number] | None = None) -> None:
        self.text = text
        self.first_line = first_line
        self.scope = scope
        self.sums = _Sums(numbers=indices or {}, words={})

    @property
    def names(self) -> MutableMapping[str, Number]:
        return ChainMap(self.sums.numbers, self.scope.numbers, CONSTANTS)

    @cached_property
    def has_i_beside_pi(self) -> bool:
        return bool(re.search(r"π\s*+i|i\s*+π", self.text))

    def line(self, node: Tree) -> int:
        return self.first_line + node.meta.line - 1

    def value(self, node: Tree, depth: int) -> Any:
        try:
            if depth > _MAX_DEPTH:
                raise InputError(f"the expression is nested more than {MAX_NESTING} deep")
            if node.data == "summation":
                return self._summation(node, depth)
            parts = []
            for child in node.children:
                is_operand = isinstance(child, Tree) and child.data not in ("signs", "permutations")
                parts.append(self.value(child, depth + 1) if is_operand else child)
            return getattr(self, f"_{node.data}")(node, *parts)
        except InputError as error:
            if str(error).startswith("line "):
                raise
            raise type(error)(f"line {self.line(node)}: {error}") from None

    def _number(self, node: Tree, digits: Token) -> Value:
        return arithmetic.literal(digits)

    def _name(self, node: Tree, token: Token) -> Value:
        name = symbol_name(token)
        letter, _, script = name.partition("_")
        # While j is 2, a_j is a_2.
        if script.isalpha() and script in self.names and name not in self.names:
            script = str(as_rational(self.names[script]))
            name = f"{letter}_{script}"
        if name in self.names:
            return self.names[name]
        if letter in "IXYZ" and not script:
            return paulis.string(letter)
        if letter in "IXYZ" and script.isdecimal() and len(script) < 6:
            self.scope.has_sited_operators = True
            return paulis.at_site(letter, int(script))
        word = re.match(r"\w+", self.text[node.meta.start_pos :])
        if word and len(word[0]) > 2 and word[0].isalpha():
            raise InputError(f"cannot read the word {shorten(word[0])}; every term must be written out")
        raise InputError(f"{name} is not defined; define it on a line of its own, like ω = exp(2πi/3) or n = 7")

    def _ket(self, node: Tree, token: Token, sites: Token | None = None) -> Value:
        label = token.strip("|>")
        if sites and re.fullmatch(r"_[{ ]*(L|logical)[} ]*", sites):
            label += "_L"
            sites = None
        if self.sums.words and re.fullmatch(r"[^\W_]*", label.replace(" ", "")):
            label = "".join(self.sums.words.get(letter, letter) for letter in label)
        ket = self.scope.named_ket(label, False)
        if ket is None:
            if re.search(r"_[{ ]*L", label):
                raise InputError(f"{shorten(f'|{label}>')} is not defined")
            ket = labels.read_ket(
                label, self.line(node), self.scope.conventions, self._formula, self.sums.largest_index
            )
        self.scope.spend(len(ket.terms))
        return kets.on_sites(ket, sites) if sites else ket._replace(label=label)

    def _formula(self, text: str) -> Fraction:
        """A number within a ket. There a letter is an index or a definition, and never the imaginary unit."""
        if re.fullmatch(r"[({]*[0-9]{1,9}[)}]*", text):
            return Fraction(int(text.strip("({})")))
        for name in re.findall(r"[^\W\d_]", re.sub(r"\\[a-z]+|_\w", "", text)):
            if name in CONSTANTS and name not in self.sums.numbers and name not in self.scope.numbers:
                raise InputError(f"{name} is not defined; define it on a line of its own, or sum over it")
        try:
            return as_rational(_Evaluator(text, 1, self.scope, self.sums.numbers).value(parsed(text, 1), 0))
        except InputError as error:
            # The ket's own line is put in front further up.
            raise InputError(re.sub(r"^line \d+: ", "", str(error))) from None

    def _span(self, node: Tree, first: Value, last: Value) -> range:
        return range(as_whole(first), as_whole(last) + 1)

    def _listing(self, node: Tree, *values: Value) -> list[int]:
        return list(dict.fromkeys(map(as_whole, values)))

    def _progression(self, node: Tree, *values: Value) -> range:
        """{0, 2, ..., 8}."""
        *start, last = map(as_whole, values)
        step = max(start[1] - start[0], 1) if len(start) > 1 else 1
        numbers = range(start[0], last + 1, step)
        if list(numbers[: len(start)]) != start or last not in numbers:
            raise InputError("the numbers around the dots do not go up in equal steps")
        return numbers

    def _residues(self, node: Tree, size: Value) -> range:
        return range(as_whole(size))

    def _summation(self, node: Tree, depth: int) -> Value:
        """The body is evaluated once for each choice of the indices, which all run over one range."""
        *tokens, limits, body = node.children
        names = [symbol_name(str(token)) for token in tokens]
        values = _listed_words(limits) or self.value(limits, depth + 1)
        outer = self.sums
        inner = self._entered(names, values)
        terms = []
        for chosen in product(values, repeat=len(names)):
            given: dict[str, Any] = dict(zip(names, chosen, strict=True))
            if isinstance(chosen[0], str):
                self.sums = inner._replace(words=outer.words | given)
            else:
                numbers = {name: arithmetic.whole(index) for name, index in given.items()}
                self.sums = inner._replace(numbers=outer.numbers | numbers)
            term = self.value(body, depth + 1)
            terms.append(term._replace(expanded=True) if isinstance(term, Ket) else term)
        self.sums = outer
        return self._total(terms, [node] * len(terms))

    def _entered(self, names: list[str], values: Any) -> _Sums:
        """What holds within one more sum, whose summands are counted here."""
        count = len(values) ** min(len(names), 64)
        repeats = self.sums.repeats * count
        # Sums within sums multiply. Past the limit the whole product is charged, so that `spend` refuses it now.
        self.scope.spend(0, summands=count if repeats <= _MOST_SUMMANDS else repeats)
        if not len(values):
            raise InputError("the range of the sum is empty")
        if "i" in names and self.has_i_beside_pi:
            raise InputError("i could be the index of the sum or the imaginary unit; name the index otherwise")
        if isinstance(values[0], str):
            return self.sums._replace(repeats=repeats)
        return self.sums._replace(repeats=repeats, largest_index=max(*values, self.sums.largest_index or 0))

    def _group(self, node: Tree, inner: Value, sites: Token | None = None) -> Value:
        if not sites:
            return inner
        if not isinstance(inner, Ket):
            raise InputError(f"only kets can have the sites {shorten(str(sites))}")
        return kets.on_sites(inner, sites)

    def _call(self, node: Tree, function: Token, argument: Value) -> Value:
        # What is not in the table is one of the other spellings of a root.
        return FUNCTIONS.get(function.lower(), FUNCTIONS["sqrt"])(as_number(argument))

    def _conjugate(self, node: Tree, argument: Value) -> Value:
        if isinstance(argument, Operator):
            raise InputError("a logical operator with a bar is not defined here; write it out, as in X^{⊗n}")
        return arithmetic.conjugate(as_number(argument))

    def _root(self, node: Tree, order: Value, argument: Value) -> Value:
        return arithmetic.power(as_number(argument), arithmetic.over(ONE, as_number(order)))

    def _fraction(self, node: Tree, top: Value, bottom: Value) -> Value:
        if isinstance(top, Number):
            return arithmetic.over(top, as_number(bottom))
        return self._multiply(top, arithmetic.over(ONE, as_number(bottom)))

    def _binomial(self, node: Tree, top: Value, bottom: Value) -> Value:
        return arithmetic.binomial(as_number(top), as_number(bottom))

    def _raised(self, node: Tree, base: Value, exponent: Value) -> Value:
        if isinstance(base, Ket):
            raise InputError("a power of a ket is written ^{⊗3}")
        return arithmetic.power(as_number(base), as_number(exponent))

    def _tensor_power(self, node: Tree, base: Value, *parts: Any) -> Value:
        base = _beside_operators(node.children[0], base)
        count = as_rational(parts[-1])
        is_count = count.denominator == 1 and 0 < count <= arithmetic.MAX_EXPONENT
        if is_count and isinstance(base, Operator) and base.letters:
            return paulis.string(base.letters * int(count))
        if is_count and isinstance(base, Ket):
            self.scope.spend(min(len(base.terms) ** min(int(count), 64), MAX_TERMS))
            return kets.tensor_power(base, int(count))
        raise InputError(f"a tensor power needs a ket and a whole number from 1 to {arithmetic.MAX_EXPONENT:,}")

    def _sum(self, node: Tree, *parts: Any) -> Value:
        has_operators = any(isinstance(part, Operator) for part in parts)
        terms: list[Value] = []
        nodes: list[Tree] = []
        signs: list[Number] = []
        # How many of the terms an earlier "+ perm." has dealt with.
        settled = 0
        sign = ONE
        for child, part in zip(node.children, parts, strict=True):
            if child.data == "signs":
                sign = self._sign(child)
                continue
            if child.data == "permutations":
                terms.append(self._other_orders(child, terms[settled:], signs=(*signs[-1:], sign)))
                settled = len(terms)
            else:
                if has_operators and _is_capital_i(child):
                    part = paulis.of_number(ONE)
                terms.append(part if sign is ONE else self._multiply(sign, part))
            nodes.append(child)
            signs.append(sign)
        return self._total(terms, nodes)

    def _sign(self, signs: Tree) -> Number:
        written = "".join(map(str, signs.children))
        if written not in ("+", "-", "+-", "++"):
            raise InputError(f"line {self.line(signs)}: the signs {shorten(written)} in a row are ambiguous")
        return MINUS_ONE if "-" in written else ONE

    def _other_orders(self, node: Tree, terms: list[Value], signs: tuple[Number, ...]) -> Ket:
        """What "+ perm." adds to the terms before it. `signs` are those before the last term and before "perm."."""
        with about(f"line {self.line(node)}"):
            if MINUS_ONE in signs:
                raise InputError("beside a minus, the permutations could have either sign; write - (|0011> + perm.)")
            return permutations.missing_terms(terms, "cyclic" in str(node.children[0]), self.scope.spend)

    def _total(self, terms: list[Value], nodes: list[Tree]) -> Value:
        """The sum of kets, of numbers, or of operators and numbers. Each term has its node, for messages."""
        states = [term for term in terms if isinstance(term, Ket)]
        if len(states) == len(terms):
            if self.scope.adds_repeats:
                states = [state._replace(expanded=True) for state in states]
            return kets.total(states)
        if states:
            stray = next(node for term, node in zip(terms, nodes, strict=True) if not isinstance(term, Ket))
            raise InputError(f"line {self.line(stray)}: a number is added to a ket; is its ket, or a bracket, missing?")
        if all(isinstance(term, Number) for term in terms):
            return reduce(arithmetic.plus, map(as_number, terms))
        return self._counted(paulis.total([as_operator(term) for term in terms]), strings=len(terms))

    def _counted(self, operator: Operator, strings: int) -> Operator:
        """A sum of that many Pauli strings, which counts its work each time it is applied."""

        def apply(ket: Ket) -> Ket:
            self.scope.spend(_COST_OF_AN_OPERATOR * strings * len(ket.terms), summands=strings)
            return operator.apply(ket)

        return Operator(apply, operator.reach)

    def _product(self, node: Tree, *parts: Any) -> Value:
        factors = _factors(node, parts)
        self._require_one_reading(factors)
        size = math.prod(len(factor.value.terms) for factor in factors if isinstance(factor.value, Ket))
        kets.check_size(size, 1)
        self.scope.spend(size)
        sides = [self._in_turn(side) for side in _operator_and_operand(factors) if side]
        return reduce(self._multiply, sides)

    def _require_one_reading(self, factors: list[Factor]) -> None:
        others = [factor for factor in factors if not isinstance(factor.value, Operator)]
        if doubt := other_reading(others, self.text, had_operators=len(others) < len(factors)):
            node, complaint = doubt
            raise InputError(f"line {self.line(node)}: {complaint}")
        if self.scope.conventions.basis == "fock":
            modes = [factor.value.label or "" for factor in factors if isinstance(factor.value, Ket)]
            if len(modes) > 1 and any(re.fullmatch(r"\d\d+", mode) for mode in modes):
                raise InputError("a ket of several digits could be one mode or several; write one ket with commas")

    def _in_turn(self, factors: list[Factor]) -> Value:
        """The product, from left to right."""
        first, *others = factors
        result = arithmetic.over(ONE, as_number(first.value)) if first.operator == "/" else first.value
        for factor in others:
            if factor.operator == "/":
                result = self._fraction(factor.node, result, factor.value)
            else:
                result = self._multiply(result, factor.value)
        return result

    def _multiply(self, first: Value, second: Value) -> Value:
        if isinstance(first, Operator) and isinstance(second, Ket):
            # |0> is one qubit, unless the operator needs more and a codeword has that label.
            if second.label and first.reach > len(second.label):
                second = self.scope.named_ket(second.label, True) or second
            return self._counted(first, strings=1).apply(second)
        if isinstance(first, Operator) or isinstance(second, Operator):
            return paulis.composed(as_operator(first), as_operator(second))
        if isinstance(first, Ket):
            return kets.tensor(first, second) if isinstance(second, Ket) else kets.scaled(first, second)
        return kets.scaled(second, first) if isinstance(second, Ket) else arithmetic.times(first, second)


def _listed_words(limits: Any) -> list[str]:
    """The entries of a range such as {000, 011}, whose leading zeros show that they are words."""
    if limits.data != "listing":
        return []
    entries = [str(entry.children[0]) if entry.data == "number" else "" for entry in limits.children]
    if not any(re.fullmatch(r"0[0-9]+", entry) for entry in entries):
        return []
    if not all(entry.isdecimal() and len(entry) == len(entries[0]) for entry in entries):
        raise InputError("the words in the range of a sum must have one length")
    return list(dict.fromkeys(entries))


def _is_capital_i(node: Any) -> bool:
    return bool(node.data == "name" and node.children[0] == "I")


def _beside_operators(node: Any, value: Value) -> Value:
    """Beside other operators, I is the identity and not Mathematica's imaginary unit."""
    return paulis.string("I") if _is_capital_i(node) and value is CONSTANTS["I"] else value


def _factors(node: Tree, parts: tuple[Any, ...]) -> list[Factor]:
    """The factors of a product. Letters that make one Pauli string, as in XZ or X ⊗ Z, become one factor."""
    has_operators = any(isinstance(part, Operator) for part in parts)
    factors: list[Factor] = []
    operator = ""
    for child, part in zip(node.children, parts, strict=True):
        if isinstance(child, Token):
            operator = str(child)
            continue
        factor = Factor(operator, child, _beside_operators(child, part) if has_operators else part)
        if factors and (letters := _joined_letters(factors[-1], factor)):
            factors[-1] = factors[-1]._replace(value=paulis.string(letters))
        else:
            factors.append(factor)
        operator = ""
    return factors


def _joined_letters(before: Factor, factor: Factor) -> str | None:
    if not isinstance(before.value, Operator) or not isinstance(factor.value, Operator):
        return None
    are_side_by_side = not factor.operator and before.node.data == factor.node.data == "name"
    if before.value.letters and factor.value.letters and (are_side_by_side or factor.operator == "⊗"):
        return before.value.letters + factor.value.letters
    return None


def _operator_and_operand(factors: list[Factor]) -> tuple[list[Factor], list[Factor]]:
    """The factors up to the last operator, and the rest. An operator acts on everything to its right."""
    cut = max((place + 1 for place, factor in enumerate(factors) if isinstance(factor.value, Operator)), default=0)
    if cut > _MOST_OPERATOR_FACTORS or any(isinstance(factor.value, Ket) for factor in factors[:cut]):
        raise InputError(
            f"put the operator, of at most {_MOST_OPERATOR_FACTORS} factors, and the kets that it acts on in brackets"
        )
    return factors[:cut], factors[cut:]
