"""Checks of the graphs' arguments.

Each graph has one function that checks its parameters. The factory calls it on the defaults, and
the ``run`` event on whatever ``params=`` put in their place.
"""

import math
import warnings
from collections.abc import Callable, Collection, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

import eventgraph as eg


def floats(**given: Any) -> dict[str, Any]:
    return {name: float(_array(name, value, "a number", 0)) for name, value in given.items()}


def vectors(**given: Any) -> dict[str, Any]:
    return {name: _array(name, value, "a list of numbers", 1) for name, value in given.items()}


def counts(**given: Any) -> dict[str, Any]:
    """As integers where they are whole. The graph's check refuses the others."""
    return {name: int(x) if x.is_integer() else x for name, x in floats(**given).items()}


def table(name: str, value: Any, form: str, *dimensions: int) -> Any:
    """An array of finite floats, with at least one in it."""
    array = _array(name, value, form, *dimensions)
    if array.size == 0:
        raise eg.ModelError(f"{name} is empty. It must be {form}.")
    refuse_entries(name, array, ~np.isfinite(array), "finite numbers")
    return array


def refuse_entries(name: str, array: Any, is_wrong: Any, wanted: str) -> None:
    if is_wrong.any():
        index = np.argwhere(is_wrong)[0].tolist()
        raise eg.ModelError(f"{name} must hold {wanted}, but {name}{index} is {array[*index]}.")


def _array(name: str, value: Any, form: str, *dimensions: int) -> Any:
    try:
        array = None if isinstance(value, str | None) else np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = None
    if array is None or array.ndim not in dimensions:
        raise eg.ModelError(f"{name} must be {form}, not {value!r:.80}.")
    return array


def one_of(name: str, value: Any, options: Collection[str]) -> None:
    if not (isinstance(value, str) and value in options):
        listed = ", ".join(map(repr, options))
        raise eg.ModelError(f"{name} must be one of {listed}, not {value!r:.80}.")


def check_now(check: Callable[[Any], None], params: Mapping[str, Any]) -> None:
    try:
        check(SimpleNamespace(**params))
    except ValueError as error:
        raise eg.ModelError(str(error)) from None


def positive(**given: Any) -> None:
    for name, value in given.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be positive and finite, not {value}.")


def not_negative(**given: Any) -> None:
    for name, value in given.items():
        if not 0 <= value < math.inf:
            raise ValueError(f"{name} must be finite and not negative, not {value}.")


def finite(**given: Any) -> None:
    for name, value in given.items():
        if not -math.inf < value < math.inf:
            raise ValueError(f"{name} must be finite, not {value}.")


def whole(least: int, **given: Any) -> None:
    for name, value in given.items():
        if not least <= value < math.inf or value % 1 != 0:
            raise ValueError(f"{name} must be a whole number of at least {least}, not {value}.")


def length(size: int, **given: Any) -> None:
    for name, values in given.items():
        if len(values) != size:
            raise ValueError(f"{name} must have {size} entries, not {len(values)}.")


def warn_if_overloaded(load: float) -> None:
    if load >= 1 - 1e-12:
        warnings.warn(
            f"The load is {load:.4g}. At 1 or more there is no steady state: the backlog grows "
            "with the length of the run.",
            eg.ModelWarning,
            stacklevel=3,
        )


def require_steady_state(load: float) -> None:
    if load >= 1 - 1e-12:
        raise eg.ModelError(f"The load is {load:.4g}. At 1 or more there is no steady state.")
