"""Check matrices, generators and amplitudes, as the field's programs write them in text."""

import io
import json
import pprint

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import qidjax as qj
from qidjax._codes.code import form_of
from tests.formats.test_as_published import projector
from tests.formats.test_other_programs import states_of
from tests.helpers import SAMPLES
from tests.surface import surface_generators

FOLDER = SAMPLES / "exported"
EXPECTED = [json.loads(line) for line in (FOLDER / "expected.jsonl").read_text("utf-8").splitlines()]
NEEDS = {"codewords.h5": "h5py", "v73.mat": "h5py", "amplitudes.xlsx": "openpyxl"}


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_each_kind(case):
    if case["file"] in NEEDS:
        pytest.importorskip(NEEDS[case["file"]])
    if "refused_naming" in case:
        with pytest.raises(qj.InputError) as refusal:
            qj.load(FOLDER / case["file"])
        assert all(word in str(refusal.value) for word in case["refused_naming"])
        return
    code = qj.load(FOLDER / case["file"])
    assert (code.length, code.levels, code.dimension) == (case["length"], case["levels"], case["dimension"])
    assert qj.max_correctable(code) == case["deletions_corrected"]
    span = [{word: complex(*np.atleast_1d(value)) for word, value in row.items()} for row in case["span"]]
    np.testing.assert_allclose(projector(code), projector(qj.WordCode(span, case["levels"])), atol=1e-6)


TEXTS = [case["file"] for case in EXPECTED if case["file"].endswith((".txt", ".tex", ".mtx")) and "span" in case]


@pytest.mark.parametrize("name", TEXTS)
def test_titles_fences_quotes_and_encodings_change_nothing(tmp_path, name):
    lines = (FOLDER / name).read_text("utf-8").splitlines()
    expected = qj.load(FOLDER / name).codewords
    for dressed in (
        ["Our best code", "", *lines, "", "# checked twice"],
        ["```text", *(f"    {line} " for line in lines), "```"],
        [f"> {line}".replace(" ", "\xa0").replace("\xa0", " ", 1) for line in lines],
    ):
        (tmp_path / name).write_bytes("\r\n".join(dressed).encode("utf-16"))
        assert qj.load(tmp_path / name).codewords == expected


# No reflection, swap of X and Z or change of sign leaves either of these codes as it is.
WITH_Y = "XYI, ZXZ"
CSS = "XXXI, ZZII, IZZZ"
BANNER = "%%MatrixMarket matrix coordinate"
STABILISERS = [
    ("110|010\n010|101", WITH_Y),
    ("H = [1 1 0 | 0 1 0;\n     0 1 0 | 1 0 1]", WITH_Y),
    ("g_1: (1,1,0|0,1,0)\ng_2: (0,1,0|1,0,1)", WITH_Y),
    ("1.0\t1.0\t0.0\t|\t0.0\t1.0\t0.0\n0.0\t1.0\t0.0\t|\t1.0\t0.0\t1.0", WITH_Y),
    ('1,1,0,|,0,1,0\n"0","1","0","|","1","0","1"', WITH_Y),
    ("1;1;0;|;0;1;0\n0;1;0;|;1;0;1", WITH_Y),
    ("| 1 1 0 | 0 1 0 |\n|---|---|\n| 0 1 0 | 1 0 1 |", WITH_Y),
    (
        "Construction of a [[3,1,1]] quantum code:\n[1]:  [[3, 1, 1]] Quantum code over GF(2^2)\n"
        "    stabilizer matrix:\n\n      [1 1 0|0 1 0]\n      [0 1 0|1 0 1]\n\nlast modified: 2005-06-30",
        WITH_Y,
    ),
    ("\\[ H = \\left(\\begin{array}{c|c} 110 & 010 \\\\ 010 & 101 \\end{array}\\right). \\]", WITH_Y),
    ("\\begin{array}{|*{3}{c}|*{3}{c}|}\\hline\n1&1&0&0&1&0\\\\\n0&1&0&1&0&1\\\\\\hline\n\\end{array}", WITH_Y),
    ("\\begin{tabular}{l|ccc|ccc}\n$g_1$&1&1&0&0&1&0\\\\\n$g_2$&0&1&0&1&0&1\n\\end{tabular}", WITH_Y),
    ("\\begin{bmatrix} 1&1&0&\\vline&0&1&0 \\\\ 0&1&0&|&1&0&1 \\end{bmatrix}", WITH_Y),
    (f"{BANNER} complex general\n% Field: GF(2)\n2 3 5\n1 1 1 0\n1 2 -1 1\n2 1 0 1\n2 2 1 0\n2 3 0 1", WITH_Y),
    ("Hx:\n1110\nHz:\n1100\n0111", CSS),
    ("A [[4,1]] code\nZ checks\n1,1,0,0\n0,1,1,1\nX checks\n1,1,1,0", CSS),
    ("hx = np.array([[1, 1, 1, 0]], dtype=np.uint8)\nhz = array([[1., 1.,\n 0., 0.],\n [0., 1., 1., 1.]])", CSS),
    ("HX = [1 1 1 0];\nHZ = [1 1 0 0; 0 1 1 1];", CSS),
    ('{"hx": [[1, 1, 1, 0]],\n "hz": [[1, 1, 0, 0], [0, 1, 1, 1]]}', CSS),
    (
        "H_{X} = \\begin{pmatrix} 1&1&1&0 \\end{pmatrix}, \\quad\n"
        "H_{Z} = \\begin{pmatrix} 1&1&0&0 \\\\ 0&1&1&1 \\end{pmatrix}",
        CSS,
    ),
    ("H_X = H_Z = [1 1 1 1]", "XXXX, ZZZZ"),
    ("H_X = 0 0 0\nH_Z =\n1 1 0\n0 1 1", "ZZI, IZZ"),
    ("S_X = XXXX\nS_Z = ZZZZ", "XXXX, ZZZZ"),
    ('(stim.PauliString("-XY_"), stim.PauliString("+ZXZ"))', "-XYI, ZXZ"),
    ('stabilizers = [\n    stim.PauliString("+XY_"),\n    stim.PauliString("-ZXZ"),\n]', "XYI, -ZXZ"),
    ('[\n "+XY_",\n "+ZXZ"\n]', WITH_Y),
    ("& 1 & 2 & 3 \\\\ \\hline\nS_1 & X & Y & I \\\\\nS_2 & Z & X & Z", WITH_Y),
    ("MPP X0*Y1 Z0*X1*Z2", WITH_Y),
    (
        "\\begin{table}[h]\n\\centering\n\\begin{tabular}{l|c@{}c@{}c}\n\\toprule\nName & Operator \\\\ \\midrule\n"
        "$g_1$ & $X$ & $Y$ & $I$ \\\\\n$g_2$ & $Z$ & $X$ & $Z$ \\\\ \\hline\n$\\overline{Z}$ & $I$ & $I$ & $Z$ \\\\\n"
        "\\bottomrule\n\\end{tabular}\n\\caption{A code with $n = 3$.}\n\\end{table}",
        WITH_Y,
    ),
    ("\\sigma^x \\otimes \\sigma^y \\otimes \\sigma_0, \\sigma_z^{(1)} \\sigma^{x}_2 \\sigma_{z}^{(3)}", WITH_Y),
]


@pytest.mark.parametrize(("text", "generators"), STABILISERS, ids=range(len(STABILISERS)))
def test_check_matrices_and_generators(text, generators):
    np.testing.assert_allclose(projector(qj.loads(text)), projector(qj.loads(generators)), atol=1e-14)


def test_a_long_check_matrix_is_the_same_mps_as_its_generators():
    generators = surface_generators(7)
    as_x = str.maketrans("IXZ", "010")
    as_z = str.maketrans("IXZ", "001")
    code = qj.loads("\n".join(f"{row.translate(as_x)}|{row.translate(as_z)}" for row in generators))
    assert all(map(np.array_equal, code.sites, qj.loads("\n".join(generators)).sites))


STATES = np.zeros((2, 8), complex)
STATES[0, [0, 6]] = 0.5**0.5, -1j * 0.5**0.5
STATES[1, [1, 2, 4]] = 0.5, np.exp(2j * np.pi / 3) / 2, 0.5 + 0.5j
MAPS = [{f"{place:03b}": value for place, value in enumerate(state) if value} for state in STATES]


def market(matrix):
    stream = io.BytesIO()
    scipy.io.mmwrite(stream, matrix)
    return stream.getvalue().decode()


def julia(rows):
    return "\n".join(" " + "  ".join(f"{x.real} {'-+'[int(x.imag >= 0)]} {abs(x.imag)}im" for x in row) for row in rows)


AMPLITUDES = [
    *map(str, (STATES, STATES.tolist(), list(STATES), tuple(STATES), [list(state) for state in STATES])),
    *map(repr, (STATES.T, STATES[:, :, None], STATES.reshape(2, 2, 2, 2), jnp.array(STATES), list(jnp.array(STATES)))),
    "\n".join(repr(state.reshape(2, 2, 2)) for state in STATES),
    f"Our code\n>>> V\n{STATES!r}",
    f"In [3]: V\nOut[3]:\n{STATES!r}",
    f"im = {STATES.imag!r}\nre = {STATES.real!r}",
    str(MAPS),
    pprint.pformat(dict(enumerate(MAPS))),
    "\n".join(map(str, MAPS)),
    str({"zero": STATES[0], "one": STATES[1]}),
    str([{tuple(map(int, word)): value for word, value in row.items()} for row in MAPS]),
    *map(market, (STATES, STATES.T, scipy.sparse.coo_array(STATES), scipy.sparse.coo_array(STATES.T))),
    # These four are as SymPy 1.14 prints them.
    "Matrix([[sqrt(2)/2, 0, 0, 0, 0, 0, -sqrt(2)*I/2, 0], [0, 1/2, exp(2*I*pi/3)/2, 0, 1/2 + I/2, 0, 0, 0]])",
    "[Matrix([\n[sqrt(2)/2],\n[0],\n[0],\n[0],\n[0],\n[0],\n[-sqrt(2)*I/2],\n[0]]), Matrix([\n[0],\n[1/2],\n"
    "[-1/4 + sqrt(3)*I/4],\n[0],\n[1/2 + I/2],\n[0],\n[0],\n[0]])]",
    "[sqrt(2)*|000>/2 - sqrt(2)*I*|110>/2, |001>/2 + exp(2*I*pi/3)*|010>/2 + (1/2 + I/2)*|100>]",
    "\\left[\\begin{matrix}\\frac{\\sqrt{2}}{2} & 0 & 0 & 0 & 0 & 0 & - \\frac{\\sqrt{2} i}{2} & 0\\\\0 & \\frac{1}{2}"
    " & \\frac{e^{\\frac{2 i \\pi}{3}}}{2} & 0 & \\frac{1}{2} + \\frac{i}{2} & 0 & 0 & 0\\end{matrix}\\right]",
    "(* a code *)\nOut[7]//InputForm=\n{{1/Sqrt[2], 0, 0, 0, 0, 0, -(I/Sqrt[2]), 0},\n"
    " {0, 1/2, 1/2 E^((2 I \\[Pi])/3), 0, 1/2 (1 + \n I), 0, 0, 0}}",
    "V = {{0.70710678`, 0., 0., 0., 0., 0., 0. - 0.70710678 I, 0.}, "
    "{0., 5.*^-1, (-1)^(2/3)/2, 0., 0.5`20. + 0.5*I, 0., 0., 0.}};",
    f"julia> V\n8×2 Matrix{{ComplexF64}}:\n{julia(STATES.T)}\n",
    f"2×8 transpose(::Matrix{{ComplexF64}}) with eltype ComplexF64:\n{julia(STATES)}",
    "\n\n".join(f"8-element Vector{{ComplexF64}}:\n{julia(state[:, None])}" for state in STATES),
    "ComplexF64[" + julia(STATES).replace("\n", ";") + "]",
    "2-element Vector{Vector{ComplexF32}}:\n [0.70710677f0, 0, 0, 0, 0, 0, 0.0f0 - 0.70710677f0im, 0]\n"
    " [0, 1//2, -0.25f0 + 0.4330127f0im, 0, 1//2 + 1//2*im, 0, 0, 0]",
]


@pytest.mark.parametrize("text", AMPLITUDES, ids=range(len(AMPLITUDES)))
def test_printed_amplitudes(text):
    np.testing.assert_allclose(states_of(qj.loads(text)), STATES, atol=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "[[1, 0, 0, 0], [0, 0, 0, 1]]",
        "{{1, 0, 0, 0}, {0, 0, 0, 1}}",
        "[['00'], ['11']]",
        "[{'00'}, {'11'}]",
        '[{"00": 1.0}, {"11": 1.0}]',
        "[[[0, 0]], [[1, 1]]]",
        "4×2 SparseMatrixCSC{Float64, Int64} with 2 stored entries:\n 1.0  ⋅\n ⋅  ⋅\n ⋅  ⋅\n ⋅  1.0",
        f"{BANNER} pattern general\n2 4 2\n1 1\n2 4",
        "S_X = {00}\nS_Z = {11}",
        "Eigenstates of Sz\n1,0,0,0\n0,0,0,1",
        "(1+0j),0,0,(0)\n0,0,0,(1-0j)",
    ],
    ids=range(11),
)
def test_whole_numbers_are_told_from_words(text):
    assert qj.loads(text).codewords == [{"00": 1}, {"11": 1}]


def test_printed_digits_count_as_rounding():
    for text in (f"{BANNER} real general\n1 4 2\n1 1 0.548\n1 4 0.837", "[{'00': 0.548, '11': 0.837}]"):
        assert form_of(qj.loads(text)).rounding == pytest.approx(0.0005 * 2**0.5, rel=0.01)


@pytest.mark.parametrize(
    ("formula", "written_out"),
    [
        ("|000> + |001> + perm.", "|000> + |001> + |010> + |100>"),
        ("\\ket{001} + \\ket{010} + \\text{all permutations}", "|001> + |010> + |100>"),
        ("2|001> + perms + i|011> + (perm.)", "2(|001> + |010> + |100>) + i(|011> + |101> + |110>)"),
        ("|000> - (|011> + perm.)/√3", "|000> - (|011> + |101> + |110>)/√3"),
        ("(|001> - |011>) + permutations", "|001> + |010> + |100> - |011> - |101> - |110>"),
        ("|012> + cyclic permutations", "|012> + |120> + |201>"),
        ("|0101> + cyclic perm.", "|0101> + |1010>"),
        ("|0,11> + perm.", "|0,11> + |11,0>"),
    ],
    ids=range(8),
)
def test_permutations(formula, written_out):
    assert qj.loads(f"|0> = {formula}").codewords == qj.loads(f"|0> = {written_out}").codewords


REFUSED = [
    ("|0> = |001> + |011> + perm.", "line 1: .*last term, or of '001' too"),
    ("|0> = |000> - |011> + perm.", "either sign"),
    ("|0> = |000> + |011> - perm.", "either sign"),
    ("|0> = |001> + 2|010> + perm.", "different amplitudes"),
    ("|0> = |D^3_1> + perm.", "plain words"),
    ("|0> = |0^{20}1^{20}> + perm.", "beyond the limit"),
    ("word;a\n00;0,6\n11;(0,8)", "line 3: .*could be 0,8, or the negative number -0,8"),
    ("1\t0\t0\t(1)\n0\t1\t1\t0", "line 1: .*negative"),
    ("word,a\n00,0.6\n11,0.8-", "line 3: .*minus sign in front"),
    ("1 1 0\t0 1 0\n0 1 0\t1 0 1", "line 1: .*check matrix"),
    ("Hx = 1110\nHz = 1100 0111", "line 2: .*one row or several"),
    ("& 3 & 2 & 1 \\\\\nS_1 & X & Y & I", "by themselves"),
    ("0.6,0,0,n/a\n0,0.6,0.8,0", "line 1 could be a header, or amplitudes with 'n/a'"),
    ("Hx =\n1111\nHz =\n1111\nLz =\n1100", "line 5: .*another matrix"),
    ("110|010\n010|101\nLogical Z:\n000|001", "line 3: .*another matrix"),
    ("110|010\n010|101\nZ_L = 000|001", "line 3: a logical operator"),
    ("110|010\n010|10", "line 2: there are 2 bits here, and 3 on line 1"),
    ("110|010\n010 101", "line 2: cannot read .* as a row"),
    ("110|010\n010|101\nZZZ", "line 3: cannot read"),
    ("120|010\n010|101", "line 1: .*qubits only"),
    ("A code over GF(3^2)\n110|010\n010|101", "line 1: .*another field"),
    ("110|010|1\n010|101|0", "for signs"),
    ("[[3,1,1]] code\n110|010", r"speaks of a \[\[3,1\]\] code, but the matrix gives a \[\[3,2\]\]"),
    ("100|000\n000|100", "line 1: it does not commute with the generator on line 2"),
    ("H_X =\n1 1 0\n0 1 1", "one check matrix H_X and one H_Z"),
    ("H_X =\n10010\n01001\nH_Z =\n01100\n00110", "does not commute.*halves of one matrix"),
    ("hx = [[0, 1, 3]]\nhz = [[0, 1, 2]]", "0 or 1"),
    ("[[1 1 1 1 0 0 0 0]\n [0 0 1 1 1 1 0 0]]", "looks like a check matrix"),
    ("\\begin{pmatrix} 1&1&0&0&1&0 \\\\ 0&1&0&1&0&1 \\end{pmatrix}", "looks like a check matrix"),
    (f"{BANNER} integer general\n2 4 4\n1 1 1\n1 2 1\n2 2 1\n2 3 1", "looks like a check matrix"),
    (f"{BANNER} integer general\n% Field: GF(2)\n1 4 2\n1 1 1\n1 2 1", "half of a CSS code"),
    (f"{BANNER} complex general\n2 4 2\n1 1 1 0\n2 1 0 1", "Field: GF"),
    (f"{BANNER} complex general\n% Field: GF(3)\n1 4 1\n1 1 1 0", "qubits only"),
    (f"{BANNER} real general\n1 4 2\n1 1 0.6", "should have 2 entries, but 1 follow"),
    (f"{BANNER} real general\n1 4 2\n1 1 0.6\n1 1 0.8", "line 4: this entry is repeated"),
    (f"{BANNER} real general\n1 4 1\n1 5 0.6", "line 3: .*outside"),
    (f"{BANNER} real general\n1 4 1\n1 1 0.6 0.8", "line 3: cannot read"),
    (f"{BANNER} real symmetric\n4 4 1\n1 1 0.6", "only a general matrix"),
    (f"{BANNER} real general\n{10**12} {10**13} 1\n1 1 0.6", "codewords empty"),
    (f"{BANNER} complex general\n% Field: GF(2)\n9 {10**13} 1\n1 1 1 0", "beyond the limit"),
    ("X0*Z1 Z0*X1", "spaces could separate generators"),
    ("g_1 & X & X & \\\\\ng_2 & & X & X", "line 1: an empty cell"),
    ('[stim.PauliString("+iXX"), stim.PauliString("+ZZ")]', "no codeword|generator"),
    ("4×2 Matrix{Float64}:\n 1.0 0.0\n ⋮\n 0.0 1.0", "line 3: the printout leaves amplitudes out"),
    ("8-element Vector{Float64}:\n 1.0\n 0.0\n 0.0\n 1.0", "should have 8 rows"),
    ("[[0.5, 0, 0, 0.5], [0, 0.5, 0.5, 0]", "not closed"),
    ("[0.5, 0, 0, 0.5] + [0, 0.5, 0.5, 0]", "arithmetic on whole lists"),
    ("[{0: 0.6, 3: 0.8}]", "cannot read"),
    ("[{'00': 0.6, '00': 0.8}]", "repeated"),
    ("[{'00': __import__('os').getpid()}]", "not valid JSON"),
    ("[" * 60 + "0.5, 0.5" + "]" * 60, "nested more than 50"),
    ("Statevector([1.+0.j, 0.+0.j], dims=(2,))\n10|01", "could be printed states or a check matrix"),
]


@pytest.mark.parametrize(("text", "cause"), REFUSED, ids=range(len(REFUSED)))
def test_what_has_two_readings_or_none_is_refused(text, cause):
    with pytest.raises(qj.InputError, match=cause):
        qj.loads(text)


@pytest.mark.parametrize("start", ["H = ", "H = np.array(", "check_matrix = "])
def test_a_named_check_matrix_whose_rows_do_not_overlap_is_not_taken_for_codewords(start):
    with pytest.raises(qj.InputError, match="check matrix"):
        qj.loads(start + "[[1,1,1,1,0,0,0,0],[0,0,0,0,1,1,1,1]]" + ")" * start.count("("))
