"""Which definitions are codewords and in what order, and the states that they give."""

import math
import re
from collections import ChainMap
from collections.abc import Iterator
from dataclasses import replace

from ..._errors import InputError, TooLargeError, shorten
from ..building import arithmetic
from ..building.arithmetic import ONE, Number
from ..building.assembly import MAX_TERMS_IN_ALL, Term
from . import kets
from .expressions import Scope, evaluate, expected_terms, symbol_name
from .kets import Ket
from .layout import LETTER, Statement, sides_of
from .notation import ACCENT, BAR
from .sets import is_set, set_terms

_UPPER, _LOWER = str.maketrans("±∓", "+-"), str.maketrans("±∓", "-+")
_COEFFICIENT = re.compile(rf"({LETTER}(?:_\{{?\d+\}}?)?) *[*·]? *(\|[^|>]*>(?:_\{{?L\}}?)?)")
_MOST_DEPTH = 8


def label_key(label: str) -> str:
    """One spelling of a label, whether its L stands inside the ket or after it."""
    return re.sub(r"[|>{}_\s]", "", label.replace("logical", "L"))


def with_both_signs(statements: list[Statement]) -> Iterator[Statement]:
    """|±> = ... ± ... is two definitions."""
    for statement in statements:
        tables = (_UPPER, _LOWER) if re.search("[±∓]", statement.head) else ({},)
        for table in tables:
            yield statement._replace(head=statement.head.translate(table), body=statement.body.translate(table))


class States:
    """A definition may use the label of another, above it or below."""

    def __init__(self, statements: list[Statement], scope: Scope) -> None:
        self.statements, self.scope = list(with_both_signs(statements)), replace(scope, named_ket=self._named)
        self.by_label = {label_key(own.head): own for own in self.statements if "|" in own.head}
        self.sides: dict[Statement, list[Ket]] = {}
        self.used: set[Statement] = set()
        self.open: list[Statement] = []

    def codewords(self) -> list[list[list[Term]]]:
        """For each codeword, the terms of each side of its equation."""
        formulas = [
            (side, own.line)
            for own in self.statements
            if not is_set(own)
            for side in sides_of(own.body)
            if side.strip()
        ]
        if sum(expected_terms(*formula, self.scope) for formula in formulas) > MAX_TERMS_IN_ALL:
            raise TooLargeError(
                f"line {formulas[0][1]}: this expands beyond the limit of {MAX_TERMS_IN_ALL:,} terms in all"
            )
        if len(self.statements) == 1 and "+" in self.statements[0].head and ">" in self.statements[0].head[:-3]:
            return [[_terms(ket)] for ket in self._of_map(self.statements[0])]
        if not any(re.search(r"\d", own.head) for own in self.statements):
            ordered = _by_appearance(self.statements)
        else:
            for own in (
                own for own in self.statements if "|" in own.head and re.search(r"\|[^|>]*[^\d\s,|>+-]", own.body)
            ):
                self._sides(own)
            # A state with no number, which others are made of, is not a codeword itself.
            ordered = in_order(
                [own for own in self.statements if own not in self.used or _is_codeword(own, self.statements)]
            )
        found = [[set_terms(own)] if is_set(own) else list(map(_terms, self._sides(own))) for own in ordered]
        kets.require_same_sites([(ket, own.line) for own in ordered for ket in self.sides.get(own, [])])
        for own, sides in self.sides.items():
            if self.scope.has_sited_operators and any(ket.sites[:1] not in ((), (1,), ("A",), ("a",)) for ket in sides):
                raise InputError(f"line {own.line}: operators such as X_1 count from 1, so the sites of kets must too")
        return found

    def _named(self, label: str, even_digits: bool) -> Ket | None:
        key = label_key(label)
        statement = self.by_label.get(key)
        if statement is None or (not even_digits and re.fullmatch(r"[-+\d,↑↓]*", key)):
            return None
        self.used.add(statement)
        if is_set(statement):
            return Ket({str(term.basis): (ONE, statement.line) for term in set_terms(statement)}, True)
        return self._sides(statement)[0]._replace(expanded=True, sites=())

    def _sides(self, statement: Statement) -> list[Ket]:
        if statement not in self.sides:
            if statement in self.open or len(self.open) > _MOST_DEPTH:
                raise InputError(
                    f"line {statement.line}: {shorten(statement.head)} is defined by way of itself or too many others"
                )
            self.open.append(statement)
            line, found = statement.line, []
            for side in sides_of(statement.body):
                found.append(self._state(side, line))
                line += side.count("\n")
            if statement.scale:
                scale = evaluate(statement.scale, statement.line, self.scope)
                if not isinstance(scale, Number):
                    raise InputError(
                        f"line {statement.line}: {shorten(statement.scale)} before a label must be a number"
                    )
                found = [kets.scaled(ket, arithmetic.over(ONE, scale)) for ket in found]
            self.sides[self.open.pop()] = found
        return self.sides[statement]

    def _state(self, formula: str, line: int) -> Ket:
        if not formula.strip():
            raise InputError(f"line {line}: the codeword is empty")
        value = evaluate(formula, line, self.scope)
        if not isinstance(value, Ket):
            raise InputError(f"line {line}: a codeword must be a sum of kets or a set of words in braces")
        # Papers write √3/10 for both readings. Where the one taken here gives a unit vector, it is the one meant.
        loose_root = re.search(r"(?<!/)(?:√|sqrt) *[0-9]+ */ *[0-9]+", formula)
        if loose_root and abs(math.hypot(*(abs(number.value) for number, _ in value.terms.values())) - 1) > 1e-3:
            line += formula.count("\n", 0, loose_root.start())
            raise InputError(
                f"line {line}: {shorten(loose_root[0])} could be the root of the whole fraction; add brackets"
            )
        return value

    def _of_map(self, statement: Statement) -> list[Ket]:
        """α|0> + β|1> ↦ ...: each codeword is the image with one coefficient 1 and the others 0."""
        inputs = in_order(
            [statement._replace(head=label, scale=name) for name, label in _COEFFICIENT.findall(statement.head)]
        )
        names, self.scope.adds_repeats = [symbol_name(own.scale) for own in inputs], True
        formula, *others = sides_of(statement.body)
        if others or len(set(names)) < len(names) or any(name in self.scope.numbers for name in names):
            raise InputError(
                f"line {statement.line}: a map needs one right side, and a free coefficient for each input"
            )

        def image(values: list[int]) -> Ket:
            given = {name: arithmetic.exact(value**2) for name, value in zip(names, values, strict=True)}
            scope = replace(self.scope, numbers=ChainMap(given, self.scope.numbers))
            value = evaluate(formula, statement.line, scope)
            self.scope.terms, self.scope.summands = scope.terms, scope.summands + 100
            if not isinstance(value, Ket):
                raise InputError(f"line {statement.line}: the right side of the map must be a sum of kets")
            return value

        images, weights = (
            [image([int(name == own) for own in names]) for name in names],
            [2 + 3 * k for k in range(len(names))],
        )
        for key, (value, _) in image(weights).terms.items():
            expected = sum(weight * own.terms[key][0].value for weight, own in zip(weights, images, strict=True))
            if abs(value.value - expected) > 1e-9 * (abs(value.value) + abs(expected)):
                raise InputError(
                    f"line {statement.line}: the right side of the map is not linear in {', '.join(names)}"
                )
        return [
            own._replace(terms={key: term for key, term in own.terms.items() if term[0].as_written.square})
            for own in images
        ]


def _terms(ket: Ket) -> list[Term]:
    return [Term(basis, number, f"line {line}") for basis, (number, line) in ket.terms.items()]


def _is_codeword(statement: Statement, statements: list[Statement]) -> bool:
    """Whether a state that others use has a label of the same kind as one that nothing uses, such as the last."""
    kinds = [re.sub(r"\d+", "0", label_key(own.head)) for own in (statement, *statements)]
    logical = [kind for kind in kinds[1:] if re.fullmatch(rf"[{BAR}{ACCENT}]?0L?", kind)]
    return "0" in kinds[0] and (kinds[0] in logical or not logical)


def _by_appearance(codewords: list[Statement]) -> list[Statement]:
    """Labels such as |↑>, |a> or |+> have no order of their own."""
    if any(own.head for own in codewords):
        seen = set()
        for head, body, line, _ in codewords:
            if not head or label_key(head) in seen:
                cause = f"{shorten(head)} is defined twice" if head else f"{shorten(body.strip(), 40)} has no label"
                raise InputError(f"line {line}: {cause}; label each codeword once, and start a remark with #")
            seen.add(label_key(head))
    return codewords


def in_order(codewords: list[Statement]) -> list[Statement]:
    """Sorted by label. Labels count from 0, or from 1 after a letter, and may be binary: |00>, |01>, |10>, |11>."""
    if not any(statement.head for statement in codewords):
        return codewords
    labels = []
    for head, body, line, _ in codewords:
        found = re.fullmatch(rf"({LETTER}*)([0-9]{{1,6}})", re.sub(rf"logical|[|>{{}}_\sL{BAR}{ACCENT}]", "", head))
        if not found:
            cause = (
                f"the label {shorten(head)} is not numbered" if head else f"{shorten(body.strip(), 40)} has no label"
            )
            raise InputError(f"line {line}: {cause}; write |0>, |1>, ... or A_0, A_1, ..., and start a remark with #")
        labels.append(found.groups())
    digits = [number for _, number in labels]
    binary = len(set(map(len, digits))) == 1 and len(digits[0]) > 1 and not set("".join(digits)) - {"0", "1"}
    numbers = [int(number, 2 if binary else 10) for number in digits]
    first = 1 if min(numbers) == 1 and all(letter for letter, _ in labels) else 0
    ordered = sorted(zip(numbers, codewords, strict=True), key=lambda pair: pair[0])
    for expected, (number, statement) in enumerate(ordered, first):
        if number != expected:
            cause = f"codeword {number} is defined twice" if number < expected else f"codeword {expected} is missing"
            raise InputError(f"line {statement.line}: {cause}")
    return [statement for _, statement in ordered]
