"""Typed generators of a stabiliser: XZZXI, -X_1 Z_2, X^{⊗4}, the rows of a LaTeX table, and what Stim prints."""

import re
from typing import NamedTuple

from ...._codes.code import Code
from ...._codes.stabilisers import Pauli
from ...._errors import InputError
from ...building.generators import Generator, code_from_generators, require_readable_size
from ..notation import BAR, BREAK, plain

_INDEX = r"(?:_?\{?\d++\}?)"
_BARRED_LETTER = rf"{BAR} *+\{{? *+[XZ]\}}?"
_NAME = rf"(?P<name>{_BARRED_LETTER}|[A-Za-z]++(?:[ _]\{{? *+[A-Za-z]++ *+\}}?)?){_INDEX}? *+[=:]"
# In a table, only a space follows the name.
_NAME_IN_A_TABLE = rf"[SgGM]{_INDEX} |(?P<logical>{_BARRED_LETTER}|[XZ]_\{{? *+L *+\}}?){_INDEX}? "
_LABEL = re.compile(f"{_NAME}|{_NAME_IN_A_TABLE}")
_NAMES_LOGICAL = re.compile(rf"{BAR}|(?i:bar|log)|^(?:L[XZ]?|[XZ]L)$")
_FACTOR = re.compile(r"(?P<letter>[IXYZ])(?:\^\{?⊗ *+(?P<repeats>\d{1,4})\}?|_?\{? *+(?P<site>\d{1,4}) *+\}?)?[ ⊗*·]*+")
# σ_x, σ^x or σ_0, perhaps with its site as in σ_x^{(1)} or σ^x_1.
_SIGMA = re.compile(r"σ[_^]?(?:\{ *+([xyzXYZ0]) *+\}|([xyzXYZ0]))(?:\^\{?\((\d{1,4})\)\}?)?")
_LONGEST_LINE = 10**5


class _Factor(NamedTuple):
    letter: str
    # None in a full string, where the letter's place gives its qubit.
    site: int | None
    repeats: int


class TypedGenerator(NamedTuple):
    is_negative: bool
    factors: list[_Factor]
    line: int
    is_logical: bool
    # Its other reading, if it has one.
    doubt: str

    @property
    def letter_count(self) -> int:
        return sum(factor.repeats for factor in self.factors)

    @property
    def sites(self) -> list[int]:
        return [factor.site for factor in self.factors if factor.site is not None]


def without_stim_syntax(text: str) -> str:
    """The generators in Stim's printed Pauli strings, and in the products that its MPP instruction measures."""
    text = re.sub(r"(?m)^[ \t]*+MPP[ \t]++(.*)", lambda found: ", ".join(found[1].split()), text)
    if "PauliString(" not in text:
        return text
    text = re.sub(r'(?:stim\.)?PauliString\("([^"\n]*+)"\)', r"\1", text)
    # A tuple of them is read as a list.
    return text.replace("(", "[").replace(")", "]")


def generators_on(text: str, line: int) -> list[TypedGenerator] | None:
    """Those on one line of plain notation, or None if it is something else."""
    if len(text) >= _LONGEST_LINE:
        return None
    text = re.sub(r"^\s*+(?:[*·]|\d{1,3}[.)]) ", "", _SIGMA.sub(_as_letter, text))
    starts_with_dash = bool(re.match(r"\s*+- ++[IXYZ_]{2}", text))
    generators = []
    for piece in re.split(rf"[,;{BREAK}]", re.sub(r"\\langle|\\lang|[<>⟨〈\"\[\]]", " ", text)):
        name, signed = _name_and_rest(piece.strip())
        if not signed:
            continue
        body = signed.lstrip("+-").strip()
        if (factors := _factors(body)) is None:
            return None
        generator = TypedGenerator(
            is_negative=signed.startswith("-"),
            factors=factors,
            line=line,
            is_logical=bool(_NAMES_LOGICAL.search(name)),
            doubt=_doubt(name, body, starts_with_dash),
        )
        # A lone letter is more likely a heading, such as the Roman numeral I.
        if generator.letter_count < 2 and not generator.sites:
            return None
        generators.append(generator)
    return generators or None


def _as_letter(sigma: re.Match[str]) -> str:
    letter = (sigma[1] or sigma[2]).upper().replace("0", "I")
    return f"{letter}_{sigma[3]}" if sigma[3] else letter


def _name_and_rest(piece: str) -> tuple[str, str]:
    """The generator's name, if it has one, and the generator without any braces of the set that it stands in."""
    name = ""
    if label := _LABEL.match(piece):
        name = re.sub(r"[ _{}]", "", label["name"] or label["logical"] or "")
        piece = piece[label.end() :]
    piece = piece.strip(" .")
    if piece.startswith("{") or piece.count("{") != piece.count("}"):
        piece = piece.strip("{} ")
    return name, piece


def _factors(body: str) -> list[_Factor] | None:
    if re.fullmatch(r"[XYZ_]+", body) and body.strip("_"):
        # As Stim and QuantumClifford print the identity.
        body = body.replace("_", "I")
    factors = []
    position = 0
    while position < len(body):
        if not (found := _FACTOR.match(body, position)):
            return None
        site = int(found["site"]) if found["site"] else None
        factors.append(_Factor(found["letter"], site=site, repeats=int(found["repeats"] or 1)))
        position = found.end()
    return factors


def _doubt(name: str, body: str, starts_with_dash: bool) -> str:
    if name in ("X", "Z"):
        return f"{name} could name a generator or a logical operator; write S_1 or {name}_L"
    has_spaced_strings = re.search(r"[IXYZ]{2} ++[IXYZ]{2}", body)
    has_spaced_products = "*" in body and re.search(r"\d ++[IXYZ]", body)
    if has_spaced_strings or has_spaced_products:
        return "the spaces could separate generators, or qubits of one; write commas, or no spaces"
    if starts_with_dash:
        return "the dash could be a bullet or a minus sign; write * for a bullet, or the sign with no space"
    return ""


def require_no_empty_cells(text: str) -> None:
    """Some LaTeX tables leave a cell empty for I. Plain notation drops the cell, which would move later letters."""
    for line, content in enumerate(text.split("\n"), 1):
        for row in content.split("\\\\"):
            cells = row.split("&")
            if all(cell.strip() for cell in cells[1:]):
                continue
            letters = [_SIGMA.sub(_as_letter, plain(cell).strip()) for cell in cells]
            if sum(letter in ("X", "Y", "Z") for letter in letters) > 1:
                raise InputError(f"line {line}: an empty cell could be an identity, or only spacing; write I in it")


def code_from_typed_generators(typed: list[TypedGenerator], length: int | None) -> Code:
    for generator in typed:
        if generator.doubt:
            raise InputError(f"line {generator.line}: {generator.doubt}")
    sites = [site for generator in typed for site in generator.sites]
    first_site = 0 if 0 in sites else 1
    if length is None:
        strings = [generator for generator in typed if generator.factors[0].site is None]
        length = strings[0].letter_count if strings else max(sites) + 1 - first_site
    require_readable_size(len(typed), length)
    generators = [
        Generator(_pauli(generator, length, first_site), f"line {generator.line}", is_logical=generator.is_logical)
        for generator in typed
    ]
    return code_from_generators(generators, length)


def _pauli(generator: TypedGenerator, length: int, first_site: int) -> Pauli:
    """The product of the factors, in their order."""
    qubits = [site - first_site for site in generator.sites]
    sign = "-" if generator.is_negative else ""
    if not qubits and generator.letter_count == length:
        return Pauli.spelled(sign + "".join(factor.letter * factor.repeats for factor in generator.factors))
    if len(qubits) < len(generator.factors) or max(qubits) >= length:
        raise InputError(
            f"line {generator.line}: a generator must have a letter for each of {length} qubits, "
            "or a site on each letter"
        )
    product = Pauli.spelled(sign + "I")
    for factor, qubit in zip(generator.factors, qubits, strict=True):
        letter = Pauli.spelled(factor.letter)
        product = product.times(letter._replace(flips=letter.flips << qubit, signs=letter.signs << qubit))
    if product.times(product).turns:
        raise InputError(f"line {generator.line}: the generator is not Hermitian")
    return product
