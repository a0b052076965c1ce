"""Many starts as one vmapped, jitted loop, spread over the devices. Each start has a *lane* of that loop.

The optimisers are Optax's, since nothing that runs on the host could keep the lanes on their devices.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from .._errors import TooLargeError
from .._runtime.chunks import items_at_once, spread_over_devices
from .._runtime.devices import default_devices
from .._runtime.memory import require_memory
from .._runtime.placement import to_host
from .run import Run

STEPS = 300
# The loop runs in slices of about this long, between which a search can report and stop.
_SLICE_SECONDS = 0.5
_FASTEST_SLICE_GROWTH = 8
# Adam's first rate, relative to a typical entry, and the share of it that is left at the end. Set by trial.
_RELATIVE_RATE = 0.3
_RATE_DECAY = 0.9
_LBFGS_MEMORY = 6

Loss = Callable[..., jax.Array]


class Lanes(NamedTuple):
    """The state of the loop. Every array has a row for each lane."""

    vectors: Any
    optimiser_states: Any
    losses: Any


def lanes_that_fit(lane_bytes: int, wanted: int) -> int:
    """`wanted`, a power of two, or fewer where memory is short; and more on accelerators that have room."""
    device = default_devices()[0]
    require_memory(lane_bytes, "one start of this search", device=device)
    lanes = wanted
    while lanes > 1:
        try:
            require_memory(lanes * lane_bytes, "these starts", device=device)
            break
        except TooLargeError:
            lanes //= 2
    return items_at_once(lane_bytes, lanes)


def _optimiser(method: str, rate: Any) -> Any:
    import optax

    if method == "lbfgs":
        return optax.lbfgs(memory_size=_LBFGS_MEMORY)
    return optax.adam(lambda step: rate * (1 - _RATE_DECAY * step / STEPS))


@partial(jax.jit, static_argnames=("loss", "method"))
def advance(lanes: Lanes, first: Any, stop: Any, rate: Any, data: Any, loss: Loss, method: str) -> Lanes:
    """Steps `first` up to `stop` of every lane, on `loss(vector, *data)`."""
    optimiser = _optimiser(method, rate)

    def value(vector: jax.Array) -> jax.Array:
        return loss(vector, *data)

    def step(number: jax.Array, lane: Lanes) -> Lanes:
        vector, state, losses = lane
        current, slope = jax.value_and_grad(value)(vector)
        update, state = optimiser.update(slope, state, vector, value=current, grad=slope, value_fn=value)
        return Lanes(vector + update, state, losses.at[number].set(current))

    return jax.vmap(lambda lane: jax.lax.fori_loop(first, stop, step, lane))(lanes)


def descend(
    vectors: Float[np.ndarray, "start size"], loss: Loss, data: tuple[Any, ...], method: str, run: Run
) -> tuple[Float[np.ndarray, "start size"], Float[np.ndarray, "start step"]]:
    """The end points after `STEPS` steps of "adam" or "lbfgs", and the losses on the way."""
    count = len(vectors)
    rate = _RELATIVE_RATE * float(np.sqrt(np.mean(vectors**2)))
    lanes = Lanes(vectors, _first_states(_optimiser(method, rate), vectors), np.zeros((count, STEPS)))
    lanes, data = spread_over_devices(lanes, data)
    done = 0
    slice_steps = 1
    while done < STEPS:
        began = time.monotonic()
        stop = min(done + slice_steps, STEPS)
        lanes = run.wait_for(advance, lanes, done, stop, rate, data, loss, method)
        done = stop
        steps_in_time = int(slice_steps * _SLICE_SECONDS / (time.monotonic() - began + 1e-9))
        slice_steps = max(min(steps_in_time, _FASTEST_SLICE_GROWTH * slice_steps), 1)
        run.tick()
    # The lanes were padded to fill the devices.
    return to_host(lanes.vectors)[:count], to_host(lanes.losses)[:count]


def _first_states(optimiser: Any, vectors: Float[np.ndarray, "start size"]) -> Any:
    """A first state depends only on the size, so one is repeated. It is cast to the types that the loop returns."""
    outlines = jax.eval_shape(jax.vmap(optimiser.init), vectors)
    state = to_host(optimiser.init(jnp.asarray(vectors[0])))
    return jax.tree.map(lambda leaf, like: np.broadcast_to(np.asarray(leaf, like.dtype), like.shape), state, outlines)
