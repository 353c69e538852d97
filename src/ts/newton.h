/* The state of Newton's iteration for one stage. */
#pragma once

#include "stagesolver.h"

/* The error that an adaptive stage may keep, in units of the step's tolerance */
#define ADAPTIVE_TARGET 0.04
/* No rate is taken to be better than this: a lucky ratio says little about the next */
#define BEST_RATE 0.02
/* With fixed steps, in units of round-off: a correction that cannot be improved on, and one that leaves the Jacobian out of date */
#define FIXED_NEGLIGIBLE 8
#define FIXED_LARGE      (1e-6 / PETSC_MACHINE_EPSILON)
/* What a fixed step may leave unsolved, in the same units. It has one sign in step after step, so it adds up faster than rounding. */
#define FIXED_REMAINDER 0.05
/* The largest stalled correction that may be noise: in units of the tolerance; with fixed steps, relative to the solution */
#define ADAPTIVE_NOISE 0.3
#define FIXED_NOISE    1e-7

typedef struct {
  SNES           snes;
  StageSolver    solver;
  const Stage   *stage;
  StageSlot     *slot;
  ShiftedSystem *system;
  PetscBool      user_test;      /* the user's tolerances or test decide on convergence */
  PetscBool      user_lag;       /* the user's lag decides on new Jacobians */
  PetscBool      relinearize;    /* before the next correction */
  PetscBool      tightened;      /* rough linear solves may have been the cause of a poor rate */
  PetscBool      fused;          /* this iteration stores neither its residual nor its correction */
  PetscBool      verified;       /* a solution has been doubted already */
  PetscInt       linearizations; /* in this stage */
  PetscInt       corrections;    /* since the last linearization or the start */
  Correction     correction;     /* the last */
  CorrectionSize size, best;     /* of the last, and the smallest so far */
  PetscReal      rate;           /* the ratio of the last two */
  PetscBool      stalled;        /* solver->stalled holds the last */
  PetscReal      target;         /* for the remaining error of an adaptive stage */
  PetscReal      first_residual;
} Newton;

/* The error that remains after a correction, if the iteration goes on at this rate */
static inline PetscReal RemainingError(PetscReal size, PetscReal rate)
{
  return rate < 1 ? size * PetscMax(rate, BEST_RATE) / (1 - rate) : PETSC_INFINITY;
}

/* newton.c */
PETSC_INTERN PetscErrorCode NewtonApply(Newton *newton, PetscReal fraction, CorrectionSize *size);

/* convergence.c */
PETSC_INTERN PetscErrorCode NewtonUserTest(Newton *newton);
PETSC_INTERN PetscErrorCode NewtonIsNoise(Newton *newton, PetscBool *suspected, PetscBool *noise);
PETSC_INTERN PetscBool      NewtonHasConverged(const Newton *newton);
PETSC_INTERN PetscErrorCode NewtonVerify(Newton *newton);
PETSC_INTERN void           NewtonSetCriteria(Newton *newton);

/* steering.c */
PETSC_INTERN PetscErrorCode NewtonPrepareSolves(Newton *newton, PetscBool *ready);
PETSC_INTERN PetscErrorCode NewtonSteerAdaptive(Newton *newton);
PETSC_INTERN void           NewtonSteerFixed(Newton *newton);
PETSC_INTERN void           NewtonSteerNextStage(const Newton *newton);
