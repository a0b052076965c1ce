from typing import Annotated

import typer

from .._display.terminal import say
from .._formats.storage.files import about
from .._proofs.checker.claims import Claim, NotProved
from .._proofs.files import long_integers, read_proof
from .._proofs.statements import statement
from . import options


def check(
    path: Annotated[
        str, typer.Argument(metavar="PROOF", help="A file from certify or bound, or - for standard input.")
    ],
    as_json: options.JsonOption = False,
) -> None:
    """Check a stored proof, trusting nothing in it.

    \b
    qidjax check proof.json
    """
    from .._proofs import check as checking

    fault = None
    with about(path):
        proof = read_proof(path)
        try:
            checking.check(proof)
        except NotProved as error:
            fault = str(error)
    with long_integers():
        if as_json:
            claim = {name: proof[name] for name in ("method", *Claim._fields)}
            proved = None if fault else statement(proof)
            options.print_json({"valid": fault is None, **claim, "statement": proved, "fault": fault})
        elif fault:
            say(f"not valid: {fault}")
        else:
            say(f"valid: {statement(proof)} ({proof['method']})")
    raise typer.Exit(1 if fault else 0)
