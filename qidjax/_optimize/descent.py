"""Many starts as one vmapped, jitted loop, spread over the devices. It runs in slices, so that it can be stopped."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from .._runtime.chunks import spread_over_devices
from .._runtime.placement import to_host

STEPS = 300
_SLICE_SECONDS = 0.5
Loss = Callable[..., jax.Array]


def _optimiser(method: str, rate: Any) -> Any:
    import optax

    return (
        optax.lbfgs(memory_size=6) if method == "lbfgs" else optax.adam(lambda count: rate * (1 - 0.9 * count / STEPS))
    )


@partial(jax.jit, static_argnames=("loss", "method"))
def advance(carry: Any, first: Any, stop: Any, rate: Any, data: Any, loss: Loss, method: str) -> Any:
    """Steps `first` to `stop` of every start. `carry` is the vectors, the optimiser's states and the losses so far."""
    optimiser = _optimiser(method, rate)

    def value(vector: jax.Array) -> jax.Array:
        return loss(vector, *data)

    def step(count: jax.Array, own: Any) -> Any:
        vector, state, losses = own
        found, slope = jax.value_and_grad(value)(vector)
        update, state = optimiser.update(slope, state, vector, value=found, grad=slope, value_fn=value)
        return vector + update, state, losses.at[count].set(found)

    return jax.vmap(lambda own: jax.lax.fori_loop(first, stop, step, own))(carry)


def descend(
    vectors: Float[np.ndarray, "start size"], loss: Loss, data: tuple[Any, ...], method: str, tick: Callable[[], None]
) -> tuple[Float[np.ndarray, "start size"], Float[np.ndarray, "start step"]]:
    """The end points, and the losses on the way. `tick` is called between slices."""
    rate, count = 0.3 * float(np.sqrt(np.mean(vectors**2))), len(vectors)
    shapes = jax.eval_shape(jax.vmap(_optimiser(method, rate).init), vectors)
    first_state = to_host(_optimiser(method, rate).init(jnp.asarray(vectors[0])))
    states = jax.tree.map(
        lambda leaf, own: np.broadcast_to(np.asarray(leaf, own.dtype), own.shape), first_state, shapes
    )
    carry, data = spread_over_devices((vectors, states, np.zeros((count, STEPS))), data)
    done, size = 0, 1
    while done < STEPS:
        began, stop = time.monotonic(), min(done + size, STEPS)
        carry = jax.block_until_ready(advance(carry, done, stop, rate, data, loss, method))
        size, done = max(min(int(size * _SLICE_SECONDS / (time.monotonic() - began + 1e-9)), 8 * size), 1), stop
        tick()
    return to_host(carry[0])[:count], to_host(carry[2])[:count]
