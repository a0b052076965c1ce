"""Whether a code that misses narrowly is within its own rounding of one that passes."""

from typing import NamedTuple

import numpy as np

from .._channels.operators import Operators
from .._codes.representation import Representation
from .._routes.jobs import gram_tensor

_MOST_ENTRIES = 2**22
_MOST_STEPS = 60
_SOLVED = 2e-15


class Polished(NamedTuple):
    """The code that Gauss-Newton steps reach on the same terms, or None; and the most that a codeword moved."""

    form: Representation | None
    distance: float


def polished(form: Representation, operators: Operators) -> Polished | None:
    """None if the code is too large to try."""
    own = form.on_own_terms()
    if own is None:
        return None
    basis, start = own
    free, is_complex = np.nonzero(start), bool(start.imag.any()) or not operators.inserts_symbols
    if (operators.count * max(basis.dimension, form.dimension * int(len(free[0]) ** 0.5))) ** 2 > _MOST_ENTRIES:
        return None
    support, dimension = operators.support(), form.dimension
    # The last matrix is the identity, which stands for the overlaps.
    pairs = np.asarray(operators.unweighted(gram_tensor(basis, operators)))[support][:, support]
    pairs = pairs[np.triu_indices(len(pairs))]
    pairs = np.concatenate([pairs[pairs.any(axis=(1, 2))], np.eye(basis.dimension)[None]])
    is_complex, amplitudes, identity = is_complex or bool(pairs.imag.any()), start.astype(complex), np.eye(dimension)

    def conditions(blocks: np.ndarray, is_change: bool) -> np.ndarray:
        means = blocks.trace(axis1=-2, axis2=-1) / dimension
        means[..., -1] = not is_change
        flat = (blocks - means[..., None, None] * identity).reshape(*blocks.shape[:-3], -1)
        return np.concatenate([flat.real, flat.imag], axis=-1) if is_complex else flat.real

    for _ in range(_MOST_STEPS):
        left, right = amplitudes.conj() @ pairs, pairs @ amplitudes.T
        residuals, distance = conditions(left @ amplitudes.T, False), np.linalg.norm(amplitudes - start, axis=1).max()
        if abs(residuals).max() < _SOLVED or distance > 8 * form.rounding:
            break
        as_bra = identity[free[0]][:, None, :, None] * right.swapaxes(0, 1)[free[1]][:, :, None, :]
        as_ket = left.transpose(2, 0, 1)[free[1]][..., None] * identity[free[0]][:, None, None, :]
        changes = np.concatenate([as_bra + as_ket, 1j * (as_ket - as_bra)][: 1 + is_complex])
        jacobian = conditions(changes, True)
        normal = jacobian @ jacobian.T + (np.linalg.norm(residuals) ** 1.5 + 1e-15) * np.eye(len(jacobian))
        step = -np.linalg.solve(normal, jacobian @ residuals).reshape(1 + is_complex, -1)
        amplitudes[free] += step[0] + 1j * step[-1] * is_complex
    is_near = distance <= 2 * form.rounding
    return Polished(
        basis.combined((amplitudes if is_complex else amplitudes.real).T) if is_near else None, float(distance)
    )
