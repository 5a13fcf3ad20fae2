"""``s``, as a model function sees it while it is read."""

from collections.abc import Callable, Mapping
from typing import Any

from ..._model.draws import Random
from ..._model.views import Member
from ..._numbers.uniforms import OWN
from ..._numbers.watching import Sites
from ..obstacles import Unsupported
from ..types.symbols import BOOL, FLOAT, INT, Symbol
from ..types.values import UNKNOWN, Value, is_constant
from .interpreter import Interpreter
from .views import view_of

# What a rewritten graph reads of the run. The last three are the quadrature's weights.
_FIELDS = ("now", "_pending", "_warmup", "_horizon", "_counting", "_area", "_first", "_last")


class SymbolicState:
    """One serves every reading of a model, so it can be kept as a constant.

    It is also the model's source of random numbers, and the watcher of its decisions.
    """

    reader: Interpreter
    stream: str

    def __init__(self, members: Mapping[str, Member]) -> None:
        self._members = members
        self.random = Random(self)
        self.random._state = self
        self.streams: dict[str, int] = {}
        self.sites = Sites()
        self._view: object = None

    def read(self, name: str, default: Callable[[], Value]) -> Value:
        reader, memory = self.reader, self.reader.memory
        if name in memory.state:
            return reader.place("state").read(memory.state[name])
        if name in memory.parameters:
            return reader.place("constants").read(memory.parameters[name])
        if name in self._members:
            return view_of(reader, self._members[name], self)
        if name in _FIELDS:
            reader.findings.reads_clock |= name == "now"
            types = BOOL if name == "_counting" else FLOAT
            return reader.routine.emit("field", name.lstrip("_"), types=types)
        if name == "_max_pending":
            return reader.routine.emit("field", "max_pending", types=INT)
        if name == "_tally":
            return Tallies()
        if name in ("random", "_view"):
            return getattr(self, name)
        if self._is_named_in_function():
            reader.findings.unknown_names.add(name)
        return default()

    def write(self, name: str, value: Value) -> None:
        reader, memory, findings = self.reader, self.reader.memory, self.reader.findings
        if name not in memory.state:
            if self._is_named_in_function():
                is_known = name in (*memory.parameters, *self._members, "now", "random")
                (findings.read_only_names if is_known else findings.unknown_names).add(name)
            raise reader.throw(AttributeError)
        findings.assigns = True
        if is_constant(value) and id(value) in memory.names and memory.class_of(value):
            findings.shared.add((name, memory.names[id(value)], type(value).__name__))
        try:
            reader.place("state").assign(memory.state[name], value)
        except Unsupported:
            memory.state[name].admit(UNKNOWN)
            raise

    def _is_named_in_function(self) -> bool:
        """As ``s.name``, and not by a helper, which may be written for several graphs."""
        frames = [frame for frame in self.reader.frames if frame.is_users]
        own = frames[0].flow.code.co_qualname if frames else ""
        is_inside = all(frame.flow.code.co_qualname.startswith(own) for frame in frames)
        return bool(frames) and is_inside and self.reader.frames[-1].instruction.op == "apply"

    def uniform(self, stream: str | None) -> Symbol:
        self.reader.findings.draws = True
        if not isinstance(stream, str | None):
            raise Unsupported("names a stream by a changing value", "give each stream a fixed name")
        name = self.stream if stream is None else f"named {stream}"
        number = self.streams.setdefault(name, len(self.streams))
        return self.reader.routine.emit("own" if name is OWN else "uniform", number, types=FLOAT)

    def follow(self, key: Value, place: Value) -> None:
        self.stream = OWN
        self.reader.routine.emit("follow", key, place)

    def draw(self, family: int, a: Any, b: Any, value: Any) -> Symbol:
        return self.reader.routine.emit("draw", family, a, b, value, types=FLOAT)

    def decide(self, kind: int, what: str, margin: Any, size: Any, slope: Any) -> None:
        frame = self.reader.users_frame or self.reader.frames[-1]
        where = self.reader.findings.where
        site = self.sites.at(what, where, frame.flow.code, frame.instruction.offset)
        self.reader.routine.emit("decide", kind, site, margin, size, slope)


class Tallies:
    """``s._tally``."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tallies)

    def __hash__(self) -> int:
        return 0
