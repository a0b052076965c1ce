"""QuTiP orders subsystems as qidjax does."""

from typing import Any

import numpy as np

from ..._channels.channel import Channel
from ..._channels.kraus import Kraus
from ..._codes.code import Code, DenseCode, as_code
from ..._errors import InputError, import_extra
from .choi import channel_from_operator, channel_from_superoperator
from .shared import as_code_of_qudits, kraus_matrices, listed, one_shape, qudit_shape


def code_to_qutip(code: Code) -> list[Any]:
    """The codewords as kets.

    Position p is subsystem p.

    Example:
        >>> qj.interop.code_to_qutip(qj.load("leung-4"))[0].dims[0]
        [2, 2, 2, 2]
    """
    qutip = import_extra("qutip", "qutip")
    dense = as_code(code).to_dense()
    dims = [[dense.levels] * dense.length, [1] * dense.length]
    return [qutip.Qobj(state.reshape(-1, 1), dims=dims) for state in np.asarray(dense.codewords)]


def code_from_qutip(kets: Any, levels: int | None = None) -> DenseCode:
    """A code from kets whose `dims` name the qudits, or from flat kets and the `levels` of a qudit.

    Example:
        >>> import qutip
        >>> qj.interop.code_from_qutip([qutip.basis(9, 0), qutip.basis(9, 8)], levels=3).length
        2
    """
    states = listed(kets, import_extra("qutip", "qutip").Qobj, "QuTiP kets")
    if not all(state.isket for state in states):
        raise InputError("every codeword must be a ket")
    shape = one_shape(state.dims[0] for state in states)
    shape = qudit_shape(shape, levels)
    return as_code_of_qudits(np.stack([state.full().reshape(shape) for state in states]), levels)


def channel_to_qutip(channel: Channel, length: int, levels: int) -> list[Any]:
    """The Kraus operators on `length` qudits.

    Each is a Qobj of shape (l^n', l^n), for qudits of `levels` levels.

    Example:
        >>> qj.interop.channel_to_qutip(qj.Deletion(), length=3, levels=2)[0].dims
        [[2, 2], [2, 2, 2]]
    """
    qutip = import_extra("qutip", "qutip")
    operators, outputs = kraus_matrices(channel, length, levels)
    return [qutip.Qobj(matrix, dims=[list(outputs), [levels] * length]) for matrix in operators]


def channel_to_qutip_super(channel: Channel, length: int, levels: int) -> Any:
    """The superoperator on `length` qudits.

    It is a Qobj of shape (l^2n', l^2n), for qudits of `levels` levels.

    Example:
        >>> qj.interop.channel_to_qutip_super(qj.Deletion(), length=3, levels=2).shape
        (16, 64)
    """
    # QuTiP 5.3's dense route gets operators that are not square wrong.
    return import_extra("qutip", "qutip").kraus_to_super(channel_to_qutip(channel, length, levels), sparse=True)


def channel_from_qutip(channel: Any) -> Kraus:
    """A channel from a list of Kraus operators, a superoperator in any representation, or a unitary.

    Kraus operators are taken as they are. A superoperator or Choi matrix holds a weak error only to its rounding, so
    a verdict on it may be undecided, and noise below that rounding is lost. A map that misses being a channel by up to
    1e-3, as a solver's may, is replaced by the nearest one, with a warning that says how far that is.

    Example:
        >>> import qutip
        >>> qj.interop.channel_from_qutip(qutip.sigmax()).kraus_operators(1, 2).shape
        (1, 2, 2)
    """
    qutip = import_extra("qutip", "qutip")
    if not isinstance(channel, qutip.Qobj):
        return Kraus([operator.full() for operator in listed(channel, qutip.Qobj, "QuTiP operators")])
    if channel.issuper:
        return channel_from_superoperator(qutip.to_super(channel).full())
    return channel_from_operator(channel.full())
