"""Where entities end."""

from typing import Any

import eventgraph as eg

from ._times import Function, names_entity


def sink(since: Function | None = None) -> eg.EventGraph:
    """Takes the entities that ``enter``, and measures their ``count``.

    Args:
        since: A function ``(s, entity)`` that gives the time at which an entity came. The sink
            then also measures the mean ``stay``.
    """
    g = eg.EventGraph("Sink")

    @g.event
    def enter(s: eg.State, entity: Any) -> None: ...

    g.total("count", at=enter)
    g._be_a_stage("sink", entry="enter")
    if since is not None:
        if not names_entity("since", since):
            raise eg.ModelError("since must read the entity: lambda s, entity: entity.arrived.")
        g.average("stay", lambda s, entity: s.now - since(s, entity), at=enter)
    return g
