"""The encoded channel of a code that is short enough to write out: by its images, or by its outputs."""

from functools import cached_property

import jax
from jaxtyping import Inexact

from .._channels.chain import Stage
from .._channels.operators import BYTES_OF_AN_IMAGE_ENTRY, Operators
from .._codes.representation import Representation, orthonormalizer
from .._codes.states import flat_states
from .._kernels.arrays import Array, einsum, is_traced
from .._kernels.encoded import ByImages, ByOutputs
from .._kernels.outputs import choi_of_rows
from .._runtime.placement import Placement, place
from .densities import (
    BYTES_OF_AN_OUTPUT_ENTRY,
    ENTRY_COST,
    LARGEST_ROUTINE_NEED,
    Path,
    cheapest_start,
    local_error,
    path_of,
    through_stage,
)
from .route import Cost, Need, Product, Route, expansion_needs

# A Hermitian eigendecomposition of side N takes as long as this many times N^3 multiplications.
EIGH_COST = 16
# A routine job decomposes no larger matrix than this.
LARGEST_ROUTINE_MATRIX = 3000
# No machine holds this many amplitudes, so their contractions are not even priced.
_MOST_AMPLITUDES = 2**40


class Encoding:
    """A code's span, and what the output lengths of one channel on it can share."""

    def __init__(self, form: Representation, in_eigenbasis: bool = False) -> None:
        """With `in_eigenbasis` the operators insert sigma's eigenvectors. Otherwise they are smooth in sigma."""
        self.form = form
        self.in_eigenbasis = in_eigenbasis
        self.outputs: dict[Path, Array] = {}

    @cached_property
    def codewords(self) -> Inexact[Array, " K *word"]:
        return self.form.tensor()

    @cached_property
    def orthonormalizing(self) -> Inexact[Array, "K K"]:
        return orthonormalizer(self.form.overlaps())


def weighted(operators: Operators, bare: Array, sides: int, in_eigenbasis: bool) -> Array:
    return operators.weighted(bare, sides) if in_eigenbasis else operators.smoothly_weighted(bare, sides)


def weighted_bras(
    codewords: Inexact[Array, " K *word"],
    orthonormalizing: Inexact[Array, "K K"],
    operators: Operators,
    in_eigenbasis: bool = False,
) -> Inexact[Array, "AK d"]:
    """<i|A_a^† for an orthonormal basis of the span."""
    images = operators.images(einsum("ij,ix->jx", orthonormalizing, flat_states(codewords)))
    return weighted(operators, images, 1, in_eigenbasis).reshape(operators.count * len(codewords), -1).conj()


def _outputs_of_kets(codewords: Array, orthonormalizing: Array, operators: Operators) -> Inexact[Array, "K d K d"]:
    return choi_of_rows(weighted_bras(codewords, orthonormalizing, operators), len(codewords))


def _outputs_after(choi: Inexact[Array, "K d K d"], stage: Stage) -> Inexact[Array, "K out K out"]:
    return through_stage(choi, stage, local_error(stage))


def _placement(form: Representation, operators: Operators, work: int) -> Placement:
    return place(operators) if is_traced(operators) else place(form, work=work)


def _serves(form: Representation, operators: Operators) -> bool:
    if operators.is_merged or form.levels**form.length >= _MOST_AMPLITUDES:
        return False
    # Outputs add weak errors to strong ones, which loses their digits. The Gram matrix keeps them apart, and so is
    # left to serve for as long as it is no larger.
    return operators.count > operators.out_size or not any(map(_may_be_weak, operators.stages))


def _may_be_weak(stage: Stage) -> bool:
    """Whether its errors have weights of their own, which may be of any size."""
    return bool(jax.tree.leaves(stage))


def _cost(form: Representation, multiplications: int, need: Need, side: int) -> Cost:
    is_routine = side <= LARGEST_ROUTINE_MATRIX and need.size <= LARGEST_ROUTINE_NEED
    return Cost(multiplications, (*expansion_needs(form), need), is_routine=is_routine)


def measuring_cost(dimension: int, size: int) -> int:
    """For the Petz fidelity of outputs of side `size`: one root, and a few products for each pair of codewords."""
    return (EIGH_COST + 3 * dimension**2) * size**3


def _images_cost(form: Representation, operators: Operators) -> Cost:
    size = operators.out_size
    entries = operators.image_entries(form.dimension)
    independent = min(operators.count, form.dimension * size)
    # Each row meets the output's matrices twice, and the independent operators once.
    products = operators.count * form.dimension * size * (2 * size + independent)
    multiplications = 2 * ENTRY_COST * entries + products + EIGH_COST * size**3
    need = Need(
        size=BYTES_OF_AN_IMAGE_ENTRY * entries + BYTES_OF_AN_OUTPUT_ENTRY * max(size, independent) ** 2,
        purpose=f"applying every Kraus operator to {operators.length} qudits",
        placement=_placement(form, operators, multiplications),
    )
    return _cost(form, multiplications, need, side=max(size, independent))


def _by_images(form: Representation, operators: Operators, encoding: Encoding) -> list[ByImages]:
    placement = _placement(form, operators, _images_cost(form, operators).multiplications)
    arguments = encoding.codewords, encoding.orthonormalizing, Operators(operators.stages)
    return [ByImages(placement.run(weighted_bras, *arguments, in_eigenbasis=encoding.in_eigenbasis))]


def _outputs_cost(form: Representation, operators: Operators) -> Cost:
    start = cheapest_start(operators, form.dimension)
    multiplications = start.multiplications + measuring_cost(form.dimension, operators.out_size)
    need = Need(
        size=start.size(form.dimension),
        purpose=f"following the density matrices of {operators.length} qudits through the channel",
        placement=_placement(form, operators, multiplications),
    )
    return _cost(form, multiplications, need, side=form.dimension * operators.out_size)


def _by_outputs(form: Representation, operators: Operators, encoding: Encoding) -> list[ByOutputs]:
    placement = _placement(form, operators, _outputs_cost(form, operators).multiplications)
    known = encoding.outputs
    path = path_of(operators)
    start = cheapest_start(operators, form.dimension, known)
    if start.on_kets is not None:
        arguments = encoding.codewords, encoding.orthonormalizing, start.on_kets
        known[path[: start.done]] = placement.run(_outputs_of_kets, *arguments)
    for done in range(start.done, len(path)):
        known[path[: done + 1]] = placement.run(_outputs_after, known[path[:done]], path[done])
    return [ByOutputs(known[path])]


IMAGES = Route(
    name="encoded images",
    gives=Product.ENCODED,
    serves=_serves,
    cost=_images_cost,
    run=_by_images,
    keeps_operators=True,
)
OUTPUTS = Route(name="outputs", gives=Product.ENCODED, serves=_serves, cost=_outputs_cost, run=_by_outputs)
