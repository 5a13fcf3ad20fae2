"""The events that all of a graph's processes share, by which one wakes another.

Which process a turn or a timer belongs to is known only during the run. So its event leads to
``wake``, and that has an edge to each place where a process can wait for one. ``interrupt`` and
``retry`` lead to places in the same way. A diagram shows none of these.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from .._model.builder import Builder
from .._model.declarations import State
from .._model.listeners import Listener
from .._model.stages import total_of
from ._blocks import Wait
from ._forms import WAKING, uncaught
from ._instances import NOWHERE, Instance, Timer
from ._pools import add_offer, needs_start
from ._resources import Turn, holder_of

WAKE, TIMEOUT, INTERRUPT, RETRY = (
    f"processes.{name}" for name in ("wake", "timeout", "interrupt", "retry")
)
Test = Callable[[State, Instance], Any]


class Place(NamedTuple):
    """A wait, with the events that end it."""

    wait: Wait
    cls: type[Instance]
    is_ready: Test | None
    resumed: str
    interrupted: str | None


def add_wake(g: Builder, places: Iterable[Place]) -> None:
    """An instance goes on behind whatever is already due, and only if its wait is then over."""

    def wake(s: State, _instance: Instance) -> None:
        s._way = _instance._place

    g.event(wake, name=WAKE)
    for place in places:
        if place.wait.watched and not place.wait.is_polled:
            passing = {"_instance": _as_own(place.cls)}
            g.edge(WAKE, place.resumed, when=is_way(place.wait.place), delay=0, passing=passing)


def add_timeout(g: Builder) -> None:
    def timeout(s: State, timer: Timer) -> None:
        timer._is_done = True

    g.event(timeout, name=TIMEOUT, priority=WAKING)
    g.edge(TIMEOUT, WAKE, passing={"_instance": lambda s, timer: timer._waiter})


def add_interrupt(g: Builder, places: Sequence[Place]) -> None:
    """An instance that has ended since it was interrupted is left alone."""
    handled = tuple(x.wait.place for x in places if x.interrupted)
    lines = {x.wait.place: x.wait.where for x in places}

    def interrupt(s: State, _instance: Instance, cause: object) -> None:
        s._way, _instance._cause = _instance._place, cause
        if _instance.is_alive and s._way not in handled:
            raise uncaught(_instance, lines[s._way], cause)

    g.event(interrupt, name=INTERRUPT, priority=WAKING)
    for place in places:
        if place.interrupted:
            passing = {"_instance": _as_own(place.cls)}
            g.edge(INTERRUPT, place.interrupted, when=is_way(place.wait.place), passing=passing)


def add_retry(g: Builder, places: Sequence[Place], deaf_to: Iterable[str]) -> None:
    """After any event, the first whose condition holds goes on. That is an event too, so the rest
    are then tried on the state that it left."""
    is_ready = total_of([_readiness(place) for place in places])

    def retry(s: State) -> None:
        s._is_retrying, s._way, s._chosen = False, NOWHERE, None
        for instance in s._polled:
            if is_ready(s, instance):
                s._way, s._chosen = instance._place, instance
                return

    g._keep_hidden(_polled=[], _is_retrying=False, _chosen=None)
    g.event(retry, name=RETRY, priority=WAKING)
    for place in places:
        passing = {"_instance": _chosen(_as_own(place.cls))}
        g.edge(RETRY, place.resumed, when=is_way(place.wait.place), passing=passing)
    deaf = frozenset((WAKE, INTERRUPT, RETRY, *deaf_to))
    g._graph.listeners.append(Listener(RETRY, _needs_retry, deaf))


def _needs_retry(s: State) -> bool:
    """It notes that its edge is taken, so that ``retry`` is never pending twice."""
    if s._is_retrying or not s._polled:
        return False
    s._is_retrying = True
    return True


def _readiness(place: Place) -> Test:
    cls, number, is_ready = place.cls, place.wait.place, place.is_ready
    assert is_ready is not None

    def test(s: State, instance: Instance) -> bool:
        if isinstance(instance, cls):
            return instance._place == number and bool(is_ready(s, instance))
        return False

    return test


def add_resource(g: Builder, name: str, preempts: bool) -> None:
    def waiter(s: State) -> Instance | None:
        found: Instance | None = getattr(s, name)._started._waiter
        return found

    def known_waiter(s: State) -> Instance:
        return _known(waiter(s))

    def loser(s: State, cause: Turn) -> Instance:
        return _known(holder_of(cause))

    passing = {"_instance": known_waiter}
    g.edge(f"{name}.start", WAKE, when=lambda s: waiter(s) is not None, passing=passing)
    if preempts:
        ousted = {"cause": lambda s: getattr(s, name)._ousted}
        g.edge(f"{name}.offer", INTERRUPT, each=ousted, passing={"_instance": loser})


def add_uses(
    g: Builder, event: str, requests: set[str], releases: set[str], preempts: Mapping[str, bool]
) -> None:
    """The edges from a piece to the resources that it may request or release."""

    def add(name: str) -> None:
        def pool(s: State) -> State:
            return getattr(s, name)

        if name in requests:
            g.edge(event, f"{name}.start", when=lambda s: needs_start(pool(s)))
        if name in releases or (name in requests and preempts[name]):
            add_offer(g, event, f"{name}.offer", pool, preempts[name])

    for name in preempts:
        add(name)


def is_way(number: int) -> Callable[[State], bool]:
    return lambda s: bool(s._way == number)


# These tell the compiler what is known of an instance, which spares it code for the other cases.


def _known(instance: Instance | None) -> Instance:
    assert instance is not None
    return instance


def _as_own(cls: type[Instance]) -> Callable[[State, Instance], Instance]:
    def own(s: State, _instance: Instance) -> Instance:
        assert isinstance(_instance, cls)
        return _instance

    return own


def _chosen(own: Callable[[State, Instance], Instance]) -> Callable[[State], Instance]:
    return lambda s: own(s, s._chosen)
