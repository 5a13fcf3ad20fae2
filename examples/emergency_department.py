"""An A&E department, in which a patient keeps a cubicle while waiting for, and with, a doctor.

The figures are Y. Mushtaq's (github.com/Ya5s3r/Discrete-Event-Sim-AE-Department), in minutes. As
published it is overloaded: the work of 5.4 doctors arrives for 3.
"""

import math

import eventgraph as eg

means = {"gap": 5.0, "assess": 10.0, "consult": 30.0, "minor": 20.0, "bed": 90.0}
g = eg.EventGraph("A&E", means | {"p_admit": 0.3, "p_home": 0.2})
triage, cubicle, doctor = g.resource("triage", 2), g.resource("cubicle", 7), g.resource("doctor", 3)
miu_cubicle, miu_doctor = g.resource("miu_cubicle", 5), g.resource("miu_doctor", 2)


def see(s, staff, mean, sd, priority=0):
    with staff.request(priority) as turn:
        yield turn
        variance = math.log(1 + (sd / mean) ** 2)
        yield eg.timeout(mean * s.random.lognormal(-variance / 2, math.sqrt(variance)))


@g.process
def patient(s):
    came, priority = s.now, 1 + s.random.choice(5, p=[0.1, 0.2, 0.4, 0.2, 0.1])
    yield from see(s, triage, s.assess, 5)
    if priority < 5:
        with cubicle.request(priority) as room:
            yield room
            yield from see(s, doctor, s.consult, 10, priority)
            if s.random.bernoulli(s.p_admit):
                yield eg.timeout(s.random.exponential(s.bed))
    elif not s.random.bernoulli(s.p_home):
        with miu_cubicle.request() as room:
            yield room
            yield from see(s, miu_doctor, s.minor, 7)


@g.process
def run(s):
    while True:
        yield eg.timeout(s.random.exponential(s.gap))
        yield patient.start()


g.average("stay", lambda s, came: s.now - came, at=patient["end"])

RUN = {"until": 600, "warmup": 120}
if __name__ == "__main__":
    print(eg.simulate(g, seed=1, **RUN).flow)
    print(eg.gradient(g, seed=1, **RUN))
