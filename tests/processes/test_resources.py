"""Rosters, priorities, amounts and pre-emption, by hand; and queues with exact answers."""

import gc
import math
import tracemalloc

import numpy as np
import pytest

import eventgraph as eg
from eventgraph import models


def served(jobs, backend, *capacity, until=None, warmup=0, **options):
    """A job is (arrival, priority, amount, length). Gives their starts and ends, and the result."""
    g = eg.EventGraph()
    units = g.resource("units", *capacity, **options)

    @g.process
    def job(s, who):
        arrival, priority, amount, left = jobs[who]
        yield eg.timeout(arrival)
        first = -1.0
        while left:
            with units.request(priority, amount) as turn:
                yield turn
                began, first = s.now, s.now if first < 0 else first
                try:
                    yield eg.timeout(left)
                    left = 0
                except eg.Interrupt as interrupt:
                    assert interrupt.cause is turn
                    left -= s.now - began

    g.event(lambda s: None, name="run")
    g.edge("run", job, each={"who": range(len(jobs))})
    g.log("jobs", at=job["end"], who=lambda s, who: who, first=lambda s, first: first)
    g.final("end", lambda s: s.now)
    result = eg.simulate(g, until, warmup=warmup, replications=1, backend=backend)
    log = result.logs["jobs"]
    return [(log["first"][i], log["time"][i]) for i in np.argsort(log["who"])], result


def test_nobody_overtakes_a_request_that_needs_more():
    times, _ = served([(0, 0, 2, 5), (1, 0, 2, 1), (2, 0, 1, 1), (3, -1, 1, 1)], "python", 3)
    assert times == [(0, 5), (5, 6), (5, 6), (3, 4)]


@pytest.mark.parametrize("backend", ["python", "compiled"])
def test_a_roster_with_preemption(backend):
    jobs = [(0, 2, 1, 30), (1, 3, 1, 8), (2, 1, 1, 3), (11, 0, 1, 2), (12, 0, 2, 1)]
    times, result = served(jobs, backend, [2, 0, 2], 10, preempts=True)
    # The third ousts the second. Work in hand goes on after 10, but nothing starts until 20, when
    # the fourth takes the free unit. The last then needs both, and ousts the first at 22.
    assert times == [(0, 31), (1, 12), (2, 5), (20, 22), (22, 23)]
    assert result["end"].mean == 31
    assert result["units.utilisation"].mean == pytest.approx(45 / (2 * 10 + 2 * 11))


def test_nothing_starts_at_closing_time_however_the_roster_is_written():
    for roster in (([1] * 8 + [0] * 16, 60), ([1, 0, 0], 480)):
        times, result = served([(0, 0, 1, 120)] * 5, "python", *roster, until=2000, warmup=60)
        assert [start for start, _ in times] == [0, 120, 240, 360, 1440]
        assert result["units.utilisation"].mean == pytest.approx((420 + 120) / (420 + 480))


@pytest.mark.parametrize("backend", ["python", "compiled"])
def test_resources_are_picked_from_a_list_and_turns_handed_on(backend):
    g = eg.EventGraph()
    desks = [g.resource(f"desk{i}") for i in range(3)]

    @g.process
    def clerk(s, turn, length):
        yield eg.timeout(length)
        yield turn.release()

    @g.process
    def customer(s, length):
        desk = min(desks, key=lambda x: getattr(s, x.name).busy + len(getattr(s, x.name).line))
        turn = desk.request()
        yield turn | eg.timeout(0)
        if not turn.granted:
            yield turn
            yield eg.mark("waited")
        yield clerk.start(turn, length)

    @g.process
    def run(s):
        for length in (4, 2, 6, 1, 1):
            yield customer.start(length)

    g.total("waited", lambda s: s.now, at=customer["waited"])
    result = eg.simulate(g, until=10, replications=1, backend=backend)
    assert result["waited"].mean == 4 + 2
    assert [result[f"desk{i}.utilisation"].mean for i in range(3)] == [0.5, 0.3, 0.6]


@pytest.mark.parametrize(
    ("given", "problem"),
    [
        (([2, 1],), "go together"),
        ((2, 60), "go together"),
        ((math.nan,), "NaN"),
        (({"day": 2, "night": 1}, 60), "Give a list"),
        ((1.5,), "whole number"),
        (([0, 0], 60), "some capacity"),
    ],
)
def test_a_senseless_capacity_is_refused(given, problem):
    g = eg.EventGraph()
    with pytest.raises(eg.ModelError, match=f"'beds'.*{problem}"):
        g.resource("beds", *given)
        eg.simulate(g)


def queue(is_patient):
    g = eg.EventGraph(
        params={"gap": 1.0, "service": 1.2} | ({} if is_patient else {"patience": 2.0})
    )
    servers = g.resource("servers", 2)

    def patiently(s, turn):
        yield turn

    def impatiently(s, turn):
        yield turn | eg.timeout(s.random.exponential(s.patience))

    wait = patiently if is_patient else impatiently

    @g.process
    def customer(s):
        came = s.now
        with servers.request() as turn:
            yield from wait(s, turn)
            if turn.granted:
                yield eg.timeout(s.random.exponential(s.service))

    @g.process
    def run(s):
        while True:
            yield customer.start()
            yield eg.timeout(s.random.exponential(s.gap))

    g.average("stay", lambda s, came: s.now - came, at=customer["end"])
    return g


MMC, ERLANG_A = queue(is_patient=True), queue(is_patient=False)


@pytest.mark.parametrize(
    ("g", "formula", "error"),
    [(MMC, models.exact.multi_server_queue, 0.02), (ERLANG_A, models.exact.reneging_queue, 0.05)],
    ids=["M/M/c", "Erlang A"],
)
def test_values_and_derivatives_are_the_exact_ones(g, formula, error):
    params = {name: x for name, x in g.params.items() if "." not in name}

    def exact(**moved):
        return formula(servers=2, **params | moved)["queue"]

    result = eg.gradient(g, until=eg.after(60_000, "customer.end"), warmup=100, seed=1)
    assert result.backend == "compiled"
    value = result["servers.queue"]
    assert abs(value.mean - exact()) < 4 * value.stderr < 0.05 * exact()
    for name, x in params.items():
        slope = (exact(**{name: x + 1e-6}) - exact(**{name: x - 1e-6})) / 2e-6
        found = result["servers.queue", name]
        assert abs(found.mean - slope) < 4 * found.stderr < 4 * error * abs(slope), name
        assert found.status == "smooth" or (g is ERLANG_A and found.status != "biased")


@pytest.mark.parametrize(("g", "backend"), [(MMC, "compiled"), (ERLANG_A, "python")])
def test_ipa_is_a_tiny_difference_on_the_same_path(g, backend):
    options = {"until": 200, "warmup": 20, "seed": 1, "replications": 2, "backend": backend}
    slopes = eg.simulate(eg.ipa(g), **options)
    for name in (x for x in g.params if "." not in x):
        low, high = (
            eg.simulate(g, params={name: g.params[name] + h}, **options) for h in (-1e-8, 1e-8)
        )
        for measure in g.measures:
            difference = (high[measure].samples - low[measure].samples) / 2e-8
            assert slopes[f"d{measure}/d{name}"].samples == pytest.approx(difference, abs=1e-4)


def test_memory_is_constant_in_the_length_of_a_run():
    g = eg.EventGraph()
    gate = g.resource("gate")

    @g.process
    def closing(s):
        yield eg.timeout(1e9)

    @g.process
    def car(s, ahead, day):
        with gate.request() as turn:
            yield turn & (day | eg.timeout(1e8) | eg.timeout(0.5))
        if ahead is not None:
            yield ahead

    @g.process
    def run(s):
        day, ahead = (yield closing.start()), None
        while True:
            ahead = yield car.start(ahead, day)
            yield eg.timeout(1)

    def reachable_after(events):
        simulation = eg.Simulation(g, until=eg.after(events), max_pending=20)
        tracemalloc.start()
        simulation.run()
        gc.collect()
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return size

    assert reachable_after(20_000) < reachable_after(2_000) + 10_000
