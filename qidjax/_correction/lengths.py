"""A measure of the encoded channel, for each output length.

Outputs of different lengths are orthogonal, so the measure of the whole channel is the mixture of theirs. Every length
gets its route before any is computed, so that a refusal comes before the work.
"""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

from .._channels.channel import Channel
from .._channels.operators import Operators
from .._codes.representation import Representation
from .._errors import TooLargeError, whole_number
from .._kernels.arrays import is_traced
from .._kernels.encoded import ByBlocks, Encoded, measured
from .._routes.encoded import EIGH_COST, Encoding
from .._routes.jobs import fitting_offer
from .._routes.route import Product
from .._routes.table import Offer, best_offer
from .._runtime.placement import Placement, place
from .._runtime.threads import one_blas_thread
from .gram import errors_on

# A length with a probability below this cannot change a double.
_NEGLIGIBLE = 1e-18
# Below this probability, the last digits of a length's fidelity do not show in the sum.
_UNLIKELY = 1e-8
# With fewer multiplications than these, the threads of BLAS would mostly wait for each other.
_WORTH_BLAS_THREADS = 2**30


class Length(NamedTuple):
    operators: Operators
    # None if this length is left out.
    offer: Offer | None
    # Whether it may still be left out, if it turns out too large on the way.
    is_optional: bool = False


def planned_lengths(
    form: Representation, channel: Channel, max_deletions: int | None = None, may_omit: bool = True
) -> list[Length]:
    """Each output length with its route.

    Under a deletion rate with no `max_deletions`, `may_omit` leaves out a length that would take minutes: one for which
    no route's `Cost.is_routine` holds.
    """
    groups = errors_on(form, channel)
    most = len(groups) if max_deletions is None else whole_number(max_deletions, "max_deletions")
    lengths = []
    for deletions, operators in enumerate(groups):
        if deletions > most or (len(groups) > 1 and _is_below(operators, _NEGLIGIBLE)):
            lengths.append(Length(operators, offer=None))
        elif deletions and may_omit and max_deletions is None:
            offer = best_offer(Product.ENCODED, form, operators, accepts=lambda route, cost: cost.is_routine)
            fits = offer is not None and offer.obstacle is None
            lengths.append(Length(operators, offer if fits else None, is_optional=True))
        else:
            lengths.append(Length(operators, fitting_offer(Product.ENCODED, form, operators)))
    return lengths


def _is_below(operators: Operators, probability: float) -> bool:
    return not is_traced(operators.probability) and bool(operators.probability < probability)


def measure_each(form: Representation, lengths: Sequence[Length], measure: str) -> list[Any]:
    """One result for each length, or None where it is left out."""
    encoding = Encoding(form)
    results = []
    for length in lengths:
        try:
            is_small = length.offer is not None and length.offer.cost.multiplications < _WORTH_BLAS_THREADS
            with one_blas_thread() if is_small else nullcontext():
                results.append(_measure_one(encoding, length, measure))
        except TooLargeError:
            if not length.is_optional:
                raise
            results.append(None)
    return results


def _measure_one(encoding: Encoding, length: Length, measure: str) -> Any:
    if length.offer is None:
        return None
    form = encoding.form
    parts = length.offer.route.run(form, length.operators, encoding)
    if measure == "optimal" and not is_traced(parts) and _is_below(length.operators, _UNLIKELY):
        measure = "nearly optimal"
    return sum(
        placement_of(form, part).fetch(measured, part, dimension=form.dimension, measure=measure) for part in parts
    )


def placement_of(form: Representation, part: Encoded | ByBlocks) -> Placement:
    """Where a part is measured: with the code or the part, if either is on a device."""
    (array,) = part
    return place(form, array, work=EIGH_COST * array.size * array.shape[-1])
