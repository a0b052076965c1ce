"""Random codes written in each notation by writers of their own, and read back."""

import io
from functools import reduce

import numpy as np
import pytest
import qutip
from qiskit.quantum_info import Statevector

import qidjax as qj
from tests import reference

PAULIS = {"I": np.eye(2), "X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}


def random_states(rng, levels=None):
    """Small whole amplitudes, so that every notation can hold them."""
    levels, length, dimension = levels or int(rng.integers(2, 4)), int(rng.integers(3, 5)), int(rng.integers(2, 4))
    states = rng.integers(-3, 4, (dimension, levels**length)) * (rng.random((dimension, levels**length)) < 0.2)
    states[np.arange(dimension), -1 - np.arange(dimension)] = 2
    return states.reshape(dimension, *[levels] * length)


def kets(state, ket=lambda word: f"|{''.join(map(str, word))}>"):
    return " ".join(f"{state[*word]:+d} {ket(word)}" for word in np.argwhere(state).tolist())


def labelled(rng, states, ket):
    return "\n".join(f"|{i}_L> = {kets(state, ket)}" for i, state in enumerate(states))


def on_sites(rng, states):
    return labelled(rng, states, lambda word: "".join(f"|{word[p]}>_{p + 1}" for p in rng.permutation(len(word))))


def savetxt(rng, states):
    stream, flat = io.StringIO(), states.reshape(len(states), -1) * rng.choice([0.25, 0.25j + 0.5])
    flat = flat if flat.imag.any() else flat.real
    np.savetxt(
        stream, flat.T if rng.random() < 0.5 else flat, delimiter=str(rng.choice([" ", ",", "\t", ";"])), header="code"
    )
    return stream.getvalue()


def spreadsheet(rng, states):
    mark, point = [(",", "."), (";", ","), ("\t", ","), (";", ".")][rng.integers(4)]
    rows = [["word", *(f"{i}_L" for i in range(len(states)))]] * int(rng.integers(2))
    for word in np.argwhere(states.any(axis=0)).tolist():
        rows.append(["".join(map(str, word)), *(f"{value / 8}".replace(".", point) for value in states[:, *word])])
    return "\r\n".join(map(mark.join, rows))


def dims(states):
    return [list(states.shape[1:]), [1] * (states.ndim - 1)]


WRITERS = {
    "sites": on_sites,
    "mathematica": lambda rng, states: "\n".join(
        f"({kets(state, lambda word: f'Ket{word}')})/Sqrt[7]" for state in states
    ),
    "chained": lambda rng, states: "\n".join(
        f"|{i}> = {kets(state)} = ({kets(2 * state)})/2" for i, state in enumerate(states)
    ),
    "lettered": lambda rng, states: " \\\\\n".join(
        f"\\sqrt{{3}}\\ket{{{a}}}{{}} &= {kets(s)}" for a, s in zip("abc", states, strict=False)
    ),
    "quoted": lambda rng, states: "\n".join(f"> - $|{i}\\rangle = {kets(state)}$" for i, state in enumerate(states)),
    "map": lambda rng, states: (
        " + ".join(f"c_{i}|{i}>" for i in range(len(states)))
        + " ↦ "
        + " + ".join(f"c_{i}({kets(s)})" for i, s in enumerate(states))
    ),
    "savetxt": savetxt,
    "spreadsheet": spreadsheet,
    "statevector": lambda rng, states: "\n".join(
        repr(Statevector(s.T.reshape(-1) * (0.25 + 0.5j), s.shape)) for s in states
    ),
    "qobj": lambda rng, states: "\n".join(
        str(qutip.Qobj(s.reshape(-1, 1) * (0.25 - 0.5j), dims(states))) for s in states
    ),
    "numpy": lambda rng, states: rng.choice([str, repr])(states.reshape(len(states), -1) * 0.25j),
}


def assert_same_codewords(code, states):
    found, flat = code.to_dense().codewords.reshape(code.dimension, -1), np.reshape(states, (len(states), -1))
    np.testing.assert_allclose(abs(np.vecdot(found, flat)), np.linalg.norm(flat, axis=1), atol=1e-12)


@pytest.mark.parametrize("notation", WRITERS)
def test_random_codes_read_back(rng, notation):
    for _ in range(12):
        states = random_states(rng)
        assert_same_codewords(qj.loads(WRITERS[notation](rng, states)), states)


def test_signs_pauli_strings_and_sums(rng):
    for _ in range(15):
        first, second = random_states(rng, 2)[:2]
        letters = "".join(rng.choice(list("IXYZ"), first.ndim - 1)) + "X"
        turned = reduce(np.kron, [PAULIS[letter] for letter in letters]) @ first.reshape(-1)
        spelled = [letters, "⊗".join(letters), " ".join(f"{letter}_{p}" for p, letter in enumerate(letters, 1))][
            rng.integers(3)
        ]
        assert_same_codewords(qj.loads(f"|0_L> = {kets(first)}\n|1_L> = {spelled} |0_L>"), [first.reshape(-1), turned])
        assert_same_codewords(
            qj.loads(f"|±> = 5({kets(first)})|0> ± ({kets(second)})|1>"),
            [np.stack([5 * first, s * second], -1) for s in (1, -1)],
        )
        a, b, levels = *rng.integers(2, 5, 2), int(rng.integers(2, 6))
        expected = np.zeros((levels,) * 3)
        for j, k in np.ndindex(levels, levels):
            expected[j, (j + a * k) % levels, k] += j + b
        assert_same_codewords(
            qj.loads(f"l = {levels}\n|0> = \\sum_{{j,k=0}}^{{l-1}} (j + {b}) |j, j+{a}k, k>"), [expected]
        )


def test_spins_and_photons(rng):
    for length in range(3, 13):
        amplitudes = rng.integers(1, 5, (2, length + 1)) * rng.choice([1, -1], (2, length + 1))
        expected = [sum(x * reference.dicke_state((length - w, w)) for w, x in enumerate(row)) for row in amplitudes]
        for head, ket in (("", "|{n}/2, {m}/2>"), ("basis = fock\n", "|{rest},{w}>")):
            terms = [
                [f"{x:+d}" + ket.format(n=length, m=length - 2 * w, rest=length - w, w=w) for w, x in enumerate(row)]
                for row in amplitudes
            ]
            assert_same_codewords(
                qj.loads(head + "\n".join(f"|{i}> = {' '.join(row)}" for i, row in enumerate(terms))), expected
            )


def test_stabilisers(rng):
    for _ in range(40):
        length, lines, matrices = int(rng.integers(2, 6)), [], []
        projector = np.eye(2**length)
        for _ in range(12):
            letters, sign = "".join(rng.choice(list("IXYZ"), length)), int(rng.choice([1, -1]))
            matrix = sign * reduce(np.kron, [PAULIS[letter] for letter in letters])
            if (
                all(np.allclose(matrix @ other, other @ matrix) for other in matrices)
                and (matrix @ projector).trace().real > -0.5
            ):
                lines.append("-" * (sign < 0) + letters)
                matrices.append(matrix)
                projector = projector @ (np.eye(2**length) + matrix) / 2
        states = qj.loads("\n".join(lines)).to_dense().codewords.reshape(-1, 2**length)
        np.testing.assert_allclose(states.T @ states.conj(), projector, atol=1e-14)
