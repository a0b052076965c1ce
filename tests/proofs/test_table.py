import shutil

import pytest

import qidjax as qj
from qidjax import _catalog
from qidjax._proofs import ledger, shipped
from qidjax._proofs.checker.claims import NotProved
from qidjax._proofs.files import read_proof
from qidjax._proofs.table import table


@pytest.fixture
def without_bounds(monkeypatch):
    """They take most of a table's time."""
    monkeypatch.setattr("qidjax._proofs.table.bound", lambda *sizes: qj.Bound(0, "none"))


@pytest.mark.parametrize(
    ("levels", "t", "least"),
    [
        (2, 1, {18: 104, 20: 200, 22: 600, 24: 1500, 28: 4096}),
        (3, 1, {11: 52}),
        (4, 1, {5: 6}),
        (2, 2, {14: 4}),
        (3, 2, {7: 3}),
    ],
)
def test_the_table_is_closed_and_builds_no_code(levels, t, least, without_bounds, monkeypatch):
    monkeypatch.setattr(qj.Code, "_hold", lambda *_: pytest.fail("a code was built"))
    best = {row.length: row.dimension for row in table(levels, t, 40)}
    with_more_levels = {row.length: row.dimension for row in table(levels + 1, t, 40)}
    assert all(best[length] >= dimension for length, dimension in least.items())
    assert all(best[m + n] >= best[m] * best[n] for m in best for n in best if m + n in best)
    assert all(best[n] <= min(best[n + 1], with_more_levels[n]) for n in best if n + 1 in best)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("levels", "t", "longest"), [(2, 1, 20), (3, 1, 8), (4, 1, 9), (6, 1, 5), (8, 1, 5), (2, 2, 14), (9, 2, 5)]
)
def test_every_row_loads_and_corrects(levels, t, longest, without_bounds):
    for row in {row.code: row for row in reversed(table(levels, t, longest))}.values():
        code = qj.load(row.code)
        assert code.dimension == row.dimension and code.length <= row.length and code.levels <= levels
        assert qj.verify(code, qj.Deletion(t))


def test_the_ledger_is_about_the_files_as_they_are():
    assert list(ledger.entries()) == ledger.recorded()
    assert [entry.name for entry in ledger.recorded()] == ledger.names_to_check()
    assert {path.name.removesuffix(".json.xz") for path in shipped.FOLDER.glob("found-*")} == {
        entry.name for entry in ledger.recorded() if entry.proof_digest
    }


@pytest.mark.slow
def test_the_ledger_says_what_checking_finds():
    """`python -m bench.proofs check` does the same for the large ones."""
    for entry in ledger.recorded():
        if entry.dimension < 10 or entry.name in ("run-moments:17", "run-moments:20"):
            assert ledger.checked(entry.name) == entry


def test_a_file_of_the_right_name_proves_nothing(tmp_path, monkeypatch, without_bounds):
    assert table(2, 1, 10)[-1][:4] == (10, 8, "proved", "found-10-8-2")
    shutil.copy(shipped.existence_path("found-9-5-2"), tmp_path / "found-10-8-2.json.xz")
    shutil.copy(shipped.existence_path("found-9-5-2"), tmp_path / "found-6-8-3.json.xz")
    monkeypatch.setattr(shipped, "FOLDER", tmp_path)
    assert table(2, 1, 10)[-1][:4] == (10, 8, "numerical", "found-10-8-2")
    assert table(3, 1, 6)[-1].status == "numerical"
    with pytest.raises(NotProved, match="other sizes"):
        ledger.checked("found-10-8-2")


def test_a_changed_code_leaves_the_table(tmp_path, monkeypatch, without_bounds):
    shutil.copy(_catalog.file_of("found-9-5-2"), tmp_path / "found-10-8-2.npz")
    monkeypatch.setattr(_catalog, "_FOLDERS", [*_catalog._FOLDERS, tmp_path])
    assert table(2, 1, 10)[-1][:4] == (10, 6, "derived", "product:found-6-3-2,hagiwara-nakayama-4")


def test_a_proof_of_the_right_sizes_may_be_about_another_code():
    code = qj.load("found-9-5-2")
    proof = read_proof(shipped.existence_path("found-9-5-2"))
    ledger.require_proof_is_about(proof, code, 1)
    with pytest.raises(NotProved, match="another code"):
        ledger.require_proof_is_about(proof, qj.DenseCode(code.codewords.swapaxes(1, 2)), 1)
