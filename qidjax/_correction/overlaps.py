"""The check that codewords are orthonormal."""

import numpy as np
from jaxtyping import Inexact

from .._codes.representation import Representation
from .._errors import InputError
from .advice import looser_than
from .witness import format_number

# Rounding always gets some room, and no tolerance lets plainly wrong codewords through. Both limits are choices.
_TIGHTEST_TOLERANCE = 1e-13
_LOOSEST_TOLERANCE = 1e-2
# An error e in each codeword moves an overlap by about 2 e at most. Twice that is put down to rounding, as a choice.
_MOVE_OF_AN_OVERLAP = 4
# A larger miss is not put down to rounding, since the advice must stay within the loosest tolerance.
_LARGEST_ROUNDING_MISS = _LOOSEST_TOLERANCE / 2


def overlap_tolerance(tol: float) -> float:
    """The largest |<i|j> - delta_ij| that passes when the user asks for `tol`."""
    return min(max(tol, _TIGHTEST_TOLERANCE), _LOOSEST_TOLERANCE)


def require_orthonormal(form: Representation, tol: float) -> None:
    """Raise InputError unless the codewords are orthonormal."""
    overlaps = None if form.sets else np.asarray(form.overlaps())
    if not is_orthogonal(form, overlaps, tol):
        raise InputError("the codewords are not orthonormal: two of the sets share a word")


def is_orthogonal(form: Representation, overlaps: Inexact[np.ndarray, "K K"] | None, tol: float) -> bool:
    """False for sets that share a word. Any other codewords that are not orthonormal raise InputError.

    Sets are judged by their words alone. For other codes `overlaps` is <i|j>, and None skips the check.
    """
    if form.sets:
        return not form.sets.share_a_word
    if overlaps is None:
        return True
    defects = np.nan_to_num(abs(overlaps - np.eye(len(overlaps))), nan=np.inf)
    miss = defects.max()
    if miss <= overlap_tolerance(tol):
        return True
    i, j = sorted(np.unravel_index(defects.argmax(), defects.shape))
    subject = f"codeword {i} is not normalised" if i == j else f"codewords {i} and {j} are not orthogonal"
    overlap = format_number(overlaps[i, j])
    raise InputError(f"the codewords are not orthonormal: {subject}, <{i}|{j}> = {overlap}. {_advice(form, miss)}")


def _advice(form: Representation, miss: float) -> str:
    if miss <= min(_MOVE_OF_AN_OVERLAP * form.rounding, _LARGEST_ROUNDING_MISS):
        return (
            f"This miss is the size of the rounding in the amplitudes (about {form.rounding:.0e}). Loosen the "
            f"tolerance (--tol {looser_than(miss):g}), or polish the code with qidjax search --start FILE."
        )
    return "code.orthonormalized() or qidjax convert --orthonormalize gives a basis of their span"
