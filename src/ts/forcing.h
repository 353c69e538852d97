/* How the equation depends on time over a few round-offs of t, which decides whether the time may be frozen there. */
#pragma once

#include "core/equation.h"

/* A change of R counts if, in some entry, it exceeds what an error of one tolerance in u causes */
typedef struct {
  PetscBool is_finite;
  PetscBool changes;     /* in the interval, or in the time before it */
  PetscBool jumps;       /* most of the change in the interval lies between two samples */
  PetscBool turns;       /* it goes both up and down in that time, as at a pole or in an oscillation */
  PetscBool steepens;    /* it changes in the first quarter of the interval, and more in a later one, as before a pole */
  PetscReal before_jump; /* the last time before it first changes at once, or else the end of the interval */
} Forcing;

PETSC_INTERN PetscErrorCode ForcingSurvey(Equation *, const Site *, PetscReal, PetscReal, Forcing *);
