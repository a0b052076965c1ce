"""Signals, checkpoints, and searches that do not fit."""

import re
import signal

import pytest

import qidjax as qj
from qidjax._optimize import plain_starts, search
from qidjax._optimize.run import Run
from tests.helpers import SAMPLES, cli


def test_sigterm_saves_as_ctrl_c_does(tmp_path, monkeypatch):
    tick = Run.tick

    def terminate_in_the_second_group(run):
        if run.done >= 8:
            signal.raise_signal(signal.SIGTERM)
        tick(run)

    command = ["search", "--length", 3, "--starts", 16, "--out", tmp_path / "code.json", "--json"]
    handler = signal.getsignal(signal.SIGTERM)
    with monkeypatch.context() as patched:
        patched.setattr(Run, "tick", terminate_in_the_second_group)
        run = cli(*command)
    assert (run.status, run.json["stopped"], run.json["starts"]) == (143, "interrupt", 8)
    assert signal.getsignal(signal.SIGTERM) is handler
    assert cli(*command, "--resume").json["starts"] == 16


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 143), (signal.SIGINT, 130)])
def test_a_signal_while_the_best_code_is_judged_loses_nothing(tmp_path, monkeypatch, number, status):
    monkeypatch.setattr(search, "_judged", lambda *_: signal.raise_signal(number))
    assert cli("search", "--length", 4, "--out", tmp_path / "code.json").status == status
    assert qj.verify(qj.load(tmp_path / "code.json"), qj.Deletion())


@pytest.mark.parametrize(
    "options",
    [
        ["--length", 4],
        ["--length", 3, "--starts", 8],
        ["--length", 5, "--dimension", 3, "--ansatz", "auto", "--starts", 3],
        ["--length", 7, "--channel", "deletion:2", "--symmetry", "2I", "--sparsify"],
        ["--length", 4, "--channel", "deletion-rate:0.1", "--objective", "fidelity", "--starts", 2],
        ["--start", "leung-4", "--channel", "deletion-rate:0.1", "--objective", "fidelity"],
        ["--start", "leung-4"],
    ],
    ids=str,
)
def test_resuming_a_finished_search_changes_nothing(tmp_path, options):
    out = tmp_path / "code.json"
    first = cli("search", *options, "--out", out, "--json")
    stored = out.read_bytes()
    again = cli("search", *options, "--out", out, "--json", "--resume")
    assert out.read_bytes() == stored and again.status == first.status
    for key in ("found", "violation", "fidelity", "starts", "stopped"):
        assert again.json[key] == pytest.approx(first.json[key], abs=1e-12)


def test_a_released_checkpoint_is_kept_or_goes_on():
    checkpoint = qj.load(SAMPLES / "search-1/checkpoint.json")
    assert qj.search(resume=checkpoint, starts=8).code is checkpoint
    assert qj.search(resume=checkpoint, starts=9).starts == 9


def test_an_interrupted_polishing_goes_on():
    def interrupt(progress):
        raise KeyboardInterrupt

    settings = {"channel": qj.Deletion(2), "starts": 0}
    stopped = qj.search(start=qj.load(SAMPLES / "typed/rounded.txt"), callback=interrupt, **settings)
    assert not stopped.found and qj.search(resume=stopped.code, **settings).found


@pytest.mark.parametrize(
    "job",
    [
        {"length": 30},
        {"length": 30, "symmetry": "cyclic"},
        {"length": 30, "channel": qj.DeletionRate(0.1), "objective": "fidelity"},
        {"length": 30, "channel": qj.AmplitudeDamping(0.1), "ansatz": "auto"},
        {"length": 30, "levels": 9, "ansatz": "auto"},
        {"length": 30, "levels": 9, "ansatz": "symmetric"},
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_refusals_advice_works(monkeypatch, job):
    monkeypatch.setenv("QIDJAX_MEMORY_GIB", "0.05")
    with pytest.raises(qj.TooLargeError, match="needs about") as refusal:
        qj.search(**job)
    advice = str(refusal.value).partition("; ")[2]
    assert '"auto"' not in advice
    choices = re.findall(r'(?:length (\d+) with )?ansatz "(\w+)"', advice)
    assert choices and ("with no symmetry" in advice) == ("symmetry" in job)

    def stop_after_a_step(progress):
        raise KeyboardInterrupt

    for length, ansatz in choices:
        followed = {**job, "length": int(length or job["length"]), "ansatz": ansatz, "symmetry": None}
        if ansatz == "mps":
            # A step of a long MPS takes long to compile, and meets no check that the advice has not met.
            followed["time_limit"] = 1e-9
        assert qj.search(**followed, callback=stop_after_a_step).code.length == followed["length"]


@pytest.mark.slow
def test_starts_run_in_as_many_lanes_as_fit(monkeypatch):
    lanes = []
    descend = plain_starts.descend

    def recorded(vectors, *arguments):
        lanes.append(len(vectors))
        return descend(vectors, *arguments)

    monkeypatch.setattr(plain_starts, "descend", recorded)
    monkeypatch.setattr("qidjax._optimize.objectives.Problem.working_bytes", 2**28)
    monkeypatch.setenv("QIDJAX_MEMORY_GIB", "0.6")
    assert qj.search(4, amplitudes="complex").found and lanes == [2, 2, 2, 2]


def test_a_result_is_kept_where_only_its_fidelity_is_within_reach(monkeypatch):
    def refuse(*arguments, **options):
        raise qj.TooLargeError("too large")

    monkeypatch.setattr(search, "verify", refuse)
    run = cli("search", "--length", 3, "--objective", "fidelity", "--starts", 1, "--json")
    assert (run.status, run.json["found"], run.json["violation"]) == (0, False, None) and run.json["fidelity"] > 0.7
    exact = qj.search(start=qj.load("hagiwara-nakayama-4"))
    assert exact.verdict.undecided and not exact.found and "violation" not in str(exact)
