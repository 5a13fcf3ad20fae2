"""The random numbers of a run whose streams are split by attributes. Kernel code."""

from ..._numbers.uniforms import (
    INCREMENT,
    SUBSTREAMS,
    mix,
    stream_key,
    substream_of,
    substream_start,
    uniform_at,
)


class Substreams:
    names: list[int]
    seed: int
    replication: int
    restarts: int
    counters: list[int]
    salts: list[int]
    used_in: list[int]  # the restart that each counter belongs to, which saves clearing them all

    def __init__(self, count: int, names: list[int]) -> None:
        self.names = names
        self.restarts = 0
        self.counters = [0] * (count * SUBSTREAMS)
        self.salts = [0] * (count * SUBSTREAMS)
        self.used_in = [0] * (count * SUBSTREAMS)

    def restart(self, seed: int, replication: int) -> None:
        self.seed = seed
        self.replication = replication
        self.restarts += 1

    def uniform(self, stream: int, key: float) -> float:
        substream = substream_of(key)
        i = stream * SUBSTREAMS + substream
        if self.used_in[i] != self.restarts:
            self.used_in[i] = self.restarts
            start = stream_key(self.seed, self.replication, self.names[stream])
            self.counters[i] = substream_start(start, substream)
            self.salts[i] = mix(self.counters[i])
        self.counters[i] += INCREMENT
        return uniform_at(self.counters[i], self.salts[i])
