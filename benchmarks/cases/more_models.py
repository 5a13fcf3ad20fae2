# ruff: noqa: E731
"""More operations-research models with exact answers, of the same sorts as in exact_models.py."""

import math
from collections import deque

import numpy as np
from scipy import linalg, stats

import eventgraph as eg
from cases.answers import erlang_b, gauss, gim1k_blocking, steady_mean
from cases.building import Case, arrivals, exp_service, long_run, new_graph, poisson_arrivals
from cases.families import barrier_call, clinic, loss_system, ruin_by, single_server


def erlang_fixed():
    """M/D/5/5, by the service time."""
    g = loss_system({"gap": 1.0, "service": 4.0}, lambda s: s.service)
    return Case(g, "blocked", "service", 4.0, lambda x: erlang_b(5, x), long_run(200))


def dm1k():
    """D/M/1/4, by the gap."""
    g = single_server("D/M/1/4", {"gap": 1.03, "service": 0.9}, lambda s: s.gap, exp_service, 4)
    exact = lambda x: gim1k_blocking(stats.poisson(x / 0.9).pmf, 4)
    return Case(g, "blocked", "gap", 1.03, exact, long_run(900))


def shortest_queue():
    """Join the shorter of two queues, by the first server's mean."""
    g = new_graph("JSQ", {"gap": 1.0, "fast": 1.2, "slow": 1.6}, {"n": [0, 0], "to": 0})

    @g.event
    def arrive(s):
        s.to = 0 if s.n[0] <= s.n[1] else 1
        s.n[s.to] += 1

    @g.event
    def finish(s, i):
        s.n[i] -= 1

    work = lambda s, i: s.random.exponential(s.slow if i else s.fast)
    poisson_arrivals(g, arrive)
    g.edge(
        arrive,
        finish,
        when=lambda s: s.n[s.to] == 1,
        passing={"i": lambda s: s.to},
        delay=lambda s: work(s, s.to),
    )
    g.edge(finish, finish, when=lambda s, i: s.n[i] > 0, passing={"i": lambda s, i: i}, delay=work)
    g.time_average("number", lambda s: s.n[0] + s.n[1])

    def exact(x):
        def moves(n):
            a, b = n
            yield ((a + 1, b) if a <= b else (a, b + 1)), a + b < 70
            yield (a - 1, b), (a > 0) / x
            yield (a, b - 1), (b > 0) / 1.6

        return steady_mean((0, 0), moves, sum)

    return Case(g, "number", "fast", 1.2, exact, long_run(120))


def closed_network():
    """Central server with two discs and six jobs; throughput by the share sent to disc 1."""
    g = eg.EventGraph("Central server", {"share": 0.4}, {"n": [0, 0, 0]})
    means = (0.5, 1.0, 1.5)
    g.event(lambda s: None, name="run")

    @g.event
    def join(s, i):
        s.n[i] += 1

    @g.event
    def leave(s, i):
        s.n[i] -= 1

    same, work = {"i": lambda s, i: i}, lambda s, i: s.random.exponential(means[i])
    route = lambda s, i: 0 if i else 1 + s.random.choice(2, p=[s.share, 1 - s.share])
    for _ in range(6):
        g.edge("run", join, passing={"i": 0})
    g.edge(join, leave, when=lambda s, i: s.n[i] == 1, passing=same, delay=work)
    g.edge(leave, leave, when=lambda s, i: s.n[i] > 0, passing=same, delay=work)
    g.edge(leave, join, passing={"i": route})
    g.rate("throughput", at=leave, when=lambda s, i: i == 0)

    def exact(p):
        demand, queue = np.array([1, p, 1 - p]) * means, np.zeros(3)
        for n in range(1, 7):
            stay = demand * (1 + queue)
            queue = n / stay.sum() * stay
        return 6 / stay.sum()

    return Case(g, "throughput", "share", 0.4, exact, long_run(200))


def fork_join():
    """Two M/M/1 branches; Nelson and Tantawi's mean response."""
    g = new_graph("Fork-join", {"gap": 1.0, "service": 0.7}, {"a": 0, "b": 0})

    @g.event
    def arrive(s):
        s.a, s.b = s.a + 1, s.b + 1

    @g.event
    def left(s):
        s.a -= 1

    @g.event
    def right(s):
        s.b -= 1

    poisson_arrivals(g, arrive)
    g.edge(arrive, left, when=lambda s: s.a == 1, delay=exp_service)
    g.edge(arrive, right, when=lambda s: s.b == 1, delay=exp_service)
    g.edge(left, left, when=lambda s: s.a > 0, delay=exp_service)
    g.edge(right, right, when=lambda s: s.b > 0, delay=exp_service)
    g.time_average("jobs", lambda s: max(s.a, s.b))
    return Case(g, "jobs", "service", 0.7, lambda x: (12 - x) / 8 * x / (1 - x), long_run(1500))


def retrial():
    """M/M/1 with an orbit, by the mean time between retrials."""
    params = {"gap": 1.0, "service": 0.6, "retry": 1.5}
    g = new_graph("Retrial", params, {"busy": False, "orbit": 0, "ok": False})
    g.event(lambda s: None, name="arrive")

    @g.event
    def attempt(s):
        s.ok = not s.busy
        s.busy = True
        if not s.ok:
            s.orbit += 1

    @g.event
    def again(s):
        s.orbit -= 1

    @g.event
    def finish(s):
        s.busy = False

    poisson_arrivals(g, "arrive")
    g.edge("arrive", attempt)
    g.edge(again, attempt)
    g.edge(attempt, finish, when=lambda s: s.ok, delay=exp_service)
    g.edge(attempt, again, when=lambda s: not s.ok, delay=lambda s: s.random.exponential(s.retry))
    g.time_average("in_orbit", lambda s: s.orbit)
    return Case(g, "in_orbit", "retry", 1.5, lambda x: 0.9 + 1.5 * x, long_run(120))


def t_policy():
    """M/M/1 whose server, on finding nobody, goes away for a fixed time."""
    g = new_graph("T-policy", {"gap": 1.0, "service": 0.6, "away": 2.03}, {"n": 0})
    g.event(lambda s: None, name="look")

    @g.event
    def arrive(s):
        s.n += 1

    @g.event
    def finish(s):
        s.n -= 1

    poisson_arrivals(g, arrive)
    g.edge("run", "look")
    g.edge("look", finish, when=lambda s: s.n > 0, delay=exp_service)
    g.edge("look", "look", when=lambda s: s.n == 0, delay=lambda s: s.away)
    g.edge(finish, "look")
    g.time_average("number", lambda s: s.n)
    return Case(g, "number", "away", 2.03, lambda x: 1.5 + x / 2, long_run(300))


def appointments_by_show():
    """Twelve appointments with no-shows; total waiting by the chance of showing up."""
    return clinic("show", 0.8, "waiting")


def perishable():
    """A blood bank with Poisson donations and demand, oldest first; outdating by shelf life."""
    g = new_graph("Blood", {"gap": 1.0, "life": 4.0}, {"shelf": deque(), "unit": 0, "used": -1})

    @g.event
    def donate(s):
        s.unit += 1
        s.shelf.append(s.unit)

    @g.event
    def demand(s):
        s.used = s.shelf.popleft() if len(s.shelf) > 0 else -1

    @g.event
    def expire(s, unit):
        s.shelf.popleft()

    poisson_arrivals(g, donate)
    arrivals(g, demand, lambda s: s.random.exponential(1 / 1.1))
    g.edge(donate, expire, delay=lambda s: s.life, passing={"unit": lambda s: s.unit})
    g.cancel(demand, expire, matching={"unit": lambda s: s.used})
    g.rate("outdated", at=expire)

    def exact(x):
        tail = math.exp(-0.1 * x)
        return tail / (1 + (1 - tail) / 0.1)

    return Case(g, "outdated", "life", 4.0, exact, long_run(400))


def pricing():
    """Ten seats, a season of 30 and Poisson buyers with a gamma valuation; revenue by price."""
    g = new_graph("Pricing", {"gap": 1.0, "price": 3.0}, {"seats": 10})
    g.event(lambda s: None, name="visit")

    @g.event
    def buy(s):
        s.seats -= 1

    poisson_arrivals(g, "visit")
    g.edge("visit", buy, when=lambda s: s.random.gamma(2.0, 1.0) > s.price)
    g.total("revenue", lambda s: s.price, at=buy)
    exact = lambda x: x * stats.poisson(30 * stats.gamma.sf(x, 2)).sf(np.arange(10)).sum()
    g.cancel(buy, "visit", when=lambda s: s.seats == 0)
    return Case(g, "revenue", "price", 3.0, exact, {"until": 30, "replications": 7000})


def inspection():
    """A hidden Weibull failure is found at the next inspection, then mended; availability by T."""
    g = new_graph("Inspection", {"T": 2.03}, {"up": True})
    g.event(lambda s: None, name="inspect")

    @g.event
    def renew(s):
        s.up = True

    @g.event
    def fail(s):
        s.up = False

    g.edge("run", renew)
    g.edge(renew, fail, delay=lambda s: 8 * s.random.weibull(2.0))
    g.edge(renew, "inspect", delay=lambda s: s.T)
    g.edge("inspect", "inspect", when=lambda s: s.up, delay=lambda s: s.T)
    g.edge("inspect", renew, when=lambda s: not s.up, delay=lambda s: s.random.exponential(1.0))
    g.time_average("available", lambda s: s.up)
    exact = lambda x: 8 * math.gamma(1.5) / (1 + x * np.exp(-((np.arange(99) * x / 8) ** 2)).sum())
    return Case(g, "available", "T", 2.03, exact, long_run(500))


def ruin():
    """Cramer-Lundberg ruin by the premium rate; a horizon of 200 is as good as infinite."""
    run = {"until": 200, "replications": 35_000}
    return ruin_by("premium", {"premium": 1.5, "capital": 3.0}, run)


def hawkes():
    """A self-exciting process by Ogata's thinning; the count to time 20 by the excitation."""
    g = new_graph("Hawkes", {"kick": 0.5}, {"extra": 0.0, "since": 0.0, "hit": False})

    @g.event
    def offer(s):
        bound = 1 + s.extra
        s.extra *= math.exp(s.since - s.now)
        s.since = s.now
        s.hit = s.random.random() * bound < 1 + s.extra
        if s.hit:
            s.extra += s.kick

    arrivals(g, offer, lambda s: s.random.exponential(1 / (1 + s.extra)))
    g.total("count", at=offer, when=lambda s: s.hit)
    exact = lambda a: 20 / (1 - a) - a * (1 - math.exp(-20 * (1 - a))) / (1 - a) ** 2
    return Case(g, "count", "kick", 0.5, exact, {"until": 20, "replications": 20_000})


def barrier_delta():
    """The delta of an up-and-out call."""
    return barrier_call("spot", 100.0)


def barrier_level():
    """The same call, by its barrier."""
    return barrier_call("barrier", 130.0)


def periodic_review():
    """Order up to 8 every R, with Poisson demand; the cost rate by R.

    ``exact`` is the long-run value. The finite run's derivative also has a term from R's phase.
    """
    g = new_graph("(R, S)", {"gap": 0.5, "R": 3.07}, {"net": 8, "orders": 0})

    @g.event
    def demand(s):
        s.net -= 1

    @g.event
    def review(s):
        s.net, s.orders = 8, s.orders + 1

    poisson_arrivals(g, demand)
    arrivals(g, review, lambda s: s.R)
    g.time_average("cost", lambda s: max(s.net, 0) + 9 * max(-s.net, 0))

    def exact(x):
        t, w = gauss(0, x, 40)
        k = np.arange(80)
        cost = np.maximum(8 - k, 0) + 9 * np.maximum(k - 8, 0)
        return w @ stats.poisson(2 * t[:, None]).pmf(k) @ cost / x

    return Case(g, "cost", "R", 3.07, exact, long_run(5000, 1000, 100))


def loyal_customers():
    """Each of 5 customers has one valuation, and buys at every visit if it beats the price."""
    g = new_graph("Loyal", {"gap": 1.0, "price": 3.0}, {})
    g.event(lambda s, value: None, name="visit")
    gap = lambda s: s.random.exponential(s.gap)
    for _ in range(5):
        g.edge("run", "visit", delay=gap, passing={"value": lambda s: s.random.gamma(2.0, 1.0)})
    g.edge("visit", "visit", delay=gap, passing={"value": lambda s, value: value})
    g.total("sales", at="visit", when=lambda s, value: value > s.price)
    exact = lambda x: 100 * stats.gamma.sf(x, 2)
    return Case(g, "sales", "price", 3.0, exact, {"until": 20, "replications": 80_000})


def batch_quality():
    """A lot has one drawn defect level, and each of 8 checks raises an alarm if it is too high."""
    g = eg.EventGraph("Lots", {"limit": 1.0}, {"level": 0.0})
    g.event(lambda s: None, name="run")
    g.event(lambda s: setattr(s, "level", s.random.exponential(1.0)), name="lot")
    g.event(lambda s: None, name="check")
    g.edge("run", "lot")
    g.edge("lot", "lot", delay=8)
    g.edge("run", "check", delay=0.5)
    g.edge("check", "check", delay=1)
    g.rate("alarms", at="check", when=lambda s: s.level > s.limit)
    return Case(
        g, "alarms", "limit", 1.0, lambda x: math.exp(-x), {"until": 800, "replications": 2000}
    )


def sis_at_a_time():
    """An SIS epidemic by Gillespie's method; the number infected at time 5."""
    g = new_graph("SIS", {"beta": 1.8}, {"I": 2})
    rates = lambda s: [s.beta * (20 - s.I) * s.I / 20, 1.0 * s.I]

    @g.event
    def jump(s):
        s.I += 1 if s.random.random() * sum(rates(s)) < rates(s)[0] else -1

    wait = lambda s: s.random.exponential(1 / sum(rates(s)))
    g.edge("run", jump, delay=wait)
    g.edge(jump, jump, when=lambda s: s.I > 0, delay=wait)
    g.final("infected", lambda s: s.I)

    def exact(x):
        i = np.arange(21)
        q = np.diag((x * (20 - i) * i / 20)[:-1], 1) + np.diag(i[1:], -1)
        return linalg.expm(5 * (q - np.diag(q.sum(1))))[2] @ i

    return Case(g, "infected", "beta", 1.8, exact, {"until": 5, "replications": 25_000})


def time_to_overflow():
    """The time until an M/M/1 first holds 6, by the mean service; the stop rule is a predicate."""
    gap = lambda s: s.random.exponential(1.0)
    g = single_server("First passage", {"service": 0.8}, gap, exp_service)
    g.final("time", lambda s: s.now)
    exact = lambda x: sum((6 - k) * x**-k for k in range(6))
    return Case(
        g, "time", "service", 0.8, exact, {"until": lambda s: s.n >= 6, "replications": 30_000}
    )


def clipped_service():
    """M/G/3/3 whose service is max(0, normal); blocking by the normal's mean."""
    g = loss_system(
        {"gap": 1.0, "service": 1.5}, lambda s: max(0.0, s.random.normal(s.service, 1.5)), 3
    )
    exact = lambda x: erlang_b(3, x * stats.norm.cdf(x / 1.5) + 1.5 * stats.norm.pdf(x / 1.5))
    return Case(g, "blocked", "service", 1.5, exact, long_run(200))


def degradation():
    """Wear grows by gamma steps until a level forces a renewal; renewals by that level."""
    g = new_graph("Wear", {"level": 10.0}, {"wear": 0.0})

    @g.event
    def inspect(s):
        s.wear += s.random.gamma(2.0, 1.0)

    @g.event
    def renew(s):
        s.wear = 0.0

    arrivals(g, inspect, 1)
    g.edge(inspect, renew, when=lambda s: s.wear > s.level)
    g.rate("renewals", at=renew)
    exact = lambda x: 1 / (0.75 + x / 2 + math.exp(-2 * x) / 4)
    return Case(g, "renewals", "level", 10.0, exact, long_run(100, 2000, 200))


ALL = [
    erlang_fixed,
    dm1k,
    shortest_queue,
    closed_network,
    fork_join,
    retrial,
    t_policy,
    appointments_by_show,
    perishable,
    pricing,
    inspection,
    ruin,
    hawkes,
    barrier_delta,
    barrier_level,
    periodic_review,
    loyal_customers,
    batch_quality,
    sis_at_a_time,
    time_to_overflow,
    clipped_service,
    degradation,
]
