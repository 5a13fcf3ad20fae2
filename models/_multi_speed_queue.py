"""Vázquez-Abad's machine, which picks a speed at random for each item."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import eventgraph as eg

from ._checks import (
    check_now,
    floats,
    guard,
    length,
    not_negative,
    positive,
    refuse_entries,
    require_steady_state,
    table,
    vectors,
)

THETA = (0.2, 0.5, 0.3)
SPEEDS = ((1.0, 38.0), (3.0, 7.0), (4.0, 6.0))
# The paper gives no costs. With these, the best theta mixes two speeds.
_COSTS = (1.0, 100.0, 110.0)


def multi_speed_queue(
    *,
    theta: ArrayLike = THETA,
    arrival_rate: float = 0.05,
    speeds: ArrayLike = SPEEDS,
    costs: ArrayLike | None = None,
) -> eg.EventGraph:
    """A machine that serves each item at a speed chosen at random (M/G/1).

    The measure ``wait`` is the mean time before service, and ``cost`` is that plus the running
    cost of the work that arrives in a unit of time. A derivative by ``theta`` is the generalized
    gradient on the simplex.

    Args:
        theta: The probability of each speed. They are divided by their sum.
        arrival_rate: The rate of the Poisson arrivals.
        speeds: For each speed, the two ends of its uniform service time.
        costs: For each speed, the cost of a unit of time in service. By default 1, 100 and 110
            for the paper's speeds, and nothing for others.
    """
    params, low, high = read_arguments(theta, arrival_rate, speeds)
    prices, count = _read_costs(costs, low, high), len(low)
    state = {"line": deque[Any](), "busy": False, "wait": 0.0, "service": 0.0, "price": 0.0}
    g = eg.EventGraph("Multi-speed queue", params, state)
    guard(g, lambda p: check(p, count), load=lambda p: load_of(vars(p), low, high))

    @g.event
    def run(s: eg.State) -> None:
        pass

    @g.event
    def arrive(s: eg.State) -> None:
        # Drawn on arrival, so that an item keeps its service time when an earlier one changes.
        speed = s.random.choice(count, p=s.theta)
        s.line.append((s.now, s.random.uniform(low[speed], high[speed]), prices[speed]))

    @g.event
    def start(s: eg.State) -> None:
        arrival, s.service, s.price = s.line.popleft()
        s.wait = s.now - arrival
        s.busy = True

    @g.event
    def finish(s: eg.State) -> None:
        s.busy = False

    g.edge(run, arrive)
    g.edge(arrive, arrive, delay=lambda s: s.random.exponential(1 / s.arrival_rate))
    g.edge(arrive, start, when=lambda s: not s.busy)
    g.edge(start, finish, delay=lambda s: s.service)
    g.edge(finish, start, when=lambda s: len(s.line) > 0)
    g.average("wait", lambda s: s.wait, at=start)
    g.average("cost", lambda s: s.wait + s.arrival_rate * s.price * s.service, at=start)
    return g


def read_arguments(
    theta: ArrayLike, arrival_rate: float, speeds: ArrayLike
) -> tuple[dict[str, Any], Any, Any]:
    """The parameters, and the lower and upper ends of the service times."""
    form = "a list of pairs (low, high)"
    ends = table("speeds", speeds, form, 2)
    refuse_entries("speeds", ends, ends < 0, "no negative times")
    if ends.shape[1] != 2 or (ends[:, 0] > ends[:, 1]).any():
        raise eg.ModelError(f"speeds must be {form} with low <= high, not {ends.tolist()}.")
    params = vectors(theta=theta) | floats(arrival_rate=arrival_rate)
    check_now(lambda p: check(p, len(ends)), params)
    return params, ends[:, 0].copy(), ends[:, 1].copy()


def _read_costs(costs: ArrayLike | None, low: Any, high: Any) -> Any:
    if costs is None:
        costs = _COSTS if tuple(zip(low, high, strict=True)) == SPEEDS else np.zeros(len(low))
    prices = table("costs", costs, "a list of numbers", 1)
    refuse_entries("costs", prices, prices < 0, "no negative numbers")
    check_now(lambda given: length(len(low), costs=given.costs), {"costs": prices})
    return prices


def check(p: Any, count: int) -> None:
    positive(arrival_rate=p.arrival_rate)
    length(count, theta=p.theta)
    not_negative(theta=p.theta)
    if not sum(p.theta) > 0:
        raise ValueError("theta must give some speed a positive probability.")


def load_of(params: dict[str, Any], low: Any, high: Any) -> float:
    return float(params["arrival_rate"] * np.average((low + high) / 2, weights=params["theta"]))


def exact(
    *,
    theta: ArrayLike = THETA,
    arrival_rate: float = 0.05,
    speeds: ArrayLike = SPEEDS,
    costs: ArrayLike | None = None,
) -> dict[str, float]:
    """The steady state of ``multi_speed_queue``, by Pollaczek and Khinchine."""
    params, low, high = read_arguments(theta, arrival_rate, speeds)
    load = load_of(params, low, high)
    require_steady_state(load)
    square = np.average((low**2 + low * high + high**2) / 3, weights=params["theta"])
    running = np.average(_read_costs(costs, low, high) * (low + high) / 2, weights=params["theta"])
    wait = float(arrival_rate * square / (2 * (1 - load)))
    return {"wait": wait, "cost": wait + float(arrival_rate * running)}
