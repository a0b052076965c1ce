"""All four representations give the same Gram tensors, verdicts and fidelities."""

import pickle

import jax
import numpy as np
import pytest

import qidjax as qj
from qidjax._codes.code import form_of
from qidjax._kernels.dicke import symbol_counts
from tests import reference
from tests.helpers import gaussian, random_codewords, random_density

RNG = np.random.default_rng(7)
CHANNELS = [
    qj.Deletion(),
    qj.Deletion(weights=[0.5, 0, 0.2, 0.3]),
    qj.Deletion(2),
    qj.Deletion(4),
    qj.Insertion(),
    qj.Insertion(sigma=random_density(RNG, 2, 1)),
    qj.Insertion(2, sigma=random_density(RNG, 4)),
    qj.Insertion().then(qj.Deletion()),
    qj.Deletion().then(qj.Insertion(sigma=[0, 1])),
    qj.Deletion().then(qj.AmplitudeDamping(0.2)),
    qj.DeletionRate(0.2),
]


def random_symmetric(rng, length, dimension, levels):
    counts = list(map(tuple, symbol_counts(length, levels).tolist()))
    rows = [dict(zip(counts, gaussian(rng, len(counts)), strict=True)) for _ in range(dimension)]
    return qj.SymmetricCode(rows, length, levels).orthonormalized()


def random_mps(rng, length, bond, dimension=2, levels=2):
    bonds = [dimension, *[bond] * (length - 1), 1]
    return qj.MPSCode([gaussian(rng, bonds[p], levels, bonds[p + 1]) for p in range(length)]).orthonormalized()


@pytest.mark.parametrize("channel", CHANNELS, ids=repr)
def test_representations_agree(rng, channel):
    for symmetric in (random_symmetric(rng, 4, 2, 2), qj.load("hagiwara-nakayama:2")):
        dense = symmetric.to_dense()
        expected, verdict = reference.gram(dense.codewords, channel.kraus_operators(4, 2)), qj.verify(dense, channel)
        for code in (dense, symmetric, symmetric.to_words(), symmetric.to_mps()):
            np.testing.assert_allclose(qj.gram(code, channel), expected, atol=1e-13)
            found = qj.verify(code, channel)
            assert found.correctable == verdict.correctable
            assert found.theorem or found.violation == pytest.approx(verdict.violation, abs=1e-13)
            assert qj.kl_loss(code, channel) == pytest.approx(
                (abs(expected - np.einsum("abii,jk->abjk", expected, np.eye(2)) / 2) ** 2).sum(), abs=1e-13
            )
            petz = reference.petz_fidelity(dense.codewords, channel.kraus_operators(4, 2))
            assert qj.fidelity(code, channel) == pytest.approx(petz, abs=1e-9)


@pytest.mark.parametrize(
    "channel", [qj.Deletion(), qj.Deletion(2), qj.Insertion(), qj.Insertion().then(qj.Deletion(2))], ids=repr
)
def test_qutrit_symmetric_codes(rng, channel):
    code = random_symmetric(rng, 3, 3, 3)
    dense = sum(np.multiply.outer(code.amplitudes[:, k], reference.dicke_state(c)) for k, c in enumerate(code.counts))
    np.testing.assert_allclose(code.to_dense().codewords, dense, atol=1e-14)
    np.testing.assert_allclose(qj.gram(code, channel), reference.gram(dense, channel.kraus_operators(3, 3)), atol=1e-14)


@pytest.mark.parametrize(("length", "levels"), [(1, 3), (2, 2), (5, 3), (17, 2)])
def test_the_mps_sweep_on_asymmetric_states(rng, length, levels):
    code = random_mps(rng, length, 3, levels=levels)
    np.testing.assert_allclose(qj.gram(code, qj.Deletion()), qj.gram(code.to_dense(), qj.Deletion()), atol=1e-14)


def test_an_mps_of_a_hundred_qubits():
    code = qj.load("gnu:2,2,0,100").to_mps()
    assert code.length == 100 and qj.verify(code, qj.Deletion()) and qj.verify(code, qj.Insertion())
    assert qj.simulate(code, qj.Deletion(), [0.6, 0.8j]).fidelity == pytest.approx(1)
    with pytest.raises(qj.TooLargeError, match="fewer errors"):
        qj.gram(code, qj.Deletion(3))


@pytest.mark.parametrize("scale", [30, 0.001, 1e100])
def test_an_mps_whose_norm_is_no_double_can_be_compressed(scale):
    sites = qj.load("gnu:2,2,0,120").to_mps().sites
    compressed = qj.MPSCode([scale * site for site in sites]).to_mps(max_bond=64)
    assert compressed.truncation_error < 1e-12
    assert qj.verify(compressed.orthonormalized(), qj.Deletion(), method="probe")
    assert not qj.verify(compressed.orthonormalized(), qj.Deletion(2), method="probe")


@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_an_mps_with_sites_whose_squares_are_no_doubles(tmp_path, scale):
    first, second, *others = qj.load("hagiwara-nakayama-4").to_mps().sites
    code = qj.MPSCode([scale * first, second / scale, *others])
    qj.save(code, tmp_path / "code.npz")
    assert qj.verify(qj.load(tmp_path / "code.npz"), qj.Deletion()) and qj.verify(code.orthonormalized(), qj.Deletion())


def test_a_code_keeps_no_array_of_its_caller():
    dense, site = np.eye(2), np.eye(2)[:, :, None].copy()
    codes = [qj.DenseCode(dense), qj.MPSCode([site])]
    dense[...] = site[...] = 0
    assert all(np.array_equal(code.to_dense().codewords, np.eye(2)) for code in codes)


def test_a_long_random_mps_does_not_overflow(rng):
    np.testing.assert_allclose(form_of(random_mps(rng, 400, 6)).overlaps(), np.eye(2), atol=1e-12)


def test_truncation_error_is_the_distance(rng):
    dense = qj.DenseCode(random_codewords(rng, 7, 2, 2))
    cut = dense.to_mps(max_bond=4)
    assert cut.bond_dimension == 4 and dense.to_mps().truncation_error < 1e-13
    assert cut.truncation_error == pytest.approx(np.linalg.norm(cut.to_dense().codewords - dense.codewords) / 2**0.5)


def test_round_trips_stay_exact():
    assert qj.verify(qj.load("ruskai-9").to_words().to_symmetric(), qj.Deletion(2)).exact
    words = qj.load("five-qubit")
    np.testing.assert_allclose(words.to_mps().to_dense().codewords, words.to_dense().codewords, atol=1e-14)


def test_orthonormalized_keeps_the_span(rng):
    for code in (
        qj.DenseCode(gaussian(rng, 2, 2, 2)),
        qj.WordCode([["00", "11"], {"11": 1j, "01": 2}]),
        qj.SymmetricCode([{0: 1, 2: 1}, {2: 1, 1: 3}], 2),
    ):
        before, after = (one.to_dense().codewords.reshape(2, -1) for one in (code, code.orthonormalized()))
        np.testing.assert_allclose(after.conj() @ after.T, np.eye(2), atol=1e-14)
        np.testing.assert_allclose(before @ after.conj().T @ after, before, atol=1e-14)


@pytest.mark.parametrize("form", ["to_dense", "to_words", "to_symmetric", "to_mps"])
def test_codes_and_channels_pass_through_jit_and_pickle(x64, form):
    code, channel = getattr(qj.load("hagiwara-nakayama-4"), form)(), qj.Deletion(2, np.arange(6) / 15)
    assert jax.jit(qj.kl_loss)(code, channel) == pytest.approx(qj.kl_loss(code, channel))
    assert qj.verify(jax.jit(lambda one: one)(code), qj.Deletion())
    assert qj.verify(pickle.loads(pickle.dumps(code)), qj.Deletion())


def test_a_dense_code_does_not_change_with_its_array():
    array = qj.load("hagiwara-nakayama-4").to_dense().codewords.copy()
    code = qj.DenseCode(array)
    array[:] = 0
    assert qj.verify(code, qj.Deletion())


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: qj.WordCode([["000", "111"], ["01"]]), "codeword 1: '01' is a word of 2 symbols among words of 3"),
        (lambda: qj.WordCode([["002"]], 2), "symbol 2 .* out of range"),
        (lambda: qj.WordCode([["01", "01"]]), "'01' is repeated"),
        (lambda: qj.WordCode([["01"], []]), "codeword 1 is empty"),
        (lambda: qj.WordCode([{"01": 0}]), "codeword 0 is empty"),
        (lambda: qj.WordCode([{"01": float("nan")}]), "NaN"),
        (lambda: qj.WordCode(["01", "10"]), "must be a list of words"),
        (lambda: qj.WordCode([["0011"]], 12), "separated by commas"),
        (lambda: qj.WordCode([["0a"]]), "not a word"),
        (lambda: qj.WordCode([]), "at least one codeword"),
        (lambda: qj.DenseCode(np.ones((2, 2, 3))), "shape"),
        (lambda: qj.DenseCode(np.full((2, 2), np.inf)), "finite"),
        (lambda: qj.DenseCode([[1, 0], [1]]), "rectangular"),
        (lambda: qj.DenseCode(np.ones((2, 2))).orthonormalized(), "linearly dependent"),
        (lambda: qj.SymmetricCode([{5: 1}], 4), "out of range"),
        (lambda: qj.SymmetricCode([{(1, 1, 1): 1}], 4, 3), "sum to 3"),
        (lambda: qj.SymmetricCode([{1: 1, (3, 1): 1}], 4), "repeated"),
        (lambda: qj.MPSCode([np.ones((2, 2, 3)), np.ones((2, 2, 1))]), "left bond of 2"),
        (lambda: qj.MPSCode([np.ones((2, 2, 3))]), "right bond of 1"),
        (lambda: qj.load("leung-4").to_symmetric(), "codeword 1 is not symmetric"),
        (lambda: qj.load("gnu:15,15").to_dense(), "needs about 10\\^"),
        (lambda: qj.DenseCode(np.broadcast_to(0.0, (2,) * 45)), "TiB .* use a WordCode"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(qj.InputError, match=cause):
        make()
