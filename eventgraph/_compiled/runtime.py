"""Runs a batch of replications on compiled code."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import SimulationError
from .._llvm.library import Instance, Library, Pool
from .._model.batch import Batch, Runner
from .._model.plan import Plan
from .._model.stopping import ENDED, FAILED, Stop
from .._model.tallies import row_width
from .._python import world as python
from .._tracing.memory import offset_of
from .._tracing.symbols import Untraceable
from .program import Program
from .thaw import thaw
from .world import Blueprint, World


def _new_world(blueprint: Blueprint) -> World:
    return World(blueprint)


def new_batch(runner: Runner, seed: int, first: int, count: int, width: int) -> Batch:
    return Batch(runner, seed, first, count, width)


@functools.cache
def _library() -> Library:
    return Library(
        [_new_world, new_batch, Batch.work, Batch.report_so_far, World.restart, World.advance],
        {Runner: World},
    )


class CompiledBatch:
    """A ``Batch`` in compiled memory."""

    def __init__(self, program: Program, params: Mapping[str, Any], stop: Stop) -> None:
        self.program, self.params, self.stop = program, params, stop
        self.pool = Pool()
        self.blueprint = program.blueprint(self.pool, params, stop)

    def start(self, seed: int, first: int, count: int) -> None:
        world = Instance(World, _library().call(self.pool, _new_world, self.blueprint))
        self.start_on(
            _library(), world, world, seed, first, count, row_width(self.program.trace.plan)
        )

    def start_on(self, library: Library, runner: Instance, world: Instance, *batch: int) -> None:
        self._library, self.world = library, world
        self._batch = Instance(Batch, library.call(self.pool, new_batch, runner, *batch))

    def work(self, budget: int) -> int:
        return int(self._library.call(self.pool, Batch.work, self._batch, budget))

    @property
    def done(self) -> int:
        return int(self._batch.done)

    def rows(self) -> Any:
        width = self._batch.width
        return self._batch.array("rows", self.done * width).reshape(self.done, width).copy()

    def row_so_far(self) -> Any:
        row = self._batch.array("rows", self._batch.width)
        is_known = self._library.call(self.pool, Batch.report_so_far, self._batch)
        return row.copy() if is_known else None

    def set_parameters(self, values: Mapping[str, Any]) -> None:
        """Change parameters that a rewritten graph keeps as duals."""
        trace = self.program.trace
        derivation = trace.plan.graph._derivation
        assert derivation is not None
        cells = self.world.array("cells", self.blueprint.cell_count)
        for name, value in values.items():
            start = offset_of(trace.memory.variables, derivation.seeds[name])
            cells[start :: 1 + len(derivation.labels)][: np.size(value)] = np.ravel(value)

    def failure(self, status: int, is_repeatable: bool = True) -> SimulationError:
        """Run again to just before the failure, and let the Python executor take the next step."""
        trace, fired = self.program.trace, self.world.fired
        event = trace.plan.vertices[self.world.firing].event.name
        if status != FAILED:
            return self.stop.limit_error(status, self.world.now, event)
        if not is_repeatable:
            return SimulationError(
                f"At time {self.world.now:g}, event {event!r} or a measure failed. Run with "
                "backend='python' to see why."
            )
        origin = self._batch.seed % 2**64, self._batch.first + self.done
        native = Instance(World, _library().call(self.pool, _new_world, self.blueprint))
        _library().call(self.pool, World.restart, native, *origin)
        world = python.World(Plan(trace.plan.graph, self.stop.predicate), self.params, self.stop)
        world.restart(*origin)
        if fired > 1:
            for start in range(1, fired, _SLICE):
                _library().call(
                    self.pool, World.advance, native, math.inf, min(_SLICE, fired - start)
                )
            thaw(native, trace, world)
        if world.advance(math.inf, 3) == ENDED:
            world.report([], 0)
        if world.error is not None:
            return world.failure()
        raise Untraceable(
            f"at time {self.world.now:g} the model did what only Python can, such as making an "
            "infinity or a very long integer, adding a key to a dict, or looping more than 40 times"
        )


_SLICE = 1_000_000
