/*
  The Jacobian shift M - L - df/du as plain data, for the multigrid cycle and for assembly. With the differences of order 2, the diffusion
  of a point is the sum over its faces of conductance times (u_neighbor - u).

  A general model has *links* instead, whose coefficients change with the state and come with the blocks. Each equation is multiplied by its
  *weight*, the capacity times the volume, and then reads

    (weight shift M - block) x - (F[upper face] - F[lower face]) / w = weight b

  along each axis, with the weight w of the uniform quadrature. A diffusive link adds its conductance times the numerical flux of its column to the F of its
  row. An advective one subtracts rise x[lower point] - fall x[upper point]. What passes a wall is part of the block.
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

/* The links of a pair of species are neighbors, and the advective one comes first */
typedef struct {
  PetscInt  row, column, entry; /* two species, and their entry of the block */
  PetscBool is_diffusive;
  PetscInt  component; /* of a face: its conductance, or its rise and then its fall */
} RDLink;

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

  PetscBool     is_linked;
  PetscInt      num_links, components; /* of a face */
  const RDLink *links;
} RDLinearization;

/*
  With links, the rows of the entries are followed by those of the species' weights; of the components on the lower and on the upper faces across each
  axis; and for each axis of the fastest advective and diffusive rate at which a differential species leaves a point.
*/
static inline PetscInt RDWeightRows(const RDLinearization *linear)
{
  return linear->num_entries;
}

static inline PetscInt RDFaceRows(const RDLinearization *linear, PetscInt side)
{
  return linear->num_entries + linear->mesh->species + side * linear->components;
}

static inline PetscInt RDRateRows(const RDLinearization *linear)
{
  return RDFaceRows(linear, 2 * linear->mesh->dim);
}

static inline PetscInt RDCountRows(const RDLinearization *linear)
{
  return linear->is_linked ? RDRateRows(linear) + 2 * linear->mesh->dim : linear->num_entries;
}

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

/* Whether a point of a whole axis lies on a wall that pins the species */
static inline PetscBool RDIsPinnedAlong(const RDLinearization *linear, PetscInt axis, PetscInt index, PetscInt s)
{
  return (PetscBool)((index == 0 && RDPins(linear, s, 2 * axis)) ||
                     (index == linear->mesh->layout.points[axis] - 1 && RDPins(linear, s, 2 * axis + 1)));
}

/* The same of a point of the whole grid */
static inline PetscBool RDIsPinned(const RDLinearization *linear, const PetscInt index[3], PetscInt s)
{
  for (PetscInt axis = 0; axis < PetscMin(linear->mesh->dim, 3); axis++)
    if (RDIsPinnedAlong(linear, axis, index[axis], s)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* du/dn = -leak u + ... */
static inline PetscReal RDLeak(const RDLinearization *linear, PetscInt species, PetscInt side)
{
  const RDWallRule *rule = &linear->walls[species][side];

  return rule->passes ? rule->a / rule->b : 0;
}
