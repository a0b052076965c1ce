"""Gates as OpenQASM 2 text, and that text as gates again."""

import cmath
import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from .gates import Cnot, Gate, OneQubit

_HEADER = ["OPENQASM 2.0;", 'include "qelib1.inc";']
_U3 = re.compile(r"u3\(([^,]+),([^,]+),([^,]+)\) q\[(\d+)\];")
_CX = re.compile(r"cx q\[(\d+)\],q\[(\d+)\];")
# A gate this near to the identity is rounding, and is left out.
_ROUNDING = 1e-14


def program(comments: Sequence[str], qubits: int, statements: Sequence[str]) -> str:
    """The whole file. A comment is escaped to printable ASCII, so that no reader finds a line end in it."""
    escaped = [comment.encode("unicode_escape").decode("ascii") for comment in comments]
    lines = [*_HEADER, *(f"// {comment}" for comment in escaped), f"qreg q[{qubits}];", *statements]
    return "\n".join(lines) + "\n"


def statements_of(gates: Sequence[Gate]) -> list[str]:
    """One `u3` or `cx` a line. The global phase is dropped.

    One-qubit gates are multiplied together, but never moved past a CNOT. Moving them would leave many qubits in a
    superposition at once, and the check relies on few words being occupied.
    """
    statements: list[str] = []
    waiting: dict[int, np.ndarray] = {}
    for gate in gates:
        if isinstance(gate, Cnot):
            statements += _u3_statements(waiting)
            statements.append(f"cx q[{gate.control}],q[{gate.target}];")
            waiting.clear()
        elif gate.qubit in waiting:
            waiting[gate.qubit] = gate.matrix @ waiting[gate.qubit]
        else:
            waiting[gate.qubit] = gate.matrix
    return [*statements, *_u3_statements(waiting)]


def gates_of(statements: Sequence[str]) -> list[Gate]:
    """What the statements mean, read from their text alone."""
    gates: list[Gate] = []
    for statement in statements:
        if found := _CX.fullmatch(statement):
            gates.append(Cnot(int(found[1]), int(found[2])))
        elif found := _U3.fullmatch(statement):
            gates.append(OneQubit(int(found[4]), u3(float(found[1]), float(found[2]), float(found[3]))))
        else:
            raise RuntimeError(f"cannot read back the statement {statement!r}")
    return gates


def u3(theta: float, phi: float, lam: float) -> np.ndarray:
    """Rz(phi) Ry(theta) Rz(lam), with the phase that makes the first entry real."""
    cosine = math.cos(theta / 2)
    sine = math.sin(theta / 2)
    return np.array(
        [
            [cosine, -cmath.rect(sine, lam)],
            [cmath.rect(sine, phi), cmath.rect(cosine, phi + lam)],
        ]
    )


def _u3_statements(matrices: dict[int, np.ndarray]) -> Iterator[str]:
    for qubit, matrix in matrices.items():
        (a, b), (c, d) = matrix.tolist()
        if abs(c) + abs(a - d) < _ROUNDING:
            continue
        # With determinant 1, d has the phase (phi + lam) / 2 and c has (phi - lam) / 2.
        root = cmath.sqrt(a * d - b * c)
        half_sum = cmath.phase(d / root)
        half_difference = cmath.phase(c / root)
        angles = (2 * math.atan2(abs(c), abs(d)), half_sum + half_difference, half_sum - half_difference)
        yield f"u3({','.join(map(_decimal, angles))}) q[{qubit}];"


def _decimal(angle: float) -> str:
    """Without an exponent, since OpenQASM 2 does not allow Python's 1e-05."""
    return f"{angle:z.15f}".rstrip("0").removesuffix(".")
