"""The edges between parts."""

import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

import eventgraph as eg
from eventgraph.processes import Process

from ._inputs import as_numbers
from ._times import Function, names_entity

_SUM_TOLERANCE = 1e-6  # chances that were rounded to single precision, or to seven places, pass


class Included(Protocol):
    """What ``g.include`` returns."""

    @property
    def name(self) -> str: ...

    @property
    def events(self) -> Mapping[str, eg.Event]: ...

    def __getitem__(self, event: str) -> eg.Event: ...


End = Included | eg.Event


def connect(g: eg.EventGraph, *chain: End, when: Function | None = None) -> None:
    """Send each entity that leaves one part into the next.

    An event with the parameter ``entity`` can stand for a part, as ``desk["renege"]`` does. So can
    a process with that argument: an entity starts it, and leaves at its end.
    ``when`` is the condition of each edge.
    """
    _check_graph(g)
    if len(chain) < 2:
        raise eg.ModelError("connect needs two or more parts: connect(g, arrivals, desk, out).")
    for origin, target in itertools.pairwise(chain):
        leave = _port(origin, "leave")
        if "release" in _events(origin) and when is not None:
            raise eg.ModelError(
                f"{origin.name!r} holds each entity until it has somewhere to go, which when= "
                "does not ensure. Use route."
            )
        _join(g, origin, leave, target, when)


def route(
    g: eg.EventGraph,
    origin: End,
    targets: Sequence[End],
    *,
    chances: Sequence[float] | Function | None = None,
    by: Function | None = None,
) -> None:
    """Send each entity that leaves ``origin`` to one of ``targets``, through a new event of ``g``.

    Args:
        chances: The probability of each target, or a function that gives them.
        by: A function that gives the position of a target. False is 0 and True is 1.

    A function takes ``g``'s own ``s``, and may name the ``entity``.
    """
    _check_graph(g)
    if (chances is None) == (by is None) or not (by is None or callable(by)):
        raise eg.ModelError("route needs either chances=[...], or a rule by=lambda s, entity: ...")
    if not isinstance(targets, Sequence) or not targets:
        raise eg.ModelError(f"route needs a list of targets, not {targets!r}.")
    leave, count = _port(origin, "leave"), len(targets)
    name = f"after_{origin.name.replace('.', '_')}"
    if name in g._graph.events:
        raise eg.ModelError(f"{origin.name!r} already has a route. List all its targets in one.")

    def choose(s: eg.State, entity: Any, way: int) -> None:
        if not 0 <= way < count or way % 1 != 0:
            raise ValueError("a route's rule must give the position of one of its targets")

    fork = g.event(choose, name=name)
    way = by or (
        _by_function(g, name, chances, count) if callable(chances) else _by_list(chances, count)
    )
    g._tied_edge("move", leave, fork, passing={"entity": _entity, "way": way})
    for k, target in enumerate(targets):
        _join(g, origin, fork, target, lambda s, way, k=k: way == k)


def _by_function(g: eg.EventGraph, fork: str, chances: Function, count: int) -> Function:
    """``choice`` divides chances by their sum, so one that is not 1 is noted for a warning."""
    noted = f"_sum_{fork}"

    def choose(s: eg.State, given: Any) -> Any:
        if isinstance(given, dict):
            raise ValueError("a route's chances must be a list, with one for each target in order")
        way = s.random.choice(count, p=given)
        if abs(sum(given) - 1) > _SUM_TOLERANCE:
            setattr(s, noted, sum(given))
        return way

    g._keep_hidden(**{noted: 1.0})
    g._be_a_stage("route", name=fork, gauges={"sum": lambda s: getattr(s, noted)})
    if names_entity("chances", chances):
        return g._shown_as(
            lambda s, entity: s.random.choice(count, p=chances(s, entity=entity)),
            lambda s, entity: choose(s, chances(s, entity=entity)),
        )
    return g._shown_as(
        lambda s: s.random.choice(count, p=chances(s)), lambda s: choose(s, chances(s))
    )


def _by_list(chances: Any, count: int) -> Function:
    fixed = tuple(map(float, np.ravel(as_numbers("list of chances", chances))))
    if len(fixed) != count or min(fixed) < 0 or not math.isclose(sum(fixed), 1):
        raise eg.ModelError(
            f"route needs a chance for each of its {count} targets, and they must sum to 1, not "
            f"{chances!r}. To take them from parameters, give a function of s."
        )
    return lambda s: s.random.choice(count, p=fixed)


def _entity(s: eg.State, entity: Any) -> Any:
    return entity


def _join(
    g: eg.EventGraph, origin: End, leave: eg.Event, target: End, when: Function | None
) -> None:
    enter, sender = _port(target, "enter"), origin.name
    passing: dict[str, Any] = {"entity": _entity}
    release, inside = _events(origin).get("release"), _station_of(g, enter, "enter")
    if "admit" in inside and "sender" in enter.parameters:
        part = enter.name.removesuffix(".enter")
        if release is not None:
            passing["sender"] = sender
            g.edge(inside["admit"], release, when=_is_from(part, sender))
        elif "start" in _events(origin) and not isinstance(target, eg.Event):
            raise eg.ModelError(
                f"{part!r} blocks, so the station {sender!r} before it needs holds=True."
            )
        elif "start" in _events(origin) or "start" in _station_of(g, origin, "leave"):
            warnings.warn(
                f"{part!r} blocks, but what comes from {sender!r} is lost when it is full. Connect "
                "the station itself, with holds=True, and not its event. One inside another part "
                "is part['name'].",
                eg.ModelWarning,
                stacklevel=3,
            )
    elif release is not None:
        g.edge(leave, release, when=when)
    g._tied_edge("move", leave, enter, when=when, passing=passing)


def _is_from(part: str, sender: str) -> Function:
    if "." in part:
        return lambda s: getattr(s, f"{part}.sender") == sender
    return lambda s: getattr(s, part).sender == sender


def _events(end: End) -> Mapping[str, eg.Event]:
    return {} if isinstance(end, eg.Event) else end.events


def _station_of(g: eg.EventGraph, end: End, port: str) -> dict[str, eg.Event]:
    """Those events of its part that tell of a station, if it is that port of the part."""
    if not (isinstance(end, eg.Event) and end.name.endswith(f".{port}")):
        return {}
    names = {x: end.name.removesuffix(port) + x for x in ("start", "admit")}
    return {x: g._graph.events[name] for x, name in names.items() if name in g._graph.events}


def _port(end: End, name: str) -> eg.Event:
    if isinstance(end, eg.EventGraph) or not hasattr(end, "name"):
        raise eg.ModelError(f"Expected a part, as g.include returns, or an event; not {end!r}.")
    if isinstance(end, Process) and name == "leave":
        end = end["end"]
    event = end if isinstance(end, eg.Event) else end[name]
    if "entity" not in event.parameters:
        raise eg.ModelError(f"The event {event.name!r} has no parameter 'entity'. Use g.edge.")
    return event


def _check_graph(g: object) -> None:
    if not isinstance(g, eg.EventGraph):
        raise eg.ModelError(f"The graph comes first, before its parts, but {g!r} does.")
