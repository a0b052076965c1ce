"""Real and complex numbers as programs print them."""

import re
from functools import lru_cache

from ..._errors import InputError
from ..building.arithmetic import MINUS_ONE, ONE, Number, from_parts, literal, times

_DECIMAL = r"(?:\d++(?:\.\d*+)?|\.\d++)(?:[eE][-+]?\d++)?"
# Either part may be missing. savetxt writes a negative imaginary part after "+-".
_COMPLEX = re.compile(
    rf"(?:(?P<real_sign>[-+]?)(?P<real>{_DECIMAL}))??"
    rf"(?:(?P<imaginary_sign>(?:^|[-+])-?)(?P<imaginary>{_DECIMAL})?\*?[ijI])?",
    re.ASCII,
)


def _plain(text: str) -> str:
    """Without spaces and outer brackets, and with a full stop for a decimal comma."""
    text = text.replace(" ", "")
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    return text if "." in text else text.replace(",", ".")


def printed_number(text: str, where: str) -> Number:
    """A real or complex decimal, with a full stop or a comma; or else a formula."""
    if not text:
        raise InputError(f"{where}: a cell is empty; write 0 for an amplitude that is zero")
    try:
        number = _decimal(text)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if number is not None:
        return number
    from .expressions import read_scalar

    return read_scalar(text, where)


@lru_cache(maxsize=4096)
def _decimal(text: str) -> Number | None:
    parts = _COMPLEX.fullmatch(_plain(text))
    if not parts or not parts[0]:
        return None
    real = _signed(parts["real_sign"] or "", parts["real"] or "0")
    if parts["imaginary_sign"] is None:
        return real
    return from_parts(real, _signed(parts["imaginary_sign"], parts["imaginary"] or "1"))


def _signed(signs: str, digits: str) -> Number:
    return times(MINUS_ONE if signs.count("-") == 1 else ONE, literal(digits))


def is_decimal(text: str) -> bool:
    return bool(_COMPLEX.fullmatch(_plain(text)))
