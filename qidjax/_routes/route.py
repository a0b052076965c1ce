"""What a route says of itself: which jobs it serves, what one costs, and how to run it."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum
from typing import Any, NamedTuple

from .._channels.operators import Operators
from .._codes.representation import Representation
from .._errors import TooLargeError
from .._runtime.placement import HOST, Placement

# About five minutes on two cores.
MOST_MULTIPLICATIONS = 5 * 10**11


class Product(Enum):
    """What a route gives."""

    # The Gram tensor of the bare operators.
    GRAM = "gram"
    # The evidence for a verdict, in exact arithmetic if that is quick enough. It need not hold a Gram tensor.
    EVIDENCE = "evidence"
    # A network that contracts the Kraus legs with given vectors.
    PROBE = "probe"
    # The encoding followed by the channel, as parts with orthogonal outputs. Fidelities are measured on those.
    ENCODED = "fidelity"


class Need(NamedTuple):
    """Memory for one part of a job."""

    size: int
    purpose: str
    placement: Placement = HOST


class Cost(NamedTuple):
    multiplications: int
    needs: tuple[Need, ...] = ()
    # Whether a job past MOST_MULTIPLICATIONS is refused. That is for routes where memory sets no such limit.
    is_time_limited: bool = False
    # Whether the job is small enough to run for an output length that could be left out instead.
    is_routine: bool = True

    def obstacle(self) -> str | None:
        """Why the job cannot run here, or None if it can."""
        try:
            for need in self.needs:
                need.placement.require_memory(need.size, need.purpose)
        except TooLargeError as error:
            return str(error)
        if self.is_time_limited and self.multiplications > MOST_MULTIPLICATIONS:
            work = f"{Decimal(self.multiplications):.1e} multiplications"
            return f"the contraction takes {work}, above the limit of {MOST_MULTIPLICATIONS:.0e}"
        return None


class Alternative(NamedTuple):
    """A code on which a route would serve or fit, and what to tell the user. Only the code's shape is filled in."""

    form: Representation
    operators: Operators
    advice: str


@dataclass(frozen=True)
class Route:
    """Each function takes a code's representation and the operators of one output length."""

    name: str
    gives: Product
    serves: Callable[[Any, Operators], bool]
    cost: Callable[[Any, Operators], Cost]
    run: Callable[..., Any]
    # Changes to the code that might open this route, the mildest first.
    alternatives: Callable[[Any, Operators], list[Alternative]] = lambda form, operators: []
    # Whether an encoded channel from this route still tells the channel's own Kraus operators apart.
    keeps_operators: bool = False


def gram_need(form: Representation, operators: Operators) -> Need:
    """A complex Gram tensor, and the three copies that a verdict makes."""
    count = operators.count
    shown = f"{count:,}" if count < 10**12 else f"about 2^{count.bit_length() - 1}"
    purpose = f"the Gram tensor of {shown} Kraus operators and {form.dimension} codewords"
    return Need(64 * (count * form.dimension) ** 2, purpose)


def require_room_for_gram(form: Representation, operators: Operators) -> None:
    need = gram_need(form, operators)
    need.placement.require_memory(need.size, need.purpose)


def expansion_needs(form: Representation) -> tuple[Need, ...]:
    """For writing out all l^n amplitudes."""
    if form.is_expanded:
        return ()
    return (Need(form.bytes_to_expand, f"writing {form.length} qudits of {form.levels} levels as a dense tensor"),)
