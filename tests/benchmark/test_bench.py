import json

import jax
import pytest

from qidjax._benchmark import cases, jobs, run
from qidjax._display.scaling import crossover, scaling
from qidjax._formats.results.bench import read_report
from tests.helpers import SAMPLES, cli

SAMPLE = SAMPLES / "bench-1" / "results.json"


@pytest.fixture
def small(monkeypatch):
    """A CPU that also stands for a GPU, and a few small cases, one of which cannot fit."""
    series = [
        [cases.Case("verify", "length", length) for length in (5, 14, 50, 52)],
        [cases.Case("batch", "batch", 4, batch=8)],
        [cases.Case("gradient", "t", 4, t=2)],
    ]
    monkeypatch.setattr(run, "series", lambda quick: series)
    monkeypatch.setattr(run, "_QUICK", run._Effort(longest_call=600, seconds_of_rounds=0))
    monkeypatch.setattr("qidjax._benchmark.timing._BLAS_OVERRIDES", ())
    monkeypatch.setattr("qidjax._cli.bench.platform_devices", lambda name: jax.devices("cpu"))


@pytest.mark.slow
def test_every_case_is_timed_on_every_device_and_saved_at_once(small, tmp_path, monkeypatch):
    saved, measure = [], run._measured

    def counting(*arguments):
        saved.append(len(read_report(tmp_path / "results.json")["results"]) if saved else 0)
        return measure(*arguments)

    monkeypatch.setattr(run, "_measured", counting)
    (tmp_path / "results.json").write_text("earlier")
    devices = ["--device", "cpu", "--device", "gpu"]
    finished = cli("bench", "--quick", *devices, "--compare", SAMPLE, "--out", tmp_path, "--json")
    report = finished.json
    assert finished.status == 0 and saved == [0, 1, 2, 3, 4, 4, 4, 5, 6, 7]
    assert [(row["job"], row["size"]) for row in report["results"][::2]] == [
        ("verify", 5),
        ("verify", 14),
        ("batch", 8),
        ("gradient", 2),
    ]
    assert all(
        row["agrees"] and 0 < row["share_of_peak"] < 2 and row["peak_bytes"] > 2**20 for row in report["results"]
    )
    assert [row["size"] for row in report["skipped"]] == [50, 50, 52, 52] and "memory" in report["skipped"][0]["reason"]
    assert read_report(tmp_path / "results.json")["results"] == report["results"] and report["blas"]
    assert (tmp_path / "results.1.json").read_text() == "earlier" and (tmp_path / "scaling.png").stat().st_size > 10_000


def test_devices_that_disagree_are_reported(small, tmp_path, monkeypatch):
    answers = iter(range(1, 100))
    for job in jobs.JOBS.values():
        monkeypatch.setattr(job, "prepared", lambda *_: lambda: next(answers))
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    finished = cli("bench", "--quick", "--device", "cpu", "--device", "gpu", "--out", tmp_path)
    assert finished.status == 1 and "disagree in 4 cases" in finished.err and "needs matplotlib" in finished.out


def test_the_definition_and_the_probes_do_the_job_of_the_tuned_route():
    def answer(job, **sizes):
        case = cases.Case(job, "t", length=5, t=2, **sizes)
        return run._measured(case, run._Target(jax.devices("cpu"), 1.0), run._Effort(1, 0))["answer"]

    assert answer("definition") == pytest.approx(answer("verify")) and 0 < answer("probe") <= answer("verify") + 1e-15
    assert 0 < answer("mps-probe", bond=3) <= answer("mps", bond=3) + 1e-15


def test_the_picture_says_which_sizes_are_fixed():
    titles = [axes.get_title() for axes in scaling([read_report(SAMPLE)], cases.AXES).axes]
    assert titles[0] == "verify\nl = 2, t = 1" and "batch\nl = 2, t = 1, batch = 256" in titles


def test_the_crossover_is_where_the_gpu_stays_ahead():
    def curve(*seconds):
        return {size: {"seconds": time} for size, time in enumerate(seconds, 1)}

    assert crossover(curve(2, 2, 4, 8), curve(1, 3, 3, 3)) == 3 and crossover(curve(1, 1), curve(0.5, 2)) is None
    host = read_report(SAMPLE)
    rows = [row | {"device": "gpu", "seconds": 0.01} for row in host["results"] if row["job"] == "verify"]
    figure = scaling([host, {"devices": {"gpu": {"name": "made up"}}, "results": rows}], cases.AXES)
    assert [text.get_text() for text in figure.axes[0].texts] == ["GPU ahead from 16"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "qidjax-bench/2"}, "its format is"),
        ({"results": [{"job": "verify"}]}, "result 0"),
        ({"devices": 1}, "needs"),
    ],
)
def test_a_bad_file_to_compare_is_refused_before_any_timing(small, tmp_path, change, cause):
    (tmp_path / "other.json").write_text(json.dumps(read_report(SAMPLE) | change))
    finished = cli("bench", "--compare", tmp_path / "other.json", "--out", tmp_path / "out")
    assert finished.status == 2 and cause in finished.err and not (tmp_path / "out").exists()


def test_blas_overrides_are_dropped_for_the_benchmark_alone(monkeypatch):
    from qidjax._benchmark import timing

    monkeypatch.setattr(timing, "_BLAS_OVERRIDES", ("QIDJAX_TEST_OVERRIDE",))
    script = ["-c", "import os, sys; sys.exit(3 + ('QIDJAX_TEST_OVERRIDE' in os.environ))"]
    assert timing.rerun_without_blas_overrides(script) is None
    monkeypatch.setenv("QIDJAX_TEST_OVERRIDE", "1")
    assert timing.rerun_without_blas_overrides(script) == 3


def test_a_first_call_compiles_even_if_an_earlier_row_had_the_same_sizes(caplog):
    case = cases.Case("definition", "length", 3)
    target = run._Target(jax.devices("cpu")[:1], peak_gflops=1.0)
    effort = run._Effort(longest_call=600, seconds_of_rounds=0)
    run._measured(case, target, effort)
    with jax.log_compiles():
        run._measured(case, target, effort)
    assert "Compiling jit(defined_gram)" in caplog.text
