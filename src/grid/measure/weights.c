#include "grid/operator/general/patch.h"
#include "measure.h"

static PetscReal Position(const RDMesh *mesh, PetscInt axis, PetscInt i)
{
  const RDLayout *layout = &mesh->layout;
  const PetscInt  n = layout->points[axis], wrapped = RDWrap(i, n), periods = (i - wrapped) / n;

  return RDMeshPosition(mesh, axis, wrapped) + (PetscReal)periods * (layout->upper[axis] - layout->lower[axis]);
}

/* A polynomial through as many points as the order, around the place as far as the walls allow */
static void Interpolate(const RDMesh *mesh, PetscInt axis, PetscReal place, RDQuadrature *quadrature)
{
  const RDLayout *layout = &mesh->layout;
  const PetscInt  n      = layout->points[axis];
  PetscInt        low = 0, high = n - !layout->periodic[axis], count = layout->order, first;
  PetscReal       nodes[RD_MAX_ORDER] = {0};

  while (high - low > 1) *(place < Position(mesh, axis, (low + high) / 2) ? &high : &low) = (low + high) / 2;
  if (!layout->periodic[axis]) count = PetscMin(PetscMin(count, n), PetscMax(2 * PetscMin(low + 1, n - 1 - low), RD_MAX_GENERAL_ORDER));
  first = layout->periodic[axis] ? high - count / 2 : PetscClipInterval(high - count / 2, 0, n - count);
  for (PetscInt j = 0; j < count; j++) nodes[j] = Position(mesh, axis, first + j);
  RDLagrange(count, nodes, place, quadrature->lagrange[axis]);
  quadrature->first[axis] = first;
  quadrature->count[axis] = count;
}

/* Where two sides have Dirichlet data, their edge belongs to the later */
static void KeepToWall(RDSpace space, const RDMeasure *measure, RDQuadrature *quadrature)
{
  const PetscInt axis = measure->side / 2;

  quadrature->first[axis] = measure->side % 2 ? space->mesh.layout.points[axis] - 1 : 0;
  quadrature->count[axis] = 1;
  for (PetscInt side = 2 * axis + 2; side < 2 * PetscMin(space->mesh.dim, 3) && measure->kind != RD_WALL_FLUX; side++) {
    if (!RDPins(&space->linear, measure->species, side)) continue;
    quadrature->first[side / 2] += side % 2 == 0;
    quadrature->count[side / 2]--;
  }
}

RDQuadrature RDQuadratureOf(RDSpace space, const RDMeasure *measure)
{
  const PetscInt *points     = space->mesh.layout.points;
  RDQuadrature    quadrature = {measure, .count = {points[0], points[1], points[2]}, .lagrange = {{1}, {1}, {1}}};

  for (PetscInt axis = 0; axis < PetscMin(space->mesh.dim, 3) && measure->kind == RD_POINT_VALUE; axis++)
    Interpolate(&space->mesh, axis, measure->x[axis], &quadrature);
  if (measure->kind >= RD_WALL_CELLS) KeepToWall(space, measure, &quadrature);
  return quadrature;
}

/* Of point i of the rank's box */
static PetscReal Weight(RDSpace space, const RDQuadrature *quadrature, PetscInt axis, PetscInt i)
{
  const RDLayout *layout = &space->mesh.layout;
  const PetscInt  j      = RDWrap(layout->first[axis] + i - quadrature->first[axis], layout->points[axis]);

  if (j >= quadrature->count[axis]) return 0;
  if (quadrature->measure->kind == RD_POINT_VALUE) return quadrature->lagrange[axis][j];
  return axis < space->mesh.dim ? RDMeshWeight(&space->mesh, axis, i) * RDWeightUnit(layout, axis) : 1;
}

PetscBool RDQuadratureWeigh(RDSpace space, const RDQuadrature *quadrature, const PetscInt at[3], PetscInt n, PetscReal weights[])
{
  const PetscReal across = Weight(space, quadrature, 1, at[1]) * Weight(space, quadrature, 2, at[2]);
  const PetscInt  period = space->mesh.layout.points[0], start = RDWrap(space->mesh.layout.first[0] + at[0] - quadrature->first[0], period);

  if (across == 0 || (start >= quadrature->count[0] && start + n <= period)) return PETSC_FALSE;
  for (PetscInt i = 0; i < n; i++) weights[i] = across * Weight(space, quadrature, 0, at[0] + i);
  return PETSC_TRUE;
}
