/* Corrections that go straight from the residual through the cycle into the state are those that go through vectors. */
#include "support.h"

#define PAIR(u_walls, v_walls, more)                                                                                                                 \
  "species:\n"                                                                                                                                       \
  "  u: {diffusion: 0.02, reaction: 1 + u^2*v - 4.4*u, initial: 1 + sin(6*x)/2, boundary: " u_walls "}\n"                                            \
  "  v: {diffusion: 0.3, reaction: 3.4*u - u^2*v - v, initial: 2 - x, boundary: " v_walls more "}\n"
#define MOVING "{dirichlet: 1 + sin(3*t + 6*x)/2}"

/* Rows of several strips, so that with several ranks along x the strips of a row come in any order */
static const Case cases[] = {
    {"1D", {1500}, PAIR(MOVING, "noflux", "")},
    {"2D", {1100, 7}, PAIR("{robin: [2, 1, t]}", MOVING, "")},
    {"2D, periodic", {64, 48}, PAIR("periodic", "periodic", "")},
    {"2D, algebraic", {30, 25}, PAIR("noflux", MOVING, ", algebraic: true")},
    {"3D", {17, 12, 9}, PAIR(MOVING, "{neumann: t}", "")},
    /* Where u is zero these reactions look conservative, which would rule fusing out */
    {"3D, u zero on a wall",
     {8, 9, 10},
     "species:\n  u: {diffusion: 0.02, reaction: 1 + u^2*v - 4.4*u, initial: y, boundary: noflux}\n"
     "  v: {diffusion: 0.02, reaction: 3.4*u - u^2*v, initial: 2 - x, boundary: noflux}\n"},
};

/* Gives the count of fused solves too */
static PetscErrorCode Solve(const Case *test, const char options[], Problem *problem, PetscInt *steps, PetscReal *fused)
{
  PetscEventPerfInfo before, after;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(test, problem));
  PetscCall(PetscLogEventGetPerfInfo(0, RD_MGCorrect, &before));
  PetscCall(ProblemSolve(problem, options, 0.5, steps));
  PetscCall(PetscLogEventGetPerfInfo(0, RD_MGCorrect, &after));
  *fused = after.count - before.count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunTests(void)
{
  PetscMPIInt ranks;
  char        count[16];

  PetscFunctionBeginUser;
  PetscCall(PetscLogDefaultBegin());
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(PetscSNPrintf(count, sizeof count, "%d", ranks));
  PetscCall(PetscOptionsSetValue(NULL, "-da_processors_x", count));
  FOR_EACH(i, cases)
  {
    Problem   direct, stored;
    PetscInt  steps;
    PetscReal fused, difference;

    PetscCall(Solve(&cases[i], "-ts_rtol 1e-4 -ts_atol 1e-4", &direct, &steps, &fused));
    PetscCall(Expect(cases[i].name, "the number of fused solves in a step", fused / (PetscReal)steps, 2, 6));
    /* A monitor needs the residual */
    PetscCall(Solve(&cases[i], "-ts_rtol 1e-4 -ts_atol 1e-4 -snes_monitor ascii:/dev/null", &stored, &steps, &fused));
    PetscCall(Expect(cases[i].name, "their number under a monitor", fused, 0, 0));
    PetscCall(RelativeDifference(direct.U, stored.U, &difference));
    PetscCall(Expect(cases[i].name, "the difference at a tolerance of 1e-4", difference, 0, 1e-9));
    PetscCall(ProblemDestroy(&direct));
    PetscCall(ProblemDestroy(&stored));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
