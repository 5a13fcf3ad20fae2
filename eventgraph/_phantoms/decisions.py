"""Decisions made within an instant: comparisons, and discrete draws. Kernel code."""

from .._numbers import notes
from .._numbers.notes import Decision
from .bench import NUDGE, WIDE, Bench, kernel
from .critical_draws import CriticalDraws
from .findings import NEAR_THRESHOLD, OUTCOME, TIE
from .interface import Copyable
from .replays import Replays


class Decisions:
    bench: Bench
    replays: Replays
    critical_draws: CriticalDraws

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.replays = Replays(bench.settings, bench.world)
        self.critical_draws = CriticalDraws(bench, self.replays)

    def live(self, is_chosen: bool) -> None:
        """Fire the real world's next instant. If it is chosen, try its decisions' other ways."""
        bench, replays = self.bench, self.replays
        replays.instant += 1
        if is_chosen and bench.settings.may_decide:
            replays.before.copy_from(bench.world)
        replays.live(bench.world, replays.notes, -1, 0.0, replays.row)
        for index in range(replays.notes.decided):
            decision = replays.notes.decisions[index]
            reach = bench.take_slope(decision)
            if reach == 0.0:
                continue
            if decision.kind == notes.OUTCOME:
                if is_chosen:
                    self.other_outcome(decision, reach)
                continue
            is_new = bench.boundaries.is_new(decision.margin, decision.slope)
            if is_chosen:
                self.threshold(index, is_new)

    def other_outcome(self, decision: Decision, reach: float) -> None:
        bench = self.bench
        chance = bench.takes(OUTCOME, decision.site, reach)
        if chance > 0.0:
            bench.scale_weights(1.0 / chance)
            draw = decision.draws - 1
            self.replays.part(
                bench.pair, draw, decision.margin, self.replays.notes.draws[draw].value, 0.0
            )
            bench.compare(OUTCOME, decision.site, self.replays.before.fired, 0.0, 0.0)

    def threshold(self, index: int, is_new: bool) -> None:
        bench, decision = self.bench, self.replays.notes.decisions[index]
        is_weighed = decision.kind != notes.EQUALITY and self.critical_draws.inspect(index)
        # A density can be so narrow that it never shows the jump, so a check tries both ways.
        if not is_new or (is_weighed and bench.settings.is_thorough):
            return
        reach = bench.take_slope(decision)
        if bench.is_tie(decision.margin, self.replays.rounding(index), reach) and not is_weighed:
            self.tie(decision)
        elif decision.kind != notes.EQUALITY:
            bench.findings.note_margin(decision.site, decision.margin)
            if abs(decision.margin) < WIDE * reach:
                self.near_miss(decision, reach)

    def near_miss(self, decision: Decision, reach: float) -> None:
        bench, replays = self.bench, self.replays
        window = bench.window(replays.before, reach, decision.site, decision.margin)
        if abs(decision.margin) >= window:
            return
        chance = bench.takes(NEAR_THRESHOLD, decision.site, reach / window)
        if chance == 0.0:
            return
        first_slope = slope = bench.weights[bench.steepest]
        nudge = 1e-3 * NUDGE * reach + 4e-15 * (decision.size + bench.time)
        distance, margin = 0.0, decision.margin
        farthest = min(4.0 * abs(margin / slope), 2.0 * WIDE * reach / abs(slope))
        for _ in range(10):  # the secant method
            step = -margin / slope
            distance += step
            if abs(distance) > farthest:
                return  # that would be some other boundary
            self.slid(replays.scratch, distance, replays.row)
            again = self.find_again(decision)
            if again.site != decision.site:
                return
            if abs(again.margin) < 0.5 * nudge:
                bench.scale_weights(0.5 * kernel(decision.margin, window) / chance)
                self.slid_pair(NEAR_THRESHOLD, decision.site, distance, nudge / slope)
                return
            if again.margin == margin:
                return
            if abs(step) * abs(slope) > 100.0 * nudge:  # or the difference is mostly rounding
                slope = (again.margin - margin) / step
            margin = again.margin
            if slope * first_slope <= 0.0:
                return
        # Closing in on a flat spot, as a cube has at zero.
        if 0.0 < abs(again.slope[bench.steepest]) < 0.02 * abs(first_slope):
            bench.findings.note_untested(decision.site, bench.weights)

    def find_again(self, decision: Decision) -> Decision:
        """The decision at the same site that the last replay came closest to flipping."""
        replayed = self.replays.replayed
        best = replayed.decisions[0]
        if replayed.decided == 0:
            best.site = -1
        for i in range(replayed.decided):
            other = replayed.decisions[i]
            is_closer = best.site != decision.site or abs(other.margin) < abs(best.margin)
            if other.site == decision.site and is_closer:
                best = other
        return best

    def tie(self, decision: Decision) -> None:
        """The margin is exactly zero. If the two sides differ, there is no derivative."""
        bench = self.bench
        if bench.takes(TIE, decision.site, 1.0) > 0.0:
            nudge = 0.01 * NUDGE * bench.settings.scales[bench.steepest]
            nudge += 8e-15 * (decision.size + bench.time) / abs(bench.weights[bench.steepest])
            self.slid_pair(TIE, decision.site, 0.0, nudge)

    def slid(self, world: Copyable, distance: float, row: list[float]) -> float:
        """Live the instant with the parameter slid, and return the time of it."""
        world.copy_from(self.replays.before)
        self.bench.slide(world, distance)
        self.replays.live(world, self.replays.replayed, -1, 0.0, row)
        return world.now

    def slid_pair(self, kind: int, site: int, distance: float, nudge: float) -> None:
        bench, pair = self.bench, self.bench.pair
        later = self.slid(pair.a, distance + nudge, pair.a_row)
        apart = abs(later - self.slid(pair.b, distance - nudge, pair.b_row))
        apart += abs(nudge * bench.weights[bench.steepest]) if kind == TIE else 0.0
        noise = bench.nudge() + apart + bench.slide_error(distance)
        bench.compare(kind, site, self.replays.before.fired, apart + 100.0 * abs(nudge), noise)
