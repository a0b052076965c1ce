"""Printing. Text is never read as markup, and control characters never reach the terminal."""

import os
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TextIO

from .._codes.code import Code
from .._errors import plural

_PIPE_WIDTH = 400


def one_line(text: str) -> str:
    """The text with line ends and other control characters written as escapes."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def say(*lines: str) -> None:
    """Each argument is one line, so that a name with a line end in it cannot forge another."""
    print("\n".join(map(one_line, lines)))


def complain(line: str) -> None:
    """Print a line on standard error. If that fails, nothing is raised, so that the exit status stays right."""
    try:
        print(one_line(line), file=sys.stderr)
    except OSError:
        silence(sys.stderr)


def silence(stream: TextIO) -> None:
    """Send a broken stream to nowhere. Python flushes it once more as it exits, and changes the status if it cannot."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for header in headers:
        table.add_column(Text(header), overflow="fold")
    for row in rows:
        table.add_row(*(Text(one_line(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH, highlight=False)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def code_summary(code: Code) -> str:
    sizes = f"{plural(code.length, 'qudit')} of {code.levels} levels, {plural(code.dimension, 'logical state')}"
    return sizes if code.name is None else f"{one_line(code.name)}: {sizes}"
