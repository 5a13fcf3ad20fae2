"""One replication on the Python executor, an event at a time."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._errors import SimulationError
from .._eventgraph import EventGraph
from .._model.builder import graph_of
from .._model.names import is_hidden
from .._model.plan import fresh_copy
from .._model.stopping import ENDED, MAX_PENDING, RUNNING, UNREACHABLE, Until
from .._model.tallies import FIRST_MEASURE
from .._model.values import as_whole
from .._numbers.kernel import MASK
from .._python.event_list import Entry
from .._results.traces import Occurrence, Trace
from .._running.chunks import Chunk
from .._running.failures import locate
from .._running.job import Job, prepare
from .._running.records import record_of


class Simulation:
    """The replication that ``simulate`` runs for the same options, under your control.

    Iterating over it fires each remaining event. With ``trace=True`` they are kept in ``trace``.
    """

    def __init__(
        self,
        graph: EventGraph,
        until: Until = None,
        *,
        warmup: float = 0,
        seed: int | None = None,
        replication: int = 0,
        params: Mapping[str, Any] | None = None,
        trace: bool = False,
        max_events: int | None = None,
        max_pending: int = MAX_PENDING,
    ) -> None:
        job = prepare(
            graph_of(graph),
            until,
            warmup,
            seed,
            params,
            "python",
            max_events=max_events,
            max_pending=max_pending,
        )
        self._begin(job, as_whole("replication", replication, 0, MASK), trace)

    def _begin(self, job: Job, replication: int, is_traced: bool) -> None:
        self.seed, self._job, self._replication = job.seed, job, replication
        self.trace = Trace(job.graph.name, job.stop.warmup) if is_traced else None
        self._world = job.world()
        self._world.restart(job.key, replication)

    @property
    def now(self) -> float:
        """The clock."""
        return self._world.now

    @property
    def state(self) -> dict[str, Any]:
        """A copy of the state variables."""
        names = [name for name in self._world.plan.graph.state if not is_hidden(name)]
        return fresh_copy({name: getattr(self._world.s, name) for name in names})

    @property
    def pending(self) -> list[Occurrence]:
        """The future event list, in firing order."""
        return [self._occurrence(entry) for entry in self._world.events.entries()]

    @property
    def measures(self) -> dict[str, float]:
        """The measures so far."""
        return dict(
            zip(self._world.plan.graph.measure_names, self._row()[FIRST_MEASURE:], strict=False)
        )

    def step(self) -> Occurrence | None:
        """Fire the next event. Returns None once the run has ended."""
        before = self._world.fired
        self._advance(1)
        if self.trace is not None:
            self.trace.end = self.now
        if self._world.fired == before:
            return None
        fired = self._occurrence(self._world.firing, self.state)
        if self.trace is not None:
            self.trace.append(fired)
        return fired

    def run(self) -> "Simulation":
        """Fire every remaining event."""
        if self.trace is None:
            self._advance(UNREACHABLE)
        for _ in self:
            pass
        return self

    def __iter__(self) -> Iterator[Occurrence]:
        return iter(self.step, None)

    def _row(self) -> list[float]:
        row: list[float] = []
        if not self._world.report(row, 0):
            raise self._failure()
        return row

    def _advance(self, events: int) -> None:
        if self._world.advance(math.inf, events) not in (RUNNING, ENDED):
            raise self._failure()

    def _failure(self) -> SimulationError:
        error = self._world.failure()
        return locate(error, self._job, self._replication) if error.seed is None else error

    def _occurrence(self, entry: Entry, state: Mapping[str, Any] | None = None) -> Occurrence:
        event = self._world.plan.vertices[entry[3]].event
        parameters = fresh_copy(dict(zip(event.parameters, entry[4], strict=True)))
        return Occurrence(entry[0], event.name, parameters, state)


def simulation_of(job: Job, replication: int, is_traced: bool) -> Simulation:
    simulation = Simulation.__new__(Simulation)
    simulation._begin(job, replication, is_traced)
    return simulation


def traced(job: Job) -> tuple[Trace, Chunk]:
    """Replication 0, and what it reports."""
    job = job.recording()
    simulation = simulation_of(job, 0, is_traced=True)
    assert simulation.trace is not None
    row = simulation.run()._row()
    records = [record_of(job, simulation._world)] if job.is_recorded else None
    return simulation.trace, Chunk(np.array([row]), records)
