"""The evidence that IPA is biased."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from .._errors import ModelError
from .._printing import printable


@dataclass(frozen=True)
class Jump:
    """A place where one run's measure jumps as a parameter moves by a hair.

    Attributes:
        time: When the two runs, a hair apart in the parameter, part ways.
        events: The one or two events at which they do.
        size: How much the measure jumps in that run, as the parameter rises.
        cause: What happens there, in words.
    """

    time: float
    events: tuple[str, ...]
    size: float
    cause: str
    _simulations: Callable[[bool], tuple[Any, Any]] | None = field(
        default=None, repr=False, compare=False
    )

    def simulations(self, trace: bool = False) -> tuple[Any, Any]:
        """Two new ``Simulation``s of that run, at time 0. The first has the lower parameter."""
        if self._simulations is None:
            raise ModelError(
                "This jump came from a pickle, which does not hold the model. Call eg.gradient "
                "again with the same seed, and read its jump."
            )
        return self._simulations(trace)

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self, _simulations=None))

    def __str__(self) -> str:
        return printable(
            f"At time {self.time:g}, {self.cause}. The measure jumps by {self.size:.3g}."
        )
