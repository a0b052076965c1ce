"""Running a job on the route that the table picks."""

from typing import Any

import numpy as np
from jaxtyping import Inexact

from .._channels.operators import Operators
from .._codes.representation import Representation
from .._errors import TooLargeError
from .._kernels.arrays import Array
from .._kernels.residuals import dense_residuals
from .advice import refusal
from .dense import DEFINITION
from .evidence import Evidence
from .route import Product
from .table import Offer, best_offer


class NoRouteFits(TooLargeError):
    """A refusal that keeps its cause apart, so that a caller with more ways to an answer can advise anew."""

    obstacle: str


def _refused(obstacle: str, product: Product, form: Representation, operators: Operators) -> NoRouteFits:
    error = NoRouteFits(str(refusal(obstacle, [product], form, operators)))
    error.obstacle = obstacle
    return error


def fitting_offer(product: Product, form: Representation, operators: Operators) -> Offer:
    """That of the best route. Raises TooLargeError, with advice, if none fits."""
    offer = best_offer(product, form, operators)
    obstacle = f"no route gives a {product.value} of this code under this channel" if offer is None else offer.obstacle
    if offer is None or obstacle is not None:
        raise _refused(str(obstacle), product, form, operators)
    return offer


def run(product: Product, form: Representation, operators: Operators, *arguments: Any, **settings: Any) -> Any:
    """What the best route gives."""
    return fitting_offer(product, form, operators).route.run(form, operators, *arguments, **settings)


def gram_tensor(form: Representation, operators: Operators) -> Inexact[Array, "A A K K"]:
    """The Gram tensor of the bare operators."""
    return run(Product.GRAM, form, operators)


def gram_by_definition(form: Representation, operators: Operators) -> Inexact[Array, "A A K K"]:
    """The same, with no route: each operator an einsum, and each pair in turn."""
    obstacle = DEFINITION.cost(form, operators).obstacle()
    if obstacle is not None:
        raise TooLargeError(f"{obstacle}; the definition is for small checks")
    return DEFINITION.run(form, operators)


def evidence_for(form: Representation, operators: Operators) -> Evidence:
    """From a route that can be exact, if one serves. Otherwise from the Gram tensor, in floating point."""
    offer = best_offer(Product.EVIDENCE, form, operators)
    if offer is None:
        return _evidence_from_gram(form, operators)
    if offer.obstacle is not None:
        raise _refused(offer.obstacle, Product.GRAM, form, operators)
    try:
        return offer.route.run(form, operators)
    except TooLargeError as error:
        # How often the images of words meet shows only on the way.
        raise _refused(str(error), Product.GRAM, form, operators) from None


def _evidence_from_gram(form: Representation, operators: Operators) -> Evidence:
    bare = np.asarray(gram_tensor(form, operators))
    overlaps = operators.overlaps_from(bare)
    if overlaps is None:
        overlaps = form.overlaps()
    gram = np.asarray(operators.unweighted(bare))
    return Evidence(dense_residuals(gram, None), np.asarray(overlaps), gram=gram)
