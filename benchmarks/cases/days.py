# ruff: noqa: E731
"""Single days, which start empty and end at a set time. The forward equations give the answers."""

import numpy as np

import eventgraph as eg
from cases.answers import through_the_day
from cases.building import Case
from cases.families import desk_queue
from eventgraph.parts import connect, exponential, source, station

_HOURLY = [0.3, 0.6, 0.9, 1.1, 0.7, 0.5, 0.8, 0.4]
_N = np.arange(151)


def _day(replications):
    return {"until": 480, "replications": replications}


def _hourly_desk(**options):
    g = eg.EventGraph("Hourly rates")
    door = g.include(source(rates=_HOURLY, period=60), "door")
    connect(g, door, g.include(station(exponential(3.2), 3, **options), "desk"))
    return g


def served_in_a_day():
    """How many a busy M/M/2 serves before it closes, by the service time."""
    g = desk_queue(9.5, 2, gap=5.0)
    g.total("served", at="desk.leave")
    exact = lambda x: 96 - through_the_day([0.2], 480, np.minimum(_N, 2) / x)[0] @ _N
    return Case(g, "served", "desk.service", 9.5, exact, _day(5000))


def left_at_closing():
    """How many are still in line when that desk closes, by the gap."""
    g = desk_queue(9.5, 2, gap=5.0)
    g.final("left", lambda s: len(s.desk.line))
    deaths, in_line = np.minimum(_N, 2) / 9.5, np.maximum(_N - 2, 0)
    exact = lambda x: through_the_day([1 / x], 480, deaths)[0] @ in_line
    return Case(g, "left", "door.gap", 5.0, exact, _day(5000))


def queue_with_hourly_rates():
    """The mean queue of M(t)/M/3, which is overloaded for an hour, by the service time."""
    exact = lambda x: through_the_day(_HOURLY, 60, np.minimum(_N, 3) / x)[1] @ np.maximum(_N - 3, 0)
    return Case(_hourly_desk(), "desk.queue", "desk.service", 3.2, exact, _day(3000))


def walk_outs_in_a_day():
    """How many give up waiting at that desk, by their mean patience."""
    g = _hourly_desk(patience=exponential(10.0))
    g.total("walk_outs", at="desk.renege")

    def exact(x):
        leaving = np.maximum(_N - 3, 0) / x
        return 480 * through_the_day(_HOURLY, 60, np.minimum(_N, 3) / 3.2 + leaving)[1] @ leaving

    return Case(g, "walk_outs", "desk.patience", 10.0, exact, _day(1000))


ALL = [served_in_a_day, left_at_closing, queue_with_hourly_rates, walk_outs_in_a_day]
