"""Reverse mode: a record of how each tangent was made from two others. Kernel code.

A tangent is a node and a weight to multiply it by, so scaling is free, and a sum is one node
however many lanes there are. The first nodes are leaves: 0 is one in every lane, and ``lane + 1``
is one in that lane alone. ``compaction.py`` keeps the tape short.
"""

import math

from ..._numbers.kernel import grown, inline, rarely
from ..llvm.primitives import rare, tail

# A tangent's cells. A node's are those of its two terms.
NODE = 0
WEIGHT = 1
TERM = 2
WIDTH = 2 * TERM

SLACK = 8192  # nodes between compactions, at least: what a second-level cache holds
STRETCH = 16  # nodes that a sweep passes over at once, if it has reached none: two lines of cache


class Tape:
    leaves: int
    top: int
    room: int
    threshold: int  # when the top passes it, a compaction is due
    cells: list[float]
    adjoints: list[float]  # by node; all zero between sweeps
    is_reached: list[int]  # by stretch of nodes; likewise

    def __init__(self, lanes: int) -> None:
        self.leaves = self.top = lanes + 1
        self.room = 2 * self.leaves
        self.cells, self.adjoints = [0.0] * (WIDTH * self.room), [0.0] * self.room
        self.is_reached = [0] * (self.room // STRETCH + 1)

    def restart(self) -> None:
        self.top = self.leaves
        self.threshold = SLACK + 4 * self.leaves

    @inline
    def sum(self, a: float, a_weight: float, b: float, b_weight: float) -> float:
        """The node of a sum of two tangents. ``weight_of_sum`` gives its weight."""
        if b_weight == 0.0 or a == b:
            return a
        if a_weight == 0.0:
            return b
        if rare(self.top == self.room):
            self.grow()
        terms = tail(self.cells, WIDTH * self.top)
        terms[NODE], terms[WEIGHT] = a, a_weight
        terms[TERM + NODE], terms[TERM + WEIGHT] = b, b_weight
        self.top += 1
        return self.top - 1

    @rarely
    def grow(self) -> None:
        self.room *= 2
        self.cells = grown(self.cells, WIDTH * self.top, WIDTH * self.room)
        self.adjoints, self.is_reached = [0.0] * self.room, [0] * (self.room // STRETCH + 1)

    @rarely
    def expand(self, node: float, weight: float, lanes: list[float]) -> None:
        """Write out a tangent in full, by one sweep from its node back to the leaves."""
        adjoints, stretch = self.adjoints, int(node) // STRETCH
        self.reach(int(node), 1.0)  # the weight comes last, so that whole numbers cancel exactly
        while stretch >= 0:
            if self.is_reached[stretch] != 0:
                self.sweep(max(STRETCH * stretch, self.leaves), STRETCH * (stretch + 1))
                self.is_reached[stretch] = 0
            stretch -= 1
        for leaf in range(1, self.leaves):
            slope, adjoints[leaf] = adjoints[leaf] + adjoints[0], 0.0
            lanes[leaf - 1] = slope * weight if slope != 0.0 or math.isnan(weight) else 0.0
        adjoints[0] = 0.0

    @inline
    def sweep(self, start: int, end: int) -> None:
        at = min(end, self.top) - 1
        while at >= start:
            adjoint = self.adjoints[at]
            if adjoint != 0.0:
                terms, self.adjoints[at] = tail(self.cells, WIDTH * at), 0.0
                self.reach(int(terms[NODE]), adjoint * terms[WEIGHT])
                self.reach(int(terms[TERM + NODE]), adjoint * terms[TERM + WEIGHT])
            at -= 1

    @inline
    def reach(self, node: int, adjoint: float) -> None:
        self.adjoints[node] += adjoint
        self.is_reached[node // STRETCH] = 1

    def is_zero(self, node: float, weight: float) -> bool:
        if weight == 0.0:
            return True
        self.expand(node, weight, self.cells)  # the leaves' own cells are free
        size = 0.0
        for lane in range(self.leaves - 1):
            size += abs(self.cells[lane])
        return size == 0.0


@inline
def weight_of_sum(a: float, a_weight: float, b: float, b_weight: float) -> float:
    return a_weight + b_weight if a_weight == 0.0 or b_weight == 0.0 or a == b else 1.0
