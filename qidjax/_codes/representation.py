"""The one interface between a way of holding codewords and the rest of the package."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from jaxtyping import Inexact, Int, Integer

from .._channels.operators import Operators
from .._errors import InputError
from .._kernels.arrays import Array, is_traced
from .._kernels.spectral import inverse_sqrt
from .._pytree import Pytree
from .._runtime.memory import require_memory
from .._runtime.placement import Placement, host_doubles, place, reshaped
from .sets import WordSets

DEFAULT_TOLERANCE = 1e-10


class Terms(NamedTuple):
    """Distinct words with amplitudes that are not zero, sorted by the codeword that owns them."""

    symbols: Integer[np.ndarray, "W n"]
    owners: Int[np.ndarray, " W"]
    amplitudes: Sequence[complex]


class Representation(Pytree, ABC):
    """Codewords in some form. Only the abstract members are needed: the others have defaults that go by `tensor`."""

    kind: ClassVar[str]
    # Whether every permutation of the qudits leaves each codeword as it is.
    is_symmetric: ClassVar[bool] = False
    # Whether all l^n amplitudes are held already, so that dense vectors cost no more than the code does.
    is_expanded: ClassVar[bool] = False
    # How far the amplitudes may be from the ones meant, if they were typed to a few digits or held in single precision.
    rounding: float = 0.0
    # What to do about it, if the codewords came as flat vectors and taking them as one qudit was only a guess.
    doubt_about_levels: str | None = None

    @property
    @abstractmethod
    def length(self) -> int: ...

    @property
    @abstractmethod
    def levels(self) -> int: ...

    @property
    @abstractmethod
    def dimension(self) -> int: ...

    @classmethod
    @abstractmethod
    def converted(cls, other: "Representation") -> Self:
        """The codewords of `other`, in this form."""

    @abstractmethod
    def expanded(self) -> Inexact[Array, " K *word"]:
        """All amplitudes, flat or as a tensor."""

    @abstractmethod
    def overlaps(self) -> Inexact[Array, "K K"]:
        """<i|j>."""

    @abstractmethod
    def combined(self, matrix: Inexact[Array, "K new"]) -> Self:
        """The codewords sum_i matrix[i, j] |i>."""

    @property
    def bytes_to_expand(self) -> int:
        """Complex amplitudes, and two copies on the way."""
        return int(48 * self.dimension * self.levels**self.length)

    def tensor(self) -> Inexact[Array, " K *word"]:
        """All amplitudes, with one axis for each qudit."""
        job = f"writing {self.length} qudits of {self.levels} levels as a dense tensor"
        require_memory(self.bytes_to_expand, job, "verify and gram need none for deletions and insertions")
        return reshaped(self.expanded(), (self.dimension, *(self.levels,) * self.length))

    def terms(self) -> Terms:
        codewords = host_doubles(self.tensor())
        # Each word has its symbols twice, and an amplitude as a Python object.
        size = np.count_nonzero(codewords) * (16 * self.length + 200)
        require_memory(int(size), "listing the words of this code", "keep it dense, in an .npz file")
        entries = np.argwhere(codewords)
        return Terms(entries[:, 1:], entries[:, 0], codewords[codewords != 0].tolist())

    def chain(self) -> list[Inexact[np.ndarray, "_left l _right"]]:
        """The sites of some matrix product state of the code."""
        require_memory(96 * self.dimension * self.levels**self.length, "factorising this code", "keep it dense")
        rest = host_doubles(self.tensor())
        right = 1
        sites = []
        # From the right, each QR factorisation splits off one site with orthonormal rows.
        for _ in range(self.length - 1):
            orthonormal, triangle = np.linalg.qr(rest.reshape(-1, self.levels * right).T)
            sites.append(orthonormal.T.reshape(-1, self.levels, right))
            rest = triangle.T
            right = len(sites[-1])
        return [rest.reshape(self.dimension, self.levels, right), *reversed(sites)]

    def sites_in_place(self) -> Sequence[Inexact[Array, "_left l _right"]]:
        """`chain`, but on the device where the code is held as sites."""
        return self.chain()

    @property
    def bond_bound(self) -> int | None:
        """Bounds the bonds of `chain`. None if they are as large as a full state needs."""
        if self.is_symmetric:
            # A bond holds the symbol counts of the rest.
            return max(math.comb(self.length + self.levels - 1, self.length), self.dimension)
        return None

    def arrays(self) -> dict[str, np.ndarray]:
        """What an .npz file holds."""
        return {"codewords": host_doubles(self.tensor())}

    def listed(self) -> Sequence[Mapping[Any, complex]] | None:
        """What a text holds, if that is no conversion: each codeword as `{word or Dicke state: amplitude}`."""
        return None

    @property
    def is_exact(self) -> bool:
        """Whether exact arithmetic may know more of the amplitudes than their doubles show."""
        return False

    @property
    def sets(self) -> WordSets | None:
        """The paper's sets A_i, if each codeword is held as words of one amplitude."""
        return None

    def on_own_terms(self) -> tuple["Representation", Inexact[np.ndarray, "K term"]] | None:
        """For a code with few terms: a code with each of them as a codeword, and the amplitudes on those."""
        return None

    def marked(self, rounding: float, doubt_about_levels: str | None = None) -> Self:
        if (rounding, doubt_about_levels) == (self.rounding, self.doubt_about_levels):
            return self
        marked = copy.copy(self)
        marked.rounding = rounding
        marked.doubt_about_levels = doubt_about_levels
        return marked

    @property
    def words(self) -> WordSets | None:
        """The words of each codeword, if it is held as words of any amplitudes."""
        return None

    def concrete(self) -> Self:
        """Ready for a call, where a jitted function or an optimiser has left its own arrays in it."""
        return self

    def placement(self, work: int) -> Placement:
        return place(self, work=work)

    def orthonormalized(self) -> Self:
        form = self
        # The second pass removes the error that badly conditioned codewords leave after the first.
        for _ in range(1 if is_traced(self) else 2):
            form = form.combined(orthonormalizer(form.overlaps()))
        return form

    def merged(self, operators: Operators) -> Operators:
        """An equivalent Kraus set with fewer operators, if the representation knows one."""
        return operators


def orthonormalizer(overlaps: Inexact[Array, "K K"]) -> Inexact[Array, "K K"]:
    """overlaps^(-1/2), which combines codewords into the nearest orthonormal ones."""
    if not is_traced(overlaps):
        if not np.isfinite(overlaps).all():
            raise InputError("the overlaps of the codewords are not finite: an entry is NaN, infinite or far too large")
        values = np.linalg.eigvalsh(overlaps)
        if values[0] <= 1e-13 * values[-1]:
            raise InputError("the codewords are linearly dependent, so they do not span a code of this dimension")
    return inverse_sqrt(overlaps)
