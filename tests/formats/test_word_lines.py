"""The bulk reader of JSON Lines against the full reader."""

import json
from itertools import product

import numpy as np
import pytest

from qidjax._formats.candidates.blocks import read_line
from qidjax._formats.candidates.word_lines import read_word_lines
from tests.helpers import cli, random_sets

SETS = '[["0000", "1111"], ["0011", "0101", "0110", "1001", "1010", "1100"]]'
TAKEN = [
    f'{{"codewords": {SETS}}}',
    f'{{"format":"qidjax-code/1","name":"gnu:2,2 \\"\\\\\\u003a é","levels":3,"length":4,'
    f'"codewords":{SETS.replace(" ", "")}}}',
    f'{{"codewords": {SETS}, "seed": 7, "tags": ["a:b", 1.5, null]}}',
    '{"codewords": [[[0, 1], [2, 2]], [[1, 0]]]}',
]
LEFT = [
    f'{{"codewords": {SETS}, "codewords": [["0"], ["1"]]}}',
    f'{{"name": "\\u003a", "name": "x", "codewords": {SETS}}}',
    f'{{"codewords": {SETS}, "more": {{"a": 1, "a": 2}}}}',
    f'{{"codewords": {SETS}, "Levels": 3}}',
    f'{{"codewords": {SETS}, "levels": 11}}',
    f'{{"codewords": {SETS}, "levels": 1}}',
    f'{{"codewords": {SETS}, "levels": true}}',
    f'{{"codewords": {SETS}, "levels": {10**30}}}',
    f'{{"codewords": {SETS}, "length": 5}}',
    f'{{"codewords": {SETS}, "format": "qidjax-code/2"}}',
    f'{{"codewords": {SETS}, "name": 5}}',
    f'{{"codewords": {SETS}, "name": "\ufffd"}}',
    f'{{"codewords": {SETS}, "deep": {"[" * 150}{"]" * 150}}}',
    f'{{"codewords": {SETS}}} {{"codewords": {SETS}}}',
    '{"codewords": [["00", "1"], ["11"]]}',
    '{"codewords": [["0 0"], ["1 1"]]}',
    '{"codewords": [["0,1"], ["1,0"]]}',
    '{"codewords": [[10], [11]]}',
    '{"codewords": [[[10, 1]], [[1, 1]]]}',
    '{"codewords": [["00"], []]}',
    '{"codewords": [[""], [""]]}',
    '{"codewords": [{"00": 1}, {"11": 1}]}',
    '{"codewords": []}',
    "[]",
]


def taken_rows(lines):
    stacks, names = read_word_lines(lines)
    for rows, words, levels in stacks:
        for row, sets in zip(rows.tolist(), words.tolist(), strict=True):
            code = read_line(lines[row], None)
            spelled = [["".join(map(str, word)) for word in each if word[0] >= 0] for each in sets]
            assert (spelled, levels, names.get(row)) == (
                [list(each) for each in code.codewords],
                code.levels,
                code.name,
            )
            yield row


@pytest.mark.parametrize("line", TAKEN + LEFT, ids=range(len(TAKEN + LEFT)))
def test_a_line_is_read_as_the_full_reader_would_or_left_to_it(line):
    for neighbour in TAKEN:
        rows = set(taken_rows([neighbour.encode(), line.encode(), neighbour.encode()]))
        assert rows == ({0, 1, 2} if line in TAKEN else {0, 2})
    assert list(taken_rows([line.encode()] * 2)) == [0, 1] * (line in TAKEN)


@pytest.mark.parametrize(
    "line", [*TAKEN, '{"name": "[[[0, 1]], [[1, 0]]]", "levels": 4, "codewords": [[[0, 1]], [[1, 0]]]}'], ids=range(5)
)
def test_a_line_that_differs_from_the_first_in_one_byte_is_not_taken_for_its_like(line):
    line, outcomes = line.encode(), set()
    for at, byte in product(range(len(line)), b'/012:"x'):
        other = line[:at] + bytes([byte]) + line[at + 1 :]
        # A space makes the lengths differ, so that every line is parsed.
        together, apart = (bulk_readings([line + space, other]) for space in (b"", b" "))
        assert together == apart, other
        outcomes.add(len(together))
    assert outcomes == {1, 2}


def bulk_readings(lines):
    stacks, names = read_word_lines(lines)
    return {
        row: (sets, stack.levels, names.get(row))
        for stack in stacks
        for row, sets in zip(stack.rows.tolist(), stack.words.tolist(), strict=True)
    }


def test_damaged_lines_get_the_rows_of_the_full_reader(rng, tmp_path, monkeypatch):
    lines = [json.dumps({"levels": 3, "codewords": random_sets(rng, 4, 2, 3)}) for _ in range(200)] + TAKEN + LEFT
    for _ in range(600):
        characters = list(lines[rng.integers(200 + len(TAKEN))])
        at = rng.integers(len(characters))
        characters[at : at + rng.integers(2)] = rng.choice(list('0129 ",:[]{}-.e\\'), rng.integers(2))
        lines.append("".join(characters))
    (tmp_path / "in.jsonl").write_text("\n".join(lines), "utf-8")
    cli("batch", tmp_path / "in.jsonl", "--out", tmp_path / "fast.jsonl")
    monkeypatch.setattr("qidjax._batch.blocks.read_word_lines", lambda lines, levels: ([], {}))
    monkeypatch.setattr("qidjax._batch.mixed._WORTH_A_KERNEL", 10**9)
    cli("batch", tmp_path / "in.jsonl", "--out", tmp_path / "full.jsonl")
    fast, full = (
        [*map(json.loads, (tmp_path / name).read_text().splitlines())] for name in ("fast.jsonl", "full.jsonl")
    )
    violations = ([row.pop("violation", -1) for row in rows] for rows in (fast, full))
    np.testing.assert_allclose(*violations, atol=1e-15)
    assert fast == full and len(full) == len(lines) and 200 < sum("error" in row for row in full) < 600


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_line_numbers_survive_the_ends_of_blocks(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr("qidjax._formats.candidates.json_lines._FILE_CHARACTERS", 200)
    lines = ["A title", *[TAKEN[0]] * 5, "", "# remark", f"  {TAKEN[3]} ", "Not a title", *[TAKEN[0]] * 5]
    (tmp_path / "in.jsonl").write_bytes("\r\n".join(lines).encode(encoding))
    cli("batch", tmp_path / "in.jsonl", "--out", tmp_path / "out.jsonl")
    rows = [*map(json.loads, (tmp_path / "out.jsonl").read_text().splitlines())]
    found = [(int(row["name"].rpartition(":")[2]), row.get("correctable")) for row in rows]
    assert found == [*((k, True) for k in range(2, 7)), (9, False), (10, None), *((k, True) for k in range(11, 16))]
