/* Newton's policies: pure functions that judge an iteration by the sizes of its corrections. They touch no vector and no solver. */
#pragma once

#include <petscsys.h>

typedef struct {
  PetscReal weighted; /* in tolerances for adaptive steps, else in round-offs; NaN if the correction is not finite */
  PetscReal absolute; /* its 2-norm */
  PetscReal solution; /* the 2-norm of the solution */
} CorrectionSize;

/* What an iteration has done so far */
typedef struct {
  CorrectionSize size;          /* of the last correction */
  PetscReal      smallest;      /* weighted size among the corrections before it */
  PetscReal      rate;          /* the ratio of the last two, or the expected one until there are two */
  PetscInt       corrections;   /* in all */
  PetscInt       with_jacobian; /* corrections since the policy last got a new Jacobian */
  PetscInt       stalls;        /* the last so many corrections were hardly smaller than the smallest before them */
  PetscInt       jacobians;     /* formed during this iteration */
  PetscReal      known_noise;   /* an absolute size that the problem is known to add to corrections */
  PetscBool      has_turned;    /* the last two corrections stalled, and point in different directions */
} NewtonRecord;

/* What is asked of an iteration */
typedef struct {
  PetscBool adaptive;          /* a failure costs only a shorter step */
  PetscReal target;            /* the weighted error that may remain */
  PetscBool user_decides;      /* the user's test replaces the target, and the policy ends the iteration only at round-off or noise */
  PetscBool far_guess;         /* the guess may be far from the solution */
  PetscBool solves_are_steady; /* they are as good as in the last step, so the rate need not be measured */
  PetscBool may_relinearize;   /* false where the user's lag decides */
  PetscBool may_be_slow;       /* the user has chosen the lag or the method, and only divergence is a failure */
} NewtonGoal;

typedef enum {
  NEWTON_CONTINUE,
  NEWTON_CONVERGED,
  NEWTON_RELINEARIZE,
  NEWTON_TOO_SLOW,
  NEWTON_DIVERGED
} NewtonVerdict;

PETSC_INTERN NewtonRecord  NewtonRecordBegin(PetscReal);
PETSC_INTERN void          NewtonRecordAdd(NewtonRecord *, CorrectionSize);
PETSC_INTERN PetscReal     NewtonExpectedRate(PetscReal);
PETSC_INTERN PetscReal     NewtonAdaptiveTarget(PetscReal);
PETSC_INTERN PetscReal     NewtonRemainingError(const NewtonRecord *);
PETSC_INTERN PetscReal     NewtonShareOfNoise(const NewtonGoal *, CorrectionSize);
PETSC_INTERN PetscBool     NewtonHasStalled(const NewtonGoal *, const NewtonRecord *);
PETSC_INTERN NewtonVerdict NewtonJudge(const NewtonGoal *, const NewtonRecord *);
