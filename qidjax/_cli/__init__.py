"""The qidjax command: one module for each subcommand, which parses, calls the library and prints."""

import gc
import io
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

import typer

from .._display.terminal import complain, one_line, silence
from .._errors import InputError
from .._runtime.memory import exhaustion_reported
from .._version import VERSION
from . import (
    batch,
    bench,
    bound,
    certify,
    check,
    circuit,
    codes,
    convert,
    explain,
    fidelity,
    info,
    search,
    simulate,
    table,
    verify,
)
from .enumerate import enumerate_sets

# What a shell reports for a program that SIGPIPE ended.
_CLOSED_PIPE = 141


class _Commands(typer.core.TyperGroup):
    def invoke(self, context: Any) -> Any:
        try:
            return super().invoke(context)
        except Exception as error:
            # A usage error repeats the argument that it could not place.
            if isinstance(message := getattr(error, "message", None), str):
                vars(error)["message"] = one_line(message)
            raise


app = typer.Typer(
    cls=_Commands, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
app.command()(verify.verify)
app.command()(info.info)
app.command()(explain.explain)
app.command()(simulate.simulate)
app.command()(fidelity.fidelity)
app.command()(circuit.circuit)
app.command()(batch.batch)
app.command("enumerate")(enumerate_sets)
app.command()(search.search)
app.command()(certify.certify)
app.command()(bound.bound)
app.command()(check.check)
app.command()(table.table)
app.command()(bench.bench)
app.command()(convert.convert)
app.command()(codes.codes)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"qidjax {VERSION}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Check, decode, screen, search and prove quantum insertion/deletion codes.

    Positions count from 1. Exit status: 0 yes or done, 1 a clean no, 2 bad input.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:
        # The process is ours. Searching JAX's modules for garbage takes half a second, most of it at the exit.
        gc.freeze()
    # A stream that the caller has closed is None.
    sys.stdout, sys.stderr = (stream or io.StringIO() for stream in (sys.stdout, sys.stderr))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with exhaustion_reported():
            _run(sys.argv[1:] if arguments is None else arguments)
    except BrokenPipeError:
        silence(sys.stdout)
        sys.exit(_CLOSED_PIPE)
    except MemoryError as error:
        complain(f"error: out of memory{f' ({error})' if str(error) else ''}")
        sys.exit(2)
    except (InputError, OSError) as error:
        complain(f"error: {error}")
        sys.exit(2)
    except Exception:
        # Python would exit with 1, which a script would take for "not correctable".
        with suppress(OSError):
            traceback.print_exc()
        complain("error: this is a fault in qidjax, not a verdict; please report it")
        sys.exit(70)


def _run(arguments: Sequence[str]) -> None:
    try:
        app(list(arguments), prog_name="qidjax")
    except SystemExit as exit:
        # Typer turns a closed pipe into the status 1, which means "not correctable".
        if isinstance(exit.__context__, BrokenPipeError):
            raise exit.__context__ from None
        sys.stdout.flush()
        raise
