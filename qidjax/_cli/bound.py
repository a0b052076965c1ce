from typing import Annotated

import typer

from .._display.terminal import say
from .._formats.storage.locks import locked
from .._proofs import bound as bounding
from .._proofs.files import long_integers, write_proof
from . import options


def bound(
    length: Annotated[int, typer.Option(metavar="N", help="How many qudits.")],
    levels: options.QuditLevelsOption = 2,
    deletions: options.DeletionsOption = 1,
    symmetric: Annotated[bool, typer.Option("--symmetric", help="Bound permutation-invariant codes only.")] = False,
    out: options.ProofOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Give the largest K that is not ruled out, with a proof in exact arithmetic.

    \b
    qidjax bound --length 5 --out proof.json
    qidjax bound --length 25 --deletions 5 --symmetric
    """
    options.check_proof_path(out)
    result = bounding.bound(length, levels, deletions, symmetric)
    if out:
        with locked(out):
            write_proof(result._proof, out)
    with long_integers():
        if as_json:
            sizes = {"length": length, "levels": levels, "deletions": deletions, "symmetric": symmetric}
            found = {"dimension": result.dimension, "method": result.method}
            options.print_json({**sizes, **found, "out": str(out) if out else None})
            return
        say(str(result))
    if out:
        say(f"written to {out}")
