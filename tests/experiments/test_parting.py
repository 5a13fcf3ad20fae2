"""Two runs a hair apart are traced to the decision that parts them, and not to a harmless one."""

import math
import runpy
from pathlib import Path

import pytest
from graphs import bare

import eventgraph as eg
from eventgraph._derivatives.lanes import Lane
from eventgraph._experiments.parting import parting
from eventgraph._model.builder import graph_of
from eventgraph._running.job import prepare

EXAMPLES = Path(__file__).parents[2] / "examples"


def bracket(g, measure, name, low, high, **options):
    """Bisect towards the larger change in the measure, until the ends are a hair apart."""

    def value(x):
        return eg.Simulation(g, seed=1, params={name: x}, **options).run().measures[measure]

    first, last = value(low), value(high)
    while high - low > 1e-9 * high:
        middle = (low + high) / 2
        between = value(middle)
        if abs(between - first) > abs(last - between):
            high, last = middle, between
        else:
            low, first = middle, between
    assert abs(last - first) > 1e-4
    return low, high


def parted(g, name, ends, until=None, warmup=0, backend="python"):
    low, high = (prepare(graph_of(g), until, warmup, 1, {name: x}, backend) for x in ends)
    return parting(low, high, 0, Lane(name, ()))


def found(g, low, high, **options):
    """The parting at a jump of the measure y by the parameter x."""
    return parted(g, "x", bracket(g, "y", "x", low, high, **options), **options)


def first_difference(g, name, ends, **options):
    """The first pair of unlike events in the two traces."""
    runs = (eg.Simulation(g, seed=1, params={name: x}, **options) for x in ends)
    return next((a, b) for a, b in zip(*runs, strict=False) if a.event != b.event)


def loss_system():
    g = eg.EventGraph(params={"x": 1.0, "servers": 2.0}, state={"n": 0, "is_in": False})

    @g.event
    def run(s): ...
    @g.event
    def arrive(s):
        s.is_in = s.n < s.servers
        s.n += s.is_in

    @g.event
    def finish(s):
        s.n -= 1

    g.edge(run, arrive)
    g.edge(arrive, arrive, delay=lambda s: s.random.exponential(0.6))
    g.edge(arrive, finish, when=lambda s: s.is_in, delay=lambda s: s.random.exponential(s.x))
    g.total("y", at=arrive, when=lambda s: not s.is_in)
    return g


def ticking(change=lambda s: None, gap=1.0, **state):
    g = bare(params={"x": 1.0}, state=state)
    g.event(change, name="tick")
    g.edge("run", "tick", delay=gap)
    g.edge("tick", "tick", delay=gap)
    return g


@pytest.mark.parametrize("until", [30, eg.after(50, "arrive")])
def test_a_swap_is_where_the_traces_first_differ(until):
    g = loss_system()
    ends = bracket(g, "y", "x", 0.8, 1.2, until=until)
    one, _ = first_difference(g, "x", ends, until=until)
    cause = "events 'arrive' and 'finish' do not commute"
    expected = (pytest.approx(one.time), ("arrive", "finish"), cause)
    assert parted(g, "x", ends, until) == expected
    assert parted(g, "x", ends[::-1], until, backend="compiled") == expected


def test_runs_that_stay_together_do_not_part():
    assert parted(loss_system(), "x", (1.0, 1.0 + 1e-9), 200) is None


def test_a_count_is_compared_with_a_parameter():
    g = loss_system()
    time, events, cause = parted(g, "servers", bracket(g, "y", "servers", 1.7, 2.4, until=30), 30)
    lost = (x for x in eg.Simulation(g, seed=1) if x.event == "arrive" and not x.state["is_in"])
    assert (time, events) == (next(lost).time, ("arrive",))
    assert cause == "the comparison `s.n < s.servers` in event 'arrive' can flip"


def test_two_instances_of_an_event_swap():
    g = bare(params={"x": 1.0}, state={"last": 0})

    @g.event
    def finish(s, who):
        s.last = who

    g.edge("run", finish, delay=lambda s: s.x, passing={"who": 1})
    g.edge("run", finish, delay=2, passing={"who": 2})
    g.final("y", lambda s: s.last)
    cause = "two instances of event 'finish' do not commute"
    assert found(g, 1.0, 2.7) == (pytest.approx(2), ("finish",), cause)


@pytest.mark.parametrize("ends", [(2 - 1e-9, 2.0), (2 - 1e-9, 2 + 1e-9)])
def test_a_tie_names_the_timed_events_and_not_their_followers(ends):
    g = bare("first", "second", params={"x": 1.0}, state={"is_open": False})
    g.event(lambda s: setattr(s, "is_open", True), name="follower")
    g.edge("run", "first", delay=lambda s: s.x)
    g.edge("run", "second", delay=2)
    g.edge("first", "follower", delay=0)
    g.total("y", lambda s: s.is_open, at="second")
    assert parted(g, "x", ends)[:2] == (pytest.approx(2), ("first", "second"))


@pytest.mark.parametrize("kind", ["total", "integral", "final"])
def test_a_comparison_in_a_measure_flips(kind):
    g = ticking(lambda s: setattr(s, "n", min(s.n + 1, 3)), n=0)
    getattr(g, kind)("y", lambda s: s.n > s.x, **({"at": "tick"} if kind == "total" else {}))
    time, _, cause = found(g, 2.6, 3.3, until=5.5)
    assert time == (5.5 if kind == "final" else 3)
    assert cause == "the comparison `s.n > s.x` in measure 'y' can flip"


def test_a_rounding_flips():
    g = ticking()
    g.total("y", lambda s: math.floor(s.now * s.x), at="tick")
    cause = "the rounding `math.floor(s.now * s.x)` in measure 'y' can flip"
    assert found(g, 0.3, 0.4, until=3.5) == (3, ("tick",), cause)


@pytest.mark.parametrize(
    "draw",
    [
        lambda s: s.random.bernoulli(s.x),
        lambda s: s.random.poisson(s.x),
        lambda s: s.random.choice(2, p=[s.x, 1 - s.x]),
    ],
)
def test_a_discrete_draw_has_another_outcome(draw):
    g = ticking(lambda s: setattr(s, "n", s.n + draw(s)), n=0)
    g.final("y", lambda s: s.n)
    ends = bracket(g, "y", "x", 0.2, 0.7, until=20)
    runs = (eg.Simulation(g, 20, seed=1, params={"x": x}) for x in ends)
    time, events, cause = parted(g, "x", ends, 20)
    assert time == next(a.time for a, b in zip(*runs, strict=True) if a.state != b.state)
    assert events == ("tick",)
    assert cause.startswith("the draw `s.random.")
    assert cause.endswith("in event 'tick' has probabilities that move with the parameter")


@pytest.mark.parametrize(
    ("period", "options"),
    [
        ("run", {"until": 3}),
        ("run", {"until": eg.after(3, "tick")}),
        ("run", {"until": lambda s: s.n >= 3}),
        ("warm-up", {"until": 9, "warmup": 3}),
    ],
)
def test_an_event_crosses_an_end(period, options):
    g = ticking(lambda s: setattr(s, "n", s.n + 1), n=0)
    g.event(lambda s: None, name="finish")
    g.edge("run", "finish", delay=lambda s: s.x)
    g.total("y", at="finish")
    cause = f"event 'finish' can cross the end of the {period}"
    assert found(g, 2.6, 3.3, **options) == (pytest.approx(3), ("finish",), cause)


def test_harmless_swaps_and_flips_come_before_the_cause_and_after_it():
    """At x = 1, the two clocks swap at every tick, and the comparison with x flips too."""

    def tick(s):
        s.n += 1
        s.spare = max(0, s.x - 1)
        if s.x > 1:
            s.spare = s.x - 1
        if s.n == 5 and s.now * s.x > 5:
            s.cost += 1

    g = ticking(tick, n=0, spare=0.0, cost=0)
    g.event(lambda s: None, name="tock")
    g.edge("run", "tock", delay=lambda s: 2 * s.x)
    g.edge("tock", "tock", delay=lambda s: 2 * s.x)
    g.final("y", lambda s: s.cost)
    time, events, _ = found(g, 0.9, 1.2, until=9.5)
    assert (time, events) == (5, ("tick",))


def test_a_bend_at_the_same_boundary_is_not_the_cause():
    def tick(s):
        s.short = max(0, s.now - s.x)
        s.lost += s.now > s.x

    g = ticking(tick, short=0.0, lost=0)
    g.final("y", lambda s: s.lost)
    assert found(g, 2.6, 3.3, until=5).cause.startswith("the comparison `s.now > s.x`")


def test_a_lasting_mark_of_rounding_error_is_not_the_cause():
    def tick(s):
        s.noise += (s.now + s.x) - s.x - s.now > 0

    g = ticking(tick, gap=0.1, noise=0)
    g.total("y", lambda s: s.now > s.x, at="tick")
    ends = bracket(g, "y", "x", 7.26, 7.33, until=9)
    noises = [eg.Simulation(g, 7, seed=1, params={"x": x}).run().state["noise"] for x in ends]
    assert noises[0] != noises[1]
    cause = "the comparison `s.now > s.x` in measure 'y' can flip"
    assert parted(g, "x", ends, 9) == (pytest.approx(7.3), ("tick",), cause)


def test_a_model_that_fails_on_duals_says_so():
    g = bare(params={"x": 1.0})
    g.final("y", lambda s: len(range(s.x)))
    with pytest.raises(eg.SimulationError, match="used as a count"):
        parted(g, "x", (2.0, 2.0 + 1e-9))


@pytest.mark.parametrize(
    ("example", "measure", "name", "ends"),
    [
        ("clinic_as_processes", "wait", "consult", (5.5, 6.5)),
        ("clinic_from_parts", "nurse.wait", "patients.gap", (4.5, 5.5)),
    ],
)
def test_processes_and_parts_part_where_their_traces_do(example, measure, name, ends):
    g, until = runpy.run_path(str(EXAMPLES / f"{example}.py"))["g"], 200
    ends = bracket(g, measure, name, *ends, until=until)
    one, other = first_difference(g, name, ends, until=until)
    time, events, cause = parted(g, name, ends, until)
    assert time == pytest.approx(one.time)
    assert {x.event for x in (one, other) if not x.event.startswith("processes.")} <= set(events)
    assert cause.endswith("do not commute")
    assert "processes." not in cause


@pytest.mark.parametrize("until", [2, 5])
def test_a_timeout_is_named_by_the_process_that_waits_for_it(until):
    g = eg.EventGraph(params={"x": 1.0})
    desk = g.resource("desk")

    @g.process
    def caller(s):
        with desk.request() as turn:
            yield turn | eg.timeout(s.x)

    @g.process
    def run(s):
        with desk.request() as turn:
            yield turn
            yield caller.start()
            yield eg.timeout(3)

    g.total("y", at=caller["end"], when=lambda s, turn: not turn.granted)
    time, events, _ = found(g, 1.5, 3.4, until=until)
    assert time == pytest.approx(min(until, 3))
    assert "caller.desk or timeout" in events
