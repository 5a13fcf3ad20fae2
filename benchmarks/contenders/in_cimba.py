"""The problems as cimba models, run on one thread."""

from collections.abc import Callable

import cimba as cb
from problems import (
    CLIENTS,
    DEMAND,
    GAP,
    HOLDING,
    INVENTORY_WARMUP,
    LINE_MEANS,
    LINE_WARMUP,
    MM1_SERVICE,
    MM1_WARMUP,
    ORDER_UP_TO,
    ORDERING,
    REORDER_AT,
    REPLY,
    SHORTAGE,
    STATIONS,
    TIMEOUT,
    Model,
)

TIMED_OUT = 1  # the signal that a timer wakes its process with


class QueueOfProcesses(cb.Model):
    queue: cb.Container
    answer: cb.Output[float]

    @cb.process
    def arrivals(self) -> None:
        while True:
            cb.hold(cb.random.exponential(GAP))
            self.queue.put(1)

    @cb.process
    def server(self) -> None:
        while True:
            self.queue.get(1)
            cb.hold(cb.random.exponential(MM1_SERVICE))

    @cb.on_end
    def measure(self) -> None:
        self.answer = self.queue.mean_level()


class ChainOfEvents(cb.Model):
    """The end of the window stops processes only, so events must stop scheduling themselves."""

    until: cb.Param[float] = 0.0


class QueueOfEvents(ChainOfEvents):
    """Faster than processes, since it never switches stacks."""

    present: int = 0
    area: float = 0.0
    tallied: float = MM1_WARMUP
    answer: cb.Output[float]

    @cb.on_start
    def begin(self) -> None:
        cb.schedule(self.arrive, 0.0)

    @cb.event
    def arrive(self) -> None:
        now = cb.now()
        if now > self.until:
            return
        if now > self.tallied:
            self.area += max(self.present - 1, 0) * (now - self.tallied)
            self.tallied = now
        self.present += 1
        cb.schedule(self.arrive, cb.random.exponential(GAP))
        if self.present == 1:
            cb.schedule(self.finish, cb.random.exponential(MM1_SERVICE))

    @cb.event
    def finish(self) -> None:
        now = cb.now()
        if now > self.until:
            return
        if now > self.tallied:
            self.area += (self.present - 1) * (now - self.tallied)
            self.tallied = now
        self.present -= 1
        if self.present > 0:
            cb.schedule(self.finish, cb.random.exponential(MM1_SERVICE))

    @cb.on_end
    def measure(self) -> None:
        self.answer = self.area / (self.tallied - MM1_WARMUP)


class Buffer(cb.Model):
    queue: cb.Container


class Station(cb.Model):
    mean: cb.Param[float]
    upstream: cb.Ref[Buffer]
    downstream: cb.Ref[Buffer]

    def __init__(self, mean: float, upstream: Buffer, downstream: Buffer) -> None:
        self.mean, self.upstream, self.downstream = mean, upstream, downstream

    @cb.process
    def server(self) -> None:
        while True:
            self.upstream.queue.get(1)
            cb.hold(cb.random.exponential(self.mean))
            self.downstream.queue.put(1)


class Line(cb.Model):
    buffers: list[Buffer]
    stations: list[Station]
    answer: cb.Output[float]

    def __init__(self) -> None:
        self.buffers = [Buffer() for _ in range(STATIONS + 1)]
        self.stations = list(map(Station, LINE_MEANS, self.buffers, self.buffers[1:]))

    @cb.process
    def arrivals(self) -> None:
        while True:
            self.buffers[0].queue.put(1)
            cb.hold(cb.random.exponential(GAP))

    @cb.on_end
    def measure(self) -> None:
        waiting = 0.0
        for i in range(STATIONS):
            waiting += self.buffers[i].queue.mean_level()
        self.answer = waiting


class Timeouts(cb.Model):
    expired: int = 0
    answer: cb.Output[float]

    @cb.process(copies=CLIENTS)
    def client(self) -> None:
        me = cb.this_process()
        while True:
            me.timer_set(TIMEOUT, TIMED_OUT)  # which cancels the timer before it
            if cb.hold(cb.random.exponential(REPLY)) == TIMED_OUT:
                self.expired += 1

    @cb.on_end
    def measure(self) -> None:
        self.answer = self.expired / CLIENTS


class Inventory(ChainOfEvents):
    stock: float = ORDER_UP_TO
    total: float = 0.0
    periods: int = 0
    answer: cb.Output[float]

    @cb.on_start
    def begin(self) -> None:
        cb.schedule(self.sell, 1.0)

    @cb.event
    def sell(self) -> None:
        self.stock -= cb.random.exponential(DEMAND)
        cost = HOLDING * self.stock if self.stock > 0 else -SHORTAGE * self.stock
        if self.stock < REORDER_AT:
            cost += ORDERING
            self.stock = ORDER_UP_TO
        if cb.now() > INVENTORY_WARMUP:
            self.total += cost
            self.periods += 1
        if cb.now() + 1 <= self.until:
            cb.schedule(self.sell, 1.0)

    @cb.on_end
    def measure(self) -> None:
        self.answer = self.total / self.periods


def _model(make: Callable[[], cb.Model], warmup: float) -> Model:
    def samples(until: float, replications: int, seed: int) -> list[float]:
        model = make()
        if isinstance(model, ChainOfEvents):
            model.until = float(until)
        window = cb.Window(warmup=warmup, duration=until - warmup)
        experiment = cb.Experiment(model, replications=replications, window=window, seed=seed)
        return list(experiment.run(workers=1, on_failure="raise")[model].answer[0])

    return samples


mm1 = _model(QueueOfProcesses, MM1_WARMUP)
mm1_in_events = _model(QueueOfEvents, MM1_WARMUP)
line = _model(Line, LINE_WARMUP)
timeouts = _model(Timeouts, 0)
inventory = _model(Inventory, INVENTORY_WARMUP)
