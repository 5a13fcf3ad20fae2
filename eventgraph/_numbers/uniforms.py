"""Where uniform random numbers come from. Kernel code.

A stream is SplitMix64 with a salt, so that no two streams are shifts of one sequence. Its n-th
number is a pure function of its key and n, which lets both executors produce the same ones.
"""

from .kernel import MASK, grown

INCREMENT = 0x9E3779B97F4A7C15
PLACE_INCREMENT = 0xD1342543DE82EF95  # another odd number whose bits are well mixed
TAKEN = -1
OWN = "own"  # stands for a stream's name while draws follow a key
SUBSTREAMS = 4096  # to a stream; more stations than that share some, and customers take turns


def mix(z: int) -> int:
    z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & MASK
    z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & MASK
    return z ^ (z >> 31)


def stream_key(seed: int, replication: int, name: int) -> int:
    return mix(mix((seed + replication * INCREMENT) & MASK) ^ name)


def uniform_at(counter: int, salt: int) -> float:
    """A number strictly between 0 and 1."""
    return ((mix(counter ^ salt) >> 12) + 0.5) * 2.0**-52


class Stream:
    counter: int
    salt: int

    def restart(self, key: int) -> None:
        self.counter = key
        self.salt = mix(key)

    def follow(self, key: int, place: int) -> None:
        """Start one of a family of streams. The key is random, so it needs no mixing."""
        self.counter = (key + place * PLACE_INCREMENT) & MASK
        self.salt = (key * INCREMENT) & MASK

    def uniform(self) -> float:
        self.counter = (self.counter + INCREMENT) & MASK
        return uniform_at(self.counter, self.salt)


def substream_of(key: float) -> int:
    return int(min(abs(key), 1e15)) % SUBSTREAMS


def substream_start(key: int, substream: int) -> int:
    return mix((key + (substream + 1) * INCREMENT) & MASK)


def substream_uniform(key: int, substream: int, count: int) -> float:
    """The number after ``count`` others in one of a stream's substreams."""
    start = substream_start(key, substream)
    return uniform_at((start + count * INCREMENT) & MASK, mix(start))


class Coupling:
    """The random numbers of a pair of phantoms.

    Each may reuse once a number that the other has drawn, in that instant only: a number reused
    later would bias the pair's difference.
    """

    source: Stream
    side: int  # which phantom is drawing, 0 or 1
    count: int
    room: int
    first_free: int
    sides: list[int]  # who may take each number, or TAKEN
    streams: list[int]
    keys: list[float]
    numbers: list[float]
    offered: list[int]  # to each side

    def __init__(self) -> None:
        self.source = Stream()
        self.room = 8
        self.sides = [0] * self.room
        self.streams = [0] * self.room
        self.keys = [0.0] * self.room
        self.numbers = [0.0] * self.room
        self.offered = [0] * 2
        self.begin_instant()

    def begin_instant(self) -> None:
        self.count = self.first_free = self.offered[0] = self.offered[1] = 0

    def uniform(self, stream: int, key: float) -> float:
        """``key`` stands for the attributes of the event that the draw is for."""
        match = self.find(stream, key) if self.offered[self.side] > 0 else -1
        if match >= 0:
            self.sides[match] = TAKEN
            return self.numbers[match]
        number = self.source.uniform()
        self.offer(stream, key, number)
        return number

    def offer(self, stream: int, key: float, number: float) -> None:
        if self.count == self.room:
            self.room *= 2
            self.sides = grown(self.sides, self.count, self.room)
            self.streams = grown(self.streams, self.count, self.room)
            self.keys = grown(self.keys, self.count, self.room)
            self.numbers = grown(self.numbers, self.count, self.room)
        self.sides[self.count] = 1 - self.side
        self.streams[self.count] = stream
        self.keys[self.count] = key
        self.numbers[self.count] = number
        self.offered[1 - self.side] += 1
        self.count += 1

    def find(self, stream: int, key: float) -> int:
        """The first free number with this key, or failing that (tickets differ) of this stream."""
        while self.first_free < self.count and self.sides[self.first_free] == TAKEN:
            self.first_free += 1
        fallback = -1
        for i in range(self.first_free, self.count):
            if self.sides[i] == self.side and self.streams[i] == stream:
                if self.keys[i] == key:
                    return i
                if fallback < 0:
                    fallback = i
        return fallback


def extend_key(key: float, attribute: float) -> float:
    """Fold an attribute into a draw's key. Only whole numbers identify; a timestamp does not."""
    whole = abs(attribute) < 1e15 and attribute == int(attribute)
    return key * 1009.618 + (attribute if whole else 0.0)
