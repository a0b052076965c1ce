from pathlib import Path
from typing import Annotated

import typer

from .._codes.code import KINDS, Code, converted, form_of
from .._display.terminal import code_summary, say
from .._errors import InputError, one_of
from .._formats.code_files import FORMATS, TEXT_FORMATS, dumps, format_of, save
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
    path = _output_path(target, out)
    chosen = _output_format(file_format, path)
    _check_representation(representation, chosen, max_bond)
    if path is None:
        _require_printable(chosen, as_json)

    code = options.read(source, levels)
    if orthonormalize:
        code = code.orthonormalized()
    code = _held_as(code, representation, chosen, max_bond)
    if path is None:
        print(dumps(code, chosen), end="")
        return
    with locked(path):
        save(code, path, chosen)
    _report(code, path, chosen, as_json)


def _output_path(target: Path | None, out: Path | None) -> Path | None:
    """None stands for standard output."""
    if target and out:
        raise InputError("give OUT or --out, not both")
    path = target or out
    return None if path == Path("-") else path


def _output_format(file_format: str | None, path: Path | None) -> str:
    if file_format:
        return one_of(file_format, "--format", tuple(FORMATS.values()))
    return format_of(path) if path else "json"


def _kinds_held_by(file_format: str) -> tuple[str, ...]:
    """The representations that a format holds. The first is the one that others are converted to."""
    return {"npz": ("dense", "mps"), "npy": ("dense",)}.get(file_format, ("words", "symmetric"))


def _check_representation(representation: str | None, file_format: str, max_bond: int | None) -> None:
    if representation is not None:
        one_of(representation, "--to", tuple(sorted(KINDS)))
        kinds = _kinds_held_by(file_format)
        if representation not in kinds:
            raise InputError(f"the {file_format} format holds {' or '.join(kinds)} codes, not {representation}")
    if max_bond is not None and representation != "mps":
        raise InputError("--max-bond needs --to mps")


def _require_printable(file_format: str, as_json: bool) -> None:
    if as_json and not file_format.startswith("json"):
        raise InputError(f"give a file for the {file_format} format when --json takes standard output")
    if file_format not in TEXT_FORMATS:
        raise InputError(f"give a file for the {file_format} format")


def _held_as(code: Code, representation: str | None, file_format: str, max_bond: int | None) -> Code:
    if representation == "mps":
        return code.to_mps(max_bond)
    if representation is not None:
        return converted(code, representation)
    kinds = _kinds_held_by(file_format)
    return code if form_of(code).kind in kinds else converted(code, kinds[0])


def _report(code: Code, path: Path, file_format: str, as_json: bool) -> None:
    lost = getattr(code, "truncation_error", None)
    if as_json:
        options.print_json(
            {"code": options.code_json(code), "out": str(path), "format": file_format, "truncation_error": lost}
        )
        return
    say(code_summary(code), f"written to {path} as {form_of(code).kind}")
    if lost is not None:
        say(f"bond dimension {code.to_mps().bond_dimension}, truncation error {lost:.3g}")
