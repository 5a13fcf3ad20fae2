import eventgraph as eg

g = eg.EventGraph("Two servers", {"gap": 1.0, "service": 1.2}, state={"waiting": 0, "free": 2})


@g.event
def run(s): ...  # fires first, at time 0


@g.event
def arrive(s):
    s.waiting += 1


@g.event
def start(s):
    s.waiting -= 1
    s.free -= 1


@g.event
def finish(s):
    s.free += 1


g.edge(run, arrive)
g.edge(arrive, arrive, delay=lambda s: s.random.exponential(s.gap))
g.edge(arrive, start, when=lambda s: s.free > 0)
g.edge(start, finish, delay=lambda s: s.random.exponential(s.service))
g.edge(finish, start, when=lambda s: s.waiting > 0)
g.time_average("queue", lambda s: s.waiting)

eg.render(eg.ipa(g, wrt="service"), "two_servers.svg")
print(eg.gradient(g, until=eg.after(100_000, arrive), replications=20, seed=1))
