"""A deep copy in which some objects, wherever they are held, give way to others.

``copy.deepcopy`` can do that through its memo, but from Python 3.14 it never looks a function up
there. ``pickle`` takes objects apart in the same way, and does ask about each one.
"""

import copy
import io
import pickle
import sys
from types import BuiltinFunctionType, CodeType, FunctionType
from typing import Any, TypeVar
from weakref import ReferenceType

T = TypeVar("T")

_NEVER_COPIED = (type, FunctionType, BuiltinFunctionType, CodeType, property, ReferenceType)


def copy_replacing(value: T, replacements: dict[int, object]) -> T:
    """``replacements`` is by the ``id`` of what each stands for."""
    memo: dict[int, Any] = dict(replacements)
    if sys.version_info < (3, 14) or not any(isinstance(x, FunctionType) for x in memo.values()):
        return copy.deepcopy(value, memo)
    whole: list[object] = []  # the parts that are not taken apart

    class Writer(pickle.Pickler):
        def persistent_id(self, part: object) -> int | None:
            if id(part) in replacements:
                whole.append(replacements[id(part)])
            elif isinstance(part, _NEVER_COPIED) or hasattr(type(part), "__deepcopy__"):
                whole.append(copy.deepcopy(part, memo))
            else:
                return None
            return len(whole) - 1

    class Reader(pickle.Unpickler):
        def persistent_load(self, place: int) -> object:
            return whole[place]

    Writer(file := io.BytesIO()).dump(value)
    copied: T = Reader(io.BytesIO(file.getvalue())).load()
    return copied
