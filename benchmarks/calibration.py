"""Measures how far eg.gradient can be trusted, on models with exact answers. Prints Markdown.

false-alarms  How often method="ipa" says "biased" where the paths are continuous.
missed-jumps  How often a call says "smooth" where they jump, and how often it is then more than
              four standard errors from the exact answer, which is a miss.
coverage      How often the 95% interval holds the exact answer, with default replications.
efficiency    A rival's squared error over ours, in equal CPU time. The rival is a central
              difference on common random numbers, at the best of 2%, 5% and 10%.
many          Coverage and efficiency by 15 to 48 parameters at once.
values        Checks each model's exact value against a plain simulation. It runs only if named.
"""

import argparse
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import exact_models
import numpy as np
import scoring
from cases import (
    continuous,
    days,
    many_parameters,
    more_models,
    percentiles,
    rare_jumps,
    service_levels,
)
from reporting import print_setting, print_table
from scoring import Figures, geometric_mean

KINDS = {
    "first": exact_models.ALL,
    "more": more_models.ALL,
    "service-levels": service_levels.ALL,
    "percentiles": percentiles.ALL,
    "days": days.ALL,
    "many": many_parameters.ALL,
    "continuous": continuous.ALL,
    "but-for-the-end": continuous.BUT_FOR_THE_END,
    "rare-jumps": rare_jumps.ALL,
}
ONE_PARAMETER = ("first", "more", "service-levels", "percentiles", "days")
ANY_LENGTH = ("continuous", "but-for-the-end", "rare-jumps")


@dataclass(frozen=True)
class Column:
    title: str
    figure: str
    form: str = ".1%"
    over_models: Callable[[list[float]], float] | None = np.mean


@dataclass(frozen=True)
class Table:
    title: str
    score: Callable[..., Figures]
    kinds: Sequence[str]
    columns: Sequence[Column]
    seeds: int
    backend: str = "compiled"
    events: Sequence[int] = ()


EXACT, FOUND = Column("Exact", "exact", ".4g", None), Column("Found", "found", ".4g", None)
METHOD, SECONDS = Column("Method", "method", "", None), Column("CPU s", "seconds", ".2f")
COVERS, NO_INTERVAL = Column("Covers", "covers"), Column("No interval", "no interval")
BIASED = Column("Biased", "biased")
EFFICIENCY = Column("Efficiency", "efficiency", ".3g", geometric_mean)

TABLES = {
    "false-alarms": Table(
        "False alarms",
        scoring.false_alarms,
        ["continuous", "but-for-the-end"],
        [BIASED, SECONDS],
        seeds=100,
        events=(100, 1000, 10_000, 100_000),
    ),
    "missed-jumps": Table(
        "Missed jumps",
        scoring.missed_jumps,
        ["rare-jumps"],
        [
            Column("IPA, missed", "ipa missed"),
            Column("IPA, smooth", "ipa smooth"),
            Column("Default, missed", "auto missed"),
            Column("Default, smooth", "auto smooth"),
        ],
        seeds=100,
        backend="auto",
        events=(1000, 10_000, 100_000),
    ),
    "coverage": Table(
        "Coverage with default replications",
        scoring.coverage,
        ONE_PARAMETER,
        [
            COVERS,
            NO_INTERVAL,
            Column("Excludes zero", "not zero"),
            BIASED,
            Column("Half-width", "half-width", ".1%", np.median),
            METHOD,
            SECONDS,
        ],
        seeds=100,
        backend="auto",
    ),
    "efficiency": Table(
        "Efficiency",
        scoring.efficiency,
        ONE_PARAMETER,
        [EXACT, FOUND, Column("Wrong", "wrong", ".0%"), METHOD, SECONDS, EFFICIENCY],
        seeds=3,
    ),
    "many": Table(
        "Many parameters",
        scoring.many_parameters,
        ["many"],
        [COVERS, NO_INTERVAL, METHOD, SECONDS, EFFICIENCY],
        seeds=3,
    ),
    "values": Table(
        "Exact values",
        scoring.value,
        list(KINDS),
        [
            EXACT,
            FOUND,
            Column("Standard error", "stderr", ".2g", None),
            Column("Errors apart", "errors", ".1f"),
        ],
        seeds=10,
        events=(100_000,),
    ),
}


def key(row: Figures) -> tuple:
    return row["table"], row["model"], row["events"]


class Record:
    """This run's rows, which are saved as they come, and those of the runs to print beside it."""

    def __init__(self, path: Path | None, earlier: Sequence[Path]) -> None:
        self._path, self._rows = path, []
        saved = (json.loads(x.read_text("utf-8"))["rows"] for x in earlier)
        self._earlier = {key(row): row for rows in saved for row in rows}

    def add(self, row: Figures) -> None:
        self._rows.append(row)
        if self._path:
            run = {"arguments": sys.argv[1:], "rows": self._rows}
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.write_text(json.dumps(run, default=lambda x: x.tolist()), "utf-8")

    def beside(self, rows: Sequence[Figures]) -> list[Figures]:
        """The saved rows that match these, or none if any is missing."""
        found = [self._earlier.get(key(row)) for row in rows]
        return found if all(found) else []


def scored(name: str, kind: str, builds: list, arguments: argparse.Namespace) -> Iterator[Figures]:
    table, first = TABLES[name], arguments.first_seed
    seeds = range(first, first + (arguments.seeds or table.seeds))
    options = {"backend": arguments.backend or table.backend}
    for build in builds:
        for events in (arguments.events or table.events) if kind in ANY_LENGTH else [None]:
            case = build(events) if events else build()
            row = {"table": name, "kind": kind, "model": build.__name__, "events": events}
            yield row | {"seeds": len(seeds)} | table.score(case, seeds, **options)


def cell(column: Column, rows: Sequence[Figures], is_summary: bool) -> str:
    values = [row[column.figure] for row in rows]
    if not is_summary:
        return format(values[0], column.form)
    return format(column.over_models(values), column.form) if column.over_models else ""


def line(table: Table, rows: Sequence[Figures], record: Record, is_summary: bool) -> list[str]:
    """For one row, or to sum up several that have the same length of run."""
    label = "**All**" if is_summary else f"`{rows[0]['model']}`"
    if raised := sum(row.get("raised", 0) for row in rows):
        label += f", where {raised} calls raised an error"
    cells = [label, f"{rows[0]['events']:,}"] if rows[0]["events"] else [label]
    for column in table.columns:
        text = cell(column, rows, is_summary)
        if text and column is not EXACT and (earlier := record.beside(rows)):
            text += f" ({cell(column, earlier, is_summary)})"
        cells.append(text)
    return cells


def lines(table: Table, rows: Iterator[Figures], record: Record) -> Iterator[list[str]]:
    by_length = {}
    for row in rows:
        record.add(row)
        by_length.setdefault(row["events"], []).append(row)
        yield line(table, [row], record, is_summary=False)
    for alike in by_length.values():
        if len(alike) > 1:
            yield line(table, alike, record, is_summary=True)


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not above zero")
    return int(text)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    models = [build.__name__ for builds in KINDS.values() for build in builds]
    add = parser.add_argument
    add("--tables", nargs="+", choices=TABLES, default=[x for x in TABLES if x != "values"])
    add("--kinds", nargs="+", choices=KINDS, default=KINDS)
    add("--models", nargs="+", choices=models, default=models, metavar="MODEL")
    add("--seeds", type=positive, help="by default 3 for an efficiency, and 100 for a share")
    add("--first-seed", type=int, default=1)
    add("--events", nargs="+", type=positive, help="the lengths of run, for alarms and jumps")
    add("--backend", help='by default "auto" for coverage and jumps, and otherwise "compiled"')
    add("--json", type=Path, metavar="FILE", help="save every row, with each of its calls")
    add("--beside", nargs="+", type=Path, default=[], metavar="FILE", help="show saved figures")
    return parser


def main() -> None:
    parser = make_parser()
    arguments = parser.parse_args()
    chosen = [
        (name, kind, builds)
        for name in arguments.tables
        for kind in TABLES[name].kinds
        if kind in arguments.kinds
        and (builds := [x for x in KINDS[kind] if x.__name__ in arguments.models])
    ]
    if not chosen:
        parser.error("none of those tables has a model of those kinds and names")
    record = Record(arguments.json, arguments.beside)
    print_setting(["numpy", "llvmlite"], is_quick=False)
    print("Over models, an efficiency is a geometric mean and a half-width is a median.\n")
    if arguments.beside:
        print(f"Figures in brackets are from {', '.join(map(str, arguments.beside))}.\n")
    for name, kind, builds in chosen:
        table = TABLES[name]
        header = ["Model", *["Events"] * (kind in ANY_LENGTH), *(x.title for x in table.columns)]
        rows = scored(name, kind, builds, arguments)
        print_table(f"{table.title}: {kind}", header, lines(table, rows, record))


if __name__ == "__main__":
    main()
