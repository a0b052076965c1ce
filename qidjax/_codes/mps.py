"""Codes held as matrix product states with a logical leg."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from jaxtyping import Inexact

from .._errors import InputError, shorten
from .._kernels import mps
from .._kernels.arrays import Array
from .._runtime.inputs import as_array
from .._runtime.placement import Kernel, host_doubles, is_on_device, place
from .._runtime.precision import input_rounding
from .representation import Representation

# Relative to the norm of the state, a Schmidt value below this is rounding.
_ZERO_SINGULAR_VALUE = 1e-14


class Chain(Representation):
    kind = "mps"
    _leaves = ("sites",)
    truncation_error = 0.0

    def __init__(self, sites: Sequence[Inexact[Array, "_left l _right"]]) -> None:
        self.sites = list(sites)

    @classmethod
    def converted(cls, other: Representation, max_bond: int | None = None) -> Self:
        sites, lost = _compress(other.chain(), max_bond)
        form = cls(sites)
        form.truncation_error = lost
        return form

    @property
    def length(self) -> int:
        return len(self.sites)

    @property
    def levels(self) -> int:
        return int(self.sites[0].shape[1])

    @property
    def dimension(self) -> int:
        return int(self.sites[0].shape[0])

    @property
    def bond(self) -> int:
        return max(int(site.shape[0]) for site in self.sites)

    def chain(self) -> list[np.ndarray]:
        return [host_doubles(site) for site in self.sites]

    def sites_in_place(self) -> list[Array]:
        return self.sites

    @property
    def bond_bound(self) -> int:
        return self.bond

    def arrays(self) -> dict[str, np.ndarray]:
        return {f"site_{p}": site for p, site in enumerate(self.chain())}

    def expanded(self) -> Array:
        return place(self).run(mps.expand, self.sites)

    def overlaps(self) -> Array:
        return self.contract(mps.overlaps, self.length, dimension=self.dimension)

    def orthonormalized(self) -> Self:
        # A long chain of arbitrary tensors has a norm far outside the range of a double, so that goes first.
        scales = self.contract(mps.site_scales, self.length)
        return Representation.orthonormalized(type(self)(place(self).run(mps.rescale, self.sites, scales)))

    def combined(self, matrix: Array) -> Self:
        return type(self)([place(self, matrix).run(mps.combine, self.sites[0], matrix), *self.sites[1:]])

    @property
    def bytes_to_contract(self) -> int:
        """The padded sites with their copies, and an environment for each pair of logical states at each of them."""
        return 16 * self.length * self.bond**2 * self.levels * (8 + 3 * self.dimension**2)

    def contract(self, kernel: Kernel, transfers: int, *tables: np.ndarray, **static: Any) -> Any:
        """Run a kernel of that many transfer steps on the sites, padded to one shape."""
        placement = self.placement(2 * transfers * self.levels * self.bond**3)
        job = f"contracting {self.length} sites of bond dimension {self.bond}"
        placement.require_memory(self.bytes_to_contract, job, "lower it with to_mps(max_bond=...)")
        # Padding hundreds of sites is slow to compile, so NumPy's arrays are stacked by NumPy.
        if any(map(is_on_device, self.sites)):
            stacked = place(self).run(mps.stack, self.sites)
        else:
            stacked = mps.stack(self.sites)
        return placement.compiled().fetch(kernel, stacked, *tables, **static)


def checked_chain(sites: Iterable[Any]) -> Chain:
    """From the arguments of `MPSCode`, or an InputError that says what is wrong with them."""
    if isinstance(sites, str) or not isinstance(sites, Iterable):
        raise InputError(f"sites must be a list of arrays of shape (left, l, right), got {shorten(sites)}")
    given = list(sites)
    if not given:
        raise InputError("an MPSCode needs at least one site")
    arrays = [as_array(site, f"site {p}") for p, site in enumerate(given)]
    _check_shapes(arrays)
    copies = [site.copy() if isinstance(site, np.ndarray) else site for site in arrays]
    # The rounding of the sites adds up.
    return Chain(copies).marked(input_rounding(given) * len(given))


def _check_shapes(sites: list[Array]) -> None:
    for p, site in enumerate(sites):
        if site.ndim != 3 or not site.size or site.shape[1] < 2 or site.shape[1] != sites[0].shape[1]:
            raise InputError(f"site {p} must have shape (left, l, right), with one l >= 2 for all; got {site.shape}")
        if p and site.shape[0] != sites[p - 1].shape[2]:
            raise InputError(
                f"site {p} has a left bond of {site.shape[0]}, but site {p - 1} a right bond of {sites[p - 1].shape[2]}"
            )
    if sites[-1].shape[2] != 1:
        raise InputError(f"the last site must have a right bond of 1, got {sites[-1].shape[2]}")


def _compress(sites: list[np.ndarray], limit: int | None) -> tuple[list[np.ndarray], float]:
    """The sites without Schmidt values that vanish or exceed the limit, and the loss ||cut - whole|| / ||whole||."""
    sites, exponent = _with_orthonormal_rows(sites)
    whole = np.linalg.norm(sites[0])
    lost = 0.0
    for p in range(len(sites) - 1):
        left, values, right = np.linalg.svd(sites[p].reshape(-1, sites[p].shape[2]), full_matrices=False)
        rank = int((values > _ZERO_SINGULAR_VALUE * whole).sum())
        keep = max(min(rank, limit or rank), 1)
        lost += float((values[keep:] ** 2).sum())
        sites[p] = left[:, :keep].reshape(*sites[p].shape[:2], keep)
        sites[p + 1] = np.tensordot(values[:keep, None] * right[:keep], sites[p + 1], 1)
    # The norm may be outside the range of a double, so every site takes a share of it.
    shares = np.diff(np.linspace(0, exponent, len(sites) + 1).round())
    sites = [site * 2.0**share for site, share in zip(sites, shares, strict=True)]
    return sites, float(lost**0.5 / whole) if whole else 0.0


def _with_orthonormal_rows(sites: list[np.ndarray]) -> tuple[list[np.ndarray], int]:
    """The same state divided by 2^exponent, with orthonormal rows in each site but the first; and the exponent."""
    sites = list(sites)
    total = 0
    for p in reversed(range(len(sites))):
        _, exponent = math.frexp(abs(sites[p]).max())
        sites[p] = sites[p] * 2.0**-exponent
        total += exponent
        if p:
            orthonormal, rest = np.linalg.qr(sites[p].reshape(len(sites[p]), -1).T)
            sites[p] = orthonormal.T.reshape(-1, *sites[p].shape[1:])
            sites[p - 1] = sites[p - 1] @ rest.T
    return sites, total
