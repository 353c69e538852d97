/* SNESITSFO, the iteration that solves a stage. */
#pragma once

#include "stacked.h"

/* What the iterations of earlier stages have shown */
typedef struct {
  PetscReal first_rate[MAX_STAGES]; /* the ratio of each stage's second correction to its first, measured or expected */
  PetscReal recent_rate;            /* the worst ratio of late, in any stage */
} NewtonRates;

/* What a SNES of type SNESITSFO works with. Its data point to this during a solve. */
typedef struct {
  Corrector       corrector;
  Checks          checks;
  NewtonRates     rates;
  SNES            common;  /* whose monitors and convergence test also serve a stage's own SNES */
  Stacked         method;  /* the user's choice of a SNES type, or NULL */
  ShiftedSettings shifted; /* of the SNES */
  Vec             stalled; /* scratch of newton.c: the last correction, if it stalled */
  Point           guess;   /* scratch of newton.c: the guess, for a second try */
} NewtonTask;

PETSC_INTERN void NewtonForgetRates(NewtonRates *);

/* evidence.c */
PETSC_INTERN PetscErrorCode CorrectionHasTurned(const Corrector *, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode CorrectionTransientNoise(const Corrector *, PetscReal *);
PETSC_INTERN PetscErrorCode CorrectionMissedResidual(Corrector *, PetscBool *);

/* monitor.c; each takes the SNES and the common one */
PETSC_INTERN PetscBool      UserWatches(SNES, SNES);
PETSC_INTERN PetscBool      UserTestsConvergence(SNES, SNES);
PETSC_INTERN PetscErrorCode UserMonitor(SNES, SNES, const Corrector *);
PETSC_INTERN PetscErrorCode UserTest(SNES, SNES, const Corrector *, SNESConvergedReason *);
