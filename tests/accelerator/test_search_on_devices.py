import pytest

import qidjax as qj
from qidjax._optimize import descent, quasi_newton


@pytest.fixture
def loops(monkeypatch):
    """For each slice of the vmapped loop, how many starts each device had."""
    seen, advance = [], descent.advance

    def recorded(carry, *arguments):
        seen.append([len(shard.data) for shard in carry[0].addressable_shards])
        return advance(carry, *arguments)

    monkeypatch.setattr(descent, "advance", recorded)
    return seen


def test_plain_starts_run_together_on_all_devices(loops):
    result = qj.search(3, objective="fidelity", amplitudes="real", starts=32)
    assert result.starts == 32 and result.fidelity > 0.8 and loops and all(lanes == [8] * 4 for lanes in loops)


def test_starts_within_a_symmetry_are_solved_on_the_devices(loops):
    result = qj.search(10, 5, symmetry="digit-sum+cyclic+reversal", amplitudes="real", starts=16)
    assert result.found and len(loops[0]) == 4 and result.history[0][descent.STEPS - 1] < 1e-12 < result.history[0][0]


def test_the_optimal_recovery_on_the_devices(loops):
    result = qj.search(4, channel=qj.DeletionRate(0.1), objective="fidelity", recovery="optimal", starts=8)
    assert result.fidelity == pytest.approx(0.9732734, abs=1e-7) and loops[0] == [2] * 4


def test_auto_releases_a_code_on_a_device():
    compiled = quasi_newton.infidelity_and_gradient._cache_size()
    result = qj.search(3, objective="fidelity", ansatz="auto", starts=6)
    assert quasi_newton.infidelity_and_gradient._cache_size() == compiled + 1
    assert min(map(min, result.history)) == pytest.approx(1 - result.fidelity, abs=1e-8) and result.fidelity > 0.8


def test_a_fidelity_within_a_symmetry_on_the_devices(loops):
    result = qj.search(4, objective="fidelity", symmetry="digit-sum+reversal", amplitudes="real", starts=8)
    assert result.found and result.symmetry == "digit-sum+reversal" and loops[0] == [2] * 4
