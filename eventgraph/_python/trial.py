"""The first events of a model as it was written, to check other ways of running it against."""

import math
import time
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from .._model.plan import Plan
from .._model.stopping import ENDED, RUNNING, Stop
from .._model.tallies import FIRST_MEASURE
from .world import World

# As long as it can be without being noticed beside compiling.
EVENTS = 300
SECONDS = 0.2
TOLERANCE = 1e-7  # C's functions and NumPy's can differ in the last digit, and sums carry that on


def quietly() -> AbstractContextManager[object]:
    """A trial ends early, where a measure may divide by a count that is still 0."""
    return np.errstate(all="ignore")


class Trial:
    """It is of replication 0 of seed 0, with no warm-up. Its streams are whole, since each executor
    splits them by its own codes for names."""

    def __init__(self, plan: Plan, params: Mapping[str, object], stop: Stop) -> None:
        self.stop = replace(stop, warmup=0.0, splits_streams=False)
        self._world = world = World(plan, params, self.stop)
        deadline = time.perf_counter() + SECONDS
        while world.fired < EVENTS and time.perf_counter() < deadline:
            if world.advance(math.inf, 1) != RUNNING:
                break
        self.events = world.fired + (world.status != RUNNING)  # to ask of another world

    @property
    def has_failed(self) -> bool:
        return self._world.status not in (RUNNING, ENDED) or not self._world.report([], 0)

    def difference(self, row: Sequence[float], theirs: str, ours: str) -> str | None:
        """What differs in the row of another run of as many events, if anything does."""
        world, expected = self._world, list[float]()
        # NumPy would warn of the mean of a list that is still empty, though no real run ends so.
        finals = (x.index for x in world.plan.probes if x.measure.kind == "final")
        left_out = [i for i in finals if math.isnan(row[FIRST_MEASURE + i])]
        if world.status not in (RUNNING, ENDED) or not world.report(expected, 0, left_out):
            if isinstance(world.failure().__cause__, Warning):  # the user has made them errors
                return None
            return f"the run went on {theirs}, but failed {ours}: {world.failure()}"
        measures = (repr(probe.measure.name) for probe in world.plan.probes)
        names = ("the clock", "the number of events", *measures)
        for name, found, value in zip(names, row, expected, strict=False):
            if not np.isclose(found, value, TOLERANCE, TOLERANCE, equal_nan=True):
                return (
                    f"in a trial of {world.fired} events, {name} was {found:g} {theirs}, but "
                    f"{value:g} {ours}"
                )
        return None
