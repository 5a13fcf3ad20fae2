"""Calls NumPy's functions on duals. The values are the real function's; a rule adds tangents."""

import contextlib
import functools
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import SimulationError
from .array_rules import ARRAY_RULES, IN_PLACE
from .calls import Call, NoRule, Rule, with_tangent
from .dual import REALS, Dual, dropped_derivative
from .dual_array import DualArray, Nest, duals_in, lanes_in, mapped, tangents_in, values_in, varies
from .number import Function
from .ufunc_rules import ufunc_rule
from .watching import watcher

_ROUNDING = 1e-9  # by which a sum of objects may differ from NumPy's own, with room to spare


def call_numpy(function: Function, arguments: Sequence[Nest], options: Mapping[str, Nest]) -> Any:
    """Somewhere among the arguments and options is a dual, or an array of them."""
    if _position_of_out(function) == len(arguments) - 1:
        arguments, options = arguments[:-1], {**options, "out": arguments[-1]}
    rule = _rule_for(function)
    if function in IN_PLACE or _method_of(function) == "at":
        arguments[0][...] = _evaluate(Call(_on_a_copy(function), arguments, options), rule)
        return None
    call = Call(function, arguments, options)
    if "out" not in options:
        return _evaluate(call, rule)
    out, others = options["out"], {name: x for name, x in options.items() if name != "out"}
    call = Call(function, arguments, others, call.lanes)
    return _evaluate(call, rule) if out is None else _evaluate_into(out, call, rule)


def call_on_objects(function: Function, arguments: Sequence[Nest]) -> Any:
    """A ufunc, or ``np.mean``. On objects they would ask each float for a method, or drop duals."""
    first = arguments[0]
    if function is np.mean and _is_foreign(first) and np.ndim(first) == 1:
        function, arguments = np.nanmean, (np.asarray(first), *arguments[1:])
    count = getattr(function, "nin", 1)
    return function(*_unboxed(tuple(arguments[:count])), *arguments[count:])


def holds_boxed_duals(x: object) -> bool:
    is_of_objects = getattr(x, "dtype", None) == np.dtype(object)
    return is_of_objects and any(isinstance(item, Dual) for item in np.asarray(x).flat)


def _evaluate(call: Call, rule: Rule | None) -> Any:
    if any(map(_has_objects, call.inputs)):
        return _on_objects(call)
    if rule is None and any(map(_has_functions, call.inputs)):  # each must be called only once
        return _unboxed(_on_objects(call))
    result = call.on_values()
    if _is_foreign(result) and any(map(varies, call.duals)):
        return _on_objects(call)
    # With `copy=False`, nan_to_num returns its argument, but not as it was.
    if call.function is not np.nan_to_num and (view := _as_view(result, call.duals)) is not None:
        return view
    if _has_objects(result):
        return _on_objects(call)
    return joined(result, _differentiate(call, rule, result), call.lanes)


def _evaluate_into(out: Nest, call: Call, rule: Rule | None) -> Any:
    if isinstance(out, tuple):
        (out,) = out
    if _has_objects(out):
        return _on_objects(Call(call.function, call.arguments, {**call.options, "out": out}))
    # The rule needs the arguments as they were, and `out` may be one of them.
    into_a_copy = functools.partial(call.function, out=values_in(out).copy())
    result = call.on(map(values_in, call.inputs), into_a_copy)
    duals = _differentiate(call, rule, result)
    if _method_of(call.function) == "__call__" and "where" in call.options:
        duals = np.where(call.options["where"], joined(result, duals, call.lanes), out)
    whole = joined(result, duals, call.lanes)
    if np.ndim(out) == 0 and varies(whole):  # as in `x += y`, where np.where made x
        out[...] = result
        return whole
    out[...] = whole
    return out


def _differentiate(call: Call, rule: Rule | None, result: Any) -> Nest:
    if not any(map(varies, call.duals)):
        return None
    is_whole = isinstance(result, np.ndarray | np.generic) and result.dtype.kind in "biu"
    try:
        if rule is None:
            raise NoRule
        if is_whole and watcher.get() is None:  # it has no tangent, and nobody hears it decide
            return None
        with np.errstate(all="ignore"):
            return rule(call, result)
    except NoRule:
        if not any(np.any(dual.tangent) for dual in call.duals):
            return None
    with contextlib.suppress(NoRule):
        return _by_objects(call, result)
    name = call.function.__name__
    raise SimulationError(
        f"{name} has no derivative rule{' for these arguments' if rule else ''}, and is given a "
        "number that carries a derivative. Write it with other functions, or if it is a function "
        f"of floats give it one: eg.register_derivative({name}, lambda x: ...)."
    )


def _by_objects(call: Call, result: Any) -> Nest:
    """Much of NumPy needs only arithmetic, so works on duals as objects. The values must agree."""
    if result is None or _method_of(call.function):  # it worked in place, or would come back here
        raise NoRule
    try:
        duals = _unboxed(_on_objects(call))
        pairs = zip(_leaves(values_in(duals)), _leaves(result), strict=True)
        if all(np.allclose(x, y, _ROUNDING, _ROUNDING, equal_nan=True) for x, y in pairs):
            return duals
    except (ArithmeticError, AttributeError, SimulationError, TypeError, ValueError):
        pass
    raise NoRule


def _leaves(nest: Nest) -> list[Nest]:
    return [x for part in nest for x in _leaves(part)] if isinstance(nest, list | tuple) else [nest]


def joined(result: Any, duals: Nest, lanes: int) -> Any:
    """The values of ``result``, with the tangents of ``duals``."""
    if isinstance(duals, Dual) and isinstance(result, float):
        return Dual(result, duals.tangent)
    if isinstance(duals, DualArray) and duals.value is result:
        return duals
    if isinstance(result, list | tuple):
        parts = duals if isinstance(duals, list | tuple) else [None] * len(result)
        items = [joined(x, part, lanes) for x, part in zip(result, parts, strict=False)]
        return result._make(items) if hasattr(result, "_make") else type(result)(items)
    is_numpy = type(result) is np.ndarray or isinstance(result, np.generic | float | int)
    kind = np.asarray(result).dtype.kind
    if not varies(duals) or kind in "biu":
        has_room = is_numpy and kind == "f" and np.ndim(result) > 0
        return DualArray.around(result, lanes) if has_room else result
    tangent, shape = tangents_in(duals, lanes), (*np.shape(result), lanes)
    if is_numpy and kind == "f":
        is_alike = tangent.size == np.size(result) * lanes
        return with_tangent(result, tangent.reshape(shape) if is_alike else tangent)
    if tangent.any():  # such as a Series
        raise dropped_derivative(np.asarray(result))
    return result


def _as_view(result: Any, duals: list[Dual | DualArray]) -> Any:
    """The same view of the array of duals whose values it views, if there is one."""
    if isinstance(result, list | tuple):
        views = [_as_view(x, duals) for x in result]
        if all(view is None for view in views):
            return None
        # An empty piece, as np.split can give, shares no memory with anything.
        pieces = [x if np.size(x) == 0 else view for x, view in zip(result, views, strict=True)]
        return None if any(piece is None for piece in pieces) else type(result)(pieces)
    for dual in duals:
        if isinstance(dual, DualArray) and dual.is_viewed_by(result):
            view = dual.viewed_as(result)
            return view if view.value.ndim else view[()]
    return None


def _has_objects(x: object) -> bool:
    return isinstance(x, np.ndarray) and x.dtype.kind == "O"


def _has_functions(x: object) -> bool:
    if isinstance(x, list | tuple):
        return any(map(_has_functions, x))
    return callable(x) and not isinstance(x, type)


def _is_foreign(x: object) -> bool:
    """Whether it is a Series, a matrix or the like, which can hold duals only as objects."""
    is_array = hasattr(x, "__array__") and not isinstance(x, np.generic)
    return is_array and type(x) is not np.ndarray


def _unboxed(result: Any) -> Nest:
    if type(result) in (list, tuple):
        return type(result)(map(_unboxed, result))
    if not (_has_objects(result) and all(isinstance(x, REALS) for x in result.flat)):
        return result
    items = result.tolist()
    if not (duals := duals_in(items)):
        return np.array(items)
    return with_tangent(np.array(values_in(items), float), tangents_in(items, lanes_in(duals[0])))


def _on_objects(call: Call) -> Any:
    """An array of objects holds duals as they are."""
    function = getattr(call.function, "__wrapped__", call.function)  # without NumPy's dispatch
    is_ufunc = _method_of(function) is not None

    def boxed(dual: Dual | DualArray) -> object:
        return np.asarray(dual, dtype=object) if is_ufunc or isinstance(dual, DualArray) else dual

    return call.on(mapped(boxed, call.inputs), function)


def _on_a_copy(function: Function) -> Function:
    @functools.wraps(function)
    def changed(target: Any, *arguments: Any, **options: Any) -> Any:
        function(target := target.copy(), *arguments, **options)
        return target

    return changed


def _method_of(function: Function) -> str | None:
    """Which of a ufunc's methods it is, if any."""
    if isinstance(function, np.ufunc):
        return "__call__"
    return function.__name__ if isinstance(getattr(function, "__self__", None), np.ufunc) else None


def _rule_for(function: Function) -> Rule | None:
    if (method := _method_of(function)) is None:
        return ARRAY_RULES.get(function)
    ufunc: Any = getattr(function, "__self__", function)
    return ufunc_rule(ufunc, method)


def _position_of_out(function: Function) -> int | None:
    return function.nin if isinstance(function, np.ufunc) else _position_in_signature(function)


@functools.lru_cache(maxsize=1024)
def _position_in_signature(function: Function) -> int | None:
    try:
        parameters = inspect.signature(function).parameters.values()
        return [p.name for p in parameters if p.kind is not p.KEYWORD_ONLY].index("out")
    except ValueError:  # it has no signature, or no `out`
        return None
