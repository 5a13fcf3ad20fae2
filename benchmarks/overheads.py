"""What a gradient costs, in plain runs."""

import contextlib
import time
from collections.abc import Callable, Iterator
from functools import partial
from timeit import timeit
from unittest import mock

import numpy as np
import problems as p
from contenders import graphs
from measuring import Effort, best_seconds, check
from reporting import figure, print_table

import eventgraph as eg
from eventgraph._estimators.pathwise import Pathwise

# Each one's graph, parameter and run length.
_REWRITES = {
    "M/M/1, by one mean": (graphs.mm1, "service", 400_000),
    "The line, by 50 means": (graphs.line, "means", 4_000),
}
_GRADIENTS = {
    "M/M/1, which is smooth": (graphs.mm1, "service", 400_000),
    "M/M/1/4, whose paths jump": (graphs.finite_queue, "service", 200_000),
}
_BY_PHANTOMS = {"The same, by phantoms": (graphs.finite_queue, "service", 200_000)}
_STATIONS = {100: 5_000, 500: 2_500}  # with each line's run length
_FILLING = 2.5  # the time that an empty line takes to settle, for each station
_ACTIVITIES, _PROJECTS = (500, 2_000), 5_000
_TINY = {"until": 10, "replications": 10, "seed": 1, "backend": "compiled"}
_TINY_CALLS = 30  # for each repeat


def gradient_costs(effort: Effort) -> None:
    rows = []
    for what, (make, wrt, until) in (_REWRITES | _GRADIENTS | _BY_PHANTOMS).items():
        graph = make()
        options = {"until": until * effort.scale, "seed": 1, "backend": "compiled"}
        if what in _REWRITES:
            call, work = (
                "eg.simulate(eg.ipa(g))",
                partial(eg.simulate, eg.ipa(graph, wrt), **options),
            )
        else:
            call, work = "eg.gradient(g)", partial(eg.gradient, graph, wrt, **options)
        if what in _BY_PHANTOMS:
            call, work = 'eg.gradient(g, method="phantoms")', partial(work, method="phantoms")
        dear, cheap = best_seconds([work, partial(eg.simulate, graph, **options)], effort.repeats)
        rows.append([what, f"`{call}`", figure(dear / cheap)])
    print_table("Gradients", ["Model", "Call", "Time ÷ a plain run's"], rows)


def many_parameters(effort: Effort) -> None:
    """Each is checked by the slope along all the means at once."""
    rows = []

    def measure(what: str, graph: eg.EventGraph, **options: float) -> eg.Result:
        settings = {**options, "seed": 1, "backend": "compiled"}
        results = []
        works = [
            lambda: results.append(eg.gradient(graph, "means", **settings)),
            partial(eg.simulate, graph, **settings),
        ]
        dear, cheap = best_seconds(works, effort.repeats)
        rows.append([what, figure(cheap), figure(dear / cheap)])
        return results[-1]

    for stations, length in _STATIONS.items():
        means, warmup = np.linspace(0.4, 0.6, stations), _FILLING * stations
        what, until = f"A line of {stations} stations", warmup + length * effort.scale
        found = measure(what, graphs.line(means), until=until, warmup=warmup, replications=10)
        loads = means / p.GAP
        exact = (loads**2 * (2 - loads) / (1 - loads) ** 2).sum()
        check(what, found["answer", "means"].samples @ means, exact)
    for activities in _ACTIVITIES:
        what, graph = f"A network of {activities:,} activities", graphs.project(activities)
        found = measure(what, graph, replications=round(_PROJECTS * effort.scale))
        # Stretching every mean stretches the project alike.
        stretch = found["duration", "means"].samples @ graph.params["means"]
        check(what, stretch, found["duration"].mean)
    header = ["Model", "Seconds to simulate", "Gradient by every mean ÷ that"]
    print_table("Many parameters", header, rows)


def tiny_job(effort: Effort) -> None:
    graph, times = graphs.mm1(), []
    plain, gradient = (partial(call, graph, **_TINY) for call in (eg.simulate, eg.gradient))
    with _timing_audits() as audits:
        for _ in range(1 + _TINY_CALLS * effort.repeats):
            audits.clear()
            # Not `seconds`, whose collection would leave the processor's caches cold.
            whole, cheap = (timeit(x, timer=time.process_time, number=1) for x in (gradient, plain))
            times.append((cheap, whole - sum(audits), whole))
    least = [min(column) for column in zip(*times, strict=True)]
    calls = "`eg.simulate`", "`eg.gradient`, less its audit", "`eg.gradient`"
    rows = [[x, figure(1e3 * t), figure(t / least[0])] for x, t in zip(calls, least, strict=True)]
    print_table("A tiny job", ["Call", "Milliseconds", "÷ `simulate`'s"], rows)


@contextlib.contextmanager
def _timing_audits() -> Iterator[list[float]]:
    """Gathers the times of the searches for jumps and ties: their runs, and their comparisons."""
    times: list[float] = []

    def timed(method: Callable[..., object]) -> Callable[..., object]:
        def call(*arguments: object, **options: object) -> object:
            started = time.process_time()
            result = method(*arguments, **options)
            times.append(time.process_time() - started)
            return result

        return call

    with mock.patch.object(Pathwise, "__init__", timed(Pathwise.__init__)):
        yield times
