# ruff: noqa: E731
"""Shares of customers on one side of a limit. Each customer who crosses it is a jump."""

import math

import numpy as np
from scipy import linalg

from cases.answers import erlang_c, steady_mean, wait_beyond
from cases.building import Case, long_run
from cases.families import desk_queue, penalised, three_in_line, wait
from eventgraph.parts import exponential


def long_wait():
    """The chance of waiting for over 3 in M/M/1, by the service time."""
    g = desk_queue(0.7)
    g.average("late", lambda s: wait(s) > 3, at="desk.start")
    return Case(g, "late", "desk.service", 0.7, lambda x: wait_beyond(3, 1, 1, x), long_run(100))


def slight_wait():
    """The chance of waiting for over 0.05 in M/M/3, which is near the atom at zero, by the gap."""
    g = desk_queue(2.1, 3)
    g.average("late", lambda s: wait(s) > 0.05, at="desk.start")
    return Case(g, "late", "door.gap", 1.0, lambda x: wait_beyond(0.05, 3, x, 2.1), long_run(100))


def any_wait():
    """The chance of waiting at all in M/M/5, by the service time."""
    g = desk_queue(3.5, 5)
    g.average("waited", lambda s: wait(s) > 0, at="desk.start")
    return Case(g, "waited", "desk.service", 3.5, lambda x: erlang_c(5, x), long_run(100))


def long_stay_in_line():
    """The chance of staying for over 8 at three stations in line, by the second's service time."""
    g = three_in_line(0.5, 0.7, 0.6)
    g.average("late", lambda s, entity: s.now - entity > 8, at="third.leave")

    def exact(x):
        rates = 1 / np.array([0.5, x, 0.6]) - 1  # The three stays are independent exponentials.
        return linalg.expm(8 * (np.diag(rates[:2], 1) - np.diag(rates)))[0].sum()

    return Case(g, "late", "second.service", 0.7, exact, long_run(50))


def late_penalty():
    """The stay in M/M/1, plus 50 for the one job in 30 that takes over 8, by the service time."""
    return penalised(8, 50, long_run(100))


def histogram_bin():
    """The share of waits in M/M/1 that fall between 2 and 5, by the service time."""
    g = desk_queue(0.7)
    g.histogram("waits", wait, [0, 2, 5, math.inf], at="desk.start")
    exact = lambda x: wait_beyond(2, 1, 1, x) - wait_beyond(5, 1, 1, x)
    return Case(g, "waits[2, 5)", "desk.service", 0.7, exact, long_run(100))


def answered_in_time():
    """Calls answered within 0.5 in M/M/4 whose callers hang up, by the service time."""
    g = desk_queue(3.6, 4, patience=exponential(4.0))
    g.rate("answered", at="desk.start", when=lambda s: wait(s) <= 0.5)

    def exact(x):
        # A caller with k others ahead in the line moves up, hangs up, or at k = 0 is answered.
        onward = 4 / x + np.arange(61) / 4
        q = np.diag(np.r_[0, -onward - 1 / 4]) + np.diag(onward, -1)
        in_time = linalg.expm(0.5 * q)[:, 0]
        moves = lambda n: [(n + 1, n < 64), (n - 1, min(n, 4) / x + max(n - 4, 0) / 4)]
        return steady_mean(0, moves, lambda n: in_time[max(n - 3, 0)])

    return Case(g, "answered", "desk.service", 3.6, exact, long_run(50))


ALL = [
    long_wait,
    slight_wait,
    any_wait,
    long_stay_in_line,
    late_penalty,
    histogram_bin,
    answered_in_time,
]
