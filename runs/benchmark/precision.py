"""Work and precision: runs each solver until it brackets the target errors, and compares the times there."""
import dataclasses
import hashlib
import json
import math
import pathlib
import sys
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from cases import ASSEMBLED, MATRIX_FREE, ON_MULTIGRID, PLUG_IN, TUNED, Problem
from estimates import Point, Range, aim, least, neighbours, time_at
from programs import Failed, Machine, State, table

ERRORS = (1e-5, 1e-7)
FIRST_TOLERANCE = 1e-6
TIGHTEST_TOLERANCE = 1e-13
MARGIN = 2.5  # a run aims this far to one side of a target error
WIDEST_GAP = 2000  # between the errors of two runs that bracket a target
CHEAP = 0.05  # runs that take less than this part of the cap fill the curve in
MOST_RUNS = 6
SLOW = (*MATRIX_FREE[1:], "imex", "rosw")  # far behind wherever runs are long, so a bound will do
SLOW_SHARE = 0.3  # of the cap


@dataclasses.dataclass
class Study:
    """Solvers on one problem and grid"""
    problem: Problem
    points: int
    solvers: Sequence[str]
    curves: dict[str, list[Point]] = dataclasses.field(default_factory=dict)

    def __str__(self) -> str:
        return self.problem.name + (f" {self.points}" + "²³"[self.problem.dimension - 2] if self.points else "")

    def time(self, solvers: Sequence[str], error: float) -> Range:
        """Of the fastest among them"""
        return least(time_at(self.curves[solver], error) for solver in solvers if solver in self.curves)


def plan(problem: Problem, short: bool) -> list[Study]:
    """The assembled solvers meet on a smaller grid, where their ratios are much the same at a quarter of the cost"""
    everything: tuple[str, ...] = TUNED + MATRIX_FREE + PLUG_IN + ASSEMBLED
    full, smaller, smallest = problem.points
    if short or not problem.dimension:
        grids = [(smallest, everything)]
    else:
        extra = {"brusselator": ("bdf",), "belousov-zhabotinsky": (ON_MULTIGRID,)}.get(problem.name, ())
        grids = [(full, (*TUNED, "CVODE", *MATRIX_FREE, *extra)), (smaller, TUNED + PLUG_IN + ASSEMBLED)]
    return [Study(problem, points, [solver for solver in solvers if solver not in problem.without]) for points, solvers in grids]


def reference(machine: Machine, study: Study) -> State:
    """The published state, or CVODE's in the plain program, which is kept for as long as the problem and that program's equations stay"""
    problem = study.problem
    if problem.published:
        return np.array(problem.published)
    models = (pathlib.Path(__file__).parent / "peer" / "models.c").read_text()
    key = hashlib.sha256(f"{problem.end} {problem.tight} {''.join(models.split())}".encode()).hexdigest()[:8]
    file = machine.build / "references" / f"{problem.name}-{study.points}-{key}.npy"
    if not file.exists():
        print(f"{study}: computing the reference", file=sys.stderr)
        result = machine.solve(*problem.command("CVODE", study.points, problem.tight, machine.build))
        file.parent.mkdir(exist_ok=True)
        np.save(file.with_suffix(".part.npy"), result.state)
        file.with_suffix(".part.npy").rename(file)
    return np.asarray(np.load(file))


def measure(machine: Machine, study: Study, solver: str, tolerance: float, exact: State, limit: float) -> Point:
    problem = study.problem
    program, options = problem.command(solver, study.points, tolerance, machine.build)
    result = machine.solve(program, options, limit=limit)
    error = float(np.max(np.abs(result.state - exact) / (problem.floor + np.abs(exact) if problem.floor else 1)))
    if not math.isfinite(error):
        raise Failed("the state is not finite")
    counts = {name: value for name, value in vars(result).items() if name not in ("state", "printed")}
    with open(machine.folder / "runs.jsonl", "a") as log:
        print(json.dumps({"study": str(study), "solver": solver, "error": error, **counts, "command": f"{program} {options}"}), file=log)
    print(f"{study}, {solver}: tolerance {tolerance:.1e}, error {error:.1e}, {result.seconds:.3g} s, {result.steps} steps, "
          f"{result.rejections} rejected, {result.linear_iterations} linear iterations", file=sys.stderr)
    return Point(tolerance, max(error, sys.float_info.epsilon), result.seconds)


def next_tolerance(points: Sequence[Point], cap: float) -> float | None:
    """Of the most useful run that should take less than the cap"""
    errors = sorted(point.error for point in points)
    goals = [(ERRORS[0] * MARGIN, math.inf)] if errors[-1] <= ERRORS[0] else []
    goals += [(target / MARGIN, cap) for target in reversed(ERRORS) if errors[0] > target]
    for fine, coarse in zip(errors, errors[1:]):
        if any(fine <= target < coarse for target in ERRORS) and coarse > 30 * fine:
            goals.append((math.sqrt(fine * coarse), cap if coarse > WIDEST_GAP * fine else cap * CHEAP))
    for error, most in goals:
        guess = aim(points, error)
        is_new = all(abs(math.log(guess.tolerance / point.tolerance)) > 0.3 for point in points)
        if is_new and guess.seconds < most and TIGHTEST_TOLERANCE < guess.tolerance < 0.1:
            return guess.tolerance
    return None


def sweep(machine: Machine, study: Study, solver: str, cap: float) -> None:
    """A run that is stopped has no known error, so it bounds nothing and is dropped"""
    exact = reference(machine, study)
    points = study.curves[solver] = []
    tolerance: float | None = FIRST_TOLERANCE
    while tolerance and len(points) < MOST_RUNS:
        try:
            points.append(measure(machine, study, solver, float(f"{tolerance:.3g}"), exact, (8 if machine.busy else 1.5) * cap + 3))
            tolerance = next_tolerance(points, cap * (SLOW_SHARE if solver in SLOW else 1))
        except Failed as failure:
            print(f"{study}, {solver}: tolerance {tolerance:.1e}: {failure}", file=sys.stderr)
            tolerance = 100 * tolerance if tolerance == FIRST_TOLERANCE else None


def repeat(machine: Machine, study: Study) -> None:
    """Makes each run that decides a time once more, well after the first, and keeps the faster: a machine's noise lasts for seconds"""
    exact = reference(machine, study)
    for solver, points in study.curves.items():
        for point in {point for error in ERRORS for point in neighbours(points, error) if point}:
            points[points.index(point)] = min(point, measure(machine, study, solver, point.tolerance, exact, 3600), key=lambda p: p.seconds)


# The heading, the peers, of which the fastest counts, and itsfo's two variants
COMPARISONS = (
    ("itsfo against CVODE", ("CVODE",), TUNED),
    ("itsfo against CVODE on multigrid", (ON_MULTIGRID,), TUNED),
    ("itsfo against assembled bdf", ("bdf",), TUNED),
    ("itsfo against bdf + rdmg", ("bdf + rdmg",), TUNED),
    ("itsfo against the best of arkimex, imex and rosw + rdmg", MATRIX_FREE[1:], TUNED),
    ("plug-in against CVODE", ("CVODE",), PLUG_IN),
    ("plug-in against bdf", ("bdf",), PLUG_IN),
    ("plug-in against the best of arkimex, imex and rosw", ASSEMBLED[2:], PLUG_IN),
)


def compared(studies: Sequence[Study], peers: Sequence[str], ours: Sequence[str]) -> dict[str, Study]:
    """For each problem, the largest grid that has both"""
    largest: dict[str, Study] = {}
    for study in studies:
        if set(peers) & set(study.curves) and set(ours) & set(study.curves):
            largest.setdefault(study.problem.name, study)
    return largest


def overview(studies: Sequence[Study]) -> str:
    """At the larger error, for the comparisons that all these problems have"""
    names, rows = list(dict.fromkeys(study.problem.name for study in studies)), []
    for heading, peers, ours in COMPARISONS:
        largest = compared(studies, peers, ours)
        if largest and len(largest) == len(names):
            rows.append([heading, *("{} ({})".format(*(study.time(peers, ERRORS[0]).over(study.time([variant], ERRORS[0])) for variant in ours))
                                    for study in map(largest.__getitem__, names))])
    return table(["times as fast", *(f"`{name}`" for name in names)], rows)


def report(studies: Sequence[Study]) -> dict[str, str]:
    groups = {"on-grids": [study for study in studies if study.points], "without-grids": [study for study in studies if not study.points]}
    return {**{name: overview(group) for name, group in groups.items() if group}, "ratios": ratios(studies), "times": times(studies)}


def ratios(studies: Sequence[Study]) -> str:
    rows = []
    for heading, peers, ours in COMPARISONS:
        for index, study in enumerate(compared(studies, peers, ours).values()):
            rows.append([heading * (index == 0), study, *(study.time(peers, error).over(study.time([variant], error))
                                                          for error in ERRORS for variant in ours)])
    return table(["times as fast", "problem", *(f"{error:.0e}, `{variant}`" for error in ERRORS for variant in ("acc", "order5"))], rows)


def times(studies: Sequence[Study]) -> str:
    def cell(study: Study, solver: str) -> str:
        unit = Range(1, 1) if study.points else Range(1e-3, 1e-3)
        return " / ".join(str(study.time([solver], error).over(unit)) for error in ERRORS) if solver in study.curves else ""

    solvers = [solver for solver in TUNED + MATRIX_FREE + PLUG_IN + ASSEMBLED + (ON_MULTIGRID,) if any(solver in study.curves for study in studies)]
    return table(["seconds to " + " / ".join(f"{error:.0e}" for error in ERRORS), *solvers],
                 ([f"{study}{'' if study.points else ', ms'}", *(cell(study, solver) for solver in solvers)] for study in studies if study.curves))


def draw(studies: Sequence[Study], file: pathlib.Path) -> None:
    """A colour for each method; solid lines on the matrix-free kernels, dashed ones in the assembled program"""
    colours = {"acc": "#e69f00", "order5": "#d55e00", "CVODE": "black", "bdf": "#0072b2", "arkimex": "#009e73", "imex": "#56b4e9", "rosw": "#cc79a7"}
    shown = [study for study in studies if any(study.curves.values())]
    if not shown:
        return
    columns = min(len(shown), 3 if len(shown) != 4 else 2)
    rows = -(-len(shown) // columns)
    figure = Figure(figsize=(3.3 * columns + 1.7, 3 * rows + 0.3), layout="constrained")
    lines = {}
    for index, study in enumerate(shown):
        axes = figure.add_subplot(rows, columns, index + 1, title=str(study), xlabel="seconds", ylabel="error", xscale="log", yscale="log")
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
        for error in ERRORS:
            axes.axhline(error, color="0.85", zorder=0)
        for solver, points in study.curves.items():
            colour = "0.6" if solver == ON_MULTIGRID else next(colours[word] for word in solver.split() if word in colours)
            lines[solver], = axes.plot([p.seconds for p in sorted(points)], [p.error for p in sorted(points)],
                                       "o-" if solver in TUNED + MATRIX_FREE else "s--", color=colour, markersize=3.5, linewidth=1.2)
        left, right = axes.get_xlim()
        axes.set_xlim(10 ** math.floor(math.log10(left)), 10 ** math.ceil(math.log10(right)))
    figure.get_layout_engine().set(rect=(0, 0, 1 - 1.7 / figure.get_figwidth(), 1))
    figure.legend(lines.values(), lines.keys(), loc="center right", frameon=False, fontsize="small")
    figure.savefig(file, dpi=90)
