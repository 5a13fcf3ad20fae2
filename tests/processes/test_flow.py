"""Bugs that are planted in a model's flow are found, and sound models raise no alarm."""

import json
import math
import pickle

import pytest

import eventgraph as eg
from eventgraph.parts import connect, delay, exponential, route, sink, source, station

SAME = {"entity": lambda s, entity: entity}


def department(bug=None):
    """A patient keeps a cubicle until they go home or to a ward."""
    g = eg.EventGraph()
    door = g.include(source(exponential(10), lambda s: s.now), "door")
    cubicle = g.include(station(0, 6, holds=True), "cubicle")
    doctor = g.include(station(exponential(60 if bug == "overload" else 15), 2), "doctor")
    bed = g.include(delay(exponential(20)), "bed")
    home = g.include(sink(lambda s, entity: entity), "home")
    vacate = g.event(lambda s, entity: None, name="vacate")
    connect(g, door, cubicle)
    g.edge(cubicle["leave"], doctor["enter"], passing=SAME)
    if bug == "clone":
        connect(g, doctor, bed)
        connect(g, doctor, vacate)
    elif bug in ("overlap", "gap"):
        connect(g, doctor, bed, when=lambda s, entity: entity % 1 < 0.3)
        low = 0.29 if bug == "overlap" else 0.31
        connect(g, doctor, vacate, when=lambda s, entity: entity % 1 >= low)
    else:
        route(g, doctor, [bed, vacate], chances=[0.3, 0.7])
    if bug != "dead end":
        connect(g, bed, home if bug == "leak" else vacate)
    if bug != "dead event":
        connect(g, vacate, home)
    if bug in ("clone", "overlap", "gap"):
        g.edge(doctor["leave"], cubicle["release"])
    else:
        g.edge(vacate, cubicle["release"])
    return g


@pytest.mark.parametrize(
    ("bug", "message"),
    [
        ("leak", "Servers of 'cubicle' are held for good"),
        ("overlap", "multiply as they leave 'doctor'"),
        ("gap", "vanish as they leave 'doctor'"),
        ("overload", "'home.stay' leaves out most entities.*in 'cubicle', waiting"),
    ],
)
def test_a_run_shows_a_bug_among_parts(bug, message):
    with pytest.warns(eg.ModelWarning, match=message):
        eg.simulate(department(bug), until=5000, replications=2, seed=1)


@pytest.mark.parametrize(
    ("bug", "message"),
    [
        ("clone", "leaves 'doctor' goes to both 'bed.enter' and 'vacate'"),
        ("dead end", "go no further than 'bed.leave'"),
        ("dead event", "go no further than 'vacate'"),
    ],
)
def test_the_graph_alone_shows_a_bug(bug, message):
    with pytest.warns(eg.ModelWarning) as said:
        eg.Simulation(department(bug))
    assert [x for x in said if message in str(x.message)]


def test_the_flow_adds_up_on_both_executors_and_covers_the_warm_up():
    options = {"until": 2000, "seed": 1, "replications": 3}
    whole = eg.simulate(department(), backend="python", **options)
    flow = eg.simulate(department(), warmup=500, backend="compiled", **options).flow
    assert flow.to_dict() == whole.flow.to_dict() == json.loads(json.dumps(whole.to_dict()))["flow"]
    assert flow.left["door"] == whole["door.count"].mean
    assert flow.left["home"] == whole["home.count"].mean
    assert flow.left["door"] - flow.left["home"] == pytest.approx(sum(flow.inside.values()))
    assert flow.where["doctor"]["in service"] > 0
    assert "in service" in str(pickle.loads(pickle.dumps(flow)))


def test_stations_that_block_each_other_are_a_deadlock():
    g = eg.EventGraph()
    door, out = g.include(source(exponential(1)), "door"), g.include(sink(), "out")
    a, b = (
        g.include(station(exponential(1), capacity=1, blocks=True, holds=True), x) for x in "ab"
    )
    connect(g, door, a, b)
    route(g, b, [a, out], chances=[0.2, 0.8])
    with pytest.warns(eg.ModelWarning, match="deadlock in 2 of 2 replications.*'a' and 'b'"):
        eg.simulate(g, until=500, replications=2, seed=1)


def kitchen(bug=None):
    g = eg.EventGraph(params={"work": 2.0})
    hob, pan = g.resource("hob"), g.resource("pan")

    def use(s, first, second):
        with first.request() as one:
            yield one
            yield eg.timeout(s.random.exponential(s.work))
            with second.request() as other:
                if bug == "impatient":
                    yield other | eg.timeout(5)
                else:
                    yield other
                yield eg.timeout(1)

    @g.process
    def helper(s):
        with hob.request() as turn:
            yield turn

    @g.process
    def cook(s):
        came = s.now
        if bug in ("order", "impatient") and s.now > 50 and s.random.bernoulli(0.5):
            yield from use(s, pan, hob)
        elif bug in ("leak", "child") and s.now > 400:
            turn = hob.request()
            yield turn
            if bug == "child":
                yield (yield helper.start())
        else:
            yield from use(s, hob, pan)

    @g.process
    def run(s):
        while s.now < 450:
            yield cook.start()
            yield eg.timeout(s.random.exponential(0.5 if bug == "overload" else 6))

    g.average("stay", lambda s, came: s.now - came, at=cook["end"])
    return g


@pytest.mark.parametrize(
    ("bug", "backend", "message"),
    [
        ("leak", "python", "Units of 'hob' are held for good: in 2 of 2"),
        ("order", "python", "deadlock in 2 of 2 replications: those who hold 'hob' and 'pan'"),
        ("order", "compiled", "deadlock in 2 of 2 replications: those who hold 'hob' and 'pan'"),
        ("child", "python", "deadlock in 2 of 2 replications: those who hold 'hob' wait"),
        ("overload", "python", "'stay' leaves out most entities.*waiting for hob"),
    ],
)
def test_a_run_shows_a_bug_among_processes(bug, backend, message):
    with pytest.warns(eg.ModelWarning, match=message):
        eg.simulate(kitchen(bug), until=450, replications=2, seed=1, backend=backend)


def test_a_gradient_checks_the_flow_too():
    with pytest.warns(eg.ModelWarning, match="held for good"):
        eg.gradient(kitchen("leak"), method="fd", step=0.1, until=450, replications=2, seed=1)


@pytest.mark.parametrize("bug", [None, "impatient"])
def test_sound_processes_raise_no_alarm_wherever_the_run_ends(bug):
    g = kitchen(bug)
    flows = [eg.simulate(g, until=x, replications=4, seed=1).flow for x in (60, 150, None)]
    assert flows[0].inside["cook"] > 0 == flows[-1].inside["cook"]


def test_a_run_that_ends_with_someone_in_line_is_a_deadlock():
    g = eg.EventGraph(state={"fuel": 0})
    pump = g.resource("pump")

    @g.process
    def car(s):
        with pump.request() as turn:
            yield turn
            yield eg.wait_until(lambda: s.fuel > 0)

    g.event(lambda s: None, name="run")
    g.edge("run", car, each={"_": range(2)}, delay=1)
    with pytest.warns(eg.ModelWarning, match="nothing was left to happen.*waited for 'pump'"):
        flow = eg.simulate(g, math.inf, replications=1).flow
    assert flow.where["car"] == {"waiting for pump": 1, "waiting until fuel > 0": 1}
