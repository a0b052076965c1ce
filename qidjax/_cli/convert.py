from pathlib import Path
from typing import Annotated

import typer

from .._codes.code import KINDS, converted, form_of
from .._display.terminal import code_summary, say
from .._errors import InputError, one_of
from .._formats.code_files import FORMATS, dumps, format_of, save
from .._formats.storage.locks import locked
from . import options


def convert(
    context: typer.Context,
    source: options.CodeArgument,
    target: Annotated[Path | None, typer.Argument(metavar="[OUT]", help="Default: standard output.")] = None,
    out: Annotated[Path | None, typer.Option(help="Another way to give OUT.")] = None,
    representation: Annotated[str | None, typer.Option("--to", help="dense, words, symmetric or mps.")] = None,
    file_format: Annotated[
        str | None, typer.Option("--format", help="json, jsonl, text, latex, npz or npy. Default: by OUT's ending.")
    ] = None,
    max_bond: Annotated[int | None, typer.Option(help="With --to mps, cut the bonds to this size.")] = None,
    orthonormalize: Annotated[bool, typer.Option("--orthonormalize", help="Take an orthonormal basis first.")] = False,
    levels: options.LevelsOption = None,
    device: options.DeviceOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Write a code in another format or representation.

    \b
    qidjax convert pasted.txt code.json
    qidjax convert hagiwara-nakayama-4 --to symmetric --format latex
    qidjax convert gnu:5,5 code.npz --to mps
    """
    options.use_device(context, device)
    if target and out:
        raise InputError("give OUT or --out, not both")
    path = None if Path("-") in (target, out) else target or out
    chosen = one_of(file_format or (format_of(path) if path else "json"), "--format", tuple(FORMATS.values()))
    holds = {"npz": ("dense", "mps"), "npy": ("dense",)}.get(chosen, ("words", "symmetric"))
    if representation is not None:
        one_of(representation, "--to", tuple(sorted(KINDS)))
        if representation not in holds:
            raise InputError(f"the {chosen} format holds {' or '.join(holds)} codes, not {representation}")
    if max_bond is not None and representation != "mps":
        raise InputError("--max-bond needs --to mps")
    if path is None and (chosen in ("npz", "npy") or as_json and not chosen.startswith("json")):
        raise InputError(f"give a file for the {chosen} format" + " when --json takes standard output" * as_json)

    code = options.read(source, levels)
    if orthonormalize:
        code = code.orthonormalized()
    if representation is None and form_of(code).kind not in holds:
        representation = holds[0]
    if representation is not None:
        code = code.to_mps(max_bond) if representation == "mps" else converted(code, representation)
    if path is None:
        print(dumps(code, chosen), end="")
        return
    with locked(path):
        save(code, path, chosen)
    lost = getattr(code, "truncation_error", None)
    if as_json:
        options.print_json(
            {"code": options.code_json(code), "out": str(path), "format": chosen, "truncation_error": lost}
        )
    else:
        say(code_summary(code), f"written to {path} as {form_of(code).kind}")
        if lost is not None:
            say(f"bond dimension {code.to_mps().bond_dimension}, truncation error {lost:.3g}")
