"""An entity's visit to a station: its place in the line, and how its service is interrupted."""

from bisect import insort_left
from dataclasses import dataclass
from typing import Any

import eventgraph as eg


@dataclass(eq=False)
class Visit:
    """An entity at a station. The last three fields are for service that can be interrupted."""

    entity: Any
    since: float
    priority: float = 0
    is_new: bool = True
    left: float = 0.0
    due: float = 0.0


def by_priority(job: Visit) -> float:
    return job.priority


def resumed_first(job: Visit) -> tuple[bool, float]:
    """Where nobody pre-empts, work that a failure stopped keeps its claim on a server."""
    return job.is_new, job.priority


def has_nan(priority: Any) -> bool:
    return any(x != x for x in priority) if isinstance(priority, tuple) else priority != priority


def preempt(s: eg.State) -> None:
    """Of those in service, the last in priority gives way; of equals, the last to start.

    Nobody does while more are busy than are on duty, and nor does one who is just finishing.
    """
    s.ousted = None
    if s.busy <= s.servers < s.busy + len(s.line):
        # Free servers go to the head of the line, so the first who would have none must outrank it.
        claim = max(s.job.priority, s.line[int(s.servers - s.busy)].priority)
        for visit in s.serving:
            is_last = s.ousted is None or visit.priority >= s.ousted.priority
            if is_last and visit.priority > claim and visit.due != s.now:
                s.ousted = visit
    if s.ousted is not None:
        s.serving.remove(s.ousted)
        interrupt(s, s.ousted)
        insort_left(s.line, s.ousted, key=by_priority)


def interrupt(s: eg.State, job: Visit) -> None:
    job.is_new, job.left = False, job.due - s.now
    s.busy -= 1
