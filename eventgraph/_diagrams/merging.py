"""Turns a tree of paths back into the branches, ``and`` and ``or`` that it was written with."""

from .syntax import FALSE, TRUE, Node, Use, block, negation, operation


def merged(statements: Node, use: Use) -> Node:
    if not statements.parts or statements.parts[-1].kind != "if":
        return statements
    *straight, fork = statements.parts
    test, yes, no = fork.parts
    return block([*straight, *_fork(test, merged(yes, use).parts, merged(no, use).parts, use)])


def _fork(test: Node, yes: tuple[Node, ...], no: tuple[Node, ...], use: Use) -> list[Node]:
    # What follows an `if` was recorded once on each of its branches.
    if yes and no and yes[-1] == no[-1]:
        return [*_fork(test, yes[:-1], no[:-1], use), yes[-1]]
    match yes, no:
        case (), ():
            return [test] if any(node.kind == "mutation" for node in test.walk()) else []
        case (), _:
            return _fork(negation(test), no, (), use)
        case (Node("return", _, (a,)),), (Node("return", _, (b,)),):
            return [Node("return", "", (_choice(test, a, b, use),))]
        case (Node("if", _, (inner, then, otherwise)),), _ if otherwise.parts == no:
            return _fork(operation("and", test, inner), then.parts, no, use)
        case _, (Node("if", _, (inner, then, otherwise)),) if then.parts == yes:
            return _fork(operation("or", test, inner), yes, otherwise.parts, use)
    return [Node("if", "", (test, block(yes), block(no)))]


def _choice(test: Node, yes: Node, no: Node, use: Use) -> Node:
    """``yes if test else no``."""
    flag = test if use is Use.CONDITION or test.is_boolean else Node("call", "bool", (test,))
    if (yes, no) == (TRUE, FALSE):
        return flag
    if (yes, no) == (FALSE, TRUE):
        return negation(test)
    if no == FALSE or yes == TRUE:
        return operation("and", flag, yes) if no == FALSE else operation("or", flag, no)
    if yes == FALSE or no == TRUE:
        return _choice(negation(test), no, yes, use)
    if yes.kind == "operator" and yes.text == "or" and yes.parts[1] == no:
        return operation("or", operation("and", flag, yes.parts[0]), no)
    if no.kind == "operator" and no.text == "and" and no.parts[1] == yes:
        return operation("and", operation("or", flag, no.parts[0]), yes)
    return Node("choice", "", (test, yes, no))
