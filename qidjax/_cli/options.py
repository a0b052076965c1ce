"""Arguments that several subcommands share, and the JSON that they print."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated, Any

import typer

from .._catalog import load
from .._codes.code import Code, form_of, remarks_on
from .._correction.verdict import Verdict
from .._display.terminal import complain, say
from .._errors import InputError
from .._formats.specs import SPELLINGS
from .._formats.storage.files import require_writable
from .._proofs.checker.claims import FORMAT as PROOF_FORMAT
from .._proofs.files import read_proof
from .._runtime.devices import using_device

_SPEC = f"{SPELLINGS}; or several joined by +."

CodeArgument = Annotated[str, typer.Argument(metavar="CODE", help="A catalog name, a file, or - for standard input.")]
ChannelOption = Annotated[str, typer.Option("--channel", metavar="SPEC", help=_SPEC)]
ChannelsOption = Annotated[
    list[str] | None,
    typer.Option("--channel", metavar="SPEC", help=f"{_SPEC} May be repeated. Default: deletion, and insertion."),
]
ToleranceOption = Annotated[
    float, typer.Option("--tol", help="The largest violation that passes, unless the verdict is exact.")
]
DeviceOption = Annotated[
    str | None,
    typer.Option(metavar="cpu|gpu", help="Where to compute. Default: a GPU for large jobs, if there is one."),
]
LevelsOption = Annotated[
    int | None,
    typer.Option(metavar="L", help="Levels of one qudit, for a file that does not say, such as flat vectors."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Write JSON, and nothing else, to standard output.")]
PlotOption = Annotated[Path | None, typer.Option("--plot", metavar="FILE", help="Draw a picture: .png, .pdf or .svg.")]
SigmaOption = Annotated[
    str | None,
    typer.Option(
        help="The inserted state: probabilities '1/2,1/3,1/6', a ket '|0>+|1>', a JSON matrix, or a .npy file."
    ),
]
PositionOption = Annotated[
    str | None, typer.Option(metavar="P", help="Put the error at this position, counted from 1; '2,5' for two errors.")
]
WeightsOption = Annotated[str | None, typer.Option(help="The probability of each position, such as '1/2,1/2,0,0'.")]

QuditLevelsOption = Annotated[int, typer.Option(metavar="L", help="Levels of a qudit.")]
DeletionsOption = Annotated[int, typer.Option(metavar="T", help="How many deletions.")]
ProofOption = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", help="Store the proof, as .json or compressed as .json.xz.")
]

DEFAULT_CHANNELS = ["deletion", "insertion"]


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False))


def code_json(code: Code) -> dict[str, Any]:
    return {
        "name": code.name,
        "length": code.length,
        "levels": code.levels,
        "dimension": code.dimension,
        "representation": form_of(code).kind,
    }


def verdict_json(verdict: Verdict) -> dict[str, Any]:
    """Every field of the verdict. The witness counts positions from 1, as the command line does."""
    values = {field.name: getattr(verdict, field.name) for field in dataclasses.fields(verdict)}
    if verdict.witness is not None:
        values["witness"] = verdict.witness._as_json(origin=1)
    return values


def check_proof_path(path: Path | None) -> None:
    """Raise InputError if no proof may be stored there. It may replace a proof or an empty file, and nothing else."""
    if path is None:
        return
    require_writable(path)
    has_content = path.is_file() and path.stat().st_size > 0
    if has_content and not _holds_a_proof(path):
        raise InputError(f"{path} exists and is no proof, so it is not replaced")


def _holds_a_proof(path: Path) -> bool:
    try:
        held = read_proof(path)
    except InputError:
        return False
    return isinstance(held, dict) and held.get("format") == PROOF_FORMAT


def use_device(context: typer.Context, device: str | None) -> None:
    """Compute on `device` for the rest of the command."""
    context.with_resource(using_device(device))


def say_verdict(spec: str, verdict: Verdict) -> None:
    head, *details = verdict.describe(origin=1).split("\n")
    say(f"{spec}: {head}", *(f"  {line}" for line in details))


def read(source: str, levels: int | None) -> Code:
    """The code that `source` names. What the reader assumed or passed over goes to standard error."""
    code = load(source, levels)
    for remark in remarks_on(code):
        complain(f"note: {source}: {remark}")
    return code
