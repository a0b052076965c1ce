"""The catalog's best codes under a deletion rate, and the manual's table of them."""

import re
import shlex

import pytest

import qidjax as qj
from tests.helpers import ROOT, cli

# Name, the best symmetric code's fidelity, and this code's.
TABLE = re.findall(r"`(rate-[-.\d]+)` \| ([.\d]+) \| ([.\d]+) ", (ROOT / "docs/optimisation.md").read_text("utf-8"))


def test_the_table_lists_every_code_with_its_stored_fidelity():
    assert {name for name, *_ in TABLE} == {name for name in qj.catalog.names() if name.startswith("rate-")}
    for name, symmetric, best in TABLE:
        assert float(symmetric) < float(best) == pytest.approx(qj.load(name).metadata["fidelity"], abs=1e-7)


@pytest.mark.parametrize(
    "name", ["rate-4-0.1", "rate-6-0.05", *(pytest.param(f"rate-{n}-0.1", marks=pytest.mark.slow) for n in (8, 9))]
)
def test_a_code_has_its_stored_fidelity(name):
    code = qj.load(name)
    channel = qj.DeletionRate(float(name.split("-")[2]))
    assert qj.fidelity(code, channel, "optimal") == pytest.approx(code.metadata["fidelity"], abs=1e-8)


@pytest.mark.slow
def test_the_stored_command_finds_the_code_again():
    metadata = qj.load("rate-4-0.1").metadata
    run = cli(*shlex.split(metadata["command"])[1:], "--json")
    assert run.json["fidelity"] == pytest.approx(metadata["fidelity"], abs=1e-8)
