"""Turns what users give as parameters and state into the few forms that the executors know."""

import copy
import keyword
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import ModelError, suggest


def check_name(name: object, kind: str) -> None:
    if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
        raise ModelError(f"The {kind} {name!r} cannot be read as s.{name}. Use a Python name.")
    if name in ("now", "random") or name.startswith("_"):
        raise ModelError(
            f"The {kind} name {name!r} is reserved, as are now, random and names that start "
            "with an underscore. Rename it."
        )


def as_parameter(name: str, value: Any) -> Any:
    """A Python number, or a read-only array."""
    try:
        array = np.array(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise ModelError(
            f"The parameter {name!r} must be a number, or a list or array of numbers, not "
            f"{value!r}. Keep other values in the state or in a closure."
        )
    if np.isnan(array).any():
        raise ModelError(f"The parameter {name!r} is or holds NaN. Give it a number.")
    if array.ndim == 0:
        return array.item()
    array = array.astype({"b": bool, "f": float}.get(array.dtype.kind, int))
    array.flags.writeable = False
    return array


def as_state(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if type(value).__name__ == "Series" and hasattr(value, "to_numpy"):
        return value.to_numpy(copy=True)
    return value


def own_state(state: Mapping[str, Any]) -> dict[str, Any]:
    """A copy, in which variables that shared an object still do."""
    copies: dict[str, Any] = {}
    memo: dict[int, Any] = {}
    for name, value in state.items():
        try:
            copies[name] = copy.deepcopy(as_state(value), memo)
        except Exception as error:
            raise ModelError(
                f"The state variable {name!r} cannot be copied for each replication ({error}). "
                "Start it as None, and create it in `run`."
            ) from error
    return copies


def is_real(value: Any) -> bool:
    """Whether a parameter was given as a float, or as floats."""
    return bool(np.asarray(value).dtype.kind == "f")


def overridden(defaults: Mapping[str, Any], overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    if overrides is not None and not hasattr(overrides, "items"):
        raise ModelError(f"params must map names to values, as {{'gap': 2.0}}, not {overrides!r}.")
    params = dict(defaults)
    for name, given in ({} if overrides is None else overrides).items():
        if name not in defaults:
            raise ModelError(f"There is no parameter {name!r}. {suggest(name, defaults)}")
        value = as_parameter(name, given)
        if np.ndim(value) != np.ndim(defaults[name]):
            form = (
                "a number" if np.ndim(defaults[name]) == 0 else "a list or array like its default"
            )
            raise ModelError(f"The parameter {name!r} must be {form}, not {given!r}.")
        params[name] = as_parameter(name, value * 1.0) if is_real(defaults[name]) else value
    return params


def as_number(name: str, value: Any, least: float = -math.inf) -> float:
    """Check an argument that is a finite number."""
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and value >= least):
        bound = f" of at least {least:g}" if least > -math.inf else ""
        raise ModelError(f"{name} must be a finite number{bound}, not {value!r}.")
    return float(value)


def as_whole(name: str, value: Any, least: int = 1) -> int:
    """Check an argument that is a whole number. ``1e6`` will do."""
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if not (is_number and least <= value < math.inf and value == int(value)):
        raise ModelError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
