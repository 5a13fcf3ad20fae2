"""Discrete-event models as event graphs, with diagrams and derivatives."""

import importlib as _importlib
from typing import Any as _Any

from ._derivatives.rewrite import ipa
from ._diagrams.render import render
from ._errors import BiasWarning, EventGraphError, ModelError, ModelWarning, SimulationError
from ._eventgraph import EventGraph
from ._experiments.compare import Comparison, compare
from ._experiments.estimates import Derivative, Estimate
from ._experiments.gradient import gradient
from ._experiments.results import Result
from ._experiments.simulate import simulate
from ._experiments.stepping import Simulation
from ._experiments.sweep import Sweep, sweep
from ._experiments.traces import Trace
from ._model.parts import Event, State
from ._model.stopping import after
from ._numbers.rules import register_derivative
from ._optimizers.optimize import optimize
from ._optimizers.optimum import Optimum

__all__ = [
    "BiasWarning",
    "Comparison",
    "Derivative",
    "Estimate",
    "Event",
    "EventGraph",
    "EventGraphError",
    "ModelError",
    "ModelWarning",
    "Optimum",
    "Result",
    "Simulation",
    "SimulationError",
    "State",
    "Sweep",
    "Trace",
    "after",
    "compare",
    "gradient",
    "ipa",
    "optimize",
    "register_derivative",
    "render",
    "simulate",
    "sweep",
]


def __getattr__(name: str) -> _Any:
    if name != "models":
        raise AttributeError(f"module 'eventgraph' has no attribute {name!r}")
    return _importlib.import_module("eventgraph.models")
