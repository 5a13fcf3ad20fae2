"""The problems as SimPy processes."""

import random
from collections.abc import Callable, Generator, Sequence
from typing import Any

import problems as p
import simpy

Process = Generator[simpy.Event, Any, None]


def _replicated(run: Callable[[float, random.Random], float]) -> p.Model:
    def samples(until: float, replications: int, seed: int) -> list[float]:
        rng = random.Random(seed)
        return [run(until, rng) for _ in range(replications)]

    return samples


def _series(means: Sequence[float], warmup: float, until: float, rng: random.Random) -> float:
    env = simpy.Environment()
    stations = [(simpy.Resource(env), 1 / mean) for mean in means]
    waited = 0.0

    def customer() -> Process:
        nonlocal waited
        for server, rate in stations:
            arrived = env.now
            with server.request() as turn:
                yield turn
                if env.now > warmup:
                    waited += env.now - arrived
                yield env.timeout(rng.expovariate(rate))

    def source() -> Process:
        while True:
            env.process(customer())
            yield env.timeout(rng.expovariate(1 / p.GAP))

    env.process(source())
    env.run(until)
    return waited / (until - warmup)


@_replicated
def mm1(until: float, rng: random.Random) -> float:
    return _series([p.MM1_SERVICE], p.MM1_WARMUP, until, rng)


@_replicated
def line(until: float, rng: random.Random) -> float:
    return _series(p.LINE_MEANS, p.LINE_WARMUP, until, rng)


@_replicated
def timeouts(until: float, rng: random.Random) -> float:
    """SimPy cannot cancel: the loser of the race stays on its list, and fires to no effect."""
    env = simpy.Environment()
    expired = 0

    def client() -> Process:
        nonlocal expired
        while True:
            reply = env.timeout(rng.expovariate(1 / p.REPLY))
            first = yield reply | env.timeout(p.TIMEOUT)
            expired += reply not in first

    for _ in range(p.CLIENTS):
        env.process(client())
    env.run(until)
    return expired / p.CLIENTS


@_replicated
def inventory(until: float, rng: random.Random) -> float:
    env = simpy.Environment()
    total, periods = 0.0, 0

    def shop() -> Process:
        nonlocal total, periods
        stock = p.ORDER_UP_TO
        while True:
            yield env.timeout(1)
            stock -= rng.expovariate(1 / p.DEMAND)
            cost = p.HOLDING * stock if stock > 0 else -p.SHORTAGE * stock
            if stock < p.REORDER_AT:
                cost += p.ORDERING
                stock = p.ORDER_UP_TO
            if env.now > p.INVENTORY_WARMUP:
                total += cost
                periods += 1

    env.process(shop())
    env.run(until)
    return total / periods
