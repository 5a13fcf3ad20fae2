"""A cache that belongs to one object, and so is freed with it."""

from collections.abc import Callable, Hashable
from typing import Self, TypeVar, cast

T = TypeVar("T")


class Memo(dict[Hashable, object]):
    """Shallow copies of its owner share it. One that is sent to a worker arrives empty."""

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self:
            self.setdefault(key, make())  # so that threads that race all get the same one
        return cast(T, self[key])

    def __copy__(self) -> Self:
        return self

    def __reduce__(self) -> tuple[type["Memo"], tuple[()]]:
        return Memo, ()
