"""The public classes of codes: a name and metadata around a representation, which knows nothing of them."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, Self, cast

import numpy as np

from .._errors import InputError, shorten, whole_number
from .._pytree import Constant, Pytree
from .._runtime.placement import host_doubles, is_on_device
from . import dense, mps, symmetric, words
from .dense import Dense, checked_dense
from .mps import Chain, checked_chain
from .representation import Representation, Terms
from .spelling import spell
from .symmetric import Counts, Symmetric, checked_symmetric
from .words import Words, checked_words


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


class DenseCode(Code):
    """Codewords as an array of shape (K, l, ..., l), taken as they are. Differentiable.

    A NumPy array is copied. A JAX array stays on its device, or on several if it is sharded over its leading qudits.

    Args:
        codewords: real or complex; the first axis after K is the first qudit.

    Example:
        >>> qj.DenseCode(np.eye(8)[[0, 7]].reshape(2, 2, 2, 2))
        DenseCode(length=3, levels=2, dimension=2)
    """

    _form: Dense

    def __init__(self, codewords: Any) -> None:
        self._hold(checked_dense(codewords))

    @staticmethod
    def _form_from(fields: dict[str, Any]) -> Representation:
        return Dense(fields["codewords"])

    @property
    def codewords(self) -> Any:
        """The amplitudes as a NumPy array. Reading them copies a code that is on a device to the host."""
        return self._shown(self._form.codewords)


class WordCode(Constant, Code):
    """Each codeword is a list of words, or `{word: amplitude}`, and is normalised here.

    A word is a string of digits, symbols separated by commas above ten levels, or a tuple. Where the amplitudes
    within each codeword are equal, the code is the paper's sets A_i and verdicts are exact. An amplitude may be a text
    such as "-sqrt(3/10)" or "1/2 + sqrt(5)/4", which also keeps a yes exact.

    Args:
        codewords: K lists or mappings.
        levels: l; by default the largest symbol plus one.

    Example:
        >>> qj.WordCode([["0000", "1111"], {"0011": 1, "1100": -1}])
        WordCode(length=4, levels=2, dimension=2)
    """

    _form: Words

    def __init__(self, codewords: Iterable[Any], levels: int | None = None) -> None:
        self._hold(checked_words(codewords, levels))

    @staticmethod
    def _form_from(fields: dict[str, Any]) -> Representation:
        terms = Terms(fields["_symbols"], fields["_owners"], list(fields["_terms"]))
        return Words.from_terms(terms, fields["_levels"], len(fields["_sizes"]))

    @property
    def codewords(self) -> list[dict[str, complex]]:
        """Each codeword as a mapping from words to amplitudes."""
        return self._form.listed()

    def delta_minus(self, position: int, symbol: int) -> list[set[str]]:
        """The paper's Delta^-_{p,b}(A_i) for each i: the words with `symbol` at `position`, that symbol removed."""
        self._check_edit(position, symbol, self.length)
        symbols, owners, _ = self._form.terms()
        chosen = symbols[:, position] == symbol
        return self._by_owner(np.delete(symbols[chosen], position, axis=1), owners[chosen])

    def delta_plus(self, position: int, symbol: int) -> list[set[str]]:
        """The paper's Delta^+_{p,b}(A_i) for each i: every word with `symbol` put in at `position`."""
        self._check_edit(position, symbol, self.length + 1)
        symbols, owners, _ = self._form.terms()
        return self._by_owner(np.insert(symbols, position, symbol, axis=1), owners)

    def _check_edit(self, position: int, symbol: int, positions: int) -> None:
        for name, value, bound in (("position", position, positions), ("symbol", symbol, self.levels)):
            if whole_number(value, name) >= bound:
                raise InputError(f"{name} counts from 0 and must be below {bound}, got {value}")

    def _by_owner(self, symbols: np.ndarray, owners: np.ndarray) -> list[set[str]]:
        return [{spell(word, self.levels) for word in symbols[owners == i]} for i in range(self.dimension)]


class SymmetricCode(Code):
    """Each codeword is `{Dicke state: amplitude}` and is normalised here. Differentiable.

    A Dicke state is a tuple of symbol counts or, for qubits, a weight. Verdicts on deletions are exact where all
    amplitudes are whole numbers, fractions, or texts such as "-sqrt(3/10)" or "1/2 + sqrt(5)/4".

    Args:
        codewords: K mappings.
        length: n, the number of qudits.
        levels: l, the dimension of one qudit.

    Example:
        >>> print(qj.verify(qj.SymmetricCode([{0: 1, 4: 1}, {2: 1}], length=4), qj.Deletion()))
        correctable (violation 0, exact)
    """

    _form: Symmetric

    def __init__(self, codewords: Iterable[Mapping[Any, Any]], length: int, levels: int = 2) -> None:
        self._hold(checked_symmetric(codewords, length, levels))

    @staticmethod
    def _form_from(fields: dict[str, Any]) -> Representation:
        form = Symmetric(fields["counts"], fields["amplitudes"])
        form.roots = fields.get("_roots")
        return form

    @property
    def counts(self) -> tuple[Counts, ...]:
        """The symbol counts of the Dicke states in use."""
        return self._form.counts

    @property
    def amplitudes(self) -> Any:
        """(K, len(counts))."""
        return self._form.amplitudes

    @property
    def codewords(self) -> list[dict[Any, complex]]:
        """Each codeword as a mapping from Dicke states, which for qubits are weights, to amplitudes."""
        return self._form.listed()


class MPSCode(Code):
    r"""A matrix product state: one array of shape (left, l, right) for each qudit.

    The first left bond is the logical index, and the last right bond is 1.

    The arrays are not normalised. NumPy arrays are copied, and JAX arrays stay on their device. Differentiable.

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
        self._hold(checked_chain(sites))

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


# The public class and the representation of each kind.
KINDS: dict[str, tuple[type[Code], type[Representation]]] = {
    Dense.kind: (DenseCode, Dense),
    Words.kind: (WordCode, Words),
    Symmetric.kind: (SymmetricCode, Symmetric),
    Chain.kind: (MPSCode, Chain),
}

# Stored pickles name each public class by the module of its representation.
for _module, _public in ((dense, DenseCode), (words, WordCode), (symmetric, SymmetricCode), (mps, MPSCode)):
    setattr(_module, _public.__name__, _public)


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
    marked = form.marked(source._form.rounding, source._form.doubt_about_levels)
    return code_of(marked).named(source.name, source.metadata)


def converted(code: Code, kind: str, **options: Any) -> Code:
    if code._form.kind == kind and not options:
        return code
    return relabelled(KINDS[kind][1].converted(form_of(code), **options), code)


def with_remarks(code: Code, remarks: Sequence[str]) -> Code:
    code._remarks = (*code._remarks, *remarks)
    return code


def remarks_on(code: Code) -> tuple[str, ...]:
    return code._remarks
