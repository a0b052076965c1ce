import numpy as np
import pytest

import qidjax as qj
from qidjax._cli.sweeps import read_sweep
from qidjax._display import plots
from tests.helpers import cli


def test_a_band_holds_the_true_curve_and_is_labelled():
    code = qj.load("gnu:5,5")
    sweep = plots.Sweep(np.array([1e-3, 1e-2, 0.1]), qj.DeletionRate, "q")
    (axes,) = plots.curves([code], sweep, "petz", max_deletions=1).axes
    band = axes.collections[0].get_paths()[0].vertices
    for rate in sweep.points:
        edges = band[band[:, 0] == rate, 1]
        assert edges.min() < 1 - qj.fidelity(code, qj.DeletionRate(rate)) < edges.max()
    assert axes.get_ylim()[0] > 1e-6
    assert [text.get_text().split()[0] for text in axes.get_legend().texts] == ["gnu:5,5", "unencoded", "bounds:"]


def test_exact_curves_have_no_band_and_the_unencoded_qudit_beside_them():
    rates = np.array([0.1, 0.2])
    (axes,) = qj.plot.fidelity_curves([qj.load("shibayama-6")], rates).axes
    assert not axes.collections
    np.testing.assert_allclose(axes.lines[1].get_ydata(), rates * (1 - 1 / 9))


def test_any_step_of_a_channel_can_be_swept():
    spec = "deletion:2+damping:1e+0+depolarizing:0.01"
    assert repr(read_sweep(spec, None).channel_at(0.25)) == (
        "Deletion(t=2).then(AmplitudeDamping(0.25)).then(Depolarizing(0.01))"
    )
    assert read_sweep(spec, 3).label == "x in deletion:2+damping:1e+0+depolarizing:x"
    assert read_sweep(spec, 1).points.tolist() == [0, 1, 2]
    assert read_sweep("deletion", None) is None


def test_the_command_sweeps_a_count(tmp_path):
    run = cli("fidelity", "gnu:2,2", "--channel", "erasure:3", "--sweep", 1, "--plot", tmp_path / "counts.svg")
    assert run.status == 0 and "t in erasure:t" in (tmp_path / "counts.svg").read_text()


@pytest.mark.parametrize(("extra", "message"), [([], "needs --plot"), (["--plot", "out.png"], "from 1 to 1, got 2")])
def test_a_bad_sweep_is_refused(tmp_path, monkeypatch, extra, message):
    monkeypatch.chdir(tmp_path)
    run = cli("fidelity", "gnu:2,2", "--sweep", 2, *extra)
    assert run.status == 2 and message in run.err
