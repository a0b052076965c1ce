from functools import reduce

import jax
import numpy as np
import pytest

import qidjax as qj
from qidjax._optimize import quadratic
from qidjax._optimize.ansatz import DenseAnsatz, SymmetricAnsatz
from qidjax._optimize.objectives import Problem
from qidjax._optimize.symmetries import Family, rotations, variants
from qidjax._optimize.symmetries.spaces import Space
from tests import reference
from tests.helpers import SAMPLES, cli


def space_of(kind, length, dimension, levels, channel):
    ansatz = kind(length, dimension, levels, False)
    return Space(ansatz, Problem(ansatz, channel).errors)


def test_the_code_has_the_symmetry_that_was_asked_for():
    result = qj.search(10, 6, symmetry="digit-sum+cyclic+reversal", amplitudes="real")
    codewords = result.code.codewords
    assert result.found and reference.deletion_violation(codewords) < 1e-12 and "digit sum" in result.variant
    assert len({bin(word).count("1") % 2 for word in np.flatnonzero(codewords[0])}) == 1
    for order in ([*range(2, 11), 1], range(10, 0, -1)):
        np.testing.assert_allclose(abs(codewords.transpose(0, *order)), abs(codewords), atol=1e-14)
    halves = qj.search(8, 4, symmetry="blocks:4,4").code.codewords
    np.testing.assert_allclose(halves.transpose(0, 4, 2, 3, 1, 6, 5, 7, 8), halves, atol=1e-14)
    assert reference.deletion_violation(halves) < 1e-12


@pytest.mark.parametrize(
    ("sizes", "t"),
    [
        ((11, 9, 2), 1),
        pytest.param((8, 5, 2), 1, marks=pytest.mark.slow),
        ((6, 5, 3), 1),
        ((4, 3, 3), 1),
        ((49, 2, 2), 7),
    ],
)
def test_auto_reaches_the_records_and_says_how(sizes, t):
    result = qj.search(*sizes, qj.Deletion(t), ansatz="auto", seed=5)
    assert result.found and f"ansatz {result.ansatz}" in str(result) and (result.symmetry or "") in str(result)
    if t == 1:
        assert reference.deletion_violation(result.code.to_dense().codewords) < 1e-12
    else:
        assert reference.dicke_violation(result.code, t) < 1e-13 and not qj.verify(result.code, qj.Deletion(t + 1))


@pytest.mark.parametrize(("name", "order"), [("2T", 24), ("2O", 48), ("2I", 120)])
def test_the_groups_and_their_action_on_dicke_states(name, order):
    elements = rotations.group_elements(rotations.GENERATORS[name])
    dicke = np.array([reference.dicke_state((3 - w, w)).reshape(-1) for w in range(4)])
    expected = [dicke @ reduce(np.kron, [element] * 3) @ dicke.T for element in elements]
    assert len(elements) == order
    np.testing.assert_allclose(rotations.spin_matrices(elements, 3), expected, atol=1e-14)


@pytest.mark.parametrize(
    ("length", "t", "symmetry"), [(7, 2, "2I"), (13, 3, "2T"), (19, 4, "dihedral:3"), (28, 5, "2O")]
)
def test_a_code_carries_a_representation_of_its_group(length, t, symmetry):
    result = qj.search(length, channel=qj.Deletion(t), symmetry=symmetry)
    assert result.found and result.ansatz == "symmetric" and reference.dicke_violation(result.code, t) < 1e-13
    projector = result.code.amplitudes.T @ result.code.amplitudes.conj()
    generators = rotations.GENERATORS.get(symmetry, [(0.5, 0, 0, 0.75**0.5), (0, 0, 1, 0)])
    for turn in rotations.spin_matrices(rotations.group_elements(generators), length):
        np.testing.assert_allclose(turn @ projector, projector @ turn, atol=1e-11)


@pytest.mark.parametrize(
    ("kind", "sizes", "channel", "symmetry", "is_complex"),
    [
        (DenseAnsatz, (7, 2, 2), qj.Deletion(), "digit-sum", False),
        (DenseAnsatz, (5, 2, 3), qj.Insertion(), "cyclic+symbol-negation", True),
        (DenseAnsatz, (4, 2, 2), qj.AmplitudeDamping(0.1), "digit-sum:3+reversal", False),
        (SymmetricAnsatz, (12, 2, 2), qj.Deletion(2), None, True),
        (SymmetricAnsatz, (25, 2, 2), qj.Deletion(3), "2T", True),
    ],
    ids=str,
)
def test_the_independent_equations_say_what_all_of_them_do(rng, x64, kind, sizes, channel, symmetry, is_complex):
    space = space_of(kind, *sizes, channel)
    system = next(variants(Family(space, symmetry, is_complex))).system
    equations = quadratic.Equations(system)

    def both(x):
        amplitudes = system.amplitudes(x)
        gram = qj.gram(space.ansatz.build([amplitudes]), channel, merged=True)
        residual = gram - np.einsum("abii,jk->abjk", gram, np.eye(2)) / 2
        whole = np.append(residual, amplitudes.conj() @ amplitudes.T - np.eye(2))
        return np.append(whole.real, whole.imag), equations.residuals(x).reshape(-1)

    points = (
        rng.normal(size=(min(4 * equations.count * system.rows**2, 900), system.rows, system.size)) / system.size**0.5
    )
    everything, chosen = map(np.array, zip(*map(both, points), strict=True))
    # Every condition is a combination of the chosen ones.
    np.testing.assert_allclose(chosen @ np.linalg.lstsq(chosen, everything)[0], everything, atol=1e-10)
    x, direction = points[:2]
    slope = (both(x + direction)[1] - both(x - direction)[1]) / 2
    np.testing.assert_allclose(equations.jacobian(x) @ direction.reshape(-1), slope, atol=1e-10)
    on_device = quadratic.loss(jax.numpy.asarray(x.reshape(-1)), equations.dense, equations.is_free)
    assert on_device == pytest.approx((chosen[0] ** 2).sum())


def test_the_count_is_that_of_the_notes():
    (variant, _) = variants(Family(space_of(DenseAnsatz, 11, 8, 2, qj.Deletion()), "digit-sum", False))
    assert variant.system.counts == (8 * 1016, 6721 - 36)


def test_a_search_within_symmetries_resumes(tmp_path):
    out = tmp_path / "code.json"
    assert cli("search", "--length", 5, "--dimension", 3, "--ansatz", "auto", "--starts", 10, "--out", out).status == 1
    resumed, whole = qj.search(resume=qj.load(out), starts=20), qj.search(5, 3, ansatz="auto", starts=20)
    assert resumed.starts == 20 and resumed.history[-10:] == whole.history[-10:] and resumed.violation < 0.3
    with pytest.raises(qj.InputError, match="its symmetry is None"):
        qj.search(resume=qj.load(out), symmetry="cyclic")
    run = cli("search", "--length", 7, "--channel", "deletion:2", "--symmetry", "2I", "--out", out, "--force", "--json")
    assert (run.status, run.json["ansatz"], run.json["symmetry"]) == (0, "symmetric", "2I")
    with pytest.raises(qj.InputError, match="its symmetry is '2I'"):
        qj.search(channel=qj.Deletion(2), resume=qj.load(out))
    assert qj.search(resume=qj.load(SAMPLES / "search-1/checkpoint.json"), starts=9).starts == 9


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"symmetry": "mirror"}, "cannot read the symmetry"),
        ({"symmetry": "2O+digit-sum"}, "join with no other"),
        ({"symmetry": "2O", "ansatz": "dense"}, "is for qubits with ansatz"),
        ({"symmetry": "cyclic", "ansatz": "symmetric"}, "every symmetry of the positions"),
        ({"symmetry": "cyclic", "ansatz": "mps"}, "needs ansatz"),
        ({"symmetry": "blocks:2,3"}, "sum to the length 4"),
        ({"symmetry": "dihedral"}, "dihedral:m"),
        ({"symmetry": "2I"}, "too few states"),
        ({"recovery": "optimal"}, 'needs objective "fidelity"'),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(qj.InputError, match=cause):
        qj.search(4, **arguments)


def test_a_symmetric_search_goes_on_from_a_dense_copy(tmp_path):
    command = ["search", "--length", 9, "--channel", "deletion:3", "--symmetry", "2T", "--out", tmp_path / "code.npz"]
    assert cli(*command, "--starts", 2).status == 1
    assert cli(*command, "--starts", 3, "--resume", "--json").json["starts"] == 3


@pytest.mark.slow
def test_auto_tries_a_symmetry_with_more_equations_than_unknowns():
    result = qj.search(7, 4, ansatz="auto", starts=5000)
    assert result.found and reference.deletion_violation(result.code.to_dense().codewords) < 1e-12
