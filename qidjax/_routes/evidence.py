"""What a verdict is read from."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from .._kernels.moments import MomentMiss
from .._kernels.residuals import Residuals


class Evidence(NamedTuple):
    residuals: Residuals
    # None where they need no check.
    overlaps: Inexact[np.ndarray, "K K"] | None
    # The unweighted Gram tensor, if it was computed on the way.
    gram: Inexact[np.ndarray, "A A K K"] | None = None
    # The natural size of each operator's image, where that can be far below one.
    scales: Float[np.ndarray, " A"] | None = None
    # A stricter test at a given tolerance, where small residuals alone do not show that the conditions hold.
    moments: Callable[[float], MomentMiss] | None = None

    @property
    def is_exact(self) -> bool:
        return self.residuals.failures is not None
