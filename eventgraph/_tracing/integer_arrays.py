"""An array of symbols does not truncate what is stored in it, as one of integers would."""

import math
from typing import Any

import numpy as np

from .._numbers.dual import value_of
from .._numbers.number import holds
from .paths import DeadEnd
from .symbols import MayBe, may_be


def may_be_integers(array: Any) -> bool:
    return all(MayBe.INTEGER in may_be(x) for x in array.flat)


def require_whole(values: Any) -> None:
    """Leave it to the Python executor if NumPy would have something to truncate."""
    for x in map(value_of, np.array(values, dtype=object).flat):
        if not holds(x == math.floor(x)):
            raise DeadEnd


class WholeNumbers(np.ndarray[Any, Any]):
    def __setitem__(self, index: Any, value: Any) -> None:
        if may_be_integers(self):
            require_whole(value)
        super().__setitem__(index, value)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else guarded(np.asarray(array))


def guarded(result: Any) -> Any:
    is_of_objects = isinstance(result, np.ndarray) and result.dtype == object
    return result.view(WholeNumbers) if is_of_objects and may_be_integers(result) else result
