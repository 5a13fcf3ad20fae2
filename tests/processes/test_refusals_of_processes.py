"""What cannot be cut is refused with its line and a way round. Errors point at their lines."""

import runpy
import textwrap
import traceback

import pytest

import eventgraph as eg

HEAD = """import eventgraph as eg
g = eg.EventGraph(params={"gap": 1.0}, state={"fuel": 0})
beds, crane = g.resource("beds", 2), g.resource("crane", preempts=True)
def helper(s):
    yield eg.timeout(1)
def pause(length):
    eg.timeout(length)
def again(s):
    yield from again(s)
@g.process
def child(s, length=5):
    yield eg.timeout(length)
@g.process
def run(s):
    yield child.start()
"""


def declared(body, tmp_path):
    """Returns the graph, and the number of the body's line that is marked with a comment."""
    text = HEAD + textwrap.indent(body, "    ") + "\n"
    (tmp_path / "model.py").write_text(text, "utf-8")
    line = next(i for i, x in enumerate(text.splitlines(), 1) if x.endswith("#"))
    return lambda: runpy.run_path(str(tmp_path / "model.py"))["g"], line


@pytest.mark.parametrize(
    ("body", "fix"),
    [
        ("eg.timeout(2)  #", "Put `yield` before it"),
        ("if s.fuel:\n    t = eg.timeout(2)  #", "Put `yield` before it"),
        ("pause(2)  #", "Put `yield` before it"),
        ("child.start()  #", "`yield child.start()`"),
        ("c = [child.start() for _ in range(2)]  #", "`yield child.start()`"),
        ("yield child(s)  #", "`yield child.start(...)`"),
        ("eg.wait_until(lambda: s.fuel)  #", "straight after `yield`"),
        ("eg.mark('home')  #", "straight after `yield`"),
        ("helper(s)  #", "`yield from helper(s)`"),
        ("yield helper(s)  #", "`yield from helper(s)`"),
        ("c = yield child.start()\nc.interrupt()  #", "`yield c.interrupt()`"),
        ("c = yield child.start()\nc  #", "`yield c`"),
        ("with beds.request() as bed:  #\n    yield eg.timeout(1)", "`yield bed`"),
        ("with beds.request():  #\n    yield eg.timeout(1)", "as turn"),
        ("bed = beds.request()  #\nyield bed.release()", "`yield bed`"),
        ("beds.request()  #", "`yield turn`"),
        ("bed = beds.request()\nyield bed\nbed.release()  #", "`yield bed.release()`"),
        ("with beds.request() as bed:\n    bed | eg.timeout(1)  #", "Put `yield` before it"),
        ("yield 5  #", "`yield eg.timeout(t)`"),
        ("yield  #", "`yield eg.timeout(t)`"),
        ("yield eg.wait_until(s.fuel > 1)  #", "Put `lambda:` before it"),
        ("yield eg.mark(f'at {s.fuel}')  #", "fixed before the run"),
        ("yield eg.mark('end')  #", "other than 'end'"),
        ("yield from [eg.timeout(1)]  #", "`for` loop"),
        ("yield child.start(s, 1)  #", "It is child.start(length)"),
        ("with beds.request() as bed:\n    x = yield bed | eg.timeout(1)  #", "`turn.granted`"),
        ("assert (yield eg.timeout(1))  #", "a line of its own"),
    ],
)
def test_a_slip_is_refused_as_it_is_declared(body, fix, tmp_path):
    declare, line = declared(body, tmp_path)
    with pytest.raises(eg.ModelError, match=f"line {line} of model.py") as caught:
        declare()
    assert fix in str(caught.value)


def test_a_helper_that_runs_itself_is_refused(tmp_path):
    with pytest.raises(eg.ModelError, match=r"line 9 of model.py: 'again' runs itself.*loop"):
        declared("yield from again(s)  #", tmp_path)[0]()


@pytest.mark.parametrize(
    ("body", "problem"),
    [
        ("yield from missing(s)  #", "missing is not defined"),
        ("yield eg.timeout(s.gapp)  #", "Did you mean 'gap'"),
        ("run.start()  #", "`yield run.start()`"),
    ],
)
def test_a_name_that_may_come_later_is_checked_when_the_graph_is_used(body, problem, tmp_path):
    declare, line = declared(body, tmp_path)
    g = declare()
    with pytest.raises(eg.ModelError, match=f"line {line} of model.py") as caught:
        eg.simulate(g)
    assert problem in str(caught.value)


def test_a_function_with_no_source_or_a_changed_one_is_refused(tmp_path):
    names, text = {"eg": eg}, "def run(s):\n    yield eg.timeout(1)\n"
    (tmp_path / "edited.py").write_text(text.replace("1", "25"), "utf-8")
    for file in ("<string>", str(tmp_path / "edited.py")):
        exec(compile(text, file, "exec"), names)
        with pytest.raises(eg.ModelError, match=r"source of 'run', at line 1.*in a file"):
            eg.EventGraph().process(names["run"])


@pytest.mark.parametrize(
    ("body", "problem"),
    [
        ("share = 0\nyield eg.timeout(1)\ns.fuel = 1 / share  #", "share=0"),
        ("yield eg.timeout(s.fuel - 1)  #", "the timeout is -1"),
        ("yield s.fuel  #", "0 cannot be waited for"),
        ("yield beds.request(amount=3)  #", "its capacity of 2"),
        ("yield beds.request(float('nan'))  #", "NaN"),
        ("c = yield child.start(0)\nyield c\nyield c.interrupt()  #", "child.is_alive"),
    ],
)
def test_an_error_points_at_the_users_line(body, problem, tmp_path):
    declare, line = declared(body, tmp_path)
    with pytest.raises(
        eg.SimulationError, match=f"process 'run', at line {line} of model.py"
    ) as caught:
        eg.simulate(declare(), replications=1)
    assert problem in str(caught.value)
    frames = traceback.extract_tb(caught.value.__cause__.__traceback__)
    assert ("run", line) in [(x.name, x.lineno) for x in frames]


def test_compiled_code_points_at_the_line_too(tmp_path):
    declare, line = declared(
        "for i in range(999, -1, -1):\n    yield eg.timeout(1 / i)  #", tmp_path
    )
    with pytest.raises(
        eg.SimulationError, match=f"line {line} of model.py: ZeroDivision"
    ) as caught:
        eg.simulate(declare(), replications=1, backend="compiled")
    assert "i=0" in str(caught.value)


def test_an_interrupt_that_nothing_catches_names_the_yield(tmp_path):
    declare, _ = declared("c = yield child.start()\nyield c.interrupt('fire')  #", tmp_path)
    with pytest.raises(eg.SimulationError, match=r"interrupted at line 12 of model.py.*'fire'"):
        eg.simulate(declare(), replications=1)


def test_a_condition_on_the_clock_is_warned_of(tmp_path):
    declare, line = declared("yield eg.wait_until(lambda: s.now > 5)  #", tmp_path)
    with pytest.warns(
        eg.ModelWarning, match=f"line {line} of model.py: this condition reads s.now"
    ):
        eg.Simulation(declare())


RACE = "with beds.request() as bed:\n    yield bed | eg.timeout(1)  #\n"
RETRY = """with crane.request() as turn:
    yield turn
    while s.fuel:  #
        try:
            yield eg.timeout(1)
        except eg.Interrupt:
            {}"""


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (RACE + "    yield eg.timeout(2)", "whether or not bed was granted"),
        (RACE + "    yield from helper(s)", "whether or not bed was granted"),
        (RETRY.format("s.fuel -= 1"), "without the units that were lost"),
    ],
)
def test_work_without_a_unit_is_warned_of(body, message, tmp_path):
    declare, line = declared(body, tmp_path)
    with pytest.warns(eg.ModelWarning, match=f"line {line} of model.py.*{message}"):
        eg.Simulation(declare())


@pytest.mark.parametrize(
    "body",
    [
        RACE + "    if bed.granted:\n        yield eg.timeout(2)",
        RACE + "    if s.now > 0.5:\n        return\n    yield eg.timeout(2)",
        RETRY.format("return"),
        RETRY.format("s.fuel -= 1").replace("crane", "beds"),
    ],
)
def test_work_that_has_its_unit_is_not(body, tmp_path, recwarn):
    eg.Simulation(declared(body, tmp_path)[0]())
    assert not recwarn


@pytest.mark.parametrize(
    ("body", "fix"),
    [
        ("bed = beds.request()\nyield bed\nbeds.release(bed)  #", "yield turn.release"),
        ("s.fuel = beds.count  #", "s.beds.busy"),
        ("yield eg.timeout(beds.capacity)  #", "under s.beds"),
    ],
)
def test_simpys_names_on_a_resource_are_translated(body, fix, tmp_path):
    declare, line = declared(body, tmp_path)
    with pytest.raises(eg.ModelError, match=f"line {line} of model.py.*{fix}"):
        eg.Simulation(declare())


def test_a_measure_at_a_mark_is_told_the_variables_there(tmp_path):
    g = declared("came = s.now\nyield eg.mark('home')  #", tmp_path)[0]()
    g.average("stay", lambda s, come: s.now - come, at="run.home")
    with pytest.raises(eg.ModelError, match=r"'come' is not an event parameter.*are came\."):
        eg.simulate(g)
