"""Like stations share their code, and keep their own variables, constants and streams."""

from collections import deque

import pytest
from graphs import assert_same

import eventgraph as eg
from eventgraph._compiler import program
from eventgraph._compiler.source import ModelSource


def add_station(g, i, source):
    line, busy = f"line{i}", f"busy{i}"

    def enter(s):
        getattr(s, line).append(s.now)

    def start(s):
        setattr(s, busy, getattr(s, busy) + 1)
        s.waited += s.now - getattr(s, line).popleft()

    def leave(s):
        setattr(s, busy, getattr(s, busy) - 1)

    enter, start, leave = (g.event(f, name=f"{f.__name__}{i}") for f in (enter, start, leave))
    g.edge(source, enter)
    g.edge(enter, start, when=lambda s: getattr(s, busy) < 1 + i % 2)
    g.edge(start, leave, delay=lambda s: s.random.exponential(s.service * (1 + i / 50)))
    g.edge(leave, start, when=lambda s: len(getattr(s, line)) > 0)
    g.time_average(f"queue{i}", lambda s: len(getattr(s, line)))
    g.rate(f"out{i}", at=leave)
    return leave


def stations(count):
    lines = {f"line{i}": deque() for i in range(count)}
    state = {"waited": 0.0, **lines, **{f"busy{i}": 0 for i in range(count)}}
    g = eg.EventGraph(params={"service": 0.4}, state=state)
    last = g.event(lambda s: None, name="run")
    g.edge(last, last, delay=lambda s: s.random.exponential(1.0))
    for i in range(count):
        last = add_station(g, i, last)
    g.final("waited", lambda s: s.waited)
    return g


@pytest.fixture
def sources(monkeypatch):
    """Those of the programs that are made."""
    made = []

    def recording(*arguments):
        made.append(ModelSource(*arguments))
        return made[-1]

    monkeypatch.setattr(program, "ModelSource", recording)
    return made


def assert_agrees_with_python(g):
    options = {"until": 60, "warmup": 5, "replications": 2, "seed": 1}
    assert_same(*(eg.simulate(g, backend=x, **options) for x in ("compiled", "python")))


@pytest.mark.parametrize("rewrite", [lambda g: g, eg.ipa], ids=["plain", "ipa"])
def test_the_code_of_a_long_line_does_not_grow_with_it(rewrite, sources):
    for count in (30, 60):
        assert_agrees_with_python(rewrite(stations(count)))
    shorter, longer = (len(str(source).splitlines()) for source in sources)
    assert longer < 1.1 * shorter


def test_twins_keep_their_own_lines_constants_and_laws(sources):
    count = 80
    g = eg.EventGraph(state={f"line{i}": [i] for i in range(count)})
    run = g.event(lambda s: None, name="run")

    def add(i):
        line, law = f"line{i}", ("uniform", "gamma")[i % 2]

        def add_to_line(s):
            getattr(s, line).append(getattr(s, line)[-1] + 2**40 * i)

        tick = g.event(add_to_line, name=f"tick{i}")
        g.edge(run, tick)
        g.edge(tick, tick, delay=lambda s: getattr(s.random, law)(1.0, 2.0 + i / count))
        g.average(f"last{i}", lambda s: getattr(s, line)[-1] % (3 + i), at=tick)
        g.time_average(f"flow{i}", lambda s: s.now * i + len(getattr(s, line)))

    for i in range(count):
        add(i)
    assert_agrees_with_python(g)
    assert len(sources[0].steps) < count / 2


def test_a_twin_gives_its_own_reason_to_leave_compiled_code(sources):
    count = 150
    g = eg.EventGraph(state={f"x{i}": 0.0 for i in range(count)})
    run = g.event(lambda s: None, name="run")

    def depth(n):
        return 0 if n <= 0 else 1 + depth(n - 1)

    def add(i):
        def descend(s):
            setattr(s, f"x{i}", depth(s.now))

        g.edge(run, g.event(descend, name=f"descend{i}"), delay=50.0 if i == 7 else 1.0)

    for i in range(count):
        add(i)
    g.final("x", lambda s: s.x7)
    with pytest.raises(eg.ModelError, match="in event 'descend7'"):
        eg.simulate(g, until=60, backend="compiled")
    assert len(sources[0].steps) < count / 2
