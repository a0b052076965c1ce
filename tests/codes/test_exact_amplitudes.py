import pickle
from fractions import Fraction

import pytest

import qidjax as qj
from qidjax._codes.amplitudes import Root, RootSum, are_equal, as_amplitude, normalise


def number(text):
    return as_amplitude(text, "")


@pytest.mark.parametrize(
    ("text", "value", "roots"),
    [
        ("sqrt(3/10)", 0.3**0.5, 1),
        ("-3*sqrt(5) / 4", -0.75 * 5**0.5, 1),
        ("1/sqrt(2) + sqrt(8)", 2.5 * 2**0.5, 1),
        ("1/2 - sqrt(5)/4", 0.5 - 5**0.5 / 4, 2),
        ("sqrt(18) - 3*sqrt(2)", 0, 0),
        # The two terms agree to 60 digits.
        (f"sqrt({10**60 + 1}) - {10**30}", 5e-31, 2),
    ],
)
def test_texts_are_exact(text, value, roots):
    found = number(text)
    assert found == pytest.approx(value, rel=1e-15, abs=0) and len(found.roots) == roots
    assert number(found.text()).roots == found.roots == pickle.loads(pickle.dumps(found)).roots


@pytest.mark.parametrize("text", ["", "0.5", "1/0", "sqrt(-1)", "2sqrt(2)", "1 2", "*2", "1+", "sqrt(2", "1--1", "x"])
def test_other_texts_are_refused(text):
    with pytest.raises(qj.InputError, match="an amplitude must be a number"):
        qj.WordCode([{"0": text}])


def test_sums_with_equal_doubles_are_told_apart():
    one = number("sqrt(2) + sqrt(3)")
    close = number(f"sqrt(2) + sqrt({3 * 10**40 + 1}/{10**40})")
    assert one == close and not are_equal([one, close]) and not are_equal([one, float(one)])
    assert are_equal([one, number("-sqrt(3) - sqrt(8)/2")], up_to_sign=True)
    assert not qj.verify(qj.WordCode([{"0000": one, "1111": close}, ["0011", "1100"]]), qj.Erasure(1)).exact


def test_a_sum_stays_exact_if_the_norm_is_a_fraction():
    assert all(isinstance(x, RootSum) for x in normalise([number("1 + sqrt(2)"), number("1 - sqrt(2)")], ""))
    assert all(type(x) is float for x in normalise([number("1 + sqrt(2)"), number("1")], ""))
    assert [x.roots for x in normalise([number("1 + sqrt(2)")] * 2, "")] == [Root(Fraction(1, 2)).roots] * 2


def test_a_symmetric_code_takes_texts():
    rows = [{0: "sqrt(3/10)", 5: "sqrt(7/10)"}, {2: "sqrt(7/10)", 7: "-sqrt(3/10)"}]
    verdict = qj.verify(qj.SymmetricCode(rows, 7), qj.Deletion(2))
    assert verdict.correctable and verdict.exact


@pytest.mark.parametrize("convert", [qj.Code.to_symmetric, qj.Code.to_words])
@pytest.mark.parametrize(("three", "is_code"), [("3", True), (f"{3 * 10**30 + 1}/{10**30}", False)])
def test_exact_verdicts_on_sums(convert, three, is_code):
    """Another basis of Ruskai's code, turned by 15 degrees; and one that misses it by 1e-30."""
    zero = {0: ["1"], 6: [f"sqrt({three})"]}
    one = {3: [f"sqrt({three})"], 9: ["1"]}

    def times(codeword, first, second):
        return {weight: f"{first}*{x} {second}*{x}" for weight, (x,) in codeword.items()}

    rows = [
        times(zero, "sqrt(3)", "+ 1") | times(one, "sqrt(3)", "- 1"),
        times(zero, "-sqrt(3)", "+ 1") | times(one, "sqrt(3)", "+ 1"),
    ]
    code = convert(qj.SymmetricCode(rows, 9))
    verdict = qj.verify(code, qj.Deletion())
    assert isinstance(next(iter(code.codewords[0].values())), RootSum)
    assert (verdict.correctable, verdict.exact) == (is_code, True)
