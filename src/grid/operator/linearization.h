/*
  The Jacobian shift M - L - df/du as plain data, for the multigrid cycle and for assembly. With the differences of order 2, the diffusion
  of a point is the sum over its faces of conductance times (u_neighbor - u).
*/
#pragma once

#include "differences.h"
#include "grid/mesh/mesh.h"

/* What a wall does to a species. With n the outward normal, a u + b du/dn = g. */
typedef struct {
  PetscBool pinned; /* b is zero: the point is no unknown */
  PetscBool passes; /* a flux may pass */
  PetscReal a, b;
} RDWallRule;

/* Numbers on the lower faces, across one axis, of the box's points and of some beyond it along that axis */
typedef struct {
  PetscInt first, count; /* along the axis, from the box's first point */
  PetscInt stride[3];    /* between faces, in numbers; the species lie side by side */
  PetscInt size;         /* in numbers */
} RDFaces;

typedef struct {
  const RDMesh *mesh;
  PetscReal    *mass; /* 1 for a differential species and 0 for an algebraic one, repeated for the points of a strip */
  RDWallRule (*walls)[RD_SIDES];
  RDDifferences differences;

  PetscBool  varies; /* the diffusion. If not, the faces have no strides, and the conductances are as long as a strip. */
  RDFaces    faces[3];
  PetscReal *conductance[3];      /* D/h^2; beyond a wall, that of the mirror image */
  PetscReal *weakest, *strongest; /* each species' D over the whole grid */

  PetscInt        num_entries; /* of df/du that may be nonzero in the block of a point */
  const PetscInt *entry_row, *entry_column;
} RDLinearization;

/* Takes two fields on n points along x from `at`, with the species of a point side by side */
typedef PetscErrorCode RDStripFn(void *ctx, const PetscInt at[3], PetscInt n, const PetscReal first[], const PetscReal second[]);

/* Takes a row for each species and a row for each entry of df/du, on n points along x from `at` */
typedef void RDBlockFn(void *ctx, const PetscInt at[3], PetscInt n, const PetscReal *const u[], const PetscReal *const entries[]);

static inline PetscInt RDFaceOffset(const RDFaces *faces, PetscInt axis, const PetscInt at[3])
{
  return at[0] * faces->stride[0] + at[1] * faces->stride[1] + at[2] * faces->stride[2] - faces->first * faces->stride[axis];
}

/* From the lower face of a point on */
static inline const PetscReal *RDConductances(const RDLinearization *linear, PetscInt axis, const PetscInt at[3])
{
  return linear->conductance[axis] + RDFaceOffset(&linear->faces[axis], axis, at);
}

static inline PetscBool RDPins(const RDLinearization *linear, PetscInt species, PetscInt side)
{
  return linear->walls[species][side].pinned;
}

/* du/dn = -leak u + ... */
static inline PetscReal RDLeak(const RDLinearization *linear, PetscInt species, PetscInt side)
{
  const RDWallRule *rule = &linear->walls[species][side];

  return rule->passes ? rule->a / rule->b : 0;
}
