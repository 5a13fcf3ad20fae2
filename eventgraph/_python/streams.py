"""The Python executor's random numbers."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf, log
from typing import Any

import numpy as np

from .._model.draws import Random
from .._model.plan import name_key
from .._numbers.dual import value_of
from .._numbers.kernel import MASK
from .._numbers.uniforms import (
    INCREMENT,
    OWN,
    Coupling,
    Stream,
    extend_key,
    stream_key,
    substream_of,
    substream_uniform,
    uniform_at,
)

# NumPy is quicker than Python from the first size, and gains little past the second.
_SMALLEST_BLOCK, _LARGEST_BLOCK = 32, 1024
_NAME_CODES = 1009  # a prime; a key is a float, so a name's code must be small


class _Blocks(Stream):
    """A stream that works its numbers out in growing blocks, which NumPy does much faster."""

    def __init__(self) -> None:
        self.ready: list[float] = []  # in reverse
        self._used = 0

    def refill(self) -> float:
        count = min(self._used, _LARGEST_BLOCK)
        self._used += count if count >= _SMALLEST_BLOCK else 1
        if count < _SMALLEST_BLOCK:
            return self.uniform()
        counters: Any = np.arange(count, 0, -1, dtype=np.uint64) * INCREMENT + self.counter
        self.ready = list(np.asarray(uniform_at(counters, self.salt)).tolist())
        self.counter = (self.counter + count * INCREMENT) & MASK
        return self.ready.pop()

    @property
    def position(self) -> int:
        return (self.counter - len(self.ready) * INCREMENT) & MASK

    def fork(self) -> "_Blocks":
        twin = _Blocks()
        twin.counter, twin.salt = self.position, self.salt
        return twin


class Streams:
    """The streams of one replication. The executor says which is current, and for what."""

    def __init__(self, seed: int, replication: int, added: int, splits: bool = False) -> None:
        self._seed = seed
        self._replication = replication
        self._added = added
        self._streams: dict[str, _Blocks] = {}
        self._own = Stream()
        self.current = ""
        self.attributes: tuple[Any, ...] = ()
        self.coupling: Coupling | None = None
        self._counts: Counter[tuple[str, int]] | None = Counter() if splits else None

    def uniform(self, stream: str | None) -> float:
        name = self.current if stream is None else f"named {stream}"
        if self.coupling is not None:
            own = self.attributes[: len(self.attributes) - self._added]
            return self.coupling.uniform(name_key(name) >> 1, attribute_key(own))
        if name is OWN:
            return self._own.uniform()
        if self._counts is not None:
            return self._from_substream(name, self._counts)
        blocks = self._streams.get(name) or self.named(name)
        return blocks.ready.pop() if blocks.ready else blocks.refill()

    def follow(self, key: int, place: int) -> None:
        self.current = OWN
        self._own.follow(key, place)

    def _from_substream(self, name: str, counts: Counter[tuple[str, int]]) -> float:
        own = self.attributes[: len(self.attributes) - self._added]
        wholes = tuple(x for x in own if not isinstance(value_of(x), float))
        substream = substream_of(attribute_key(wholes))
        counts[name, substream] += 1
        key = stream_key(self._seed, self._replication, name_key(name))
        return substream_uniform(key, substream, counts[name, substream])

    def named(self, name: str) -> _Blocks:
        if name not in self._streams:
            self._streams[name] = _Blocks()
            self._streams[name].restart(stream_key(self._seed, self._replication, name_key(name)))
        return self._streams[name]

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        """Draws made inside are put back."""
        kept = self._streams, self.coupling
        self.copy_from(self)
        self.coupling = None
        try:
            yield
        finally:
            self._streams, self.coupling = kept

    def positions(self) -> dict[str, int]:
        return {name: blocks.position for name, blocks in self._streams.items()}

    def copy_from(self, other: "Streams") -> None:
        self._seed, self._replication = other._seed, other._replication
        self._streams = {name: blocks.fork() for name, blocks in other._streams.items()}


def attribute_key(attributes: tuple[Any, ...], key: float = 0.0) -> float:
    for value in map(value_of, attributes):
        if isinstance(value, tuple):
            key = attribute_key(value, key)
        elif isinstance(value, int | float | np.number):
            key = extend_key(key, float(value))
        elif isinstance(value, str):
            key = extend_key(key, name_key(value) % _NAME_CODES)
    return key


class QuickRandom(Random):
    """Skips the general machinery for the commonest draws."""

    __slots__ = ()

    def exponential(self, scale: Any = 1.0, size: Any = None, *, stream: str | None = None) -> Any:
        if isinstance(scale, _PLAIN) and scale >= 0 and size is None:
            return float(scale) * -log(1.0 - self._source.uniform(stream))
        return super().exponential(scale, size, stream=stream)

    def uniform(
        self, low: Any = 0.0, high: Any = 1.0, size: Any = None, *, stream: str | None = None
    ) -> Any:
        is_plain = isinstance(low, _PLAIN) and isinstance(high, _PLAIN) and size is None
        if is_plain and 0 <= high - low < inf:
            return low + (high - low) * self._source.uniform(stream)
        return super().uniform(low, high, size, stream=stream)

    def random(self, size: Any = None, *, stream: str | None = None) -> Any:
        return self._source.uniform(stream) if size is None else super().random(size, stream=stream)


_PLAIN = (float, int)
