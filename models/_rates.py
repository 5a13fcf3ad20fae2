"""Piecewise-constant rates of demand and production."""

import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import eventgraph as eg

from ._checks import refuse_entries, table

# Gives the duration and the rate of the n-th piece, counting from 0.
Piece = Callable[[eg.State, Any], tuple[Any, Any]]
Rates = Piece | ArrayLike
Level = Callable[[eg.State], Any]

# The default demand is on at the peak rate and off in turn, for exponential times.
PEAK, MEAN_ON, MEAN_OFF = 2.0, 1.0, 2.0


class Process(NamedTuple):
    piece: Piece
    mean: float = math.nan  # the long-run rate, where it is known
    end: float = math.inf  # when a history is used up


def demand_process(given: Rates | None) -> Process:
    if given is None:
        return Process(_on_off, PEAK * MEAN_ON / (MEAN_ON + MEAN_OFF))
    return _process("demand", given)


def production_process(given: Rates | None) -> Process:
    return _process("production", 0.0 if given is None else given)


def _on_off(s: eg.State, n: Any) -> tuple[Any, Any]:
    is_on = n % 2 == 0
    return s.random.exponential(MEAN_ON if is_on else MEAN_OFF), PEAK if is_on else 0.0


def _process(name: str, given: Rates) -> Process:
    if callable(given):
        return Process(_checked(name, given))
    form = "a rate, a list of rates, a list of pairs (duration, rate), or a function of s and n"
    rows = table(name, given, form, 0, 1, 2)
    refuse_entries(name, rows, rows < 0, "no negative numbers")
    if rows.ndim == 0:
        rate = float(rows)
        return Process(lambda s, n: (math.inf, rate), rate)
    if rows.ndim == 1:
        rows = np.column_stack([np.ones(len(rows)), rows])
    if rows.shape[1] != 2 or rows[:, 0].sum() == 0:
        raise eg.ModelError(f"{name} must be {form}, and cover some time.")
    # The last piece has no successor: the run's end closes it.
    durations, rates = np.append(rows[:-1, 0], math.inf), rows[:, 1].copy()
    return Process(lambda s, n: (durations[n], rates[n]), end=float(rows[:, 0].sum()))


def _checked(name: str, piece: Piece) -> Piece:
    try:
        inspect.signature(piece).bind("s", "n")
    except TypeError:
        form = "a function of s and n that gives (duration, rate)"
        raise eg.ModelError(f"{name} must be {form}.") from None

    def checked(s: eg.State, n: Any) -> tuple[Any, Any]:
        duration, rate = piece(s, n)
        if not (duration >= 0 and 0 <= rate < math.inf):
            raise ValueError(
                f"{name} must give a duration and a finite rate that are not negative, not "
                f"{duration} and {rate}."
            )
        return duration, rate

    return checked


def repeat(g: eg.EventGraph, change: eg.Event) -> None:
    """Fire ``change(s, n)`` at the start of each piece. It must set ``s.duration``."""
    g.edge("run", change, passing={"n": 0})
    g.edge(change, change, delay=lambda s: s.duration, passing={"n": lambda s, n: n + 1})


def stop_at(g: eg.EventGraph, end: float) -> Callable[[Level], Level]:
    """Cancel all that is pending when a history is used up, which ends a run with no ``until``.

    Returns a guard for a measure over time, which refuses to go on to a later ``until``.
    """
    if end == math.inf:
        return lambda level: level
    others = [name for name in g.events if name != "run"]
    stop = g.event(lambda s: None, name="stop")
    g.edge("run", stop, delay=end)
    for name in others:
        g.cancel(stop, name)

    def within(level: Level) -> Level:
        def guarded(s: eg.State) -> Any:
            if s.now > end * (1 + 1e-9):
                raise ValueError(f"until is past the history's end at {end:g}. Leave it out.")
            return level(s)

        return guarded

    return within
