"""Qubit codes given by the generators of their stabiliser."""

import re
from typing import NamedTuple

from ..._codes.code import Code
from ..._codes.stabilisers import Pauli
from ..._errors import InputError
from ..building import generators as building
from .notation import BAR, BREAK

_INDEX = r"(?:_?\{?\d+\}?)"
_LABEL = re.compile(
    rf"(?P<name>{BAR} *\{{? *[XZ]\}}?|[A-Za-z]+(?:[ _]\{{? *[A-Za-z]+ *\}}?)?){_INDEX}? *[=:]|[SgGM]{_INDEX} "
)
_NAMES_LOGICAL = re.compile(rf"{BAR}|(?i:bar|log)|^(?:L[XZ]?|[XZ]L)$")
_FACTOR = re.compile(r"([IXYZ])(?:\^\{?⊗ *(\d{1,4})\}?|_?\{? *(\d{1,4}) *\}?)?[ ⊗*·]*")


class Generator(NamedTuple):
    """`factors` are (letter, site), with None for the sites of a full string."""

    is_negative: bool
    factors: list[tuple[str, int | None]]
    line: int
    is_logical: bool
    # Its other reading, if it has one.
    doubt: str


def generators_on(text: str, line: int) -> list[Generator] | None:
    """Those on one line of plain notation, or None if it is something else."""
    found = []
    text = re.sub(r"^\s*(?:[*·]|\d{1,3}[.)]) ", "", text)
    for piece in re.split(rf"[,;{BREAK}]", re.sub(r"\\langle|\\lang|[<>⟨〈\"\[\]]", " ", text)):
        label = _LABEL.match(piece.strip())
        piece = piece.strip()[label.end() if label else 0 :].strip(" .")
        piece = piece.strip("{} ") if piece.count("{") != piece.count("}") or piece.startswith("{") else piece
        if not piece:
            continue
        body, factors, position = piece.lstrip("+-").strip(), [], 0
        if re.fullmatch(r"[XYZ_]+", body) and body.strip("_"):
            # As Stim and QuantumClifford print the identity.
            body = body.replace("_", "I")
        while position < len(body):
            if not (factor := _FACTOR.match(body, position)):
                return None
            factors += [(factor[1], int(factor[3]) if factor[3] else None)] * int(factor[2] or 1)
            position = factor.end()
        if len(factors) < 2 and all(site is None for _, site in factors):
            return None
        name, doubt = re.sub(r"[ _{}]", "", label and label["name"] or ""), ""
        if name in ("X", "Z"):
            doubt = f"{name} could name a generator or a logical operator; write S_1 or {name}_L"
        elif re.search(r"[IXYZ]{2} +[IXYZ]{2}", body):
            doubt = "the spaces could separate generators, or qubits of one; write commas, or no spaces"
        elif re.match(r"\s*- +[IXYZ_]{2}", text):
            doubt = "the dash could be a bullet or a minus sign; write * for a bullet, or the sign with no space"
        found.append(Generator(piece.startswith("-"), factors, line, bool(_NAMES_LOGICAL.search(name)), doubt))
    return found or None


def code_from_typed_generators(generators: list[Generator], length: int | None) -> Code:
    if doubtful := next((own for own in generators if own.doubt), None):
        raise InputError(f"line {doubtful.line}: {doubtful.doubt}")
    paulis, length = _paulis(generators, length)
    placed = [
        building.Generator(pauli, f"line {typed.line}", typed.is_logical)
        for typed, pauli in zip(generators, paulis, strict=True)
    ]
    return building.code_from_generators(placed, length)


def _paulis(generators: list[Generator], length: int | None) -> tuple[list[Pauli], int]:
    sites = [site for generator in generators for _, site in generator.factors if site is not None]
    first = 0 if 0 in sites else 1
    if length is None:
        length = max(sites) + 1 - first if sites else 0
        length = next((len(own.factors) for own in generators if own.factors[0][1] is None), length)
    paulis = []
    for is_negative, factors, line, *_ in generators:
        places = [k if site is None else site - first for k, (_, site) in enumerate(factors)]
        is_string = all(site is None for _, site in factors)
        if len(factors) != length if is_string else any(site is None for _, site in factors) or max(places) >= length:
            raise InputError(
                f"line {line}: a generator must have a letter for each of {length} qubits, or a site on each letter"
            )
        pauli = Pauli(2 * is_negative, 0, 0)
        for (letter, _), place in zip(factors, places, strict=True):
            pauli = pauli.times(Pauli(int(letter == "Y"), (letter in "XY") << place, (letter in "YZ") << place))
        if pauli.times(pauli).turns:
            raise InputError(f"line {line}: the generator is not Hermitian")
        paulis.append(pauli)
    return paulis, length
