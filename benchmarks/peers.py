"""Times each problem in every library that can express it."""

import functools
import importlib
from collections.abc import Iterator
from dataclasses import dataclass
from types import ModuleType

from measuring import Effort, checked, seconds
from problems import PROBLEMS, Model, Problem
from reporting import Target, figure, print_table

_REPLICATIONS = 5
_PEER_LIBRARIES = ("cimba", "SimPy", "Ciw")
_OURS = "eventgraph"
_TWO_EVENTS = "eventgraph, two events"
_PYTHON = "eventgraph, Python executor"
_PYTHON_IPA = "eventgraph, Python executor with IPA"


@dataclass(frozen=True)
class Contender:
    name: str
    module: str
    is_compiled: bool
    suffix: str = ""  # of its models' names; a problem without such a model is left out
    share: float = 1  # of the usual run length


_CONTENDERS = (
    Contender("C", "in_c", True),
    Contender(_OURS, "in_eventgraph", True),
    Contender(_TWO_EVENTS, "in_eventgraph", True, "_in_two_events"),
    Contender("cimba", "in_cimba", True),
    Contender("cimba, events", "in_cimba", True, "_in_events"),
    Contender(_PYTHON, "in_eventgraph", False, "_in_python"),
    Contender(_PYTHON_IPA, "in_eventgraph", False, "_in_python_with_ipa", share=4),
    Contender("SimPy", "in_simpy", False),
    Contender("Ciw", "in_ciw", False),
)


@functools.cache
def load(module: str) -> ModuleType | None:
    try:
        return importlib.import_module(f"contenders.{module}")
    except ModuleNotFoundError as error:
        if error.name not in ("cc", "cimba", "ciw", "simpy"):
            raise
        print(f"Skipped: {error.name} is not installed.\n")
        return None


def race(key: str, effort: Effort) -> Iterator[Target]:
    problem = PROBLEMS[key]
    speeds, rows = {}, []
    for contender in _CONTENDERS:
        if model := getattr(load(contender.module), key + contender.suffix, None):
            speeds[contender.name], answers = _measure(problem, contender, model, effort)
            rows.append([contender.name, figure(speeds[contender.name] / 1000), *answers])
    header = ["Written in", f"Thousand {problem.unit} per CPU second", problem.answer, "Exact"]
    print_table(problem.title, header, rows)

    for ours, library, bound in _goals(key):
        # A library is judged by its fastest form.
        forms = [speed for name, speed in speeds.items() if name.partition(",")[0] == library]
        if forms:
            basis = f"{figure(speeds[ours] / 1000)}k against {figure(max(forms) / 1000)}k a second"
            what = f"{problem.title}: speed of {ours} ÷ {library}"
            yield Target(what, speeds[ours] / max(forms), "at least", bound, basis)


def _goals(key: str) -> list[tuple[str, str, float]]:
    if key != "mm1":
        return [(_OURS, library, 1) for library in _PEER_LIBRARIES]
    bounds = {"C": 0.6, "cimba": 1.5, "SimPy": 80}
    compiled = [(ours, *bound) for ours in (_OURS, _TWO_EVENTS) for bound in bounds.items()]
    return [*compiled, (_PYTHON, "SimPy", 1), (_PYTHON_IPA, "SimPy", 0.5)]


def _measure(
    problem: Problem, contender: Contender, model: Model, effort: Effort
) -> tuple[float, list[str]]:
    """The best speed, then the estimate that all the repeats make together, and its exact value."""
    full = problem.compiled_until if contender.is_compiled else problem.interpreted_until
    until = max(full * contender.share * effort.scale, problem.shortest_until)
    model(problem.shortest_until, 2, 0)
    samples: list[float] = []
    best = min(
        seconds(lambda seed=seed: samples.extend(model(until, _REPLICATIONS, seed)))
        for seed in range(1, max(effort.repeats, 2) + 1)  # one would leave the check too weak
    )
    exact = problem.exact(until)
    estimate = checked(f"{problem.title}: {contender.name}", samples, exact)
    return _REPLICATIONS * until * problem.units_per_time / best, [estimate, f"{exact:.5g}"]
