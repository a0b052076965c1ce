"""One code on four devices."""

import subprocess
import sys

import jax
import numpy as np
import pytest
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

import qidjax as qj
from tests.helpers import disguised, random_codewords

MEMORY_SCRIPT = """
import resource, jax, jax.numpy as jnp, numpy as np, qidjax as qj
from jax.sharding import Mesh, NamedSharding, PartitionSpec
sharding = NamedSharding(Mesh(np.array(jax.devices()).reshape(2, 2), ("a", "b")), PartitionSpec(None, "a", "b"))

def alternating():
    signs = 1 - 2 * (jnp.arange(2**25) % 2) * jnp.arange(2)[:, None]
    return (signs * (0.6 + 0.8j) * 2**-12.5).reshape((2,) * 26)

with jax.enable_x64(True):
    codewords = jax.jit(alternating, out_shardings=sharding)().block_until_ready()
resident = int(open("/proc/self/statm").read().split()[1]) * resource.getpagesize()
open("/proc/self/clear_refs", "w").write("5")
verdict = qj.verify(qj.DenseCode(codewords), qj.Insertion())
peak = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM")) * 1024
print(codewords.nbytes, peak - resident, verdict.violation)
"""


def sharded(codewords, shape, spec, kind=AxisType.Auto):
    names = ("a", "b")[: len(shape)]
    mesh = Mesh(np.array(jax.devices()[: np.prod(shape)]).reshape(shape), names, axis_types=(kind,) * len(shape))
    return jax.device_put(codewords, NamedSharding(mesh, PartitionSpec(*spec)))


@pytest.mark.parametrize(
    ("length", "levels", "shape", "spec", "kind", "channel"),
    [
        (14, 2, (2, 2), (None, "a", "b"), AxisType.Auto, qj.Deletion()),
        (14, 2, (2, 2), (None, "b", "a"), AxisType.Explicit, qj.Insertion()),
        (11, 2, (2, 2), (None, "a", "b"), AxisType.Auto, qj.Deletion(2)),
        (9, 3, (3,), (None, "a"), AxisType.Explicit, qj.Deletion()),
        (8, 4, (2,), (None, "a"), AxisType.Auto, qj.Deletion()),
        (14, 2, (2, 2), ("a", None, None, "b"), AxisType.Auto, qj.Deletion()),
        (14, 2, (2, 2), ("a", "b"), AxisType.Explicit, qj.Deletion()),
        (14, 2, (2, 2), (None, None, "b"), AxisType.Explicit, qj.Deletion()),
        (14, 2, (4,), (), AxisType.Auto, qj.Deletion()),
        (5, 2, (2, 2), (None, "a", "b"), AxisType.Explicit, qj.AmplitudeDamping(0.1)),
    ],
    ids=str,
)
def test_the_gram_tensor_equals_the_definition(rng, x64, fetched, length, levels, shape, spec, kind, channel):
    codewords = random_codewords(rng, length, 2, levels)
    expected = qj.gram(qj.DenseCode(codewords), channel, method="definition")
    found = qj.gram(qj.DenseCode(sharded(codewords, shape, spec, kind)), channel)
    np.testing.assert_allclose(found, expected, atol=1e-15)
    assert max(array.size for array in fetched) <= expected.size


@pytest.mark.parametrize("kind", [AxisType.Auto, AxisType.Explicit])
def test_the_gradient_is_right_and_stays_sharded(rng, x64, kind):
    codewords = random_codewords(rng, 14, 2, 2)
    spread = sharded(codewords, (2, 2), (None, "a", "b"), kind)
    gradient = jax.jit(jax.grad(lambda x: qj.kl_loss(qj.DenseCode(x), qj.Deletion())))
    with jax.set_mesh(spread.sharding.mesh):
        found, text = gradient(spread), gradient.lower(spread).compile().as_text()
    np.testing.assert_allclose(found, gradient(codewords), atol=1e-17)
    assert found.sharding.is_equivalent_to(spread.sharding, 15)
    assert "reduce-scatter" in text and f"c128[{'2,' * 14}2]" not in text and "c128[2,16384]" not in text


@pytest.mark.parametrize("kind", [AxisType.Auto, AxisType.Explicit])
def test_verdicts_and_orthonormalising_leave_the_code_spread(rng, x64, fetched, kind):
    codewords = np.tensordot(disguised(rng, "hagiwara-nakayama-4"), random_codewords(rng, 10, 1, 2)[0], 0)
    code = qj.DenseCode(sharded(3 * codewords, (2, 2), (None, "a", "b"), kind)).orthonormalized()
    assert jax.tree.leaves(code)[0].addressable_shards[0].data.size == codewords.size // 4
    assert qj.verify(code, qj.Deletion()) and qj.verify(code, qj.Insertion())
    assert qj.fidelity(code, qj.Deletion()) == pytest.approx(1) == qj.simulate(code, qj.Deletion()).fidelity
    assert max(array.size for array in fetched) < codewords.size / 8


def test_a_gibibyte_on_four_devices_takes_little_more():
    printed = subprocess.run([sys.executable, "-c", MEMORY_SCRIPT], check=True, capture_output=True, timeout=600).stdout
    size, more, violation = map(float, printed.split())
    assert size == 2**30 and more < 0.6 * 2**30 and violation == pytest.approx(0.5)
