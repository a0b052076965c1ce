"""Products that a reader could take in two ways, or that are likely slips of copying from a PDF."""

import re
from itertools import pairwise
from typing import NamedTuple

from lark import Tree

from ..._errors import shorten
from ..building.arithmetic import Number
from .kets import Ket
from .notation import BREAK
from .paulis import Operator


class Factor(NamedTuple):
    """`operator` stands before it, and is empty where two things are written side by side."""

    operator: str
    node: Tree
    value: Number | Ket | Operator


def other_reading(factors: list[Factor], text: str, had_operators: bool) -> tuple[Tree, str] | None:
    """The first doubtful factor, and what to tell the user. Operators have been taken out of `factors`."""
    kets = [index for index, factor in enumerate(factors) if isinstance(factor.value, Ket)]
    first_ket = min(kets, default=len(factors))
    last_ket = max(kets, default=-1)
    for index, (before, factor) in enumerate(pairwise(factors), 1):
        if factor.operator == "⊗" and isinstance(factor.value, Number) and not had_operators:
            # In |0> ⊗ 1/√2 |1> the number is a coefficient. In |0> ⊗ 3 it is a tensor power that has lost its ^.
            is_coefficient = index < last_ket and (factor.node.data != "number" or factors[index + 1].operator == "/")
            if not is_coefficient:
                return factor.node, "⊗ stands before a number; write a tensor power as ^{⊗3}"
        if doubt := _doubt(before, factor, text, after_ket=first_ket < index):
            return factor.node, doubt
    return None


def _source(factor: Factor, text: str) -> str:
    return text[factor.node.meta.start_pos : factor.node.meta.end_pos]


def _doubt(before: Factor, factor: Factor, text: str, after_ket: bool) -> str | None:
    """What is doubtful about two neighbouring factors, if anything is."""
    left = _source(before, text)
    right = _source(factor, text)
    is_number = isinstance(factor.value, Number)
    if is_number and _runs_on(before.node, factor.operator):
        return f"{shorten(left, 30)} could take in what follows it; put its argument or exponent in brackets"
    if factor.operator == "*" and before.node.data == "name" and _is_phase(left, before.value):
        return f"{left}* could be a conjugate or a product; write {left}^* or leave the * out"
    if factor.operator == "·" and left == "0" and right[0].isdigit():
        return "write decimals with a full stop"
    if factor.operator in ("*", "·") and after_ket and not is_number:
        return "kets are joined by ⊗ or by nothing, not by *"
    if factor.operator or (factor.node.data == "summation" and not after_ket):
        return None
    if is_number and before.operator == "/":
        return "a/bc could mean a/(bc) or (a/b)c; add brackets"
    if _lacks_operator(before, factor, text, after_ket):
        return f"an operator is missing before {shorten(right, 30)}"
    return None


def _lacks_operator(before: Factor, factor: Factor, text: str, after_ket: bool) -> bool:
    """Whether two factors that stand side by side are unlikely to be meant as a product."""
    gap = text[before.node.meta.end_pos : factor.node.meta.start_pos]
    breaks_line = "\n" in gap or BREAK in gap
    if not isinstance(factor.value, Number):
        return after_ket and breaks_line and before.operator != "⊗"
    right = _source(factor, text)
    if after_ket or breaks_line or right[0] in "0123456789.":
        return True
    if before.node.data != "number":
        return False
    # 1 ½ is a mixed number, and 0.547(3) has an uncertainty.
    if factor.node.data == "fraction" or re.fullmatch(r"\([0-9/ ]+\)", right):
        return True
    # 1√2 has lost its fraction bar.
    return _source(before, text) == "1" and right not in "ijI"


def _is_phase(name: str, value: Number | Ket | Operator) -> bool:
    return isinstance(value, Number) and bool(value.value.imag) and name not in "ijI"


def _runs_on(node: Tree, operator: str) -> bool:
    """Whether `node` ends in an unbracketed argument that the next factor might belong to, as in cos π/4 or e^iπ."""
    if node.data not in ("call", "raised") or node.children[-1].data in ("group", "fraction"):
        return False
    head = node.children[0]
    if node.data == "call":
        return str(head).lower() in ("exp", "cos", "sin")
    return not operator or (head.data == "name" and head.children[0] == "e")
