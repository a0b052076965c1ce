from pathlib import Path
from typing import Annotated

import typer

from .._correction.verdict import DEFAULT_TOLERANCE, NotCorrectableError
from .._display.terminal import code_summary, say
from .._errors import InputError, plural
from .._formats.specs import read_channel
from .._formats.storage.files import replacing, require_writable
from . import options


def circuit(
    context: typer.Context,
    source: options.CodeArgument,
    decodes: Annotated[bool, typer.Option("--decoder", help="Build the decoder, and not the encoder.")] = False,
    spec: Annotated[
        str | None, typer.Option("--channel", metavar="SPEC", help="What the decoder undoes. Default: deletion.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.qasm", help="Default: standard output.")] = None,
    sigma: options.SigmaOption = None,
    position: options.PositionOption = None,
    weights: options.WeightsOption = None,
    tol: options.ToleranceOption = DEFAULT_TOLERANCE,
    levels: options.LevelsOption = None,
    device: options.DeviceOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Write a checked encoder or decoder as OpenQASM 2, in one-qubit gates and CNOTs.

    \b
    qidjax circuit hagiwara-nakayama-4 --out encoder.qasm
    qidjax circuit ruskai-9 --decoder --channel deletion:2 --out decoder.qasm
    """
    from .._circuits.api import decoder, encoder

    options.use_device(context, device)
    if not decodes and (spec, sigma, position, weights) != (None,) * 4:
        raise InputError("an encoder does not depend on the channel; add --decoder, or leave out the channel's options")
    spec = "deletion" if spec is None else spec
    if sigma is not None and "insertion" not in spec:
        raise InputError("--sigma needs a channel with an insertion")
    path = None if out == Path("-") else out
    _check_circuit_path(path)

    code = options.read(source, levels)
    head = {"code": options.code_json(code), "circuit": "encoder", "channel": None}
    if decodes:
        head |= {"circuit": "decoder", "channel": spec}
        channel = read_channel(spec, code.length, code.levels, sigma=sigma, position=position, weights=weights)
        try:
            made = decoder(code, channel, tol=tol)
        except NotCorrectableError as error:
            if as_json:
                options.print_json(head | options.verdict_json(error.verdict))
            else:
                say(code_summary(code))
                options.say_verdict(spec, error.verdict)
                say("No circuit was written: a decoder needs a code that corrects the channel.")
            raise typer.Exit(1) from None
    else:
        made = encoder(code, tol=tol)

    if path is not None:
        with replacing(path) as stream:
            stream.write(made.qasm.encode("ascii"))
    if as_json:
        figures = {name: getattr(made, name) for name in ("qubits", "cnots", "method", "infidelity")}
        text = {"out": None, "qasm": made.qasm} if path is None else {"out": str(path), "qasm": None}
        options.print_json(head | figures | text)
    elif path is None:
        print(made.qasm, end="")
    else:
        say(
            code_summary(code),
            f"{head['circuit']}: {plural(made.qubits, 'qubit')}, {plural(made.cnots, 'CNOT')} (method: {made.method})",
            f"checked by simulating all gates: infidelity at most {made.infidelity:.1e}",
            f"written to {path}",
        )


def _check_circuit_path(path: Path | None) -> None:
    """A circuit may replace a circuit, but not a code or anything else."""
    if path is None:
        return
    require_writable(path)
    if path.suffix.lower() != ".qasm" and path.is_file():
        with open(path, "rb") as stream:
            start = stream.read(len(b"OPENQASM"))
        if start not in (b"", b"OPENQASM"):
            raise InputError(f"{path} exists and is no circuit, so it is not replaced")
