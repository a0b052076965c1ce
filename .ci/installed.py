"""The main jobs from an installed wheel, with no extras, in an empty folder."""

import json
import runpy
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import qidjax as qj


def run(*arguments: str, status: int = 0) -> Any:
    command = [str(Path(sys.executable).with_name("qidjax")), *arguments, "--json"]
    finished = subprocess.run(command, stdout=subprocess.PIPE)
    assert finished.returncode == status, f"{arguments} ended with status {finished.returncode}"
    return json.loads(finished.stdout)


assert "site-packages" in qj.__file__
assert sum(path.stat().st_size for path in Path(qj.__file__).parent.rglob("*") if path.is_file()) < 10**7
# Any state followed by a deletion code is one. The images of these 24 qubits would take 6 GiB.
state = np.random.default_rng(0).normal(size=(2,) * 20)
np.save("large.npy", np.tensordot(qj.load("hagiwara-nakayama-4").to_dense().codewords, state, 0))
assert run("verify", "large.npy", "--channel", "deletion")["code"]["length"] == 24
jobs = {row["job"] for row in run("bench", "--quick", "--out", "bench")["results"]}
assert jobs == {"verify", "definition", "probe", "mps", "mps-probe", "batch", "gradient"}

surface = runpy.run_path(str(Path(__file__).parent.parent / "tests" / "surface.py"))
Path("surface9.txt").write_text("\n".join(surface["surface_generators"](9)))
assert run("verify", "matsumoto-hagiwara:surface9.txt,8", "--channel", "deletion:8")["correctable"]
assert run("verify", "surface9.txt", "--channel", "deletion:8", status=1)["results"][0]["witness"]
assert run("info", "gnu:7,7")["distance"] == 7
assert run("circuit", "ruskai-9")["cnots"] <= 312

Path("typed.txt").write_text("|0> = |0000> + |1111>\n|1> = |D^4_2>\n")
Path("lines.jsonl").write_text(qj.dumps(qj.load("typed.txt"), "jsonl") * 100)
assert run("batch", "lines.jsonl", "--out", "rows.jsonl")["correctable"] == 100
assert run("search", "--length", "4", "--amplitudes", "complex", "--out", "found.json")["found"]
assert run("search", "--length", "3", "--objective", "fidelity", "--starts", "2")["fidelity"] > 0.75
assert run("certify", "found-10-8-2", "--out", "proof.json")["proved"] and run("check", "proof.json")["valid"]
assert [run("bound", "--length", length)["dimension"] for length in ("4", "7")] == [2, 10]
print("the installed wheel runs")
