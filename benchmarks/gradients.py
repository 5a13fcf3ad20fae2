"""Sets method="auto" beside method="fd" on graphs whose derivatives are known exactly.

Prints Markdown: each method's bias, and what each pays for the same standard error.
"""

import argparse
import itertools
import math
import sys
from pathlib import Path

import numpy as np
from measuring import best_seconds
from reporting import figure, print_setting, print_table

import eventgraph as eg

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from jumpy import CASES, Case, empty, loss_queue, slope

ROOM, SERVICE = 4, 0.9
# The other rows of CASES differ from these only in their numbers.
REPEATED_KINDS = ("(s, S)", "three speeds")
ONE_OF_EACH = ("(s, S) by S, Exp(5)", "(s, S) by s, Exp(5)", "three speeds, light")


def two_erlang_streams() -> eg.EventGraph:
    """Moving one stream's gap slides it ever further past the other, so IPA's variance grows."""
    g = empty("Two streams", {"gap": 2.0, "other_gap": 2.0}, {"n": 0, "admitted": False})

    @g.event
    def join(s: eg.State) -> None:
        s.admitted = s.n < ROOM
        if s.admitted:
            s.n += 1

    @g.event
    def finish(s: eg.State) -> None:
        s.n -= 1

    def service(s: eg.State) -> float:
        return s.random.exponential(SERVICE)

    streams = {
        "first": lambda s: s.random.gamma(2.0, s.gap / 2),
        "second": lambda s: s.random.gamma(2.0, s.other_gap / 2),
    }
    for name, gap in streams.items():
        g.event(lambda s: None, name=name)
        g.edge("run", name, delay=gap)
        g.edge(name, name, delay=gap)
        g.edge(name, join)
    g.edge(join, finish, when=lambda s: s.admitted and s.n == 1, delay=service)
    g.edge(finish, finish, when=lambda s: s.n > 0, delay=service)
    g.time_average("number", lambda s: s.n)
    return g


def number_with_two_streams(gap: float, other_gap: float = 2.0) -> float:
    """From the Markov chain on the number present and each stream's phase."""
    states = list(itertools.product(range(ROOM + 1), (0, 1), (0, 1)))
    rates = np.zeros((len(states), len(states)))
    for i, (n, first, second) in enumerate(states):
        rates[i, states.index((min(n + first, ROOM), 1 - first, second))] += 2 / gap
        rates[i, states.index((min(n + second, ROOM), first, 1 - second))] += 2 / other_gap
        if n > 0:
            rates[i, states.index((n - 1, first, second))] += 1 / SERVICE
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1  # one balance equation is redundant, and gives way to the total
    law = np.linalg.solve(balance, np.eye(len(states))[0])
    return float(law @ [n for n, _, _ in states])


def number_in_mm2(gap: float, service: float = 1.2) -> float:
    load = service / gap / 2
    return 2 * load / (1 - load**2)


def all_cases() -> dict[str, Case]:
    cases = {
        name: case
        for name, case in CASES.items()
        if name in ONE_OF_EACH or not name.startswith(REPEATED_KINDS)
    }
    cases["M/M/2 by arrival gap"] = Case(
        lambda: loss_queue(2, math.inf, 1.2), "number", "gap", slope(number_in_mm2, 1.0)
    )
    for name, until, replications in (("short", 200, 2500), ("long", 5000, 100)):
        cases[f"two Erlang streams, {name} runs"] = Case(
            two_erlang_streams,
            "number",
            "gap",
            slope(number_with_two_streams, 2.0),
            options={"until": until, "warmup": 50, "replications": replications},
        )
    return cases


def measure(case: Case, method: str, is_quick: bool) -> tuple[eg.Derivative, float]:
    """The derivative, and its CPU time once compiled."""
    graph, options, results = case.make(), dict(case.options), []
    if is_quick:
        options["replications"] = max(options["replications"] // 20, 5)

    def run() -> None:
        results.append(
            eg.gradient(graph, case.wrt, method=method, seed=1, backend="compiled", **options)
        )

    (seconds,) = best_seconds([run], 1 if is_quick else 2)
    return results[-1][case.measure, case.wrt], seconds


def row(name: str, case: Case, is_quick: bool) -> list[str]:
    """A vector parameter is shown by its first entry."""
    exact = np.ravel(case.exact)[0]
    biases, costs, statuses, is_noisy = [], {}, {}, {}
    for method in ("auto", "fd"):
        derivative, seconds = measure(case, method, is_quick)
        mean, stderr = np.ravel(derivative.mean)[0], np.ravel(derivative.stderr)[0]
        biases.append(f"{mean - exact:+.2g} ± {stderr:.2g}")
        costs[method], statuses[method] = stderr**2 * seconds, derivative.status
        is_noisy[method] = stderr > 1e-6 * abs(exact)
    ratio = costs["fd"] / costs["auto"] if is_noisy["auto"] else math.inf
    wanted = f"d {case.measure}/d {case.wrt}"
    cost = figure(ratio) if is_noisy["auto"] else "auto has no noise"
    cheaper = "auto" if ratio > 1 else "fd"
    return [name, wanted, f"{exact:.4g}", statuses["auto"], *biases, cost, cheaper]


def main() -> None:
    cases = all_cases()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=cases, metavar="NAME", help=f"any of {'; '.join(cases)}"
    )
    parser.add_argument("--quick", action="store_true", help="short runs, to see that all works")
    arguments = parser.parse_args()

    print_setting(["eventgraph-ipa", "numpy", "llvmlite"], arguments.quick)
    header = ["Model", "Derivative", "Exact", "Status of auto", "Bias of auto", "Bias of fd"]
    header += ["Variance × CPU time, fd ÷ auto", "Cheaper"]
    rows = (row(name, cases[name], arguments.quick) for name in arguments.only or cases)
    print_table("Phantoms against finite differences", header, rows)
    print("Each bias is followed by one standard error. fd takes its default step.")


if __name__ == "__main__":
    main()
