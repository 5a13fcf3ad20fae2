"""Turns a compiled world into a Python one, which can then explain what goes wrong next."""

from typing import Any

from .._llvm.library import Instance
from .._model.plan import Plan
from .._numbers.kernel import MASK
from .._numbers.uniforms import Stream
from .._python.event_list import EventList
from .._python.world import World
from .._tracing.tracer import Trace
from .event_list import CANCELLED, RANK_SHIFT
from .lines import Line


def thaw(native: Instance, trace: Trace, world: World) -> None:
    """``world`` has been restarted on the same seed and replication."""
    for name in ("status", "now", "fired", "counted", "scheduled", "tallied_until"):
        setattr(world, name, getattr(native, name))
    world.instant_began = world.last_counted = world.fired
    world.tally[:] = native.array("tally", len(world.tally)).tolist()
    world.set_period(world.warmup, world.horizon)
    lines = [Instance(Line, int(x)) for x in native.array("lines", native.blueprint.line_count)]
    cells = iter(native.array("cells", native.blueprint.cell_count).tolist())
    for name, slot in trace.memory.variables.items():
        setattr(world.s, name, slot.unpack(cells, lambda number: _items(lines[number])))
    for name, address in zip(
        trace.streams, native.array("streams", len(trace.streams)), strict=True
    ):
        theirs, ours = Instance(Stream, int(address)), world.streams.named(name)
        ours.counter, ours.salt = theirs.counter & MASK, theirs.salt & MASK
    world.events = _event_list(native.events, trace, world.plan)


def _items(line: Instance) -> list[list[float]]:
    starts = [((line.head + i) % line.room) * line.width for i in range(line.count)]
    cells = line.array("cells", line.room * line.width)
    return [cells[start : start + line.width].tolist() for start in starts]


def _event_list(native: Instance, trace: Trace, plan: Plan) -> EventList:
    def entry(time: float, order: int, record: list[float]) -> Any:
        event, cells = int(record[0]), iter(record[1:])
        values = {
            n: slot.unpack(cells, lambda _: []) for n, slot in trace.memory.records[event].items()
        }
        attributes = tuple(values[name] for name in plan.vertices[event].event.parameters)
        return time, order >> RANK_SHIFT, order % 2**RANK_SHIFT, event, attributes

    events = EventList(plan)
    events.at_once.extend(entry(0.0, 0, record) for record in _items(native.at_once))
    records = native.array("records", (native.room + 1) * native.width).reshape(-1, native.width)
    heap = (native.array(name, native.count).tolist() for name in ("times", "orders", "numbers"))
    for time, order, number in zip(*heap, strict=True):
        if records[number, 0] != CANCELLED:
            events.add(entry(time, order, records[number].tolist()))
    return events
