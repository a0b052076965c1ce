"""Which definitions are codewords and in what order, and the states that they give."""

import math
import re
from collections import ChainMap
from collections.abc import Iterator
from dataclasses import replace

from ...._errors import InputError, TooLargeError, shorten
from ...building import arithmetic
from ...building.arithmetic import ONE, Number
from ...building.assembly import MAX_TERMS_IN_ALL, Term
from .. import kets
from ..expressions import Scope, evaluate, expected_terms, symbol_name
from ..kets import Ket
from ..notation import ACCENT, BAR
from .layout import LETTER, Statement, sides_of
from .sets import is_set, set_terms

_UPPER_SIGNS = str.maketrans("±∓", "+-")
_LOWER_SIGNS = str.maketrans("±∓", "-+")
# One input of a map, such as α|0>: its coefficient, and its ket.
_INPUT = re.compile(rf"({LETTER}(?:_\{{?\d+\}}?)?) *+[*·]? *+(\|[^|>]*>(?:_\{{?L\}}?)?)")
# A ket with more in it than a word, which may be the label of another definition.
_NAMED_KET = re.compile(r"\|[\d\s,+-]*+[^|>]")
_ROOT_BEFORE_A_SLASH = re.compile(r"(?<!/)(?:√|sqrt) *+[0-9]++ *+/ *+[0-9]+")
# How long a chain of definitions may be, of which each uses the next.
_MOST_DEPTH = 8
# Each evaluation of a map counts as this many summands, which limits the work of all its inputs together.
_COST_OF_AN_IMAGE = 100


def label_key(label: str) -> str:
    """One spelling of a label, whether its L stands inside the ket or after it."""
    return re.sub(r"[|>{}_\s]", "", label.replace("logical", "L"))


def _with_both_signs(statements: list[Statement]) -> Iterator[Statement]:
    """|±> = ... ± ... is two definitions."""
    for statement in statements:
        if not re.search("[±∓]", statement.head):
            yield statement
            continue
        for signs in (_UPPER_SIGNS, _LOWER_SIGNS):
            yield statement._replace(head=statement.head.translate(signs), body=statement.body.translate(signs))


class States:
    """The definitions of states in one text. Each may use the label of another, above it or below."""

    def __init__(self, statements: list[Statement], scope: Scope) -> None:
        self.statements = list(_with_both_signs(statements))
        self.scope = replace(scope, named_ket=self._named)
        self.by_label = {label_key(statement.head): statement for statement in self.statements if "|" in statement.head}
        # The value of each side of each definition that has been worked out.
        self.sides: dict[Statement, list[Ket]] = {}
        self.used_by_others: set[Statement] = set()
        self.in_progress: list[Statement] = []

    def codewords(self) -> list[list[list[Term]]]:
        """For each codeword, the terms of each side of its equation."""
        self._require_few_terms()
        first = self.statements[0]
        # A map has a ket in front of its last one, as in α|0> + β|1>.
        is_map = len(self.statements) == 1 and "+" in first.head and ">" in first.head[:-3]
        if is_map:
            return [[_terms(ket)] for ket in self._images_of_map(first)]
        ordered = self._codeword_statements()
        codewords = [self._terms_of_sides(statement) for statement in ordered]
        self._require_consistent_sites(ordered)
        return codewords

    def _require_few_terms(self) -> None:
        formulas = [statement for statement in self.statements if not is_set(statement) and statement.body.strip()]
        terms = sum(expected_terms(side, formula.line) for formula in formulas for side in sides_of(formula.body))
        if terms > MAX_TERMS_IN_ALL:
            raise TooLargeError(
                f"line {formulas[0].line}: this expands beyond the limit of {MAX_TERMS_IN_ALL:,} terms in all"
            )

    def _codeword_statements(self) -> list[Statement]:
        """The definitions of codewords, in order, without those that only help to write them."""
        if not any(re.search(r"\d", statement.head) for statement in self.statements):
            return _by_appearance(self.statements)
        # Working a definition out shows which others it uses.
        for statement in self.statements:
            if "|" in statement.head and _NAMED_KET.search(statement.body):
                self._sides(statement)
        helpers = self.used_by_others - _labelled_like_codewords(self.statements)
        return _by_label([statement for statement in self.statements if statement not in helpers])

    def _terms_of_sides(self, statement: Statement) -> list[list[Term]]:
        if is_set(statement):
            return [set_terms(statement)]
        return [_terms(ket) for ket in self._sides(statement)]

    def _require_consistent_sites(self, codewords: list[Statement]) -> None:
        kets.require_same_sites(
            [(ket, codeword.line) for codeword in codewords for ket in self.sides.get(codeword, [])]
        )
        if not self.scope.has_sited_operators:
            return
        for statement, sides in self.sides.items():
            if any(ket.sites and ket.sites[0] not in (1, "A", "a") for ket in sides):
                raise InputError(
                    f"line {statement.line}: operators such as X_1 count from 1, so the sites of kets must too"
                )

    def _named(self, label: str, even_digits: bool) -> Ket | None:
        """The state that has this label. A label that is also a word is looked up only if `even_digits` is set."""
        key = label_key(label)
        statement = self.by_label.get(key)
        if statement is None or (not even_digits and re.fullmatch(r"[-+\d,↑↓]*", key)):
            return None
        self.used_by_others.add(statement)
        if is_set(statement):
            return Ket({str(term.basis): (ONE, statement.line) for term in set_terms(statement)}, expanded=True)
        return self._sides(statement)[0]._replace(expanded=True, sites=())

    def _sides(self, statement: Statement) -> list[Ket]:
        if statement in self.sides:
            return self.sides[statement]
        if statement in self.in_progress or len(self.in_progress) > _MOST_DEPTH:
            raise InputError(
                f"line {statement.line}: {shorten(statement.head)} is defined by way of itself or too many others"
            )
        self.in_progress.append(statement)
        states = []
        line = statement.line
        for side in sides_of(statement.body):
            states.append(self._state(side, line))
            line += side.count("\n")
        if statement.scale:
            factor = arithmetic.over(ONE, self._scale(statement))
            states = [kets.scaled(state, factor) for state in states]
        self.in_progress.pop()
        self.sides[statement] = states
        return states

    def _scale(self, statement: Statement) -> Number:
        scale = evaluate(statement.scale, statement.line, self.scope)
        if not isinstance(scale, Number):
            raise InputError(f"line {statement.line}: {shorten(statement.scale)} before a label must be a number")
        return scale

    def _state(self, formula: str, line: int) -> Ket:
        if not formula.strip():
            raise InputError(f"line {line}: the codeword is empty")
        state = evaluate(formula, line, self.scope)
        if not isinstance(state, Ket):
            raise InputError(f"line {line}: a codeword must be a sum of kets or a set of words in braces")
        # Papers write √3/10 for both readings. Where the one taken here gives a unit vector, it is the one meant.
        if (root := _ROOT_BEFORE_A_SLASH.search(formula)) and not _is_normalised(state):
            line += formula.count("\n", 0, root.start())
            raise InputError(f"line {line}: {shorten(root[0])} could be the root of the whole fraction; add brackets")
        return state

    def _images_of_map(self, statement: Statement) -> list[Ket]:
        """α|0> + β|1> ↦ ...: each codeword is the image with one coefficient 1 and the others 0."""
        # Each input is put as a definition whose scale is its coefficient, to be ordered as codewords are.
        inputs = [statement._replace(head=label, scale=name) for name, label in _INPUT.findall(statement.head)]
        names = [symbol_name(given.scale) for given in _by_label(inputs)]
        are_free = len(set(names)) == len(names) and not any(name in self.scope.numbers for name in names)
        if len(sides_of(statement.body)) > 1 or not are_free:
            raise InputError(
                f"line {statement.line}: a map needs one right side, and a free coefficient for each input"
            )
        self.scope.adds_repeats = True
        images = [self._image(statement, dict.fromkeys(names, 0) | {name: 1}) for name in names]
        self._require_linear(statement, names, images)
        return [_without_zeros(image) for image in images]

    def _image(self, statement: Statement, coefficients: dict[str, int]) -> Ket:
        given = {name: arithmetic.whole(value) for name, value in coefficients.items()}
        scope = replace(self.scope, numbers=ChainMap(given, self.scope.numbers))
        (formula,) = sides_of(statement.body)
        image = evaluate(formula, statement.line, scope)
        self.scope.terms = scope.terms
        self.scope.summands = scope.summands + _COST_OF_AN_IMAGE
        if not isinstance(image, Ket):
            raise InputError(f"line {statement.line}: the right side of the map must be a sum of kets")
        return image

    def _require_linear(self, statement: Statement, names: list[str], images: list[Ket]) -> None:
        """The image at one more point, with coefficients 2, 5, 8, ..., must be that combination of the images."""
        weights = [2 + 3 * index for index in range(len(names))]
        combined = self._image(statement, dict(zip(names, weights, strict=True)))
        for basis, (number, _) in combined.terms.items():
            expected = sum(weight * image.terms[basis][0].value for weight, image in zip(weights, images, strict=True))
            if abs(number.value - expected) > 1e-9 * (abs(number.value) + abs(expected)):
                raise InputError(
                    f"line {statement.line}: the right side of the map is not linear in {', '.join(names)}"
                )


def _terms(ket: Ket) -> list[Term]:
    return [Term(basis, number, f"line {line}") for basis, (number, line) in ket.terms.items()]


def _is_normalised(ket: Ket) -> bool:
    """To three digits, since its other amplitudes may be rounded."""
    return abs(math.hypot(*(abs(number.value) for number, _ in ket.terms.values())) - 1) <= 1e-3


def _without_zeros(ket: Ket) -> Ket:
    terms = {basis: (number, line) for basis, (number, line) in ket.terms.items() if number.as_written.square}
    return ket._replace(terms=terms)


def _labelled_like_codewords(statements: list[Statement]) -> set[Statement]:
    """The definitions with labels such as |0>, |1_L> or a barred |2>; or if there are none, all with a number."""
    shapes = {statement: re.sub(r"\d+", "0", label_key(statement.head)) for statement in statements}
    logical = {statement for statement, shape in shapes.items() if re.fullmatch(rf"[{BAR}{ACCENT}]?0L?", shape)}
    return logical or {statement for statement, shape in shapes.items() if "0" in shape}


def _by_appearance(codewords: list[Statement]) -> list[Statement]:
    """Labels such as |↑>, |a> or |+> have no order of their own."""
    if not any(codeword.head for codeword in codewords):
        return codewords
    seen = set()
    for head, body, line, _ in codewords:
        if not head or label_key(head) in seen:
            cause = f"{shorten(head)} is defined twice" if head else f"{shorten(body.strip(), 40)} has no label"
            raise InputError(f"line {line}: {cause}; label each codeword once, and start a remark with #")
        seen.add(label_key(head))
    return codewords


def _by_label(codewords: list[Statement]) -> list[Statement]:
    """Sorted by label. Labels count from 0, or from 1 after a letter, and may be binary: |00>, |01>, |10>, |11>."""
    if not any(codeword.head for codeword in codewords):
        return codewords
    letters, digits = zip(*map(_letters_and_digits, codewords), strict=True)
    are_binary = len(set(map(len, digits))) == 1 and len(digits[0]) > 1 and set("".join(digits)) <= {"0", "1"}
    numbers = [int(number, 2 if are_binary else 10) for number in digits]
    first = 1 if min(numbers) == 1 and all(letters) else 0
    ordered = sorted(zip(numbers, codewords, strict=True), key=lambda pair: pair[0])
    for expected, (number, codeword) in enumerate(ordered, first):
        if number < expected:
            raise InputError(f"line {codeword.line}: codeword {number} is defined twice")
        if number > expected:
            raise InputError(f"line {codeword.line}: codeword {expected} is missing")
    return [codeword for _, codeword in ordered]


def _letters_and_digits(codeword: Statement) -> tuple[str, str]:
    """The label |c_1> has the letter c and the digit 1. A bar or an L only marks it as logical."""
    head, body, line, _ = codeword
    bare = re.sub(rf"logical|[|>{{}}_\sL{BAR}{ACCENT}]", "", head)
    if parts := re.fullmatch(rf"({LETTER}*)([0-9]{{1,6}})", bare):
        return parts[1], parts[2]
    cause = f"the label {shorten(head)} is not numbered" if head else f"{shorten(body.strip(), 40)} has no label"
    raise InputError(f"line {line}: {cause}; write |0>, |1>, ... or A_0, A_1, ..., and start a remark with #")
