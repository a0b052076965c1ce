"""Products that a reader could take in two ways, or that are likely slips of copying from a PDF."""

import re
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
    for index, (before, factor) in enumerate(zip(factors, factors[1:], strict=False), 1):
        after_ket, before_ket = bool(kets) and kets[0] < index, bool(kets) and kets[-1] > index
        if factor.operator == "⊗" and isinstance(factor.value, Number) and not had_operators:
            is_coefficient = before_ket and (factor.node.data != "number" or factors[index + 1].operator == "/")
            if not is_coefficient:
                return factor.node, "⊗ stands before a number; write a tensor power as ^{⊗3}"
        if doubt := _doubt(before, factor, after_ket, text):
            return factor.node, doubt
    return None


def _doubt(before: Factor, factor: Factor, after_ket: bool, text: str) -> str | None:
    left, right = (text[one.node.meta.start_pos : one.node.meta.end_pos] for one in (before, factor))
    is_number, missing = isinstance(factor.value, Number), f"an operator is missing before {shorten(right, 30)}"
    if is_number and _runs_on(before.node, factor.operator):
        return f"{shorten(left, 30)} could take in what follows it; put its argument or exponent in brackets"
    if factor.operator == "*" and before.node.data == "name" and _is_phase(left, before.value):
        return f"{left}* could be a conjugate or a product; write {left}^* or leave the * out"
    if factor.operator == "·" and left == "0" and right[0].isdigit():
        return "write decimals with a full stop"
    if factor.operator in ("*", "·") and after_ket and not is_number:
        return "kets are joined by ⊗ or by nothing, not by *"
    if factor.operator:
        return None

    gap = text[before.node.meta.end_pos : factor.node.meta.start_pos]
    breaks_line = "\n" in gap or BREAK in gap
    if factor.node.data == "summation" and not after_ket:
        return None
    if not is_number:
        return missing if after_ket and breaks_line and before.operator != "⊗" else None
    if before.operator == "/":
        return "a/bc could mean a/(bc) or (a/b)c; add brackets"
    if after_ket or breaks_line or right[0] in "0123456789.":
        return missing
    if before.node.data == "number":
        # 1√2 has lost its fraction bar, 1 ½ is a mixed number, and 0.547(3) has an uncertainty.
        is_bare = factor.node.data == "fraction" or re.fullmatch(r"\([0-9/ ]+\)", right)
        return missing if is_bare or (left == "1" and right not in "ijI") else None
    return None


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
