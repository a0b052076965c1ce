"""Gram tensors from all l^n amplitudes. These routes serve every code that is short enough to write out."""

from jaxtyping import Inexact

from .._channels.operators import BYTES_OF_AN_IMAGE_ENTRY, Operators
from .._codes.representation import Representation
from .._codes.states import UNBLOCKED_ENTRIES, flat_states, gram_by_images
from .._kernels.arrays import Array, contraction_cost
from .._kernels.gram import pairwise_gram
from .._runtime.blocks import deletion_gram
from .._runtime.placement import Placement, place
from .route import Cost, Need, Product, Route, expansion_needs, gram_need


def _multiplications(form: Representation, operators: Operators) -> int:
    """For the product of all images with each other."""
    rows = (operators.count * form.dimension, operators.out_size)
    return contraction_cost("ax,bx->ab", rows, rows) + operators.image_entries(form.dimension)


def _placement(form: Representation, operators: Operators) -> Placement:
    return place(form, operators.bare(), work=_multiplications(form, operators))


def _images_cost(form: Representation, operators: Operators) -> Cost:
    images = Need(
        size=BYTES_OF_AN_IMAGE_ENTRY * operators.image_entries(form.dimension),
        purpose=f"applying every Kraus operator to {operators.length} qudits",
        placement=_placement(form, operators),
    )
    return Cost(_multiplications(form, operators), (gram_need(form, operators), *expansion_needs(form), images))


def _gram_of_images(form: Representation, operators: Operators) -> Inexact[Array, "A A K K"]:
    return _placement(form, operators).fetch(gram_by_images, form.tensor(), operators.bare())


def defined_gram(codewords: Inexact[Array, " K *word"], operators: Operators) -> Inexact[Array, "A A K K"]:
    """The definition: every operator is an einsum at its positions, and the overlaps are a vmap over all pairs."""
    return pairwise_gram(operators.images(flat_states(codewords), by_definition=True))


def _gram_by_definition(form: Representation, operators: Operators) -> Inexact[Array, "A A K K"]:
    return _placement(form, operators).compiled().fetch(defined_gram, form.tensor(), operators.bare())


def _blocks_serve(form: Representation, operators: Operators) -> bool:
    return operators.plain_deletions is not None and operators.image_entries(form.dimension) > UNBLOCKED_ENTRIES


def _blocks_cost(form: Representation, operators: Operators) -> Cost:
    """Only one triangle is multiplied, and no image is stored."""
    return Cost(_multiplications(form, operators) // 2, (gram_need(form, operators), *expansion_needs(form)))


def _gram_in_blocks(form: Representation, operators: Operators) -> Inexact[Array, "A A K K"]:
    return deletion_gram(form.tensor(), operators.edits[0].t, _placement(form, operators))


def _always(form: Representation, operators: Operators) -> bool:
    return True


# Not in the table: every route there is held to this one.
DEFINITION = Route(name="definition", gives=Product.GRAM, serves=_always, cost=_images_cost, run=_gram_by_definition)
IMAGES = Route(name="images", gives=Product.GRAM, serves=_always, cost=_images_cost, run=_gram_of_images)
BLOCKS = Route(name="blocks", gives=Product.GRAM, serves=_blocks_serve, cost=_blocks_cost, run=_gram_in_blocks)
