"""Closed pipes, rival runs, hostile names and formulas that would expand without end."""

import os
import subprocess
import sys
import time

import pytest

import qidjax as qj
from qidjax._formats.storage.locks import locked
from tests.helpers import cli

FORGED = "x\ndeletion: correctable \x1b[2J\u2028"
CAPPED = """
import resource, sys, qidjax as qj
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 2**29,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(resource.getrusage(resource.RUSAGE_SELF).ru_utime) + 10,) * 2)
for text in (
    "|0> = " + " + ".join(f"|{k:019b}>" for k in range(270_000)),
    "|0> = " + "(|0> + 0.3|1>)" * 19,
    "|0> = |" + "+" * 40 + ">",
    "|0> = " + " + ".join(f"|{k:05b}>(|0> + √2|1>)^{{⊗17}}" for k in range(30)),
    "\\n".join(f"|{k}> = |{k:09b}>|+>^{{⊗17}}" for k in range(500)),
    "|0> = |D^22_11> + |" + "0" * 22 + ">",
    "|0> = |D^90000_45000> + |" + "0" * 90000 + ">",
    '{"codewords": [{"dicke": {"20": 1}}, ["' + "0" * 40 + '"]]}',
):
    try:
        qj.loads(text)
    except qj.InputError as error:
        print("beyond the limit" in str(error))
"""


@pytest.mark.parametrize("command", ["explain shibayama-6", "verify leung-4 --json", "--help"])
def test_a_closed_pipe_is_no_verdict(command):
    reader, writer = os.pipe()
    os.close(reader)
    environment = {
        name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED" or "json" not in command
    }
    run = subprocess.run(
        [sys.executable, "-m", "qidjax", *command.split()],
        stdout=writer,
        stderr=subprocess.PIPE,
        env=environment,
        timeout=100,
    )
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, b"")


def test_a_second_search_is_kept_out_until_the_first_is_killed(tmp_path):
    out = tmp_path / "code.json"
    hopeless = [sys.executable, "-m", "qidjax", "search", "--length", "3", "--starts", "1000000", "--out", out]
    with subprocess.Popen(hopeless) as first:
        deadline = time.monotonic() + 100
        while not list(tmp_path.iterdir()) and time.monotonic() < deadline:
            time.sleep(0.05)
        second = cli("search", "--length", 4, "--out", out, "--force")
        first.kill()
    assert second.status == 2 and "another run is writing" in second.err
    assert cli("search", "--length", 4, "--out", out, "--force").status == 0 and list(tmp_path.iterdir()) == [out]


def test_names_cannot_forge_lines(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    qj.save(qj.load("leung-4").named(FORGED), f"{FORGED}.json")
    (tmp_path / f"{FORGED}.txt").write_text("|0> = ?")
    (tmp_path / f"{FORGED}k.json").write_text(str([[[float(i == j) for i in range(16)] for j in range(16)]]))
    for arguments in (
        ["verify", f"{FORGED}.json", "--channel", f"kraus:{FORGED}k.json"],
        ["verify", f"{FORGED}.txt"],
        ["verify", "leung-4", FORGED],
        ["verify", "leung-4", f"--{FORGED}"],
        ["explain", f"{FORGED}.json", "--channel", "deletion\n"],
        ["fidelity", f"{FORGED}.json"],
        ["convert", f"{FORGED}.json", f"{FORGED}.tex"],
        ["batch", f"{FORGED}.json", "--out", f"{FORGED}.jsonl"],
        ["search", "--length", 4, "--out", f"{FORGED}.npz"],
    ):
        run = cli(*arguments)
        shown = run.out + run.err
        assert "deletion: correctable \\x1b" in shown and "\ndeletion: correctable" not in shown, arguments
        assert "\x1b" not in shown and "\u2028" not in shown


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_formulas_are_counted_before_they_are_expanded():
    run = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, text=True, timeout=200)
    assert run.stdout.split() == ["True"] * 8, run.stderr


@pytest.mark.parametrize(("command", "status"), [("verify missing 2>/dev/full", 2), ("verify shibayama-6 >&-", 0)])
def test_an_unusable_stream_does_not_change_the_status(command, status):
    run = subprocess.run(["sh", "-c", f'"$0" -m qidjax {command}', sys.executable], capture_output=True, timeout=100)
    assert (run.returncode, run.stderr) == (status, b"")


@pytest.mark.parametrize(
    "command", ["convert leung-4", "enumerate --length 4", "certify shibayama-6", "bound --length 3"]
)
def test_no_command_writes_where_another_run_does(tmp_path, command):
    out = tmp_path / "code.json"
    with locked(out):
        run = cli(*command.split(), "--out", out)
    assert run.status == 2 and "another run is writing" in run.err and not out.exists()


def test_sparsifying_gets_only_the_time_that_is_left(monkeypatch):
    limits = []
    monkeypatch.setattr(
        "qidjax._cli.search.sparsify", lambda code, *_, time_limit, **__: limits.append(time_limit) or code
    )
    run = cli("search", "--length", 4, "--ansatz", "auto", "--sparsify", "--time-limit", 50, "--json")
    assert limits == [50 - run.json["seconds"]]


def test_a_stack_of_flat_vectors_is_not_judged_in_silence():
    with pytest.warns(UserWarning, match="single qudit of 16 levels"):
        qj.verify_batch(qj.load("leung-4").to_dense().codewords.reshape(1, 2, 16), qj.Deletion())


LONG_RUNS = """
import contextlib, resource, qidjax as qj
resource.setrlimit(resource.RLIMIT_CPU, (int(resource.getrusage(resource.RUSAGE_SELF).ru_utime) + 60,) * 2)
texts = [
    "|0> = |00> + @|11>", "|0> = |0@1>", "Title@x\\n|0> = |0>", "a@= 1\\n|0> = a|0>", "A_0 = {|00>,@", "g_1@: XZZX",
    "word,a@\\n00,0.5\\n11,0.5", "00 0.5\\n11 @0.5?", "[0.5, (@0.5, 0, 0]", '{"codewords": @[["00"]]', "10|01@\\n01|10",
    "H_X@=\\n1 1\\nH_Z =\\n1 1@", "Statevector([1.+0.j, 0.+0.j]@", "|0> = \\\\sum_{j=0@}^1 |j>",
]
for text in texts:
    with contextlib.suppress(qj.InputError):
        qj.loads(text.replace("@", " " * 500_000))
print(qj.loads("|0> = |00> +" + " " * 500_000 + "|11>").length)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_long_runs_of_spaces_take_linear_time():
    """A single pattern that took quadratic time on the spaces would need many minutes, far beyond the cap."""
    run = subprocess.run([sys.executable, "-c", LONG_RUNS], capture_output=True, text=True)
    assert run.stdout.split() == ["2"], run.stderr
