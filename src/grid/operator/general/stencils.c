/* Linear stencils along one axis of a patch: differences, interpolation to the faces, and extrapolation beyond a wall. */
#include "patch.h"

/* out = scale times the sum over k of weights[k] (in[above + k] + sign in[below - k]) */
typedef struct {
  const PetscReal *weights;
  PetscReal        scale, sign;
  PetscInt         below, above;
} Pairs;

ALWAYS_INLINE void SumPairs(PetscInt half, Pairs pairs, PetscInt stride, const PetscReal in[], PetscInt n, PetscReal out[])
{
  const PetscReal *below = in + pairs.below * stride, *above = in + pairs.above * stride;
  PetscReal        weights[RD_MAX_GENERAL_ORDER / 2];

  for (PetscInt k = 0; k < half; k++) weights[k] = pairs.scale * pairs.weights[k];
#pragma omp simd
  for (PetscInt e = 0; e < n; e++) {
    PetscReal sum = 0;

#pragma GCC unroll 4
    for (PetscInt k = 0; k < half; k++) sum += weights[k] * (above[e + k * stride] + pairs.sign * below[e - k * stride]);
    out[e] = sum;
  }
}

VECTORIZED static void ApplyPairs(const RDPatch *patch, Pairs pairs, RDBox box, PetscInt axis, RDDual in, RDDual out)
{
  const PetscInt half = patch->scheme->order / 2, stride = patch->stride[axis];

  for (PetscInt p = 0; p < patch->parts; p++) {
    RD_FOR_RUNS (run, patch, box) {
      if (half == 1) SumPairs(1, pairs, stride, in.part[p] + run.offset, run.n, out.part[p] + run.offset);
      else if (half == 2) SumPairs(2, pairs, stride, in.part[p] + run.offset, run.n, out.part[p] + run.offset);
      else if (half == 3) SumPairs(3, pairs, stride, in.part[p] + run.offset, run.n, out.part[p] + run.offset);
      else SumPairs(4, pairs, stride, in.part[p] + run.offset, run.n, out.part[p] + run.offset);
    }
  }
}

/* On a plane: out = keep in[0] + the sum over j from 1 of weights[j] (in[j step] - in[0]), so that a constant is met exactly */
VECTORIZED static void ApplyOneSided(const RDPatch *patch, RDBox plane, PetscReal keep, PetscInt count, const PetscReal weights[], PetscInt step,
                                     RDDual in, RDDual out)
{
  for (PetscInt p = 0; p < patch->parts; p++) {
    RD_FOR_RUNS (run, patch, plane) {
      const PetscReal *from = in.part[p] + run.offset;
      PetscReal       *to   = out.part[p] + run.offset;

      if (run.n == 1) {
        PetscReal sum = keep * from[0];

        for (PetscInt j = 1; j < count; j++) sum += weights[j] * (from[j * step] - from[0]);
        *to = sum;
        continue;
      }
#pragma omp simd
      for (PetscInt e = 0; e < run.n; e++) to[e] = keep * from[e];
      for (PetscInt j = 1; j < count; j++) {
#pragma omp simd
        for (PetscInt e = 0; e < run.n; e++) to[e] += weights[j] * (from[e + j * step] - from[e]);
      }
    }
  }
}

/* The gradient on the faces, which leaves zero on the walls, or the divergence on the points */
void RDPatchApplyBand(const RDPatch *patch, const RDBand *band, RDBox box, PetscInt axis, RDDual in, RDDual out)
{
  const PetscInt  to_points = band->kind == RD_FACES_TO_POINTS;
  const PetscReal scale     = 1 / patch->space->mesh.layout.spacing[axis];

  ApplyPairs(patch, (Pairs){band->inner, scale, -1, to_points - 1, to_points}, box, axis, in, out);
  for (PetscInt side = 2 * axis; side < 2 * axis + 2; side++) {
    const RDPatchWall wall   = RDPatchWallAt(patch, side);
    const RDMetric   *metric = &patch->scheme->metric[axis];
    const RDBand     *rules  = to_points && side == RD_LEFT && metric->has_origin && metric->power == 2 ? &patch->scheme->at_centre : band;

    for (PetscInt row = 0; row < rules->rows && wall.is_touched; row++) {
      const PetscInt index = (to_points ? wall.point : wall.face) + row * wall.inward;
      PetscReal      weights[RD_MAX_SPAN];

      for (PetscInt j = 1; j < rules->width[row]; j++) weights[j] = scale * wall.inward * rules->wall[j][row];
      ApplyOneSided(patch, RDBoxAlong(box, axis, index, 1), 0, rules->width[row], weights, wall.inward * patch->stride[axis],
                    RDMoved(patch, in, axis, (to_points ? wall.face : wall.point) - index), out);
    }
  }
}

/* The field must have its ghosts beyond the walls */
void RDPatchSlope(const RDPatch *patch, RDBox box, PetscInt axis, RDDual in, RDDual out)
{
  ApplyPairs(patch, (Pairs){patch->scheme->slope, 1 / patch->space->mesh.layout.spacing[axis], -1, -1, 1}, box, axis, in, out);
  RDPatchScale(patch, box, axis, patch->scheme->metric[axis].per_point, out);
}

/* Likewise. A wall takes the value of its point. */
void RDPatchMiddle(const RDPatch *patch, RDBox faces, PetscInt axis, RDDual in, RDDual out)
{
  ApplyPairs(patch, (Pairs){patch->scheme->middle, 1, 1, -1, 0}, faces, axis, in, out);
  for (PetscInt side = 2 * axis; side < 2 * axis + 2; side++) {
    const RDPatchWall wall = RDPatchWallAt(patch, side);

    if (wall.is_touched) RDPatchSet(patch, RDWallPlane(faces, wall, 0), 1, in, RDOnWall(patch, out, wall));
  }
}

/* By a polynomial in the index or, at order 2, in the coordinate, which also suits a stretch whose slope is zero at the wall */
void RDPatchExtrapolate(const RDPatch *patch, RDBox box, PetscInt side, PetscInt degree, PetscInt ghosts, RDDual field)
{
  const RDPatchWall wall  = RDPatchWallAt(patch, side);
  const PetscReal  *place = patch->scheme->order == 2 ? patch->scheme->metric[wall.axis].place + wall.point : NULL;
  const PetscInt    count = PetscMin(degree + 1, patch->space->mesh.layout.points[wall.axis]);
  PetscReal         nodes[RD_MAX_GENERAL_ORDER + 1], weights[RD_MAX_GENERAL_ORDER + 1];

  if (!wall.is_touched) return;
  for (PetscInt j = 0; j < count; j++) nodes[j] = place ? place[j * wall.inward] : j;
  for (PetscInt k = 1; k <= ghosts; k++) {
    RDLagrange(count, nodes, place ? place[-k * wall.inward] : -k, weights);
    ApplyOneSided(patch, RDWallPlane(box, wall, 0), 1, count, weights, wall.inward * patch->stride[wall.axis], field,
                  RDMoved(patch, field, wall.axis, -k * wall.inward));
  }
}

void RDPatchCloseWalls(const RDPatch *patch, RDBox faces, PetscInt axis, PetscBool (*stops)(const RDBoundary *), PetscInt species, RDDual field)
{
  for (PetscInt side = 2 * axis; side < 2 * axis + 2; side++) {
    const RDPatchWall wall = RDPatchWallAt(patch, side);

    if (wall.is_touched && (!stops || stops(&patch->model->species[species].boundary[side])))
      RDPatchFill(patch, RDWallPlane(faces, wall, 0), 0, RDOnWall(patch, field, wall));
  }
}
