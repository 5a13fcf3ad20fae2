"""Chooses a graph's parameters with its derivatives."""
