"""Labelled parameters. A label that is known when compiling costs nothing at run time."""

import numbers
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._model import views
from ..._model.names import Group
from .mappings import Mapping
from .primitives import ByValue, StandIn, caution


@dataclass(frozen=True, eq=False)
class _View(ByValue, StandIn):
    _s: Any
    _group: Group

    @property
    def _kind(self) -> Hashable:
        return self._group

    def _real(self) -> object:
        return None  # as for any value that cannot be thawed

    def _pairs(self) -> Iterator[tuple[Any, Any]]:
        return ((label, getattr(self._s, name)) for label, name in self._group.names.items())

    def __len__(self) -> int:
        return len(self._group.names)


class LabelledStandIn(_View, Mapping, imitates=dict, is_default=False):  # type: ignore[misc]
    def _lookup(self, key: Any, otherwise: Callable[[], Any]) -> Any:
        names = self._group.names
        return getattr(self._s, names[key]) if key in names else otherwise()

    def __contains__(self, key: Any) -> bool:
        return key in self._group.names

    def __iter__(self) -> Iterator[Any]:
        return iter(self._group.names)

    def __setitem__(self, key: Any, value: Any) -> None:
        raise TypeError

    def __delitem__(self, key: Any) -> None:
        raise TypeError

    def copy(self) -> Any:
        return dict(self._pairs())


class LabelledSeriesStandIn(_View, imitates=views.LabelledSeries, is_default=False):
    @property
    def iloc(self) -> Any:
        return np.array(list(self))

    def __getitem__(self, key: Any) -> Any:
        names = self._group.names
        if isinstance(key, slice | list | np.ndarray):
            return self.iloc[key]
        if self._group.ambiguity and isinstance(key, numbers.Integral):
            caution(self._group.ambiguity)
        if key in names:
            return getattr(self._s, names[key])
        if self._group.has_positions and isinstance(key, numbers.Integral):
            return list(self)[key]
        raise KeyError

    def __iter__(self) -> Iterator[Any]:
        return (getattr(self._s, name) for name in self._group.names.values())

    def items(self) -> Iterator[tuple[Any, Any]]:
        return self._pairs()

    def _attribute(self, name: str) -> Any:
        return getattr(self.iloc, name)
