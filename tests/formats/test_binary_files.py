"""Check matrices in .npz files, HDF5, MATLAB 7.3 and workbooks, with the limits on each."""

import datetime
import sys
import zipfile
from functools import reduce

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import qidjax as qj
from qidjax._codes.code import remarks_on
from tests.formats.test_as_published import projector
from tests.formats.test_exported import CSS, FOLDER, NEEDS, STATES
from tests.formats.test_other_programs import states_of

HX = np.array([[1, 1, 1, 0]])
HZ = np.array([[1, 1, 0, 0], [0, 1, 1, 1]])


@pytest.fixture
def h5py():
    return pytest.importorskip("h5py")


@pytest.fixture
def book():
    return pytest.importorskip("openpyxl").Workbook()


@pytest.fixture
def path(tmp_path):
    """With no ending, since the content decides."""
    return tmp_path / "code"


def assert_is_the_css_code(path):
    np.testing.assert_allclose(projector(qj.load(path)), projector(qj.loads(CSS)), atol=1e-14)


def assert_holds_the_states(path):
    np.testing.assert_allclose(states_of(qj.load(path)), STATES, atol=1e-14)


@pytest.mark.parametrize(("name", "package"), NEEDS.items())
def test_without_the_extra_the_message_names_it(monkeypatch, name, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(qj.InputError, match=rf"pip install {package}.*\[files\]"):
        qj.load(FOLDER / name)


def test_check_matrices_as_arrays(tmp_path):
    np.savez(tmp_path / "a.npz", H_Z=HZ.astype(bool), H_X=HX[0], lx=HX, n=4)
    scipy.io.savemat(tmp_path / "b.mat", {"Hx": scipy.sparse.csc_array(HX.astype(float)), "Hz": HZ})
    for path in tmp_path.iterdir():
        assert_is_the_css_code(path)
    assert "the variable 'lx' is passed over" in remarks_on(qj.load(tmp_path / "a.npz"))
    for arrays, cause in (
        ({"hx": HX}, "one H_Z"),
        ({"hx": 2 * HX, "hz": HZ}, "row 1 of hx: .*0 or 1"),
        ({"H": HZ}, "looks like a check matrix"),
    ):
        np.savez(tmp_path / "a.npz", **arrays)
        with pytest.raises(qj.InputError, match=cause):
            qj.load(tmp_path / "a.npz")


@pytest.mark.slow
@pytest.mark.parametrize("factor", [30, 0.001])
def test_an_mps_whose_norm_is_out_of_range(tmp_path, factor):
    copy = np.einsum("as,sb->asb", np.eye(2), np.eye(2))
    sites = [copy] * 119 + [np.eye(2)[:, :, None]]
    np.savez(tmp_path / "code.npz", **{f"site_{position}": factor * site for position, site in enumerate(sites)})
    loaded = qj.load(tmp_path / "code.npz").sites
    for symbol in (0, 1):
        amplitudes = reduce(np.matmul, [site[:, symbol] for site in loaded])
        np.testing.assert_allclose(amplitudes[:, 0], np.eye(2)[symbol], atol=1e-12)


def test_a_file_may_state_its_levels(tmp_path):
    np.savez(tmp_path / "code.npz", V=np.eye(16)[:2], levels=4)
    assert qj.load(tmp_path / "code.npz").length == 2
    with pytest.raises(qj.InputError, match="given as 2, but the file says 4"):
        qj.load(tmp_path / "code.npz", levels=2)


@pytest.mark.parametrize(
    "datasets",
    [
        {"V": STATES.T, "note": "a text", "n": 3},
        {"results/run 1/codewords": STATES.reshape(2, 2, 2, 2), "results/loss": np.arange(5.0)},
        {"c1": STATES[1], "c0": STATES[0]},
        {"V/real": STATES.real, "V/imag": STATES.imag},
        {"kets": STATES[:, :, None]},
    ],
    ids=range(5),
)
def test_hdf5_layouts(h5py, path, datasets):
    with h5py.File(path, "w") as file:
        for name, value in datasets.items():
            file.create_dataset(name, data=value, compression="gzip" if np.ndim(value) else None)
        file["again"] = h5py.SoftLink("/" + name)
    assert_holds_the_states(path)


def test_hdf5_check_matrices_sites_and_levels(h5py, path):
    with h5py.File(path, "w") as file:
        file.update({"code/hx": HX, "code/hz": HZ})
    assert_is_the_css_code(path)
    with h5py.File(path, "w") as file:
        sites = qj.DenseCode(STATES.reshape(2, 2, 2, 2)).to_mps().sites
        file.update({f"site_{position}": site for position, site in enumerate(sites)})
    assert_holds_the_states(path)
    with h5py.File(path, "w") as file:
        file["V"] = np.eye(16)[:2]
        file.attrs["levels"] = 4
    assert qj.load(path).length == 2


def test_hdf5_never_reads_another_file(h5py, path, tmp_path):
    other = tmp_path / "other.h5"
    with h5py.File(other, "w") as file:
        file["V"] = STATES
    STATES.tofile(tmp_path / "raw")
    layout = h5py.VirtualLayout(STATES.shape, complex)
    layout[:] = h5py.VirtualSource(other, "V", STATES.shape)
    for fill in (
        lambda file: file.update(V=h5py.ExternalLink(other, "V")),
        lambda file: file.create_dataset("V", STATES.shape, complex, external=tmp_path / "raw"),
        lambda file: file.create_virtual_dataset("V", layout),
    ):
        with h5py.File(path, "w") as file:
            fill(file)
        with pytest.raises(qj.InputError, match="other file.*never"):
            qj.load(path)


def test_hdf5_limits(h5py, path):
    for fill, cause in (
        (lambda file: file.create_dataset("V", (2, 2**40), float, compression="gzip"), "unpacks to 16.0 TiB"),
        (lambda file: file.create_dataset("V", (2, 2**40), float), "unpacks to 16.0 TiB"),
        (lambda file: file.update(loop=file["/"]), "nested more than 50"),
        (lambda file: file.update(a=STATES, b=STATES), "one matrix of codewords"),
    ):
        with h5py.File(path, "w") as file:
            fill(file)
        with pytest.raises(qj.InputError, match=cause):
            qj.load(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(qj.InputError, match="damaged"):
        qj.load(path)


def test_matlab_7_3(h5py, path):
    def pairs(array):
        return np.rec.fromarrays([array.real, array.imag], names="real,imag")

    def variable(file, name, array, kind="double"):
        file[name] = array
        file[name].attrs["MATLAB_class"] = np.bytes_(kind)
        return file[name]

    def matrix_and_text(file):
        variable(file, "V", pairs(STATES))
        variable(file, "note", np.frombuffer("a remark".encode("utf-16-le"), np.uint16)[:, None], "char")

    def cell_array(file):
        cells = [variable(file, f"#refs#/{9 - index}", pairs(state[None])).ref for index, state in enumerate(STATES)]
        variable(file, "C", np.array([cells], h5py.ref_dtype), "cell")

    def sparse(file):
        matrix = scipy.sparse.csc_array(STATES.T)
        group = file.create_group("V")
        group.update(data=pairs(matrix.data), ir=matrix.indices.astype("u8"), jc=matrix.indptr.astype("u8"))
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(8))

    for fill in (matrix_and_text, cell_array, sparse):
        with h5py.File(path, "w", userblock_size=512) as file:
            fill(file)
        with open(path, "r+b") as stream:
            stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
        assert_holds_the_states(path)


def test_a_sheet_with_a_title_padded_words_and_gaps(book, path):
    sheet = book.active
    sheet["B2"] = "Our code"
    sheet.append([None, "word", "re 0", "im 0", "re 1", "im 1"])
    for place in np.flatnonzero(STATES.any(axis=0)):
        parts = np.stack([STATES[:, place].real, STATES[:, place].imag], axis=1).ravel()
        sheet.append([None, int(f"{place:b}"), *(part or None for part in parts)])
        sheet.cell(sheet.max_row, 2).number_format = "000"
    book.create_sheet("Notes")["A1"] = "Found in March"
    book.save(path)
    assert_holds_the_states(path)
    assert "the sheet 'Notes' is passed over" in remarks_on(qj.load(path))


def test_check_matrices_on_two_sheets(book, path):
    for name, matrix in (("Hx", HX), ("Hz", HZ)):
        sheet = book.create_sheet(name)
        for row in matrix.tolist():
            sheet.append(row)
    book.save(path)
    assert_is_the_css_code(path)


def rewrite_sheet(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts["xl/worksheets/sheet1.xml"]
    parts["xl/worksheets/sheet1.xml"] = parts["xl/worksheets/sheet1.xml"].replace(old, new)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)


def test_a_formula_counts_by_its_stored_result(book, path):
    for row in (["word", "a"], ["00", 0.6], ["11", "=-SQRT(0.64)"]):
        book.active.append(row)
    book.save(path)
    with pytest.raises(qj.InputError, match="formula in B3 has no stored result"):
        qj.load(path)
    rewrite_sheet(path, b"</f>", b"</f><v>-0.8</v>")
    assert qj.load(path).codewords == [pytest.approx({"00": 0.6, "11": -0.8})]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"<sheetData>", b"<sheetData>" + b" " * 2**20, "unpacks to 1.0 MiB"),
        (b"<sheetData>", b"<sheetData>" + b"<a>" * 200 + b"</a>" * 200, "nested more than 100"),
        (b"<worksheet", b'<!DOCTYPE worksheet [<!ENTITY a "b">]><worksheet', "document type"),
        (b'<row r="1"', b'<row r="999999999"', "limit of 1,000 cells"),
        (b"</sheetData>", b"", "damaged"),
    ],
    ids=range(5),
)
def test_workbook_limits(book, path, monkeypatch, old, new, cause):
    monkeypatch.setattr("qidjax._formats.text.tables.workbooks._MAX_UNPACKED_BYTES", 2**20)
    monkeypatch.setattr("qidjax._formats.text.tables.workbooks._MAX_CELLS", 1000)
    book.active.append([0.6, 0, 0, 0.8])
    book.save(path)
    rewrite_sheet(path, old, new)
    with pytest.raises(qj.InputError, match=cause):
        qj.load(path)


def test_a_date_is_no_amplitude(book, path):
    book.active.append([0.5, 0, 0, datetime.date(2024, 1, 2)])
    book.active.append([0, 0.5, 0.5, 0])
    book.save(path)
    with pytest.raises(qj.InputError, match="date"):
        qj.load(path)


def test_two_sheets_of_amplitudes_are_refused(book, path):
    for sheet in (book.active, book.create_sheet("Other")):
        sheet.append([0.6, 0, 0, 0.8])
    book.save(path)
    with pytest.raises(qj.InputError, match="one sheet must hold the code.*Other"):
        qj.load(path)
