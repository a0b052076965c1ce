"""What to tell a user whose job fits no route. Each piece of advice names a job that the table says does fit."""

from collections.abc import Sequence

from .._channels.operators import Operators
from .._codes.representation import Representation
from .._errors import TooLargeError, plural
from .route import Product
from .table import ROUTES, fits


def refusal(obstacle: str, products: Sequence[Product], form: Representation, operators: Operators) -> TooLargeError:
    """`products` are those that would each have answered the user's question."""
    advice = [
        _other_method(products, form, operators),
        _fewer_errors(products, form, operators),
        _other_code(products, form, operators),
    ]
    return TooLargeError("; ".join([obstacle, *filter(None, advice)]))


def _any_fits(products: Sequence[Product], form: Representation, operators: Operators) -> bool:
    return any(fits(product, form, operators) for product in products)


def _other_method(products: Sequence[Product], form: Representation, operators: Operators) -> str | None:
    if list(products) == [Product.GRAM] and fits(Product.PROBE, form, operators):
        return 'verify with method="probe" (--method probe) gives a verdict without it'
    if list(products) == [Product.PROBE] and fits(Product.GRAM, form, operators):
        return 'method="gram" (--method gram) fits'
    return None


def _fewer_errors(products: Sequence[Product], form: Representation, operators: Operators) -> str | None:
    """The cost grows with the number of errors, so bisection finds the most that fit."""
    fitting = 0
    too_many = operators.most_errors
    while too_many - fitting > 1:
        middle = (fitting + too_many) // 2
        if _any_fits(products, form, operators.with_at_most(middle)):
            fitting = middle
        else:
            too_many = middle
    if not fitting:
        return None
    in_each_step = " in each step" if len(operators.stages) > 1 else ""
    return f"fewer errors fit: {plural(fitting, 'error')}{in_each_step}"


def _other_code(products: Sequence[Product], form: Representation, operators: Operators) -> str | None:
    for route in ROUTES:
        if route.gives in products:
            for alternative in route.alternatives(form, operators):
                if _any_fits(products, alternative.form, alternative.operators):
                    return alternative.advice
    return None
