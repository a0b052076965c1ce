import json

import pytest

import qidjax as qj
from tests.helpers import SAMPLES, cli


@pytest.mark.parametrize(
    "command",
    [
        ["certify", "found-7-3-2"],
        ["certify", "ruskai-9", "--channel", "deletion+insertion"],
        ["bound", "--length", 4],
        ["bound", "--length", 30],
        ["bound", "--length", 50000],
        ["bound", "--length", 12, "--deletions", 3, "--symmetric"],
    ],
)
def test_what_is_stored_is_valid(command, tmp_path):
    for path in (tmp_path / "proof.json", tmp_path / "proof.json.xz"):
        assert cli(*command, "--out", path).status == 0
        assert cli("check", path).out.startswith("valid: ")


@pytest.mark.parametrize("path", sorted((SAMPLES / "proof-1").iterdir()), ids=lambda path: path.name)
def test_stored_samples_stay_valid(path):
    report = cli("check", path, "--json").json
    assert report["valid"] and report["method"] == path.name.partition(".")[0]


def test_wrong_and_malformed_proofs_are_told_apart(tmp_path):
    path, proof = tmp_path / "proof.json", json.loads((SAMPLES / "proof-1/erasure-lp.json").read_text())
    for text, status, cause in [
        (json.dumps(proof | {"dimension": 5}), 1, "not valid: the rows do not add up"),
        (json.dumps(proof | {"multipliers": [0.5] * len(proof["multipliers"])}), 2, "whole numbers"),
        (json.dumps(proof | {"length": 10**6}), 2, "up to the length"),
        (json.dumps(proof)[:-5], 2, "not valid JSON"),
        (qj.dumps(qj.load("leung-4")), 2, "it is no proof"),
    ]:
        path.write_text(text)
        run = cli("check", path)
        assert run.status == status and cause in run.out + run.err
    assert cli("bound", "--length", 4, "--out", path).status == 2 and path.read_text() == text


def test_no_proof_is_a_clean_no(tmp_path):
    run = cli("certify", "leung-4", "--out", tmp_path / "proof.json", "--json")
    assert (run.status, run.json["proved"], run.json["radius"], list(tmp_path.iterdir())) == (1, False, None, [])


def test_the_table(tmp_path):
    report = cli("table", "--levels", 3, "--json", "--latex", "--plot", tmp_path / "table.png").json
    rows = {row["length"]: row for row in report["rows"]}
    assert [(rows[n]["dimension"], rows[n]["status"], rows[n]["closed"]) for n in (3, 6, 7)] == [
        (2, "proved", True),
        (8, "numerical", False),
        (11, "proved", False),
    ]
    assert "3 & 2 & proved & three-qutrit-pi & 2 & deletion-sdp & closed" in report["latex"]
    assert (tmp_path / "table.png").stat().st_size > 10_000
    assert cli("table", "--levels", 6, "--json").json["rows"][1]["status"] == "derived"


def test_a_search_for_an_impossible_size_says_so_at_once(caplog):
    seen = []
    result = qj.search(4, 3, starts=1, callback=lambda progress: seen.append(caplog.text))
    assert "with K > 2 corrects 1 deletion" in seen[0] and "a bound does" in str(result) and result.code.dimension == 3
    assert qj.search(4, 3, channel=qj.Deletion(weights=[1, 0, 0, 0]), starts=1).impossible is None
    assert (
        "no symmetric code"
        in cli("search", "--length", 8, "--dimension", 5, "--ansatz", "symmetric", "--starts", 1, "--json").json[
            "impossible"
        ]
    )
