"""Derivatives by a labelled parameter, under its labels."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

from .._model.names import Group
from .._model.views import UnknownLabel
from .estimates import Derivative, joined, worst


class LabelledDerivative(Derivative):
    """Each figure is a dict, nested as the parameter is. ``[label]`` is one item's derivative."""

    def __init__(self, group: Group, items: Mapping[Hashable, Derivative]) -> None:
        self._group, self._items = group, items
        self.samples = self._each(lambda x: x.samples)
        self.status = worst(x.status for x in items.values())
        self.method = joined(x.method for x in items.values())
        self.reasons = tuple(dict.fromkeys(r for x in items.values() for r in x.reasons))

    def __getitem__(self, label: Hashable) -> Derivative:
        if label in self._items:
            return self._items[label]
        if label in self._group.names:
            name = self._group.names[label]
            raise UnknownLabel(f"No derivative by {name!r} was taken. Name it in wrt.")
        raise UnknownLabel(self._group.unknown(label))

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._items)

    @property
    def mean(self) -> Any:
        return self._each(lambda x: x.mean)

    @property
    def stderr(self) -> Any:
        return self._each(lambda x: x.stderr)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        return self._each(lambda x: x.interval(level)[0]), self._each(
            lambda x: x.interval(level)[1]
        )

    def _each(self, figure: Callable[[Derivative], Any]) -> Any:
        return _Figures(self, {label: figure(x) for label, x in self._items.items()})

    def __repr__(self) -> str:
        return f"Derivative(mean={self.mean}, stderr={self.stderr}, status={self.status!r})"


class _Figures(dict[Hashable, Any]):
    def __init__(self, whole: LabelledDerivative, figures: Mapping[Hashable, Any]) -> None:
        super().__init__(figures)
        self._whole = whole

    def __missing__(self, label: Hashable) -> Any:
        return self._whole[label]  # which says why it is missing


def labelled(
    name: str, groups: Mapping[str, Group], taken: tuple[str, ...], get: Callable[[str], Derivative]
) -> Derivative | None:
    """None unless a derivative was ``taken`` by ``name``, or by an item of it."""
    if name not in groups:
        return get(name) if name in taken else None
    found = {label: labelled(x, groups, taken, get) for label, x in groups[name].names.items()}
    items = {label: x for label, x in found.items() if x is not None}
    return LabelledDerivative(groups[name], items) if items else None
