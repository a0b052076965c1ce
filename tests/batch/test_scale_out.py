"""Several processes, against the answers of one."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

import qidjax as qj
from tests.helpers import cli, disguised, random_codewords

SCRIPT = """
import sys, jax, numpy as np, qidjax as qj
from qidjax._runtime import processes
folder, tag = sys.argv[1:3]
processes.join(sys.argv[3], 2, int(tag))
stack, words = np.load(f"{folder}/stack.npy"), np.load(f"{folder}/words.npy")
dense, sets = qj.verify_batch(stack, qj.Deletion()), qj.verify_word_batch(words, qj.Deletion(), 2)
np.savez(f"{folder}/{tag}.npz", dense=dense.violation, sets=sets.violation, errors=sorted(sets.errors))
"""


@pytest.fixture
def folder(tmp_path, rng):
    stack = np.array(
        [disguised(rng, "hagiwara-nakayama-4") if k % 4 else random_codewords(rng, 4, 2, 2) for k in range(101)]
    )
    np.save(tmp_path / "stack.npy", np.tile(stack, (101, 1, 1, 1, 1, 1)))
    np.save(tmp_path / "words.npy", rng.integers(2, size=(40_001, 2, 2, 9), dtype=np.int8))
    return tmp_path


def check_answers(folder, tag):
    found = np.load(folder / f"{tag}.npz")
    sets = qj.verify_word_batch(np.load(folder / "words.npy"), qj.Deletion(), 2)
    np.testing.assert_allclose(
        found["dense"], qj.verify_batch(np.load(folder / "stack.npy"), qj.Deletion()).violation, atol=1e-14
    )
    np.testing.assert_array_equal(found["sets"], sets.violation)
    assert found["errors"].tolist() == sorted(sets.errors) != []


def free_address(host="127.0.0.1"):
    with socket.socket() as probe:
        probe.bind((host, 0))
        return f"{host}:{probe.getsockname()[1]}"


def run_two(command_for, host="127.0.0.1"):
    address = free_address(host)
    jobs = [
        subprocess.Popen([sys.executable, *map(str, command_for(address, k))], stdout=subprocess.PIPE, text=True)
        for k in (0, 1)
    ]
    try:
        return [(job.communicate(timeout=150)[0], job.returncode) for job in jobs]
    finally:
        for job in jobs:
            job.kill()


def test_two_processes_each_get_all_answers(folder):
    assert run_two(lambda address, k: ["-c", SCRIPT, folder, k, address]) == [("", 0), ("", 0)]
    check_answers(folder, "0")
    check_answers(folder, "1")


LISTENING_SCRIPT = """
import sys, psutil
from qidjax._runtime import processes
processes.join(sys.argv[1], 2, int(sys.argv[2]))
processes.gather(b"connect")
sockets = psutil.Process().net_connections("tcp")
print(*{one.laddr.ip.removeprefix("::ffff:") for one in sockets if one.status == psutil.CONN_LISTEN})
processes.gather(b"done")
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a second loopback address")
def test_a_job_on_loopback_listens_nowhere_else():
    # The machine's name, on which the collectives listen by default, may well stand for 127.0.0.1.
    outputs = run_two(lambda address, k: ["-c", LISTENING_SCRIPT, address, k], host="127.0.0.2")
    assert outputs == [("127.0.0.2\n", 0)] * 2


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("victim", "sent", "cause"),
    [(1, signal.SIGTERM, "was lost"), (0, signal.SIGKILL, "was lost"), (1, signal.SIGSTOP, "did not answer for 4 s")],
)
def test_a_lost_process_ends_the_other_promptly_and_resumably(tmp_path, victim, sent, cause):
    source, out, address = tmp_path / "in.jsonl", tmp_path / "out.jsonl", free_address()
    source.write_text('{"codewords": [["0000", "1111"], ["0011", "1100"]]}\n' * 600_000)
    command = [sys.executable, "-m", "qidjax", "batch", source, "--out", out, "--coordinator", address]
    command += ["--processes", "2", "--timeout", "4" if sent == signal.SIGSTOP else "100"]
    jobs = [subprocess.Popen([*command, "--process-id", str(k)], stderr=subprocess.PIPE, text=True) for k in (0, 1)]
    try:
        deadline = time.monotonic() + 100
        while not (out.exists() and out.stat().st_size) and time.monotonic() < deadline:
            time.sleep(0.02)
        jobs[victim].send_signal(sent)
        message = jobs[1 - victim].communicate(timeout=40)[1]
        assert sent == signal.SIGSTOP or jobs[victim].wait(5) == -sent
    finally:
        for job in jobs:
            job.kill()
            job.communicate()
    assert cause in message and "--resume" in message and "fault" not in message, message
    assert jobs[1 - victim].returncode == 75
    if sent == signal.SIGTERM:
        summary = cli("batch", source, "--out", out, "--resume", "--json").json
        assert 0 < summary["resumed"] < summary["candidates"] == 600_000


@pytest.mark.parametrize(("host", "expected"), [("127.0.0.1", "127.0.0.1:61447"), ("localhost", "127.0.0.1:61447")])
def test_under_slurm_the_coordinator_listens_on_its_own_address(monkeypatch, host, expected):
    from qidjax._runtime import processes

    given = {}
    for name, value in {"JOB_ID": 7, "STEP_NODELIST": host, "NTASKS": 2, "PROCID": 0, "LOCALID": 0}.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    monkeypatch.setattr(processes.jax.distributed, "initialize", lambda *_, **options: given.update(options))
    monkeypatch.setattr(processes.jax.config, "update", lambda *_: None)
    monkeypatch.setattr(processes, "_patience", None)
    processes.join(None, None, None, gpus=[2, 3])
    assert given["coordinator_bind_address"] == expected and given["local_device_ids"] == [2, 3]


FORK_SCRIPT = """
import multiprocessing, warnings, numpy as np, qidjax as qj
warnings.simplefilter("ignore")
chain = qj.load("gnu:2,2,0,20").to_mps()

def attempt(kind):
    try:
        if kind == "words":
            return len(qj.verify_word_batch(np.zeros((10**6, 2, 1, 8), np.int8), qj.Deletion()))
        return qj.verify(chain if kind == "mps" else qj.load("gnu:2,2,0,14").to_dense(), qj.Deletion()).correctable
    except qj.InputError as error:
        return "spawn" in str(error) and "refused"

attempt("mps"), attempt("dense")
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map(attempt, ["dense", "words", "mps"]))
"""


@pytest.mark.slow
def test_a_forked_pool_works_or_is_told_to_spawn():
    environment = {name: value for name, value in os.environ.items() if name != "QIDJAX_ROUTE"}
    run = subprocess.run(
        [sys.executable, "-c", FORK_SCRIPT], capture_output=True, text=True, timeout=100, env=environment
    )
    assert run.stdout == "[True, 1000000, 'refused']\n", run.stderr
