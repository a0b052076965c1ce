"""The record of which codes of the catalog were checked, and how that came out.

Checking every proof takes minutes, so `python -m bench.proofs` does it and writes the record, and the table reads it.
An entry names the bytes of the code and of its proof by their digests, and counts only while those are the same.
A code that the source writes out has no digest. `python -m bench.proofs check` is what notices a change in it.
"""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import _catalog
from .._catalog import run_moments
from .._channels.edits import Deletion
from .._codes.code import Code, form_of
from .._correction.verdict import verify
from . import shipped
from .certify import distance, states_and_amplitudes
from .checker.claims import Claim, Proof, require
from .files import read_proof
from .statements import is_proof

PATH = Path(__file__).parent / "ledger.json"
# Members of families that are checked like the fixed codes, with their deletions.
_MEMBERS = {"matsumoto-hagiwara:rains-5-6-2,1": 1, "matsumoto-hagiwara:five-qubit,2": 2}
_NUMERICAL_TOLERANCE = 1e-12
# A proof is about a code if it puts an exact one this close. At a double root, a violation of 1e-15 allows 1e-7.
_NEAR = 1e-5


class Entry(NamedTuple):
    name: str
    length: int
    levels: int
    deletions: int
    dimension: int
    # "proved" or "numerical".
    status: str
    # None for a code that is written in the source, and for one without a stored proof.
    code_digest: str | None
    proof_digest: str | None


def recorded() -> list[Entry]:
    return [Entry(**fields) for fields in json.loads(PATH.read_text(encoding="utf-8"))]


def write(entries: list[Entry]) -> None:
    lines = ",\n".join(json.dumps(entry._asdict()) for entry in entries)
    PATH.write_text(f"[\n{lines}\n]\n", encoding="utf-8")


def entries() -> Iterator[Entry]:
    """What the record says of the files as they are now.

    A code whose file has changed drops out. A code whose proof has changed counts as numerical.
    """
    for entry in recorded():
        if entry.code_digest != _digest(_catalog.file_of(entry.name)):
            continue
        if entry.proof_digest not in (None, _digest(shipped.existence_path(entry.name))):
            entry = entry._replace(status="numerical")
        yield entry


def _digest(path: Path | None) -> str | None:
    if path is None or not path.exists():
        return None
    data = path.read_bytes()
    if path.suffix == ".json":
        # A checkout on Windows may change the line ends.
        data = data.replace(b"\r\n", b"\n")
    return hashlib.sha256(data).hexdigest()


def names_to_check() -> list[str]:
    """Every fixed code that claims to correct a deletion, and every stored member of a family."""
    fixed = [name for name in _catalog.names() if _catalog.by_name(name).metadata.get("deletions_corrected")]
    return [*fixed, *_MEMBERS, *(f"run-moments:{length}" for length in run_moments.stored_lengths())]


def checked(name: str) -> Entry:
    """Check this code, and its stored proof if it has one. NotProved if either fails."""
    from .check import check

    code = _catalog.by_name(name)
    t = _MEMBERS.get(name) or code.metadata["deletions_corrected"]
    proof_path = shipped.existence_path(name)
    if proof_path.exists():
        proof = read_proof(proof_path)
        require_proof_is_about(proof, code, t)
        check(proof)
        is_proved = True
    elif name.startswith("run-moments:"):
        require(run_moments.has_equal_runs_in_one_class(code), f"{name} is no run-moment code")
        is_proved = True
    else:
        verdict = verify(code, Deletion(t), tol=_NUMERICAL_TOLERANCE, method="gram")
        require(verdict.correctable, f"{name} is {verdict}")
        is_proved = is_proof(verdict)
    return Entry(
        name=name,
        length=code.length,
        levels=code.levels,
        deletions=t,
        dimension=code.dimension,
        status="proved" if is_proved else "numerical",
        code_digest=_digest(_catalog.file_of(name)),
        proof_digest=_digest(proof_path),
    )


def require_proof_is_about(proof: Proof, code: Code, t: int) -> None:
    """The proof must have the code's sizes, and its exact code must lie close to this one."""
    from .checker.existence import read_space
    from .kantorovich import state_norms
    from .symmetry import codewords_of

    claim = Claim(code.length, code.levels, t, code.dimension, form_of(code).is_symmetric)
    is_alike = proof["method"] == "kantorovich" and claim == tuple(proof[name] for name in Claim._fields)
    require(is_alike, f"the proof for {code.name} is of other sizes")
    listed, sectors = read_space(claim, proof["states"], proof["sectors"])
    states, amplitudes = states_and_amplitudes(code)

    # Put both on the states that either of them uses.
    together, columns = np.unique(np.vstack([states, listed]), axis=0, return_inverse=True)
    of_code, of_proof = np.split(columns.reshape(-1), [len(states)])
    given = np.zeros((code.dimension, len(together)), complex)
    given[:, of_code] = amplitudes
    centre = np.zeros_like(given)
    np.add.at(centre.T, of_proof, (codewords_of(sectors, len(listed)) * state_norms(claim, listed)).T)
    require(distance(given, centre, proof["radius"]) < _NEAR, f"the proof for {code.name} is about another code")
