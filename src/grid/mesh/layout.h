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

  /* For whole axes; NULL where they are uniform and Cartesian. They belong to the grid. */
  const PetscReal *coordinates[3]; /* of a stretched axis, and on a periodic one its upper end too. Its `spacing` is the mean. */
  const PetscReal *volumes[3];     /* of the points, over the mean spacing times the largest area */
  PetscReal        largest_area;   /* 2 pi r or 4 pi r^2 at the outer radius; else 1 */
} RDLayout;

static inline PetscBool RDHasWalls(const RDLayout *layout, PetscInt axis)
{
  return (PetscBool)(!layout->periodic[axis] && layout->points[axis] > 1);
}

/* The weight of point i of the whole axis, in spacings, in the quadrature of a uniform Cartesian axis */
static inline PetscReal RDQuadratureWeight(const RDLayout *layout, PetscInt axis, PetscInt i)
{
  const PetscInt from_wall = PetscMin(i, layout->points[axis] - 1 - i);

  return RDHasWalls(layout, axis) && from_wall < RD_WALL_POINTS ? layout->wall_weights[from_wall] : 1;
}

/* The same in the quadrature whose integrals the fluxes conserve */
static inline PetscReal RDVolumeWeight(const RDLayout *layout, PetscInt axis, PetscInt i)
{
  return RDQuadratureWeight(layout, axis, i) * (layout->volumes[axis] ? layout->volumes[axis][i] : 1);
}

/* The length, area or volume that a weight of 1 stands for */
static inline PetscReal RDWeightUnit(const RDLayout *layout, PetscInt axis)
{
  return layout->spacing[axis] * (axis ? 1 : layout->largest_area);
}
