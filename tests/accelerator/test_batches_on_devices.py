import jax
import numpy as np
import pytest
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

import qidjax as qj
from qidjax._runtime.chunks import ChunkedKernel
from tests.helpers import disguised, random_codewords


@pytest.fixture
def chunks(monkeypatch):
    """The device and the number of real rows of every chunk."""
    seen, run = [], ChunkedKernel._run

    def recorded(self, chunk, *settings):
        seen.append((chunk.device.id, len(chunk.rows)))
        return run(self, chunk, *settings)

    monkeypatch.setattr(ChunkedKernel, "_run", recorded)
    return seen


@pytest.fixture
def stack(rng):
    codes = [disguised(rng, "hagiwara-nakayama-4") if k % 3 else random_codewords(rng, 4, 2, 2) for k in range(20)]
    return np.array(codes) * np.where(np.arange(20) == 13, 2, 1).reshape(-1, 1, 1, 1, 1, 1)


def assert_as_on_the_host(found, run, monkeypatch):
    monkeypatch.delenv("QIDJAX_ROUTE")
    expected = run()
    assert (found.correctable.tolist(), found.errors.keys()) == (expected.correctable.tolist(), expected.errors.keys())
    np.testing.assert_allclose(found.violation, expected.violation, atol=1e-14)


def test_a_small_batch_is_spread_evenly(stack, chunks, fetched, monkeypatch):
    found = qj.verify_batch(stack[:10], qj.Deletion())
    assert sorted(chunks) == [(0, 3), (1, 3), (2, 2), (3, 2)]
    assert {device.id for array in fetched for device in array.devices()} == {0, 1, 2, 3}
    assert_as_on_the_host(found, lambda: qj.verify_batch(stack[:10], qj.Deletion()), monkeypatch)


def test_the_default_device_takes_all_of_it_within_the_budget(stack, chunks):
    with jax.default_device(jax.devices()[2]):
        qj.verify_batch(stack, qj.Deletion(), memory_budget=2**17)
    assert chunks == [(2, 8), (2, 8), (2, 4)]


@pytest.mark.parametrize(
    ("spec", "kind", "expected"),
    [
        (PartitionSpec(("b", "a")), AxisType.Explicit, [(0, 5), (1, 5), (2, 5), (3, 5)]),
        (PartitionSpec(), AxisType.Auto, [(0, 20)]),
        (PartitionSpec(None, None, "a"), AxisType.Explicit, [(0, 20)]),
    ],
    ids=str,
)
@pytest.mark.parametrize("screen", [False, True])
def test_a_batch_on_devices_is_not_copied_to_the_host(
    x64, stack, chunks, fetched, monkeypatch, spec, kind, expected, screen
):
    mesh = Mesh(np.array(jax.devices()).reshape(2, 2), ("a", "b"), axis_types=(kind,) * 2)
    found = qj.verify_batch(jax.device_put(stack, NamedSharding(mesh, spec)), qj.Deletion(), screen=screen)
    assert sorted(chunks[: len(expected)]) == expected and list(found.errors) == [13]
    assert max(array.ndim for array in fetched) <= 4
    assert_as_on_the_host(found, lambda: qj.verify_batch(stack, qj.Deletion(), screen=screen), monkeypatch)


def test_words_on_a_device_stay_there(rng, chunks, fetched, monkeypatch):
    words = rng.integers(3, size=(300, 2, 2, 4), dtype=np.int8)
    found = qj.verify_word_batch(jax.device_put(words, jax.devices()[3]), qj.Deletion())
    assert chunks == [(3, 300)] and found.errors and max(array.ndim for array in fetched) == 3
    assert_as_on_the_host(found, lambda: qj.verify_word_batch(words, qj.Deletion()), monkeypatch)


def test_stacked_decoders_stay_on_their_device(x64, stack, fetched):
    decoders = qj.recovery_batch(jax.device_put(stack[1:3], jax.devices()[1]), qj.Deletion())
    assert jax.tree.leaves(decoders)[0].devices() == {jax.devices()[1]} and decoders.rank.tolist() == [2, 2]
    assert (2, 8, 2, 8) not in [array.shape for array in fetched]
