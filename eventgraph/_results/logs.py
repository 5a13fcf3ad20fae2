"""The rows that ``g.log`` kept."""

import enum
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import UnknownName, suggest
from .._extras import require
from .._model.values import is_number
from .._running.records import Column, check_rows, joined
from .json_values import plain
from .pickling import Portable
from .tables import Table, Tabular

_SHOWN_AT_EACH_END = 5
_FORMULA_STARTS = ("=", "+", "-", "@")


class Log(Tabular, Portable):
    """A row for each observation, in order of replication and time.

    ``log[column]`` is a NumPy array, and ``len(log)`` is the number of rows.
    """

    def __init__(self, name: str, parts: Sequence[Mapping[str, Column]]) -> None:
        check_rows(name, sum(len(part["time"]) for part in parts))
        self.name = name
        self._columns = {key: _settled(joined([part[key] for part in parts])) for key in parts[0]}

    @property
    def columns(self) -> tuple[str, ...]:
        """``replication``, ``time``, and then those that were declared."""
        return tuple(self._columns)

    def __len__(self) -> int:
        return len(self._columns["time"])

    def __getitem__(self, column: str) -> Column:
        if column not in self._columns:
            hint = suggest(column, self._columns)
            raise UnknownName(f"The log {self.name!r} has no column {column!r}. {hint}")
        return self._columns[column]

    __iter__ = None  # iterate over `columns`, or over the rows of `to_pandas()`

    def to_pandas(self) -> Any:
        """The rows, as a data frame."""
        return require("pandas").DataFrame(self._columns)

    def to_dict(self) -> dict[str, list[Any]]:
        """A list for each column, as strict JSON can hold it. An enum becomes its name."""
        return {
            key: [plain(_named(x)) for x in column.tolist()]
            for key, column in self._columns.items()
        }

    def _lines(self) -> Iterator[Iterable[object]]:
        """The header and the rows, for a CSV file."""
        yield map(_for_spreadsheet, self.columns)
        for row in zip(*self._columns.values(), strict=True):
            yield map(_for_spreadsheet, row)

    def _table(self) -> Table:
        numeric = [key for key, column in self._columns.items() if column.dtype.kind in "iuf"]
        table = Table(
            f"{self.name}: {len(self):,} row{'s' * (len(self) != 1)}", self.columns, numeric
        )
        few, rows = _SHOWN_AT_EACH_END, range(len(self))
        for row in rows if len(rows) <= 2 * few else [*rows[:few], None, *rows[-few:]]:
            cells = ("..." if row is None else _cell(x[row]) for x in self._columns.values())
            table.rows.append(list(cells))
        return table


def _settled(column: Column) -> Column:
    """Among numbers, None is NaN."""
    if column.dtype == object:
        examples = dict(zip(map(type, column), column, strict=True)).values()
        others = [x for x in examples if x is not None]
        if others and all(is_number(x) and not isinstance(x, _NOT_AMOUNTS) for x in others):
            column = column.astype(float)
    column.flags.writeable = False
    return column


_NOT_AMOUNTS = (enum.Enum, bool, np.bool_)


def _named(value: object) -> object:
    return value.name if isinstance(value, enum.Enum) else value


def _for_spreadsheet(value: object) -> object:
    """An apostrophe before text stops a spreadsheet from running it as a formula."""
    value = _named(value)
    is_formula = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value


def _cell(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(_named(value))
