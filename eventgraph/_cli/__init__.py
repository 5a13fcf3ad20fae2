"""The ``eventgraph`` command."""

from .console import main

__all__ = ["main"]
