"""Vázquez-Abad's swapping and disappearing phantoms, as a graph that carries them."""

from collections import deque
from typing import Any

from numpy.typing import ArrayLike

import eventgraph as eg

from ._checks import guard, one_of, positive
from ._multi_speed_queue import SPEEDS, THETA, check, load_of, read_arguments


def phantom_queue(
    *,
    theta: ArrayLike = THETA,
    arrival_rate: float = 0.05,
    speeds: ArrayLike = SPEEDS,
    phantoms: str = "swapping",
) -> eg.EventGraph:
    """The multi-speed queue, with phantoms that estimate the gradient of its wait.

    Every item starts a phantom: a copy of the queue in which that item alone is served otherwise.
    Simulate it: ``gradient_0``, ``gradient_1``, ... are the generalized gradient of ``wait`` by
    ``theta``, of which no entry may be zero. The other arguments are those of
    ``multi_speed_queue``.

    Args:
        phantoms: ``"swapping"`` serves the item at another speed, on the same random number;
            ``"swapping-independent"`` on a new one; ``"disappearing"`` in no time.
    """
    params, low, high = read_arguments(theta, arrival_rate, speeds)
    one_of("phantoms", phantoms, ("swapping", "swapping-independent", "disappearing"))
    count = len(low)
    if count < 2:
        raise eg.ModelError("speeds must hold at least two speeds to choose between.")
    # A phantom is its item's speed, and how much less work it holds than the real queue.
    state = {"done_at": 0.0, "slack": 0.0, "wait": 0.0, "phantoms": deque[Any](), "stale": 0}
    g = eg.EventGraph("Multi-speed queue with phantoms", params, state | {"saved": [0.0] * count})
    guard(g, lambda p: _check(p, count), load=lambda p: load_of(vars(p), low, high))

    def service(speed: Any, u: Any) -> Any:
        return low[speed] + u * (high[speed] - low[speed])

    def phantom_service(s: eg.State, speed: Any, u: Any) -> Any:
        if phantoms == "disappearing":
            return 0.0
        others = [s.theta[k] * (speed != k) for k in range(count)]
        other = s.random.choice(count, p=others, stream="swap")
        return service(other, u if phantoms == "swapping" else s.random.random(stream="redraw"))

    def gradient(s: eg.State, k: int) -> Any:
        chance = s.theta[k] / sum(s.theta)
        if phantoms == "disappearing":
            return s.saved[k] / chance - sum(s.saved)
        return s.saved[k] / chance * (1 - chance)

    @g.event
    def run(s: eg.State) -> None:
        pass

    @g.event
    def arrive(s: eg.State) -> None:
        s.slack = s.done_at - s.now
        s.wait = max(s.slack, 0.0)
        s.stale = len(s.phantoms)
        s.saved = [0.0] * count

    @g.event
    def follow(s: eg.State) -> None:
        """Lindley's recursion for one phantom, which ends once both queues have been empty."""
        speed, less = s.phantoms.popleft()
        less = s.wait - max(s.slack - less, 0.0)
        s.stale -= 1
        if less != 0:
            s.saved[speed] += less
            s.phantoms.append((speed, less))

    @g.event
    def serve(s: eg.State) -> None:
        speed, u = s.random.choice(count, p=s.theta), s.random.random()
        s.done_at = s.now + s.wait + service(speed, u)
        s.phantoms.append((speed, service(speed, u) - phantom_service(s, speed, u)))

    g.edge(run, arrive)
    for source in (arrive, follow):
        g.edge(source, follow, when=lambda s: s.stale > 0)
        g.edge(source, serve, when=lambda s: s.stale == 0)
    g.edge(serve, arrive, delay=lambda s: s.random.exponential(1 / s.arrival_rate))
    g.average("wait", lambda s: s.wait, at=serve)
    for k in range(count):
        g.average(f"gradient_{k}", lambda s, k=k: gradient(s, k), at=serve)
    return g


def _check(p: Any, count: int) -> None:
    check(p, count)
    positive(theta=p.theta)
