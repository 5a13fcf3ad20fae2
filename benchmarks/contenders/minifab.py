"""The mini-fab of ``examples/minifab.py``, as events and in SimPy, on the same data."""

import random
import runpy
import statistics
from dataclasses import dataclass, field
from pathlib import Path

import simpy

import eventgraph as eg

FAB = runpy.run_path(str(Path(__file__).parents[2] / "examples/minifab.py"))
Lot, pick, ROUTE, OPERATORS, MIX = (FAB[x] for x in ("Lot", "pick", "ROUTE", "OPERATORS", "MIX"))
WEEK, SHIFT, FIRST_BREAK, BREAKS = (FAB[x] for x in ("WEEK", "SHIFT", "FIRST_BREAK", "BREAKS"))
DIFFUSION, IMPLANT, LITHO, TECHNICIANS = *range(3), [FAB["TECHNICIAN"]]
CELLS, PARAMS, RUN = FAB["for_each"]["cell"], FAB["params"], FAB["RUN"]


@dataclass(eq=False)
class Tool:
    cell: int
    life: float
    due: float
    last: tuple = ("A", 2)
    lots: list = field(default_factory=list)


def period(cell):
    return SHIFT * (2 if cell == DIFFUSION else 1)


def loading_time(tool, load, setup):
    """It also notes what the tool is now set up for."""
    first = tool.lots[0]
    change = (first.kind != tool.last[0]) + 2 * (first.step != tool.last[1])
    tool.last = first.kind, first.step
    return load[tool.cell] + (setup[change - 1] if change and tool.cell == LITHO else 0)


def as_events():
    state = {"queue": [[], [], []], "free": [True] * 3, "idle": [], "asks": [], "begun": []}
    g = eg.EventGraph("Mini-fab", PARAMS, state | {"out": []})

    def settle(s):
        """Idle tools take work, and then free staff take what is asked for."""
        for tool in list(s.idle):
            if s.now >= tool.due:
                tool.due = (s.now // period(tool.cell) + 1) * period(tool.cell)
                s.asks.append(("mend", TECHNICIANS, s.upkeep[tool.cell], tool))
                s.idle.remove(tool)
            elif lots := pick(s.queue[tool.cell], tool.cell):
                tool.lots = lots
                s.queue[tool.cell] = [x for x in s.queue[tool.cell] if x not in lots]
                length = loading_time(tool, s.load, s.setup)
                s.asks.append(("load", OPERATORS[tool.cell], length, tool))
                s.idle.remove(tool)
        s.begun, waiting = [], []
        for ask in s.asks:
            person = next((x for x in ask[1] if s.free[x]), -1)
            if person < 0:
                waiting.append(ask)
            else:
                s.free[person] = False
                s.begun.append((person, ask[0], ask[2], ask[3]))
        s.asks = waiting

    def life(s):
        return s.mtbf * s.random.uniform(0.48, 1.52)

    @g.event
    def run(s):
        s.idle = [Tool(cell, life(s), period(cell)) for cell in CELLS]

    @g.event
    def release(s, kind):
        s.queue[DIFFUSION].append(Lot(kind, s.now))
        settle(s)

    @g.event
    def rest(s, person, number):
        s.asks.append(("rest", [person], BREAKS[person][number % 3], None))
        settle(s)

    bell = g.event(settle, name="bell")

    @g.event
    def done(s, person, task, tool):
        s.free[person], s.out = True, []
        if task == "unload":
            for lot in tool.lots:
                lot.step += 1
                (s.queue[ROUTE[lot.step]] if lot.step < len(ROUTE) else s.out).append(lot)
        if task in ("unload", "mend"):  # it has the first claim now, and then the last
            s.idle.insert(0, tool)
        settle(s)
        if s.idle and s.idle[0] is tool:
            s.idle.append(s.idle.pop(0))

    def work(s, tool):
        return s.process[tool.lots[0].step]

    def fails(s, tool):
        return tool.cell == IMPLANT and tool.life < work(s, tool)

    @g.event
    def stop(s, tool, has_failed):
        if has_failed:
            tool.life = life(s)
            s.asks.append(("mend", TECHNICIANS, s.repair + s.random.uniform(-60, 60), tool))
        else:
            tool.life -= work(s, tool)
            s.asks.append(("unload", OPERATORS[tool.cell], s.unload[tool.cell], tool))
        settle(s)

    out = g.event(lambda s, lot: None, name="out")

    def gap(s, kind):
        return WEEK / (s.starts * MIX[kind])

    g.edge(run, release, each={"kind": list(MIX)}, delay=gap)
    g.edge(release, release, delay=gap, passing={"kind": lambda s, kind: kind})
    first = {"delay": lambda s, person: FIRST_BREAK[person], "passing": {"number": 0}}
    g.edge(run, rest, each={"person": range(3)}, **first)
    following = {"person": lambda s, person: person, "number": lambda s, number: number + 1}
    g.edge(rest, rest, delay=240, passing=following)
    for event in (run, bell):
        g.edge(event, bell, delay=SHIFT)
    g.edge(
        done,
        stop,
        when=lambda s, task: task == "load",
        delay=lambda s, tool: tool.life if fails(s, tool) else work(s, tool),
        passing={"tool": lambda s, tool: tool, "has_failed": fails},
    )
    g.edge(done, out, each={"lot": lambda s: s.out})
    begun = {"person": lambda s, x: x[0], "task": lambda s, x: x[1], "tool": lambda s, x: x[3]}
    for event in (release, rest, bell, done, stop):
        g.edge(event, done, each={"x": lambda s: s.begun}, delay=lambda s, x: x[2], passing=begun)
    g.average("cycle", lambda s, lot: s.now - lot.born, at=out)
    g.rate("outs", WEEK, at=out)
    g.rate("scrap", WEEK, at=stop, when=lambda s, has_failed: has_failed)
    return g


def in_simpy(seed):
    """One replication. Staff are a list and a line, which is faster than a ``FilterStore``."""
    draw, env, p = random.Random(seed), simpy.Environment(), PARAMS
    queue, bells = [[], [], []], [env.event() for _ in range(3)]
    free, asks, cycles, failures = [True] * 3, [], [], []

    def assign():
        for people, granted in list(asks):
            person = next((x for x in people if free[x]), None)
            if person is not None:
                free[person] = False
                asks.remove((people, granted))
                granted.succeed(person)

    def task(people, length):
        asks.append((people, granted := env.event()))
        assign()
        person = yield granted
        yield env.timeout(length)
        free[person] = True
        assign()

    def send(lot):
        if lot.step < len(ROUTE):
            cell = ROUTE[lot.step]
            queue[cell].append(lot)
            bells[cell].succeed()
            bells[cell] = env.event()
        elif env.now > RUN["warmup"]:
            cycles.append(env.now - lot.born)

    def machine(cell):
        tool = Tool(cell, p["mtbf"] * draw.uniform(0.48, 1.52), period(cell))
        while True:
            tool.lots = pick(queue[cell], cell)
            if env.now >= tool.due:
                tool.due = (env.now // period(cell) + 1) * period(cell)
                yield from task(TECHNICIANS, p["upkeep"][cell])
            elif tool.lots:
                queue[cell] = [x for x in queue[cell] if x not in tool.lots]
                yield from process(tool, p["process"][tool.lots[0].step])
            else:
                yield bells[cell] | env.timeout(tool.due - env.now)

    def process(tool, work):
        yield from task(OPERATORS[tool.cell], loading_time(tool, p["load"], p["setup"]))
        if tool.cell == IMPLANT and tool.life < work:
            yield env.timeout(tool.life)
            failures.append(env.now > RUN["warmup"])
            tool.life = p["mtbf"] * draw.uniform(0.48, 1.52)
            yield from task(TECHNICIANS, p["repair"] + draw.uniform(-60, 60))
            return
        tool.life -= work
        yield env.timeout(work)
        yield from task(OPERATORS[tool.cell], p["unload"][tool.cell])
        for lot in tool.lots:
            lot.step += 1
            send(lot)

    def release(kind):
        while True:
            yield env.timeout(WEEK / (p["starts"] * MIX[kind]))
            send(Lot(kind, env.now))

    def rests(person):
        yield env.timeout(FIRST_BREAK[person])
        while True:
            for length in BREAKS[person]:
                env.process(task([person], length))
                yield env.timeout(240)

    for generator in (*map(machine, CELLS), *map(release, MIX), *map(rests, range(3))):
        env.process(generator)
    env.run(RUN["until"])
    weeks = (RUN["until"] - RUN["warmup"]) / WEEK
    counts = {"outs": len(cycles) / weeks, "scrap": sum(failures) / weeks}
    return {"cycle": statistics.fmean(cycles), **counts}
