"""Lets the standard ``pickle`` save results that hold a model's own objects.

A trace, a log or a parameter's labels may hold lambdas, or instances of a class that was made
inside a function. The standard ``pickle`` saves functions and classes by name, and these have none
that it can find. So they go through ``cloudpickle``.
"""

import copy
import pickle
from collections.abc import Callable
from typing import Any, Self, SupportsIndex, cast


def is_picklable(value: object) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


class Portable:
    """A base for results. Whatever the standard ``pickle`` can save, it still does."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        parts = self._parts()
        if is_picklable(parts):
            return _rebuilt, parts
        import cloudpickle

        return _loaded, (cloudpickle.dumps(parts),)

    def __copy__(self) -> Self:
        return cast(Self, _rebuilt(*self._parts()))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return cast(Self, _rebuilt(*copy.deepcopy(self._parts(), memo)))

    def _parts(self) -> tuple[type, dict[str, Any], list[Any]]:
        return type(self), vars(self), list(self) if isinstance(self, list) else []


def _rebuilt(cls: Any, attributes: dict[str, Any], items: list[Any]) -> Any:
    result = cls.__new__(cls)
    vars(result).update(attributes)
    if items:
        result.extend(items)
    return result


def _loaded(parts: bytes) -> Any:
    return _rebuilt(*pickle.loads(parts))
