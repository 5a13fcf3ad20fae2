"""The ``s`` that a rewritten graph hands to the user's functions."""

from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import Any

import numpy as np

from .._numbers.dual import Dual
from .draws import DualRandom


def view_class(
    variables: Iterable[str], params: Iterable[str], seeds: Mapping[str, str], G: str, zero: Any
) -> Any:
    """The same state, but the clock, the draws and the chosen parameters are duals."""

    def initialise(self: Any, s: Any) -> None:
        self._s = s
        self._random = DualRandom(s.random._source, zero)
        s._view = self

    members: dict[str, Any] = {
        "__slots__": ("_s", "_random"),
        "__init__": initialise,
        "now": property(lambda self: Dual(self._s.now, getattr(self._s, G))),
        "random": property(attrgetter("_random")),
        **{name: property(attrgetter(f"_s.{name}")) for name in params},
        **{name: _seed(variable) for name, variable in seeds.items()},
        **{name: _variable(name) for name in variables},
    }
    return type("State", (), members)


def _seed(variable: str) -> property:
    def read(self: Any) -> Any:
        value = getattr(self._s, variable)
        if type(value) is np.ndarray:
            value = value.view()
            value.flags.writeable = False
        return value

    return property(read)


def _variable(name: str) -> property:
    def write(self: Any, value: Any) -> None:
        setattr(self._s, name, roomy(value) if type(value) in _NESTS else value)

    return property(attrgetter(f"_s.{name}"), write)


_NESTS = (np.ndarray, list, dict)


def roomy(value: Any) -> Any:
    """An array of floats has no room for duals, so make it an array of objects."""
    if type(value) is np.ndarray:
        return value.astype(object) if value.dtype.kind == "f" else value
    if type(value) in (list, dict):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if type(item) in _NESTS and (changed := roomy(item)) is not item:
                value[key] = changed
    return value
