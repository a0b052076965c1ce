"""How much work one fact of a report may take."""

import math
from typing import NamedTuple

from .._errors import TooLargeError

# Some seconds on two cores, in the multiplications of a large matrix product.
_MULTIPLICATIONS = 2 * 10**10


class Budget(NamedTuple):
    """`effort` is a multiple of the default. Costs are counted and not timed, so a report is the same on every run."""

    effort: float

    def allows(self, multiplications: float) -> bool:
        return multiplications <= self.effort * _MULTIPLICATIONS

    def require(self, multiplications: float, job: str, is_least: bool = False) -> None:
        """`is_least` says that the job was stopped on the way, and may need more than this."""
        if self.allows(multiplications):
            return
        exponent = math.ceil(math.log10(multiplications) - math.log10(_MULTIPLICATIONS))
        if exponent > 3:
            raise TooLargeError(f"{job} would take about 10^{exponent} times the default effort")
        effort = math.ceil(multiplications / _MULTIPLICATIONS)
        raise TooLargeError(f"{job} needs --effort {effort}{' or more' if is_least else ''}")
