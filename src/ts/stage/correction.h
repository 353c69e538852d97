/* One Newton correction of a stage: its residual, its shifted solve, and its addition to the stage's point. */
#pragma once

#include "ts/linear/display.h"
#include "policy.h"
#include "stage.h"

/* A correction in terms of two vectors: du = u[0] X[0] + u[1] X[1], and likewise h dv */
typedef struct {
  PetscReal u[2], hv[2];
} Mixing;

/* X[0] is h dv, and X[1] is du */
#define UNMIXED ((Mixing){.u = {0, 1}, .hv = {1, 0}})

typedef struct _n_Addition *Addition;

typedef struct {
  Equation     *equation;
  const Stage  *stage;            /* being solved */
  ShiftedSolver linear;           /* of that stage */
  PetscBool     linear_is_shared; /* with the other stage */
  Display       displays[2];      /* that show its solves: by common options and by its own; either may be NULL */
  Vec           residual[2];      /* R and dR/dt */
  Vec           X[2];             /* the last correction */
  Mixing        mixing;           /* of X, in which u[0] is always zero */
  Vec           roundoff;         /* storage for RoundOffTolerance() */
  Addition      fused;            /* the addition in progress during a fused solve, else NULL */
} Corrector;

/* correction.c */
PETSC_INTERN Shift          StageShift(const Stage *);
PETSC_INTERN Mixing         StageRightSide(const Stage *, PetscReal[4]);
PETSC_INTERN PetscReal      CorrectorModulus(const Corrector *);
PETSC_INTERN PetscErrorCode CorrectorSetUp(Corrector *, Vec);
PETSC_INTERN PetscErrorCode CorrectorReset(Corrector *);
PETSC_INTERN PetscErrorCode CorrectorEvaluate(Corrector *);
PETSC_INTERN PetscErrorCode CorrectorSolve(Corrector *, PetscInt);
PETSC_INTERN PetscErrorCode CorrectorUnmix(Corrector *);
PETSC_INTERN PetscErrorCode CorrectorFilter(Corrector *, PetscReal *);

/* addition.c */
PETSC_INTERN PetscErrorCode CorrectorGetTolerance(Corrector *, Vec, Tolerance *, NormType *);
PETSC_INTERN PetscErrorCode CorrectorAdd(Corrector *, PetscReal, CorrectionSize *);
PETSC_INTERN PetscErrorCode CorrectorSolveAndAdd(Corrector *, CorrectionSize *, PetscBool *);
PETSC_INTERN PetscErrorCode CorrectorAddPiece(Corrector *, PetscInt, PetscInt, const PetscReal[], const PetscReal[]);
