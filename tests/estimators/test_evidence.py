"""IPA is biased only with a jump in hand, and the user can see that jump."""

import pickle
import warnings

import pytest
from jumpy import empty, long_waits, loss_queue

import eventgraph as eg
from eventgraph.parts import connect, exponential, source, station


def by_ipa(g, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=eg.BiasWarning):
        return eg.gradient(g, *arguments, method="ipa", seed=1, **options)


@pytest.mark.parametrize("gradient", [by_ipa, lambda *x, **y: eg.gradient(*x, seed=1, **y)])
def test_its_two_runs_agree_until_the_jump_and_differ_by_its_size(gradient):
    jump = gradient(loss_queue(), "service", until=100)["number", "service"].jump
    low, high = (x.run() for x in jump.simulations(trace=True))
    assert high.measures["number"] - low.measures["number"] == pytest.approx(jump.size)
    assert abs(jump.size) > 1e-4
    ours, theirs = next(
        (a, b) for a, b in zip(low.trace, high.trace, strict=False) if a.event != b.event
    )
    assert ours.time == pytest.approx(theirs.time, abs=1e-6) == pytest.approx(jump.time, abs=1e-6)
    assert {ours.event, theirs.event} == set(jump.events) == {"arrive", "finish"}
    assert "'arrive' and 'finish' do not commute" in str(jump)


def test_a_threshold_is_named_and_its_size_is_one_observation():
    found = by_ipa(long_waits(), "limit", until=eg.after(50, "start"))["late", "limit"]
    assert "`s.wait > s.limit`" in found.jump.cause
    assert found.jump.size == pytest.approx(-1 / 50)


@pytest.mark.parametrize("until", [100, 300, 900, 3000])
def test_a_continuous_path_has_no_jump_however_rough(until):
    g = eg.models.gg1_queue(service=0.5)
    options = {"method": "ipa", "until": until, "replications": 10, "backend": "compiled"}
    for seed in range(8):
        found = eg.gradient(g, "gap", seed=seed, **options)["queue", "gap"]
        assert (found.status, found.jump) == ("smooth", None)


def test_a_formula_has_the_jump_of_its_terms():
    result = by_ipa(loss_queue(), "service", until=100).derive(cost=lambda m: 2 * m.losses)
    assert result["cost", "service"].jump == result["losses", "service"].jump
    assert result["cost", "service"].jump.events == ("arrive", "finish")


def test_a_pickle_keeps_a_jump_that_was_read_but_not_the_model():
    result = by_ipa(loss_queue(), "service", until=100)
    jump = result["number", "service"].jump
    kept = pickle.loads(pickle.dumps(result))["number", "service"].jump
    assert kept == jump
    with pytest.raises(eg.ModelError, match="same seed"):
        kept.simulations()


def test_a_call_gives_one_warning():
    g = loss_queue()
    for n in range(5):
        g.time_average(f"above {n}", lambda s, n=n: s.n > n / 2)
    with pytest.warns(eg.BiasWarning, match="and 8 more are biased") as caught:
        eg.gradient(g, method="ipa", until=200, seed=1)
    assert len(caught) == 1
    assert str(caught[0].message).count("do not commute") == 1


def test_a_fluid_that_runs_dry_between_events_has_no_jump():
    """Its kink now and then falls so near one end of a panel that it looks like a step."""
    g = empty("Fluid", {"drain": 1.2}, {"on": False, "level": 0.0, "since": 0.0})

    def level(s):
        return max(0.0, s.level + (2 * s.on - s.drain) * (s.now - s.since))

    @g.event
    def switch(s):
        s.level, s.on, s.since = level(s), not s.on, s.now

    for origin in ("run", switch):
        g.edge(origin, switch, delay=lambda s: s.random.exponential(1.0 if s.on else 1.5))
    g.time_average("content", level)
    found = eg.gradient(g, method="ipa", until=20_000, warmup=100, seed=1)["content", "drain"]
    low, high = (0.8 / x / (1 / (2 - x) - 1 / (1.5 * x)) for x in (1.1999, 1.2001))
    assert found.status == "smooth"
    assert abs(found.mean - (high - low) / 0.0002) < 4 * found.stderr < 0.5


def two_desks():
    """Two servers may finish out of order. That changes two stays, but not their sum."""
    g = eg.EventGraph("Two desks")
    door = g.include(source(exponential(1.0), entity=lambda s: s.now), "door")
    first, second = (
        g.include(station(exponential(x), n), name) for x, n, name in ((1.6, 2, "a"), (0.7, 1, "b"))
    )
    connect(g, door, first, second)
    g.average("stay", lambda s, entity: s.now - entity, at=second["leave"])
    g.quantile("p90", lambda s, entity: s.now - entity, 0.9, at=second["leave"])
    return g


@pytest.mark.filterwarnings("ignore::eventgraph.BiasWarning")
def test_a_jump_is_one_of_the_measure_as_the_user_wrote_it():
    g, sizes = two_desks(), []
    for seed in range(4):
        result = eg.gradient(g, "a.service", method="ipa", until=100, seed=seed)
        for name in ("stay", "p90"):
            if jump := result[name, "a.service"].jump:
                sizes.append(abs(jump.size))
                shown = jump.simulations()[0].measures
                assert shown.keys() == eg.Simulation(g, until=100).measures.keys()
    assert sizes and min(sizes) > 1e-5
