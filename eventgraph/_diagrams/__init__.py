"""Showing a graph: as a diagram, in English, or to networkx."""
