import json
import zipfile
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qidjax as qj
from tests.helpers import SAMPLES, cli, random_codewords

AMPLITUDES = st.one_of(
    st.complex_numbers(min_magnitude=1e-30, max_magnitude=1e30),
    st.floats(1e-30, 1e30),
    st.fractions(-5, 5, max_denominator=9).filter(bool),
    st.just(1),
)


@st.composite
def codes(draw):
    length, levels = draw(st.integers(1, 4)), draw(st.sampled_from([2, 3, 12]))
    words = st.tuples(*[st.integers(0, levels - 1)] * length)
    symmetric = draw(st.booleans())
    keys = words.map(lambda word: tuple(np.bincount(word, minlength=levels).tolist())) if symmetric else words
    rows = draw(st.lists(st.dictionaries(keys, AMPLITUDES, min_size=1, max_size=6), min_size=1, max_size=3))
    code = qj.SymmetricCode(rows, length, levels) if symmetric else qj.WordCode(rows, levels)
    return code.named(
        draw(st.none() | st.text(max_size=12)), {"note": draw(st.text(max_size=5)), "nested": [1, {"a": None}]}
    )


@pytest.mark.slow
@settings(max_examples=150)
@given(codes(), st.sampled_from(["json", "jsonl", "text", "latex"]))
def test_what_is_written_reads_back(code, format):
    again = qj.loads(qj.dumps(code, format))
    assert (type(again), again.name, again.metadata, again.levels, again.length) == (
        type(code),
        code.name,
        code.metadata,
        code.levels,
        code.length,
    )
    for before, after in zip(code.codewords, again.codewords, strict=True):
        assert after == pytest.approx(before, rel=1e-14, abs=0)


@pytest.mark.parametrize("ending", ["json", "jsonl", "txt", "tex", "npy", "npz"])
@pytest.mark.parametrize("form", ["to_dense", "to_words", "to_mps"])
def test_every_format_holds_every_representation(rng, tmp_path, ending, form):
    dense = qj.DenseCode(random_codewords(rng, 3, 2, 3))
    qj.save(getattr(dense, form)(), tmp_path / f"code.{ending}")
    np.testing.assert_allclose(qj.load(tmp_path / f"code.{ending}").to_dense().codewords, dense.codewords, atol=1e-14)
    assert [path.name for path in tmp_path.iterdir()] == [f"code.{ending}"]


@pytest.mark.parametrize(
    ("sample", "kind", "deletions"),
    [
        ("words.json", qj.WordCode, 1),
        ("dicke.json", qj.SymmetricCode, 2),
        ("dense.npz", qj.DenseCode, 1),
        ("mps.npz", qj.MPSCode, 1),
        ("code.tex", qj.SymmetricCode, 2),
    ],
)
def test_stored_samples_of_format_1_still_open(sample, kind, deletions):
    code = qj.load(SAMPLES / "code-1" / sample)
    assert type(code) is kind and qj.max_correctable(code) == deletions
    assert code.name == "sample" and code.metadata == {"source": "kept as metadata"}


def test_stored_results_and_checkpoints_of_format_1_still_resume(tmp_path):
    results = tmp_path / "results.jsonl"
    results.write_bytes((SAMPLES / "batch-1/results.jsonl").read_bytes())
    summary = cli(
        "batch",
        SAMPLES / "batch-1/candidates.jsonl",
        SAMPLES / "batch-1/stack.npy",
        "--out",
        results,
        "--resume",
        "--json",
    ).json
    assert (summary["resumed"], summary["candidates"], summary["correctable"], summary["errors"]) == (5, 5, 2, 1)
    assert qj.search(3, starts=16, resume=qj.load(SAMPLES / "search-1/checkpoint.json")).starts == 16


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("format", ["json", "jsonl", "text", "latex"])
def test_encodings_titles_comments_and_spaces_change_nothing(tmp_path, encoding, format):
    code = qj.load("shibayama-6").named("Größe #1 // 100%")
    lines = [
        "Our best code",
        "",
        "# checked twice",
        *(f"  {line} " for line in qj.dumps(code, format).splitlines()),
        "",
        "// end",
        "```",
    ]
    path = tmp_path / f"code.{format}"
    path.write_bytes("\r\n".join(lines).encode(encoding))
    assert qj.load(path).codewords == code.codewords and qj.load(path).name == code.name
    summary = cli("batch", path, "--out", tmp_path / "results.jsonl", "--json").json
    assert (summary["candidates"], summary["correctable"]) == (1, 1)


def test_nothing_is_written_that_could_not_be_read(monkeypatch):
    long_fractions = qj.SymmetricCode([{0: Fraction(10**3000 + 1, 10**3000), 1: 1}], 1)
    for format in ("json", "latex"):
        assert qj.loads(qj.dumps(long_fractions, format)).codewords[0] == pytest.approx({0: 0.5**0.5, 1: 0.5**0.5})
    monkeypatch.setattr("qidjax._formats.code_files.MAX_TEXT_CHARACTERS", 500)
    with pytest.raises(qj.TooLargeError, match="read back"):
        qj.dumps(qj.load("five-qubit"), "latex")


def test_files_normalise_each_codeword(tmp_path):
    np.save(tmp_path / "code.npy", (qj.load("hagiwara-nakayama-4").to_dense().codewords > 0).astype(int))
    assert qj.verify(qj.load(tmp_path / "code.npy"), qj.Deletion())
    mixed = qj.loads('{"levels": 2, "codewords": [{"0000": [0, 3], "1111": "3i"}, {"dicke": {"2": 7}}]}')
    assert qj.verify(mixed, qj.Deletion())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"levels": 3, "codewords": [[1122, 112200]]}', "drops leading zeros; quote it"),
        ('{"levels": 3,\n"codewords": [[001122]]}', "line 2, .* words need quotes"),
        ('{"codewords": [{"00": 1, "00": 2}]}', "'00' is repeated"),
        ('{"codewords": [{"00": NaN}]}', "NaN"),
        ('{"codewords": [{"00": true}]}', "must be a number"),
        ('{"codewords": [{"00": "x"}]}', "codeword 0: in 'x'"),
        ('{"format": "qidjax-code/2", "codewords": [["0"]]}', "qidjax-code/2"),
        ('{"Levels": 3, "codewords": [["0"]]}', "must be spelled 'levels'"),
        ('{"length": 3, "codewords": [["00"]]}', "length is given as 3"),
        ('{"name": 5, "codewords": [["00"]]}', "name must be a string"),
        ('{"codewords": [["0"]]}\n{"codewords": [["1"]]}', "more than one code"),
        ('{"codewords": ' + "[" * 100_000, "nested"),
        ('{"codewords": [{"dicke": {"1": 1}, "00": 1}]}', "must stand alone"),
    ],
    ids=lambda value: value[:40],
)
def test_bad_json(text, cause):
    with pytest.raises(qj.InputError, match=cause):
        qj.loads(text)


def test_bad_array_files(tmp_path, monkeypatch):
    np.savez(tmp_path / "pickled.npz", codewords=np.array([{}], object))
    np.savez_compressed(tmp_path / "packed.npz", codewords=np.zeros((2,) * 18))
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive, archive.open("codewords.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": (2,) * 50})
    (tmp_path / "torn.npz").write_bytes((tmp_path / "packed.npz").read_bytes()[:200])
    (tmp_path / "latin.txt").write_bytes("A_0 = {0}\n# Größe".encode("cp1252"))
    monkeypatch.setattr("qidjax._formats.arrays.array_files.MAX_UNPACKED_BYTES", 2**20)
    causes = {
        "pickled.npz": "pickled",
        "packed.npz": "unpacks to",
        "huge.npz": "PiB",
        "torn.npz": "damaged",
        "latin.txt": "line 2 is not valid UTF-8",
    }
    for name, cause in causes.items():
        with pytest.raises(qj.InputError, match=f"{name}: .*{cause}"):
            qj.load(tmp_path / name)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "code.json"
    qj.save(qj.load("leung-4"), path)
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(qj.InputError, match="No space left"):
        qj.save(qj.load("five-qubit"), path)
    assert json.loads(path.read_text())["name"] == "leung-4" and list(tmp_path.iterdir()) == [path]
