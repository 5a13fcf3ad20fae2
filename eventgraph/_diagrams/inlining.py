"""Folds a recording's temporaries into the statements that use them, where that means the same."""

import itertools
from collections.abc import Iterator, Mapping

from .syntax import Node, block

MAX_COPIES = 8
_READS_CONTENTS = ("index", "attribute", "call", "method", "draw")


def inlined(recorded: Node, local_names: Mapping[str, str], taken: set[str]) -> Node:
    """The temporaries that must stay get the user's own names for them, if not ``taken``."""
    return _named(_folded(recorded, local_names), local_names, taken)


def _folded(statements: Node, local_names: Mapping[str, str]) -> Node:
    rest = block([])
    for statement in reversed(statements.parts):
        if statement.kind == "if":
            test, *branches = statement.parts
            statement = Node("if", "", (test, *(_folded(b, local_names) for b in branches)))
        elif statement.kind == "let":
            temporary, (value,) = Node("temporary", statement.text), statement.parts
            if temporary not in rest.walk():
                if value.kind != "mutation":
                    continue
                statement = value
            elif _can_wait(value, temporary, rest, statement.text in local_names):
                rest = rest.replace(temporary, value)
                continue
        rest = block([statement, *rest.parts])
    return rest


def _can_wait(value: Node, temporary: Node, rest: Node, has_name: bool) -> bool:
    """Whether ``value`` may be worked out where it is used, instead of before ``rest``."""
    for path in _paths(rest):
        uses = [at for at, node in enumerate(path) if node == temporary]
        if value.kind == "mutation" and len(uses) != 1:
            return False
        if uses and any(_disturbs(node, value) for node in path[: uses[-1]]):
            return False
        most = 1 if has_name or value.kind == "draw" else MAX_COPIES
        if len(uses) > most and value.kind != "name":
            return False
    return True


def _paths(statements: Node) -> Iterator[list[Node]]:
    """The nodes on each path, in the order of evaluation. In a recording, only the end forks."""
    if not statements.parts or statements.parts[-1].kind != "if":
        yield list(statements.walk())
        return
    *straight, fork = statements.parts
    test, yes, no = fork.parts
    shared = [*block(straight).walk(), *test.walk(), fork]
    for branch in (yes, no):
        yield from (shared + path for path in _paths(branch))


def _disturbs(node: Node, value: Node) -> bool:
    """Whether it matters which of the two is evaluated first."""
    if value.kind == "mutation":
        return node.kind in (*_READS_CONTENTS, "mutation", "assign", "delete", "if")
    if node.kind == "assign" and node.parts[1].kind == "name":
        return node.parts[1].text in value.names
    # Any container may be another name for the one that is changed.
    return node.kind in ("assign", "delete", "mutation") and value.kind != "name"


def _named(statements: Node, local_names: Mapping[str, str], taken: set[str]) -> Node:
    done: list[Node] = []
    rest = statements
    while rest.parts:
        statement, rest = rest.parts[0], block(rest.parts[1:])
        if statement.kind == "if":
            test, *branches = statement.parts
            statement = Node("if", "", (test, *(_named(b, local_names, taken) for b in branches)))
        elif statement.kind == "let":
            (value,) = statement.parts
            wanted = local_names.get(statement.text) or (
                f"old_{value.text.removeprefix('s.')}" if value.kind == "name" else "value"
            )
            chosen = unused_name(wanted, taken)
            taken = taken | {chosen}
            rest = rest.replace(Node("temporary", statement.text), Node("temporary", chosen))
            statement = Node("let", chosen, (value,))
        done.append(statement)
    return block(done)


def unused_name(wanted: str, taken: set[str]) -> str:
    numbered = (f"{wanted}{n}" for n in itertools.count(2))
    return next(name for name in itertools.chain([wanted], numbered) if name not in taken)
