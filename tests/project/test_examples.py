"""The real models of examples/ compile, and give what their SimPy versions give."""

import functools
import runpy
from pathlib import Path

import numpy as np
import pytest

import eventgraph as eg

ROOT = Path(__file__).parents[2]
NAMES = ["clinic", "machine_shop", "treatment_centre"]
PROCESSES = ["clinic_as_processes", "emergency_department", "minifab"]
IN_SIMPY = runpy.run_path(str(ROOT / "benchmarks/contenders/real_in_simpy.py"))
IN_SIMPY["clinic_as_processes"] = IN_SIMPY["clinic"]
pytestmark = pytest.mark.filterwarnings("ignore:The measure 'miu_.*had no observations")


@functools.cache
def example(name):
    names = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    return names["g"], names["RUN"]


@pytest.mark.parametrize("name", NAMES)
def test_both_executors_give_the_same_samples_with_and_without_derivatives(name):
    g, run = example(name)
    options = {**run, "until": min(run["until"], 2500), "replications": 2, "seed": 1}
    plain = eg.simulate(g, backend="python", **options)
    compiled = eg.simulate(g, backend="compiled", **options)
    rewritten = [eg.simulate(eg.ipa(g), backend=x, **options) for x in ("python", "compiled")]
    for measure in plain.measures:
        for other in (compiled, *rewritten):
            assert other[measure].samples == pytest.approx(plain[measure].samples, nan_ok=True)
    for measure in rewritten[0].measures:
        in_python, in_machine_code = (x[measure].samples for x in rewritten)
        assert in_machine_code == pytest.approx(in_python, abs=1e-7, nan_ok=True)


@pytest.mark.parametrize(
    ("name", "runs", "error"),
    [
        ("clinic", 60, 0.02),
        ("machine_shop", 6, 0.08),
        ("clinic_as_processes", 60, 0.02),
        ("emergency_department", 200, 0.02),
    ],
)
def test_they_agree_with_simpy(name, runs, error):
    g, run = example(name)
    ours = eg.simulate(g, replications=10 * runs, seed=1, backend="compiled", **run)
    theirs = [IN_SIMPY[name](seed) for seed in range(runs)]
    for measure in theirs[0]:
        rival = eg.Estimate([row[measure] for row in theirs])
        stderr = np.hypot(rival.stderr, ours[measure].stderr)
        assert abs(ours[measure].mean - rival.mean) < 4 * stderr < 4 * error * rival.mean


@pytest.mark.parametrize("name", NAMES)
def test_they_are_drawn(name, tmp_path):
    g, _ = example(name)
    eg.render(g, tmp_path / "diagram.svg")
    drawing = (tmp_path / "diagram.svg").read_text("utf-8")
    assert all(event in drawing for event in g.to_networkx())


@pytest.mark.parametrize("name", PROCESSES)
def test_processes_are_drawn_and_run_alike_on_both_executors(name, tmp_path):
    g, _ = example(name)
    eg.render(g, tmp_path / "diagram.svg")
    assert "Process" in (tmp_path / "diagram.svg").read_text("utf-8")
    options = {"until": 20_000 if name == "minifab" else 900, "replications": 2, "seed": 1}
    plain, compiled = (eg.simulate(g, backend=x, **options) for x in ("python", "compiled"))
    for measure in plain.measures:
        assert compiled[measure].samples == pytest.approx(plain[measure].samples, nan_ok=True)


def test_the_mini_fab_gives_what_it_does_as_events_and_has_its_known_slope():
    """Nearly every lot that starts comes out, so outs rise one for one with starts."""
    g, run = example("minifab")
    as_events = runpy.run_path(str(ROOT / "benchmarks/contenders/minifab.py"))["as_events"]()
    options = {"replications": 40, "seed": 1, "backend": "compiled", **run}
    ours, theirs = eg.simulate(g, **options), eg.simulate(as_events, **options)
    for measure in ours.measures:
        stderr = np.hypot(ours[measure].stderr, theirs[measure].stderr)
        assert abs(ours[measure].mean - theirs[measure].mean) < 4 * stderr
        assert stderr < 0.02 * ours[measure].mean
    found = eg.gradient(g, "starts", method="fd", step=1.0, **options | {"replications": 10})
    outs, scrap = found["outs", "starts"], found["scrap", "starts"]
    assert abs(outs.mean + scrap.mean - 1) < 4 * outs.stderr < 0.2


def test_one_run_tunes_the_service_time_to_its_optimum():
    names = runpy.run_path(str(ROOT / "examples/tuning_in_one_run.py"))
    found = eg.simulate(names["tuned"], until=500_000, seed=1)
    tuned, best = found["tuned_mean"], 2 / 3
    assert found.backend == "compiled"
    assert abs(tuned.mean - best) < 4 * tuned.stderr < 0.01 * best
