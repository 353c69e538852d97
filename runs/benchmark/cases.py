"""The problems, and each solver's options on them."""
import dataclasses
import math
import pathlib
import shlex
from collections.abc import Mapping

from programs import grid

# On the matrix-free kernels: itsfo's default path, and PETSc's types with the same multigrid as their PC
TUNED = ("itsfo acc", "itsfo order5")
MATRIX_FREE = ("bdf + rdmg", "arkimex + rdmg", "imex + rdmg", "rosw + rdmg")
# In the plain assembled program, all with the problem's preconditioner
PLUG_IN = ("plug-in acc", "plug-in order5")
ASSEMBLED = ("CVODE", "bdf", "arkimex", "imex", "rosw")

# For a problem whose fastest preconditioner is another
ON_MULTIGRID = "CVODE + mg"

# One application of the preconditioner in each Newton iteration, as CVODE and itsfo use it, beat a Krylov method for most types
NEWTON = "-ksp_type preonly -snes_linesearch_type basic -snes_stol 1e-14 -snes_lag_jacobian 10 -snes_lag_jacobian_persists"
METHODS = {
    "acc": "-ts_type itsfo -itsfo_C acc",
    "order5": "-ts_type itsfo -itsfo_C order5",
    "CVODE": "-cvode",
    "bdf": "-ts_type bdf -ts_bdf_order 5",
    "arkimex": "-ts_type arkimex -ts_arkimex_type 4",
    "imex": "-ts_type arkimex -ts_arkimex_type 4",
    "rosw": "-ts_type rosw",
}
# The fastest that a search found on grids. A one-step method starts each solve far from the solution, so the solve must tighten
# with the tolerance, or the error stops falling. In PETSc 3.18 rosw fails with a rediscretized multigrid.
STAGES = NEWTON + " -snes_rtol {newton:.1e}"
SOLVERS = {
    "bdf": NEWTON + " -snes_rtol 1e-2",
    "arkimex": STAGES,
    "imex": STAGES,
    "rosw": "-ksp_type richardson -ksp_rtol {linear:.1e} -pc_mg_galerkin",
    "bdf + rdmg": "-snes_type ksponly -ksp_type richardson -ksp_rtol 1e-2",
    "arkimex + rdmg": STAGES + " -snes_lag_jacobian 5",
    "imex + rdmg": STAGES + " -snes_lag_jacobian 5",
    "rosw + rdmg": "-ksp_rtol {linear:.1e}",
}
ODE_SOLVERS = {"bdf": "-ksp_type preonly -snes_type ksponly", "arkimex": "-ksp_type preonly -snes_linesearch_type basic", "rosw": "-ksp_type preonly"}
PETSC_STEPS = "-ts_dt 1e-6 -ts_max_snes_failures -1 -ts_max_reject 100"
MULTIGRID = "-pc_type mg -pc_mg_levels {levels} -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 -mg_levels_pc_type sor"
DIRECT = "-pc_type lu"


@dataclasses.dataclass(frozen=True)
class Problem:
    name: str
    model: str  # as itsfo's programs know it
    end: float
    preconditioner: str
    dimension: int = 0
    points: tuple[int, int, int] = (0, 0, 0)  # along each axis: for the default path, for the plug-in, and in the short mode
    coarsest: int = 8  # cells along an axis of PETSc's multigrid
    floor: float | None = None  # errors are over floor + |u|, and atol is floor * rtol; by default absolute, with atol = rtol
    options: Mapping[str, str] = dataclasses.field(default_factory=dict)  # by method; they come last, and so win
    without: tuple[str, ...] = ()  # solvers that do not suit it, or take too long
    tight: float = 1e-11  # the tolerance of the reference
    published: tuple[float, ...] = ()  # the state at the end

    def command(self, solver: str, points: int, tolerance: float, build: pathlib.Path) -> tuple[str, str]:
        """The program and its options"""
        method = solver.split()[1 if solver in TUNED + PLUG_IN else 0]
        words = [grid(*[points] * self.dimension), f"-ts_max_time {self.end} -ts_rtol {tolerance:.3g} -ts_atol {tolerance * (self.floor or 1):.3g}"]
        if solver in TUNED + MATRIX_FREE:
            program = f"rd{self.dimension}d" if self.dimension else "kinetics"
            words += ["-model", shlex.quote(self.model), "-space_order 2" * bool(self.dimension), "-rd_imex" * (method == "imex")]
        else:
            program = "peer"
            levels = 1 + round(math.log2(max(points / self.coarsest, 1)))
            preconditioner = MULTIGRID if solver == ON_MULTIGRID else self.preconditioner
            words += ["-model", self.name, preconditioner.format(levels=levels), "-imex" * (method == "imex")]
        if solver in PLUG_IN:
            words += ["-dll_append", shlex.quote(str(build / "libitsfo.so"))]
        elif solver not in TUNED:
            words.append(PETSC_STEPS)
        solves = (SOLVERS if self.dimension else ODE_SOLVERS).get(solver, "").format(newton=10 * tolerance, linear=math.sqrt(tolerance) / 5)
        return program, " ".join(filter(None, [*words, METHODS[method], solves, self.options.get(method)]))


# With its default, 0.05, the errors of the multigrid cycle can hold CVODE to several times as many steps
TIGHTER_GMRES = {"CVODE": "-cvode_linear_tolerance 0.005"}
EXPLICIT_REACTION = ("imex", "imex + rdmg")
NEED_GRID = (*MATRIX_FREE, "imex")

# PETSc stores sparse blocks on a periodic cube only if its sides are multiples of 3.
# The values of the three ODEs are those of the Test Set for IVP Solvers, as in the R package deTestSet and in IVPTestSuite.jl.
PROBLEMS = {problem.name: problem for problem in (
    Problem("brusselator", "brusselator", 11.5, MULTIGRID, 2, (256, 128, 64), tight=1e-12, options={**TIGHTER_GMRES, "rosw": "-ts_rosw_type 4l"}),
    Problem("driven", "driven", 3, MULTIGRID + " -mg_levels_pc_type ilu", 2, (257, 129, 65), tight=1e-10,
            options={"CVODE": "-cvode_linear_tolerance 0.015"}),
    Problem("belousov-zhabotinsky", "belousov-zhabotinsky", 0.05, "-pc_type pbjacobi", 2, (257, 129, 33), floor=1, without=EXPLICIT_REACTION),
    Problem("gray-scott", "gray-scott", 20, "-pc_type ilu", 2, (1024, 256, 64), without=("rosw + rdmg",)),
    Problem("brusselator-3d", str(pathlib.Path(__file__).resolve().with_name("brusselator-3d.yaml")), 1, MULTIGRID, 3, (48, 24, 12), coarsest=6,
            options=TIGHTER_GMRES),
    Problem("hires", "ozone", 321.8122, DIRECT, floor=1e-4, without=NEED_GRID,
            published=(7.371312573325668e-4, 1.442485726316185e-4, 5.888729740967575e-5, 1.175651343283149e-3, 2.386356198831331e-3,
                       6.238968252742796e-3, 2.849998395185769e-3, 2.850001604814231e-3)),
    Problem("rober", "robertson", 1e11, DIRECT, floor=1e-8, without=NEED_GRID,
            published=(2.083340149701255e-8, 8.333360770334713e-14, 0.999999979166505)),
    Problem("vdpol", "vdpol", 2, DIRECT, floor=1, without=NEED_GRID, published=(1.706167732170483, -0.8928097010247975)),
)}
