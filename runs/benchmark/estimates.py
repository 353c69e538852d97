"""The benchmark's arithmetic: times at equal error, their ratios, and the model of weak scaling."""
import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple


class Point(NamedTuple):
    """One finished run"""
    tolerance: float
    error: float
    seconds: float


class Range(NamedTuple):
    """What is known of a positive quantity. The ends are equal if it was measured, and 0 or infinite where there is no bound."""
    low: float = 0
    high: float = math.inf

    def over(self, other: "Range") -> "Range":
        return Range(self.low / other.high, self.high / other.low if other.low else math.inf)

    def __str__(self) -> str:
        if self.low == self.high:
            return figure(self.low)
        if self.high == math.inf:
            return "> " + figure(self.low) if self.low else "–"
        return f"{figure(self.low)} to {figure(self.high)}" if self.low else "< " + figure(self.high)


def figure(value: float) -> str:
    """Two digits, or all before the decimal point"""
    return f"{value:.0f}" if value >= 9.95 else f"{value:#.2g}"


def least(ranges: Iterable[Range]) -> Range:
    """The smallest of several quantities"""
    known = list(ranges) or [Range()]
    return Range(min(each.low for each in known), min(each.high for each in known))


def neighbours(points: Sequence[Point], error: float) -> tuple[Point | None, Point | None]:
    """The runs on either side of an error, the less accurate first. A run counts only if no other was both faster and more accurate."""
    front = [p for p in points if not any(q.seconds < p.seconds and q.error <= p.error for q in points)]
    coarse = max((p for p in front if p.error > error), key=lambda p: p.seconds, default=None)
    fine = min((p for p in front if p.error <= error), key=lambda p: p.seconds, default=None)
    return coarse, fine


def time_at(points: Sequence[Point], error: float) -> Range:
    """The time to reach an error, on the straight line in logarithms between the runs on either side; never extrapolated"""
    coarse, fine = neighbours(points, error)
    if fine and not coarse and any(p.error > error for p in points):
        return Range(fine.seconds, fine.seconds)  # the less accurate runs saved no time
    if coarse is None or fine is None:
        return Range(coarse.seconds if coarse else 0, fine.seconds if fine else math.inf)
    share = math.log(coarse.error / error) / math.log(coarse.error / fine.error)
    seconds = coarse.seconds * math.pow(fine.seconds / coarse.seconds, share)
    return Range(seconds, seconds)


def aim(points: Sequence[Point], error: float) -> Point:
    """A guess at the run that gives an error, from the run nearest to it. It plans runs, and enters no result."""
    loosest, tightest = max(points), min(points)
    nearest = min(points, key=lambda p: abs(math.log(p.error / error)))
    if all(p.error > error for p in points):
        nearest = tightest
    elif all(p.error < error for p in points):
        nearest = loosest
    slope, cost = 0.9, 0.17  # error ~ tolerance^slope and time ~ tolerance^-cost, until two runs tell better
    if loosest.tolerance >= 10 * tightest.tolerance:
        span = math.log(loosest.tolerance / tightest.tolerance)
        slope = min(max(math.log(loosest.error / tightest.error) / span, 0.6), 1.2)
        cost = min(max(math.log(tightest.seconds / loosest.seconds) / span, 0.1), 0.35)
    factor = math.pow(error / nearest.error, 1 / slope)
    return Point(nearest.tolerance * factor, error, nearest.seconds * math.pow(factor, -cost))


class Traffic(NamedTuple):
    """What the busiest rank asks of MPI"""
    messages: float
    message_bytes: float
    rounds: float
    reductions: float
    reduction_bytes: float
    background_reductions: float = 0  # of one number each, which run while a whole cycle does


class Network(NamedTuple):
    latency: float  # seconds for a round of messages
    bandwidth: float  # bytes a second, for each rank


def traffic_on(ranks: int, counted: Mapping[int, Traffic]) -> Traffic:
    """Each count fitted as a + b log(ranks), b >= 0: a grid that grows with the ranks gains multigrid levels at that rate"""
    logarithms = [math.log2(each) for each in counted]

    def fitted(counts: Sequence[float]) -> float:
        slope = max(statistics.linear_regression(logarithms, counts).slope, 0)
        return statistics.mean(counts) + slope * (math.log2(ranks) - statistics.mean(logarithms))

    return Traffic(*map(fitted, zip(*counted.values())))


def waiting_times(traffic: Traffic, ranks: int, network: Network) -> tuple[float, float]:
    """Seconds in messages and in reductions, with no overlap. A reduction is a reduce-scatter and an all-gather, each of log2(ranks) rounds."""
    return (traffic.rounds * network.latency + traffic.message_bytes / network.bandwidth,
            2 * (math.log2(ranks) * traffic.reductions * network.latency + traffic.reduction_bytes / network.bandwidth))
