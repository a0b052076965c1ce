from pathlib import Path
from typing import Annotated

import typer

from .._batch.enumeration import enumerate_codes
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
    limits = {"repeat": repeat, "max_orbits": max_orbits or None, "max_codes": max_codes, "max_unions": max_unions}
    results = {length: enumerate_codes(length, dimension, levels, names, **limits)}  # type: ignore[arg-type]
    for n in range(length - repeat, 0, -repeat) if shorter else ():
        results[n] = enumerate_codes(n, dimension, levels, names, **limits)  # type: ignore[arg-type]
    codes = [code for result in results.values() for code in result.codes]
    if out:
        with replacing(out) as stream:
            stream.writelines(dumps(code, "jsonl").encode() for code in codes)
    if as_json:
        rows = [
            {
                "length": n,
                "exhaustive": r.exhaustive,
                "orbits": r.orbits,
                "unions": r.unions,
                "max_orbits": r.max_orbits,
                "codes": [*map(code_to_json, r.codes)],
            }
            for n, r in results.items()
        ]
        options.print_json({"found": bool(codes), "results": rows})
    else:
        for n, result in results.items():
            say(f"length {n}: {result}")
            for code in result.codes[:_SHOWN]:
                say("  " + "  ".join(dumps(code, "text").splitlines()[1:]))
            if len(result.codes) > _SHOWN:
                say(f"  ... and {len(result.codes) - _SHOWN:,} more" + ("" if out else "; --out FILE keeps them all"))
    raise typer.Exit(0 if codes else 1)
