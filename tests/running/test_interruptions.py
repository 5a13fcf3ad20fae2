"""Ctrl-C stops compiled code, whatever it is doing."""

import subprocess
import sys

PATIENCE = 120  # seconds, after which something has hung

# Each kind of work would go on for hours. Only the third replication meets it, and only after the
# events that Python itself runs to size the job.
SCRIPT = """
import _thread, itertools, signal, threading, warnings
import eventgraph as eg

signal.signal(signal.SIGINT, signal.default_int_handler)
warnings.simplefilter("ignore")
g = eg.EventGraph(params={"kind": 0, "slow": -1.0}, state={"u": 0.0, "x": 0.0, "line": [1.0]})
@g.event
def run(s): s.u = s.random.random()
@g.event
def tick(s):
    if s.u != s.slow or s.now < 500:
        return
    while s.kind == 1:
        s.x += 1
    if s.kind == 2:
        s.x = sum(range(10**14))
    if s.kind == 3:
        s.x = max(itertools.cycle(s.line))
    if s.kind == 4:
        s.line = s.line * (10**6 // len(s.line))
        s.x = max(s.line)
g.edge(run, tick)
g.edge(tick, tick, delay=1.0, when=lambda s: s.now < 1000 or s.u == s.slow)
g.final("u", lambda s: s.u)
options = dict(until=1e15, replications=3, seed=1, backend="compiled")
expected = eg.simulate(g, **options)["u"].samples.tolist()

for kind, workers in ((1, 1), (2, 1), (3, 1), (4, 1), (1, 2)):
    threading.Timer(0.4, _thread.interrupt_main).start()
    part = eg.simulate(g, params={"kind": kind, "slow": expected[2]}, workers=workers, **options)
    print(part.interrupted, part["u"].samples.tolist() == expected[:2])
"""


def test_endless_loops_and_slow_events_stop_and_keep_the_finished_replications():
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True, timeout=PATIENCE)
    assert printed == "True True\n" * 5
