"""Makes one piece of code of several that differ only in their numbers.

A graph of a hundred like stations has a hundred of each event, which differ in their offsets and
their streams. The one that stands for them is told which row of a table to take those from.
``lowering/twins.py`` does for routines what this does for kernel code.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

Row = tuple[int, ...]

_WHOLE_NUMBER = re.compile(r"(?<![\w.])(\d+)(?![\w.])")


class Table:
    """The rows, end to end. A world has them as ``w.table``."""

    def __init__(self) -> None:
        self.words: list[int] = []
        self._starts: dict[Row, int] = {(): 0}

    def start_of(self, row: Row) -> int:
        if row not in self._starts:
            self._starts[row] = len(self.words)
            self.words += row
        return self._starts[row]


def narrowed(rows: Sequence[Row]) -> tuple[dict[int, int], list[Row]]:
    """By each place at which the rows differ, its column; and the rows with only those columns."""
    kept: dict[Row, int] = {}
    columns = {
        place: kept.setdefault(column, len(kept))
        for place, column in enumerate(zip(*rows, strict=True))
        if len(set(column)) > 1
    }
    return columns, [tuple(column[i] for column in kept) for i in range(len(rows))]


def merged(
    bodies: Mapping[int, list[str]], start: str
) -> Iterator[tuple[list[str], dict[int, Row]]]:
    """Each kind of body once, with the rows of those that it stands for.

    It finds its row by the variable named ``start``.
    """
    kinds = defaultdict[tuple[str, ...], dict[int, Row]](dict)
    for key, lines in bodies.items():
        pieces = _WHOLE_NUMBER.split("\n".join(lines))
        kinds[tuple(pieces[::2])][key] = tuple(map(int, pieces[1::2]))
    for (text, *following), numbers in kinds.items():
        columns, rows = narrowed([*numbers.values()])
        for place, number in enumerate(next(iter(numbers.values()))):
            text += f"w.table[{start} + {columns[place]}]" if place in columns else str(number)
            text += following[place]
        yield text.split("\n"), dict(zip(numbers, rows, strict=True))
