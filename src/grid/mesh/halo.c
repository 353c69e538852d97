/*
  Fetches points from other ranks, through a PetscSF. Unlike DMGlobalToLocal() this copies no point of the rank's own, and reaches
  past a neighbor that has few points.
*/
#include "mesh.h"

static PetscInt Volume(const RDBox *box)
{
  return box->count[0] * box->count[1] * box->count[2];
}

PetscErrorCode RDGatherSetUp(const RDMesh *mesh, PetscInt count, const RDBox boxes[], RDGather *gather)
{
  PetscInt     points = 0;
  PetscSFNode *remote, *next;

  PetscFunctionBegin;
  for (PetscInt b = 0; b < count; b++) points += Volume(&boxes[b]);
  PetscCall(PetscMalloc1(points, &remote));
  next = remote;
  for (const RDBox *box = boxes; box < boxes + count; box++) {
    for (PetscInt p = 0; p < Volume(box); p++) {
      const PetscInt row = p / box->count[0];

      *next++ = RDMeshLocate(
          mesh, (PetscInt[]){box->first[0] + p % box->count[0], box->first[1] + row % box->count[1], box->first[2] + row / box->count[1]});
    }
  }
  gather->size = points * mesh->species;
  PetscCall(PetscSFCreate(mesh->comm, &gather->sf));
  PetscCall(PetscSFSetGraph(gather->sf, mesh->size, points, NULL, PETSC_OWN_POINTER, remote, PETSC_OWN_POINTER));
  PetscCall(PetscSFSetUp(gather->sf));
  PetscCallMPI(MPI_Type_contiguous((PetscMPIInt)mesh->species, MPIU_REAL, &gather->point));
  PetscCallMPI(MPI_Type_commit(&gather->point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGatherReset(RDGather *gather)
{
  PetscFunctionBegin;
  if (!gather->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFDestroy(&gather->sf));
  PetscCallMPI(MPI_Type_free(&gather->point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With corners, the slab of each side also spans those of the earlier axes */
static PetscErrorCode SetUpHalo(const RDMesh *mesh, const PetscInt reach[RD_SIDES], PetscBool with_corners, RDHalo *halo)
{
  const RDLayout *own    = &mesh->layout;
  RDBox          *slabs  = halo->slabs;
  PetscInt        offset = 0;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(halo, sizeof *halo));
  if (mesh->ranks[0] * mesh->ranks[1] * mesh->ranks[2] == 1) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt side = 0; side < RD_SIDES; side++) {
    const PetscInt axis = side / 2, end = own->first[axis] + own->count[axis];
    const PetscInt room = own->periodic[axis] ? reach[side] : side % 2 ? own->points[axis] - end : own->first[axis];

    halo->depth[side]  = mesh->ranks[axis] > 1 ? PetscMin(reach[side], room) : 0;
    halo->offset[side] = offset;
    PetscCall(PetscArraycpy(slabs[side].first, own->first, 3));
    PetscCall(PetscArraycpy(slabs[side].count, own->count, 3));
    slabs[side].first[axis] = side % 2 ? end : own->first[axis] - halo->depth[side];
    slabs[side].count[axis] = halo->depth[side];
    for (PetscInt earlier = 0; earlier < axis && with_corners; earlier++) {
      slabs[side].first[earlier] -= halo->depth[2 * earlier];
      slabs[side].count[earlier] += halo->depth[2 * earlier] + halo->depth[2 * earlier + 1];
    }
    offset += Volume(&slabs[side]) * mesh->species;
  }
  PetscCall(RDGatherSetUp(mesh, RD_SIDES, slabs, &halo->gather));
  PetscCall(PetscMalloc2(halo->gather.size, &halo->ghosts[0], halo->gather.size, &halo->ghosts[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For stencils that reach so many points beyond each side of the box, unless a wall comes first */
PetscErrorCode RDHaloSetUp(const RDMesh *mesh, const PetscInt reach[RD_SIDES], RDHalo *halo)
{
  return SetUpHalo(mesh, reach, PETSC_FALSE, halo);
}

/* For those that do so along several axes at once. RDHaloFindRun() reads such a halo, and RDHaloFind() does not. */
PetscErrorCode RDHaloSetUpWithCorners(const RDMesh *mesh, const PetscInt reach[RD_SIDES], RDHalo *halo)
{
  return SetUpHalo(mesh, reach, PETSC_TRUE, halo);
}

/* The values at any point within reach, counted from the box's first, and the number of points along x that lie side by side from there */
const PetscReal *RDHaloFindRun(const RDMesh *mesh, const RDHalo *halo, PetscInt field, const PetscReal u[], const PetscInt point[3], PetscInt *length)
{
  const RDLayout *own  = &mesh->layout;
  PetscInt        side = -1, at[3];
  const RDBox    *slab;

  for (PetscInt axis = 0; axis < 3; axis++) {
    at[axis] = mesh->ranks[axis] == 1 ? RDWrap(point[axis], own->count[axis]) : point[axis];
    if (at[axis] < 0 || at[axis] >= own->count[axis]) side = 2 * axis + (at[axis] > 0);
  }
  *length = own->count[0] - at[0];
  if (side < 0) return u + RDPointNumber(mesh, at) * mesh->species;
  slab = &halo->slabs[side];
  for (PetscInt axis = 0; axis < 3; axis++) at[axis] += own->first[axis] - slab->first[axis];
  *length = slab->count[0] - at[0];
  return halo->ghosts[field] + halo->offset[side] + (at[0] + slab->count[0] * (at[1] + slab->count[1] * at[2])) * mesh->species;
}

PetscErrorCode RDHaloReset(RDHalo *halo)
{
  PetscFunctionBegin;
  PetscCall(RDGatherReset(&halo->gather));
  PetscCall(PetscFree2(halo->ghosts[0], halo->ghosts[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDHaloBegin(const RDHalo *halo, PetscInt field, const PetscReal u[])
{
  PetscFunctionBegin;
  if (halo->gather.sf) PetscCall(PetscSFBcastBegin(halo->gather.sf, halo->gather.point, u, halo->ghosts[field], MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDHaloEnd(const RDHalo *halo, PetscInt field, const PetscReal u[])
{
  PetscFunctionBegin;
  if (halo->gather.sf) PetscCall(PetscSFBcastEnd(halo->gather.sf, halo->gather.point, u, halo->ghosts[field], MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
