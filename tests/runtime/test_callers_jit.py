"""Concrete codes on the accelerator's route, beside or within a caller's own single-precision `jit`."""

import jax
import numpy as np
import pytest

import qidjax as qj
from qidjax._runtime.chunks import spread_over_devices
from qidjax._runtime.placement import Device
from qidjax._runtime.precision import double_precision
from tests import reference
from tests.helpers import random_codewords

DELETIONS = reference.bursts(4, 2, 1) / 2


@pytest.fixture(autouse=True)
def on_the_accelerator_route(monkeypatch):
    monkeypatch.setenv("QIDJAX_ROUTE", "accelerator")


def holder_in_single_precision(tree):
    """A jitted function that has closed over the tree's arrays. JAX remembers them for as long as it lives."""
    arrays = [leaf for leaf in jax.tree.leaves(tree) if isinstance(leaf, np.ndarray)]
    assert arrays
    holder = jax.jit(lambda factor: [factor * array for array in arrays])
    holder(1.0)
    return holder


@pytest.mark.parametrize("conversion", ["to_dense", "to_mps"])
def test_a_code_that_a_caller_holds_in_single_precision_keeps_its_digits(rng, conversion):
    codewords = random_codewords(rng, 4, 2, 2)
    code = getattr(qj.DenseCode(codewords), conversion)()
    holder = holder_in_single_precision(code)
    assert qj.fidelity(code, qj.Deletion()) == pytest.approx(reference.petz_fidelity(codewords, DELETIONS), abs=1e-13)
    assert holder(1.0)[0].dtype == np.complex64


def test_an_array_that_a_caller_holds_in_single_precision_reaches_every_device_unrounded(rng):
    shared = rng.normal(size=8)
    holder = holder_in_single_precision(shared)
    with double_precision():
        _, copied = spread_over_devices(np.zeros(4), shared)
    np.testing.assert_array_equal(copied, shared)
    assert holder(1.0)[0].dtype == np.float32


def test_a_concrete_chain_within_a_jitted_function(rng):
    codewords = random_codewords(rng, 4, 2, 2)
    code = qj.DenseCode(codewords).to_mps()

    def measures(weights):
        return qj.fidelity(code, qj.Deletion(weights=weights)), qj.verify(code, qj.Deletion()).violation

    fidelity, violation = jax.jit(measures)(np.full(4, 0.25))
    assert float(fidelity) == pytest.approx(reference.petz_fidelity(codewords, DELETIONS), abs=1e-6)
    gram = reference.gram(codewords, reference.bursts(4, 2, 1))
    residual = gram - gram.trace(axis1=2, axis2=3)[..., None, None] * np.eye(2) / 2
    assert float(violation) == pytest.approx(abs(residual).max(), abs=1e-6)


def test_a_device_leaves_traced_work_to_the_callers_program():
    held = jax.numpy.arange(4.0)
    device = Device(jax.devices()[0])
    assert float(jax.jit(lambda: device.fetch(jax.numpy.trace, held.reshape(2, 2)))()) == 3
