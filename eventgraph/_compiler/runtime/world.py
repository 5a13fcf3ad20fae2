"""One replication in progress, as in ``_python/world.py``. Kernel code.

``advance``, ``tally_until`` and ``report`` are compiled with each model. The rest is compiled
once, and reaches those three through the blueprint.
"""

import math
import sys
from collections.abc import Callable
from typing import Final, Protocol, cast

from ..._model.quadrature import Quadrature
from ..._model.stopping import (
    ANY_EVENT,
    CROWDED,
    ENDED,
    ENDLESS,
    FAILED,
    MAX_AT_ONE_TIME,
    ROUNDING,
    RUNNING,
    STUCK,
    drifted,
)
from ..._numbers.kernel import allow_interruption, inline, move, rarely
from ..._numbers.notes import Notes
from ..._numbers.uniforms import Coupling, Stream
from ..llvm.primitives import as_reals, as_words, either, rare, unrolled, words_at
from .cancel_index import NONE
from .compaction import Compaction
from .event_list import RANK_SHIFT, CompiledEventList
from .extents import Extent, Shape
from .heap import COUNT, SHAPE, Heap, item_of
from .levels import Levels
from .streams import CompiledStreams
from .substreams import Substreams
from .tape import Tape

LATEST = sys.float_info.max
TANGLED = -1  # a status that only a world with a tape has
# Events between looks at the tape. They are at fixed counts, so that a seed fixes the rounding.
TAPE_STRIDE = 128
# Events between chances to interrupt. An event that has a loop gives its own, and others are quick.
INTERRUPTION_STRIDE = 2048


class Generated(Protocol):
    """What ``source.py`` writes for a graph. A function that fails returns False."""

    ALLOCATES: bool
    HAS_EXPRESS_LANE: bool
    HAS_INTEGRALS: bool
    HAS_LEVELS: bool
    HAS_PREDICATE: bool
    IS_TAPED: bool
    MAY_SPLIT: bool
    WATCHED: bool
    LINKS: int  # the most edges that leave one event
    SEARCHES: int  # the most ways in which edges look for one event, to cancel it
    SLOTS: int
    SLOTS_HAVE_RECORDS: bool

    def event_in(self, slot: int) -> int: ...

    def fire(self, w: "CompiledWorld", event: int, incoming: list[float]) -> bool:
        """Fire and count it, and perhaps some that follow at once. False if the run is over."""

    def matches(self, w: "CompiledWorld", search: int, a: list[float], b: list[float]) -> bool: ...

    def integrate(self, w: "CompiledWorld", start: float, end: float) -> bool: ...

    def level(self, w: "CompiledWorld", measure: int) -> bool: ...

    def lazy_level(self, w: "CompiledWorld", number: int) -> bool: ...

    def test_predicate(self, w: "CompiledWorld") -> bool: ...

    def measure(self, w: "CompiledWorld", row: list[float], start: int) -> bool: ...


model = cast(Generated, None)  # the translator links in the real one


class Blueprint:
    """All that a job's worlds share."""

    advance: Callable[["CompiledWorld", float, int], int]
    tally_until: Callable[["CompiledWorld", float], None]
    report: Callable[["CompiledWorld", list[float], int], bool]
    refill: Callable[[CompiledStreams, int], None]
    table: list[int]  # of the numbers that shared code looks up
    constants: list[float]
    cells: list[float]
    state: Extent
    records: list[Extent]  # by event
    shapes: list[Shape]
    has_objects: bool
    heap_size: int  # in bytes, of the objects that the first cells and the first record lead to
    stream_count: int
    stream_names: list[int]
    stream_rows: list[int]
    event_count: int
    tally_count: int
    level_count: int
    level_tallies: list[int]
    record_width: int
    searches: int
    slot_count: int
    first_record: list[float]
    is_rewritten: bool
    taped_lanes: int  # 0, unless tangents are kept on a tape
    accumulators: int
    warmup: float
    horizon: float
    ticks: list[int]  # by event, 1 unless its time is random
    counted: int
    count: int
    max_events: int
    max_pending: int
    splits_streams: bool


class CompiledWorld:
    blueprint: Final[Blueprint]
    status: int
    now: float
    delays: float
    firing: int
    fired: int
    counted: int
    scheduled: int
    instants: int
    instant_began: int
    last_counted: int
    checkpoint: int  # no limit can be reached before this many events have fired
    max_pending: int
    pause: int  # the loop hands control back when this many have
    warmup: float
    horizon: float
    opening: float
    closing: float
    counting: bool
    tallied_until: float
    tally: Final[list[float]]
    levels: Final[Levels]
    is_disturbed: bool  # the state has been changed by something other than an event
    quadrature: Quadrature
    area: float
    first: float
    last: float
    table: Final[list[int]]
    constants: Final[list[float]]
    cells: Final[list[float]]
    heap: Final[Heap]
    tape: Final[Tape]
    compaction: Compaction
    serial: int  # the last number given to an object
    events: Final[CompiledEventList]
    result: float  # of ``matches`` or ``level``
    reason: int  # for the last failure, if the compiler foresaw it; counted from 1
    streams: Final[CompiledStreams]
    own: Final[Stream]  # that which draws follow, once a function has given them a key
    pending: float  # how many events are, while the stop rule is tested
    splits: bool
    substreams: Substreams
    contested: list[int]
    noting: bool
    notes: Notes
    coupled: bool
    coupling: Coupling
    key: float  # of the attributes that a coupled or split draw is for

    def __init__(self, blueprint: Blueprint) -> None:
        self.blueprint, self.table = blueprint, blueprint.table
        self.constants, self.max_pending = blueprint.constants, blueprint.max_pending
        self.cells = [0.0] * blueprint.state.size
        self.tally = [0.0] * blueprint.tally_count
        self.levels = Levels(blueprint.level_count, blueprint.level_tallies)
        self.events = CompiledEventList(
            blueprint.record_width, blueprint.searches, blueprint.slot_count
        )
        self.quadrature = Quadrature(self, blueprint.is_rewritten)
        self.contested = [0] * blueprint.event_count
        self.heap = Heap(blueprint.shapes)
        self.tape = Tape(blueprint.taped_lanes)
        if blueprint.taped_lanes > 0:
            self.compaction = Compaction(self.tape)
        self.streams = CompiledStreams(
            blueprint.stream_count, blueprint.stream_names, blueprint.stream_rows
        )
        self.own = Stream()
        self.splits = blueprint.splits_streams
        if self.splits:
            self.substreams = Substreams(blueprint.stream_count, blueprint.stream_names)

    def restart(self, seed: int, replication: int) -> None:
        blueprint = self.blueprint
        self.status = RUNNING
        self.now = 0.0
        self.fired = self.counted = self.scheduled = self.instant_began = self.last_counted = 0
        self.checkpoint = self.instants = 0
        self.tallied_until = blueprint.warmup
        self.set_period(blueprint.warmup, blueprint.horizon)
        move(self.cells, 0, blueprint.cells, 0, blueprint.state.size)
        for i in range(blueprint.tally_count):
            self.tally[i] = 0.0
        self.levels.restart()
        self.is_disturbed = True
        self.streams.restart(seed, replication)
        if self.splits:
            self.substreams.restart(seed, replication)
        self.events.clear()
        move(self.events.blank(), 0, blueprint.first_record, 0, blueprint.record_width)
        self.events.add(int(blueprint.first_record[0]), 0.0, 0)
        self.serial = self.reason = 0
        if blueprint.taped_lanes > 0:
            self.tape.restart()
            self.compaction.restart(blueprint.accumulators)
        if blueprint.has_objects:
            self.gather(blueprint.heap_size)

    @rarely
    def gather(self, size: int) -> None:
        """Copy every object that is still held, wherever it is, into a fresh part of the heap."""
        blueprint, heap, events = self.blueprint, self.heap, self.events
        count = events.length()
        heap.begin_copy(size)
        if size > 0:
            heap.copy_targets(blueprint.state, as_words(self.cells))
            for place in range(count):
                record = events.pending(place)
                heap.copy_targets(blueprint.records[int(record[0])], as_words(record))
        heap.finish_copy(count + blueprint.state.pointers.count)

    def set_period(self, warmup: float, horizon: float) -> None:
        self.warmup = warmup
        self.horizon = horizon
        self.opening = warmup * (1.0 + ROUNDING) if warmup > 0.0 else -1.0
        self.closing = horizon * (1.0 + ROUNDING)
        self.counting = self.now > drifted(self.opening, self.instants)

    def next_time(self) -> float:
        return self.now if self.events.at_once.count > 0 else self.events.later.first_time()

    def advance(self, limit: float, budget: int) -> int:
        return self.blueprint.advance(self, limit, budget)

    def catch_up(self, time: float) -> None:
        self.blueprint.tally_until(self, time)
        self.settle()

    def settle(self) -> None:
        """Make every tally complete up to ``tallied_until``."""
        for i in range(self.levels.count):
            self.levels.settle(i, self.tally, self.tallied_until)

    def disturb(self) -> None:
        """Note that the state has been changed from outside."""
        self.is_disturbed = True
        self.levels.outdate_all()

    def report(self, row: list[float], start: int) -> bool:
        return self.blueprint.report(self, row, start)

    def level(self, measure: int, time: float, area: float, first: float, last: float) -> float:
        self.now, self.area, self.first, self.last = time, area, first, last
        if not model.level(self, measure):
            self.status = FAILED
        return self.result

    def next_order(self, rank: int) -> int:
        self.scheduled += 1
        return (rank << RANK_SHIFT) + self.scheduled


def cancel(
    w: CompiledWorld, event: int, search: int, key: int, wanted: list[float], every: bool
) -> bool:
    """Cancel the earliest event that matches a record, which has this key."""
    events = w.events
    node, is_done = events.index.earliest(key), False
    while node != NONE:
        allow_interruption()
        number = node // model.SEARCHES
        if not model.matches(w, search, events.record(number), wanted):
            return False
        if w.result == 0.0:
            node = events.index.following(node)
        elif is_done:
            w.contested[event] = 1
            break
        else:
            following = events.index.following(node) if every or model.WATCHED else NONE
            events.cancel(number)
            node, is_done = following, not every
    return True


def advance(w: CompiledWorld, limit: float, budget: int) -> int:
    last = w.fired + budget
    while w.status == RUNNING and w.fired < last:
        allow_interruption()
        w.pause = min(last, w.fired + INTERRUPTION_STRIDE, max(w.checkpoint, w.fired + 1))
        if model.IS_TAPED:
            w.pause = min(w.pause, w.fired - w.fired % TAPE_STRIDE + TAPE_STRIDE)
        fire_until(w, limit)
        w.events.close_up()
        for slot in range(model.SLOTS):
            w.events.empty_slot(slot, model.event_in(slot))
        if model.IS_TAPED and w.fired % TAPE_STRIDE == 0 and w.tape.top > w.tape.threshold:
            compact_tape(w)
        if w.fired < w.pause and w.status == RUNNING:
            return RUNNING
        if w.fired >= w.checkpoint and w.status == RUNNING:
            check_limits(w)
    return w.status


@inline
def fire_until(w: CompiledWorld, limit: float) -> None:
    """Fire the events that are due by ``limit``, up to the pause."""
    events, clear_until = w.events, min(limit, w.closing, LATEST)
    while w.fired < w.pause:
        if model.HAS_EXPRESS_LANE and events.at_once.count > 0:
            record = events.at_once.shift()
            event = int(record[0])
        else:
            event = take_next(w, limit, clear_until)
            if rare(event == NONE):
                return
            record = events.record(events.held)
        if rare(not model.fire(w, event, record)):
            w.status = FAILED if w.status == RUNNING else w.status
            return
        if model.ALLOCATES and w.heap.top > w.heap.threshold:
            events.close_up()
            w.gather(w.heap.used())


@rarely
def compact_tape(w: CompiledWorld) -> None:
    if w.status != RUNNING:
        return
    w.events.later.sort()  # or else rounding would depend on where the run has been paused
    if w.blueprint.has_objects:
        w.gather(w.heap.used())  # so that the heap can be walked, and holds no garbage
    w.compaction.allow()
    while True:
        w.compaction.begin()
        visit_tangents(w)
        if not w.compaction.rewrite():
            w.status = TANGLED
            return
        visit_tangents(w)
        if w.compaction.finish():
            return


def visit_tangents(w: CompiledWorld) -> None:
    blueprint, compaction = w.blueprint, w.compaction
    compaction.visit(blueprint.state, w.cells)
    for place in range(w.events.length()):
        record = w.events.pending(place)
        compaction.visit(blueprint.records[int(record[0])], record)
    at = w.heap.start
    while at < w.heap.top:
        words = words_at(at)
        shape = blueprint.shapes[words[SHAPE]]
        compaction.visit(shape.fields, as_reals(words))
        for i in range(words[COUNT] if shape.is_line else 0):
            compaction.visit(shape.item, as_reals(item_of(words, shape, i)))
        at = w.heap.after(words)


@inline
def take_next(w: CompiledWorld, limit: float, clear_until: float) -> int:
    """Move the clock to the next event and hold its record, or else give NONE."""
    events, earliest = w.events, 0
    events.close_up()
    for slot in unrolled(model.SLOTS):
        if slot > 0:
            earliest = either(events.slot_precedes(slot, earliest), slot, earliest)
    for slot in unrolled(model.SLOTS):  # written out, so that each leads straight to its event
        if slot == earliest and events.slot_precedes_queue(slot):
            if not move_clock(w, events.time_in(slot), model.event_in(slot), limit, clear_until):
                return NONE
            events.take_from_slot(slot, model.SLOTS_HAVE_RECORDS)
            return model.event_in(slot)
    event = events.event_at(0)
    if not move_clock(w, events.later.time(0), event, limit, clear_until):
        return NONE
    if model.SEARCHES:
        events.forget(events.later.numbers[0])
    events.take()
    return event


@inline
def move_clock(w: CompiledWorld, time: float, event: int, limit: float, clear_until: float) -> bool:
    """Whether an event may fire. Up to ``clear_until``, neither the limit nor the end stops it."""
    if rare(time > clear_until) and (time > limit or runs_out(w, time)):
        return False
    if time <= w.now:
        return True
    is_tallied = integrate_until(w, min(time, w.horizon))
    w.now = time
    if rare(not w.counting) and time > w.opening:
        w.counting = time > drifted(w.opening, w.instants)
    w.instants += w.blueprint.ticks[event]
    w.instant_began = w.fired
    return is_tallied


@inline
def count(w: CompiledWorld, event: int) -> bool:
    """Count the event that has fired, and say whether the run goes on."""
    blueprint = w.blueprint
    w.fired += 1
    if blueprint.counted in (event, ANY_EVENT):
        w.counted += 1
        w.instant_began = w.last_counted = w.fired
        if w.counted >= blueprint.count:
            w.status = ENDED
            return False
    elif model.HAS_PREDICATE:
        w.pending = w.events.count_pending()
        if not model.test_predicate(w):
            w.status = FAILED
        return w.status == RUNNING
    return True


@rarely
def check_limits(w: CompiledWorld) -> None:
    at_one_time = MAX_AT_ONE_TIME - (w.fired - w.instant_began)
    uncounted = w.blueprint.max_events - (w.fired - w.last_counted)
    room = w.blueprint.max_pending - w.events.length()
    if at_one_time <= 0:
        w.status = STUCK
    elif uncounted <= 0 and w.next_time() < math.inf:
        w.status = ENDLESS
    elif room < 0:
        w.status = CROWDED
    w.checkpoint = w.fired + min(at_one_time, uncounted, room // model.LINKS)


def tally_until(w: CompiledWorld, time: float) -> None:
    integrate_until(w, time)


@inline
def integrate_until(w: CompiledWorld, time: float) -> bool:
    start = w.tallied_until
    if model.HAS_INTEGRALS and time > start:
        w.tallied_until = time
        if rare(not (model.integrate(w, start, time) and refresh_levels(w, start))):
            w.status = FAILED
            return False
    return True


@inline
def refresh_levels(w: CompiledWorld, time: float) -> bool:
    levels = w.levels
    while model.HAS_LEVELS and levels.stale_count > 0:
        number = levels.take_stale()
        levels.settle(number, w.tally, time)
        if not model.lazy_level(w, number):
            return False
    return True


def integrate_flow(w: CompiledWorld, measure: int, start: float, end: float) -> bool:
    now, noting = w.now, w.noting
    w.noting = False
    w.tally[2 * measure] += w.quadrature.integrate(measure, start, end)
    w.now, w.noting = now, noting
    return w.status != FAILED and not (w.quadrature.has_step and w.quadrature.is_weighted)


@rarely
def runs_out(w: CompiledWorld, time: float) -> bool:
    """End the run, unless the next event is past its end only by rounding."""
    if time <= drifted(w.closing, w.instants) and (time < math.inf or w.events.later.count > 0):
        return False
    w.status = ENDED
    if w.horizon < math.inf:
        tally_until(w, w.horizon)
        w.now = w.horizon
    return True


def report(w: CompiledWorld, row: list[float], start: int) -> bool:
    w.settle()
    row[start] = w.now
    row[start + 1] = w.fired
    coupled, w.coupled = w.coupled, False
    w.streams.mark()
    is_known = model.measure(w, row, start + 2)
    w.streams.rewind()
    w.coupled = coupled
    return is_known
