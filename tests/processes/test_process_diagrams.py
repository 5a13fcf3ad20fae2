"""A process is drawn as a frame, in its author's own words."""

import html
import re
import runpy
from pathlib import Path

import pytest
import simpy_ports

import eventgraph as eg

EXAMPLES = Path(__file__).parents[2] / "examples"


def words(diagram):
    return html.unescape(re.sub("<[^<>]*>", " ", diagram.source)).replace("\xa0", " ")


def test_vertices_are_named_for_marks_and_for_what_is_awaited():
    network = simpy_ports.bank().to_networkx()
    start, woken = "customer", "customer.counter or timeout"
    assert network.nodes[start]["changes"] == "turn = counter.request()"
    assert network[start][woken][0]["delay"] == "wait for turn | timeout(PATIENCE[who])"
    ways = {target: edges[0]["condition"] for target, edges in network[woken].items()}
    assert ways == {"customer.served": "turn.granted", "customer.reneged": "not turn.granted"}
    assert network["customer.served"]["customer.finished"][0]["delay"] == "LENGTHS[who]"
    assert network.nodes["customer.finished"]["changes"] == "turn.release()"


def graphs():
    yield from (getattr(simpy_ports, x) for x in ("car_wash", "machine_shop", "cinema"))
    yield lambda: runpy.run_path(str(EXAMPLES / "minifab.py"))["g"]
    yield lambda: eg.ipa(simpy_ports.filling_station())


@pytest.mark.parametrize("make", list(graphs()))
def test_no_generated_name_is_shown(make):
    g = make()
    for text in (words(eg.render(g)), words(eg.render(g, closed=True)), g.describe()):
        assert re.findall(r'(?<!color=")#|\b_\w+|processes\.|goes on', text) == []


def test_closed_it_shows_which_process_uses_which_resource():
    g = eg.EventGraph()
    g.include(simpy_ports.machine_shop(), "shop")
    source = eg.render(
        g, closed=[f"shop.{x}" for x in ("machine", "shocks", "chores", "run")]
    ).source
    boxes = dict(re.findall(r'^\s*"(event \d+)" \[label=.*?<b>(\w+)</b>', source, re.M))
    uses = re.findall(r'"(event \d+)" -> "(event \d+)" \[label=uses', source)
    assert {(boxes[a], boxes[b]) for a, b in uses} == {("machine", "fitter"), ("chores", "fitter")}
    assert 'subgraph "cluster shop.machine"' in eg.render(g).source
