"""Scores the default gradient on the three real models, by all their parameters. Prints Markdown.

The rival is a long central difference on common random numbers. It resolves a derivative that is
four of its standard errors from zero, and only those are scored. The efficiency is the rival's
variance over ours, in equal CPU time after compiling.
"""

import argparse
import runpy
from pathlib import Path

import numpy as np
from measuring import timed
from reporting import figure, print_setting, print_table

import eventgraph as eg

PAIRS = {"clinic": 2000, "machine_shop": 100, "treatment_centre": 2000}
STEP, ERRORS = 0.1, 4
STEP_BIAS = 0.05  # of a derivative, which is allowed to the rival


def long_differences(graph, period, names, pairs):
    """By measure, parameter and position in it."""
    found = {}
    for name in names:
        value = np.array(graph.params[name], float)
        for position in np.ndindex(value.shape):
            step = np.zeros(value.shape)
            step[position] = STEP * value[position]
            low, high = (
                eg.simulate(graph, params={name: x[()]}, replications=pairs, seed=0, **period)
                for x in (value - step, value + step)
            )
            for measure in high.measures:
                rise = high[measure].samples - low[measure].samples
                found[measure, name, position] = eg.Estimate(rise / (2 * step[position]))
    return found


def scored(result, rivals, time_ratio):
    """For each derivative that is resolved: whether it is right, excludes zero, and how cheaply."""
    for (measure, name, position), rival in rivals.items():
        if abs(rival.mean) > ERRORS * rival.stderr:
            ours = result[measure, name]
            figures = ours.mean, ours.stderr, *ours.interval()
            mean, error, low, high = (np.asarray(x)[position] for x in figures)
            slack = ERRORS * np.hypot(error, rival.stderr) + STEP_BIAS * abs(rival.mean)
            is_right = abs(mean - rival.mean) <= slack
            yield is_right, is_right and low * high > 0, time_ratio * (rival.stderr / error) ** 2


def row(name, seeds):
    example = runpy.run_path(str(Path(__file__).parent.parent / f"examples/{name}.py"))
    graph, period = example["g"], example["RUN"]
    first, cold = timed(eg.gradient, graph, seed=0, **period)
    rivals, long = timed(long_differences, graph, period, first.wrt, PAIRS[name])
    calls = [timed(eg.gradient, graph, seed=seed, **period) for seed in range(1, seeds + 1)]
    scores = np.array([x for result, own in calls for x in scored(result, rivals, long / own)])
    warm = np.mean([seconds for _, seconds in calls])
    shares = (f"{share:.1%}" for share in scores[:, :2].mean(axis=0))
    resolved = f"{len(scores) // seeds} of {len(rivals)}"
    return name, figure(cold), figure(warm), resolved, *shares, figure(np.nanmedian(scores[:, 2]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=PAIRS, default=PAIRS)
    arguments = parser.parse_args()
    print_setting(["numpy", "llvmlite"], is_quick=False)
    header = ["Model", "First, s", "Later, s", "Resolved", "Right", "And not zero", "Efficiency"]
    print_table("Real models", header, (row(name, arguments.seeds) for name in arguments.only))


if __name__ == "__main__":
    main()
