"""What the census at the end of each run shows to be wrong with a model's flow."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from .._model.observations import Logging
from .._model.routes import Routes
from .._results.flows import Flow
from .._running.job import Job

Truths = NDArray[np.bool_]  # one for each replication

# With fewer than this many left inside, a run is plainly short, and its author knows.
_A_CROWD = 10


class FlowChecks:
    def __init__(self, job: Job, flow: Flow) -> None:
        self._job, self._flow, self._counts = job, flow, flow._counts
        self._stages = job.original.stages
        self._routes = Routes(job.original, job.recording().survey.may_change_state)
        self._regions = self._routes.holding_regions()

    def findings(self) -> Iterator[str]:
        """Causes come before their effects."""
        for check in (
            self._chances,
            self._text_priorities,
            self._leaks,
            self._deadlocks,
            self._strays,
            self._means_of_a_few,
        ):
            yield from check()

    def _places_in(self, stages: Iterable[str]) -> list[tuple[str, int]]:
        return [(x, i) for x in stages for i in range(len(self._stages[x].places))]

    def _chances(self) -> Iterator[str]:
        for name, stage in self._stages.items():
            if (
                "sum" in stage.gauges
                and (wrong := (sums := self._counts[name, "sum"])[sums != 1]).size
            ):
                yield (
                    f"The chances of the route {name!r} summed to {wrong[0]:g}, and not 1, so they "
                    "were divided by that. If they are meant as weights, divide them yourself."
                )

    def _text_priorities(self) -> Iterator[str]:
        for name, stage in self._stages.items():
            if "text" in stage.gauges and self._counts[name, "text"].any():
                yield (
                    f"The priorities at {name!r} are text, so they are served in alphabetical "
                    "order, with 'low' before 'medium'. Give numbers: the lowest is served first."
                )

    def _leaks(self) -> Iterator[str]:
        for name, stage in self._stages.items():
            if "abandoned" in stage.gauges and (lost := self._counts[name, "abandoned"]).any():
                yield (
                    f"Units of {name!r} are held for good: {_in_some(lost > 0)}, processes ended "
                    f"without releasing up to {lost.max():,.0f}. Request them in a `with` block, "
                    "or release them on every path."
                )
        for name, region in self._regions.items():
            on_their_way = sum(self._counts[x] for x in self._places_in(region))
            if (lost := self._counts[name, "held"] - on_their_way).max() > 0:
                yield (
                    f"Servers of {name!r} are held for good: {_in_some(lost > 0)}, up to "
                    f"{lost.max():,.0f} were held for entities that could no longer release them. "
                    f"Add an edge to {name + '.release'!r} on every route from it."
                )

    def _deadlocks(self) -> Iterator[str]:
        resources = (name for name, stage in self._stages.items() if "stuck" in stage.gauges)
        stuck = {name: self._counts[name, "stuck"] > 0 for name in resources} | self._jammed()
        if names := [name for name, is_stuck in stuck.items() if is_stuck.any()]:
            yield (
                f"There is a deadlock {_in_some(np.any([*stuck.values()], axis=0))}: those who "
                f"hold {_listed(names)} wait for each other, and none can go on. Have everyone "
                "take them in one order, free one before waiting for another, or add room."
            )
        for name, position in self._places_in(self._stages if self._job.stop.runs_dry else ()):
            waiting = self._counts[name, position]
            if self._stages[name].places[position].is_line and waiting.any():
                yield (
                    f"There is a deadlock {_in_some(waiting > 0)}: nothing was left to happen, but "
                    f"up to {waiting.max():,.0f} still waited for {name!r}, whose units were held "
                    "for good. Print result.flow to see where everyone is."
                )

    def _jammed(self) -> dict[str, Truths]:
        """Stations whose servers are all held, by entities in the lines of other such stations."""
        counts = self._counts
        jammed = {x: counts[x, "held"] >= counts[x, "servers"] for x in self._regions}
        count = -1
        while count != (count := sum(map(np.count_nonzero, jammed.values()))):
            for name, region in self._regions.items():
                for other, position in self._places_in(region):
                    stage = self._stages[other]
                    is_trap = (
                        stage.places[position].is_line and f"{other}.renege" not in stage.exits
                    )
                    is_empty = counts[other, position] == 0
                    jammed[name] &= is_empty | (is_trap & jammed.get(other, False))
        return jammed

    def _strays(self) -> Iterator[str]:
        """Entities that multiply or vanish, where conditions choose their way on from a stage."""
        counts, routes = self._counts, self._routes
        for name, stage in self._stages.items():
            edges = routes.onward(stage.exits[0]) if stage.exits else {}
            if not any(position in counts for position in edges):
                continue
            left = counts[stage.exits[0]]
            taken = {i: counts.get(i, left * (x.when is not False)) for i, x in edges.items()}
            ways = (i for i, x in edges.items() if x.when is not True and not x.each)
            extra = sum(taken[i] for i in ways if routes.leads_in(edges[i].target)) - left
            if extra.max() > 0:
                yield (
                    f"Entities multiply as they leave {name!r}: in a mean replication, "
                    f"{extra.mean():,.1f} more go on than leave, since more than one edge's "
                    "condition can hold. Use route to choose one way."
                )
            # One that is turned away as it leaves a source was never inside.
            lost = left - sum(taken.values())
            if routes.sinks and stage.kind != "source" and lost.max() > 0:
                yield (
                    f"Entities vanish as they leave {name!r}: in a mean replication, "
                    f"{lost.mean():,.1f} of {left.mean():,.1f} meet no edge's condition, and so "
                    "reach no sink. Connect the other cases too, or use route."
                )

    def _means_of_a_few(self) -> Iterator[str]:
        """Means at an event which most of those who came are still on their way to."""
        # An instance of a process that never ends, such as a machine, is on its way nowhere.
        passing = [name for name, stage in self._stages.items() if stage.exits]
        inside = {x: float(self._counts[x].mean()) for x in self._places_in(passing)}
        if sum(inside.values()) < _A_CROWD:
            return
        came = self._flow.came
        for name in {*passing} - {*came}:  # a resource, whose flow is that of its requests
            came[name] = float(self._counts[self._stages[name].exits[0]].mean()) + inside[name, 0]
        for measure, event in self._means():
            before = self._routes.up_to(event)
            places = {at: self._stages[at[0]].places[at[1]] for at in inside}
            behind = {at: inside[at] for at, place in places.items() if place.next_event in before}
            passed = [
                k for k in passing if before & {self._stages[k].entry, *self._stages[k].exits}
            ]
            from_sources = sum(came[k] for k in passed if self._stages[k].kind == "source")
            count, total = sum(behind.values()), max([from_sources, *(came[k] for k in passed)])
            if count >= _A_CROWD and 2 * count > total:
                at = max(behind, key=behind.__getitem__)
                yield (
                    f"The measure {measure!r} leaves out most entities: {count:,.0f} of the "
                    f"{total:,.0f} that came had not reached {event!r} when a run ended. Of those, "
                    f"{behind[at]:,.0f} were in {at[0]!r}, {places[at].label}. It describes only "
                    "those who got through. See result.flow. Check that what they wait for can "
                    "happen; then add capacity, or let arrivals stop and run with no until."
                )

    def _means(self) -> list[tuple[str, str]]:
        """Each with its event. The user's own come first, and then the last of the parts'."""
        sites = {k: x.at for k, x in self._job.original.measures.items() if x.kind == "average"}
        sites |= {x.name: x.at for x in self._job.observations if not isinstance(x, Logging)}
        means = [(name, event) for name, event in reversed(sites.items()) if event]
        return sorted(means, key=lambda mean: self._routes.stage_of(mean[0]) is not None)


def _in_some(is_so: Truths) -> str:
    return f"in {is_so.sum():,} of {len(is_so):,} replications" if len(is_so) > 1 else "in this run"


def _listed(names: list[str]) -> str:
    *others, last = map(repr, names)
    return f"{', '.join(others)} and {last}" if others else last
