"""Discrete-event models as event graphs, with diagrams and derivatives."""

from ._derivatives.rewrite import ipa
from ._diagrams.render import render
from ._errors import BiasWarning, EventGraphError, ModelError, ModelWarning, SimulationError
from ._eventgraph import EventGraph
from ._experiments.estimates import Derivative, Estimate
from ._experiments.gradient import gradient
from ._experiments.results import Result
from ._experiments.simulate import simulate
from ._experiments.stepping import Simulation
from ._model.parts import Event, State
from ._model.stopping import after
from ._numbers.rules import register_derivative

__all__ = [
    "BiasWarning",
    "Derivative",
    "Estimate",
    "Event",
    "EventGraph",
    "EventGraphError",
    "ModelError",
    "ModelWarning",
    "Result",
    "Simulation",
    "SimulationError",
    "State",
    "after",
    "gradient",
    "ipa",
    "register_derivative",
    "render",
    "simulate",
]
