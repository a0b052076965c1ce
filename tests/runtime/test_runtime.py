import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import qidjax as qj
from qidjax._runtime import memory, placement, threads
from tests.helpers import cli

GIB = 2**30


def write_cgroup(folder, names, limit, usage, cached):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / names[0]).write_text(f"{limit}\n")
    (folder / names[1]).write_text(f"{usage}\n")
    (folder / "memory.stat").write_text(f"anon 5\n{names[2]}inactive_file {cached}\n")


@pytest.mark.parametrize(
    ("line", "mount", "names"),
    [
        ("0::/job/step/task", "", ("memory.max", "memory.current", "")),
        ("4:memory:/job/step/task", "memory", ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_")),
    ],
)
def test_the_tightest_cgroup_above_the_process_counts(tmp_path, monkeypatch, line, mount, names):
    (tmp_path / "cgroup").write_text(f"9:cpu:/other\n{line}\n")
    write_cgroup(tmp_path / mount / "job", names, GIB, GIB // 2, GIB // 8)
    write_cgroup(tmp_path / mount / "job/step", names, 4 * GIB, GIB // 4, 0)
    write_cgroup(tmp_path / mount / "job/step/task", names, "max", 0, 0)
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CGROUP_MOUNT", tmp_path)
    assert memory.host_memory_left() == 5 * GIB // 8


@pytest.mark.parametrize("variables", [{"MEM_PER_NODE": "64"}, {"MEM_PER_CPU": "16", "CPUS_ON_NODE": "4"}])
def test_a_schedulers_limit_counts(monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    with pytest.raises(qj.TooLargeError, match="0.0 bytes is available"):
        qj.load("gnu:2,2,0,24").to_dense()


def test_a_device_has_its_own_memory():
    device = SimpleNamespace(memory_stats=lambda: {"bytes_limit": 200 * GIB, "bytes_in_use": 50 * GIB})
    memory.require_memory(149 * GIB, "this", "no", device)
    with pytest.raises(qj.TooLargeError, match="151.0 GiB of memory and 150.0 GiB is available on"):
        memory.require_memory(151 * GIB, "this", "no", device)


def test_running_out_of_memory_is_reported_as_that(monkeypatch):
    with pytest.raises(qj.TooLargeError, match="ran out of memory"):
        placement.HOST.compiled().run(lambda x: jnp.arange(2**46) * x, 2.0)
    for allocate in (lambda *_, **__: np.ones(2**56), lambda *_, **__: jnp.ones(2**46).block_until_ready()):
        monkeypatch.setattr("qidjax._correction.verdict.verify", allocate)
        run = cli("verify", "leung-4")
        assert run.status == 2 and "out of memory" in run.err and "fault" not in run.err


@pytest.mark.parametrize(
    "command",
    [
        "verify leung-4",
        "explain leung-4",
        "simulate gnu:2,2",
        "fidelity leung-4",
        "convert leung-4",
        "search --length 4",
        "enumerate --length 4",
        "batch README.md --out {}/out.jsonl",
        "bench --quick --out {}",
    ],
)
def test_a_gpu_that_is_not_there_is_a_clear_error(tmp_path, command):
    if jax.default_backend() == "gpu":
        pytest.skip("there is a GPU")
    run = cli(*command.replace("README.md", __file__).format(tmp_path).split(), "--device", "gpu")
    assert (run.status, run.out) == (2, "") and "finds no GPU" in run.err and not list(tmp_path.iterdir())


def test_only_a_large_job_or_a_choice_sends_numpy_to_an_accelerator(monkeypatch):
    gpu = SimpleNamespace(platform="gpu")
    installed = {None: [gpu], "gpu": [gpu], "cpu": jax.local_devices(backend="cpu")}
    on_the_cpu = jax.device_put(np.ones(4), installed["cpu"][0])
    monkeypatch.delenv("QIDJAX_ROUTE", raising=False)
    monkeypatch.setattr(jax, "local_devices", lambda backend=None: installed[backend])
    assert placement.place(np.ones(4), work=100) is placement.HOST
    assert placement.place(np.ones(4), work=2**40).device is gpu
    assert placement.place(on_the_cpu, work=2**40) is placement.HOST
    with jax.default_device("cpu"):
        assert placement.place(np.ones(4), work=2**40) is placement.HOST
    with jax.default_device("gpu"):
        assert placement.place(np.ones(4), work=100).device is gpu


WITHOUT_A_CPU_BACKEND = """
import jax, numpy as np, pytest, qidjax as qj
from jax._src import xla_bridge
from qidjax._runtime import devices

xla_bridge.register_backend_factory("other", xla_bridge.make_cpu_client)
jax.config.update("jax_platforms", "other")
with pytest.raises(RuntimeError):
    jax.local_devices(backend="cpu")
assert "cpu" not in devices.available_platforms()
with pytest.raises(qj.InputError, match="add cpu to JAX_PLATFORMS"):
    devices.platform_devices("cpu")

code, channel = qj.load("hagiwara-nakayama-4"), qj.Deletion()
assert qj.verify(code.to_mps(), channel)
assert qj.recovery_batch([code], channel).rank.tolist() == [2]
np.testing.assert_allclose(qj.gram(code, channel, method="definition"), qj.gram(code, channel), atol=1e-14)
unitary = qj.recovery(code, channel).unitary_matrix(0)
np.testing.assert_allclose(unitary @ unitary.conj().T, np.eye(8), atol=1e-12)

codewords = np.random.default_rng(0).normal(size=(2,) * 7)
under_a_rate = lambda codewords: qj.fidelity(qj.DenseCode(codewords), qj.DeletionRate(0.1))
assert float(jax.jit(under_a_rate)(codewords)) == pytest.approx(under_a_rate(codewords), abs=1e-5)
"""


def run_script(script, **variables):
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=os.environ | variables)
    assert run.returncode == 0, run.stderr


@pytest.mark.slow
def test_nothing_needs_a_backend_named_cpu():
    run_script(WITHOUT_A_CPU_BACKEND)


def test_a_jax_array_is_held_as_it_is_and_read_as_numpy():
    array = jnp.asarray(qj.load("gnu:2,2,0,4").to_dense().codewords, np.float32)
    code = qj.DenseCode(array)
    assert jax.tree.leaves(code)[0] is array
    assert isinstance(code.codewords, np.ndarray) and code.codewords.dtype == np.float64
    assert qj.gram(code, qj.Deletion()).dtype == np.float64 and qj.verify(code, qj.Deletion(), tol=1e-6)
    assert isinstance(jax.grad(qj.kl_loss)(code, qj.Deletion()).codewords, jax.Array)
    with pytest.raises(qj.InputError, match="finite"):
        qj.DenseCode(array.at[0, 0, 0, 0, 0].set(np.nan))


def test_a_code_made_in_double_precision_is_used_outside_that_context():
    with jax.enable_x64(True):
        code = qj.DenseCode(jnp.asarray(qj.load("leung-4").to_dense().codewords)).orthonormalized()
    assert qj.verify(code, qj.Deletion()).violation == pytest.approx(0.25, abs=1e-15)
    assert jax.jit(qj.kl_loss)(code, qj.Deletion()) == pytest.approx(qj.kl_loss(code, qj.Deletion()), rel=1e-5)


OVERLAPPING_LIMITS = """
from concurrent.futures import ThreadPoolExecutor
from qidjax._runtime import threads

def counts():
    return {library["num_threads"] for library in threads.blas_libraries()}

before = counts()
with ThreadPoolExecutor(1) as early, ThreadPoolExecutor(1) as late:
    for leaving in ((early, late), (late, early)):
        limits = {early: threads.one_blas_thread(), late: threads.one_blas_thread()}
        for thread in (early, late):
            thread.submit(limits[thread].__enter__).result()
            assert thread.submit(counts).result() == {1}
        for thread in leaving:
            thread.submit(limits[thread].__exit__, None, None, None).result()
        assert counts() == early.submit(counts).result() == late.submit(counts).result() == before == {2}
"""


@pytest.mark.slow
@pytest.mark.skipif(threads.cores() < 2 or not threads.blas_libraries(), reason="BLAS has no threads to limit")
def test_blas_threads_come_back_when_calls_in_two_threads_overlap():
    # In a process of its own, because the main thread of this one holds a limit.
    run_script(OVERLAPPING_LIMITS, OPENBLAS_NUM_THREADS="2", OMP_NUM_THREADS="2")


class BlasWithLocalLimits(threading.local):
    """Stands in for MKL and its controller. Every thread starts with four."""

    filepath = "mkl"
    num_threads = 4

    @property
    def lib_controllers(self):
        return [self]

    def select(self, filepath):
        return self

    @contextmanager
    def limit(self, limits):
        before = self.num_threads
        self.num_threads = limits
        yield
        self.num_threads = before


def test_a_limit_that_is_local_to_a_thread_is_set_in_each_and_restored_in_each(monkeypatch):
    blas = BlasWithLocalLimits()
    monkeypatch.setattr(threads, "_blas", lambda: blas)

    def inside_and_after():
        with threads.one_blas_thread():
            inside = blas.num_threads
        return inside, blas.num_threads

    assert list(threads.in_threads(lambda _: blas.num_threads, range(4), workers=2)) == [1] * 4
    with threads.one_blas_thread(), ThreadPoolExecutor(1) as other:
        assert other.submit(inside_and_after).result() == (1, 4)
    assert blas.num_threads == 4


def test_a_conveyor_keeps_order_and_stops_at_a_failure():
    done, gate = [], threading.Event()
    with pytest.raises(ZeroDivisionError), threads.Conveyor(4) as later:
        for task in (gate.wait, lambda: done.append(1), lambda: 1 / 0, lambda: done.append(2)):
            later(task)
        gate.set()
    assert done == [1]
