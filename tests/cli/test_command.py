"""The ``eventgraph`` command."""

import builtins
import json
import subprocess
import sys

import pytest

import eventgraph as eg
from eventgraph import models
from eventgraph._cli import main
from eventgraph._running.parcels import PREPARATIONS

MODEL = """
import os
import eventgraph as eg

print("loading")
os.write(1, b"loading, past sys.stdout\\n")
g = eg.EventGraph("Mine", params={"a": 2.0, "v": [1.0, 1.0]}, state={"x": 0.0})

@g.event
def run(s):
    s.x = 12 / s.a + s.v[0] * s.v[1]

g.final("x", lambda s: s.x)

if __name__ == "__main__":
    raise SystemExit("the main block ran")
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(builtins, "__import__", builtins.__import__)
    (tmp_path / "mine.py").write_text(MODEL, "utf-8")
    yield tmp_path
    PREPARATIONS.clear()


@pytest.fixture
def answer(capfd):
    def strict_json(command):
        assert main([*command.split(), "--json"]) == 0
        return json.loads(capfd.readouterr().out, parse_constant=pytest.fail)

    return strict_json


@pytest.fixture
def complaint(capfd):
    def stderr(command):
        assert main([*command.split(), "--json"]) == 1
        captured = capfd.readouterr()
        assert captured.out == ""
        return captured.err

    return stderr


def test_list(answer):
    listed = answer("list")
    assert list(listed["models"]) == list(models.CATALOGUE)
    assert "fu-healy" in listed["papers"]


def test_run_takes_overrides_and_keeps_prints_out_of_json(answer):
    result = answer("run mine.py -p a=3 -p v=2,5 --replications 1")
    assert result["measures"]["x"]["mean"] == 14
    assert result["measures"]["x"]["stderr"] is None


def test_gradient(answer):
    derivatives = answer("gradient mine.py --wrt a,v -p v=[2,5]")["derivatives"]["x"]
    assert derivatives["a"]["mean"] == pytest.approx(-3)
    assert derivatives["v"]["mean"] == pytest.approx([5, 2])


def test_optimize_a_formula(answer):
    best = answer("optimize mine.py --minimize x+3*a --over a=0.5:9 --start a=8 --backend python")
    assert best["params"]["a"] == pytest.approx(2, abs=1e-3)
    assert best["value"]["mean"] == pytest.approx(13)
    assert best["minimize"] == "x+3*a"


def test_optimize_whole_numbers_subject_to_a_limit(answer):
    flags = "--minimize a --over a=1..20 --subject-to x<=3.5 --backend python --budget 100"
    best = answer(f"optimize mine.py {flags}")
    assert best["params"] == {"a": 5}  # x is 12 / a + 1
    assert best["feasible"]
    assert best["constraints"]["x"]["bounds"] == [None, 3.5]


def test_optimize_in_an_open_box_subject_to_a_formula(answer):
    flags = "--minimize x --over a=1: --subject-to 16>=2*a>=3 --backend python --budget 100"
    best = answer(f"optimize mine.py {flags}")
    assert best["params"]["a"] == pytest.approx(8)
    limit = best["constraints"]["2 * a"]
    assert limit["bounds"] == [3, 16]
    assert limit["shadow_price"]["mean"] == pytest.approx(24 / 16**2, rel=1e-3)


def test_flags_reach_the_library(answer):
    flags = "--after 50:start --warmup 2 --replications 3 --seed 7 -p service_law=uniform"
    graph = models.gg1_queue(service_law="uniform")
    expected = eg.simulate(graph, eg.after(50, "start"), warmup=2, replications=3, seed=7)
    assert answer(f"run gg1_queue {flags}") == expected.to_dict()


@pytest.mark.parametrize("model", ["multi_server_queue", "activity_network"])
def test_a_prebuilt_model_needs_no_flags(model, capfd):
    assert main(["run", model]) == 0
    assert "95% interval" in capfd.readouterr().out


def test_draw(answer, folder):
    assert answer("draw mine.py") == {"path": "mine.svg"}
    assert "<svg" in (folder / "mine.svg").read_text("utf-8")
    answer("draw gg1_queue --wrt service -o ipa.dot")
    assert "digraph" in (folder / "ipa.dot").read_text("utf-8")


def test_reproduce(answer, monkeypatch):
    papers = {"one": lambda full: f"full: {full}", "two": lambda full: "other"}
    monkeypatch.setattr("eventgraph._cli.commands._papers", lambda: papers)
    assert answer("reproduce one --full") == {"one": "full: True"}
    assert answer("reproduce") == {"one": "full: False", "two": "other"}


def test_several_graphs_need_a_name(answer, complaint, folder):
    more = "\nother = g.copy()\ndef build(a=1.0):\n    return other\n"
    (folder / "two.py").write_text(MODEL + more, "utf-8")
    assert "two.py:g or two.py:other" in complaint("run two.py")
    assert answer("run two.py:other")["name"] == answer("run two.py:build")["name"] == "Mine"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run inventry", "Did you mean 'inventory'?"),
        ("run absent.py", "Cannot read 'absent.py'"),
        ("run mine.py:gg", "Did you mean 'g'?"),
        ("run mine.py -p aa=1", "Did you mean 'a'?"),
        ("run mine.py -p a=fast", "must be a number"),
        ("run inventory -p s=50", "s must not be above S"),
        ("run inventory --until -1", "until"),
        ("draw inventory -o picture.txt", ".svg"),
        ("optimize mine.py", "--minimize"),
        ("optimize mine.py --minimize xx+1 --over a=1:2", "Did you mean 'x'?"),
        ("optimize mine.py --minimize x+ --over a=1:2", "Cannot read the formula"),
        ("optimize mine.py --minimize x+a^2 --over a=1:2", "Write ** for a power"),
        ("optimize mine.py --minimize x+a[0] --over a=1:2", "'float' object is not subscriptable"),
        ("optimize inventory --subject-to cost", "must compare one formula with numbers"),
        ("optimize inventory --subject-to s<=S", "must compare one formula with numbers"),
        ("optimize inventory --subject-to cost<3", "by <=, >= or =="),
        ("optimize inventory --step-rule signs", "step_rule is for method='single-run'"),
        ("reproduce fu", "There is no paper"),
    ],
)
def test_a_mistake_gets_one_message(complaint, command, message):
    stderr = complaint(command)
    assert message in stderr
    assert "Traceback" not in stderr


def test_the_users_own_error_keeps_its_traceback(complaint, folder):
    assert "s.x = 12 / s.a" in complaint("run mine.py -p a=0")
    (folder / "broken.py").write_text("x = 1\nint('one')\n", "utf-8")
    assert 'broken.py", line 2' in complaint("run broken.py")
    (folder / "broken.py").write_text("def f(:\n", "utf-8")
    assert "SyntaxError" in complaint("run broken.py")


def test_as_a_process_with_workers():
    flags = ["run", "mine.py", "--workers", "2", "--backend", "python", "--json"]
    done = subprocess.run([sys.executable, "-m", "eventgraph", *flags], capture_output=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["measures"]["x"]["mean"] == 7


IMPORTER = """
import eventgraph as eg
import config, queue, time, helper
from sched import mean
import email.sizes

def late(s):
    import config, sched
    return config.mean() + sched.mean()

g = eg.EventGraph()
g.event(lambda s: None, name="run")
g.final("early", lambda s: config.mean() + queue.mean() + mean() + email.sizes.mean())
g.final("late", late)
g.final("indirect", lambda s: helper.indirect())
g.final("built_in", lambda s: hasattr(time, "sleep"))
"""


@pytest.mark.parametrize("flags", [[], ["--workers", "2"]])
def test_siblings_come_first_for_the_model_and_never_for_libraries(folder, flags):
    (folder / "config.py").write_text("def mean(): return -100", "utf-8")
    (folder / "winter/email").mkdir(parents=True)
    # Workers need queue, socket and multiprocessing; an interval needs scipy.
    names = ("config", "queue", "sched", "time", "email/__init__", "email/sizes")
    for name in (*names, "socket", "multiprocessing", "scipy"):
        (folder / f"winter/{name}.py").write_text("def mean(): return 3", "utf-8")
    (folder / "winter/helper.py").write_text(
        "import queue\ndef indirect(): return queue.mean()", "utf-8"
    )
    (folder / "winter/model.py").write_text(IMPORTER, "utf-8")
    command = [sys.executable, "-m", "eventgraph", "run", "winter/model.py", *flags]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = dict(line.split()[:2] for line in done.stdout.splitlines()[3:7])
    assert rows == {"early": "12", "late": "6", "indirect": "3", "built_in": "1"}


def test_workers_start_in_a_folder_that_has_a_socket_py(folder):
    (folder / "socket.py").write_text("", "utf-8")
    (folder / "bin").mkdir()
    (folder / "bin/command").write_text("from eventgraph._cli import main; exit(main())", "utf-8")
    command = [sys.executable, "bin/command", "run", "mine.py", "--workers", "2", "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr


def test_a_model_compiles_with_a_sibling_whose_name_is_taken(folder, capfd):
    (folder / "sched.py").write_text("def mean(): return 3", "utf-8")
    addition = "from sched import mean\ng.final('y', lambda s: mean())"
    (folder / "mine.py").write_text(MODEL + addition, "utf-8")
    assert main(["run", "mine.py", "--backend", "compiled"]) == 0
    assert ["y", "3"] in [line.split()[:2] for line in capfd.readouterr().out.splitlines()]
