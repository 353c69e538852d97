#include "support.h"

static int failures;

PetscErrorCode ProblemCreate(const Case *test, Problem *problem)
{
  static const char *const domains[] = {"", "domain: {x: [0, 1]}\n", "domain: {x: [0, 1], y: [0, 1]}\n",
                                        "domain: {x: [0, 1], y: [0, 1], z: [0, 1]}\n"};
  static char              text[32768];
  const PetscInt           dim       = (test->points[0] > 0) + (test->points[1] > 0) + (test->points[2] > 0);
  char                     grid[128] = "";

  PetscFunctionBeginUser;
  for (PetscInt axis = 0; axis < dim; axis++)
    PetscCall(PetscSNPrintf(grid + strlen(grid), sizeof grid - strlen(grid), "%s%" PetscInt_FMT "%s", axis ? ", " : "grid: [", test->points[axis],
                            axis == dim - 1 ? "]\n" : ""));
  PetscCall(PetscSNPrintf(text, sizeof text, "time: [0, 1]\n%s%s%s", strstr(test->text, "domain:") ? "" : domains[dim], grid, test->text));
  PetscCall(RDModelLoadText(PETSC_COMM_WORLD, test->name, text, NULL, dim, NULL, &problem->model));
  PetscCall(RDGridCreate(PETSC_COMM_WORLD, problem->model, &problem->grid));
  problem->space = problem->grid->space;
  PetscCall(DMCreateGlobalVector(problem->grid->dm, &problem->U));
  PetscCall(RDGridInitialState(problem->grid, 0, problem->U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&problem->U));
  PetscCall(RDGridDestroy(&problem->grid));
  PetscCall(RDModelDestroy(&problem->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integrate(Problem *problem, TS ts, PetscReal end)
{
  PetscFunctionBeginUser;
  PetscCall(TSSetType(ts, TSITSFO));
  PetscCall(TSSetMaxTime(ts, end));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(RDGridSetUpTS(problem->grid, ts));
  PetscCall(TSSolve(ts, problem->U));
  PetscCall(RDGridInsertBoundaryValues(problem->grid, end, problem->U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemSolve(Problem *problem, const char options[], PetscReal end, PetscInt *steps)
{
  PetscOptions   database;
  PetscErrorCode outcome;
  TS             ts;

  PetscFunctionBeginUser;
  PetscCall(TSITSFOInitializePackage());
  PetscCall(PetscOptionsCreate(&database));
  PetscCall(PetscOptionsInsertString(database, options));
  PetscCall(PetscOptionsPush(database));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  outcome = Integrate(problem, ts, end);
  if (steps) PetscCall(TSGetStepNumber(ts, steps));
  PetscCall(TSDestroy(&ts));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&database));
  PetscFunctionReturn(outcome);
}

PetscErrorCode FillNoise(RDSpace space, unsigned seed, Vec X)
{
  const RDLayout *box = &space->mesh.layout;
  PetscReal      *x;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(X, &x));
  for (PetscInt e = 0; e < space->mesh.size * space->mesh.species; e++) {
    uint64_t hash = seed * 1000U + (uint64_t)(e % space->mesh.species);

    for (PetscInt axis = 0, rest = e / space->mesh.species; axis < 3; rest /= box->count[axis++]) {
      hash = (hash + (uint64_t)(box->first[axis] + rest % box->count[axis]) + 1) * 6364136223846793005U;
      hash ^= hash >> 29;
    }
    x[e] = (PetscReal)(hash % 2000001U) / 1e6 - 1;
  }
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RelativeDifference(Vec X, Vec Y, PetscReal *difference)
{
  PetscReal size, sum;
  Vec       D;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(X, &D));
  PetscCall(VecWAXPY(D, -1, X, Y));
  PetscCall(VecNorm(D, NORM_1, &sum));
  PetscCall(VecNorm(D, NORM_INFINITY, difference));
  PetscCall(VecNorm(Y, NORM_INFINITY, &size));
  *difference = PetscIsNanReal(sum) ? sum : *difference / size;
  PetscCall(VecDestroy(&D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Expect(const char name[], const char quantity[], PetscReal value, PetscReal lowest, PetscReal highest)
{
  const PetscBool passes = (PetscBool)(value >= lowest && value <= highest);

  PetscFunctionBeginUser;
  failures += !passes;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-6s %s: %s is %.3g", passes ? "ok" : "FAILED", name, quantity, (double)value));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, passes ? "\n" : ", outside [%.3g, %.3g]\n", (double)lowest, (double)highest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(RunTests());
  PetscCall(PetscFinalize());
  return failures > 0;
}
