"""Scenarios, logs and the warm-up aid, from the command."""

import csv
import json

import pytest

from eventgraph._cli import main

MODEL = """
import eventgraph as eg

g = eg.EventGraph(params={"a": 1.0, "b": 1.0})
g.event(lambda s: None, name="run")
g.time_average("product", lambda s: s.a * s.b)
g.log("starts", at="run", a=lambda s: s.a, word="x, y")
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "study.py").write_text(MODEL, "utf-8")
    return str(tmp_path / "study.py")


def test_scenarios(model, capsys):
    flags = ["-p", "b=2", "-s", "now", "-s", "more", "a=3", "b=4", "--until", "1", "--json"]
    assert main(["scenarios", model, *flags]) == 0
    assert json.loads(capsys.readouterr().out)["differences"]["more"]["product"]["mean"] == 10
    with pytest.raises(SystemExit):
        main(["scenarios", model, "-s", "a=3"])
    assert "start each with a new name" in capsys.readouterr().err


def test_logs_are_written_as_csv(model, tmp_path):
    flags = ["--until", "1", "--replications", "2", "--logs", str(tmp_path / "out")]
    assert main(["run", model, *flags]) == 0
    assert list(csv.reader((tmp_path / "out/starts.csv").read_text("utf-8").splitlines())) == [
        ["replication", "time", "a", "word"],
        ["0", "0.0", "1.0", "x, y"],
        ["1", "0.0", "1.0", "x, y"],
    ]


def test_warmup(model, tmp_path, capsys):
    assert main(["warmup", model, "--until", "1", "-o", str(tmp_path / "plot.svg")]) == 0
    assert "MSER suggests warmup=0." in capsys.readouterr().out
    assert "<svg" in (tmp_path / "plot.svg").read_text("utf-8")


def write_logs(folder, declarations):
    (folder / "model.py").write_text(MODEL + declarations, "utf-8")
    flags = ["--until", "1", "--replications", "1", "--logs", str(folder / "out")]
    assert main(["run", str(folder / "model.py"), *flags]) == 0


def test_a_logs_name_is_never_a_path(tmp_path):
    names = ["../up", "a/b", "a_b", "x" * 300]
    write_logs(tmp_path, "\n".join(f"g.log({x!r}, at='run', n={i})" for i, x in enumerate(names)))
    files = {
        x.relative_to(tmp_path).as_posix(): x.read_text("utf-8") for x in tmp_path.rglob("*.csv")
    }
    del files["out/starts.csv"]
    assert {name: text.strip()[-1] for name, text in files.items()} == {
        "out/.._up.csv": "0",
        "out/a_b-2.csv": "1",
        "out/a_b.csv": "2",
        f"out/{'x' * 240}.csv": "3",
    }


def test_text_is_never_a_formula_and_numbers_stay_numbers(tmp_path):
    write_logs(tmp_path, "g.log('l', at='run', **{'=a': '=1+1', 'b': '-2', 'c': -2, 'd': '@x'})")
    assert (tmp_path / "out/l.csv").read_text("utf-8").splitlines() == [
        "replication,time,'=a,b,c,d",
        "0,0.0,'=1+1,'-2,-2,'@x",
    ]
