/* Real solves by a KSP whose matrices are set, as accurate as Newton's iteration needs them. */
#pragma once

#include "ts/core/tolerance.h"

typedef struct {
  TS        ts;
  SNES      snes;            /* holds the KSP, which the program may replace at any time */
  PetscBool is_configured;   /* an option configures the KSP, so it is never skipped */
  PetscBool is_watched;      /* an option looks at it */
  PetscBool rtol_is_given;   /* an option sets its tolerance, which then stands */
  PetscReal our_rtol;        /* the KSP's tolerance as we left it. Any other is the program's, and stands too */
  PetscBool pc_alone;        /* solves skip the Krylov method */
  PetscBool is_singular;     /* the set-up of the preconditioner has stopped at a zero pivot, so solves fail */
  PetscBool had_small_shift; /* so the threshold for a zero pivot may have been lowered */
  PetscInt  failures_left;   /* solves that may run out of iterations and count all the same, plus one */
  PetscInt  solves;          /* not yet taken by the caller */
} Krylov;

/* What a known solution has shown of the solves with one matrix */
typedef struct {
  PetscReal loosest, tightest;     /* tolerances to choose between */
  PetscBool is_done;               /* for the present matrix */
  PetscReal pc_error, pc_rate;     /* the part of a known solution that the preconditioner alone leaves, and the part of that rest */
  PetscReal rtol;                  /* the loosest tolerance at which the KSP solves well enough */
  Vec       known, product, found; /* scratch of trial.c, made on demand */
} Trial;

/* krylov.c */
PETSC_INTERN Krylov         KrylovCreate(TS, SNES);
PETSC_INTERN PetscErrorCode KrylovSetFromOptions(Krylov *);
PETSC_INTERN PetscErrorCode KrylovReset(Krylov *);
PETSC_INTERN PetscErrorCode KrylovIsTunable(const Krylov *, PetscBool *);
PETSC_INTERN PetscErrorCode KrylovSetAccuracy(Krylov *, PetscReal, PetscBool);
PETSC_INTERN PetscErrorCode KrylovSetUp(Krylov *, PetscReal);
PETSC_INTERN PetscErrorCode KrylovSolve(Krylov *, Vec, Vec, KSPConvergedReason *);

/* trial.c */
PETSC_INTERN PetscErrorCode TrialRun(Trial *, Krylov *, Vec);
PETSC_INTERN void           TrialTighten(Trial *);
PETSC_INTERN PetscBool      TrialPCSuffices(const Trial *);
PETSC_INTERN PetscErrorCode TrialReset(Trial *);
