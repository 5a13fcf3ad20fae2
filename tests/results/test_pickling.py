"""The standard pickle saves every result, whatever the model was made of."""

import enum
import pickle

import pytest

import eventgraph as eg


def model():
    class Kind(enum.Enum):
        QUICK = 1

    g = eg.EventGraph(params={"a": 1.0, "rate": {Kind.QUICK: 2.0}}, state={"rule": lambda: 1})
    g.event(lambda s: None, name="run")
    g.average("u", lambda s: s.a * s.random.random(), at="run")
    g.quantile("q", lambda s: s.random.random(), 0.5, at="run")
    g.histogram("h", lambda s: s.random.random(), [0, 0.5, 1], at="run")
    g.log("l", at="run", kind=lambda s: Kind.QUICK)
    return g


RUN = {"seed": 1, "replications": 10, "backend": "python"}
RESULTS = {
    "Result": lambda g: eg.simulate(g, **RUN),
    "Trace": lambda g: eg.simulate(g, trace=True, **RUN).trace,
    "Log": lambda g: eg.simulate(g, **RUN).logs["l"],
    "Scenarios": lambda g: eg.scenarios(g, {"one": {}, "two": {"a": 2.0}}, **RUN),
    "Sweep": lambda g: eg.sweep(g, "rate[QUICK]", [1.0, 2.0], wrt=(), **RUN),
    "Comparison": lambda g: eg.compare(g, "a", **RUN),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_comes_back_the_same(kind):
    result = RESULTS[kind](model())
    loaded = pickle.loads(pickle.dumps(result))
    assert type(loaded) is getattr(eg, kind)
    assert str(loaded).partition("rule=")[0] == str(result).partition("rule=")[0]


def test_a_lambda_that_was_a_constraints_key_becomes_its_label():
    def inverse(m):
        return 1 / m.a

    bounds = {inverse: (None, 3), "u": (None, 9)}
    best = eg.optimize(
        model(), minimize="u", over={"a": (0.1, 2)}, subject_to=bounds, budget=60, seed=1
    )
    loaded = pickle.loads(pickle.dumps(best))
    assert (list(loaded.constraints), str(loaded)) == (["inverse", "u"], str(best))
    assert loaded.constraints["inverse"].mean == best.constraints[inverse].mean
