"""The searches behind the catalog's found codes: python -m bench.explore FOLDER [PART]...

Each attempt is one `qidjax search` command. FOLDER gets the codes found and a log of every attempt; attempts that the
log already holds are not run again.
"""

import json
import subprocess
import sys
from pathlib import Path

import qidjax as qj
from qidjax._catalog.packed import pack

# (l, n): the K to start from. K then rises until a search fails.
ONE_DELETION = {
    (2, 10): 8, (2, 11): 9, (2, 12): 19, (2, 13): 26, (2, 14): 50, (3, 6): 6, (3, 7): 10, (3, 8): 25,
    (2, 9): 5, (2, 8): 5, (2, 7): 4, (3, 5): 5,
}  # fmt: skip
# (t, K): the length to start from. It then falls until two searches in a row fail.
MANY_DELETIONS = {(6, 2): 37, (7, 2): 49, (8, 2): 61, (9, 2): 76, (10, 2): 91, (5, 2): 27, (2, 3): 15, (2, 4): 19}
SECONDS = 30


def attempt(folder: Path, name: str, options: str, seconds: float = SECONDS) -> dict:
    log, options = folder / "attempts.jsonl", f"{options} --time-limit {seconds}"
    for row in map(json.loads, log.read_text().splitlines() if log.exists() else []):
        if row["options"] == options:
            return dict(row)
    out = folder / name
    command = [sys.executable, "-m", "qidjax", "search", *options.split(), "--out", str(out), "--force", "--json"]
    report = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout)
    row = {"options": options} | {
        key: report[key] for key in ("found", "violation", "fidelity", "starts", "seconds", "symmetry")
    }
    with log.open("a") as stream:
        print(json.dumps(row), file=stream)
    print(row, flush=True)
    if not report["found"] and "fidelity" not in options:
        out.unlink()
    return row


def exact(folder: Path, length: int, dimension: int, levels: int, t: int) -> bool:
    name = f"found-{length}-{dimension}-{levels}" + (f"-t{t}.json" if t > 1 else ".npz")
    sizes = f"--length {length} --dimension {dimension} --levels {levels} --channel deletion:{t}"
    seconds = SECONDS * (4 if levels**length > 5000 and t == 1 else 1)
    return bool(attempt(folder, name, f"{sizes} --ansatz auto --starts 100000", seconds)["found"])


def one_deletion(folder: Path) -> None:
    for (levels, length), dimension in ONE_DELETION.items():
        while exact(folder, length, dimension, levels, 1) and levels**length < 5000:
            dimension += 1


def many_deletions(folder: Path) -> None:
    for (t, dimension), length in MANY_DELETIONS.items():
        failures = 0
        while failures < (1 if t > 6 else 2):
            failures = 0 if exact(folder, length, dimension, 2, t) else failures + 1
            length -= 1


def fidelities(folder: Path) -> None:
    """Dense codes, which need not be symmetric, beside symmetric ones."""
    for length in (4, 5, 6):
        for ansatz in ("symmetric", "dense"):
            job = f"--length {length} --channel deletion-rate:0.1 --objective fidelity --recovery optimal"
            attempt(folder, f"fidelity-{length}-{ansatz}.json", f"{job} --ansatz {ansatz}")


def for_the_catalog(folder: Path) -> None:
    """The best code of each cell, as the catalog stores it, in FOLDER/catalog."""
    codes = sorted(
        ((qj.load(path), path) for path in folder.glob("found-*")), key=lambda own: (own[0].dimension, -own[0].length)
    )
    best = {}
    for code, path in codes:
        t = int(path.stem.partition("-t")[2] or 1)
        best[code.levels, t, code.length if t == 1 else code.dimension] = code, path, t
    (folder / "catalog").mkdir(exist_ok=True)
    for code, path, t in best.values():
        labels = {"source": "found by qidjax search; no novelty is claimed", "deletions_corrected": t}
        labelled = code.named(path.stem, labels | {"command": code.metadata["command"]})
        (pack if path.suffix == ".npz" else qj.save)(labelled, folder / "catalog" / path.name)


PARTS = {"one": one_deletion, "many": many_deletions, "fidelity": fidelities, "catalog": for_the_catalog}

if __name__ == "__main__":
    target, *chosen = sys.argv[1:]
    Path(target).mkdir(parents=True, exist_ok=True)
    for part in chosen or PARTS:
        PARTS[part](Path(target))
