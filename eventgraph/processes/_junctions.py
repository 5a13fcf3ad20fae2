"""Decides where events end, at the places where nothing waits."""

from collections import Counter
from dataclasses import replace

import networkx as nx

from ._blocks import Block, Branch, Cut, Junction, Start


def add_junctions(cut: Cut) -> None:
    _pass_single_starts(cut)
    # A function has one file and one set of globals.
    crossings = (y for x in cut.blocks() for y in x.following() if y.frame.home != x.frame.home)
    for block in dict.fromkeys(crossings):
        _split(block, block.frame.node.name)
    while (shared := _first_shared_choice(cut)) is not None:
        _split(shared, shared.title or "goes on")


def _pass_single_starts(cut: Cut) -> None:
    """An edge is taken once at most, so only a start that a loop can repeat must end its event."""
    starts = {block: block.exit for block in cut.blocks() if isinstance(block.exit, Start)}
    at_once = nx.DiGraph(
        {x: x.successors() if x in starts else x.following() for x in cut.blocks()}
    )
    repeated = {
        x for part in nx.strongly_connected_components(at_once) if len(part) > 1 for x in part
    }
    for block, start in starts.items():
        start.goes_on = block not in repeated


def _split(block: Block, title: str) -> None:
    """Whatever led to its code now stops, and another event goes on with it."""
    rest = replace(block)
    block.catches, block.statements, block.requests, block.releases = [], [], set(), set()
    block.exit = Junction(rest, title)


def _first_shared_choice(cut: Cut) -> Block | None:
    """A block that several events lead to, and that leads on to a test, as the head of a loop does.
    Each of those events would otherwise need a copy of all the ways on from it."""
    blocks = cut.blocks()
    whole = nx.DiGraph({block: block.successors() for block in blocks})
    within = nx.DiGraph({block: block.following() for block in blocks})
    entries = {cut.first, *(x for stop in cut.stops() for x in stop.entries)}
    events = Counter(x for entry in entries for x in nx.dfs_preorder_nodes(within, entry))
    tests = (x for x in blocks if isinstance(x.exit, Branch) and x.exit.shown)
    leading = {x for test in tests for x in nx.dfs_preorder_nodes(within.reverse(False), test)}
    in_order = reversed(list(nx.dfs_postorder_nodes(whole, cut.first)))
    return next((x for x in in_order if events[x] > 1 and x in leading), None)
