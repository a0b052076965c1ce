"""The chain of each channel against operators that are written out."""

from itertools import combinations, product

import numpy as np
import pytest

import qidjax as qj
from qidjax._channels.channel import operators_of
from qidjax._channels.places import Places
from tests import reference
from tests.helpers import cli, random_density


@pytest.mark.parametrize("keeps", list(product([False, True], repeat=4))[1:])
def test_places_are_the_paths_of_the_counter(keeps):
    def is_path(place):
        return all(keeps[sum(site > error for error in place)] for site in range(7) if site not in place)

    places = Places(kept=4, keeps=keeps)
    expected = list(filter(is_path, combinations(range(7), 3)))
    assert list(map(tuple, places.table.tolist())) == expected
    assert [places.place(number) for number in range(places.count)] == expected
    assert list(map(places.number_of, expected)) == list(range(len(expected)))


def test_one_operator_among_very_many():
    (operators,) = operators_of(qj.Deletion(8), 81, 18)
    (step,) = operators.steps(operators.count - 1)
    assert operators.count > 3e20 and step.positions == tuple(range(73, 81)) and step.symbols == (17,) * 8


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize(
    ("channel", "unweighted"),
    [
        (qj.BurstDeletion(2), lambda levels: reference.bursts(3, levels, 2)),
        (qj.BurstInsertion(2), lambda levels: reference.bursts(5, levels, 2).swapaxes(1, 2)),
        (qj.Erasure(2), lambda levels: reference.erasures(3, levels, 2)),
        (qj.Substitution(2), lambda levels: reference.substitutions(3, levels, 2)),
        (
            qj.Erasure(1).then(qj.Deletion()),
            lambda levels: reference.then(reference.erasures(3, levels), reference.deletions(3, levels + 1)),
        ),
        (
            qj.BurstDeletion(1).then(qj.Substitution(1)),
            lambda levels: reference.then(reference.deletions(3, levels), reference.substitutions(2, levels)),
        ),
    ],
    ids=lambda value: repr(value) if isinstance(value, qj.Channel) else "",
)
def test_equally_likely_operators(channel, unweighted, levels):
    operators = unweighted(levels)
    expected = operators * np.sqrt(levels**3 / (operators**2).sum())
    np.testing.assert_allclose(channel.kraus_operators(3, levels), expected, atol=1e-15)


@pytest.mark.parametrize("levels", [2, 3])
def test_depolarizing_mixes_in_the_identity(rng, levels):
    first, second = random_density(rng, levels), random_density(rng, levels)
    expected = np.kron(*(0.7 * rho + 0.3 * np.eye(levels) / levels for rho in (first, second)))
    np.testing.assert_allclose(qj.Depolarizing(0.3).apply_density(np.kron(first, second), levels), expected, atol=1e-15)


@pytest.mark.parametrize(
    "later",
    [qj.Depolarizing(0.3), qj.AmplitudeDamping(0.2), qj.Substitution(1), qj.Erasure(1), qj.Insertion()],
    ids=repr,
)
def test_a_channel_after_an_erasure_is_complete(later):
    operators = qj.Erasure(1).then(later).kraus_operators(2, 2)
    np.testing.assert_allclose(np.einsum("ayx,ayz->xz", operators.conj(), operators), np.eye(4), atol=1e-15)


@pytest.mark.parametrize("noise", [qj.Depolarizing(0.3), qj.AmplitudeDamping(0.2), qj.Substitution(1)], ids=repr)
def test_noise_leaves_a_flag_alone_and_so_commutes_with_erasure(rng, noise):
    rho = random_density(rng, 8)
    first, second = (
        channel.apply_density(rho, 2) for channel in (qj.Erasure(1).then(noise), noise.then(qj.Erasure(1)))
    )
    np.testing.assert_allclose(first, second, atol=1e-15)


def test_matrices_cannot_follow_an_erasure():
    with pytest.raises(qj.InputError, match="put them first"):
        qj.Erasure(1).then(qj.Kraus([np.eye(4)])).kraus_operators(2, 2)


@pytest.mark.parametrize("kind", [qj.BurstDeletion, qj.Erasure, qj.Substitution])
def test_more_errors_than_qudits(kind):
    with pytest.raises(qj.InputError, match="6 qudits from 5"):
        qj.verify(qj.load("five-qubit"), kind(6))


@pytest.mark.parametrize(
    ("name", "spec", "status"),
    [
        ("five-qubit", "erasure:2", 0),
        ("five-qubit", "erasure:3", 1),
        ("five-qubit", "substitution:1", 0),
        ("five-qubit", "substitution:2", 1),
        ("five-qubit", "erasure+substitution", 1),
        ("five-qubit", "depolarizing:0", 0),
        ("leung-4", "depolarizing:1e-9", 1),
        ("gnu:5,5", "deletion:2+substitution:1", 0),
        ("gnu:5,5", "deletion:3+substitution:1", 1),
        ("gnu:5,5", "burst-insertion:2+erasure:2", 0),
        ("gnu:5,5", "burst-deletion:5", 1),
    ],
)
def test_published_codes(name, spec, status):
    assert cli("verify", name, "--channel", spec).status == status


def test_a_burst_is_explained_with_its_own_places():
    run = cli("explain", "ruskai-9", "--channel", "burst-deletion:2")
    assert run.status == 0 and "D_{1,2;0,0}" in run.out and "1,3;" not in run.out


def test_interleaved_copies_correct_a_burst_but_not_one_deletion():
    copy = qj.load("hagiwara-nakayama-4").to_dense().codewords
    code = qj.DenseCode(np.einsum("iabcd,jefgh->ijaebfcgdh", copy, copy).reshape(4, *[2] * 8))
    assert qj.verify(code, qj.BurstDeletion(2)) and qj.verify(code.to_words(), qj.BurstInsertion(2))
    assert not qj.verify(code, qj.Deletion())
    assert qj.max_correctable(code, "burst-deletion") == qj.max_correctable(code, "burst-insertion") == 2


@pytest.mark.parametrize(
    "channel",
    [
        qj.Substitution(1),
        qj.Erasure(2),
        qj.Erasure(3),
        qj.BurstInsertion(2),
        qj.BurstInsertion(3),
        qj.Erasure(1).then(qj.Insertion()),
        qj.Insertion().then(qj.Substitution(1)),
    ],
    ids=repr,
)
def test_the_theorem_for_symmetric_codes_agrees_with_the_gram_tensor(channel):
    code = qj.load("aab-q-2-1-2-minus")
    inferred = qj.verify(code, channel)
    assert inferred.theorem and inferred.correctable == qj.verify(code.to_dense(), channel).correctable


def test_a_channel_keeps_no_array_of_its_caller():
    buffer, channels = np.zeros((2, 2, 2)), []
    for gamma in (0.01, 0.1, 0.3):
        buffer[...] = [[[1, 0], [0, (1 - gamma) ** 0.5]], [[0, gamma**0.5], [0, 0]]]
        channels.append(qj.Local(buffer))
    fidelities = [qj.fidelity(qj.load("leung-4"), channel) for channel in channels]
    assert fidelities == pytest.approx([0.999825, 0.982376, 0.849138], abs=1e-6)


@pytest.mark.parametrize(
    ("build", "array"),
    [
        (qj.Kraus, [np.eye(2)]),
        (qj.AmplitudeDamping, 0.5),
        (qj.Depolarizing, 0.5),
        (qj.DeletionRate, 0.5),
        (lambda array: qj.Deletion(weights=array), [1.0]),
        (lambda array: qj.Insertion(sigma=array), [0.6, 0.8]),
        (lambda array: qj.BurstInsertion(1, array), np.eye(2) / 2),
    ],
)
def test_no_parameter_follows_its_buffer(build, array):
    buffer = np.array(array, float)
    channel = build(buffer)
    before = channel.kraus_operators(1, 2)
    buffer[...] = 0.25
    assert np.array_equal(channel.kraus_operators(1, 2), before)
