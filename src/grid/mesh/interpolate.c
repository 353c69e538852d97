/* Carries a state from one grid to another on the same domain, by polynomials along one axis after the other. */
#include "mesh.h"

/* The polynomials have this many points more than the order, so that they add little to the error of the differences */
#define EXTRA_POINTS 4
#define MOST_POINTS  20
/* One that lies to one side, next to a wall, would magnify noise if it had more than this many */
#define MOST_ONE_SIDED 10

typedef struct {
  PetscInt  first, count; /* of the source's points */
  PetscReal weights[MOST_POINTS];
} Rule;

/* For point i of the target's whole axis */
static Rule FindRule(const RDLayout *from, const RDLayout *to, PetscInt axis, PetscInt i)
{
  const PetscInt   points = from->points[axis], walls = !from->periodic[axis];
  const PetscInt64 cells = PetscMax(to->points[axis] - walls, 1), place = (PetscInt64)i * (points - walls);
  const PetscInt   below    = (PetscInt)(place / cells);
  const PetscReal  fraction = (PetscReal)(place % cells) / (PetscReal)cells;
  Rule             rule     = {below, 1, {1}};

  if (fraction == 0) return rule;
  rule.count = PetscMin(from->order + EXTRA_POINTS, MOST_POINTS);
  if (walls) rule.count = PetscMin(PetscMin(rule.count, points), PetscMax(2 * PetscMin(below + 1, points - 1 - below), MOST_ONE_SIDED));
  rule.first = below + 1 - rule.count / 2;
  if (walls) rule.first = PetscClipInterval(rule.first, 0, points - rule.count);
  for (PetscInt j = 0; j < rule.count; j++) {
    rule.weights[j] = 1;
    for (PetscInt k = 0; k < rule.count; k++)
      if (k != j) rule.weights[j] *= ((PetscReal)(below - rule.first - k) + fraction) / (PetscReal)(j - k);
  }
  return rule;
}

/* The source's points that the target's box needs */
static RDBox FindSources(const RDLayout *from, const RDLayout *to)
{
  RDBox box;

  for (PetscInt axis = 0; axis < 3; axis++) {
    PetscInt first = PETSC_MAX_INT, end = PETSC_MIN_INT;

    for (PetscInt i = 0; i < to->count[axis]; i++) {
      const Rule rule = FindRule(from, to, axis, to->first[axis] + i);

      first = PetscMin(first, rule.first);
      end   = PetscMax(end, rule.first + rule.count);
    }
    box.first[axis] = first;
    box.count[axis] = end - first;
  }
  return box;
}

/* Replaces the values on a box by those at the target's points along one axis */
static PetscErrorCode InterpolateAlong(const RDMesh *from, const RDMesh *to, PetscInt axis, RDBox *box, PetscReal *values[])
{
  const PetscInt count = to->layout.count[axis];
  size_t         inner = from->species, outer = 1;
  PetscReal     *result;

  PetscFunctionBegin;
  for (PetscInt a = 0; a < 3; a++) {
    if (a < axis) inner *= box->count[a];
    if (a > axis) outer *= box->count[a];
  }
  PetscCall(PetscCalloc1(inner * count * outer, &result));
  for (PetscInt i = 0; i < count; i++) {
    const Rule rule = FindRule(&from->layout, &to->layout, axis, to->layout.first[axis] + i);

    for (size_t line = 0; line < outer; line++) {
      const PetscReal *in  = *values + (line * box->count[axis] + rule.first - box->first[axis]) * inner;
      PetscReal       *out = result + (line * count + i) * inner;

      for (PetscInt j = 0; j < rule.count; j++)
        for (size_t e = 0; e < inner; e++) out[e] += rule.weights[j] * in[j * inner + e];
    }
  }
  PetscCall(PetscFree(*values));
  *values          = result;
  box->count[axis] = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The meshes share their ranks */
PetscErrorCode RDMeshInterpolate(const RDMesh *from, const PetscReal source[], const RDMesh *to, PetscReal target[])
{
  RDBox      box = FindSources(&from->layout, &to->layout);
  RDGather   gather;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(RDGatherSetUp(from, 1, &box, &gather));
  PetscCall(PetscMalloc1(gather.size, &values));
  PetscCall(PetscSFBcastBegin(gather.sf, gather.point, source, values, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(gather.sf, gather.point, source, values, MPI_REPLACE));
  PetscCall(RDGatherReset(&gather));
  for (PetscInt axis = 0; axis < PetscMin(from->dim, 3); axis++) PetscCall(InterpolateAlong(from, to, axis, &box, &values));
  PetscCall(PetscArraycpy(target, values, to->size * to->species));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
