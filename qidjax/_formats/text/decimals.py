"""Real and complex numbers as programs print them."""

import re
from functools import lru_cache

from ..._errors import InputError
from ..building.arithmetic import CONSTANTS, MINUS_ONE, ONE, Number, literal, plus, times

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_COMPLEX = re.compile(rf"(?:([-+]?)({_DECIMAL}))??(?:((?:^|[-+])-?)({_DECIMAL})?\*?[ijI])?", re.ASCII)


def from_parts(real: Number, imaginary: Number) -> Number:
    return plus(real, times(CONSTANTS["i"], imaginary)) if imaginary.value else real


def _plain(text: str) -> str:
    text = text.replace(" ", "")
    text = text[1:-1] if text.startswith("(") and text.endswith(")") else text
    return text if "." in text else text.replace(",", ".")


def printed_number(text: str, where: str) -> Number:
    """A real or complex decimal, with a full stop or a comma; or else a formula."""
    try:
        found = _decimal(text)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if found is None and not text:
        raise InputError(f"{where}: a cell is empty; write 0 for an amplitude that is zero")
    if found is None:
        from .expressions import read_scalar

        return read_scalar(text, where)
    return found


@lru_cache(maxsize=4096)
def _decimal(text: str) -> Number | None:
    parts = _COMPLEX.fullmatch(_plain(text))
    if not parts or not parts[0]:
        return None
    real = times(MINUS_ONE if parts[1] == "-" else ONE, literal(parts[2] or "0"))
    if parts[3] is None:
        return real
    return from_parts(real, times(MINUS_ONE if parts[3].count("-") == 1 else ONE, literal(parts[4] or "1")))


def is_decimal(text: str) -> bool:
    return bool(_COMPLEX.fullmatch(_plain(text)))
