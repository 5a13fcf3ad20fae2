"""Which events can do without the event list, by the shape of the graph."""

from .._model.plan import Link, Plan

_MOST_SLOTS = 8  # all are looked at for each event, so with more the queue is quicker
_LONGEST_CHAIN = 3  # of edges; it bounds the stack, and the copies that inlining makes


def is_express(plan: Plan, link: Link) -> bool:
    return link.rank == 0 and plan.has_express_lane and not link.edge.cancels


def slots(plan: Plan) -> dict[int, int]:
    """By event. One with parameters is apt to be pending many times, so it is given none."""
    queued = {link.target for link in plan.links if not is_express(plan, link)}
    events = [
        event
        for event in sorted(queued)
        if len(plan.vertices[event].event.parameters) == plan.added and not plan.searches[event]
    ]
    if plan.is_watched or len(events) > _MOST_SLOTS:
        return {}
    return {event: slot for slot, event in enumerate(events)}


def fused(plan: Plan) -> dict[int, Link]:
    """By event, its only express edge, whose target it can call. Long chains and loops are cut."""
    chosen: dict[int, Link] = {}
    # A stop rule may count the pending events, among which a fused one never appears.
    may_count = plan.predicate and any(x.idle for x in plan.graph.original.stages.values())
    for vertex in () if plan.is_watched or may_count else plan.vertices:
        links = [link for link in vertex.links if is_express(plan, link)]
        if len(links) == 1 and not links[0].edge.each:
            chosen[vertex.index] = links[0]
    for event in list(chosen):
        for _ in range(_LONGEST_CHAIN):
            event = chosen[event].target if event in chosen else event
        chosen.pop(event, None)
    return chosen
