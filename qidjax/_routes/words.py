"""Edits on a code that is held as words: sort the images, and see where they meet."""

import numpy as np
from jaxtyping import Inexact, Int

from .._channels.operators import Operators
from .._codes.amplitudes import are_exact
from .._codes.representation import DEFAULT_TOLERANCE, Representation
from .._codes.words import Words
from .._codes.words_exact import with_exact_failures
from .._kernels.residuals import dense_residuals, sparse_residuals
from .evidence import Evidence
from .route import Cost, Need, Product, Route, gram_need, require_room_for_gram


def _serves(form: Representation, operators: Operators) -> bool:
    return isinstance(form, Words) and bool(operators.edits)


def _images_cost(form: Words, operators: Operators) -> Cost:
    images = Need(form.support.bytes_for_images(operators), "listing every image of every word")
    return Cost(form.support.image_count(operators.edits) * form.length, (images,))


def _gram_cost(form: Words, operators: Operators) -> Cost:
    images = _images_cost(form, operators)
    return Cost(images.multiplications, (gram_need(form, operators), *images.needs))


def _gram(form: Words, operators: Operators) -> Inexact[np.ndarray, "A A K K"]:
    if form.is_uniform:
        return _gram_from_counts(form, form.support.gram(operators))
    return form.support.gram(operators, form.amplitudes)


def _gram_from_counts(form: Words, counts: Int[np.ndarray, "A A K K"]) -> Inexact[np.ndarray, "A A K K"]:
    states = np.arange(form.dimension)
    return _overlaps_from_counts(form, counts, states[:, None], states[None])


def _overlaps_from_counts(form: Words, counts: np.ndarray, bras: np.ndarray, kets: np.ndarray) -> np.ndarray:
    """Each word of codeword i has the amplitude phase_i / sqrt(|A_i|), and `counts` pairs of them meet."""
    sizes = form.support.sizes
    amplitude = form.amplitudes[sizes.cumsum() - 1]
    phase = amplitude / abs(amplitude)
    return np.asarray(counts / np.sqrt(sizes[bras] * sizes[kets]) * (phase[bras].conj() * phase[kets]))


def _evidence(form: Words, operators: Operators) -> Evidence:
    if form.is_uniform and operators.spans_symbols:
        return _counted(form, operators)
    evidence = _summed(form, operators)
    if not (are_exact(form.written) and operators.inserts_symbols):
        return evidence
    # Roots settle a code that looks correctable. A plain miss is left to the tolerance, which may be a loose one.
    residuals = evidence.residuals
    support = operators.support()
    if residuals.sizes[support[residuals.first] & support[residuals.second]].max(initial=0) > DEFAULT_TOLERANCE:
        return evidence
    return evidence._replace(residuals=with_exact_failures(residuals, form.support, form.written, operators))


def _counted(form: Words, operators: Operators) -> Evidence:
    """The paper's sets A_i, decided in integers."""
    sets = form.support
    sparse = sets.sparse_gram(operators) if operators.inserts_symbols else None
    if sparse is not None:
        values = _overlaps_from_counts(form, sparse.values, sparse.rows, sparse.columns)
        scaled = sparse._replace(diagonal=sparse.diagonal / sets.sizes, values=values)
        return Evidence(sparse_residuals(scaled, sets.uneven(sparse.diagonal)), overlaps=None)
    require_room_for_gram(form, operators)
    counts = sets.gram(operators)
    gram = np.asarray(operators.unweighted(_gram_from_counts(form, counts)))
    return Evidence(dense_residuals(gram, sets.failures(counts)), overlaps=None, gram=gram)


def _summed(form: Words, operators: Operators) -> Evidence:
    """Any amplitudes, in floating point."""
    words = form.support
    overlaps = form.overlaps() if words.share_a_word else None
    sparse = words.sparse_gram(operators, form.amplitudes) if operators.inserts_symbols else None
    if sparse is not None:
        return Evidence(sparse_residuals(sparse, None), overlaps)
    require_room_for_gram(form, operators)
    gram = np.asarray(operators.unweighted(_gram(form, operators)))
    return Evidence(dense_residuals(gram, None), overlaps, gram=gram)


WORDS = Route(name="words", gives=Product.GRAM, serves=_serves, cost=_gram_cost, run=_gram)
EXACT_WORDS = Route(name="exact words", gives=Product.EVIDENCE, serves=_serves, cost=_images_cost, run=_evidence)
