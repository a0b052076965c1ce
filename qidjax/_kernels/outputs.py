"""A channel's outputs rho_ij = N(|i><j|) on K codewords, held as the Choi matrix C[i, x, j, y] = <x|rho_ij|y>."""

import numpy as np
from jaxtyping import Inexact

from .arrays import Array, adjoint, einsum, matmul

# Below this many entries, splitting a complex matrix into its parts costs more than the products that it saves.
_WORTH_SPLITTING = 2**13


def column_overlaps(matrix: Inexact[Array, "rows columns"]) -> Inexact[Array, "columns columns"]:
    """matrix^† matrix. NumPy multiplies only one triangle of a real one, so a complex one goes by its parts."""
    if not isinstance(matrix, np.ndarray) or not np.iscomplexobj(matrix) or matrix.size < _WORTH_SPLITTING:
        return matmul(adjoint(matrix), matrix)
    parts = np.concatenate([matrix.real, matrix.imag])
    mixed = parts[: len(matrix)].T @ parts[len(matrix) :]
    overlaps = np.empty(mixed.shape, matrix.dtype)
    overlaps.real = parts.T @ parts
    np.subtract(mixed, mixed.T, out=overlaps.imag)
    return overlaps


def choi_of_rows(rows: Inexact[Array, "AK d"], dimension: int) -> Inexact[Array, "{dimension} d {dimension} d"]:
    """C, from the bras <i|A_a^†."""
    size = rows.shape[1]
    return column_overlaps(rows.reshape(-1, dimension * size)).reshape(dimension, size, dimension, size)


def with_error_at(
    total: Inexact[Array, "K out K out"] | None,
    choi: Inexact[Array, "K d K d"],
    error: Inexact[Array, "written written read read"],
    in_front: int,
) -> Inexact[Array, "K out K out"]:
    """`total` plus the outputs after one local error. A NumPy `total` is overwritten.

    The error takes |r><s| to sum_xy error[x, y, r, s] |x><y|. The qudits in front of it span `in_front` dimensions.
    """
    dimension, size = choi.shape[:2]
    written, read = error.shape[1:3]
    behind = size // (in_front * read)
    shape = (dimension, size // read * written) * 2
    source = choi.reshape(dimension * in_front, read, -1, read, behind)
    if not (isinstance(source, np.ndarray) and isinstance(error, np.ndarray)):
        image = einsum("xyrs,arbsc->axbyc", error, source).reshape(shape)
        return image if total is None else total + image

    # Most entries of an error are zero, and slices need no transposed copy.
    if total is None:
        total = np.zeros(shape, np.result_type(choi, error))
    target = total.reshape(dimension * in_front, written, -1, written, behind)
    for x, y, r, s in zip(*error.nonzero(), strict=True):
        factor = error[x, y, r, s]
        part = source[:, r, :, s]
        target[:, x, :, y] += part if factor == 1 else factor * part
    return total
