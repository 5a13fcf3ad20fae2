# ruff: noqa: E731
"""Closed forms and Markov chains, which owe nothing to the library."""

import functools
import math

import numpy as np
from scipy import linalg, optimize, sparse, stats
from scipy.sparse.linalg import spsolve


def steady_mean(start, moves, f):
    """The stationary mean of f in the chain whose (state, rate) pairs come from moves(state)."""
    index, states, rows, cols, rates = {start: 0}, [start], [], [], []
    for i, x in enumerate(states):
        for y, rate in moves(x):
            if rate > 0:
                if y not in index:
                    index[y] = len(states)
                    states.append(y)
                rows += [index[y], i]
                cols += [i, i]
                rates += [rate, -rate]
    q = sparse.csc_matrix((rates, (rows, cols)), shape=(len(states),) * 2)
    law = np.r_[1.0, spsolve(q[1:, 1:], -q[1:, 0].toarray().ravel())]
    return law @ [f(x) for x in states] / law.sum()


def erlang_b(c, load):
    b = 1.0
    for k in range(1, c + 1):
        b = load * b / (k + load * b)
    return b


def gim1k_blocking(served, room):
    """Blocking in GI/M/1/K, where served(k) is the chance of k potential services in a gap."""
    p = np.zeros((room + 1, room + 1))
    for i in range(room + 1):
        n = min(i + 1, room)
        for k in range(n):
            p[i, n - k] = served(k)
        p[i, 0] = 1 - p[i].sum()
    return np.linalg.matrix_power(p, 2048)[0, room]


def gauss(low, high, n=200):
    x, w = np.polynomial.legendre.leggauss(n)
    return low + (x + 1) * (high - low) / 2, w * (high - low) / 2


def erlang_c(c, load):
    """The chance of waiting in M/M/c."""
    b = erlang_b(c, load)
    return b / (1 - load / c * (1 - b))


def wait_beyond(t, c, gap, service):
    """The chance of waiting for longer than t in M/M/c."""
    return erlang_c(c, service / gap) * math.exp(-t * (c / service - 1 / gap))


def mean_wait(c, gap, service):
    return erlang_c(c, service / gap) / (c / service - 1 / gap)


def erlang_mixture_quantile(q, shares, phases, mean):
    """Of a time that has ``phases[i]`` exponential phases with the chance ``shares[i]``.

    The shares may leave something over, which is the chance of a time of zero.
    """
    excess = lambda t: shares @ stats.gamma.sf(t, phases, scale=mean) - (1 - q)
    return optimize.brentq(excess, 0, 1000 * mean, xtol=1e-13)


def through_the_day(rates, period, deaths):
    """The law of a birth-and-death chain at the end of a day, and its mean law over the day.

    It starts at 0, rises at each of ``rates`` for one period, and falls from n at ``deaths[n]``.
    """
    law, spent = np.eye(len(deaths))[0], 0.0
    for rate in rates:
        law, times = np.split(law @ _one_period(float(rate), period, tuple(deaths)), 2)
        spent += times
    return law, spent / (period * len(rates))


@functools.lru_cache(maxsize=256)
def _one_period(rate, period, deaths):
    """The transition matrix, with its integral over the period beside it."""
    n = len(deaths)
    q = np.diag(np.full(n - 1, rate), 1) + np.diag(deaths[1:], -1)
    q -= np.diag(q.sum(axis=1))
    return linalg.expm(period * np.block([[q, np.eye(n)], [np.zeros((n, 2 * n))]]))[:n]
