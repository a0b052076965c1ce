"""The jobs that are timed, and their sizes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from .._batch.api import verify_batch
from .._channels.edits import Deletion
from .._channels.operators import Operators
from .._codes.dense import DenseCode
from .._codes.states import UNBLOCKED_ENTRIES
from .._correction.measures import kl_loss
from .._correction.verdict import verify
from .._kernels.blocks import Layout
from .._runtime.blocks import host_layout, xla_layout
from .._runtime.memory import require_memory
from .._runtime.placement import Device

AXES = {"length": "qudits n", "levels": "levels l", "t": "deletions t", "batch": "codes in the batch"}
_DIMENSION = 2


@dataclass(frozen=True)
class Case:
    """Random complex codes with two logical states. `axis` is the size that changes along this case's series."""

    job: str
    axis: str
    length: int
    levels: int = 2
    t: int = 1
    batch: int = 1

    @property
    def size(self) -> int:
        return int(getattr(self, self.axis))

    def codes(self) -> np.ndarray:
        size = 16 * self.batch * _DIMENSION * self.levels**self.length
        require_memory(size * (4 if self.job == "gradient" else 3), "this case", "it is left out")
        return random_codes(self.batch, self.length, _DIMENSION, self.levels)

    def runner(self, device: jax.Device) -> Callable[[np.ndarray], Callable[[], float]]:
        """A function that puts the codes on the device, and gives the job on them. The job's answer is one number."""
        channel, placement = Deletion(self.t), Device(device)

        def slope(codewords: jax.Array) -> jax.Array:
            return jax.numpy.linalg.norm(jax.grad(lambda x: kl_loss(DenseCode(x), channel))(codewords).reshape(-1))

        def prepare(codes: np.ndarray) -> Callable[[], float]:
            held: Any = codes if self.job == "batch" else codes[0]
            if self.job == "gradient" or (placement.is_accelerator and self.job == "verify"):
                placement.require_memory(2 * held.nbytes, "this case", "it is left out")
                with placement.entered():
                    held = jax.device_put(held, device)
            if self.job == "batch":
                return lambda: float(verify_batch(held, channel).violation.mean())
            if self.job == "gradient":
                return lambda: float(placement.run(slope, held))
            code = DenseCode(held)
            return lambda: verify(code, channel).violation

        return prepare

    def operations(self, device: jax.Device) -> float:
        """The floating-point operations in the job's matrix products, with coinciding rows counted once."""
        operators = Operators.deletions(self.length, self.levels, self.t)
        layout, placement = Layout(self.length, self.levels, _DIMENSION, self.t, 0), Device(device)
        if operators.image_entries(_DIMENSION) <= UNBLOCKED_ENTRIES:
            rows, each = layout.side, {"verify": 8, "batch": 4, "gradient": 24}[self.job]
        elif self.job == "gradient" or placement.is_accelerator:
            rows, each = xla_layout(layout, placement).distinct_rows, 10 if self.job == "gradient" else 4
        else:
            rows, each = host_layout(layout).distinct_rows, 3
        return float(each * rows**2 * self.levels ** (self.length - self.t) * self.batch)


def series(quick: bool) -> Iterator[list[Case]]:
    plans = {
        Case("verify", "length", 0): (range(8, 21, 4), range(6, 31, 2)),
        Case("verify", "levels", 7): ((3, 4, 5), range(2, 10)),
        Case("verify", "t", 12): ((1, 2), (1, 2, 3)),
        Case("batch", "batch", 8): ((64, 512, 4096), [4**power for power in range(2, 10)]),
        Case("batch", "length", 0, batch=256): ((4, 7, 10), range(4, 15, 2)),
        Case("batch", "levels", 4, batch=256): ((2, 3, 4), range(2, 9)),
        Case("batch", "t", 7, batch=64): ((1, 2), (1, 2, 3)),
        Case("gradient", "length", 0): ((8, 12, 16), range(6, 31, 2)),
        Case("gradient", "levels", 6): ((3, 4), range(2, 10)),
        Case("gradient", "t", 9): ((1, 2), (1, 2, 3)),
    }
    for case, (few, all_sizes) in plans.items():
        yield [replace(case, **{case.axis: size}) for size in (few if quick else all_sizes)]  # type: ignore[arg-type]


def random_codes(count: int, length: int, dimension: int, levels: int, real: bool = False) -> np.ndarray:
    """Seeded and orthonormal, with no second array of that size."""
    states = np.empty((count, dimension, levels**length), float if real else complex)
    np.random.default_rng(0).standard_normal(out=states.view(float))
    for i in range(dimension):
        for j in range(i):
            states[:, i] -= np.vecdot(states[:, j], states[:, i])[:, None] * states[:, j]
        states[:, i] /= np.sqrt(np.vecdot(states[:, i], states[:, i]).real)[:, None]
    return states.reshape(count, dimension, *[levels] * length)
