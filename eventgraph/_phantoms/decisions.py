"""Decisions made within an instant: comparisons, and discrete draws. Kernel code."""

import math

from .._numbers import notes, variates
from .._numbers.notes import Decision
from .bench import NEAR, NUDGE, WIDE, Bench, kernel
from .findings import NEAR_THRESHOLD, OUTCOME, THRESHOLD, TIE
from .interface import SITES, Copyable
from .replays import Replays


class Decisions:
    bench: Bench
    replays: Replays
    # The values of the draw at hand that would lead to the decision at hand.
    low: float
    high: float

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.replays = Replays(bench.settings, bench.world)

    def live(self, is_chosen: bool) -> None:
        """Fire the real world's next instant. If it is chosen, try its decisions' other ways."""
        bench, replays = self.bench, self.replays
        replays.instant += 1
        if is_chosen and bench.settings.may_decide:
            replays.before.copy_from(bench.world)
        replays.live(bench.world, replays.notes, -1, 0.0, replays.row)
        for index in range(replays.notes.decided):
            decision = replays.notes.decisions[index]
            reach = self.take_slope(decision)
            if reach == 0.0:
                continue
            if decision.kind == notes.OUTCOME:
                if is_chosen:
                    self.other_outcome(decision, reach)
            elif bench.boundaries.is_new(decision.margin, decision.slope) and is_chosen:
                self.threshold(index, reach)

    def take_slope(self, decision: Decision) -> float:
        bench = self.bench
        for lane in range(bench.settings.lanes):
            bench.weights[lane] = decision.slope[lane]
        return bench.reach(1e-3 - bench.time if decision.kind == notes.OUTCOME else decision.size)

    def part(self, draw: int, in_a: float, in_b: float) -> None:
        """Have the phantoms live the instant with these values for a draw."""
        pair, replays = self.bench.pair, self.replays
        pair.copy_from(replays.before)
        replays.live(pair.a, replays.replayed, draw, in_a, pair.a_row)
        replays.live(pair.b, replays.replayed, draw, in_b, pair.b_row)

    def other_outcome(self, decision: Decision, reach: float) -> None:
        bench = self.bench
        chance = bench.takes(OUTCOME, decision.site, reach)
        if chance > 0.0:
            bench.scale_weights(1.0 / chance)
            draw = decision.draws - 1
            self.part(draw, decision.margin, self.replays.notes.draws[draw].value)
            bench.compare(OUTCOME, decision.site, self.replays.before.fired, 0.0, 0.0)

    def threshold(self, index: int, reach: float) -> None:
        decision, findings = self.replays.notes.decisions[index], self.bench.findings
        if abs(decision.margin) <= self.replays.rounding(index):
            self.tie(decision)
            return
        findings.margin_sums[decision.site % SITES] += min(abs(decision.margin), 1e300)
        findings.margin_counts[decision.site % SITES] += 1.0
        draw = self.replays.draw_behind(index)
        if draw >= 0:
            self.critical_draw(index, draw, reach)
        elif abs(decision.margin) < WIDE * reach:
            self.near_miss(decision, reach)

    def critical_draw(self, index: int, number: int, reach: float) -> None:
        """The margin is linear in a draw of this instant, whose density gives the weight."""
        bench, replays = self.bench, self.replays
        decision, draw = replays.notes.decisions[index], replays.notes.draws[number]
        slopes = replays.probe(number).slopes
        critical = draw.value - decision.margin / slopes[index]
        scale = max(abs(critical), 0.01)
        self.low, self.high = -math.inf, math.inf
        for i in range(index):
            self.confine(i, draw.value, slopes[i])
        share = 1.0
        if decision.kind == notes.STEP:
            # A step is found from the values on either side of it.
            share = 0.5
            if decision.margin > 0.0:
                self.confine(index + 1, draw.value, slopes[index + 1])
        if not self.low + 1e-6 * scale < critical < self.high - 1e-6 * scale:
            return  # out of reach, or an earlier decision's boundary
        if decision.kind == notes.STEP:
            self.confine(index, draw.value, slopes[index])
        family, a, b = draw.family, draw.a, draw.b
        likelihood = variates.survival(family, a, b, self.low) - variates.survival(
            family, a, b, self.high
        )
        density = share * variates.density(family, a, b, critical) / abs(slopes[index])
        chance = bench.takes(THRESHOLD, decision.site, density * reach / max(likelihood, 1e-300))
        if chance == 0.0:
            return
        near = critical + (1e-7 * scale if draw.value > critical else -1e-7 * scale)
        replays.replay(number, near)
        if replays.agreed() <= index:
            bench.findings.note_untested(decision.site, bench.weights)
            return
        critical = near - replays.replayed.decisions[index].margin / slopes[index]
        self.take_slope(replays.replayed.decisions[index])
        bench.scale_weights(density / (likelihood * chance))
        nudge = NUDGE * scale * abs(slopes[index]) + 4.0 * replays.rounding(index)
        self.part(number, critical + nudge / slopes[index], critical - nudge / slopes[index])
        bench.compare(THRESHOLD, decision.site, replays.before.fired, nudge, bench.nudge())

    def confine(self, index: int, z: float, slope: float) -> None:
        decision = self.replays.notes.decisions[index]
        if slope != 0.0 and decision.kind in (notes.COMPARISON, notes.STEP):
            flip = z - decision.margin / slope
            if flip < z:
                self.low = max(self.low, flip)
            else:
                self.high = min(self.high, flip)

    def near_miss(self, decision: Decision, reach: float) -> None:
        bench, replays = self.bench, self.replays
        window = bench.window(replays.before, reach)
        typical = bench.settings.margins[decision.site % SITES]
        window = min(window, 2.0 * NEAR * typical) if typical > 0.0 else window
        if abs(decision.margin) >= window:
            return
        chance = bench.takes(NEAR_THRESHOLD, decision.site, reach / window)
        if chance == 0.0:
            return
        slope = bench.weights[bench.steepest]
        nudge = 1e-3 * NUDGE * reach + 4e-15 * (decision.size + bench.time)
        distance, margin = 0.0, decision.margin
        for _ in range(6):
            distance -= margin / slope
            self.slid(replays.scratch, distance, replays.row)
            again = self.find_again(decision)
            if again.site != decision.site or again.slope[bench.steepest] == 0.0:
                return
            margin, slope = again.margin, again.slope[bench.steepest]
            if abs(margin) < 0.5 * nudge:
                bench.scale_weights(0.5 * kernel(decision.margin, window) / chance)
                self.slid_pair(NEAR_THRESHOLD, decision.site, distance, nudge / slope)
                return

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
        self.bench.slide(world, distance, True)
        self.replays.live(world, self.replays.replayed, -1, 0.0, row)
        return world.now

    def slid_pair(self, kind: int, site: int, distance: float, nudge: float) -> None:
        bench, pair = self.bench, self.bench.pair
        later = self.slid(pair.a, distance + nudge, pair.a_row)
        apart = abs(later - self.slid(pair.b, distance - nudge, pair.b_row))
        apart += abs(nudge * bench.weights[bench.steepest]) if kind == TIE else 0.0
        noise = bench.nudge() + apart + bench.slide_error(distance)
        bench.compare(kind, site, self.replays.before.fired, apart + 100.0 * abs(nudge), noise)
