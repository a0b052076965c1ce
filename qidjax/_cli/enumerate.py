from pathlib import Path
from typing import Annotated, Any

import typer

from .._batch.enumeration import Enumeration, enumerate_codes
from .._display.terminal import say
from .._errors import InputError
from .._formats.code_files import dumps
from .._formats.storage.files import replacing, require_writable
from .._formats.storage.locks import locked
from .._formats.text.json_codes import code_to_json
from . import options

_SHOWN = 10


def enumerate_sets(
    context: typer.Context,
    length: Annotated[int, typer.Option(metavar="N", help="How many qudits.")],
    dimension: Annotated[int, typer.Option(metavar="K", help="How many sets.")] = 2,
    levels: Annotated[int, typer.Option(metavar="L", help="Levels of a qudit.")] = 2,
    symmetry: Annotated[
        str, typer.Option(help="Any of shift, reversal and cyclic, joined by commas; or none.")
    ] = "shift",
    repeat: Annotated[int, typer.Option(help="Use only words whose symbols come in runs of this many.")] = 1,
    max_orbits: Annotated[int, typer.Option(help="The most orbits in one set; 0 for any number.")] = 2,
    shorter: Annotated[bool, typer.Option("--shorter", help="Try every shorter length of the class too.")] = False,
    max_codes: Annotated[int, typer.Option(help="Stop at this many codes of one length.")] = 1000,
    max_unions: Annotated[int, typer.Option(help="Stop at this many unions of orbits.")] = 2_000_000,
    out: Annotated[Path | None, typer.Option(help="Write the codes to this new JSON Lines file.")] = None,
    device: options.DeviceOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """List the word-set codes for one deletion whose sets are unions of orbits under a symmetry.

    \b
    qidjax enumerate --length 6 --dimension 3 --levels 3 --symmetry shift --repeat 2 --shorter
    qidjax enumerate --length 5 --dimension 3 --levels 3 --symmetry shift,reversal --max-orbits 0
    """
    options.use_device(context, device)
    if out:
        context.with_resource(locked(out))
        require_writable(out)
        if out.exists():
            raise InputError(f"{out} exists and is not overwritten")
    names = [] if symmetry == "none" else [name.strip() for name in symmetry.split(",")]

    def of_length(qudits: int) -> Enumeration:
        return enumerate_codes(
            qudits,
            dimension,
            levels,
            names,
            repeat=repeat,
            max_orbits=max_orbits or None,
            max_codes=max_codes,
            max_unions=max_unions,
        )

    results = {length: of_length(length)}
    if shorter:
        results |= {qudits: of_length(qudits) for qudits in range(length - repeat, 0, -repeat)}
    codes = [code for result in results.values() for code in result.codes]
    if out:
        with replacing(out) as stream:
            stream.writelines(dumps(code, "jsonl").encode() for code in codes)
    if as_json:
        rows = [_as_json(qudits, result) for qudits, result in results.items()]
        options.print_json({"found": bool(codes), "results": rows})
    else:
        for qudits, result in results.items():
            _show(qudits, result, are_stored=out is not None)
    raise typer.Exit(0 if codes else 1)


def _as_json(length: int, result: Enumeration) -> dict[str, Any]:
    return {
        "length": length,
        "exhaustive": result.exhaustive,
        "orbits": result.orbits,
        "unions": result.unions,
        "max_orbits": result.max_orbits,
        "codes": list(map(code_to_json, result.codes)),
    }


def _show(length: int, result: Enumeration, are_stored: bool) -> None:
    say(f"length {length}: {result}")
    for code in result.codes[:_SHOWN]:
        _header, *sets = dumps(code, "text").splitlines()
        say("  " + "  ".join(sets))
    if len(result.codes) > _SHOWN:
        advice = "" if are_stored else "; --out FILE keeps them all"
        say(f"  ... and {len(result.codes) - _SHOWN:,} more{advice}")
