import io
import subprocess
import sys

import numpy as np
import pytest

import qidjax as qj
from tests.helpers import cli


def test_verify_says_yes_and_no():
    yes, no = cli("verify", "shibayama-6", "--json"), cli("verify", "leung-4", "--json")
    assert (yes.status, no.status) == (0, 1)
    assert [(row["channel"], row["correctable"], row["exact"]) for row in yes.json["results"]] == [
        ("deletion", True, True),
        ("insertion", True, True),
    ]
    assert no.json["results"][0]["witness"]["errors"] == ["delete 0 at position 1", "delete 0 at position 3"]
    assert "positions count from 1" in cli("verify", "leung-4").out


def test_a_real_process_reads_standard_input():
    text = "A_0 = {001122, 112200, 220011}\nA_1 = {002211, 110022, 221100}"
    run = subprocess.run(
        [sys.executable, "-m", "qidjax", "verify", "-"], input=text.encode("utf-16"), capture_output=True, timeout=120
    )
    assert run.returncode == 0 and b"3 levels" in run.stdout and run.stderr == b""


@pytest.mark.parametrize("command", ["verify", "explain", "simulate", "fidelity", "convert"])
def test_every_subcommand_reads_typed_text_and_writes_json(monkeypatch, command):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("|0⟩ = |D⁴₀⟩ + |D⁴₄⟩\n|1⟩ = |D⁴₂⟩".encode())))
    run = cli(command, "-", "--json")
    assert run.status == 0 and isinstance(run.json, dict) and run.err == ""


def test_channel_specs(tmp_path):
    np.save(tmp_path / "a+b.npy", qj.Deletion().kraus_operators(7, 2))
    specs = [
        "deletion:2",
        "insertion+deletion",
        f"kraus:{tmp_path}/a+b.npy+deletion",
        "deletion:3",
        "damping:1/10",
        "deletion-rate:1e-1",
    ]
    run = cli(
        "verify", "aab-q-2-1-2-minus", *(word for spec in specs for word in ("--channel", spec)), "--max-t", "--json"
    )
    assert [row["correctable"] for row in run.json["results"]] == [True] * 3 + [False] * 3 and run.json["max_t"] == 2


def test_simulate_the_papers_last_example():
    example = ["simulate", "shibayama-6", "--channel", "insertion", "--sigma", "1/2,1/3,1/6", "--position", 4]
    result = cli(*example, "--state", "|0> + i|2>", "--shots", 50, "--json").json
    assert result["probabilities"][2:4] == pytest.approx([1 / 15, 13 / 30]) and sum(result["counts"]) == 50
    assert result["decoded"][2][0] == pytest.approx([0, 0.5]) and result["fidelity"] == pytest.approx(1)


@pytest.mark.parametrize("sigma", ["|0> + i|1>", '[[0.5, "-i/2"], ["i/2", 0.5]]'])
def test_sigma_as_a_ket_or_a_matrix(sigma):
    found = cli("simulate", "nakayama-hagiwara-8", "--channel", "insertion", "--sigma", sigma, "--json").json[
        "probabilities"
    ]
    assert found == pytest.approx(
        qj.simulate(qj.load("nakayama-hagiwara-8"), qj.Insertion(sigma=[0.5**0.5, 0.5**0.5 * 1j])).probabilities
    )


def test_simulate_and_explain_refuse_with_the_witness():
    for command in ("simulate", "explain"):
        run = cli(command, "leung-4")
        assert run.status == 1 and "ratio condition" in run.out


def test_explain_gives_decimals_for_any_code():
    (result,) = cli("explain", "three-qutrit-pi", "--channel", "deletion", "--json").json["results"]
    assert [float(share["share"]) for share in result["outcomes"][0]["shares"]] == pytest.approx([1 / 3] * 3)


def test_fidelity_compares_codes():
    rows = cli("fidelity", "leung-4", "five-qubit", "--channel", "damping:0.1", "--recovery", "optimal", "--json").json[
        "results"
    ]
    assert [row["fidelity"] for row in rows] == pytest.approx([0.987516700336, 0.988171569876], abs=1e-12)


def test_convert_between_representations(tmp_path):
    assert cli("convert", "gnu:3,3", tmp_path / "chain.npz", "--to", "mps", "--json").json["truncation_error"] < 1e-13
    assert cli("convert", tmp_path / "chain.npz", tmp_path / "back.tex", "--to", "symmetric").status == 0
    back = qj.load(tmp_path / "back.tex")
    assert isinstance(back, qj.SymmetricCode) and qj.max_correctable(back) == 2 and back.name == "gnu:3,3"


def test_codes_lists_the_catalog():
    assert [row["name"] for row in cli("codes", "--json").json["codes"]] == qj.catalog.names()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["verify", "missing.json"], "neither a file nor a catalog name"),
        (["verify", "."], "cannot read"),
        (["verify", "leung-4", "--channel", "dephasing"], "cannot read the channel"),
        (["verify", "leung-4", "--channel", "deletion:9"], "cannot delete 9"),
        (["verify", "leung-4", "--channel", "deletion+dephasing"], "deletion+dephasing"),
        (["verify", "leung-4", "--channel", "insertion:40", "--method", "gram"], "needs about"),
        (["verify", "leung-4", "--channel", "deletion-rate:2"], "from 0 to 1"),
        (["verify", "leung-4", "--tol", "nan"], "tol must be"),
        (["verify", "leung-4", "--plot", "a.bmp"], ".png"),
        (["simulate", "shibayama-6", "--weights", "1,1,1,1,1,1"], "sum to 6"),
        (["simulate", "shibayama-6", "--channel", "insertion", "--sigma", "1,1,1"], "not a state"),
        (["simulate", "shibayama-6", "--sigma", "1,0,0"], "needs a channel with an insertion"),
        (["simulate", "shibayama-6", "--position", "0"], "from 1 to 6"),
        (["simulate", "shibayama-6", "--state", "1,0"], "3 logical states"),
        (["simulate", "shibayama-6", "--state", "0,0,0"], "is zero"),
        (["explain", "leung-4", "--channel", "damping:0.1"], "explain takes"),
        (["convert", "leung-4", "--to", "mps"], "holds words or symmetric"),
        (["search", "--length", 4, "--out", "nowhere/code.json"], "folder does not exist"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(arguments, cause):
    run = cli(*arguments, "--json")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1) and cause in run.err


def test_overlapping_amplitudes_are_bad_input_but_a_shared_word_is_a_no(tmp_path):
    (tmp_path / "kets.txt").write_text("|0> = |00> + 2|11>\n|1> = |00> + |01>")
    (tmp_path / "sets.txt").write_text("A_0 = {00, 11}\nA_1 = {00, 01}")
    for command in ("verify", "simulate", "explain", "fidelity"):
        run = cli(command, tmp_path / "kets.txt")
        assert run.status == 2 and "codewords 0 and 1 are not orthogonal" in run.err
    assert cli("verify", tmp_path / "sets.txt").status == 1


def test_a_fault_of_ours_is_not_taken_for_a_no(monkeypatch):
    monkeypatch.setattr("qidjax._correction.verdict.judge", None)
    assert cli("verify", "shibayama-6").status == 70
