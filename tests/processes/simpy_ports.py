"""The five models that SimPy's documentation teaches by, each in SimPy and as processes.

Their input is fixed, and much of it is whole numbers, so things often fall at one instant. Each
SimPy version returns the times at which who did what. Each graph logs the same.
"""

import numpy as np
import simpy

import eventgraph as eg

_rng = np.random.default_rng(19)
GAPS = _rng.integers(0, 9, 60).tolist()
LENGTHS = _rng.integers(1, 12, 400).tolist()
PATIENCE = (_rng.integers(1, 9, 60) + 0.5).tolist()
LIVES = _rng.uniform(20, 90, 400).tolist()
FILMS, SEATS = _rng.integers(0, 3, 60).tolist(), _rng.integers(1, 7, 60).tolist()
UNTIL = 300


class Diary:
    def __init__(self):
        self.env, self.rows = simpy.Environment(), {}

    def note(self, what, who):
        self.rows.setdefault(what, []).append((self.env.now, who))

    def arrive(self, customer):
        def arrivals():
            for who, gap in enumerate(GAPS):
                yield self.env.timeout(gap)
                self.env.process(customer(who))

        self.env.process(arrivals())

    def run(self):
        self.env.run(UNTIL + 1e-9)
        return self.rows


def arrivals(s, customer):
    for who, gap in enumerate(GAPS):
        yield eg.timeout(gap)
        yield customer.start(who)


def logged(g, process, *marks):
    for mark in marks:
        g.log(mark, at=process[mark], who=lambda s, who: who)
    return g


def bank_in_simpy():
    diary = Diary()
    env, counter = diary.env, simpy.Resource(diary.env)

    def customer(who):
        with counter.request() as turn:
            if turn in (yield turn | env.timeout(PATIENCE[who])):
                diary.note("served", who)
                yield env.timeout(LENGTHS[who])
                diary.note("finished", who)
            else:
                diary.note("reneged", who)

    diary.arrive(customer)
    return diary.run()


def bank():
    g = eg.EventGraph("Bank")
    counter = g.resource("counter")

    @g.process
    def customer(s, who):
        with counter.request() as turn:
            yield turn | eg.timeout(PATIENCE[who])
            if turn.granted:
                yield eg.mark("served")
                yield eg.timeout(LENGTHS[who])
                yield eg.mark("finished")
            else:
                yield eg.mark("reneged")

    @g.process
    def run(s):
        yield from arrivals(s, customer)

    return logged(g, customer, "served", "finished", "reneged")


def car_wash_in_simpy():
    diary = Diary()
    env, bays = diary.env, simpy.Resource(diary.env, 2)

    def wash():
        yield env.timeout(7)

    def car(who):
        with bays.request() as bay:
            yield bay
            diary.note("enters", who)
            yield env.process(wash())
            diary.note("leaves", who)

    for who in range(-4, 0):
        env.process(car(who))
    diary.arrive(car)
    return diary.run()


def car_wash():
    g = eg.EventGraph("Car wash", {"washing": 7.0})
    bays = g.resource("bays", 2)

    @g.process
    def run(s):
        for who in range(-4, 0):
            yield car.start(who)
        yield from arrivals(s, car)

    @g.process
    def car(s, who):
        with bays.request() as bay:
            yield bay
            yield eg.mark("enters")
            yield (yield wash.start())
            yield eg.mark("leaves")

    @g.process
    def wash(s):
        yield eg.timeout(s.washing)

    return logged(g, car, "enters", "leaves")


def machine_shop_in_simpy():
    diary, broken = Diary(), [False] * 4
    env, fitter = diary.env, simpy.PreemptiveResource(diary.env)

    def machine(who):
        for left in LENGTHS[who::4]:
            while left:
                began = env.now
                try:
                    yield env.timeout(left)
                    left = 0
                except simpy.Interrupt:
                    broken[who], left = True, left - (env.now - began)
                    with fitter.request(priority=1) as turn:
                        yield turn
                        yield env.timeout(9)
                    broken[who] = False
                    diary.note("mended", who)
            diary.note("part", who)

    def shocks(who, victim):
        for life in LIVES[who::4]:
            yield env.timeout(life)
            if not broken[who]:
                victim.interrupt()

    def chores():
        for who in range(100):
            left = 12
            while left:
                with fitter.request(priority=2) as turn:
                    yield turn
                    began = env.now
                    try:
                        yield env.timeout(left)
                        left = 0
                    except simpy.Interrupt:
                        left -= env.now - began
            diary.note("chore", who)

    for who in range(4):
        env.process(shocks(who, env.process(machine(who))))
    env.process(chores())
    return diary.run()


def machine_shop():
    g = eg.EventGraph("Machine shop", {"repair": 9.0}, {"broken": [False] * 4})
    fitter = g.resource("fitter", preempts=True)

    @g.process
    def machine(s, who):
        for left in LENGTHS[who::4]:
            while left:
                began = s.now
                try:
                    yield eg.timeout(left)
                    left = 0
                except eg.Interrupt:
                    s.broken[who], left = True, left - (s.now - began)
                    with fitter.request(priority=1) as turn:
                        yield turn
                        yield eg.timeout(s.repair)
                    s.broken[who] = False
                    yield eg.mark("mended")
            yield eg.mark("part")

    @g.process
    def shocks(s, who, victim):
        for life in LIVES[who::4]:
            yield eg.timeout(life)
            if not s.broken[who]:
                yield victim.interrupt()

    @g.process
    def chores(s):
        for who in range(100):
            left = 12
            while left:
                with fitter.request(priority=2) as turn:
                    yield turn
                    began = s.now
                    try:
                        yield eg.timeout(left)
                        left = 0
                    except eg.Interrupt:
                        left -= s.now - began
            yield eg.mark("chore")

    @g.process
    def run(s):
        for who in range(4):
            yield shocks.start(who, (yield machine.start(who)))
        yield chores.start()

    return logged(logged(g, machine, "mended", "part"), chores, "chore")


def cinema_in_simpy():
    diary, seats = Diary(), [30] * 3
    env, counter = diary.env, simpy.Resource(diary.env)
    sold_out = [env.event() for _ in seats]

    def patron(who):
        film = FILMS[who]
        if sold_out[film].triggered:
            return
        with counter.request() as turn:
            if turn not in (yield turn | sold_out[film]):
                return diary.note("gave up", who)
            if seats[film] < SEATS[who]:
                yield env.timeout(2.25)
                return diary.note("too few", who)
            seats[film] -= SEATS[who]
            if seats[film] < 2:
                seats[film] = 0
                sold_out[film].succeed()
            yield env.timeout(6.125)
            diary.note("bought", who)

    diary.arrive(patron)
    return diary.run()


def cinema():
    g = eg.EventGraph("Cinema", state={"seats": [30] * 3})
    counter = g.resource("counter")

    @g.process
    def patron(s, who):
        film = FILMS[who]
        if not s.seats[film]:
            return
        with counter.request() as turn:
            yield turn | eg.wait_until(lambda: s.seats[film] == 0)
            if not turn.granted:
                yield eg.mark("gave up")
            elif s.seats[film] < SEATS[who]:
                yield eg.timeout(2.25)
                yield eg.mark("too few")
            else:
                s.seats[film] -= SEATS[who]
                if s.seats[film] < 2:
                    s.seats[film] = 0
                yield eg.timeout(6.125)
                yield eg.mark("bought")

    @g.process
    def run(s):
        yield from arrivals(s, patron)

    return logged(g, patron, "gave up", "too few", "bought")


def filling_station_in_simpy():
    diary = Diary()
    env, pumps = diary.env, simpy.Resource(diary.env, 2)
    tank = simpy.Container(env, 60, init=60)

    def car(who):
        with pumps.request() as pump:
            yield pump
            yield tank.get(8)
            diary.note("fuelling", who)
            yield env.timeout(LENGTHS[who] / 2)

    def lorry():
        yield env.timeout(17)
        yield tank.put(tank.capacity - tank.level)

    def control():
        for who in range(1000):
            if tank.level < 15:
                diary.note("called", who)
                yield env.process(lorry())
            yield env.timeout(2)

    env.process(control())
    diary.arrive(car)
    return diary.run()


def filling_station():
    g = eg.EventGraph("Filling station", {"size": 60.0}, {"fuel": 60.0})
    pumps = g.resource("pumps", 2)

    @g.process
    def car(s, who):
        with pumps.request() as pump:
            yield pump
            yield eg.wait_until(lambda: s.fuel >= 8)
            s.fuel -= 8
            yield eg.mark("fuelling")
            yield eg.timeout(LENGTHS[who] / 2)

    @g.process
    def lorry(s):
        yield eg.timeout(17)
        s.fuel = s.size

    @g.process
    def control(s):
        for who in range(1000):
            if s.fuel < 15:
                yield eg.mark("called")
                delivery = yield lorry.start()
                yield delivery
            yield eg.timeout(2)

    @g.process
    def run(s):
        yield control.start()
        yield from arrivals(s, car)

    return logged(logged(g, car, "fuelling"), control, "called")
