"""The searches behind the catalog's found codes: python -m bench.explore FOLDER [PART]...

Each attempt is one `qidjax search` command. FOLDER gets the codes found and a log of every attempt; attempts that the
log already holds are not run again.
"""

import io
import json
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from itertools import combinations, pairwise, product
from pathlib import Path
from typing import NamedTuple

import qidjax as qj
from qidjax._catalog.packed import pack
from qidjax._cli import main


class Cell(NamedTuple):
    length: int
    dimension: int
    levels: int = 2
    t: int = 1

    @property
    def is_large(self) -> bool:
        return self.levels**self.length > 5000 and self.t == 1


SECONDS = 30
AUTO = "--ansatz auto --starts 100000"
SYMMETRIC = "--ansatz symmetric --starts 100000"

# Where to start for one deletion. K then rises until a search fails.
ONE_DELETION = [
    *(Cell(7, 4), Cell(8, 5), Cell(9, 5), Cell(10, 8), Cell(11, 11), Cell(12, 20), Cell(14, 50)),
    *(Cell(5, 5, levels=3), Cell(6, 8, levels=3), Cell(7, 11, levels=3)),
    *(Cell(3, 3, levels=4), Cell(4, 5, levels=4), Cell(5, 7, levels=4), Cell(6, 17, levels=4)),
]
# Near the largest K that counting unknowns against equations allows, with the symmetry to use.
AT_THE_COUNT = {
    Cell(7, 4): "cyclic+reversal --amplitudes complex",
    Cell(9, 6): "cyclic+reversal --amplitudes complex",
    Cell(10, 9): "cyclic+reversal --amplitudes complex",
    Cell(11, 12): "cyclic+reversal --amplitudes complex",
    Cell(13, 29): "cyclic+reversal --amplitudes complex",
    Cell(14, 52): "cyclic+reversal --amplitudes real",
    Cell(15, 76): "cyclic+reversal --amplitudes real",
    Cell(6, 9, levels=3): "digit-sum+cyclic+symbol-shift --amplitudes complex",
    Cell(8, 26, levels=3): "cyclic+symbol-shift --amplitudes complex",
    Cell(7, 46, levels=4): "digit-sum+cyclic --amplitudes real",
}
# Where to start for many deletions. The length then falls until the searches fail.
MANY_DELETIONS = [
    *(Cell(15, 3, t=2), Cell(19, 4, t=2), Cell(27, 2, t=5), Cell(37, 2, t=6)),
    *(Cell(49, 2, t=7), Cell(61, 2, t=8), Cell(76, 2, t=9), Cell(91, 2, t=10)),
]
# Symmetric codes for two deletions that need more levels.
MORE_LEVELS = [Cell(7, 3, levels=3, t=2), Cell(6, 2, levels=4, t=2)]
# Small cells just past the catalog.
UNREACHED = [
    *(Cell(6, 4), Cell(7, 5), Cell(8, 6), Cell(9, 6)),
    *(Cell(4, 4, levels=3), Cell(5, 5, levels=3), Cell(6, 9, levels=3)),
]
# Symmetric codes that the linear program allows, and that are shorter than the catalog's.
SHORTER = [
    *(Cell(13, 3, t=2), Cell(17, 4, t=2), Cell(26, 2, t=5), Cell(27, 2, t=5)),
    *(Cell(length, 2, t=6) for length in range(32, 37)),
]


def attempt(folder: Path, name: str, options: str) -> bool:
    """Whether this search finds a code, which is then kept under `name`."""
    log = folder / "attempts.jsonl"
    earlier = log.read_text().splitlines() if log.exists() else []
    for row in map(json.loads, earlier):
        if row["options"] == options:
            return bool(row["found"])

    out = folder / f"attempt-{name}"
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        main(["search", *options.split(), "--out", str(out), "--force", "--json"])
    if not printed.getvalue():
        # The command has said why, such as that the symmetry leaves too few states.
        return False
    report = json.loads(printed.getvalue())
    row = {"options": options} | {key: report[key] for key in ("found", "violation", "starts", "seconds", "symmetry")}
    with log.open("a") as stream:
        print(json.dumps(row), file=stream)
    print(row, flush=True)
    if report["found"]:
        out.replace(folder / name)
    out.unlink(missing_ok=True)
    return bool(report["found"])


def finds(folder: Path, cell: Cell, how: str = AUTO, seconds: float = SECONDS) -> bool:
    length, dimension, levels, t = cell
    ending = f"-t{t}.json" if t > 1 else ".npz"
    sizes = f"--length {length} --dimension {dimension} --levels {levels} --channel deletion:{t}"
    return attempt(folder, f"found-{length}-{dimension}-{levels}{ending}", f"{sizes} {how} --time-limit {seconds}")


def one_deletion(folder: Path) -> None:
    for cell in ONE_DELETION:
        if cell.is_large:
            finds(folder, cell, seconds=4 * SECONDS)
            continue
        while finds(folder, cell):
            cell = cell._replace(dimension=cell.dimension + 1)
    for cell, symmetry in AT_THE_COUNT.items():
        finds(folder, cell, f"--symmetry {symmetry} --starts 100000", seconds=(20 if cell.is_large else 3) * SECONDS)


def many_deletions(folder: Path) -> None:
    for cell in MANY_DELETIONS:
        # A length can fail where a shorter one succeeds, so the quicker searches get a second chance.
        patience = 1 if cell.t > 6 else 2
        failures = 0
        while failures < patience:
            failures = 0 if finds(folder, cell) else failures + 1
            cell = cell._replace(length=cell.length - 1)
    for cell in MORE_LEVELS:
        finds(folder, cell, SYMMETRIC)


def position_symmetries(length: int) -> Iterator[str]:
    """The rotations, the reversal, and every way to permute within up to four blocks."""
    yield from ("cyclic+reversal", "cyclic", "reversal")
    splits = set()
    for count in range(4):
        for cuts in combinations(range(1, length), count):
            sizes = tuple(end - start for start, end in pairwise((0, *cuts, length)))
            splits.add(min(sizes, sizes[::-1]))
    for sizes in sorted(splits):
        name = f"blocks:{','.join(map(str, sizes))}"
        yield name
        if len(sizes) > 1 and sizes == sizes[::-1]:
            yield f"{name}+reversal"


def every_symmetry(folder: Path) -> None:
    """Many more symmetries than `--ansatz auto` tries, for a moment each."""
    for cell in UNREACHED:
        other_modulus = 3 if cell.levels == 2 else 2
        symbols = ["", "+digit-sum", "+digit-sum+symbol-shift", "+symbol-shift", f"+digit-sum:{other_modulus}"]
        for of_positions, of_symbols in product(position_symmetries(cell.length), symbols):
            if finds(folder, cell, f"--symmetry {of_positions}{of_symbols} --amplitudes complex --starts 24", 1.5):
                break


def shorter(folder: Path) -> None:
    for cell in SHORTER:
        finds(folder, cell, f"{AUTO} --seed 1", seconds=4 * SECONDS)


def for_the_catalog(folder: Path) -> None:
    """The best codes, as the catalog stores them, in FOLDER/catalog.

    For one deletion that is the largest of each length, and for more the shortest of each dimension.
    """
    codes = [qj.load(path).named(path.name) for path in folder.glob("found-*")]
    best = {}
    for code in sorted(codes, key=lambda code: (code.dimension, -code.length)):
        t = int(Path(code.name).stem.partition("-t")[2] or 1)
        best[code.levels, t, code.length if t == 1 else code.dimension] = code
    (folder / "catalog").mkdir(exist_ok=True)
    for (_, t, _), code in best.items():
        path = folder / "catalog" / code.name
        labels = {"source": "found by qidjax search; no novelty is claimed", "deletions_corrected": t}
        labelled = code.named(path.stem, labels | {"command": code.metadata["command"]})
        if path.suffix == ".npz":
            pack(labelled, path)
        else:
            qj.save(labelled, path)


PARTS = {
    "one": one_deletion,
    "many": many_deletions,
    "symmetries": every_symmetry,
    "shorter": shorter,
    "catalog": for_the_catalog,
}

if __name__ == "__main__":
    target, *chosen = sys.argv[1:]
    Path(target).mkdir(parents=True, exist_ok=True)
    for part in chosen or PARTS:
        PARTS[part](Path(target))
