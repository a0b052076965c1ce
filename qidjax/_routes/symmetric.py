"""Edits on a permutation-invariant code, in the Dicke basis. Where they happen does not matter there."""

from functools import partial

import numpy as np
from jaxtyping import Float, Inexact

from .._channels.operators import Operators
from .._channels.stages import CountDeletions
from .._codes.representation import Representation
from .._codes.symmetric import Symmetric
from .._codes.symmetric_exact import exact_failures
from .._kernels import dicke
from .._kernels.arrays import Array, abs_squared, common, multiply, namespace
from .._kernels.gram import gram_of_images
from .._kernels.moments import MomentMiss, moment_miss
from .._kernels.residuals import Residuals, dense_residuals
from .._runtime.placement import place
from .evidence import Evidence
from .route import Alternative, Cost, Need, Product, Route, gram_need

# An amplitude below 1e-4 counts as that large when an error's size is judged, so that stray rounding makes no error.
_SMALLEST_WEIGHT = 1e-8
# Below this, a squared norm has lost its digits to underflow.
_SMALLEST_SQUARE = 1e-290
# Amplitudes up to each of these sizes are tried as stray ones that should be zero.
_STRAY_SIZES = (0, 1e-15, 1e-13, 1e-11, 1e-9, 1e-7)


def _deleted(operators: Operators) -> int:
    return operators.length - operators.out_length


def _merged_serves(form: Representation, operators: Operators) -> bool:
    return isinstance(form, Symmetric) and operators.is_merged


def _merged_cost(form: Symmetric, operators: Operators) -> Cost:
    rows = operators.count * form.dimension
    table = Need(*form.table_need(_deleted(operators)))
    return Cost(rows**2 * form.count_of_images(_deleted(operators)), (gram_need(form, operators), table))


def _gram_of_deletions(form: Symmetric, t: int) -> Inexact[Array, "A A K K"]:
    images = dicke.deletion_images(form.amplitudes, form.table(t))
    return place(images, work=images.size * len(images) * form.dimension).fetch(gram_of_images, images)


def _merged_gram(form: Symmetric, operators: Operators) -> Inexact[Array, "A A K K"]:
    return _gram_of_deletions(form, _deleted(operators))


def _lookup_serves(form: Representation, operators: Operators) -> bool:
    return isinstance(form, Symmetric) and bool(operators.edits)


def _lookup_cost(form: Symmetric, operators: Operators) -> Cost:
    count = operators.count
    pairing = Need(count * (count * 40 + (count + form.length) * 24 * operators.out_levels), "pairing the errors")
    return Cost((count * form.dimension) ** 2, (gram_need(form, operators), pairing))


def _gram_by_lookup(form: Symmetric, operators: Operators) -> Inexact[Array, "A A K K"]:
    """Every pair of edits acts here as a pair of deletions, so each entry is one of a merged Gram tensor."""
    needs, slots, possible = operators.word_action()
    deleted = (needs[..., None] == np.arange(operators.out_levels)).sum(axis=1)
    agree, lost = dicke.paired_deletions(deleted, slots)
    # No codeword holds a flag, so a pair that would have to delete one does not overlap.
    holds_flag = lost[..., form.levels :].any(axis=2)
    overlaps = agree & np.outer(possible, possible) & ~holds_flag & ~holds_flag.T
    lost = lost[..., : form.levels]
    totals = lost.sum(axis=2)

    # Entry 0 is for the pairs that do not overlap.
    entries = [np.zeros((1, form.dimension, form.dimension))]
    index = np.zeros((operators.count, operators.count), np.int64)
    for t in np.unique(totals[overlaps]).tolist():
        chosen = overlaps & (totals == t)
        merged = CountDeletions(form.length, form.levels, t)
        to_single_words = 1 / merged.root_multiplicities()
        block = multiply(_gram_of_deletions(form, t), np.outer(to_single_words, to_single_words)[..., None, None])
        bra = dicke.find_rows(merged.counts, lost[chosen])
        ket = dicke.find_rows(merged.counts, lost.swapaxes(0, 1)[chosen])
        index[chosen] = sum(map(len, entries)) + bra * merged.count + ket
        entries.append(block.reshape(-1, form.dimension, form.dimension))
    return namespace(*entries).concatenate(common(*entries))[index]


def error_scales(form: Representation, operators: Operators) -> Float[np.ndarray, " A"] | None:
    """The norm of each merged error on the code. On a long code those are far below one."""
    if not (isinstance(form, Symmetric) and operators.is_merged):
        return None
    table = form.table(_deleted(operators))
    weights = abs_squared(form.amplitudes).mean(axis=0)
    weights = np.where(weights > 0, np.maximum(weights, _SMALLEST_WEIGHT), 0)
    squares = np.bincount(table.error, table.probabilities * weights[table.source], operators.count)
    return np.sqrt(np.where(squares > _SMALLEST_SQUARE, squares, 1))


def _evidence(form: Symmetric, operators: Operators) -> Evidence:
    failures = None
    if form.roots is not None:
        failures = exact_failures(form.roots, form.counts, _deleted(operators))
    overlaps = np.asarray(form.overlaps())
    if failures is not None and not failures.any():
        return Evidence(Residuals.of_exact_code(), overlaps)
    gram = np.asarray(_merged_gram(form, operators))
    return Evidence(
        residuals=dense_residuals(gram, failures),
        overlaps=overlaps,
        gram=gram,
        scales=error_scales(form, operators),
        moments=partial(_least_moment_miss, form, _deleted(operators)) if failures is None else None,
    )


def _evidence_cost(form: Symmetric, operators: Operators) -> Cost:
    """An exact yes needs no table of images."""
    return Cost(_merged_cost(form, operators).multiplications, (gram_need(form, operators),))


def _least_moment_miss(form: Symmetric, t: int, tol: float) -> MomentMiss:
    """A polynomial can single out a stray amplitude that should be zero, so it is also tried without those."""
    shifts = list(dicke.shifts(form.counts, t))
    amplitudes = np.asarray(form.amplitudes)
    sizes = np.abs(amplitudes)
    # Cuts that leave the same amplitudes are tried once.
    cuts = {np.count_nonzero(sizes > stray): stray for stray in _STRAY_SIZES if stray**2 <= tol}
    misses = []
    for stray in cuts.values():
        misses.append(moment_miss(np.where(sizes > stray, amplitudes, 0), shifts))
        if misses[-1].miss <= tol:
            break
    return min(misses, key=lambda found: found.miss)


def _as_symmetric(form: Representation, operators: Operators) -> list[Alternative]:
    """A code of this shape on every Dicke state. The conversion lists the words, which an MPS may have too many of."""
    if not (form.is_expanded or form.words) or form.length**form.levels > 10**6:
        return []
    counts = tuple(map(tuple, dicke.symbol_counts(form.length, form.levels).tolist()))
    outline = Symmetric(counts, np.zeros((form.dimension, len(counts))))
    advice = "if no permutation of the qudits changes the codewords, to_symmetric() gives a SymmetricCode, which fits"
    return [Alternative(outline, outline.merged(operators), advice)]


MERGED = Route(
    name="merged deletions",
    gives=Product.GRAM,
    serves=_merged_serves,
    cost=_merged_cost,
    run=_merged_gram,
    alternatives=_as_symmetric,
)
LOOKUP = Route(name="Dicke look-up", gives=Product.GRAM, serves=_lookup_serves, cost=_lookup_cost, run=_gram_by_lookup)
EXACT_SYMMETRIC = Route(
    name="exact symmetric", gives=Product.EVIDENCE, serves=_merged_serves, cost=_evidence_cost, run=_evidence
)
