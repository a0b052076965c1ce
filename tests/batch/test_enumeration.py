from itertools import combinations, product

import pytest

import qidjax as qj
from tests import reference
from tests.helpers import cli


def as_sets(code):
    return frozenset(map(frozenset, code.codewords))


def test_it_rediscovers_the_papers_code():
    found = qj.enumerate_codes(6, 3, 3, ["shift"], repeat=2, max_orbits=1)
    assert found.exhaustive and as_sets(qj.load("shibayama-6")) in map(as_sets, found.codes)


@pytest.mark.parametrize(
    ("length", "symmetry", "most"), [(4, "shift", 3), (6, "shift", 1), (6, "reversal", 1), (5, "cyclic", 2)]
)
def test_pruning_loses_nothing_against_brute_force(length, symmetry, most):
    def orbit(word):
        if symmetry == "cyclic":
            return frozenset(word[p:] + word[:p] for p in range(length))
        return frozenset({word, word[::-1] if symmetry == "reversal" else word.translate(str.maketrans("01", "10"))})

    orbits = {orbit("".join(word)) for word in product("01", repeat=length)}
    unions = [frozenset().union(*some) for size in range(1, most + 1) for some in combinations(orbits, size)]
    operators = reference.deletions(length, 2)
    expected = {
        frozenset(pair)
        for pair in combinations(unions, 2)
        if not pair[0] & pair[1] and reference.violation(qj.WordCode(pair, 2).to_dense().codewords, operators) < 1e-12
    }
    found = qj.enumerate_codes(length, 2, 2, [symmetry], max_orbits=most)
    assert found.exhaustive and len(found.codes) == len(expected) and set(map(as_sets, found.codes)) == expected
    assert expected or length != 4


def test_five_qutrits_are_enough_for_three_sets():
    found = qj.enumerate_codes(5, 3, 3, ["shift"], max_orbits=1)
    assert len(found.codes) == 2
    for code in found.codes:
        assert reference.violation(code.to_dense().codewords, reference.deletions(5, 3)) < 1e-15


def test_a_limit_is_never_called_exhaustive():
    assert not qj.enumerate_codes(6, 3, 3, repeat=2, max_codes=1).exhaustive
    assert not qj.enumerate_codes(6, 3, 3, repeat=2, max_unions=5).exhaustive


def test_the_command_reports_on_shorter_codes(tmp_path):
    run = cli(
        "enumerate",
        "--length",
        6,
        "--dimension",
        3,
        "--levels",
        3,
        "--repeat",
        2,
        "--shorter",
        "--json",
        "--out",
        tmp_path / "all.jsonl",
    )
    assert [(row["length"], len(row["codes"]), row["exhaustive"]) for row in run.json["results"]] == [
        (6, 10, True),
        (4, 0, True),
        (2, 0, True),
    ]
    assert cli("batch", tmp_path / "all.jsonl", "--out", tmp_path / "results.jsonl", "--json").json["correctable"] == 10
    assert cli("enumerate", "--length", 4, "--dimension", 3, "--levels", 3, "--max-orbits", 0).status == 1


def test_limits_far_above_what_there_is():
    assert qj.enumerate_codes(4, 2, 2, max_orbits=10**12).codes
    too_many_sets = qj.enumerate_codes(6, 2000, 2)
    assert too_many_sets.exhaustive and not too_many_sets.codes
    with pytest.raises(qj.TooLargeError, match="the length 1,000"):
        qj.enumerate_codes(1002, 2, 2, repeat=501)
