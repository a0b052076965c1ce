"""The proofs that come with the package: `python -m bench.proofs check`, or `make` to find those that are missing."""

import sys
import time

import qidjax as qj
from qidjax._proofs import shipped
from qidjax._proofs.check import check
from qidjax._proofs.files import read_proof, write_proof
from qidjax._proofs.statements import statement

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


def check_all() -> None:
    for path in sorted(shipped.FOLDER.iterdir()):
        proof, began = read_proof(path), time.perf_counter()
        check(proof)
        print(f"{path.name}: {statement(proof)} ({time.perf_counter() - began:.1f} s)", flush=True)


if __name__ == "__main__":
    {"make": make, "check": check_all}[sys.argv[1]]()
