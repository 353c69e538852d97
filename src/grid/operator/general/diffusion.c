/* The diffusive fluxes of a patch: each coefficient is evaluated on the faces, from the species and the gradients there. */
#include "model/inspect.h"
#include "patch.h"

/* Whether a part is a species' own diffusion, and changes with the state */
static PetscBool IsOwnAndNonlinear(const RDGroup *group, PetscInt k)
{
  if (group->parts[k].other != group->parts[k].species) return PETSC_FALSE;
  for (PetscInt j = 0; j < group->num_partials; j++)
    if (group->partials[j].part == k) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Gradients are not known on all the points that MixWithPoints() reads */
static PetscBool UsesPoints(const RDPatch *patch, const RDGroup *group)
{
  for (PetscInt field = patch->model->num_species; field < RD_FIELD_KINDS * patch->model->num_species; field++)
    if (group->reads[field]) return PETSC_FALSE;
  for (PetscInt k = 0; k < group->count; k++)
    if (IsOwnAndNonlinear(group, k)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/*
  A diffusion such as exp(20 u) can be tiny at the mean of two states, and would then freeze a front. So a third of it is interpolated from the points.
  At order 2 that is Simpson's rule for its mean over the states between them.
*/
static PetscErrorCode MixWithPoints(RDPatch *patch, PetscInt axis, RDBox faces, RDDual on_faces[])
{
  const RDGroup *group = RDPatchGroup(patch, RD_GROUP_DIFFUSION + axis);
  const PetscInt order = patch->scheme->order, used = patch->used;
  const RDBox    points    = RDPatchWiden(patch, RDBoxAlong(faces, axis, faces.first[axis], faces.count[axis] - 1), axis, order / 2);
  RDDual        *on_points = on_faces + group->count, mean;

  PetscFunctionBegin;
  PetscCall(RDPatchEvaluate(patch, group, points, -1, patch->fields, on_points));
  PetscCall(RDPatchTake(patch, 1, &mean));
  for (PetscInt k = 0; k < group->count; k++) {
    if (!IsOwnAndNonlinear(group, k)) continue;
    for (PetscInt side = 2 * axis; side < 2 * axis + 2; side++) RDPatchExtrapolate(patch, points, side, order - 1, order / 2, on_points[k]);
    RDPatchMiddle(patch, faces, axis, on_points[k], mean);
    RDPatchSet(patch, faces, 2. / 3, on_faces[k], on_faces[k]);
    RDPatchAdd(patch, faces, 1. / 3, mean, on_faces[k]);
  }
  patch->used = used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDPatchFindDiffusions(RDPatch *patch, PetscInt axis, RDBox faces)
{
  const RDGroup *group   = RDPatchGroup(patch, RD_GROUP_DIFFUSION + axis);
  RDGeneral      general = patch->space->general;
  const PetscInt fields  = RD_FIELD_KINDS * patch->model->num_species;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(general->inputs, fields));
  for (PetscInt field = 0; field < fields; field++)
    if (group->reads[field]) PetscCall(RDPatchFindFaceField(patch, field, axis, faces, &general->inputs[field]));
  for (const RDPart *part = group->parts; part < group->parts + group->count; part++) {
    const PetscInt field = RDDrivingField(patch, part);

    if (!general->inputs[field].part[0]) PetscCall(RDPatchFindFaceField(patch, field, axis, faces, &general->inputs[field]));
  }
  PetscCall(RDPatchEvaluate(patch, group, faces, axis, general->inputs, general->outputs));
  if (UsesPoints(patch, group)) PetscCall(MixWithPoints(patch, axis, faces, general->outputs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A diffusion such as 2 u is slightly negative where u undershoots zero, and counts as zero there. RDGeneralFindFault() finds one that is more so. */
static PetscErrorCode SumFluxes(RDPatch *patch, const RDGroup *group, RDBox faces)
{
  RDGeneral general = patch->space->general;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(general->sums, patch->model->num_species));
  for (PetscInt k = 0; k < group->count; k++) {
    const RDPart *part      = &group->parts[k];
    const RDDual  diffusion = general->outputs[k];
    RDDual       *flux      = &general->sums[part->species];

    if (!flux->part[0]) PetscCall(RDPatchTakeZeros(patch, faces, 1, flux));
    if (RDMustNotBeNegative(part)) RDPatchKeepWhere(patch, faces, diffusion.part[0], diffusion);
    RDPatchAddProduct(patch, faces, 1, diffusion, general->inputs[RDDrivingField(patch, part)], *flux);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDPatchAddDiffusion(RDPatch *patch, PetscInt axis)
{
  const RDGroup *group = RDPatchGroup(patch, RD_GROUP_DIFFUSION + axis);
  const RDBox    faces = RDPatchFacesRead(patch, patch->core, axis);
  const PetscInt used  = patch->used;

  PetscFunctionBegin;
  PetscCall(RDPatchFindDiffusions(patch, axis, faces));
  PetscCall(SumFluxes(patch, group, faces));
  for (PetscInt s = 0; s < patch->model->num_species; s++) {
    const RDDual flux = patch->space->general->sums[s];

    if (!flux.part[0]) continue;
    RDPatchCloseWalls(patch, faces, axis, RDWallStopsDiffusion, s, flux);
    RDPatchTap(patch, 2 * axis, s, -1, flux);
    RDPatchTap(patch, 2 * axis + 1, s, 1, RDMoved(patch, flux, axis, 1));
    PetscCall(RDPatchAddDivergence(patch, patch->core, axis, flux, patch->rates[s]));
  }
  patch->used = used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void HideKinksOfPart(const RDPatch *patch, const RDPart *part, const PetscReal diffusion[], PetscReal jump, PetscReal u[])
{
  const RDMesh *mesh = &patch->space->mesh;
  PetscInt      at[3];
  RDPatchWalk   walk;

  for (RDPatchWalkStartRows(patch, &walk); RDPatchWalkNext(patch, &walk);) {
    const PetscReal *lower = diffusion + walk.offset, *upper = lower + patch->stride[part->axis];

    RDPatchLocate(patch, &walk, at);
    for (PetscInt i = 0; i < walk.walk.strip.n; i++)
      if (fabs(upper[i] - lower[i]) > jump * upper[i]) u[(RDPointNumber(mesh, at) + i) * mesh->species + part->species] = NAN;
  }
}

PetscErrorCode RDGeneralHideKinks(RDSpace space, PetscReal t, PetscReal jump, PetscReal u[])
{
  RDPatch patch;

  PetscFunctionBegin;
  PetscCall(RDPatchBegin(space, &space->general->own, t, (const PetscReal *[]){u, NULL}, PETSC_FALSE, &patch));
  while (RDPatchNext(&patch)) {
    PetscCall(RDPatchLoad(&patch));
    for (PetscInt axis = 0, used = patch.used; axis < space->mesh.dim; axis++, patch.used = used) {
      const RDGroup *group = RDPatchGroup(&patch, RD_GROUP_DIFFUSION + axis);

      PetscCall(RDPatchFindDiffusions(&patch, axis, RDPatchFacesRead(&patch, patch.core, axis)));
      for (PetscInt k = 0; k < group->count; k++)
        if (RDMustNotBeNegative(&group->parts[k]) && RDGroupPartIsSteady(group, k) && RDModelDiffusionMayJump(space->model, group->parts[k].species))
          HideKinksOfPart(&patch, &group->parts[k], space->general->outputs[k].part[0], jump, u);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
