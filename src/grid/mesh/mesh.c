/* The coordinates of a grid's points, and the ranks that hold them. */
#include "mesh.h"

/* The coordinate of a point of the whole axis, or of a place between points; one outside is wrapped or mirrored into the domain */
PetscReal RDMeshPosition(const RDMesh *mesh, PetscInt axis, PetscReal index)
{
  const RDLayout *box = &mesh->layout;
  PetscReal       cells, period;

  if (axis >= mesh->dim) return 0;
  cells  = (PetscReal)(box->periodic[axis] ? box->points[axis] : box->points[axis] - 1);
  period = box->periodic[axis] ? cells : 2 * cells;
  index -= period * PetscFloorReal(index / period);
  if (index > cells) index = period - index;
  if (box->coordinates[axis] && index < cells) {
    const PetscReal *x = box->coordinates[axis] + (PetscInt)index;

    return x[0] + (index - PetscFloorReal(index)) * (x[1] - x[0]);
  }
  return index == cells ? box->upper[axis] : box->lower[axis] + (box->upper[axis] - box->lower[axis]) * index / cells;
}

/* The place, among the ranks along an axis, of the one that holds a point */
PetscInt RDFindOwner(PetscInt ranks, const PetscInt starts[], PetscInt point)
{
  PetscInt low = 0, high = ranks;

  while (high - low > 1) {
    const PetscInt middle = (low + high) / 2;

    if (point < starts[middle]) high = middle;
    else low = middle;
  }
  return low;
}

/* The rank that holds a point of the whole grid, and the point's number in that rank's box */
PetscSFNode RDMeshLocate(const RDMesh *mesh, const PetscInt index[3])
{
  PetscSFNode node = {0, 0};

  for (PetscInt axis = 2; axis >= 0; axis--) {
    const PetscInt *starts = mesh->starts[axis], point = RDWrap(index[axis], mesh->layout.points[axis]);
    const PetscInt  place = RDFindOwner(mesh->ranks[axis], starts, point);

    node.rank  = node.rank * mesh->ranks[axis] + place;
    node.index = node.index * (starts[place + 1] - starts[place]) + point - starts[place];
  }
  return node;
}

static PetscErrorCode SetUpAxis(RDMesh *mesh, PetscInt axis, const PetscInt counts[])
{
  RDLayout      *box   = &mesh->layout;
  const PetscInt cells = box->points[axis] - !box->periodic[axis];

  PetscFunctionBegin;
  if (axis < mesh->dim) {
    PetscCheck(cells > 0, mesh->comm, PETSC_ERR_USER_INPUT, "a grid has a single point along %c, which is not periodic", (char)('x' + axis));
    box->spacing[axis] = (box->upper[axis] - box->lower[axis]) / (PetscReal)cells;
  } else mesh->ranks[axis] = 1;
  PetscCall(PetscCalloc2(box->count[axis], &mesh->coordinate[axis], mesh->ranks[axis] + 1, &mesh->starts[axis]));
  for (PetscInt i = 0; i < box->count[axis]; i++) mesh->coordinate[axis][i] = RDMeshPosition(mesh, axis, box->first[axis] + i);
  for (PetscInt place = 0; place < mesh->ranks[axis]; place++)
    mesh->starts[axis][place + 1] = mesh->starts[axis][place] + (axis < mesh->dim ? counts[place] : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All but the order and the quadrature, which belong to the discretization */
PetscErrorCode RDMeshSetUp(DM dm, PetscInt dim, const PetscReal lower[3], const PetscReal upper[3], RDMesh *mesh)
{
  RDLayout       *box = &mesh->layout;
  DMBoundaryType  ends[3];
  const PetscInt *counts[3];

  PetscFunctionBegin;
  mesh->dm  = dm;
  mesh->dim = dim;
  PetscCall(PetscObjectGetComm((PetscObject)dm, &mesh->comm));
  PetscCall(DMDAGetInfo(dm, NULL, &box->points[0], &box->points[1], &box->points[2], &mesh->ranks[0], &mesh->ranks[1], &mesh->ranks[2],
                        &mesh->species, NULL, &ends[0], &ends[1], &ends[2], NULL));
  PetscCall(DMDAGetCorners(dm, &box->first[0], &box->first[1], &box->first[2], &box->count[0], &box->count[1], &box->count[2]));
  PetscCall(DMDAGetOwnershipRanges(dm, &counts[0], &counts[1], &counts[2]));
  box->largest_area = 1;
  mesh->size        = box->count[0] * box->count[1] * box->count[2];
  for (PetscInt axis = 0; axis < 3; axis++) {
    box->lower[axis]    = lower[axis];
    box->upper[axis]    = upper[axis];
    box->periodic[axis] = (PetscBool)(ends[axis] == DM_BOUNDARY_PERIODIC);
    PetscCall(SetUpAxis(mesh, axis, counts[axis]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDMeshStretch(RDMesh *mesh, PetscInt axis, PetscReal coordinates[])
{
  PetscFunctionBegin;
  mesh->layout.coordinates[axis] = coordinates;
  PetscCall(PetscArraycpy(mesh->coordinate[axis], coordinates + mesh->layout.first[axis], mesh->layout.count[axis]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDMeshReset(RDMesh *mesh)
{
  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < 3; axis++) {
    PetscCall(PetscFree2(mesh->coordinate[axis], mesh->starts[axis]));
    PetscCall(PetscFree(mesh->layout.coordinates[axis]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
