/* The scales that the equations set: how large a species will grow, how noisy it is, and how fast anything decays. */
#include "gridimpl.h"

/* The rate at which diffusion removes a profile as wide as the domain, roughly */
static PetscReal SlowestDiffusion(RDSpace space, PetscInt s)
{
  PetscReal rate = 0;

  for (PetscInt axis = 0; axis < PetscMin(space->dim, 3); axis++)
    rate += space->strongest[s] / PetscSqr(space->model->upper[axis] - space->model->lower[axis]);
  return rate;
}

PetscErrorCode RDGridForecastSizes(RDGrid grid, RDRange time, const RDRange species[], PetscReal sizes[])
{
  const RDRegion region = RDGridRegion(grid, time, species);
  PetscReal     *drain;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(grid->space->species, &drain));
  for (PetscInt s = 0; s < grid->space->species; s++) drain[s] = SlowestDiffusion(grid->space, s);
  PetscCall(RDModelForecastSizes(grid->space->model, &region, drain, sizes));
  PetscCall(PetscFree(drain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The equation of species s has terms of the size T_s = sum over j != s of |df_s/du_j u_j|. An error of T_s in its rate moves it by
  T_s / (|df_s/du_s| + 1/h). An algebraic species may be fixed by any algebraic equation i, so it takes the least T_i / |df_i/du_s|.
*/
static void AddStripNoise(RDSpace space, PetscInt n, PetscReal h, PetscReal noise[])
{
  const RDModel           model = space->model;
  PetscReal *const *const u = space->planar, *const *const terms = u + space->species, *const *const response = terms + space->species;
  PetscReal *const *const entries = space->planar + 4 * space->species;

  for (PetscInt s = 0; s < space->species; s++) memset(terms[s], 0, sizeof(PetscReal) * (size_t)n);
  for (PetscInt k = 0; k < model->num_entries; k++) {
    const PetscInt row = model->entry_row[k], column = model->entry_column[k];

    for (PetscInt i = 0; i < n && row != column; i++) terms[row][i] += fabs(entries[k][i] * u[column][i]);
  }
  for (PetscInt s = 0; s < space->species; s++)
    for (PetscInt i = 0; i < n; i++) response[s][i] = terms[s][i] / (space->mass[s] / h + SlowestDiffusion(space, s));
  for (PetscInt k = 0; k < model->num_entries; k++) {
    const PetscInt row = model->entry_row[k], column = model->entry_column[k];

    if (row != column && !(model->species[row].algebraic && model->species[column].algebraic)) continue;
    for (PetscInt i = 0; i < n; i++) response[column][i] = fmin(response[column][i], terms[row][i] / fabs(entries[k][i]));
  }
  for (PetscInt s = 0; s < space->species; s++)
    for (PetscInt i = 0; i < n; i++)
      if (isfinite(response[s][i])) noise[s] = PetscMax(noise[s], PETSC_MACHINE_EPSILON * response[s][i]);
}

PetscErrorCode RDGridNoise(RDGrid grid, PetscReal t, Vec U, PetscReal h, PetscReal noise[])
{
  const RDSpace    space = grid->space;
  const PetscReal *u;
  RDWalk           walk;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(noise, space->species));
  PetscCall(RDSpaceUpdateWalls(space, t));
  PetscCall(VecGetArrayRead(U, &u));
  for (RDWalkStartRows(space, t, &walk); space->species > 1 && RDWalkNext(&walk);) {
    PetscCall(RDSpaceStripJacobian(space, &walk, u, space->planar + 4 * space->species));
    AddStripNoise(space, walk.strip.n, h, noise);
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, noise, (PetscMPIInt)space->species, MPIU_REAL, MPI_MAX, space->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridFastestDecay(RDGrid grid, PetscReal t, Vec U, PetscReal *rate)
{
  const RDSpace    space   = grid->space;
  const RDModel    model   = space->model;
  PetscReal      **entries = space->planar + 4 * space->species, diffusion = 0;
  const PetscReal *u;
  RDWalk           walk;

  PetscFunctionBegin;
  *rate = 0;
  PetscCall(RDSpaceUpdateWalls(space, t));
  PetscCall(VecGetArrayRead(U, &u));
  for (RDWalkStartRows(space, t, &walk); RDWalkNext(&walk);) {
    PetscCall(RDSpaceStripJacobian(space, &walk, u, entries));
    for (PetscInt k = 0; k < model->num_entries; k++)
      for (PetscInt i = 0; i < walk.strip.n && model->entry_row[k] == model->entry_column[k]; i++) *rate = fmax(*rate, fabs(entries[k][i]));
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, rate, 1, MPIU_REAL, MPI_MAX, space->comm));
  for (PetscInt s = 0; s < space->species && space->dim; s++) diffusion = PetscMax(diffusion, space->strongest[s]);
  for (PetscInt axis = 0; axis < PetscMin(space->dim, 3); axis++) *rate += 2 * diffusion / PetscSqr(space->layout.spacing[axis]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
