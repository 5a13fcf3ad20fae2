"""A replication's objects. Kernel code.

They are allocated by moving a pointer. Between events, those that are still held are copied to a
fresh space, by Cheney's algorithm. That one copy frees what nothing holds, starts a replication
from the first state, and makes a phantom.
"""

from ..._numbers.kernel import move, rarely
from ..llvm.primitives import address_of, tail, words_at
from .extents import Extent, Shape

WORD = 8
# An object's header.
SHAPE = 0
FORWARD = 1  # 0, but while it is copied; one outside the state has its own address
HEADER = 2
# What follows in a line. Its items are elsewhere, with room to spare at either end.
FIRST = 2
COUNT = 3
ROOM = 4  # for items, from the first on
FRONT = 5  # likewise, before the first
LINE_HEADER = 6

FIRST_ROOM = 4  # items, which most of the lists that an event makes and drops fit in
SLACK = 32_768  # bytes between copies: a first-level cache's worth
# A copy costs as much as is live. So several times that is made between copies, while it all fits
# in a second-level cache.
GROWTH, MOST_GROWTH = 8, 131_072
# Python frees an event's temporaries as it goes, so it can serve where an event makes this many.
MOST_IN_AN_EVENT = 2**31
MUCH_IN_AN_EVENT = 2**25  # or this many, if memory then runs out
# While lines grow, what has been allocated stays within this many times the longest of them.
MOST_FOR_GROWTH = 16
IMPOSSIBLE = 2**60
MOST_WORDS = 2**48  # in one request: more than any machine has, and safe to multiply


class Heap:
    """Its fields are addresses and sizes, in bytes."""

    shapes: list[Shape]
    start: int
    top: int
    limit: int
    threshold: int  # when the top passes it, a copy is due
    left_behind: int  # in spaces that overflowed
    live: int  # at the last copy
    items: int  # likewise: how many were in lines
    longest: int  # the most room that a line has been given since the last copy
    is_mostly_garbage: bool  # while more is sought for what Python would have freed
    spare: int
    spare_size: int

    def __init__(self, shapes: list[Shape]) -> None:
        self.shapes = shapes

    def used(self) -> int:
        return self.left_behind + self.top - self.start

    def allocate(self, words: int) -> list[int]:
        if self.top + WORD * words > self.limit:
            self.overflow(words)
        self.top += WORD * words
        return words_at(self.top - WORD * words)

    @rarely
    def overflow(self, words: int) -> None:
        """Nothing may move while an event runs, so go on in a larger space."""
        self.left_behind = self.used()
        size = 2 * (self.limit - self.start + WORD * words) + SLACK
        garbage = self.left_behind - 4 * self.live - MOST_FOR_GROWTH * self.longest
        self.is_mostly_garbage = garbage > MUCH_IN_AN_EVENT
        is_endless = garbage > MOST_IN_AN_EVENT
        self.start = self.top = address_of([0] * (IMPOSSIBLE if is_endless else size // WORD))
        self.limit = self.start + size
        self.threshold = 0
        self.is_mostly_garbage = False

    @rarely
    def make_room(self, line: list[int], width: int, front: int, back: int) -> None:
        """For so many more items at either end."""
        count, first = line[COUNT], line[FIRST]
        front, back = min(front, MOST_WORDS), min(back, MOST_WORDS)
        before = 0 if front == 0 else front + (count >> 1) + FIRST_ROOM
        total = line[FRONT] + line[ROOM]
        base = first - WORD * width * line[FRONT]
        if before + 2 * (count + back) > total:
            total = before + 2 * count + back + 2 * FIRST_ROOM
            words = total * width if total < MOST_WORDS // max(width, 1) else MOST_WORDS
            self.longest = max(self.longest, WORD * words)
            base = address_of(self.allocate(words))
        line[FIRST] = base + WORD * width * before
        line[FRONT], line[ROOM] = before, total - before
        move(words_at(line[FIRST]), 0, words_at(first), 0, count * width)

    def begin_copy(self, size: int) -> None:
        if size > 0 and self.spare_size < size + SLACK:
            self.spare_size = 2 * (size + SLACK)
            self.spare = address_of([0] * (self.spare_size // WORD))
        start, limit = self.start, self.limit
        self.start = self.top = self.spare
        self.limit = self.spare + self.spare_size
        self.spare, self.spare_size = start, limit - start
        self.left_behind = self.items = self.longest = 0

    def copy_targets(self, extent: Extent, words: list[int]) -> None:
        for i in range(extent.pointers.count):
            at = extent.pointers.at[i]
            if words[at] != 0:
                old = words_at(words[at])
                words[at] = old[FORWARD] if old[FORWARD] != 0 else self.copy(old)

    def copy(self, old: list[int]) -> int:
        shape, new = self.shapes[old[SHAPE]], words_at(self.top)
        move(new, 0, old, 0, shape.fields.size)
        old[FORWARD], new[FORWARD] = self.top, address_of(old)
        if shape.is_line:
            count, width = old[COUNT], shape.item.size
            new[FRONT] = min(old[FRONT], count)
            new[ROOM] = min(old[ROOM], 2 * count + 2 * FIRST_ROOM)
            new[FIRST] = self.top + WORD * (shape.fields.size + width * new[FRONT])
            move(words_at(new[FIRST]), 0, words_at(old[FIRST]), 0, count * width)
            self.items += count
        self.top = self.after(new)
        return address_of(new)

    def after(self, words: list[int]) -> int:
        """The next object, in a space that has just been copied to."""
        shape = self.shapes[words[SHAPE]]
        if shape.is_line:
            return words[FIRST] + WORD * shape.item.size * words[ROOM]
        return address_of(words) + WORD * shape.fields.size

    def finish_copy(self, roots: int) -> None:
        at = self.start
        while at < self.top:
            words = words_at(at)
            shape = self.shapes[words[SHAPE]]
            self.copy_targets(shape.fields, words)
            for i in range(words[COUNT] if shape.is_line and shape.item.pointers.count > 0 else 0):
                self.copy_targets(shape.item, item_of(words, shape, i))
            at = self.after(words)
        at = self.start
        while at < self.top:  # the originals may be another world's
            words = words_at(at)
            words_at(words[FORWARD])[FORWARD] = 0
            words[FORWARD] = 0
            at = self.after(words)
        self.live = self.top - self.start
        room = max(self.live, min(GROWTH * self.live, MOST_GROWTH))
        self.threshold = min(self.top + room + SLACK + 4 * WORD * roots, self.limit)


def item_of(line: list[int], shape: Shape, index: int) -> list[int]:
    return tail(words_at(line[FIRST]), index * shape.item.size)
