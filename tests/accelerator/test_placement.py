"""Work follows its data or `jax.default_device`, and only small arrays come back."""

import jax
import numpy as np
import pytest

import qidjax as qj
from tests.helpers import cli, disguised, gaussian, random_ket

JOBS = {
    "gram": lambda code: qj.gram(code, qj.Insertion(2)),
    "definition": lambda code: qj.gram(code, qj.Deletion(), method="definition"),
    "verify": lambda code: qj.verify(code, qj.Deletion(2)).violation,
    "loss": lambda code: qj.kl_loss(code, qj.Deletion()),
    "fidelity": lambda code: qj.fidelity(code, qj.DeletionRate(0.1), "optimal"),
    "simulate": lambda code: qj.simulate(code, qj.Deletion(2), recovery="petz").decoded,
    "recovery": lambda code: qj.recovery(code, qj.Insertion()).decode(np.ones(32)),
}


@pytest.mark.parametrize("job", JOBS)
def test_work_follows_the_data_and_otherwise_the_default_device(rng, x64, fetched, monkeypatch, job):
    codewords, (_, second, third, _) = disguised(rng, "hagiwara-nakayama-4"), jax.devices()
    with jax.default_device(second):
        answers = [JOBS[job](qj.DenseCode(codewords))]
        assert {device for array in fetched for device in array.devices()} == {second}
        fetched.clear()
        answers.append(JOBS[job](qj.DenseCode(jax.device_put(codewords, third))))
        assert {device for array in fetched for device in array.devices()} == {third}
        assert codewords.shape not in [array.shape for array in fetched]
    monkeypatch.delenv("QIDJAX_ROUTE")
    for answer in answers:
        assert isinstance(answer, np.ndarray | float)
        np.testing.assert_allclose(answer, JOBS[job](qj.DenseCode(codewords)), atol=1e-9)


def test_a_matrix_product_state_stays_on_its_device(x64, fetched):
    device, host = jax.devices()[2], qj.load("five-qubit").to_mps()
    code = qj.MPSCode(jax.device_put(host.sites, device)).orthonormalized()
    assert qj.verify(code, qj.Deletion()).violation == pytest.approx(qj.verify(host, qj.Deletion()).violation)
    assert all(leaf.devices() == {device} for leaf in jax.tree.leaves(code))
    assert not [array for array in fetched if array.ndim == 3] and isinstance(code.sites[0], np.ndarray)


def test_a_decoder_keeps_its_basis_on_the_device(rng, x64, fetched):
    device, codewords, state = jax.devices()[1], disguised(rng, "shibayama-6"), random_ket(rng, 3)
    decoder = qj.recovery(qj.DenseCode(jax.device_put(codewords, device)), qj.Deletion())
    damaged = qj.delete(jax.device_put(np.tensordot(state, codewords, 1), device), 2, [1, 0, 0])
    fetched.clear()
    decoded = decoder.decode(damaged)
    np.testing.assert_allclose(decoded / decoded.trace(), np.outer(state, state.conj()), atol=1e-12)
    assert [(array.shape, array.devices()) for array in fetched] == [((9, 3), {device})]
    assert jax.tree.leaves(decoder)[0].devices() == {device} and isinstance(decoder.basis, np.ndarray)


def test_channels_act_where_the_state_is(rng, x64, fetched):
    device, ket = jax.devices()[3], gaussian(rng, 8)
    channel = qj.Insertion(sigma=random_ket(rng, 2)).then(qj.DeletionRate(0.3))
    operators = channel.kraus_operators(3, 2)
    expected = np.einsum("axy,y,z,awz->xw", operators, ket, ket.conj(), operators.conj())
    np.testing.assert_allclose(channel.apply_ket(jax.device_put(ket, device), 2), expected, atol=1e-13)
    np.testing.assert_allclose(
        channel.apply_density(jax.device_put(np.outer(ket, ket.conj()), device), 2), expected, atol=1e-13
    )
    assert {device for array in fetched for device in array.devices()} == {device}


def test_the_command_line_chooses_the_device(fetched):
    assert cli("fidelity", "leung-4", "--channel", "damping:0.1", "--device", "cpu").status == 0 and fetched
