"""Codewords as full state vectors."""

import jax
from jaxtyping import Inexact

from .._channels.operators import Operators
from .._kernels.arrays import Array
from .._kernels.gram import gram_of_images
from .._runtime.blocks import deletion_gram
from .._runtime.placement import Placement, place

# Up to here the images fit a cache.
UNBLOCKED_ENTRIES = 2**18


def place_images(codewords: Inexact[Array, " K *word"], operators: Operators) -> Placement:
    """Where to apply the operators and take the overlaps."""
    work = operators.image_entries(len(codewords)) * operators.count * len(codewords)
    return place(codewords, operators.bare(), work=work)


def overlaps_of_states(codewords: Inexact[Array, " K *word"]) -> Inexact[Array, "K K"]:
    """<i|j>, as the Gram tensor of no deletions. In one product, a large code would be copied for its conjugate."""
    no_deletions = Operators.deletions(codewords.ndim - 1, codewords.shape[1], t=0)
    placement = place_images(codewords, no_deletions)
    if codewords.size > UNBLOCKED_ENTRIES:
        return deletion_gram(codewords, 0, placement)[0, 0]
    return placement.fetch(gram_by_images, codewords, no_deletions)[0, 0]


def gram_by_images(codewords: Inexact[Array, " K *word"], operators: Operators) -> Inexact[Array, "A A K K"]:
    return gram_of_images(operators.images(flat_states(codewords)))


def flat_states(codewords: Inexact[Array, " K *word"]) -> Inexact[Array, "K flat"]:
    """As vectors that can be indexed freely, which an array on an explicit mesh cannot."""
    if isinstance(codewords, jax.Array):
        sharding = jax.typeof(codewords).sharding
        if any(sharding.spec):
            codewords = jax.sharding.reshard(codewords, jax.NamedSharding(sharding.mesh, jax.P()))
    return codewords.reshape(len(codewords), -1)
