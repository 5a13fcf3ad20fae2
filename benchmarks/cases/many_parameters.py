# ruff: noqa: E731
"""Models whose parameter is a vector of 15 to 48 numbers, and whose gradient is known exactly."""

import math

import numpy as np

import eventgraph as eg
from cases.answers import through_the_day
from cases.building import Case, long_run, new_graph
from eventgraph.parts import connect, exponential, source, station


def jackson_30():
    """The number at ten stations, by their arrival rates, service means and routing chances."""
    n, rng = 10, np.random.default_rng(1)
    outside, onward = rng.uniform(0.1, 0.4, n), rng.uniform(0.3, 0.7, n)
    flows = lambda a, p: np.linalg.solve(np.eye(n) - np.roll(np.diag(p), 1, axis=0), a)
    at = np.r_[outside, rng.uniform(0.4, 0.8, n) / flows(outside, onward), onward]
    g = new_graph("Jackson", {"x": at}, {"n": [0] * n, "total": 0})
    g.event(lambda s, i: None, name="arrive")

    @g.event
    def enter(s, i):
        s.n[i] += 1
        s.total += 1

    @g.event
    def finish(s, i):
        s.n[i] -= 1
        s.total -= 1

    same = {"i": lambda s, i: i}
    gap = lambda s, i: s.random.exponential(1 / s.x[i])
    work = lambda s, i: s.random.exponential(s.x[n + i])
    g.edge("run", "arrive", each={"i": range(n)}, delay=gap)
    g.edge("arrive", "arrive", passing=same, delay=gap)
    g.edge("arrive", enter, passing=same)
    g.edge(enter, finish, when=lambda s, i: s.n[i] == 1, passing=same, delay=work)
    g.edge(finish, finish, when=lambda s, i: s.n[i] > 0, passing=same, delay=work)
    g.edge(
        finish,
        enter,
        when=lambda s, i: s.random.random() < s.x[2 * n + i],
        passing={"i": lambda s, i: (i + 1) % n},
    )
    g.time_average("number", lambda s: s.total)

    def exact(x):
        load = flows(x[:n], x[2 * n :]) * x[n : 2 * n]
        return (load / (1 - load)).sum()

    return Case(g, "number", "x", at, exact, long_run(40, 5000, 500))


def loss_network_15():
    """Five links in a row, each of four circuits; calls lost, by the rates on all 15 routes."""
    routes = [(a, b) for a in range(5) for b in range(a + 1, 6)]
    at = np.random.default_rng(3).uniform(0.15, 0.45, 15)
    g = new_graph("Loss network", {"x": at}, {"used": [0] * 5, "lost": False})

    @g.event
    def call(s, r):
        a, b = routes[r]
        s.lost = any(s.used[k] == 4 for k in range(a, b))
        if not s.lost:
            for k in range(a, b):
                s.used[k] += 1

    @g.event
    def end(s, r):
        a, b = routes[r]
        for k in range(a, b):
            s.used[k] -= 1

    same, gap = {"r": lambda s, r: r}, lambda s, r: s.random.exponential(1 / s.x[r])
    g.edge("run", call, each={"r": range(15)}, delay=gap)
    g.edge(call, call, passing=same, delay=gap)
    g.edge(
        call,
        end,
        when=lambda s: not s.lost,
        passing=same,
        delay=lambda s: s.random.exponential(1.0),
    )
    g.rate("lost", at=call, when=lambda s: s.lost)

    def exact(x):
        cut = lambda a, b, low, high: tuple(
            slice(low, high) if a <= k < b else slice(None) for k in range(5)
        )
        weight = np.zeros((5,) * 5)
        weight[(0,) * 5] = 1
        for (a, b), rate in zip(routes, x, strict=True):
            before = weight.copy()
            for k in range(1, 5):
                weight[cut(a, b, k, None)] += (
                    before[cut(a, b, 0, 5 - k)] * rate**k / math.factorial(k)
                )
        return sum(
            rate * (1 - weight[cut(a, b, 0, 4)].sum() / weight.sum())
            for (a, b), rate in zip(routes, x, strict=True)
        )

    return Case(g, "lost", "x", at, exact, long_run(40, 2000, 20))


def half_hourly_48():
    """A whole day of M(t)/M/3, from parts: the mean queue, by 48 half-hourly rates."""
    at = 0.5 + 0.3 * np.sin(np.arange(48) * math.tau / 48 - 1.5)
    g = eg.EventGraph("Half hours")
    connect(
        g,
        g.include(source(rates=at, period=30), "door"),
        g.include(station(exponential(3.2), 3), "desk"),
    )

    n = np.arange(81)
    exact = lambda x: through_the_day(x, 30, np.minimum(n, 3) / 3.2)[1] @ np.maximum(n - 3, 0)
    return Case(g, "desk.queue", "door.rates", at, exact, {"until": 1440, "replications": 400})


ALL = [jackson_30, loss_network_15, half_hourly_48]
