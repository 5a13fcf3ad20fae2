"""The events that a station's options add: reneging, finite room, shifts and breakdowns."""

import math
from bisect import insort_left
from typing import Any

import eventgraph as eg

from ._times import Function, names_entity
from ._visits import Visit, interrupt


def _limit(patience: Function) -> Function:
    is_own = names_entity("patience", patience)
    return (lambda s: patience(s, entity=s.job.entity)) if is_own else patience


def add_reneging(g: eg.EventGraph, joined: eg.Event, patience: Function, may_refuse: bool) -> None:
    @g.event
    def renege(s: eg.State, entity: Any, job: Visit) -> None:
        s.line.remove(job)

    g._tied_edge(
        "leaving",
        joined,
        renege,
        when=(lambda s: not s.is_full) if may_refuse else None,
        delay=_limit(patience),
        passing={"entity": lambda s: s.job.entity, "job": lambda s: s.job},
    )
    g.cancel("start", renege, matching={"job": lambda s: s.job})
    g.total("reneged", at=renege)


def add_room(g: eg.EventGraph, departures: list[eg.Event], blocks: bool) -> None:
    @g.event
    def lose(s: eg.State, entity: Any) -> None: ...

    is_lost = (lambda s, sender: s.is_full and sender is None) if blocks else lambda s: s.is_full
    g.edge("enter", lose, when=is_lost, passing={"entity": lambda s, entity: entity})
    g.total("lost", at=lose)
    if blocks:
        g.edge("enter", "admit", when=lambda s: not s.is_full)
        for event in departures:
            g.edge(
                event, "admit", when=lambda s: s.capacity - s.busy - len(s.line) <= len(s.outside)
            )
        g.time_average("blocked", lambda s: len(s.outside))


def startable(s: eg.State) -> range:
    return range(int(min(len(s.line), s.servers - s.busy)))


def add_shifts(g: eg.EventGraph, fails: bool) -> None:
    @g.event
    def shift(s: eg.State, k: int) -> None:
        s.servers = s.shifts.iloc[k] if hasattr(s.shifts, "iloc") else s.shifts[k]

    following = {"k": lambda s, k: (k + 1) % len(s.shifts)}
    # With no delay, this could come between an entity's arrival at time 0 and its start.
    g._tied_edge("roster", "run", shift, delay=0, passing={"k": 0})
    g._tied_edge("roster", shift, shift, delay=lambda s: s.period, passing=following)
    g.edge(shift, "start", each={"_": startable}, when=(lambda s: s.is_up) if fails else None)


def add_breakdowns(
    g: eg.EventGraph, uptime: Function, repair: Function | None, order: Function | None
) -> None:
    @g.event
    def fail(s: eg.State) -> None:
        s.is_up = False
        while s.serving:
            job = s.serving.pop()
            interrupt(s, job)
            if order is not None:
                insort_left(s.line, job, key=order)
            else:
                s.line.appendleft(job)

    @g.event
    def resume(s: eg.State) -> None:
        if s.is_up:
            raise ValueError("a station can resume only after it has failed")
        s.is_up = True

    def noted(time: Function) -> Function:
        """It notes whether the cycle goes on, since an infinite delay schedules nothing."""

        def delay(s: eg.State) -> Any:
            length = time(s)
            s._is_cycling = not math.isinf(length)
            return length

        return g._shown_as(time, delay)

    g._keep_hidden(_is_cycling=False)
    g._tied_edge("leaving", "run", fail, delay=noted(uptime))
    g.cancel(fail, "leave", all=True)
    if repair is not None:
        g._tied_edge("ending", fail, resume, delay=noted(repair))
    g.edge(resume, "start", each={"_": startable})
    g._tied_edge("leaving", resume, fail, delay=noted(uptime))
    g.time_average("down", lambda s: not s.is_up)
