"""On a Python whose bytecode the compiler does not know, answers are the same, only slower."""

import logging
import random
import types
from dataclasses import dataclass

import numpy as np
import pytest
from graphs import assert_near, bare, ticking, two_servers, values

import eventgraph as eg
from eventgraph._compiler.survey import survey

SEEN, TABLE, TALLY = [], [1.0, 2.0], types.SimpleNamespace(count=0)
GENERATOR, TIMES, LOG = np.random.default_rng(1), iter([1.0]), logging.getLogger(__name__)


def forget_this_python(monkeypatch):
    monkeypatch.setattr("eventgraph._compiler.reading.model.IS_KNOWN_VERSION", False)
    monkeypatch.setattr("eventgraph._diagrams.decompiler.IS_KNOWN_VERSION", False)


@pytest.fixture
def unknown(monkeypatch):
    forget_this_python(monkeypatch)


def test_values_are_right_and_the_reason_is_given(unknown):
    g = bare(params={"x": 2.0})
    g.time_average("ramp", lambda s: s.x * s.now)
    result = eg.simulate(g, until=3)
    assert result["ramp"].mean == pytest.approx(3)
    assert "version of Python" in result.backend_reason
    with pytest.raises(eg.ModelError, match="version of Python"):
        eg.simulate(g, until=3, backend="compiled")


def test_the_default_gradient_passes_a_smooth_path(unknown):
    g = bare("end", params={"x": 2.0})
    g.edge("run", "end", delay=lambda s: s.random.exponential(s.x))
    g.final("time", lambda s: s.now)
    slope = eg.gradient(g, replications=200, seed=1)["time", "x"]
    assert slope.status == "smooth"
    assert_near(slope, 1.0, 0.1)


def test_the_default_gradient_finds_a_jump(unknown):
    g = bare(params={"x": 0.4})
    g.total("hit", lambda s: float(s.random.random() < s.x), at="run")
    slope = eg.gradient(g, replications=2000, seed=1)["hit", "x"]
    assert slope.status != "biased"
    assert_near(slope, 1.0, 0.2)


@dataclass(frozen=True)
class Job:
    size: float

    def work(self):
        return np.add(self.size, TABLE[0])

    def report(self):
        print(self.size)


def count(s):
    TALLY.count += 1


def store(s):
    TABLE[s.n] = s.now


def rebind(s):
    global LAST
    LAST = s.now


def only_read(s):
    line = [TABLE[0], TALLY.count]
    line.append(Job(s.x).work())
    line[0] = TABLE[1]
    s.y += line.pop()


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        (only_read, None),
        (lambda s: print(s.now), "effects"),
        (lambda s: Job(s.x).report(), "effects"),
        (lambda s: LOG.info("tick"), "effects"),
        (lambda s: SEEN.append(s.now), "effects"),
        (lambda s: next(TIMES), "effects"),
        (lambda s: count(s), "effects"),
        (store, "effects"),
        (rebind, "effects"),
        (lambda s: random.random(), "escapes"),
        (lambda s: np.random.rand(), "escapes"),
        (lambda s: GENERATOR.normal(), "escapes"),
    ],
)
def test_the_same_models_may_be_run_again_as_on_a_known_python(change, kind, monkeypatch):
    def kinds():
        found = survey(ticking(change)._graph)
        assert bool(found.reason_not_to_repeat) == bool(kind)
        return [x for x in ("effects", "escapes") if getattr(found, x)]

    known = kinds()
    forget_this_python(monkeypatch)
    assert kinds() == known == [kind] * bool(kind)


def test_an_event_added_to_a_rewrite_steers_it_only_if_it_reads_the_accumulator(monkeypatch):
    def derivative(change):
        g = eg.ipa(ticking(lambda s: None), "x")
        g.event(change, name="added")
        g.edge("run", "added")
        return values(g, until=5, backend="python")["darea/dx"]

    changes = lambda s: setattr(s, "y", s.x), lambda s: setattr(s, "y", s.x + s.A)
    known = list(map(derivative, changes))
    forget_this_python(monkeypatch)
    assert list(map(derivative, changes)) == pytest.approx(known) == [5, 0]


def test_a_rewrite_is_still_drawn(unknown):
    source = eg.render(eg.ipa(two_servers(), "service")).source
    assert "waiting += 1" in source
    assert "G + dt/dθ" in source
