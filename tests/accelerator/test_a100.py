"""The hot kernels compiled for one A100 and for four, with none present: their memory, products and collectives."""

import re
from pathlib import Path

import jax
import numpy as np
import pytest
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec, SingleDeviceSharding

import qidjax as qj
from qidjax._channels.channel import operators_of
from qidjax._kernels.blocks import Layout
from qidjax._kernels.blocks_autodiff import blocked_gram
from qidjax._kernels.fields import Floats, Residues
from qidjax._routes.probes.dense import DenseNetwork
from qidjax._routes.probes.mps import MPSNetwork
from qidjax._routes.probes.network import Probe, over_probes
from qidjax._runtime.blocks import device_plan
from qidjax._runtime.placement import HOST, Device, program
from tests.surface import surface_mps

GIB = 2**30
# JAX takes three quarters of the 80 GiB unless XLA_PYTHON_CLIENT_MEM_FRACTION says otherwise.
DEFAULT_SHARE, WHOLE = 60 * GIB, 0.9 * 80 * GIB


@pytest.fixture(scope="module")
def gpus():
    description = Path(__file__).with_name("a100.txtpb").read_text()
    return topologies.get_topology_desc("a100", "cuda", target_config=description, topology="1x1x4").devices


def qubits(length, gpus, dtype=np.complex128):
    sharding = SingleDeviceSharding(gpus[0])
    if len(gpus) > 1:
        sharding = NamedSharding(
            Mesh(np.array(gpus).reshape(2, 2), ("first", "second")), PartitionSpec(None, "first", "second")
        )
    return jax.ShapeDtypeStruct((2,) * (length + 1), dtype, sharding=sharding)


def verdict_kernel(codewords, t, gpu):
    """What a concrete call runs."""
    plans = []
    layout = Layout(codewords.ndim - 1, 2, 2, t, 0)
    jax.eval_shape(lambda x: plans.append(device_plan(x, layout, Device(gpu))), codewords)
    return program(blocked_gram, False, ("plan",)).lower(codewords, plan=plans[0]).compile()


def loss_gradient(codewords, channel):
    return jax.jit(jax.grad(lambda x: qj.kl_loss(qj.DenseCode(x), channel))).lower(codewords).compile()


def memory(compiled):
    found = compiled.memory_analysis()
    return found.argument_size_in_bytes + found.output_size_in_bytes, found.temp_size_in_bytes


@pytest.mark.parametrize(
    ("length", "count", "t", "dtype", "room"),
    [
        (30, 1, 1, np.complex128, DEFAULT_SHARE),
        (31, 1, 1, np.complex64, DEFAULT_SHARE),
        (30, 1, 0, np.complex128, DEFAULT_SHARE),
        (26, 1, 2, np.complex128, DEFAULT_SHARE),
        (33, 4, 1, np.complex128, WHOLE),
    ],
)
def test_the_gram_tensor_needs_little_beside_the_code(x64, gpus, length, count, t, dtype, room):
    codewords = qubits(length, gpus[:count], dtype)
    compiled = verdict_kernel(codewords, t, gpus[0])
    held, scratch = memory(compiled)
    assert held == pytest.approx(codewords.size * codewords.dtype.itemsize / count, abs=0.2 * GIB)
    assert scratch < GIB and held + scratch < room
    assert re.search("cublas|gemm_fusion", compiled.as_text())
    assert bool(re.search("reduce-scatter|all-reduce", compiled.as_text())) == (count > 1)


@pytest.mark.parametrize(("length", "count", "channel"), [(30, 1, qj.Deletion()), (32, 4, qj.Insertion())], ids=str)
def test_the_gradient_needs_little_beside_the_code_and_itself(x64, gpus, length, count, channel):
    held, scratch = memory(loss_gradient(qubits(length, gpus[:count]), channel))
    assert held == pytest.approx(64 * GIB, abs=0.1 * GIB) and scratch < 1.5 * GIB and held + scratch < WHOLE


def compiled_probes(network, amplitudes, field, count, gpu):
    """What `Network.overlaps` runs on a device."""
    vectors = network.vectors(lambda shape: np.ones(shape, amplitudes.dtype))
    inputs = jax.tree.map(lambda leaf: np.stack([leaf] * count), network._inputs(Probe(field, vectors, vectors)))
    kernel, settings = network._kernel()
    settings |= {"of_one": kernel, "count": count}
    amplitudes = jax.ShapeDtypeStruct(amplitudes.shape, amplitudes.dtype, sharding=SingleDeviceSharding(gpu))
    return program(over_probes, True, tuple(settings)).lower(amplitudes, inputs, **settings).compile()


@pytest.mark.parametrize(("length", "t"), [(22, 5), (27, 2)])
def test_dense_probes_hold_what_their_route_says(x64, gpus, length, t):
    amplitudes = jax.ShapeDtypeStruct((2, 2**length), np.complex128)
    network = DenseNetwork(amplitudes, 2, operators_of(qj.Deletion(t), length, 2)[0], Device(gpus[0]))
    compiled = compiled_probes(network, amplitudes, Floats(), 2, gpus[0])
    assert memory(compiled)[1] < 2 * 1.5 * network._bytes_of_a_probe
    assert re.search("cublas|gemm_fusion", compiled.as_text())


def test_modular_probes_of_the_distance_nine_surface_code(x64, gpus):
    code = qj.catalog.matsumoto_hagiwara(surface_mps(9), 8)
    network = MPSNetwork(code.sites, operators_of(qj.Deletion(8), 81, 18)[0], HOST)
    field = Residues(np.array(4194329.0), np.array(0.0))
    compiled = compiled_probes(network, network.amplitudes, field, 8, gpus[0])
    assert sum(memory(compiled)) < GIB
    assert re.search("cublas|gemm_fusion", compiled.as_text())
