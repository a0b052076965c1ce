"""The exceptions of the package, and checks that several modules share."""

import importlib
import inspect
import numbers
import operator
import warnings
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the cause; the command line exits with status 2.

    Example:
        >>> qj.Deletion(-1)
        Traceback (most recent call last):
        InputError: t must be a whole number of at least 0, got -1
    """


class TooLargeError(InputError):
    """A job that would not fit. The message gives the estimate and an alternative.

    Example:
        >>> qj.load("gnu:15,15").to_dense()
        Traceback (most recent call last):
        TooLargeError: ...
    """


def warn_user(message: str) -> None:
    """A warning that names the user's own line, however many calls of qidjax and JAX lie between."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("qidjax", "jax"):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def whole_number(value: Any, name: str, minimum: int = 0) -> int:
    """Return `value` as an int, or raise if it is no whole number of at least `minimum`."""
    try:
        number = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        number = None
    if number is None or number < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, got {shorten(value)}")
    return number


def positive_seconds(value: Any) -> float:
    """Return the time limit `value` as a float, or raise if it is no positive number."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    # `not ... > 0` also refuses NaN.
    if not is_number or not float(value) > 0:
        raise InputError(f"time_limit must be a positive number of seconds, got {shorten(value)}")
    return float(value)


def one_of(value: Any, name: str, choices: tuple[str, ...]) -> str:
    """Return `value`, or raise if it is none of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {shorten(value)}")
    return value


def shorten(value: Any, width: int = 72) -> str:
    """A repr that is safe to put in a one-line message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= width else text[: width - 3] + "..."


def plural(count: int, noun: str) -> str:
    """Such as "1 qudit" or "1,000 qudits"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def import_extra(module: str, extra: str) -> Any:
    """Import an optional module, or raise an InputError that names the `extra` of qidjax that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(
            f"this needs {package}: pip install {package}, or install qidjax with its [{extra}] extra"
        ) from None
