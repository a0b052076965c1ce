import pytest

import qidjax as qj
from qidjax._proofs.check import check
from tests import reference

MEMBERS = {
    "gnu:3,4": 2,
    "gnu:4,3,2,17": 2,
    "gnu:15,15": 14,
    "aab:1,1,1": 1,
    "aab:3,2,3,-1": 3,
    "aab:4,2,4,-1": 4,
    "aab:9,5,9": 9,
    "hagiwara-nakayama:3": 1,
    "hagiwara-nakayama:8": 1,
    "ouyang-polynomial:3,2": 2,
    "ouyang-polynomial:4,5": 5,
    "matsumoto-hagiwara:three-qutrit-erasure,1": 1,
    "matsumoto-hagiwara:five-qubit,2": 2,
    "matsumoto-hagiwara:five-qudit:3,2": 2,
    "matsumoto-hagiwara:five-qudit:4,2": 2,
    "run-moments:13": 1,
    "run-moments:19": 1,
}


def cases(names):
    """The found codes of more than 25 codewords take seconds each."""
    return [
        pytest.param(name, marks=pytest.mark.slow)
        if name.startswith("found") and int(name.split("-")[2]) > 25
        else name
        for name in names
    ]


@pytest.mark.parametrize(
    "name", cases(name for name in [*qj.catalog.names(), *MEMBERS] if not name.startswith("rate-"))
)
def test_each_code_corrects_its_t_and_no_more(name):
    code = qj.load(name)
    t = MEMBERS[name] if name in MEMBERS else code.metadata["deletions_corrected"]
    assert code.metadata.get("deletions_corrected", t) == t
    assert qj.verify(code, qj.Deletion(t))
    if code.dimension < 10:
        assert not qj.verify(code, qj.Deletion(t + 1))


@pytest.mark.parametrize("name", cases(name for name in qj.catalog.names() if name.startswith("found")))
def test_found_codes_by_an_independent_route(name):
    code = qj.load(name)
    t = code.metadata["deletions_corrected"]
    assert code.metadata["command"].startswith("qidjax search ")
    assert name.split("-")[1:4] == [str(code.length), str(code.dimension), str(code.levels)]
    if t == 1:
        assert reference.deletion_violation(code.to_dense().codewords) < 1e-12
    elif code.levels > 2:
        assert qj.verify(code.to_dense(), qj.Deletion(t), tol=1e-12, method="gram")
    else:
        assert reference.dicke_violation(code, t) < 1e-12


def test_published_amplitudes():
    zero, one = qj.load("aab-q-2-1-2-minus").codewords
    assert zero == pytest.approx({0: 0.3**0.5, 5: 0.7**0.5}) and one == pytest.approx({2: 0.7**0.5, 7: -(0.3**0.5)})
    assert qj.catalog.gnu(4, 4).codewords[0] == pytest.approx({0: 8**-0.5, 8: 0.75**0.5, 16: 8**-0.5})


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("gnu:3", "gnu:G,M"),
        ("run-moments:5", "lengths from 13"),
        ("gnu:0,2", "g must be"),
        ("gnu:999,999", "at most"),
        ("shibayama6", "did you mean shibayama-6"),
    ],
)
def test_bad_names(name, cause):
    with pytest.raises(qj.InputError, match=cause):
        qj.load(name)


def test_a_file_never_hides_behind_a_catalog_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    qj.save(qj.load("leung-4"), "shibayama-6", "json")
    with pytest.raises(qj.InputError, match="both a catalog name and a file"):
        qj.load("shibayama-6")
    assert qj.load("./shibayama-6").length == 4


@pytest.mark.parametrize("format", ["json", "text", "latex"])
def test_sums_of_roots_stay_exact_in_files(format):
    code = qj.loads(qj.dumps(qj.load("exact-8-5-2"), format))
    certificate = qj.certify(code)
    assert (certificate.proved, certificate.radius) == (True, 0) and check(certificate._proof).dimension == 5
    assert reference.deletion_violation(code.to_dense().codewords) < 1e-14
