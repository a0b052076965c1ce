"""Several devices and several processes, against the answers of one device."""

import json
import os
import socket
import subprocess
import sys

import numpy as np
import pytest

import qidjax as qj
from tests.helpers import cli, disguised, random_codewords

SCRIPT = """
import sys, jax, numpy as np, qidjax as qj
from qidjax._batch import arrays
from qidjax._runtime import processes
folder, tag = sys.argv[1:3]
if len(sys.argv) > 3:
    processes.join(sys.argv[3], 2, int(tag))
stack, words = np.load(f"{folder}/stack.npy"), np.load(f"{folder}/words.npy")
dense, sets = qj.verify_batch(stack, qj.Deletion()), qj.verify_word_batch(words, qj.Deletion(), 2)
kernel = arrays.word_kernel(qj.Deletion(), words.shape[1:], 2, 2**29)
with jax.enable_x64(True):
    devices = len(kernel.compiled(np.zeros((kernel.size, *words.shape[1:]), words.dtype))[0].sharding.device_set)
np.savez(f"{folder}/{tag}.npz", dense=dense.violation, sets=sets.violation, errors=sorted(sets.errors), devices=devices)
"""


@pytest.fixture
def folder(tmp_path, rng):
    stack = np.array(
        [disguised(rng, "hagiwara-nakayama-4") if k % 4 else random_codewords(rng, 4, 2, 2) for k in range(101)]
    )
    np.save(tmp_path / "stack.npy", np.tile(stack, (101, 1, 1, 1, 1, 1)))
    np.save(tmp_path / "words.npy", rng.integers(2, size=(40_001, 2, 2, 9), dtype=np.int8))
    return tmp_path


def check_answers(folder, tag, devices):
    found = np.load(folder / f"{tag}.npz")
    sets = qj.verify_word_batch(np.load(folder / "words.npy"), qj.Deletion(), 2)
    np.testing.assert_allclose(
        found["dense"], qj.verify_batch(np.load(folder / "stack.npy"), qj.Deletion()).violation, atol=1e-14
    )
    np.testing.assert_array_equal(found["sets"], sets.violation)
    assert found["errors"].tolist() == sorted(sets.errors) != [] and found["devices"] == devices


def run_two(command_for):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    jobs = [
        subprocess.Popen([sys.executable, *map(str, command_for(address, k))], stdout=subprocess.PIPE, text=True)
        for k in (0, 1)
    ]
    try:
        return [(job.communicate(timeout=150)[0], job.returncode) for job in jobs]
    finally:
        for job in jobs:
            job.kill()


def test_four_devices(folder):
    subprocess.run(
        [sys.executable, "-c", SCRIPT, folder, "four"],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "4"},
        check=True,
        timeout=150,
    )
    check_answers(folder, "four", 4)


def test_two_processes_each_get_all_answers(folder):
    assert run_two(lambda address, k: ["-c", SCRIPT, folder, k, address]) == [("", 0), ("", 0)]
    check_answers(folder, "0", 1)
    check_answers(folder, "1", 1)


def test_two_processes_resume_one_results_file(folder):
    cli("batch", folder / "stack.npy", "--out", folder / "alone.jsonl")
    expected = (folder / "alone.jsonl").read_text()
    (folder / "shared.jsonl").write_text(expected[:5000])

    def command(address, k):
        joining = ["--coordinator", address, "--processes", 2, "--process-id", k]
        return [
            "-m",
            "qidjax",
            "batch",
            folder / "stack.npy",
            "--out",
            folder / "shared.jsonl",
            "--resume",
            "--json",
            *joining,
        ]

    (summary, status), silent = run_two(command)
    assert status == 0 and silent == ("", 0) and json.loads(summary)["candidates"] == 101**2
    assert (folder / "shared.jsonl").read_text() == expected
