"""Lets the methods of the user's classes take duals.

A function can be copied, but a class cannot: its instances would not be the copy's. So while a
lifted function runs, the class holds a switch in place of each method that needs lifting. A switch
calls the lifted method in that thread and the user's own in any other, and is then taken out again.
"""

import functools
from collections import Counter
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from types import FunctionType, MethodType
from typing import Any

from .._locks import BOOKKEEPING
from .._numbers.number import Function

Lift = Callable[[Function], Function]
Place = tuple[type, str]

_lift: ContextVar[Lift | None] = ContextVar("lift", default=None)
_users: Counter[Place] = Counter()  # calls under way that need the switch there
_displaced: dict[Place, object] = {}


def members_of(cls: type) -> dict[str, object]:
    """As the user wrote them, whatever other threads are doing."""
    with BOOKKEEPING:
        return {name: _displaced.get((cls, name), member) for name, member in vars(cls).items()}


class _Switch:
    def __init__(self, function: Function) -> None:
        self._function = function
        functools.update_wrapper(self, function)

    def __call__(self, /, *arguments: Any, **options: Any) -> Any:
        lift, function = _lift.get(), self._function
        return (function if lift is None else lift(function))(*arguments, **options)

    def __get__(self, instance: object, owner: type | None = None) -> Function:
        return self if instance is None else MethodType(self, instance)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another thread may be sending the class to a worker."""
        return next, (iter([self._function]),)


def _switched(member: Any, lift: Lift) -> object:
    """A class's member with switches in it, or the member itself if it needs none."""
    if isinstance(member, FunctionType):
        return member if lift(member) is member else _Switch(member)
    if type(member) in (staticmethod, classmethod):
        parts = [member.__func__]
    elif type(member) is property:
        parts = [member.fget, member.fset, member.fdel]
    else:
        return member
    switched = [_switched(part, lift) for part in parts]
    return member if switched == parts else type(member)(*switched)


def _is_a_guard(cls: type, name: str) -> bool:
    """Whether it only keeps a dataclass frozen. It names ``type``, but is not worth a switch."""
    return (
        name in ("__setattr__", "__delattr__")
        and "__dataclass_fields__" in vars(cls)
        and vars(cls)["__dataclass_params__"].frozen
    )


class Methods:
    """The methods of ``classes`` that ``lift`` changes."""

    def __init__(self, classes: Iterable[type], lift: Lift) -> None:
        self._lift = lift
        members = {(cls, name): x for cls in classes for name, x in members_of(cls).items()}
        switches = {at: _switched(x, lift) for at, x in members.items() if not _is_a_guard(*at)}
        self._switches = {place: x for place, x in switches.items() if x is not members[place]}

    def lifted_during(self, function: Function) -> Function:
        if not self._switches:
            return function

        @functools.wraps(function)
        def call(*arguments: Any, **options: Any) -> Any:
            token, placed = _lift.set(self._lift), list[Place]()
            try:
                self._put_in(placed)
                return function(*arguments, **options)
            finally:
                _take_out(placed)
                _lift.reset(token)

        return call

    def _put_in(self, placed: list[Place]) -> None:
        with BOOKKEEPING:
            for place, switch in self._switches.items():
                cls, name = place
                _displaced.setdefault(place, vars(cls)[name])
                _users[place] += 1
                placed.append(place)
                type.__setattr__(cls, name, switch)


def _take_out(placed: list[Place]) -> None:
    with BOOKKEEPING:
        for place in placed:
            _users[place] -= 1
            if not _users[place]:
                type.__setattr__(*place, _displaced.pop(place))
                del _users[place]
