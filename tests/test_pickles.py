"""Objects that the second release pickled."""

import pickle

import numpy as np
import pytest

import qidjax as qj
from tests.helpers import SAMPLES


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((SAMPLES / "pickle" / "b75b1fa.pickle").read_bytes())


def test_codes_and_channels_still_work(stored):
    assert [type(code) for code in stored["codes"]] == [qj.WordCode, qj.DenseCode, qj.SymmetricCode, qj.MPSCode]
    assert all(qj.verify(code, qj.Deletion(), method="probe") for code in stored["codes"])
    verdicts = [qj.verify(stored["codes"][0], channel).correctable for channel in stored["channels"]]
    assert verdicts == [True, True, False, False, True, True]


def test_a_verdict_gains_the_newer_fields(stored):
    assert stored["verdict"] == qj.verify(qj.load("leung-4"), qj.Deletion())
    assert "delete 0 at position 0" in str(stored["verdict"])


def test_simulations_can_be_drawn_and_a_decoder_decodes(stored):
    assert all(qj.plot.decoding(simulation).axes for simulation in stored["simulations"])
    damaged = 2**0.5 * qj.delete(stored["codes"][1].codewords[1], 0, [1, 0])
    np.testing.assert_allclose(stored["recovery"].decode(damaged), np.diag([0, 1]), atol=1e-14)


def test_other_results_are_whole(stored):
    assert stored["batch"].correctable.tolist() == [True, False] and str(stored["batch"])
    assert stored["search"].found and str(stored["search"]) and qj.verify(stored["search"].code, qj.Deletion())
    assert stored["certificate"].proved and str(stored["certificate"])
    assert stored["bound"].dimension == 2 and str(stored["bound"])
    assert stored["bounds"].lower == pytest.approx(0.972925) and stored["conditions"]
    assert all(qj.verify(code, qj.Deletion()) for code in stored["enumeration"].codes) and stored["enumeration"].codes
