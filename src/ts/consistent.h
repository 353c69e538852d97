/* Consistent values of an implicit equation: the algebraic part of u, and the derivatives. */
#pragma once

#include "linear/shifted.h"

/* Of several failed attempts, the one that is listed last has come furthest */
typedef enum {
  START_NOT_FINITE,     /* the equation gives a NaN or an infinity */
  START_SINGULAR,       /* s M - J cannot be solved with, or is nearly infinite */
  START_HIGHER_INDEX,   /* at least at one point and shift */
  START_NO_ROOT,        /* Newton's method does not converge */
  START_OUTSIDE_DOMAIN, /* likewise, at the edge of the program's domain */
  START_NO_DERIVATIVES, /* u is consistent, but u' and u'' do not converge */
  START_TOO_SLOW,       /* Newton's method has used up its iterations */
  START_FOUND
} StartOutcome;

PETSC_INTERN PetscErrorCode ConsistentSolve(Equation *, ShiftedSolver, Vec, const Site *, const Point *, PetscBool, StartOutcome *);
