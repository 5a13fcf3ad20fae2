"""Zhao and Melamed's stochastic fluid model of a make-to-stock system."""

import math
from typing import Any

import eventgraph as eg

from ._checks import (
    check_now,
    finite,
    floats,
    not_negative,
    positive,
    require_steady_state,
    warn_if_overloaded,
)
from ._rates import MEAN_OFF, MEAN_ON, PEAK, Rates, demand_process, production_process, repeat


def make_to_stock(
    *,
    S: float = 2.0,
    production_rate: float | None = None,
    demand: Rates | None = None,
    production: Rates | None = None,
    initial_stock: float | None = None,
    lost_sales: bool = False,
) -> eg.EventGraph:
    """A fluid stock that production refills up to a base level.

    The measures ``inventory`` and ``backorders`` are exact means over the whole run, warm-up
    included. With lost sales, ``lost`` is the demand turned away per unit of time.

    Args:
        S: The base-stock level.
        production_rate: The most that can be made per unit of time, on top of ``production``. By
            default 1, or 0 if ``production`` is given.
        demand: A constant rate; a history, as one rate for each unit of time or as rows
            ``(duration, rate)``, which ends the run when it is used up; or a function of ``s`` and
            ``n`` that gives the n-th piece's ``(duration, rate)``. By default the rate is 2 and 0
            in turn, for exponential times with means 1 and 2.
        production: Capacity that varies, in any of the forms of ``demand``.
        initial_stock: The stock at time 0, negative for backorders. By default ``S``.
        lost_sales: Whether demand that finds no stock is lost, instead of backordered.
    """
    params = read_arguments(S, production_rate, production, initial_stock, lost_sales)
    demands, capacities = demand_process(demand), production_process(production)
    next_demand, next_capacity = demands.piece, capacities.piece
    if not lost_sales:
        warn_if_overloaded(load_of(demands.mean, params["production_rate"] + capacities.mean))
    # `orders` is S minus the stock, as it stood at the time `since`.
    flows = {"orders": 0.0, "since": 0.0, "demand": 0.0, "capacity": 0.0, "duration": 0.0}
    totals = {"held": 0.0, "owed": 0.0, "lost": 0.0}
    g = eg.EventGraph("Make-to-stock fluid", params, flows | totals)
    end = min(demands.end, capacities.end)
    may_overflow = initial_stock is not None

    def flow(s: eg.State) -> tuple[Any, Any, Any, Any]:
        """The orders and the three totals, brought up to now."""
        orders, held, owed, lost = s.orders, s.held, s.owed, s.lost
        left = min(s.now, end) - s.since
        drift = s.demand - s.capacity
        if may_overflow and orders < 0:  # nothing is made until the stock is down to S
            time, after = _move(orders, s.demand, left, -math.inf, 0.0)
            held, orders, left = held + time * (s.S - (orders + after) / 2), after, left - time
            if orders < 0:
                return orders, held, owed, lost
        time, after = _move(orders, drift, left, 0.0, s.S if lost_sales else math.inf)
        in_stock = _area_above_zero(s.S - orders, s.S - after, time)
        owed += in_stock - time * ((s.S - orders) + (s.S - after)) / 2
        # For the rest of the time, the stock stands at a bound.
        held += in_stock + (left - time) * (s.S - after)
        return after, held, owed, lost + (left - time) * max(drift, 0.0)

    def catch_up(s: eg.State) -> None:
        s.orders, s.held, s.owed, s.lost = flow(s)
        s.since = s.now

    @g.event
    def run(s: eg.State) -> None:
        check(s)
        s.capacity = s.production_rate
        if initial_stock is not None:
            s.orders = s.S - initial_stock

    @g.event
    def demand_changes(s: eg.State, n: int) -> None:
        catch_up(s)
        s.duration, s.demand = next_demand(s, n)

    def capacity_changes(s: eg.State, n: int) -> None:
        catch_up(s)
        s.duration, extra = next_capacity(s, n)
        s.capacity = s.production_rate + extra

    repeat(g, demand_changes)
    if production is not None:
        repeat(g, g.event(capacity_changes))
    stop_at(g, end)
    g.final("inventory", lambda s: _per_time(flow(s)[1], min(s.now, end)))
    g.final("backorders", lambda s: _per_time(flow(s)[2], min(s.now, end)))
    if lost_sales:
        g.final("lost", lambda s: _per_time(flow(s)[3], min(s.now, end)))
    return g


def _move(level: Any, drift: Any, time: Any, low: Any, high: Any) -> tuple[Any, Any]:
    """How much of ``time`` passes before the level meets a bound, and where it then is."""
    after = level + drift * time
    if after < low:
        return (low - level) / drift, low
    if after > high:
        return (high - level) / drift, high
    return time, after


def _area_above_zero(first: Any, last: Any, time: Any) -> Any:
    """The integral of the positive part of a straight line."""
    if min(first, last) >= 0:
        return time * (first + last) / 2
    if max(first, last) <= 0:
        return 0.0
    return time * max(first, last) ** 2 / (2 * abs(first - last))


def _per_time(total: Any, time: Any) -> Any:
    if time == 0:
        raise ValueError("the run has no length to average over. Give `until` a positive time.")
    return total / time


def stop_at(g: eg.EventGraph, end: float) -> None:
    """When a history is used up, cancel everything that is pending."""
    if end < math.inf:
        timed = [name for name in g.events if name != "run"]
        stop = g.event(lambda s: None, name="stop", priority=1)
        g.edge("run", stop, delay=end)
        for name in timed:
            g.cancel(stop, name)


def read_arguments(
    S: float, rate: float | None, production: Any, initial_stock: float | None, lost_sales: bool
) -> dict[str, Any]:
    default = 1.0 if production is None else 0.0
    params = floats(S=S, production_rate=default if rate is None else rate)
    check_now(check, params)
    if initial_stock is not None:
        rule = not_negative if lost_sales else finite
        check_now(lambda given: rule(**vars(given)), floats(initial_stock=initial_stock))
    return params


def check(s: eg.State) -> None:
    not_negative(S=s.S, production_rate=s.production_rate)


def load_of(demand: float, capacity: float) -> float:
    if capacity == 0:
        return math.inf if demand > 0 else 0.0
    return demand / capacity


def exact(
    *,
    S: float = 2.0,
    production_rate: float = 1.0,
    lost_sales: bool = False,
    peak: float = PEAK,
    mean_on: float = MEAN_ON,
    mean_off: float = MEAN_OFF,
) -> dict[str, float]:
    """The steady state of ``make_to_stock`` when demand is ``peak`` and 0 in turn, for
    exponential times. Between its bounds the level of orders has an exponential density."""
    from scipy.special import exprel, hyp1f1  # slow to import

    rates = floats(production_rate=production_rate, peak=peak, mean_on=mean_on, mean_off=mean_off)
    check_now(lambda given: positive(**vars(given)), rates)
    check_now(check, rates | floats(S=S))
    rise = peak - production_rate
    if rise <= 0:
        return {"inventory": S, "backorders": 0.0} | ({"lost": 0.0} if lost_sales else {})
    decay = 1 / (mean_on * rise) - 1 / (mean_off * production_rate)
    if not lost_sales:
        load = peak * mean_on / (mean_on + mean_off) / production_rate
        require_steady_state(load)
        backorders = load * math.exp(-decay * S) / decay
        return {"inventory": S - load / decay + backorders, "backorders": backorders}
    # Weights in proportion to the time spent full, empty and in between.
    full, empty, density = mean_off, mean_on * math.exp(-decay * S), 1 / production_rate + 1 / rise
    total = full + empty + density * S * float(exprel(-decay * S))
    held = S * full + density * S**2 / 2 * float(hyp1f1(1, 3, -decay * S))
    return {"inventory": held / total, "backorders": 0.0, "lost": rise * empty / total}
