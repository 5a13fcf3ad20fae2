"""The graph that users build: its declarations, and the ways of showing it."""

from ._model.graph import Graph


class EventGraph(Graph):
    """A discrete-event model.

    Args:
        name: A title for diagrams and results.
        params: Numbers, or lists or arrays of numbers, that a run reads but cannot change.
        state: The variables that events change, with the values that each replication starts from.
    """

    def __repr__(self) -> str:
        return f"<EventGraph {self.name!r}: {', '.join(self._events) or 'no events'}>"
