/* Where the points of a grid lie, which of them a rank holds, and the quadrature on them. */
#pragma once

#include <petscsys.h>

/* The most points next to a wall that have rules of their own */
#define RD_WALL_POINTS 9

/* A state holds this rank's box of points, x fastest, with the species of a point side by side. A missing axis has one point. */
typedef struct {
  PetscInt  points[3];          /* of the whole grid */
  PetscInt  first[3], count[3]; /* this rank's box */
  PetscReal lower[3], upper[3], spacing[3];
  PetscBool periodic[3];
  PetscInt  order;                        /* of the differences */
  PetscReal wall_weights[RD_WALL_POINTS]; /* of the quadrature, from a wall inward */
} RDLayout;

static inline PetscBool RDHasWalls(const RDLayout *layout, PetscInt axis)
{
  return (PetscBool)(!layout->periodic[axis] && layout->points[axis] > 1);
}

/* The weight of point i of the whole axis, in spacings, in the quadrature whose integrals the diffusion conserves */
static inline PetscReal RDQuadratureWeight(const RDLayout *layout, PetscInt axis, PetscInt i)
{
  const PetscInt from_wall = PetscMin(i, layout->points[axis] - 1 - i);

  return RDHasWalls(layout, axis) && from_wall < RD_WALL_POINTS ? layout->wall_weights[from_wall] : 1;
}
