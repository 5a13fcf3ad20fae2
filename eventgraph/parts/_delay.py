"""A wait that needs no server."""

from collections.abc import Mapping
from typing import Any

import eventgraph as eg

from ._times import Settings, Time


def delay(time: Time, *, params: Mapping[str, Any] | None = None) -> eg.EventGraph:
    """Holds each entity for a ``time``, however many there are. It measures the mean ``present``.

    Args:
        time: If it is a function, it may name the ``entity``.
        params: Parameters for your function to read.
    """
    settings = Settings(params)
    duration = settings.time("time", time)
    g = eg.EventGraph("Delay", settings.params, {"present": 0})

    @g.event
    def enter(s: eg.State, entity: Any) -> None:
        s.present += 1

    @g.event
    def leave(s: eg.State, entity: Any) -> None:
        s.present -= 1

    g.edge(enter, leave, delay=duration, passing={"entity": lambda s, entity: entity})
    g.time_average("present", lambda s: s.present)
    g._be_a_stage(
        "part", ("present", lambda s: s.present, "leave"), entry="enter", exits=("leave",)
    )
    return g
