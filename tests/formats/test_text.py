import cmath

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qidjax as qj
from qidjax._codes.code import form_of
from tests.formats.test_as_published import LEUNG
from tests.helpers import SAMPLES, cli

WEIGHT_2 = ["0011", "0101", "0110", "1001", "1010", "1100"]
KETS_2 = "+".join(f"|{word}>" for word in WEIGHT_2)
FOUR_QUBIT = [
    f"Let $A_0 = [0000, 1111]$,\nand |1> = {KETS_2}",
    "{0000, 1111},\n{0011, 0101, 0110,\n 1001, 1010, 1100}",
    f"|0_L> = |c_0> ∝ |0^4> + |1⟩⊗⁴,  (3a)\n\\intertext{{and}} \\ket{{\\tilde 1}} &={{}} &{{}}+ {KETS_2}  (3b)",
    f"Code B: with t = 1, from 2020\n`|0> = |0^{{⊗4}}> + |11> ⊗ 1/√1 |11>`\n|1> = {KETS_2} // weight 2",
    "A_0 = {0000, 1111}\nA_1 = {" + ", ".join(WEIGHT_2) + "}",
    "The smallest code (n = 4, K = 2)\n\nA1 = { " + " ".join(WEIGHT_2) + " } # weight two\nA0 := {'0000',\n  '1111'}.",
    "A₁ = 0000, 1111\nA₂ = " + "; ".join(WEIGHT_2),
    "{0000,1111}\n{" + ",".join(WEIGHT_2) + "}",
    "[[4,1]] deletion code\n|0> = |0000> + |1111>; |1> = " + KETS_2,
    f"|0000> + |1111>\n{KETS_2}",
    f"levels = 2\nn = 4\n|0L> -> 1/sqrt(2) * (|0 0 0 0> + |11>|11>)\n|1L> -> ({KETS_2})/6^(1/2)",
    f"Let |0̄⟩ = (|0⟩^⊗4 + |1⟩^{{⊗4}})/√2 and |1̄⟩ = √⅙ ({KETS_2})",
    "|c_0⟩ = |D⁴₀⟩ + |D⁴₄⟩\n|c_1⟩ = |D⁴₂⟩",
    "n = 4\n|0> = |D_0> + D_4\n|1> = |D(4,2)>",
    "|0> = |0000> + |D_4^4>\n|1> = |D^4_{2,2}>",
    f"|0> = a|0000> + a|1111>\n|1> = {KETS_2}\nwhere a = 2^-0.5",
    "\\begin{align*}\n\\ket{0_L} &= \\tfrac1{\\sqrt2}\\left(\\ket{0000}+\\ket{1111}\\right), \\label{a} \\\\[2pt]\n"
    "\\lvert \\overline{1} \\rangle_{\\mathrm{L}} &\\coloneqq \\binom42^{-1/2} "
    "\\Big(|0011\\rangle + |0101\\rangle + |0110\\rangle \\nonumber\\\\\n"
    " &\\qquad + |1001\\rangle + |10\\rangle\\otimes|10\\rangle + |1100\\rangle\\Big). % done\n\\end{align*}",
    "$A_0=\\{0000,1111\\}$, $A_{1}=\\{" + ",".join(WEIGHT_2) + "\\}$",
    "|0> = |0000> +\n |1111>\n|1> = (|01>+|10>)⊗(|01>+|10>) + |0011>\n + |1100>",
]


@pytest.mark.parametrize("text", FOUR_QUBIT)
def test_ways_to_type_one_code(text):
    code = qj.loads(text)
    np.testing.assert_allclose(
        code.to_dense().codewords, qj.load("hagiwara-nakayama-4").to_dense().codewords, atol=1e-15
    )
    assert qj.verify(code, qj.Deletion()).exact and code.name is None


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-sqrt(3/10)", -(0.3**0.5)),
        ("−(√3)/2", -(3**0.5) / 2),
        ("2√2", 8**0.5),
        ("1j", 1j),
        ("{1\\over\\sqrt2}", 0.5**0.5),
        ("{4 \\choose 2}", 6),
        ("\\cos\\frac{\\pi}{8}", cmath.cos(cmath.pi / 8)),
        ("(1+i)/2", 0.5 + 0.5j),
        ("0.5j", 0.5j),
        ("e^{2\\pi i/3}", cmath.exp(2j * cmath.pi / 3)),
        ("exp(-i*pi/4)", cmath.exp(-0.25j * cmath.pi)),
        ("\\mathrm{e}^{-\\mathrm{i}\\frac{\\pi}{2}}", -1j),
        ("\\sqrt[3]{2}", 2 ** (1 / 3)),
        ("\\frac12", 0.5),
        ("1.5e-3", 0.0015),
        ("2\\times10^{-2}", 0.02),
        ("-2^2", -4),
        ("(sqrt(8) - sqrt(2))", 2**0.5),
        ("cos(π/8)", cmath.cos(cmath.pi / 8)),
        ("sqrt(-4)", 2j),
    ],
)
def test_amplitudes(text, value):
    typed = qj.loads(f"|0> = |0> + {text}|1>").codewords[0]
    assert typed["1"] / typed["0"] == pytest.approx(value, abs=1e-14)


@pytest.mark.parametrize("written", ["\\bar\\omega", "\\overline{\\omega}", "ω̄", "ω^*", "\\omega^{\\ast}"])
def test_conjugates(written):
    typed = qj.loads(f"Let ω = e^{{iπ/4}}\n|0> = |0> + {written}|1>").codewords[0]
    assert typed["1"] / typed["0"] == pytest.approx(cmath.exp(-0.25j * cmath.pi))


def test_a_prose_line_never_loses_its_codeword():
    assert qj.loads("Let A_0 = {0000}\nA_1 = {1111}").codewords == [{"0000": 1}, {"1111": 1}]
    assert qj.loads("|0> = √3/2 |0> + 1/2 |1>").codewords[0] == pytest.approx({"0": 0.75**0.5, "1": 0.5})
    assert "only one logical state" in qj.verify(qj.loads("A_0 = {0000}"), qj.Deletion()).note


def test_defined_phases_binary_labels_and_many_levels():
    phased = qj.loads("\\omega = e^{2\\pi i/3}\n|0> = |0> + ω|1> + omega^2|2>").codewords[0]
    assert phased["2"] / phased["0"] == pytest.approx(cmath.exp(4j * cmath.pi / 3))
    assert [list(row) for row in qj.loads("|10> = |2>\n|00> = |0>\n|11> = |3>\n|01> = |1>").codewords] == [
        ["0"],
        ["1"],
        ["2"],
        ["3"],
    ]
    assert qj.loads("A_0 = {(0,11), (3,4)}\n|1> = |10,2>").levels == 12
    assert qj.loads("|0> = |+->").codewords[0] == pytest.approx({"00": 0.5, "01": -0.5, "10": 0.5, "11": -0.5})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A_0 = {001122, 112200}\nA_1 = {002211,\n 11002}", "line 3: '11002' is a word of 5 symbols among words of 6"),
        ("|0> = |00> + |11>\n|1> = |01> + |10> + |01>", "line 2: the word '01' is repeated"),
        ("A_0 = {00, 00}", "line 1: the word '00' is repeated"),
        ("|0> = |00>\n|11>\n|1> = |01>", "line 2: an operator is missing"),
        ("|0> = |00> +\n|1> = |01>", "line 1: the expression ends too early"),
        ("|0> = |00> + ...\n|1> = |01>", "line 1: cannot read '...'"),
        ("|0> = |00>\n|1> = |01> + others", "line 2: cannot read the word 'others'"),
        ("|0> = |00> + 11", "line 1: a number is added to a ket"),
        ("|0> = 1/2sqrt(2)|00> + |11>", "line 1: a/bc could mean"),
        ("|0> = 0,5|00> + |11>", "line 1: cannot read ',5"),
        ("|0> = |00> - \\\\\n - |11>", "signs '--' in a row"),
        ("|0> = |00> ± |11>", "line 1: cannot read '±"),
        ("|0> = |00> + ω|11>", "line 1: ω is not defined"),
        ("|0> = \\sum_x |x>", "line 1: cannot read"),
        ("|0> = |00>\n|2> = |11>", "line 2: codeword 1 is missing"),
        ("|1> = |00>\n|2> = |11>", "codeword 0 is missing"),
        ("|0> = |00>\n|0> = |11>", "line 2: codeword 0 is defined twice"),
        ("First codeword is |00>\n|0> = |11>", "line 1: .* has no label"),
        ("0011 0101\nA_0 = {0000}", "line 1: .* has no label"),
        ("A_0 = {00}\nU_1 = 11", "line 2: U_1 is a number that is never used"),
        ("A_0 = {00} 11\n", "line 1: cannot read '11' after the set"),
        ("A_0 = {00, 11\nA_1 = {01}", "not closed"),
        ("K = 3\nA_0 = {00}\nA_1 = {11}", "dimension is given as 3"),
        ("|0> = |D^7_0> + |D^6_5>", "line 1: a Dicke state of 6 qudits in a code of 7"),
        ("|0> = |D_{7,2}>", "could give a length and a weight"),
        ("|0> = |D_2>", "need the length"),
        ("|0> = |00>/0", "division by zero"),
        ("|0> = __import__('os')", "cannot read"),
        ("|0> = " + "(" * 500 + "|0>" + ")" * 500, "nested more than 50"),
        ("|0> = " + "√" * 5000 + "2|0>", "nested more than 50"),
        ("|0> = 9^(9^9)|0>", "exponent is above the limit"),
        ("|0> = (10^900)^900|0>", "beyond the limit"),
        ("|0> = " + "9" * 5000 + "|0>", "more than 3,000 digits"),
        ("|0> = |0> + 1e-999|1>", "outside the range"),
        ("|0> = |0> + 10^-900|1>", "too small"),
        ("|0> = (|0>+|1>)^{⊗99}", "expands beyond the limit"),
        ("first: 0000 1111\n0011 1100", "line 1: 0000 could be a word"),
        ("|0> = (|000>+|111>)⊗3", "⊗ stands before a number"),
        ("|0> = |00>⊗2 + |11>", "⊗ stands before a number"),
        ("|0> = cos π/4 |00> + |11>", "'cos π' could take in"),
        ("|0> = |00> + e^iπ|11>", "could take in"),
        ("|0> = |00> + e^2πi/3|11>", "could take in"),
        ("|0> = 1√2 |00> + |11>", "an operator is missing"),
        ("|0> = 3\n√10 |00> + |11>", "line 2: an operator is missing"),
        ("|0> = 1 ½ |00> + |11>", "an operator is missing"),
        ("|0> = 0.5477(3)|00> + |11>", "an operator is missing"),
        ("|0> = 0·5|00> + |11>", "full stop"),
        ("|0> = √3/10 |00> + √7/10 |11>", "root of the whole fraction"),
        ("ω = i\n|0> = |00> + ω*|11>", "conjugate or a product"),
        ("|0> = \\ket{\\overline{0001}}", "ket with a bar"),
        ("|0> = |0^41>", "neither a word"),
        ("0000, 1111\n0011, 0101,\n0110", "line 2: it is not clear where"),
        ("|0> & (|00>+|11>) \\\\ |1> & (|01>+|10>)", "line 1: it is not clear where"),
        ("A_0 = \\{000\\,111, 001\\,110\\}", "space between digits"),
        ("|0> = |00>+|11> // |1> = |01>+|10>", "line 1: "),
        ("|c_0> = cos(0)|0000>\nc_1 = 1111", "c_1 is a number that is never used"),
        ("Only a title", "no codeword found"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_line(text, cause):
    with pytest.raises(qj.InputError, match=cause):
        qj.loads(text)


def test_a_near_miss_is_put_down_to_rounding_only_when_it_is_that_small():
    run = cli("verify", SAMPLES / "typed/rounded.txt", "--channel", "deletion:2")
    assert run.status == 1 and "size of the rounding" in run.out and "--tol 0.001" in run.out and "--start" in run.out
    assert cli("verify", SAMPLES / "typed/rounded.txt", "--channel", "deletion:2", "--tol", 0.001).status == 0
    assert "rounding" not in cli("verify", SAMPLES / "typed/rounded.txt", "--channel", "deletion:3").out
    stored = qj.loads(
        '{"length": 7, "codewords": [{"dicke": {"0": 0.548, "5": 0.837}}, {"dicke": {"2": 0.837, "7": -0.548}}]}'
    )
    assert "rounding" in qj.verify(stored, qj.Deletion()).note


SEEDS = [*FOUR_QUBIT, *LEUNG, qj.dumps(qj.load("ruskai-9")), qj.dumps(qj.load("five-qubit"), "jsonl")]


@pytest.mark.slow
@settings(max_examples=1500)
@given(
    st.sampled_from(SEEDS),
    st.lists(
        st.tuples(st.integers(0, 600), st.integers(0, 3), st.text('|>{}()[]^_\\+-/*=,.:"#\n 0129eiD√⊗A', max_size=2)),
        min_size=1,
        max_size=3,
    ),
)
def test_mutated_text_parses_or_is_refused_cleanly(text, edits):
    for position, removed, inserted in edits:
        position %= len(text)
        text = text[:position] + inserted + text[position + removed :]
    try:
        code = qj.loads(text)
    except qj.InputError as error:
        assert str(error)
    else:
        np.testing.assert_allclose(form_of(code).overlaps().diagonal(), 1)
