import contextlib
import io
import math
import os
import signal
import statistics
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import cloudpickle
import experiments_support
import pytest
from distributed import Client, LocalCluster
from experiments_support import assert_same_samples, draws, queue
from scipy import special

import eventgraph as eg
from eventgraph._numbers.rules import RULES
from eventgraph._phantoms.batches import PythonPhantomBatch
from eventgraph._running import parcels, progress

# Workers cannot import the tests, so these models travel as a notebook's would.
cloudpickle.register_pickle_by_value(experiments_support)

PATIENCE = 120  # seconds, after which something has hung
posix_only = pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            silence_logs=50,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(params=["cores", "cluster"])
def workers(request):
    return 2 if request.param == "cores" else request.getfixturevalue("client")


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("backend", ["python", "compiled"])
def test_values_do_not_depend_on_workers(workers, backend):
    options = {"until": 20, "replications": 101, "seed": 1, "backend": backend}
    for graph in (queue(), eg.ipa(queue(), wrt="service")):
        spread = eg.simulate(graph, workers=workers, **options)
        assert_same_samples(spread, eg.simulate(graph, **options))


@pytest.mark.parametrize(
    ("backend", "method"), [("python", "auto"), ("compiled", "auto"), ("compiled", "fd")]
)
def test_gradients_do_not_depend_on_workers(workers, backend, method):
    options = {"method": method, "until": 20, "replications": 5, "seed": 1, "backend": backend}
    alone = eg.gradient(queue(3, 0.9), "service", **options)
    spread = eg.gradient(queue(3, 0.9), "service", workers=workers, **options)
    assert_same_samples(spread, alone)
    assert str(spread) == str(alone)


@pytest.mark.parametrize("backend", ["python", "compiled"])
def test_a_failure_in_a_worker_keeps_its_message(workers, backend):
    with pytest.raises(eg.SimulationError, match=r"At time 0, .*'run'.*exponential") as caught:
        eg.simulate(draws(), params={"a": -1.0}, workers=workers, backend=backend, seed=7)
    assert (caught.value.seed, caught.value.params["a"], caught.value.finished) == (7, -1.0, None)


def test_an_exception_that_cannot_be_unpickled_keeps_its_message(workers):
    class Awkward(Exception):
        def __init__(self, *, code):
            super().__init__(f"code {code}", threading.Lock())

    g = eg.EventGraph()

    @g.event
    def run(s):
        raise Awkward(code=7)

    with pytest.raises(eg.SimulationError, match="code 7"):
        eg.simulate(g, workers=workers, backend="python")


def test_what_cannot_be_compiled_falls_back_on_workers(workers):
    g = eg.EventGraph(state={"x": 0.0})

    @g.event
    def run(s):
        while s.x < 3:
            s.x += special.ndtr(s.random.random())

    g.final("end", lambda s: s.x)
    spread = eg.simulate(g, replications=6000, seed=1, workers=workers)
    assert spread.backend == "python"
    assert_same_samples(spread, eg.simulate(g, replications=6000, seed=1))


def test_a_model_that_cannot_travel_is_explained():
    lock, g = threading.Lock(), draws()
    g.final("locked", lambda s: lock.locked())
    with pytest.raises(eg.ModelError, match="cannot be sent"):
        eg.simulate(g, workers=2, backend="python")


def test_effects_that_stay_in_the_workers_are_warned_of():
    seen, g = [], draws()
    g.final("seen", lambda s: seen.append(s.x) or 0)
    with pytest.warns(eg.ModelWarning, match="own copies"):
        eg.simulate(g, workers=2)


@pytest.mark.parametrize("workers", [0, -1, 1.5, "all", True])
def test_a_bad_number_of_workers_is_refused(workers):
    with pytest.raises(eg.ModelError, match="workers"):
        eg.simulate(draws(), workers=workers)


def dying_once(marker, fatal):
    """Ends its own process, without notice, the first time that it draws ``fatal``."""

    def check(s):
        if s.x == fatal and not os.path.exists(marker):
            Path(marker).touch()
            os._exit(1)
        return 0

    g = draws()
    g.final("check", check)
    return g


@pytest.mark.filterwarnings("ignore:.*own copies")
def test_a_cluster_survives_a_worker_that_dies(client, tmp_path):
    options = {"replications": 60, "seed": 1, "backend": "python"}
    expected = eg.simulate(draws(), **options)["x"].samples
    marker = tmp_path / "died"
    found = eg.simulate(dying_once(str(marker), expected[30]), workers=client, **options)
    assert marker.exists()
    assert found["x"].samples.tolist() == expected.tolist()


@pytest.mark.filterwarnings("ignore:.*own copies")
def test_a_death_is_explained_and_keeps_the_finished_work(workers, tmp_path, monkeypatch):
    if workers != 2:
        monkeypatch.setattr(workers.cluster.scheduler, "allowed_failures", 0)
    expected = eg.simulate(draws(), seed=1)["x"].samples
    g, plans = dying_once(str(tmp_path / "died"), expected[5]), {"safe": {"a": 4.0}, "fatal": {}}
    with pytest.raises(eg.SimulationError, match="worker process died") as caught:
        eg.scenarios(g, plans, workers=workers, seed=1, backend="python")
    assert caught.value.finished["safe"]["x"].samples == pytest.approx(2 * expected)
    assert eg.simulate(draws(), workers=workers).replications == 10


def test_a_cluster_is_freed_when_a_job_is_abandoned(client, monkeypatch):
    def executing():
        return sum(client.run(lambda dask_worker: len(dask_worker.active_threads)).values())

    def interrupt_once_busy(self, fraction):
        if executing():
            raise KeyboardInterrupt

    monkeypatch.setattr(progress.Progress, "show", interrupt_once_busy)
    with pytest.raises(KeyboardInterrupt):
        eg.simulate(queue(), until=1e15, workers=client, backend="python")
    wait_for(lambda: not executing())


# Piped to Python. Eight of its replications end at once, and the ninth never does.
SCRIPT = """
import sys, warnings
import eventgraph as eg
from eventgraph._running.progress import Progress

g = eg.EventGraph(params={"endless": -1.0}, state={"x": 0.0})
@g.event
def run(s): s.x = s.random.random()
@g.event
def tick(s): ...
g.edge(run, tick, when=lambda s: s.x == s.endless)
g.edge(tick, tick, delay=1.0)
g.final("drawn", lambda s: s.x)
options = dict(until=1e15, replications=9, seed=1, backend=sys.argv[1])
expected = eg.simulate(g, **options)["drawn"].samples.tolist()

unsaid = ["ready"]
def announce(self, fraction):
    if fraction >= 8 / 9 and unsaid:
        print(unsaid.pop(), flush=True)

Progress.show = announce
result = eg.simulate(g, params={"endless": expected[8]}, workers=int(sys.argv[2]), **options)
print(result.interrupted, result["drawn"].samples.tolist() == expected[:8])
"""


@posix_only
@pytest.mark.parametrize("backend", ["python", "compiled"])
@pytest.mark.parametrize("count", [1, 2])
def test_ctrl_c_keeps_the_finished_replications(backend, count):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with subprocess.Popen(
        [sys.executable, "-", backend, str(count)], text=True, start_new_session=True, **pipes
    ) as child:
        try:
            child.stdin.write(handler + SCRIPT)
            child.stdin.close()
            child.stdin = None
            assert child.stdout.readline() == "ready\n"
            os.killpg(child.pid, signal.SIGINT)  # as a terminal does, workers included
            output, errors = child.communicate(timeout=PATIENCE)
        finally:
            if child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)
    assert output == "True True\n"
    assert "holds the 8 replications" in errors


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_the_bar_shows_only_in_a_terminal(stream, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", -1.0)
    with contextlib.redirect_stderr(stream()) as errors:
        eg.simulate(draws())
    assert ("Draws:" in errors.getvalue()) == (stream is Terminal)


@pytest.mark.parametrize(
    "experiment",
    [
        lambda **options: eg.gradient(queue(3, 0.9), "service", **options),
        lambda **options: eg.gradient(queue(), method="fd", **options),
        lambda **options: eg.sweep(queue(), "service", [0.3, 0.4, 0.5], wrt=(), **options),
        lambda **options: eg.simulate(queue(), precision="10%", **options),
        lambda **options: eg.compare(queue(), "service", **options),
    ],
    ids=["auto", "fd", "sweep", "precision", "compare"],
)
def test_one_bar_covers_a_whole_experiment(experiment, monkeypatch):
    bars = []

    class Bar:
        def __init__(self, initial, **_):
            self.n, self.seen = initial, [initial]
            bars.append(self)

        def update(self, step):
            self.n += step
            self.seen.append(self.n)

        def close(self): ...

    monkeypatch.setattr(progress, "_DELAY", -1.0)
    monkeypatch.setattr("tqdm.tqdm", Bar)
    with contextlib.redirect_stderr(Terminal()):
        experiment(until=30, replications=5, seed=1, backend="python")
    [bar] = bars
    assert bar.seen == sorted(bar.seen)
    assert bar.seen[0] < 0.3
    assert any(0.3 < fraction < 0.8 for fraction in bar.seen)
    assert 0.85 < bar.seen[-1] < 1.001


def test_ctrl_c_in_the_correcting_pass_keeps_the_replications_that_it_finished(monkeypatch):
    g, options = eg.models.finite_queue(), {"until": 200, "seed": 1, "backend": "python"}
    options["method"] = "phantoms"
    whole = eg.gradient(g, "service", replications=4, **options)
    real_work = PythonPhantomBatch.work

    def work(batch, budget):
        if batch._runner.settings.corrects and batch.done == 2:
            raise KeyboardInterrupt
        return real_work(batch, 10)

    monkeypatch.setattr(PythonPhantomBatch, "work", work)
    with pytest.warns(eg.ModelWarning, match="holds the 2 replications"):
        part = eg.gradient(g, "service", replications=4, **options)
    assert part.interrupted
    assert part["in_system", "service"].status == "corrected"
    for key in ("in_system", ("in_system", "service")):
        assert part[key].samples == pytest.approx(whole[key].samples[:2])


@pytest.fixture
def own_rules():
    before = dict(RULES)
    yield
    RULES.clear()
    RULES.update(before)


def calling(function):
    g = eg.EventGraph(params={"x": 1.0})
    g.event(lambda s: None, name="run")
    g.final("y", lambda s: function(s.x))
    return g


def slope_of(function, workers):
    """The rules here are false, so as to be told apart, and the audit says so."""
    with warnings.catch_warnings(action="ignore", category=eg.BiasWarning):
        return eg.gradient(calling(function), workers=workers, backend="python")["y", "x"].mean


@pytest.mark.parametrize(
    "function",
    [lambda x: x * x, special.ndtr, math.gamma, math.exp, statistics.NormalDist().cdf],
    ids=["lambda", "ufunc", "builtin", "one with a rule already", "method"],
)
def test_the_latest_rule_reaches_workers(workers, function, own_rules):
    for slope in (7.0, 8.0):
        returned = eg.register_derivative(function, lambda x, slope=slope: slope)
        assert slope_of(function, workers) == slope_of(returned, workers) == slope
        rewritten = eg.simulate(eg.ipa(calling(function)), workers=workers, backend="python")
        assert rewritten["dy/dx"].mean == slope


def test_a_worker_in_this_process_leaves_its_rules_alone(own_rules):
    lock = threading.Lock()
    eg.register_derivative(math.gamma, lambda x: 7.0 + lock.locked())
    parcels.unpack(parcels.pack(None, None))
    assert slope_of(math.gamma, None) == 7


def test_workers_forget_a_rule_that_the_next_job_lacks(workers, own_rules):
    usual = RULES[math.log]
    eg.register_derivative(math.log, lambda x: 7.0)
    assert slope_of(lambda x: math.log(x), workers) == 7
    RULES[math.log] = usual
    assert slope_of(lambda x: math.log(x), workers) == 1


def test_a_rule_that_cannot_travel_stops_only_the_models_that_need_it(workers, own_rules):
    lock = threading.Lock()
    eg.register_derivative(math.gamma, lambda x: float(lock.locked()))
    eg.register_derivative(lambda x: lock.locked(), lambda x: 0.0)
    eg.register_derivative(wait_for, lambda x: 0.0)  # from a module that workers may lack
    assert slope_of(lambda x: 3 * x, workers) == 3
    with pytest.raises(eg.SimulationError, match=r"rule of gamma cannot be sent.*lock"):
        eg.gradient(calling(math.gamma), method="ipa", workers=workers, backend="python")
    assert slope_of(math.gamma, workers) == pytest.approx(special.digamma(1), rel=1e-4)
