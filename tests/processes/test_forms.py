"""Each form of Python around a yield does what Python would. Times are worked out by hand."""

import contextlib
import itertools
import math
import pickle
from dataclasses import dataclass

import cloudpickle
import helpers_elsewhere
import pytest

import eventgraph as eg
from eventgraph.parts import connect, sink, source, station

PAUSE = 100
BACKENDS = pytest.mark.parametrize("backend", ["python", "compiled"])


def note(s, what):
    yield eg.mark("note")


def notes(g, backend, process="run", **options):
    g.log("notes", at=f"{process}.note", what=lambda s, what: what)
    result = eg.simulate(g, replications=1, seed=1, backend=backend, **options)
    assert result.backend == backend
    return list(zip(result.logs["notes"]["time"], result.logs["notes"]["what"], strict=True))


@dataclass
class Kettle:
    boils_in: float

    def boil(self, s):
        yield eg.timeout(self.boils_in)
        return 100


class Urn(Kettle):
    def boil(self, s):
        degrees = yield from Kettle.boil(self, s)
        yield from self.simmer(10)
        return degrees - 5

    def simmer(self, length):
        yield eg.timeout(length)


@BACKENDS
def test_a_method_is_that_of_the_object_in_hand(backend):
    g = eg.EventGraph(state={"pots": [Kettle(1), Urn(2), Kettle(3)]})

    @g.process
    def run(s):
        for pot in s.pots:
            yield from note(s, (yield from pot.boil(s)))

    assert notes(g, backend) == [(1, 100), (13, 95), (16, 100)]


def test_an_object_without_the_method_is_named():
    g = eg.EventGraph(state={"pot": "jug"})

    @g.process
    def run(s):
        yield from s.pot.boil(s)

    with pytest.raises(eg.SimulationError, match="'jug' has no generator method 'boil'"):
        eg.simulate(g, replications=1)


@BACKENDS
def test_the_first_of_many_children(backend):
    g = eg.EventGraph()

    @g.process
    def child(s, length):
        yield eg.timeout(length)

    @g.process
    def run(s):
        children = []
        for length in (5, 2, 7):
            children.append((yield child.start(length)))
        yield eg.wait_until(lambda: not all(x.is_alive for x in children))
        yield from note(s, 0)

    assert notes(g, backend) == [(2, 0)]


@BACKENDS
def test_loops_helpers_and_inner_functions(backend):
    g, kettle = eg.EventGraph(state={"total": 1, "prices": {"a": 2, "b": 3}}), Kettle(4)

    def twice(s, first, second):
        yield from first
        yield from second

    def rest(s, *lengths):
        for length in lengths:
            yield eg.timeout(length)

    def later(length):
        return eg.timeout(length)

    @g.process
    def run(s):
        count = 0

        def bump():
            nonlocal count
            count += 1

        def step(length=2):
            yield eg.timeout(length)
            bump()

        for i in itertools.count(5):
            yield from step()
            if i == 6:
                break
        yield from note(s, count)  # 4
        for _, price in s.prices.items():
            yield later(price)
        yield from note(s, (yield from kettle.boil(s)))  # 13
        yield from twice(s, rest(s, 1, 1), step(1))
        yield from note(s, count + PAUSE)  # 16
        s.total += yield from helpers_elsewhere.pause(s, 2)
        yield from note(s, s.total)  # 22
        try:
            yield from helpers_elsewhere.pause(s, 0)
        except ZeroDivisionError:
            yield eg.timeout(1)
        else:
            yield eg.timeout(PAUSE)
        finally:
            yield from note(s, -1)  # 23
        deadline = eg.timeout(5)
        yield eg.timeout(2)
        yield deadline
        yield deadline
        yield from note(s, (yield from kettle.boil(s)) if count else 0)  # 32

    assert notes(g, backend) == [(4, 2), (13, 100), (16, 103), (22, 6), (23, -1), (32, 100)]


@BACKENDS
def test_children_interrupts_and_conditions(backend):
    g = eg.EventGraph(state={"order": 0, "fuel": 0})

    @g.process
    def run(s):
        for i, kind in enumerate([odd, even, odd]):
            yield kind.start(i + 1)
        s.order = 9  # the parent goes on first
        yield eg.timeout(0)
        yield from note(s, s.order)
        slow, quick = (yield sleeper.start(7)), (yield sleeper.start(length=2))
        yield slow | quick
        yield from note(s, 2 * slow.is_alive + quick.is_alive)
        yield slow.interrupt(3)
        yield slow & quick & eg.timeout(1)
        yield from note(s, (yield slow) + (yield quick))
        for need in (5, 2, 2):
            yield car.start(need)
        for amount in (3, 6):
            yield eg.timeout(1)
            s.fuel += amount
            yield eg.timeout(0)
            yield from note(s, s.order)

    @g.process
    def odd(s, digit):
        s.order = 10 * s.order + digit
        yield eg.mark("counted")

    @g.process
    def even(s, digit):
        yield eg.mark("passing")  # a mark gives way to nobody
        s.order = 10 * s.order + digit

    @g.process
    def sleeper(s, length):
        try:
            yield eg.timeout(length)
        except eg.Interrupt as interrupt:
            yield eg.timeout(interrupt.cause)
            return 10 * interrupt.cause
        return length

    @g.process
    def car(s, need):
        yield eg.wait_until(lambda: s.fuel >= need)
        s.fuel -= need
        s.order = 10 * s.order + need

    expected = [(0, 9123), (2, 2), (5, 32), (6, 91232), (7, 9123252)]
    g.final("end", lambda s: s.now)
    assert notes(g, backend) == expected
    assert eg.simulate(g, replications=1)["end"].mean == 7  # the timeout at 7 was cancelled


def test_a_context_manager_of_the_users_own_sees_errors_and_interrupts():
    g = eg.EventGraph()

    @g.process
    def child(s):
        with contextlib.suppress(eg.Interrupt):
            yield eg.timeout(10)
        with contextlib.suppress(KeyError):
            yield eg.timeout(1)
            yield eg.timeout({}[1])
        return s.now

    @g.process
    def run(s):
        other = yield child.start()
        yield eg.timeout(2)
        yield other.interrupt()
        yield from note(s, (yield other))

    assert notes(g, "python") == [(3, 3)]


def workshop():
    g = eg.EventGraph("Workshop", {"work": 3.0}, {"is_open": False})
    bench = g.resource("bench")

    @g.process
    def job(s, entity):
        yield eg.wait_until(lambda: s.is_open)
        with bench.request() as turn:
            yield turn
            yield eg.timeout(s.work)

    return g


@BACKENDS
def test_processes_parts_and_events_mix(backend):
    g = eg.EventGraph()
    door = g.include(source(lambda s: 2 if s.now < 5 else math.inf, lambda s: s.now), "door")
    shop = g.include(workshop(), "shop")
    paint, out = g.include(station(1), "paint"), g.include(sink(lambda s, entity: entity), "out")
    connect(g, door, shop["job"])
    connect(g, shop["job.end"], paint, out)
    g.event(lambda s: setattr(s.shop, "is_open", True), name="unlock")
    g.edge("run", "unlock", delay=5)
    result = eg.simulate(g, replications=1, backend=backend)
    assert result["out.stay"].mean == ((9 - 2) + (12 - 4) + (15 - 6)) / 3
    assert result["shop.bench.wait"].mean == (0 + 3 + 5) / 3
    assert result.flow.left["shop.job"] == 3


def test_a_process_stands_for_its_first_event_and_connects_by_its_last():
    g = eg.EventGraph(state={"tips": 0})
    door, out = g.include(source(4, 7), "door"), g.include(sink(), "out")

    @g.process
    def visit(s, entity, extra=1):
        yield eg.timeout(entity + extra)

    connect(g, door, visit, out)
    g.event(lambda s, tip: setattr(s, "tips", s.tips + tip), name="pay")
    g.edge(
        visit["end"], "pay", each={"i": range(2)}, passing={"tip": lambda s, extra, i: extra + i}
    )
    g.final("tips", lambda s: s.tips)
    g.total("begun", lambda s, entity: entity, at=visit)
    result = eg.simulate(g, until=eg.after(2, visit["end"]), replications=1)
    assert (result["begun"].mean, result["out.count"].mean, result["tips"].mean) == (7 * 4, 1, 3)


def priority_queue():
    g = eg.EventGraph(params={"gap": 1.0, "rule": 1})
    server = g.resource("server")

    @g.process
    def customer(s, who):
        rng = s.random
        with server.request(priority=s.rule * rng.random()) as turn:
            yield turn
            if turn.granted and s.rule > 0:
                rng.random()
            length = rng.exponential(0.9)
            yield eg.timeout(length)

    @g.process
    def run(s):
        for who in range(40):
            yield eg.timeout(s.random.exponential(s.gap))
            yield customer.start(who)

    g.log("done", at=customer["end"], who=lambda s, who: who, length=lambda s, length: length)
    return g


def test_an_instance_keeps_its_draws_when_the_order_of_service_changes():
    logs = [
        eg.simulate(priority_queue(), seed=1, replications=2, params={"rule": x}).logs["done"]
        for x in (1, -1)
    ]
    first, second = (
        {(r, w): x for r, w, x in zip(log["replication"], log["who"], log["length"], strict=True)}
        for log in logs
    )
    assert list(first) != list(second)
    assert first == second
    assert len(set(first.values())) == 80


def test_a_graph_of_processes_can_be_copied_and_sent_to_workers():
    g = priority_queue()
    here = eg.simulate(g, seed=1, replications=4)
    sent = pickle.loads(cloudpickle.dumps(g))
    for other in (
        eg.simulate(sent.copy(), seed=1, replications=4),
        eg.simulate(g, seed=1, replications=4, workers=2),
    ):
        assert other["server.wait"].samples.tolist() == here["server.wait"].samples.tolist()
        assert other.flow.came == {"customer": 40, "run": 1}


def test_a_helper_that_is_defined_again_is_cut_again():
    g = eg.EventGraph()

    @g.process
    def run(s):
        yield from helper()

    g.final("end", lambda s: s.now)
    for length in (1, 2):
        if length == 1:

            def helper():
                yield eg.timeout(1)
        else:

            def helper():
                yield eg.timeout(2)

        assert eg.simulate(g, replications=1)["end"].mean == length
