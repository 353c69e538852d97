/* Hands the arrays of a patch to the model, strip by strip. A strip that does not run along x is copied. */
#include "patch.h"

static RDLattice LatticeOf(const RDPatch *patch, RDBox box, PetscInt face_axis)
{
  RDLattice lattice = RDSpaceLattice(patch->space);

  for (PetscInt axis = 0; axis < PetscMin(patch->model->dim, 3); axis++) {
    const RDMetric *metric = &patch->scheme->metric[axis];

    lattice.count[axis]      = box.count[axis];
    lattice.coordinate[axis] = (axis == face_axis ? metric->face : metric->point) + box.first[axis];
  }
  return lattice;
}

void RDPatchWalkStart(const RDPatch *patch, RDBox box, PetscInt face_axis, RDPatchWalk *walk)
{
  RDWalkStart(patch->space, patch->t, LatticeOf(patch, box, face_axis), &walk->walk);
  walk->first = RDPatchOffset(patch, box.first);
  walk->step  = patch->stride[walk->walk.strip.axis];
}

void RDPatchWalkStartRows(const RDPatch *patch, RDPatchWalk *walk)
{
  RDWalkStartAlong(patch->space, patch->t, LatticeOf(patch, patch->own, -1), 0, &walk->walk);
  walk->first = RDPatchOffset(patch, patch->own.first);
  walk->step  = 1;
}

void RDPatchLocate(const RDPatch *patch, const RDPatchWalk *walk, PetscInt at[3])
{
  for (PetscInt axis = 0; axis < 3; axis++) at[axis] = patch->own.first[axis] - patch->space->mesh.layout.first[axis] + walk->walk.at[axis];
}

PetscBool RDPatchWalkNext(const RDPatch *patch, RDPatchWalk *walk)
{
  const PetscInt *at = walk->walk.at;

  if (!RDWalkNext(&walk->walk)) return PETSC_FALSE;
  walk->offset = walk->first + at[0] + at[1] * patch->stride[1] + at[2] * patch->stride[2];
  return PETSC_TRUE;
}

/* Points row k of the operator at the strip's stretch of an array, or at a copy of it */
static void PointRow(RDGeneral general, const RDPatchWalk *walk, PetscBool is_input, PetscReal array[], PetscInt k)
{
  general->rows[k] = walk->step == 1 ? array + walk->offset : general->gathered + (size_t)k * RD_STRIP_MAX;
  for (PetscInt i = 0; is_input && walk->step > 1 && i < walk->walk.strip.n; i++) general->rows[k][i] = array[walk->offset + i * walk->step];
}

static void Scatter(const RDPatchWalk *walk, const PetscReal row[], PetscReal array[])
{
  for (PetscInt i = 0; i < walk->walk.strip.n; i++) array[walk->offset + i * walk->step] = row[i];
}

/* For each part, the operator's rows are the fields and then the outputs */
static PetscErrorCode RunGroup(RDPatch *patch, const RDGroup *group, PetscBool partials, RDBox box, PetscInt face_axis, const RDDual inputs[],
                               RDDual outputs[])
{
  RDGeneral      general = patch->space->general;
  const PetscInt species = patch->model->num_species, fields = RD_FIELD_KINDS * species, count = partials ? group->num_partials : group->count;
  PetscReal *const *const values = general->rows, *const *const changes = values + general->num_rows;
  const RDFieldRows rows = {(const PetscReal *const *)values, patch->parts == 2 ? (const PetscReal *const *)changes : NULL, patch->moves_in_time};
  RDPatchWalk       walk;

  PetscFunctionBegin;
  PetscCall(RDPatchTake(patch, count, outputs));
  for (RDPatchWalkStart(patch, box, face_axis, &walk); count && RDPatchWalkNext(patch, &walk);) {
    for (PetscInt p = 0; p < patch->parts; p++) {
      for (PetscInt field = 0; field < fields; field++)
        if (group->reads[field]) PointRow(general, &walk, PETSC_TRUE, inputs[field].part[p], p * general->num_rows + field);
      for (PetscInt k = 0; k < count; k++) PointRow(general, &walk, PETSC_FALSE, outputs[k].part[p], p * general->num_rows + fields + k);
    }
    if (partials) PetscCall(RDGroupDifferentiate(patch->model, group, &walk.walk.strip, rows.values, values + fields));
    else PetscCall(RDGroupEvaluate(group, &walk.walk.strip, rows, species, values + fields, changes + fields));
    for (PetscInt p = 0; p < patch->parts && walk.step > 1; p++)
      for (PetscInt k = 0; k < count; k++) Scatter(&walk, general->rows[p * general->num_rows + fields + k], outputs[k].part[p]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDPatchEvaluate(RDPatch *patch, const RDGroup *group, RDBox box, PetscInt face_axis, const RDDual inputs[], RDDual outputs[])
{
  return RunGroup(patch, group, PETSC_FALSE, box, face_axis, inputs, outputs);
}

PetscErrorCode RDPatchDifferentiate(RDPatch *patch, const RDGroup *group, RDBox box, PetscInt face_axis, const RDDual inputs[], RDDual outputs[])
{
  return RunGroup(patch, group, PETSC_TRUE, box, face_axis, inputs, outputs);
}

/* Puts the Dirichlet data of a side in place, if the species has any there */
PetscErrorCode RDPatchPin(RDPatch *patch, PetscInt side, PetscInt species)
{
  const RDBoundary *boundary = &patch->model->species[species].boundary[side];
  const RDPatchWall wall     = RDPatchWallAt(patch, side);
  const RDDual      u        = patch->fields[species];
  const PetscReal  *zeros    = patch->model->parts->zeros;
  PetscReal         g[RD_STRIP_MAX], rate[RD_STRIP_MAX];
  RDPatchWalk       walk;

  PetscFunctionBegin;
  if (!wall.is_touched || boundary->type != RD_DIRICHLET) PetscFunctionReturn(PETSC_SUCCESS);
  for (RDPatchWalkStart(patch, RDWallPlane(patch->real, wall, 0), -1, &walk); RDPatchWalkNext(patch, &walk);) {
    if (boundary->evaluate) PetscCall(boundary->evaluate(&walk.walk.strip, g, rate, boundary->ctx));
    Scatter(&walk, boundary->evaluate ? g : zeros, u.part[0]);
    if (patch->parts == 2) Scatter(&walk, boundary->evaluate && patch->moves_in_time ? rate : zeros, u.part[1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
