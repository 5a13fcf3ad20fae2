"""Models from parts: their lines and speed beside others', and how 100 stations compile and run.

EVENTGRAPH_CACHE=off python benchmarks/parts.py [real] [stations]
"""

import ast
import inspect
import runpy
import sys
from collections import deque
from pathlib import Path

from contenders import real_in_simpy
from measuring import timed

import eventgraph as eg
from eventgraph.parts import connect, exponential, sink, source, station

EXAMPLES = Path(__file__).parent.parent / "examples"
STATIONS = (1, 3, 10, 30, 100)
ROUNDS = 7  # of which the fastest counts
REPLICATIONS = {"clinic": 2000, "machine_shop": 50, "treatment_centre": 2000}


def model_lines(text):
    """Less blanks, comments, docstrings, imports, and the lines that run the model."""
    body = ast.parse(text).body
    body = body[0].body if len(body) == 1 else body[1:]
    kept = [x for x in body if not isinstance(x, ast.Import | ast.ImportFrom | ast.If)]
    lines = [line.strip() for x in kept for line in text.splitlines()[x.lineno - 1 : x.end_lineno]]
    decorators = sum(len(getattr(x, "decorator_list", ())) for x in kept)
    return decorators + sum(bool(line) and not line.startswith("#") for line in lines)


def seconds_and_events(g, **options):
    result, seconds = timed(eg.simulate, g, seed=1, backend="compiled", **options)
    return seconds, result.events


def fastest(runs):
    """Each is a graph and its options. They take turns, so that a busy spell slows them alike."""
    rounds = [[seconds_and_events(g, **options) for g, options in runs] for _ in range(ROUNDS)]
    return list(map(min, zip(*rounds, strict=True)))


def real():
    print("model             lines: SimPy  graph  parts   µs a run: graph   parts   speed")
    for name, count in REPLICATIONS.items():
        files = [EXAMPLES / f"{name}{suffix}.py" for suffix in ("", "_from_parts")]
        texts = [inspect.getsource(getattr(real_in_simpy, name))]
        texts += [file.read_text("utf-8") for file in files]
        models = [runpy.run_path(str(file)) for file in files]
        runs = [(x["g"], {"replications": count, **x["RUN"]}) for x in models]
        graph, parts = (seconds / count for seconds, _ in fastest(runs))
        lines = "".join(f"{model_lines(text):7}" for text in texts)
        print(f"{name:22}{lines}{graph * 1e6:18.0f}{parts * 1e6:8.0f}{graph / parts:8.2f}")


def tandem(count):
    g = eg.EventGraph("Tandem")
    desk = station(exponential(0.7))
    desks = [g.include(desk, f"desk{i}") for i in range(count)]
    connect(g, g.include(source(exponential(1)), "arrivals"), *desks, g.include(sink(), "out"))
    return g


def indexed(count):
    """The same line as three events that take a station's number, so its code does not grow."""
    g = eg.EventGraph(
        "Tandem", state={"lines": [deque() for _ in range(count)], "busy": [0] * count, "wait": 0.0}
    )
    run, arrive = (g.event(lambda s: None, name=name) for name in ("run", "arrive"))

    @g.event
    def enter(s, i):
        s.lines[i].append(s.now)

    @g.event
    def start(s, i):
        s.wait = s.now - s.lines[i].popleft()
        s.busy[i] += 1

    @g.event
    def leave(s, i):
        s.busy[i] -= 1

    same = {"i": lambda s, i: i}
    for event in (run, arrive):
        g.edge(event, arrive, delay=lambda s: s.random.exponential(1))
    g.edge(arrive, enter, passing={"i": 0})
    g.edge(enter, start, when=lambda s, i: s.busy[i] == 0, passing=same)
    g.edge(start, leave, delay=lambda s: s.random.exponential(0.7), passing=same)
    g.edge(leave, start, when=lambda s, i: len(s.lines[i]) > 0, passing=same)
    g.edge(leave, enter, when=lambda s, i: i + 1 < count, passing={"i": lambda s, i: i + 1})
    g.average("wait", lambda s: s.wait, at=start)
    return g


def stations():
    graphs = [(build(count), count) for count in STATIONS for build in (tandem, indexed)]
    compiling = [seconds_and_events(g, until=1000, replications=1)[0] for g, _ in graphs]
    # The difference of two runs leaves out what a call costs before its first event.
    best = fastest(
        [(g, {"until": x / n, "replications": 1}) for g, n in graphs for x in (1e5, 7e5)]
    )
    times = [
        1e9 * (b[0] - a[0]) / (b[1] - a[1]) for a, b in zip(best[::2], best[1::2], strict=True)
    ]
    print("stations  compile, s  ns an event: parts  indexed")
    for row in zip(STATIONS, compiling[::2], times[::2], times[1::2], strict=True):
        print("{:8}{:12.1f}{:20.0f}{:9.0f}".format(*row))


if __name__ == "__main__":
    for name in sys.argv[1:] or ("real", "stations"):
        {"real": real, "stations": stations}[name]()
