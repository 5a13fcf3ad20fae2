"""What ``simulate`` and ``gradient`` return."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, overload

from .._errors import EventGraphError, suggest
from .estimates import Derivative, Estimate


class UnknownName(EventGraphError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """``result[measure]`` is an ``Estimate``, and ``result[measure, parameter]`` a ``Derivative``."""

    name: str
    params: Mapping[str, Any]
    seed: int
    replications: int
    backend: str
    backend_reason: str | None  # why "auto" chose the Python executor
    events: int  # fired in all the replications, not counting phantoms
    interrupted: bool
    _values: Mapping[str, Estimate]
    _derivatives: Mapping[tuple[str, str], Derivative] = field(default_factory=dict)
    method: str | None = None
    left_out: tuple[str, ...] = ()  # parameters that the default `wrt` passed over

    @property
    def measures(self) -> tuple[str, ...]:
        return tuple(self._values)

    @property
    def wrt(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(parameter for _, parameter in self._derivatives))

    @overload
    def __getitem__(self, key: str) -> Estimate: ...

    @overload
    def __getitem__(self, key: tuple[str, str]) -> Derivative: ...

    def __getitem__(self, key: str | tuple[str, str]) -> Estimate:
        measure, parameter = key if isinstance(key, tuple) else (key, None)
        if measure not in self._values:
            raise UnknownName(f"There is no measure {measure!r}. {suggest(measure, self._values)}")
        if parameter is None:
            return self._values[measure]
        if parameter not in self.wrt:
            hint = suggest(parameter, self.wrt) if parameter not in self.params else ""
            raise UnknownName(
                f"No derivative by {parameter!r} was taken. {hint or 'Name it in the wrt of eg.gradient.'}"
            )
        return self._derivatives[measure, parameter]

    def __iter__(self) -> Iterator[str | tuple[str, str]]:
        yield from self._values
        yield from self._derivatives

    def __repr__(self) -> str:
        return "\n".join(f"{key}: {self[key]}" for key in self)
