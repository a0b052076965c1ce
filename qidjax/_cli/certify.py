import typer

from .._display.terminal import code_summary, say
from .._errors import InputError
from .._formats.specs import read_channel
from .._formats.storage.locks import locked
from .._proofs import certify as certifying
from .._proofs.files import write_proof
from . import options


def certify(
    context: typer.Context,
    source: options.CodeArgument,
    spec: options.ChannelOption = "deletion",
    out: options.ProofOption = None,
    levels: options.LevelsOption = None,
    device: options.DeviceOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Prove that an exact code lies close to a numerical one. Failing to is no disproof.

    \b
    qidjax certify found-10-8-2 --out proof.json
    qidjax certify found-49-2-2-t7 --channel deletion:7
    """
    options.use_device(context, device)
    options.check_proof_path(out)
    code = options.read(source, levels)
    result = certifying.certify(code, read_channel(spec, code.length, code.levels))
    written = None
    if out and result.proved:
        if result._proof is None:
            raise InputError(f"the verdict is exact, but a stored proof cannot hold the channel {spec}")
        with locked(out):
            write_proof(result._proof, out)
        written = str(out)
    if as_json:
        found = {"proved": result.proved, "radius": result.radius if result.proved else None, "reason": result.reason}
        options.print_json({"code": options.code_json(code), "channel": spec, **found, "out": written})
    else:
        say(code_summary(code), f"{spec}: {result}")
        if written:
            say(f"written to {written}")
    raise typer.Exit(0 if result.proved else 1)
