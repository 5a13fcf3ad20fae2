"""Traces a graph only if that is safe, and only if it has not been traced as it now stands."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._model.graph import Graph
from .._model.plan import functions_of, outline_of
from .._model.reach import Reach
from .symbols import Untraceable
from .tracer import Trace, trace

_MAX_KEPT = 64
_traces: OrderedDict[Any, list[Trace]] = OrderedDict()
_lock = threading.Lock()


def survey(graph: Graph, predicate: Callable[..., Any] | None) -> Reach:
    original = graph._derivation.original if graph._derivation else graph
    variables = [(f"the variable {name!r}", (name, x)) for name, x in original._state.items()]
    return Reach([*functions_of(original), ("the stop rule `until`", predicate), *variables])


def cached_trace(
    graph: Graph, params: Mapping[str, Any], predicate: Callable[..., Any] | None
) -> Trace:
    """Raises ``Untraceable``, with the reason."""
    reach = survey(graph, predicate)
    if reach.reason_not_to_trace:
        raise Untraceable(reach.reason_not_to_trace)
    key = (
        reach.fingerprint,
        outline_of(graph),
        graph._derivation and graph._derivation.key,
        tuple((name, np.shape(x), np.asarray(x).dtype.kind) for name, x in params.items()),
    )
    with _lock:
        known = _traces.setdefault(key, [])
        _traces.move_to_end(key)
        if len(_traces) > _MAX_KEPT:
            _traces.popitem(last=False)
        for candidate in known:
            if all(np.array_equal(params[name], x) for name, x in candidate.pinned.items()):
                return candidate
        known[:] = [trace(graph, params, predicate), *known[: _MAX_KEPT - 1]]
        return known[0]
