"""Stations and resources take what falls at one instant in the order that the manual gives."""

import functools
import math
import random

import pytest
from graphs import values
from one_instant import Day, Desk, history

import eventgraph as eg
from eventgraph.parts import connect, route, source, station

ENTITIES, WALK_INS, LAST_ARRIVAL, SHIFTS = 12, 7, 8, 4
ZEROS = [0] * ENTITIES

# On a few random days everyone gives up before the second desk, which then has no mean wait.
may_serve_nobody = pytest.mark.filterwarnings("ignore:The measure '..wait' had no observations")


def random_day(seed, options):
    """Twelve entities come in nine minutes, so nearly everything ties with something else.

    ``options`` names the features in use. With "instant" a service may take no time, and with
    "apart" one entity comes each minute. The manual does not say which of two rosters changes
    first, so only one desk's staff vary. Nor does it say where an ousted entity stands among its
    equals, so with "preempts" the ranks all differ.
    """
    rng = random.Random(f"{options} {seed}")
    varies = rng.choice(names(options))

    def numbers(low, high, size=ENTITIES):
        return [rng.randint(low, high) for _ in range(size)]

    def desk(name):
        roster = [rng.randint(1, 3)] * SHIFTS
        if "roster" in options and name == varies:
            roster[1:] = numbers(0, 2, SHIFTS - 1)
            rng.shuffle(roster)
        return Desk(
            name,
            roster,
            period=rng.randint(1, 4),
            work=numbers(0 if "instant" in options else 1, 4),
            patience=numbers(0, 5) if "patience" in options else None,
            capacity=rng.randint(2, 5) if "capacity" in options else None,
            preempts="preempts" in options,
        )

    batches = [(t, [i]) for i, t in enumerate(numbers(0, LAST_ARRIVAL))]
    if "apart" in options:
        batches = [(t, [i]) for i, t in enumerate(rng.sample(range(ENTITIES), ENTITIES))]
    if "batches" in options:  # A bus is scheduled after time 0, and so behind those who walk in.
        first, second = sorted(rng.sample(range(2, LAST_ARRIVAL + 1), 2))
        riders, split = list(range(WALK_INS, ENTITIES)), rng.randint(2, 3)
        batches[WALK_INS:] = [(first, riders[:split]), (second, riders[split:])]
    rank = numbers(0, 2) if "priority" in options else ZEROS
    if "preempts" in options:
        rank = rng.sample(range(ENTITIES), ENTITIES)
    return Day([desk(name) for name in names(options)], batches, rank)


def names(options):
    return "ab" if "tandem" in options else "a"


@functools.cache
def of_stations(options):
    """A graph of parts that takes any day with these options as its parameters."""
    g = eg.EventGraph(params={"comes": [0.0] * ENTITIES}, state={"last": WALK_INS - 1})
    given = {
        "roster": {"servers": [1] * SHIFTS, "period": 1},
        "priority": {"priority": lambda s, entity: s.rank[entity]},
        "patience": {"patience": lambda s, entity: s.limit[entity]},
        "capacity": {"capacity": 1},
        "preempts": {"preempts": True},
    }
    chosen = {key: value for word in options.split() for key, value in given.get(word, {}).items()}
    tables = {"work": ZEROS, "limit": ZEROS, "rank": ZEROS}
    part = station(lambda s, entity: s.work[entity], params=tables, **chosen)
    desks = [g.include(part, name) for name in names(options)]
    if len(desks) > 1:
        connect(g, *desks)
    buses = source(
        lambda s: 1 if s.now < LAST_ARRIVAL else math.inf,
        batch=lambda s: s.riders[int(s.now)],
        params={"riders": [0] * (LAST_ARRIVAL + 1)},
    )

    @g.event
    def number(s, entity):
        s.last += 1

    connect(g, g.include(buses, "bus"), number)
    g.edge(number, "a.enter", passing={"entity": lambda s: s.last})
    g.edge(
        "run", "a.enter", each={"entity": range(ENTITIES)}, delay=lambda s, entity: s.comes[entity]
    )
    for name in names(options):
        g.log(
            f"{name}_start", f"{name}.start", who=lambda s, name=name: getattr(s, name).job.entity
        )
        for what in ("leave", "renege", "lose"):
            if f"{name}.{what}" in g.events:
                g.log(f"{name}_{what}", f"{name}.{what}", who=lambda s, entity: entity)
    return g


def by_stations(day, options, backend):
    riders = {t: len(entities) for t, entities in day.batches if len(entities) > 1}
    params = {
        "comes": [math.inf if len(all_) > 1 else float(t) for t, all_ in day.batches for _ in all_],
        "bus.riders": [riders.get(t, 0) for t in range(LAST_ARRIVAL + 1)],
    }
    for desk in day.desks:
        own = {"work": desk.work, "limit": desk.patience or ZEROS, "rank": day.rank}
        if "roster" in options:
            own |= {"shifts": desk.roster, "period": desk.period}
        else:
            own["servers"] = desk.roster[0]
        if desk.capacity:
            own["capacity"] = desk.capacity
        params |= {f"{desk.name}.{key}": value for key, value in own.items()}
    return logged(of_stations(options), params, backend)


@functools.cache
def of_processes(options):
    """The same system, told as each entity's story."""
    tables = {f"{what}_{name}": ZEROS for what in ("work", "limit") for name in "ab"}
    g = eg.EventGraph(params={"comes": ZEROS, "rank": ZEROS, **tables})
    staff = {"capacity": [1] * SHIFTS, "period": 1} if "roster" in options else {}
    desks = [g.resource(name, preempts="preempts" in options, **staff) for name in names(options)]
    is_impatient = "patience" in options

    @g.process
    def visitor(s, who):
        yield eg.timeout(s.comes[who])
        for place in range(len(desks)):
            left, is_new = s.work_b[who] if place else s.work_a[who], True
            while left > 0:
                with desks[place].request(priority=s.rank[who]) as turn:
                    if is_impatient and is_new:
                        yield turn | eg.timeout(s.limit_b[who] if place else s.limit_a[who])
                    else:
                        yield turn
                    if not turn.granted:
                        yield eg.mark("renege")
                        return
                    began, is_new = s.now, False
                    try:
                        yield eg.mark("start")
                        yield eg.timeout(left)
                        yield eg.mark("leave")
                    except eg.Interrupt:
                        pass
                    left -= s.now - began

    @g.process
    def run(s):
        for who in range(ENTITIES):
            yield visitor.start(who)

    for k, name in enumerate(names(options)):
        for what in ("start", "leave", "renege"):
            is_here = lambda s, place, k=k: place == k  # noqa: E731
            g.log(f"{name}_{what}", visitor[what], is_here, who=lambda s, who: who)
    return g


def by_processes(day, options, backend):
    params = {"comes": [t for t, _ in day.batches], "rank": day.rank}
    for desk in day.desks:
        params[f"work_{desk.name}"] = desk.work
        params[f"limit_{desk.name}"] = desk.patience or ZEROS
        params[f"{desk.name}.capacity"] = desk.roster if "roster" in options else desk.roster[0]
        if "roster" in options:
            params[f"{desk.name}.period"] = desk.period
    return logged(of_processes(options), params, backend)


def logged(g, params, backend):
    logs = eg.simulate(g, params=params, replications=1, seed=1, backend=backend).logs
    return sorted(
        (int(who), *name.split("_"), float(time))
        for name, log in logs.items()
        for who, time in zip(log["who"], log["time"], strict=True)
    )


def assert_follow_the_rule(models, options, days, backend):
    seen = set()
    for seed in range(days):
        day = random_day(seed, options)
        expected = history(day)
        for model in models:
            assert model(day, options, backend) == expected, (model.__name__, seed, day)
        starts = [row[:2] for row in expected if row[2] == "start"]
        seen |= {row[2] for row in expected} | (
            {"resume"} if len(set(starts)) < len(starts) else set()
        )
    effects = {"patience": "renege", "capacity": "lose", "preempts": "resume"}
    assert seen == {"start", "leave", *(x for word, x in effects.items() if word in options)}


def test_the_reference_gives_a_day_that_was_worked_out_from_the_rule():
    """At minute 2 a service ends, two run out of patience, and two come to a full desk."""
    desk = Desk("a", [1, 0], 4, work=[2, 2, 9, 1, 1, 1], patience=[0, 2, 2, 9, 9, 9], capacity=3)
    day = Day([desk], [(2, [3, 4, 5]), (0, [0, 1, 2])], rank=[0, 0, 0, 1, 0, 0])
    assert [(entity, what, t) for entity, _, what, t in history(day)] == [
        (0, "leave", 2), (0, "start", 0),
        (1, "leave", 4), (1, "start", 2),
        (2, "renege", 2),
        (3, "leave", 10), (3, "start", 9),
        (4, "leave", 9), (4, "start", 8),
        (5, "lose", 2),
    ]  # fmt: skip


@may_serve_nobody
@pytest.mark.parametrize(
    "options",
    [
        "priority",
        "patience",
        "roster",
        "roster priority patience",
        "priority preempts patience apart",
        "tandem roster patience",
    ],
)
def test_stations_and_resources_share_the_rule(options):
    assert_follow_the_rule([by_stations, by_processes], options, 15, "python")


@may_serve_nobody
@pytest.mark.parametrize(
    "options",
    [
        "batches priority",
        "batches capacity patience instant",
        "batches roster priority patience capacity",
        "priority preempts",
        "priority preempts patience capacity instant",
        "roster priority preempts",
        "tandem priority",
        "tandem capacity batches",
        "tandem roster priority patience capacity batches instant",
    ],
)
def test_stations_follow_the_rule(options):
    assert_follow_the_rule([by_stations], options, 20, "python")


@may_serve_nobody
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (by_stations, "tandem roster priority patience capacity batches instant"),
        (by_processes, "roster priority patience"),
    ],
)
def test_compiled_code_follows_the_rule(model, options):
    assert_follow_the_rule([model], options, 15, "compiled")


def present(desk):
    return len(desk.line) + desk.busy


def test_a_batch_that_is_routed_by_the_shortest_line_spreads_out():
    """The second till already has two customers, so seven more go three, one and three."""
    g = eg.EventGraph()
    tills = [g.include(station(100), name) for name in "abc"]
    g.edge("run", "b.enter", each={"entity": range(2)})

    def shortest(s):
        lines = [present(s.a), present(s.b), present(s.c)]
        return lines.index(min(lines))

    route(g, g.include(source(10, batch=7), "bus"), tills, by=shortest)
    result = eg.simulate(g, 10, replications=1, seed=1, backend="python")
    assert [result.flow.came[name] for name in "abc"] == [3, 3, 3]


def test_each_member_of_a_batch_sees_how_many_went_in_before_it():
    g = eg.EventGraph()
    desk = g.include(station(100, 2), "desk")
    connect(g, g.include(source(10, batch=9), "bus"), desk, when=lambda s: present(s.desk) < 5)
    g.total("admitted", at=desk["enter"])
    assert values(g, 10, backend="python")["admitted"] == 5


def times(rows, what):
    return [time for _, _, kind, time in rows if kind == what]


def small_day(model, jobs, roster, period, preempts=False):
    """The history of a few jobs, each of which is a minute, a length and a rank."""
    g = eg.EventGraph()
    if model == "station":
        rank = lambda s, entity: jobs[entity][2]  # noqa: E731
        work = lambda s, entity: jobs[entity][1]  # noqa: E731
        g.include(station(work, roster, period=period, priority=rank, preempts=preempts), "a")
        target, leave = "a.enter", "a.leave"
        g.log("a_start", "a.start", who=lambda s: s.a.job.entity)
    else:
        staff = g.resource("a", roster, period, preempts)

        @g.process
        def target(s, entity):
            _, left, rank = jobs[entity]
            while left > 0:
                with staff.request(rank) as turn:
                    yield turn
                    began = s.now
                    try:
                        yield eg.mark("start")
                        yield eg.timeout(left)
                    except eg.Interrupt:
                        pass
                    left -= s.now - began

        leave = target["end"]
        g.log("a_start", target["start"], who=lambda s, entity: entity)
    g.log("a_leave", leave, who=lambda s, entity: entity)
    g.edge(
        "run", target, each={"entity": range(len(jobs))}, delay=lambda s, entity: jobs[entity][0]
    )
    return logged(g, {}, "python")


for_both = pytest.mark.parametrize("model", ["station", "resource"])


@for_both
@pytest.mark.parametrize("period", [1, 2, 3, 6])
def test_nothing_starts_at_closing_time_however_the_roster_is_written(model, period):
    """The desk is open for the first 6 of every 18 minutes. One job comes just as it closes."""
    roster = [int(t < 6) for t in range(0, 18, period)]
    waiting = small_day(model, [(0, 3, 0)] * 5, roster, period)
    assert times(waiting, "start") == [0, 3, 18, 21, 36]
    coming = small_day(model, [(6, 1, 0), (36, 1, 0)], roster, period)
    assert times(coming, "start") == [18, 36]


@for_both
@pytest.mark.parametrize(
    ("comes", "starts", "leaves"),
    [(9, [7, 20, 9], [26, 11]), (10, [7, 20], [15, 22]), (12, [7, 20], [15, 22])],
)
def test_nobody_preempts_in_a_shift_with_no_staff(model, comes, starts, leaves):
    """The desk is closed from 10 to 20, so only the urgent job that comes at 9 takes the server."""
    rows = small_day(model, [(7, 8, 1), (comes, 2, 0)], [1, 0], 10, preempts=True)
    assert times(rows, "start") == starts
    assert times(rows, "leave") == leaves


@for_both
def test_nobody_preempts_while_more_are_busy_than_are_on_duty(model):
    rows = small_day(model, [(0, 30, 2), (0, 30, 1), (11, 2, 0)], [2, 1, 1, 1], 10, preempts=True)
    assert times(rows, "start") == [0, 0, 30]


@for_both
def test_a_day_with_shifts_ends_when_a_later_shift_has_served_those_waiting(model):
    rows = small_day(model, [(8, 4, 0)] * 4, [1, 0, 0, 2], 10)
    assert times(rows, "leave") == [12, 34, 34, 38]


@pytest.mark.parametrize(
    ("options", "leaves"),
    [
        ({"servers": [1, 0, 2], "period": 5}, [3, 6, 13]),
        ({"uptime": 4, "repair": 10}, [3, 16, 29]),
        ({"uptime": 3, "repair": 10}, [3, 16, 29]),
        ({"servers": [1, 0], "period": 6, "uptime": 7, "repair": 7}, [3, 6, 17]),
    ],
)
def test_a_day_with_shifts_or_repairs_ends_as_the_last_entity_leaves(options, leaves):
    """Work that is due just as the server fails is finished, as it is with an uptime of 3."""
    g = eg.EventGraph()
    g.include(station(3, **options), "a")
    g.edge("run", "a.enter", each={"entity": range(3)})
    g.log("out", "a.leave", who=lambda s, entity: entity)
    g.final("closed", lambda s: s.now)
    result = eg.simulate(g, replications=1, seed=1, backend="python", max_events=1000)
    assert list(result.logs["out"]["time"]) == leaves
    assert result["closed"].mean == leaves[-1]


def leaving_times(desk, backend, cancels=None):
    g = eg.EventGraph()
    g.include(desk, "a")
    g.edge("run", "a.enter", each={"entity": range(2)})
    if cancels:
        g.cancel("a.start", cancels)
    g.log("left", "a.leave", who=0)
    return list(eg.simulate(g, replications=1, backend=backend).logs["left"]["time"])


@pytest.mark.parametrize("backend", ["python", "compiled"])
def test_a_cycle_that_has_stopped_does_not_end_the_day_early(backend):
    once = station(10, uptime=lambda s: math.inf if s.now else 4, repair=10)
    assert leaving_times(once, backend) == [20, 30]
    assert leaving_times(station(10, [1, 0], period=math.inf), backend) == [10, 20]
    assert leaving_times(station(10, uptime=4, repair=1), backend, cancels="a.fail") == [10, 20]


def test_a_batch_pre_empts_nobody_for_whom_a_server_is_free():
    g = eg.EventGraph()
    g.include(station(10, 2, priority=lambda s, entity: entity, preempts=True), "a")
    g.edge("run", "a.enter", passing={"entity": 5})
    door = g.event(lambda s: None, name="door")
    g.edge("run", door, delay=1)
    g.edge(door, "a.enter", each={"entity": [9, 0]})
    g.log("starts", "a.start", who=lambda s: s.a.job.entity)
    assert list(eg.simulate(g, replications=1).logs["starts"]["who"]) == [5, 0, 9]
