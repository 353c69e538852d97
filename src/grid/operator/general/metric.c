/*
  The spacings, areas and volumes along an axis. The differences themselves find the spacings from the places of the points, so that they are
  exact for a linear function on any grid. At order 2 the faces lie midway between the points, and each point has the volume between its faces.
*/
#include "patch.h"

/* No patch reaches further beyond an end of a periodic axis */
#define PADDING 16
#define TABLES  10
/* A high order needs local spacings within this factor of the distances between the points */
#define LARGEST_DISTORTION 3

void RDLagrange(PetscInt count, const PetscReal nodes[], PetscReal place, PetscReal weights[])
{
  for (PetscInt j = 0; j < count; j++) {
    weights[j] = 1;
    for (PetscInt k = 0; k < count; k++)
      if (k != j) weights[j] *= (place - nodes[k]) / (nodes[j] - nodes[k]);
  }
}

static void SetUpPairs(RDDiscretization *scheme)
{
  const PetscInt half = scheme->order / 2;

  for (PetscInt k = 1; k <= half; k++) {
    scheme->slope[k - 1]  = k * scheme->differences.second.inner[k - 1] / 2;
    scheme->middle[k - 1] = (k - 0.5) * scheme->differences.gradient.inner[k - 1];
  }
}

/* Beyond a wall, as RDPatchExtrapolate() needs them: mirrored at order 2, and else by its polynomial */
static void PlaceGhosts(PetscInt order, PetscInt inward, PetscReal *wall)
{
  PetscReal nodes[RD_MAX_GENERAL_ORDER + 1], weights[RD_MAX_GENERAL_ORDER + 1];

  for (PetscInt j = 0; j <= order; j++) nodes[j] = j;
  for (PetscInt k = 1; k <= PADDING; k++) {
    RDLagrange(order + 1, nodes, -k, weights);
    wall[-k * inward] = wall[0] - (order == 2 ? k * (wall[inward] - wall[0]) : 0);
    for (PetscInt j = 1; j <= order && order > 2; j++) wall[-k * inward] += weights[j] * (wall[j * inward] - wall[0]);
  }
}

static void PlacePoints(const RDMesh *mesh, PetscInt axis, PetscInt order, RDMetric *metric)
{
  const RDLayout  *layout = &mesh->layout;
  const PetscInt   n      = layout->points[axis];
  const PetscReal *x      = layout->coordinates[axis];

  for (PetscInt i = -PADDING; i < n + PADDING; i++) {
    const PetscInt image = RDWrap(i, n);

    metric->point[i] = RDMeshPosition(mesh, axis, i);
    metric->place[i] = x ? (x[image] - x[0]) / layout->spacing[axis] + (PetscReal)(i - image) : i;
  }
  if (!x || layout->periodic[axis]) return;
  PlaceGhosts(order, 1, metric->place);
  PlaceGhosts(order, -1, metric->place + n - 1);
}

static PetscReal ApplyBand(const RDBand *band, RDLine line, PetscInt i, const PetscReal in[])
{
  PetscReal    weights[RD_MAX_SPAN], sum = 0;
  const RDSpan span = RDBandWeights(band, line, i, weights);

  for (PetscInt j = 1; j < span.count; j++) sum += weights[j] * (in[span.first + j] - in[span.first]);
  return sum;
}

/* The place of face i, in the unit of the points' places */
static PetscReal PlaceFace(const RDDiscretization *scheme, RDLine line, const PetscReal place[], PetscInt i)
{
  PetscReal offset = 0;

  if (!line.periodic && (i <= 0 || i >= line.points)) return place[i <= 0 ? 0 : line.points - 1];
  for (PetscInt k = 0; k < scheme->order / 2; k++) offset += scheme->middle[k] * (place[i + k] - place[i] + place[i - 1 - k] - place[i]);
  return place[i] + offset;
}

static PetscReal Area(const RDLayout *layout, const RDMetric *metric, PetscReal place)
{
  return metric->power ? PetscPowRealInt((layout->lower[0] + place * layout->spacing[0]) / layout->upper[0], metric->power) : 1;
}

/* The sizes at point i and on its lower face. Returns whether the spacings are sound. */
static PetscBool Measure(const RDLayout *layout, PetscInt axis, const RDDiscretization *scheme, const PetscReal faces[], PetscInt i, RDMetric *metric)
{
  const RDLine     line    = RDLineOf(layout, axis);
  const PetscReal *place   = metric->place + i;
  const PetscReal  nearest = i || line.periodic ? place[0] - place[-1] : place[1] - place[0];
  PetscReal        width = 1, slope = 1, gap = 1;

  if (layout->coordinates[axis]) {
    width = ApplyBand(&scheme->differences.divergence, line, i, faces);
    gap   = i || line.periodic ? ApplyBand(&scheme->differences.gradient, line, i, metric->place) : nearest;
    slope = 0;
    for (PetscInt k = 1; k <= scheme->order / 2; k++) slope += scheme->slope[k - 1] * (place[k] - place[-k]);
  }
  metric->per_point[i] = 1 / slope;
  metric->per_face[i]  = 1 / gap;
  /* Simpson's rule is exact for the areas of a cylinder and a sphere */
  metric->volume[i] =
      width * (scheme->order > 2 ? metric->point_area[i]
                                 : (metric->face_area[i] + 4 * Area(layout, metric, (faces[i] + faces[i + 1]) / 2) + metric->face_area[i + 1]) / 6);
  metric->inverse_volume[i]   = 1 / metric->volume[i];
  metric->low_order_volume[i] = metric->volume[i];
  if (metric->has_origin && !i) {
    metric->inverse_volume[0]   = (PetscReal)(metric->power + 1) / width;
    metric->low_order_volume[0] = metric->face_area[1] / metric->inverse_volume[0];
  }
  return (PetscBool)(scheme->order == 2 || LARGEST_DISTORTION * PetscMin(PetscMin(width, slope), gap) > nearest);
}

/* The ghosts of a periodic axis repeat its points to the last bit, so that what leaves at one end enters at the other */
static void WrapTables(PetscInt n, RDMetric *metric)
{
  PetscReal *const tables[] = {metric->face, metric->per_point, metric->per_face, metric->volume, metric->inverse_volume, metric->low_order_volume};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(tables); k++)
    for (PetscInt i = 1; i <= PADDING; i++) {
      tables[k][-i]        = tables[k][RDWrap(-i, n)];
      tables[k][n - 1 + i] = tables[k][RDWrap(n - 1 + i, n)];
    }
}

static PetscErrorCode SetUpMetric(RDSpace space, PetscInt axis, RDDiscretization *scheme)
{
  const RDLayout   *layout = &space->mesh.layout;
  RDMetric         *metric = &scheme->metric[axis];
  const RDLine      line   = RDLineOf(layout, axis);
  const PetscInt    n = line.points, length = n + 2 * PADDING, reach = PADDING - RD_MAX_GENERAL_ORDER / 2;
  PetscReal **const tables[TABLES] = {&metric->point,      &metric->face,      &metric->place,  &metric->per_point,      &metric->per_face,
                                      &metric->point_area, &metric->face_area, &metric->volume, &metric->inverse_volume, &metric->low_order_volume};
  PetscReal        *storage, *faces;
  PetscInt          unsound = -1;

  PetscFunctionBegin;
  metric->power      = axis ? 0 : (PetscInt)space->model->geometry;
  metric->is_plain   = (PetscBool)(!metric->power && !layout->coordinates[axis]);
  metric->has_origin = (PetscBool)(metric->power && layout->lower[0] == 0 && scheme->order > 2);
  PetscCall(PetscCalloc1((size_t)TABLES * length, &metric->storage));
  PetscCall(PetscCalloc1(length, &storage));
  for (PetscInt k = 0; k < TABLES; k++) *tables[k] = metric->storage + (size_t)k * length + PADDING;
  faces = storage + PADDING;
  PlacePoints(&space->mesh, axis, scheme->order, metric);
  for (PetscInt i = -reach; i < n + reach; i++) {
    faces[i]              = PlaceFace(scheme, line, metric->place, i);
    metric->face[i]       = layout->lower[axis] + (faces[i] < 0 ? faces[i] + n : faces[i]) * layout->spacing[axis];
    metric->face_area[i]  = Area(layout, metric, faces[i]);
    metric->point_area[i] = Area(layout, metric, metric->place[i]);
  }
  for (PetscInt i = n - 1; i >= 0; i--)
    if (!Measure(layout, axis, scheme, faces, i, metric)) unsound = i;
  PetscCall(PetscFree(storage));
  if (line.periodic) WrapTables(n, metric);
  else metric->face[n] = layout->upper[axis];
  PetscCheck(unsound < 0, space->mesh.comm, PETSC_ERR_USER_INPUT,
             "%s: the stretch changes the spacing too abruptly for order %" PetscInt_FMT
             " at %c = %.6g. It needs to be smooth, with a slope that is nowhere near zero; or use order 2",
             space->model->stretch[axis].origin, scheme->order, (char)('x' + axis), (double)metric->point[unsound]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDDiscretizationSetUp(RDSpace space, PetscInt order, RDAdvection advection, RDDiscretization *scheme)
{
  PetscFunctionBegin;
  scheme->order     = order;
  scheme->advection = advection;
  RDDifferencesSetUp(order, &scheme->differences);
  if (order > 2) RDBandSetUpAtCentre(order, &scheme->at_centre);
  SetUpPairs(scheme);
  for (PetscInt axis = 0; axis < PetscMin(space->mesh.dim, 3); axis++) PetscCall(SetUpMetric(space, axis, scheme));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDDiscretizationReset(RDDiscretization *scheme)
{
  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < 3; axis++) PetscCall(PetscFree(scheme->metric[axis].storage));
  PetscFunctionReturn(PETSC_SUCCESS);
}
