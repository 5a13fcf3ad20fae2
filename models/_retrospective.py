"""The best (s, S) policy in hindsight for a record of demands: Fu and Healy's section 4.

The gap Δ = S - s alone decides which periods order, and between the values at which that changes
the cost is convex in S. Ranges of Δ that cannot hold the optimum are ruled out by a bound. The
rest are swept, mending the chain of orders where it changes instead of building it again.

A cycle (i, j) starts full after period i and orders in period j. One that the end of the record
cuts short has j = n + 1.
"""

import heapq
import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._checks import (
    checked_floats,
    not_negative,
    positive,
    refuse_entries,
    table,
)

_DIGITS = 15  # sums of whole numbers this long are exact in floating point
_MARGIN = 100  # ticks, which is more than rounding can add up to in a cycle
_ROUNDING = 1e-13


@dataclass(frozen=True)
class InventoryPolicy:
    """Order up to ``S`` when stock is below ``s``. ``cost`` is per period, on the given demands."""

    s: float
    S: float
    cost: float


def retrospective_inventory(
    demand: ArrayLike, *, K: float = 10.0, h: float = 10.0, p: float = 50.0, c: float = 0.0
) -> InventoryPolicy:
    """The policy with 0 <= s <= S that would have cost least on these demands, found exactly.

    The system and the costs are those of ``inventory(demand=demand)``, with no lead time.

    Args:
        demand: One demand for each period, simulated or recorded.
    """
    history = table("demand", demand, "a list of demands", 1)
    refuse_entries("demand", history, history < 0, "no negative numbers")
    prices = checked_floats(not_negative, K=K, h=h, p=p, c=c)
    checked_floats(positive, h=h)
    if not history.any():
        return InventoryPolicy(0.0, 0.0, 0.0)
    # Counted in decimal ticks, demands of 0.1 and 0.2 tie with one of 0.3, as they should.
    scale = 10.0 ** (_DIGITS - math.ceil(math.log10(history.sum())))
    record = _Record(np.round(history * scale), prices["K"] * scale, *map(prices.get, "hpc"))
    gap = _search(record).gap
    level, next_gap = record.solve(gap).level, record.next_gap(gap)
    # On the very edge of its interval, a replay of the policy could round to other orders.
    if not np.array_equal(history, np.round(history)):
        level = max(level, gap + min(_MARGIN, (next_gap - gap) / 2))
    inside = (gap + min(next_gap, level)) / 2
    cost = record.cost(*record.cycles(gap), level).sum() / len(history)
    return InventoryPolicy((level - inside) / scale, level / scale, float(cost / scale))


class _Solution(NamedTuple):
    cost: float
    gap: float
    level: float


class _Record:
    """Demands with their running sums, from which any cycle's cost follows at once."""

    def __init__(self, demands: Any, *prices: Any) -> None:
        self.K, self.h, self.p, self.c = prices
        self.n = len(demands)
        self.sums = np.concatenate([[0.0], np.cumsum(demands)])
        self.sums_of_sums = np.cumsum(self.sums)
        self.listed: list[float] = [*self.sums.tolist(), math.inf]
        self.total, self.largest = self.listed[-2], float(demands.max())

    def ends(self, starts: Any, gap: float) -> Any:
        return np.searchsorted(self.sums, self.sums[starts] + gap, side="right")

    def cycles(self, gap: float) -> tuple[Any, Any]:
        sums, chain = self.listed, [0]
        while (i := chain[-1]) <= self.n:
            chain.append(bisect_right(sums, sums[i] + gap, i))
        return np.array(chain[:-1]), np.array(chain[1:])

    def next_gap(self, gap: float) -> float:
        """The least Δ above this at which the orders change."""
        starts, ends = self.cycles(gap)
        return float((self.sums[ends[:-1]] - self.sums[starts[:-1]]).min(initial=math.inf))

    def stock(self, starts: Any, lasts: Any, level: float) -> Any:
        """The sum of the stock, less backorders, over the periods after ``starts`` to ``lasts``."""
        used = self.sums_of_sums[lasts] - self.sums_of_sums[starts]
        return (lasts - starts) * (level + self.sums[starts]) - used

    def cost(self, starts: Any, ends: Any, level: float) -> Any:
        return self.tangent(starts, ends, level)[0]

    def tangent(self, starts: Any, ends: Any, level: float) -> Any:
        """Each cycle's cost at S = ``level``, and its slope to the right."""
        lasts = np.minimum(ends, self.n)
        stocked = np.minimum(self.ends(starts, level) - 1, lasts)
        ordering = (ends <= self.n) * (self.K + self.c * (self.sums[lasts] - self.sums[starts]))
        held, net = self.stock(starts, stocked, level), self.stock(starts, lasts, level)
        slope = self.h * (stocked - starts) - self.p * (lasts - stocked)
        return np.array([ordering + self.h * held + self.p * (held - net), slope])

    def solve(self, gap: float) -> _Solution:
        """The best S is a quantile of the demand since the last order, unless that makes s < 0."""
        starts, ends = self.cycles(gap)
        since = self.sums[1:] - np.repeat(self.sums[starts], np.minimum(ends, self.n) - starts)
        rank = math.ceil(self.n * self.p / (self.h + self.p)) - 1
        level = max(gap, float(np.partition(since, rank)[rank]) if rank >= 0 else 0.0)
        return _Solution(float(self.cost(starts, ends, level).sum()), gap, level)

    def bound(self, low: float, high: float) -> float:
        """No policy with Δ in this range costs less.

        Each period is charged the least cost per period of any cycle that could hold it.
        """
        starts = np.arange(self.n)
        latest = self.ends(starts, high)
        held = self.stock(starts, self.ends(starts, low) - 1, low)
        shares = (self.K * (latest <= self.n) + self.h * held) / (
            np.minimum(latest, self.n) - starts
        )
        earliest = np.searchsorted(latest, starts + 1)
        return float(_least_since(shares, earliest).sum() + self.c * max(self.total - high, 0))


def _least_since(values: Any, firsts: Any) -> Any:
    """For each t, the least of ``values[firsts[t] : t + 1]``, from windows of doubling width."""
    lengths = np.arange(1, len(values) + 1) - firsts
    least, width = np.empty_like(values), 1
    while width <= lengths.max():
        fits = np.flatnonzero((width <= lengths) & (lengths < 2 * width))
        least[fits] = np.minimum(values[firsts[fits]], values[fits + 1 - width])
        values, width = np.minimum(values[:-width], values[width:]), 2 * width
    return least


def _search(record: _Record) -> _Solution:
    """Branch and bound over ranges of Δ, the most promising first."""
    mean = record.total / record.n
    lot_size = min(math.sqrt(2 * record.K * mean / record.h), record.total)
    best = record.solve(float(round(lot_size)))
    ranges = [(0.0, 0.0, record.total + 1)]
    while ranges and ranges[0][0] < best.cost:
        _, low, high = heapq.heappop(ranges)
        if high - low <= max(mean, low / 20):
            best = _best_between(record, low, high, best)
            continue
        middle = float(round(math.sqrt((low + mean) * (high + mean)) - mean))
        for part in ((low, middle), (middle, high)):
            heapq.heappush(ranges, (record.bound(*part), *part))
    return best


class _Changes(NamedTuple):
    """Cycles in the order they came or went, and how many had by each interval of Δ."""

    starts: Any
    ends: Any
    counts: Any

    def totals(self, record: _Record, level: float) -> Any:
        each = record.tangent(self.starts, self.ends, level)
        return np.cumsum(np.pad(each, ((0, 0), (1, 0))), axis=1)[:, self.counts]


def _sweep(record: _Record, low: float, high: float) -> tuple[Any, _Changes, _Changes]:
    """The lower end of each interval of Δ, the cycles that came, and those that went."""
    sums = record.listed
    starts, ends = record.cycles(low)
    came: list[int] = np.column_stack([starts, ends]).ravel().tolist()
    went: list[int] = []
    end_of = dict(zip(came[::2], came[1::2], strict=True))
    due = [(size, i, j) for i, j in end_of.items() if (size := sums[j] - sums[i]) < high]
    heapq.heapify(due)
    gaps, counts = [low], []
    while due:
        gap, i, j = heapq.heappop(due)
        if end_of.get(i) != j:
            continue
        if gap > gaps[-1]:
            gaps.append(gap)
            counts.append((len(came), len(went)))
        # The order in period j is put off. Follow the new chain until it rejoins the old one.
        old = end_of[i]
        went += i, old
        while True:
            j = end_of[i] = bisect_right(sums, sums[i] + gap, i)
            came += i, j
            if sums[j] - sums[i] < high:
                heapq.heappush(due, (sums[j] - sums[i], i, j))
            while old < j:
                went.append(old)
                old = end_of.pop(old)
                went.append(old)
            if old == j:
                break
            i = j
    marks = np.array([*counts, (len(came), len(went))]).T // 2
    added, removed = np.array(came, dtype=int), np.array(went, dtype=int)
    return (
        np.array(gaps),
        _Changes(added[::2], added[1::2], marks[0]),
        _Changes(removed[::2], removed[1::2], marks[1]),
    )


def _best_between(record: _Record, low: float, high: float, best: _Solution) -> _Solution:
    """Cutting planes in S, for all the intervals at once. Few need solving on their own."""
    gaps, came, went = _sweep(record, low, high)
    # For each interval, the flattest falling and rising lines under its cost: intercept and slope.
    falling, rising = np.full((2, len(gaps)), -np.inf), np.full((2, len(gaps)), np.inf)
    bounds, guess = np.zeros(len(gaps)), record.solve(low).level + high - low
    # Every cost rises at the last of these.
    levels = [max(low, guess - 2 * (high - low)), guess, high + record.largest]
    while True:
        for level in levels:
            cost, slope = came.totals(record, level) - went.totals(record, level)
            line = np.array([cost - slope * level, slope])
            falling = np.where((falling[1] < slope) & (slope < 0), line, falling)
            rising = np.where((slope >= 0) & (slope < rising[1]), line, rising)
        with np.errstate(invalid="ignore"):
            lowest = np.fmax((falling[0] - rising[0]) / (rising[1] - falling[1]), gaps)
        bounds = np.maximum(bounds, rising[0] + rising[1] * lowest)
        k = int(bounds.argmin())
        if bounds[k] >= best.cost * (1 - _ROUNDING):
            return best
        best, bounds[k] = min(best, record.solve(float(gaps[k]))), np.inf
        levels = [lowest[k]]
