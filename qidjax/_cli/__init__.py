"""The qidjax command: one module for each subcommand, which parses, calls the library and prints."""

import io
import sys
import traceback
from collections.abc import Sequence
from typing import Annotated

import typer

from .. import __version__
from .._display.terminal import complain
from .._errors import InputError
from .._runtime.memory import exhaustion_reported
from . import batch, bench, codes, convert, explain, fidelity, search, simulate, verify
from .enumerate import enumerate_sets

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(verify.verify)
app.command()(explain.explain)
app.command()(simulate.simulate)
app.command()(fidelity.fidelity)
app.command()(batch.batch)
app.command("enumerate")(enumerate_sets)
app.command()(search.search)
app.command()(bench.bench)
app.command()(convert.convert)
app.command()(codes.codes)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"qidjax {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Check, decode, screen and search quantum insertion/deletion codes.

    Positions count from 1. Exit status: 0 yes or done, 1 a clean no, 2 bad input.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with exhaustion_reported():
            app(arguments, prog_name="qidjax")
    except MemoryError as error:
        complain(f"error: out of memory{f' ({error})' if str(error) else ''}")
        sys.exit(2)
    except (InputError, OSError) as error:
        complain(f"error: {error}")
        sys.exit(2)
    except Exception:
        # Python would exit with 1, which a script would take for "not correctable".
        traceback.print_exc()
        complain("error: this is a fault in qidjax, not a verdict; please report it")
        sys.exit(70)
