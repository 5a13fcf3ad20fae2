"""Finds the jumps that IPA misses, and estimates what they add to a derivative.

With its random numbers fixed, a path is smooth in a parameter except where a decision flips.
Each decision adds (density of its margin at 0) × (slope of its margin) × (the difference between
two phantoms, copies of the world put on either side of the boundary).

All but ``relevance`` and the two ``*_world`` adapters is kernel code over ``Copyable`` worlds, so
one copy of the logic serves both executors.
"""
