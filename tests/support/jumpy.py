"""Plainly written graphs whose paths jump, each with an exact derivative."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np
from scipy import integrate, stats
from sortedcontainers import SortedList

import eventgraph as eg


def slope(f, x):
    return (f(x * (1 + 1e-5)) - f(x * (1 - 1e-5))) / (2e-5 * x)


def birth_death(births, deaths):
    weights = np.cumprod([1.0, *np.divide(births, deaths)])
    return weights / weights.sum()


def empty(name, params, state):
    g = eg.EventGraph(name, params, state)
    g.event(lambda s: None, name="run")
    return g


def poisson_arrivals(g, arrive):
    g.edge("run", arrive, delay=lambda s: s.random.exponential(s.gap))
    g.edge(arrive, arrive, delay=lambda s: s.random.exponential(s.gap))


def loss_queue(
    servers=1,
    room=4,
    service=0.9,
    law=lambda s: s.random.exponential(s.service),
    counts_losses=True,
):
    state = {"n": 0, "busy": 0, "admitted": False, "arrived": 0, "lost": 0}
    g = empty("Loss queue", {"gap": 1.0, "service": service}, state)

    @g.event
    def arrive(s):
        s.arrived += 1
        s.admitted = s.n < room
        if s.admitted:
            s.n += 1
        else:
            s.lost += 1

    @g.event
    def start(s):
        s.busy += 1

    @g.event
    def finish(s):
        s.n -= 1
        s.busy -= 1

    poisson_arrivals(g, arrive)
    g.edge(arrive, start, when=lambda s: s.admitted and s.busy < servers)
    g.edge(start, finish, delay=law)
    g.edge(finish, start, when=lambda s: s.n > s.busy)
    g.time_average("number", lambda s: s.n)
    if counts_losses and room < math.inf:
        g.rate("losses", at=arrive, when=lambda s: not s.admitted)
    return g


def counted_losses():
    g = loss_queue()
    g.final("fraction", lambda s: s.lost / max(1, s.arrived))
    return g


def priority_queue():
    g = empty("Priority", {"high": 1.0, "low": 1.0}, {"waiting": [0, 0], "busy": False})

    @g.event
    def arrive(s, kind):
        s.waiting[kind] += 1

    @g.event
    def start(s, kind):
        s.waiting[kind] -= 1
        s.busy = True

    @g.event
    def finish(s):
        s.busy = False

    same = {"kind": lambda s, kind: kind}
    for kind in (0, 1):
        g.edge("run", arrive, passing={"kind": kind}, delay=lambda s: s.random.exponential(1 / 0.3))
    g.edge(arrive, arrive, passing=same, delay=lambda s: s.random.exponential(1 / 0.3))
    g.edge(arrive, start, when=lambda s: not s.busy, passing=same)
    g.edge(start, finish, delay=lambda s, kind: s.random.exponential(s.low if kind else s.high))
    first = {"kind": lambda s: 0 if s.waiting[0] else 1}
    g.edge(finish, start, when=lambda s: sum(s.waiting) > 0, passing=first)
    g.time_average("high_waiting", lambda s: s.waiting[0])
    return g


def inventory(demand):
    g = eg.EventGraph("(s, S)", {"s": 10.0, "S": 20.0}, {"stock": 0.0})

    @g.event
    def run(s):
        s.stock = s.S

    @g.event
    def sell(s):
        s.stock -= demand(s)

    @g.event
    def order(s):
        s.stock = s.S

    g.edge(run, sell, delay=1)
    g.edge(sell, order, when=lambda s: s.stock < s.s)
    g.edge(sell, sell, delay=1)
    cost = lambda s: 10 * max(s.stock, 0) + 50 * max(-s.stock, 0) + 10 * (s.stock < s.s)  # noqa: E731
    g.average("cost", cost, at=sell)
    return g


def late_review():
    """Stock is sold at whole times, and reviewed half a period later."""
    g = empty("Late review", {"s": 10.0}, {"stock": 20.0})

    @g.event
    def sell(s):
        s.stock -= s.random.exponential(4.0)

    @g.event
    def review(s):
        if s.stock < s.s:
            s.stock = 20.0

    g.edge("run", sell, delay=1)
    g.edge(sell, sell, delay=1)
    g.edge(sell, review, delay=0.5)
    g.time_average("low", lambda s: s.stock < s.s)
    return g


def daily_deliveries():
    """Each day's sales are ordered at its end, and come in just as a later day ends."""
    g = empty("Deliveries", {"lead": 2.0, "gap": 1.0}, {"stock": 0, "sold": 0})

    @g.event
    def sell(s):
        s.stock, s.sold = s.stock - 1, s.sold + 1

    @g.event
    def review(s, day): ...

    @g.event
    def deliver(s, amount):
        s.stock += amount

    def sales(s):
        amount, s.sold = s.sold, 0
        return amount

    g.edge("run", sell, delay=lambda s: s.random.gamma(1.0, s.gap))
    g.edge(sell, sell, delay=lambda s: s.random.gamma(1.0, s.gap))
    g.edge("run", review, delay=1, passing={"day": 1})
    g.edge(review, review, delay=1, passing={"day": lambda s, day: day + 1})
    g.edge(review, deliver, delay=lambda s: s.lead, passing={"amount": sales})
    g.time_average("stock", lambda s: s.stock)
    g.total("sales", at=sell)
    return g


def closing_time():
    g = empty("Closing", {"gap": 10.0, "close": 480.0}, {})
    g.event(lambda s: None, name="arrive")
    gap = lambda s: s.random.exponential(s.gap)  # noqa: E731
    g.edge("run", "arrive", delay=gap)
    g.edge("arrive", "arrive", when=lambda s: s.now < s.close, delay=gap)
    g.total("seen", at="arrive", when=lambda s: s.now < s.close)
    return g


def late_verdict():
    """One decision in a long run, which only a final measure shows."""
    g = empty("Late verdict", {"limit": 0.7}, {"passed": False})
    g.event(lambda s: None, name="tick")
    g.event(lambda s: setattr(s, "passed", s.random.exponential() > s.limit), name="test")
    g.edge("run", "tick")
    g.edge("tick", "tick", delay=1)
    g.edge("run", "test", delay=1000.5)
    g.final("passed", lambda s: 1e6 + s.passed)
    return g


def fifo(params, service, size=lambda s: 0.0, room=math.inf):
    """A single server. Each customer carries an arrival time, and a ``size`` drawn on arrival."""
    g = empty(
        "FIFO", {"gap": 1.0, **params}, {"line": deque(), "busy": False, "wait": 0.0, "size": 0.0}
    )

    @g.event
    def arrive(s):
        work = size(s)
        if len(s.line) + s.busy < room:
            s.line.append((s.now, work))

    @g.event
    def start(s):
        arrived, s.size = s.line.popleft()
        s.wait = s.now - arrived
        s.busy = True

    @g.event
    def finish(s):
        s.busy = False

    poisson_arrivals(g, arrive)
    g.edge(arrive, start, when=lambda s: not s.busy)
    g.edge(start, finish, delay=service)
    g.edge(finish, start, when=lambda s: len(s.line) > 0)
    g.average("wait", lambda s: s.wait, at=start)
    return g


def three_speeds(rate):
    def service(s):
        low, high = [(1, 38), (3, 7), (4, 6)][s.random.choice(3, p=s.theta)]
        return s.random.uniform(low, high)

    return fifo({"gap": 1 / rate, "theta": [0.2, 0.5, 0.3]}, service)


def stored_service():
    g = fifo({"service": 0.9}, lambda s: s.size, lambda s: s.random.exponential(s.service), room=4)
    g.time_average("number", lambda s: len(s.line) + s.busy)
    return g


def long_waits():
    g = fifo({"service": 0.6, "limit": 1.5}, lambda s: s.random.exponential(s.service))
    g.average("late", lambda s: s.wait > s.limit, at="start")
    return g


def chance_of_long_wait(service=0.6, limit=1.5):
    return service * math.exp(-(1 / service - 1) * limit)


def timeout(retries=True):
    """Each attempt succeeds or times out, and the next one starts."""
    g = empty("Timeout", {"limit": 1.5, "shape": 1.7}, {})
    for name in ("attempt", "succeed", "expire"):
        g.event(lambda s: None, name=name)
    g.edge("run", "attempt")
    g.edge("attempt", "succeed", delay=lambda s: 2 * s.random.weibull(s.shape))
    g.edge("attempt", "expire", delay=lambda s: s.limit)
    for end, other in (("succeed", "expire"), ("expire", "succeed")):
        g.cancel(end, other)
        g.edge(end, "attempt", when=retries)
    g.rate("expiries", at="expire")
    g.total("expired", at="expire")
    return g


def expiry_rate(limit):
    survival = stats.weibull_min(1.7, scale=2).sf
    return survival(limit) / integrate.quad(survival, 0, limit)[0]


def call_centre(agents=3):
    params = {"gap": 1 / 3, "talk": 1.0, "patience": 2.0}
    g = empty("Call centre", params, {"line": deque(), "free": agents, "ticket": 0, "next": 0})

    @g.event
    def arrive(s):
        s.ticket += 1
        s.line.append(s.ticket)

    @g.event
    def answer(s):
        s.next = s.line.popleft()
        s.free -= 1

    @g.event
    def finish(s):
        s.free += 1

    @g.event
    def hang_up(s, ticket):
        s.line.remove(ticket)

    poisson_arrivals(g, arrive)
    patience = lambda s: s.random.exponential(s.patience)  # noqa: E731
    g.edge(arrive, hang_up, delay=patience, passing={"ticket": lambda s: s.ticket})
    g.edge(arrive, answer, when=lambda s: s.free > 0)
    g.cancel(answer, hang_up, matching={"ticket": lambda s: s.next})
    g.edge(answer, finish, delay=lambda s: s.random.exponential(s.talk))
    g.edge(finish, answer, when=lambda s: len(s.line) > 0)
    g.time_average("waiting", lambda s: len(s.line))
    return g


def callers_waiting(talk=1.0, patience=2.0):
    n = np.arange(1, 80)
    law = birth_death([3.0] * len(n), np.minimum(n, 3) / talk + np.maximum(n - 3, 0) / patience)
    return law[1:] @ np.maximum(n - 3, 0)


def shortest_first():
    g = empty(
        "Shortest first",
        {"gap": 1.0, "most": 1.4},
        {"line": SortedList(), "busy": False, "size": 0.0},
    )

    @g.event
    def arrive(s):
        s.line.add(s.random.uniform(0, s.most))

    @g.event
    def start(s):
        s.size, s.busy = s.line.pop(0), True

    @g.event
    def finish(s):
        s.busy = False

    poisson_arrivals(g, arrive)
    g.edge(arrive, start, when=lambda s: not s.busy)
    g.edge(start, finish, delay=lambda s: s.size)
    g.edge(finish, start, when=lambda s: len(s.line) > 0)
    g.time_average("waiting", lambda s: len(s.line))
    return g


def waiting_shortest_first(most):
    """Phipps's formula."""
    wait = lambda x: most**2 / 6 / (1 - x * x / (2 * most)) ** 2  # noqa: E731
    return integrate.quad(wait, 0, most)[0] / most


def one_draw(draw, x):
    g = empty("One draw", {"x": x}, {})
    g.total("value", draw, at="run")
    return g


def deadline():
    g = empty("Deadline", {"mean": 2.0, "due": 3.0}, {"finished": 0.0})

    @g.event
    def finish(s):
        s.finished = s.now

    g.edge("run", finish, delay=lambda s: s.random.gamma(2.0, s.mean / 2))
    g.edge("run", finish, delay=lambda s: s.random.uniform(0, 4))
    g.final("on_time", lambda s: s.finished < s.due)
    return g


def two_fixed_delays():
    """A parcel sent at a random time takes ``transit``, and must beat a van that leaves at 2."""
    g = empty("Fixed delays", {"transit": 1.0}, {"gone": False})
    for name in ("send", "deliver"):
        g.event(lambda s: None, name=name)

    @g.event
    def leave(s):
        s.gone = True

    g.edge("run", "send", delay=lambda s: s.random.exponential(1.0))
    g.edge("send", "deliver", delay=lambda s: s.transit)
    g.edge("run", leave, delay=2.0)
    g.total("missed", lambda s: s.gone, at="deliver")
    return g


def busy_day():
    """Three in five queue for one cubicle, which falls ever further behind. The rest just leave."""
    g = empty("Day", {"treat": 13.0}, {"line": deque(), "sick": False})

    @g.event
    def arrive(s):
        s.sick = s.random.bernoulli(0.6)
        if s.sick:
            s.line.append(s.now)

    @g.event
    def leave(s, came, sick):
        if sick:
            s.line.popleft()

    treated = {
        "delay": lambda s: s.treat * s.random.lognormal(0, 0.1),
        "passing": {"came": lambda s: s.line[0], "sick": True},
    }
    at_once = {"came": lambda s: s.now, "sick": False}
    g.edge("run", arrive)
    g.edge(arrive, arrive, delay=lambda s: s.random.exponential(5.5))
    g.edge(arrive, leave, when=lambda s: not s.sick, passing=at_once)
    g.edge(arrive, leave, when=lambda s: s.sick and len(s.line) == 1, **treated)
    g.edge(leave, leave, when=lambda s, sick: sick and len(s.line) > 0, **treated)
    g.average("stay", lambda s, came: s.now - came, at=leave)
    return g


@dataclass
class Case:
    make: object
    measure: str
    wrt: str
    exact: object
    status: str = "corrected"
    options: dict = field(
        default_factory=lambda: {"until": 5000, "warmup": 100, "replications": 100}
    )


def _number(service, servers, room):
    return birth_death(
        [1.0] * room, np.minimum(np.arange(1, room + 1), servers) / service
    ) @ np.arange(room + 1)


def _number_md12(service):
    time_per_departure = service + math.exp(-service)
    return (2 * service - 1 + math.exp(-service)) / time_per_departure


def _short(replications):
    return {"replications": replications}


def _mean_square(law):
    return lambda x: law(x).moment(2)


_FULL = lambda service: birth_death([1.0] * 4, [1 / service] * 4)[-1]  # noqa: E731
_LONG = {"until": 2e5, "warmup": 2000, "replications": 100}
_DEMANDS = {
    "Exp(3)": (lambda s: s.random.exponential(3), 4.975, -4.531),
    "Exp(5)": (lambda s: s.random.exponential(5), 4.431, -2.862),
    "Exp(10)": (lambda s: s.random.exponential(10), 0.482, 1.518),
    "U(0, 6)": (lambda s: s.random.uniform(0, 6), 4.728, -5.272),
    "U(0, 12)": (lambda s: s.random.uniform(0, 12), 3.984, -5.227),
    "U(0, 20)": (lambda s: s.random.uniform(0, 20), 5.762, 2.154),
}

CASES = {
    "M/M/2": Case(
        lambda: loss_queue(2, math.inf, 1.2),
        "number",
        "service",
        slope(lambda x: _number(x, 2, 200), 1.2),
        "smooth",
    ),
    "M/M/1/4": Case(loss_queue, "number", "service", slope(lambda x: _number(x, 1, 4), 0.9)),
    "M/M/1/4 losses": Case(loss_queue, "losses", "service", slope(_FULL, 0.9)),
    "M/M/3/3": Case(
        lambda: loss_queue(3, 3, 2.0), "number", "service", slope(lambda x: _number(x, 3, 3), 2.0)
    ),
    "M/D/1/2": Case(
        lambda: loss_queue(1, 2, law=lambda s: s.service),
        "number",
        "service",
        slope(_number_md12, 0.9),
    ),
    "priority": Case(
        priority_queue, "high_waiting", "low", slope(lambda x: 0.09 * (1 + x * x) / 0.7, 1.0)
    ),
    **{
        f"(s, S) by {wrt}, {name}": Case(
            lambda demand=demand: inventory(demand),
            "cost",
            wrt,
            exact,
            options={
                "until": 110_000 if exact < 1 and exact > 0 else 5000,
                "warmup": 50,
                "replications": 100 if abs(exact) < 3 else 30,
            },
        )
        for name, (demand, by_S, spa) in _DEMANDS.items()
        for wrt, exact in (("S", by_S), ("s", -spa))
    },
    "three speeds, light": Case(
        lambda: three_speeds(0.05), "wait", "theta", [20.223, -5.040, -5.082], options=_LONG
    ),
    "three speeds, heavy": Case(
        lambda: three_speeds(0.1),
        "wait",
        "theta",
        [246.555, -61.550, -61.788],
        options={**_LONG, "until": 3e5},
    ),
    "one boundary tested twice": Case(
        late_review, "low", "s", slope(lambda x: 0.5 / (1 + (20 - x) / 4), 10.0)
    ),
    "events due together": Case(
        daily_deliveries,
        "stock",
        "lead",
        -8 / 10.5,
        options={"until": 10.5, "replications": 2000},
        status="smooth",
    ),
    "a tick on each edge": Case(
        daily_deliveries,
        "sales",
        "gap",
        -3.0,
        options={"until": 5, "warmup": 2, "replications": 5000},
    ),
    "closing time": Case(closing_time, "seen", "close", 0.1, "approximate", _short(15_000)),
    "one late decision": Case(
        late_verdict, "passed", "limit", -math.exp(-0.7), options={"until": 3000}
    ),
    "a threshold on a kink": Case(
        lambda: one_draw(lambda s: (lambda y: max(y, 0) + (y < s.x))(s.random.normal()), 0.0),
        "value",
        "x",
        stats.norm.pdf(0),
        options=_short(2000),
    ),
    "a product of draws": Case(
        lambda: one_draw(
            lambda s: (s.x - s.random.exponential()) * s.random.uniform(10, 20) > 0, 1.0
        ),
        "value",
        "x",
        math.exp(-1),
        options=_short(100),
    ),
    "a narrow last draw": Case(
        lambda: one_draw(lambda s: s.random.normal(s.x) + s.random.normal(0, 1e-6) > 1, 0.5),
        "value",
        "x",
        stats.norm.pdf(0.5),
        options=_short(100),
    ),
    "a guard after a clip": Case(
        lambda: one_draw(lambda s: max(0, s.random.normal(s.x)) > 1e-9, 0.5),
        "value",
        "x",
        stats.norm.pdf(0.5),
        options=_short(100),
    ),
    "the end of a range": Case(
        lambda: one_draw(lambda s: s.random.random() < s.x, 1.0),
        "value",
        "x",
        1.0,
        options=_short(100),
    ),
    "counters in the state": Case(counted_losses, "fraction", "service", slope(_FULL, 0.9)),
    "stored service time": Case(
        stored_service, "number", "service", slope(lambda x: _number(x, 1, 4), 0.9)
    ),
    "long waits by service": Case(long_waits, "late", "service", slope(chance_of_long_wait, 0.6)),
    "long waits by limit": Case(
        long_waits,
        "late",
        "limit",
        slope(lambda x: chance_of_long_wait(limit=x), 1.5),
        "approximate",
    ),
    "timeout by limit": Case(
        timeout,
        "expiries",
        "limit",
        slope(expiry_rate, 1.5),
        "approximate",
        options={"until": 500, "warmup": 50, "replications": 2000},
    ),
    "timeout by shape": Case(
        lambda: timeout(retries=False),
        "expired",
        "shape",
        slope(lambda x: math.exp(-(0.75**x)), 1.7),
        options=_short(20_000),
    ),
    "call centre": Case(
        call_centre,
        "waiting",
        "patience",
        slope(lambda x: callers_waiting(patience=x), 2.0),
        options={"until": 2000, "warmup": 50, "replications": 100},
    ),
    "shortest first": Case(shortest_first, "waiting", "most", slope(waiting_shortest_first, 1.4)),
    "deadline": Case(
        deadline,
        "on_time",
        "mean",
        slope(lambda x: 0.75 * stats.gamma(2, scale=x / 2).cdf(3), 2.0),
        "approximate",
        _short(200_000),
    ),
    "two fixed delays": Case(
        two_fixed_delays, "missed", "transit", math.exp(-1), "approximate", _short(200_000)
    ),
    "rounding": Case(
        lambda: one_draw(lambda s: math.ceil(s.random.exponential(s.x)), 2.0),
        "value",
        "x",
        slope(lambda x: 1 / (1 - math.exp(-1 / x)), 2.0),
        options=_short(5000),
    ),
    "bernoulli": Case(
        lambda: one_draw(lambda s: s.random.bernoulli(s.x**2) * s.random.random(), 0.4),
        "value",
        "x",
        0.4,
        options=_short(5000),
    ),
    "poisson": Case(
        lambda: one_draw(lambda s: s.random.poisson(s.x) ** 2, 3.0),
        "value",
        "x",
        slope(_mean_square(stats.poisson), 3.0),
        options=_short(5000),
    ),
    "binomial": Case(
        lambda: one_draw(lambda s: s.random.binomial(6, s.x) ** 2, 0.3),
        "value",
        "x",
        slope(_mean_square(lambda p: stats.binom(6, p)), 0.3),
        options=_short(5000),
    ),
    "geometric": Case(
        lambda: one_draw(lambda s: s.random.geometric(s.x) ** 2, 0.4),
        "value",
        "x",
        slope(_mean_square(stats.geom), 0.4),
        options=_short(20_000),
    ),
}
