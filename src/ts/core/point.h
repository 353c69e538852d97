/* The triple (u, u', u'') at one time, and linear combinations of three such points. */
#pragma once

#include "tolerance.h"

typedef struct {
  PetscReal t;
  Vec       u, v, w;
} Point;

/* weight[p][d] multiplies derivative d at point p. To spare round-off, u at points 1 and 2 enters as its difference from u at point 0. */
typedef struct {
  PetscReal weight[3][3];
} Combination;

PETSC_INTERN PetscErrorCode PointCreate(Vec, Point *);
PETSC_INTERN PetscErrorCode PointDestroy(Point *);
PETSC_INTERN PetscErrorCode PointCopy(const Point *, Point *);
PETSC_INTERN PetscErrorCode PointGetArrays(const Point *, PetscReal *[3]);
PETSC_INTERN PetscErrorCode PointRestoreArrays(const Point *, PetscReal *[3]);
PETSC_INTERN PetscErrorCode PointsCombine(const Point[3], PetscInt, const Combination[], const Vec[]);
PETSC_INTERN PetscErrorCode PointsMeasure(const Point[3], PetscInt, const Combination[], const Tolerance *, NormType, Vec, PetscReal[]);
