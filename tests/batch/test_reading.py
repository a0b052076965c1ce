"""`qidjax batch` reads a file as `qidjax verify` does, or refuses it."""

import json
from itertools import product

import numpy as np
import pytest

import qidjax as qj
from tests.helpers import SAMPLES, cli, random_codewords

GOOD = qj.load("hagiwara-nakayama-4").to_dense().codewords
ONES = (GOOD != 0).astype(float)
SETS = '[["0000", "1111"], ["0011", "0101", "0110", "1001", "1010", "1100"]]'
REPETITION = np.eye(8, dtype=int)[[0, 7]].reshape(2, 2, 2, 2)


def rows_for(path, out, *flags):
    run = cli("batch", path, "--out", out, *flags)
    assert run.status == 0, run.err
    return [json.loads(line) for line in out.read_text().splitlines()]


def assert_read_alike(path, out, *flags):
    (row,) = rows_for(path, out, *flags)
    run = cli("verify", path, "--json", "--channel", "deletion", *flags)
    if run.status == 2:
        assert "error" in row
        return
    verdict = run.json
    assert row["correctable"] == verdict["correctable"]
    assert row["violation"] == pytest.approx(verdict["violation"], abs=1e-13)


def written(folder, name, content):
    path = folder / name
    if isinstance(content, str):
        path.write_text(content)
    elif isinstance(content, dict):
        np.savez(path, **content)
    else:
        np.save(path, content)
    return path


FILES = {
    "typed.txt": "A_0 = {0000, 1111}\nA_1 = {0011, 0101, 0110, 1001, 1010, 1100}",
    "line.jsonl": f'{{"codewords": {SETS}}}\n',
    "stated.json": f'{{"levels": 2, "codewords": {SETS}}}',
    "indented.json": f'{{\n"codewords":\n{SETS}\n}}',
    "vectors.jsonl": json.dumps(GOOD.real.reshape(2, 16).tolist()),
    "tensors.npy": GOOD,
    "rows.npy": ONES.reshape(2, 16),
    "columns.npy": ONES.reshape(2, 16).T,
    "kets.npy": GOOD.reshape(2, 16, 1),
    "vector.npy": GOOD[0].reshape(16),
    "integers.npy": REPETITION,
    "many-codewords.npy": np.eye(128)[:65].reshape(65, *[2] * 7),
    "not-normalised.npy": 3 * np.eye(16)[[0, 15]].reshape(2, 2, 2, 2, 2),
    "side-data.npz": {"codewords": GOOD, "seed": 7, "history": np.ones((3, 4))},
    "named.npz": {"zero": GOOD[0].reshape(16), "one": GOOD[1].reshape(16)},
    "css.npz": {"hx": np.ones((1, 4), int), "hz": np.ones((1, 4), int)},
    "own-levels.npz": {"codewords": GOOD.reshape(2, 16), "levels": 2},
}


# With four levels, the integers are word sets and nothing else.
@pytest.mark.parametrize(
    ("name", "levels"), [pair for pair in product(FILES, [None, 2, 4]) if pair != ("integers.npy", 4)]
)
def test_one_code_is_the_same_code_in_both_commands(tmp_path, name, levels):
    flags = [] if levels is None else ["--levels", levels]
    assert_read_alike(written(tmp_path, name, FILES[name]), tmp_path / "out", *flags)


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["exported", "as-published", "code-1"])
def test_every_sample_is_the_same_code_in_both_commands(tmp_path, folder):
    for path in sorted((SAMPLES / folder).iterdir()):
        if path.name != "expected.jsonl":
            assert_read_alike(path, tmp_path / path.name)


@pytest.mark.parametrize(
    "text", [FILES["typed.txt"], FILES["line.jsonl"] * 5, f"[{FILES['line.jsonl']}]"], ids=range(3)
)
def test_the_levels_reach_typed_text_and_json(tmp_path, text):
    path = written(tmp_path, "code.txt", text)
    cli("batch", path, "--out", tmp_path / "out", "--levels", 3, "--survivors", tmp_path / "good")
    assert {qj.load(survivor).levels for survivor in (tmp_path / "good").iterdir()} == {3}


@pytest.mark.parametrize("name", ["hagiwara-nakayama-4", "leung-4"])
def test_an_array_that_is_one_code_and_a_stack_is_refused_and_the_advice_works(tmp_path, name):
    code = qj.load(name)
    ones = (code.to_dense().codewords != 0).astype(int)
    path = written(tmp_path, "ones.npy", ones)
    (row,) = rows_for(path, tmp_path / "refused")
    assert "one code of 4 qudits" in row["error"] and "2 codes of 3 qudits" in row["error"]
    assert cli("convert", path, tmp_path / "normalised.npy").status == 0
    (row,) = rows_for(tmp_path / "normalised.npy", tmp_path / "one")
    assert row["correctable"] == qj.verify(code, qj.Deletion()).correctable
    flat = written(tmp_path, "flat.npy", ones.reshape(2, 2, 8))
    assert [row["correctable"] for row in rows_for(flat, tmp_path / "two", "--levels", 2)] == [False, False]


def test_integers_that_are_one_code_and_word_sets_are_refused(tmp_path):
    both = np.array([[[[1, 0], [0, 0]], [[0, 1], [0, 0]]], [[[0, 1], [0, 0]], [[1, 0], [0, 0]]]])
    (row,) = rows_for(written(tmp_path, "both.npy", both), tmp_path / "refused", "--levels", 2)
    assert "one code of 3 qudits, or a stack of word sets" in row["error"]
    padded = np.pad(both, ((0, 0), (0, 0), (0, 1), (0, 0)), constant_values=-1)
    assert len(rows_for(written(tmp_path, "words.npy", padded), tmp_path / "out", "--levels", 2)) == 2


@pytest.mark.parametrize(("count", "length"), [(1, 4), (2, 4), (2, 14), (70, 7)])
def test_a_stack_of_random_codes_stays_a_stack(tmp_path, rng, count, length):
    stack = np.array([random_codewords(rng, length, 2, 2) for _ in range(count)])
    rows = rows_for(written(tmp_path, "stack.npy", stack), tmp_path / "out", "--screen")
    assert [row["correctable"] for row in rows] == [False] * count


def test_levels_that_contradict_a_stack_are_refused(tmp_path):
    (row,) = rows_for(written(tmp_path, "stack.npy", [GOOD] * 3), tmp_path / "out", "--levels", 4)
    assert "levels is given as 4" in row["error"]


@pytest.mark.parametrize("name", ["typed.txt", "line.jsonl"])
def test_a_run_is_resumed_with_levels_only_if_they_change_no_code(tmp_path, name):
    path = written(tmp_path, name, FILES[name])
    rows_for(path, tmp_path / "out")
    assert cli("batch", path, "--out", tmp_path / "out", "--resume", "--levels", 2, "--json").json["resumed"] == 1
    assert "other input" in cli("batch", path, "--out", tmp_path / "out", "--resume", "--levels", 3).err
    rows_for(path, tmp_path / "three", "--levels", 3)
    assert "other input" in cli("batch", path, "--out", tmp_path / "three", "--resume").err
