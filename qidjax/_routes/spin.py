"""The encoded channel of a symmetric qubit code, in blocks of total spin.

A channel that treats all positions alike leaves the state invariant under permutations. On such a state its stages
can be sorted, as long as none removes a qubit that an earlier one has added. Noise that follows an added qubit is
applied to that qubit by itself. So any such channel is, in this order:

1. qubits are lost, by deletions, erasures or substitutions;
2. the others suffer local noise;
3. qubits are added at uniform positions, by insertions or substitutions.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Inexact

from .._channels.chain import Stage
from .._channels.operators import Operators
from .._channels.stages import Products
from .._codes.representation import Representation
from .._codes.symmetric import Symmetric
from .._errors import plural
from .._kernels import spin
from .._kernels.arrays import Array, einsum, is_traced, matmul, multiply, safe_sqrt
from .._kernels.encoded import ByBlocks, ByOutputs
from .densities import ENTRY_COST, has_place_weights
from .encoded import OUTPUTS, Encoding, measuring_cost
from .route import Alternative, Cost, Need, Product, Route
from .symmetric import MERGED

# Entries of the noise below this are dropped as rounding. Larger ones may be weak noise, and take the general blocks.
_ROUNDING = 1e-16


class _Sorted(NamedTuple):
    lost: int
    noise: list[Stage]
    # Each stage that adds qubits, and the noise that follows it.
    added: list[tuple[Stage, list[Stage]]]


def _is_local_noise(stage: Stage) -> bool:
    return not stage.is_edit and stage.reads == stage.writes == 1 and stage.error_count == stage.length


def _adds_alike(stage: Stage) -> bool:
    """Whether it adds independent qubits in one state, at uniformly chosen positions."""
    sigma = getattr(stage, "sigma", None)
    is_independent = sigma is None or len(sigma) == stage.levels
    return is_independent and all(stage.places.keeps) and not has_place_weights(stage)


def _sorted(operators: Operators) -> _Sorted | None:
    """None for a channel that is not of this kind."""
    lost = 0
    noise = []
    added: list[tuple[Stage, list[Stage]]] = []
    for stage in operators.stages:
        if _is_local_noise(stage):
            noise.append(stage)
            for _, later in added:
                later.append(stage)
        elif not stage.is_edit or stage.has_flag or (stage.reads and added):
            return None
        else:
            lost += stage.reads * stage.error_count
            # A flag tells where a qubit was lost, which on a symmetric state is of no use.
            if stage.writes and not stage.raises_flags:
                if not _adds_alike(stage):
                    return None
                added.append((stage, []))
    return _Sorted(lost, noise, added)


def _serves(form: Representation, operators: Operators) -> bool:
    return isinstance(form, Symmetric) and form.levels == 2 and _sorted(operators) is not None


def _kraus_operators(noise: list[Stage]) -> Inexact[Array, "A 2 2"]:
    """Of all these stages in a row, on one qubit."""
    kraus: Array = np.eye(2)[None]
    for stage in noise:
        factors = multiply(stage.unit_errors(), safe_sqrt(stage.unit_error_weights())[:, None, None])
        kraus = einsum("bxy,ayr->abxr", factors, kraus).reshape(-1, 2, 2)
    return kraus


def _is_phase_covariant(stage: Stage) -> bool:
    """Whether it takes |a><b| only to |x><y| with x - y = a - b."""
    if isinstance(stage, Products) and stage.is_phase_covariant:
        return True
    if is_traced(stage):
        return False
    kraus = _kraus_operators([stage])
    x, y, a, b = np.indices((2,) * 4)
    return bool(abs(einsum("kxa,kyb->xyab", kraus, kraus.conj())[x - y != a - b]).max() < _ROUNDING)


def _added_state(stage: Stage, later: list[Stage]) -> Inexact[Array, "2 2"]:
    sigma = getattr(stage, "sigma", None)
    kraus = _kraus_operators(later)
    return einsum("kxr,kyr->xy", einsum("kxa,ar->kxr", kraus, np.eye(2) / 2 if sigma is None else sigma), kraus.conj())


def _cost(form: Symmetric, operators: Operators) -> Cost:
    stages = _sorted(operators)
    assert stages is not None
    added = sum(stage.error_count for stage, _ in stages.added)
    side = form.length - stages.lost + added + 1
    blocks = (side + 1) // 2 if stages.noise else added + 1
    stack = blocks * (form.dimension * side) ** 2
    multiplications = blocks * measuring_cost(form.dimension, side) + 8 * (added + 1) * side * stack
    entries = 6 * stack + (stages.lost + 1) * side * (form.length + 1)
    if stages.noise:
        axes = 3 if all(map(_is_phase_covariant, stages.noise)) else 4
        multiplications += ENTRY_COST * 2**axes * side ** (axes + 1) // axes
        # A gradient keeps the projection for every block.
        entries += side**axes * (6 + blocks * is_traced(form, operators.stages))
    return Cost(multiplications, (Need(16 * entries, f"holding the spin blocks of {side - 1} qubits"),))


def _by_blocks(form: Symmetric, operators: Operators, encoding: Encoding) -> list[ByOutputs] | list[ByBlocks]:
    stages = _sorted(operators)
    assert stages is not None
    on_every_weight = np.eye(form.length + 1)[[ones for _, ones in form.counts]]
    amplitudes = matmul(matmul(encoding.orthonormalizing.T, form.amplitudes), on_every_weight)
    choi = spin.after_deletions(amplitudes, stages.lost)
    blocks = choi[None]
    if stages.noise:
        blocks = spin.noisy_blocks(choi, _kraus_operators(stages.noise), all(map(_is_phase_covariant, stages.noise)))
    for stage, later in stages.added:
        for _ in range(stage.error_count):
            blocks = spin.with_qubit_added(blocks, _added_state(stage, later))
    if not isinstance(blocks, np.ndarray):
        return [ByBlocks(blocks)]
    sides = range(blocks.shape[2], 0, -2)
    return [ByOutputs(block[:, :side, :, :side]) for block, side in zip(blocks, sides, strict=False) if block.any()]


def _alternatives(form: Representation, operators: Operators) -> list[Alternative]:
    if not isinstance(form, Symmetric):
        return MERGED.alternatives(form, operators)
    noise = [stage for stage in operators.stages if _is_local_noise(stage)]
    if form.levels == 2 or not noise:
        return []
    longest = 1
    while _fits_densely(form, noise, longest + 1):
        longest += 1
    advice = (
        f"spin blocks serve local noise on long symmetric codes of qubits only; with {form.levels} levels, the noise "
        f"fits on {plural(longest, 'qudit')}, and deletions without it fit at this length"
    )
    return [Alternative(form, form.merged(Operators.deletions(form.length, form.levels)), advice)]


def _fits_densely(form: Symmetric, noise: list[Stage], length: int) -> bool:
    """Whether a code of this many levels and codewords, but of that length, would be within reach of the outputs."""
    outline = Symmetric(((length, *[0] * (form.levels - 1)),), np.zeros((form.dimension, 1)))
    operators = Operators(tuple(replace(stage, length=length) for stage in noise))
    return OUTPUTS.cost(outline, operators)._replace(is_time_limited=True).obstacle() is None


SPIN_BLOCKS = Route(
    name="spin blocks", gives=Product.ENCODED, serves=_serves, cost=_cost, run=_by_blocks, alternatives=_alternatives
)
