"""The table of routes. Of those that serve a job, the cheapest that fits is taken."""

from typing import Any, NamedTuple

from .._channels.operators import Operators
from .._codes.representation import Representation
from .._kernels.arrays import Array
from . import dense, mps, symmetric, words
from .probes.dense import DENSE_PROBES
from .probes.mps import MPS_PROBES
from .route import Cost, Product, Route, gram_need


class Offer(NamedTuple):
    route: Route
    cost: Cost
    # Why the job does not fit, or None if it does.
    obstacle: str | None


def best_offer(product: Product, form: Representation, operators: Operators) -> Offer | None:
    """The cheapest that fits; or else the cheapest, with its obstacle; or None if no route serves the job."""
    routes = [route for route in ROUTES if route.gives is product and route.serves(form, operators)]
    if not routes:
        return None
    priced = sorted(((route, route.cost(form, operators)) for route in routes), key=_multiplications)
    (route, cost), *dearer = priced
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


def _source_offer(form: Representation, operators: Operators) -> tuple[Offer, Operators]:
    source = operators.gram_source()
    assert source is not None
    offer = best_offer(Product.GRAM, form, source)
    assert offer is not None
    return offer, source


def _rearranged_cost(form: Representation, operators: Operators) -> Cost:
    cost = _source_offer(form, operators)[0].cost
    return cost._replace(needs=(gram_need(form, operators), *cost.needs))


def _rearranged_gram(form: Representation, operators: Operators) -> Array:
    offer, source = _source_offer(form, operators)
    return operators.edits[0].gram_from(offer.route.run(form, source))


def _has_source(form: Any, operators: Operators) -> bool:
    return operators.gram_source() is not None


# It goes by way of another route of the table, which is why it stands here.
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
)
