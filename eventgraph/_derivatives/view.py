"""The ``s`` that a rewritten graph hands to the user's functions."""

from collections.abc import Callable, Mapping
from operator import attrgetter
from types import MappingProxyType
from typing import Any

import numpy as np

from .._compiler.prelude.primitives import stands_for
from .._model.draws import Random
from .._model.room import Room, has_floats
from .._model.views import properties
from .._numbers.dual_array import DualArray
from .._numbers.straight_line import straight_line
from .seeding import Seeding


def view_class(
    seeding: Seeding,
    now: Callable[[Any], Any],
    random: Callable[[Any, bool], Random],
    others: Mapping[str, property] = MappingProxyType({}),
) -> Any:
    """The same state, but the chosen parameters are duals, and the clock and draws are as given.

    A view's ``_timed`` is a twin for delays, whose draws may remember their laws.
    """
    graph, room = seeding.graph, seeding.room
    params = graph.params

    def initialise(self: Any, s: Any, is_timed: bool = False) -> None:
        self._s = s
        self._random = random(s, is_timed)
        self._random._state = self
        self._timed = self if is_timed else type(self)(s, is_timed=True)
        s._view = self

    members: dict[str, Any] = {
        "__slots__": ("_s", "_random", "_timed"),
        "__init__": initialise,
        "now": property(now),
        "random": property(attrgetter("_random")),
        **{
            name: property(_reader(name))
            for name in ("_tally", "_warmup", "_pending", "_max_pending")
        },
        **{name: property(_reader(name)) for name in params},
        **{name: _table(name, room) for name, x in params.items() if room and has_floats(x)},
        **{name: _seed(variable) for name, variable in seeding.seeds.items()},
        **{name: _variable(name, room) for name in graph.state},
        **properties(graph.members),
        **others,
    }
    return straight_line(type("State", (), members))


def _reader(name: str) -> Callable[[Any], Any]:
    """``attrgetter`` is quicker, but would take a part's or a label's name apart at its dots."""
    return attrgetter(f"_s.{name}") if name.isidentifier() else lambda self: getattr(self._s, name)


def _table(name: str, room: Room) -> property:
    return property(lambda self: roomy(getattr(self._s, name), room))


def _seed(variable: str) -> property:
    return property(lambda self: read_only(getattr(self._s, variable)))


def read_only(value: Any) -> Any:
    """If it is an array, one that refuses to be changed in place."""
    if type(value) is np.ndarray:
        value.flags.writeable = False
    return value.frozen() if type(value) is DualArray else value


@stands_for(read_only)
def _read_only_when_compiled(value: Any) -> Any:
    is_array = isinstance(value, np.ndarray)
    return value._read_only() if is_array else value


def _variable(name: str, room: Room | None) -> property:
    def write(self: Any, value: Any) -> None:
        needs_room = room is not None and type(value) in _NESTS
        setattr(self._s, name, roomy(value, room) if needs_room else value)  # type: ignore[arg-type]

    return property(_reader(name), write)


_NESTS = (np.ndarray, list, dict)


def roomy(value: Any, room: Room) -> Any:
    """Make room for duals in a plain array of floats, such as ``counts / 2`` gives."""
    if type(value) not in (list, dict):
        return room(value)
    if not room.is_outside(value):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if type(item) in _NESTS and (changed := roomy(item, room)) is not item:
                value[key] = changed
    return value
