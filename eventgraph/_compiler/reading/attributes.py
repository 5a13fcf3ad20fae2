"""Attributes, and questions about types."""

import enum
import operator
from collections.abc import Callable
from dataclasses import dataclass
from types import FunctionType, MemberDescriptorType, MethodDescriptorType, ModuleType
from typing import Any

import numpy as np

from ..._bytecode.instructions import UNSET
from ..._numbers.dual import Dual
from ..obstacles import Unsupported, changes_outside
from ..prelude.primitives import ByValue, StandIn
from ..types import guards
from ..types.origins import is_ours, is_users
from ..types.values import (
    UNKNOWN,
    Bound,
    Closure,
    FixedCell,
    Reference,
    Value,
    is_constant,
    is_number,
)
from .effects import missing_method, name_of, note_if_draw, unseen_use
from .interpreter import Interpreter, Request, intrinsic
from .objects import read_field, write_field
from .protocols import (
    is_opaque,
    is_plain,
    is_users_function,
    member_of,
    natively,
    python_types,
    receiver,
    special_method,
)
from .state import SymbolicState
from .views import PartState

Otherwise = Callable[[], Value]

_DUALS_OWN = ("value", "tangent", "number", "scale", "clock", "thinned", "as_count")


@dataclass(frozen=True, eq=False)
class Super(ByValue):
    cls: type
    owner: Value


@intrinsic(getattr, inspects=0)
def _getattr(reader: Interpreter, owner: Value, name: Value, *default: Value) -> Value:
    def otherwise() -> Value:
        if not default:
            raise reader.throw(AttributeError)
        return default[0]

    return reader.each_of((owner, name), lambda x, y: _guarded(reader, x, y, otherwise))


def _guarded(reader: Interpreter, owner: Value, name: Value, otherwise: Otherwise) -> Value:
    try:
        if owner is UNKNOWN or name is UNKNOWN:
            note_if_draw(reader, name)
            return reader.call(Request.FORGET, owner)
        if not isinstance(name, str):
            raise Unsupported("makes an attribute's name from a number", "use a list or a dict")
        return attribute(reader, owner, name, otherwise)
    except Unsupported as unsupported:
        reader.note(unsupported)
        return reader.call(Request.FORGET, owner)


@intrinsic(hasattr)
def _hasattr(reader: Interpreter, owner: Value, name: str) -> Value:
    value = attribute(reader, owner, name, lambda: UNSET)
    return reader.either(reader.holds(value, UNSET), lambda: False, lambda: True)


def attribute(reader: Interpreter, owner: Value, name: str, otherwise: Otherwise) -> Value:
    if isinstance(owner, SymbolicState):
        return owner.read(name, otherwise)
    if isinstance(owner, PartState):
        return owner.read(reader, name, lambda s, x: attribute(reader, s, x, otherwise))
    if name == "__class__":
        return _type(reader, owner)
    if isinstance(owner, Super):
        return _inherited(reader, owner, name)
    if isinstance(owner, Dual) and name in _DUALS_OWN and not reader.frames[-1].is_users:
        return getattr(owner, name)
    if isinstance(owner, ModuleType | FunctionType):
        value = reader.memory.guards.read(_attribute_or_unset, owner, name)
        return otherwise() if value is UNSET else _named(reader, value, owner, name)
    if isinstance(owner, type):
        return _of_class(reader, owner, name, otherwise)
    if isinstance(owner, tuple | enum.Enum) and type(owner) is not tuple:
        member = member_of(reader, type(owner), name)
        if is_users_function(getattr(member, "fget", None) or getattr(member, "__func__", member)):
            return _bound(reader, member, owner)
        if isinstance(owner, enum.Enum):
            value = reader.memory.guards.read(_attribute_or_unset, owner, name)
            return otherwise() if value is UNSET else value
        if name in ("_fields", *getattr(owner, "_fields", ())):
            return getattr(owner, name) if hasattr(owner, name) else otherwise()
        if reader.memory.guards.read(guards.own_attribute, owner, name) is not UNSET:
            return vars(owner)[name]
    if isinstance(owner, ByValue) and name in vars(owner):
        return vars(owner)[name]
    if isinstance(owner, slice) and name in ("start", "stop", "step"):
        return getattr(owner, name)
    target, cls = receiver(reader, owner)
    if cls is not None:
        return _of_instance(reader, target, cls, name, otherwise)
    return _of_constant(reader, owner, name, otherwise)


def _attribute_or_unset(owner: object, name: str) -> object:
    return getattr(owner, name, UNSET)


def _named(reader: Interpreter, value: Any, owner: object, name: str) -> Any:
    return reader.named(value, f"{name_of(reader, owner)}.{name}")


def _of_class(reader: Interpreter, cls: type, name: str, otherwise: Otherwise) -> Value:
    member = member_of(reader, cls, name)
    if isinstance(member, classmethod) and not is_users_function(member.__func__):
        return getattr(cls, name)
    if isinstance(member, classmethod):
        return Bound(member.__func__, (cls,))
    # A metaclass or a descriptor may give what is not in any class's own dict.
    read = reader.memory.guards.read if is_users(cls) else operator.call
    value = read(_attribute_or_unset, cls, name)
    return otherwise() if value is UNSET else _named(reader, value, cls, name)


def _of_instance(
    reader: Interpreter, owner: Value, cls: type, name: str, otherwise: Otherwise
) -> Value:
    def from_class() -> Value:
        if member is not UNSET and not isinstance(member, MemberDescriptorType):
            return _bound(reader, member, owner)
        hook = member_of(reader, cls, "_attribute") if issubclass(cls, StandIn) else UNSET
        if hook is not UNSET and not hasattr(member_of(reader, cls, "_imitates"), name):
            found = reader.call(hook, owner, name)  # as a DataFrame has its columns
            declines = reader.holds(found, NotImplemented)
            return reader.either(declines, missing, lambda: reader.without(found, NotImplemented))
        return missing()

    def missing() -> Value:
        real = next((x for x in python_types(owner) if hasattr(x, name)), None)
        if real is not None and (issubclass(cls, StandIn) or name == "__dict__"):
            raise missing_method(owner, real, name)
        return otherwise()

    member = member_of(reader, cls, name)
    if isinstance(member, property):
        return reader.call(member.fget, owner)
    if isinstance(owner, Reference):
        return read_field(reader, owner, name, from_class)
    if issubclass(cls, StandIn) and not isinstance(owner, StandIn):  # a number or a tuple
        return from_class()
    value = reader.memory.guards.read(guards.own_attribute, owner, name)
    return from_class() if value is UNSET else _named(reader, value, owner, name)


def _bound(reader: Interpreter, member: Any, owner: Value) -> Value:
    """What a member of its class gives, when it is reached through an object."""
    if isinstance(member, FunctionType):
        return Bound(member, (owner,))
    if isinstance(member, property | enum.property):
        return reader.call(member.fget, owner)
    if isinstance(member, staticmethod):
        return member.__func__
    if isinstance(member, classmethod):
        cls = owner.layout.cls if isinstance(owner, Reference) else type(owner)
        return Bound(member.__func__, (cls,))
    if type(member) is type(object.__init__):
        return Bound(member, (owner,))
    if hasattr(type(member), "__get__"):
        raise Unsupported(f"uses a {type(member).__name__}", "use a method or a property")
    return member


def _of_constant(reader: Interpreter, owner: Value, name: str, otherwise: Otherwise) -> Value:
    if not is_constant(owner):
        raise Unsupported(f"reads .{name} of a {_type(reader, owner).__name__}", "leave it out")
    member = guards.class_attribute(type(owner), name)
    if is_ours(type(owner)) and isinstance(member, FunctionType | property):
        return _bound(reader, member, owner)
    if is_users_function(member):
        return Bound(member, (owner,))
    is_method = isinstance(member, FunctionType | MethodDescriptorType) or callable(member)
    if is_opaque(reader, owner) and not is_method and not isinstance(owner, np.finfo | np.iinfo):
        raise unseen_use(reader, owner)
    value = natively(reader, _attribute_or_unset, owner, name)
    return otherwise() if value is UNSET else value


@intrinsic(super)
def _super(reader: Interpreter, *given: Value) -> Super:
    if not given:
        frame = reader.frames[-1]
        cls = reader.memory.guards.read(guards.cell_value, frame.variables["__class__"])
        owner = frame.variables[frame.flow.code.co_varnames[0]]
        given = cls, owner.contents if isinstance(owner, FixedCell) else owner
    return Super(*given)


def _inherited(reader: Interpreter, start: Super, name: str) -> Value:
    def find(owner: Value) -> Value:
        cls = owner.layout.cls if isinstance(owner, Reference) else type(owner)
        order = (owner if isinstance(owner, type) else cls).__mro__
        for base in order[order.index(start.cls) + 1 :]:
            if name in vars(base):
                member = member_of(reader, base, name)
                return member if name == "__new__" else _bound(reader, member, owner)
        raise reader.throw(AttributeError)

    return reader.each(start.owner, find)


@intrinsic(object.__init__)
def _initialise(reader: Interpreter, owner: Value) -> None:
    return None


@intrinsic(setattr, inspects=2)
def _setattr(reader: Interpreter, owner: Value, name: str, value: Value) -> None:
    if isinstance(owner, SymbolicState):
        owner.write(name, value)
    elif isinstance(owner, PartState):
        _setattr(reader, owner.outer, owner.outer_name(name), value)
    elif method := special_method(reader, owner, "__setattr__"):
        reader.call(method, name, value)
    else:
        _store(reader, owner, name, value)


@intrinsic(object.__setattr__, inspects=2)
def _store(reader: Interpreter, owner: Value, name: str, value: Value) -> None:
    cls = owner.layout.cls if isinstance(owner, Reference) else type(owner)
    member = member_of(reader, cls, name)
    if isinstance(member, property) and member.fset is not None:
        reader.call(member.fset, owner, value)
    elif (
        isinstance(member, property)
        or is_number(owner)
        or is_ours(cls) is not issubclass(cls, StandIn)
    ):
        raise reader.throw(AttributeError)
    elif isinstance(owner, Reference):
        has_room = cls.__dictoffset__ or isinstance(member, MemberDescriptorType)
        is_builtin = issubclass(cls, StandIn) and cls._imitates and not cls._imitates.__dictoffset__
        if not has_room or (is_builtin and reader.frames[-1].is_users):
            raise reader.throw(AttributeError)
        write_field(reader, owner, name, value)
    elif not is_constant(owner) or (is_plain(owner) and not hasattr(owner, "__dict__")):
        raise reader.throw(AttributeError)
    elif is_opaque(reader, owner):
        raise unseen_use(reader, owner, "__setattr__")
    else:
        raise changes_outside(name_of(reader, owner))


@intrinsic(delattr)
def _delattr(reader: Interpreter, owner: Value, name: str) -> None:
    if not isinstance(owner, Reference) or special_method(reader, owner, "__delattr__"):
        raise Unsupported("deletes an attribute", "set it to None")
    attribute(reader, owner, name, lambda: _getattr(reader, None, name))
    write_field(reader, owner, name, UNSET)


@intrinsic(type)
def _type(reader: Interpreter, value: Value) -> type:
    if is_constant(value) and is_users(type(value)):
        reader.memory.guards.read(type, value)  # which can be assigned
    cls, *others = python_types(value)
    if others:
        raise _of_two_types(value)
    return cls


@intrinsic(isinstance)
def _isinstance(reader: Interpreter, value: Value, classes: Any) -> bool:
    if not is_constant(classes):
        raise Unsupported("asks isinstance about changing classes", "name the classes")
    own = value.layout.cls if isinstance(value, Reference) else reader.memory.class_of(value)
    own = own or type(value)
    wanted = classes if isinstance(classes, tuple) else (classes,)
    if any(is_ours(cls) and not is_users(own) and issubclass(own, cls) for cls in wanted):
        return True
    answer, *others = {natively(reader, issubclass, x, classes) for x in python_types(value)}
    if others:
        raise _of_two_types(value)
    return bool(answer)


def _of_two_types(number: Value) -> Unsupported:
    names = " or ".join(sorted({x.__name__ for x in python_types(number)}))
    return Unsupported(
        f"asks the type of a number that may be {names}", "keep to one type, as 0.0 and not 0"
    )


@intrinsic(callable)
def _callable(reader: Interpreter, value: Value) -> bool:
    if isinstance(value, Reference):
        return special_method(reader, value, "__call__") is not None
    return isinstance(value, Closure | Bound) or (is_constant(value) and callable(value))
