"""The public face of a code: a name and metadata around a representation."""

import copy
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

from .._errors import InputError, shorten, whole_number
from .._pytree import Pytree
from .._runtime.placement import host_doubles, is_on_device
from .representation import Representation

if TYPE_CHECKING:
    from .dense import DenseCode
    from .mps import MPSCode
    from .symmetric import SymmetricCode
    from .words import WordCode

# The public class and the representation of each kind. A subclass enters itself, so this module imports none.
KINDS: dict[str, tuple[type["Code"], type[Representation]]] = {}


class Code(Pytree):
    """K logical states of n qudits with l levels each.

    This base is for type checks, not for subclassing.

    Example:
        >>> code = qj.load("shibayama-6")
        >>> code.length, code.levels, code.dimension, code.to_dense().codewords.shape
        (6, 3, 3, (3, 3, 3, 3, 3, 3, 3))
    """

    name: str | None = None
    metadata: Mapping[str, Any] = MappingProxyType({})
    _leaves: ClassVar[tuple[str, ...]] = ("_form",)
    _form: Representation
    _is_rebuilt = True
    # What a reader assumed or passed over.
    _remarks: tuple[str, ...] = ()

    def __init__(self) -> None:
        raise TypeError("Code is for type checks; make a DenseCode, WordCode, SymmetricCode or MPSCode")

    def __init_subclass__(cls, form: type[Representation] | None = None) -> None:
        super().__init_subclass__()
        if form is not None:
            KINDS[form.kind] = cls, form

    @property
    def length(self) -> int:
        """n, the number of qudits."""
        return self._form.length

    @property
    def levels(self) -> int:
        """l, the dimension of one qudit."""
        return self._form.levels

    @property
    def dimension(self) -> int:
        """K, the number of logical states."""
        return self._form.dimension

    def to_dense(self) -> "DenseCode":
        """The same code as K tensors of rank n."""
        return cast("DenseCode", converted(self, "dense"))

    def to_words(self) -> "WordCode":
        """The same code as words with amplitudes, each codeword normalised."""
        return cast("WordCode", converted(self, "words"))

    def to_symmetric(self) -> "SymmetricCode":
        """The same code on Dicke states; an error if it is not permutation-invariant."""
        return cast("SymmetricCode", converted(self, "symmetric"))

    def to_mps(self, max_bond: int | None = None) -> "MPSCode":
        """A matrix product state, with bonds cut to `max_bond` if given. Its `truncation_error` says what that lost."""
        limit = {} if max_bond is None else {"max_bond": whole_number(max_bond, "max_bond", 1)}
        return cast("MPSCode", converted(self, "mps", **limit))

    def orthonormalized(self) -> Self:
        """The orthonormal codewords nearest to these that span the same space (Löwdin's choice)."""
        return cast(Self, relabelled(form_of(self).orthonormalized(), self))

    def named(self, name: str | None, metadata: Mapping[str, Any] | None = None) -> Self:
        """A copy with another name and, if given, other metadata."""
        if name is not None and not isinstance(name, str):
            raise InputError(f"name must be a string, got {shorten(name)}")
        renamed = copy.copy(self)
        renamed.name = name
        if metadata is not None:
            renamed.metadata = dict(metadata)
        return renamed

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may hold the fields of the code itself, with no representation around them."""
        if "_form" not in state:
            kept = {key: value for key, value in state.items() if key in ("name", "metadata")}
            state = kept | {"_form": self._form_from(state).marked(state.get("_rounding", 0.0)), "_is_rebuilt": False}
        vars(self).update(state)

    @staticmethod
    def _form_from(fields: dict[str, Any]) -> Representation:
        raise InputError("this pickle holds no code")

    def _hold(self, form: Representation) -> None:
        self._form, self._is_rebuilt = form, False

    def _shown(self, array: Any) -> Any:
        """In NumPy; but a code that JAX has rebuilt, as it does a gradient, gives back the leaf that it was handed."""
        return host_doubles(array) if is_on_device(array) and not self._is_rebuilt else array

    def __repr__(self) -> str:
        name = "" if self.name is None else f"{self.name!r}, "
        return f"{type(self).__name__}({name}length={self.length}, levels={self.levels}, dimension={self.dimension})"


def as_code(value: Any) -> Code:
    if not isinstance(value, Code):
        raise InputError(f"code must be a code, from qidjax.load(...) or DenseCode(array) say; got {shorten(value)}")
    return value


def form_of(code: Code) -> Representation:
    return as_code(code)._form.concrete()


def code_of(form: Representation) -> Code:
    code = object.__new__(KINDS[form.kind][0])
    code._hold(form)
    return code


def relabelled(form: Representation, source: Code) -> Code:
    """A code that came of `source`, and so has its name, its metadata and its rounding."""
    return code_of(form.marked(source._form.rounding, source._form.doubt_about_levels)).named(
        source.name, source.metadata
    )


def converted(code: Code, kind: str, **options: Any) -> Code:
    if code._form.kind == kind and not options:
        return code
    return relabelled(KINDS[kind][1].converted(form_of(code), **options), code)


def with_remarks(code: Code, remarks: Sequence[str]) -> Code:
    code._remarks = (*code._remarks, *remarks)
    return code


def remarks_on(code: Code) -> tuple[str, ...]:
    return code._remarks
