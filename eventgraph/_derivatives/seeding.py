"""What every rewrite does: it calls the user's functions with the chosen parameters as duals."""

import copy
from collections.abc import Callable, Container, Mapping
from typing import Any

import numpy as np

from .._errors import ModelError, SimulationError
from .._model.graph import Graph
from .._model.lifting import DualLifter
from .._model.plan import fresh_copy, functions_of
from .._model.room import Room
from .._numbers.dual import TAPED_SIZE, Dual, tangent_of
from .._numbers.dual_array import DualArray, Floats, dual_of
from .lanes import Lane, numbered

ALREADY_REWRITTEN = "This graph was made by eg.ipa. Differentiate the original instead."


def unused_name(name: str, graph: Graph) -> str:
    return _set_apart(name, _names_in(graph))


def _names_in(graph: Graph) -> set[str]:
    of_events = (name for event in graph.events.values() for name in event.parameters)
    return {*graph.state, *graph.params, *graph.parts, *of_events}


def _set_apart(name: str, *used: Container[str]) -> str:
    """``name``, with as many underscores after it as it needs."""
    while any(name in names for names in used):
        name += "_"
    return name


def _seed(tangents: Floats) -> Dual | DualArray:
    nothing = np.full(tangents.shape[:-1], -0.0)  # adding 0.0 would lose the sign of a zero
    return DualArray(nothing, tangents) if nothing.shape else dual_of(nothing.item(), tangents)


class _FullSeed:
    """Seeds with a float for each lane take lanes² floats, so each is made only as it is copied."""

    def __init__(self, numbers: Floats, lanes: int) -> None:
        self._numbers, self._lanes = numbers, lanes

    def __deepcopy__(self, memo: object) -> Dual | DualArray:
        return _seed(1.0 * (self._numbers[..., None] == np.arange(1, self._lanes + 1)))


class Seeding:
    """Starts ``result``, a graph with the original's state and a seed for each chosen parameter.

    The compiler reads the user's functions as they are. The Python executor needs them lifted.
    """

    def __init__(
        self,
        graph: Graph,
        params: Mapping[str, Any],
        state: Mapping[str, Any],
        lanes: tuple[Lane, ...],
        for_compiler: bool,
        is_taped: bool = False,
    ) -> None:
        if graph.derivation is not None:
            raise ModelError(ALREADY_REWRITTEN)
        self.graph, self.lanes, self.is_taped = graph, lanes, is_taped and for_compiler
        self._has_taped_twin = is_taped  # so the Python executor will seldom run this one
        self.zero = tangent_of(TAPED_SIZE if self.is_taped else len(lanes))
        self.result = Graph(graph.name, dict(params))
        self.lift: Callable[[Any], Any] = lambda function: function
        self.room: Room | None = None
        if for_compiler:
            self.result.state = fresh_copy(state)
        else:
            lifter = DualLifter(len(lanes), [state, *(f for _, f in functions_of(graph))])
            self.lift, self.room, self.result.state = lifter, lifter.room, lifter.state(state)
        self._declared = _names_in(graph)
        self.seeds: dict[str, str] = {}

    @property
    def key(self) -> tuple[object, ...]:
        """What, with the original, fixes the seeds."""
        return self.lanes, tuple(np.shape(self.result.params[name]) for name in self.seeds)

    def new_variable(self, name: str, value: object) -> str:
        name = _set_apart(name, self._declared, self.result.state, self.result.params)
        self.result.state[name] = value
        return name

    def add_seeds(self) -> None:
        """A state variable for each parameter as a dual. ``run`` adds in its value."""
        for parameter, numbers in numbered(self.lanes, self.result.params).items():
            seed: object = _FullSeed(numbers, len(self.lanes))
            if self.is_taped:  # each item is its lane's leaf, with a weight of 1
                seed = _seed(np.stack([numbers, np.sign(numbers)], axis=-1))
            elif not self._has_taped_twin:
                seed = copy.deepcopy(seed)
            self.seeds[parameter] = self.new_variable(f"_seed_{parameter}", seed)

    def seeder(self, is_relative: bool = False) -> Callable[[Any], None]:
        """What ``run`` does first. A relative seed's tangent is its lane's ``scale_in``, not 1."""
        is_seeded = self.new_variable("_is_seeded", False)
        add_values = _adding_values(list(self.seeds.items()), is_relative)

        def seed(s: Any) -> None:
            if not getattr(s, is_seeded):
                add_values(s)
                setattr(s, is_seeded, True)

        return seed


def _adding_values(seeds: list[tuple[str, str]], is_relative: bool) -> Callable[[Any], None]:
    """A tree of calls and not a loop, so that the compiler keeps each parameter's type apart."""
    if len(seeds) > 1:
        first, second = (_adding_values(half, is_relative) for half in (seeds[::2], seeds[1::2]))
        return lambda s: first(s) or second(s)
    [(parameter, variable)] = seeds

    def add_value(s: Any) -> None:
        unit, value = getattr(s, variable), getattr(s, parameter)
        if not isinstance(unit, Dual) and len(unit) != len(value):
            raise SimulationError(f"{parameter!r} has changed length. Call eg.ipa again.")
        if is_relative:
            unit = unit * (abs(value) + (value == 0))
        setattr(s, variable, unit + value)

    return add_value
