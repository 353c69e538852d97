static const char help[] = "Solves a problem with a method of high order in space, on one rank, and prints the work as JSON.\n"
                           "  -model NAME      spots, spots-3d, spiral, hot-spot, driven, oregonator or stirred; for tests, wave, ripple or dome\n"
                           "  -solver NAME     etdrk4, rk, rkc or cvode\n"
                           "  -points N        unknown points along each axis\n"
                           "  -order P         of the differences; default 8\n"
                           "  -wall_degree Q   of the polynomial at a Dirichlet wall; default the order, up to 5\n"
                           "  -tolerance TOL   of adaptive steps; or -steps N for equal ones\n"
                           "  -ts_rk_type NAME for rk: one of PETSc's tableaus\n"
                           "  -cvode_reaction, -cvode_diffusion, -cvode_linear_tolerance TOL   for cvode: the preconditioner's factors, and GMRES\n"
                           "  -state_view binary:FILE   the state at the end\n";

#include "pde.h"

int main(int argc, char **argv)
{
  const char *const names[]   = {"etdrk4", "rk", "rkc", "cvode"};
  Solver *const     solvers[] = {SolveWithETDRK4, SolveWithRK, SolveWithRKC, SolveWithCVODE};
  char              name[64]  = "spots";
  Settings          settings  = {.order = 8, .tolerance = 1e-6};
  PetscInt          solver = 0, n = 128;
  Work              work = {0};
  const Model      *model;
  PetscReal        *u;
  Grid              grid;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-model", name, sizeof name, NULL));
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-solver", names, PETSC_STATIC_ARRAY_LENGTH(names), &solver, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-points", &n, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-order", &settings.order, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &settings.steps, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-tolerance", &settings.tolerance, NULL));
  PetscCheck(settings.steps >= 0 && settings.tolerance > 0, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "-steps and -tolerance must be positive");
  PetscCall(FindModel(name, &model));
  PetscCall(GridSetUp(&grid, model, n));
  PetscCall(ArraysCreate(1, grid.unknowns, &u));
  GridStart(&grid, u);
  PetscCall(solvers[solver](&grid, &settings, u, &work));
  PetscCheck(!PetscIsInfOrNanReal(GridNorm(&grid, u)), PETSC_COMM_SELF, PETSC_ERR_FP, "The state is not finite");
  PetscCall(GridView(&grid, u));
  PetscCall(PetscPrintf(PETSC_COMM_SELF,
                        "{\"solve_seconds\": %g, \"steps\": %" PetscInt_FMT ", \"rejections\": %" PetscInt_FMT
                        ", \"nonlinear_iterations\": %" PetscInt_FMT ", \"linear_iterations\": %" PetscInt_FMT
                        ", \"first\": %.16e, \"spacing\": %.16e}\n",
                        work.seconds, work.steps, work.rejections, work.nonlinear_iterations, work.linear_iterations, grid.first, grid.spacing));
  ArraysDestroy(&u);
  GridTearDown(&grid);
  PetscCall(PetscFinalize());
  return 0;
}
