"""A graph in machine code, and the cache that keeps it from being traced or compiled twice."""

import functools
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._llvm.library import Instance, Library, Pool
from .._llvm.translator import definitions
from .._model.plan import name_key
from .._model.quadrature import Level
from .._model.stopping import Stop
from .._tracing.shapes import PackedLine
from .._tracing.tracer import Trace
from . import world
from .lines import Line
from .source import ModelSource, record_width

_ENTRIES = [world.advance, world.tally_until, world.report]


@functools.lru_cache(maxsize=64)
def _compile(source: str, lanes: int) -> Library:
    namespace: dict[str, Any] = {"__definitions__": definitions(source), "__name__": "model"}
    exec(source, namespace)
    return Library(_ENTRIES, {"model": SimpleNamespace(**namespace), Level: world.World}, lanes)


@functools.lru_cache(maxsize=64)
def program_for(trace: Trace) -> "Program":
    return Program(trace)


def _line(pool: Pool, line: PackedLine) -> Instance:
    room = 1 << line.count.bit_length()
    return pool.build(Line, width=line.item.width, count=line.count, room=room, cells=line.cells)


class Program:
    """Holds no parameter values, except those that the trace pinned."""

    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        memory = trace.memory
        self.library = _compile(str(ModelSource(trace)), memory.widening.lanes)
        self.lines: list[PackedLine] = []
        cells: list[float] = []
        for name, slot in memory.variables.items():
            cells += slot.pack(memory.initial[name], self.lines)
            for line in self.lines:
                line.variable = line.variable or name
        self.cells = np.array(cells, float)
        first = trace.plan.first
        record: list[float] = [first.index]
        for name, slot in memory.records[first.index].items():
            record += slot.pack(first.event._defaults[name], [])
        self._first_record = record + [0.0] * (record_width(trace) - len(record))

    def blueprint(self, pool: Pool, params: Mapping[str, Any], stop: Stop) -> Instance:
        trace = self.trace
        lines = [_line(pool, line) for line in self.lines]
        return pool.build(
            world.Blueprint,
            **{entry.__name__: self.library.addresses[entry] for entry in _ENTRIES},
            constants=trace.memory.pack_constants(params),
            cell_count=len(self.cells),
            cells=self.cells,
            line_count=len(lines),
            lines=lines,
            stream_count=len(trace.streams),
            stream_names=np.array([*map(name_key, trace.streams)], np.uint64).view(np.int64),
            event_count=len(trace.plan.vertices),
            tally_count=2 * len(trace.plan.probes),
            record_width=len(self._first_record),
            searches=max(map(len, trace.plan.searches)),
            first_record=self._first_record,
            is_rewritten=trace.plan.added > 0,
            warmup=stop.warmup,
            horizon=stop.horizon,
            counted=stop.counted,
            count=stop.count,
            max_events=stop.max_events,
            max_pending=stop.max_pending,
        )
