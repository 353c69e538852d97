"""The time to an error against the PDE, with each solver at its own best grid, order and step."""
import hashlib
import json
import math
import pathlib
import sys

import numpy as np

from pde_cases import ITSFO, PEERS, PROBLEMS, TUNED, Problem, Setting
from pde_error import Solution, largest_error
from programs import Failed, Machine, Result, grid, table

ROUNDS = 5
PATIENCE = 4  # seconds, after which a solver makes no more rounds
REFERENCE_SHARE = 0.05  # of the least target, by which a reference and its check may differ
SHORT = (("spots", 1e-4), ("driven", 1e-4))


def solve(machine: Machine, problem: Problem, setting: Setting, limit: float = 3600) -> tuple[Result, Solution]:
    """Options that name a -solver are those of pde_peer"""
    (points, options), box = setting, problem.box
    if "-solver" in options.split():
        result = machine.solve("pde_peer", f"-model {problem.name} -points {points} {options}", limit=limit)
        axis = json.loads(result.printed.splitlines()[-1])
        places = axis["first"] + axis["spacing"] * np.arange(points)
    else:
        result = machine.solve(f"rd{box.dimension}d", f"{problem.options} {grid(*[points] * box.dimension)} {options}", limit=limit)
        places = np.linspace(box.lower, box.upper, points, endpoint=box.low != "periodic")
    return result, Solution(places, np.moveaxis(result.state.reshape(*[points] * box.dimension, -1), -1, 0))


def reference(machine: Machine, problem: Problem, target: float) -> Solution:
    """A peer's solution, which is kept for as long as its settings and the peer's equations stay"""
    models = (pathlib.Path(__file__).parent / "pde" / "models.c").read_text()
    key = hashlib.sha256(f"{problem.reference} {problem.check} {''.join(models.split())}".encode()).hexdigest()[:8]
    file = machine.build / "references" / f"pde-{problem.name}-{key}.npz"
    if not file.exists():
        print(f"{problem.name}: computing the reference", file=sys.stderr)
        fine, other = (solve(machine, problem, setting)[1] for setting in (problem.reference, problem.check))
        file.parent.mkdir(exist_ok=True)
        np.savez(file.with_suffix(".part.npz"), places=fine.places, fields=fine.fields, doubt=largest_error(problem.box, other, fine))
        file.with_suffix(".part.npz").rename(file)
    with np.load(file) as kept:
        print(f"{problem.name}: the reference and its check differ by {kept['doubt']:.1e}", file=sys.stderr)
        if not kept["doubt"] <= REFERENCE_SHARE * target:
            raise Failed(f"{problem.name}: the reference is too poor for an error of {target:.0e}")
        return Solution(kept["places"], kept["fields"])


def contests(machine: Machine) -> list[tuple[str, float]]:
    return list(SHORT if machine.short else TUNED)


def references(machine: Machine) -> list[Solution]:
    return [reference(machine, PROBLEMS[name], target) for name, target in contests(machine)]


def measure(machine: Machine, problem: Problem, target: float, solver: str, exact: Solution) -> float:
    """The seconds of one run, which must reach the target"""
    setting = TUNED[problem.name, target][solver]
    result, solution = solve(machine, problem, setting)
    error = largest_error(problem.box, solution, exact)
    counts = {name: value for name, value in vars(result).items() if name not in ("state", "printed")}
    with open(machine.folder / "runs.jsonl", "a") as log:
        print(json.dumps({"study": f"{problem.name} to {target:.0e}", "solver": solver, "error": error, **counts, "setting": setting}), file=log)
    if not error <= target:
        raise Failed(f"{problem.name}, {solver}: the error is {error:.2e}, above {target:.0e}. pde_search.py finds new settings.")
    return result.seconds


def figure(value: float) -> str:
    """To two digits"""
    rounded = float(f"{value:.2g}")
    return f"{rounded:.{max(1 - math.floor(math.log10(rounded)), 0)}f}"


def race(machine: Machine) -> str:
    rows = []
    for (name, target), exact in zip(contests(machine), references(machine)):
        times: dict[str, list[float]] = {solver: [] for solver in TUNED[name, target]}
        for _ in range(1 if machine.short else ROUNDS):  # each makes all the runs, so that a slow spell of the machine meets them alike
            for solver in (solver for solver in times if sum(times[solver]) < PATIENCE):
                times[solver].append(measure(machine, PROBLEMS[name], target, solver, exact))
        seconds = {solver: min(values) for solver, values in times.items()}
        default, best = seconds[ITSFO[0]], min(seconds[solver] for solver in ITSFO if solver in seconds)
        rival = min(seconds[peer] for peer in PEERS if peer in seconds)
        rows.append([f"`{name}`", f"{target:.0e}", figure(best), *(figure(seconds[peer] / best) if peer in seconds else "–" for peer in PEERS),
                     f"**{figure(rival / best)}**", figure(rival / default)])
    return table(["problem", "error", "itsfo, s", *PEERS, "best peer", "the same, default method"], rows)
