"""A verdict from probes, without the Gram tensor.

F[i, j] = <i| A(u)^† A(v) |j> is a multiple of the identity for all u and v exactly when the code is correctable. A
probe is F at random u and v. One that is no such multiple leads to a witness, and many that are make a fault unlikely.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from jaxtyping import Inexact

from .._channels.operators import Operators
from .._codes.amplitudes import are_equal
from .._codes.representation import Representation
from .._errors import InputError
from .._kernels.fields import Field, Floats
from .._kernels.gram import kl_residual
from .._routes import jobs
from .._routes.probes.network import Network, Probe, WholeCode, index_of
from .._routes.route import Product
from .._runtime.threads import one_blas_thread
from .overlaps import is_orthogonal
from .probe_odds import ERROR_PROBABILITY, GaussianProbes, modular_miss_chance, random_field
from .witness import Finding, witness_of_pair

# The allowance for rounding in F, relative to the squared norm of an image. It is an estimate, not a worst case: the
# tests find rounding of less than half as much against extended precision.
ROUNDING = 1e-15
_MOST_PROBES = 64
# After this many, probes stop if even _MOST_PROBES like them would not reach the tolerance.
_PROBES_FOR_A_FORECAST = 16
_MOST_SEARCHES = 8
# A witness is looked for from this share of the tolerance on. An entry above it rarely leaves a smaller residual.
_SUSPICIOUS = 0.1
# Beyond this the primes are too few for the size of the numbers.
_WORST_MODULAR_CHANCE = 0.1


def probed(form: Representation, operators: Operators, tol: float, seed: int) -> Finding:
    network: Network = jobs.run(Product.PROBE, form, operators)
    are_distinct = is_orthogonal(form, _overlaps(network, Floats()), tol)
    if form.dimension == 1:
        return Finding(violation=0.0)
    rng = np.random.default_rng(seed)
    whole = network.in_whole_numbers() if _has_whole_numbers(form, operators) else None
    # As on the Gram route, no tolerance lets sets of words pass that fail.
    finding = None if whole is None else _by_residues(network, whole, 0.0 if form.sets else tol, rng)
    if finding is not None:
        return finding
    if are_distinct:
        return _by_floats(network, tol, rng)
    finding = _by_floats(network, 0.0, rng)
    if finding.witness is None:
        raise InputError("the codewords are not orthonormal: two of the sets share a word")
    return finding


def _has_whole_numbers(form: Representation, operators: Operators) -> bool:
    """Whether the errors are 0s and 1s, and the network's doubles have the very ratios of the code's amplitudes."""
    if not (operators.edits and operators.inserts_symbols):
        return False
    if form.words is None:
        # A symmetric code was rounded on its way to the network.
        return not form.is_symmetric
    _, owners, amplitudes = form.terms()
    if any(amplitude.real and amplitude.imag for amplitude in amplitudes):
        return False
    borders = np.searchsorted(owners, np.arange(form.dimension + 1))
    return all(are_equal(amplitudes[first:stop], up_to_sign=True) for first, stop in pairwise(borders))


def _overlaps(network: Network, field: Field) -> Inexact[np.ndarray, "K K"]:
    """<i|j>."""
    plain = network.without_errors()
    no_vectors = plain.vectors(np.zeros)
    return plain.overlaps([Probe(field, no_vectors, no_vectors)])[0]


def _degree(network: Network) -> int:
    return 2 * sum(stage.error_count for stage in network.operators.stages)


def _evaluated(network: Network, draw: Callable[[], Probe], count: int) -> Iterator[tuple[Probe, np.ndarray]]:
    """Probes with their F. They are drawn one by one, so that they do not depend on how many run together."""
    for done in range(0, count, network.at_once):
        probes = [draw() for _ in range(min(network.at_once, count - done))]
        yield from zip(probes, network.overlaps(probes), strict=True)


def _by_residues(network: Network, whole: WholeCode, tol: float, rng: np.random.Generator) -> Finding | None:
    """None if the amplitudes are not exactly a code, but no miss above the tolerance was found."""
    chance = modular_miss_chance(_degree(network), whole.norm_bits, np.iscomplexobj(whole.amplitudes))
    if chance > _WORST_MODULAR_CHANCE:
        return None
    count = math.ceil(math.log(ERROR_PROBABILITY) / math.log(chance)) if chance else 1
    modular = network.with_amplitudes(whole.amplitudes)
    stream = rng.spawn(1)[0]

    def draw() -> Probe:
        field = random_field(stream)
        half = int(field.prime) // 2
        bra, ket = (modular.vectors(lambda shape: stream.integers(-half, half + 1, shape) * 1.0) for _ in range(2))
        return Probe(field, bra, ket)

    for probe, overlaps in _evaluated(modular, draw, count):
        weights = _failing_condition(overlaps, _overlaps(modular, probe.field).diagonal(), probe.field)
        if weights is not None:
            return _witnessed(network, modular, probe, weights, tol)
    return Finding(violation=0.0, error_probability=chance**count, is_modular=True)


def _failing_condition(overlaps: np.ndarray, norms: np.ndarray, field: Field) -> np.ndarray | None:
    """Weights W with sum(W * F) not zero, for a condition that F breaks.

    The scaled codewords have the squared norms N_i, so the conditions are F_ij = 0 and N_0 F_ii - N_i F_00 = 0.
    """
    residuals = overlaps.copy()
    np.fill_diagonal(residuals, field.reduced(norms[0] * overlaps.diagonal() - norms * overlaps[0, 0]))
    if not residuals.any():
        return None
    i, j = np.argwhere(residuals)[0]
    weights = np.zeros_like(overlaps)
    if i != j:
        weights[i, j] = 1
    else:
        weights[i, i] = norms[0]
        weights[0, 0] = -norms[i]
    return weights


def _by_floats(network: Network, tol: float, rng: np.random.Generator) -> Finding:
    def gaussian(shape: tuple[int, ...]) -> np.ndarray:
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / math.sqrt(2)

    def draw() -> Probe:
        return Probe(Floats(), network.vectors(gaussian), network.vectors(gaussian))

    seen = GaussianProbes(_degree(network))
    typical_size = mean_squared_norm(network)
    searches = 0
    for count, (probe, overlaps) in enumerate(_evaluated(network, draw, _MOST_PROBES), 1):
        residual = float(np.abs(kl_residual(overlaps)).max())
        rounding = ROUNDING * max(typical_size, float(abs(overlaps).max()))
        if residual > max(rounding, _SUSPICIOUS * tol) and searches < _MOST_SEARCHES:
            searches += 1
            if finding := _witnessed(network, network, probe, _worst_condition(overlaps), tol):
                return finding
        seen.add(residual + rounding)
        if seen.level() <= tol or (count >= _PROBES_FOR_A_FORECAST and seen.level(_MOST_PROBES) > tol):
            break
    return Finding(violation=seen.level(), error_probability=ERROR_PROBABILITY)


def mean_squared_norm(network: Network) -> float:
    """Bounds E ||A(u) |i>||^2 = sum_a ||A_a |i>||^2. Each error at a place gives a factor ||sum_b E_b^† E_b||."""
    logarithm = 0.0
    for stage, (errors, _) in zip(network.operators.stages, network.possible, strict=True):
        factor = np.linalg.norm(errors.reshape(-1, errors.shape[2]), ord=2) ** 2
        logarithm += math.log(stage.places.count) + stage.error_count * math.log(factor)
    return math.exp(logarithm) if logarithm < math.log(np.finfo(float).max) else math.inf


def _worst_condition(overlaps: np.ndarray) -> np.ndarray:
    """Weights that pick out the largest entry off the diagonal, or the largest gap on it."""
    i, j = np.unravel_index(np.abs(kl_residual(overlaps)).argmax(), overlaps.shape)
    weights = np.zeros(overlaps.shape)
    weights[i, j] = 1
    if i == j:
        other = abs(overlaps.diagonal() - overlaps[i, i]).argmax()
        weights[other, other] = -1
    return weights


def _witnessed(network: Network, searched: Network, probe: Probe, weights: np.ndarray, tol: float) -> Finding | None:
    """Narrow a probe of `searched` to two operators, which are a witness if they miss by more than `tol`.

    `searched` may hold the code in whole numbers. The miss is measured on `network`, which holds it as it was given.
    """
    operators = network.operators
    with one_blas_thread():
        pair = searched.narrowed(probe, weights)
        overlaps = network.overlaps_of(pair)
    miss = float(np.abs(kl_residual(overlaps)).max())
    if not miss > tol + ROUNDING * operators.length:
        return None
    errors = (index_of(pair.bra, operators), index_of(pair.ket, operators))
    return Finding(violation=miss, witness=witness_of_pair(operators, errors, overlaps))
