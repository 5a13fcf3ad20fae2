"""Finds where a routine must allow Ctrl-C, so that it never runs long without doing so.

That costs two instructions, which would slow the tightest loops by a third. But a few quick
statements for each item of a line take under a second even if the line fills a gigabyte. So such a
loop allows it only once, as it begins, and every other loop allows it at each pass.
"""

import operator
from collections import defaultdict
from collections.abc import Mapping

from ..._numbers.number import choose
from ..types.symbols import BITWISE, COMPARISONS, TESTS, Block, Routine

_FEW = 150  # statements, most of which come to no instruction at all
# Any other may be slow, or like "pass" may mark a loop that need not end with its line.
_QUICK = frozenset(
    (
        *("load", "store", "clear", "zero", "cast", "require", "field", "is", "is_outside"),
        *("length", "position", "item", "grow"),
        *(operator.add, operator.sub, operator.mul, operator.truediv, operator.neg, abs, choose),
        *(*BITWISE, *COMPARISONS, *TESTS),
    )
)


def interruptible_blocks(routine: Routine) -> set[Block]:
    """Those that start by allowing it."""
    sources = defaultdict(list)
    for block in routine.reachable():
        for successor in block.successors():
            sources[successor].append(block)
    loops = {head: _body(head, ends, sources) for head, ends in routine.loops().items()}
    brief = {
        head for head, body in loops.items() if loops.keys() & body == {head} and _is_brief(body)
    }
    checked = loops.keys() - brief
    outermost = brief.difference(*(loops[head] for head in checked))
    return checked | {x for head in outermost for x in sources[head] if x not in loops[head]}


def _body(head: Block, ends: list[Block], sources: Mapping[Block, list[Block]]) -> set[Block]:
    body, waiting = {head}, list(ends)
    while waiting:
        if (block := waiting.pop()) not in body:
            body.add(block)
            waiting += sources[block]
    return body


def _is_brief(body: set[Block]) -> bool:
    operations = [x.operation for block in body for x in block.statements]
    return len(operations) <= _FEW and "item" in operations and _QUICK.issuperset(operations)
