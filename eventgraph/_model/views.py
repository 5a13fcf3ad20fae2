"""``s.desk`` and ``s.stay``: views that read and write the flat names of whatever ``s`` they wrap.

The compiler has its own version of each, which costs nothing at run time.
"""

import functools
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._printing import printable
from .declarations import State
from .draws.arrays import shaped
from .names import Group, groups_of


@dataclass(frozen=True, eq=False)
class Scope:
    """One inclusion. ``names`` has the including graph's name for each of the part's own."""

    name: str
    title: str
    names: Mapping[str, str]
    members: Mapping[str, "Member"]

    @functools.cached_property
    def view_class(self) -> type:
        members = {name: forwarded(flat) for name, flat in self.names.items()}
        members |= properties(self.members)
        members["now"] = property(lambda view: view._s.now)
        members["_warmup"] = property(lambda view: view._s._warmup)
        members["_max_pending"] = property(lambda view: view._s._max_pending)
        members["random"] = property(lambda view: view._s.random._within(self.name))
        return type("State", (_PartView,), {"__slots__": (), "_scope": self, **members})

    def __reduce__(self) -> tuple[Any, ...]:
        return Scope, (self.name, self.title, self.names, self.members)


Member = Scope | Group


def members_of(params: Iterable[str], parts: Mapping[str, Scope]) -> dict[str, Member]:
    """What ``s`` has besides its variables, parameters, clock and draws."""
    return {**groups_of(params), **parts}


def view_of(member: Member, s: State) -> Any:
    if isinstance(member, Scope):
        return member.view_class(s)
    return (LabelledSeries if member.is_series else Labelled)(s, member)


def properties(members: Mapping[str, Member]) -> dict[str, property]:
    return {name: property(functools.partial(view_of, x)) for name, x in members.items()}


def forwarded(name: str) -> property:
    """An attribute of a view, which is that of its ``_s``. The name may be any string."""
    return property(lambda view: getattr(view._s, name), lambda view, x: setattr(view._s, name, x))


class _PartView:
    __slots__ = ("_s",)
    _scope: Scope

    def __init__(self, s: State) -> None:
        self._s = s


def path_of(s: Any) -> str:
    """What comes before a name, to make it the whole graph's."""
    return f"{path_of(s._s)}{s._scope.name}." if isinstance(s, _PartView) else ""


class UnknownLabel(KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


class Labelled(Mapping[Hashable, Any]):
    """A parameter that was given as a dict."""

    def __init__(self, s: State, group: Group) -> None:
        self._s, self._group = s, group

    def __getitem__(self, label: Hashable) -> Any:
        if label not in self._group.names:
            raise UnknownLabel(self._group.unknown(label))
        return getattr(self._s, self._group.names[label])

    def __contains__(self, label: object) -> bool:
        return label in self._group.names

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._group.names)

    def __len__(self) -> int:
        return len(self._group.names)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """``isinstance`` takes it for a dict, as compiled code does."""
        return dict

    def copy(self) -> dict[Hashable, Any]:
        return dict(self.items())

    def __or__(self, other: dict[Hashable, Any]) -> dict[Hashable, Any]:
        return self.copy() | other

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        """A copy of the state must not take the whole of ``s`` with it."""
        return dict, (list(self.items()),)

    def __repr__(self) -> str:
        return printable(repr(self.copy()))


class LabelledSeries(NDArrayOperatorsMixin):
    """A parameter that was given as a Series. But for its labels, it is an array of its values."""

    def __init__(self, s: State, group: Group) -> None:
        self._s, self._group = s, group

    @property
    def iloc(self) -> Any:
        return shaped(list(self), len(self))

    def __getitem__(self, key: Any) -> Any:
        group = self._group
        if isinstance(key, slice | list | np.ndarray):
            return self.iloc[key]
        if key in group.names:
            return getattr(self._s, group.names[key])
        if group.has_positions and key in range(-len(self), len(self)):
            return getattr(self._s, group.leaves[key])
        raise UnknownLabel(group.unknown(key))

    def items(self) -> Iterator[tuple[Hashable, Any]]:
        return zip(self._group.names, self, strict=True)

    def __iter__(self) -> Iterator[Any]:
        return (getattr(self._s, name) for name in self._group.names.values())

    def __len__(self) -> int:
        return len(self._group.names)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.iloc, name)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(list(self), dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *given: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*_unlabelled(given), **options)

    def __array_function__(
        self, function: Callable[..., Any], types: Any, given: Any, options: dict[str, Any]
    ) -> Any:
        return function(*_unlabelled(given), **{k: _unlabelled(x) for k, x in options.items()})

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of the state must not take the whole of ``s`` with it."""
        values = {name: getattr(self._s, name) for name in self._group.names.values()}
        return LabelledSeries, (SimpleNamespace(**values), self._group)

    def __repr__(self) -> str:
        return printable(repr(dict(self.items())))


def _unlabelled(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_unlabelled, value))
    return value.iloc if isinstance(value, LabelledSeries) else value


def namespace(values: Mapping[str, Any], members: Mapping[str, Member]) -> Any:
    """An object that has the values as attributes, and views of them."""
    result = type("Parameters", (), properties(members))()
    vars(result).update(values)
    return result
