"""The make-to-stock fluid's derivatives, by the paper's propositions and by the library."""

from collections.abc import Iterable
from typing import Any

import numpy as np

import eventgraph as eg

from .. import exact
from .._discrete_make_to_stock import discrete_make_to_stock
from .._make_to_stock import make_to_stock
from .tables import SEED, Cell, Table, slope

TITLE = "Zhao and Melamed: Make-to-Stock Systems with Backorders: IPA Gradients"
_WARMUP = 200
PROPOSITIONS = {
    1: ("inventory", "S"),
    2: ("backorders", "S"),
    4: ("inventory", "production_rate"),
    5: ("backorders", "production_rate"),
}


def propositions(
    graph: eg.EventGraph, until: float, seed: int, replication: int
) -> dict[int, float]:
    """The four derivatives on one path, from nothing but its rates and the times they change."""
    # Only the events are wanted, and a warm-up spares the work of measuring.
    run = eg.Simulation(graph, until, warmup=0.999 * until, seed=seed, replication=replication)
    changes = [
        (fired.time, fired.state["demand"] - fired.state["capacity"])
        for fired in run
        if fired.event.endswith("_changes") and fired.state
    ]
    base_stock = graph.params["S"]
    totals = dict.fromkeys(PROPOSITIONS, 0.0)
    for start, end, last_full, is_short in _stretches(changes, until, base_stock):
        by_rate = ((end - last_full) ** 2 - (start - last_full) ** 2) / 2
        totals[2] -= (end - start) * is_short
        totals[5 if is_short else 4] += -by_rate if is_short else by_rate
    totals[1] = until + totals[2]
    return {number: total / until for number, total in totals.items()}


def _stretches(
    changes: list[tuple[float, float]], until: float, base_stock: float
) -> Iterable[tuple[float, float, float, bool]]:
    """Each stretch with orders outstanding: its ends, when there last were none, and whether
    they exceed the base stock."""
    orders = last_full = 0.0
    ends = [time for time, _ in changes[1:]] + [until]
    for (start, drift), end in zip(changes, ends, strict=True):
        emptied = orders + drift * (end - start) <= 0
        stop = end if not emptied else start - orders / drift if orders else start
        crossing = start + (base_stock - orders) / drift if drift else start
        middle = min(max(crossing, start), stop)
        for a, b in ((start, middle), (middle, stop)):
            yield a, b, last_full, orders + drift * ((a + b) / 2 - start) > base_stock
        orders, last_full = (0.0, end) if emptied else (orders + drift * (end - start), last_full)


def tables(full: bool) -> list[Table]:
    graph, short, long = make_to_stock(), 1000, 5000
    paths, runs = (200, 1000) if full else (20, 100)
    by_formula = [propositions(graph, short, SEED, path) for path in range(paths)]
    same_paths = eg.gradient(graph, until=short, replications=paths, seed=SEED)
    automatic = eg.gradient(graph, until=long, warmup=_WARMUP, replications=runs, seed=SEED)
    pathwise: list[dict[str, Cell]] = []
    means: list[dict[str, Cell]] = []
    for number, (measure, parameter) in PROPOSITIONS.items():
        samples = np.array([path[number] for path in by_formula])
        derivative = same_paths[measure, parameter]
        name = f"d {measure}/d {parameter}"
        pathwise.append(
            {
                "derivative": name,
                "proposition": str(number),
                "by formula": float(samples[0]),
                "eg.gradient": float(derivative.samples[0]),
                "worst gap": f"{abs(samples - derivative.samples).max():.0e}",
                "status": derivative.status,
            }
        )
        means.append(
            {
                "derivative": name,
                "exact": _exact_derivative(graph, measure, parameter),
                "by formula": eg.Estimate(samples),
                "eg.gradient": automatic[measure, parameter],
            }
        )
    pathwise_notes = [
        "S = 2, production rate 1; demand is 2 and 0 in turn, for exponential times with means 1 "
        f"and 2. The figures are for one path of length {short:,}, and the worst gap is over "
        f"{paths}. The paper prints no figures.",
        "Misprint: Propositions 4 and 5 slip in their indices. With F the last time at which no "
        "orders were outstanding, they integrate t - F while there is stock, and F - t while "
        "there are backorders.",
    ]
    sizes = (
        f"By formula: those {paths} paths, which start full. eg.gradient: {runs} of length "
        f"{long:,}, of which {_WARMUP} is warm-up."
    )
    return [
        Table("Propositions 1, 2, 4 and 5, on the same path", pathwise, pathwise_notes, 9),
        Table("Their means, against the closed form for on/off demand", means, [sizes]),
        _shrinking_items(automatic, long, runs // 5),
    ]


def _exact_derivative(graph: eg.EventGraph, measure: str, parameter: str) -> float:
    def value(x: Any) -> float:
        return exact.make_to_stock(**{parameter: x})[measure]

    return slope(value, graph.params[parameter])


def _shrinking_items(fluid: eg.Result, until: int, runs: int) -> Table:
    results = {
        f"items of 1/{count}": eg.gradient(
            discrete_make_to_stock(item_size=1 / count),
            wrt="production_rate",
            until=until,
            warmup=_WARMUP,
            replications=runs,
            seed=SEED,
        )
        for count in (2, 8, 32)
    }
    heading = "d inventory/d production_rate"
    rows: list[dict[str, Cell]] = [
        {
            "system": name,
            "inventory": result["inventory"],
            "backorders": result["backorders"],
            heading: result["inventory", "production_rate"],
        }
        for name, result in (results | {"fluid": fluid}).items()
    ]
    limit = _exact_derivative(make_to_stock(), "inventory", "production_rate")
    rows.append({"system": "fluid, exact", **exact.make_to_stock(), heading: limit})
    return Table("The discrete system tends to the fluid, by eg.gradient", rows)
