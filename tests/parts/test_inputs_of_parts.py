"""Parts take their input as people hold it, or refuse it by name."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest
from graphs import values

import eventgraph as eg
from eventgraph.parts import (
    connect,
    delay,
    exponential,
    lognormal,
    route,
    sink,
    source,
    station,
    stock,
)

PYTHON = {"seed": 1, "backend": "python"}


def line(*parts):
    g = eg.EventGraph()
    connect(g, *(g.include(x, name) for x, name in zip(parts, "abc", strict=False)))
    return g


def fed(part):
    return line(source(1), part, sink())


def stocked(part):
    g = fed(part)
    g.edge("run", "b.put", each={"t": range(1, 20, 3)}, delay=lambda s, t: t, passing={"amount": 4})
    return g


def routed(**options):
    g = eg.EventGraph(params={"p": 0.25})
    door = g.include(source(1), "door")
    route(g, door, [g.include(sink(), name) for name in "abc"], **options)
    return g


def shared(*arguments):
    g = eg.EventGraph()
    beds = g.resource("beds", *arguments)

    @g.process
    def patient(s, entity):
        with beds.request() as bed:
            yield bed
            yield eg.timeout(1.5)

    connect(g, g.include(source(1), "door"), patient)
    return g


def measures(g):
    return values(g, 20, backend="python")


# Each argument has the word by which an error names it, and a model that takes it.
NUMBERS = {
    "source gap": ("gap", lambda x: line(source(x), sink())),
    "source batch": ("batch", lambda x: line(source(1, batch=x), sink())),
    "source period": ("period", lambda x: line(source(rates=[4, 0], period=x), sink())),
    "station service": ("service", lambda x: fed(station(x, 2))),
    "station servers": ("servers", lambda x: fed(station(2.5, x))),
    "station servers that fail": ("servers", lambda x: fed(station(2, x, uptime=7, repair=1))),
    "station capacity": ("capacity", lambda x: fed(station(1.5, capacity=x))),
    "station patience": ("patience", lambda x: fed(station(1.5, patience=x))),
    "station period": ("period", lambda x: fed(station(1, [2, 0], period=x))),
    "station uptime": ("uptime", lambda x: fed(station(0.5, uptime=x, repair=1))),
    "station repair": ("repair", lambda x: fed(station(0.5, uptime=6, repair=x))),
    "delay time": ("time", lambda x: fed(delay(x))),
    "stock level": ("level", lambda x: stocked(stock(x))),
    "stock capacity": ("capacity", lambda x: stocked(stock(1, capacity=x))),
    "exponential mean": ("gap", lambda x: line(source(exponential(x)), delay(1))),
    "lognormal mean": ("time", lambda x: fed(delay(lognormal(x, 1)))),
    "lognormal sd": ("service_sd", lambda x: fed(station(lognormal(1, x), 3))),
    "resource capacity": ("capacit", shared),
}
FUNCTIONS = {
    "station priority": ("priority", lambda x: fed(station(1, priority=x))),
    "sink since": ("since", lambda x: line(source(1), sink(x))),
    "route by": ("by=", lambda x: routed(by=x)),
}
LISTS = {
    "source rates": ("rates", lambda x: line(source(rates=x, period=3), sink())),
    "station servers": ("servers", lambda x: fed(station(0.25, x, period=3))),
    "resource capacity": ("capacity", lambda x: shared(x, 1)),
    "route chances": ("chances", lambda x: routed(chances=x)),
}

NOT_A_NUMBER = {
    "dict": {0: 2, 1: 3},
    "frame": pd.DataFrame({"staff": [2, 3]}),
    "Series": pd.Series([2, 3], index=["day", "night"]),
    "Series of one": pd.Series([2], index=["day"]),
    "NaN": math.nan,
    "NA": pd.NA,
    "text": "2",
    "timedelta": datetime.timedelta(minutes=2),
    "NumPy duration": np.timedelta64(2, "m"),
    "pandas duration": pd.Timedelta(minutes=2),
}
NOT_A_LIST = {
    "dict": {0: 1, 1: 0, 2: 0},
    "set": {0, 1},
    "frame of one column": pd.DataFrame([1, 0, 0]),
    "frame of one row": pd.DataFrame([[1, 0, 0]]),
    "NaN": [1, math.nan, 0],
    "NaN in a Series": pd.Series([1, None, 0], index=list("xyz")),
    "NA": pd.Series([1, None, 0], dtype="Int64"),
    "text": "100",
    "texts": ["1", "0", "0"],
    "timedeltas": [datetime.timedelta(minutes=m) for m in (1, 0, 0)],
    "NumPy durations": np.array([1, 0, 0], "m8[ns]"),
    "pandas durations": pd.Series(pd.to_timedelta([1, 0, 0], unit="m")),
}


def each_of(name, table):
    return pytest.mark.parametrize(name, table.values(), ids=table.keys())


@each_of("value", NOT_A_NUMBER)
@each_of(("word", "model"), NUMBERS | FUNCTIONS)
def test_what_is_not_one_number_or_a_function_is_refused_by_name(word, model, value):
    with pytest.raises(eg.ModelError, match=word):
        model(value)


@pytest.mark.parametrize("kind", ["NaN", "NA", "text", "timedelta", "NumPy duration"])
def test_a_resources_period_is_refused_by_name(kind):
    with pytest.raises(eg.ModelError, match="period"):
        shared([1, 2], NOT_A_NUMBER[kind])


@each_of("value", NOT_A_LIST)
@each_of(("word", "model"), LISTS)
def test_what_is_not_a_list_of_numbers_is_refused_by_name(word, model, value):
    with pytest.raises(eg.ModelError, match=word):
        model(value)


@pytest.mark.parametrize("part", [source, station, delay])
@pytest.mark.parametrize("kind", ["frame", "NaN", "text", "timedelta"])
def test_params_that_are_not_a_mapping_are_refused_by_name(part, kind):
    with pytest.raises(eg.ModelError, match="params"):
        part(1, params=NOT_A_NUMBER[kind])


@each_of(("word", "model"), NUMBERS | {"resource period": ("period", lambda x: shared([3, 0], x))})
def test_a_whole_float_does_what_the_int_does(word, model):
    assert measures(model(np.ceil(1.2))) == measures(model(2)) != measures(model(3))


@pytest.mark.parametrize(
    "name", ["source batch", "station servers", "station capacity", "resource capacity"]
)
def test_a_count_is_not_rounded(name):
    word, model = NUMBERS[name]
    with pytest.raises(eg.ModelError, match=f"{word}.* must be a whole number"):
        measures(model(2.5))


@each_of(("word", "model"), LISTS)
def test_a_column_is_read_in_order(word, model):
    items = [0.25, 0, 0.75] if word == "chances" else [1, 0, 3]
    expected = measures(model(items))
    assert measures(model(items[::-1])) != expected
    for column in (
        pd.Series(items, index=["z", "y", "x"]),
        pd.Series(items, index=[8, 9, 10]),
        pd.DataFrame({"x": items, "y": 0.5}, index=[2, 0, 1])["x"],
        pd.Series(items).convert_dtypes(),
        np.ceil(np.array(items) * 4) / 4,
        dict(enumerate(items)).values(),
    ):
        assert measures(model(column)) == expected, column


@pytest.mark.parametrize("name", ["dict", "NaN", "NA", "text", "timedelta", "pandas duration"])
def test_an_entity_need_not_be_a_number(name):
    g = line(source(1, NOT_A_NUMBER[name]), station(0.5), sink())
    kind = type(NOT_A_NUMBER[name])
    g.total("intact", at="c.enter", when=lambda s, entity: isinstance(entity, kind))
    assert measures(g)["intact"] == 19


@pytest.mark.parametrize(
    "model",
    [
        lambda f: line(source(f), sink()),
        lambda f: line(source(1, entity=f), sink()),
        lambda f: fed(station(f, 5)),
        lambda f: fed(delay(f)),
    ],
    ids=["gap", "entity", "service", "delay"],
)
@pytest.mark.parametrize("iterator", [iter, lambda xs: (x for x in xs)], ids=["iter", "generator"])
def test_an_iterator_that_replications_share_warns(model, iterator):
    recorded = iterator([2.0, 0.5, 1.0])
    with pytest.warns(eg.ModelWarning, match="iterator"):
        eg.simulate(model(lambda s: next(recorded, 3.0)), 6, replications=3, **PYTHON)


def test_a_trace_in_a_list_is_replayed_in_each_replication_with_no_warning():
    recorded = [2.0, 0.5, 1.0]
    g = eg.EventGraph(state={"k": 0})

    @g.event
    def arrive(s):
        s.k += 1

    g.event(lambda s: None, name="run")
    g.edge("run", arrive, delay=recorded[0])
    g.edge(arrive, arrive, when=lambda s: s.k < len(recorded), delay=lambda s: recorded[s.k])
    g.total("times", lambda s: s.now, at=arrive)
    assert list(eg.simulate(g, 6, replications=3, **PYTHON)["times"].samples) == [8] * 3


@pytest.mark.parametrize("wire", ["connect", "route"])
@pytest.mark.parametrize("target", ["part", "event", "inner part", "inner event"])
def test_blocking_is_kept_however_the_target_is_named(wire, target):
    """The theatre takes 2 minutes and the one bed 7, so each patient waits there for the bed."""
    g, bed = eg.EventGraph(), station(7, capacity=1, blocks=True)
    theatre = g.include(station(2, holds=True), "theatre")
    if "inner" in target:
        ward = eg.EventGraph()
        ward.include(bed, "bed")
        bed = g.include(ward, "ward")["bed"]
    else:
        bed = g.include(bed, "bed")
    end = bed["enter"] if "event" in target else bed
    if wire == "connect":
        connect(g, theatre, end)
    else:
        route(g, theatre, [end], chances=[1])
    g.edge("run", theatre["enter"], each={"entity": range(4)})
    g.log("begun", theatre["start"], one=1)
    g.log("home", bed["leave"], one=1)
    logs = eg.simulate(g, replications=1, **PYTHON).logs
    assert list(logs["begun"]["time"]) == [0, 2, 9, 16]
    assert list(logs["home"]["time"]) == [9, 16, 23, 30]


def test_blocking_that_is_lost_because_the_origin_is_an_event_warns():
    g = eg.EventGraph()
    theatre = g.include(station(2, holds=True), "theatre")
    bed = g.include(station(7, capacity=1, blocks=True), "bed")
    with pytest.warns(eg.ModelWarning, match="'bed' blocks, but what comes from 'theatre.leave'"):
        connect(g, theatre["leave"], bed)


def interrupted(by):
    """Two jobs of 10 minutes come at time 0, and an urgent job or a failure stops the first."""
    options = {
        "preemption": {"priority": lambda s, entity: entity, "preempts": True},
        "failure": {"uptime": lambda s: 1000 if s.now else 4, "repair": 10},
        "nothing": {},
    }
    g = eg.EventGraph()
    g.include(station(10, **options[by]), "nurse")
    g.edge("run", "nurse.enter", each={"entity": [1, 1]})
    if by == "preemption":
        g.edge("run", "nurse.enter", delay=4, passing={"entity": 0})
    return g


def wait(s):
    return s.now - s.nurse.job.since


@pytest.mark.parametrize(("by", "waits"), [("preemption", [0, 0, 20]), ("failure", [0, 20])])
def test_the_recipe_for_a_percentile_does_not_count_resumptions(by, waits):
    """The resumption at 14, if it were counted, would be the 60th percentile."""
    g = interrupted(by)
    shares = {"low": 0.45, "middle": 0.6, "high": 0.7}
    for name, share in shares.items():
        g.quantile(name, wait, share, at="nurse.start", when=lambda s: s.nurse.job.is_new)
    g.total("starts", at="nurse.start", when=lambda s: s.nurse.job.is_new)
    result = values(g, backend="python")
    expected = np.quantile(waits, list(shares.values()), method="inverted_cdf")
    assert [result[name] for name in shares] == list(expected)
    assert result["starts"] == len(waits)
    assert result["nurse.wait"] == pytest.approx(np.mean(waits))


@pytest.mark.parametrize("by", ["preemption", "failure"])
@pytest.mark.parametrize("when", [None, lambda s: s.nurse.job.entity == 1], ids=["all", "some"])
def test_a_percentile_that_counts_resumptions_warns(by, when):
    g = interrupted(by)
    g.quantile("wait60", wait, 0.6, at="nurse.start", when=when)
    with pytest.warns(eg.ModelWarning, match="is_new"):
        assert values(g, backend="python")["wait60"] == 14


def test_a_percentile_needs_no_condition_where_work_is_never_resumed():
    g = interrupted("nothing")
    g.quantile("wait60", wait, 0.6, at="nurse.start")
    assert values(g, backend="python")["wait60"] == 10


def filled(level, puts, orders):
    """How many of the orders a stock fills, which must not leave its level below zero."""
    g = eg.EventGraph()
    g.include(stock(level), "tank")
    g.edge("run", "tank.enter", each={"amount": orders}, passing={"entity": None})
    g.edge("run", "tank.put", each={"amount": [0.0, *puts]}, delay=1)
    g.total("filled", at="tank.leave")
    g.final("level", lambda s: s.tank.level)
    result = values(g, 2, backend="python")
    assert result["level"] >= 0
    return result["filled"]


@pytest.mark.parametrize("unit", [2.0**-40, 1, 2.0**40])
@pytest.mark.parametrize(
    ("level", "puts", "orders"),
    [
        (0.7, [0.1], [0.4, 0.4]),
        (0.6, [], [0.2] * 3),
        (0.0, [0.1] * 8, [0.4, 0.4]),
        (2.0, [], [0.01] * 200),
    ],
)
def test_a_stock_holds_an_order_back_for_a_shortage_but_not_for_rounding(level, puts, orders, unit):
    """The units are powers of two, so each rounds as the others do."""
    level, puts, orders = level * unit, [x * unit for x in puts], [x * unit for x in orders]
    left = level
    for change in [*puts, *(-x for x in orders)]:
        left += change
    assert left < 0
    assert filled(level, puts, orders) == len(orders)
    assert filled(level, puts, [*orders[:-1], orders[-1] * 1.000001]) == len(orders) - 1


def test_a_large_stock_does_not_hand_out_a_unit_that_it_lacks():
    assert filled(10**9, [], [10**9 - 1, 1, 1]) == 2


@pytest.mark.parametrize(
    "chances", [[0.3, 0.3, 0.3], [0.5, 0.5, 0.01], [20, 30, 50], [1.5, -0.5, 0], [0.5, 0.5], []]
)
def test_constant_chances_that_are_not_a_distribution_over_the_targets_are_refused(chances):
    with pytest.raises(eg.ModelError, match="sum to 1"):
        routed(chances=chances)


@pytest.mark.parametrize("as_given", [lambda x: x, lambda x: lambda s: x], ids=["list", "function"])
def test_chances_may_miss_one_by_rounding(as_given):
    chances = [0.7, 0.2, 0.1]
    assert chances[0] + chances[1] + chances[2] != 1
    result = measures(routed(chances=as_given(chances)))
    assert result["a.count"] + result["b.count"] + result["c.count"] == 20


@pytest.mark.parametrize(("scale", "total"), [(0.5, "0.5"), (2, "2")])
def test_chances_from_a_function_are_divided_by_their_sum_with_a_warning(scale, total):
    with pytest.warns(eg.ModelWarning, match=f"summed to {total}"):
        result = measures(routed(chances=lambda s: (scale * s.p, 0, scale * (1 - s.p))))
    assert result == measures(routed(chances=lambda s: (s.p, 0, 1 - s.p)))


def fan_out(each, **options):
    g = eg.EventGraph()
    g.include(sink(), "out")
    g.edge("run", "out.enter", each=each, passing={"entity": None}, **options)
    return g


@pytest.mark.parametrize("options", [{}, {"when": lambda s, i: i == 0}], ids=["all", "some"])
@pytest.mark.parametrize(
    "each",
    [{"i": range(200_000_001)}, {"i": range(10**30)}, {"i": range(20_000), "j": range(10_001)}],
    ids=["one more", "vast", "pairs"],
)
def test_a_fan_out_that_could_never_be_listed_is_refused_as_it_is_declared(each, options):
    with pytest.raises(eg.ModelError, match="200,000,000"):
        fan_out(each, **options)


def test_the_limit_on_a_fan_out_counts_its_items_and_allows_the_last():
    largest = fan_out({"i": range(200_000_000)}, when=lambda s, i: i == 0)
    assert "200000000" in largest.describe()
    assert measures(fan_out({"_": range(0, 10**12, 10**11)}))["out.count"] == 10


def test_a_flag_that_is_not_true_or_false_is_pointed_out():
    with pytest.warns(eg.ModelWarning, match="preempts='False' is taken as True"):
        station(1, priority=lambda s: 0, preempts="False")
    with pytest.warns(eg.ModelWarning, match="preempts=nan is taken as True"):
        eg.EventGraph().resource("beds", preempts=math.nan)
    with pytest.raises(eg.ModelError, match="holds must be True or False, not a Series"):
        station(1, holds=pd.Series([True, False]))
    with pytest.raises(eg.ModelError, match="period of 'beds' is a dict"):
        eg.EventGraph().resource("beds", [1, 2], period={"day": 12})
