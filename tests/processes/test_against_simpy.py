"""Processes give SimPy's times, event for event."""

import numpy as np
import pytest
import simpy_ports
from random_processes import compare

import eventgraph as eg

MODELS = ["bank", "car_wash", "machine_shop", "cinema", "filling_station"]


@pytest.mark.parametrize("backend", ["python", "compiled"])
@pytest.mark.parametrize("name", MODELS)
def test_the_models_of_simpys_documentation(name, backend):
    theirs = getattr(simpy_ports, f"{name}_in_simpy")()
    g = getattr(simpy_ports, name)()
    result = eg.simulate(g, until=simpy_ports.UNTIL, replications=1, backend=backend)
    assert result.backend == backend
    assert set(result.logs) == set(theirs)
    for mark, rows in theirs.items():
        ours = np.column_stack([result.logs[mark]["time"], result.logs[mark]["who"]])
        assert ours == pytest.approx(np.array(rows), rel=1e-12), mark


@pytest.mark.parametrize(("seeds", "backend"), [(range(6), "python"), (range(6, 8), "compiled")])
def test_random_processes(seeds, backend, tmp_path):
    assert sum(compare(seed, tmp_path, backend) for seed in seeds) >= 8 * len(seeds)
