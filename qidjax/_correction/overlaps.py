"""The check that codewords are orthonormal."""

import numpy as np
from jaxtyping import Inexact

from .._codes.representation import Representation
from .._errors import InputError
from .advice import looser_than
from .witness import format_number


def overlap_tolerance(tol: float) -> float:
    """Rounding always gets some room, and no tolerance lets plainly wrong codewords through."""
    return min(max(tol, 1e-13), 1e-2)


def require_orthonormal(form: Representation, tol: float) -> None:
    if not is_orthogonal(form, None if form.sets else np.asarray(form.overlaps()), tol):
        raise InputError("the codewords are not orthonormal: two of the sets share a word")


def is_orthogonal(form: Representation, overlaps: Inexact[np.ndarray, "K K"] | None, tol: float) -> bool:
    """False for sets that share a word. Any other codewords that are not orthonormal raise InputError."""
    if form.sets:
        return not form.sets.share_a_word
    if overlaps is None:
        return True
    defects = np.nan_to_num(abs(overlaps - np.eye(len(overlaps))), nan=np.inf)
    if defects.max() <= overlap_tolerance(tol):
        return True
    i, j = sorted(np.unravel_index(defects.argmax(), defects.shape))
    subject = f"codeword {i} is not normalised" if i == j else f"codewords {i} and {j} are not orthogonal"
    advice = "code.orthonormalized() or qidjax convert --orthonormalize gives a basis of their span"
    if defects.max() <= min(4 * form.rounding, 5e-3):
        advice = (
            f"This miss is the size of the rounding in the amplitudes (about {form.rounding:.0e}). Loosen the "
            f"tolerance (--tol {looser_than(defects.max()):g}), or polish the code with qidjax search --start FILE."
        )
    raise InputError(
        f"the codewords are not orthonormal: {subject}, <{i}|{j}> = {format_number(overlaps[i, j])}. " + advice
    )
