"""Compiled code does what Python does, or says why it cannot."""

import enum
import functools
import heapq
import itertools
import math
import operator
import re
import subprocess
import sys
from collections import Counter, defaultdict, deque, namedtuple
from dataclasses import dataclass
from fractions import Fraction
from math import exp, sqrt
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from graphs import (
    assert_derivatives_match_differences,
    assert_same,
    bare,
    nothing,
    samples,
    ticking,
    values,
)
from numpy import log1p
from scipy import special, stats
from sortedcontainers import SortedList

import eventgraph as eg
from eventgraph._compiler.batch import CompiledBatch
from eventgraph._compiler.cache import reading_of
from eventgraph._compiler.compile import compiled
from eventgraph._compiler.llvm.intrinsics import INTRINSICS
from eventgraph._compiler.reading import paths
from eventgraph._model.builder import graph_of
from eventgraph._model.stopping import stop_rule

OPTIONS = {"until": 30, "replications": 2, "seed": 3}
COMPILABLE, PYTHON_ONLY = [], []

Job = namedtuple("Job", "arrived size kind")
SPEEDS = [1.0, 2.5, 0.5]
ROUTES = np.array([[0.1, 0.6, 0.3], [0.5, 0.0, 0.5], [0.2, 0.2, 0.6]])
NESTED = [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
PLACES = [(0.0, 1.0), (2.0, 3.0), (1.0, 1.0)]
NARROW = np.ones(2, np.float32)
ORIGIN = (0.0, 0.0)
COSTS = {"low": 1.0, "high": 4.0}
BY_NUMBER = {0: 2.0, 1: 3.0, 2: 5.0}
SETTINGS = SimpleNamespace(rate=2.0, weights=[1, 2, 3])


class Mode(enum.Enum):
    UP = 1
    DOWN = 2


class Parcel(NamedTuple):
    weight: float
    count: int = 2

    @property
    def load(self):
        return self.weight * self.count


@dataclass(frozen=True)
class Prices:
    holding: float
    bands: list


PRICES = Prices(0.5, [1.0, 2.0, 4.0])


def compiles(run=nothing, params=None, **state):
    def register(change):
        graph = functools.partial(ticking, change, state, params, run)
        COMPILABLE.append(pytest.param(graph, id=change.__name__))

    return register


def needs_python(reason, run=nothing, **state):
    def register(change):
        graph = functools.partial(ticking, change, state, None, run)
        PYTHON_ONLY.append(pytest.param(graph, reason, id=change.__name__))

    return register


@compiles(k=0)
def integer_arithmetic(s):
    s.k = (s.k * 7 + s.random.integers(-9, 9)) % 11 - 5
    quotient, rest = divmod(s.k, -3)
    s.y = s.x * (s.k // 2 + s.k % 4 + s.k**2 + quotient * rest + abs(s.k) + 2 ** abs(s.k) - s.k / 4)


@compiles()
def real_arithmetic_and_rounding(s):
    u = s.random.normal(0, 3) * s.x
    s.y = u % 0.7 + u // 0.7 + 5 % s.x + abs(u) ** s.x + 2**u + 1 / s.x - (-u) + (+u)
    s.y += round(u) + int(u) + float(u) + math.floor(u) + math.ceil(u) + math.trunc(u) + pow(u, 2)
    s.y += round(s.random.integers(9) / 2) + round(u, 1) + round(100 * u, -1)


@compiles(on=False)
def booleans(s):
    a, b = s.random.bernoulli(0.5), s.random.random() < 0.5
    s.on = not s.on
    s.y = s.x * ((a + b) + (a & b) - (a | s.on) + (a ^ b) * 3 + a * b - a + int(b) + float(a))
    s.y += (a and s.x) + (b or 2) + (1 if 0.2 < s.random.random() <= 0.7 else 5) + bool(s.y) + -a
    s.y += max(a, b) + abs(a) + (a == b) + (a > b) + a / 2


@compiles()
def math_functions(s):
    u = s.random.random() * s.x / 2
    s.y = math.exp(u) + math.log(u) + math.log(u, 3) + math.sqrt(u) + math.sin(u) * math.pi
    s.y += math.cos(u) + math.tan(u) + math.atan2(u, s.x) + math.hypot(u, 2) + math.erf(u)
    s.y += math.pow(u, s.x) + math.fabs(-u) + exp(u) + sqrt(u) + math.fsum([u, u]) + math.tanh(u)
    s.y += math.asin(u) + math.acos(u) + math.atan(u) + math.sinh(u) + math.cosh(u) + math.erfc(u)
    s.y += math.log2(u) + math.log10(u) + math.expm1(u) + math.isinf(u) + math.prod([u, s.x])


@compiles()
def numpy_functions_of_numbers(s):
    u = s.random.random() * s.x
    s.y = np.exp(u) + np.log(u) + np.sqrt(u) + log1p(u) + np.maximum(u, 0.5) + np.minimum(u, 0.5)
    s.y += np.abs(u - 1) + np.floor(u) + np.power(u, 2) + np.sign(u - 1) + np.square(u)
    s.y += np.clip(u, 0.3, 0.9) + np.mean([u, 1]) + np.float64(u) + np.round(u) + np.arctan(u)


@compiles()
def numpy_where_on_numbers(s):
    s.y = np.where(s.random.random() < 0.5, s.x, 2.0)


@compiles(best=math.inf)
def infinity_as_a_sentinel(s):
    s.best = min(s.best, s.random.exponential(s.x))
    s.y = s.best if math.isfinite(s.best) else 0


@compiles(load=[0.0] * 12)
def shortest_of_many_queues(s):
    shortest = min(range(len(s.load)), key=lambda i: s.load[i])
    s.load[shortest] += s.random.exponential(s.x)
    s.load[np.argmin(s.load)] += s.random.random()
    s.y = max(s.load) - min(s.load) + sum(s.load) + np.sum(s.load) + np.max(s.load) + s.load[-1]


@compiles(load=[0.3, 0.1, 0.2], busy=[False] * 3)
def list_methods(s):
    i = s.load.index(min(s.load))
    s.load[i] += s.random.exponential(s.x)
    s.busy[i] = not s.busy[i]
    s.load[0], s.load[i] = s.load[i], s.load[0]
    s.y = sum(x * w for x, w in zip(s.load, s.v, strict=True)) + s.busy.count(True)
    s.y += any(s.busy) + sum(s.load[1:])


@compiles(window=[0.0, 0.1, 0.2])
def lists_rebuilt_and_sorted(s):
    s.window = [*s.window[1:], s.random.exponential(s.x)]
    s.window.sort()
    s.window.reverse()
    s.window[:2] = [x * 0.9 for x in s.window[:2]]
    s.y = sum(i * x for i, x in enumerate(s.window))


@compiles(grid=[[0.0, 1.0, 2.0], [3.0, 4.0, 5.0]])
def nested_lists(s):
    i, j = s.random.integers(2), s.random.integers(-3, 3)
    row = s.grid[i]
    row[j] += s.x
    s.grid[1 - i][j] *= 0.5
    s.y = sum(map(sum, s.grid)) + s.grid[i][j]


@compiles(level=np.zeros(12), counts=np.zeros(12, dtype=int), seen=np.zeros(3, dtype=bool))
def array_methods(s):
    i = s.level.argmin()
    s.level[i] += s.random.exponential(s.x)
    s.counts[i] += 1.7
    s.seen[i % 3] = s.counts[i] % 2
    s.y = s.level.sum() + s.level.max() - s.level.min() + s.level.mean() + s.counts.argmax()
    s.y += s.level @ s.counts + np.dot(s.level[:3], s.v) + s.seen.sum() + s.seen.any()
    s.y += s.level.cumsum()[4] + s.level.size + s.level.shape[0]


@compiles(level=np.ones(3), counts=np.array([1, 2, 3]))
def whole_array_arithmetic(s):
    s.y = np.exp(-s.level).sum() + np.isfinite(s.level).sum()
    s.level += s.v * s.random.random()
    s.level = np.maximum(s.level - s.x / 2, 0.1)
    s.counts = s.counts + 1
    s.counts[0] -= 1
    s.y += np.sqrt(s.level).sum() + s.counts[0]


@compiles(level=np.ones(2))
def masks(s):
    s.level[s.random.integers(2)] = s.random.exponential(s.x)
    low = s.level < 0.5
    s.level[low] += 0.1
    s.y = low.sum() + np.where(low, s.level, 2.0).sum()


@compiles(pipe=np.zeros(4), grid=np.zeros((2, 3)))
def slices_share_their_array(s):
    head = s.pipe[:2]
    s.pipe[:-1] = s.pipe[1:]
    s.pipe[-1] = s.random.exponential(s.x)
    head[0] += 1
    s.pipe[::2] *= 0.5
    i, j = s.random.integers(2), s.random.integers(3)
    s.grid[i, j] += head[1]
    s.grid[:, j] *= 0.9
    s.grid[i] += s.v
    s.grid[1 - i][j] -= 0.1
    s.y = head.sum() + s.grid[i, :].sum() + s.grid.sum(axis=0)[1] + s.grid.T[j, i]
    s.y += s.pipe[[0, 2]].sum() + s.pipe[::-1][j]


@compiles(stock={"a": 5.0, "b": 2.0}, by_number={0: 0, 1: 0}, parts={"a": [0.0, 0.0]})
def dicts(s):
    key = s.random.choice(["a", "b"])
    s.stock[key] += s.x
    s.by_number[s.random.integers(2)] += 1
    s.parts["a"][1] += s.stock.get("c", 1.0)
    for name, amount in s.stock.items():
        s.stock["b"] = 0.25 * amount + len(name)
    s.y = sum(s.stock.values()) + s.by_number[1] + ("a" in s.stock) + s.parts["a"][1]
    s.y += s.stock[max(s.stock, key=s.stock.get)]


@compiles(line=deque([(0.0, 1.0)]), recent=deque(maxlen=2))
def deques_of_tuples(s):
    s.line.append((s.now, s.random.exponential(s.x)))
    if s.random.bernoulli(0.3):
        s.line.appendleft((s.now, 2.0))
    if len(s.line) > 3:
        arrived, size = s.line.popleft()
        s.recent.append(size)
        s.y = s.now - arrived + size + s.line[0][1] + s.line.pop()[1] + s.recent[0]


@compiles(line=deque(), current=None)
def named_tuples_with_strings(s):
    s.line.append(Job(s.now, s.x * Parcel(s.x).load, s.random.choice(["low", "high"])))
    if s.current is None:
        s.current = s.line.popleft()._replace(arrived=s.now / 2)
    else:
        s.y = (s.now - s.current.arrived) * COSTS[s.current.kind] + s.current.size
        s.current = None


@compiles(line=[], ids=[], count=0)
def lists_as_lines(s):
    s.count += 1
    s.line.append(s.now)
    s.line += [s.x]
    s.ids.insert(s.random.integers(-4, 4), s.count)
    if s.count - 2 in s.ids and s.random.bernoulli(0.5):
        s.ids.remove(s.count - 2)
    if s.line:
        s.y = s.now - s.line.pop(0) + s.ids[0] + s.ids[-1] * len(s.ids) + s.ids.index(s.count)
    if len(s.line) > 5:
        s.line.clear()


def make_lines(s):
    s.lines = [deque() for _ in range(s.n)]
    s.work = [0.0] * s.n
    s.level = np.zeros(s.n)
    s.stock = s.v.copy()
    s.shares = list(s.v)
    s.work[0] = s.x


@compiles(make_lines, lines=None, work=[], level=None, stock=None, shares=None)
def containers_built_from_a_parameter(s):
    i = min(range(s.n), key=lambda i: len(s.lines[i]))
    s.lines[i].append(s.now)
    j = s.random.integers(s.n)
    if s.lines[j]:
        s.work[j] += s.now - s.lines[j].popleft()
    s.level[j] += s.v[j]
    s.stock[i] *= 0.9
    s.shares[j] += 0.1
    s.y = sum(s.work) + s.level[i] + s.stock[j] + sum(len(q) for q in s.lines) + s.shares[i]


@compiles(due=SortedList(), ranked=SortedList(key=lambda job: -job[1]), pairs=SortedList())
def sorted_lists(s):
    s.due.add(s.now + s.random.exponential(s.x))
    s.ranked.add((s.now, s.random.integers(3)))
    s.pairs.add((s.random.integers(2), s.now))
    if len(s.due) > 3:
        s.y = s.due.pop(0) + s.due[-1] + s.ranked.pop(0)[0] + s.pairs.pop()[1]


@compiles(status="idle", mode=Mode.UP, since=None)
def strings_enums_and_none(s):
    match s.status:
        case "idle":
            s.status, s.since = "busy", s.now
        case "busy" | "blocked":
            s.status = s.random.choice(["idle", "blocked"])
    s.mode = Mode.DOWN if s.mode is Mode.UP and s.status in ("idle", "busy") else Mode.UP
    if s.status == "idle" and s.since is not None:
        s.y, s.since = (s.now - s.since) * s.mode.value, None


@compiles(at=0, place=ORIGIN)
def tables_outside_the_state(s):
    s.at = s.random.choice(3, p=ROUTES[s.at])
    s.place = PLACES[s.at] if s.random.bernoulli(0.8) else ORIGIN
    s.y = SPEEDS[s.at] + NESTED[s.at][2 - s.at] + ROUTES[s.at, 0] + BY_NUMBER[s.at] + s.place[0]
    s.y *= s.x * SETTINGS.rate * SETTINGS.weights[s.at] + PRICES.holding * PRICES.bands[s.at]


def copy_tables(s):
    s.speeds, s.routes = SPEEDS.copy(), ROUTES.copy()


@compiles(copy_tables, speeds=None, routes=None)
def copies_of_outside_tables(s):
    i = s.random.integers(3)
    s.speeds[i] += s.x
    s.routes[i, i] += s.x
    s.y = s.speeds[1] + s.routes[2, 2] + (1.0, 4.0, 9.0)[i]


@compiles(params={"m": [[1.0, 2.0], [3.0, 4.0]], "sizes": [2, 0, 1], "is_on": True})
def vector_parameters(s):
    i = s.random.integers(2)
    s.y = s.v[s.sizes[i]] + s.m[i, 1 - i] * s.m[i][0] + sum(s.v) + len(s.v) + s.v.max() + s.v[-1]
    s.y += (s.v**2).sum() + (s.x if s.is_on else 0) + s.random.exponential(s.v).sum()


def discounted(amount, time, *, rate=0.1):
    return amount * math.exp(-rate * time)


def restock(s, shelves, amount):
    shelves[s.random.integers(len(shelves))] += amount


def power(x, n):
    return 1 if n == 0 else x * power(x, n - 1)


def scaling(factor):
    return lambda x: factor * sqrt(x)


doubled, patient = scaling(2), functools.partial(discounted, rate=0.01)


@compiles(shelves=[0.0, 0.0])
def helpers_and_closures(s):
    def total():
        return sum(s.shelves)

    restock(s, s.shelves, discounted(s.x, s.now))
    if s.x < 0:
        raise ValueError(f"x is {s.x}")
    s.y = doubled(total()) + patient(1, s.now) + power(s.x, 3) + operator.neg(s.x)
    for _ in range(s.n):
        s.y += s.x


@compiles()
def a_batch_of_random_size(s):
    s.y = sum(s.random.exponential(s.x) for _ in range(s.random.integers(6)))


@compiles()
def a_key_that_draws(s):
    s.y = s.x * len(min(["a", "bb", "ccc"], key=lambda _: s.random.integers(5)))
    s.y += s.random.random()


class Limits:
    HIGHEST = 2


@compiles(busy=[False] * 3, up=np.ones(2, dtype=bool), line=SortedList(key=operator.itemgetter(1)))
def first_free_server(s):
    free = next((i for i, busy in enumerate(s.busy) if not busy), None)
    s.busy[s.random.integers(3) if free is None else free] = free is not None
    s.up[s.random.integers(2)] = s.random.bernoulli(0.5)
    s.line.add((s.now, s.random.random()))
    s.y = s.x * (sum(s.busy) + (~s.up).sum() + Limits.HIGHEST) + s.line[0][0]


@compiles(a=np.array([1.0, math.nan, 0.0]))
def numpy_passes_nan_on(s):
    s.y = s.x * np.argmin(s.a) + 10 * math.isnan(np.max(s.a))
    s.y += 100 * math.isnan(np.minimum(s.x, s.a[1]))


@compiles(counts=np.array([1]))
def local_array_that_truncates(s):
    doubled = s.counts * 2
    doubled[0] = 2.5
    s.y = doubled[0] * s.x


@needs_python("only Python", k=2**40)
def products_beyond_a_float(s):
    s.y = s.x * (s.k * s.k + 1 - s.k * s.k)


@compiles(stock=0.0)
def loop_on_the_state(s):
    while s.stock < s.now:
        s.stock += s.x
    s.y = s.stock


@compiles(line=deque())
def loop_over_a_line(s):
    s.line.append(s.now)
    s.y = sum(s.line)


@compiles(heap=[])
def heap(s):
    heapq.heappush(s.heap, s.random.exponential(s.x))
    s.y = s.heap[0]


class Customer:
    def __init__(self, arrived):
        self.arrived = arrived


@compiles(last=Customer(0.0))
def objects(s):
    s.y, s.last = s.now - s.last.arrived, Customer(s.now)


@compiles(seen=set())
def sets(s):
    s.seen.add(s.random.integers(9))
    s.y = len(s.seen) * s.x


@compiles(sums=defaultdict(float), counts=Counter())
def dicts_with_defaults(s):
    s.sums[s.random.integers(3)] += s.x
    s.counts["ticks"] += 1
    s.y = s.sums[0] + s.counts["ticks"]


@compiles(arrivals={0: 0.0}, k=0)
def dict_that_grows(s):
    s.k += 1
    s.arrivals[s.k] = s.now
    s.y = s.now - s.arrivals[s.k - 1]


@compiles(k=0)
def isinstance_tests(s):
    s.y = s.x * (isinstance(s.k, int) + 2 * isinstance(s.now, float) + 4 * isinstance(s.k, float))


@compiles(k=0)
def type_tests(s):
    s.y = s.x * ((type(s.k) is int) + 2 * (type(s.now) is float))


@compiles(pair=[1.0, 2.0])
def pattern_of_types(s):
    match s.pair:
        case [a, b]:
            s.y = (a + b) * s.x


@compiles(on=True)
def identity_test(s):
    s.y = s.x if s.on is True else 0


@compiles(line=deque())
def caught_exception(s):
    try:
        s.y = s.line.popleft()
    except IndexError:
        s.line.append(s.now)


@compiles()
def number_as_text(s):
    s.y = s.x * {"k1": 1.0}.get(f"k{s.random.integers(3)}", 5.0)


@compiles(a=[0.0], b=[1.0])
def two_names_for_a_list(s):
    s.b = s.a
    s.a[0] += s.x
    s.y = s.b[0]


@compiles(rows=[[0.0]] * 2)
def one_row_twice(s):
    s.rows[0][0] += s.x
    s.y = s.rows[1][0]


@compiles(a=[0.0])
def stored_then_changed(s):
    mine = [1.0]
    s.a = mine
    mine[0] = s.x
    s.y = s.a[0]


@compiles(a=[0.0])
def stored_then_changed_in_the_state(s):
    mine = [1.0]
    s.a = mine
    s.a[0] = s.x
    s.y = mine[0]


@compiles(a=[0.0])
def kept_after_being_replaced(s):
    old = s.a
    s.a = [old[0] + s.x]
    s.y = old[0]


@compiles(a=np.zeros(2))
def array_under_another_name(s):
    same = np.asarray(s.a)
    s.a[0] += s.x
    s.y = same[0]


def fill_with_an_integer(s):
    s.a = np.array([s.k, s.k])


@compiles(fill_with_an_integer, a=None, k=2)
def array_that_turns_out_to_truncate(s):
    s.a[0] += 1.5
    s.y = s.a[0] * s.x


@compiles(mask=np.array([True, True]))
def sum_of_numpy_booleans(s):
    s.y = s.x * (s.mask[0] + s.mask[1])


@needs_python("only Python", k=1)
def integers_beyond_a_float(s):
    s.k = (s.k * 6364136223846793 + 1) % 1000003
    s.y = s.k * s.x / 1e6


@pytest.mark.parametrize("make", COMPILABLE)
def test_it_compiles_to_the_same_values_and_derivatives(make):
    g, wrt = make(), ["gap", "x", "v"]
    plain = eg.simulate(g, backend="python", **OPTIONS)
    assert np.all(samples(plain) != 0)
    assert_same(eg.simulate(g, backend="compiled", **OPTIONS), plain)

    rewritten = eg.simulate(eg.ipa(g, wrt), backend="python", **OPTIONS)
    np.testing.assert_allclose(rewritten["area"].samples, plain["area"].samples, rtol=1e-9)
    assert_derivatives_match_differences(g, rewritten, wrt, **OPTIONS)
    assert_same(eg.simulate(eg.ipa(g, wrt), backend="compiled", **OPTIONS), rewritten)


@pytest.mark.parametrize(("make", "reason"), PYTHON_ONLY)
def test_what_cannot_be_compiled_is_refused_and_still_has_derivatives(make, reason):
    g = make()
    with pytest.raises(eg.ModelError, match=f"cannot be compiled: .*({reason}).*backend="):
        eg.simulate(g, backend="compiled", **OPTIONS)
    rewritten = eg.simulate(eg.ipa(g, "x"), backend="python", **OPTIONS)
    plain = eg.simulate(g, backend="python", **OPTIONS)
    np.testing.assert_allclose(rewritten["area"].samples, plain["area"].samples, rtol=1e-9)
    assert_derivatives_match_differences(g, rewritten, ["x"], **OPTIONS)


COUNTS, MASKED = np.array([1, 2], np.int32), np.ma.array([1.0, 2.0], mask=[0, 1])


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (lambda: COUNTS[1], "holds int32"),
        (lambda: 2 * MASKED.sum(), "is a MaskedArray"),
        (lambda: np.ones(2, np.uint8).sum(), "of type uint8"),
        (lambda: len(list(itertools.groupby("aab"))), "groupby"),
    ],
)
def test_a_demand_to_compile_what_the_first_release_did_warns_and_runs(value, reason):
    g = eg.EventGraph("Gap", state={"y": 0.0})

    @g.event
    def run(s):
        s.y = value()

    g.final("y", lambda s: s.y)
    with pytest.warns(eg.ModelWarning, match=f"{reason}.*runs on the Python executor"):
        result = eg.simulate(g, backend="compiled")
    assert (result["y"].mean, result.backend) == (2, "python")


def test_auto_compiles_only_large_jobs_and_says_why_it_did_not():
    def count(s):
        s.y += 1

    def count_exactly(s):
        s.y += float(Fraction(1, 3))

    small = eg.simulate(ticking(count), until=10)
    assert (small.backend, "small" in small.backend_reason) == ("python", True)
    large = eg.simulate(ticking(count), until=100_000)
    assert (large.backend, large.backend_reason) == ("compiled", None)
    exact = eg.simulate(ticking(count_exactly), until=10, seed=1)
    assert exact.backend == "python"
    assert "event 'tick' calls Fraction" in exact.backend_reason


def test_every_obstacle_is_listed_with_its_line_and_a_way_round():
    def change(s):
        s.y = special.expit(s.y)
        if s.y > 2:
            print(s.y)
        s.y += NARROW[0]

    g = ticking(change)
    g.final("median", lambda s: stats.norm.median(s.y))
    reason, first = eg.simulate(g, 1).backend_reason, change.__code__.co_firstlineno
    for expected in (
        rf"'tick' uses special.expit.*\(line {first + 1} of test_same_meaning.py; use ",
        rf"'tick' calls print \(line {first + 3} of test_same_meaning.py; use a measure",
        rf"'tick' uses NARROW, which holds float32 \(line {first + 4} .*astype\(float\)",
        "measure 'median' .* cannot see into",
    ):
        assert re.search(expected, reason), reason


def test_a_stand_in_that_refuses_hides_no_later_obstacle():
    table = pd.DataFrame({"a": [1.0, 2.0]})

    def change(s):
        s.y = table[table.a > s.y]["a"].sum()
        print(end="")

    assert re.search("several rows.*calls print", eg.simulate(ticking(change), 1).backend_reason)


def test_an_obstacle_is_named_though_it_makes_the_next_reading_too_long(monkeypatch):
    class Unit:
        def __init__(self, kind):
            self.kind = kind

    def change(s):
        s.line.append(Unit(s.random.choice(["a", "b"])))
        groups = itertools.groupby(sorted(s.line, key=lambda x: x.kind), key=lambda x: x.kind)
        s.y = max(len(list(units)) for _, units in groups)

    monkeypatch.setattr(paths, "MAX_WORK", paths.MAX_WORK // 8)  # so that it gives up sooner
    reason = eg.simulate(ticking(change, {"line": []}), 1).backend_reason
    assert "groupby" in reason
    assert "too long" not in reason


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("backend", ["python", "compiled"])
def test_a_measure_may_warn_of_a_state_that_no_run_ends_in(backend):
    g = ticking(lambda s: s.late.append(s.x) if s.now > 400 else None, {"late": []})
    g.final("mean", lambda s: np.mean(s.late))
    result = eg.simulate(eg.ipa(g, "x"), 500, backend=backend)
    assert result["mean"].mean == pytest.approx(result.params["x"])


@pytest.mark.parametrize("obstacle", [lambda s: special.expit(s.y), lambda s: print(end="")])
def test_a_long_job_says_that_it_will_be_slow_before_it_runs(obstacle):
    with pytest.raises(eg.ModelWarning, match=r"million events.*Python executor.*line \d+"):
        eg.simulate(ticking(obstacle), until=1e9)
    eg.simulate(ticking(obstacle), until=100)


def test_a_gradient_is_audited_though_the_model_was_not_read_to_its_end(monkeypatch):
    monkeypatch.setattr("eventgraph._compiler.reading.paths.MAX_WORK", 0)
    g = bare(params={"x": 2.0})
    g.final("y", lambda s: s.random.exponential(s.x))
    result = eg.gradient(g, replications=20, seed=1)
    assert "too long to compile" in result.backend_reason
    assert result["y", "x"].status == "smooth"
    assert result["y", "x"].mean == pytest.approx(result["y"].mean / 2)


@pytest.mark.parametrize("backend", ["python", "compiled"])
def test_a_set_cancels_an_equal_frozenset(backend):
    g = bare()
    g.event(lambda s, crew: None, name="shift")
    g.edge("run", "shift", delay=1, passing={"crew": lambda s: (1, frozenset({2, 3}))})
    g.edge("run", "shift", delay=1, passing={"crew": lambda s: (1, frozenset({2}))})
    g.cancel("run", "shift", matching={"crew": lambda s: (1, {2, 3})})
    g.total("hands", lambda s, crew: len(crew[1]), at="shift")
    assert eg.simulate(g, backend=backend)["hands"].mean == 1


def test_compiled_code_that_is_wrong_is_caught_by_its_trial(monkeypatch):
    monkeypatch.setitem(INTRINSICS, math.erf, INTRINSICS[math.erfc])
    g = ticking(lambda s: setattr(s, "y", math.erf(s.random.random())))
    result = eg.simulate(g, until=20_000, replications=5, seed=1)
    assert (result.backend, "in a trial" in result.backend_reason) == ("python", True)
    assert result["area"].mean / 20_000 == pytest.approx(0.486, abs=0.01)


def test_a_rewrite_that_changes_the_values_is_caught_by_its_trial():
    g = ticking(lambda s: setattr(s, "y", s.x * len(s.now.__class__.__name__)))
    with pytest.raises(eg.SimulationError, match=r"'area' was .* with derivatives, but .* without"):
        eg.simulate(eg.ipa(g), until=10, backend="python")


def test_code_grows_with_the_function_and_not_with_the_ways_through_it():
    def size(branches):
        lines = (f"    if s.random.random() < 0.5: s.y += {i}" for i in range(branches))
        scope = {}
        exec("\n".join(["def change(s):", *lines]), scope)
        g = ticking(scope["change"])
        tasks = reading_of(graph_of(g), g.params).tasks.values()
        return sum(len(block.statements) for x in tasks for block in x.routine.blocks)

    assert size(40) < 2 * size(20)


def test_memory_stays_constant_when_entities_leave():
    def change(s):
        s.line.append(Customer(s.now))
        s.by_time[s.now] = s.line[-1]
        if len(s.line) > 20:
            s.y = s.now - s.by_time.pop(s.line.pop(0).arrived).arrived

    def heap_size(until):
        g = ticking(change, {"line": [], "by_time": {}})
        stop = stop_rule(g, until)
        batch = CompiledBatch(compiled(graph_of(g), g.params, stop), g.params, stop)
        batch.run_alone(1, 0, 10**7)
        assert batch.world.fired > 0.9 * until
        return batch.world.heap.limit - batch.world.heap.start + batch.world.heap.spare_size

    assert heap_size(1e6) <= 2 * heap_size(1e4) < 1e6


def test_attributes_of_every_kind_travel_and_match():
    g = bare(params={"x": 1.5}, state={"y": 0.0})

    @g.event
    def order(s, kind, job, note=None):
        s.y += COSTS[kind] * job.size + (0 if note is None else note - job.arrived)

    kind, job = (lambda s: s.random.choice(["low", "high"])), (lambda s: Job(s.now, s.x, "any"))
    g.edge("run", "run", delay=lambda s: s.random.exponential(s.x))
    g.edge("run", order, delay=2, passing={"kind": kind, "job": job})
    g.edge("run", order, delay=3, passing={"job": job, "kind": "low", "note": lambda s: 2 * s.now})
    g.cancel(order, order, matching={"kind": "high"})
    g.final("y", lambda s: s.y)
    for graph in (g, eg.ipa(g)):
        result = eg.simulate(graph, backend="compiled", **OPTIONS)
        assert_same(result, eg.simulate(graph, backend="python", **OPTIONS))
    assert_derivatives_match_differences(g, result, ["x"], **OPTIONS)


def note(log, value):
    log.append(value)


def with_effects():
    """Functions that each add one item to the log when they are called."""
    log = []
    add, holder = log.append, SimpleNamespace(log=log)

    class Noisy(NamedTuple):
        value: float

        def tell(self):
            log.append(self.value)

    def through_an_alias(s):
        alias = log
        alias += [1]

    return log, {
        "directly": lambda s: log.append(1),
        "bound method": lambda s: add(1),
        "helper": lambda s: note(log, 1),
        "attribute": lambda s: holder.log.append(1),
        "default": lambda s: (lambda kept=log: kept.append(1))(),
        "alias": through_an_alias,
        "method": lambda s: Noisy(1).tell(),
    }


@pytest.mark.parametrize("way", with_effects()[1])
@pytest.mark.parametrize("rewrite", [lambda g: g, eg.ipa], ids=["plain", "ipa"])
def test_a_change_outside_the_state_happens_once_an_event(way, rewrite):
    log, functions = with_effects()
    g = rewrite(ticking(functions[way]))
    with pytest.raises(eg.ModelError, match="outside the state"):
        values(g, eg.after(5, "tick"), backend="compiled")
    assert log == []
    values(g, eg.after(5, "tick"), backend="python")
    assert log == [1] * 5

    counts, line = np.zeros(1), deque()

    def bump(array):
        array[0] += 1

    for change in (lambda s: bump(counts), lambda s: note(line, 1)):
        with pytest.raises(eg.ModelError, match="cannot be compiled"):
            values(ticking(change), 5, backend="compiled")
    assert (counts[0], len(line)) == (0, 0)


def test_a_print_happens_once_an_event(capsys):
    values(ticking(lambda s: print("tick")), eg.after(3, "tick"))
    assert capsys.readouterr().out == "tick\n" * 3


def test_an_outside_iterator_is_used_up_once_an_event():
    tickets = iter(range(10))
    g = ticking(lambda s: next(tickets))
    with pytest.raises(eg.ModelError, match="uses up tickets"):
        values(g, 5, backend="compiled")
    values(g, eg.after(3, "tick"))
    assert next(tickets) == 3


def test_a_counter_in_a_closure_keeps_counting():
    count = 0

    def change(s):
        nonlocal count
        count += 1

    with pytest.raises(eg.ModelError, match="changes count"):
        values(ticking(change), 5, backend="compiled")
    values(ticking(change), eg.after(4, "tick"))
    assert count == 4


def final(f, **declarations):
    g = bare(**declarations)
    g.final("y", f)
    return g


def compiled_value(g, **options):
    return values(g, backend="compiled", **options)["y"]


def test_what_a_function_reads_may_change_between_two_calls():
    scope = {"RATE": 1.0, "TABLE": [1.0, 2.0], "ARRAY": np.ones(2), "helper": lambda: 0.0}
    scope["helper"].extra = 0.0
    offset = 0.0
    read = eval("lambda s: RATE + TABLE[s.k] + ARRAY[s.k] + helper() + helper.extra", scope)
    g = final(lambda s: s.x * (read(s) + offset), state={"k": 1}, params={"x": 1.0})
    rewritten = eg.ipa(g)
    assert compiled_value(g) == compiled_value(rewritten) == 4
    scope["RATE"] = 2.0
    assert compiled_value(g) == 5
    scope["TABLE"][1] = 3.0
    assert compiled_value(g) == 6
    scope["ARRAY"][1] = 2.0
    assert compiled_value(g) == 7
    scope["helper"].extra = 1.0
    assert compiled_value(g) == 8
    offset = 1.0
    assert compiled_value(g) == compiled_value(rewritten) == 9


def test_graphs_that_differ_only_in_their_state_are_not_confused():
    def first(s):
        s.line.add(2)
        return s.line[0]

    def oldest(s):
        s.line.append(2)
        return s.line[0]

    lines = SortedList([1]), SortedList([0]), SortedList([0], key=operator.neg)
    assert [compiled_value(final(first, state={"line": x})) for x in lines] == [1, 0, 2]
    lines = deque([1]), deque([1], maxlen=1)
    assert [compiled_value(final(oldest, state={"line": x})) for x in lines] == [1, 2]


def test_graphs_with_the_same_names_are_not_confused():
    def make(delay, total):
        g = bare("tick")
        g.edge("run", "tick", delay=delay)
        g.total("y", total, at="tick")
        return g

    assert compiled_value(make(1, lambda s: s.now)) == 1
    assert compiled_value(make(2, lambda s: s.now)) == 2
    assert compiled_value(make(2, lambda s: -s.now)) == -2


def test_parameters_stay_inputs_even_if_they_set_a_size():
    g = final(lambda s: sum(s.x for _ in range(s.n)), params={"x": 1.0, "n": 2})
    assert reading_of(graph_of(g), {"x": 1.0, "n": 2}) is reading_of(
        graph_of(g), {"x": 5.0, "n": 3}
    )
    assert compiled_value(g, params={"x": 5.0}) == 10
    assert compiled_value(g, params={"x": 5.0, "n": 3}) == 15


@pytest.mark.parametrize(
    "draw",
    [
        lambda s, name="random": getattr(np, name).random(),
        lambda s, make=np.random.default_rng: make().random(),
        lambda s, box=(np,): box[0].random.random(),
    ],
)
def test_an_outside_generator_is_never_frozen_however_it_is_reached(draw):
    with pytest.warns(eg.ModelWarning, match="draws from"):
        assert len(set(eg.simulate(final(draw))["y"].samples)) == 10


def test_a_model_needs_no_source_file():
    program = (
        "import math, eventgraph as eg\n"
        "g = eg.EventGraph(params={'x': 4.0})\n"
        "@g.event\n"
        "def run(s): assert s.x > 0, f'x is {s.x}'\n"
        "g.final('y', lambda s: math.sqrt(s.x))\n"
        "print(eg.simulate(eg.ipa(g), backend='compiled')['dy/dx'].mean)\n"
    )
    done = subprocess.run([sys.executable], input=program, capture_output=True, text=True)
    assert done.stdout == "0.25\n", done.stderr
