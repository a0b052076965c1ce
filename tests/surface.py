"""Rotated surface codes, with their d^2 qubits in reading order."""

from qidjax._codes.stabilisers import Pauli, stabiliser_mps


def surface_generators(d):
    """The d^2 - 1 generators as Pauli strings, for an odd distance d.

    A square's corners are qubits. The squares alternate between X and Z like a chessboard. Of the half squares round
    the edge, those of X are kept at the top and bottom, and those of Z at the sides.
    """
    generators = []
    for row in range(-1, d):
        for column in range(-1, d):
            letter = "X" if (row + column) % 2 == 0 else "Z"
            if (row in (-1, d - 1) and letter == "Z") or (column in (-1, d - 1) and letter == "X"):
                continue
            corners = {(row + down, column + across) for down in (0, 1) for across in (0, 1)}
            generators.append("".join(letter if divmod(qubit, d) in corners else "I" for qubit in range(d * d)))
    return generators


def surface_mps(d):
    """The code as an exact MPS, even where `loads` would give words (d <= 5)."""
    return stabiliser_mps(map(Pauli.spelled, surface_generators(d)), d * d)
