"""Runs a batch of replications on the Python executor."""

from typing import Any

import numpy as np

from .._errors import SimulationError
from .._model.batch import Batch, Runner
from .._model.tallies import row_width
from .world import World


class PythonBatch:
    def __init__(self, world: World) -> None:
        self.world = world

    def start(self, seed: int, first: int, count: int) -> None:
        self.start_on(self.world, seed, first, count, row_width(self.world.plan))

    def start_on(self, runner: Runner, *batch: int) -> None:
        self._batch = Batch(runner, *batch)

    def work(self, budget: int) -> int:
        return self._batch.work(budget)

    @property
    def done(self) -> int:
        return self._batch.done

    def rows(self) -> Any:
        return np.array(self._batch.rows).reshape(self._batch.count, -1)[: self.done]

    def failure(self, status: int) -> SimulationError:
        return self.world.failure()
