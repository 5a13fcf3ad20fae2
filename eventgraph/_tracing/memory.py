"""Where a traced model keeps its state, its parameters and its events' attributes."""

import enum
import hashlib
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np
from sortedcontainers import SortedList

from .._model.plan import Plan
from .paths import Paths
from .places import Place
from .shapes import Array, Scalar, Slot, Widening
from .symbols import MayBe, Untraceable, containers_in


class Memory:
    """Three kinds of area, each a row of slots.

    The cells hold the state. The constants hold the parameters, then tables that functions
    read from outside. A record holds an event's attributes, those that a rewrite added first.
    """

    def __init__(self, plan: Plan, params: Mapping[str, Any], lanes: int) -> None:
        self.widening = Widening(lanes)
        self.initial = dict(plan.graph._state)
        self.variables = {name: self._slot_for(name, x) for name, x in self.initial.items()}
        containers = list(containers_in(self.initial))
        if len(set(map(id, containers))) < len(containers):
            raise Untraceable("the state holds one container in two places")
        self.redeclared: set[str] = set()
        self.constants = {name: self._constant_slot(np.asarray(x)) for name, x in params.items()}
        self.tables: dict[str, Any] = {}
        self.records: list[dict[str, Slot]] = []
        for vertex in plan.vertices:
            event, own = vertex.event, len(vertex.event.parameters) - plan.added
            names = event.parameters[own:] + event.parameters[:own]
            self.records.append({name: Slot(self.widening) for name in names})
            for name in event.parameters[0 if vertex is plan.first else own :]:
                self.records[-1][name].admit(event._defaults[name], by_value=True)

    def _slot_for(self, name: str, value: Any) -> Slot:
        slot = Slot(self.widening)
        try:
            slot.admit(value)
        except Untraceable as obstacle:
            raise Untraceable(f"the variable {name!r} {obstacle}") from None
        return slot

    def _constant_slot(self, array: Any, is_list: bool = False) -> Slot:
        slot = Slot(self.widening, shape=Scalar("flag" if array.dtype == bool else "number"))
        slot.may_be = MayBe.FLOAT if array.dtype.kind == "f" and not is_list else MayBe.INTEGER
        if array.ndim and not is_list:
            slot.may_be |= MayBe.NUMPY
        for length in reversed(array.shape):
            slot = Slot(self.widening, shape=Array(None if is_list else array.dtype, length, slot))
        return slot

    def redeclare(self, name: str, value: Any) -> None:
        """Let ``run`` give a variable its shape, in place of a placeholder such as None."""
        self.variables[name] = self._slot_for(name, value)
        self.initial[name] = _blank(value)
        self.redeclared.add(name)

    def add_table(self, values: Any) -> str:
        array = np.asarray(values)
        is_list = not isinstance(values, np.ndarray)
        digest = hashlib.blake2b(array.tobytes()).hexdigest()
        name = f"table {is_list} {array.dtype} {array.shape} {digest}"
        if name not in self.tables:
            self.tables[name] = array
            self.constants[name] = self._constant_slot(array, is_list)
        return name

    def place(self, paths: Paths, area: str, slots: Mapping[str, Slot], name: str) -> Place:
        return Place(paths, slots[name], area, offset_of(slots, name), (name,))

    def pack_constants(self, params: Mapping[str, Any]) -> Any:
        values = {**params, **self.tables}
        return np.concatenate(
            [np.empty(0), *(np.ravel(values[n]) for n in self.constants)], dtype=float
        )


def offset_of(slots: Mapping[str, Slot], name: str) -> int:
    offset = 0
    for other, slot in slots.items():
        if other == name:
            break
        offset += slot.width
    return offset


def _blank(value: Any) -> Any:
    """A plain value shaped like one that may hold symbols."""
    if isinstance(value, np.ndarray):
        return np.zeros(value.shape, value.dtype)
    if isinstance(value, deque | SortedList):
        return deque(maxlen=value.maxlen) if isinstance(value, deque) else SortedList(key=value.key)
    if isinstance(value, dict):
        return {key: _blank(x) for key, x in value.items()}
    if isinstance(value, list | tuple):
        items = map(_blank, value)
        return value._make(items) if hasattr(value, "_make") else type(value)(items)
    return value if value is None or isinstance(value, str | enum.Enum) else False
