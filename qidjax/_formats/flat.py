"""Codewords that come as flat vectors, which do not say what qudits they are made of."""

from typing import Any

from .._channels.channel import qudit_count
from .._codes.code import Code, code_of, form_of
from .._errors import whole_number


def smallest_levels(size: int) -> int:
    """The least l of which `size` is a power."""
    powers = (round(size ** (1 / length)) for length in range(size.bit_length(), 0, -1))
    return next((levels for levels in powers if levels > 1 and _is_power(size, levels)), size)


def _is_power(size: int, levels: int) -> bool:
    while size % levels == 0:
        size //= levels
    return size == 1


def tensor_shape(size: int, levels: Any) -> tuple[int, ...]:
    levels = whole_number(levels, "levels", 2)
    return (levels,) * qudit_count(size, levels, "a codeword")


def as_a_guess(code: Code, remedy: str) -> Code:
    """Mark a code of one qudit whose amplitudes could as well be those of several. `remedy` has a {} for the levels."""
    form, levels = form_of(code), smallest_levels(code.levels)
    if code.length > 1 or levels == code.levels:
        return code
    advice = f"say so with {remedy.format(levels)}, or with {remedy.format(code.levels)} for a single qudit"
    return code_of(form.marked(form.rounding, advice)).named(code.name, code.metadata)
