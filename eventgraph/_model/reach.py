"""What a model's functions reach outside ``s``, which decides what may safely be done to them.

Tracing calls a function a few times instead of once an event, and phantoms call it more often.
Neither is safe for a function that prints, draws from another generator or changes the outside.
"""

import builtins
import enum
import functools
import hashlib
import itertools
import math
import operator
import random
from collections import deque
from collections.abc import Iterable, Iterator
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from sortedcontainers import SortedKeyList, SortedList

from .._numbers.rules import RULES
from .bytecode import free_values, usage

_PURE_BUILTINS = (
    *("abs", "all", "any", "bool", "dict", "divmod", "enumerate", "filter", "float", "getattr"),
    *("int", "len", "list", "map", "max", "min", "pow", "range", "reversed", "round", "setattr"),
    *("next", "slice", "sorted", "sum", "tuple", "zip"),
)
_PURE = {id(x) for x in (*(getattr(builtins, n) for n in _PURE_BUILTINS), deque, SortedList)}
_PURE |= {id(x) for x in (SortedKeyList, itertools, math, operator, np, np.float64)}
_PURE_PACKAGES = ("math", "_operator", "numpy")
_LIBRARIES = ("numpy", "scipy", "pandas", "sortedcontainers", "statistics", "heapq", "copy")
_NUMPY_OUTPUT = {"save", "savez", "savetxt", "load", "loadtxt"}
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
_GENERATOR_MAKERS = (*_GENERATORS, random.SystemRandom, np.random.default_rng)
_HARMLESS_METHODS = (  # those that a dataclass has
    *("__init__", "__post_init__", "__repr__", "__eq__", "__hash__"),
    *("__setattr__", "__delattr__", "__replace__"),
)
_CONTAINERS = (list, tuple, set, frozenset, dict, deque, SortedList)
ATOMS = (int, float, str, bytes, type(None), np.generic, range, enum.Enum, type(...))


def settings_in(value: Any) -> dict[str, Any] | None:
    """The named values in an object or a class that is only a bundle of them."""
    if type(value) is SimpleNamespace:
        return vars(value)
    is_class = isinstance(value, type)
    cls = value if is_class else type(value)
    if type(cls) is not type or not hasattr(value, "__dict__") or cls is object:
        return None
    members = {n: m for base in reversed(cls.__mro__[:-1]) for n, m in vars(base).items()}
    methods = {name for name, member in members.items() if hasattr(member, "__get__")}
    if methods - {"__dict__", "__weakref__", *(() if is_class else _HARMLESS_METHODS)}:
        return None
    return {n: x for n, x in (members | dict(vars(value))).items() if not n.startswith("__")}


class Reach:
    """A survey of everything that some functions can reach."""

    def __init__(self, functions: Iterable[tuple[str, Any]]) -> None:
        self.effects: list[str] = []  # what they do outside `s`
        self.escapes: list[str] = []  # random numbers that are not the model's
        self.obstacles: list[str] = []  # what else rules out tracing
        self.attributes: set[str] = set()
        self.changes_anything = False
        self._passed_on: set[str] = set()
        self._marks: list[Any] = []
        self._seen: dict[int, tuple[int, Any]] = {}
        for self._where, function in functions:
            self._visit(function, getattr(function, "__name__", ""), set())

    @property
    def fingerprint(self) -> tuple[Any, ...]:
        """Equal for two surveys only if the code, and every value that it reads, are."""
        return tuple(self._marks)

    @property
    def reason_not_to_trace(self) -> str | None:
        return next(iter(self.escapes + self.effects + self.obstacles), None)

    def _visit(self, value: Any, name: str, attributes: set[str]) -> None:
        if isinstance(value, ATOMS):
            self._marks.append((type(value), repr(value)))
            if isinstance(value, enum.Enum):
                self._visit(type(value), name, attributes)
        elif isinstance(value, ModuleType):
            self._visit_module(value, name, attributes)
        elif id(value) in self._seen:
            self._marks.append(self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._marks.append(type(value))
            self._visit_object(value, name, attributes)

    def _visit_module(self, module: ModuleType, name: str, attributes: set[str]) -> None:
        self._marks.append(module)
        if module.__name__ in ("random", "numpy.random", "secrets"):
            self._escape(module.__name__)
        elif module is np:
            if f"{name}.random" in attributes:
                self._escape("numpy.random")
            elif any(f"{name}.{function}" in attributes for function in _NUMPY_OUTPUT):
                self.effects.append(f"{self._where} reads or writes a file")
            elif not any(a.startswith(f"{name}.") for a in attributes) or name in self._passed_on:
                self._obstacle(name)  # it may be asked for its random numbers elsewhere
        elif module.__name__ in ("logging", "time", "os", "sys"):
            self.effects.append(f"{self._where} uses {module.__name__}")
        elif id(module) not in _PURE:
            self._obstacle(name)
            if "rvs" in attributes:
                self._escape("scipy.stats")

    def _visit_object(self, value: Any, name: str, attributes: set[str]) -> None:
        owner = getattr(value, "__self__", value)
        if isinstance(owner, _GENERATORS) or any(value is maker for maker in _GENERATOR_MAKERS):
            self._escape(name)
        elif any(value is f for f in (print, input, open)):
            self.effects.append(f"{self._where} calls {value.__name__}")
        elif isinstance(value, Iterator) and name:
            self.effects.append(f"{self._where} uses up {name}, which is outside the state")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufU":
            digest = hashlib.blake2b(np.ascontiguousarray(value).tobytes()).digest()
            self._marks.append((value.dtype, value.shape, digest))
        elif isinstance(value, _CONTAINERS):
            self._visit_container(value, name, attributes)
        elif isinstance(value, type) and issubclass(value, enum.Enum | tuple):
            self._visit_class(value, name)
        elif (settings := settings_in(value)) is not None:
            self._visit(settings, name, attributes)
        elif isinstance(value, operator.attrgetter | operator.itemgetter):
            self._marks.append(repr(value))
        elif isinstance(value, functools.partial):
            self._visit((value.func, value.args, value.keywords), name, attributes)
        elif self._is_pure(value):
            self._marks.append(value)
        elif isinstance(value, FunctionType) and not _is_from(value, _LIBRARIES):
            self._visit_function(value)
        else:
            self._visit_opaque(value, name, attributes)

    def _visit_container(self, value: Any, name: str, attributes: set[str]) -> None:
        self._marks += [len(value), getattr(value, "maxlen", None)]
        if isinstance(value, SortedList):
            self._visit(value.key, name, attributes)
        elif isinstance(value, tuple):
            self._visit(type(value), name, attributes)
        elif type(value) not in _CONTAINERS:
            self._obstacle(name or f"an object of type {type(value).__name__}")
        for item in value.items() if isinstance(value, dict) else value:
            self._visit(item, name, attributes)

    def _visit_class(self, cls: type, name: str) -> None:
        """An enumeration or a kind of tuple, to which the user may have added methods."""
        self._marks.append(cls)
        for base in cls.__mro__:
            for member in () if _is_from(base, ("builtins", "enum")) else vars(base).values():
                function = getattr(member, "fget", None) or getattr(member, "__func__", member)
                if isinstance(function, FunctionType) and function.__module__ == base.__module__:
                    self._visit(function, name, set())

    def _is_pure(self, value: Any) -> bool:
        if isinstance(value, type) and issubclass(value, BaseException):
            return True
        if isinstance(value, np.ufunc):
            return getattr(np, value.__name__, None) is value
        is_plain = isinstance(value, BuiltinFunctionType) or _is_from(value, ("numpy",))
        return id(value) in _PURE or (
            is_plain and callable(value) and _is_from(value, _PURE_PACKAGES)
        )

    def _visit_opaque(self, value: Any, name: str, attributes: set[str]) -> None:
        """It will not be traced, but look for effects in the methods that may be called."""
        name = name or f"an object of type {type(value).__name__}"
        self._obstacle(name)
        if "rvs" in attributes and hasattr(value, "rvs"):
            self._escape("scipy.stats")
        elif isinstance(value, BuiltinFunctionType) and isinstance(value.__self__, list | deque):
            self.effects.append(f"{self._where} changes a list outside the state, through {name}")
        elif isinstance(value, MethodType):
            self._visit_method(value.__func__, value.__self__, name)
        elif not isinstance(value, type) and not _is_from(type(value), _LIBRARIES):
            for attribute in sorted(attributes | {"__call__"}):
                member = getattr(type(value), attribute, None)
                if isinstance(member, FunctionType):
                    self._visit_method(member, value, name)
                elif attribute in getattr(value, "__dict__", ()):
                    self._visit(vars(value)[attribute], name, attributes)

    def _visit_method(self, function: Any, owner: Any, name: str) -> None:
        if isinstance(function, FunctionType) and not _is_from(function, _LIBRARIES):
            used = usage(function.__code__)
            if used.changed & set(function.__code__.co_varnames[:1]):
                self.effects.append(f"{self._where} changes {name}, which is outside the state")
            self._visit(function, name, set())
            self._visit(owner, name, used.attributes)

    def _visit_function(self, function: FunctionType) -> None:
        used, values = usage(function.__code__), free_values(function)
        code = function.__code__
        defaults = function.__defaults__ or ()
        with_default = code.co_varnames[code.co_argcount - len(defaults) : code.co_argcount]
        values |= dict(zip(with_default, defaults, strict=True)) | (function.__kwdefaults__ or {})
        self._marks.append(code)
        self.attributes |= used.attributes
        self._passed_on |= used.passed_on
        self.changes_anything |= bool(used.changed)
        changed = {n for n in used.changed & values.keys() if not isinstance(values[n], ModuleType)}
        for name in sorted(used.rebound | changed):
            self.effects.append(f"{self._where} changes {name}, which is outside the state")
        if "random" in used.imports or "numpy.random" in used.imports:
            self._escape("random")
        for holds, what in (
            (used.imports, "imports a module"),
            (used.catches, "catches exceptions"),
            (used.matches_types, "matches a pattern of types"),
            ("__class__" in used.attributes, "asks for a value's class"),
            (
                not all(isinstance(values.get(n), enum.EnumType) for n in used.identities),
                "uses `is` on something other than None or an Enum",
            ),
            (function in RULES, f"calls {function.__name__}, which has a rule of its own"),
        ):
            if holds:
                self.obstacles.append(f"{self._where} {what}")
        for name, value in (values | vars(function)).items():
            self._visit(value, name, used.attributes)

    def _escape(self, source: str) -> None:
        self.escapes.append(f"{self._where} draws from {source}")

    def _obstacle(self, name: str) -> None:
        self.obstacles.append(f"{self._where} uses {name}, which the compiler cannot see into")


def _is_from(value: Any, packages: tuple[str, ...]) -> bool:
    return str(getattr(value, "__module__", "")).partition(".")[0] in packages
