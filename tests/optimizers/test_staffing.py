"""Searches over whole numbers, from wherever they start, against formulas and enumeration."""

import itertools
import math

import numpy as np
import pytest
import threadpoolctl
from optimize_support import one_shot, search
from scipy.stats import poisson

import eventgraph as eg
from eventgraph.parts import connect, exponential, source, station


def shifts(loads):
    """Each shift's Poisson demand is covered, or not, by its own staff."""
    g = eg.EventGraph("Shifts", {"staff": [1] * len(loads)})
    g.event(lambda s: None, name="run")
    for i, load in enumerate(loads):
        g.final(f"met{i}", lambda s, i=i, load=load: s.random.poisson(load) <= s.staff[i])
    return g


@pytest.mark.parametrize("start", [1, 40])
@pytest.mark.parametrize("count", [3, 12])
def test_each_shift_gets_its_poisson_quantile(start, count):
    loads = np.linspace(3, 14, count)
    found = eg.optimize(
        shifts(loads.tolist()),
        minimize=lambda m: m.staff.sum(),
        over={"staff": range(1, 41)},
        subject_to={f"met{i}": (0.8, None) for i in range(count)},
        start={"staff": [start] * count},
        budget=100_000,
        seed=1,
    )
    staff = found.params["staff"]
    assert found.feasible
    assert (staff >= poisson.ppf(0.8, loads)).all()
    assert (staff <= poisson.ppf(0.83, loads)).all()  # which 10,000 runs show with room to spare


def test_one_limit_over_all_shifts_takes_swaps():
    """From the start no single cut is feasible, yet the staff are badly shared out."""
    loads = np.array([1.0, 4.0, 9.0, 25.0])
    g = one_shot(lambda s: (loads / s.staff).sum() * s.random.uniform(0.99, 1.01), staff=[8] * 4)
    goal = {"minimize": lambda m: m.staff.sum(), "subject_to": {"y": (None, 4.89)}}
    found = search(g, {"staff": range(1, 16)}, **goal)
    plans = itertools.product(range(1, 16), repeat=4)
    assert found.value.mean == min(sum(x) for x in plans if (loads / x).sum() <= 4.89) == 25
    assert found.feasible


def desk(servers):
    """Ten customers come in each unit of time, and each takes one unit."""
    g = eg.EventGraph("Desk")
    door = g.include(source(exponential(0.1), lambda s: (s.now, s.random.random())), "door")
    ranked = station(exponential(1.0), servers, priority=lambda s, entity: entity[1] > 0.1)
    connect(g, door, g.include(ranked, "desk"))
    return g


def test_a_start_with_nothing_to_average_is_only_infeasible():
    g = desk(1)
    g.average("late", lambda s: s.now - s.desk.job.since > 1, at="desk.start", when=came_late)
    options = {"minimize": "desk.servers", "subject_to": {"late": (None, 0.9)}, "until": 60}
    found = search(g, {"desk.servers": range(1, 40)}, budget=24_000, **options)
    assert found.feasible
    assert 8 <= found.params["desk.servers"] <= 11


def came_late(s):
    return s.desk.job.since > 40 and s.desk.job.entity[1] > 0.1


def test_warns_of_a_stay_that_is_short_because_few_finish():
    """One server is kept busy by the urgent tenth, whose stays are shorter than a backlog's."""
    g = desk(1)
    g.average("stay", lambda s, entity: s.now - entity[0], at="desk.leave")
    options = {"minimize": "desk.servers", "subject_to": {"stay": (None, 25)}, "until": 100}
    with pytest.warns(eg.ModelWarning, match="'stay' may look better.*never finish"):
        found = search(g, {"desk.servers": range(1, 20)}, budget=40_000, **options)
    assert found.params["desk.servers"] == 1
    assert "may look better" in str(found)


@pytest.mark.parametrize("seed", range(4))
def test_a_feasible_start_is_not_traded_for_something_dearer(seed):
    """Only the start and the top of the range are feasible."""
    g = one_shot(lambda s: s.random.normal(0, 1) + 5 * (s.n != 7 and s.n < 30), n=7)
    options = {"minimize": "n", "subject_to": {"y": (None, 2)}, "budget": 300, "seed": seed}
    found = search(g, {"n": range(1, 31)}, **options)
    assert (found.params["n"], found.feasible) == (7, True)


def test_whole_numbers_converge_early_and_have_a_secant_for_a_price():
    g = one_shot(lambda s: s.random.normal(20 - 2 * s.n, 0.1), n=1)
    goal = {"minimize": lambda m: 3 * m.n, "subject_to": {"y": (None, 7)}, "budget": None}
    found = search(g, {"n": range(1, 31)}, **goal)
    assert (found.params["n"], found.status) == (7, "converged")
    assert found.spent < found.budget / 10
    assert found.shadow_prices["y"].mean == pytest.approx(3 / 2)
    assert math.isnan(found.shadow_prices["y"].stderr)


def test_a_tie_with_the_limit_is_not_called_converged():
    g = one_shot(lambda s: s.random.normal(20 - 2 * s.n, 1), n=1)
    found = search(g, {"n": range(1, 31)}, minimize="n", subject_to={"y": (None, 8.001)})
    assert (found.params["n"], found.feasible, found.converged) == (7, True, False)


def test_a_budget_too_small_for_one_sweep_moves_every_number():
    g = one_shot(lambda s: -np.minimum(s.x, 20).sum() * s.random.uniform(0.9, 1.1), x=[0] * 50)
    assert (search(g, {"x": range(21)}, budget=100).params["x"] == 20).all()


def test_a_default_budget_grows_until_the_search_converges():
    """The best x for N runs has a standard error of spread / 2√N, and is to be known to 2%."""

    def runs_taken(spread):
        g = one_shot(lambda s: (s.x - 1) ** 2 + spread * (s.x - 1) * s.random.normal(0, 1), x=2.0)
        found = search(g, {"x": (-50, 50)}, budget=None, backend="python")
        return found.spent, found.converged

    (few, is_quick), (many, is_slow) = runs_taken(0.01), runs_taken(3.0)
    assert is_quick and is_slow
    assert few <= 2000 < many


def test_linear_algebra_has_one_thread_during_a_search_and_gets_its_own_back():
    def threads():
        return {
            x["num_threads"] for x in threadpoolctl.threadpool_info() if x["user_api"] == "blas"
        }

    def objective(m):
        seen.append(threads())
        return m.y

    search(g := one_shot(lambda s: s.x**2, x=1.0), {"x": (0, 2)}, budget=40)  # which loads SciPy
    if not threads():
        pytest.skip("This BLAS has no threads that can be set.")
    seen = []
    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        before = threads()
        search(g, {"x": (0, 2)}, minimize=objective, budget=40)
        assert (seen[0], threads()) == ({1}, before)


def test_a_cost_of_waiting_is_within_a_hundredth_of_the_square_root_rules():
    """A step down into overload costs far more than a step up, which one slope for both hides."""
    rates = np.array([0.4, 0.3, 0.6, 1.2, 2, 3, 3.5, 3.2, 2.6, 1.8, 1.2, 0.7])
    g = eg.EventGraph("Desk")
    desk = g.include(station(exponential(4.0), [10] * 12, period=60), "desk")
    connect(g, g.include(source(rates=rates.tolist(), period=60), "calls"), desk)

    def cost(m):
        return 25 * sum(m.desk.shifts) + 0.5 * 720 * m.desk.queue

    def on_long_runs(shifts):
        result = eg.simulate(g, 720, replications=500, seed=0, params={"desk.shifts": shifts})
        return result.derive(cost=cost)["cost"].mean

    found = search(g, {"desk.shifts": range(1, 40)}, minimize=cost, until=720, budget=720 * 6000)
    rules = (np.ceil(4 * rates + x * np.sqrt(4 * rates)).astype(int) for x in (0.5, 0.75, 1))
    assert on_long_runs(found.params["desk.shifts"]) < 1.01 * min(map(on_long_runs, rules))
