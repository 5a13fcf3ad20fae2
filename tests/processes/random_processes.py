"""Writes small random process models, and compares each with the same code run on SimPy.

python tests/processes/random_processes.py FIRST LAST [compiled]
"""

import random
import runpy
import sys
import tempfile
import warnings
from pathlib import Path

import pytest
from on_simpy import OnSimPy

import eventgraph as eg

HEAD = """
def note(s, who, tag, x):
    yield eg.mark("note")

def build(g):
    a = g.resource("a", {})
    b = g.resource("b", {}, preempts={})
    both = [a, b]
"""
UNTIL = 400


class Writer:
    """Each function has the variables `who`, which no other instance has, and `x`."""

    def __init__(self, seed):
        self.r, self.tags = random.Random(seed), 0

    def time(self):
        """It differs between instances, so that only cause and effect make ties."""
        return f"{self.r.uniform(0.5, 4):.6f} + who * {self.r.uniform(0.01, 0.1):.6f} % 1"

    def test(self):
        return f"(x + who) % {self.r.randint(2, 3)} == {self.r.randint(0, 1)}"

    def note(self):
        self.tags += 1
        return [f"yield from note(s, who, {self.tags}, x)"]

    def block(self, depth, **context):
        lines = [x for _ in range(self.r.randint(1, 2)) for x in self.statement(depth, **context)]
        return [f"    {line}" for line in lines]

    def statement(self, depth, **context):
        simple = [self.wait, self.wait, self.change, self.jump, self.call]
        nested = [self.choice, self.loop, self.hold, self.hold, self.guard, self.family]
        return self.r.choice(simple + nested * (depth > 0))(depth - 1, **context)

    def wait(self, depth, **context):
        first, second = (f"eg.timeout({self.time()})" for _ in range(2))
        return [f"yield {self.r.choice([first, first, f'{first} & {second}'])}", *self.note()]

    def change(self, depth, **context):
        return [
            self.r.choice(["x += 1", "x = (3 * x + who) % 7", "x = sum(x + k for k in range(2))"])
        ]

    def jump(self, depth, in_loop=False, **context):
        return [
            f"if {self.test()}:",
            "    " + self.r.choice(["return x", *["break", "continue"] * in_loop]),
        ]

    def call(self, depth, helpers=(), **context):
        if not helpers:
            return self.wait(depth)
        run = f"(yield from {self.r.choice(helpers)}(s, who, x + 1))"
        forms = [f"x = {run}", f"x += {run}", f"x = x % 2 and {run}", f"x = max(x, {run}, 1)"]
        return [self.r.choice(forms), *self.note()]

    def choice(self, depth, **context):
        first, second = self.block(depth, **context), self.block(depth, **context)
        if self.r.random() < 0.7:
            return [f"if {self.test()}:", *first, "else:", *second]
        cases = ["case (0, _):", *first, "case (_, x):", *second]
        return ["match x % 2, x + 1:", *(f"    {line}" for line in cases)]

    def loop(self, depth, **context):
        i = f"i{depth}"
        head = self.r.choice(
            [
                [f"for {i} in range(2):", f"    x += {i}"],
                [f"for {i}, k in enumerate([3, 1]):", f"    x += {i} * k"],
                [f"for {i}, k in zip((1, 2), reversed(range(3))):", f"    x += {i} * k"],
                [f"{i} = 0", f"while ({i} := {i} + 1) < 3:"],
            ]
        )
        tail = ["else:", *self.block(0, **context)] * (self.r.random() < 0.3)
        return [*head, *self.block(depth, **context | {"in_loop": True}), *tail]

    def hold(self, depth, is_holding=False, **context):
        if is_holding:  # SimPy lets a process pre-empt itself
            return self.wait(depth)
        turn, resource = f"turn{depth}", self.r.choice(["a", "b", "both[x % 2]"])
        body = self.block(depth, **context | {"is_holding": True, "helpers": ()})
        if self.r.random() < 0.3:
            wait = [f"yield {turn} | eg.timeout({self.time()})", f"x += {turn}.granted"]
        else:
            wait = [f"yield {turn}"]
        wait += [*self.note(), f"yield eg.timeout({self.time()})"]
        wait += [f"yield {turn}.release()"] * (self.r.random() < 0.2)
        request = f"with {resource}.request(priority=(x + who) % 3) as {turn}:"
        return [request, *(f"    {line}" for line in wait), *body]

    def guard(self, depth, **context):
        lines = ["try:", *self.block(depth, **context)]
        if self.r.random() < 0.3:
            lines += [f"    if {self.test()}:", "        raise KeyError(x)", "except KeyError:"]
            lines += self.block(0, **context)
        if self.r.random() < 0.6:
            lines += ["except eg.Interrupt:", *self.block(0, **context)]
            lines += [f"    if {self.test()}:", "        raise"]
        if self.r.random() < 0.6 or not any(x.startswith("except") for x in lines):
            # One that runs a helper would run again, unfinished, as SimPy drops its generators.
            lines += ["finally:", "    x += 1", *(f"    {line}" for line in self.wait(0))]
        return lines

    def family(self, depth, children=(), **context):
        if not children:
            return self.wait(depth)
        child = f"child{depth}"
        lines = ["s.count += 1", f"{child} = yield {self.r.choice(children)}.start(s.count, x=x)"]
        return lines + self.r.choice(
            [
                [],
                [f"x = yield {child}", *self.note()],
                [f"yield {child} | eg.timeout({self.time()})", *self.note()],
                [
                    f"yield eg.timeout({self.time()})",
                    f"if {child}.is_alive:",
                    f"    yield {child}.interrupt(x)",
                ],
            ]
        )

    def function(self, name, is_process, **context):
        body = [*self.block(2, **context), *(f"    {x}" for x in self.wait(0)), "    return x"]
        if is_process:
            caught = ["except eg.Interrupt:", *(f"    {x}" for x in self.note()), "    return 5"]
            body = [f"    {line}" for line in ("try:", *body, *caught)]
        return [*["@g.process"] * is_process, f"def {name}(s, who, x):", *body]

    def model(self):
        head = HEAD.format(self.r.randint(1, 2), self.r.randint(1, 2), self.r.random() < 0.5)
        lines = self.function("helper", False)
        lines += self.function("parent", True, helpers=["helper"], children=["child"])
        lines += self.function("child", True, helpers=["helper"])
        lines += ["@g.process", "def run(s):", "    for who in range(1001, 1007):"]
        lines += [
            f"        yield eg.timeout({self.time()})",
            "        yield parent.start(who, who % 4)",
        ]
        return head + "".join(f"    {line}\n" for line in lines)


def histories(rows):
    """Each instance's notes, in order."""
    found = {}
    for time, who, tag, x in rows:
        found.setdefault(who, []).extend([tag, x, time])
    return found


def compare(seed, folder, backend):
    """Returns how many notes agreed."""
    path = Path(folder, f"model{seed}.py")
    path.write_text(Writer(seed).model(), "utf-8")
    rival = OnSimPy({"count": 0})
    runpy.run_path(str(path), {"eg": rival})["build"](rival)
    rival.run(UNTIL)
    theirs = histories((time, x["who"], x["tag"], x["x"]) for _, time, x in rival.marks)

    g = eg.EventGraph(state={"count": 0})
    names = runpy.run_path(str(path), {"eg": eg})
    names["build"].__globals__.update(names)
    names["build"](g)
    columns = {"who": lambda s, who: who, "tag": lambda s, tag: tag, "x": lambda s, x: x}
    for process in ("parent", "child"):
        g.log(process, at=f"{process}.note", **columns)
    with warnings.catch_warnings(action="ignore", category=eg.ModelWarning):
        result = eg.simulate(g, until=UNTIL, replications=1, backend=backend)
    assert result.backend == backend
    logs = result.logs.values()
    ours = histories(
        row for log in logs for row in zip(*(log[x] for x in ("time", *columns)), strict=True)
    )
    assert ours.keys() == theirs.keys()
    for who, history in theirs.items():
        assert ours[who] == pytest.approx(history, rel=1e-12), who
    return len(rival.marks)


if __name__ == "__main__":
    first, last = map(int, sys.argv[1:3])
    with tempfile.TemporaryDirectory() as folder:
        notes, differing = 0, []
        for seed in range(first, last + 1):
            try:
                notes += compare(seed, folder, (sys.argv[3:] or ["python"])[0])
            except Exception as error:
                differing.append(seed)
                print(seed, type(error).__name__, str(error)[:300])
    print(f"{notes:,} notes agreed. These seeds differ: {differing}")
