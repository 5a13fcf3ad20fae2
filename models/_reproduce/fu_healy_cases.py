"""Fu and Healy's eight cases, their exact costs, and their search written as an event graph."""

import math
from typing import Any, NamedTuple

import eventgraph as eg

from .._inventory import inventory

PERIODS = 100_000
CHECKPOINTS = (100, 1_000, 10_000, PERIODS)
_RUN_LENGTH = 500  # periods, for eg.optimize
_TOP = 20  # mean demands: the upper bound of s and of S


class Case(NamedTuple):
    """Demand is exponential, and c = h = 1."""

    mean: float
    p: float
    K: float

    def cost(self, s: float, S: float) -> float:
        """Equation (5), for s >= 0."""
        mean, gap = self.mean, S - s
        stock = s - mean + gap / mean * (s + gap / 2) + (1 + self.p) * mean * math.exp(-s / mean)
        return mean + (self.K + stock) / (1 + gap / mean)

    def best(self) -> tuple[float, float]:
        """Equations (3) and (4), as s and S."""
        gap = math.sqrt(2 * self.K * self.mean)
        s = self.mean * math.log((1 + self.p) / (1 + gap / self.mean))
        return s, s + gap

    @property
    def least_cost(self) -> float:
        return self.cost(*self.best())

    def graph(self) -> eg.EventGraph:
        """At the paper's starting point."""
        mean = self.mean
        return inventory(s=mean / 2, S=mean, K=self.K, h=1, p=self.p, c=1, mean_demand=mean)

    def problem(self) -> dict[str, Any]:
        """Arguments for ``eg.optimize``, by the same rule in every case."""
        over = dict.fromkeys("sS", (0, _TOP * self.mean))
        return {"minimize": "cost", "over": over, "until": _RUN_LENGTH, "budget": PERIODS}


CASES = dict(
    enumerate((Case(m, p, K) for m in (200, 5000) for p in (10, 100) for K in (100, 10_000)), 1)
)


def search_graph() -> eg.EventGraph:
    """The inventory, with equation (8) applied to its policy every N periods.

    The measures ``s_100`` and ``S_100`` are the policy after 100 periods, and so on.
    """
    params = {"mean": 200.0, "p": 10.0, "K": 100.0, "N": 50, "a": 100.0}
    policy = {"s": 0.0, "gap": 0.0, "divisor": 1, "by_s": 0.0, "by_gap": 0.0}
    sums = {"level": 0.0, "periods": 0, "costs": 0.0, "slopes": 0.0, "orders": 0}
    noted = {"noted_s": [0.0] * len(CHECKPOINTS), "noted_S": [0.0] * len(CHECKPOINTS)}
    g = eg.EventGraph("Fu and Healy's search", params, policy | sums | noted)

    @g.event
    def run(s: eg.State) -> None:
        s.s = s.gap = s.mean / 2
        s.level = s.mean

    @g.event
    def review(s: eg.State) -> None:
        s.level -= s.random.exponential(s.mean)
        s.periods += 1
        slope = 1.0 if s.level > 0 else -s.p
        s.slopes += slope
        s.costs += slope * s.level
        if s.level < s.s:
            s.orders += 1
            s.costs += s.K + s.s + s.gap - s.level
            s.level = s.s + s.gap

    @g.event
    def update(s: eg.State) -> None:
        # Equations (6) and (7). The hazard at each order is 1 / mean.
        extra = s.s + (1 + s.p) * s.mean * math.exp(-s.s / s.mean)
        by_s = s.slopes / s.N
        by_gap = by_s + s.orders / s.mean / (s.N + 1) * (extra - s.costs / s.N)
        if by_s * s.by_s < 0 and by_gap * s.by_gap < 0:
            s.divisor += 1
        s.by_s, s.by_gap = by_s, by_gap
        next_s, next_gap = s.s - s.a / s.divisor * by_s, s.gap - s.a / s.divisor * by_gap
        if next_s >= 0 and next_gap >= 0:
            s.s, s.gap = next_s, next_gap
        s.periods, s.costs, s.slopes, s.orders = 0, 0.0, 0.0, 0

    @g.event(priority=-1)
    def note(s: eg.State, k: int) -> None:
        s.noted_s[k], s.noted_S[k] = s.s, s.s + s.gap

    g.edge(run, review, delay=1)
    g.edge(review, update, when=lambda s: s.periods == s.N)
    g.edge(review, review, delay=1)

    def report(k: int) -> None:
        g.edge(run, note, delay=CHECKPOINTS[k], passing={"k": k})
        g.final(f"s_{CHECKPOINTS[k]}", lambda s: s.noted_s[k])
        g.final(f"S_{CHECKPOINTS[k]}", lambda s: s.noted_S[k])

    for k in range(len(CHECKPOINTS)):
        report(k)
    return g
