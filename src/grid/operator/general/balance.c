/* The rates of the species on a patch, and the passes of the operator that are made of them. */
#include "patch.h"

static void AddInflux(const RDPatch *patch, PetscInt side)
{
  const RDPatchWall wall    = RDPatchWallAt(patch, side);
  const PetscInt    species = patch->model->num_species;

  for (PetscInt s = 0; s < species && wall.is_touched; s++) {
    if (patch->model->species[s].boundary[side].type != RD_INFLUX) continue;
    RDPatchAdd(patch, RDWallPlane(patch->core, wall, 0), RDWallGain(patch, wall), patch->wall_data[wall.axis * species + s], patch->rates[s]);
    RDPatchTap(patch, side, s, 1, patch->wall_data[wall.axis * species + s]);
  }
}

VECTORIZED static void AddRow(PetscInt n, const PetscReal factor[], const PetscReal in[], PetscReal out[])
{
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) out[i] += factor[i] * in[i];
}

/* The model's derivative of the reaction includes that by the time, so a product takes its Jacobian */
static PetscErrorCode AddReactionOnStrip(RDPatch *patch, const RDStrip *strip, PetscInt offset)
{
  RDModel                 model   = patch->model;
  const PetscInt          species = model->num_species;
  PetscReal             **rows    = patch->space->general->rows;
  PetscReal *const       *f = patch->space->planar + 2 * species, *const *entries = f + 2 * species;
  const PetscReal *const *u = (const PetscReal *const *)rows;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < patch->parts * species; k++) rows[k] = patch->fields[k % species].part[k / species] + offset;
  if (patch->moves_in_time) PetscCall(RDModelReactionDerivative(model, strip, u, u + species, f, f + species));
  else PetscCall(RDModelReaction(model, strip, u, f));
  for (PetscInt k = 0; k < (patch->moves_in_time ? 2 : 1) * species; k++)
    AddRow(strip->n, model->parts->ones, f[k], patch->rates[k % species].part[k / species] + offset);
  if (patch->parts == 1 || patch->moves_in_time) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDModelReactionJacobian(model, strip, u, entries));
  for (PetscInt k = 0; k < model->num_entries; k++)
    AddRow(strip->n, entries[k], u[species + model->entry_column[k]], patch->rates[model->entry_row[k]].part[1] + offset);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills patch->rates on the patch's own points */
PetscErrorCode RDPatchFindRates(RDPatch *patch, PetscBool with_transport, PetscBool with_reaction)
{
  const RDGroup *group   = RDPatchGroup(patch, RD_GROUP_POINTS);
  RDDual        *outputs = patch->space->general->outputs;
  RDPatchWalk    walk;

  PetscFunctionBegin;
  PetscCall(RDPatchTakeZeros(patch, patch->core, patch->model->num_species, patch->rates));
  for (PetscInt axis = 0; axis < patch->model->dim && with_transport; axis++) {
    PetscCall(RDPatchAddDiffusion(patch, axis));
    PetscCall(RDPatchAddAdvection(patch, axis));
    for (PetscInt side = 2 * axis; side < 2 * axis + 2; side++) AddInflux(patch, side);
  }
  for (RDPatchWalkStartRows(patch, &walk); with_reaction && patch->model->reaction && RDPatchWalkNext(patch, &walk);)
    PetscCall(AddReactionOnStrip(patch, &walk.walk.strip, walk.offset));
  PetscCall(RDPatchFindLaplacians(patch, patch->core));
  PetscCall(RDPatchEvaluate(patch, group, patch->own, -1, patch->fields, outputs));
  for (PetscInt k = 0; k < group->count && with_transport; k++)
    if (group->parts[k].role == RD_SOURCE) RDPatchAdd(patch, patch->own, 1, outputs[k], patch->rates[group->parts[k].species]);
  for (PetscInt k = 0; k < group->count; k++)
    if (group->parts[k].role == RD_CAPACITY) RDPatchDivide(patch, patch->own, outputs[k], patch->rates[group->parts[k].species]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORIZED static void WeighRates(PetscInt n, PetscReal weight, const PetscReal mass[], const PetscReal rate[], PetscReal out[])
{
#pragma omp simd
  for (PetscInt e = 0; e < n; e++) out[e] = weight * mass[e] * rate[e];
}

/* The last of the patch's parts are the fields of the pass */
static PetscErrorCode Deliver(const RDPatch *patch, const RDPass *pass, const RDPatchWalk *walk)
{
  RDSpace        space   = patch->space;
  const PetscInt species = space->mesh.species, n = walk->walk.strip.n;
  PetscReal    **rows = space->general->rows, *out[2] = {NULL, NULL};
  PetscInt       at[3], first;

  PetscFunctionBegin;
  RDPatchLocate(patch, walk, at);
  first = RDPointNumber(&space->mesh, at) * species;
  for (PetscInt f = 0; f < PetscMin(pass->fields, 2); f++) {
    const PetscReal *rate = pass->in[f + 1] + first;

    out[f] = pass->take ? RDWorkRow(space, RD_WORK_RESULTS + f) : pass->out[f] + first;
    for (PetscInt s = 0; s < species; s++) rows[s] = patch->rates[s].part[patch->parts - pass->fields + f] + walk->offset;
    WeighRates(n * species, pass->weight, space->linear.mass, rate, out[f]);
    RDSubtractRows(species, n, rows, out[f]);
    if (space->pins) RDSpaceScalePinned(space, at, n, pass->weight, rate, 0, RDWorkRow(space, RD_WORK_ZEROS), out[f]);
  }
  if (pass->take) PetscCall(pass->take(pass->ctx, at, n, out[0], out[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGeneralBalance(RDSpace space, const RDPass *pass)
{
  RDGeneral        general    = space->general;
  const PetscBool  is_product = (PetscBool)(pass->state != NULL);
  const PetscReal *state[2]   = {is_product ? pass->state : pass->in[0], is_product ? pass->in[0] : pass->fields == 2 ? pass->in[1] : NULL};
  RDPatch          patch;
  RDPatchWalk      walk;

  PetscFunctionBegin;
  if (pass->is_monotone && !general->monotone.order) PetscCall(RDDiscretizationSetUp(space, 2, RD_UPWIND, &general->monotone));
  PetscCall(RDPatchBegin(space, pass->is_monotone ? &general->monotone : &general->own, pass->t, state, (PetscBool)(pass->fields == 2), &patch));
  while (RDPatchNext(&patch)) {
    PetscCall(RDPatchLoad(&patch));
    PetscCall(RDPatchFindRates(&patch, PetscNot(pass->is_local), (PetscBool)(pass->reaction != RD_NO_REACTION)));
    for (RDPatchWalkStartRows(&patch, &walk); RDPatchWalkNext(&patch, &walk);) PetscCall(Deliver(&patch, pass, &walk));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGeneralCapacities(RDSpace space, PetscReal t, Vec U, PetscReal capacities[])
{
  const RDGroup   *group   = &space->model->parts->groups[RD_GROUP_POINTS];
  const PetscInt   species = space->mesh.species;
  RDGeneral        general = space->general;
  const PetscReal *u;
  PetscInt         at[3];
  RDPatch          patch;
  RDPatchWalk      walk;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(RDPatchBegin(space, &general->own, t, (const PetscReal *[]){u, NULL}, PETSC_FALSE, &patch));
  while (RDPatchNext(&patch)) {
    PetscCall(RDPatchLoad(&patch));
    PetscCall(RDPatchFindLaplacians(&patch, patch.core));
    PetscCall(RDPatchEvaluate(&patch, group, patch.own, -1, patch.fields, general->outputs));
    for (RDPatchWalkStartRows(&patch, &walk); RDPatchWalkNext(&patch, &walk);) {
      for (PetscInt s = 0; s < species; s++) general->rows[s] = space->model->parts->ones;
      for (PetscInt k = 0; k < group->count; k++)
        if (group->parts[k].role == RD_CAPACITY) general->rows[group->parts[k].species] = general->outputs[k].part[0] + walk.offset;
      RDPatchLocate(&patch, &walk, at);
      RDInterleave(species, walk.walk.strip.n, general->rows, capacities + RDPointNumber(&space->mesh, at) * species);
    }
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
