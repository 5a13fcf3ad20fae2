"""``itertools``."""

import copy
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

from .primitives import (
    StandIn,
    each_of,
    holds_instances_of,
    is_known,
    may_go_on,
    refuse,
    stands_for,
)
from .sequences import MAX_ARGUMENTS, Tuple

Test = Callable[[Any], Any]


@stands_for(itertools.starmap)
def starmap(function: Callable[..., Any], iterable: Iterable[Any]) -> Iterator[Any]:
    return (function(*arguments) for arguments in iterable)


@stands_for(itertools.chain)
def chain(*iterables: Iterable[Any]) -> Iterator[Any]:
    return from_iterable(iterables)


@stands_for(itertools.chain.from_iterable)
def from_iterable(iterables: Iterable[Iterable[Any]], /) -> Iterator[Any]:
    return (item for iterable in iterables for item in iterable)


@stands_for(itertools.takewhile)
def takewhile(test: Test, iterable: Iterable[Any], /) -> Iterator[Any]:
    return _taken(test, iter(iterable))


def _taken(test: Test, items: Iterator[Any]) -> Iterator[Any]:
    for item in items:
        if not test(item):
            return
        yield item


@stands_for(itertools.dropwhile)
def dropwhile(test: Test, iterable: Iterable[Any], /) -> Iterator[Any]:
    return _after_dropping(test, iter(iterable))


def _after_dropping(test: Test, items: Iterator[Any]) -> Iterator[Any]:
    is_dropping = True
    for item in items:
        is_dropping = is_dropping and bool(test(item))
        if not is_dropping:
            yield item


@stands_for(itertools.filterfalse)
def filterfalse(test: Test | None, iterable: Iterable[Any], /) -> Iterator[Any]:
    return (item for item in iterable if not (item if test is None else test(item)))


@stands_for(itertools.compress)
def compress(data: Iterable[Any], selectors: Iterable[Any]) -> Iterator[Any]:
    return (item for item, is_chosen in zip(data, selectors, strict=False) if is_chosen)


@stands_for(itertools.zip_longest)
def zip_longest(*iterables: Iterable[Any], fillvalue: Any = None) -> Iterator[Any]:
    return _padded(each_of(iter, iterables), fillvalue)


def _padded(iterators: tuple[Iterator[Any], ...], padding: Any) -> Iterator[Any]:
    while True:
        items = each_of(lambda iterator: next(iterator, ...), iterators)
        if all(each_of(lambda item: item is ..., items)):
            return
        yield each_of(lambda item: padding if item is ... else item, items)


@stands_for(itertools.islice)
def islice(iterable: Iterable[Any], *bounds: Any) -> Iterator[Any]:
    part = slice(*bounds)
    start, step = 0 if part.start is None else part.start, 1 if part.step is None else part.step
    if start < 0 or step < 1 or (part.stop is not None and part.stop < 0):
        raise ValueError
    stop = None if part.stop is None else operator.index(part.stop)
    return _sliced(iter(iterable), operator.index(start), stop, operator.index(step))


def _sliced(items: Iterator[Any], start: int, stop: int | None, step: int) -> Iterator[Any]:
    index = 0
    while True:
        if stop is not None and index >= max(start, stop):
            return
        for item in items:  # noqa: B007
            break
        else:
            return
        index += 1
        if index > start and (index - 1 - start) % step == 0:
            yield item


@stands_for(itertools.accumulate)
def accumulate(iterable: Iterable[Any], func: Any = None, *, initial: Any = None) -> Iterator[Any]:
    return _totals(iter(iterable), operator.add if func is None else func, initial)


def _totals(items: Iterator[Any], add: Callable[[Any, Any], Any], initial: Any) -> Iterator[Any]:
    for total in items if initial is None else (initial,):
        yield total
        for item in items:
            total = add(total, item)
            yield total
        return


@stands_for(itertools.pairwise)
def pairwise(iterable: Iterable[Any]) -> Iterator[Any]:
    return _pairs(iter(iterable))


def _pairs(items: Iterator[Any]) -> Iterator[Any]:
    for last in items:
        for item in items:
            pair, last = (last, item), item
            yield pair


@stands_for(itertools.repeat)
def repeat(object: Any, times: int | None = None) -> Iterator[Any]:
    return (object for _ in (Count() if times is None else range(times)))


@stands_for(itertools.product)
def product(*iterables: Iterable[Any], repeat: int = 1) -> Iterator[Any]:
    if not is_known(repeat):
        refuse("gives product a `repeat` that changes", "write out the loops")
    return _products(each_of(list, iterables) * repeat)


def _products(pools: tuple[list[Any], ...]) -> Iterator[Any]:
    if not pools:
        yield ()
        return
    for item in pools[0]:
        for rest in _products(pools[1:]):
            yield (item, *rest)


@stands_for(itertools.combinations)
def combinations(iterable: Iterable[Any], r: int) -> Iterator[Any]:
    return _choices(list(iterable), r, _are_rising)


@stands_for(itertools.combinations_with_replacement)
def combinations_with_replacement(iterable: Iterable[Any], r: int) -> Iterator[Any]:
    return _choices(list(iterable), r, _never_fall)


@stands_for(itertools.permutations)
def permutations(iterable: Iterable[Any], r: int | None = None) -> Iterator[Any]:
    pool = list(iterable)
    return _choices(pool, len(pool) if r is None else r, _are_distinct)


def _are_rising(places: list[int], new: int) -> bool:
    return not places or new > places[-1]


def _never_fall(places: list[int], new: int) -> bool:
    return not places or new >= places[-1]


def _are_distinct(places: list[int], new: int) -> bool:
    return new not in places


def _choices(pool: list[Any], size: int, allows: Callable[[list[int], int], bool]) -> Iterator[Any]:
    if operator.index(size) < 0:
        raise ValueError
    return (_chosen(pool, places, size) for places in _places(len(pool), size, allows))


def _places(count: int, size: int, allows: Callable[[list[int], int], bool]) -> Iterator[list[int]]:
    """By backtracking, so in lexicographic order."""
    places: list[int] = []
    new = 0
    while True:
        may_go_on()
        if len(places) == size:
            yield places
        if len(places) < size and new < count:
            is_allowed = allows(places, new)
            if is_allowed:
                places.append(new)
            new = 0 if is_allowed else new + 1
        elif places:
            new = places.pop() + 1
        else:
            return


def _chosen(pool: list[Any], places: list[int], size: int) -> Any:
    if not is_known(size) or size > MAX_ARGUMENTS:
        return Tuple(pool[place] for place in places)
    return each_of(lambda i: pool[places[i]], tuple(range(size)))


class Count(StandIn, imitates=itertools.count):
    """An object, since models keep one in the state to number their entities."""

    def __init__(self, start: Any = 0, step: Any = 1) -> None:
        self._next, self._step = start, step

    @classmethod
    def _of(cls, real: Any) -> Self:
        shown = repr(real).removeprefix("count(").removesuffix(")").split(", ")
        return cls(*(int(x) if x.lstrip("-").isdigit() else float(x) for x in shown))

    def _real(self) -> object:
        return itertools.count(self._next, self._step)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        number, self._next = self._next, self._next + self._step
        return number


@stands_for(itertools.cycle)
def cycle(iterable: Iterable[Any], /) -> Any:
    if isinstance(iterable, (list, tuple, range, str)):
        return Cycle(iterable)
    return _cycled(iter(iterable))


def _cycled(items: Iterator[Any]) -> Iterator[Any]:
    saved = []
    for item in items:
        saved.append(item)
        yield item
    while saved:
        may_go_on()
        yield from saved


class Cycle(StandIn, imitates=itertools.cycle, is_default=False):
    """Of a sequence. An object, since models keep one in the state to take turns."""

    def __init__(self, source: Any) -> None:
        self._source, self._place = source, 0  # the source is dropped after the first round
        self._saved: list[Any] = []

    @classmethod
    def _of(cls, real: Any) -> Self:
        iterator, saved, is_all_saved = _parts_of(real)
        rest = list(copy.copy(iterator))
        twin = cls(None)
        twin._saved = rest + (saved[: len(saved) - len(rest)] if is_all_saved else saved)
        return twin

    def _real(self) -> object:
        items = self._saved + list(self._source[self._place :] if self._source else ())
        return itertools.cycle(items[self._place :] + items[: self._place])

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        if self._source is not None and self._place < len(self._source):
            self._saved.append(self._source[self._place])
        else:
            self._source = None
        if not self._saved:
            raise StopIteration
        place = self._place % len(self._saved)
        self._place = place + 1
        return self._saved[place]


def _parts_of(real: Any) -> tuple[Iterator[Any], list[Any], bool]:
    """What is left of a cycle's round, the items that it has saved, and whether that is all."""
    _, (rest,), (saved, is_all_saved) = real.__reduce__()
    return rest, saved, is_all_saved


holds_instances_of(
    itertools.cycle,
    lambda real: Cycle if hasattr(_parts_of(real)[0], "__length_hint__") else None,
)
