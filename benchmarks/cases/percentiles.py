# ruff: noqa: E731
"""Quantiles of all replications' observations pooled, in the long run and from an empty start."""

import math

import numpy as np

import eventgraph as eg
from cases.answers import erlang_c, erlang_mixture_quantile, through_the_day
from cases.building import Case, long_run, new_graph
from cases.families import desk_queue, stay, wait
from eventgraph.parts import exponential, station


def wait_90():
    """The 90th percentile of wait in M/M/1, by the service time."""
    g = desk_queue(0.7)
    g.quantile("p90", wait, 0.9, at="desk.start")
    exact = lambda x: math.log(x / 0.1) / (1 / x - 1)
    return Case(g, "p90", "desk.service", 0.7, exact, long_run(50))


def wait_99_by_gap():
    """The 99th percentile of wait in M/M/3, by the gap."""
    g = desk_queue(2.1, 3)
    g.quantile("p99", wait, 0.99, at="desk.start")
    exact = lambda x: math.log(erlang_c(3, 2.1 / x) / 0.01) / (3 / 2.1 - 1 / x)
    return Case(g, "p99", "door.gap", 1.0, exact, long_run(50))


def stay_90_with_losses():
    """The 90th percentile of stay in M/M/1/5, whose paths jump, by the service time."""
    g = desk_queue(0.9, capacity=5)
    g.quantile("p90", stay, 0.9, at="desk.leave")
    found = np.arange(5)
    exact = lambda x: erlang_mixture_quantile(0.9, x**found / (x**found).sum(), found + 1, x)
    return Case(g, "p90", "desk.service", 0.9, exact, long_run(50))


def wait_90_of_a_day():
    """The 90th percentile of wait for two doctors who see all who come by 480, by their time."""
    g = new_graph("Walk-in day", {}, {})
    g.event(lambda s: None, name="come")
    desk = g.include(station(exponential(16.0), 2), "desk")
    gap, is_open = lambda s: s.random.exponential(10.0), lambda s: s.now < 480
    g.edge("run", "come", delay=gap)
    g.edge("come", "come", when=is_open, delay=gap)
    g.edge("come", desk["enter"], when=is_open, passing={"entity": 0})
    g.quantile("p90", wait, 0.9, at=desk["start"])

    def exact(x):
        n = np.arange(81)
        _, found = through_the_day([0.1], 480, np.minimum(n, 2) / x)
        return erlang_mixture_quantile(0.9, found[2:], n[2:] - 1, x / 2)

    return Case(g, "p90", "desk.service", 16.0, exact, {"replications": 600})


def median_of_the_first():
    """The median stay of the first 20 customers of an overloaded M/M/1, by the gap."""
    g = desk_queue(1.1)
    g.quantile("median", stay, 0.5, at="desk.leave")

    def exact(x):
        # Row n is the law of how many an arrival finds, if the one before it found n.
        n, served = np.arange(20), x / (x + 1.1)
        step = np.tril((1 - served) * served ** (n[:, None] + 1.0 - n), 1)
        step[:, 0] = served ** (n + 1)
        found = np.mean([np.linalg.matrix_power(step, k)[0] for k in n], axis=0)
        return erlang_mixture_quantile(0.5, found, n + 1, 1.1)

    run = {"until": eg.after(20, "desk.leave"), "replications": 2500}
    return Case(g, "median", "door.gap", 1.0, exact, run)


ALL = [wait_90, wait_99_by_gap, stay_90_with_losses, wait_90_of_a_day, median_of_the_first]
