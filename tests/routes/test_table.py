"""Every route, forced on every channel and representation that it claims, against the definition."""

from functools import cache

import numpy as np
import pytest

import qidjax as qj
from qidjax._channels.channel import operators_of
from qidjax._codes.code import form_of
from qidjax._kernels.dicke import symbol_counts
from qidjax._kernels.encoded import ByGram, measured
from qidjax._kernels.fields import Floats
from qidjax._kernels.gram import as_matrix, gram_of_images, kl_residual
from qidjax._routes.encoded import Encoding
from qidjax._routes.probes.network import Probe, index_of
from qidjax._routes.route import Product
from qidjax._routes.table import ROUTES
from tests.helpers import gaussian, random_codewords, random_density, random_kraus

LENGTH = 4
_RNG = np.random.default_rng(18)


def _codes():
    def amplitudes(keys):
        return dict(zip(keys, gaussian(_RNG, len(keys)), strict=True))

    counts = list(map(tuple, symbol_counts(LENGTH, 2).tolist()))
    bonds = [2, 3, 3, 2, 1]
    sites = [gaussian(_RNG, left, 2, right) for left, right in zip(bonds, bonds[1:], strict=False)]
    return {
        "dense": qj.DenseCode(random_codewords(_RNG, LENGTH, 2, 2)),
        "sets": qj.WordCode([["0000", "1101", "0111"], ["0011", "1100"]]),
        "words": qj.WordCode([amplitudes(["0000", "1101", "0110"]), amplitudes(["0011", "1100"])]),
        "symmetric": qj.SymmetricCode([amplitudes(counts), amplitudes(counts)], LENGTH).orthonormalized(),
        "exact symmetric": qj.SymmetricCode([{0: 1, 3: 2}, {1: 1, 4: 1}], LENGTH),
        "mps": qj.MPSCode(sites).orthonormalized(),
    }


CODES = _codes()
CHANNELS = [
    qj.Deletion(0),
    qj.Deletion(),
    qj.Deletion(2),
    qj.Deletion(LENGTH),
    qj.Deletion(weights=[0.5, 0, 0.25, 0.25]),
    qj.Insertion(),
    qj.Insertion(2),
    qj.Insertion(sigma=random_density(_RNG, 2)),
    qj.BurstDeletion(2),
    qj.BurstInsertion(2),
    qj.Erasure(2),
    qj.Substitution(1),
    qj.Deletion().then(qj.Insertion()),
    qj.Insertion().then(qj.BurstDeletion(2)),
    qj.Deletion().then(qj.Substitution(1)),
    qj.Erasure(1).then(qj.Deletion()),
    qj.Erasure(1).then(qj.Insertion()),
    qj.Erasure(1).then(qj.Substitution(1)),
    qj.Deletion().then(qj.Erasure(1)),
    qj.AmplitudeDamping(0.2),
    qj.Deletion(2).then(qj.Depolarizing(0.1)),
    qj.Kraus(random_kraus(_RNG, 3, 8, 16)),
]


@pytest.fixture(autouse=True)
def blocks_serve_small_codes(monkeypatch):
    monkeypatch.setattr("qidjax._routes.dense.UNBLOCKED_ENTRIES", 0)


@cache
def defined_gram(name, operators):
    states = np.asarray(form_of(CODES[name]).tensor()).reshape(2, -1)
    return gram_of_images(operators.images(states, by_definition=True))


@cache
def jobs():
    """Each code under each channel, and under its merged form where that is another."""
    found = []
    for channel in CHANNELS:
        (operators,) = operators_of(channel, LENGTH, 2)
        for name, code in CODES.items():
            merged = form_of(code).merged(operators)
            found += [(name, channel, variant) for variant in dict.fromkeys([operators, merged])]
    return found


def check_gram(gram, name, operators):
    np.testing.assert_allclose(gram, defined_gram(name, operators), atol=1e-13)


def check_evidence(evidence, name, operators):
    expected = abs(kl_residual(operators.unweighted(defined_gram(name, operators)))).max(axis=(2, 3))
    residuals = evidence.residuals
    sizes = np.zeros_like(expected)
    sizes[residuals.first, residuals.second] = residuals.sizes
    np.testing.assert_allclose(sizes, expected, atol=1e-13)
    if evidence.is_exact and operators.inserts_symbols:
        assert np.array_equal(residuals.failures, expected[residuals.first, residuals.second] > 1e-13)


def coefficients(vectors, operators):
    """Of each operator in A(u)."""
    result = np.ones(1)
    for of_stage, stage in zip(vectors, operators.stages, strict=True):
        sites, symbols = stage.tables()
        result = np.kron(result, of_stage[np.arange(stage.error_count), sites, symbols].prod(axis=1))
    return result


def check_probe(network, name, operators):
    rng = np.random.default_rng(0)
    probe = Probe(Floats(), *(network.vectors(lambda shape: gaussian(rng, *shape)) for _ in range(2)))
    gram = operators.unweighted(defined_gram(name, operators))
    bra, ket = coefficients(probe.bra, operators), coefficients(probe.ket, operators)
    np.testing.assert_allclose(
        network.overlaps([probe])[0], np.einsum("a,abij,b->ij", bra.conj(), gram, ket), atol=1e-10
    )
    # Narrowing ends at a pair that can occur, and whose entry is not zero if any is.
    weights = np.array([[1.0, 0.5], [0, -1]])
    pair = network.narrowed(probe, weights)
    a, b = index_of(pair.bra, operators), index_of(pair.ket, operators)
    np.testing.assert_allclose(network.overlaps_of(pair), gram[a, b], atol=1e-13)
    support = operators.support()
    entries = abs(np.einsum("abij,ij->ab", gram, weights))
    assert support[a] and support[b] and entries[a, b] >= 1e-3 * entries[np.ix_(support, support)].max() - 1e-13


@cache
def defined_measures(name, operators):
    defined = ByGram(as_matrix(operators.weighted(defined_gram(name, operators))))
    return [measured(defined, 2, measure) for measure in MEASURES]


def check_encoded(parts, name, operators):
    found = [sum(measured(part, 2, measure) for part in parts) for measure in MEASURES]
    np.testing.assert_allclose(found, defined_measures(name, operators), atol=1e-12)


MEASURES = ("petz", "coherent information")
CHECKS = {
    Product.GRAM: check_gram,
    Product.EVIDENCE: check_evidence,
    Product.PROBE: check_probe,
    Product.ENCODED: check_encoded,
}
SLOW_ROUTES = ("MPS pairs", "Gram matrix", "encoded images", "outputs")


@pytest.mark.parametrize(
    "route",
    [pytest.param(route, marks=[pytest.mark.slow] if route.name in SLOW_ROUTES else []) for route in ROUTES],
    ids=lambda route: route.name,
)
def test_a_route_agrees_with_the_definition_wherever_it_serves(route):
    served = [job for job in jobs() if route.serves(form_of(CODES[job[0]]), job[2])]
    assert served
    for name, channel, operators in served:
        form = form_of(CODES[name])
        assert route.cost(form, operators).obstacle() is None
        shared = [Encoding(form)] if route.gives is Product.ENCODED else []
        try:
            CHECKS[route.gives](route.run(form, operators, *shared), name, operators)
        except AssertionError as error:
            error.add_note(f"{name} under {channel!r}")
            raise
