"""Runs the very functions of a process model on SimPy, as Python's own generators.

`OnSimPy` stands in for both `eg` and the graph. Only what takes time is handed to SimPy, which
therefore decides every order, grant and interrupt.
"""

import inspect
import sys
from types import SimpleNamespace

import simpy


class Wait:
    def __init__(self, event):
        self.event = event

    def __or__(self, other):
        return Wait(self.event | other.event)

    def __and__(self, other):
        return Wait(self.event & other.event)


class AtOnce:
    """What is yielded, but has been done already."""

    def __init__(self, value=None):
        self.value = value


class Turn(Wait):
    is_over = False

    @property
    def granted(self):
        return self.event.triggered

    def release(self):
        if not self.is_over:
            self.is_over = True
            self.event.__exit__(None, None, None)
        return AtOnce()

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        if kind is not GeneratorExit:
            self.release()


class Child(Wait):
    @property
    def is_alive(self):
        return self.event.is_alive

    def interrupt(self, cause=None):
        return AtOnce(self.event.interrupt(cause))


class State(SimpleNamespace):
    @property
    def now(self):
        return self.env.now


class OnSimPy:
    Interrupt = simpy.Interrupt

    def __init__(self, state):
        self.env, self.processes, self.marks = simpy.Environment(), {}, []
        self.s = State(env=self.env, **state)

    def timeout(self, delay):
        return Wait(self.env.timeout(delay))

    def mark(self, name):
        self.marks.append((name, self.env.now, dict(sys._getframe(1).f_locals)))
        return AtOnce()

    def resource(self, name, capacity=1, preempts=False):
        units = (simpy.PreemptiveResource if preempts else simpy.PriorityResource)(
            self.env, capacity
        )
        return SimpleNamespace(request=lambda priority=0: Turn(units.request(priority)))

    def process(self, function):
        assert inspect.isgeneratorfunction(function)

        def start(*given, **named):
            return AtOnce(Child(self.env.process(self._driven(function(self.s, *given, **named)))))

        self.processes[function.__name__] = SimpleNamespace(start=start)
        return self.processes[function.__name__]

    def _driven(self, generator):
        resume, value = generator.send, None
        while True:
            try:
                yielded = resume(value)
            except StopIteration as end:
                return end.value
            try:
                value = yielded.value if isinstance(yielded, AtOnce) else (yield yielded.event)
                resume = generator.send
            except simpy.Interrupt as interrupt:
                resume, value = generator.throw, interrupt

    def run(self, until=None):
        self.processes["run"].start()
        self.env.run(until)
