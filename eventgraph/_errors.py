"""The errors and warnings that users see."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Mapping
from types import FrameType
from typing import Any

from ._printing import printable

# How alike two of a part's names must be. At difflib's own 0.6, "servers" would pass for "service".
_MISSPELT = 0.75


class _Printable(Exception):
    """Its message can be printed, whatever names it quotes. ``args`` has them as they are."""

    def __str__(self) -> str:
        return printable(super().__str__())

    def __repr__(self) -> str:
        return printable(super().__repr__())


class EventGraphError(_Printable):
    """The base of every error that eventgraph raises.

    Attributes:
        finished: The work that had finished before the error, as the failed call would have
            returned it after Ctrl-C. None if there was none.
    """

    finished: Any = None


class ModelError(EventGraphError):
    """A graph or an argument is wrong. Raised before a run."""


class SimulationError(EventGraphError):
    """A run went wrong. If a model function raised, that exception is the ``__cause__``.

    Its attributes are the arguments with which ``Simulation`` repeats that run. They are None if
    no one run was at fault.

    Attributes:
        seed: The run's seed. In a search, it is not the one that was given.
        replication: The run's number.
        params: The value of every parameter in the run.
    """

    seed: int | None = None
    replication: int | None = None
    params: Mapping[str, Any] | None = None


class UnknownName(EventGraphError, KeyError):
    """A result has nothing by that name."""

    def __str__(self) -> str:
        return printable(str(self.args[0]))


class ModelWarning(_Printable, UserWarning):
    """The model runs, but probably not as its author meant."""


class BiasWarning(_Printable, UserWarning):
    """A derivative leaves out jumps of the sample path, so it cannot be trusted."""


def suggest(name: object, known: Iterable[str]) -> str:
    """The end of an error message about an unknown name."""
    names = list(known)
    for aliases in (getattr(x, "aliases", {}) for x in names):
        if str(name) in aliases:
            return f"The part shares {aliases[str(name)]!r} in its place. Use that name."
    part, _, own = str(name).rpartition(".")
    siblings = {x.removeprefix(f"{part}."): x for x in names if x.startswith(f"{part}.")}
    if siblings and part.replace(".", "_").isidentifier():
        if near := difflib.get_close_matches(own, siblings, n=1, cutoff=_MISSPELT):
            return f"Did you mean {siblings[near[0]]!r}?"
        return f"The part {part!r} has {', '.join(map(repr, siblings))}."
    near = difflib.get_close_matches(str(name), names, n=1)
    if near:
        return f"Did you mean {near[0]!r}?"
    return f"Known names: {', '.join(map(repr, names)) or 'none'}."


def warn(message: str, category: type[Warning] = ModelWarning) -> None:
    """Warn, pointing at the user's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("eventgraph."):
        level += 1
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=level)
