"""How values are laid out in cells, each of which holds one float.

A slot starts out able to hold nothing, and widens to admit each value that is stored in it.
Functions are traced again and again until no slot widens.
"""

import enum
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sortedcontainers import SortedList

from .._numbers.dual import Dual, Tangent
from .integer_arrays import WholeNumbers, may_be_integers
from .symbols import MayBe, Symbol, Untraceable, kind_of, may_be

# What a cell is to whoever compares or slides worlds.
IGNORED = 0
VALUE = 1
DUAL = 2  # a value whose tangent follows it


@dataclass
class Scalar:
    kind: str  # "flag", "number", "dual" or "tangent"


@dataclass
class Record:
    """A tuple, which is read and written whole, or a dict with fixed keys."""

    maker: type
    slots: dict[Any, "Slot"]

    def make(self, values: Any) -> Any:
        if self.maker is dict:
            return dict(zip(self.slots, values, strict=True))
        return tuple(values) if self.maker is tuple else self.maker(*values)


@dataclass
class Array:
    """A list whose length never changes, or one axis of a NumPy array."""

    dtype: Any  # None for a list
    length: int
    item: "Slot"
    may_truncate: bool = False  # it was made of symbols, which may all stand for integers


@dataclass
class Line:
    """A deque, a sorted list, or a list that grows. Its cell holds the number of its buffer."""

    maker: type
    item: "Slot"
    key: Callable[[Any], Any] | None = None
    maxlen: int | None = None

    def make(self, items: list[Any]) -> Any:
        if self.maker is deque:
            return deque(items, self.maxlen)
        return SortedList(items, self.key) if self.maker is SortedList else items


Shape = Scalar | Record | Array | Line


@dataclass
class Widening:
    """Shared by all the slots of one model."""

    lanes: int
    happened: bool = False


@dataclass(eq=False)
class Slot:
    """Holds one of some labels, such as strings or None, or else a value of one shape.

    If there are labels, the first cell says which, or is -1.
    """

    widening: Widening
    labels: list[Any] = field(default_factory=list)
    shape: Shape | None = None
    may_be: MayBe = MayBe.FLOAT

    @property
    def tag_width(self) -> int:
        return 1 if self.labels else 0

    @property
    def width(self) -> int:
        return self.tag_width + self._shape_width()

    def _shape_width(self) -> int:
        match self.shape:
            case Scalar(kind):
                return {"dual": 1 + self.widening.lanes, "tangent": self.widening.lanes}.get(
                    kind, 1
                )
            case Record(_, slots):
                return sum(slot.width for slot in slots.values())
            case Array(_, length, item):
                return length * item.width
        return 0 if self.shape is None else 1

    def roles(self) -> list[int]:
        roles = [VALUE] * self.tag_width
        match self.shape:
            case Scalar(kind):
                first = {"dual": DUAL, "tangent": IGNORED}.get(kind, VALUE)
                return [*roles, first] + [IGNORED] * (self._shape_width() - 1)
            case Record(_, slots):
                return roles + [role for slot in slots.values() for role in slot.roles()]
            case Array(_, length, item):
                return roles + item.roles() * length
        return roles + [IGNORED] * self._shape_width()

    def admit(self, value: Any, by_value: bool = False) -> None:
        """Widen to hold ``value``. Attributes and a line's items are held ``by_value``."""
        if value is None or isinstance(value, str | enum.Enum):
            if isinstance(value, str) and len(self.labels) > 100:
                raise Untraceable("builds strings")
            if isinstance(value, int) and not isinstance(value, str):
                raise Untraceable("stores an IntEnum")
            if value not in self.labels:
                self.labels.append(value)
                self.widening.happened = True
        elif isinstance(value, Dual | Symbol | Tangent | int | float | np.number | np.bool_):
            self._admit_scalar("dual" if isinstance(value, Dual) else kind_of(value))
            self._admit_types(may_be(value))
            if isinstance(value, int | np.integer) and abs(int(value)) > 2**53:
                raise Untraceable("uses an integer too large for a float")
        elif isinstance(value, tuple):
            maker = type(value) if hasattr(value, "_fields") else tuple
            self._admit_record(maker, dict(enumerate(value)), by_value=True)
        elif by_value:
            raise Untraceable(f"passes or queues a {type(value).__name__}, not numbers or tuples")
        elif type(value) is dict:
            self._admit_record(dict, value, by_value=False)
        elif type(value) in (list, deque) or isinstance(value, SortedList) or _is_array(value):
            self._admit_sequence(value)
        else:
            raise Untraceable(f"keeps a {type(value).__name__} object in the state")
        if self.labels and self.is_mutable:
            raise Untraceable("keeps now a container and now None or a string in one variable")

    @property
    def is_mutable(self) -> bool:
        shape = self.shape
        return isinstance(shape, Array | Line) or (
            isinstance(shape, Record) and shape.maker is dict
        )

    def become(self, shape: Shape) -> None:
        self.shape = shape
        self.widening.happened = True

    def _admit_scalar(self, kind: str) -> None:
        order = ("flag", "number", "dual", "tangent")
        if self.shape is not None and not isinstance(self.shape, Scalar):
            raise _mixed()
        if self.shape is None or order.index(kind) > order.index(self.shape.kind):
            self.become(Scalar(kind))

    def _admit_types(self, types: MayBe) -> None:
        self.widening.happened |= types not in self.may_be
        self.may_be |= types

    def _admit_record(self, maker: type, items: dict[Any, Any], by_value: bool) -> None:
        if self.shape is None:
            self.become(Record(maker, {key: Slot(self.widening) for key in items}))
        shape = self.shape
        if not (isinstance(shape, Record) and shape.maker is maker and [*shape.slots] == [*items]):
            raise _mixed()
        for key, item in items.items():
            shape.slots[key].admit(item, by_value)

    def _admit_sequence(self, items: Any) -> None:
        dtype = items.dtype if isinstance(items, np.ndarray) else None
        maker = next(m for m in (list, deque, SortedList, np.ndarray) if isinstance(items, m))
        key, maxlen = getattr(items, "key", None), getattr(items, "maxlen", None)
        if dtype is not None and (dtype not in (bool, int, float, object) or items.ndim == 0):
            raise Untraceable(f"keeps an array of {dtype} in the state")
        if self.shape is None:
            item = Slot(self.widening)
            is_fixed = maker in (list, np.ndarray)
            self.become(
                Array(dtype, len(items), item) if is_fixed else Line(maker, item, key, maxlen)
            )
        if isinstance(self.shape, Array) and maker is list and len(items) != self.shape.length:
            self.let_grow()
        match self.shape:
            case Array(known, length, item) if length == len(items) and maker in (list, np.ndarray):
                if (known is None) != (dtype is None):
                    raise _mixed()
                if dtype is not None:
                    self._admit_dtype(self.shape, items)
            case Line(known, item, known_key, known_maxlen):
                if (known, known_key, known_maxlen) != (maker, key, maxlen):
                    raise _mixed()
            case _:
                raise _mixed()
        for value in items:
            item.admit(value, by_value=isinstance(self.shape, Line))
        if dtype is not None:
            item._admit_types(MayBe.NUMPY)

    def _admit_dtype(self, shape: Array, array: Any) -> None:
        """Arithmetic on a traced array gives one of objects, whatever NumPy would have made."""
        if shape.dtype != array.dtype and "b" in (shape.dtype.kind, array.dtype.kind):
            if not all(kind_of(x) == "flag" for x in array.flat) or shape.dtype != bool:
                raise _mixed()
            return
        may_truncate = shape.may_truncate or shape.dtype.kind == "i"
        may_truncate |= may_be_integers(array)
        dtype = shape.dtype if shape.dtype == array.dtype else np.dtype(object)
        self.widening.happened |= (dtype, may_truncate) != (shape.dtype, shape.may_truncate)
        shape.dtype, shape.may_truncate = dtype, may_truncate

    def let_grow(self) -> None:
        """Turn a list of fixed length into a line."""
        assert isinstance(self.shape, Array)
        if self.shape.dtype is not None or self.shape.item.is_mutable:
            raise Untraceable("changes the length of an array, or of a list of containers")
        self.become(Line(list, self.shape.item))

    def pack(self, value: Any, lines: list["PackedLine"]) -> list[float]:
        """The cells that hold a plain value. Each line's own cells are added to ``lines``."""
        if self.labels and (value is None or isinstance(value, str | enum.Enum)):
            return [self.labels.index(value)] + [0.0] * self._shape_width()
        cells: list[float] = [-1.0] * self.tag_width
        match self.shape:
            case Scalar():
                parts = (value.value, value.tangent) if isinstance(value, Dual) else (value,)
                cells += np.hstack(parts).astype(float).tolist() if _is_wide(value) else [value]
                return cells + [0.0] * (self.width - len(cells))
            case Record(_, slots):
                return cells + [c for k, slot in slots.items() for c in slot.pack(value[k], lines)]
            case Array(_, _, item):
                return [cell for x in value for cell in item.pack(x, lines)]
            case Line(_, item):
                items = [cell for x in value for cell in item.pack(x, lines)]
                lines.append(PackedLine(item, len(value), items))
                return [len(lines) - 1]
        return cells

    def unpack(self, cells: Iterator[float], lines: Callable[[int], list[list[float]]]) -> Any:
        """The plain value held in the next cells. ``lines`` gives the cells of a line's items."""
        if self.labels and (tag := int(next(cells))) >= 0:
            for _ in range(self._shape_width()):
                next(cells)
            return self.labels[tag]
        match self.shape:
            case Scalar(kind):
                own = [next(cells) for _ in range(self._shape_width())]
                return _unpack_scalar(kind, own, MayBe.INTEGER in self.may_be)
            case Record(_, slots) as record:
                return record.make([slot.unpack(cells, lines) for slot in slots.values()])
            case Array(dtype, length, item):
                values = [item.unpack(cells, lines) for _ in range(length)]
                if dtype is None:
                    return values
                plain = float if dtype.kind == "O" else dtype
                return np.array(values, object if DUAL in item.roles() else plain)
            case Line(_, item) as line:
                return line.make([item.unpack(iter(x), lines) for x in lines(int(next(cells)))])
        return None


@dataclass
class PackedLine:
    item: Slot
    count: int
    cells: list[float]
    variable: str = ""


def _is_array(value: Any) -> bool:
    return type(value) in (np.ndarray, WholeNumbers)


def _is_wide(value: Any) -> bool:
    return isinstance(value, Dual | Tangent)


def _unpack_scalar(kind: str, cells: list[float], may_be_integer: bool) -> Any:
    if kind == "tangent":
        return np.array(cells).view(Tangent)
    value = int(cells[0]) if may_be_integer and cells[0].is_integer() else cells[0]
    if kind == "dual":
        return Dual(value, cells[1] if len(cells) == 2 else np.array(cells[1:]).view(Tangent))
    return bool(value) if kind == "flag" else value


def _mixed() -> Untraceable:
    return Untraceable("keeps values of different kinds or sizes in one variable")
