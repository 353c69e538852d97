/* The state of a TSITSFO. */
#pragma once

#include "discontinuity.h"
#include "integrator.h"

/* PETSc's default */
#define DEFAULT_TIME_STEP 0.1

/* The three points of a step. When the next begins, END becomes START, and the other two serve its guesses until they are overwritten. */
enum {
  START,
  MIDDLE,
  END,
  NUM_POINTS
};

/* Where the derivatives at START come from */
typedef enum {
  CARRIED,  /* from the last step */
  COMPUTED, /* from u, and no step has been accepted since */
  GIVEN     /* by TSITSFOSetDerivatives(), and no step has begun since */
} Origin;

/* The error estimate and what it keeps between steps */
typedef struct {
  PetscBool is_current;  /* `error` is that of this try */
  PetscReal error;       /* in tolerances */
  PetscReal filter_gain; /* the last ratio of the filtered defect to the raw one */
  PetscInt  filter_age;  /* in estimates */
} Estimate;

/* What crossing.c keeps between steps */
typedef struct {
  PetscBool is_last_step; /* the step that has just been accepted was a crossing, and START is its end */
  PetscReal start;        /* of the last crossing */
  Vec       before;       /* u at that time, made on demand */
  PetscInt  tries;        /* at substeps, since the last step that was far above the round-off of t */
} Crossing;

typedef struct {
  Integrator integrator;

  PetscReal C;
  PetscBool control_interpolant;
  PetscBool step_is_given;     /* as an option */
  PetscBool choose_first_step; /* the next step is the first, and nobody has set its length */

  Point     points[NUM_POINTS];
  PetscBool is_known[NUM_POINTS]; /* the point holds a solution */
  PetscBool is_accepted;          /* the points are those of an accepted step */
  Origin    origin;
  PetscReal carried_step; /* the step for which the derivatives at START are accurate */
  PetscInt  num_events;   /* that had occurred by then */
  PetscBool is_resolved;  /* the last fixed step resolved the solution, so guesses may extrapolate from it */
  Residuals residuals;
  Crossing  crossing;

  Stage    stage; /* the one being solved, or solved last */
  Estimate estimate;
  Estimate accepted; /* the estimate of the last accepted step */
} TS_ITSFO;

static inline PetscInt ITSFOOrder(const TS_ITSFO *itsfo)
{
  return PetscAbsReal(itsfo->C - TSITSFO_C_ORDER5) < 1e-9 ? 5 : 4;
}

/* step.c */
PETSC_INTERN PetscErrorCode TSStep_ITSFO(TS);
PETSC_INTERN PetscErrorCode TSRollBack_ITSFO(TS);
PETSC_INTERN void           ITSFOForgetPoints(TS_ITSFO *);
PETSC_INTERN void           ITSFOAdvance(TS_ITSFO *);
PETSC_INTERN PetscErrorCode ITSFOStart(TS, PetscReal);
PETSC_INTERN PetscErrorCode ITSFOSolveStages(TS, PetscReal, PetscReal, PetscBool *);
PETSC_INTERN PetscErrorCode ITSFOTestStep(TS, PetscReal *, PetscBool *);
PETSC_INTERN PetscErrorCode ITSFOReject(TS, PetscInt *);

/* crossing.c */
PETSC_INTERN PetscBool      CrossingIsDue(TS);
PETSC_INTERN PetscErrorCode CrossingStep(TS, PetscBool);
PETSC_INTERN PetscErrorCode CrossingRollBack(TS);
PETSC_INTERN PetscErrorCode CrossingInterpolate(TS, PetscReal, Vec);

/* scheme.c */
PETSC_INTERN Stage          ITSFOStage(TS_ITSFO *, PetscInt, PetscReal);
PETSC_INTERN PetscErrorCode ITSFOPredict(TS_ITSFO *, PetscReal, PetscBool);
PETSC_INTERN PetscErrorCode TSInterpolate_ITSFO(TS, PetscReal, Vec);

/* estimate.c */
PETSC_INTERN PetscErrorCode TSEvaluateWLTE_ITSFO(TS, NormType, PetscInt *, PetscReal *);
PETSC_INTERN PetscErrorCode ITSFOIsResolved(TS_ITSFO *, PetscBool *);
PETSC_INTERN PetscErrorCode ITSFOSurvivesRoundOff(TS_ITSFO *, PetscBool *);
PETSC_INTERN PetscErrorCode ITSFOFirstStep(TS, PetscReal, PetscReal *);
