"""``s.desk`` and ``s.stay``, which are settled while a function is read."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

from ..._model import views
from ..prelude.labelled import LabelledSeriesStandIn, LabelledStandIn
from ..prelude.primitives import ByValue
from ..types.values import Value
from .interpreter import Interpreter, intrinsic


@dataclass(frozen=True, eq=False)
class PartState(ByValue):
    """A part's ``s``."""

    outer: Value
    scope: views.Scope

    @property
    def _kind(self) -> Hashable:
        return PartState, self.scope

    def read(self, reader: Interpreter, name: str, get: Callable[[Value, str], Value]) -> Value:
        if name in self.scope.members:
            return view_of(reader, self.scope.members[name], self)
        if name == "random":
            return get(self.outer, name)._within(self.scope.name)
        return get(self.outer, self.outer_name(name))

    def outer_name(self, name: str) -> str:
        """One that the part lacks is given a name that the graph lacks, for the error."""
        if name in ("now", "random", "_warmup", "_max_pending"):
            return name
        return self.scope.names.get(name, f"{self.scope.name}.{name}")


@intrinsic(views.view_of)
def view_of(reader: Interpreter, member: views.Member, s: Value) -> Value:
    if isinstance(member, views.Scope):
        return PartState(s, member)
    return (LabelledSeriesStandIn if member.is_series else LabelledStandIn)(s, member)
