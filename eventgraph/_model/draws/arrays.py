"""Arrays of draws: ``size``, and arguments that broadcast."""

import functools
import inspect
import math
import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from ..._errors import SimulationError
from ..._numbers.dispatch import call_numpy
from ..._numbers.dual_array import DualArray, duals_in
from ..._numbers.straight_line import straight_line
from ..values import advice, first_non_number, shown
from .arguments import is_scalar

Method = TypeVar("Method", bound=Callable[..., Any])
# For each draw that takes arrays, the one that takes numbers.
BROADCASTING: dict[Callable[..., Any], Callable[..., Any]] = {}
MANY = 2**27  # items, which take a gigabyte


def broadcasting(draw: Method) -> Method:
    """Let a scalar draw take arrays and ``size``, as NumPy's do. It must be straight-line code."""
    signature = inspect.signature(draw)

    @functools.wraps(draw)
    def broadcast(self: object, *arguments: Any, **options: Any) -> Any:
        if not options and len(arguments) < count and all(map(is_scalar, arguments)):
            return draw(self, *arguments)
        given = signature.bind(self, *arguments, **options).arguments
        size, stream = given.pop("size", None), given.pop("stream", None)
        del given["self"]
        if size is None and all(map(is_scalar, given.values())):
            return draw(self, **given, stream=stream)
        for name, x in given.items():
            if not isinstance(x, DualArray) and not duals_in(x) and (found := first_non_number(x)):
                raise SimulationError(
                    f"s.random.{draw.__name__} needs numbers for {name}, but got "
                    f"{shown(found[1])}.{advice(found[1])}"
                )
        arrays = {name: np.asarray(x, dtype=object) for name, x in given.items()}
        shape = np.broadcast_shapes(*(x.shape for x in arrays.values())) if size is None else size
        arrays = {name: np.broadcast_to(x, shape) for name, x in arrays.items()}
        places = np.ndindex(np.empty(shape).shape)
        values = [draw(self, **{k: x[i] for k, x in arrays.items()}, stream=stream) for i in places]
        return shaped(values, shape)

    count = list(signature.parameters).index("size")
    BROADCASTING[broadcast] = straight_line(draw)
    return cast(Method, broadcast)


def count_of(size: Any) -> Any:
    count = math.prod(size) if isinstance(size, (tuple, list)) else size
    check_room(operator.index(count))
    return operator.index(count)


def check_room(count: int) -> None:
    """Ask for the memory at once, so that too much is refused before any has been filled."""
    if count > MANY:
        np.empty(count)


def array_of(values: Any) -> Any:
    """A new array, which keeps any derivatives."""
    has_duals = isinstance(values, DualArray) or duals_in(values)
    return call_numpy(np.array, (values,), {}) if has_duals else np.array(values)


def shaped(values: list[Any], size: Any) -> Any:
    return array_of(values).reshape(size)


def vectors(draw: Callable[[], list[Any]], length: int, size: Any) -> Any:
    """One vector, or an array of them along its last axis."""
    if size is None:
        return shaped(draw(), length)
    shape = (*size, length) if isinstance(size, (tuple, list)) else (size, length)
    return shaped([x for _ in range(count_of(size)) for x in draw()], shape)
