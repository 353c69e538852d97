/* What TSITSFO and TSGL4 share. The data of either type begin with an Integrator. */
#pragma once

#include <petsc/private/tsimpl.h>
#include "stage/stage.h"

/* The square of a step must neither underflow, as it could at t = 0, nor overflow */
#define TINIEST_STEP 1e-140
#define LONGEST_STEP 1e140

typedef struct {
  Equation    equation;
  StageSolver stages;
  PetscBool   adaptive;          /* the adaptor controls the error */
  PetscBool   moving_time;       /* the adaptor is being asked about an interval that it is not to judge */
  PetscBool   raised_failures;   /* PETSc's limit on SNES failures was lifted, and is to be restored */
  PetscBool   raised_rejections; /* likewise for rejections */
  PetscBool   lifted_dt_min;     /* and for the adaptor's shortest step */
  PetscBool   lifted_dt_max;     /* and its longest */
  char        cause[200];        /* why the last try at this step was given up */
  char        failure[320];      /* why the last step failed; empty if it did not */
} Integrator;

static inline Integrator *TSIntegrator(TS ts)
{
  return (Integrator *)ts->data;
}

/* PETSc's default, which means none, is the largest number */
static inline PetscBool TSHasEndTime(TS ts)
{
  return (PetscBool)(ts->max_time < LONGEST_STEP);
}

PETSC_INTERN PetscErrorCode TSCreate_ITSFO(TS);
PETSC_INTERN PetscErrorCode TSCreate_GL4(TS);
PETSC_INTERN PetscErrorCode TSAdaptCreate_Predictive(TSAdapt);

/* integrator.c */
PETSC_INTERN PetscBool      TSHasIntegrator(TS);
PETSC_INTERN PetscErrorCode IntegratorCreate(TS, PetscInt);
PETSC_INTERN PetscErrorCode IntegratorSetUp(TS);
PETSC_INTERN void           IntegratorLiftTimeLimits(TS);
PETSC_INTERN PetscErrorCode IntegratorReset(TS);
PETSC_INTERN PetscErrorCode IntegratorDestroy(TS);
PETSC_INTERN PetscErrorCode IntegratorView(TS, PetscViewer);
PETSC_INTERN PetscErrorCode IntegratorLoad(TS, PetscViewer);

/* protocol.c */
PETSC_INTERN PetscErrorCode StepBegin(TS);
PETSC_INTERN PetscReal      StepEndTime(TS);
PETSC_INTERN PetscReal      StepShortest(PetscReal);
PETSC_INTERN PetscErrorCode StepMoveTime(TS, PetscReal, PetscReal);
PETSC_INTERN PetscErrorCode StepPassSliver(TS, PetscBool *);
PETSC_INTERN PetscErrorCode StepSolveStage(TS, const Stage *, PetscBool *);
PETSC_INTERN PetscErrorCode StepCheckStage(TS, PetscBool, PetscReal, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode StepChoose(TS, PetscReal, PetscReal *, PetscBool *);
PETSC_INTERN PetscErrorCode StepReject(TS, PetscInt *);
PETSC_INTERN PetscErrorCode StepEnd(TS);
PETSC_INTERN PetscErrorCode StepSetCause(TS, const char[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

/* start.c */
PETSC_INTERN PetscErrorCode StartClassifyMass(Equation *, PetscReal, const Point *, Point *);
PETSC_INTERN PetscErrorCode StartDerivatives(TS, PetscReal, PetscBool, Point *, Point *, PetscBool *);
