/* With closed walls, what the reactions conserve stays constant to far below the tolerance of the steps. */
#include "support.h"

#define BUMP                          "exp(-40*(x - 0.3)^2)*(1 + x)"
#define HEAT(diffusion, start, walls) "species:\n  u:\n    diffusion: " diffusion "\n    initial: " start "\n    boundary: " walls "\n"
#define BINDING(rate)                                                                                                                                \
  "species:\n"                                                                                                                                       \
  "  a: {diffusion: 0.1, reaction: 2*" rate "*(b - a^2), initial: " BUMP "*y, boundary: noflux}\n"                                                   \
  "  b: {diffusion: 0.01*(1 + x), reaction: " rate "*(a^2 - b), initial: y^2, boundary: noflux}\n"                                                   \
  "  c: {diffusion: 1, reaction: a - c, initial: 0, boundary: {dirichlet: 0}}\n"

static const struct {
  Case      test;
  PetscReal amounts[3]; /* of the conserved quantity in each species */
} cases[] = {
    {{"1D, varying diffusion", {200}, HEAT("0.1*(1 + 5*x^2)", BUMP, "noflux")}, {1}},
    {{"2D, awkward", {50, 37}, HEAT("0.1", BUMP "*y", "noflux")}, {1}},
    {{"2D, periodic, slow", {41, 41}, HEAT("1e-3*(2 + sin(2*pi*x))", BUMP "*y", "periodic")}, {1}},
    {{"2D, tiny values", {40, 40}, HEAT("0.1*(1 + x*y)", "1e-41*" BUMP, "noflux")}, {1}},
    {{"2D, jump", {40, 40}, HEAT("if(x + y/3 < 0.5, 1, 1e-3)", BUMP "*y", "noflux")}, {1}},
    {{"1D, barrier", {200}, HEAT("if(abs(x - 0.43) < 0.01, 1e-4, 1)", BUMP, "noflux")}, {1}},
    {{"3D", {14, 17, 12}, HEAT("0.1*(1 + x*z)", BUMP "*y*z", "noflux")}, {1}},
    {{"2D, binding", {40, 33}, BINDING("3")}, {1, 2, 0}},
    {{"2D, stiff binding", {40, 33}, BINDING("1e5")}, {1, 2, 0}},
    {{"1D, order 4", {200}, "order: 4\n" HEAT("0.1*(1 + 5*x^2)", BUMP, "noflux")}, {1}},
    {{"1D, order 8, barrier", {200}, "order: 8\n" HEAT("if(abs(x - 0.02) < 0.01, 1e-4, 1)", BUMP, "noflux")}, {1}},
    {{"2D, order 16", {30, 37}, "order: 16\n" HEAT("0.1", BUMP "*y", "noflux")}, {1}},
    {{"2D, order 12, periodic", {31, 26}, "order: 12\n" HEAT("1e-3*(2 + sin(2*pi*x))", BUMP "*y", "periodic")}, {1}},
    {{"2D, order 8, stiff binding", {40, 33}, "order: 8\n" BINDING("1e5")}, {1, 2, 0}},
    {{"3D, order 6", {14, 17, 12}, "order: 6\n" HEAT("0.1*(1 + x*z)", BUMP "*y*z", "noflux")}, {1}},
};

/* In the grid's quadrature, which tests/programs/test_order.py checks */
static PetscErrorCode Total(const Problem *problem, const PetscReal amounts[], PetscReal *total)
{
  const RDLayout  *box = &problem->space->mesh.layout;
  const PetscInt   n   = problem->model->num_species;
  const PetscReal *u;

  PetscFunctionBeginUser;
  *total = 0;
  PetscCall(VecGetArrayRead(problem->U, &u));
  for (PetscInt e = 0; e < problem->space->mesh.size * n; e++) {
    PetscReal share = amounts[e % n];

    for (PetscInt axis = 0, rest = e / n; axis < problem->model->dim; rest /= box->count[axis++])
      share *= RDQuadratureWeight(box, axis, box->first[axis] + rest % box->count[axis]);
    *total += share * u[e];
  }
  PetscCall(VecRestoreArrayRead(problem->U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, total, 1, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunTests(void)
{
  PetscFunctionBeginUser;
  FOR_EACH(i, cases)
  {
    Problem   problem;
    PetscReal before, after, size;
    char      options[128];

    PetscCall(ProblemCreate(&cases[i].test, &problem));
    PetscCall(Total(&problem, cases[i].amounts, &before));
    PetscCall(VecNorm(problem.U, NORM_INFINITY, &size));
    PetscCall(PetscSNPrintf(options, sizeof options, "-ts_rtol 1e-3 -ts_atol %e", (double)(1e-3 * size)));
    PetscCall(ProblemSolve(&problem, options, 1, NULL));
    PetscCall(Total(&problem, cases[i].amounts, &after));
    PetscCall(Expect(cases[i].test.name, "the drift at a tolerance of 1e-3", PetscAbsReal(after / before - 1), 0, 1e-12));
    PetscCall(ProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
