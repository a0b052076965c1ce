import io
import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest

import qidjax as qj
from tests.helpers import SAMPLES, cli

GOOD, BAD = (qj.dumps(qj.load(name), "jsonl") for name in ("hagiwara-nakayama-4", "leung-4"))
LINES = GOOD + BAD + '{"name": "ragged", "codewords": [["0", "00", "11"]]}\n' + "not json\n" + GOOD


def rows_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.fixture
def files(tmp_path):
    (tmp_path / "in.jsonl").write_text(LINES)
    return tmp_path / "in.jsonl", tmp_path / "out.jsonl"


def test_a_malformed_candidate_has_its_own_row(files, tmp_path):
    source, out = files
    run = cli("batch", source, "--out", out, "--survivors", tmp_path / "good")
    assert run.status == 0 and "5 candidates: 2 correctable, 1 not, 2 malformed" in run.out
    rows = rows_of(out)
    assert [(row["index"], row.get("correctable")) for row in rows] == list(enumerate([True, False, None, None, True]))
    assert (
        rows[2]["name"] == "ragged" and "1 symbol among" in rows[2]["error"] and rows[3]["name"].endswith("in.jsonl:4")
    )
    survivors = sorted((tmp_path / "good").iterdir())
    assert [path.name for path in survivors] == ["00000000.json", "00000004.json"] and qj.verify(
        qj.load(survivors[1]), qj.Deletion()
    )


def test_stacks_folders_and_standard_input(tmp_path, monkeypatch):
    folder, out = tmp_path / "codes", tmp_path / "codes" / "results.jsonl"
    good, bad = (qj.load(name).to_dense().codewords for name in ("hagiwara-nakayama-4", "leung-4"))
    words = np.array([[[*map(int, word)] for word in row] for row in qj.load("shibayama-6").codewords])
    folder.mkdir()
    np.save(folder / "a.npy", np.array([bad, 3 * good, 0 * good]))
    np.save(folder / "b.npy", good)
    np.save(folder / "c.npy", np.asfortranarray([good, bad]))
    np.savez_compressed(folder / "d.npz", words=[words, words[[0, 0, 1]]], levels=3)
    qj.save(qj.load("gnu:2,2").to_mps(), folder / "e.npz")
    (folder / "f.txt").write_text("|0> = |000>\n|1> = |111>")
    (folder / "g.npz").write_bytes(b"PK\x03\x04 torn")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((BAD + GOOD).encode())))
    assert cli("batch", folder, "-", "--out", out).status == 0
    expected = [False, True, None, True, True, False, True, False, True, False, None, False, True]
    assert [row.get("correctable") for row in rows_of(out)] == expected


def test_resuming_from_any_byte_gives_each_candidate_once(files):
    source, out = files
    cli("batch", source, "--out", out)
    whole = out.read_bytes()
    first_end = whole.index(b"\n")
    for cut in {*range(0, len(whole), 41), 3, first_end, first_end + 1, len(whole) - 1, len(whole)}:
        out.write_bytes(whole[:cut] + b"\0" * (cut % 3))
        assert cli("batch", source, "--out", out, "--resume").status == 0
        assert out.read_bytes() == whole


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (LINES, [], "never overwritten"),
        (BAD + LINES, ["--resume"], "other input: candidate 0"),
        (GOOD, ["--resume"], "other input: candidate 1"),
        (LINES, ["--resume", "--channel", "insertion"], "another channel"),
        (LINES, ["--resume", "--tol", "0.1"], "another channel or tolerance"),
    ],
    ids=range(5),
)
def test_results_are_not_mixed_or_lost(files, text, flags, cause):
    source, out = files
    cli("batch", source, "--out", out)
    out.write_bytes(stored := out.read_bytes()[:-20])
    source.write_text(text)
    run = cli("batch", source, "--out", out, *flags)
    assert run.status == 2 and cause in run.err and out.read_bytes() == stored


@pytest.mark.parametrize("content", [GOOD, GOOD.strip()], ids=["line", "no line end"])
def test_resume_leaves_a_foreign_file_alone(files, content):
    source, out = files
    out.write_text(content)
    assert cli("batch", source, "--out", out, "--resume").status == 2 and out.read_text() == content


def test_a_full_disk(files, monkeypatch):
    source, out = files
    write = os.write

    def filling(descriptor, data):
        write(descriptor, data[:200])
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "write", filling)
        run = cli("batch", source, "--out", out)
    assert run.status == 2 and "No space left" in run.err and out.stat().st_size == 200
    assert cli("batch", source, "--out", out, "--resume", "--json").json["resumed"] == 1
    assert [row["index"] for row in rows_of(out)] == list(range(5))


def test_a_kill_while_another_run_is_kept_out(tmp_path):
    text, out = BAD.replace('"0011", "1100"', '"0011"') * 6000, tmp_path / "out.jsonl"
    (tmp_path / "in.jsonl").write_text(text)
    with subprocess.Popen([sys.executable, "-m", "qidjax", "batch", "-", "--out", out], stdin=subprocess.PIPE) as job:
        job.stdin.write(text.encode())
        job.stdin.flush()
        deadline = time.monotonic() + 120
        while not (out.exists() and out.stat().st_size) and time.monotonic() < deadline:
            time.sleep(0.05)
        rival = cli("batch", tmp_path / "in.jsonl", "--out", out, "--resume")
        job.kill()
    assert "another run is writing" in rival.err
    assert 0 < cli("batch", tmp_path / "in.jsonl", "--out", out, "--resume", "--json").json["resumed"] < 6000
    assert [row["index"] for row in rows_of(out)] == list(range(6000))


@pytest.mark.parametrize(
    ("text", "verdicts"),
    [(f"```json\n{GOOD}{BAD}```", [True, False]), (f"[\n{GOOD},{BAD}]", [True, False]), ("", [None])],
    ids=["fenced", "array", "empty file"],
)
def test_other_ways_to_list_codes(tmp_path, text, verdicts):
    (tmp_path / "in.json").write_text(text)
    cli("batch", tmp_path / "in.json", "--out", tmp_path / "out.jsonl")
    assert [row.get("correctable") for row in rows_of(tmp_path / "out.jsonl")] == verdicts


@pytest.mark.parametrize(
    "other",
    [BAD + GOOD, qj.dumps(qj.load("shibayama-6"), "jsonl"), GOOD + BAD * 6 + GOOD],
    ids=["fails", "differs", "longer"],
)
@pytest.mark.parametrize("results", [None, ""], ids=["new results", "empty results"])
def test_survivors_of_another_run_are_refused(files, tmp_path, other, results):
    (source, out), folder = files, tmp_path / "good"
    (tmp_path / "other.jsonl").write_text(other)
    cli("batch", tmp_path / "other.jsonl", "--out", tmp_path / "other.out", "--survivors", folder)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    if results is not None:
        out.write_text(results)
    run = cli("batch", source, "--out", out, "--survivors", folder, "--resume")
    assert run.status == 2 and "survivors of another run" in run.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before and not (out.exists() and out.read_text())


def test_survivors_that_a_crash_left_ahead_of_their_rows_are_kept(files, tmp_path, monkeypatch):
    (source, out), folder = files, tmp_path / "good"
    cli("batch", source, "--out", out, "--survivors", folder)
    whole = out.read_bytes()
    monkeypatch.setattr("qidjax._formats.candidates.json_lines._FILE_CHARACTERS", 10)
    for cut in (0, 300):
        out.write_bytes(whole[:cut])
        assert cli("batch", source, "--out", out, "--survivors", folder, "--resume").status == 0
        assert out.read_bytes() == whole and len(list(folder.iterdir())) == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["good", "in.jsonl", "out.jsonl"]


@pytest.mark.parametrize(
    ("survivors", "out", "cause"),
    [
        ("d", "out.jsonl", "both the input and --survivors"),
        ("link/", "out.jsonl", "both the input and --survivors"),
        ("good", "good/1.jsonl", "for a survivor"),
    ],
)
def test_a_run_that_could_never_be_resumed_does_not_start(tmp_path, monkeypatch, survivors, out, cause):
    monkeypatch.chdir(tmp_path)
    for folder in ("d", "good"):
        os.mkdir(folder)
    os.symlink("d", "link")
    (tmp_path / "d/code.json").write_text(GOOD)
    before = sorted(tmp_path.rglob("*"))
    run = cli("batch", "d", "--out", out, "--survivors", survivors)
    assert run.status == 2 and cause in run.err and sorted(tmp_path.rglob("*")) == before


def test_survivors_inside_the_input_folder_are_no_candidates(tmp_path):
    (tmp_path / "code.json").write_text(GOOD)
    command = ["batch", tmp_path, "--out", tmp_path / "out.jsonl", "--survivors", tmp_path / "good", "--json"]
    assert cli(*command).json["candidates"] == cli(*command, "--resume").json["resumed"] == 1


def test_an_undecided_verdict_has_a_row_of_its_own_kind(tmp_path):
    source, out = SAMPLES / "batch-2/candidates.jsonl", tmp_path / "out.jsonl"
    # At a tolerance of 0, rounding is all that the second code misses by.
    assert qj.verify(qj.loads(source.read_text().splitlines()[1]), qj.Deletion(), tol=0).undecided
    run = cli("batch", source, "--out", out, "--tol", 0)
    assert "3 candidates: 1 correctable, 1 not, 1 undecided, 0 malformed" in run.out
    assert [(row["correctable"], row.get("undecided"), row["format"]) for row in rows_of(out)] == [
        (True, None, "qidjax-batch/1"),
        (False, True, "qidjax-batch/2"),
        (False, None, "qidjax-batch/1"),
    ]
    out.write_bytes((SAMPLES / "batch-2/results.jsonl").read_bytes())
    summary = cli("batch", source, "--out", out, "--tol", 0, "--resume", "--json").json
    assert (summary["resumed"], summary["correctable"], summary["undecided"]) == (3, 1, 1)
