"""What a case is, and the pieces that most of their graphs share."""

from collections import namedtuple

import eventgraph as eg


class Case(namedtuple("Case", "graph measure wrt at exact run")):
    """``exact(x)`` is the expected value of ``measure`` when the parameter ``wrt`` is x.

    That is the long-run value if ``run`` has a warm-up, and otherwise the value for the run itself.
    """

    def slope(self, step=1e-4):
        """The exact derivative; or, with a longer step, the mean of that central difference."""
        low, high = (self.exact(self.at * (1 + sign * step)) for sign in (-1, 1))
        return (high - low) / (2 * step * self.at)

    @property
    def period(self):
        """Its options, leaving the replications at their default."""
        return {name: x for name, x in self.run.items() if name != "replications"}


def new_graph(name, params, state):
    g = eg.EventGraph(name, params, state)
    g.event(lambda s: None, name="run")
    return g


def arrivals(g, event, delay):
    g.edge("run", event, delay=delay)
    g.edge(event, event, delay=delay)


def poisson_arrivals(g, event):
    arrivals(g, event, lambda s: s.random.exponential(s.gap))


def exp_service(s):
    return s.random.exponential(s.service)


def long_run(replications, until=5000, warmup=200):
    return {"until": until, "warmup": warmup, "replications": replications}
