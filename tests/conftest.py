import signal

import jax
import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

# Two workers on two cores: BLAS threads would only wait for each other.
threadpool_limits(1, "blas")
# A shell starts background jobs with Ctrl-C ignored, and the tests of interrupts need it.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(2501)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def fetched(monkeypatch):
    """Every array that the package copies from a device to the host."""
    arrays = []
    monkeypatch.setattr(
        "qidjax._runtime.placement._host_array", lambda array: arrays.append(array) or np.asarray(array)
    )
    return arrays
