"""Problems of staffing and of stock, for searches. None has a formula for its optimum."""

from typing import Any, NamedTuple

import numpy as np

import eventgraph as eg
from eventgraph.parts import connect, exponential, source, station

QUICK = 1 / 3  # minutes, within which a call counts as answered quickly
TALK = 3.0  # minutes


class Plan(NamedTuple):
    graph: eg.EventGraph
    goal: dict[str, Any]  # for eg.optimize: minimize, over and subject_to
    run: dict[str, Any]  # until, and any warm-up
    starts: dict[str, dict[str, Any]]


def call_centre(rates, period, **options):
    """Calls come at these rates a minute, and each period has its own number of agents."""
    g = eg.EventGraph("Call centre")
    desk = g.include(station(exponential(TALK), [1] * len(rates), period=period, **options), "desk")
    connect(g, g.include(source(rates=list(rates), period=period), "calls"), desk)
    return g


def is_quick(s):
    return s.now - s.desk.job.since <= QUICK


def roster(g, rates, period, limits, most):
    goal = {
        "minimize": lambda m: sum(m.desk.shifts),
        "over": {"desk.shifts": range(1, most + 1)},
        "subject_to": limits,
    }
    overloaded = np.maximum(0.6 * TALK * np.array(rates), 1).astype(int)
    starts = {"generous": [most - 5] * len(rates), "overloaded": overloaded.tolist()}
    starts = {name: {"desk.shifts": x} for name, x in starts.items()}
    return Plan(g, goal, {"until": period * len(rates)}, starts)


def each_shift(rates, period, **options):
    """Of the calls that come in each shift, four in five are to be answered quickly."""
    g, limits = call_centre(rates, period, **options), {}
    for i in range(len(rates)):
        came_then = lambda s, i=i: int(s.desk.job.since // period) == i  # noqa: E731
        g.average(f"quick{i}", is_quick, at="desk.start", when=came_then)
        limits[f"quick{i}"] = (0.8, None)
    return roster(g, rates, period, limits, 29)


def six_shifts():
    return each_shift([0.5, 1, 2, 3, 2, 1], 120)


def thirteen_shifts():
    """Over the whole day, four calls in five are answered quickly, and at most 4% hang up."""
    rates = [0.4, 0.8, 1.5, 2.2, 2.4, 1.9, 1.4, 1.6, 2.0, 1.7, 1.1, 0.7, 0.4]
    g = call_centre(rates, 60, patience=exponential(4.0))
    g.total("calls_made", at="desk.enter")
    g.total("answered_quickly", at="desk.start", when=is_quick)
    g.total("hung_up", at="desk.renege")

    def quick(m):
        return m.answered_quickly / m.calls_made

    def lost(m):
        return m.hung_up / m.calls_made

    return roster(g, rates, 60, {quick: (0.8, None), lost: (None, 0.04)}, 20)


def forty_eight_shifts():
    hours = np.arange(48) / 2
    peaks = 2.6 * np.exp(-(((hours - 10.5) / 3) ** 2)) + 1.8 * np.exp(-(((hours - 17) / 3) ** 2))
    return each_shift(np.round(0.5 + peaks, 2).tolist(), 30, patience=exponential(5.0))


def supply_network():
    """A depot and four shops each order up to a level, once their stock falls below a point.

    A shop's order waits at the depot until all of it can be sent. Unmet demand waits too.
    """
    rates, fill_rates = [1.0, 2.0, 3.0, 1.5], [0.9, 0.95, 0.95, 0.98]
    params = {"point": [60.0] * 4 + [300.0], "lot": [60.0] * 4 + [300.0]}
    state = {"stock": [0.0] * 5, "position": [0.0] * 5, "owed": [], "sent": (0, 0.0)}
    state |= {"ordered": 0.0, "filled": 0.0}
    g, depot = eg.EventGraph("Supply network", params, state), 4

    @g.event
    def run(s):
        for i in range(5):
            s.stock[i] = s.position[i] = s.point[i] + s.lot[i]

    @g.event
    def demand(s, i):
        size = s.random.gamma(2.0, 2.5)
        s.filled = min(max(s.stock[i], 0.0), size) / size
        s.stock[i] -= size
        s.position[i] -= size

    @g.event
    def order(s, i):
        s.ordered = s.point[i] + s.lot[i] - s.position[i]
        s.position[i] += s.ordered
        if i != depot:
            s.owed.append((i, s.ordered))
            s.position[depot] -= s.ordered

    @g.event
    def send(s):
        s.sent = s.owed.pop(0)
        s.stock[depot] -= s.sent[1]

    @g.event
    def receive(s, i, amount):
        s.stock[i] += amount

    def can_send(s):
        return len(s.owed) > 0 and s.stock[depot] >= s.owed[0][1]

    def is_low(s, i):
        return s.position[i] < s.point[i]

    def gap(s, i):
        return s.random.exponential(1 / rates[i])

    same = {"i": lambda s, i: i}
    g.edge(run, demand, each={"i": range(4)}, delay=gap)
    g.edge(demand, demand, delay=gap, passing=same)
    g.edge(demand, order, when=is_low, passing=same)
    g.edge(order, order, when=lambda s: is_low(s, depot), passing={"i": depot})
    g.edge(order, send, when=lambda s, i: i != depot and can_send(s))
    from_maker = {"i": depot, "amount": lambda s: s.ordered}
    g.edge(order, receive, when=lambda s, i: i == depot, delay=7.0, passing=from_maker)
    to_shop = {"i": lambda s: s.sent[0], "amount": lambda s: s.sent[1]}
    g.edge(send, receive, delay=2.0, passing=to_shop)
    g.edge(send, send, when=can_send)
    g.edge(receive, send, when=lambda s, i: i == depot and can_send(s))
    g.time_average("in_shops", lambda s: sum(max(s.stock[i], 0.0) for i in range(4)))
    g.time_average("in_depot", lambda s: s.stock[depot])
    g.rate("ordering", lambda s, i: 600.0 if i == depot else 80.0, at=order)
    limits = {}
    for shop, least in enumerate(fill_rates):
        g.average(f"fill{shop}", lambda s: s.filled, at=demand, when=lambda s, i, k=shop: i == k)
        limits[f"fill{shop}"] = (least, None)
    goal = {
        "minimize": lambda m: 2 * m.in_shops + 0.5 * m.in_depot + m.ordering,
        "over": {"point": (0, 2000), "lot": (1, 2000)},
        "subject_to": limits,
    }
    starts = {
        "generous": {"point": [200.0] * 4 + [1000.0], "lot": [200.0] * 4 + [1000.0]},
        "overloaded": {"point": [5.0] * 4 + [20.0], "lot": [10.0] * 4 + [50.0]},
    }
    return Plan(g, goal, {"until": 1100, "warmup": 100}, starts)


ROSTERS = [six_shifts, thirteen_shifts, forty_eight_shifts]
ALL = [*ROSTERS, supply_network]
