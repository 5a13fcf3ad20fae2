"""Iterators, and the built-in functions that make them. Each is a generator, so is inlined.

A loop that yields is written ``while True``, which lets it start and resume at one place.
"""

import enum
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from .primitives import each_of, may_go_on, same, stands_for


def by_index(sequence: Any) -> Iterator[Any]:
    index = 0
    while True:
        if index >= len(sequence):
            return
        index += 1
        yield sequence[index - 1]


def of_iterator(iterator: Any) -> Iterator[Any]:
    """Of an object with ``__next__``."""
    while True:
        may_go_on()
        try:
            item = iterator.__next__()
        except StopIteration:
            return
        yield item


def contains(items: Iterable[Any], wanted: object) -> bool:
    for item in items:  # noqa: SIM110
        if same(item, wanted):
            return True
    return False


def unpack(iterable: Iterable[Any], before: int, after: int | None) -> tuple[Any, ...]:
    items = iter(iterable)
    first = _take(items, before)
    if after is None:
        for _ in items:
            raise ValueError
        return first
    rest = list(items)
    if len(rest) < after:
        raise ValueError
    last = _take(iter(rest[len(rest) - after :]), after)
    del rest[len(rest) - after :]
    return (*first, rest, *last)


def _take(items: Iterator[Any], count: int) -> tuple[Any, ...]:
    if count == 0:
        return ()
    for item in items:
        return (item, *_take(items, count - 1))
    raise ValueError


def _next_of_each(iterators: tuple[Iterator[Any], ...], is_strict: bool, is_first: bool) -> Any:
    """A tuple, or None if one has run out."""
    if not iterators:
        return ()
    for item in iterators[0]:
        rest = _next_of_each(iterators[1:], is_strict, False)
        return None if rest is None else (item, *rest)
    if is_strict and (not is_first or _has_more(iterators[1:])):
        raise ValueError
    return None


def _has_more(iterators: tuple[Iterator[Any], ...]) -> bool:
    if not iterators:
        return False
    for _ in iterators[0]:
        return True
    return _has_more(iterators[1:])


def _zipped(iterators: tuple[Iterator[Any], ...], is_strict: bool) -> Iterator[Any]:
    while True:
        items = _next_of_each(iterators, is_strict, True) if iterators else None
        if items is None:
            return
        yield (*items,)


@stands_for(zip)
def zip_(*iterables: Iterable[Any], strict: bool = False) -> Iterator[Any]:
    return _zipped(each_of(iter, iterables), strict)


@stands_for(enumerate)
def enumerate_(iterable: Iterable[Any], start: int = 0) -> Iterator[Any]:
    return _numbered(iter(iterable), operator.index(start))


def _numbered(items: Iterator[Any], number: int) -> Iterator[Any]:
    for item in items:
        number += 1
        yield number - 1, item


@stands_for(map)
def map_(function: Callable[..., Any], first: Any, *others: Any) -> Iterator[Any]:
    if others:
        return (function(*items) for items in zip(first, *others, strict=False))
    return (function(item) for item in first)


@stands_for(filter)
def filter_(test: Callable[[Any], Any] | None, iterable: Iterable[Any]) -> Iterator[Any]:
    return (item for item in iterable if (item if test is None else test(item)))


@stands_for(reversed)
def reversed_(sequence: Any) -> Iterator[Any]:
    if isinstance(sequence, (str, enum.EnumType)):
        return reversed(tuple(sequence))
    if hasattr(sequence, "__reversed__"):
        items: Iterable[Any] = sequence.__reversed__()
        return iter(items)
    if isinstance(sequence, (set, frozenset)):
        raise TypeError
    return backwards(sequence, len(sequence))


def backwards(sequence: Any, index: int) -> Iterator[Any]:
    while True:
        if index <= 0 or index > len(sequence):
            return
        may_go_on()  # it may be a range
        index -= 1
        yield sequence[index]
