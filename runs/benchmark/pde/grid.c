/* The points of a model's box, and the state on them. */
#include "pde.h"
#include <petscvec.h>

PetscErrorCode GridSetUp(Grid *grid, const Model *model, PetscInt n)
{
  const PetscReal gap[] = {[PERIODIC] = 0.5, [NOFLUX] = 0.5, [DIRICHLET] = 1}; /* from a wall to the next point, in spacings */

  PetscFunctionBeginUser;
  PetscCheck(n >= MAX_REACH && n % 4 == 0, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "-points must be a multiple of 4, from %d on", MAX_REACH);
  *grid          = (Grid){.model = model, .n = n, .points = PetscPowInt(n, model->dim)};
  grid->unknowns = model->species * grid->points;
  grid->spacing  = (model->upper - model->lower) / (n - 1 + gap[model->low] + gap[model->high]);
  grid->first    = model->lower + (model->low == PERIODIC ? 0 : gap[model->low] * grid->spacing);
  PetscCall(ArraysCreate(3, grid->points, grid->x));
  for (PetscInt axis = 0, stride = 1; axis < model->dim; axis++, stride *= n)
    for (PetscInt i = 0; i < grid->points; i++) grid->x[axis][i] = grid->first + grid->spacing * (i / stride % n);
  if (model->velocity) {
    PetscCall(ArraysCreate(2, grid->points, grid->velocity));
    for (PetscInt i = 0; i < grid->points; i++) {
      PetscReal v[2];

      model->velocity((PetscReal[]){grid->x[0][i], grid->x[1][i], 0}, v);
      for (PetscInt axis = 0; axis < 2; axis++) grid->velocity[axis][i] = v[axis];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void GridTearDown(Grid *grid)
{
  ArraysDestroy(grid->x);
  ArraysDestroy(grid->velocity);
}

void GridStart(const Grid *grid, PetscReal u[])
{
  for (PetscInt i = 0; i < grid->points; i++) {
    PetscReal values[MAX_SPECIES] = {0};

    grid->model->initial((PetscReal[]){grid->x[0][i], grid->x[1][i], grid->x[2][i]}, values);
    for (PetscInt s = 0; s < grid->model->species; s++) u[s * grid->points + i] = values[s];
  }
}

/* f = the reaction of the state u, at count points from start on */
void GridReact(const Grid *grid, PetscReal t, PetscInt start, PetscInt count, const PetscReal u[], PetscReal f[])
{
  Points points = {.count = count, .x = {grid->x[0] + start, grid->x[1] + start, grid->x[2] + start}};

  for (PetscInt s = 0; s < grid->model->species; s++) {
    points.u[s] = u + s * grid->points + start;
    points.f[s] = f + s * grid->points + start;
  }
  grid->model->reaction(t, &points);
}

/* The root mean square, in units of each species' size */
PetscReal GridNorm(const Grid *grid, const PetscReal u[])
{
  PetscReal sum = 0;

  for (PetscInt s = 0; s < grid->model->species; s++) sum += SumOfSquares(grid->points, u + s * grid->points) / PetscSqr(grid->model->size[s]);
  return PetscSqrtReal(sum / grid->unknowns);
}

/* For -state_view: the solution at the end, with the species of a point side by side */
PetscErrorCode GridView(const Grid *grid, const PetscReal u[])
{
  const Model *model = grid->model;
  PetscReal   *values;
  Vec          U;

  PetscFunctionBeginUser;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, grid->unknowns, &U));
  PetscCall(VecGetArrayWrite(U, &values));
  for (PetscInt i = 0; i < grid->points; i++) {
    const PetscReal lift = model->lift ? model->lift(model->end, grid->x[0][i], grid->x[1][i]) : 0;

    for (PetscInt s = 0; s < model->species; s++) values[i * model->species + s] = u[s * grid->points + i] + lift;
  }
  PetscCall(VecRestoreArrayWrite(U, &values));
  PetscCall(VecViewFromOptions(U, NULL, "-state_view"));
  PetscCall(VecDestroy(&U));
  PetscFunctionReturn(PETSC_SUCCESS);
}
