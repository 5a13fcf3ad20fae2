"""The graph that users build: its declarations, and the ways of showing it."""

from typing import TYPE_CHECKING

from ._model.builder import Builder
from ._printing import printable

if TYPE_CHECKING:
    import networkx


class EventGraph(Builder):
    """A discrete-event model.

    Args:
        name: A title for diagrams and results.
        params: Numbers, or lists, arrays or dicts of numbers, that a run reads but cannot change.
        state: The variables that events change, with the values that each replication starts from.
    """

    # Each way of showing a graph imports what it needs, which keeps `import eventgraph` fast.

    def describe(self) -> str:
        """The graph read out in English, event by event, for a person to check."""
        from ._diagrams.labels import IN_TEXT, Labels
        from ._diagrams.prose import describe

        return printable(describe(Labels(self._graph, IN_TEXT)))

    def to_networkx(self) -> "networkx.MultiDiGraph":
        """A node for each event and an edge for each edge, with their labels as strings.

        Nodes have ``parameters``, ``changes`` and a numeric ``priority``. Edges have ``kind``
        ("schedule", "cancel" or "cancel all"), ``condition``, ``delay`` and ``attributes``.
        """
        from ._diagrams.labels import IN_TEXT, Labels
        from ._diagrams.network import to_networkx

        return to_networkx(Labels(self._graph, IN_TEXT))

    def _repr_svg_(self) -> str | None:
        """What a notebook shows. Unlike ``render``, it draws a graph that cannot run yet."""
        from ._diagrams.drawing import draw
        from ._diagrams.labels import IN_A_DIAGRAM, Labels

        if not self._graph.events and not self._graph.edges:
            return None
        return str(draw(Labels(self._graph, IN_A_DIAGRAM)).pipe("svg", encoding="utf-8"))

    def __repr__(self) -> str:
        events = ", ".join(self._graph.events) or "no events"
        return printable(f"<EventGraph {self.name!r}: {events}>")
