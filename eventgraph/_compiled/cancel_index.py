"""Finds the earliest pending event with given attributes, in logarithmic time. Kernel code.

A hash table whose buckets are treaps, ordered by key and then as the event list is.
"""

from .._llvm.intrinsics import bits
from .._numbers.kernel import grown
from .._numbers.uniforms import mix

NONE = -1


def extend_hash(key: int, value: float) -> int:
    """Keys are odd, so that 0 can mark an unused node. Adding 0.0 turns -0.0 into it."""
    return mix(key + bits(value + 0.0)) | 1


class CancelIndex:
    room: int
    mask: int
    buckets: list[int]
    keys: list[int]
    times: list[float]
    orders: list[int]
    links: list[int]  # each node's left child, then its right

    def __init__(self) -> None:
        self.keys = [0] * 1
        self.times = [0.0] * 1
        self.orders = [0] * 1
        self.resize(1)

    def resize(self, room: int) -> None:
        self.keys = grown(self.keys, self.room, room)
        self.times = grown(self.times, self.room, room)
        self.orders = grown(self.orders, self.room, room)
        self.links = [0] * (2 * room)
        self.room = room
        while self.mask + 1 < room:
            self.mask = 2 * self.mask + 1
        self.buckets = [NONE] * (self.mask + 1)
        for node in range(room):
            if self.keys[node] != 0:
                self.add(node, self.keys[node], self.times[node], self.orders[node])

    def add(self, node: int, key: int, time: float, order: int) -> None:
        self.keys[node] = key
        self.times[node] = time
        self.orders[node] = order
        self.links[2 * node] = self.links[2 * node + 1] = NONE
        bucket = (key >> 1) & self.mask
        self.buckets[bucket] = self.with_node(self.buckets[bucket], node)

    def remove(self, node: int) -> None:
        bucket = (self.keys[node] >> 1) & self.mask
        self.buckets[bucket] = self.without_node(self.buckets[bucket], node)
        self.keys[node] = 0

    def earliest(self, key: int) -> int:
        found = NONE
        node = self.buckets[(key >> 1) & self.mask]
        while node != NONE:
            if self.keys[node] == key:
                found = node
            node = self.links[2 * node + (self.keys[node] < key)]
        return found

    def side(self, root: int, node: int) -> int:
        """1 if the node belongs to the right of the root, else 0."""
        if self.keys[node] != self.keys[root]:
            return self.keys[node] > self.keys[root]
        if self.times[node] != self.times[root]:
            return self.times[node] > self.times[root]
        return self.orders[node] > self.orders[root]

    def outranks(self, a: int, b: int) -> bool:
        return mix(self.orders[a]) > mix(self.orders[b])

    def with_node(self, root: int, node: int) -> int:
        if root == NONE:
            return node
        side = self.side(root, node)
        child = self.with_node(self.links[2 * root + side], node)
        if not self.outranks(child, root):
            self.links[2 * root + side] = child
            return root
        self.links[2 * root + side] = self.links[2 * child + 1 - side]
        self.links[2 * child + 1 - side] = root
        return child

    def without_node(self, root: int, node: int) -> int:
        if root == node:
            return self.joined(self.links[2 * root], self.links[2 * root + 1])
        link = 2 * root + self.side(root, node)
        self.links[link] = self.without_node(self.links[link], node)
        return root

    def joined(self, left: int, right: int) -> int:
        if left == NONE or right == NONE:
            return max(left, right)
        if self.outranks(left, right):
            self.links[2 * left + 1] = self.joined(self.links[2 * left + 1], right)
            return left
        self.links[2 * right] = self.joined(left, self.links[2 * right])
        return right
