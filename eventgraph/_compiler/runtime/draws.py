"""What a model's draws call. Kernel code."""

import math

from ..._numbers import variates
from ..._numbers.kernel import inline
from ..llvm.primitives import rare
from .elementary import logarithm, one_normal_quantile
from .gamma import gamma_quantile
from .streams import EXPONENTIALS, NORMALS, UNIFORMS
from .world import CompiledWorld, model

NO_BLOCK = -1  # in place of a stream's number, for a draw that follows a key


@inline
def uniform(w: CompiledWorld, stream: int) -> float:
    streams = w.streams
    if model.WATCHED and w.coupled:
        return w.coupling.uniform(streams.names[stream] >> 1, w.key)
    if model.MAY_SPLIT and rare(w.splits):
        return w.substreams.uniform(stream, w.key)
    if rare(streams.left[stream] == 0):
        w.blueprint.refill(streams, stream)
    streams.left[stream] -= 1
    return streams.drawn(stream, UNIFORMS)


@inline
def follow(w: CompiledWorld, key: int, place: int) -> None:
    w.own.follow(key, place)


@inline
def own_uniform(w: CompiledWorld, stream: int) -> float:
    if model.WATCHED and w.coupled:
        return w.coupling.uniform(w.streams.names[stream] >> 1, w.key)
    return w.own.uniform()


def noted(w: CompiledWorld, family: int, a: float, b: float, value: float) -> float:
    return w.notes.draw(family, a, b, value) if w.noting else value


@inline
def _is_apart(w: CompiledWorld, stream: int) -> bool:
    """Whether its numbers come from elsewhere than the streams' blocks."""
    return (
        stream == NO_BLOCK or (model.WATCHED and w.coupled) or (model.MAY_SPLIT and rare(w.splits))
    )


# Each of these is ``variates.quantile`` for one family, of the number ``u`` that was drawn last.


@inline
def _uniform(w: CompiledWorld, stream: int, a: float, u: float) -> float:
    return u


@inline
def _exponential(w: CompiledWorld, stream: int, a: float, u: float) -> float:
    if _is_apart(w, stream):
        return -logarithm(1.0 - u)
    return w.streams.drawn(stream, EXPONENTIALS)


@inline
def _normal(w: CompiledWorld, stream: int, a: float, u: float) -> float:
    if _is_apart(w, stream):
        return one_normal_quantile(u)
    return w.streams.drawn(stream, NORMALS)


def _lognormal(w: CompiledWorld, stream: int, a: float, u: float) -> float:
    return math.exp(a * _normal(w, stream, a, u))


def _weibull(w: CompiledWorld, stream: int, a: float, u: float) -> float:
    return math.pow(_exponential(w, stream, a, u), 1.0 / a)


def _gamma(w: CompiledWorld, stream: int, a: float, u: float) -> float:
    return gamma_quantile(a, u, _normal(w, stream, a, u))


# With the row that each reads.
FROM_BLOCKS = {
    variates.UNIFORM: (_uniform, UNIFORMS),
    variates.EXPONENTIAL: (_exponential, EXPONENTIALS),
    variates.WEIBULL: (_weibull, EXPONENTIALS),
    variates.NORMAL: (_normal, NORMALS),
    variates.LOGNORMAL: (_lognormal, NORMALS),
    variates.GAMMA: (_gamma, NORMALS),
}
