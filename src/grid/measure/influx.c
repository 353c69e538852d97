/*
  The flux through a wall, as the discretization conserves it. That is the flux which the operator lets in there. The equation of a Dirichlet point
  is not solved, so what that point lacks of its balance has come through the wall too.
*/
#include "grid/operator/general/patch.h"
#include "measure.h"

static void AddWeighted(const RDPatch *patch, const RDMeasure *measure, PetscReal factor, RDDual field, PetscReal sums[2])
{
  const RDQuadrature quadrature = RDQuadratureOf(patch->space, measure);
  PetscReal          weights[RD_STRIP_MAX];
  PetscInt           at[3];
  RDPatchWalk        walk;

  for (RDPatchWalkStartRows(patch, &walk); RDPatchWalkNext(patch, &walk);) {
    RDPatchLocate(patch, &walk, at);
    if (!RDQuadratureWeigh(patch->space, &quadrature, at, walk.walk.strip.n, weights)) continue;
    for (PetscInt p = 0; p < patch->parts; p++)
      for (PetscInt i = 0; i < walk.walk.strip.n; i++)
        if (weights[i] != 0) sums[p] += factor * weights[i] * field.part[p][walk.offset + i];
  }
}

/* The patch lies on the wall, and has its rates */
static PetscErrorCode AddFlux(RDPatch *patch, const RDMeasure *measure, PetscReal sums[2])
{
  const PetscInt  s = measure->species, capacity = RDGroupFind(RDPatchGroup(patch, RD_GROUP_POINTS), RD_CAPACITY, s);
  const RDMeasure cells   = {RD_WALL_CELLS, s, .side = measure->side};
  RDDual          balance = patch->rates[s];

  PetscFunctionBegin;
  AddWeighted(patch, measure, RDWallGain(patch, RDPatchWallAt(patch, measure->side)), patch->influxes[s], sums);
  if (!RDPins(&patch->space->linear, s, measure->side)) PetscFunctionReturn(PETSC_SUCCESS);
  if (capacity >= 0) {
    PetscCall(RDPatchTakeZeros(patch, patch->own, 1, &balance));
    RDPatchAddProduct(patch, patch->own, 1, patch->rates[s], patch->space->general->outputs[capacity], balance);
  }
  AddWeighted(patch, &cells, -1, balance, sums);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsOnSide(RDModel model, const PetscBool wanted[], PetscInt k, PetscInt side)
{
  return (PetscBool)(wanted[k] && model->measures[k].side == side);
}

static PetscErrorCode SumSide(RDPatch *patch, PetscInt side, const PetscBool wanted[], PetscReal sums[])
{
  const RDLayout *layout = &patch->space->mesh.layout;
  RDModel         model  = patch->model;
  const PetscInt  axis = side / 2, wall = side % 2 ? layout->points[axis] - 1 : 0;
  PetscInt        first = 0;

  PetscFunctionBegin;
  while (first < model->num_measures && !IsOnSide(model, wanted, first, side)) first++;
  if (first == model->num_measures || wall < layout->first[axis] || wall >= layout->first[axis] + layout->count[axis])
    PetscFunctionReturn(PETSC_SUCCESS);
  patch->tapped_side = side;
  for (RDPatchConfine(patch, axis, wall); RDPatchNext(patch);) {
    PetscCall(RDPatchLoad(patch));
    PetscCall(RDPatchTakeZeros(patch, patch->core, model->num_species, patch->influxes));
    PetscCall(RDPatchFindRates(patch, PETSC_TRUE, PETSC_TRUE));
    for (PetscInt k = first; k < model->num_measures; k++)
      if (IsOnSide(model, wanted, k, side)) PetscCall(AddFlux(patch, &model->measures[k], sums + 2 * k));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSpaceSumWallFluxes(RDSpace space, RDView view, const PetscBool wanted[], PetscReal sums[])
{
  RDPatch patch;

  PetscFunctionBegin;
  PetscCall(RDPatchBegin(space, &space->general->own, view.t, view.u, (PetscBool)(view.u[1] != NULL), &patch));
  PetscCall(PetscMalloc1(space->mesh.species, &patch.influxes));
  for (PetscInt side = 0; side < 2 * PetscMin(space->mesh.dim, 3); side++) PetscCall(SumSide(&patch, side, wanted, sums));
  PetscCall(PetscFree(patch.influxes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
