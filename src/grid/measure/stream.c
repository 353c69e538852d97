/* The species come straight from the state. Only gradients need the patches of the general operator. */
#include "grid/operator/general/patch.h"
#include "measure.h"

static PetscErrorCode StreamPatches(RDSpace space, RDView view, const PetscBool reads[], RDFieldsFn *take, void *ctx)
{
  RDGeneral               general = space->general;
  const PetscReal *const *rows    = (const PetscReal *const *)general->rows;
  RDPatch                 patch;
  RDPatchWalk             walk;
  PetscInt                at[3];

  PetscFunctionBegin;
  PetscCall(RDPatchBegin(space, &general->own, view.t, view.u, PETSC_TRUE, &patch));
  while (RDPatchNext(&patch)) {
    PetscCall(RDPatchLoad(&patch));
    PetscCall(RDPatchFindSlopes(&patch, reads));
    for (RDPatchWalkStartRows(&patch, &walk); RDPatchWalkNext(&patch, &walk);) {
      for (PetscInt field = 0; field < RD_OF_LAPLACIAN * space->mesh.species; field++)
        for (PetscInt p = 0; p < patch.parts && reads[field]; p++)
          general->rows[p * general->num_rows + field] = patch.fields[field].part[p] + walk.offset;
      RDPatchLocate(&patch, &walk, at);
      PetscCall(take(ctx, &walk.walk.strip, at, (RDFieldRows){rows, view.u[1] ? rows + general->num_rows : NULL, PETSC_TRUE}));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StreamStrips(RDSpace space, RDView view, RDFieldsFn *take, void *ctx)
{
  const PetscInt          species = space->mesh.species, lumped = RDCountLumped(space->model);
  const PetscReal *const *rows = (const PetscReal *const *)space->planar;
  RDWalk                  walk;

  PetscFunctionBegin;
  PetscCall(RDSpaceUpdateWalls(space, view.t));
  for (RDWalkStartRows(space, view.t, &walk); RDWalkNext(&walk);) {
    for (PetscInt p = 0; p < 2 && view.u[p]; p++) {
      RDSpaceLoadStrip(space, &walk, p ? RD_DATA_RATE : RD_DATA_VALUE, view.u[p], RDWorkRow(space, 0), space->planar + p * species);
      for (PetscInt l = 0; l < lumped; l++) {
        const RDMeasure *measure = &space->model->measures[l];

        for (PetscInt i = 0; i < walk.strip.n; i++) space->planar[p * species + measure->species][i] = p ? measure->rate : measure->value;
      }
    }
    PetscCall(take(ctx, &walk.strip, walk.at, (RDFieldRows){rows, view.u[1] ? rows + species : NULL, PETSC_TRUE}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSpaceStreamFields(RDSpace space, RDView view, const PetscBool reads[], RDFieldsFn *take, void *ctx)
{
  for (PetscInt field = space->mesh.species; field < RD_OF_LAPLACIAN * space->mesh.species && reads && space->general; field++)
    if (reads[field]) return StreamPatches(space, view, reads, take, ctx);
  return StreamStrips(space, view, take, ctx);
}
