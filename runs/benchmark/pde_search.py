"""Finds settings for pde_cases.py: on each grid and for each line of options, the loosest steps that reach an error, and their time.

In the options {tolerance} or {steps} marks what is searched, and a word such as 8,12,16 lists alternatives. For example:

    pde_search.py spots 1e-4 --points 144 160 -- '-space_order 12,16 -ts_rtol {tolerance} -atol_share {tolerance}'
"""
import argparse
import itertools
import math
import pathlib

from pde_cases import PROBLEMS, Problem, Setting
from pde_error import Solution, largest_error
from pde_race import reference, solve
from programs import Failed, Machine

MARGIN = 0.95  # of the target, which leaves room for another machine's rounding
MOST_RUNS = 12


def loosest(machine: Machine, problem: Problem, exact: Solution, target: float, template: Setting, start: float,
            limit: float) -> tuple[float, Setting, float] | None:
    """The looseness, setting and error. Looseness is a tolerance, or steps to the power -4, so that the error is about proportional to it."""
    passed, failed, found, looseness, last_error = 0.0, math.inf, None, start, math.inf
    for _ in range(MOST_RUNS):
        setting = template[0], template[1].format(tolerance=f"{looseness:.1e}", steps=round(looseness**-0.25))
        try:
            error = largest_error(problem.box, solve(machine, problem, setting, limit=limit)[1], exact)
        except Failed as failure:
            if "stopped after" in str(failure) and failed < math.inf:
                break
            error = math.inf
        if error <= MARGIN * target:
            passed, found = looseness, (looseness, setting, error)
        else:
            if not passed and 0.9 < error / last_error < 1.1 and error < 100 * target:  # the error of the grid
                break
            failed, last_error = looseness, error
        if failed < 1.3 * passed or passed > 0.1:
            break
        factor = MARGIN * target / error
        looseness = math.sqrt(passed * failed) if 0 < passed * failed < math.inf else \
            looseness * (min(max(factor, 2), 30) if passed else max(min(factor, 0.3), 0.05))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problem", choices=PROBLEMS)
    parser.add_argument("error", type=float)
    parser.add_argument("options", nargs="+")
    parser.add_argument("--points", type=int, nargs="+", required=True)
    parser.add_argument("--tolerance", type=float, default=1e-6, help="the first to try")
    parser.add_argument("--steps", type=int, default=100, help="likewise")
    parser.add_argument("--cap", type=float, default=60, metavar="SECONDS", help="of a run")
    parser.add_argument("--rounds", type=int, default=3, help="of the timing")
    parser.add_argument("--build", type=pathlib.Path, default=pathlib.Path(__file__).resolve().parents[2] / "build")
    arguments = parser.parse_args()
    machine = Machine(arguments.build.resolve(), arguments.build.resolve() / "benchmark", "", short=False, busy=False)
    machine.folder.mkdir(exist_ok=True)
    problem = PROBLEMS[arguments.problem]
    exact = reference(machine, problem, arguments.error)
    for line in arguments.options:
        start = arguments.steps**-4.0 if "{steps}" in line else arguments.tolerance
        for words, points in itertools.product(itertools.product(*(word.split(",") for word in line.split())), arguments.points):
            found = loosest(machine, problem, exact, arguments.error, (points, " ".join(words)), start, arguments.cap)
            if not found:
                print(f"not reached: {points, ' '.join(words)}", flush=True)
                continue
            start, setting, error = found
            best = min((solve(machine, problem, setting)[0] for _ in range(arguments.rounds)), key=lambda result: result.seconds)
            print(f"{best.seconds:.4f} s, {best.steps} steps, error {error:.1e}: {setting}", flush=True)


if __name__ == "__main__":
    main()
