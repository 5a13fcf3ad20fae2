"""Scores the default gradient on models whose derivatives are known exactly. Prints Markdown.

The rival is a central difference on common random numbers, in the same CPU time, at whichever of
three steps has the least mean squared error. It is told its own bias.
"""

import argparse
import math
from collections.abc import Callable

import numpy as np
from exact_models import ALL, Case
from measuring import timed
from reporting import print_setting, print_table

import eventgraph as eg

STEPS = (0.02, 0.05, 0.10)
SEED = 7
MOST = 100.0  # beyond which the rival's bias is all that a ratio shows

QUESTIONS = {
    "heavy_traffic": "A queue at 95% load, by service time",
    "gg1_by_gap": "A queue, by the gap between arrivals",
    "dm1_by_gap": "A queue with fixed gaps, by the gap",
    "processor_sharing": "A shared processor, by job size",
    "blocking_line": "A line's throughput, by one machine's time",
    "erlang_lognormal": "Calls lost, by the spread of their length",
    "capped_service": "Calls lost, when their length is capped",
    "gim1k": "Customers turned away, by the gap",
    "rare_overflow": "One overflow in 8,000, by service time",
    "thinning": "A day's losses, by the size of the rush",
    "preemptive_resume": "Pre-empted work, by its size",
    "jackson": "A network, by the chance of rework",
    "polling": "Queues served in turn, by the switch-over time",
    "bulk_service": "A batch oven, by its time",
    "appointments_overtime": "A clinic's overtime, by the slot length",
    "connection": "Missed connections, by the ride time",
    "r_q_fill_rate": "A fill rate, by the lead time",
    "r_q_by_quantity": "Stock cost, by the order quantity",
    "lost_sales": "Lost sales, by the demand rate",
    "k_out_of_n": "A mission's reliability, by the wear-out shape",
    "repairable": "Availability, by the parts' life",
    "barrier_option": "A barrier option, by volatility",
    "sir_gillespie": "An epidemic's size, by the contact rate",
    "cusum": "A control chart's run length, by its limit",
}


def timed_warm(
    run: Callable[..., eg.Result], case: Case, **options: object
) -> tuple[eg.Result, float]:
    """After a call that pays for compiling."""
    options = {**case.run, "seed": SEED, "backend": "compiled", **options}
    run(case.graph, **{**options, "replications": 10})
    return timed(run, case.graph, **options)


def rival_error(case: Case, seconds: float) -> float:
    errors = []
    for step in STEPS:
        (low, first), (high, second) = (
            timed_warm(eg.simulate, case, params={case.wrt: case.at * (1 + sign * step)})
            for sign in (-1, 1)
        )
        rise = eg.Estimate(high[case.measure].samples - low[case.measure].samples)
        variance = (rise.stderr / (2 * step * case.at)) ** 2 * (first + second) / seconds
        errors.append(variance + (case.slope(step) - case.slope()) ** 2)
    return min(errors)


def print_efficiencies(cases: dict[str, Case]) -> None:
    rows, efficiencies = [], []
    for question, case in cases.items():
        result, seconds = timed_warm(eg.gradient, case, wrt=case.wrt)
        found, exact = result[case.measure, case.wrt], case.slope()
        is_right = abs(found.mean - exact) <= 4 * found.stderr
        error = found.stderr**2 if is_right else (found.mean - exact) ** 2
        efficiencies.append(min(MOST, rival_error(case, seconds) / error))
        estimate = f"{found.mean:.4g} ± {found.stderr:.1g}" + " (wrong)" * (not is_right)
        rows.append([question, f"{exact:.4g}", estimate, found.method, f"{efficiencies[-1]:.2g}"])
    print_table("Efficiency", ["Derivative", "Exact", "Found", "Method", "Efficiency"], rows)
    print(f"Geometric mean {math.exp(np.mean(np.log(efficiencies))):.2f}.\n")


def coverage(question: str, case: Case, seeds: int) -> list[str]:
    exact = case.slope()
    results = (eg.gradient(case.graph, case.wrt, seed=x, **case.period) for x in range(seeds))
    low, high = np.array([result[case.measure, case.wrt].interval() for result in results]).T
    shares = np.mean((low <= exact) & (exact <= high)), np.mean(low * high > 0)
    return [question, *(f"{share:.1%}" for share in shares)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, help="measure the intervals' coverage on so many")
    parser.add_argument("--only", nargs="+", choices=QUESTIONS, default=QUESTIONS)
    arguments = parser.parse_args()
    builds = {build.__name__: build for build in ALL}
    cases = {QUESTIONS[name]: builds[name]() for name in arguments.only}
    print_setting(["numpy", "llvmlite"], is_quick=False)
    if arguments.seeds:
        rows = (coverage(*item, arguments.seeds) for item in cases.items())
        print_table("Default replications", ["Derivative", "Covers", "Excludes zero"], rows)
    else:
        print_efficiencies(cases)


if __name__ == "__main__":
    main()
