"""Each of a station's options, against an exact answer."""

import math

import numpy as np
import pytest
from graphs import assert_near, assert_same
from scipy.linalg import expm, null_space

import eventgraph as eg
from eventgraph.parts import connect, exponential, route, sink, source, station

RUN = {"until": 20_000, "warmup": 200, "replications": 20, "seed": 1, "backend": "compiled"}


def fed(desk, gap=1.0, entity=None, **options):
    g = eg.EventGraph()
    arrivals = g.include(source(exponential(gap), entity, **options), "arrivals")
    connect(g, arrivals, g.include(desk, "desk"), g.include(sink(), "out"))
    return g


def generator(states, moves):
    """``moves(state)`` gives pairs of another state and the rate of moving to it."""
    rates = np.zeros((len(states), len(states)))
    for i, state in enumerate(states):
        for other, rate in moves(state):
            if other in states:
                rates[i, states.index(other)] += rate
    return rates - np.diag(rates.sum(axis=1))


def steady_mean(states, moves):
    [shares] = null_space(generator(states, moves).T).T
    return lambda f: sum(p * f(x) for p, x in zip(shares / shares.sum(), states, strict=True))


def test_servers_room_and_patience_match_a_birth_and_death_chain():
    result = eg.simulate(
        fed(station(exponential(2.5), 2, capacity=6, patience=exponential(4))), **RUN
    )
    mean = steady_mean(
        list(range(7)), lambda n: [(n + 1, 1), (n - 1, min(n, 2) / 2.5 + max(n - 2, 0) / 4)]
    )
    queue, time = mean(lambda n: max(n - 2, 0)), RUN["until"] - RUN["warmup"]
    assert_near(result["desk.queue"], queue, 0.01)
    assert_near(result["desk.utilisation"], mean(lambda n: min(n, 2) / 2), 0.002)
    assert_near(result["desk.lost"], time * mean(lambda n: n == 6), 20)
    assert_near(result["desk.reneged"], time * queue / 4, 30)


def test_a_batch_takes_no_more_servers_than_there_are():
    result = eg.simulate(fed(station(exponential(1), 2, capacity=8), gap=2, batch=3), **RUN)
    mean = steady_mean(list(range(9)), lambda n: [(min(n + 3, 8), 0.5), (n - 1, min(n, 2))])
    assert_near(result["desk.queue"], mean(lambda n: max(n - 2, 0)), 0.015)


@pytest.mark.parametrize("preempts", [False, True])
def test_priorities_match_cobhams_formulas(preempts):
    """Service takes exactly 0.7, so work that started afresh would show."""
    desk = station(0.7, priority=lambda s, entity: entity[0], preempts=preempts)
    g = fed(desk, entity=lambda s: (s.random.integers(2), s.now))
    for k in range(2):
        when = lambda s, entity, k=k: entity[0] == k  # noqa: E731
        g.average(f"stay{k}", lambda s, entity: s.now - entity[1], at="desk.leave", when=when)
    result, load, residual = eg.simulate(g, **RUN), 0.35, 0.5 * 0.7**2 / 2  # of each class
    low_wait = 2 * residual / ((1 - load) * (1 - 2 * load))
    high = 0.7 + (1 if preempts else 2) * residual / (1 - load)
    assert_near(result["stay0"], high, 0.004)
    assert_near(result["stay1"], low_wait + (0.7 / (1 - load) if preempts else 0.7), 0.02)


def test_with_preemption_the_urgent_see_a_queue_of_their_own():
    """They come in pairs to two servers, so two can pre-empt at one instant."""
    g = fed(station(exponential(1), 2, priority=lambda s, entity: entity, preempts=True), 1.5, 1)
    connect(g, g.include(source(exponential(2.5), 0, batch=2), "urgent"), g.events["desk.enter"])
    g.time_average("waiting", lambda s: sum(job.entity == 0 for job in s.desk.line))
    mean = steady_mean(list(range(60)), lambda n: [(n + 2, 0.4), (n - 1, min(n, 2))])
    assert_near(eg.simulate(g, **RUN)["waiting"], mean(lambda n: max(n - 2, 0)), 0.01)


def test_breakdowns_match_a_markov_chain():
    desk = station(exponential(1), 2, capacity=9, uptime=exponential(8), repair=exponential(2))
    result = eg.simulate(fed(desk), **RUN)

    def moves(state):
        n, up = state
        return [((n + 1, up), 1), ((n - 1, up), up * min(n, 2)), ((n, 1 - up), 1 / (2 + 6 * up))]

    mean = steady_mean([(n, up) for n in range(10) for up in (0, 1)], moves)
    assert_near(result["desk.queue"], mean(lambda x: x[0] - x[1] * min(x[0], 2)), 0.015)
    assert_near(result["desk.down"], 0.2, 0.002)


def test_interrupted_work_resumes():
    g = eg.EventGraph()
    desk = g.include(station(5, uptime=2, repair=10), "desk")
    g.edge("run", desk["enter"], passing={"entity": None})
    g.total("done", lambda s: s.now, at=desk["leave"])
    assert eg.simulate(g, 30, replications=1)["done"].mean == 25


def test_shifts_match_a_periodic_markov_chain():
    """The state is the numbers waiting and in service. Nobody is interrupted when a shift ends."""
    shifts, room = [3, 0, 2], 7
    states = [(w, b) for w in range(room + 1) for b in range(4) if w + b <= room]

    def started(w, b, servers):
        return w - (k := max(0, min(w, servers - b))), b + k

    cycle, integrals = np.eye(len(states)), []
    for servers in shifts:

        def moves(x, servers=servers):
            return [(started(x[0] + 1, x[1], servers), 1), (started(x[0], x[1] - 1, servers), x[1])]

        cycle = cycle @ [[started(*x, servers) == y for y in states] for x in states]
        size = len(states)
        both = np.block([[generator(states, moves), np.eye(size)], [np.zeros((size, 2 * size))]])
        step, integral = np.hsplit(expm(2 * both)[:size], 2)
        integrals.append(cycle @ integral)
        cycle = cycle @ step
    queue, busy = np.linalg.matrix_power(cycle, 200)[0] @ sum(integrals) @ np.array(states) / 6
    result = eg.simulate(fed(station(exponential(1), shifts, period=2, capacity=room)), **RUN)
    assert_near(result["desk.queue"], queue, 0.006)
    assert_near(result["desk.busy"], busy, 0.004)


def blocking_line():
    g = eg.EventGraph()
    first = g.include(station(exponential(0.8), 2, capacity=4, holds=True), "first")
    second = g.include(station(exponential(1.2), capacity=2, blocks=True), "second")
    out = g.include(sink(), "out")
    connect(g, g.include(source(exponential(1)), "arrivals"), first)
    route(g, first, [second, out], chances=[0.75, 0.25])
    connect(g, second, out)
    return g


def test_blocking_matches_a_markov_chain():
    """The state is the numbers still to be served at the first, blocked, and at the second."""

    def moves(state):
        n, blocked, m = state
        rate = min(n, 2 - blocked) / 0.8
        return [
            ((n + 1, blocked, m), 1),
            ((n - 1, blocked, m), 0.25 * rate),
            ((n - 1, blocked, m + 1) if m < 2 else (n - 1, blocked + 1, m), 0.75 * rate),
            ((n, blocked - 1, m) if blocked else (n, 0, m - 1), 1 / 1.2),
        ]

    states = [(n, b, m) for n in range(5) for b in range(3) for m in range(3) if n + b <= 4]
    mean = steady_mean([x for x in states if x[2] == 2 or not x[1]], moves)
    result = eg.simulate(blocking_line(), **RUN)
    assert_near(result["second.blocked"], mean(lambda x: x[1]), 0.006)
    assert_near(result["first.queue"], mean(lambda x: max(0, x[0] + x[1] - 2)), 0.006)
    assert result["second.lost"].mean == 0


def test_all_options_at_once_lose_no_entity_and_agree_on_both_executors():
    desk = station(
        exponential(1),
        [2, 1],
        period=3,
        capacity=5,
        blocks=True,
        priority=lambda s, entity: entity,
        preempts=True,
        patience=exponential(3),
        uptime=exponential(9),
        repair=1,
    )
    g = fed(desk, 1.5, lambda s: s.random.integers(3), batch=lambda s: s.random.integers(4))
    g.final("inside", lambda s: len(s.desk.line) + s.desk.busy)
    g.total("over", at="desk.start", when=lambda s: s.desk.busy > 2 or not s.desk.is_up)
    options = {"until": 300, "replications": 3, "seed": 1}
    result = eg.simulate(g, backend="python", **options)
    assert_same(eg.simulate(g, backend="compiled", **options), result)
    fates = [result[x].samples for x in ("out.count", "desk.lost", "desk.reneged", "inside")]
    assert list(sum(fates)) == list(result["arrivals.count"].samples)
    assert min(x.sum() for x in fates) > 0 == result["over"].mean


def test_a_plain_station_shows_no_option():
    text = station(exponential(1)).describe()
    options = ("priority", "ousted", "is_up", "is_full", "capacity", "held", "serving", "renege")
    assert [word for word in options if word in text] == []
    assert "line.append(Visit(entity, now))" in text


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: station(1, blocks=True), "needs a capacity"),
        (lambda: station(1, preempts=True), "needs a priority"),
        (lambda: station(1, [1, 2]), "and a period"),
        (lambda: station(1, repair=2), "needs an uptime"),
        (lambda: station("long"), "service is 'long'"),
        (lambda: station(exponential(math.nan)), "service is nan"),
        (lambda: station(1, priority=3), "priority must be a function"),
        (lambda: station(lambda s, p: 1), "lambda s, entity"),
        (lambda: station(1, params={"servers": 2}), "Rename yours"),
        (lambda: station(1, 1.5), "part 'desk': servers must be a whole number"),
        (lambda: station(1, capacity=0), "capacity must be a whole number"),
    ],
)
def test_slips_are_named(make, message):
    with pytest.raises(eg.ModelError, match=message):
        eg.simulate(fed(make()), 1)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"desk.servers": [2, 3]}, "The part 'desk' has 'shifts', 'period', 'service'"),
        ({"desk.shifts": [2, -3]}, "each item of shifts must be a whole number"),
    ],
)
def test_an_error_about_shifts_names_that_parameter(params, message):
    g = eg.EventGraph()
    desk, till = g.include(station(1, [1, 2], period=3), "desk"), g.include(station(1), "till")
    connect(g, g.include(source(2), "door"), desk, till)
    with pytest.raises(eg.ModelError, match=message):
        eg.simulate(g, 5, params=params)


@pytest.mark.parametrize("backend", ["python", "compiled"])
@pytest.mark.parametrize(("preempts", "ends"), [(False, {1: 13, 0: 23}), (True, {0: 21, 1: 23})])
def test_a_failure_lets_nobody_pre_empt_where_nobody_may(preempts, ends, backend):
    """Routine work begins at 1. The server is down from 9 to 11, and urgent work comes at 10."""
    g = eg.EventGraph()
    g.event(lambda s: None, name="run")
    options = {"uptime": lambda s: math.inf if s.now else 9, "repair": 2, "preempts": preempts}
    desk = g.include(station(10, priority=lambda s, entity: entity, **options), "desk")
    for time, rank in ((1, 1), (10, 0)):
        g.edge("run", desk["enter"], delay=time, passing={"entity": rank})
    g.log("ends", at=desk["leave"], rank=lambda s, entity: entity)
    log = eg.simulate(g, until=50, replications=1, backend=backend).logs["ends"]
    assert dict(zip(log["rank"], log["time"], strict=True)) == ends


@pytest.mark.parametrize("backend", ["python", "compiled"])
def test_priorities_that_are_text_are_warned_of(backend):
    g = fed(station(0.5, priority=lambda s: "low" if s.random.bernoulli(0.5) else "medium"))
    with pytest.warns(eg.ModelWarning, match="priorities at 'desk' are text"):
        eg.simulate(g, until=50, replications=2, seed=1, backend=backend)
