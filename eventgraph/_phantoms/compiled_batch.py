"""Starts the compiled phantoms on a compiled model."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

from .._compiled.program import Program
from .._compiled.runtime import CompiledBatch, new_batch
from .._compiled.source import value_cells
from .._compiled.world import Blueprint
from .._llvm.library import Instance, Library
from .._model.batch import Batch, Runner
from .._model.stopping import Stop
from .._tracing.memory import offset_of
from .._tracing.shapes import DUAL, IGNORED, Slot
from .batches import Found, full_width
from .compiled_world import Cells, CopyableWorld, Layout
from .escort import Escort
from .findings import KINDS
from .interface import SITES, Copyable, Settings
from .relevance import Relevance


def _new_escort(settings: Settings, blueprint: Blueprint, layout: Layout) -> Escort:
    return Escort(settings, CopyableWorld(blueprint, layout))  # type: ignore[arg-type]


@functools.cache
def _library() -> Library:
    return Library(
        [_new_escort, new_batch, Batch.work, Batch.report_so_far],
        {Runner: Escort, Copyable: CopyableWorld},
    )


class EscortedCompiledBatch(CompiledBatch):
    def __init__(
        self,
        program: Program,
        params: Mapping[str, Any],
        stop: Stop,
        relevance: Relevance,
        settings: Mapping[str, Any],
    ) -> None:
        super().__init__(program, params, stop)
        self._settings = settings = {**settings, "may_decide": bool(program.trace.sites)}
        layout = self._layout(relevance)
        address = _library().call(
            self.pool, _new_escort, self.pool.build(Settings, **settings), self.blueprint, layout
        )
        self._escort = Instance(Escort, address)

    def start(self, seed: int, first: int, count: int) -> None:
        world = Instance(CopyableWorld, self._escort.cell("world").value)
        self.start_on(
            _library(), self._escort, world, seed, first, count, full_width(self._settings)
        )

    def findings(self) -> Found:
        findings, settings = self._escort.bench.findings, self._settings
        count = KINDS * settings["lanes"] * settings["measures"]
        return Found(
            findings.array("sizes", count).copy(),
            findings.array("sites", count).copy(),
            findings.array("margin_sums", SITES).copy(),
            findings.array("margin_counts", SITES).copy(),
            findings.array("drifts", settings["lanes"]).copy(),
            findings.array("partings", settings["lanes"]).copy(),
            self.world.array("contested", settings["events"]).copy(),
            self._escort.bench.pair.aligned,
            self._escort.bench.pair.misaligned,
            self.program.trace.sites,
        )

    def _layout(self, relevance: Relevance) -> Instance:
        trace = self.program.trace
        variables, derivation = trace.memory.variables, trace.plan.graph._derivation
        assert derivation is not None
        events = range(len(trace.memory.records))

        def cells(offsets: Iterable[int]) -> Instance:
            listed = list(offsets)
            return self.pool.build(Cells, count=len(listed), offsets=listed)

        def entry_cell(name: str, index: int | None) -> int:
            item = variables[name] if index is None else variables[name].shape.item  # type: ignore[union-attr]
            return offset_of(variables, name) + (index or 0) * item.width

        return self.pool.build(
            Layout,
            lanes=len(derivation.labels),
            slope=offset_of(variables, derivation.added_parameters[0]),
            compared=cells(
                offset_of(variables, n) + i
                for n in relevance.compared
                for i in _values(variables[n])
            ),
            duals=cells(_duals(variables.values())),
            record_values=[cells(value_cells(trace, event, None)) for event in events],
            record_duals=[cells(1 + i for i in _duals(r.values())) for r in trace.memory.records],
            item_values=[
                cells(_values(line.item) if line.variable in relevance.compared else ())
                for line in self.program.lines
            ],
            item_duals=[cells(_duals([line.item])) for line in self.program.lines],
            tallies=2 * len(derivation.accumulators),
            entries=[entry_cell(entry.variable, entry.index) for entry in relevance.entries],
        )


def _values(slot: Slot) -> list[int]:
    return [i for i, role in enumerate(slot.roles()) if role != IGNORED]


def _duals(slots: Iterable[Slot]) -> list[int]:
    roles = [role for slot in slots for role in slot.roles()]
    return [i for i, role in enumerate(roles) if role == DUAL]
