"""Real models of ``examples/`` in SimPy. Each call is one replication."""

import math
import random
import statistics

import simpy

DAY = 24 * 60


def clinic(seed):
    draw, env, waits, reneged = random.Random(seed), simpy.Environment(), [], []
    nurse, sigma2 = simpy.PriorityResource(env, 1), math.log(1 + 1 / 36)
    mu, sigma = math.log(6) - sigma2 / 2, math.sqrt(sigma2)

    def patient():
        arrived = env.now
        with nurse.request(priority=draw.randint(1, 5)) as request:
            if request in (yield request | env.timeout(draw.randint(5, 50))):
                if env.now > DAY:
                    waits.append(env.now - arrived)
                yield env.timeout(draw.lognormvariate(mu, sigma))
            elif env.now > DAY:
                reneged.append(arrived)

    def source():
        while True:
            env.process(patient())
            yield env.timeout(draw.expovariate(1 / 5))

    def breaks():
        while True:
            yield env.timeout(120)
            with nurse.request(priority=-1) as request:
                yield request
                yield env.timeout(15)

    env.process(source())
    env.process(breaks())
    env.run(3 * DAY)
    return {"wait": statistics.fmean(waits), "reneged": len(reneged)}


def machine_shop(seed):
    draw, env, made = random.Random(seed), simpy.Environment(), {"parts": 0, "chores": 0}
    repairer, is_broken = simpy.PreemptiveResource(env, 1), [False] * 10

    def machine(i):
        while True:
            left = max(0, draw.gauss(10, 2))
            while left:
                began = env.now
                try:
                    yield env.timeout(left)
                    left = 0
                except simpy.Interrupt:
                    is_broken[i], left = True, left - (env.now - began)
                    with repairer.request(priority=1) as request:
                        yield request
                        yield env.timeout(30)
                    is_broken[i] = False
            made["parts"] += 1

    def shocks(i, process):
        while True:
            yield env.timeout(draw.expovariate(1 / 300))
            if not is_broken[i]:
                process.interrupt()

    def chores():
        while True:
            left = 30
            while left:
                with repairer.request(priority=2) as request:
                    yield request
                    began = env.now
                    try:
                        yield env.timeout(left)
                        left = 0
                    except simpy.Interrupt:
                        left -= env.now - began
            made["chores"] += 1

    for i in range(10):
        env.process(shocks(i, env.process(machine(i))))
    env.process(chores())
    env.run(28 * DAY)
    return made


def treatment_centre(seed):
    draw, env, stays = random.Random(seed), simpy.Environment(), []
    rates = [2.4, 2.8, 8.8, 10.4, 14.8, 26.3, 31.4, 18.1, 16.5]
    rates += [12.0, 11.6, 28.9, 18.0, 11.5, 5.3, 4.1, 2.2, 2.1]
    counts = {"triage": 1, "reg": 1, "exam": 3, "stab": 2, "minor": 1, "major": 1}
    rooms = {name: simpy.Resource(env, count) for name, count in counts.items()}
    waits = {name: [] for name in rooms}

    def lognormal(mean, variance):
        sigma2 = math.log(1 + variance / mean**2)
        return draw.lognormvariate(math.log(mean) - sigma2 / 2, math.sqrt(sigma2))

    def visit(name, duration):
        queued = env.now
        with rooms[name].request() as request:
            yield request
            waits[name].append(env.now - queued)
            yield env.timeout(duration)

    def patient():
        arrived = env.now
        yield from visit("triage", draw.expovariate(1 / 3))
        if draw.random() < 0.12:
            yield from visit("stab", draw.expovariate(1 / 90))
            yield from visit("major", lognormal(30, 4))
        else:
            yield from visit("reg", lognormal(5, 2))
            yield from visit("exam", max(0.5, draw.gauss(16, 3**0.5)))
            if draw.random() < 0.6:
                yield from visit("minor", lognormal(13.3, 2))
        stays.append(env.now - arrived)

    def source():
        while True:
            yield env.timeout(draw.expovariate(rates[int(env.now // 60) % len(rates)] / 60))
            env.process(patient())

    env.process(source())
    env.run(19 * 60)
    return {
        "throughput": len(stays),
        **{f"wait_{k}": statistics.fmean(x) for k, x in waits.items()},
    }


def emergency_department(seed):
    draw, env, stays = random.Random(seed), simpy.Environment(), []
    triage, cubicle, doctor = (simpy.PriorityResource(env, n) for n in (2, 7, 3))
    miu_cubicle, miu_doctor = simpy.Resource(env, 5), simpy.PriorityResource(env, 2)

    def see(staff, mean, sd, priority=0):
        with staff.request(priority) as turn:
            yield turn
            variance = math.log(1 + (sd / mean) ** 2)
            yield env.timeout(mean * draw.lognormvariate(-variance / 2, math.sqrt(variance)))

    def patient():
        came, (priority,) = env.now, draw.choices(range(1, 6), cum_weights=(1, 3, 7, 9, 10))
        yield from see(triage, 10, 5)
        if priority < 5:
            with cubicle.request(priority) as room:
                yield room
                yield from see(doctor, 30, 10, priority)
                if draw.random() < 0.3:
                    yield env.timeout(draw.expovariate(1 / 90))
        elif draw.random() >= 0.2:
            with miu_cubicle.request() as room:
                yield room
                yield from see(miu_doctor, 20, 7)
        if env.now > 120:
            stays.append(env.now - came)

    def arrivals():
        while True:
            yield env.timeout(draw.expovariate(1 / 5))
            env.process(patient())

    env.process(arrivals())
    env.run(600)
    return {"stay": statistics.fmean(stays)}
