"""The proofs that come with the package: `python -m bench.proofs check`, or `make` to find those that are missing."""

import sys
import time
from collections.abc import Iterator

import qidjax as qj
from qidjax._proofs import shipped
from qidjax._proofs.check import check
from qidjax._proofs.files import read_proof, write_proof
from qidjax._proofs.statements import statement

from .timing import Row, require_agreement

# n, l, t and the least K to rule out. Every other size that the checker takes is settled by a linear program.
PROGRAMS = [(3, 2, 1, 2), (4, 2, 1, 3), (3, 3, 1, 3), (5, 2, 1, 3), (5, 2, 2, 2)]


def make() -> None:
    for name in qj.catalog.names():
        code, began = qj.load(name), time.perf_counter()
        if (t := code.metadata["deletions_corrected"]) and not shipped.existence_path(name).exists():
            result = qj.certify(code, qj.Deletion(t))
            print(f"{name}: {result} ({time.perf_counter() - began:.1f} s)", flush=True)
            if result._proof and result.radius:
                write_proof(result._proof, shipped.existence_path(name))
    for length, levels, t, k in PROGRAMS:
        if not (path := shipped.bound_path(length, levels, t, k - 1)).exists():
            from .deletion_sdp import solve

            least, proof = solve(length, levels, t, k)
            print(f"{path.name}: the least miss is {least:.3g}", flush=True)
            if proof:
                check(proof)
                write_proof(proof, path)


def rows(quick: bool) -> Iterator[Row]:
    """The codes have no symmetry but their digit sums, which makes their systems of equations large."""
    for sizes in [(10, 5, 2), (7, 9, 3), (11, 8, 2), (11, 9, 2)][: 1 if quick else None]:
        code, began = qj.search(*sizes, symmetry="digit-sum", amplitudes="real").code, time.perf_counter()
        result = qj.certify(code)
        seconds = time.perf_counter() - began
        require_agreement(result.reason, result.proved, True)
        yield Row(f"certify a digit-sum code {sizes}", seconds, " s", at_most=120, note=f"radius {result.radius}")
    for sizes in [(62, 2, 9, True), (40, 2, 5, False), (5, 2, 1, False)]:
        began = time.perf_counter()
        found = qj.bound(*sizes)
        yield Row(f"bound{sizes}", time.perf_counter() - began, " s", note=f"{found.dimension}, by {found.method}")


def check_all() -> None:
    for path in sorted(shipped.FOLDER.iterdir()):
        proof, began = read_proof(path), time.perf_counter()
        check(proof)
        print(f"{path.name}: {statement(proof)} ({time.perf_counter() - began:.1f} s)", flush=True)


if __name__ == "__main__":
    {"make": make, "check": check_all}[sys.argv[1]]()
