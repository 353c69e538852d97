"""The error in space: what a high order costs, and what -space_error and -accuracy cost and deliver."""
import dataclasses
import pathlib
import re
import shlex

import numpy as np

from programs import Machine, Result, State, grid, table

ROUNDS = 3


def own(name: str) -> str:
    return "-model " + shlex.quote(str(pathlib.Path(__file__).resolve().with_name(name + ".yaml")))


SPIRAL = "-model fitzhugh-nagumo -ts_max_time 20"

# What kind of problem it is, its options, and its points along each axis
ORDER_CASES = (
    ("`fisher`, walls", "-model fisher", (20001,)),
    ("`spots`, periodic", own("spots"), (256, 256)),
    ("`brusselator`, periodic", "-model brusselator", (256, 256)),
    ("`fitzhugh-nagumo` to t = 5, walls", "-model fitzhugh-nagumo -ts_max_time 5", (257, 257)),
    ("`driven`, moving walls", "-model driven", (257, 257)),
    ("`patchy`, walls and varying diffusion", own("patchy"), (257, 257)),
    ("`brusselator-3d`, periodic", own("brusselator-3d") + " -ts_max_time 1", (48, 48, 48)),
)


def interleaved(machine: Machine, runs: list[str]) -> list[Result]:
    """The fastest of several rounds, each of which makes all the runs, so that a slow spell of the machine meets them alike"""
    rounds = [[machine.solve("heat", options) for options in runs] for _ in range(1 if machine.short else ROUNDS)]
    return [min((results[i] for results in rounds), key=lambda result: result.seconds) for i in range(len(runs))]


def orders(machine: Machine) -> str:
    rows = []
    for name, options, points in ORDER_CASES:
        points = tuple(count // 2 for count in points) if machine.short else points
        low, *high = interleaved(machine, [f"{options} {grid(*points)} -space_order {order}" for order in (2, 8, 16)])
        rows.append([name, " × ".join(map(str, points)),
                     *(f"{run.nonlinear_iterations / run.steps / (low.nonlinear_iterations / low.steps):.2f}" for run in high),
                     *(f"{run.seconds / run.steps / (low.seconds / low.steps):.2f}" for run in high)])
    return table(["over order 2", "grid", "iterations a step, order 8", "order 16", "time a step, order 8", "order 16"], rows)


@dataclasses.dataclass(frozen=True)
class Target:
    name: str
    options: str
    periodic: bool
    accuracy: float
    by_hand: tuple[int, int, float]  # the fastest order, points and tolerance that a search with the reference at hand found
    reference: tuple[int, int, float]


TARGETS = (
    Target("`spots`", own("spots"), True, 1e-2, (16, 96, 3e-4), (16, 288, 1e-9)),
    Target("`spots`", own("spots"), True, 1e-4, (16, 152, 1.5e-6), (16, 288, 1e-9)),
    Target("`fitzhugh-nagumo` to t = 20", SPIRAL, False, 1e-3, (16, 169, 1.5e-4), (16, 385, 1e-7)),
    Target("`hot-spot`", "-model hot-spot", False, 1e-3, (8, 45, 1e-6), (8, 257, 1e-9)),
)


def choose(order: int, points: int, tolerance: float) -> str:
    return f" -space_order {order} {grid(points, points)} -ts_rtol {tolerance} -atol_share {tolerance / 10}"


def interpolation(source: int, target: int, periodic: bool, width: int = 12) -> State:
    """The matrix of Lagrange's polynomials from one uniform axis to another"""
    matrix = np.zeros((target, source))
    for row, place in enumerate(np.arange(target) * source / target if periodic else np.linspace(0, source - 1, target)):
        first = int(place) + 1 - width // 2
        nodes = (first if periodic else min(max(first, 0), source - width)) + np.arange(width)
        matrix[row, nodes % source] = [np.prod((place - nodes[nodes != node]) / (node - nodes[nodes != node])) for node in nodes]
    return matrix


def fields(result: Result) -> State:
    """Indexed [species, y, x]"""
    points = int(re.findall(r"species on (\d+)", result.printed)[-1])
    return np.moveaxis(result.state.reshape(points, points, -1), -1, 0)


def relative_error(result: Result, reference: Result, periodic: bool) -> float:
    found, exact = fields(result), fields(reference)
    matrix = interpolation(exact.shape[-1], found.shape[-1], periodic)
    return float((abs(matrix @ exact @ matrix.T - found).max((1, 2)) / abs(exact).max((1, 2))).max())


def trial_seconds(result: Result) -> float:
    return float(re.findall(r"([\d.]+) s in trial runs", result.printed)[0])


def accuracy(machine: Machine) -> str:
    rows = []
    for target in TARGETS[:1] if machine.short else TARGETS:
        reference = machine.solve("rd2d", target.options + choose(*target.reference))
        by_hand, searched = interleaved(machine, [target.options + choose(*target.by_hand), f"{target.options} -accuracy {target.accuracy}"])
        errors = (f"{relative_error(run, reference, target.periodic):.1e}" for run in (searched, by_hand))
        seconds = searched.seconds + trial_seconds(searched)
        rows.append([target.name, f"{target.accuracy:.0e}", *errors, f"{seconds:.2f}", f"{by_hand.seconds:.2f}", f"{seconds / by_hand.seconds:.1f}"])
    return table(["problem", "`-accuracy`", "its error", "error by hand", "its time, s", "by hand, s", "times as long"], rows)
