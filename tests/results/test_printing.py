"""Everything prints on a stream with a small encoding, as a pipe has on Windows."""

import ast
import contextlib
import io
from pathlib import Path

import pytest

import eventgraph as eg
from eventgraph._cli import main
from eventgraph._printing import _PLAIN

ENCODINGS = ["cp1252", "cp437", "ascii"]
RUN = {"until": 20, "replications": 3, "seed": 1, "backend": "python"}


@contextlib.contextmanager
def console(encoding):
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as stream:
        yield stream


def printed(thing, encoding):
    with console(encoding) as stream:
        print(thing, repr(thing), f"{thing}", sep="\n", flush=True)
    return stream.buffer.getvalue().decode(encoding)


def shop():
    g = eg.EventGraph("商店", {"gap": 1.0, "λ": {"甲": 1.0}}, state={"число": 0})
    run, arrive = g.event(lambda s: None, name="run"), g.event(lambda s: None, name="到达")
    g.edge(run, arrive)
    g.edge(arrive, arrive, delay=lambda s: s.random.exponential(s.gap * s.λ["甲"]))
    g.average("时间", lambda s: s.now, at=arrive)
    g.log("记录", at=arrive, время=lambda s: s.now)
    return g, arrive


@pytest.fixture(scope="module")
def things():
    g, arrive = shop()
    result, slopes = eg.simulate(g, trace=True, **RUN), eg.gradient(g, **RUN)
    plans = eg.scenarios(g, {"现在": {}, "fast": {"gap": 0.5}}, **RUN)
    search = {"over": {"gap": (0.2, 2.0)}, "subject_to": {"时间": (None, 50)}, "budget": 2000}
    with pytest.raises(KeyError) as unknown:
        result["时"]
    with pytest.raises(eg.ModelError) as wrong:
        eg.simulate(g, params={"间": 1}, **RUN)
    return [
        *(g, arrive, eg.after(3, arrive), eg.render(eg.ipa(g)), unknown.value, wrong.value),
        *(result, result.params, *result.logs.values(), result.trace, result.trace[1]),
        *(slopes, slopes["时间", "λ"], plans, plans.difference("fast", "现在")),
        eg.optimize(g, minimize=lambda m: m.gap, until=20, seed=1, backend="python", **search),
        eg.sweep(g, "gap", [1.0, 2.0], wrt=(), **RUN),
        eg.EventGraph().include(g, "店"),
        eg.BiasWarning("时间 ± 1"),
    ]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_results_graphs_and_errors_print(things, encoding):
    for thing in things:
        assert printed(thing, encoding) != printed(thing, "utf-8")


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_description_prints(encoding):
    with console(encoding):
        print(text := eg.ipa(shop()[0]).describe())
    assert "When \\u5230\\u8fbe" in text


def test_only_what_the_encoding_lacks_is_respelt_and_columns_stay_straight():
    result = eg.simulate(shop()[0], **RUN)
    assert "时间" in printed(result, "utf-8")
    assert "±" in printed(result, "cp1252")
    header, row = printed(result, "ascii").splitlines()[2:4]
    assert row.startswith("\\u65f6\\u95f4")
    assert row.index("+/-") == header.index("95%")


def test_each_sign_that_the_library_prints_has_a_plain_spelling():
    signs = set()
    for path in Path(eg.__file__).parent.rglob("*.py"):
        if not (source := path.read_text("utf-8")).isascii():
            nodes = list(ast.walk(ast.parse(source)))
            docstrings = {x.value for x in nodes if isinstance(x, ast.Expr)}
            texts = (x for x in nodes if isinstance(x, ast.Constant) and x not in docstrings)
            signs.update(*(str(x.value) for x in texts))
    assert {x for x in signs if not x.isascii()} <= _PLAIN.keys()


def test_the_command_prints_and_so_does_its_model(tmp_path):
    model = tmp_path / "talker.py"
    model.write_text(
        "import eventgraph as eg\nprint('商店')\ng = eg.EventGraph()\n"
        "g.total('x', lambda s: s.random.random(), at=g.event(lambda s: None, name='run'))",
        "utf-8",
    )
    with console("ascii") as stream:
        assert main(["run", str(model)]) == 0
    assert b"\\u5546\\u5e97" in stream.buffer.getvalue()
    assert b"+/-" in stream.buffer.getvalue()
