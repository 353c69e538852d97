/*
  The advective fluxes of a patch. The flux f = velocity u + flux is found on the points, and weno.c turns it into a numerical flux H on the faces, whose
  differences d are its derivative. Beyond a wall f and u are extrapolated. The wall's point then takes the mismatch between the flux that the
  boundary condition lets pass and the one that the differences imply, so that the sum over the quadrature is conserved.
*/
#include <float.h>
#include "patch.h"

/* Higher degrees made the differences unstable at an inflow, in a study of their eigenvalues */
static PetscInt ExtrapolationDegree(const RDDiscretization *scheme)
{
  return scheme->order == 4 || scheme->advection == RD_CENTRAL ? 3 : 4;
}

/* Along a line with van Albada's slope, which is smooth in the state and vanishes beside a jump */
static void ExtrapolateLimited(const RDPatch *patch, RDPatchWall wall, RDDual field)
{
  const PetscInt step = wall.inward * patch->stride[wall.axis];

  RD_FOR_ROWS (row, patch, RDWallPlane(patch->core, wall, 0)) {
    for (PetscInt e = row.offset; e < row.offset + row.n; e++) {
      PetscReal      *u = field.part[0] + e, *du = patch->parts == 2 ? field.part[1] + e : NULL;
      const PetscReal a = u[step] - u[0], b = u[2 * step] - u[step], inverse = 1 / (a * a + b * b + DBL_MIN), share = a * b * inverse;
      const PetscReal slope = share * (a + b);

      for (PetscInt k = 1; k <= RD_WENO_REACH; k++) u[-k * step] = u[0] - k * slope;
      for (PetscInt k = 1; k <= RD_WENO_REACH && du; k++) {
        const PetscReal da = du[step] - du[0], db = du[2 * step] - du[step];

        du[-k * step] = du[0] - k * (share * (da + db) + (a + b) * inverse * (da * (b - 2 * a * share) + db * (a - 2 * b * share)));
      }
    }
  }
}

/* At an outflow, the waves of a system that enter are given no slope, since nothing else says what they bring */
static void FillGhosts(const RDPatch *patch, PetscInt s, PetscInt side, const RDAdvected *own)
{
  const RDPatchWall wall = RDPatchWallAt(patch, side);
  const PetscBool   in_system =
      (PetscBool)(patch->model->has_wave_speed && RDGroupFind(RDPatchGroup(patch, RD_GROUP_ADVECTION + wall.axis), RD_FLUX, s) >= 0);
  const PetscBool is_flat =
      (PetscBool)((in_system && patch->model->species[s].boundary[side].type == RD_OUTFLOW) || patch->space->mesh.layout.points[wall.axis] < 3);
  const RDDual fields[] = {own->flux, own->u};

  RDPatchExtrapolate(patch, patch->core, side, 0, 1, own->speed);
  for (PetscInt k = 0; k < 2; k++) {
    if (is_flat || patch->scheme->order > 2)
      RDPatchExtrapolate(patch, patch->core, side, is_flat ? 0 : ExtrapolationDegree(patch->scheme), RD_WENO_REACH, fields[k]);
    else ExtrapolateLimited(patch, wall, fields[k]);
  }
}

/* Above order 2, the numerical flux of (area f) is not the area times that of f. Central differences give the rest, which is small at a shock too. */
static void AddAreaCorrection(const RDPatch *patch, RDBox faces, const RDAdvected *own)
{
  static const PetscReal weights[2 * RD_WENO_REACH] = {1. / 60, -8. / 60, 37. / 60, 37. / 60, -8. / 60, 1. / 60};
  const RDMetric        *metric                     = &patch->scheme->metric[0];

  for (PetscInt p = 0; p < patch->parts; p++) {
    RD_FOR_ROWS (row, patch, faces) {
      const PetscReal *face_area = metric->face_area + row.at[0];
      PetscReal       *out       = own->numerical.part[p] + row.offset;

      for (PetscInt j = -RD_WENO_REACH; j < RD_WENO_REACH; j++) {
        const PetscReal *area = metric->point_area + row.at[0] + j, *f = own->flux.part[p] + row.offset + j;

#pragma omp simd
        for (PetscInt e = 0; e < row.n; e++) out[e] += weights[j + RD_WENO_REACH] * (area[e] - face_area[e]) * f[e];
      }
    }
  }
}

/* With the rates r = -d, the wall's point gains (F - H - sum of (w - 1) r)/w for the inward fluxes F of the condition and H of the differences */
static PetscErrorCode CloseAtWall(RDPatch *patch, PetscInt s, PetscInt side, const RDAdvected *own)
{
  const RDPatchWall    wall        = RDPatchWallAt(patch, side);
  const RDBox          plane       = RDWallPlane(patch->core, wall, 0);
  const RDDifferences *differences = &patch->scheme->differences;
  const PetscReal     *w           = differences->weights;
  const PetscReal      inward      = wall.inward / patch->space->mesh.layout.spacing[wall.axis];
  RDDual               mismatch;

  PetscFunctionBegin;
  PetscCall(RDPatchTake(patch, 1, &mismatch));
  RDPatchSet(patch, plane, -inward, RDOnWall(patch, own->numerical, wall), mismatch);
  if (!RDWallStopsAdvection(&patch->model->species[s].boundary[side])) {
    RDPatchAdd(patch, plane, inward * patch->scheme->metric[wall.axis].face_area[wall.face], own->flux, mismatch);
    RDPatchTap(patch, side, s, wall.inward, own->flux);
  }
  for (PetscInt j = 0; j < differences->divergence.rows; j++)
    RDPatchAdd(patch, plane, 1 - w[j], RDMoved(patch, own->rate, wall.axis, j * wall.inward), mismatch);
  RDPatchAdd(patch, plane, 1 / w[0], mismatch, own->rate);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As in RDPatchAddDivergence(). RDPatchSlope() has the order of the grid, and may read one ghost more than WENO. */
static void MoveOffOrigin(const RDPatch *patch, const RDAdvected *own)
{
  const RDBox      plane = RDBoxAlong(patch->core, 0, 0, 1);
  const PetscReal *w     = patch->scheme->differences.weights;

  RDPatchAdd(patch, plane, w[0] / w[1], own->rate, RDMoved(patch, own->rate, 0, 1));
  RDPatchExtrapolate(patch, patch->core, RD_LEFT, patch->scheme->order, patch->scheme->order / 2, own->flux);
  RDPatchSlope(patch, plane, 0, own->flux, own->rate);
  RDPatchSet(patch, plane, -1 / patch->scheme->metric[0].per_point[0], own->rate, own->rate);
}

static PetscErrorCode AddSpecies(RDPatch *patch, PetscInt s, PetscInt axis, RDAdvected *own)
{
  const RDMetric *metric = &patch->scheme->metric[axis];
  const RDBox     core = patch->core, faces = RDBoxAlong(core, axis, core.first[axis], core.count[axis] + 1);
  const PetscReal inverse_spacing = 1 / patch->space->mesh.layout.spacing[axis];

  PetscFunctionBegin;
  for (PetscInt side = 2 * axis; side < 2 * axis + 2; side++)
    if (RDPatchWallAt(patch, side).is_touched) FillGhosts(patch, s, side, own);
  PetscCall(RDPatchTake(patch, 1, &own->numerical));
  PetscCall(RDPatchTake(patch, 1, &own->rate));
  RDPatchReconstruct(patch, faces, axis, own);
  RDPatchScale(patch, faces, axis, metric->face_area, own->numerical);
  if (metric->power && patch->scheme->order > 2) AddAreaCorrection(patch, faces, own);
  RDPatchSet(patch, core, inverse_spacing, own->numerical, own->rate);
  RDPatchAdd(patch, core, -inverse_spacing, RDMoved(patch, own->numerical, axis, 1), own->rate);
  for (PetscInt side = 2 * axis; side < 2 * axis + 2; side++)
    if (RDPatchWallAt(patch, side).is_touched) PetscCall(CloseAtWall(patch, s, side, own));
  if (metric->has_origin && RDPatchWallAt(patch, RD_LEFT).is_touched) MoveOffOrigin(patch, own);
  RDPatchScale(patch, core, axis, metric->inverse_volume, own->rate);
  RDPatchAdd(patch, core, 1, own->rate, patch->rates[s]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A flux that is not convex can be faster between two states than at both. A jump between them would then stand, where it should open into a fan. So the
  speeds are also taken at two states in between. The squares of their departures from a straight line go to `peaks`, which has one array for each part.
*/
static PetscErrorCode FindPeaks(RDPatch *patch, PetscInt axis, const RDDual on_points[], RDDual peaks[])
{
  const RDGroup *group  = RDPatchGroup(patch, RD_GROUP_ADVECTION + axis);
  const RDBox    points = RDPatchWiden(patch, patch->core, axis, 1), faces = RDBoxAlong(points, axis, points.first[axis] + 1, points.count[axis] - 1);
  RDDual        *inputs = patch->space->general->inputs, *between = peaks + group->count;

  PetscFunctionBegin;
  for (PetscInt sample = 0, used = patch->used; sample < 2; sample++, patch->used = used) {
    const PetscReal share = sample ? 0.79 : 0.21; /* Gauss's points */

    for (PetscInt field = 0; field < RD_FIELD_KINDS * patch->model->num_species; field++) {
      if (!group->reads[field]) continue;
      PetscCall(RDPatchTake(patch, 1, &inputs[field]));
      RDPatchSet(patch, faces, share, patch->fields[field], inputs[field]);
      RDPatchAdd(patch, faces, 1 - share, RDMoved(patch, patch->fields[field], axis, -1), inputs[field]);
    }
    PetscCall(RDPatchEvaluate(patch, group, faces, axis, inputs, between));
    for (PetscInt k = 0; k < group->count; k++) {
      if (!group->parts[k].may_peak) continue;
      RDPatchAdd(patch, faces, -share, on_points[k], between[k]);
      RDPatchAdd(patch, faces, share - 1, RDMoved(patch, on_points[k], axis, -1), between[k]);
      RDPatchAddProduct(patch, faces, 1, between[k], between[k], peaks[k]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The parts that cannot peak share one array of zeros. A wall has no peak. */
static PetscErrorCode TakePeaks(RDPatch *patch, PetscInt axis, const RDDual on_points[], RDDual peaks[])
{
  const RDGroup *group = RDPatchGroup(patch, RD_GROUP_ADVECTION + axis);
  const RDBox    faces = RDBoxAlong(patch->core, axis, patch->core.first[axis], patch->core.count[axis] + 1);
  PetscBool      any   = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < group->count; k++) {
    if (k && !group->parts[k].may_peak) peaks[k] = peaks[0];
    else PetscCall(RDPatchTakeZeros(patch, faces, 1, &peaks[k]));
    if (group->parts[k].may_peak) any = PETSC_TRUE;
  }
  if (any) PetscCall(FindPeaks(patch, axis, on_points, peaks));
  for (PetscInt k = 0; k < group->count && any; k++) RDPatchCloseWalls(patch, faces, axis, NULL, 0, peaks[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDPatchAddAdvection(RDPatch *patch, PetscInt axis)
{
  const RDGroup  *group   = RDPatchGroup(patch, RD_GROUP_ADVECTION + axis);
  const RDBox     points  = RDPatchWiden(patch, patch->core, axis, RD_WENO_REACH);
  const PetscBool at_wall = (PetscBool)(RDPatchWallAt(patch, 2 * axis).is_touched || RDPatchWallAt(patch, 2 * axis + 1).is_touched);
  RDDual         *outputs = patch->space->general->outputs, *peaks = outputs + group->count;
  const PetscInt  first = patch->used;

  PetscFunctionBegin;
  PetscCall(RDPatchEvaluate(patch, group, points, -1, patch->fields, outputs));
  PetscCall(TakePeaks(patch, axis, outputs, peaks));
  for (PetscInt s = 0, used = patch->used; s < patch->model->num_species; s++, patch->used = used) {
    const PetscInt velocity = RDGroupFind(group, RD_VELOCITY, s), flux = RDGroupFind(group, RD_FLUX, s), speed = RDGroupFind(group, RD_SPEED, s);
    RDAdvected     own = {.u = patch->fields[s], .spread = patch->model->species[s].spread};

    if (velocity < 0 && flux < 0) continue;
    own.peak = peaks[PetscMax(speed, 0)];
    if (flux >= 0) own.flux = outputs[flux];
    else PetscCall(RDPatchTakeZeros(patch, points, 1, &own.flux));
    if (velocity >= 0) RDPatchAddProduct(patch, points, 1, outputs[velocity], own.u, own.flux);
    if (speed >= 0 || velocity >= 0) own.speed = outputs[speed >= 0 ? speed : velocity];
    else PetscCall(RDPatchTakeZeros(patch, points, 1, &own.speed));
    /* The ghosts of the species itself serve the other differences */
    if (at_wall) PetscCall(RDPatchTake(patch, 1, &own.u));
    if (at_wall) RDPatchSet(patch, points, 1, patch->fields[s], own.u);
    PetscCall(AddSpecies(patch, s, axis, &own));
  }
  patch->used = first;
  PetscFunctionReturn(PETSC_SUCCESS);
}
