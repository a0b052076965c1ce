"""Deletion codes that are built from other codes: by tags, by markers and as products."""

import math
from functools import cache

import numpy as np

from .._errors import InputError, whole_number
from .._kernels.dicke import multinomial
from .._runtime.memory import require_memory
from .._runtime.placement import host_doubles
from .amplitudes import product_of
from .code import Code, code_of, form_of
from .dense import Dense
from .mps import Chain
from .representation import Representation
from .spelling import MAX_LEVELS, symbol_type
from .symmetric import Symmetric
from .words import Words

# A product of more words than this takes minutes to list, and a dense one of more amplitudes takes gigabytes.
_MOST_WORDS = 2**24
_MOST_AMPLITUDES = 2**27
# What Python spends on a word besides its symbols: the amplitude, and its places in a few lists.
_BYTES_PER_WORD = 200


def matsumoto_hagiwara(code: Code, t: int) -> Code:
    """Tag each qudit with its position mod t + 1. If `code` corrects t erasures, the result corrects t deletions.

    The symbol s at position p becomes s (t + 1) + p mod (t + 1), so the tags show where qudits were lost.
    An MPSCode stays one, and any other code becomes a WordCode.

    Args:
        code: of l levels. The result has l (t + 1).
        t: how many deletions.

    Example:
        >>> qj.max_correctable(qj.catalog.matsumoto_hagiwara(qj.load("five-qubit"), 2))
        2
    """
    form = form_of(code)
    period = whole_number(t, "t", 1) + 1
    if period * form.levels > MAX_LEVELS:
        raise InputError(f"the tagged code would have more than {MAX_LEVELS} levels")
    if isinstance(form, Chain):
        tagged: Representation = _tagged_chain(form, period)
    else:
        words = _as_words(form)
        symbols = words.support.symbols.astype(int) * period + np.arange(form.length) % period
        tagged = _respelled(words, symbols, period * form.levels)
    name = f"matsumoto-hagiwara:{code.name or 'code'},{t}"
    return code_of(tagged.marked(form.rounding)).named(name, {"source": "Matsumoto and Hagiwara, arXiv:2102.04230"})


def _tagged_chain(form: Chain, period: int) -> Chain:
    sites = form.chain()
    require_memory(period * sum(site.nbytes for site in sites), "the tagged MPS", "use fewer deletions")
    tagged = []
    for position, site in enumerate(sites):
        left, levels, right = site.shape
        wider = np.zeros((left, levels * period, right), site.dtype)
        wider[:, position % period :: period] = site
        tagged.append(wider)
    return Chain(tagged)


def markers(code: Code, t: int) -> Code:
    """Write each qudit as a block of qubits, with t zeros and t ones between blocks. t erasures become t deletions.

    If `code` corrects t erasures, the result corrects t deletions: the markers show which blocks have lost a qubit.
    An MPSCode stays one, and any other code becomes a WordCode.

    Args:
        code: N qudits of l levels. A block has E = ceil(log2 l) qubits, so the result has N (E + 2t) - 2t.
        t: how many deletions.

    Example:
        >>> marked = qj.catalog.markers(qj.load("one-erasure:4,4"), 1)
        >>> marked.length, marked.dimension, qj.max_correctable(marked)
        (14, 16, 1)
    """
    form = form_of(code)
    t = whole_number(t, "t", 1)
    width = (form.levels - 1).bit_length()
    if isinstance(form, Chain):
        marked: Representation = _marked_chain(form, width, t)
    else:
        marked = _marked_words(_as_words(form), width, t)
    name = f"markers:{code.name or 'code'},{t}"
    return code_of(marked.marked(form.rounding)).named(name, {"source": "Hagiwara, arXiv:2306.13399"})


def _marked_words(words: Words, width: int, t: int) -> Words:
    symbols = words.support.symbols
    require_memory(3 * symbols.size * (width + 2 * t), "the words with their markers", "use fewer deletions")
    # Each block is followed by its marker, and the last marker is then cut off.
    blocks = np.zeros((*symbols.shape, width + 2 * t), np.uint8)
    for bit in range(width):
        blocks[:, :, bit] = (symbols >> (width - 1 - bit)) & 1
    blocks[:, :, width + t :] = 1
    return _respelled(words, blocks.reshape(len(symbols), -1)[:, : -2 * t], 2)


def _marked_chain(form: Chain, width: int, t: int) -> Chain:
    size = 16 * form.length * form.bond**2 * (4**width + 4 * t)
    require_memory(size, "the MPS with its markers", "lower its bond with to_mps(max_bond=...)")
    marked = []
    for position, site in enumerate(form.chain()):
        left, levels, right = site.shape
        if position:
            marked += [_fixed_qubit(0, left)] * t + [_fixed_qubit(1, left)] * t
        # Every qubit of a block but the last hands its bit on through the bond. The last holds the amplitudes.
        for bit in range(width - 1):
            bond = left * 2**bit
            marked.append(np.eye(2 * bond).reshape(bond, 2, 2 * bond))
        marked.append(_with_levels(site, 2**width, axes=[1]).reshape(-1, 2, right))
    return Chain(marked)


def _fixed_qubit(symbol: int, bond: int) -> np.ndarray:
    site = np.zeros((bond, 2, bond))
    site[:, symbol] = np.eye(bond)
    return site


def product(first: Code, second: Code) -> Code:
    """The tensor product: lengths add and dimensions multiply. It corrects t deletions if both codes do.

    Codeword i K_2 + j is codeword i of the first code followed by codeword j of the second. The product of word codes
    and symmetric codes is a WordCode, and that with a dense code is dense. It is an MPSCode if a factor is one, or if
    it would be too large otherwise.

    Args:
        first: on the first qudits.
        second: on the last qudits. The result has the larger number of levels of the two.

    Example:
        >>> small = qj.load("hagiwara-nakayama-4")
        >>> print(qj.verify(qj.catalog.product(small, small), qj.Deletion()))
        correctable (violation 0, exact)
    """
    left = form_of(first)
    right = form_of(second)
    levels = max(left.levels, right.levels)
    amplitudes = left.dimension * right.dimension * levels ** (left.length + right.length)
    has_chain = isinstance(left, Chain) or isinstance(right, Chain)
    if _listed_words(left) * _listed_words(right) <= _MOST_WORDS:
        joined: Representation = _product_of_words(_as_words(left), _as_words(right), levels)
    elif amplitudes <= _MOST_AMPLITUDES and not has_chain:
        joined = _product_of_tensors(left, right, levels)
    else:
        joined = _product_of_chains(left, right, levels)
    name = f"product:{first.name or 'code'},{second.name or 'code'}"
    return code_of(joined.marked(left.rounding + right.rounding)).named(name, {"source": "a tensor product"})


def _listed_words(form: Representation) -> float:
    """At most how many words the codewords have, or infinity for a form that does not list them."""
    if isinstance(form, Words):
        return len(form.support.symbols)
    if isinstance(form, Symmetric):
        count = sum(multinomial(counts) for row in form.rows() for counts in row)
        return count if count <= _MOST_WORDS else math.inf
    return math.inf


def _product_of_words(left: Words, right: Words, levels: int) -> Words:
    count = len(left.written) * len(right.written)
    size = count * (2 * (left.length + right.length) + _BYTES_PER_WORD)
    require_memory(size, f"a product with {count:,} words", "take the product of smaller codes")
    first, second = divmod(np.arange(count), len(right.written))
    order = np.lexsort((right.support.owners[second], left.support.owners[first]))
    first = first[order]
    second = second[order]
    symbols: np.ndarray = np.hstack([left.support.symbols[first], right.support.symbols[second]]).astype(
        symbol_type(levels)
    )
    sizes = np.outer(left.support.sizes, right.support.sizes).reshape(-1)
    if _are_plain_sets(left) and _are_plain_sets(right):
        return Words(symbols, sizes.tolist(), levels)

    # Few amplitudes differ, and an exact product is slow. Equal doubles need not be equal numbers, so go by identity.
    by_identity = {id(amplitude): amplitude for amplitude in (*left.written, *right.written)}
    times = cache(lambda one, other: product_of(by_identity[one], by_identity[other]))
    pairs = zip(first.tolist(), second.tolist(), strict=True)
    amplitudes = [times(id(left.written[i]), id(right.written[j])) for i, j in pairs]
    return Words(symbols, _by_codeword(amplitudes, sizes), levels)


def _product_of_tensors(left: Representation, right: Representation, levels: int) -> Dense:
    first, second = (
        _with_levels(host_doubles(form.tensor()), levels, axes=list(range(1, form.length + 1))).reshape(
            form.dimension, -1
        )
        for form in (left, right)
    )
    require_memory(16 * first.size * second.size, "the dense product", "convert a factor with to_mps()")
    return Dense(np.kron(first, second).reshape(-1, *[levels] * (left.length + right.length)))


def _product_of_chains(left: Representation, right: Representation, levels: int) -> Chain:
    first, second = ([_with_levels(site, levels, axes=[1]) for site in form.chain()] for form in (left, right))
    size = right.dimension**2 * sum(site.nbytes for site in first)
    require_memory(size, "the product as an MPS", "put the code of smaller dimension second")
    # The second logical index travels beside the bonds of the first code.
    beside = np.eye(right.dimension)[:, None, :]
    return Chain([*(np.kron(site, beside) for site in first), *second])


def _with_levels(array: np.ndarray, levels: int, axes: list[int]) -> np.ndarray:
    """The array with zeros for the added levels on each of `axes`."""
    widths = [(0, levels - size if axis in axes else 0) for axis, size in enumerate(array.shape)]
    return np.pad(array, widths)


def _as_words(form: Representation) -> Words:
    return form if isinstance(form, Words) else Words.converted(form)


def _are_plain_sets(words: Words) -> bool:
    """Whether each codeword is the plain sum of its words."""
    return words.is_uniform and words.is_exact and bool((words.amplitudes > 0).all())


def _respelled(words: Words, symbols: np.ndarray, levels: int) -> Words:
    """The same amplitudes on other words."""
    sizes = words.support.sizes
    terms = sizes.tolist() if _are_plain_sets(words) else _by_codeword(words.written, sizes)
    return Words(symbols.astype(symbol_type(levels)), terms, levels)


def _by_codeword(amplitudes: list[complex], sizes: np.ndarray) -> list[list[complex]]:
    ends = sizes.cumsum().tolist()
    return [amplitudes[end - size : end] for end, size in zip(ends, sizes.tolist(), strict=True)]
