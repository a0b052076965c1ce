"""Codes that fail by amounts which single entries of the Gram tensor, or doubles, do not show."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest

import qidjax as qj
from qidjax._kernels import dicke, moments
from tests import reference
from tests.helpers import cli, random_unitary

WEIGHT_2 = ["0011", "0101", "0110", "1001", "1010", "1100"]
SECOND = "|1> = " + " + ".join(f"|{word}>" for word in WEIGHT_2)


def in_floats(code, change=float):
    rows = [{key: change(value) for key, value in row.items()} for row in code.codewords]
    # Amplitudes of one size would be taken as exact again.
    rows[0] = {key: 1j * value for key, value in rows[0].items()}
    return qj.SymmetricCode(rows, code.length, code.levels)


def centred_gnu(g, m, length):
    return qj.catalog.gnu(g, m, (length - g * m) // 2, length)


@pytest.mark.parametrize(("t", "length"), [(4, 3600), (6, 1000), (10, 510), (2, 100_000), (30, 100_000)])
def test_a_long_code_with_one_moment_too_few_fails(rng, t, length):
    short, enough = (in_floats(centred_gnu(t + 1, m, length)) for m in (t, t + 1))
    for channel in (qj.Deletion(t), qj.Insertion(t)):
        verdict = qj.verify(short, channel)
        assert not verdict and not verdict.exact and verdict.witness.condition == "ratio"
        assert qj.verify(enough, channel)
    assert qj.max_correctable(short) == t - 1 and not qj.verify(short, qj.Deletion(t), tol=0.1)
    assert not qj.verify_batch([short], qj.Deletion(t)).correctable[0]
    with pytest.raises(qj.NotCorrectableError):
        qj.simulate(short, qj.Deletion(t))
    for code, expected in ((short, False), (enough, True)):
        turned = random_unitary(rng, 2) @ code.amplitudes
        rows = [dict(zip(code.counts, row, strict=True)) for row in turned]
        for stray in (0, 1e-17, 1e-12):
            rows[0][length, 0], rows[1][1, length - 1] = stray, stray / 3
            assert qj.verify(qj.SymmetricCode(rows, length), qj.Deletion(t)).correctable == expected


def test_a_search_does_not_call_such_a_code_found():
    result = qj.search(
        start=in_floats(centred_gnu(7, 6, 1000)), channel=qj.Deletion(6), amplitudes="complex", time_limit=1e-3
    )
    assert not result.found and result.violation < 1e-10


def family_members(rng):
    for _ in range(10):
        t, longest = int(rng.integers(1, 25)), int(10 ** rng.uniform(3, 5))
        g, m = rng.permutation([t + 1, t + 1 + int(rng.integers(8))]).tolist()
        length = int(rng.integers(g * m, longest + g * m)) if longest < 90_000 else 100_000
        yield qj.catalog.gnu(g, m, int(rng.integers(length - g * m + 1)), length), t
        yield qj.catalog.aydin_alekseyev_barg(t, math.ceil(t / 2), t), t
        yield qj.catalog.ouyang_polynomial(int(rng.integers(2, 7)), 1 + t // 2), 1 + t // 2
    yield from ((qj.catalog.hagiwara_nakayama(int(size)), 1) for size in (*rng.integers(2, 100, 3), 500))
    yield from (
        (qj.catalog.gnu(2, 999), 1),
        (qj.catalog.gnu(100, 70, 3, 100_000), 69),
        (qj.load("three-qutrit-pi").to_symmetric(), 1),
    )


def test_every_family_corrects_its_t_and_no_more(rng):
    for exact, t in family_members(rng):
        for code in (exact, in_floats(exact)):
            verdicts = [qj.verify(code, qj.Deletion(count)) for count in (t, t + 1)]
            assert [(v.correctable, v.exact) for v in verdicts] == [(True, code is exact), (False, code is exact)], (
                exact
            )


@pytest.mark.parametrize(("length", "levels", "t"), [(6, 2, 2), (4, 3, 1), (4, 3, 2)])
def test_exact_failures_and_moments_equal_the_definition(rng, length, levels, t):
    support, seen = [tuple(counts) for counts in dicke.symbol_counts(length, levels).tolist()], set()
    for _ in range(25):
        chosen = rng.permutation(len(support))[:4].reshape(2, 2)
        code = qj.SymmetricCode(
            [{support[k]: int(rng.choice([1, -1, 2])) for k in row} for row in chosen], length, levels
        )
        expected = reference.violation(code.to_dense().codewords, reference.deletions(length, levels, t))
        assert qj.verify(code, qj.Deletion(t)).violation == pytest.approx(expected, abs=1e-14)
        miss = moments.moment_miss(code.amplitudes, list(dicke.shifts(code.counts, t))).miss
        assert (miss < 1e-13) == (expected < 1e-13) and not 1e-13 < miss < 1e-2
        seen.add(expected < 1e-13)
    assert False in seen


def test_polynomials_that_vanish_on_the_support_are_no_conditions():
    # A qubit code on two of three levels lies on a line, where most monomials are dependent.
    for m, expected in ((4, False), (5, True)):
        qubits = in_floats(centred_gnu(5, m, 3000))
        rows = [{(3000 - w, 0, w): value for w, value in row.items()} for row in qubits.codewords]
        assert qj.verify(qj.SymmetricCode(rows, 3000, 3), qj.Deletion(4)).correctable == expected


def test_where_rounding_could_be_the_miss_it_is_said():
    code = in_floats(qj.catalog.ouyang_polynomial(3, 9))
    verdict = qj.verify(code, qj.Deletion(9), tol=0)
    assert not verdict and verdict.violation < 1e-15 and "cannot decide" in verdict.note


def test_long_chains_and_long_words_show_their_miss():
    chain = in_floats(centred_gnu(2, 1, 40)).to_mps()
    assert qj.verify(chain, qj.Deletion()).violation > 1e-4 and not qj.verify(
        in_floats(centred_gnu(3, 2, 9)).to_mps(), qj.Deletion(2)
    )
    words = qj.WordCode(
        [{"0" * 200 + "0000": 1.0, "0" * 200 + "1111": 1 + 1e-8}, ["0" * 200 + word for word in WEIGHT_2]]
    )
    assert not qj.verify(words, qj.Deletion())


def typed_to_four_decimals(code):
    rows = [{"dicke": {str(w): round(value, 4) for w, value in row.items()}} for row in code.codewords]
    return qj.loads(json.dumps({"length": code.length, "codewords": rows}))


def test_a_tolerance_is_advised_only_where_polishing_finds_a_code():
    code = typed_to_four_decimals(qj.load("gnu:7,6"))
    failing, passing = (qj.verify(code, qj.Deletion(t)) for t in (6, 5))
    assert not failing and "--tol" not in failing.note and "no code that passes" in failing.note
    assert not qj.verify(code, qj.Deletion(6), tol=0.1)
    assert not passing and "the code passes" in passing.note
    assert qj.verify(code, qj.Deletion(5), tol=float(passing.note.split("--tol ")[1].split(")")[0]))


@pytest.mark.parametrize(("second", "is_rounding"), [("0.7071", True), ("0.7075", False)])
def test_polishing_typed_words_stays_within_their_rounding(second, is_rounding):
    phase = "(0.5403 + 0.8415i)"
    note = qj.verify(qj.loads(f"|0> = 0.7071|0000> + {second}{phase}|1111>\n{SECOND}"), qj.Deletion()).note
    assert ("the code passes" in note) == ("--tol" in note) == is_rounding


@pytest.mark.parametrize(
    "amplitude",
    [
        "(1 + 10^-20)",
        "1.00000000000000000001",
        "cos(10^-9)",
        "sqrt(1 + 1e-20)",
        "(1 + (√2)/10^20)",
        "(-1.00000000000000000001)",
    ],
)
@pytest.mark.parametrize(
    ("first", "last", "second"), [("0000", "1111", SECOND), ("D^4_0", "D^4_4", "|1> = |D^4_2>")], ids=["words", "Dicke"]
)
@pytest.mark.parametrize("factor", ["", "0.5", "i"])
def test_exact_means_the_amplitudes_as_written(amplitude, first, last, second, factor):
    code = qj.loads(f"|0> = {factor}(|{first}> + {amplitude}|{last}>)\n{second}")
    for form in (code, code.to_words(), code.to_symmetric(), code.orthonormalized()):
        verdict = qj.verify(form, qj.Deletion())
        assert not (verdict.exact and verdict.correctable)
    if amplitude == "(1 + 10^-20)" and not factor:
        for form in (code, qj.loads(qj.dumps(code)), qj.loads(qj.dumps(code, "text"))):
            verdict = qj.verify(form, qj.Deletion())
            assert verdict.exact and not verdict and verdict.witness.states == (0, 1)
        assert not qj.verify_batch([code] * 8, qj.Deletion()).correctable.any()


@pytest.mark.parametrize(
    "make",
    [
        lambda: qj.loads(f'{{"codewords": [{{"0000": 1.0, "1111": 1.00000000000000000001}}, {json.dumps(WEIGHT_2)}]}}'),
        lambda: qj.loads(f"|0> = |0000> + |1111> + (cos(10^-9) - 1)|0001>\n{SECOND}"),
        lambda: qj.loads("|0> = |D^4_0> + |D^4_4> + (cos(10^-9) - 1)|D^4_1>\n|1> = |D^4_2>"),
        lambda: qj.WordCode([{"0000": 1.0, "1111": 1 + Fraction(1, 10**20)}, WEIGHT_2]),
        lambda: qj.WordCode([{"0000": 1, "1111": 1 + Fraction(1, 10**20)}, WEIGHT_2]),
        lambda: qj.WordCode([{"0000": 1.0, "1111": 1 + np.finfo(np.longdouble).eps}, WEIGHT_2]),
        lambda: qj.WordCode([{"0000": 1.9j, "1111": np.nextafter(1.9, 2) * 1j}, WEIGHT_2]),
    ],
)
def test_other_ways_to_differ_beyond_a_double(make):
    verdict = qj.verify(make(), qj.Deletion())
    assert not (verdict.exact and verdict.correctable)


@pytest.mark.parametrize(
    "first", ["0.7071|0000> + 0.70710|1111>", "cos(π/8)(|0000> - |1111>)", "i|0000> + |1111> * i", "2|0000> - 2|1111>"]
)
def test_what_is_equal_as_written_is_still_exact(first):
    verdict = qj.verify(qj.loads(f"|0> = {first}\n{SECOND}"), qj.Deletion())
    assert verdict.exact and verdict.correctable


def test_roots_on_words_are_decided_exactly():
    words = qj.load("aab-q-2-1-2-minus").to_words()
    for channel in (qj.Deletion(2), qj.Insertion()):
        verdict = qj.verify(words, channel)
        assert verdict.exact and verdict.correctable
    assert not qj.verify(words, qj.Deletion(3))


def test_a_number_that_a_double_loses_is_refused(tmp_path):
    (tmp_path / "code.json").write_text('{"codewords": [{"00": 1, "11": 1e-999}]}')
    assert "outside the range" in cli("verify", tmp_path / "code.json").err


@pytest.mark.parametrize("amplitude", ["cos(10^-9)", "1.00000000000000000001", "-1.00000000000000000001"])
@pytest.mark.parametrize("name", ["code.json", "code.txt", "code.npz"])
def test_saving_makes_no_verdict_exact(tmp_path, amplitude, name):
    qj.save(qj.loads(f"|0> = |0000> + ({amplitude})|1111>\n{SECOND}"), tmp_path / name)
    verdict = qj.verify(qj.load(tmp_path / name).to_words(), qj.Deletion())
    assert verdict and not verdict.exact


def test_subnormal_decimals_are_not_taken_for_equal():
    code = qj.loads('{"length": 4, "codewords": [{"dicke": {"0": 5e-324, "4": 7e-324}}, {"dicke": {"2": 1}}]}')
    assert not qj.verify(code, qj.Deletion()).exact
