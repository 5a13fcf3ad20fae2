"""Runs eg.optimize on the SimOpt library's own problems, beside that library's solvers.

Each problem is wrapped in a graph of one event, which calls SimOpt's model. So eg.optimize sees
values only, and takes no derivatives from the runs. SimOpt's solvers have their default settings,
and use the model's own gradient where it has one. All have the problem's own start and budget.
"""

import logging

import numpy as np
from mrg32k3a.mrg32k3a import MRG32k3a
from reporting import print_table
from simopt.base import Solution
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import run_solver

import eventgraph as eg

FOR_REALS, FOR_COUNTS = ["ASTRODF", "NELDMD", "STRONG", "ADAM"], ["DASSO", "RNDSRCH"]
# Those whose runs are quick enough for many seeds, with the solvers that take each.
SOLVERS = {
    **dict.fromkeys(["CNTNEWS-1", "MM1-1", "PARAMESTI-1", "SSCONT-1"], FOR_REALS),
    "EXAMPLE-2": FOR_COUNTS,
    "DUALSOURCING-1": ["RNDSRCH"],
    **{name: ["RNDSRCH"] for name in ("FACSIZE-1", "CONTAM-1")},
}
OPEN_RANGE = 10**6  # for a count that has no upper bound
JUDGING_RUNS = {"CNTNEWS-1": 5000, "FACSIZE-1": 4000, "CONTAM-1": 4000, "PARAMESTI-1": 1000}
USUAL_JUDGING_RUNS = 100
STREAMS = 10**6  # to choose among, at random


def replicated(problem, x, stream, runs):
    """By run: the cost, and each constraint's excess."""
    solution = Solution(tuple(x), problem)
    indices = ([stream, i, 0] for i in range(problem.model.n_rngs))
    solution.attach_rngs([MRG32k3a(s_ss_sss_index=x) for x in indices], copy=False)
    problem.simulate(solution, runs)
    costs = -problem.minmax[0] * solution.objectives
    return np.hstack([costs, solution.stoch_constraints]) if limits(problem) else costs


def limits(problem):
    return range(1, 1 + problem.n_stochastic_constraints)


def by_eventgraph(problem, seed):
    is_whole = problem.variable_type.name == "DISCRETE"
    start = np.array(problem.factors["initial_solution"], int if is_whole else float)
    g = eg.EventGraph(problem.name, {"x": start}, {"found": None})

    @g.event
    def run(s):
        stream = 1000 + s.random.integers(0, STREAMS)
        s.found = replicated(problem, s.x.tolist(), stream, 1)[0].tolist()

    for i in (0, *limits(problem)):
        g.final(f"f{i}", lambda s, i=i: s.found[i])
    ends = list(zip(problem.lower_bounds, problem.upper_bounds, strict=True))
    if is_whole:
        bounds = [range(int(low), int(min(high, OPEN_RANGE)) + 1) for low, high in ends]
    else:
        bounds = tuple(map(list, zip(*ends, strict=True)))
    return (
        eg.optimize(
            g,
            minimize="f0",
            over={"x": bounds},
            subject_to={f"f{i}": (None, 0) for i in limits(problem)},
            budget=problem.factors["budget"],
            derivatives="fd",
            backend="python",
            seed=seed,
        )
        .params["x"]
        .tolist()
    )


def by_simopt(problem, name, seeds):
    frame, _ = run_solver(solver_directory[name](), problem, len(seeds), n_jobs=1)
    return frame.groupby("mrep")["solution"].last().tolist()


def summary(problem, name, answers):
    runs, judged = JUDGING_RUNS.get(name, USUAL_JUDGING_RUNS), {}
    for x in map(tuple, answers):
        if x not in judged:
            judged[x] = replicated(problem, x, 0, runs).mean(axis=0)
    means = np.array([judged[tuple(x)] for x in answers])
    text = f"{means[:, 0].mean():.4g} ({means[:, 0].max():.4g})"
    return text + f", {(means[:, 1:] <= 0).all(axis=1).sum()} feasible" * bool(limits(problem))


def compare(seeds, only):
    logging.disable(logging.WARNING)

    def rows():
        for name in (x for x in SOLVERS if only in (None, x)):
            problem = problem_directory[name]()
            found = summary(problem, name, [by_eventgraph(problem, seed) for seed in seeds])
            theirs = (
                f"{x} {summary(problem, name, by_simopt(problem, x, seeds))}" for x in SOLVERS[name]
            )
            yield name, f"{problem.factors['budget']:,}", found, "; ".join(theirs)

    header = ["Problem", "Runs", "`eg.optimize`", "SimOpt's solvers"]
    print_table(f"Cost: mean (worst) of {len(seeds)} seeds", header, rows())
