"""Labels, as ``describe`` and ``to_networkx`` give them."""

import copy
import itertools
import math
import random
import subprocess
import sys
from collections import deque, namedtuple
from types import SimpleNamespace

import networkx
import numpy as np
import pytest

import eventgraph as eg

PARAMS = {"a": 2.0, "b": 3.0, "means": [1.0, 2.0]}
STATE = {"x": 0, "y": 0, "z": 0, "line": deque(), "counts": [0, 0], "job": None, "mode": "up"}
TABLE = list(range(20))
Job = namedtuple("Job", "kind number")


def blank():
    g = eg.EventGraph("Test", params=PARAMS, state=STATE)
    g.event(lambda s: None, name="run")
    return g


def with_event(change):
    g = blank()
    g.event(change, name="e")
    g.edge("run", "e")
    return g


def changes(g):
    return g.to_networkx().nodes["e"]["changes"]


def typed(code):
    """The function ``f`` in some code, with no source file, as in a REPL."""
    scope = {"math": math, "np": np, "TABLE": TABLE, "Job": Job, "deque": deque}
    exec(compile(code, "<typed>", "exec"), scope)
    return scope["f"]


def event(body):
    return typed("def f(s):\n" + "".join(f"    {line}\n" for line in body.splitlines()))


def edge_label(key, wrt=None, **edge):
    g = blank()
    g.event(lambda s: None, name="e")
    g.edge("run", "e", **edge)
    return (eg.ipa(g, wrt=wrt) if wrt else g).to_networkx().edges["run", "e", 0][key]


@pytest.mark.parametrize(
    "code",
    [
        "s.x += 1",
        "s.x -= s.y - s.z",
        "s.x = (s.y + 1) * s.z - (s.a - s.b)",
        "s.x = (-s.y) ** 2 - -s.z ** 2",
        "s.x = s.a / (s.y * s.z)",
        "s.x = max(0, s.x - s.a)",
        "s.x = sum(s.counts) + TABLE[s.y]",
        "s.line.append(s.now)",
        "s.line.append(Job(s.y, s.now))",
        "s.x = s.now - s.line.popleft().number",
        "s.counts[s.x] += s.line.pop()",
        "del s.line[0]",
        "s.line = deque()",
        "if s.x < s.a:\n    s.y = 1\ns.z += 1",
        "if s.x < 1:\n    s.y = 1\nelif s.x < 2:\n    s.y = 2\nelse:\n    s.y = 3",
        "if s.x > 0 and s.line:\n    s.y = 1\nif s.y > 0 or s.z > 0:\n    s.x = 0",
        "if s.mode == 'up':\n    s.mode = 'down'",
        "if s.job is None:\n    s.job = s.now",
        "if s.x not in s.line:\n    s.line.append(s.x)",
        "first = s.line.popleft()\ns.x = first\ns.y += first",
        "before = s.x\ns.x += 1\ns.y = before",
    ],
)
def test_a_change_reads_as_it_was_written_with_no_source(code):
    assert changes(with_event(event(code))) == code.replace("s.", "")


@pytest.mark.parametrize(
    "code",
    [
        "s.x, s.y = s.y, s.x",
        "s.x += 1\ns.y = s.x\ns.x *= 2\ns.z = s.x + s.y",
        "n = len(s.line)\ns.line.append(s.x)\ns.y = n",
        "a = s.line.pop()\nb = s.line.pop()\ns.x = b - a",
        "a = s.line.pop()\nif s.x:\n    s.y = a",
        "c = s.counts[0]\ns.counts[s.x] = 7\ns.y = c",
        "old = s.line\ns.line = deque()\nold.append(1)\ns.x = len(old)",
        "x = s.x + 1\ns.x = 5\ns.y = x * x",
        "big = s.x > s.y\ns.x = 0\nif big:\n    s.z = 9",
        "if s.x == 0:\n    return\ns.y = s.x > 0 and s.z > 0",
        "if s.x and s.line.pop() > 5:\n    s.y = 3\nelse:\n    s.z = 4",
        "if not (s.x or s.y) or s.z:\n    s.counts[s.x] -= 1",
        "s.x = s.y or s.z or 5",
        "for i in range(2):\n    s.counts[i] += s.x\n    s.x += 1",
        "s.job = s.x or None\nif s.job is not None:\n    s.y = s.job + 1",
    ],
)
def test_a_label_does_what_its_function_does(code):
    function = event(code)
    label = changes(with_event(function))
    for x, y, z in itertools.product((0, 1), repeat=3):
        start = {**STATE, "x": x, "y": y, "z": z, "line": deque([4, 5, 7]), "counts": [2, 3]}
        expected, got = SimpleNamespace(**copy.deepcopy(start)), copy.deepcopy(start)
        function(expected)
        exec(label, {"deque": deque}, got)
        assert {name: got[name] for name in start} == vars(expected), label


@pytest.mark.parametrize(
    "code",
    [
        "s.x > 0 and s.y < s.a",
        "s.x > 0 or not s.line",
        "s.x > 0 and s.y > 0 or s.z > 0",
        "(s.x > 0 or s.y > 0) and s.z > 0",
        "s.job is not None",
        "len(s.line) >= s.a",
    ],
)
def test_conditions(code):
    assert edge_label("condition", when=typed(f"f = lambda s: {code}")) == code.replace("s.", "")


@pytest.mark.parametrize(
    ("code", "label"),
    [
        ("s.random.exponential(scale=s.a, stream='own')", "Exp(a)"),
        ("1 + s.random.normal()", "1 + Normal(0, 1)"),
        ("s.random.random()", "Uniform(0, 1)"),
        ("s.random.choice([1, 2], p=s.means)", "Choice([1, 2], p=means)"),
        ("s.random.empirical(TABLE)", "Empirical(TABLE)"),
        ("s.a if s.x > 0 else math.sqrt(s.b)", "a if x > 0 else sqrt(b)"),
        ("np.exp(s.means[np.argmin(s.counts)])", "exp(means[argmin(counts)])"),
        ("bool(s.line)", "bool(line)"),
    ],
)
def test_delays(code, label):
    assert edge_label("delay", delay=typed(f"f = lambda s: {code}")) == label


def test_a_variable_is_told_from_an_event_parameter_of_the_same_name():
    g = blank()
    g.event(typed("def f(s, x):\n    s.x = x + 1"), name="e")
    g.edge("run", "e", passing={"x": 1})
    g.time_average("m", lambda s: s.x)
    assert changes(eg.ipa(g, wrt="a")) == "s.x = x + 1\nA += Δf·G"


def test_a_draw_used_twice_is_drawn_once():
    g = with_event(event("size = s.random.poisson(s.a)\ns.x += size\ns.y -= size"))
    assert changes(g) == "size = Poisson(a)\nx += size\ny -= size"


def test_functions_with_effects_are_shown_but_never_called(capsys):
    log = []

    def noisy(s):
        """Not part of the label."""
        print("fired")
        log.append(s.now)

    g = with_event(noisy)
    g.edge("e", "e", when=lambda s: s.x > 0, delay=lambda s: random.expovariate(s.a))
    before = random.getstate()
    text = g.describe()
    assert (log, capsys.readouterr().out, random.getstate()) == ([], "", before)
    assert "print('fired'); log.append(now)." in text
    assert "If x > 0, schedule e after random.expovariate(a)." in text


@pytest.mark.parametrize("log", [[], deque(), {}])
def test_an_outside_container_is_not_changed_through_another_name(log):
    def put(container, value):
        container.setdefault(0, value) if container == {} else container.append(value)

    assert changes(with_event(lambda s: put(log, s.now))) == "put(log, now)"
    assert not log


@pytest.mark.parametrize(
    "code",
    [
        "while s.x < s.y:\n    s.x += 1",
        "for _ in range(100):\n    s.x += s.y",
        "held = s.x\nif held is None:\n    s.y = 1",
        "items = []\ns.x = items\nitems.append(s.y)",
    ],
)
def test_with_no_trace_and_no_source_the_variables_are_named(code):
    assert changes(with_event(event(code))) == "uses x, y"


@pytest.mark.parametrize(
    ("code", "passed"),
    [
        ("s.random.exponential(s.b)", "G"),
        ("s.random.poisson(s.a)", "G"),
        ("s.a", "G + 1"),
        ("s.random.exponential(s.a)", "G + t/a"),
        ("s.random.exponential(1 / s.a)", "G − t/a"),
        ("s.b + s.random.exponential(s.a)", "G + t/a − b/a"),
        ("s.a * s.random.weibull(2)", "G + t/a"),
        ("s.random.uniform(0, 2 * s.a)", "G + t/a"),
        ("s.random.normal(s.a, 0.1)", "G + 1"),
        ("s.random.lognormal(s.a, 0.1)", "G + t"),
        ("10 - s.now", "0"),
        ("s.random.gamma(s.a, 1)", "G + dt/dθ"),
        ("s.random.exponential(s.a) - s.random.exponential(s.a)", "G + dt/dθ"),
    ],
)
def test_the_derivative_of_a_delay_is_worked_out(code, passed):
    assert edge_label("attributes", "a", delay=typed(f"f = lambda s: {code}")) == f"G = {passed}"


def test_with_several_parameters_derivatives_are_vectors():
    label = edge_label("attributes", ["a", "b"], delay=lambda s: s.random.exponential(s.b))
    assert label == "G = G + (t/b)·∇b"


@pytest.mark.parametrize(
    ("code", "f", "added"),
    [
        ("s.x += 1", lambda s: s.x, ["A −= G"]),
        ("s.y += 1", lambda s: s.x, []),
        ("s.x -= 1\ns.y += 1", lambda s: s.x + s.y, []),
        ("s.x -= 2", lambda s: s.b * s.x, ["A += 2·b·G"]),
        ("s.y = s.line.popleft()", lambda s: len(s.line), ["A += G"]),
        ("s.counts[s.x] += 1", lambda s: sum(s.counts), ["A −= G"]),
        ("s.counts[1] += 1", lambda s: s.counts[0], []),
        ("if s.y:\n    s.x += 1", lambda s: s.x, ["    A −= G"]),
        ("s.counts[s.x] += 1", lambda s: s.counts[0], ["A += Δf·G"]),
        ("s.x = 0", lambda s: s.x, ["A += Δf·G"]),
        ("s.x += 1", lambda s: s.x**2, ["A += Δf·G"]),
        ("s.x += 1", lambda s: s.x > 0, ["A += Δf·G"]),
        ("while s.x:\n    s.x -= 1", lambda s: s.x, ["A += Δf·G"]),
    ],
)
def test_the_jump_in_a_measure_is_worked_out(code, f, added):
    g = with_event(event(code))
    g.time_average("m", f)
    assert [line for line in changes(eg.ipa(g, wrt="a")).splitlines() if "A " in line] == added


def test_an_edge_that_changes_the_state_makes_a_jump_too():
    g = with_event(lambda s: None)
    g.edge("e", "e", delay=lambda s: s.line.popleft())
    g.time_average("m", lambda s: len(s.line))
    assert changes(eg.ipa(g, wrt="a")) == "A += Δf·G"


def test_derivatives_are_followed_through_lines_and_attributes():
    g = with_event(lambda s: s.line.append(s.now))
    g.event(lambda s, since: None, name="leave")
    g.edge("e", "leave", delay=1, passing={"since": lambda s: s.line[0]})
    g.average("stay", lambda s, since: s.now - since, at="leave")
    text = eg.ipa(g, wrt="a").describe()
    assert "A += G − since′" in text
    assert "which travels with line, since" in text


def shop():
    g = eg.EventGraph("Shop", params={"patience": 2.5}, state={"ticket": 0})

    @g.event
    def run(s):
        s.ticket += 1

    @g.event(priority=2)
    def leave(s, who): ...

    g.edge(run, leave, delay=lambda s: s.patience, passing={"who": lambda s: s.ticket})
    g.cancel(run, leave, when=lambda s: s.ticket > 3, matching={"who": 1}, all=True)
    g.rate("losses", at=leave, when=lambda s, who: who > 0)
    return g


def test_describe_reads_the_graph_out():
    assert shop().describe().splitlines() == [
        "Shop",
        "Parameters: patience = 2.5.",
        "The state starts as ticket = 0.",
        "",
        "When run fires, as it does first at time 0:",
        "  Change the state: ticket += 1.",
        "  Schedule leave after patience, passing who = ticket.",
        "  If ticket > 3, cancel every pending leave whose who equals 1.",
        "",
        "When leave(who) fires, with priority 2:",
        "  Nothing changes, and nothing is scheduled.",
        "",
        "Measures:",
        "  losses is the number of leave events per unit time, if who > 0.",
    ]


def test_networkx_keeps_parallel_edges_and_can_save_them(tmp_path):
    networkx.write_graphml(shop().to_networkx(), tmp_path / "shop.graphml")
    network = networkx.read_graphml(tmp_path / "shop.graphml")
    assert [kind for *_, kind in network.edges(data="kind")] == ["schedule", "cancel all"]
    assert network.nodes["leave"]["priority"] == 2


def test_importing_eventgraph_imports_no_drawing_library():
    code = "import sys, eventgraph; print({'graphviz', 'pygraphviz', 'networkx'} & {*sys.modules})"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout == "set()\n"


def test_a_local_is_told_from_the_state_variable_of_its_name():
    g = eg.EventGraph("Names", state={"low": False, "n": 3})

    @g.event
    def run(s):
        while s.n > 0:  # cannot be traced, so the label comes from the source
            low = s.n < 2
            s.low = low and s.low
            s.n -= 1

    assert "s.low = low and s.low" in g.describe()
