"""Reverse mode gives what forward mode does, in memory that does not grow with the run."""

import math
from dataclasses import replace

import numpy as np
import pytest
from contenders.graphs import line
from graphs import bare, single_server, ticking
from test_random_graphs import case

import eventgraph as eg
from eventgraph._compiler.obstacles import Tangled
from eventgraph._derivatives.lanes import chosen_parameters, lanes_of, suits_tape
from eventgraph._derivatives.rewrite import Extras, rewrite
from eventgraph._model.builder import graph_of
from eventgraph._model.stopping import ENDED
from eventgraph._running.job import prepare
from eventgraph._running.replications import plain_batch, replicate
from eventgraph.parts import connect, exponential, source, station

MEANS = np.linspace(0.5, 1.0, 32)  # enough for the default gradient to take the tape


def rewritten(g, until, taped, warmup=0.0, backend="compiled"):
    job = prepare(graph_of(g), until, warmup, 1, None, backend)
    lanes = lanes_of(job.params, chosen_parameters(job.params, None))
    extras = Extras(long_run=True, taped=taped)
    return replace(job, graph=rewrite(job.graph, job.params, lanes, extras))


def assert_modes_agree(g, until, warmup=0.0, backend="compiled"):
    jobs = rewritten(g, until, True, warmup), rewritten(g, until, False, warmup, backend)
    reverse, forward = (replicate(job, range(2), None).rows for job in jobs)
    np.testing.assert_allclose(reverse, forward, rtol=1e-7, atol=1e-7)
    return reverse


def averaging(cells):
    """Every cell soon depends on every other."""

    def mix(s):
        i, j = s.random.integers(cells), s.random.integers(cells)
        s.cells[i] = 0.5 * s.cells[i] + 0.499 * s.cells[j] + s.v[s.random.integers(len(s.v))]
        s.y = s.cells[0]

    return ticking(mix, {"cells": [0.0] * cells}, {"v": MEANS})


def test_a_random_graph():
    assert_modes_agree(case(0)[0], 2000, warmup=1.234)


@pytest.mark.parametrize(
    "g",
    [single_server(lambda s: s.random.exponential(s.service), service=1.05), averaging(5)],
    ids=["a line that grows", "a tangle"],
)
def test_long_runs(g):
    assert_modes_agree(g, 30_000, warmup=100)


def test_many_stations_with_measures_of_their_own():
    g = eg.EventGraph()
    desks = [g.include(station(exponential(0.5)), f"desk{i}") for i in range(8)]
    connect(g, g.include(source(exponential(1.0)), "door"), *desks)
    assert_modes_agree(g, 2000, warmup=10)


def test_a_tape_takes_more_measures_where_vectors_would_need_several_passes():
    assert suits_tape(lanes=100, measures=400)
    assert not suits_tape(lanes=100, measures=4000)
    assert not suits_tape(lanes=50, measures=200)


def test_the_tape_does_not_grow_with_the_run():
    def room(until):
        batch = plain_batch(rewritten(averaging(5), until, True))
        batch.start(1, 0, 1)
        assert batch.work(10**9) == ENDED
        return batch.world.tape.room, batch.world.compaction.entry_room

    assert room(1_000_000) == room(50_000)


def test_a_replication_does_not_depend_on_those_before_it():
    job = rewritten(averaging(5), 30_000, True)
    together, alone = (replicate(job, x, None).rows for x in (range(3), range(2, 3)))
    assert np.array_equal(together[2], alone[0])


def test_rounding_does_not_depend_on_how_a_run_is_sliced():
    def row(budget):
        batch = plain_batch(rewritten(line(np.linspace(0.4, 0.6, 40)), 600, True))
        batch.start(1, 0, 1)
        while batch.work(budget) != ENDED:
            pass
        return batch.rows()

    assert np.array_equal(row(7), row(10**9))


def test_too_tangled_a_tape_gives_way_to_vectors():
    g, options = averaging(100), {"until": 20_000, "replications": 2, "seed": 1}
    with pytest.raises(Tangled):
        replicate(rewritten(g, options["until"], True), range(1), None)
    found = eg.gradient(g, "v", backend="compiled", **options)["area", "v"]
    # The area is linear in v.
    assert found.mean @ MEANS == pytest.approx(eg.simulate(g, **options)["area"].mean, rel=0.02)


def test_tangents_that_cancel_or_have_nothing_to_average():
    def change(s):
        nothing = (s.x + s.gap) - (s.gap + s.x)
        s.y = math.sqrt(s.v[0] - s.v[0]) + s.v[range(3).index(1 + nothing)] * float(nothing + 2)

    g = ticking(change)
    g.average("never", lambda s: s.y, at="tick", when=lambda s: s.y < 0)
    assert np.isnan(assert_modes_agree(g, 5, backend="python")).any()


def test_an_error_is_worded_from_a_tape():
    g = bare(params={"v": MEANS}, state={"total": 0.0, "count": 0})

    @g.event
    def add(s):
        s.total += s.v[s.count % 32]
        s.count += 1
        if s.count == 20_000:
            s.random.binomial(s.total, 0.5)

    g.edge("run", add)
    g.edge(add, add, delay=1)
    g.final("total", lambda s: s.total)
    with pytest.raises(eg.SimulationError, match=r"19999.*count"):
        replicate(rewritten(g, 30_000, True), range(1), None)
