"""Searches under the channels that are not plain deletions."""

import numpy as np
import pytest

import qidjax as qj
from tests import reference


def violation(result, channel):
    """From the channel's explicit matrices."""
    code = result.code.to_dense()
    return reference.violation(code.codewords, channel.kraus_operators(code.length, code.levels))


@pytest.mark.parametrize(
    ("length", "channel", "options"),
    [
        (6, qj.BurstDeletion(2), {}),
        (6, qj.BurstDeletion(2), {"ansatz": "auto"}),
        (6, qj.BurstInsertion(2), {"ansatz": "auto"}),
        (4, qj.Erasure(1), {}),
        (5, qj.Erasure(2), {"symmetry": "cyclic"}),
        (5, qj.Substitution(1), {}),
        (7, qj.Substitution(1), {"ansatz": "auto"}),
        (7, qj.Substitution(1), {"ansatz": "symmetric"}),
    ],
    ids=str,
)
def test_an_exact_code_is_found(length, channel, options):
    result = qj.search(length, channel=channel, **options)
    assert result.found and result.impossible is None and violation(result, channel) < 1e-12


@pytest.mark.parametrize("ansatz", ["dense", "auto"])
def test_no_exact_code_is_claimed_under_noise_on_every_qubit(ansatz):
    assert not qj.search(2, channel=qj.Depolarizing(0.1), ansatz=ansatz, starts=2)


def test_the_best_fidelity_under_depolarizing_noise_is_that_of_the_five_qubit_code():
    channel = qj.Depolarizing(0.02)
    result = qj.search(5, channel=channel, objective="fidelity", starts=3)
    assert result.fidelity == pytest.approx(qj.fidelity(qj.load("five-qubit"), channel), abs=1e-7)


@pytest.mark.parametrize(
    "channel", [qj.BurstDeletion(2), qj.BurstInsertion(2), qj.Erasure(2), qj.Substitution(1)], ids=str
)
def test_auto_reports_the_fidelity_that_it_optimised(channel):
    result = qj.search(3, channel=channel, objective="fidelity", ansatz="auto", starts=6)
    expected = reference.petz_fidelity(result.code.to_dense().codewords, channel.kraus_operators(3, 2))
    assert 1 - np.min(result.history[-1]) == pytest.approx(expected, abs=1e-7)


@pytest.mark.slow
def test_a_symmetric_code_for_loss_and_noise_together():
    channel = qj.Deletion().then(qj.Depolarizing(0.04 / 3))
    start = qj.load("ruskai-9")
    result = qj.search(channel=channel, objective="fidelity", start=start)
    assert result.ansatz == "symmetric" and result.fidelity > qj.fidelity(start, channel) + 5e-5
    assert result.history[0][-1] == pytest.approx(1 - result.fidelity, rel=1e-8)
