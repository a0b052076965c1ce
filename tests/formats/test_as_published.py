"""One small file of each kind that papers and programs write, and other spellings of each kind."""

import io
import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import qidjax as qj
from tests.helpers import SAMPLES, cli

FOLDER = SAMPLES / "as-published"
EXPECTED = [json.loads(line) for line in (FOLDER / "expected.jsonl").read_text("utf-8").splitlines()]


def projector(code):
    states = code.to_dense().codewords.reshape(code.dimension, -1)
    return states.T @ np.linalg.pinv(states.T)


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_each_kind(case):
    path = FOLDER / case["file"]
    if "refused_naming" in case:
        with pytest.raises(qj.InputError, match="|".join(case["refused_naming"])):
            qj.load(path)
        return
    code = qj.load(path, levels=case["levels"] if case.get("needs_levels") else None)
    assert (code.length, code.levels, code.dimension) == (case["length"], case["levels"], case["dimension"])
    assert qj.max_correctable(code) == case["deletions_corrected"]
    if "span" in case:
        np.testing.assert_allclose(projector(code), projector(qj.WordCode(case["span"], case["levels"])), atol=1e-6)
    again = qj.loads(cli("convert", path, "--format", "text", "--levels", case["levels"]).out)
    np.testing.assert_allclose(projector(again), projector(code), atol=1e-14)


LEUNG = [
    "\\ket{0}{} = \\ket{0000}{}+{}\\ket{1111} \\\\ \\ket{1} {}= {}\\ket{{0011}} + |{1100}\\rangle{ }",
    "n = 4\n|0> = |0^n> + |1>^⊗n\n|1> = |0^{n/2}1^{n-2}> + |1>^{⊗(n-2)}|0^{⊗2}>",
    "|0_L> = |0000> + |1111>\n|1_L> = X_1 X_2 |0_L>",
    "|1>_L = IIXX|0>_L\n|0>_L = (I + X^{⊗4})|0000>/√2",
    "|0> = |0000> + |1111>\n|1> = (X⊗X⊗I⊗I)|0>",
    "\\ket{\\bar 0} = \\ket{0000} + \\ket{1111} \\\\ \\ket{\\bar 1} = -Y_3 Y_4 Z_1 Z_2 \\ket{\\bar 0}",
    "|0> = |0000> + |1111>\n    = |1111> + |0000>\n|1> = |0011> + |1100> ∝ 0.7071|1100> + 0.7071|0011>",
    "a = 1/√2 = 0.7071\n|0> = a|0000> + a|1111> = a(|0000> + |1111>)\n|1> = |0011> + |1100>",
    "\\ket{\\pm} = \\frac12(\\ket{00} \\pm \\ket{11})^{\\otimes 2}",
    "|0_L> = |φ_+>|φ_+>\n|1_L> = |φ_->⊗|φ_->\nwhere |φ_±> = |00> ± |11>",
    "|∓> = |0000> + |1111> ∓ |0011> ∓ |1100>",
    "2|a> = |0000> + |1111>; 2|b> = |0011> + |1100>",
    "√2 |0_L> = |0000> + |1111>\n√2 |1_L> = |0011> + |1100>",
    "|0> = \\sum_{x=0}^1 |xxxx>\n|1> = \\sum_{x \\in \\{0,1\\}} |x,x,1-x,1-x>",
    "levels = 2\n|0> = Σ_{j ∈ Z_2} |j>^{⊗4}\n|1> = \\sum^{1}_{j=0} |j>|j>|j ⊕ 1>|j+1>",
    "|+> = \\sum_{j,k=0}^{1} |jjkk>\n"
    "|-> = \\frac12 \\sum\\limits_{j=0}^1 \\sum_{k\\in\\{0,\\dots,1\\}} (-1)^{j+k} |j,j,k,k>",
    "XXXX\nZZII\nIIZZ",
    "An XY code\n____\n+ZZ__\n+XXXX\n+__ZZ",
    "A stabiliser code\nS_1 = X_1 X_2 X_3 X_4, S_2 = Z_1 Z_2, S_3 = Z_3Z_4\nX_L = XXII",
    "S = \\langle X^{\\otimes 4}, -YYXX, I \\otimes I \\otimes Z \\otimes Z, +ZZZZ \\rangle",
    "## The code\n\n> > ```\n> > |0> = |0000> + |1111>\n> > |1> = |0011> + |1100>\n> > ```",
    "- $|0_L\\rangle = |0000\\rangle + |1111\\rangle$\n- $|1_L\\rangle = |0011\\rangle + |1100\\rangle$",
    "1. **|0>** = |0000> + |1111>\n2. **|1>** = |0011> + |1100>",
    '> {"codewords": [["0000", "1111"],\n>  ["0011", "1100"]]}',
    "|0> = |00>_{13}|00>_{24} + |1111>_{4321}\n|1> = |01>_{13}|01>_{2,4} + (|11>|00>)_{2143}",
    "|0> = |0>_A|0>_B|00>_{CD} + |1111>_{ABCD}\n|1> = |11>_{DC}|00>_{AB} + |1>_{B}|0>_C|1>_A|0>_D",
    "a|0> + b|1> -> (a|0000> + b|0011> + b|1100> + a|1111>)/√2",
    "(c_1\\ket{1} + c_0\\ket{0})\\ket{000} \\mapsto (c_0 + c_1)(|00> + |11>)^{⊗2} + (c_0 - c_1)(|00> - |11>)^{⊗2}",
    '(* Leung *)\nzero = 1/Sqrt[2] (Ket[{0, 0, 0, 0}] + Exp[2 Pi I] Ket["1111"]);\n'
    "one = Sqrt[1/Binomial[2, 1]]*(Ket[0,0,1,1] + Ket[1,1,0,0])",
    "word,re 0,im 0,re 1,im 1\n0000,0,0.5,0,0\n1111,0,0.5,,\n0011,0,0,0.3,-0.4\n1100,0,0,0.3,-0.4",
    "My code\n\n\t|0000>\t|0011>\t|1100>\t|1111>\nzero\t1/sqrt(2)\t0\t0\t1/sqrt(2)\none\t0\t-0,5\t-0,5\t0",
    '"a";"word";"b";"Remarks"\n"0,5";"0000";"0";"seen twice"\n'
    '"0";"0011";"1";""\n"0";"1100";"1";"ok"\n"0,5";"1111";"0";""',
    "0000 1 0\n0011 0 1\n1100 0 1\n1111 1 0",
    "1,0,0,0,0,0,0,0,0,0,0,0,0,0,0,1\n0,0,0,1,0,0,0,0,0,0,0,0,1,0,0,0",
    ",0,1\n" + "\n".join(f"{k},{0.7071 * (k in (0, 15))},{0.7071 * (k in (3, 12))}" for k in range(16)),
    "[" + "; ".join(f"{0.5 * (k in (0, 15))} {-0.5 * (k in (3, 12))}" for k in range(16)) + "]",
    json.dumps([[0.5 * (k in used) for k in range(16)] for used in ((0, 15), (3, 12))]),
]


@pytest.mark.parametrize("text", LEUNG, ids=range(len(LEUNG)))
def test_other_spellings(text):
    np.testing.assert_allclose(projector(qj.loads(text)), projector(qj.load("leung-4")), atol=1e-14)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("|0> = |2,2> + |2,-2>\n|1> = |2,0>", "gnu:2,2"),
        ("spin = 2\n|0> = |2> + |-2>\n|1> = |0>", "gnu:2,2"),
        ("|0> = √(3/10)|j=7/2, m=7/2> + √(7/10)|3.5,-1.5>\n|1> = √(7/10)|7/2;3/2> - √(3/10)|7/2,-7/2>", "aab:2,1,2"),
        ("Basis: Fock\n|0> = |40> + |0>|4>\n|1> = |22>", "gnu:2,2"),
        ("basis = fock\n|0> = |3,0,0> + |0,3,0> + |0,0,3>\n|1> = |1,1,1>", "three-qutrit-pi"),
        (
            "basis = fock\nn = 16\n|0> = \\sum_{k \\in \\{0,2,4\\}} \\sqrt{\\binom{4}{k}} |n-4k, 4k>\n"
            "|1> = |12,4> + |4,12>",
            "gnu:4,4",
        ),
        ("basis = dicke\nn = 4\n|0> = |0> + |4>\n|1> = |2>", "gnu:2,2"),
        ("g = 3\nn = 9\n|0> = \\sum_{j=0}^{1} \\sqrt{\\binom{3}{2j}} |D^n_{2gj}>\n|1> = Y^{⊗n}|0>", "gnu:3,3"),
        (
            "l = 3\n|0> = \\sum_{j=0}^{l-1} |jjj>\n|1> = \\sum_{j=0}^2 |j,j+1,j+2>\n"
            "|2> = \\sum_{j=0}^2 |j,j+2 \\bmod 3,j+1>",
            "three-qutrit-erasure",
        ),
        ("XZZXI\nIXZZX\nXIXZZ\nZXIXZ", "five-qubit"),
        ("XZZX_\n_XZZX\nX_XZZ\nZX_XZ", "five-qubit"),
        ("|0> = √3|_{7/2}^{7/2}> + √7|^{7/2}_{-3/2}>\n|1> = √7|_{3/2}^{7/2}> - √3|_{-7/2}^{7/2}>", "aab:2,1,2"),
        ("|0> = |_{-2}^2> + |^2_2>\n|1> = |_0^2>", "gnu:2,2"),
    ],
    ids=range(13),
)
def test_spins_photons_sums_and_stabilisers(text, name):
    found, expected = qj.loads(text), qj.load(name)
    if found.length > 10:
        assert found.codewords == [pytest.approx(row) for row in expected.codewords]
    else:
        np.testing.assert_allclose(projector(found), projector(expected), atol=1e-14)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("|0> = |0000>\n|1> = \\ket{\\{0011\\}}", "line 2: .*permutations"),
        ("|0> = |0000>\n|1> = |{0011}⟩", "line 2: .*permutations"),
        ("|0> = |0000>\n|1> = |\\lbrace 0011 \\rbrace\\rangle", "line 2: .*permutations"),
        ("Ket[0,0,0] + Ket[1,1,1]\n|1> = |010>", "line 1: .* has no label"),
        *(
            (f"{first}\nZZIII\nIIZZI", "line 1: .* could be a generator")
            for first in ("xxxxi", "XXX.X", "XXXX1 first", "Generators XXXXI", "1) -iYXXXI", "first X1X2X3X4")
        ),
        ("basis = polar\n|0> = |00>", "line 1: basis must be one of"),
        ("ordering = reversed\n|0> = |01>", "line 1: 'ordering' is no setting"),
        ("Qubit order: reversed\n|0> = |01>", "line 1: "),
        ("|0> = |0>^{⊗n}", "line 1: n is not defined"),
        ("|0> = |00>\n|1> = X^{⊗3}|0_L>", "line 2: '|0_L>' is not defined"),
        ("|0_L> = |00>\n|1_L> = X^{⊗3}|0_L>", "line 2: an operator on 3 qubits meets a ket of 2"),
        ("|0_L> = |02>\n|1_L> = XX|0_L>", "qubits only"),
        ("|0_L> = XX|1_L>\n|1_L> = XX|0_L>", "by way of itself"),
        ("|0_L> = |00>\n|1_L> = \\bar X|0_L>", "write it out"),
        ("|0> = |00>\n|1> = |01> + |10>\n = |01> - |10>", "line 3: the sides"),
        ("a = 1/2 = 0.51\n|0> = a|0>", "line 1: the sides"),
        ("|0_L> = |00>\n|1_L> = |11>\n|±_L> = |0_L> ± |1_L>", "line 3: .* is not numbered"),
        ("|a> = |00>\n|a> = |11>", "line 2: .* is defined twice"),
        ("|0> = \\sum_{j=0}^2 |j,j+1>", "modulo the number of levels"),
        ("|0> = \\sum_{j} |jj>", "a sum needs its range"),
        ("|0> = \\sum_{j=0}^1 |j> + |j>", "j is not defined"),
        ("|0> = \\sum_{i=0}^1 e^{π i}|i>", "imaginary unit"),
        ("|0> = \\sum_{j=0}^{10^8} |0>", "beyond the limit"),
        ("|0> = \\sum_{a,b,c,d=0}^{99} |abcd>", "beyond the limit"),
        ("|0> = " + "\\sum_{j=0}^2 " * 40 + "|j>", "beyond the limit"),
        ("XX\nZI", "line 1: it does not commute with the generator on line 2"),
        ("XX\nZZ\nYY", "line 3: .*minus the identity"),
        ("XXX\nZZ", "line 2: a generator must have a letter for each of 3"),
        ("X" * 60, "beyond the limit"),
        ("X" * 18, "beyond the limit"),
        ("|0> = |0>_1|0>_2 + |1>_1|1>_3", "same sites"),
        ("|0> = |0>_1|0>_1", "each site must stand once"),
        ("|0> = |0>_1|0>", "every ket or none"),
        ("|0> = |0000>_4", "one site for each symbol"),
        ("|0> = |3/2,1>", "has no state"),
        ("basis = fock\n|0> = |0> + |4>", "line 2: .*two modes"),
        ("basis = fock\n|0> = |4,0> + |0,3>", "line 2: a Dicke state of 3"),
        ("α|0> + β|1> ↦ α|00> + β|11> + |01>", "not linear"),
        ("word;a;b\n0;0,7;0\n11;0;0,7\n1111;0,7;0", "line 2: '0' has lost its leading zeros"),
        ("0,7071,0,0\n0,0,0,7071\n0,0,0,0", "cells or decimals"),
        ("0.5,0.5,0.5,0.5\n0.5,0.5,0.5", "line 2 has 3 cells"),
        ("0.6,0.8\n0.8,-0.6", "rows or the columns"),
        ("0.5,0.5,nan,0.5", "line 1: "),
        ("0.5,0.5,0.5,0.5,0,0,0", "7 amplitudes .* is one missing"),
        ("Statevector([0.7+0.j, 0. +0.j, ..., 0.7+0.j],\n dims=(2, 2))", "line 1: the printout leaves amplitudes out"),
        ("Statevector([1.+0.j, 0.+0.j], dims=(2,))\nStatevector([0.+0.j, 1.", "line 2: .*cut short"),
    ],
    ids=lambda value: value[:25],
)
def test_what_has_two_readings_is_refused_with_its_cause(text, cause):
    with pytest.raises(qj.InputError, match=cause):
        qj.loads(text)


def test_flat_rows_load_as_before_but_are_not_edited_on_a_guess(tmp_path):
    path, out = FOLDER / "flat-rows.npy", tmp_path / "out.jsonl"
    assert (qj.load(path).length, qj.load(path).levels, qj.load(path, levels=4).length) == (1, 16, 2)
    for command in ("verify", "explain", "simulate", "fidelity"):
        run = cli(command, path)
        assert (run.status, run.out) == (2, "") and "--levels 2" in run.err
        assert cli(command, path, "--levels", 2).status == 0
    assert cli("verify", path, "--levels", 16).status == 1 and cli("search", "--start", path).status == 2
    np.save(tmp_path / "stack.npy", [np.load(path)] * 70)
    sources = [path, tmp_path / "stack.npy", FOLDER / "flat-columns.npy", FOLDER / "savetxt.csv"]
    assert cli("batch", *sources, "--out", out, "--json").json["errors"] == 71 and "--levels 2" in out.read_text()
    assert (
        cli("batch", *sources[:2], sources[3], "--out", tmp_path / "again", "--levels", 2, "--json").json["correctable"]
        == 72
    )


def test_what_is_assumed_or_passed_over_is_said(tmp_path):
    run = cli("verify", FOLDER / "savetxt.csv")
    assert run.status == 0 and "4 qudits of 2 levels; --levels changes that" in run.err
    assert cli("verify", FOLDER / "savetxt.csv", "--levels", 4, "--json").json["code"]["length"] == 2
    (tmp_path / "titled.txt").write_text("Our new code\n|0> = |00>")
    assert "line 1 is taken as a title" in cli("verify", tmp_path / "titled.txt").err
    assert qj.loads("|0> = |01>", levels=3).levels == 3
    for source in ("leung-4", SAMPLES / "code-1/words.json", SAMPLES / "code-1/dense.npz", SAMPLES / "code-1/code.tex"):
        assert "levels is given as 7" in cli("verify", source, "--levels", 7).err


def test_matlab_files(tmp_path):
    states = qj.load("shibayama-6").to_dense().codewords.reshape(3, -1) * 1j
    cell = np.empty((1, 3), object)
    cell[0] = [state[:, None] for state in states]
    path = tmp_path / "code.mat"
    for variables in (
        {"V": scipy.sparse.csc_array(states.T), "n": 6},
        {"c10": states[2], "c2": states[1], "c0": states[0]},
        {"C": cell},
    ):
        scipy.io.savemat(path, variables, do_compression=True)
        np.testing.assert_allclose(qj.load(path).codewords.reshape(3, -1), states)
    whole = path.read_bytes()
    for data, cause in ((whole[:150], "damaged"), (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "damaged|h5py")):
        path.write_bytes(data)
        with pytest.raises(qj.InputError, match=cause):
            qj.load(path)
    scipy.io.savemat(path, {"V": states, "W": states})
    with pytest.raises(qj.InputError, match="one matrix"):
        qj.load(path)


def test_printed_digits_count_as_rounding():
    stream = io.StringIO()
    np.savetxt(stream, qj.load("aab:2,1,2").to_dense().codewords.reshape(2, -1).T, "%.5f")
    assert "size of the rounding" in qj.verify(qj.loads(stream.getvalue()), qj.Deletion()).note
