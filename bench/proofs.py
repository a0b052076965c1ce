"""The proofs that come with the package: python -m bench.proofs make|record|check [NAME]...

`make` finds the proofs that are missing. `record` checks the codes and their proofs, and writes the ledger that the
table reads. `check` checks everything again, and fails if the ledger says otherwise. With names, `make` and `record`
take only those codes.
"""

import sys
import time
from collections.abc import Iterator

import qidjax as qj
from qidjax._proofs import ledger, shipped
from qidjax._proofs.check import check
from qidjax._proofs.files import read_proof, write_proof
from qidjax._proofs.statements import statement

from .timing import Row, require_agreement

# n, l, t and the least K to rule out. Every other size that the checker takes is settled by a linear program.
PROGRAMS = [(3, 2, 1, 2), (4, 2, 1, 3), (3, 3, 1, 3), (5, 2, 1, 3), (5, 2, 2, 2)]


def make(names: list[str]) -> None:
    for name in names or qj.catalog.names():
        code = qj.load(name)
        t = code.metadata.get("deletions_corrected")
        if t and not shipped.existence_path(name).exists():
            began = time.perf_counter()
            result = qj.certify(code, qj.Deletion(t))
            print(f"{name}: {result} ({time.perf_counter() - began:.1f} s)", flush=True)
            if result._proof and result._proof["method"] == "kantorovich":
                write_proof(result._proof, shipped.existence_path(name))
    if not names:
        make_bounds()


def make_bounds() -> None:
    for length, levels, t, dimension in PROGRAMS:
        path = shipped.bound_path(length, levels, t, dimension - 1)
        if not path.exists():
            from .deletion_sdp import solve

            least, proof = solve(length, levels, t, dimension)
            print(f"{path.name}: the least miss is {least:.3g}", flush=True)
            if proof:
                check(proof)
                write_proof(proof, path)


def checked(name: str) -> ledger.Entry:
    began = time.perf_counter()
    entry = ledger.checked(name)
    print(f"{name}: K = {entry.dimension}, {entry.status} ({time.perf_counter() - began:.1f} s)", flush=True)
    return entry


def record(names: list[str]) -> None:
    every = ledger.names_to_check()
    found = {name: checked(name) for name in names or every}
    entries = {entry.name: entry for entry in ledger.recorded()} | found
    ledger.write([entries[name] for name in every if name in entries])


def check_all(_: list[str]) -> None:
    for path in sorted(shipped.FOLDER.glob("at-most-*")):
        proof = read_proof(path)
        check(proof)
        print(f"{path.name}: {statement(proof)}", flush=True)
    found = {checked(name) for name in ledger.names_to_check()}
    if outdated := {entry.name for entry in found ^ set(ledger.recorded())}:
        sys.exit(f"the ledger is out of date; run python -m bench.proofs record {' '.join(sorted(outdated))}")


def rows(quick: bool) -> Iterator[Row]:
    """The codes have no symmetry but their digit sums, which makes their systems of equations large."""
    searches = [(10, 5, 2)] if quick else [(10, 5, 2), (7, 9, 3), (11, 8, 2), (11, 9, 2)]
    for sizes in searches:
        code = qj.search(*sizes, symmetry="digit-sum", amplitudes="real").code
        began = time.perf_counter()
        result = qj.certify(code)
        seconds = time.perf_counter() - began
        require_agreement(result.reason, result.proved, True)
        yield Row(f"certify a digit-sum code {sizes}", seconds, " s", at_most=120, note=f"radius {result.radius}")
    for arguments in [(62, 2, 9, True), (40, 2, 5, False), (5, 2, 1, False)]:
        began = time.perf_counter()
        found = qj.bound(*arguments)
        seconds = time.perf_counter() - began
        yield Row(f"bound{arguments}", seconds, " s", note=f"{found.dimension}, by {found.method}")


if __name__ == "__main__":
    {"make": make, "record": record, "check": check_all}[sys.argv[1]](sys.argv[2:])
