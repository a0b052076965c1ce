"""Proofs that come with the package, because they take long to find. `python -m bench.proofs` makes them."""

from functools import cache
from pathlib import Path

from .checker.claims import Proof
from .files import read_proof

FOLDER = Path(__file__).parent / "stored"


def existence_path(name: str) -> Path:
    return FOLDER / f"{name}.json.xz"


def bound_path(length: int, levels: int, t: int, dimension: int) -> Path:
    return FOLDER / f"at-most-{length}-{dimension}-{levels}-t{t}.json.xz"


def bounded_dimension(length: int, levels: int, t: int) -> int | None:
    """What a stored semidefinite program claims, going by its name."""
    found = FOLDER.glob(f"at-most-{length}-*-{levels}-t{t}.json.xz")
    return min((int(path.name.split("-")[3]) for path in found), default=None)


@cache
def checked_bound(length: int, levels: int, t: int, dimension: int) -> Proof:
    from .check import check

    proof: Proof = read_proof(bound_path(length, levels, t, dimension))
    if check(proof) != (length, levels, t, dimension, False):
        raise RuntimeError("a stored proof is not of the sizes in its name")
    return proof
