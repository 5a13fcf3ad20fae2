"""The clinic of clinic.py, as processes. The nurse's break is a request that outranks patients."""

import math

import eventgraph as eg

VARIANCE = math.log(1 + 1 / 36)  # of a consultation's logarithm, for a deviation of a sixth

g = eg.EventGraph("Clinic", {"gap": 5.0, "consult": 6.0, "break_for": 15.0})
nurse = g.resource("nurse")


@g.process
def patient(s):
    came = s.now
    with nurse.request(priority=s.random.integers(1, 6)) as turn:
        yield turn | eg.timeout(s.random.integers(5, 51))
        if turn.granted:
            yield eg.mark("seen")
            yield eg.timeout(s.consult * s.random.lognormal(-VARIANCE / 2, math.sqrt(VARIANCE)))


@g.process
def run(s):  # the nurse's breaks
    while True:
        yield eg.timeout(120)
        with nurse.request(priority=-1) as turn:
            yield turn
            yield eg.timeout(s.break_for)


g.edge(run, patient)
g.edge(patient, patient, delay=lambda s: s.random.exponential(s.gap))
g.average("wait", lambda s, came: s.now - came, at=patient["seen"])
g.total("reneged", at=patient["end"], when=lambda s, turn: not turn.granted)

RUN = {"until": 3 * 24 * 60, "warmup": 24 * 60}
if __name__ == "__main__":
    print(eg.gradient(g, seed=1, **RUN))
