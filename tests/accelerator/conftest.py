"""These tests need an environment of their own, which `.ci/run` makes. The usual test command leaves them out."""

import jax
import pytest

from qidjax._runtime.devices import accelerator_route_forced


@pytest.fixture(autouse=True)
def four_devices_on_the_accelerator_route():
    assert accelerator_route_forced() and jax.device_count() == 4, "set QIDJAX_ROUTE=accelerator JAX_NUM_CPU_DEVICES=4"
