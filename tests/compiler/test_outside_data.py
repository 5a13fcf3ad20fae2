"""Compiled code is never reused once data that it read has changed, wherever that is kept."""

import abc
import collections
import enum
import functools

import pytest
from graphs import bare

import eventgraph as eg

PAIR = "class Pair(collections.namedtuple('Pair', 'a b')): pass\n"
# How to set it up, what reads as 1, and what changes that to 2.
CASES = {
    "member": ("E = enum.Enum('E', 'A'); E.A.x = 1", "E.A.x", "E.A.x = 2"),
    "member's text": (
        "E = enum.Enum('E', 'A'); E.A.x = 1",
        "int('{0.x}'.format(E.A))",
        "E.A.x = 2",
    ),
    "tuple": (PAIR + "t = Pair(0, 0)", "getattr(t, 'x', 1)", "t.x = 2"),
    "partial": ("f = functools.partial(lambda x: x, x=1)", "f()", "f.keywords['x'] = 2"),
    "metaclass": ("class M(type): x = 1\nK = M('K', (), {})", "K.x", "M.x = 2"),
    "class": ("class K: x = 1\nclass L: x = 2\nk = K()", "k.x", "k.__class__ = L"),
    "base": ("class A(abc.ABC): pass\nclass K: pass", "1 + issubclass(K, A)", "A.register(K)"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_change_is_seen(case):
    setup, reading, change = CASES[case]
    names = {x.__name__: x for x in (abc, collections, enum, functools)} | {"__name__": "model"}
    exec(setup, names)
    g = bare()
    g.final("x", eval(f"lambda s: {reading}", names))
    assert eg.simulate(g, backend="compiled")["x"].mean == 1
    exec(change, names)
    assert eg.simulate(g, backend="compiled")["x"].mean == 2
