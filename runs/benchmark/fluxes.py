"""Models with general fluxes: whether their iterations stay flat as the grid grows, their memory, and races against bdf and an explicit method."""
import re

import numpy as np

import memory
from cases import MULTIGRID, NEWTON, PETSC_STEPS
from estimates import figure
from programs import Failed, Machine, Result, State, grid, table
from space import interleaved, own

CHEMOTAXIS = "-model keller-segel -ts_max_time 20 -space_order 2"
PROBLEMS = {
    "`nonlinear-diffusion`": own("nonlinear-diffusion"),
    "`keller-segel` to t = 20": CHEMOTAXIS,
    "`cahn-hilliard` to t = 10": "-model cahn-hilliard -ts_max_time 10 -space_order 2",
    **{f"`swirl`, Péclet {number}": own("swirl") + f" -param peclet={number}" for number in (0.1, 1, 10, 100)},
}
ERROR = 1e-4

BDF = f"-ts_type bdf -ts_bdf_order 5 {PETSC_STEPS} -snes_rtol 1e-2 {NEWTON}"
KRYLOV = " -ksp_type gmres -ksp_rtol 1e-2 -snes_type ksponly"
ON_LEVELS = MULTIGRID.format(levels=4)
PRECONDITIONERS = {"ILU and GMRES": "-pc_type ilu" + KRYLOV, "multigrid": ON_LEVELS, "multigrid and GMRES": ON_LEVELS + KRYLOV,
                   "multigrid on ILU": ON_LEVELS + " -mg_levels_pc_type ilu", "LU": "-pc_type lu", "LU and GMRES": "-pc_type lu" + KRYLOV}


def cycles(result: Result) -> int:
    """With those of GMRES and of the trials"""
    return sum(map(int, re.findall(r"^(?:RDMGCycle|RDMGCorrect) +(\d+)", result.printed, re.M)))


def flux_sizes(machine: Machine) -> str:
    sizes, rows = (33, 65) if machine.short else (129, 257, 513, 1025), []
    for name, options in PROBLEMS.items():
        runs = [machine.solve("rd2d", f"{options} {grid(n, n)} -ts_rtol 1e-5 -log_view") for n in sizes]
        rows.append([name, *(f"{run.nonlinear_iterations / stages:.1f}, {cycles(run) / stages:.1f}"
                             for run in runs for stages in [2 * (run.steps + run.rejections)])])
    return table(["Newton iterations and cycles a stage", *(f"{n}²" for n in sizes)], rows)


def flux_memory(machine: Machine) -> str:
    points, rows = 257 if machine.short else 1025, []
    launch = ["python3", "-c", memory.MEASURE, str(machine.build / "rd2d")]
    for name, options in list(PROBLEMS.items())[1:3]:
        start_up, peak = (memory.peak(launch, f"{options} {grid(n, n)} -ts_max_steps 8 -output none", machine.folder) for n in (17, points))
        rows.append([name.split()[0], f"{points}²", f"{(peak - start_up) * 2**20 / (2 * points**2):.0f}"])
    return table(["two species", "grid", "bytes an unknown"], rows)


def time_to_error(machine: Machine, options: str, exact: State, species: int) -> float:
    """Between the two tolerances whose errors enclose ERROR, or the time at the loosest"""
    seconds, errors, exact = [], [], exact.reshape(-1, species)
    for exponent in range(3, 10):
        result = machine.solve("rd2d", f"{options} -ts_rtol 1e-{exponent}")
        seconds.append(result.seconds)
        errors.append((abs(result.state.reshape(exact.shape) - exact).max(0) / abs(exact).max(0)).max())
        if errors[-1] <= ERROR:
            return float(np.exp(np.interp(np.log(ERROR), np.log(errors[:-3:-1]), np.log(seconds[:-3:-1]))))
    raise Failed(f"{options}: no tolerance gives an error of {ERROR}")


def best_preconditioner(machine: Machine, options: str) -> str:
    seconds: dict[str, float] = {}
    for name, preconditioner in PRECONDITIONERS.items():
        try:
            limit = 1 + min(seconds.values(), default=120)
            seconds[name] = machine.solve("rd2d", f"{options} {BDF} {preconditioner} -ts_rtol 1e-4", limit=limit).seconds
        except Failed:
            continue
    if not seconds:
        raise Failed(f"{options}: bdf fails with each preconditioner")
    return min(seconds, key=seconds.__getitem__)


def flux_race(machine: Machine) -> str:
    points, rows = 65 if machine.short else 193, []
    for name, model in PROBLEMS.items():
        options = f"{model} {grid(points, points)}"
        exact, best = machine.solve("rd2d", options + " -ts_rtol 1e-8").state, best_preconditioner(machine, options)
        ours, bdf = (time_to_error(machine, options + solver, exact, exact.size // points**2) for solver in ("", f" {BDF} {PRECONDITIONERS[best]}"))
        rows.append([name, f"{ours:.2f}", f"{bdf:.2f}", best, f"{bdf / ours:.1f}"])
    return table([f"on {points}²", "itsfo, s", "`bdf`, s", "its best preconditioner", "times as long"], rows)


def explicit(machine: Machine) -> str:
    """At the same tolerance, since at a shock the error in space is far above that in time"""
    rows = []
    for name, options in (("`detonation`", "-model detonation"), ("`jin-xin`, ε = 1e-2", "-model jin-xin -param eps=1e-2"),
                          ("`jin-xin`, ε = 1e-6", "-model jin-xin -param eps=1e-6"), ("`swirl`, Péclet 100", own("swirl") + " -param peclet=100"),
                          ("`swirl`, Péclet 0.1", own("swirl") + " -param peclet=0.1")):
        ours, theirs = interleaved(machine, [f"{options} -ts_rtol 1e-4 {method}" for method in ("", "-ts_type rk -ts_rk_type 3bs")])
        rows.append([name, ours.steps, theirs.steps, figure(theirs.seconds / ours.seconds)])
    return table(["", "steps of itsfo", "steps of `rk`", "`rk` takes times as long"], rows)
