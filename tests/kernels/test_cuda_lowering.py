"""With no GPU at hand: every jitted kernel lowers for CUDA, and none calls back to the host."""

import re
from functools import partial

import jax
import numpy as np
import pytest

import qidjax as qj
from qidjax._batch import dense, words
from qidjax._batch.job import Job
from qidjax._batch.screen import screens
from qidjax._optimize import quasi_newton, solvers
from qidjax._optimize.ansatz import DenseAnsatz
from qidjax._optimize.objectives import Problem
from qidjax._runtime import placement

PROBLEM, VECTOR = Problem(DenseAnsatz(3, 2, 2, True), qj.Deletion(), "petz"), np.zeros(32)


def check_lowering(function, *arguments):
    module = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()
    targets = re.findall(r"custom_call @([\w.]+)", module)
    only_returns_its_arguments = not jax.make_jaxpr(function)(*arguments).eqns
    assert "stablehlo" in module or only_returns_its_arguments
    assert not [target for target in targets if re.search("callback|lapack|python", target)]
    assert not re.search(r"stablehlo\.(send|recv|infeed|outfeed)", module)
    assert all("HIGHEST" in line for line in module.splitlines() if "stablehlo.dot_general" in line and "f32" in line)


def test_every_program_that_these_jobs_run_on_a_device(monkeypatch):
    lowered, run = set(), placement.Device.run

    def checked(self, kernel, *arrays, widen=True, **static):
        if kernel.__name__ not in lowered:
            with self.entered():
                check_lowering(partial(kernel, **static), *arrays)
        lowered.add(kernel.__name__)
        return run(self, kernel, *arrays, widen=widen, **static)

    monkeypatch.setattr(placement.Device, "run", checked)
    monkeypatch.setenv("QIDJAX_ROUTE", "accelerator")
    code, channel = qj.load("gnu:2,2").to_dense(), qj.Deletion()
    decoder = qj.recovery(code, channel)
    decoder.decode(decoder.correct(decoder.measure(np.ones(8), 0), 0))
    qj.gram(code, channel, method="definition"), qj.gram(qj.load("gnu:2,2,0,14").to_dense(), channel)
    qj.simulate(code, channel, recovery="optimal"), qj.fidelity(code, qj.Deletion(3), "optimal")
    long = qj.load("gnu:2,2,0,20").to_mps().orthonormalized()
    qj.gram(long, channel), qj.verify(long, channel, method="probe"), qj.verify(code, qj.Deletion(2), method="probe")
    qj.recovery_batch([code], channel)
    assert lowered >= {
        "blocked_gram",
        "defined_gram",
        "decoder_basis",
        "rotate_to_front",
        "deletion_gram",
        "over_probes",
        "slopes_of_next_error",
        "stacked_recovery",
    }


@pytest.mark.parametrize(
    ("solver", "arguments", "static"),
    [
        (solvers.damped_step, [VECTOR, VECTOR, 0.1], {"matrix_free": False}),
        (solvers.damped_step, [VECTOR, VECTOR, 0.1], {"matrix_free": True}),
        (quasi_newton.infidelity_and_gradient, [VECTOR], {}),
    ],
)
def test_solvers(x64, solver, arguments, static):
    check_lowering(partial(solver, problem=PROBLEM, **static), *arguments)


def test_batches(x64):
    shape = dense.Shape(2, 4, 2)
    kernels = [dense.full_kernel(Job(one, 0, 1).key, shape)[0] for one in (qj.Insertion(), qj.AmplitudeDamping(0.1))]
    for kernel in [*kernels, *screens(shape)]:
        check_lowering(partial(kernel.on_devices.on_tiles, tile=4), np.zeros((4, *[2] * 5), complex))
    kernel = words.word_kernel(Job(qj.Deletion(), 0, 1).key, (2, 2, 4), 2)
    check_lowering(partial(kernel.on_devices.on_tiles, tile=4), np.zeros((4, 2, 2, 4), np.int8))


@pytest.mark.parametrize("measure", [qj.kl_loss, qj.fidelity, partial(qj.fidelity, recovery="optimal")])
def test_measures_and_their_gradients_in_single_precision(measure):
    def value(codewords, sigma):
        return measure(qj.DenseCode(codewords), qj.Insertion(sigma=sigma))

    check_lowering(
        jax.value_and_grad(value, (0, 1)), np.zeros((2, 2, 2, 2), np.complex64), np.eye(2, dtype=np.complex64)
    )
