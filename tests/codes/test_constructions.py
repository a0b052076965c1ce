import numpy as np
import pytest

import qidjax as qj
from qidjax._catalog.run_moments import has_equal_runs_in_one_class
from qidjax._codes.erasure_codes import one_erasure_dimension
from tests import reference
from tests.helpers import cli


def dense(code):
    return code.to_dense().codewords


def erasure_violation(code):
    states = dense(code)
    worst = 0
    for position in range(1, states.ndim):
        split = np.moveaxis(states, position, 0).reshape(code.levels, code.dimension, -1)
        gram = np.einsum("aiw,bjw->abij", split.conj(), split)
        worst = max(worst, abs(gram - gram[:, :, :1, :1] * np.eye(code.dimension)).max())
    return worst


@pytest.mark.parametrize(("length", "levels"), [(4, 2), (7, 2), (3, 3), (5, 3), (4, 6), (3, 4), (5, 4), (3, 32)])
def test_the_erasure_family(length, levels):
    code = qj.load(f"one-erasure:{length},{levels}")
    assert code.dimension == one_erasure_dimension(length, levels) and erasure_violation(code) < 1e-14


def test_the_code_of_rains_and_others_corrects_an_erasure():
    code = qj.load("rains-5-6-2")
    assert code.dimension == 6 and erasure_violation(code) < 1e-14


@pytest.mark.parametrize("build", [qj.catalog.matsumoto_hagiwara, qj.catalog.markers])
@pytest.mark.parametrize("name", ["three-qutrit-erasure", "five-qubit"])
def test_an_mps_stays_one(build, name):
    code = qj.load(name)
    chain = build(code.to_mps(), 1)
    words = build(code, 1)
    assert isinstance(chain, qj.MPSCode) and isinstance(words, qj.WordCode)
    np.testing.assert_allclose(dense(chain), dense(words), atol=1e-14)
    assert reference.deletion_violation(dense(words)) < 1e-14


def test_tags_copy_the_entries_of_an_mps():
    code = qj.load("five-qubit").to_mps()
    for position, (site, tagged) in enumerate(
        zip(code.sites, qj.catalog.matsumoto_hagiwara(code, 2).sites, strict=True)
    ):
        assert (tagged[:, position % 3 :: 3] == site).all() and np.count_nonzero(tagged) == np.count_nonzero(site)


@pytest.mark.parametrize(
    ("name", "sizes", "t"),
    [
        ("markers:one-erasure:3,4,1", (10, 2, 4), 1),
        ("markers:one-erasure:4,8,1", (18, 2, 64), 1),
        ("markers:one-erasure:5,4,1", (18, 2, 64), 1),
        ("markers:five-qubit,2", (21, 2, 2), 2),
        ("matsumoto-hagiwara:rains-5-6-2,1", (5, 4, 6), 1),
        ("product:aab:2,1,2,aab:2,1,2,-1", (14, 2, 4), 2),
        ("product:product:gnu:2,2,one-state:1,three-qutrit-pi", (8, 3, 4), 1),
        ("product:markers:one-erasure:3,3,1,product:gnu:2,2,one-state:2", (16, 2, 6), 1),
    ],
)
def test_members_by_name_are_correctable(name, sizes, t):
    code = qj.load(name)
    verdict = qj.verify(code, qj.Deletion(t))
    assert (code.length, code.levels, code.dimension) == sizes and verdict.correctable
    assert verdict.exact or t > 1
    assert qj.load(code.name).name == code.name


@pytest.mark.parametrize(
    ("convert", "kind"), [("to_words", qj.WordCode), ("to_dense", qj.DenseCode), ("to_mps", qj.MPSCode)]
)
def test_a_product_is_the_kronecker_product(convert, kind, rng):
    first = qj.DenseCode(rng.normal(size=(3, 2, 2)) + 1j * rng.normal(size=(3, 2, 2))).orthonormalized()
    second = qj.load("three-qutrit-pi")
    product = qj.catalog.product(getattr(first, convert)(), second)
    padded = np.pad(first.codewords, [(0, 0), (0, 1), (0, 1)])
    assert isinstance(product, kind)
    np.testing.assert_allclose(
        dense(product).reshape(6, -1), np.kron(padded.reshape(3, -1), dense(second).reshape(2, -1)), atol=1e-14
    )


def test_a_product_too_long_for_words_is_an_mps():
    assert isinstance(qj.load("product:gnu:6,6,gnu:6,6"), qj.MPSCode)


def test_a_code_among_the_parameters_may_be_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "four.txt").write_text("XXXX\nZZZZ\n")
    qj.save(qj.load("gnu:2,2"), "small.json")
    for name in ("matsumoto-hagiwara:four.txt,1", "markers:four.txt,1", "product:small.json,markers:four.txt,1"):
        assert cli("verify", name).status == 0 and qj.load(name).name == name


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("product:gnu:2,2", "product:A,B"),
        ("product:gnu:2,2,gnu:2,2,gnu:2,2", "gnu:G,M"),
        ("markers:five-qubit", "markers:CODE,T"),
        ("markers:missing.txt,1", "neither a file nor a catalog name"),
        ("one-erasure:5,6", "odd or a power of two"),
        ("one-erasure:500,2", "too many"),
        ("product:" * 2000, "100 families"),
    ],
    ids=lambda text: text[:40],
)
def test_bad_members(name, cause):
    with pytest.raises(qj.InputError, match=cause):
        qj.load(name)


def test_the_premises_of_run_moments_are_checked():
    code = qj.load("run-moments:14")
    assert has_equal_runs_in_one_class(code) and reference.deletion_violation(dense(code)) < 1e-14
    first, second, *others = map(list, code.codewords)
    exchanged = qj.WordCode([first[2:] + second[:2], second[2:] + first[:2], *others])
    assert not has_equal_runs_in_one_class(exchanged) and not qj.verify(exchanged, qj.Deletion())
    # These have equal runs, but the words are of several classes.
    assert not has_equal_runs_in_one_class(qj.WordCode([["001011", "011001"], ["001001", "011011"]]))
