"""Probes run where the code lies, and give what they give on the host."""

import jax
import numpy as np
import pytest

import qidjax as qj
from tests.helpers import disguised
from tests.surface import surface_mps


def on_device(code):
    with jax.enable_x64(True):
        if isinstance(code, qj.MPSCode):
            return qj.MPSCode([jax.device_put(site, jax.devices()[1]) for site in code.sites])
        return qj.DenseCode(jax.device_put(code.codewords, jax.devices()[1]))


@pytest.mark.parametrize(
    ("build", "channel"),
    [
        (lambda rng: qj.DenseCode(disguised(rng, "gnu:3,3,0,12")), qj.Deletion(2)),
        (lambda rng: qj.DenseCode(disguised(rng, "gnu:3,3,0,12")), qj.Deletion(2).then(qj.Insertion())),
        (lambda rng: surface_mps(3).to_dense(), qj.Erasure(3)),
        (lambda rng: qj.load("gnu:3,3,0,30").to_mps(), qj.Deletion(2)),
        (lambda rng: qj.catalog.matsumoto_hagiwara(surface_mps(5), 4), qj.Deletion(4)),
        (lambda rng: qj.catalog.matsumoto_hagiwara(surface_mps(5), 3), qj.Deletion(4)),
    ],
)
def test_probes_leave_the_code_on_its_device(rng, fetched, monkeypatch, build, channel):
    code = build(rng)
    with monkeypatch.context() as host:
        host.delenv("QIDJAX_ROUTE")
        expected = qj.verify(code, channel, method="probe")
    placed = on_device(code)
    fetched.clear()
    verdict = qj.verify(placed, channel, method="probe")
    assert (verdict.correctable, verdict.exact, verdict.undecided) == (expected.correctable, expected.exact, False)
    assert verdict.correctable or verdict.violation == pytest.approx(expected.violation)
    assert max(np.size(array) for array in fetched) <= 256
    assert {device for array in fetched for device in array.devices()} == {jax.devices()[1]}
