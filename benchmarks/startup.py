"""How long a user waits for the first answer, and for the next."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

from contenders import graphs
from measuring import Effort, best_seconds, children_cpu_time, in_fresh_process
from peers import load
from reporting import Target, time_target

import eventgraph as eg

_FIRST_ANSWER = "from contenders import {0}; {0}.mm1(10_000, 10, 1)"
# Compiling takes many times as long as the short run that is timed, so it cannot hide in this.
_NOISE_ALLOWED = 2


def start_up(effort: Effort) -> Iterator[Target]:
    times = _fresh_seconds(["import eventgraph", "import numpy"], 3 * effort.repeats)
    yield time_target("`import eventgraph` ÷ `import numpy`", *times, 2)
    if load("in_cimba"):
        scripts = [_FIRST_ANSWER.format(module) for module in ("in_eventgraph", "in_cimba")]
        times = _fresh_seconds(scripts, effort.repeats)
        yield time_target("First compiled answer in a fresh process ÷ cimba's", *times, 1)


def recompiling(effort: Effort) -> Iterator[Target]:
    for run in (eg.simulate, eg.gradient):
        again, new_value, new_seed = _reruns(run, effort)
        for what, seconds in (("parameter value", new_value), ("seed", new_seed)):
            title = f"No recompiling: `{run.__name__}` with a new {what} ÷ the same call again"
            yield time_target(title, seconds, again, _NOISE_ALLOWED)


def _fresh_seconds(scripts: list[str], repeats: int) -> list[float]:
    works = [partial(in_fresh_process, script) for script in scripts]
    return best_seconds(works, repeats, children_cpu_time)


def _reruns(run: Callable[..., eg.Result], effort: Effort) -> list[float]:
    short = partial(run, graphs.finite_queue(), until=1000, seed=0, backend="compiled")
    unused = itertools.count(1)
    works = [
        short,
        lambda: short(params={"service": 0.9 + next(unused) / 1000}),
        lambda: short(seed=next(unused)),
    ]
    return best_seconds(works, 3 * effort.repeats)
