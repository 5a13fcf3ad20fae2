"""A Graphviz diagram that needs no Graphviz to be installed."""

import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import graphviz

from .._extras import require
from .._printing import printable

# Graphviz has global state, and standard error is the whole process's.
_GRAPHVIZ = threading.Lock()
# Pango starts each of its messages with an empty line.
_FONT_WARNING = re.compile(rb"^(Fontconfig warning|\r?\n\(.*\): Pango-\w+ \*\*).*\n", re.MULTILINE)


class Diagram(graphviz.Digraph):  # type: ignore[misc]
    """A ``Digraph`` that is laid out by pygraphviz's own Graphviz, so it needs no ``dot``."""

    def pipe(
        self,
        format: str | None = None,
        *_: Any,
        engine: str | None = None,
        encoding: str | None = None,
        **__: Any,
    ) -> Any:
        # Only laying out needs pygraphviz, so a .dot file can be written where it will not load.
        pygraphviz = require("pygraphviz")
        from .layout import positioned

        format = format or self.format
        with _GRAPHVIZ, _without_font_warnings():
            graph = pygraphviz.AGraph(string=self.source)
            if format == "png":
                graph.graph_attr["dpi"] = self.graph_attr.get("dpi", "144")
            engine = engine or self.engine
            is_positioned = engine == "dot" and positioned(graph)
            data = graph.draw(format=format, prog="nop2" if is_positioned else engine)
        return data.decode(encoding) if encoding else data

    def __str__(self) -> str:
        return printable(self.source)


@contextmanager
def _without_font_warnings() -> Iterator[None]:
    """Keeps back what the bundled font libraries say, from C, while they draw well enough.

    Fontconfig complains of settings that are newer than it is, and Pango of a font it must replace.
    """
    with ExitStack() as stack:
        try:
            captured = stack.enter_context(tempfile.TemporaryFile())
            stderr = stack.enter_context(open(os.dup(2), "wb"))
        except OSError:  # no standard error, or nowhere to divert it to
            yield
            return
        os.dup2(captured.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(stderr.fileno(), 2)
            captured.seek(0)
            stderr.write(_FONT_WARNING.sub(b"", captured.read()))
