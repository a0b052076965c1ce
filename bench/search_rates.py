"""The best codes with K = 2 under a deletion rate: the catalog's `rate-N-Q`, and the manual's table and picture.

    python -m bench.search_rates find FOLDER [LENGTH ...]    search, and keep the results in FOLDER
    python -m bench.search_rates report FOLDER               print the table, and draw FOLDER/best_rates.png

A code that beats the best symmetric one is stored in the catalog's packed form.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import qidjax as qj
from qidjax._catalog.packed import pack
from qidjax._display.figures import new_figure

RATES = (0.1, 0.05)
LENGTHS = range(4, 13)
# A smaller gain over the symmetric code is within what two runs of the search differ by.
LEAST_GAIN = 1e-7


def best_options(length: int) -> dict[str, Any]:
    """The sixth start of "auto" is the first among all dense codes, which is slow beyond 8 qubits."""
    if length <= 8:
        return {"ansatz": "auto", "starts": 6}
    return {"symmetry": f"blocks:{length - length // 2},{length // 2}", "starts": 3}


def search(length: int, rate: float, **options: Any) -> qj.SearchResult:
    return qj.search(length, channel=qj.DeletionRate(rate), objective="fidelity", recovery="optimal", **options)


def command(length: int, rate: float, options: dict[str, Any]) -> str:
    flags = " ".join(f"--{name} {value}" for name, value in options.items())
    job = f"--length {length} --channel deletion-rate:{rate} --objective fidelity --recovery optimal"
    return f"qidjax search {job} {flags}"


def find(folder: Path, length: int, rate: float) -> None:
    began = time.process_time()
    name = f"rate-{length}-{rate}"
    options = best_options(length)
    symmetric = search(length, rate, ansatz="symmetric", starts=6)
    best = search(length, rate, **options)
    assert best.fidelity is not None and symmetric.fidelity is not None
    if best.fidelity > symmetric.fidelity + LEAST_GAIN:
        metadata = {
            "source": f"found by qidjax search; an approximate code for the deletion rate {rate}",
            "command": command(length, rate, options),
            "channel": f"deletion-rate:{rate}",
            "fidelity": round(best.fidelity, 9),
        }
        pack(qj.DenseCode(best.code.to_dense().codewords).named(name, metadata), folder / f"{name}.npz")
    record = {
        "length": length,
        "rate": rate,
        "symmetric": symmetric.fidelity,
        "best": best.fidelity,
        "symmetry": best.symmetry,
        "cpu_seconds": round(time.process_time() - began, 1),
    }
    (folder / f"{name}.json").write_text(json.dumps(record))
    print(record, flush=True)


def report(folder: Path) -> None:
    records = [json.loads(path.read_text()) for path in folder.glob("rate-*.json")]
    records.sort(key=lambda record: (record["rate"], record["length"]))
    figure = new_figure(8.4, 3.6)
    infidelities, gains = figure.subplots(1, 2)
    for rate, colour in zip(RATES, ("C0", "C1"), strict=True):
        rows = [record for record in records if record["rate"] == rate]
        lengths = [row["length"] for row in rows]
        symmetric = [1 - row["symmetric"] for row in rows]
        best = [1 - max(row["best"], row["symmetric"]) for row in rows]
        infidelities.semilogy(lengths, symmetric, "--", color=colour, label=f"symmetric, rate {rate}")
        infidelities.semilogy(lengths, best, "o", color=colour, label=f"best found, rate {rate}")
        saved = [100 * (1 - ours / theirs) for ours, theirs in zip(best, symmetric, strict=True)]
        gains.plot(lengths, saved, "o-", color=colour, label=f"rate {rate}")
        for row in rows:
            print(f"| {rate} | {row['length']} | {row['symmetric']:.7f} | {row['best']:.7f} | {row['symmetry']} |")
    infidelities.set(xlabel="qubits", ylabel="1 - fidelity (optimal recovery)", xticks=LENGTHS)
    gains.set(xlabel="qubits", ylabel="infidelity saved on symmetric codes, %", xticks=LENGTHS)
    for axes in (infidelities, gains):
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    figure.savefig(folder / "best_rates.png")


def main(action: str, folder: str, *lengths: str) -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    if action == "report":
        report(Path(folder))
        return
    for length in [int(length) for length in lengths] or LENGTHS:
        for rate in RATES:
            find(Path(folder), length, rate)


if __name__ == "__main__":
    main(*sys.argv[1:])
