"""Gram tensors of full state vectors: the route of a dense code, and of any other that knows no better one."""

import jax
from jaxtyping import Inexact

from .._channels.operators import Operators
from .._channels.stages import Deletions
from .._kernels.arrays import Array
from .._kernels.gram import gram_of_images, pairwise_gram
from .._runtime.blocks import deletion_gram
from .._runtime.placement import Placement, place

# Up to here the images fit a cache.
UNBLOCKED_ENTRIES = 2**18


def place_images(codewords: Inexact[Array, " K *word"], operators: Operators) -> Placement:
    """Where to apply the operators and take the overlaps."""
    work = operators.image_entries(len(codewords)) * operators.count * len(codewords)
    return place(codewords, operators.bare(), work=work)


def gram_of_states(codewords: Inexact[Array, " K *word"], operators: Operators) -> Inexact[Array, "A A K K"]:
    placement, t = place_images(codewords, operators), operators.count_of(Deletions)
    if t is not None and operators.image_entries(len(codewords)) > UNBLOCKED_ENTRIES:
        return deletion_gram(codewords, t, placement)
    operators.require_room_for_images(len(codewords), placement)
    return placement.fetch(gram_by_images, codewords, operators.bare())


def gram_by_definition(codewords: Inexact[Array, " K *word"], operators: Operators) -> Inexact[Array, "A A K K"]:
    placement = place_images(codewords, operators)
    operators.require_room_for_images(len(codewords), placement)
    return placement.compiled().fetch(defined_gram, codewords, operators.bare())


def overlaps_of_states(codewords: Inexact[Array, " K *word"]) -> Inexact[Array, "K K"]:
    """<i|j>. In one product, a large code would be copied for its conjugate."""
    return gram_of_states(codewords, Operators.deletions(codewords.ndim - 1, codewords.shape[1], 0))[0, 0]


def gram_by_images(codewords: Inexact[Array, " K *word"], operators: Operators) -> Inexact[Array, "A A K K"]:
    return gram_of_images(operators.images(flat_states(codewords)))


def defined_gram(codewords: Inexact[Array, " K *word"], operators: Operators) -> Inexact[Array, "A A K K"]:
    return pairwise_gram(operators.images(flat_states(codewords), by_definition=True))


def flat_states(codewords: Inexact[Array, " K *word"]) -> Inexact[Array, "K flat"]:
    """As vectors that can be indexed freely, which an array on an explicit mesh cannot."""
    if isinstance(codewords, jax.Array) and any((sharding := jax.typeof(codewords).sharding).spec):
        codewords = jax.sharding.reshard(codewords, jax.NamedSharding(sharding.mesh, jax.P()))
    return codewords.reshape(len(codewords), -1)
