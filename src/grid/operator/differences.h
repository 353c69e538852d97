/*
  The differences of one order along an axis of unit spacing. Face i lies between the points i - 1 and i. On an axis of n points with walls,
  the faces 0 and n stand for the walls.
*/
#pragma once

#include <itsfo_rd.h>
#include "grid/mesh/layout.h"

#define RD_MAX_WALL_ORDER 8  /* above it the quadrature would have negative weights */
#define RD_WALL_LANES     16 /* RD_WALL_POINTS, rounded up to whole vector registers */
#define RD_MAX_SPAN       18 /* the most inputs that one output of a band reads */

typedef enum {
  RD_POINTS_TO_POINTS, /* out[i] = sum over k of inner[k - 1] (in[i + k] - 2 in[i] + in[i - k]) */
  RD_POINTS_TO_FACES,  /* out[i] = sum over k of inner[k - 1] (in[i + k - 1] - in[i - k]) */
  RD_FACES_TO_POINTS   /* out[i] = sum over k of inner[k - 1] (in[i + k] - in[i + 1 - k]) */
} RDBandKind;

/* A banded map along an axis. Its first `rows` outputs from a wall are out[i] = sum over j of wall[j][i] (in[j] - in[0]). */
typedef struct {
  RDBandKind kind;
  PetscInt   half; /* of the order; k runs from 1 to this */
  PetscReal  inner[RD_MAX_ORDER / 2];
  PetscInt   rows, width[RD_WALL_POINTS]; /* the inputs that each of those reads; no row reads fewer than the one before */
  PetscReal  wall[RD_MAX_SPAN][RD_WALL_LANES];
  float      single_wall[RD_MAX_SPAN][RD_WALL_LANES];
} RDBand;

/* The diffusion is divergence(D gradient(u)). Where D is uniform it is D second(u), which reads half as many points. */
typedef struct {
  RDBand    gradient, divergence, second;
  RDBand    flux; /* second(u)[i] = (flux(u)[i + 1] - flux(u)[i]) / weights[i] */
  PetscReal weights[RD_WALL_POINTS];
} RDDifferences;

typedef struct {
  PetscInt  points;
  PetscBool periodic;
} RDLine;

/* The inputs that an output reads. `row` counts from the nearer wall, and is -1 if the output takes the inner formula. */
typedef struct {
  PetscInt  first, count, row;
  PetscBool from_upper;
} RDSpan;

void      RDDifferencesSetUp(PetscInt order, RDDifferences *differences);
void      RDBandSetUpAtCentre(PetscInt order, RDBand *divergence);
void      RDDifferencesShorten(PetscInt half, RDDifferences *differences);
PetscInt  RDFewestPoints(PetscInt order, PetscBool periodic);
RDSpan    RDBandWeights(const RDBand *band, RDLine line, PetscInt i, PetscReal weights[RD_MAX_SPAN]);
RDSpan    RDBandCover(const RDBand *band, RDLine line, PetscInt first, PetscInt count);
PetscReal RDStiffness(const RDDifferences *differences);

static inline RDLine RDLineOf(const RDLayout *layout, PetscInt axis)
{
  return (RDLine){layout->points[axis], layout->periodic[axis]};
}

static inline RDSpan RDBandSpan(const RDBand *band, RDLine line, PetscInt i)
{
  const PetscInt inputs = line.points + (band->kind == RD_FACES_TO_POINTS), to_upper = line.points + (band->kind == RD_POINTS_TO_FACES) - 1 - i;

  if (!line.periodic && i < band->rows) return (RDSpan){0, band->width[i], i, PETSC_FALSE};
  if (!line.periodic && to_upper < band->rows) return (RDSpan){inputs - band->width[to_upper], band->width[to_upper], to_upper, PETSC_TRUE};
  return (RDSpan){i - band->half + (band->kind == RD_FACES_TO_POINTS), 2 * band->half + (band->kind == RD_POINTS_TO_POINTS), -1, PETSC_FALSE};
}

/* A first derivative changes its sign in the mirror image */
static inline PetscReal RDBandSign(const RDBand *band, PetscBool from_upper)
{
  return from_upper && band->kind != RD_POINTS_TO_POINTS ? -1 : 1;
}
