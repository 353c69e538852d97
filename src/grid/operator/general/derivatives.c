/* Gradients, divergences and Laplacians on a patch, with what the boundary conditions say of them. */
#include "patch.h"

/*
  Whether the condition of a species gives its derivative across a wall; if not, that is differenced one-sidedly. A wall that nothing passes
  gives zero if the species only diffuses. A flux or a Laplacian needs a condition, and so takes zero unless other fluxes balance the diffusion.
*/
PetscBool RDWallGivesGradient(RDModel model, PetscInt s, PetscInt side, RDGradientUse use)
{
  const RDSpecies     *species = &model->species[s];
  const RDBoundaryType type    = species->boundary[side].type;
  const PetscBool      opposed = (PetscBool)(species->diffuses_obliquely || (type == RD_NOFLUX && species->is_advected));

  if (type == RD_NEUMANN || type == RD_ROBIN) return PETSC_TRUE;
  if (side == RD_LEFT && model->geometry != RD_CARTESIAN && model->lower[0] == 0) return PETSC_TRUE;
  if (type != RD_NOFLUX && type != RD_OUTFLOW) return PETSC_FALSE;
  if (use == RD_IN_EXPRESSION && (species->cross_diffuses || (!species->diffuses && species->is_advected))) return PETSC_FALSE;
  if (species->diffuses) return PetscNot(opposed);
  return (PetscBool)(species->boundary[side].is_given || RDSpeciesMoves(species));
}

/* The derivative of a species along the axis, on a plane of a wall's points */
static void FindWallGradient(const RDPatch *patch, PetscInt s, PetscInt side, RDGradientUse use, RDBox plane, RDDual out)
{
  const RDBoundary *boundary = &patch->model->species[s].boundary[side];
  const RDPatchWall wall     = RDPatchWallAt(patch, side);
  const PetscReal   factor   = -(PetscReal)wall.inward / (boundary->type == RD_ROBIN ? boundary->b : 1);

  if (!RDWallGivesGradient(patch->model, s, side, use)) RDPatchSlope(patch, plane, wall.axis, patch->fields[s], out);
  else if (boundary->type != RD_NEUMANN && boundary->type != RD_ROBIN) RDPatchFill(patch, plane, 0, out);
  else RDPatchSet(patch, plane, factor, patch->wall_data[wall.axis * patch->model->num_species + s], out);
  if (boundary->type == RD_ROBIN) RDPatchAdd(patch, plane, -factor * boundary->a, patch->fields[s], out);
}

/* The wanted fields that are gradients, unless the patch has them. They reach as far as the ghosts allow, and beyond the other axes' walls. */
PetscErrorCode RDPatchFindSlopes(RDPatch *patch, const PetscBool wanted[])
{
  const PetscInt species = patch->model->num_species, order = patch->scheme->order;

  PetscFunctionBegin;
  for (PetscInt field = RD_OF_GRADIENT * species; field < RD_OF_LAPLACIAN * species; field++) {
    const PetscInt axis = field / species - RD_OF_GRADIENT, s = field % species;
    RDDual        *slope = &patch->fields[field];
    RDBox          box;

    if (!wanted[field] || slope->part[0]) continue;
    box = RDBoxAlong(patch->real, axis, patch->core.first[axis], patch->core.count[axis]);
    box = RDPatchWiden(patch, box, axis, patch->space->general->ghosts - order / 2);
    PetscCall(RDPatchTake(patch, 1, slope));
    RDPatchSlope(patch, box, axis, patch->fields[s], *slope);
    for (PetscInt side = 2 * axis; side < 2 * axis + 2; side++) {
      const RDPatchWall wall = RDPatchWallAt(patch, side);

      if (wall.is_touched) FindWallGradient(patch, s, side, RD_IN_EXPRESSION, RDWallPlane(box, wall, 0), *slope);
    }
    for (PetscInt side = 0; side < 2 * patch->model->dim; side++)
      if (side / 2 != axis) RDPatchExtrapolate(patch, box, side, order - 1, order / 2 - 1, *slope);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A value or a gradient on a box of faces across an axis */
PetscErrorCode RDPatchFindFaceField(RDPatch *patch, PetscInt field, PetscInt axis, RDBox faces, RDDual *result)
{
  const PetscInt species = patch->model->num_species, s = field % species;

  PetscFunctionBegin;
  PetscCall(RDPatchTake(patch, 1, result));
  if (field / species != RD_OF_GRADIENT + axis) {
    RDPatchMiddle(patch, faces, axis, patch->fields[field], *result);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  RDPatchApplyBand(patch, &patch->scheme->differences.gradient, faces, axis, patch->fields[s], *result);
  RDPatchScale(patch, faces, axis, patch->scheme->metric[axis].per_face, *result);
  for (PetscInt side = 2 * axis; side < 2 * axis + 2; side++) {
    const RDPatchWall wall = RDPatchWallAt(patch, side);

    if (wall.is_touched) FindWallGradient(patch, s, side, RD_IN_FLUX, RDWallPlane(faces, wall, 0), RDOnWall(patch, *result, wall));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Above order 2 an origin has no volume. Its rate is (m + 1) dF/dr, by l'Hopital's rule, and the next point takes what the differences would
  give it, which is as small as their error. So the sum over the volumes is still conserved.
*/
PetscErrorCode RDPatchAddDivergence(RDPatch *patch, RDBox box, PetscInt axis, RDDual flux, RDDual sum)
{
  const RDMetric      *metric      = &patch->scheme->metric[axis];
  const RDDifferences *differences = &patch->scheme->differences;
  const PetscBool      at_origin   = (PetscBool)(metric->has_origin && RDPatchWallAt(patch, RD_LEFT).is_touched);
  const PetscInt       used        = patch->used;
  RDDual               work[2];

  PetscFunctionBegin;
  PetscCall(RDPatchTake(patch, at_origin ? 2 : 1, work));
  if (at_origin) RDPatchApplyBand(patch, &differences->divergence, box, axis, flux, work[1]);
  RDPatchScale(patch, RDPatchFacesRead(patch, box, axis), axis, metric->face_area, flux);
  RDPatchApplyBand(patch, &differences->divergence, box, axis, flux, work[0]);
  if (at_origin) {
    RDPatchAdd(patch, RDBoxAlong(box, 0, 0, 1), differences->weights[0] / differences->weights[1], work[0], RDMoved(patch, work[0], 0, 1));
    RDPatchSet(patch, RDBoxAlong(box, 0, 0, 1), 1, work[1], work[0]);
  }
  RDPatchScale(patch, box, axis, metric->inverse_volume, work[0]);
  RDPatchAdd(patch, box, 1, work[0], sum);
  patch->used = used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those that the sources read, on a box that holds the core */
PetscErrorCode RDPatchFindLaplacians(RDPatch *patch, RDBox box)
{
  const PetscInt species = patch->model->num_species;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < species; s++) {
    RDDual *laplacian = &patch->fields[RD_OF_LAPLACIAN * species + s];

    if (!RDPatchGroup(patch, RD_GROUP_POINTS)->reads[RD_OF_LAPLACIAN * species + s]) continue;
    PetscCall(RDPatchTakeZeros(patch, box, 1, laplacian));
    for (PetscInt axis = 0, used = patch->used; axis < patch->model->dim; axis++, patch->used = used) {
      RDDual gradient;

      PetscCall(RDPatchFindFaceField(patch, (RD_OF_GRADIENT + axis) * species + s, axis, RDPatchFacesRead(patch, box, axis), &gradient));
      PetscCall(RDPatchAddDivergence(patch, box, axis, gradient, *laplacian));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
