"""What a gradient costs, in plain runs."""

from collections.abc import Iterator
from functools import partial

from contenders import graphs
from measuring import Effort, best_seconds
from reporting import Target, time_target

import eventgraph as eg

# What is timed, its graph, parameter, method and run length, and the most that it should cost.
_GRADIENTS = (
    ("IPA, one parameter, M/M/1", graphs.mm1, "service", "ipa", 400_000, 1.5),
    ("IPA, 50 parameters, the line", graphs.line, "means", "ipa", 4_000, 8),
    ("Default gradient, smooth M/M/1", graphs.mm1, "service", "auto", 400_000, 2.5),
    ("Default gradient, M/M/1/4", graphs.finite_queue, "service", "auto", 200_000, 12),
)


def gradient_costs(effort: Effort) -> Iterator[Target]:
    for what, make, wrt, method, until, bound in _GRADIENTS:
        graph = make()
        options = {"until": until * effort.scale, "seed": 1, "backend": "compiled"}
        differentiated = partial(eg.gradient, graph, wrt, method=method, **options)
        plain = partial(eg.simulate, graph, **options)
        times = best_seconds([differentiated, plain], effort.repeats)
        yield time_target(f"{what}: time ÷ a plain run's", *times, bound)
