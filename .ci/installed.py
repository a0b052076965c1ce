"""The main jobs from an installed wheel, with no extras, in an empty folder."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import qidjax as qj


def run(*arguments: str) -> Any:
    command = [str(Path(sys.executable).with_name("qidjax")), *arguments, "--json"]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


assert "site-packages" in qj.__file__
# Any state followed by a deletion code is one. The images of these 24 qubits would take 6 GiB.
state = np.random.default_rng(0).normal(size=(2,) * 20)
np.save("large.npy", np.tensordot(qj.load("hagiwara-nakayama-4").to_dense().codewords, state, 0))
assert run("verify", "large.npy", "--channel", "deletion")["code"]["length"] == 24
assert {row["job"] for row in run("bench", "--quick", "--out", "bench")["results"]} == {"verify", "batch", "gradient"}

Path("typed.txt").write_text("|0> = |0000> + |1111>\n|1> = |D^4_2>\n")
Path("lines.jsonl").write_text(qj.dumps(qj.load("typed.txt"), "jsonl") * 100)
assert run("batch", "lines.jsonl", "--out", "rows.jsonl")["correctable"] == 100
assert run("search", "--length", "4", "--amplitudes", "complex", "--out", "found.json")["found"]
assert run("search", "--length", "3", "--objective", "fidelity", "--starts", "2")["fidelity"] > 0.75
assert run("certify", "found-10-8-2", "--out", "proof.json")["proved"] and run("check", "proof.json")["valid"]
assert [run("bound", "--length", length)["dimension"] for length in ("4", "7")] == [2, 26]
print("the installed wheel runs")
