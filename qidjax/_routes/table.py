"""The table of routes. Of those that serve a job, the cheapest that fits is taken."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._channels.operators import Operators
from .._codes.representation import Representation, orthonormalizer
from .._kernels.arrays import Array
from .._kernels.encoded import ByGram
from .._kernels.gram import as_matrix, change_logical_basis
from . import dense, encoded, mps, spin, symmetric, words
from .probes.dense import DENSE_PROBES
from .probes.mps import MPS_PROBES
from .route import Cost, Product, Route, gram_need


class Offer(NamedTuple):
    route: Route
    cost: Cost
    # Why the job does not fit, or None if it does.
    obstacle: str | None


def best_offer(
    product: Product,
    form: Representation,
    operators: Operators,
    accepts: Callable[[Route, Cost], bool] = lambda route, cost: True,
) -> Offer | None:
    """The cheapest that fits; or else the cheapest, with its obstacle; or None if no accepted route serves the job."""
    routes = [route for route in ROUTES if route.gives is product and route.serves(form, operators)]
    priced = [(route, route.cost(form, operators)) for route in routes]
    accepted = [(route, cost) for route, cost in priced if accepts(route, cost)]
    if not accepted:
        return None
    (route, cost), *dearer = sorted(accepted, key=_multiplications)
    cheapest = Offer(route, cost, cost.obstacle())
    if cheapest.obstacle is None:
        return cheapest
    for route, cost in dearer:
        # A second choice that runs for hours is worse than a refusal.
        if cost._replace(is_time_limited=True).obstacle() is None:
            return Offer(route, cost, obstacle=None)
    return cheapest


def _multiplications(priced: tuple[Route, Cost]) -> int:
    return priced[1].multiplications


def fits(product: Product, form: Representation, operators: Operators) -> bool:
    offer = best_offer(product, form, operators)
    return offer is not None and offer.obstacle is None


def _gram_offer(form: Representation, operators: Operators) -> Offer:
    offer = best_offer(Product.GRAM, form, operators)
    assert offer is not None
    return offer


def _source_offer(form: Representation, operators: Operators) -> tuple[Offer, Operators]:
    source = operators.gram_source()
    assert source is not None
    return _gram_offer(form, source), source


def _rearranged_cost(form: Representation, operators: Operators) -> Cost:
    cost = _source_offer(form, operators)[0].cost
    return cost._replace(needs=(gram_need(form, operators), *cost.needs))


def _rearranged_gram(form: Representation, operators: Operators) -> Array:
    offer, source = _source_offer(form, operators)
    return operators.edits[0].gram_from(offer.route.run(form, source))


def _has_source(form: Any, operators: Operators) -> bool:
    return operators.gram_source() is not None


def orthonormal_gram(form: Representation, operators: Operators, bare: Array) -> Array:
    """A bare Gram tensor, in an orthonormal basis of the code's span."""
    # Completeness gives the overlaps from one place of a deletion, without another pass over the codewords.
    overlaps = operators.overlaps_from(bare)
    return change_logical_basis(bare, orthonormalizer(form.overlaps() if overlaps is None else overlaps))


def _gram_matrix_cost(form: Representation, operators: Operators) -> Cost:
    cost = _gram_offer(form, operators).cost
    side = operators.count * form.dimension
    return cost._replace(
        multiplications=cost.multiplications + (encoded.EIGH_COST + 1) * side**3,
        is_routine=side <= encoded.LARGEST_ROUTINE_MATRIX,
    )


def _by_gram_matrix(form: Representation, operators: Operators, encoding: encoded.Encoding) -> list[ByGram]:
    gram = orthonormal_gram(form, operators, _gram_offer(form, operators).route.run(form, operators))
    return [ByGram(as_matrix(encoded.weighted(operators, gram, 2, encoding.in_eigenbasis)))]


# These two go by way of other routes of the table, which is why they stand here.
GRAM_MATRIX = Route(
    name="Gram matrix",
    gives=Product.ENCODED,
    serves=lambda form, operators: True,
    cost=_gram_matrix_cost,
    run=_by_gram_matrix,
    alternatives=mps.with_smaller_bonds,
    keeps_operators=True,
)
_REARRANGED = Route(
    name="rearranged deletions", gives=Product.GRAM, serves=_has_source, cost=_rearranged_cost, run=_rearranged_gram
)

ROUTES: tuple[Route, ...] = (
    _REARRANGED,
    dense.IMAGES,
    dense.BLOCKS,
    words.WORDS,
    symmetric.MERGED,
    symmetric.LOOKUP,
    mps.SWEEP,
    mps.PAIRS,
    words.EXACT_WORDS,
    symmetric.EXACT_SYMMETRIC,
    DENSE_PROBES,
    MPS_PROBES,
    GRAM_MATRIX,
    encoded.IMAGES,
    encoded.OUTPUTS,
    spin.SPIN_BLOCKS,
)
