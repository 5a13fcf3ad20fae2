"""Makes one function of several whose text differs only in its numbers.

A graph of a hundred like stations has a hundred of each event, which differ in their offsets and
their streams. The one that stands for them is told which row of a table to take those from.
"""

import graphlib
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

# What may differ: an operand that is a number, or what an access may overlap.
_HOLE = re.compile(
    r"^(?:switch|.*<double).*$|!\{.*?\}"  # where a number must be written out
    r"|(?P<before>(?P<type>i64|double) (?:%[\w.]+, )?)(?P<number>0x\w+|-?\d+)"
    r"|(?P<alias>, !tbaa !\d+)",
    re.MULTILINE,
)
_CALL = re.compile(r"(?<=call i1 )@([\w.]+)\((.*)\)$", re.MULTILINE)
_SWITCH = re.compile(
    r"^switch i64 (?P<number>\S+), label %(?P<end>\w+)\.else \[(?P<targets>[^\n]*)\]$"
    r"(?P<cases>.*?)(?=^(?P=end):)",
    re.MULTILINE | re.DOTALL,
)
_ROW = re.compile(r"(?<=\.shared\(i64 )\d+")
_DEFINED = re.compile(r"^%?([\w.]+)(?::| =)", re.MULTILINE)
_MARK = "\0"
# Shared code is not inlined, which costs about an eighth of a run's speed. So it is used only where
# it leaves no more than this share of the text for LLVM to compile.
_WORTHWHILE = 0.6


class _Hole(NamedTuple):
    type: str  # or "", for an alias
    text: str


class _Row(NamedTuple):
    function: str
    start: int


def shared(functions: Mapping[str, str], candidates: set[str]) -> list[str]:
    """The definitions, by symbol. Candidates return a bool, and none leads back to itself."""
    rows: dict[str, _Row] = {}
    table: list[int] = []
    texts: list[str] = []
    calls = {name: {x for x, _ in _CALL.findall(functions[name])} for name in sorted(candidates)}
    sorter = graphlib.TopologicalSorter({x: sorted(y & candidates) for x, y in calls.items()})
    sorter.prepare()
    while ready := sorter.get_ready():
        groups: defaultdict[str, dict[str, list[_Hole]]] = defaultdict(dict)
        for name in ready:
            skeleton, holes = _split(
                _redirected(functions[name], rows, "").replace(f"@{name}(", "@(")
            )
            groups[skeleton][name] = holes
        texts += (_merged(x, group, rows, table) for x, group in groups.items() if len(group) > 1)
        sorter.done(*ready)
    # A copy in each of these callers would undo the sharing.
    others = (
        _redirected(x, rows, " noinline") for name, x in functions.items() if name not in rows
    )
    texts += (_SWITCH.sub(lambda found: _tabulated(found, table), x) for x in others)
    words = ", ".join(f"i64 {word}" for word in table)
    if sum(map(len, texts)) > _WORTHWHILE * sum(map(len, functions.values())):
        return list(functions.values())
    return [f"@rows = internal constant [{len(table)} x i64] [{words}]", *texts]


def _redirected(text: str, rows: Mapping[str, _Row], attributes: str) -> str:
    def call(found: re.Match[str]) -> str:
        row = rows.get(found[1])
        return f"@{row.function}(i64 {row.start}, {found[2]}){attributes}" if row else found[0]

    return _CALL.sub(call, text)


def _tabulated(switch: re.Match[str], table: list[int]) -> str:
    """Cases that differ only in a row become one, which looks the row up.

    The processor can foresee which of three kinds of event is next, but not which of 300 events.
    """
    if not _ROW.search(switch["cases"]):
        return switch[0]
    numbers = {label: int(x) for x, label in re.findall(r"(\d+), label %(\w+)", switch["targets"])}
    default, *pieces = re.split(rf"^({'|'.join(numbers)}):$", switch["cases"], flags=re.MULTILINE)
    start, end = len(table), switch["end"]
    table += [0] * (max(numbers.values()) + 1)
    kept: dict[str, tuple[str, str]] = {}
    targets = []
    for label, body in zip(pieces[::2], pieces[1::2], strict=True):
        if row := _ROW.search(body):
            table[start + numbers[label]] = int(row[0])
        looked_up = _ROW.sub(f"%{end}.row", body, count=1)
        first, _ = kept.setdefault(_anonymous(looked_up), (label, looked_up))
        targets.append(f"i64 {numbers[label]}, label %{first}")
    number, cases = switch["number"], "".join(f"{label}:{body}" for label, body in kept.values())
    return (
        f"%{end}.rows = getelementptr inbounds i64, ptr @rows, i64 {start}\n"
        f"%{end}.cell = getelementptr inbounds i64, ptr %{end}.rows, i64 {number}\n"
        f"%{end}.row = load i64, ptr %{end}.cell\n"
        f"switch i64 {number}, label %{end}.else [{' '.join(targets)}]{default}{cases}"
    )


def _anonymous(text: str) -> str:
    """With a number in place of each name that it defines."""
    places = {name: f"{_MARK}{at}" for at, name in enumerate(_DEFINED.findall(text))}
    return re.sub(r"[\w.]+", lambda found: places.get(found[0], found[0]), text)


def _split(text: str) -> tuple[str, list[_Hole]]:
    holes = []

    def cut(found: re.Match[str]) -> str:
        if not (found["number"] or found["alias"]):
            return found[0]
        holes.append(_Hole(found["type"] or "", found["number"] or found["alias"]))
        return (found["before"] or "") + _MARK

    return _HOLE.sub(cut, text), holes


def _merged(
    skeleton: str, group: Mapping[str, list[_Hole]], rows: dict[str, _Row], table: list[int]
) -> str:
    """Adds the group's rows to the table."""
    columns: dict[tuple[_Hole, ...], int] = {}
    fillings = []
    for column in zip(*group.values(), strict=True):
        if len(set(column)) == 1:
            fillings.append(column[0].text)
        elif column[0].type:
            fillings.append(f"%column{columns.setdefault(column, len(columns))}")
        else:
            fillings.append("")  # so the access may overlap any other
    function = f"{next(iter(group))}.shared"
    for place, name in enumerate(group):
        rows[name] = _Row(function, len(table))
        table += (int(column[place].text, 0) for column in columns)
    loads = ["%row = getelementptr inbounds i64, ptr @rows, i64 %start"]
    for column, n in columns.items():
        loads.append(f"%cell{n} = getelementptr inbounds i64, ptr %row, i64 {n}")
        loads.append(f"%column{n} = load {column[0].type}, ptr %cell{n}")
    parts = zip(skeleton.split(_MARK), [*fillings, ""], strict=True)
    head, body = "".join(part + filling for part, filling in parts).split("\n", 1)
    return "\n".join([head.replace("@(", f"@{function}(i64 %start, "), *loads, body])
