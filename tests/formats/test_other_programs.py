"""Tables, printouts and lists with more in them than amplitudes, and texts that only look like those."""

import io
import pickle

import numpy as np
import pytest
import scipy.io

import qidjax as qj
from tests.helpers import SAMPLES

WORDS = ["0000", "1111", "0011", "1100"]
LEUNG = qj.load("leung-4").to_dense().codewords.reshape(2, -1)
TURNED = LEUNG * np.array([[0.6 + 0.8j], [1j]])
PARTS = np.stack([TURNED.real, TURNED.imag], axis=1).reshape(4, -1).T
REPETITION = np.eye(8)[[0, 7]]


def saved(array, **options):
    stream = io.StringIO()
    np.savetxt(stream, array, **options)
    return stream.getvalue()


def framed(array, separator=",", index=True):
    """As pandas writes it."""
    rows = [["", *range(array.shape[1])], *([k, *row] for k, row in enumerate(array.tolist()))]
    return "\n".join(separator.join(map(str, row[not index :])) for row in rows)


def states_of(code):
    return code.to_dense().codewords.reshape(code.dimension, -1)


READ = [
    (framed(REPETITION), REPETITION),
    (framed(LEUNG), LEUNG),
    (framed(LEUNG, "  "), LEUNG),
    (framed(REPETITION.T), REPETITION),
    (framed(REPETITION.T, index=False), REPETITION),
    ("codeword,word,amplitude\n1,0011,0.7071\n0,0000,0.7071\n0,1111,0.7071\n1,1100,0.7071", LEUNG),
    ("logical,state,re,im\n0,0000,3,4\n0,1111,3,4\n1,0011,0,1\n1,1100,0,1", TURNED),
    ("index,word,c0,c1\n0,0000,1,0\n15,1111,1,0\n3,0011,0,1\n12,1100,0,1", LEUNG),
    ("word,|1_L>,|0_L>\n0000,0,1\n1111,0,1\n0011,1,0\n1100,1,0", LEUNG),
    ("a,b,word\n1.0,0,111\n0,1.0,110", np.eye(8)[[7, 6]]),
    (saved(PARTS, header="re0,im0,re1,im1", delimiter=","), TURNED),
    (saved(PARTS, header="A title\nre0 im0 re1 im1"), TURNED),
    (saved(LEUNG.T, header="basis vectors"), LEUNG),
    (saved(LEUNG[:, [int(word, 2) for word in WORDS]], header=" ".join(WORDS)), LEUNG),
    *(
        (saved(PARTS, header=names, delimiter=",", comments=""), TURNED)
        for names in ("ReC0,ImC0,ReC1,ImC1", "zeroReal,zeroImag,oneReal,oneImag", "c0_r,c0_i,c1_r,c1_i")
    ),
    (str(REPETITION.astype(int)), REPETITION),
    (repr(REPETITION.astype(int)), REPETITION),
    (f"zero = {LEUNG[0]!r}\none = {LEUNG[1]!r}", LEUNG),
    ("V =\n\n" + saved(LEUNG, fmt="%10.4f"), LEUNG),
    ("V = [1 0 0 0 0 0 0 0; 0 0 0 0 0 0 0 1];", REPETITION),
    (saved(LEUNG.T > 0, fmt="%d", delimiter=",").replace("1", '"1/Sqrt[2]"'), LEUNG),
    ("Out[3]= {Ket[0,0,0,0] + Exp[2 \\[Pi] I] Ket[1,1,1,1],\n Ket[0,0,1,1] + Ket[1,1,0,0]}", LEUNG),
    ("Quantum object: dims=[[1], [2, 2]], shape=(1, 4), type='bra'\nQobj data =\n[[0.-1.j 0. 0. 0.]]", [[1j, 0, 0, 0]]),
    ("ZZI\nIZZ\nZbar = ZII", REPETITION),
    ("ZZI\nIZZ\nLZ = ZII\nlogical X: XXX", REPETITION),
    ("* ZZI\n* IZZ", REPETITION),
    ("1. ZZI\n2. IZZ", REPETITION),
    ("M_1 & Z & Z & I \\\\\nM_2 & I & Z & Z", REPETITION),
    ("n = 2\nX^{\\otimes n}, Z^{\\otimes n}", [[0.5**0.5, 0, 0, 0.5**0.5]]),
    ("|0> = \\sum_{x \\in \\{00, 11\\}} |x>|x>\n|1> = \\sum_{x \\in \\{0011, 1100\\}} |x>", LEUNG),
    ("levels = 3\n|0> = \\sum_{j=0}^{2} |j>|2*j>", [np.eye(9)[[0, 5, 7]].sum(axis=0) / 3**0.5]),
    ("|0,0,0>\n|1,1,1>", REPETITION),
    ("i|000>\n|111>", REPETITION * [[1j], [1]]),
    *(
        (f"{title}\n|0> = |000>\n|1> = |111>", REPETITION)
        for title in (
            "Logical basis:",
            "Computational basis: qubits",
            "Order: lexicographic",
            "Ket (unnormalised) form",
            "Σ code",
            "III.",
            "Stabilizer: ZZI, IZZ",
            "# from Statevector(circuit), as a Quantum object:",
        )
    ),
]


@pytest.mark.parametrize(("text", "states"), READ, ids=range(len(READ)))
def test_the_codewords_come_out_in_order_and_with_their_phases(text, states):
    np.testing.assert_allclose(states_of(qj.loads(text)), states, atol=1e-14)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("word,weight,c0,c1\n0000,0,1,0\n1111,4,1,0\n0011,2,0,1\n1100,2,0,1", "could be an index"),
        ("0,0000,0.7071\n0,1111,0.7071\n1,0011,0.7071\n1,1100,0.7071", "could be an index"),
        (saved(np.c_[range(16), LEUNG.T]), "could be an index"),
        (
            saved(np.c_[[int(f"{k:b}") for k in range(8)], REPETITION.T], fmt=["%d", "%.1f", "%.1f"]),
            "could be an index",
        ),
        ("q0,q1,c0\n0,0,0.6\n0,1,0\n1,0,0\n1,1,0.8", "could be an index"),
        (framed(REPETITION.T.astype(int), index=False), "header over three qubits"),
        ("codeword,word,a\n0,00,1\n,11,1", "which codeword"),
        ("XXXX ZZZZ", "spaces could separate generators"),
        ("Stabilizers: ZZI IZZ", "spaces could separate generators"),
        ("- ZZI\n- IZZ", "bullet or a minus sign"),
        ("ZZI\nIZZ\nZ = ZII", "line 3: .*logical operator"),
        ("levels = 3\n|0> = \\sum_{j=0}^{2} |j>|2j>", "two symbols or a product"),
        ("|0> = \\sum_{x \\in \\{00, 1\\}} |x>", "one length"),
        ("|0> = |0011>_{perm}", "no gap"),
        ("|0_L> = |0>_0|0>_1|0>_2\n|1_L> = X_1 X_2 |0_L>", "count from 1"),
        ("basis = fock\n|0> = |10>|0>\n|1> = |0>|10>", "one mode or several"),
        ("|0> = |-7/2>", "spin = j"),
        ("|0> = |00>\n|1> = |11>\nZZ", "by themselves"),
    ],
    ids=range(18),
)
def test_what_could_be_something_else_is_refused(text, cause):
    with pytest.raises(qj.InputError, match=cause):
        qj.loads(text)


@pytest.mark.parametrize(
    "variables",
    [
        {"one": TURNED[1], "zero": TURNED[0]},
        {"c1": TURNED[1], "c0": TURNED[0]},
        {"im_1": TURNED[1].imag, "re_0": TURNED[0].real, "im_0": TURNED[0].imag, "re_1": TURNED[1].real},
    ],
    ids=range(3),
)
def test_variables_go_by_their_names(tmp_path, variables):
    scipy.io.savemat(tmp_path / "code.mat", variables)
    np.savez(tmp_path / "code.npz", **variables)
    for path in tmp_path.iterdir():
        np.testing.assert_allclose(states_of(qj.load(path)), TURNED, atol=1e-14)


@pytest.mark.parametrize("format", ["json", "text", "latex"])
@pytest.mark.parametrize("source", ["Statevector(circuit)", "Quantum object: dims", "array([0.5, 0.5])", "XXXX"])
def test_metadata_does_not_change_how_a_file_is_read(format, source):
    code = qj.loads(qj.dumps(qj.load("leung-4").named(source, {"source": source}), format))
    assert (code.name, code.metadata, code.codewords) == (source, {"source": source}, qj.load("leung-4").codewords)


def test_pickles_of_the_first_release():
    stored = pickle.loads((SAMPLES / "pickle/8f0e9ef.pickle").read_bytes())
    for kind in ("words", "dense", "symmetric", "mps"):
        code, verdict = stored[kind], qj.verify(stored[kind], qj.Deletion())
        np.testing.assert_allclose(states_of(code), states_of(qj.load(code.name)), atol=1e-14)
        assert verdict and verdict.exact == (kind in ("words", "symmetric")) and code.metadata["source"]
        assert repr(pickle.loads(pickle.dumps(code))) == repr(code)
    assert str(stored["batch"]).startswith("2 candidates: 1 correctable") and not stored["batch"].lower_bound.any()
    assert str(stored["search"]).startswith("found") and qj.verify(stored["search"].code, qj.Deletion())
