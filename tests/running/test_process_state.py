"""Threads, forks and graphs that are rebuilt in a loop leave the process as it was."""

import gc
import os
import subprocess
import sys
import warnings
import weakref

import numpy as np
import pytest
from graphs import bare

import eventgraph as eg
from eventgraph._compiler import cache

PATIENCE = 120  # seconds, after which something has hung


def test_the_warning_filters_are_never_touched_and_a_check_warns_once():
    g, seen = bare(params={"a": 1.0}), []
    g.final("x", lambda s: s.a * s.random.random())

    @g.validate
    def check(p):
        seen.append(list(warnings.filters))
        warnings.warn(f"a is {p.a}", stacklevel=1)

    with pytest.warns(UserWarning) as caught:
        before = list(warnings.filters)
        eg.gradient(g, method="fd", step=0.1, backend="python", replications=2)
    assert [str(x.message) for x in caught] == ["a is 1.0"]
    assert len(seen) > 1
    assert all(filters == before for filters in seen)


@pytest.mark.filterwarnings("error")
def test_a_trial_does_not_warn_of_a_list_that_is_still_empty():
    g = eg.EventGraph(state={"late": []})
    g.event(lambda s: s.now > 500 and s.late.append(s.now), name="run")
    g.edge("run", "run", delay=1.0)
    g.final("mean", lambda s: np.mean(s.late))
    assert eg.simulate(g, 503, backend="compiled")["mean"].mean == 502


def reading_a_table():
    table = np.arange(3.0)

    class Rates:
        known = table

    g = bare(params={"a": 1.0})
    g.final("x", lambda s: s.a * Rates().known[s.random.integers(3)])
    g.histogram("h", lambda s: table[1], [0, 2], at="run")
    g.log("l", at="run", x=lambda s: table[2])
    return g, weakref.ref(table)


def test_a_dropped_graph_frees_its_data_while_its_result_is_kept():
    g, table = reading_a_table()
    result = eg.gradient(g, method="ipa", backend="compiled", replications=2)
    del g
    gc.collect()
    assert (table(), result.backend) == (None, "compiled")


def test_a_graph_in_use_keeps_its_readings_within_a_number_of_bytes(monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 100 * 2**20)
    g, tables = bare(), []
    for _ in range(12):
        table = np.zeros(2**20)  # 8 MB, of which a program and its guards have copies
        eg.simulate(g, until=lambda s, table=table: table[0] > 0, replications=1)
        tables.append(weakref.ref(table))
    gc.collect()
    assert [x() is None for x in tables] == [True] * 6 + [False] * 6


FORKS = """
import multiprocessing, threading, time
import eventgraph as eg

def mean(workers, state=0):
    g = eg.EventGraph(state={"x": state})
    g.event(lambda s: None, name="run")
    g.final("u", lambda s: s.random.random())
    return eg.simulate(g, seed=1, workers=workers, backend="python")["u"].mean

def check():
    assert mean(2) == expected

class SlowToCopy:
    copies = 0
    def __deepcopy__(self, memo):
        SlowToCopy.copies += 1
        if SlowToCopy.copies == 2:  # the model is being read, under a lock
            is_reading.set()
            time.sleep(0.3)
        return self

expected, is_reading, fork = mean(2), threading.Event(), multiprocessing.get_context("fork")
threading.Thread(target=mean, args=(1, SlowToCopy())).start()
is_reading.wait()
child = fork.Process(target=check)
child.start()
child.join(60)
child.kill()
with fork.Pool(1) as pool:  # whose workers may not start processes
    print(child.exitcode, pool.map(mean, [2]) == [expected])
"""


@pytest.mark.skipif(not hasattr(os, "fork") or sys.platform == "darwin", reason="forks")
def test_a_fork_inherits_neither_workers_nor_held_locks():
    printed = subprocess.check_output([sys.executable, "-c", FORKS], text=True, timeout=PATIENCE)
    assert printed == "0 True\n"
