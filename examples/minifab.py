"""Intel's mini-fab: five machines and six steps, with batches, setups, operators and upkeep.

The figures are K. Kempf's (1994), as van den Berk (TU/e, 2004) restates them, in minutes. The
transporter, walking, buffer limits and the rule that a test lot changes machine are left out.
Everything is first come, first served. The times are round, so many things fall at one instant, and
the rule that settles who goes first can move the mean cycle by several per cent.
"""

from dataclasses import dataclass

import eventgraph as eg

WEEK, SHIFT, TECHNICIAN = 10080, 720, 2
MIX = {"A": 51 / 84, "B": 30 / 84, "test": 3 / 84}
DIFFUSION, IMPLANT, LITHO = range(3)
ROUTE = [DIFFUSION, IMPLANT, LITHO, IMPLANT, DIFFUSION, LITHO]
OPERATORS = [[0], [0, 1], [1]]  # who can work each cell
FIRST_BREAK, BREAKS = [120, 180, 150], [[60, 60, 60], [60, 60, 60], [45, 45, 30]]  # by person

times = {"load": [20.0, 15.0, 10.0], "unload": [40.0, 15.0, 10.0], "upkeep": [75.0, 120.0, 30.0]}
times |= {"process": [225.0, 30.0, 55.0, 50.0, 255.0, 10.0], "setup": [5.0, 10.0, 12.0]}
params = times | {"starts": 40.0, "mtbf": 3000.0, "repair": 420.0}
g = eg.EventGraph("Mini-fab", params, {"queue": [[], [], []], "free": [True] * 3})


@dataclass(eq=False)
class Lot:
    kind: str
    born: float
    step: int = 0


def pick(queue, cell):
    """The oldest lot, or for diffusion the oldest legal batch of three."""
    for i in range(len(queue) - 2 if cell == DIFFUSION else 0):
        batch = []
        for lot in queue[i:]:
            kinds = [x.kind for x in batch] + [lot.kind]
            is_mixed = lot.step == 4 and "A" in kinds and "B" in kinds
            if lot.step == queue[i].step and kinds.count("test") < 2 and not is_mixed:
                batch.append(lot)
                if len(batch) == 3:
                    return batch
    return [] if cell == DIFFUSION else queue[:1]


def task(s, people, length):
    yield eg.wait_until(lambda: any(s.free[x] for x in people))
    person = next(x for x in people if s.free[x])
    s.free[person] = False
    yield eg.timeout(length)
    s.free[person] = True


@g.process
def machine(s, cell, period):
    due, last, life = period, ("A", 2), s.mtbf * s.random.uniform(0.48, 1.52)
    while True:
        if s.now >= due:
            due = (s.now // period + 1) * period
            yield from task(s, [TECHNICIAN], s.upkeep[cell])
        elif not (lots := pick(s.queue[cell], cell)):
            yield eg.wait_until(lambda: pick(s.queue[cell], cell)) | eg.timeout(due - s.now)
        else:
            s.queue[cell] = [x for x in s.queue[cell] if x not in lots]
            change = (lots[0].kind != last[0]) + 2 * (lots[0].step != last[1])
            last, work = (lots[0].kind, lots[0].step), s.process[lots[0].step]
            setup = s.setup[change - 1] if change and cell == LITHO else 0
            yield from task(s, OPERATORS[cell], setup + s.load[cell])
            if cell == IMPLANT and life < work:
                yield eg.timeout(life)
                yield eg.mark("fails")
                life = s.mtbf * s.random.uniform(0.48, 1.52)
                yield from task(s, [TECHNICIAN], s.repair + s.random.uniform(-60, 60))
                continue
            life -= work
            yield eg.timeout(work)
            yield from task(s, OPERATORS[cell], s.unload[cell])
            for lot in lots:
                lot.step += 1
                if lot.step < len(ROUTE):
                    s.queue[ROUTE[lot.step]].append(lot)
                else:
                    yield eg.mark("out")


@g.process
def release(s, kind):
    while True:
        yield eg.timeout(WEEK / (s.starts * MIX[kind]))
        s.queue[DIFFUSION].append(Lot(kind, s.now))


@g.process
def rest(s, person, number):
    yield eg.timeout(FIRST_BREAK[person] + 240 * number - s.now)
    yield rest.start(person, number + 1)
    yield from task(s, [person], BREAKS[person][number % 3])


for_each = {"cell": [DIFFUSION, DIFFUSION, IMPLANT, IMPLANT, LITHO]}
run = g.event(lambda s: None, name="run")
g.edge(run, machine, each=for_each, passing={"period": lambda s, cell: SHIFT * (1 + (cell == 0))})
g.edge(run, release, each={"kind": list(MIX)})
g.edge(run, rest, each={"person": range(3)}, passing={"number": 0})
g.average("cycle", lambda s, lot: s.now - lot.born, at=machine["out"])
g.rate("outs", WEEK, at=machine["out"])
g.rate("scrap", WEEK, at=machine["fails"])

RUN = {"until": 30 * WEEK, "warmup": 5 * WEEK}
if __name__ == "__main__":
    print(eg.gradient(g, ["starts", "mtbf", "repair"], seed=1, **RUN))
