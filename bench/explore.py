"""The searches behind the catalog's found codes: python -m bench.explore FOLDER [PART]...

Each attempt is one `qidjax search` command. FOLDER gets the codes found and a log of every attempt; attempts that the
log already holds are not run again.
"""

import io
import json
import sys
from contextlib import redirect_stdout, suppress
from itertools import combinations, pairwise, product
from pathlib import Path

import qidjax as qj
from qidjax._catalog.packed import pack
from qidjax._cli import main

# (l, n): the K to start from. K then rises until a search fails.
ONE_DELETION = {
    (2, 7): 4, (2, 8): 5, (2, 9): 5, (2, 10): 8, (2, 11): 11, (2, 12): 20, (2, 14): 50, (3, 5): 5,
    (3, 6): 8, (3, 7): 11,
}  # fmt: skip
# (n, K, l): the largest K that counting unknowns against equations allows, or one past it, and its symmetry.
AT_THE_COUNT = {
    (7, 4, 2): "cyclic+reversal --amplitudes complex",
    (13, 29, 2): "cyclic+reversal --amplitudes complex",
    (14, 52, 2): "cyclic+reversal --amplitudes real",
    (8, 26, 3): "cyclic+symbol-shift --amplitudes complex",
    (9, 6, 2): "cyclic+reversal --amplitudes complex",
    (10, 9, 2): "cyclic+reversal --amplitudes complex",
    (11, 12, 2): "cyclic+reversal --amplitudes complex",
    (6, 9, 3): "digit-sum+cyclic+symbol-shift --amplitudes complex",
}
# (t, K): the length to start from. It then falls until two searches in a row fail.
MANY_DELETIONS = {(6, 2): 37, (7, 2): 49, (8, 2): 61, (9, 2): 76, (10, 2): 91, (5, 2): 27, (2, 3): 15, (2, 4): 19}
# (n, K, l): small cells just past the catalog.
UNREACHED = [(6, 4, 2), (7, 5, 2), (8, 6, 2), (9, 6, 2), (4, 4, 3), (5, 5, 3), (6, 9, 3)]
# (n, K, t): symmetric codes that the linear program allows, and that are shorter than the catalog's.
SHORTER = [(13, 3, 2), (17, 4, 2), (26, 2, 5), (27, 2, 5), *((length, 2, 6) for length in range(32, 37))]
SECONDS = 30
AUTO = "--ansatz auto --starts 100000"


def attempt(folder: Path, name: str, options: str, seconds: float = SECONDS) -> dict:
    log, options = folder / "attempts.jsonl", f"{options} --time-limit {seconds}"
    for row in map(json.loads, log.read_text().splitlines() if log.exists() else []):
        if row["options"] == options:
            return dict(row)
    out = folder / f"attempt-{name}"
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        main(["search", *options.split(), "--out", str(out), "--force", "--json"])
    if not printed.getvalue():
        # The command has said why, such as that the symmetry leaves too few states.
        return {"options": options, "found": False}
    report = json.loads(printed.getvalue())
    row = {"options": options} | {
        key: report[key] for key in ("found", "violation", "fidelity", "starts", "seconds", "symmetry")
    }
    with log.open("a") as stream:
        print(json.dumps(row), file=stream)
    print(row, flush=True)
    if report["found"] or "fidelity" in options:
        out.replace(folder / name)
    out.unlink(missing_ok=True)
    return row


def exact(
    folder: Path, length: int, dimension: int, levels: int, t: int, how: str = AUTO, seconds: float | None = None
) -> bool:
    name = f"found-{length}-{dimension}-{levels}" + (f"-t{t}.json" if t > 1 else ".npz")
    sizes = f"--length {length} --dimension {dimension} --levels {levels} --channel deletion:{t}"
    seconds = seconds or SECONDS * (4 if levels**length > 5000 and t == 1 else 1)
    return bool(attempt(folder, name, f"{sizes} {how}", seconds)["found"])


def one_deletion(folder: Path) -> None:
    for (levels, length), dimension in ONE_DELETION.items():
        while exact(folder, length, dimension, levels, 1) and levels**length < 5000:
            dimension += 1
    for (length, dimension, levels), how in AT_THE_COUNT.items():
        exact(
            folder,
            length,
            dimension,
            levels,
            1,
            f"--symmetry {how} --starts 100000",
            600 if levels**length > 5000 else 3 * SECONDS,
        )


def many_deletions(folder: Path) -> None:
    for (t, dimension), length in MANY_DELETIONS.items():
        failures = 0
        while failures < (1 if t > 6 else 2):
            failures = 0 if exact(folder, length, dimension, 2, t) else failures + 1
            length -= 1


def every_symmetry(folder: Path) -> None:
    """Many more symmetries than `--ansatz auto` tries, for a moment each."""
    for length, dimension, levels in UNREACHED:
        cuts = (own for count in range(4) for own in combinations(range(1, length), count))
        blocks = {min(own := tuple(b - a for a, b in pairwise((0, *cut, length))), own[::-1]) for cut in cuts}
        names = {own: f"blocks:{','.join(map(str, own))}" for own in sorted(blocks)}
        positions = ["cyclic+reversal", "cyclic", "reversal", *names.values()]
        positions += [f"{name}+reversal" for own, name in names.items() if own == own[::-1] and len(own) > 1]
        symbols = ["", "+digit-sum", "+digit-sum+symbol-shift", "+symbol-shift", f"+digit-sum:{5 - levels}"]
        for first, second in product(positions, symbols):
            if exact(
                folder,
                length,
                dimension,
                levels,
                1,
                f"--symmetry {first}{second} --amplitudes complex --starts 24",
                1.5,
            ):
                break


def shorter(folder: Path) -> None:
    for length, dimension, t in SHORTER:
        exact(folder, length, dimension, 2, t, f"{AUTO} --seed 1", 4 * SECONDS)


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


PARTS = {
    "one": one_deletion,
    "many": many_deletions,
    "symmetries": every_symmetry,
    "shorter": shorter,
    "fidelity": fidelities,
    "catalog": for_the_catalog,
}

if __name__ == "__main__":
    target, *chosen = sys.argv[1:]
    Path(target).mkdir(parents=True, exist_ok=True)
    for part in chosen or PARTS:
        PARTS[part](Path(target))
