/* The points of a DMDA, the ranks that hold them, and the means to fetch those of other ranks. It knows nothing of a model. */
#pragma once

#include <petscdmda.h>
#include <petscsf.h>
#include "compat.h"
#include "layout.h"

/* Side 2 * axis is the lower one, and the next the upper */
#define RD_SIDES 6

typedef struct {
  DM         dm;
  MPI_Comm   comm;
  PetscInt   dim, species;
  RDLayout   layout;
  PetscInt   size;          /* of the box, in points */
  PetscReal *coordinate[3]; /* of the box's points */
  PetscInt   ranks[3];      /* along each axis; a DMDA numbers them with x fastest */
  PetscInt  *starts[3];     /* the first point of each, and then the number of points */
} RDMesh;

/* Points of the whole grid. Along a periodic axis a box may reach past the ends. */
typedef struct {
  PetscInt first[3], count[3];
} RDBox;

/* Fetches boxes of a state from the ranks that hold them, into one array, box after box */
typedef struct {
  PetscSF      sf;
  MPI_Datatype point;
  PetscInt     size; /* of that array, in numbers */
} RDGather;

/* The points beyond the sides of a rank's box, for up to two fields */
typedef struct {
  PetscInt   depth[RD_SIDES]; /* zero at a wall, and where the box is its own periodic neighbor */
  PetscInt   offset[RD_SIDES];
  RDBox      slabs[RD_SIDES];
  RDGather   gather; /* has no PetscSF on a single rank */
  PetscReal *ghosts[2];
} RDHalo;

/* dmda.c. The options may change the points; `dim` is zero for a single point. */
PetscErrorCode RDCreateDMDA(MPI_Comm comm, PetscInt dim, const PetscInt points[3], const PetscBool periodic[3], PetscInt species, DM *dm);
PetscErrorCode RDCountUnknowns(MPI_Comm comm, PetscInt dim, const PetscInt defaults[3], const PetscBool periodic[3], PetscInt species,
                               PetscReal *count);
PetscBool      RDCanSplit(PetscMPIInt ranks, const PetscInt points[3]);

/* mesh.c */
PetscErrorCode RDMeshSetUp(DM dm, PetscInt dim, const PetscReal lower[3], const PetscReal upper[3], RDMesh *mesh);
PetscErrorCode RDMeshStretch(RDMesh *mesh, PetscInt axis, PetscReal coordinates[]); /* takes over the ends of all cells */
PetscErrorCode RDMeshReset(RDMesh *mesh);
PetscReal      RDMeshPosition(const RDMesh *mesh, PetscInt axis, PetscReal index);
PetscInt       RDFindOwner(PetscInt ranks, const PetscInt starts[], PetscInt point);
PetscSFNode    RDMeshLocate(const RDMesh *mesh, const PetscInt index[3]);

/* halo.c */
PetscErrorCode   RDGatherSetUp(const RDMesh *mesh, PetscInt count, const RDBox boxes[], RDGather *gather);
PetscErrorCode   RDGatherReset(RDGather *gather);
PetscErrorCode   RDHaloSetUp(const RDMesh *mesh, const PetscInt reach[RD_SIDES], RDHalo *halo);
PetscErrorCode   RDHaloSetUpWithCorners(const RDMesh *mesh, const PetscInt reach[RD_SIDES], RDHalo *halo);
const PetscReal *RDHaloFindRun(const RDMesh *mesh, const RDHalo *halo, PetscInt field, const PetscReal u[], const PetscInt point[3],
                               PetscInt *length);
PetscErrorCode   RDHaloReset(RDHalo *halo);
PetscErrorCode   RDHaloBegin(const RDHalo *halo, PetscInt field, const PetscReal u[]);
PetscErrorCode   RDHaloEnd(const RDHalo *halo, PetscInt field, const PetscReal u[]);

/* interpolate.c */
PetscErrorCode RDMeshInterpolate(const RDMesh *from, const PetscReal source[], const RDMesh *to, PetscReal target[]);

/* memory.c */
PetscErrorCode RDAllocateAligned(size_t bytes, void **memory, void **aligned);
PetscErrorCode RDAlignVectors(DM dm);

static inline PetscInt RDWrap(PetscInt index, PetscInt period)
{
  return index >= 0 && index < period ? index : (index % period + period) % period;
}

static inline PetscInt RDPointNumber(const RDMesh *mesh, const PetscInt at[3])
{
  return at[0] + mesh->layout.count[0] * (at[1] + mesh->layout.count[1] * at[2]);
}

/* The number of a point within a face of the box across `axis` */
static inline PetscInt RDFacePoint(const RDMesh *mesh, PetscInt axis, const PetscInt at[3])
{
  const PetscInt fast = axis == 0 ? 1 : 0, slow = axis == 2 ? 1 : 2;

  return at[fast] + mesh->layout.count[fast] * at[slow];
}

/* The quadrature's weight for point i of the box */
static inline PetscReal RDMeshWeight(const RDMesh *mesh, PetscInt axis, PetscInt i)
{
  return RDVolumeWeight(&mesh->layout, axis, mesh->layout.first[axis] + i);
}

/* The values at a point of the box, or at one beyond it along `axis` alone, within the halo's reach. Those of later points along x follow. */
static inline const PetscReal *RDHaloFind(const RDMesh *mesh, const RDHalo *halo, PetscInt field, const PetscReal u[], PetscInt axis,
                                          const PetscInt point[3])
{
  const PetscInt count = mesh->layout.count[axis], side = 2 * axis + (point[axis] >= 0);
  PetscInt       at[3] = {point[0], point[1], point[2]}, extent[3] = {mesh->layout.count[0], mesh->layout.count[1], mesh->layout.count[2]};

  if ((at[axis] >= 0 && at[axis] < count) || !halo->depth[side]) {
    at[axis] = RDWrap(at[axis], count);
    return u + RDPointNumber(mesh, at) * mesh->species;
  }
  extent[axis] = halo->depth[side];
  at[axis] += side % 2 ? -count : extent[axis];
  return halo->ghosts[field] + halo->offset[side] + (at[0] + extent[0] * (at[1] + extent[1] * at[2])) * mesh->species;
}
