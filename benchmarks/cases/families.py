# ruff: noqa: E731
"""Models that serve several cases, each with its own measure or parameter."""

import math

import numpy as np
from scipy import linalg, stats

import eventgraph as eg
from cases.answers import gauss
from cases.building import Case, arrivals, exp_service, new_graph, poisson_arrivals
from eventgraph.parts import connect, exponential, source, station


def loss_system(params, service, servers=5):
    g = new_graph("M/G/c/c", params, {"busy": 0, "lost": False})

    @g.event
    def arrive(s):
        s.lost = s.busy >= servers
        if not s.lost:
            s.busy += 1

    @g.event
    def finish(s):
        s.busy -= 1

    poisson_arrivals(g, arrive)
    g.edge(arrive, finish, when=lambda s: not s.lost, delay=service)
    g.average("blocked", lambda s: s.lost, at=arrive)
    return g


def single_server(name, params, gap, service, room=math.inf):
    g = new_graph(name, params, {"n": 0, "lost": False})

    @g.event
    def arrive(s):
        s.lost = s.n >= room
        if not s.lost:
            s.n += 1

    @g.event
    def finish(s):
        s.n -= 1

    arrivals(g, arrive, gap)
    g.edge(arrive, finish, when=lambda s: s.n == 1 and not s.lost, delay=service)
    g.edge(finish, finish, when=lambda s: s.n > 0, delay=service)
    if room < math.inf:
        g.average("blocked", lambda s: s.lost, at=arrive)
    else:
        g.time_average("number", lambda s: s.n)
    return g


def clinic(wrt, at, measure):
    params = {"slot": 0.8, "show": 0.8, "service": 1.0}
    g = new_graph("Clinic", params, {"n": 0, "booked": 0, "end": 0.0})

    @g.event
    def due(s):
        s.booked += 1

    @g.event
    def arrive(s):
        s.n += 1

    @g.event
    def finish(s):
        s.n -= 1
        s.end = s.now

    g.edge("run", due)
    g.edge(due, due, when=lambda s: s.booked < 12, delay=lambda s: s.slot)
    g.edge(due, arrive, when=lambda s: s.random.bernoulli(s.show))
    g.edge(arrive, finish, when=lambda s: s.n == 1, delay=exp_service)
    g.edge(finish, finish, when=lambda s: s.n > 0, delay=exp_service)
    g.integral("waiting", lambda s: max(0, s.n - 1))
    g.final("overtime", lambda s: s.end > 12)

    def exact(x):
        p = {**params, wrt: x}
        death = (np.eye(13, k=-1) - np.diag(np.arange(13) > 0)) / p["service"]
        law, waiting = np.eye(13)[0], 0.0
        for k in range(12):
            waiting += p["show"] * p["service"] * law @ np.arange(13)
            law = (1 - p["show"]) * law + p["show"] * np.roll(law, 1)
            law = law @ linalg.expm(death * (p["slot"] if k < 11 else 12 - 11 * p["slot"]))
        return waiting if measure == "waiting" else 1 - law[0]

    return Case(g, measure, wrt, at, exact, {"replications": 200_000})


def barrier_call(wrt, at):
    params = {"spot": 100.0, "sigma": 0.25, "barrier": 130.0}
    g = eg.EventGraph("Barrier", params, {"price": 0.0, "alive": True, "k": 0})

    @g.event
    def run(s):
        s.price = s.spot

    @g.event
    def step(s):
        s.k += 1
        s.price *= math.exp(-(s.sigma**2) / 24 + s.sigma * math.sqrt(1 / 12) * s.random.normal())
        if s.price > s.barrier:
            s.alive = False

    g.edge(run, step, delay=1)
    g.edge(step, step, when=lambda s: s.k < 12, delay=1)
    g.final("payoff", lambda s: max(s.price - 100, 0) if s.alive else 0.0)

    def exact(x):
        spot, sigma, barrier = {**params, wrt: x}.values()
        move = stats.norm(-(sigma**2) / 24, sigma / math.sqrt(12)).pdf
        y, w = gauss(math.log(100), math.log(barrier), 60)
        value = np.exp(y) - 100
        z, v = gauss(math.log(20), math.log(barrier), 240)
        for _ in range(11):
            value, y, w = move(y - z[:, None]) @ (w * value), z, v
        return move(y - math.log(spot)) @ (w * value)

    return Case(g, "payoff", wrt, at, exact, {"replications": 400_000})


def desk_queue(service, servers=1, gap=1.0, **options):
    """M/M/c from the parts "door" and "desk". An entity is the time at which it came."""
    g = eg.EventGraph("Desk")
    door = g.include(source(exponential(gap), entity=lambda s: s.now), "door")
    connect(g, door, g.include(station(exponential(service), servers, **options), "desk"))
    return g


def three_in_line(first, second, third):
    """Poisson arrivals at rate 1 to single servers with these means. An entity is as at a desk."""
    g = eg.EventGraph("Three in line")
    door = g.include(source(exponential(1.0), entity=lambda s: s.now), "door")
    means = {"first": first, "second": second, "third": third}
    connect(g, door, *(g.include(station(exponential(x)), name) for name, x in means.items()))
    return g


def wait(s):
    """At the event "desk.start"."""
    return s.now - s.desk.job.since


def stay(s, entity):
    """At a station's event "leave"."""
    return s.now - entity


def penalised(limit, penalty, run):
    """M/M/1 at load 0.7 whose cost is the stay, plus a penalty if that is over the limit."""
    g = desk_queue(0.7)
    cost = lambda s, entity: s.now - entity + penalty * (s.now - entity > limit)
    g.average("cost", cost, at="desk.leave")
    exact = lambda x: x / (1 - x) + penalty * math.exp(-limit * (1 / x - 1))
    return Case(g, "cost", "desk.service", 0.7, exact, run)


def ruin_by(wrt, params, run):
    """Cramer-Lundberg ruin. The answer is for an infinite horizon."""
    g = new_graph("Ruin", params, {"paid": 0.0, "ruined": False})

    @g.event
    def claim(s):
        s.paid += s.random.exponential(1.0)
        s.ruined = s.capital + s.premium * s.now < s.paid

    gap = lambda s: s.random.exponential(1.0)
    g.edge("run", claim, delay=gap)
    g.edge(claim, claim, when=lambda s: not s.ruined, delay=gap)
    g.final("ruin", lambda s: s.ruined)

    def exact(x):
        c, u = {**params, wrt: x}.values()
        return math.exp(-(1 - 1 / c) * u) / c

    return Case(g, "ruin", wrt, params[wrt], exact, run)
