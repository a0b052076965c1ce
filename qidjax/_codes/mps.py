"""Codes held as matrix product states with a logical leg."""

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
from .code import Code
from .representation import Representation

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
        form = cls(list(sites))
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
        stacked = (
            place(self).run(mps.stack, self.sites) if any(map(is_on_device, self.sites)) else mps.stack(self.sites)
        )
        return placement.compiled().fetch(kernel, stacked, *tables, **static)


class MPSCode(Code, form=Chain):
    r"""Site p has shape (left, l, right); the first left bond is the logical index and the last right bond is 1.

    The arrays are taken as they are, and JAX arrays stay on their device. Differentiable.

    The amplitude of the word $x$ in codeword $i$ is entry $i$ of the product $M_1^{x_1} \cdots M_n^{x_n}$.

    Args:
        sites: n arrays.

    Example:
        >>> copy = np.einsum("as,sb->asb", np.eye(2), np.eye(2))
        >>> qj.MPSCode([copy] * 99 + [np.eye(2)[:, :, None]])
        MPSCode(length=100, levels=2, dimension=2)
    """

    _form: Chain

    def __init__(self, sites: Iterable[Any]) -> None:
        if isinstance(sites, str) or not isinstance(sites, Iterable):
            raise InputError(f"sites must be a list of arrays of shape (left, l, right), got {shorten(sites)}")
        given = list(sites)
        if not given:
            raise InputError("an MPSCode needs at least one site")
        arrays = [as_array(site, f"site {p}") for p, site in enumerate(given)]
        for p, site in enumerate(arrays):
            if site.ndim != 3 or not site.size or site.shape[1] < 2 or site.shape[1] != arrays[0].shape[1]:
                raise InputError(
                    f"site {p} must have shape (left, l, right), with one l >= 2 for all; got {site.shape}"
                )
            if p and site.shape[0] != arrays[p - 1].shape[2]:
                raise InputError(
                    f"site {p} has a left bond of {site.shape[0]}, "
                    f"but site {p - 1} a right bond of {arrays[p - 1].shape[2]}"
                )
        if arrays[-1].shape[2] != 1:
            raise InputError(f"the last site must have a right bond of 1, got {arrays[-1].shape[2]}")
        own = [site.copy() if isinstance(site, np.ndarray) else site for site in arrays]
        self._hold(Chain(own).marked(input_rounding(given) * len(given)))

    @property
    def sites(self) -> list[Any]:
        """The arrays, in NumPy."""
        return [self._shown(site) for site in self._form.sites]

    @property
    def bond_dimension(self) -> int:
        """The largest bond, the logical one included."""
        return self._form.bond

    @staticmethod
    def _form_from(fields: dict[str, Any]) -> Representation:
        form = Chain(fields["sites"])
        form.truncation_error = fields.get("truncation_error", 0.0)
        return form

    @property
    def truncation_error(self) -> float:
        """What `to_mps` lost, as ||cut - whole|| / ||whole||."""
        return self._form.truncation_error


def _compress(sites: list[np.ndarray], limit: int | None) -> tuple[list[np.ndarray], float]:
    """Drop Schmidt values that vanish or exceed the limit. The loss is ||cut - whole|| / ||whole||."""
    sites = list(sites)
    for p in range(len(sites) - 1, 0, -1):
        orthonormal, rest = np.linalg.qr(sites[p].reshape(len(sites[p]), -1).T)
        sites[p] = orthonormal.T.reshape(-1, *sites[p].shape[1:])
        sites[p - 1] = sites[p - 1] @ rest.T
    whole, lost = np.linalg.norm(sites[0]), 0.0
    for p in range(len(sites) - 1):
        left, values, right = np.linalg.svd(sites[p].reshape(-1, sites[p].shape[2]), full_matrices=False)
        keep = max(min(int((values > _ZERO_SINGULAR_VALUE * whole).sum()), limit or len(values)), 1)
        lost += float((values[keep:] ** 2).sum())
        sites[p] = left[:, :keep].reshape(*sites[p].shape[:2], keep)
        sites[p + 1] = np.tensordot(values[:keep, None] * right[:keep], sites[p + 1], 1)
    return sites, float(lost**0.5 / whole) if whole else 0.0
