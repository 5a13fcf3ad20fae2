"""The future event list. Kernel code.

Each pending event has a record, whose first cell is its event, and the rest its attributes. It
waits in one of three places:

- ``at_once``, as in the Python executor's list;
- its event's slot, if it has one and that is empty, where it costs next to nothing;
- ``later``, the queue.

Slots are used only while ``advance`` runs, so nothing else need know of them.
"""

from typing import Final

from ..._numbers.kernel import grown, inline, move, rarely
from ..llvm.primitives import bits, from_bits, is_less, tail
from .cancel_index import CancelIndex
from .priority_queue import NEVER, PriorityQueue, key_of
from .ring import Ring

RANK_SHIFT = 44  # an entry's order is its rank, above a count of schedulings
FIRST_ROOM = 8

# A slot's words.
KEY = 0
ORDER = 1
NUMBER = 2
SLOT = 3


class CompiledEventList:
    width: Final[int]
    searches: Final[int]  # nodes in the index for each record
    at_once: Final[Ring]
    slot_count: Final[int]
    slots: Final[list[int]]
    later: Final[PriorityQueue]
    # The queue's first entry has been taken. The next to be added will sink from its place, which
    # saves the last from doing so.
    has_vacancy: bool
    records: list[float]
    held: int  # the number of the record of the event that is firing
    spare: int  # of the blank one
    index: Final[CancelIndex]

    def __init__(self, width: int, searches: int, slot_count: int) -> None:
        self.width, self.searches, self.slot_count = width, searches, slot_count
        self.at_once = Ring(width)
        self.slots = [NEVER] * (SLOT * slot_count)
        for slot in range(slot_count):
            self.slots[SLOT * slot + NUMBER] = slot
        self.held, self.spare = slot_count, slot_count + 1
        self.later = PriorityQueue()
        self.index = CancelIndex(self.later, searches)
        self.records = [0.0] * ((slot_count + 2) * width)
        self.resize(FIRST_ROOM)

    @rarely
    def resize(self, room: int) -> None:
        reserved = self.slot_count + 2
        used = (self.later.room + reserved) * self.width
        self.records = grown(self.records, used, (room + reserved) * self.width)
        self.later.resize(room, reserved)
        if self.searches > 0:
            self.index.resize((room + reserved) * self.searches)

    def clear(self) -> None:
        for place in range(self.later.count):
            self.forget(self.later.numbers[place])
        self.later.clear()
        self.at_once.clear()

    def copy_from(self, other: "CompiledEventList") -> None:
        self.clear()
        self.at_once.copy_from(other.at_once)
        for place in range(other.later.count):
            number = other.later.numbers[place]
            move(self.blank(), 0, other.record(number), 0, self.width)
            copy = self.add(
                other.event_at(place), other.later.time(place), other.later.orders[place]
            )
            for search in range(self.searches):
                key = other.index.key(number * self.searches + search)
                if key != 0:
                    self.index.add(copy * self.searches + search, key)

    def record(self, number: int) -> list[float]:
        return tail(self.records, number * self.width)

    def length(self) -> int:
        return self.later.count + self.at_once.count

    @inline
    def count_pending(self) -> int:
        """Unlike ``length``, it is also right while ``advance`` runs."""
        count = self.length() - self.has_vacancy
        for slot in range(self.slot_count):
            count += self.slots[SLOT * slot + KEY] != NEVER
        return count

    def pending(self, place: int) -> list[float]:
        """The record of each entry in the queue, and then of each that is due at once."""
        if place < self.later.count:
            return self.record(self.later.numbers[place])
        return self.at_once.item(place - self.later.count)

    def event_at(self, place: int) -> int:
        return int(self.record(self.later.numbers[place])[0])

    def blank(self) -> list[float]:
        """The record that ``add`` will add, for the caller to fill."""
        return self.record(self.spare)

    def add(self, event: int, time: float, order: int) -> int:
        """Returns the record's number."""
        later, number = self.later, self.spare
        self.blank()[0] = event
        if self.has_vacancy:
            self.has_vacancy, self.spare = False, later.numbers[0]
            later.sink(0, key_of(time), order, number)
        else:
            if later.count == later.room:
                self.resize(2 * later.room)
            self.spare = later.push(key_of(time), order, number)
        return number

    @inline
    def take(self) -> None:
        """Hold the queue's first record. Call ``close_up`` before looking at the queue again."""
        self.held, self.later.numbers[0] = self.later.numbers[0], self.held
        self.has_vacancy = True

    @inline
    def close_up(self) -> None:
        if self.has_vacancy:
            self.has_vacancy = False
            self.later.remove(0)

    @inline
    def add_to_slot(self, slot: int, time: float, order: int, has_record: bool) -> bool:
        """False if it is full. With no attributes to keep, the record is left blank."""
        words = tail(self.slots, SLOT * slot)
        if words[KEY] != NEVER:
            return False
        words[KEY], words[ORDER] = bits(time), order
        if has_record:
            words[NUMBER], self.spare = self.spare, words[NUMBER]
        return True

    @inline
    def take_from_slot(self, slot: int, has_record: bool) -> None:
        words = tail(self.slots, SLOT * slot)
        words[KEY] = NEVER
        if has_record:
            words[NUMBER], self.held = self.held, words[NUMBER]

    @inline
    def time_in(self, slot: int) -> float:
        return from_bits(self.slots[SLOT * slot + KEY])

    @inline
    def slot_precedes(self, slot: int, other: int) -> bool:
        a, b = tail(self.slots, SLOT * slot), tail(self.slots, SLOT * other)
        return is_less(a[KEY], a[ORDER], b[KEY], b[ORDER])

    @inline
    def slot_precedes_queue(self, slot: int) -> bool:
        words = tail(self.slots, SLOT * slot)
        return self.later.count == 0 or not self.later.precedes(0, words[KEY], words[ORDER])

    def empty_slot(self, slot: int, event: int) -> None:
        """Move what it holds to the queue."""
        words = tail(self.slots, SLOT * slot)
        if words[KEY] != NEVER:
            words[NUMBER], self.spare = self.spare, words[NUMBER]
            self.add(event, self.time_in(slot), words[ORDER])
            words[KEY] = NEVER

    def forget(self, number: int) -> None:
        """Take a record out of the index."""
        for node in range(number * self.searches, (number + 1) * self.searches):
            if self.index.key(node) != 0:
                self.index.remove(node)

    def cancel(self, number: int) -> None:
        self.forget(number)
        self.later.remove(self.later.places[number])
