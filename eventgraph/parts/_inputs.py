"""Takes a part's arguments as people hold them, through the checks that parameters have."""

import math
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

import eventgraph as eg


def as_numbers(name: str, given: Any) -> Any:
    """A number, or a vector that is read by position. A column's index is not used."""
    if isinstance(given, Mapping | Set):
        raise eg.ModelError(
            f"The {name} is a {type(given).__name__}, whose order may not be the one meant. Give "
            "a list, in order, such as [table[key] for key in sorted(table)]."
        )
    if hasattr(given, "reset_index"):
        given = given.reset_index(drop=True)
    elif np.iterable(given) and not hasattr(given, "__len__"):
        given = list(given)
    try:
        value = eg.EventGraph(params={"x": given}).params["x"]
    except eg.ModelError as error:
        problem = str(error).replace("parameter 'x'", name).replace("but x[", "but its item [")
        raise eg.ModelError(problem.replace("but x ", "but it ")) from None
    if np.ndim(value) > 1:
        raise eg.ModelError(
            f"The {name} is a table of shape {value.shape}. Give one column of it, or one list."
        )
    return value


def as_counts(name: str, given: Any) -> Any:
    """Whole floats, such as ``np.ceil`` gives, become integers, which have no derivative."""
    value = np.asarray(as_numbers(name, given))
    is_whole = np.isfinite(value).all() and (value % 1 == 0).all()
    return (value.astype(int) if is_whole else value).tolist()


def check_count(name: str, value: Any, least: int) -> None:
    """For a part's ``validate``."""
    if not (value >= least and (value == math.inf or value % 1 == 0)):
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value}.")
