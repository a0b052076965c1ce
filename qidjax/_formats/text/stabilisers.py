"""Qubit codes given by the generators of their stabiliser."""

import re
from typing import NamedTuple

from ..._errors import InputError, TooLargeError
from ..building.arithmetic import CONSTANTS, MINUS_ONE, ONE, times
from ..building.assembly import MAX_SYMBOLS, MAX_TERMS, MAX_TERMS_IN_ALL, Term
from .notation import BAR, BREAK

_INDEX = r"(?:_?\{?\d+\}?)"
_LABEL = re.compile(
    rf"(?P<name>{BAR} *\{{? *[XZ]\}}?|[A-Za-z]+(?:[ _]\{{? *[A-Za-z]+ *\}}?)?){_INDEX}? *[=:]|[SgGM]{_INDEX} "
)
_NAMES_LOGICAL = re.compile(rf"{BAR}|(?i:bar|log)|^(?:L[XZ]?|[XZ]L)$")
_FACTOR = re.compile(r"([IXYZ])(?:\^\{?⊗ *(\d{1,4})\}?|_?\{? *(\d{1,4}) *\}?)?[ ⊗*·]*")
_PHASES = (ONE, CONSTANTS["i"], MINUS_ONE, times(MINUS_ONE, CONSTANTS["i"]))


class Pauli(NamedTuple):
    """i^turns X^flips Z^signs, with the first qubit as the lowest bit."""

    turns: int
    flips: int
    signs: int

    def times(self, other: "Pauli") -> "Pauli":
        swaps = 2 * (self.signs & other.flips).bit_count()
        return Pauli((self.turns + other.turns + swaps) % 4, self.flips ^ other.flips, self.signs ^ other.signs)

    def commutes_with(self, other: "Pauli") -> bool:
        return self.times(other) == other.times(self)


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


def codewords_of(generators: list[Generator], length: int | None) -> list[list[Term]]:
    if doubtful := next((own for own in generators if own.doubt), None):
        raise InputError(f"line {doubtful.line}: {doubtful.doubt}")
    paulis, length = _paulis(generators, length)
    stabilisers = [(own, pauli) for own, pauli in zip(generators, paulis, strict=True) if not own.is_logical]
    if len(paulis) > 2000:
        raise TooLargeError("there are more than 2,000 generators")
    for generator, pauli in zip(generators, paulis, strict=True):
        for other, second in stabilisers:
            if not pauli.commutes_with(second):
                raise InputError(f"line {generator.line}: it does not commute with the generator on line {other.line}")
    # Gaussian elimination, first on the bit flips and then on the signs.
    pivots: dict[int, Pauli] = {}
    for generator, pauli in stabilisers:
        while (lead := (pauli.flips << length | pauli.signs).bit_length()) in pivots:
            pauli = pauli.times(pivots[lead])
        if lead:
            pivots[lead] = pauli
        elif pauli.turns:
            raise InputError(f"line {generator.line}: with the others it gives minus the identity, so no state is left")
    flipping = [pauli for lead, pauli in pivots.items() if lead > length]
    free = [bit for bit in range(length) if bit + 1 + length not in pivots]
    terms, dimension = 2 ** len(flipping), 2 ** (length - len(pivots))
    in_all = terms * dimension
    if terms > MAX_TERMS or dimension > 2**12 or in_all > MAX_TERMS_IN_ALL // 4 or in_all * length > MAX_SYMBOLS:
        raise TooLargeError(
            f"line {generators[0].line}: 2^{length - len(pivots)} codewords of 2^{len(flipping)} terms "
            "are beyond the limit"
        )
    checks = [pauli for lead, pauli in pivots.items() if lead <= length]
    where, group = f"line {generators[0].line}", [Pauli(0, 0, 0)]
    for pauli in flipping:
        group += [pauli.times(element) for element in group]
    return [
        [
            Term(f"{own.flips:0{length}b}"[::-1], _PHASES[own.turns], where)
            for own in (one.times(Pauli(0, word, 0)) for one in group)
        ]
        for word in _words_passing(checks, free)
    ]


def _words_passing(checks: list[Pauli], free: list[int]) -> list[int]:
    """The words on the `free` bits, one from each orbit of the flips, on which every check is +1."""
    mask = sum(1 << bit for bit in free)
    rows: dict[int, tuple[int, int]] = {}
    for check in checks:
        signs, parity = check.signs & mask, check.turns // 2
        while (lead := signs.bit_length() - 1) in rows:
            signs, parity = signs ^ rows[lead][0], parity ^ rows[lead][1]
        rows[lead] = signs, parity
    words = [0]
    for bit in free:
        if bit in rows:
            words = [word | ((word & rows[bit][0]).bit_count() + rows[bit][1]) % 2 << bit for word in words]
        else:
            words = [word | value << bit for word in words for value in (0, 1)]
    return words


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
